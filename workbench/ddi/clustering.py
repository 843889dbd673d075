"""The mapping from mechanical to material states: its start (step I) and its update (step V).

``state`` (points,) is the number of each point's material state, below ``count``. A point's ``lot`` is a random number
that does not depend on the ranks, so that any number of them draws the same samples and finds the same clusters.
"""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers
from workbench.parallel import Communicator

POOL = 8000  # the points among which the first centres are chosen
# The centres only have to cover the points evenly, so Lloyd's iteration takes a few steps on a sample.
_LLOYD_STEPS = 8
_LLOYD_POINTS_PER_CENTRE, _LLOYD_POINTS_AT_LEAST = 30, 6000
_SAME_POINT = 1e-11  # a distance that is round-off
_SEARCH_BLOCK = 512  # points
# A box of the search is widened by round-off, so that it holds the point's current centre.
_RELATIVE_MARGIN, _ABSOLUTE_MARGIN = 1e-9, 1e-14


def state_sums(state: Integers, weights: Floats, values: Floats, count: int) -> Floats:
    """sum w values over this rank's points of each state, (count, ...)."""
    members = sparse.csc_array((weights, state, np.arange(len(state) + 1)), shape=(count, len(state)))
    return (members @ values.reshape(len(state), -1)).reshape(count, *values.shape[1:])


def state_means(state: Integers, weights: Floats, values: Floats, count: int, comm: Communicator) -> Floats:
    """The weighted mean over all ranks' points of each state, (count, ...). An empty state gets NaN."""
    sums = comm.allreduce(state_sums(state, weights, values, count))
    totals = comm.allreduce(np.bincount(state, weights, count))
    with np.errstate(invalid="ignore"):
        return (sums.T / totals).T


def scrambled(numbers: Integers, seed: int) -> Floats:
    """The lots in [0, 1) of the mechanical states with these numbers. The constants are the hash SplitMix64's."""
    offset = np.random.default_rng(seed).integers(2**62, dtype=np.uint64)
    x = (numbers.astype(np.uint64) + offset) * 0x9E3779B97F4A7C15
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB
    return ((x ^ (x >> 31)) >> 11) / 2.0**53


def sample(values: Floats, lots: Floats, size: int, comm: Communicator) -> Floats:
    """About ``size`` of all ranks' values (points, k), in the order of their lots. The same on every rank."""
    drawn = lots < size / comm.allreduce(len(lots))
    drawn_lots = np.concatenate(comm.allgather(lots[drawn]))
    drawn_values = np.concatenate(comm.allgather(values[drawn]))
    return drawn_values[np.argsort(drawn_lots)]


def seed_centres(pool: Floats, count: int, seed: int) -> Floats:
    """Up to ``count`` k-means++ centres among the points of ``pool`` (points, k), and fewer if points repeat.

    Each is drawn with a chance in proportion to its squared distance from those before. SciPy's takes time quadratic
    in ``count``.
    """
    coordinates = pool.T.copy()
    squared_distances = np.full(len(pool), np.inf)
    chosen: list[int] = []
    for lot in np.random.default_rng(seed).uniform(size=count):
        chances = np.cumsum(squared_distances if chosen else np.ones(len(pool)))
        if chances[-1] < _SAME_POINT**2 * len(pool):
            break
        chosen.append(int(np.searchsorted(chances, lot * chances[-1])))
        to_newest = np.square(coordinates - pool[chosen[-1], :, None]).sum(axis=0)
        np.minimum(squared_distances, to_newest, out=squared_distances)
    return pool[chosen]


def k_means(points: Floats, lots: Floats, centres: Floats, comm: Communicator) -> Integers:
    """The cluster of each of this rank's points, by Lloyd's iteration from ``centres``. Collective."""
    size = max(_LLOYD_POINTS_PER_CENTRE * len(centres), _LLOYD_POINTS_AT_LEAST)
    drawn = points[lots < size / comm.allreduce(len(lots))]
    for _ in range(_LLOYD_STEPS):
        centres = state_means(nearest(centres, drawn), np.ones(len(drawn)), drawn, len(centres), comm)
        empty = np.isnan(centres[:, 0])
        centres = centres[~empty]
    return nearest(centres, points)


