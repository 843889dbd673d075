"""Quadrature points on some outer faces of a part: from the nodes to the points, and back."""

from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np
from petsc4py import PETSc

from workbench.arrays import Floats, Integers
from workbench.geometry.facets import area_normals
from workbench.simulation.body import Body
from workbench.simulation.contact_law import quotient


class FacePoints:
    """This rank's share of the faces. Values at the points are (points, ...), face after face."""

    def __init__(self, body: Body, faces: Integers) -> None:
        """``faces`` (any, 2) are the cell in the whole mesh, and the side of it."""
        self.body = body
        grid = body.grid
        cell = grid.cell
        self.faces = grid.own_faces(faces)
        cells, sides = self.faces.T
        self.nodes = grid.cells[cells[:, None], cell.faces[sides]]  # (faces, nodes of a face)

        on_face, self._weights = cell.face.quadrature(2 * cell.order)
        table = cell.face.element.tabulate(1, on_face)
        self.shapes = table[0]  # N, (points of a face, nodes of a face)
        self._derivatives = table[1:]  # along the one or two edges of the unit face
        self._linear_shapes = cell.face.linear.values(cell.face.nodes)  # (nodes of a face, its corners)

        # +1 where the order of a face's nodes makes its normal point out of its cell, and else -1.
        self.orientations = np.ones(len(cells))
        outwards = grid.points[self.nodes].mean(axis=1) - grid.points[grid.cells[cells]].mean(axis=1)
        mean_normals = self.by_face(self.area_vectors(grid.points)).sum(axis=1)
        self.orientations[np.einsum("fi,fi->f", mean_normals, outwards) < 0] = -1.0
        self.areas = np.linalg.norm(self.area_vectors(grid.points), axis=1)  # undeformed, (points,) in mm^2

    def area_vectors(self, positions: Floats) -> Floats:
        """The outward normal times the area of each point in mm^2, for nodal ``positions`` (nodes, 3)."""
        tangents = np.einsum("epa,fai->fpei", self._derivatives, positions[self.nodes])
        depths = self.body.idealisation.depth(positions[self.nodes, 0] @ self.shapes.T)
        sizes = self.orientations[:, None] * self._weights * depths
        return (area_normals(tangents) * sizes[..., None]).reshape(-1, 3)

    def interpolate(self, nodal: Floats) -> Floats:
        """From (nodes, 3) to (points, 3)."""
        return (self.shapes @ nodal[self.nodes]).reshape(-1, 3)

    def nodal_forces(self, traction: Floats) -> Floats:
        """int N t dA on this rank's own unknowns. Collective."""
        forces = self.by_face(traction * self.areas[:, None])
        return self.on_unknowns(self.shapes.T @ forces)

    def on_unknowns(self, values: Floats) -> Floats:
        """The sum over all ranks of values (faces, nodes of a face, 3), on this rank's own unknowns. Collective."""
        return self._summed(values)[: self.body.owned]

    def add_stiffness(self, matrix: Any, stiffness: Floats) -> None:
        """Add int N D N dA to a PETSc matrix, for D (points, 3, 3) in MPa/mm."""
        if not len(self.nodes):
            return
        weighted = self.by_face(stiffness * self.areas[:, None, None])
        blocks = np.einsum("pa,fpij,pb->faibj", self.shapes, weighted, self.shapes, optimize=True)
        rows = self.body.dofs[self.nodes].reshape(len(blocks), -1).astype(PETSc.IntType)
        matrix.setValuesLocalRCV(rows, rows, blocks.reshape(len(blocks), -1), addv=True)

    def smoothed_ratio(self, numerator: Floats, denominator: Floats) -> Floats:
        """A field (nodes,) on this rank, from two values at the points. It is zero off the faces. Collective.

        At a corner it is the ratio of their sums under its linear shape function, and between corners it is linear.
        """
        corner_count = self._linear_shapes.shape[1]
        weights = self.shapes @ self._linear_shapes  # (points of a face, corners)

        def at_corners(values: Floats) -> Floats:
            sums = np.zeros(self.nodes.shape)
            sums[:, :corner_count] = self.by_face(values) @ weights
            return self._summed_scalar(sums)[self.nodes[:, :corner_count]]

        ratios = quotient(at_corners(numerator), at_corners(denominator))
        at_nodes = ratios @ self._linear_shapes.T
        # A rank may have a node and none of its faces, so the values of all faces are averaged once more.
        return quotient(self._summed_scalar(at_nodes), self._summed_scalar(np.ones(self.nodes.shape)))

    def by_face(self, values: Floats) -> Floats:
        return values.reshape(len(self.nodes), len(self.shapes), *values.shape[1:])

    def _summed(self, values: Floats) -> Floats:
        """The sum over all ranks of values (faces, nodes of a face, 3), laid out as the unknown."""
        x = self.body.unknown.x
        vector = dolfinx.la.vector(x.index_map, x.block_size)
        vector.array[:] = np.bincount(self.body.dofs[self.nodes].ravel(), values.ravel(), len(x.array))
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.scatter_forward()
        return vector.array.copy()

    def _summed_scalar(self, values: Floats) -> Floats:
        """The same from (faces, nodes of a face) to (nodes,)."""
        return self._summed(np.repeat(values[..., None], 3, axis=2))[self.body.dofs[:, 0]]
