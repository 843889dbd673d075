"""The offset between the camera's clock and the load frame's, from how the specimen's motion follows the log.

The extension m_k of frame k, taken at the camera's time t_k, is a smooth function of a signal s of the log:

    m_k = sum_j c_j phi_j(s(t_k + offset))

The coefficients c_j come from linear least squares, so the misfit depends on the offset alone, and is scanned. The
signal is the crosshead's travel if the log has one, and otherwise it is derived from the force.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Kind
from workbench.io.journal import Journal, some
from workbench.measurement.history import OVERHANG, Log, kinks, sharp_onset, starts_at_rest
from workbench.measurement.signals import noise_of

# Shares of a range, set on the sweep of benchmarks/measuring.py.
MATTERS = 0.003  # an offset that changes no force by more is none
FOLLOWS = 0.025  # the RMS misfit up to which the motion follows a signal
ELASTIC = 0.004  # the same where a lag, or a change of rate, would pass for an offset
STILL = 0.002  # less motion is none
CLEARLY = 3.0  # times the best misfit

AMBIGUOUS = 0.03  # of the force's range: offsets that fit alike must not differ by more in any frame's force
ALIKE = 1.5  # times the best misfit: up to here another offset fits about as well
MISFIT_FLOOR = 1e-4  # of the largest motion, so that exact data does not prefer one rounding error to another
FEWEST_SAMPLES = 5  # frames, and rows of the log
STEPS_OF_THE_SCAN = 300  # in the duration of the frames
FEWEST_OFFSETS = 20
MOST_OFFSETS = 4000
FINE_OFFSETS = 41  # between the neighbours of the best one


@dataclass(frozen=True)
class _Match:
    """How well the frames' motion follows one signal of the log, as a function of the offset.

    ``misfit(offsets, from_rest)`` maps (offsets,) to (offsets,). With ``from_rest``, the motion has to be zero where
    the log starts.
    """

    signal: str  # its name, for messages
    misfit: Callable[[Floats, bool], Floats]
    tolerance: float  # the misfit up to which the motion follows it
    resolution: float = 0.0  # s: a smaller offset cannot be told from none


@dataclass(frozen=True)
class _Optimum:
    offset: float  # s
    misfit: float
    rivals: tuple[float, float]  # the lowest and the highest offset that fit about as well


def synchronise(
    log: Log,
    times: Floats,
    names: tuple[str, ...],
    seen: Integers,
    motion: Floats,
    journal: Journal,
    search: bool = True,
    expected: bool = True,
) -> Floats:
    """The frames' ``times`` on the log's clock, without those after its end. ``motion`` is that of the frames ``seen``.

    A camera often runs longer than the load frame. Frames at rest may come before the log, and any after it.
    Without ``search``, the user has given the offset, and it is in ``times`` already.
    """
    clocks_are_known = True
    if search:
        offset, findings = _search(log, times[seen], motion, expected)
        journal.extend(findings.notes, findings.warnings)
        clocks_are_known = bool(findings.notes)  # only a search that succeeds leaves a note
        times = times + offset

    side = log.outside(times)
    moved = np.abs(motion) > STILL * np.abs(motion).max()
    loaded_within_the_log = (moved & (side[seen] == 0)).sum()
    if not clocks_are_known or loaded_within_the_log < 2:
        # A frame outside the log may then be the sign of an offset, so it is refused.
        log.check_cover(times, names, journal)
        return times

    _report_late_frames(side, names, seen, motion, journal)
    times = times[side <= 0]
    at_rest = np.arange(len(times)) < seen[moved][0]
    log.check_cover(np.where(at_rest, np.maximum(times, log.times[0]), times), names, journal)
    return times


def _search(log: Log, times: Floats, motion: Floats, expected: bool) -> tuple[float, Journal]:
    """``find_offset``, also for a log that stopped while the crosshead went on. Its findings come with it."""
    most_late = 0.3  # of the frames
    findings = Journal()
    offset = find_offset(log, times, motion, findings, expected)
    late = log.outside(times) > 0
    if not offset and 0 < late.mean() < most_late:
        findings = Journal()
        offset = find_offset(log, times[~late], motion[~late], findings, expected)
    return offset, findings


def _report_late_frames(side: Floats, names: tuple[str, ...], seen: Integers, motion: Floats, journal: Journal) -> None:
    """Frames after the log's end are a loss only if the specimen still moved in them."""
    late = side[seen] > 0
    if not late.any() and side[-1] <= 0:
        return
    left_out = some([names[frame] for frame in np.flatnonzero(side > 0)])
    sentence = f"Taken after the end of the log, and so left out: {left_out}."
    further_motion = np.abs(motion[late] - motion[~late][-1]).max(initial=0)
    much = 0.2 * np.ptp(motion)
    if further_motion > much:
        journal.warn(Kind.CLOCKS, sentence, "Export the log up to the last frame.")
    else:
        journal.note(sentence)


