"""Contact of a part with itself, without friction.

Each quadrature point y of the boundary is projected on the curved faces that it may meet, to the place x(xi). With the
normal n there, its gap g = n . (y - x) gives the energy

    sum over the points of  k <-g>^2 dA / 4

That is half of the usual penalty, since each of two surfaces is measured against the other. With the tangents a_i of
the face, their duals a^i and the curvature b_ij = n . x_,ij, and for a small g:

    dg = n . (dy - dx),      dxi_i = a^i . (dy - dx)
    D dg = -dxi_i n . Dx_,i - Dxi_i n . dx_,i - b_ij dxi_i Dxi_j

Every rank holds the whole boundary, and measures its own points against it.
"""

from typing import Any, NamedTuple

from mpi4py import MPI  # noqa: F401  # loaded first, so that PETSc finds its library

# isort: split
import basix
import numpy as np
from petsc4py import PETSc
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers
from workbench.fem.linear import destroying
from workbench.geometry.facets import area_normals, unit
from workbench.simulation.body import Body
from workbench.simulation.contact import Contact
from workbench.simulation.contact_law import Touch

# By the dimension of the part: the nearest faces that are looked at, and those of them that points are projected on.
_NEAREST = {2: 48, 3: 96}
_PROJECTED = {2: 4, 3: 9}
_FIRST_PENALTY = 5.0  # walls that bend are far softer than a block, and the penalty rises where it must
_PROJECTION_STEPS = 5
# The back of a wall faces a point too, and lies behind it. So a face counts only if, after the last step, the point was
# no deeper behind it than this share of the height of its cell.
_DEEPEST = 0.3
_CORNER = 3.0  # radii: faces that are as near and lie behind each other are the flanks of an edge, and never meet
_OVERHANG = 1.1  # a face is continued to this multiple of its size
_BESIDE = 0.02  # of a face's size: a point that lies further beside its edge does not touch it


class _Pairs(NamedTuple):
    """The points that touch, each with its face. Arrays begin with (pairs,)."""

    point: Integers  # among this rank's
    faces: Integers  # (pairs, 2) in the whole boundary: the point's own, and the one that it touches
    gap: Floats  # mm
    normal: Floats  # (pairs, 3)
    places: Floats  # xi, (pairs, 1 or 2)


class _Linearisation(NamedTuple):
    pairs: _Pairs
    nodes: Floats  # of the whole boundary
    gradient: Floats  # dg by the nodes of both faces, (pairs, 2 nodes of a face, 3)


