"""The signed distance from a surface of flat facets: triangles in space, or segments in the x-y plane."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers

_MOST_SAMPLES = 200_000
_CANDIDATES = 8  # the nearest samples, whose facets are measured exactly
_ROUND_OFF = 1e-9  # of the surface's size


class Distance(NamedTuple):
    gap: Floats  # (n,) in mm, negative inside the body
    normal: Floats  # (n, 3): d gap / dx, which points out of it
    curvature: Floats  # (n, 3, 3): d normal / dx in 1/mm


def unit(vectors: Floats) -> Floats:
    """Zero stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, lengths, out=np.zeros(vectors.shape), where=lengths > 0)


def area_normals(tangents: Floats) -> Floats:
    """(..., 3) from one tangent in the x-y plane, which it lies to the right of, or from two, (..., 1 or 2, 3)."""
    second = tangents[..., 1, :] if tangents.shape[-2] == 2 else np.array([0.0, 0.0, 1.0])
    return np.cross(tangents[..., 0, :], second)


def nearest_weights(corners: Floats, points: Floats) -> Floats:
    """The barycentric weights (n, k) of the place in each facet (n, k, 3) that is nearest to its point (n, 3)."""
    edges = corners[:, 1:] - corners[:, :1]
    along = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges @ (points - corners[:, 0])[..., None])[..., 0]
    weights = np.c_[1 - along.sum(axis=1), along]
    if corners.shape[1] == 2:
        return weights.clip(0, 1)
    # A point that does not lie over its triangle is nearest to one of the three edges.
    on_edges = np.zeros((3, *weights.shape))
    for on_edge, ends in zip(on_edges, ([0, 1], [1, 2], [2, 0]), strict=True):
        on_edge[:, ends] = nearest_weights(corners[:, ends], points)
    misses = np.linalg.norm(np.einsum("enk,nki->eni", on_edges, corners) - points, axis=2)
    on_nearest_edge = on_edges[misses.argmin(axis=0), np.arange(len(points))]
    return np.where((weights >= 0).all(axis=1, keepdims=True), weights, on_nearest_edge)


class Facets:
    def __init__(self, points: Floats, facets: Integers) -> None:
        """``facets`` (any, 2 or 3) run so that their ``area_normals`` point out of the body."""
        self.corners = points[facets]
        self._size = float(np.ptp(self.corners.reshape(-1, 3), axis=0).max())
        self._normals = unit(area_normals(self.corners[:, 1:] - self.corners[:, :1]))
        self._corner_normals = self._pseudo_normals(len(points), facets)[facets]
        samples, self._owners = self._samples()
        self._tree = KDTree(samples)

    def _pseudo_normals(self, count: int, facets: Integers) -> Floats:
        """At each point, the mean of its facets' normals by their angles there. It tells outside from inside."""
        ahead, behind = (unit(np.roll(self.corners, shift, axis=1) - self.corners) for shift in (-1, 1))
        angles = np.arccos(np.einsum("fki,fki->fk", ahead, behind).clip(-1, 1))
        weights = angles if facets.shape[1] == 3 else np.ones(facets.shape)
        normals = np.zeros((count, 3))
        np.add.at(normals, facets, weights[..., None] * self._normals[:, None])
        return unit(normals)

    def _samples(self) -> tuple[Floats, Integers]:
        """Points on all facets, about as close together as the small facets are wide, and the facet of each."""
        order = self.corners.shape[1] - 1
        lengths = np.linalg.norm(self.corners - np.roll(self.corners, 1, axis=1), axis=2).max(axis=1)
        spacing = max(lengths.min(), (np.sum(lengths**order) / _MOST_SAMPLES) ** (1 / order))
        divisions = np.ceil(lengths / spacing).astype(int)
        samples, owners = [], []
        for count in np.unique(divisions):
            lattice = np.indices([count] * order).reshape(order, -1).T
            along = (lattice[lattice.sum(axis=1) < count] + 1 / (order + 1)) / count
            facets = np.flatnonzero(divisions == count)
            samples.append((np.c_[1 - along.sum(axis=1), along] @ self.corners[facets]).reshape(-1, 3))
            owners.append(np.repeat(facets, len(along)))
        return np.concatenate(samples), np.concatenate(owners)

    def nearest(self, points: Floats) -> tuple[Integers, Floats]:
        """The facet that is nearest to each point (n, 3), and the weights of the nearest place in it."""
        count = min(_CANDIDATES, self._tree.n)
        candidates = self._owners[self._tree.query(points, count)[1]].reshape(-1)
        repeated = np.repeat(points, count, axis=0)
        weights = nearest_weights(self.corners[candidates], repeated)
        misses = np.linalg.norm(np.einsum("nk,nki->ni", weights, self.corners[candidates]) - repeated, axis=1)
        best = count * np.arange(len(points)) + misses.reshape(-1, count).argmin(axis=1)
        return candidates[best], weights[best]

    def distance(self, points: Floats) -> Distance:
        """Over a facet the normal is constant. Off an edge or a corner it turns about that, as 1 / gap."""
        facet, weights = self.nearest(points)
        corners = self.corners[facet]
        offset = points - np.einsum("nk,nki->ni", weights, corners)
        side = np.sign(np.einsum("ni,nk,nki->n", offset, weights, self._corner_normals[facet]))
        gap = side * np.linalg.norm(offset, axis=1)

        in_use = weights > 0
        turns = ~in_use.all(axis=1) & (np.abs(gap) > _ROUND_OFF * self._size)
        normal = np.where(turns[:, None], side[:, None] * unit(offset), self._normals[facet])
        rows = np.arange(len(points))
        first, last = in_use.argmax(axis=1), -1 - in_use[:, ::-1].argmax(axis=1)
        edge = unit(corners[rows, last] - corners[rows, first])  # zero at a corner
        across = np.eye(3) - normal[:, :, None] * normal[:, None] - edge[:, :, None] * edge[:, None]
        bend = np.divide(1.0, gap, out=np.zeros(len(gap)), where=turns)
        return Distance(gap=gap, normal=normal, curvature=across * bend[:, None, None])
