"""All that was recorded of a test, reduced to its load steps and counted from the unloaded state at rest."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.measurement import preload
from workbench.measurement.history import Log, leading
from workbench.measurement.motion import END_SHARE, extension
from workbench.measurement.planes import find_planes
from workbench.measurement.readers.connectivity import Connectivity
from workbench.measurement.settings import SpecimenSettings
from workbench.measurement.steps import load_steps, report_tare, tracked_frames, unloaded_frames
from workbench.measurement.tracks import Tracks

if TYPE_CHECKING:
    from workbench.measurement.readers.outline import Outline

# Shares of the test's force.
NO_PRELOAD = 1e-3
LARGE_PRELOAD = 0.35
OUTRUNS = 1.1  # times the crosshead's travel: the rest allows for noise and for the clocks


@dataclass(frozen=True, eq=False)
class Recording:
    """All that was recorded of a test, in mm and N, with the same frames in each part."""

    tracks: Tracks
    forces: dict[str, Floats]  # (frames,) for each channel
    elements: Connectivity | None = None
    outline: "Outline | None" = None
    nodal_forces: Floats | None = None  # (frames, points, 2), NaN where unknown
    back: Tracks | None = None
    times: Floats | None = None  # (frames,), s
    log: Log | None = None  # on the clock of ``times``
    preloaded: bool = False  # the points were moved back from the reference image to the unloaded state

    def of_frames(self, chosen: Integers) -> "Recording":
        return replace(
            self,
            tracks=self.tracks.of_frames(chosen),
            forces={name: values[chosen] for name, values in self.forces.items()},
            nodal_forces=None if self.nodal_forces is None else self.nodal_forces[chosen],
            back=self.back and self.back.of_frames(chosen),
            times=None if self.times is None else self.times[chosen],
        )


def from_rest(recording: Recording, settings: SpecimenSettings, journal: Journal) -> Recording:
    """The load steps, with displacements, forces and times that are zero in the unloaded state at rest."""
    recording = recording.of_frames(np.flatnonzero(tracked_frames(recording.tracks, journal)))
    tracks = recording.tracks
    if not settings.out_of_plane.is_sheet:
        unloaded = unloaded_frames(tracks.points, tracks.displacements)
    else:
        face = find_planes(tracks, Journal()).flatten(tracks)
        unloaded = unloaded_frames(face.points, face.displacements)
    if unloaded.all():
        raise InputError(tracks.name, "no frame shows any deformation", "Check `frames` and the displacement columns")
    first = int(unloaded.argmin())
    motion = extension(tracks, None if settings.edges else settings.axis)
    if settings.frame_interval:
        _check_interval(recording, motion, journal)
    if settings.preload and _carries_a_preload(recording, first, journal):
        _report_unused(tracks, np.arange(len(unloaded)) < first - 1, journal)
        loaded = recording.of_frames(np.arange(first - 1, len(unloaded)))
        return _without_preload(loaded, motion[first - 1 :], settings, journal)

    if first and settings.tare and not settings.preload:
        report_tare(recording.forces, tracks.frame_names[0], journal)
        recording = _tared(recording)
    elif not first and settings.tare and recording.forces:
        journal.note("The first frame is already deformed, so the force was not tared.")
    steps = load_steps(unloaded, recording.forces)
    _report_unused(tracks, ~steps, journal)
    if recording.times is None:
        return recording.of_frames(np.flatnonzero(steps))
    start = _onset(recording.times, recording.log, motion, first)
    return _timed_from(recording.of_frames(np.flatnonzero(steps)), start, motion[steps])


def _check_interval(recording: Recording, motion: Floats, journal: Journal) -> None:
    """A ramp follows the travel at any frame_interval, but a part of the specimen cannot outrun the crosshead."""
    log, times = recording.log, recording.times
    if log is None or log.travel is None or times is None:
        return
    travel = np.ptp(np.interp(times, log.times, log.travel))
    if np.ptp(motion) > OUTRUNS * travel:
        journal.warn(
            Kind.CLOCKS,
            f"The measured region changes its length by {np.ptp(motion):.3g} mm while the log's travel changes by "
            f"{travel:.3g} mm. If that is the crosshead's, frame_interval is too short or a unit of length is wrong.",
            "Check both.",
        )


def _report_unused(tracks: Tracks, unused: Mask, journal: Journal) -> None:
    if unused.any():
        names = some([tracks.frame_names[frame] for frame in np.flatnonzero(unused)])
        journal.note(f"Undeformed, and so not used as a load step: {names}.")


def _tared(recording: Recording) -> Recording:
    def less(forces: dict[str, Floats]) -> dict[str, Floats]:
        return {name: values - recording.forces[name][0] for name, values in forces.items()}

    log = recording.log and replace(recording.log, forces=less(recording.log.forces))
    return replace(recording, forces=less(recording.forces), log=log)


def _onset(times: Floats, log: Log | None, motion: Floats, first: int) -> float:
    """When the specimen was last at rest before frame ``first``, the first that is deformed."""
    if log is not None:
        if first:
            return log.onset(rest=times[first - 1], loaded=times[first])
        log_starts_unloaded = abs(log.force[0]) < 0.2 * abs(np.interp(times[0], log.times, log.force))
        if log_starts_unloaded:
            return log.onset(rest=log.times[0], loaded=times[0])
    if first:
        return float(times[first - 1])
    if len(times) == 1:
        return float(times[0] - 1.0)  # nothing tells the rate, so the loading is given a second
    interval = times[1] - times[0]
    is_a_ramp = motion[0] != 0 and motion[1] / motion[0] > 1.05
    if is_a_ramp:  # back along it to no motion
        return float(times[0] - interval * motion[0] / (motion[1] - motion[0]))
    return float(times[0] - interval)


def _timed_from(recording: Recording, start: float, motion: Floats) -> Recording:
    """With time 0 at ``start``, and the log from there to the last frame. Its travel grows with ``motion``."""
    times, log = recording.times, recording.log
    assert times is not None
    if log is None:
        return replace(recording, times=times - start)
    # Before its first row, or before the image under a preload, the load is taken to rise evenly from zero.
    known_from = times[0] if recording.preloaded else max(start, log.times[0])
    starts_late = known_from > start
    log = log.between(known_from, times[-1])
    if log.travel is not None:
        # The crosshead moves in proportion to the measured region.
        at_frames = np.interp(times, log.times, log.travel)
        ratio = np.polyfit(motion, at_frames, 1)[0] if np.ptp(motion) else (at_frames[0] - log.travel[0]) / motion[0]
        zero = at_frames[0] - ratio * motion[0] if starts_late else log.travel[0]
        log = replace(log, travel=np.sign(ratio) * (log.travel - zero))
    log = replace(log, times=log.times - start)
    if starts_late:
        log = replace(
            log,
            times=np.append(0.0, log.times),
            forces={name: np.append(0.0, values) for name, values in log.forces.items()},
            travel=None if log.travel is None else np.append(0.0, log.travel),
        )
    return replace(recording, times=times - start, log=log)


def _carries_a_preload(recording: Recording, first: int, journal: Journal) -> bool:
    name = recording.tracks.name
    if not recording.forces:
        raise InputError(name, "preload = true needs the summed force at each frame", "Give `force`")
    if not first:
        cause = "preload = true needs the force of the reference image, and the first frame is already deformed"
        raise InputError(name, cause, "Add the reference image's own frame, with zero displacements, and its force")
    force = leading(recording.forces)
    if abs(force[first - 1]) <= NO_PRELOAD * np.ptp(force):
        journal.warn(
            Kind.ZERO_OF_FORCE,
            f"preload = true, but the force at the reference image is {force[first - 1]:.3g} N, so it was taken as "
            "unloaded.",
            "If the load cell was zeroed under the preload, add the preload to the forces.",
        )
        return False
    return True


def _without_preload(recording: Recording, motion: Floats, settings: SpecimenSettings, journal: Journal) -> Recording:
    """Frame 0 is the reference image. It becomes the first load step."""
    tracks = recording.tracks
    force = leading(recording.forces)
    extent = tracks.extent().max() if settings.edges else tracks.extent()[settings.axis]
    length = (1 - END_SHARE) * extent  # between the centres of the ends of ``extension``
    weights = preload.unloading_weights(tracks.name, motion, force, length)
    back = float(weights @ motion)
    journal.note(
        f"Preload: {tracks.frame_names[0]} was taken under {force[0]:.4g} N. Extrapolated to zero force, the ends of "
        f"the measured region were {abs(back):.3g} mm {'closer' if back < 0 else 'further apart'}. The points were "
        "moved back to that unloaded state, and the force was not tared."
    )
    share = abs(force[0]) / np.abs(force).max()
    if share > LARGE_PRELOAD:
        journal.warn(
            Kind.ZERO_OF_FORCE,
            f"The preload is {100 * share:.0f} % of the largest force, so the unloaded state lies far from what was "
            "measured, and the stresses at small strains are uncertain.",
            "Take the reference image under less load.",
        )
    moved = replace(
        recording,
        tracks=preload.unloaded(tracks, weights, settings.dimension),
        back=recording.back and preload.unloaded(recording.back, weights, 2),
        preloaded=True,
    )
    if (times := recording.times) is None:
        return moved
    # How the preload was applied is not known, so it gets the rate of the loading that follows.
    return _timed_from(moved, times[0] - (times[1] - times[0]) * abs(back / motion[1]), motion - back)