class SelfContact(Contact):
    """The ``position`` of its Touch holds the nodes of all faces of the boundary, (faces, nodes of a face, 3)."""

    def __init__(self, body: Body, boundary: Integers) -> None:
        super().__init__(body, boundary, friction=0.0, first_penalty=_FIRST_PENALTY)
        grid, points = self._grid, self._points
        self._face = grid.cell.face
        counts = grid.comm.allgather(len(points.nodes))
        self._own = sum(counts[: grid.comm.rank]) + np.arange(len(points.nodes))
        self._orientations = self._of_all(points.orientations)

        index_map, block = body.unknown.x.index_map, body.unknown.x.block_size
        blocks, offsets = np.divmod(body.dofs[points.nodes], block)
        self._dofs = self._of_all(block * index_map.local_to_global(blocks.ravel()).reshape(blocks.shape) + offsets)

        nodes = self._of_all(grid.points[points.nodes])
        cell_nodes = self._of_all(grid.points[grid.cells[points.faces[:, 0]]])
        centres, normals = self._centres(nodes)
        self._heights = np.einsum("fai,fi->fa", centres[:, None] - cell_nodes, normals).max(axis=1)
        self._undeformed = centres, normals
        nothing = np.zeros((len(points.areas), 3))
        self.fresh = Touch(position=nodes, normal_traction=nothing, friction=nothing)
        self._found: tuple[Floats, _Pairs] | None = None

    def touch(self, before: Touch) -> Touch:
        nodes = self._of_all(self.body.positions[self._points.nodes])
        pairs = self._pairs(nodes, before.position)
        traction = np.zeros_like(before.normal_traction)
        traction[pairs.point] = self.law.penalty * np.maximum(-pairs.gap, 0)[:, None] * pairs.normal
        return before._replace(position=nodes, normal_traction=traction)

    def forces(self, touch: Touch, before: Touch) -> Floats:
        pairs = self._pairs(touch.position, before.position)
        halves = touch.normal_traction[pairs.point] * self._points.areas[pairs.point, None] / 2
        nodal = np.zeros(touch.position.shape)
        shares = self._shapes(pairs).reshape(len(halves), 2, nodal.shape[1], 1)
        np.add.at(nodal, pairs.faces, shares * halves[:, None, None])
        return self._points.on_unknowns(self._grid.total(nodal)[self._own])

    def _normal_forces(self, touch: Touch) -> Floats:
        """Half is a point's own, and half comes from the points opposite. Either half alone can be far off."""
        pairs = self._pairs(touch.position, touch.position)
        halves = super()._normal_forces(touch)[pairs.point] / 2
        nodal = np.zeros(touch.position.shape[:2])
        shares = self._shapes(pairs).reshape(len(halves), 2, nodal.shape[1])
        np.add.at(nodal, pairs.faces, shares * np.outer(halves, [1, -1])[..., None])
        return (self._grid.total(nodal)[self._own] @ np.linalg.pinv(self._points.shapes)).ravel()

    def add_tangent(self, matrix: Any, touch: Touch, before: Touch, stuck: bool) -> None:
        pairs = self._pairs(touch.position, before.position)
        gradient = self._shapes(pairs)[:, :, None] * pairs.normal[:, None]
        pressure = self._foreseen_pressure(touch.position, before)[pairs.point]
        self._last = _Linearisation(pairs, touch.position, gradient)

        blocks = self.law.penalty * np.einsum("nai,nbj->naibj", gradient, gradient)
        blocks -= pressure[:, None, None, None, None] * self._gap_hessian(pairs, touch.position)
        blocks *= self._points.areas[pairs.point, None, None, None, None] / 2
        dofs = self._dofs[pairs.faces].reshape(len(blocks), 2 * self._dofs[0].size).astype(PETSc.IntType)
        rows, columns = np.repeat(dofs, dofs.shape[1], axis=1), np.tile(dofs, dofs.shape[1])
        # The faces that meet share no cell, so the matrix has no room for them yet.
        with destroying(PETSc.Mat().createAIJ(matrix.getSizes(), comm=self._grid.comm)) as coupling:
            coupling.setPreallocationCOO(rows.ravel(), columns.ravel())
            coupling.setValuesCOO(blocks.ravel())
            matrix.assemble()
            matrix.axpy(1.0, coupling, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)

    def _foreseen_pressure(self, nodes: Floats, before: Touch) -> Floats:
        """At this rank's points, from the last iteration's linear gaps. See ContactLaw.stiffness."""
        if self._last is None:
            return np.linalg.norm(before.normal_traction, axis=1)
        pairs, last_nodes, gradient = self._last
        motion = (nodes - last_nodes)[pairs.faces].reshape(gradient.shape)
        pressure = np.zeros(len(self._points.areas))
        pressure[pairs.point] = self.law.penalty * np.maximum(-pairs.gap - np.sum(gradient * motion, axis=(1, 2)), 0)
        return pressure

    def _shapes(self, pairs: _Pairs) -> Floats:
        """y - x from the nodes of both faces, (pairs, 2 nodes of a face)."""
        own = self._points.shapes
        return np.c_[own[pairs.point % len(own)], -self._table(pairs.places, 0)[0]]

    def _gap_hessian(self, pairs: _Pairs, nodes: Floats) -> Floats:
        """D dg, (pairs, 2 nodes of a face, 3, 2 nodes of a face, 3)."""
        order = self._face.dimension
        table = self._table(pairs.places, 2)
        derivatives = np.einsum("kna,nai->nki", table, nodes[pairs.faces[:, 1]])
        tangents = derivatives[:, 1 : 1 + order]
        duals = np.linalg.solve(tangents @ tangents.swapaxes(1, 2), tangents)
        steps = np.eye(order, dtype=int)
        second = [[basix.index(*(first + other).tolist()) for other in steps] for first in steps]
        curvature = np.einsum("nkli,ni->nkl", derivatives[:, second], pairs.normal)

        sliding = np.einsum("na,nki->nkai", self._shapes(pairs), duals)
        slopes = np.concatenate([np.zeros_like(table), table], axis=2)[1 : 1 + order]
        tilting = np.einsum("kna,ni->nkai", slopes, pairs.normal)
        mixed = np.einsum("nkai,nkbj->naibj", sliding, tilting)
        bending = np.einsum("nkl,nkai,nlbj->naibj", curvature, sliding, sliding, optimize=True)
        return -mixed - mixed.transpose(0, 3, 4, 1, 2) - bending

    def _pairs(self, nodes: Floats, old_nodes: Floats) -> _Pairs:
        if self._found is None or self._found[0] is not nodes:
            self._found = nodes, self._search(nodes, old_nodes)
        return self._found[1]

    def _search(self, nodes: Floats, old_nodes: Floats) -> _Pairs:
        per_face = len(self._points.shapes)
        near = self._near_faces(nodes, old_nodes)
        point = (per_face * near[:, :1] + np.arange(per_face)).ravel()
        other = np.repeat(near[:, 1], per_face)
        y, old_y = ((self._points.shapes @ it[self._own]).reshape(-1, 3)[point] for it in (nodes, old_nodes))

        centre = self._face.centre
        places = np.tile(centre, (len(point), 1))
        for _ in range(_PROJECTION_STEPS):
            x, tangents, _ = self._on_faces(nodes, other, places)
            step = np.linalg.solve(tangents @ tangents.swapaxes(1, 2), tangents @ (y - x)[..., None])[..., 0]
            places = centre + _OVERHANG * (
                self._face.nearest_inside(centre + (places + step - centre) / _OVERHANG) - centre
            )
        x, tangents, normal = self._on_faces(nodes, other, places)
        gap = np.einsum("ni,ni->n", y - x, normal)
        beside = np.linalg.norm(y - x - gap[:, None] * normal, axis=1)
        old_x, _, old_normal = self._on_faces(old_nodes, other, places)
        was_in_front = np.einsum("ni,ni->n", old_y - old_x, old_normal) > -_DEEPEST * self._heights[other]
        is_over = beside <= np.abs(gap) + _BESIDE * np.linalg.norm(tangents[:, 0], axis=1)

        # Each point takes its nearest face, and keeps it while it can: at a kink it would else go to and fro.
        overhang = np.linalg.norm(places - self._face.nearest_inside(places), axis=1)
        distance = np.hypot(gap, beside) + overhang * np.linalg.norm(tangents[:, 0], axis=1)
        if self._last is not None:
            last_face = np.full(len(self._points.areas), -1)
            last_face[self._last.pairs.point] = self._last.pairs.faces[:, 1]
            distance[(last_face[point] == other) & (overhang < (_OVERHANG - 1) / 4)] = 0.0
        candidates = np.flatnonzero(was_in_front & is_over)
        candidates = candidates[np.argsort(distance[candidates])]
        nearest = candidates[np.unique(point[candidates], return_index=True)[1]]
        kept = nearest[gap[nearest] <= self.law.round_off]
        faces = np.c_[self._own[point[kept] // per_face], other[kept]]
        return _Pairs(point=point[kept], faces=faces, gap=gap[kept], normal=normal[kept], places=places[kept])

    def _near_faces(self, nodes: Floats, old_nodes: Floats) -> Integers:
        """Pairs (any, 2) of one of this rank's faces, by its number there, and one that it may touch."""
        centres, normals = self._centres(nodes)
        old_centres, old_normals = self._centres(old_nodes)
        radii = np.linalg.norm(nodes - centres[:, None], axis=2).max(axis=1)
        dimension = self._grid.cell.dimension
        _, others = KDTree(centres).query(centres[self._own], min(_NEAREST[dimension], len(centres)))
        own = self._own[:, None]

        def height(centres: Floats, normals: Floats) -> Floats:
            return np.einsum("fki,fki->fk", centres[own] - centres[others], normals[others])

        opposed = np.einsum("fi,fki->fk", normals[self._own], normals[others]) < 0
        was_in_front = height(old_centres, old_normals) > -2 * _DEEPEST * self._heights[others]
        is_close = height(centres, normals) < radii[own] + radii[others]
        apart = np.linalg.norm(self._undeformed[0][own] - self._undeformed[0][others], axis=2)
        is_behind = height(*self._undeformed) < -_BESIDE * radii[others]
        around_a_corner = is_behind & (apart < _CORNER * (radii[own] + radii[others]))
        possible = opposed & was_in_front & is_close & ~around_a_corner
        rows, columns = np.nonzero(possible & (possible.cumsum(axis=1) <= _PROJECTED[dimension]))
        return np.c_[rows, others[rows, columns]]

    def _centres(self, nodes: Floats) -> tuple[Floats, Floats]:
        """The middle of every face, and the normal there."""
        x, _, normals = self._on_faces(nodes, np.arange(len(nodes)), np.tile(self._face.centre, (len(nodes), 1)))
        return x, normals

    def _on_faces(self, nodes: Floats, faces: Integers, places: Floats) -> tuple[Floats, Floats, Floats]:
        """x (n, 3), its tangents (n, 1 or 2, 3) and the outward normal (n, 3)."""
        values = np.einsum("kna,nai->nki", self._table(places, 1), nodes[faces])
        return values[:, 0], values[:, 1:], unit(area_normals(values[:, 1:])) * self._orientations[faces, None]

    def _table(self, places: Floats, order: int) -> Floats:
        """The shape functions of a face and their derivatives, (derivatives, n, nodes of a face)."""
        padded = np.r_[places, self._face.centre]  # basix takes no empty list of points
        return self._face.element.tabulate(order, padded)[:, :-1]

    def _of_all(self, own: np.ndarray) -> np.ndarray:
        return np.concatenate(self._grid.comm.allgather(own))
