"""Penalised least squares from scattered points to the nodes of a mesh.

    min over nodal u:  |B u - d|^2 + lambda u^T R u

B interpolates to second order and R penalises what is not locally quadratic. So a quadratic field comes back exactly,
and where there are no points, as along free edges, the strain keeps its gradient instead of levelling off.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers, Mask
from workbench.materials.kinematics import shape_gradients
from workbench.measurement.cloud.patches import Patches, fit_patches

ROUND_OFF = 1e-13


def locate(nodes: Floats, triangles: Integers, points: Floats) -> tuple[Integers, Floats]:
    """The triangle that holds each point or comes closest to it, and the barycentric coordinates (points, 3)."""
    candidates = min(6, len(triangles))  # with the nearest centres
    centres = nodes[triangles].mean(axis=1)
    _, near = KDTree(centres).query(points, k=list(range(1, candidates + 1)))
    offsets = points[:, None] - centres[near]
    barycentric = 1 / 3 + np.einsum("pkaj,pkj->pka", shape_gradients(nodes, triangles)[near], offsets)
    deepest_inside = barycentric.min(axis=2).argmax(axis=1)
    rows = np.arange(len(points))
    return near[rows, deepest_inside], barycentric[rows, deepest_inside]


def interpolation(nodes: Floats, corners: Integers, barycentric: Floats, patches: Patches) -> sparse.csr_array:
    """B, (points, nodes), for points with the barycentric coordinates N in the triangles ``corners``, each (points, 3).

    u = sum_a N_a u_a - 1/2 sum_(a<b) N_a N_b e_ab . H e_ab, where e_ab is a side and H the corners' mean Hessian.
    """
    count = len(corners)
    rows = np.repeat(np.arange(count), 3)
    linear = sparse.csr_array((barycentric.ravel(), (rows, corners.ravel())), shape=(count, len(nodes)))

    ex, ey = np.moveaxis(nodes[corners] - nodes[np.roll(corners, 1, axis=1)], 2, 0)
    bubbles = -barycentric * np.roll(barycentric, 1, axis=1) / 2
    # The factors of u_xx, u_xy and u_yy, of which each corner supplies a third.
    factors = np.einsum("ps,psc->pc", bubbles, np.stack([ex * ex, 2 * ex * ey, ey * ey], axis=2))
    columns = (3 * corners[:, :, None] + np.arange(3)).ravel()
    values = np.tile(factors / 3, 3).ravel()
    from_hessians = sparse.csr_array((values, (np.repeat(rows, 3), columns)), shape=(count, 3 * len(nodes)))
    return sparse.csr_array(linear + from_hessians @ patches.hessians())


class _Factor(NamedTuple):
    """The Cholesky factor of the normal equations, and what it was made for."""

    used: bytes
    smoothing: float
    bands: Floats


class Smoother:
    """Solves (B^T B + lambda R) u = B^T d for the points that a frame has.

    The matrices are kept as LAPACK's lower bands, in which entry (i, j) lies at [i - j, j], because each frame loses
    other points and needs its own factor. lambda is the ``smoothing`` times trace(B^T B) / trace(R), so a smoothing
    of 1 gives the data and the penalty the same weight.
    """

    def __init__(self, nodes: Floats, triangles: Integers, cells: Integers, barycentric: Floats) -> None:
        """``cells`` (points,) and ``barycentric`` (points, 3) are what ``locate`` gives."""
        self.patches = fit_patches(nodes, triangles)
        self.B = interpolation(nodes, triangles[cells], barycentric, self.patches)
        gram = self.B.T @ self.B
        members = self.patches.members
        misfit = self.patches.misfit

        row_starts = members.shape[1] * np.arange(len(nodes) + 1)
        membership = sparse.csr_array((np.ones(members.size), members.ravel(), row_starts))
        self._order, self._width = _narrowest_band(sparse.csr_array(abs(gram) + membership.T @ membership), nodes)
        self._rank = np.argsort(self._order)  # each node's place in that order
        self._gram = self._bands(gram)
        self._trace_ratio = float(gram.diagonal().sum() / np.einsum("pii", misfit).sum())

        # R is a weighted sum over the patches. Their entries and places are kept, since the weights change.
        rows = self._rank[members][:, :, None]
        columns = self._rank[members][:, None, :]
        lower = (rows >= columns) & (misfit != 0)
        self._patch_entries = misfit[lower]
        self._entries_per_patch = lower.sum(axis=(1, 2))
        self._places = (rows + self._width * columns)[lower]  # in the bands, flattened by columns
        self._factor: _Factor | None = None
        self.weigh(np.ones(len(nodes)))

    def weigh(self, weights: Floats) -> None:
        """Give each patch its own share (nodes,) of the penalty."""
        entries = self._patch_entries * np.repeat(weights, self._entries_per_patch)
        self._penalty = np.bincount(self._places, entries, self._gram.size).reshape(self._gram.shape, order="F")
        self._factor = None

    def fit(self, values: Floats, used: Mask, smoothing: float) -> Floats:
        """Nodal fields (nodes, columns) for the ``used`` rows of ``values`` (points, columns)."""
        factor = self._factorise(used, smoothing)
        load = self.B.T @ np.where(used[:, None], values, 0.0)
        return cho_solve_banded((factor, True), load[self._order], check_finite=False)[self._rank]

    def fit_frames(self, frames: Floats, smoothing: float) -> Floats:
        """Nodal fields (frames, nodes, columns) for ``frames`` (frames, points, columns) without gaps, in one solve."""
        count, points, columns = frames.shape
        side_by_side = np.moveaxis(frames, 0, 1).reshape(points, -1)
        fitted = self.fit(side_by_side, np.ones(points, bool), smoothing)
        return np.ascontiguousarray(np.moveaxis(fitted.reshape(-1, count, columns), 1, 0))

    def _factorise(self, used: Mask, smoothing: float) -> Floats:
        last = self._factor
        if last is not None and last.smoothing == smoothing and last.used == used.tobytes():
            return last.bands
        matrix = (smoothing * self._trace_ratio) * self._penalty
        matrix += self._gram
        if not used.all():
            left_out = self.B[np.flatnonzero(~used)]
            places, removed = self._entries(left_out.T @ left_out)
            matrix[places] -= removed
        matrix[0] *= 1 + ROUND_OFF  # the diagonal: this keeps the factor real where rounding is all that holds a node
        bands = cholesky_banded(matrix, lower=True, overwrite_ab=True, check_finite=False)
        self._factor = _Factor(used=used.tobytes(), smoothing=smoothing, bands=bands)
        return bands

    def _entries(self, matrix: sparse.sparray) -> tuple[tuple[Integers, Integers], Floats]:
        """The places of a symmetric matrix's entries in the bands, and their values."""
        entries = sparse.coo_array(matrix)
        rows, columns = (self._rank[index] for index in entries.coords)
        lower = (rows >= columns) & (rows - columns <= self._width)
        return ((rows - columns)[lower], columns[lower]), entries.data[lower]

    def _bands(self, matrix: sparse.sparray) -> Floats:
        bands = np.zeros((self._width + 1, len(self._rank)), order="F")
        index, values = self._entries(matrix)
        bands[index] = values
        return bands


def _narrowest_band(pattern: sparse.csr_array, nodes: Floats) -> tuple[Integers, int]:
    """An order of the nodes, and the half width of the band that it gives a matrix of this pattern.

    A sweep along the specimen often has a narrower band than Cuthill and McKee's order.
    """
    orders = [reverse_cuthill_mckee(pattern, symmetric_mode=True), *np.argsort(nodes, axis=0).T]
    rows, columns = pattern.tocoo().coords
    widths = [int(np.abs(rank[rows] - rank[columns]).max()) for rank in map(np.argsort, orders)]
    return orders[int(np.argmin(widths))], min(widths)
