"""The equilibrium equations that a test's boundary knowledge gives: Z^T (internal nodal forces) = f.

A degree of freedom with a known force has an equation of its own, a group shares one, and an unknown force
has none. So Z holds ones and zeros. Each equation has one Lagrange multiplier eta, and Z eta is a virtual displacement.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from workbench.arrays import Floats, Integers
from workbench.ddi.factors import PETSc, to_petsc
from workbench.fem.linear import rigid_modes
from workbench.materials.kinematics import cell_sizes
from workbench.measurement.measurement import KNOWN, UNKNOWN, Boundary, Measurement, boundary_sides

_ALLOWED = 1e-7  # the boundary allows a rigid motion of size 1 that violates it by less than this
_UNLOADED = 1e-9  # a rigid motion with less than this share of the loads has none to balance
_IN_PLANE = [0, 1, 5]  # of the rigid modes in space: along x, along y, and about z
_LOWER_CUT, _UPPER_CUT, _CUTS = 0, 1, 2  # the first groups of a test with a load axis, and their number


@dataclass(frozen=True, eq=False)
class Equations:
    """The independent equations of one snapshot."""

    Z: sparse.csr_array  # (d nodes, equations)
    forces: Floats  # f (equations,), N
    rigid_modes: Floats  # (equations, 3 or 6): the multipliers nearest to the rigid motions
    slots: Integers  # (equations,), rising: d n + axis for an equation of the n-th node. The groups come last.
    imbalance: float = 0.0  # the share of the loads that had to go for them to balance


class Equilibrium:
    """What the snapshots of one test share. The nodes are in an order that keeps the Cholesky factors sparse."""

    def __init__(self, test: Measurement) -> None:
        nodes, d = test.points.shape
        role = test.boundary.role.ravel()
        groups = len(test.boundary.names)
        graph = _node_graph(test.triangles, nodes)
        parts, part_of_node = connected_components(graph, directed=False)
        self._in_part = part_of_node[:, None] == np.arange(parts)
        # A part without holes has the Euler characteristic 1.
        self.perforated = _euler_characteristic(test.triangles, graph) != parts

        ordered_dofs = (d * _nested_dissection(graph)[:, None] + np.arange(d)).ravel()
        known_slots = np.flatnonzero(role[ordered_dofs] == KNOWN)
        self._slots = np.r_[known_slots, d * nodes + np.arange(groups)]
        self._known = ordered_dofs[known_slots]
        self._others = np.flatnonzero(role != KNOWN)
        grouped = np.flatnonzero(role >= 0)
        dofs = np.r_[self._known, grouped].astype(np.int32)
        equations = np.r_[np.arange(len(self._known)), len(self._known) + role[grouped]].astype(np.int32)
        self._Z = sparse.csr_array((np.ones(len(dofs)), (dofs, equations)), shape=(d * nodes, len(self._slots)))
        self._Z_of_others = self._Z[self._others]
        # The multiplier nearest to a motion is its mean over the equation's degrees of freedom.
        members = np.maximum(self._Z.sum(axis=0), 1)
        self._mean = sparse.csr_array(self._Z.T / members[:, None])

    def of_snapshot(self, snapshot: Measurement) -> Equations:
        """For a test of one frame. Each rigid motion that the boundary allows makes one equation redundant."""
        boundary = snapshot.boundary
        known_forces = np.zeros(len(self._known))
        if boundary.nodal_forces is not None:
            known_forces = boundary.nodal_forces[0].ravel()[self._known]
        forces = np.r_[known_forces, boundary.sums[0]]
        motions = _rigid_motions(snapshot.points + snapshot.displacements[0])
        near_rigid = self._mean @ motions.reshape(self._Z.shape[0], -1)
        free_modes = self._allowed(motions)
        if not free_modes.size:
            return Equations(Z=self._Z, forces=forces, rigid_modes=near_rigid, slots=self._slots)
        excess = _unbalanced(forces, free_modes)
        # The first pivots are the equations that hold the free modes best.
        pivots = linalg.qr(free_modes.T, mode="r", pivoting=True)[1]
        kept = np.sort(pivots[free_modes.shape[1] :])
        return Equations(
            Z=self._Z[:, kept],
            forces=(forces - excess)[kept],
            rigid_modes=near_rigid[kept],
            slots=self._slots[kept],
            imbalance=float(np.abs(excess).sum() / np.abs(forces).sum()) if forces.any() else 0.0,
        )

    def _allowed(self, motions: Floats) -> Floats:
        """The multipliers eta (equations, modes) for which Z eta moves a part of the deformed specimen rigidly."""
        of_parts = (motions[..., None] * self._in_part[:, None, None, :]).reshape(self._Z.shape[0], -1)
        multipliers = self._mean @ of_parts
        # Only degrees of freedom without an equation of their own can be violated.
        violations = self._Z_of_others @ multipliers - of_parts[self._others]
        # Rows of zeros give each motion a singular value, also where there are fewer violations than motions.
        violations = np.pad(violations, ((0, of_parts.shape[1]), (0, 0)))
        _, sizes, combined = np.linalg.svd(violations, full_matrices=False)
        return multipliers @ combined[sizes < _ALLOWED].T


def _unbalanced(forces: Floats, free_modes: Floats) -> Floats:
    """The part e of the loads f that has to go for them to do no work in the free modes N: N^T (f - e) = 0.

    Load cells never agree exactly. Each load takes up the difference in proportion to its size, e = |f| N a.
    """
    shapes = np.abs(forces)[:, None] * free_modes
    return shapes @ np.linalg.lstsq(free_modes.T @ shapes, free_modes.T @ forces, rcond=_UNLOADED)[0]


def _rigid_motions(x: Floats) -> Floats:
    """The translations and rotations of points (nodes, d), as (nodes, d, 3 or 6)."""
    d = x.shape[1]
    centred = (x - x.mean(axis=0)) / np.ptp(x, axis=0).max()
    modes = rigid_modes(np.pad(centred, ((0, 0), (0, 3 - d))))
    if d == 2:
        modes = modes[_IN_PLANE, :, :2]
    return np.moveaxis(modes, 0, -1)


def _node_graph(cells: Integers, nodes: int) -> sparse.csr_array:
    """(nodes, nodes), with an entry on the diagonal and two for each edge."""
    starts, ends = cells[:, list(combinations(range(cells.shape[1]), 2))].reshape(-1, 2).T
    edges = sparse.csr_array((np.ones(len(starts)), (starts, ends)), shape=(nodes, nodes))
    return sparse.csr_array(edges + edges.T + sparse.eye_array(nodes))


def _euler_characteristic(cells: Integers, graph: sparse.csr_array) -> int:
    """Nodes - edges + triangles - tetrahedra."""
    nodes = graph.shape[0]
    edges = (graph.nnz - nodes) // 2
    if cells.shape[1] == 3:
        return nodes - edges + len(cells)
    faces = (4 * len(cells) + len(boundary_sides(cells))) // 2  # an inner face belongs to two cells
    return nodes - edges + faces - len(cells)


def _nested_dissection(graph: sparse.csr_array) -> Integers:
    matrix = to_petsc(graph, PETSc.COMM_SELF)
    kind = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
    order = matrix.getOrdering(kind)[0].getIndices().copy()
    matrix.destroy()
    return order


def with_uniform_traction(test: Measurement) -> Measurement:
    """The paper's boundary: f_a = (F / A0) h0 int N_a dS on the lower cut, and unknown forces on the upper one."""
    boundary, axis = test.boundary, test.load_axis
    if axis is None:
        return test
    lower = boundary.role[:, axis] == _LOWER_CUT
    upper = boundary.role[:, axis] == _UPPER_CUT

    sides = boundary_sides(test.triangles)
    sides = sides[lower[sides].all(axis=1)]
    across = np.delete(test.points, axis, axis=1)
    sizes = np.abs(cell_sizes(across, sides) if test.dimension == 3 else np.diff(across[sides, 0]).ravel())
    corners = sides.shape[1]
    shares = np.bincount(sides.ravel(), np.repeat(sizes / corners, corners), len(across)) / sizes.sum()
    forces = np.zeros_like(test.displacements)
    if boundary.nodal_forces is not None:
        forces[:, ~lower] = boundary.nodal_forces[:, ~lower]
    forces[:, :, axis] += boundary.sums[:, [_LOWER_CUT]] * shares

    # The cuts are no groups any more, so the other groups move up.
    role = np.where(boundary.role >= _CUTS, boundary.role - _CUTS, boundary.role)
    role[upper] = UNKNOWN
    role[lower] = KNOWN
    uniform = Boundary(role, boundary.sums[:, _CUTS:], boundary.names[_CUTS:], nodal_forces=forces)
    return replace(test, boundary=uniform, load_axis=None, log=None)