def nearest(centres: Floats, points: Floats) -> Integers:
    """The number of each point's nearest centre, by the Euclidean distance."""
    return KDTree(centres).query(points)[1]


def quadratic_form(matrices: Floats, vectors: Floats) -> Floats:
    """v . M v at each point, for M (points, k, k) and v (points, k)."""
    return np.einsum("pi,pi->p", vectors, np.einsum("pij,pj->pi", matrices, vectors))


class OwnMetrics:
    """An exact nearest-centre search in which each point has its own block diagonal metric M, so that no tree applies.

    If a point x has the squared distance D from its current centre, a nearer centre c lies in the box
    |x_k - c_k|^2 <= D (M^-1)_kk. Neighbouring points are searched together within the union of their boxes. There

        (x - c) . M (x - c) = sum_ij M_ij c_i c_j - 2 (M x) . c + a constant

    is a product of numbers of the point and numbers of the centre, so one matrix product gives all the distances.
    """

    def __init__(self, blocks: list[Floats]) -> None:
        """``blocks``: those on the diagonal of M, each (points, k, k)."""
        self.blocks = blocks
        self._parts = []  # the coordinates of each block
        entries, rows, columns = [], [], []  # of the upper triangles
        first = 0
        for block in blocks:
            size = block.shape[1]
            i, j = np.triu_indices(size)
            entries.append(block[:, i, j])
            rows.append(first + i)
            columns.append(first + j)
            self._parts.append(slice(first, first + size))
            first += size
        self._entries = np.hstack(entries)
        self._rows, self._columns = np.hstack(rows), np.hstack(columns)
        self._unit_box = np.sqrt(np.hstack([np.einsum("pii->pi", np.linalg.inv(block)) for block in blocks]))

    def nearest(self, centres: Floats, points: Floats, current: Integers) -> Integers:
        """argmin_z (x - c_z) . M (x - c_z) for each point x, whose centre so far is ``current``."""
        blocks = list(zip(self.blocks, self._parts, strict=True))
        offsets = points - centres[current]
        squared_distances = sum(quadratic_form(M, offsets[:, part]) for M, part in blocks)
        half_widths = np.sqrt(squared_distances)[:, None] * self._unit_box * (1 + _RELATIVE_MARGIN) + _ABSOLUTE_MARGIN

        i, j = self._rows, self._columns
        of_centres = np.c_[centres[:, i] * centres[:, j] * np.where(i == j, 1, 2), -2 * centres]
        of_points = np.hstack([self._entries, *(np.einsum("pij,pj->pi", M, points[:, part]) for M, part in blocks)])

        # Centres that follow each other among the leaves of a tree are neighbours, and so are their points.
        leaf_of_centre = np.argsort(KDTree(centres, leafsize=1).indices)
        order = np.argsort(leaf_of_centre[current], kind="stable")
        starts = np.arange(0, len(order), _SEARCH_BLOCK)
        lows = np.minimum.reduceat((points - half_widths)[order], starts)
        highs = np.maximum.reduceat((points + half_widths)[order], starts)
        best = np.empty(len(points), int)
        for group, low, high in zip(np.split(order, starts[1:]), lows, highs, strict=True):
            in_box = np.flatnonzero(((centres >= low) & (centres <= high)).all(axis=1))
            best[group] = in_box[(of_points[group] @ of_centres[in_box].T).argmin(axis=1)]
        return best


def compact(state: Integers, count: int, comm: Communicator) -> tuple[Integers, Integers]:
    """The mapping without the states that no point has, which would make the system singular, and those kept."""
    used = comm.allreduce(np.bincount(state, minlength=count)) > 0
    new_numbers = np.cumsum(used) - 1
    return new_numbers[state], np.flatnonzero(used)
