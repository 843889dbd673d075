"""Which frames are load steps: a subset of a long test, without unloaded and badly tracked ones."""

from collections.abc import Mapping

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.measurement.history import leading
from workbench.measurement.regression import at_most, principal_strains, robust_fit
from workbench.measurement.signals import landmarks, noise_of
from workbench.measurement.tracks import Tracks

RAMP_FRAMES = 20
HISTORY_FRAMES = 60
EVENNESS = 0.15  # how much a history's frames are drawn from its corners towards an even spacing
FEWEST_POINTS = 0.5  # of the best frame's
POINTS_OF_A_FIT = 5000

UNLOADED_STRAIN = 1e-3  # of the test's largest mean strain
UNLOADED_DEFORMATION = 0.03  # of its largest deformation, in which the uneven part counts too
ROUND_OFF = 1e-12  # a strain

# Shares of the largest force.
LARGE_TARE = 0.02  # a preload of this size that is tared away makes a rubber's stresses about 1 % wrong
LARGE_OPPOSITE_TARE = 0.1  # an offset against the direction of the load is seldom a preload
UNDER_LOAD = 0.1
PUSHED_BACK = 0.02  # a force against the direction of the load


def representative_frames(
    channels: Mapping[str, Floats],
    count: int,
    most: int | None,
    journal: Journal,
    times: Floats | None = None,
    travel: Floats | None = None,
) -> Integers:
    """Of ``count`` frames the first and ``most`` others, in order. Forces, times and travel are each (count,).

    Those of a ramp are evenly spaced along the curve of force over time. When the force unloads or relaxes, they are
    the ones that give the history its shape: reversals, the ends of holds, and the start of each relaxation.
    """
    forces = np.column_stack(list(channels.values()) or [np.arange(count)])
    ranges = np.ptp(forces, axis=0)
    curve = forces / (ranges.max() or 1.0)  # constant forces have no scale, and need none
    reversals = _reversals(curve[:, ranges.argmax()])
    if not most:
        # The fall at a break, or as the crosshead returns after the last picture, is no history.
        last_frames = 0.03 * count + 2
        has_history = any(count - frame > last_frames for frame in reversals)
        most = HISTORY_FRAMES if has_history else RAMP_FRAMES
    if count <= most + 1:
        return np.arange(count)
    journal.note(f"Of {count:,} frames, the first and {most} others were chosen along the force curve (max_frames).")
    if not reversals:
        return _evenly_along(curve, most)
    if travel is not None and np.ptp(travel):
        curve = np.column_stack([curve, travel / np.ptp(travel)])
    clock = np.arange(count) if times is None else times
    return landmarks(clock, curve, most + 1, evenness=EVENNESS, kept=reversals[: most // 2])


def _evenly_along(curve: Floats, intervals: int) -> Integers:
    """The frames that part a curve (frames, channels) with a range of 1 into pieces of equal arc length."""
    count = len(curve)
    # Coarse samples keep the noise of the load cell from adding length to the curve.
    coarse = np.unique(np.linspace(0, count - 1, 4 * intervals).round().astype(int))
    pieces = np.hypot(np.linalg.norm(np.diff(curve[coarse], axis=0), axis=1), np.diff(coarse) / count)
    arc = np.concatenate([[0], np.cumsum(pieces)])
    chosen = np.interp(np.linspace(0, arc[-1], intervals + 1), arc, coarse).round().astype(int)
    # Where the force jumps, several fall on one frame: spread them to its neighbours.
    order = np.arange(intervals + 1)
    frames_skipped = np.minimum(np.maximum.accumulate(chosen - order), count - 1 - intervals)
    return frames_skipped + order


def _reversals(force: Floats) -> list[int]:
    """Peaks and valleys of a force with a range of 1 that stand out by 2 % beyond its noise, the highest first."""
    noise_band = min(6 * float(noise_of(force)), 0.03)
    prominence = 0.02 + noise_band
    found = []
    extreme = 0  # the furthest frame in the present direction
    direction = 0.0  # not known until the force has moved
    for frame, value in enumerate(force):
        change = value - force[extreme]
        if change * direction > 0:
            extreme = frame
        elif abs(change) > prominence:
            if direction:
                found.append(extreme)
            extreme = frame
            direction = np.sign(change)
    return sorted(found, key=lambda frame: -abs(force[frame] - force[0]))


def tracked_frames(tracks: Tracks, journal: Journal) -> Mask:
    """Frames that have most of their points, unlike those taken after the specimen broke."""
    counts = tracks.valid().sum(axis=1)
    if counts.max() < 3:
        raise InputError(tracks.name, "no frame has three valid points", "Check the export and `columns`")
    tracked = counts >= max(3, FEWEST_POINTS * counts.max())
    if not tracked.all():
        names = some([tracks.frame_names[frame] for frame in np.flatnonzero(~tracked)])
        journal.warn(
            Kind.LOST_POINTS,
            f"Left out because more than half of the points are lost: {names}.",
            "If the specimen was whole in them, correlate them again.",
        )
    return tracked


def unloaded_frames(points: Floats, displacements: Floats) -> Mask:
    """Frames that show only rigid motion and noise, for displacements (frames, points, d) with gaps."""
    mean_strain, uneven_strain, standard_error = np.transpose([_affine_fit(points, own) for own in displacements])
    no_mean_strain = mean_strain <= np.maximum(UNLOADED_STRAIN * mean_strain.max(), 4 * standard_error)
    # Bending has no mean strain, so the whole deformation must be small as well.
    deformation = np.hypot(mean_strain, uneven_strain)
    hardly_deformed = deformation <= UNLOADED_DEFORMATION * deformation.max()
    return (no_mean_strain & hardly_deformed) | (deformation < ROUND_OFF)


def _affine_fit(points: Floats, displacements: Floats) -> tuple[float, float, float]:
    """Of u = H X + c: the norm of its principal strains, the residual as a strain, and the standard error of H."""
    rows = at_most(POINTS_OF_A_FIT, np.flatnonzero(np.isfinite(displacements[:, 0])))
    X = points[rows] - points[rows].mean(axis=0)
    coefficients, residual = robust_fit(np.column_stack([X, np.ones(len(X))]), displacements[rows])
    mean_strain = float(np.linalg.norm(principal_strains(coefficients[:-1].T)))
    uneven_strain = residual / np.sqrt(np.mean(X**2))
    return mean_strain, uneven_strain, uneven_strain / np.sqrt(len(rows))


def load_steps(unloaded: Mask, forces: dict[str, Floats]) -> Mask:
    """The deformed frames, and the undeformed ones that belong to the history. ``forces`` are tared.

    A return to the undeformed state matters when loading follows it, or when it takes a force. A frame without
    motion under a force in the direction of the load is one whose correlation failed.
    """
    deformed = ~unloaded
    if not forces or not leading(forces).any():
        return deformed
    force = leading(forces)
    force = force / force[np.abs(force).argmax()]
    loading_came_before = np.logical_or.accumulate(deformed)
    loading_follows = np.logical_or.accumulate(deformed[::-1])[::-1]
    has_returned = loading_came_before & (force < UNDER_LOAD)
    return deformed | (has_returned & (loading_follows | (force < -PUSHED_BACK)))


def report_tare(forces: dict[str, Floats], frame: str, journal: Journal) -> None:
    """Say that the force at the first frame, which is undeformed, is subtracted, and what else it could be."""
    for name, values in forces.items():
        tare = values[0]
        if not tare:
            continue
        gains = values - tare
        load = gains[np.abs(gains).argmax()]
        share = tare / load if load else 1.0
        channel = "The force" if name == "force" else f"Channel {name!r}"
        done = f"{channel} was tared by {tare:.4g} N, its value at the undeformed frame {frame}."
        if share > LARGE_TARE or share < -LARGE_OPPOSITE_TARE:
            journal.warn(
                Kind.ZERO_OF_FORCE,
                f"{done} That is {100 * abs(share):.0f} % of the load, and right only if it is the load cell's offset. "
                "If the specimen carried it in that image, the model is wrong:",
                "set preload = true.",
            )
        elif share > LARGE_TARE / 10:
            journal.note(f"{done} If the specimen carried it then, set preload = true.")
        else:
            journal.note(done)