def find_offset(log: Log, times: Floats, motion: Floats, journal: Journal, expected: bool = True) -> float:
    """The time in the log at which the frames' clock shows zero. It is 0 unless the motion clearly says otherwise.

    ``motion`` (frames,) is the specimen's extension at ``times``. At the right offset it is a smooth function of the
    log's travel, or of its force, and zero where the log starts at rest. Without ``expected``, the loading may have
    several independent parts, and a motion that follows nothing is no fault.
    """
    if min(len(times), len(log.times)) < FEWEST_SAMPLES or not np.ptp(motion) or not np.ptp(log.force):
        return 0.0
    motion = motion / np.abs(motion).max()
    # Frames may come before the log while the specimen is at rest, and after it when the crosshead has stopped.
    not_begun = np.logical_and.accumulate(np.abs(motion) < STILL)
    stopped = np.logical_and.accumulate(np.abs(motion - motion[-1])[::-1] < STILL)[::-1]
    moving_times = times[~not_begun & ~stopped]
    offsets = _possible_offsets(log, moving_times, np.ptp(times))
    if not len(offsets):
        return 0.0
    zero_is_possible = not log.outside(moving_times).any()
    from_rest = starts_at_rest(log)

    for readings in _matches(log, times, motion):
        match = readings[0]
        best = _best_offset(match, offsets, from_rest)
        misfit_at_zero = np.inf
        if zero_is_possible:
            misfit_at_zero = min(own.misfit(np.zeros(1), from_rest and not not_begun[0])[0] for own in readings)
        if min(best.misfit, misfit_at_zero) > match.tolerance:
            continue
        if zero_is_possible and not _beats_zero(best, misfit_at_zero, match, log, times):
            journal.note(f"Clocks: the frames' motion follows the log's {match.signal} with no offset.")
            return 0.0
        if max(_force_change(log, times, best.offset, rival) for rival in best.rivals) > AMBIGUOUS:
            journal.warn(
                Kind.CLOCKS,
                f"The frames' motion does not follow the log's {match.signal} on the given clocks, and offsets from "
                f"{best.rivals[0]:.4g} to {best.rivals[1]:.4g} s fit it alike. None was applied:",
                "set time_offset.",
            )
            return 0.0
        journal.note(
            f"Clocks: the frames' motion follows the log's {match.signal} when their clock's zero is at "
            f"{best.offset:.2f} s in the log, so that offset was applied. Set time_offset to give another."
        )
        return best.offset

    if expected:
        signals = "force" if log.travel is None else "travel or force"
        journal.warn(
            Kind.CLOCKS,
            f"The clocks could not be checked: at no offset does the frames' motion follow the log's {signals}.",
            "If the camera and the log started together, set time_offset = 0. Otherwise set it to the time in the "
            "log at which the frames' clock shows zero.",
        )
    return 0.0


def _possible_offsets(log: Log, moving_times: Floats, duration: float) -> Floats:
    """A grid of the offsets with which all frames in motion lie within the log. It is empty if there are none."""
    if len(moving_times) < 2:
        return np.empty(0)
    lowest = log.times[0] - moving_times[0]
    highest = log.times[-1] - moving_times[-1] + OVERHANG * np.ptp(log.times)
    if highest < lowest:
        return np.empty(0)
    step = duration / STEPS_OF_THE_SCAN
    return np.linspace(lowest, highest, int(np.clip((highest - lowest) / step, FEWEST_OFFSETS, MOST_OFFSETS)))


def _beats_zero(best: _Optimum, misfit_at_zero: float, match: _Match, log: Log, times: Floats) -> bool:
    """Whether an offset fits clearly better than the given clocks, and changes the forces enough to matter."""
    # Few frames leave the best fit little to miss, so it has to win by more.
    margin = CLEARLY * (1 + 8 / (len(times) - 3) ** 2)
    fits_better = misfit_at_zero > margin * best.misfit
    is_resolved = abs(best.offset) > match.resolution
    return fits_better and is_resolved and _force_change(log, times, 0.0, best.offset) > MATTERS


def _force_change(log: Log, times: Floats, one: float, other: float) -> float:
    """The largest change of a frame's force between two offsets, over the force's range and beyond the noise."""
    first, second = (np.interp(times + offset, log.times, log.force) for offset in (one, other))
    noise_band = 4 * noise_of(log.force)
    return float((np.abs(first - second).max() - noise_band) / np.ptp(log.force))


