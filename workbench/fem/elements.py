"""The mesh of a test specimen, of linear or quadratic triangles or tetrahedra, with the nodes that drive it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from workbench.arrays import Floats, Integers, Mask
from workbench.fem.cells import Cell
from workbench.materials import kinematics as kin
from workbench.measurement.cloud.smoother import locate
from workbench.measurement.measurement import KNOWN, Measurement

# The outline has a corner, and is no sampled curve, where it turns by more than this at a node.
_CORNER = np.radians(35)
# By dimension, the corners of a cell's edges in basix's order. A triangle's run counterclockwise.
_EDGES = {2: np.array([[1, 2], [2, 0], [0, 1]]), 3: np.array([[2, 3], [1, 3], [1, 2], [0, 3], [0, 2], [0, 1]])}
_NEARLY_FOLDED = 0.3  # a bent cell's least Jacobian over that of the straight one
# Newton's method finds a point in a bent cell from its place in the straight one, in steps of at most this.
_INVERSION_STEPS = 3
_LONGEST_INVERSION_STEP = 0.2


class Edges(NamedTuple):
    corners: Integers  # (edges, 2)
    of_cells: Integers  # (cells, edges of a cell)
    outer: Mask  # (edges,): on the outline of a sheet. In a volume, any edge may lie on the surface.


class Interpolation(NamedTuple):
    """Matrices that give a field at other places."""

    from_nodes: sparse.csr_array
    from_points: sparse.csr_array  # from the quadrature points


@dataclass(frozen=True, eq=False)
class Elements:
    """The corners come first among the nodes. A cell lists its nodes in basix's order."""

    points: Floats  # (nodes, d), mm
    cells: Integers  # (cells, nodes of a cell)
    thickness: float  # mm. 1 for a volume.
    driven: Mask  # (nodes, d): its displacement is prescribed
    members: Mask  # (channels, nodes, d): its force counts for a measured resultant

    @classmethod
    def of(cls, test: Measurement) -> "Elements":
        """The measurement's own mesh, driven wherever a force acts."""
        members = test.boundary.channels()[1]
        driven = (test.boundary.role != KNOWN) | members.any(axis=0)
        return cls(test.points, test.triangles, test.thickness, driven, members)

    @property
    def order(self) -> int:
        return 1 if self.cells.shape[1] == self.dimension + 1 else 2

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def cell(self) -> Cell:
        return Cell("triangle" if self.dimension == 2 else "tetrahedron", self.order)

    def interpolation(self, places: Floats) -> Interpolation:
        """To ``places`` (n, 2) in or near a sheet."""
        cells, barycentric = locate(self.points, self.cells[:, :3], places)
        local = barycentric[:, 1:]  # in the unit cell
        if self.order == 2:
            local = self._in_bent_cells(places, cells, local)
        from_nodes = _rows(self.cell.values(local), self.cells[cells], len(self.points))

        # One quadrature point gives a constant, and three give a plane.
        rule, _ = self.cell.quadrature()
        shares = np.ones((len(places), 1))
        if self.order == 2:
            shares = self.cell.linear.values(local) @ np.linalg.inv(self.cell.linear.values(rule))
        columns = len(rule) * cells[:, None] + np.arange(len(rule))
        return Interpolation(from_nodes, _rows(shares, columns, len(rule) * len(self.cells)))

    def quadratic(self) -> "Elements":
        """Quadratic cells on these linear ones. The free edges of a sheet are bent to the curve through their nodes."""
        corners, of_cells, outer = self.edges()
        driven = self.driven[corners].all(axis=1) & outer[:, None]
        middles = self.points[corners].mean(axis=1)
        if self.dimension == 2:
            is_free = ~driven[outer].any(axis=1, keepdims=True)
            middles[outer] += _bulges(self.points, corners[outer]) * is_free
        members = self.members[:, corners].all(axis=2) & driven
        return Elements(
            points=np.r_[self.points, middles],
            cells=np.c_[self.cells, len(self.points) + of_cells],
            thickness=self.thickness,
            driven=np.r_[self.driven, driven],
            members=np.concatenate([self.members, members], axis=1),
        )

    def edges(self) -> Edges:
        sides = self.cells[:, _EDGES[self.dimension]].reshape(-1, 2)
        keys = np.sort(sides, axis=1) @ [len(self.points), 1]
        _, first, number, uses = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        return Edges(sides[first], number.reshape(len(self.cells), -1), (uses == 1) | (self.dimension == 3))

    def untangled(self) -> "Elements":
        """With straight sides for the quadratic triangles that their bent ones would nearly fold."""
        if self.dimension == 3:
            return self
        rule, _ = self.cell.quadrature()
        bent = kin.determinant(self.cell.gradients(self.points[self.cells], rule)).min(axis=1)
        straight = 2 * kin.cell_sizes(self.points, self.cells[:, :3])
        folded = self.cells[bent < _NEARLY_FOLDED * straight]
        points = self.points.copy()
        points[folded[:, 3:]] = points[folded[:, _EDGES[2]]].mean(axis=2)
        return replace(self, points=points)

    def _in_bent_cells(self, places: Floats, cells: Integers, local: Floats) -> Floats:
        """Where in the unit cell each of the ``places`` lies, from a first guess."""
        nodes = self.points[self.cells[cells]]
        for _ in range(_INVERSION_STEPS):
            table = self.cell.element.tabulate(1, np.ascontiguousarray(local))  # N, then its two derivatives
            found = np.einsum("kpa,pai->pik", table, nodes)
            step = np.einsum("pij,pj->pi", kin.inverse(found[..., 1:]), places - found[..., 0])
            local = local + np.clip(step, -_LONGEST_INVERSION_STEP, _LONGEST_INVERSION_STEP)
        return local


def _rows(values: Floats, columns: Integers, count: int) -> sparse.csr_array:
    starts = values.shape[1] * np.arange(len(values) + 1)
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(len(values), count))


def _bulges(points: Floats, edges: Integers) -> Floats:
    """From the middle of each outer edge to the arc with the lesser curvature of its two ends, (edges, 2).

    An arc of curvature k over a chord of length l stands k l^2 / 8 off it. Vectors are complex numbers here.
    """
    chord = (points[edges[:, 1]] - points[edges[:, 0]]) @ [1, 1j]
    arriving = np.zeros(len(points), int)  # at each node, the edge that ends there
    leaving = np.zeros(len(points), int)
    arriving[edges[:, 1]] = np.arange(len(edges))
    leaving[edges[:, 0]] = np.arange(len(edges))

    next_chord = chord[leaving[edges[:, 1]]]
    turn = np.angle(next_chord / chord)
    at_end = np.where(np.abs(turn) < _CORNER, 2 * turn / (np.abs(chord) + np.abs(next_chord)), np.nan)
    at_start = at_end[arriving[edges[:, 0]]]
    # A corner has no curvature, so the other end decides. Ends that bend in opposite ways leave the edge straight.
    ahead = np.where(np.isnan(at_end), at_start, at_end)
    behind = np.where(np.isnan(at_start), at_end, at_start)
    curvature = np.where(ahead * behind > 0, np.sign(ahead) * np.minimum(np.abs(ahead), np.abs(behind)), 0.0)
    bulge = -1j * chord * np.abs(chord) * curvature / 8
    return np.c_[bulge.real, bulge.imag]
