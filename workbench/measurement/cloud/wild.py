"""Wild vectors, alone or in groups: the points that a jump of the field cuts off from the rest.

A test against a smooth fit misses a group at an edge, because the fit follows it there. But a false match is parted
from the true ones by a jump on all sides, while the rim of a hole or the lip of a slit is joined to them somewhere.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers, Mask
from workbench.measurement.regression import robust_fit

# A jump is a slope between neighbours, after the mean gradient is taken off, that is this many times ...
USUAL = 6.0  # ... the median of the frame,
NEARBY = 6.0  # and either the lower quartile around it
STRAIN = 6.0  # or the mean strain. Tuned on plates with holes and slits, of which no point may be cut off.
LEAST_SLOPE = 0.01
LARGEST_GROUP = 0.3  # of the points that it is cut off from


def wild_vectors(points: Floats, displacements: Floats) -> Mask:
    """(frames, points), for points (points, d) and displacements (frames, points, d) that are NaN where lost."""
    valid = np.isfinite(displacements).all(axis=2)
    wild = np.zeros_like(valid)
    if valid.sum(axis=1).min() < 30:
        return wild
    shared = _Neighbours(points) if valid.mean() > 0.9 else None
    for frame, moved in enumerate(displacements):
        if shared and valid[frame].mean() > 0.9:
            wild[frame] = shared.cut_off(moved, valid[frame])
        else:
            rows = np.flatnonzero(valid[frame])
            wild[frame, rows] = _Neighbours(points[rows]).cut_off(moved[rows], valid[frame, rows])
    return wild


class _Neighbours:
    def __init__(self, points: Floats) -> None:
        self.points, self.tree = points, KDTree(points)
        distances, near = self.tree.query(points, k=1 + (8 if points.shape[1] == 2 else 14))
        self.near: Integers = near[:, 1:]
        # Noise does not shrink with the distance, so close pairs count as if they were the usual one apart.
        self.distances = np.maximum(distances[:, 1:], max(np.median(distances[:, 1]), 1e-300))

    def cut_off(self, moved: Floats, valid: Mask) -> Mask:
        design = np.column_stack([self.points - self.points.mean(axis=0), np.ones(len(moved))])
        rows = np.flatnonzero(valid)[:: valid.sum() // 1000 + 1]
        affine = robust_fit(design[rows], moved[rows])[0]
        rest = (moved - design @ affine).T
        slopes = np.sqrt(sum((part[self.near] - part[:, None]) ** 2 for part in rest)) / self.distances
        linked = np.isfinite(slopes)
        least = max(USUAL * np.median(slopes[rows][linked[rows]]), LEAST_SLOPE) if linked[rows].any() else np.inf
        steep = slopes > least
        if not steep.any():
            return np.zeros(len(moved), bool)
        strain = np.abs(np.linalg.svd(np.eye(len(rest)) + affine[:-1], compute_uv=False) - 1).max()
        ends = np.union1d(np.flatnonzero(steep.any(axis=1)), self.near[steep])
        around = slopes[self.tree.query(self.points[ends], k=25)[1]].reshape(len(ends), -1)
        limits = np.full(len(moved), np.inf)
        quartile = np.sort(around, axis=1)[np.arange(len(ends)), np.isfinite(around).sum(axis=1) // 4]
        limits[ends] = np.fmin(NEARBY * quartile, STRAIN * strain)
        jumps = steep & (slopes > np.minimum(limits[:, None], limits[self.near]))
        if not jumps.any():
            return np.zeros(len(moved), bool)
        patch, piece = self._pieces(linked), self._pieces(linked & ~jumps)
        sizes, largest = np.bincount(piece)[piece], np.zeros(len(moved))
        np.maximum.at(largest, patch, sizes)
        return sizes < LARGEST_GROUP * largest[patch]

    def _pieces(self, links: Mask) -> Integers:
        starts = np.concatenate([[0], np.cumsum(links.sum(axis=1))])
        graph = sparse.csr_array((np.ones(starts[-1]), self.near[links], starts), shape=(len(links),) * 2)
        return connected_components(graph, directed=False)[1]