def _best_offset(match: _Match, offsets: Floats, from_rest: bool) -> _Optimum:
    """A log that starts at rest ties the zero of the motion to its start, unless the motion clearly contradicts it."""
    free = _scan(match, offsets, from_rest=False)
    if not from_rest:
        return free
    tied = _scan(match, offsets, from_rest=True)
    return free if CLEARLY * free.misfit < tied.misfit else tied


def _scan(match: _Match, offsets: Floats, from_rest: bool) -> _Optimum:
    """The least misfit on the grid ``offsets``, and then on a finer grid around that."""
    misfits = match.misfit(offsets, from_rest)
    nearest = int(misfits.argmin())
    fine = np.linspace(offsets[max(nearest - 1, 0)], offsets[min(nearest + 1, len(offsets) - 1)], FINE_OFFSETS)
    fine_misfits = match.misfit(fine, from_rest)
    offset = float(fine[fine_misfits.argmin()])
    misfit = float(fine_misfits.min())
    rivals = np.append(offsets[misfits < ALIKE * misfit], offset)
    return _Optimum(offset=offset, misfit=misfit, rivals=(float(rivals.min()), float(rivals.max())))


def _standard_error(designs: Floats, motion: Floats) -> Floats:
    """sqrt(|motion - A c|^2 / (frames - terms)) at the best c, for each A in ``designs`` (offsets, frames, terms)."""
    _, frames, terms = designs.shape
    coefficients = np.linalg.pinv(designs, rtol=1e-8) @ motion
    residuals = motion - np.einsum("oft,ot->of", designs, coefficients)
    return np.sqrt(np.sum(residuals**2, axis=1) / max(frames - terms, 1) + MISFIT_FLOOR**2)


def _matches(log: Log, times: Floats, motion: Floats) -> Iterator[list[_Match]]:
    """Signals that the motion may follow, the surest first. Those of one list are readings of the same signal."""

    def polynomial_in(signal: Floats, name: str, degree: int, tolerance: float) -> _Match:
        scaled = (signal - signal[0]) / np.ptp(signal)
        degree = min(degree, len(times) // 2)

        def misfit(offsets: Floats, from_rest: bool) -> Floats:
            values = np.interp(times + offsets[:, None], log.times, scaled)
            powers = np.arange(1 if from_rest else 0, degree + 1)
            return _standard_error(values[..., None] ** powers, motion)

        return _Match(signal=name, misfit=misfit, tolerance=tolerance)

    onset = sharp_onset(log)
    if log.travel is not None:
        readings = _travel_readings(log.times, log.travel, onset)
        yield [polynomial_in(travel, "travel", degree=3, tolerance=FOLLOWS) for travel in readings]

    under_way = np.abs(motion[1:]) > 0.02
    is_ramp = (np.diff(np.abs(motion))[under_way] > STILL).all()
    if is_ramp and onset is not None:  # a crosshead moves steadily from when the force sets in
        time_under_load = np.maximum(log.times - onset, 0)
        yield [replace(polynomial_in(time_under_load, "force", degree=3, tolerance=ELASTIC), resolution=log.step / 2)]
    yield [polynomial_in(log.force, "force", degree=4, tolerance=FOLLOWS if is_ramp else ELASTIC)]
    if is_ramp:
        return

    # The force of a material with memory is no function of the motion, but its kinks still mark the crosshead's.
    knots = _knots_of_the_programme(log, onset)

    def piecewise_linear(offsets: Floats, from_rest: bool) -> Floats:
        peaks = np.eye(len(knots))[1 if from_rest else 0 :]
        hats = [np.interp(times + offsets[:, None], knots, peak) for peak in peaks]
        return _standard_error(np.stack(hats, axis=2), motion)

    if 2 < len(knots) <= len(times) // 2:
        yield [_Match(signal="force", misfit=piecewise_linear, tolerance=FOLLOWS, resolution=log.step / 2)]


def _travel_readings(times: Floats, travel: Floats, onset: float | None) -> list[Floats]:
    """The travel as it was logged, after the travel without the slack if the crosshead first took up some."""
    if onset is None:
        return [travel]
    taut = np.interp(onset, times, travel)
    forward = np.sign(travel[np.abs(travel - taut).argmax()] - taut)
    slack = forward * (taut - travel[0])
    if slack > MATTERS * np.ptp(travel):
        return [np.maximum(forward * (travel - taut), 0), travel]
    return [travel]


def _knots_of_the_programme(log: Log, onset: float | None) -> Floats:
    """The times between which the crosshead moves at a constant rate: the start, the force's kinks and the end."""
    inner = kinks(log)
    if onset is None:
        return np.concatenate([log.times[:1], inner, log.times[-1:]])
    return np.concatenate([[onset], inner[inner > onset + 2 * log.step], log.times[-1:]])
