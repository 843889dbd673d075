"""Cauchy's loss as a weighted sum of squares, so that a few stray states cannot pull a fit."""

import numpy as np

from workbench.arrays import Floats

# States further from the model than this many times the median count less and less.
STRAY = 5.0


def trust(errors: Floats) -> Floats:
    """The factor s / sqrt(s^2 + |e|^2) on each state's errors e (states, components), with s = STRAY median |e|.

    If half of the states are met exactly there is no scale to call the others stray by, and all count in full.
    """
    sizes = np.linalg.norm(errors, axis=1)
    scale = STRAY * np.median(sizes)
    if scale == 0:
        return np.ones(len(sizes))
    return scale / np.hypot(scale, sizes)
