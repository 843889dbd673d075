"""Wild vectors, alone or in groups: the points that a jump of the field cuts off from the rest.

A test against a smooth fit misses a group at an edge, because the fit follows it there. But a false match is parted
from the true ones by a jump on all sides, while the rim of a hole or the lip of a slit is joined to them somewhere.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers, Mask
from workbench.measurement.regression import at_most, principal_strains, robust_fit

# A jump is a slope between neighbours, after the mean gradient is taken off, that is this many times ...
USUAL = 6.0  # ... the median of the frame,
NEARBY = 6.0  # and either the lower quartile around it
STRAIN = 6.0  # or the mean strain. Tuned on plates with holes and slits, of which no point may be cut off.
LEAST_SLOPE = 0.01
LARGEST_GROUP = 0.3  # of the points that it is cut off from

FEWEST_POINTS = 30  # in each frame
NEARLY_ALL = 0.9  # of the points: frames that have so many share one graph of neighbours
PLANE_NEIGHBOURS = 8
SPACE_NEIGHBOURS = 14
SURROUNDINGS = 25  # points, whose slopes give the lower quartile
POINTS_OF_A_FIT = 1000


def wild_vectors(points: Floats, displacements: Floats) -> Mask:
    """(frames, points), for points (points, d) and displacements (frames, points, d) that are NaN where lost."""
    valid = np.isfinite(displacements).all(axis=2)
    wild = np.zeros_like(valid)
    if valid.sum(axis=1).min() < FEWEST_POINTS:
        return wild
    shared = _Neighbours(points) if valid.mean() > NEARLY_ALL else None
    for frame, moved in enumerate(displacements):
        if shared and valid[frame].mean() > NEARLY_ALL:
            wild[frame] = shared.cut_off(moved, valid[frame])
        else:
            rows = np.flatnonzero(valid[frame])
            wild[frame, rows] = _Neighbours(points[rows]).cut_off(moved[rows], valid[frame, rows])
    return wild


class _Neighbours:
    """A graph with a link from each point to its nearest ones. Arrays over the links are (points, neighbours)."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self.tree = KDTree(points)
        count = PLANE_NEIGHBOURS if points.shape[1] == 2 else SPACE_NEIGHBOURS
        distances, near = self.tree.query(points, k=1 + count)  # the first is the point itself
        self.near: Integers = near[:, 1:]
        # Noise does not shrink with the distance, so close pairs count as if they were the usual one apart.
        distances = np.maximum(distances[:, 1:], np.median(distances[:, 1]))
        self.distances = np.where(distances > 0, distances, np.inf)  # there is no slope between points at one place

    def cut_off(self, displacements: Floats, valid: Mask) -> Mask:
        """The points (points,) in small groups that only jumps link to the rest."""
        design = np.column_stack([self.points - self.points.mean(axis=0), np.ones(len(self.points))])
        sample = at_most(POINTS_OF_A_FIT, np.flatnonzero(valid))
        affine, _ = robust_fit(design[sample], displacements[sample])
        uneven = displacements - design @ affine
        slopes = np.sqrt(sum((part[self.near] - part[:, None]) ** 2 for part in uneven.T)) / self.distances
        linked = np.isfinite(slopes)  # both ends are valid

        jumps = np.zeros_like(linked)
        if linked[sample].any():
            usual = np.median(slopes[sample][linked[sample]])
            jumps = self._jumps(slopes, usual, mean_strain=np.abs(principal_strains(affine[:-1])).max())
        if not jumps.any():
            return np.zeros(len(self.points), bool)

        patch = self._components(linked)
        group = self._components(linked & ~jumps)
        group_sizes = np.bincount(group)[group]
        largest_in_patch = np.zeros(len(self.points))
        np.maximum.at(largest_in_patch, patch, group_sizes)
        return group_sizes < LARGEST_GROUP * largest_in_patch[patch]

    def _jumps(self, slopes: Floats, usual: float, mean_strain: float) -> Mask:
        """The links that are steep both for the frame and for their surroundings."""
        steep = slopes > max(USUAL * usual, LEAST_SLOPE)
        if not steep.any():
            return steep
        ends = np.union1d(np.flatnonzero(steep.any(axis=1)), self.near[steep])
        _, surroundings = self.tree.query(self.points[ends], k=SURROUNDINGS)
        around = np.sort(slopes[surroundings].reshape(len(ends), -1), axis=1)  # NaN comes last
        lower_quartile = around[np.arange(len(ends)), np.isfinite(around).sum(axis=1) // 4]
        limits = np.full(len(self.points), np.inf)
        limits[ends] = np.fmin(NEARBY * lower_quartile, STRAIN * mean_strain)
        return steep & (slopes > np.minimum(limits[:, None], limits[self.near]))

    def _components(self, links: Mask) -> Integers:
        """The number of each point's connected component, (points,)."""
        starts = np.concatenate([[0], np.cumsum(links.sum(axis=1))])
        graph = sparse.csr_array((np.ones(starts[-1]), self.near[links], starts), shape=(len(links),) * 2)
        return connected_components(graph, directed=False)[1]
