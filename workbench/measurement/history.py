"""A load frame's log, and the events that show in it: the start of the loading, reversals and holds."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.measurement.signals import CORNER_HEIGHT, CORNER_SIGMAS, averaged, landmarks, noise_of

LOG_SAMPLES = 4000  # a longer log is averaged down to about this many
OVERHANG = 0.002  # of a log's duration: a frame that misses its end by less still lies within it

# A frame lies in a gap of the log if it is further from the nearest row than both of these.
GAP_STEPS = 5  # usual steps between rows
GAP_DURATION = 0.01  # of the log's duration


@dataclass(frozen=True, eq=False)
class Log:
    """What a load frame recorded, on its own clock and with its own signs."""

    source: str
    times: Floats  # (samples,), rising, s
    forces: dict[str, Floats]  # (samples,) for each channel, N
    travel: Floats | None = None  # (samples,), mm

    @property
    def force(self) -> Floats:
        return leading(self.forces)

    @property
    def step(self) -> float:
        """The usual time between rows, in s."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0

    def outside(self, times: Floats) -> Floats:
        """-1 for each time before the log, 1 after it and 0 within, give or take a row."""
        margin = min(self.step, OVERHANG * np.ptp(self.times))
        return np.select([times < self.times[0] - margin, times > self.times[-1] + margin], [-1, 1], default=0)

    def at(self, times: Floats) -> dict[str, Floats]:
        return {name: np.interp(times, self.times, values) for name, values in self.forces.items()}

    def check_cover(self, times: Floats, names: tuple[str, ...], journal: Journal) -> None:
        """Refuse frames outside the log, and warn of those in a gap of it."""
        outside = self.outside(times) != 0
        if outside.any():
            frame = int(outside.argmax())
            cause = (
                f"the log runs from {self.times[0]:.10g} to {self.times[-1]:.10g} s, "
                f"and frame {names[frame]} was taken at {times[frame]:.10g} s"
            )
            fix = (
                "Set time_offset to the time in the log at which the frames' clock shows zero, or leave that frame out"
            )
            raise InputError(self.source, cause, fix)
        nearest_row = np.interp(times, self.times, np.arange(len(self.times))).round().astype(int)
        distance = np.abs(times - self.times[nearest_row])
        in_a_gap = distance > max(GAP_STEPS * self.step, GAP_DURATION * np.ptp(self.times))
        if in_a_gap.any():
            around = some([names[frame] for frame in np.flatnonzero(in_a_gap)])
            journal.warn(
                Kind.CLOCKS,
                f"The force log has no rows for up to {distance.max():.3g} s around {around}: a line bridges the gap.",
                "Export the whole log, or leave those frames out.",
            )

    def between(self, start: float, end: float) -> "Log":
        """The part from ``start`` to ``end``, with a sample at both. A long one is averaged."""
        inner = self.times[(self.times > start) & (self.times < end)]
        times = np.concatenate([[start], inner, [end]])
        columns = list(self.forces.values())
        if self.travel is not None:
            columns.append(self.travel)
        values = np.column_stack([np.interp(times, self.times, column) for column in columns])
        if len(times) > LOG_SAMPLES:
            times, values = averaged(times, values, LOG_SAMPLES // 2)
        forces = dict(zip(self.forces, values.T, strict=False))
        return replace(self, times=times, forces=forces, travel=None if self.travel is None else values[:, -1])

    def onset(self, rest: float, loaded: float) -> float:
        """When the loading began, in s, between a time of rest and a time under load.

        The first departure from rest is lost in the noise. So the line through the times at which 10 % and 30 % of
        the rise are reached is followed back to zero.
        """
        shortest_wait = 0.03 * (loaded - rest)
        part = self.between(rest, loaded)
        signal = part.force if part.travel is None else part.travel
        reached = np.maximum.accumulate(np.abs(signal - signal[0]))
        early, late = np.interp([0.1 * reached[-1], 0.3 * reached[-1]], reached, part.times)
        start = early - (late - early) / 2
        return float(start) if start > rest + shortest_wait else rest


def leading(channels: dict[str, Floats]) -> Floats:
    """The channel with the widest range."""
    return max(channels.values(), key=np.ptp)


def starts_at_rest(log: Log) -> bool:
    """Whether the log begins before the loading does. Any one of four signs will do."""
    force = log.force
    force_range = np.ptp(force)
    first_rows = 4

    rise_at_mean_rate = force_range * (log.times[first_rows - 1] - log.times[0]) / np.ptp(log.times)
    force_waits = np.abs(force[:first_rows] - force[0]).max() < 0.1 * rise_at_mean_rate
    crosshead_waits = log.travel is not None and np.ptp(log.travel[:first_rows]) < 1e-5 * np.ptp(log.travel)
    first_percent = force[: len(force) // 100 + first_rows]
    only_noise = np.ptp(first_percent) < 5 * noise_of(force)
    unloaded = abs(force[0]) < 0.01 * force_range
    return bool(force_waits or crosshead_waits or only_noise or unloaded)


def sharp_onset(log: Log) -> float | None:
    """When the force leaves its rest, in s, if it does so with a kink. None if it does so through a soft toe.

    A parabola through the first part of the rise is followed back to the level of rest. Before a kink the force is
    still at that level, while in a toe it has left it.
    """
    fewest_rows = 4  # for the parabola
    # From here on the force is a share of its range, and positive in the direction in which it first clearly goes.
    force = (log.force - log.force[0]) / np.ptp(log.force)
    clearly_loaded = np.abs(force) > 0.2
    force = force * np.sign(force[clearly_loaded.argmax()])
    noise = float(noise_of(force))
    start_of_rise = max(6 * noise, 0.005)
    end_of_rise = max(40 * noise, 0.15)
    still_at_rest = 0.002 + 3 * noise

    first = max(int(np.argmax(force > start_of_rise)), 1)
    rise = slice(first, max(first + fewest_rows, int(np.argmax(force > end_of_rise))))
    if len(log.times[rise]) < fewest_rows:
        return None
    rest = np.median(force[: (first + 1) // 2])
    roots = Polynomial.fit(log.times[rise], force[rise] - rest, 2).roots()
    onset = roots[np.abs(roots - log.times[first]).argmin()]
    rows_before = max(int(np.searchsorted(log.times, onset.real)), 1)
    just_before = force[:rows_before][-3:].mean()
    if onset.imag or just_before > rest + still_at_rest:
        return None
    return float(np.clip(onset.real, log.times[0], log.times[first]))


def kinks(log: Log) -> Floats:
    """The times in s at which the force changes its rate at once: reversals, and the starts and ends of holds."""
    most_corners = 200
    sharp = 0.75  # the change of the rate, over the higher of the two rates
    noticeable = 0.05  # that rate, over the highest in the log

    force = log.force / np.ptp(log.force)
    tolerance = max(CORNER_HEIGHT, CORNER_SIGMAS * float(noise_of(force)))
    corners = landmarks(log.times, force[:, None], most_corners, tolerance)
    rates = np.diff(force[corners]) / np.diff(log.times[corners])
    higher = np.maximum(np.abs(rates[:-1]), np.abs(rates[1:]))
    is_kink = (np.abs(np.diff(rates)) > sharp * higher) & (higher > noticeable * np.abs(rates).max())
    return log.times[corners[1:-1][is_kink]]
