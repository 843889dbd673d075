"""Where a deformed part passes through itself: a point from inside one cell lies inside another."""

import numpy as np
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers
from workbench.fem.cells import Cell
from workbench.simulation.sources import outer_faces

# The points lie this share of the way from a cell's centre to its nodes. Surfaces that only touch do not count then.
_REACH = 0.7
_NEAREST = 12  # cells that are tried for each point
_INVERSION_STEPS = 5
_FOUND = 1e-3  # of a cell's radius


def first_overlap(cell: Cell, points: Floats, cells: Integers, displacements: Floats) -> tuple[int, Floats] | None:
    """The first of the steps (steps, nodes, 3) that has one, and its undeformed place (3,)."""
    outer = np.unique(outer_faces(cell, cells)[:, 0])
    inside = cell.values(cell.centre + _REACH * (cell.linear.nodes - cell.centre))
    if cell.dimension == 2:
        inside = cell.values(cell.centre + _REACH * (cell.nodes - cell.centre))
    owners = np.repeat(outer, len(inside))
    undeformed = (inside @ points[cells[outer]]).reshape(-1, 3)
    for step in range(1, len(displacements)):
        nodes = (points + displacements[step])[cells][..., : cell.dimension]
        samples = (inside @ nodes[outer]).reshape(len(owners), -1)
        _, near = KDTree(nodes.mean(axis=1)).query(samples, min(_NEAREST, len(cells)))
        near = near.reshape(len(samples), -1)
        low, high = nodes.min(axis=1), nodes.max(axis=1)
        in_box = ((low[near] <= samples[:, None]) & (samples[:, None] <= high[near])).all(axis=2)
        sample, rank = np.nonzero(in_box)
        other = near[sample, rank]
        corners = cells[:, : len(cell.linear.nodes)]
        apart = ~(corners[owners[sample], :, None] == corners[other, None]).any(axis=(1, 2))
        sample, other = sample[apart], other[apart]
        if len(sample) and (hits := _lie_inside(cell, nodes[other], samples[sample])).any():
            return step, undeformed[sample[hits.argmax()]]
    return None


def _lie_inside(cell: Cell, nodes: Floats, points: Floats) -> np.ndarray:
    """Whether each point (n, d) lies in its curved cell (n, nodes, d), by Newton's method on the cell's map."""
    places = np.tile(cell.centre, (len(points), 1))
    for _ in range(_INVERSION_STEPS):
        values = np.einsum("kna,nai->nik", cell.element.tabulate(1, places), nodes)
        step = np.linalg.pinv(values[..., 1:]) @ (points - values[..., 0])[..., None]
        places = cell.nearest_inside(places + step[..., 0])
    misses = np.linalg.norm(np.einsum("na,nai->ni", cell.values(places), nodes) - points, axis=1)
    return misses < _FOUND * np.ptp(nodes, axis=1).max(axis=1)
