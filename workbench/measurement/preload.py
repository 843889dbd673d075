"""The unloaded state of a specimen whose reference image was taken under load, estimated without a model."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from workbench.arrays import Floats, Mask
from workbench.errors import InputError
from workbench.measurement.tracks import Tracks

NEIGHBOURS = 14  # of a point whose displacement is filled in
STRAIN_RANGE = (np.log(0.05), 3.0)  # Hencky strains beyond any specimen's, which only keep the numbers finite


def unloading_weights(name: str, motion: Floats, force: Floats, length: float) -> Floats:
    """Weights w (frames,) such that sum_k w_k u_k leads from the reference image, frame 0, back to zero force.

    Over the first frames of the first loading, the force is a polynomial in the Hencky strain ln(1 + motion / length),
    in which it is nearly straight, and each displacement is a parabola in the extension ``motion``. The force's root
    gives the extension at which the parabolas are read.
    """
    steps = motion / motion[1]  # the extension in units of the first step
    gain = (force - force[0]) * np.sign(force[1] - force[0])
    least_step = 0.02
    goes_on = (np.diff(steps) > least_step) & (np.diff(gain) > 0)
    first_loading = 1 + int(np.logical_and.accumulate(goes_on).sum())  # frames
    if first_loading < 2:
        cause = "with preload = true the force must change with the first deformed frame, and it does not"
        raise InputError(name, cause, "Check the force and the clocks")
    # The frames should span several times the way back, so that their noise is not magnified.
    spanning = int(np.searchsorted(gain[:first_loading], 4 * abs(force[0]))) + 1
    count = min(first_loading, max(4, spanning))

    lowest, highest = STRAIN_RANGE
    strain = np.log1p(np.maximum(motion[:count] / length, np.expm1(lowest)))
    strain_at_rest = min(_root_of_the_force(strain, force[:count]), highest)
    steps_back = length * np.expm1(strain_at_rest) / motion[1]
    powers = np.array([1, 2] if count > 2 else [1])
    weights = np.zeros(len(motion))
    weights[1:count] = steps_back**powers @ np.linalg.pinv(steps[1:count, None] ** powers)
    return weights


def _root_of_the_force(strain: Floats, force: Floats) -> float:
    """The strain at zero force: a polynomial's root, unless that is far from where the secant puts it."""
    by_secant = -force[0] * strain[-1] / (force[-1] - force[0])
    degree = 3 if len(force) > 5 else min(len(force) - 1, 2)
    roots = Polynomial.fit(strain, force, degree).roots()
    root = roots[np.abs(roots - by_secant).argmin()]
    is_plausible = not root.imag and 0.3 < root.real / by_secant < 3
    return float(root.real if is_plausible else by_secant)


def unloaded(tracks: Tracks, weights: Floats, dimension: int) -> Tracks:
    """The same motion, counted from the unloaded positions.

    A point that is lost or wild in one of the weighted frames is filled in there, or it would be spoilt in all frames.
    """
    from workbench.measurement.cloud.wild import wild_vectors

    frames = np.flatnonzero(weights)
    placed = np.isfinite(tracks.points).all(axis=1)
    points = tracks.points[placed]
    fields = tracks.displacements[frames][:, placed]
    fields[wild_vectors(points[:, :dimension], fields[..., :dimension])] = np.nan
    back = np.full_like(tracks.points, np.nan)
    back[placed] = sum(weights[frame] * _complete(points, fields, own) for own, frame in enumerate(frames))
    return replace(tracks, points=tracks.points + back, displacements=tracks.displacements - back)


def _complete(points: Floats, fields: Floats, frame: int) -> Floats:
    """One of ``fields`` (frames, points, 3) without gaps.

    Near a hole the field is far from linear, but the nearest frames have the same shape. So only the difference from a
    multiple of one of them comes from the neighbours.
    """
    moved = fields[frame].copy()
    nearest = np.argsort(np.abs(np.arange(len(fields)) - frame), kind="stable")[1:4]
    for like in (*(fields[other] for other in nearest), np.zeros_like(moved)):
        seen = np.isfinite(like).all(axis=1)
        lost = np.isnan(moved).any(axis=1)
        known = seen & ~lost
        wanted = seen & lost
        if known.sum() > NEIGHBOURS and wanted.any():
            shape = like[known] - like[known].mean(axis=0)
            like = like * np.sum(shape * moved[known]) / (np.sum(shape**2) or 1.0)
            moved[wanted] = like[wanted] + _from_neighbours(points, moved - like, known, wanted)
    return moved


def _from_neighbours(points: Floats, moved: Floats, known: Mask, wanted: Mask) -> Floats:
    """At each wanted point, the linear fit to the known points around it."""
    from scipy.spatial import KDTree

    distance, near = KDTree(points[known]).query(points[wanted], k=NEIGHBOURS)
    arms = (points[known][near] - points[wanted][:, None]) / distance.mean(axis=1)[:, None, None]
    design = np.insert(arms, 0, 1.0, axis=2)
    normal = design.mT @ design + np.diag([0, 1e-3, 1e-3, 1e-3])  # a flat cloud has no slope along its normal
    return np.linalg.solve(normal, design.mT @ moved[known][near])[:, 0]
