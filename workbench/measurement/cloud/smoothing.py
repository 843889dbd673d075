"""How much to smooth a point cloud, decided by cross-validation: what the fit predicts of data that it has not seen."""

from collections.abc import Callable
from functools import cache

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.materials.kinematics import shape_gradients
from workbench.measurement.cloud.smoother import Smoother

SMOOTHINGS = 10.0 ** np.arange(-3, 5.1, 0.5)
FOLDS = 5
TRIED_FOLDS = (0, 2)


def by_held_out_points(
    smoother: Smoother, points: Floats, values: Floats, used: Mask, block: float, start: float, least: float = 0.0
) -> float:
    """The smoothing, no less than ``least``, that best predicts squares of side ``block`` left out of one frame."""
    shift = 0.25  # of a square, so that the first row of points does not lie on a border
    column, row = np.floor((points - points.min(axis=0)) / block + shift).astype(int).T
    folds = (column + 2 * row) % FOLDS  # squares of one fold are a knight's move apart, and never touch

    def error(smoothing: float) -> float:
        total = 0.0
        for fold in TRIED_FOLDS:
            held = used & (folds == fold)
            fitted = smoother.fit(values, used & ~held, smoothing)
            total += np.linalg.norm((values - smoother.B @ fitted)[held], axis=1).sum()
        return total

    return _downhill(error, start, least)


def by_other_frames(smoother: Smoother, nodes: Floats, triangles: Integers, frames: Floats, least: float) -> float:
    """The smoothing, no less than ``least``, at which the first of ``frames`` has the gradients that the rest predict.

    Overlapping subsets give neighbouring points the same noise, which held-out points then take for signal. Other
    frames share the signal and not the noise. ``frames`` is (frames, points, columns), without gaps.
    """
    everything = np.ones(frames.shape[1], bool)
    fits = smoother.fit_frames(frames, least)
    dN = np.swapaxes(shape_gradients(nodes, triangles), 1, 2)
    design = np.column_stack([np.ones(len(nodes)), nodes - nodes.mean(axis=0), *fits[1:]])
    predicted = design @ np.linalg.lstsq(design, fits[0])[0]

    def error(smoothing: float) -> float:
        difference = smoother.fit(frames[0], everything, smoothing) - predicted
        return float(np.linalg.norm(dN @ difference[triangles], axis=(1, 2)).sum())

    return _downhill(error, least, least)


def _downhill(error: Callable[[float], float], start: float, least: float) -> float:
    """The local minimum of ``error`` among SMOOTHINGS that a walk from ``start`` reaches."""

    @cache
    def at(index: int) -> float:
        return error(SMOOTHINGS[index]) if 0 <= index < len(SMOOTHINGS) and SMOOTHINGS[index] >= least else np.inf

    index = int(np.abs(np.log(SMOOTHINGS / start)).argmin())
    step = -1 if at(index) > at(index - 1) else 1
    while at(index + step) < at(index):
        index += step
    return float(SMOOTHINGS[index])
