"""The static stiffness of a surface or an obstacle: the slope of its force over its travel."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from workbench.arrays import Floats

_NO_FORCE = 1e-6  # of the largest component
_AT_REST = 1e-9  # of the part's size


def stiffness_along(loads: Floats, corners: Sequence[float], travel: Floats, force: Floats, size: float) -> Floats:
    """dF/du (steps,) in N/mm along the direction of each leg, by differences of second order in the stored steps.

    A corner of the path has the slope of the leg that ends there. It is NaN where the surface does not advance.
    """
    travel = travel * (np.abs(force).max(axis=0) > _NO_FORCE * np.abs(force).max())  # without what moves freely
    slopes = np.full(len(loads), np.nan)
    for start, end in reversed(list(pairwise([0.0, *corners]))):
        steps = np.flatnonzero((start <= loads) & (loads <= end))
        if len(steps) < 2:
            continue
        way = travel[steps[-1]] - travel[steps[0]]
        slopes[steps] = np.nan
        if (np.diff(travel[steps] @ way) > _AT_REST * size * np.linalg.norm(way)).all():
            slopes[steps] = np.gradient(force[steps] @ way, travel[steps] @ way, edge_order=2 if len(steps) > 2 else 1)
    return slopes
