"""The motion of a specimen as a whole: how far its ends move apart, and how it turns. Lengths are in mm."""

from collections.abc import Sequence

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.io.journal import Journal
from workbench.measurement.regression import at_most, robust_fit
from workbench.measurement.tracks import Tracks

END_SHARE = 0.15  # of the points, at each end of the measured region
MOSTLY_SEEN = 0.8  # of the frames in which the best point is valid
FLAT = 0.1  # of the median extent: along an axis with less, the points have no two ends
POINTS_OF_A_FIT = 1000
NOTICEABLE_ANGLE = 0.05  # degrees


def extension(tracks: Tracks, axis: int | None) -> Floats:
    """By how much the two ends of the measured region have moved apart, (frames,).

    Without an ``axis``, the ends are those along which it changes most.
    """
    if axis is None:
        extent = tracks.extent()
        axes = np.flatnonzero(extent > FLAT * np.median(extent))
        return max((extension(tracks, int(own)) for own in axes), key=lambda motion: np.abs(motion).max())
    valid = tracks.valid() & np.isfinite(tracks.points).all(axis=1)
    frames_seen = valid.sum(axis=0)
    reliable = frames_seen >= MOSTLY_SEEN * frames_seen.max()
    height = tracks.points[:, axis]
    low, high = np.quantile(height[reliable], [END_SHARE, 1 - END_SHARE])
    lower, upper = (_path_of_an_end(tracks, end, valid, reliable) for end in (height <= low, height >= high))
    lengths = np.linalg.norm(upper - lower, axis=1)
    return lengths[1:] - lengths[0]


def _path_of_an_end(tracks: Tracks, end: Mask, valid: Mask, reliable: Mask) -> Floats:
    """The centre of the points ``end``, undeformed and then in each frame, (1 + frames, 3).

    It is read off an affine fit, since the mean would jump whenever a point is lost.
    """
    centre = tracks.points[end & reliable].mean(axis=0)
    path = [centre]
    for displacements, present in zip(tracks.displacements, valid, strict=True):
        has_a_plane = (present & end).sum() >= 3
        rows = at_most(POINTS_OF_A_FIT, np.flatnonzero(present & end if has_a_plane else present))
        design = np.column_stack([np.ones(len(rows)), tracks.points[rows] - centre])
        coefficients, _ = robust_fit(design, displacements[rows])
        path.append(centre + coefficients[0])
    return np.array(path)


def rotation_between(start: Floats, end: Floats) -> Floats:
    """The smallest rotation (d, d) that takes one unit vector onto another, by Rodrigues' formula.

    R = 1 + W + W^2 / (1 + start . end), with W = end start^T - start end^T.
    """
    spin = np.outer(end, start) - np.outer(start, end)
    return np.eye(len(start)) + spin + spin @ spin / (1 + start @ end)


def turned_back(points: Floats, displacements: Floats, cuts: Sequence[Floats], axis: int, journal: Journal) -> Floats:
    """Displacements without rigid motion: the lower cut stays, and the line to the upper one keeps its direction.

    ``cuts`` holds each node's share (nodes,) of the lower and of the upper cut. The line joins two
    places that face each other along the load axis, because stretching alone turns every other line.
    """
    across = np.delete(points, axis, axis=1)
    middle = np.mean([shares @ across for shares in cuts], axis=0)
    design = np.column_stack([np.ones(len(points)), across - middle])

    def value_at_the_middle(shares: Floats) -> Floats:
        """Weights (nodes,) that give the constant term of a field's weighted linear fit over one cut."""
        root = np.sqrt(shares)
        return np.linalg.pinv(design * root[:, None])[0] * root

    lower, upper = map(value_at_the_middle, cuts)
    direction = (upper - lower) @ points
    direction /= np.linalg.norm(direction)

    positions = points + displacements
    from_lower = positions - (lower @ positions)[:, None]
    directions = upper @ from_lower  # (frames, d)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)

    angle = np.degrees(np.arccos(min((directions @ direction).min(), 1)))
    if angle > NOTICEABLE_ANGLE:
        journal.note(f"Frames were turned back by up to {angle:.2f} degrees to keep the load axis.")
    rotations = np.stack([rotation_between(own, direction) for own in directions])
    return from_lower @ rotations.mT + lower @ points - points
