"""Quadrature points on some outer faces of a part: from the nodes to the points, and back."""

from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np
from petsc4py import PETSc

from workbench.arrays import Floats, Integers
from workbench.simulation.body import Body
from workbench.simulation.contact_law import quotient


class FacePoints:
    """This rank's share of the faces. Values at the points are (points, ...), face after face."""

    def __init__(self, body: Body, faces: Integers) -> None:
        """``faces`` (any, 2) are the cell in the whole mesh, and the side of it."""
        self.body = body
        grid = body.grid
        cell = grid.cell
        cells, sides = grid.own_faces(faces).T
        self._nodes = grid.cells[cells[:, None], cell.faces[sides]]  # (faces, nodes of a face)

        # Each side of the unit cell is spanned by two edges from its first corner.
        on_face, self._weights = cell.face.quadrature(2 * cell.order)
        corners = cell.nodes[cell.linear.faces]
        edges = corners[:, 1:3] - corners[:, :1]
        in_cell = corners[:, :1] + on_face @ edges
        # (sides, N and its three derivatives, points, nodes of a face)
        tables = np.array([cell.element.tabulate(1, points) for points in in_cell])
        tables = np.take_along_axis(tables, cell.faces[:, None, None], axis=3)
        self._shapes = tables[sides, 0]  # (faces, points, nodes of a face)
        self._along_edges = np.einsum("sej,sjpa->sepa", edges, tables[:, 1:])[sides]  # dN / d(edge)
        # The linear shape functions at the nodes, (faces, nodes of a face, corners of a face).
        linear = cell.linear.values(cell.nodes)
        self._linear_shapes = linear[cell.faces[:, :, None], cell.linear.faces[:, None]][sides]

        self.areas = np.linalg.norm(self.area_vectors(grid.points), axis=1)  # undeformed, (points,) in mm^2

    def area_vectors(self, positions: Floats) -> Floats:
        """The normal times the area of each point in mm^2, up to its sign, for nodal ``positions`` (nodes, 3)."""
        first, second = np.einsum("fepa,fai->efpi", self._along_edges, positions[self._nodes])
        return (np.cross(first, second) * self._weights[:, None]).reshape(-1, 3)

    def interpolate(self, nodal: Floats) -> Floats:
        """From (nodes, 3) to (points, 3)."""
        return (self._shapes @ nodal[self._nodes]).reshape(-1, 3)

    def nodal_forces(self, traction: Floats) -> Floats:
        """int N t dA on this rank's own unknowns. Collective."""
        forces = self._by_face(traction * self.areas[:, None])
        return self._summed(self._shapes.swapaxes(1, 2) @ forces)[: self.body.owned]

    def add_stiffness(self, matrix: Any, stiffness: Floats) -> None:
        """Add int N D N dA to a PETSc matrix, for D (points, 3, 3) in MPa/mm."""
        if not len(self._nodes):
            return
        weighted = self._by_face(stiffness * self.areas[:, None, None])
        blocks = np.einsum("fpa,fpij,fpb->faibj", self._shapes, weighted, self._shapes, optimize=True)
        rows = self.body.dofs[self._nodes].reshape(len(blocks), -1).astype(PETSc.IntType)
        matrix.setValuesLocalRCV(rows, rows, blocks.reshape(len(blocks), -1), addv=True)

    def smoothed_ratio(self, numerator: Floats, denominator: Floats) -> Floats:
        """A field (nodes,) on this rank, from two values at the points. It is zero off the faces. Collective.

        At a corner it is the ratio of their sums under its linear shape function, and between corners it is linear.
        """
        corner_count = self._linear_shapes.shape[2]
        weights = self._shapes @ self._linear_shapes  # (faces, points, corners)

        def at_corners(values: Floats) -> Floats:
            sums = np.zeros(self._nodes.shape)
            sums[:, :corner_count] = np.einsum("fpc,fp->fc", weights, self._by_face(values))
            return self._summed_scalar(sums)[self._nodes[:, :corner_count]]

        ratios = quotient(at_corners(numerator), at_corners(denominator))
        at_nodes = np.einsum("fac,fc->fa", self._linear_shapes, ratios)
        # A rank may have a node and none of its faces, so the values of all faces are averaged once more.
        return quotient(self._summed_scalar(at_nodes), self._summed_scalar(np.ones(self._nodes.shape)))

    def _by_face(self, values: Floats) -> Floats:
        return values.reshape(*self._shapes.shape[:2], *values.shape[1:])

    def _summed(self, values: Floats) -> Floats:
        """The sum over all ranks of values (faces, nodes of a face, 3), laid out as the unknown."""
        x = self.body.unknown.x
        vector = dolfinx.la.vector(x.index_map, x.block_size)
        vector.array[:] = np.bincount(self.body.dofs[self._nodes].ravel(), values.ravel(), len(x.array))
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        vector.scatter_forward()
        return vector.array.copy()

    def _summed_scalar(self, values: Floats) -> Floats:
        """The same from (faces, nodes of a face) to (nodes,)."""
        return self._summed(np.repeat(values[..., None], 3, axis=2))[self.body.dofs[:, 0]]
