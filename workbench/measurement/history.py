"""A test in time: the load frame's log, when the loading began, and the samples that give a history its shape."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some

LOG_SAMPLES = 4000  # a longer log is averaged down to about this many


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

    def outside(self, times: Floats) -> Floats:
        """-1 for each time before the log, 1 after it and 0 within, give or take a row."""
        slack = min(self._step, 0.002 * np.ptp(self.times))
        return 1 * (times > self.times[-1] + slack) - (times < self.times[0] - slack)

    def at(self, times: Floats) -> dict[str, Floats]:
        return {name: np.interp(times, self.times, values) for name, values in self.forces.items()}

    def check_cover(self, times: Floats, names: tuple[str, ...], journal: Journal) -> None:
        """Refuse frames outside the log, and warn of those in a gap of it."""
        if (outside := self.outside(times) != 0).any():
            frame = int(outside.argmax())
            cause = (
                f"the log runs from {self.times[0]:.10g} to {self.times[-1]:.10g} s, "
                f"and frame {names[frame]} was taken at {times[frame]:.10g} s"
            )
            fix = (
                "Set time_offset to the time in the log at which the frames' clock shows zero, or leave that frame out"
            )
            raise InputError(self.source, cause, fix)
        nearest = np.interp(times, self.times, np.arange(len(self.times))).round().astype(int)
        distance = np.abs(times - self.times[nearest])
        if len(blind := np.flatnonzero(distance > max(5 * self._step, 0.01 * np.ptp(self.times)))):
            around = some([names[frame] for frame in blind])
            journal.warn(
                Kind.CLOCKS,
                f"The force log has no rows for up to {distance.max():.3g} s around {around}: a line bridges the gap.",
                "Export the whole log, or leave those frames out.",
            )

    def between(self, start: float, end: float) -> "Log":
        """The part from ``start`` to ``end``, with a sample at both. A long one is averaged."""
        times = np.concatenate([[start], self.times[(self.times > start) & (self.times < end)], [end]])
        columns = [*self.forces.values(), *([] if self.travel is None else [self.travel])]
        values = np.column_stack([np.interp(times, self.times, column) for column in columns])
        if len(times) > LOG_SAMPLES:
            times, values = averaged(times, values, LOG_SAMPLES // 2)
        forces = dict(zip(self.forces, values.T, strict=False))
        return replace(self, times=times, forces=forces, travel=None if self.travel is None else values[:, -1])

    def onset(self, rest: float, loaded: float) -> float:
        """When the loading began, between a time of rest and a time under load."""
        part = self.between(rest, loaded)
        signal = part.force if part.travel is None else part.travel
        reached = np.maximum.accumulate(np.abs(signal - signal[0]))
        # Two levels on the rise are clear of the noise, which the first departure from rest is not.
        early, late = np.interp([0.1 * reached[-1], 0.3 * reached[-1]], reached, part.times)
        start = early - (late - early) / 2
        return float(start) if start > rest + 0.03 * (loaded - rest) else rest

    @property
    def _step(self) -> float:
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 0.0


def leading(channels: dict[str, Floats]) -> Floats:
    """The channel with the widest range."""
    return max(channels.values(), key=np.ptp)


def noise_of(values: Floats) -> Floats:
    """The standard deviation of white noise on smooth columns (samples, ...), from their second differences."""
    if len(values) < 8:
        return np.zeros(values.shape[1:])
    # A high quantile also sees the steps of a coarsely rounded signal.
    return np.quantile(np.abs(np.diff(values, 2, axis=0)), 0.75, axis=0) / (1.15 * np.sqrt(6))


def landmarks(
    times: Floats, values: Floats, most: int, tolerance: float = 0.0, evenness: float = 0.0, kept: Sequence[int] = ()
) -> Integers:
    """Up to ``most`` samples, with the ends and ``kept``, between which ``values`` (samples, columns) are linear.

    The sample furthest from the line between its chosen neighbours is added until all lie within ``tolerance``
    (Douglas-Peucker). That finds reversals and the ends of holds first, and then the steep start of a relaxation.
    With ``evenness``, a sample is also far off by that share of its distance along the curve from those neighbours.
    """
    curve = np.column_stack([(times - times[0]) / (np.ptp(times) or 1.0), values])
    noise = 3 * noise_of(values) * bool(evenness)

    def furthest(start: int, end: int) -> tuple[float, int, int, int]:
        part = curve[start : end + 1] - curve[start]
        share = part[:, 0] / part[-1, 0] if part[-1, 0] else np.linspace(0, 1, len(part))
        off = (np.abs(part[:, 1:] - share[:, None] * part[-1, 1:]) - noise).max(axis=1, initial=0)[1:-1]
        spaced = off + evenness * np.minimum(share, 1 - share)[1:-1] * np.linalg.norm(part[-1])
        # A real corner is taken exactly, and noise on a straight piece must not decide where that is halved.
        sample = off.argmax() if off.max() > 0.3 * spaced.max() else spaced.argmax()
        return -spaced.max(), start, start + 1 + int(sample), end

    chosen = {0, len(times) - 1, *kept}
    gaps = sorted(furthest(start, end) for start, end in pairwise(sorted(chosen)) if end - start > 1)
    while gaps and len(chosen) < most and -gaps[0][0] >= tolerance:
        _, start, sample, end = heapq.heappop(gaps)
        chosen.add(sample)
        for pair in ((start, sample), (sample, end)):
            if pair[1] - pair[0] > 1:
                heapq.heappush(gaps, furthest(*pair))
    return np.array(sorted(chosen))


def averaged(times: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
    """About ``count`` of the rising ``times``, and ``values`` (samples, columns) averaged onto them.

    Corners are kept, and holds are spaced by the logarithm of time. The new values are those of the closest
    piecewise linear curve, which unlike the mean over a window rounds no corner.
    """
    from scipy.linalg import solveh_banded

    span = np.ptp(values, axis=0)
    scale = np.maximum(0.004 * span, 8 * noise_of(values))
    corners = landmarks(times, values / np.where(scale > 0, scale, 1.0), max(count // 2, 2), tolerance=1.0)
    changes = np.abs(np.diff(values[corners], axis=0)) / np.where(span > 0, span, 1.0)
    # In a hold, a column that moves elsewhere stands still, and not at zero.
    durations = np.diff(times[corners])
    rates = changes / durations[:, None]
    loaded = np.abs(values[corners[1:]]) > 0.05 * span
    held = (loaded & (changes < 0.005) & (rates < 0.02 * rates.max(axis=0))).any(axis=1)
    began = np.maximum.accumulate(np.where(held & np.append(False, held[:-1]), 0, np.arange(len(held))))
    origin = times[corners[began]] - 20 * np.median(np.diff(times))  # so that even the first samples are averaged
    before, after = times[corners[:-1]] - origin, times[corners[1:]] - origin
    lengths = np.linalg.norm(changes, axis=1) + 0.2 * durations / np.ptp(times) + 0.1 * held * np.log(after / before)
    reach = np.append(0, np.cumsum(lengths))
    place = np.interp(np.linspace(0, reach[-1], max(count - len(corners), 0) + 2)[1:-1], reach, np.arange(len(reach)))
    piece, share = place.astype(int), place % 1
    a, b = before[piece], after[piece]
    wanted = origin[piece] + np.where(held[piece], a * (b / a) ** share, a + (b - a) * share)
    knots = times[np.union1d(corners, np.searchsorted(times, wanted).clip(max=len(times) - 1))]

    left = np.searchsorted(knots, times, side="right").clip(max=len(knots) - 1) - 1
    w = (times - knots[left]) / np.diff(knots)[left]

    def gathered(lower: Floats, upper: Floats) -> Floats:
        return np.bincount(left, lower, len(knots)) + np.bincount(left + 1, upper, len(knots))

    normal = np.stack([gathered(0 * w, w * (1 - w)), gathered((1 - w) ** 2, w**2)])
    return knots, solveh_banded(normal, np.column_stack([gathered((1 - w) * v, w * v) for v in values.T]))
