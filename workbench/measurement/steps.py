"""Which frames are load steps: a subset of a long test, without unloaded and badly tracked ones."""

from collections.abc import Mapping

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.measurement.history import landmarks, leading, noise_of
from workbench.measurement.motion import robust_fit
from workbench.measurement.tracks import Tracks

UNLOADED_STRAIN = 1e-3  # of the test's largest mean strain
FEWEST_POINTS = 0.5  # of the best frame's
RAMP_FRAMES, HISTORY_FRAMES = 20, 60
LARGE_TARE = 0.02  # of the load: a preload of this size that is tared away makes a rubber's stresses about 1 % wrong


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
    scaled = forces / max(np.ptp(forces, axis=0).max(), 1e-300)
    force = scaled[:, np.ptp(scaled, axis=0).argmax()]
    reversals = _reversals(force)
    # The fall at a break, or as the crosshead returns after the last picture, is no history.
    history = any(count - frame > 0.03 * count + 2 for frame in reversals)
    most = most or (HISTORY_FRAMES if history else RAMP_FRAMES)
    if count <= most + 1:
        return np.arange(count)
    journal.note(f"Of {count:,} frames, the first and {most} others were chosen along the force curve (max_frames).")
    if reversals:
        if travel is not None and np.ptp(travel):
            scaled = np.column_stack([scaled, travel / np.ptp(travel)])
        clock = np.arange(count) if times is None else times
        return landmarks(clock, scaled, most + 1, evenness=0.15, kept=reversals[: most // 2])
    # Coarse samples keep the noise of the load cell from adding length to the curve.
    coarse = np.unique(np.linspace(0, count - 1, 4 * most).round().astype(int))
    pieces = np.hypot(np.linalg.norm(np.diff(scaled[coarse], axis=0), axis=1), np.diff(coarse) / count)
    length = np.concatenate([[0], np.cumsum(pieces)])
    chosen = np.interp(np.linspace(0, length[-1], most + 1), length, coarse).round().astype(int)
    # Where the force jumps, several fall on one frame: spread them to its neighbours.
    order = np.arange(most + 1)
    return np.minimum(np.maximum.accumulate(chosen - order), count - 1 - most) + order


def _reversals(force: Floats) -> list[int]:
    """Peaks and valleys of a force with a range of 1 that stand out by 2 % beyond its noise, the highest first."""
    found, extreme, direction = [], 0, 0.0
    least = 0.02 + min(6 * float(noise_of(force)), 0.03)
    for frame, value in enumerate(force):
        change = value - force[extreme]
        if change * direction > 0:
            extreme = frame
        elif abs(change) > least:
            found += [extreme] if direction else []
            extreme, direction = frame, np.sign(change)
    return sorted(found, key=lambda frame: -abs(force[frame] - force[0]))


def tracked_frames(tracks: Tracks, journal: Journal) -> Mask:
    """Frames that have most of their points, unlike those taken after the specimen broke."""
    counts = tracks.valid().sum(axis=1)
    if counts.max() < 3:
        raise InputError(tracks.name, "no frame has three valid points", "Check the export and `columns`")
    tracked = counts >= max(3, FEWEST_POINTS * counts.max())
    if not tracked.all():
        names = some([name for name, good in zip(tracks.frame_names, tracked, strict=True) if not good])
        journal.warn(
            Kind.LOST_POINTS,
            f"Left out because more than half of the points are lost: {names}.",
            "If the specimen was whole in them, correlate them again.",
        )
    return tracked


def unloaded_frames(points: Floats, displacements: Floats) -> Mask:
    """Frames that show only rigid motion and noise, for displacements (frames, points, d) with gaps."""
    sizes, means, noises = np.zeros((3, len(displacements)))
    for frame, moved in enumerate(displacements):
        rows = np.flatnonzero(np.isfinite(moved[:, 0]))
        rows = rows[:: len(rows) // 5000 + 1]
        X = points[rows] - points[rows].mean(axis=0)
        coefficients, scatter = robust_fit(np.column_stack([X, np.ones(len(X))]), moved[rows])
        extent = np.sqrt(np.mean(X**2))
        means[frame] = np.linalg.norm(np.linalg.svd(np.eye(X.shape[1]) + coefficients[:-1].T, compute_uv=False) - 1)
        sizes[frame] = np.hypot(means[frame], scatter / extent)
        noises[frame] = 4 * scatter / extent / np.sqrt(len(rows))
    # Bending has no mean strain, so the whole deformation must be small as well.
    unloaded = (means <= np.maximum(UNLOADED_STRAIN * means.max(), noises)) & (sizes <= 0.03 * sizes.max())
    return unloaded | (sizes < 1e-12)


def load_steps(unloaded: Mask, forces: dict[str, Floats]) -> Mask:
    """The deformed frames, and the undeformed ones that belong to the history. ``forces`` are tared.

    A return to the undeformed state matters when loading follows it, or when it takes a force. A frame without
    motion under a force in the direction of the load is one whose correlation failed.
    """
    begun, goes_on = np.maximum.accumulate(~unloaded), np.maximum.accumulate(~unloaded[::-1])[::-1]
    if not forces or not (force := leading(forces)).any():
        return ~unloaded
    force = force / force[np.abs(force).argmax()]
    return ~unloaded | (begun & (force < 0.1) & (goes_on | (force < -0.02)))


def report_tare(forces: dict[str, Floats], frame: str, journal: Journal) -> None:
    """Say that the force at the first frame, which is undeformed, is subtracted, and what else it could be."""
    for name, values in forces.items():
        if not values[0]:
            continue
        gains = values - values[0]
        share = values[0] / (gains[np.abs(gains).argmax()] or values[0])
        channel = "The force" if name == "force" else f"Channel {name!r}"
        done = f"{channel} was tared by {values[0]:.4g} N, its value at the undeformed frame {frame}."
        if share > LARGE_TARE or share < -0.1:
            journal.warn(
                Kind.ZERO_OF_FORCE,
                f"{done} That is {100 * abs(share):.0f} % of the load, and right only if it is the load cell's "
                "offset. If the specimen carried it in that image, the model is wrong:",
                "set preload = true.",
            )
        else:
            journal.note(done + " If the specimen carried it then, set preload = true." * bool(share > LARGE_TARE / 10))
