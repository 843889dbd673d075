"""Where in a load frame's log each frame belongs: by the offset between two clocks, or by the crosshead's travel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from workbench.arrays import Floats, Integers
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.measurement.history import Log, landmarks, noise_of

# Shares of a range, set on the sweep of benchmarks/measuring.py.
MATTERS = 0.003  # an offset that changes no force by more is none
FOLLOWS = 0.025  # the RMS misfit up to which the motion follows a signal
ELASTIC = 0.004  # the same where a lag, or a change of rate, would pass for an offset
STILL = 0.002  # less motion is none
CLEARLY = 3.0  # times the best misfit


@dataclass(frozen=True)
class _Match:
    """How well the frames' motion follows one signal of the log, as a function of the offset."""

    signal: str
    misfit: Callable[[Floats, bool], Floats]  # (offsets,) and whether rest is tied to the log's start -> (offsets,)
    good: float  # the misfit up to which the motion follows it
    resolution: float  # s: a smaller offset cannot be told from none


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
    """
    offset, said = 0.0, Journal()
    if search:
        offset = find_offset(log, times[seen], motion, said, expected)
        late = log.outside(times[seen]) > 0
        if not offset and 0 < late.mean() < 0.3:  # the log may have stopped while the crosshead went on
            offset = find_offset(log, times[seen[~late]], motion[~late], said := Journal(), expected)
    journal.extend(said.notes, said.warnings)
    times = times + offset
    outside, moved = log.outside(times), np.abs(motion) > STILL * np.abs(motion).max()
    # Only on clocks that are known to be right is a frame outside the log not a sign of an offset.
    if (not search or said.notes) and (moved & (outside[seen] == 0)).sum() >= 2:
        if (late := outside[seen] > 0).any() or outside[-1] > 0:
            lost = np.abs(motion[late] - motion[~late][-1]).max(initial=0) > 0.2 * np.ptp(motion)
            after = some([name for name, side in zip(names, outside, strict=True) if side > 0])
            if lost:
                journal.warn(
                    Kind.CLOCKS,
                    f"Taken after the end of the log, and so left out: {after}.",
                    "Export the log up to the last frame.",
                )
            else:
                journal.note(f"Taken after the end of the log, and so left out: {after}.")
        times = times[outside <= 0]
        at_rest = np.arange(len(times)) < seen[moved][0]
        log.check_cover(np.where(at_rest, np.maximum(times, log.times[0]), times), names, journal)
    else:
        log.check_cover(times, names, journal)
    return times


def find_offset(log: Log, times: Floats, motion: Floats, journal: Journal, expected: bool = True) -> float:
    """The time in the log at which the frames' clock shows zero. It is 0 unless the motion clearly says otherwise.

    ``motion`` (frames,) is the specimen's extension at ``times``. At the right offset it is a smooth function of the
    log's travel, or of its force, and zero where the log starts at rest. Without ``expected``, the loading may have
    several independent parts, and a motion that follows nothing is no fault.
    """
    if len(times) < 5 or len(log.times) < 5 or not np.ptp(motion) or not np.ptp(log.force):
        return 0.0
    motion = motion / np.abs(motion).max()
    still = np.cumprod(np.abs(motion) < STILL).astype(bool)
    stopped = np.cumprod(np.abs(motion - motion[-1])[::-1] < STILL).astype(bool)[::-1]
    # Frames may come before the log while the specimen is at rest, and after it when the crosshead has stopped.
    if len(moving := times[~still & ~stopped]) < 2:
        return 0.0
    covered, step = not log.outside(moving).any(), np.ptp(times) / 300
    low, high = log.times[0] - moving[0], log.times[-1] - moving[-1] + 0.002 * np.ptp(log.times)
    if high < low:
        return 0.0
    offsets = np.linspace(low, high, int(np.clip((high - low) / step, 20, 4000)))
    tied, zero = _starts_at_rest(log), np.zeros(1)
    for matches in _matches(log, times, motion):
        match = matches[0]
        given = min(own.misfit(zero, tied and not still[0])[0] for own in matches) if covered else np.inf
        found = [_best(match, offsets, anchor) for anchor in ((True, False) if tied else (False,))]
        offset, misfit, rivals = found[-1] if CLEARLY * found[-1][1] < found[0][1] else found[0]
        if min(misfit, given) > match.good:
            continue
        # Few frames leave the best fit little to miss, so it has to win by more.
        better = given > CLEARLY * (1 + 8 / (len(times) - 3) ** 2) * misfit
        if covered and not (better and abs(offset) > match.resolution and _change(log, times, 0, offset) > MATTERS):
            journal.note(f"Clocks: the frames' motion follows the log's {match.signal} with no offset.")
            return 0.0
        if max(_change(log, times, offset, rival) for rival in rivals) > 0.03:
            journal.warn(
                Kind.CLOCKS,
                f"The frames' motion does not follow the log's {match.signal} on the given clocks, and offsets from "
                f"{rivals[0]:.4g} to {rivals[1]:.4g} s fit it alike. None was applied:",
                "set time_offset.",
            )
            return 0.0
        journal.note(
            f"Clocks: the frames' motion follows the log's {match.signal} when their clock's zero is at {offset:.2f} s "
            f"in the log, so that offset was applied. Set time_offset to give another."
        )
        return offset
    if expected:
        journal.warn(
            Kind.CLOCKS,
            "The clocks could not be checked: at no offset does the frames' motion follow the log's "
            f"{'force' if log.travel is None else 'travel or force'}.",
            "If the camera and the log started together, set time_offset = 0. Otherwise set it to the time in the "
            "log at which the frames' clock shows zero.",
        )
    return 0.0


def _change(log: Log, times: Floats, one: float, other: float) -> float:
    """The largest change of a frame's force between two offsets, over the force's range and beyond the noise."""
    first, second = (np.interp(times + offset, log.times, log.force) for offset in (one, other))
    return float((np.abs(first - second).max() - 4 * noise_of(log.force)) / np.ptp(log.force))


def _starts_at_rest(log: Log) -> bool:
    force = log.force
    waits = np.abs(force[:4] - force[0]).max() < 0.1 * np.ptp(force) * (log.times[3] - log.times[0]) / np.ptp(log.times)
    waits |= log.travel is not None and np.ptp(log.travel[:4]) < 1e-5 * np.ptp(log.travel)
    waits |= np.ptp(force[: len(force) // 100 + 4]) < 5 * noise_of(force)
    return bool(waits or abs(force[0]) < 0.01 * np.ptp(force))


def _best(match: _Match, offsets: Floats, tied: bool) -> tuple[float, float, tuple[float, float]]:
    """The best offset, its misfit, and the lowest and highest that fit about as well."""
    misfits = match.misfit(offsets, tied)
    best = int(misfits.argmin())
    fine = np.linspace(offsets[max(best - 1, 0)], offsets[min(best + 1, len(offsets) - 1)], 41)
    refined = match.misfit(fine, tied)
    rivals = np.append(offsets[misfits < 1.5 * refined.min()], fine[refined.argmin()])
    return float(fine[refined.argmin()]), float(refined.min()), (float(rivals.min()), float(rivals.max()))


def _misfit(designs: Floats, motion: Floats) -> Floats:
    """The standard error of least squares for each of ``designs`` (offsets, frames, terms), with a floor."""
    residuals = motion - np.einsum("oft,ot->of", designs, np.linalg.pinv(designs, rtol=1e-8) @ motion)
    return np.sqrt(np.sum(residuals**2, axis=1) / max(designs.shape[1] - designs.shape[2], 1) + 1e-4**2)


def _matches(log: Log, times: Floats, motion: Floats) -> Iterator[list[_Match]]:
    """Signals that the motion may follow, the surest first. Those of one list are readings of the same signal."""

    def by_value(name: str, signal: Floats, degree: int, good: float = FOLLOWS) -> _Match:
        scaled, degree = (signal - signal[0]) / np.ptp(signal), min(degree, (len(times) - 2) // 2 + 1)

        def misfit(offsets: Floats, tied: bool) -> Floats:
            values = np.interp(times + offsets[:, None], log.times, scaled)
            return _misfit(values[..., None] ** np.arange(int(tied), degree + 1), motion)

        return _Match(name, misfit, good, 0.0)

    onset = sharp_onset(log)
    if log.travel is not None:
        readings = [log.travel]
        if onset is not None:  # a crosshead that first takes up slack moves before the specimen does
            taut = np.interp(onset, log.times, log.travel)
            forward = np.sign(log.travel[np.abs(log.travel - taut).argmax()] - taut)
            if forward * (taut - log.travel[0]) > 0.003 * np.ptp(log.travel):
                readings.insert(0, np.maximum(forward * (log.travel - taut), 0))
        yield [by_value("travel", travel, 3) for travel in readings]

    # The force of a material with memory is no function of the motion, but its kinks still mark the crosshead's.
    step, kinks = float(np.median(np.diff(log.times))), _kinks(log)
    if onset is not None:
        kinks = kinks[kinks > onset + 2 * step]
    knots = np.concatenate([[log.times[0] if onset is None else onset], kinks, log.times[-1:]])

    def by_kinks(offsets: Floats, tied: bool) -> Floats:
        hats = [np.interp(times + offsets[:, None], knots, unit) for unit in np.eye(len(knots))[int(tied) :]]
        return _misfit(np.stack(hats, axis=2), motion)

    ramp = (np.diff(np.abs(motion))[np.abs(motion[1:]) > 0.02] > STILL).all()
    if ramp and onset is not None:
        yield [replace(by_value("force", np.maximum(log.times - onset, 0), 3, ELASTIC), resolution=step / 2)]
    yield [by_value("force", log.force, 4, FOLLOWS if ramp else ELASTIC)]
    if not ramp and 2 < len(knots) <= len(times) // 2:
        yield [_Match("force", by_kinks, FOLLOWS, step / 2)]


def sharp_onset(log: Log) -> float | None:
    """When the force leaves its rest, if it does so with a kink and not through a soft toe."""
    force = (log.force - log.force[0]) / np.ptp(log.force)
    force, noise = force * np.sign(force[np.argmax(np.abs(force) > 0.2)]), float(noise_of(force))
    first = max(int(np.argmax(force > max(6 * noise, 0.005))), 1)
    rest = np.median(force[: (first + 1) // 2])
    rise = slice(first, max(first + 4, int(np.argmax(force > max(0.15, 40 * noise)))))
    if len(log.times[rise]) < 4:
        return None
    roots = Polynomial.fit(log.times[rise], force[rise] - rest, 2).roots()
    onset = roots[np.abs(roots - log.times[first]).argmin()]
    before = force[: max(int(np.searchsorted(log.times, onset.real)), 1)][-3:]
    if onset.imag or before.mean() > rest + 0.002 + 3 * noise:
        return None
    return float(np.clip(onset.real, log.times[0], log.times[first]))


def _kinks(log: Log) -> Floats:
    """The times at which the force changes its rate at once: reversals, and the starts and ends of holds."""
    force = log.force / np.ptp(log.force)
    marks = landmarks(log.times, force[:, None], 200, max(0.004, 8 * float(noise_of(force))))
    slopes = np.diff(force[marks]) / np.diff(log.times[marks])
    steeper = np.maximum(np.abs(slopes[:-1]), np.abs(slopes[1:]))
    return log.times[marks[1:-1][(np.abs(np.diff(slopes)) > 0.75 * steeper) & (steeper > 0.05 * np.abs(slopes).max())]]


def rows_by_travel(
    source: str, logged: Floats, force: Floats, travels: Floats, names: tuple[str, ...], journal: Journal
) -> Floats:
    """The place of each frame in a log, in rows from 0, at which the ``logged`` travel is the frame's, in order."""
    close = 1e-5 * np.ptp(logged) + 3 * noise_of(logged)

    def places(travel: float, after: float) -> Floats:
        off = logged - travel
        rows = np.flatnonzero(off[:-1] * off[1:] < 0)
        found = np.union1d(rows + off[rows] / (off[rows] - off[rows + 1]), np.flatnonzero(np.abs(off) <= close))
        # A log's rows may just miss a peak that a frame caught.
        turns = 1 + np.flatnonzero((np.diff(off)[:-1] * np.diff(off)[1:] <= 0) & (off[1:-1] * np.diff(off)[1:] >= 0))
        turns = np.concatenate([[0], turns, [len(off) - 1]])
        missed = turns[np.abs(off[turns]) <= 0.005 * np.ptp(logged)]
        if len(found):
            missed = missed[np.abs(missed[:, None] - found[[0, -1]]).min(axis=1) > 0.02 * len(off)]
        found = np.union1d(found, missed)
        return found[found >= after]

    options: list[Floats] = []
    for name, travel in zip(names, travels, strict=True):
        options.append(places(travel, options[-1][0] if options else 0))
        if not len(options[-1]):
            cause = (
                f"its travel runs from {logged.min():.6g} to {logged.max():.6g} mm, and does not reach the "
                f"{travel:.6g} mm of frame {name}" + (" after the frames before it" if len(options) > 1 else "")
            )
            raise InputError(source, cause, "Give frame_travels with the log's zero and sign, in the frames' order")
    # The test ends where the log first reaches the last travel, unless the frames stay there.
    last = options[-1]
    stays = len(travels) > 1 and abs(travels[-1] - travels[-2]) <= 2 * close
    latest = last[np.append(np.diff(last) > 0.02 * len(logged), True).argmax()] if stays else last[0]
    for frame in reversed(range(len(options))):
        options[frame] = options[frame][options[frame] <= latest]
        latest = options[frame][-1]
    rows, index = np.array([own[0] for own in options]), np.arange(len(logged))
    rows[-1] = options[-1][-1]
    doubtful = np.array([np.ptp(np.interp(own, index, force)) > 0.02 * np.ptp(force) for own in options])
    if doubtful.any():
        sure = np.union1d(np.flatnonzero(~doubtful), [0, len(rows) - 1])
        even = np.interp(np.arange(len(rows)), sure, rows[sure])
        rows = np.array([own[np.abs(own - row).argmin()] for own, row in zip(options, even, strict=True)])
        journal.warn(
            Kind.CLOCKS,
            f"The log has the travel of {some([names[frame] for frame in np.flatnonzero(doubtful)])} more than once, "
            "with different forces. Frames were taken to come at an even pace there.",
            "frame_times would be certain.",
        )
    return np.maximum.accumulate(rows)
