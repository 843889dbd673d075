"""Sampled signals, such as a load frame's force: their noise, their corners, and the same curve in fewer samples."""

import heapq
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats, Integers, Mask

FEWEST_SAMPLES = 8  # from which noise can be estimated
GAUSSIAN_UPPER_QUARTILE = 1.15  # of |x|, for a standard normal x

# A corner stands out from a straight line by both of these.
CORNER_HEIGHT = 0.004  # of the signal's range
CORNER_SIGMAS = 8  # standard deviations of its noise

# In a hold, a column that moves elsewhere stands still, and not at zero.
HOLD_LEVEL = 0.05  # of its range: it is further from zero than this,
HOLD_CHANGE = 0.005  # changes by less than this,
HOLD_RATE = 0.02  # and moves slower than this share of its highest rate


def noise_of(values: Floats) -> Floats:
    """The standard deviation s of white noise on smooth columns (samples, ...), in their unit. 0 for too few samples.

    A second difference x[k-1] - 2 x[k] + x[k+1] removes the trend and has the standard deviation sqrt(6) s. Its upper
    quartile is used and not its median, since that also sees the steps of a coarsely rounded signal.
    """
    if len(values) < FEWEST_SAMPLES:
        return np.zeros(values.shape[1:])
    second_differences = np.abs(np.diff(values, 2, axis=0))
    return np.quantile(second_differences, 0.75, axis=0) / (GAUSSIAN_UPPER_QUARTILE * np.sqrt(6))


def with_first_cell(x: Floats, values: Floats) -> Floats:
    """An empty first cell, as a load cell leaves while it starts, is filled from the line through the next two.

    The line misses a bend by about the next second difference. A value that near to zero is zero, and no offset.
    """
    if len(values) < 3 or not np.isnan(values[0]) or not np.isfinite([*x[:3], *values[1:3]]).all():
        return values
    slope = (values[2] - values[1]) / (x[2] - x[1]) if x[2] != x[1] else 0.0
    first = values[1] + slope * (x[0] - x[1])
    bend = abs(values[2] + slope * (x[3] - x[2]) - values[3]) if len(values) > 3 else 0.0
    return np.r_[0.0 if abs(first) <= 2 * bend else first, values[1:]]


class _Split(NamedTuple):
    """The best place to divide the piece from ``start`` to ``end``. In a heap, the most urgent comes first."""

    negative_distance: float
    start: int
    sample: int
    end: int


def landmarks(
    times: Floats, values: Floats, most: int, tolerance: float = 0.0, evenness: float = 0.0, kept: Sequence[int] = ()
) -> Integers:
    """Up to ``most`` samples, with the ends and ``kept``, between which ``values`` (samples, columns) are linear.

    The sample furthest from the line between its chosen neighbours is added until all lie within ``tolerance``
    (Douglas-Peucker). That finds reversals and the ends of holds first, and then the steep start of a relaxation.
    With ``evenness``, a sample is also far off by that share of its distance along the curve from those neighbours.
    """
    duration = np.ptp(times) or 1.0
    curve = np.column_stack([(times - times[0]) / duration, values])
    noise_band = 3 * noise_of(values) if evenness else 0.0
    corner_share = 0.3  # of the largest distance: a sample that is this far off the line by itself is a real corner

    def best_split(start: int, end: int) -> _Split:
        piece = curve[start : end + 1] - curve[start]
        chord = piece[-1]
        along = piece[:, 0] / chord[0] if chord[0] else np.linspace(0, 1, len(piece))
        beyond_noise = np.abs(piece[:, 1:] - along[:, None] * chord[1:]) - noise_band
        off_line = beyond_noise.max(axis=1, initial=0)[1:-1]
        from_ends = np.minimum(along, 1 - along)[1:-1]
        distance = off_line + evenness * from_ends * np.linalg.norm(chord)
        # A real corner is taken exactly, and noise on a straight piece must not decide where that is halved.
        is_corner = off_line.max() > corner_share * distance.max()
        inner = off_line.argmax() if is_corner else distance.argmax()
        return _Split(negative_distance=-distance.max(), start=start, sample=start + 1 + int(inner), end=end)

    chosen = {0, len(times) - 1, *kept}
    heap = sorted(best_split(start, end) for start, end in pairwise(sorted(chosen)) if end - start > 1)
    while heap and len(chosen) < most and -heap[0].negative_distance >= tolerance:
        split = heapq.heappop(heap)
        chosen.add(split.sample)
        for start, end in ((split.start, split.sample), (split.sample, split.end)):
            if end - start > 1:
                heapq.heappush(heap, best_split(start, end))
    return np.array(sorted(chosen))


def averaged(times: Floats, values: Floats, count: int) -> tuple[Floats, Floats]:
    """About ``count`` of the rising ``times``, and ``values`` (samples, columns) averaged onto them.

    Corners are kept, and holds are spaced by the logarithm of time. The new values are those of the closest
    piecewise linear curve, which unlike the mean over a window rounds no corner.
    """
    corner_height = np.maximum(CORNER_HEIGHT * np.ptp(values, axis=0), CORNER_SIGMAS * noise_of(values))
    corners = landmarks(times, _in_units_of(values, corner_height), most=max(count // 2, 2), tolerance=1.0)
    wanted = _times_between(corners, times, values, count=max(count - len(corners), 0))
    samples = np.searchsorted(times, wanted).clip(max=len(times) - 1)
    knots = times[np.union1d(corners, samples)]
    return knots, _linear_spline_fit(times, values, knots)


def _in_units_of(values: Floats, scale: Floats) -> Floats:
    """A constant column has the scale 0, and stays as it is."""
    return values / np.where(scale > 0, scale, 1.0)


def _times_between(corners: Integers, times: Floats, values: Floats, count: int) -> Floats:
    """``count`` times that are evenly spaced along the curve, whose pieces run from corner to corner.

    The length of a piece is its change of value, plus a little for its duration and, in a hold, for the logarithm of
    the time since the hold began.
    """
    duration_weight = 0.2
    log_time_weight = 0.1
    head_start = 20  # samples by which a hold's clock starts early, so that even its first samples are averaged

    span = np.ptp(values, axis=0)
    changes = _in_units_of(np.abs(np.diff(values[corners], axis=0)), span)
    durations = np.diff(times[corners])
    held = _holds(changes, durations, loaded=np.abs(values[corners[1:]]) > HOLD_LEVEL * span)

    continues_a_hold = held & np.append(False, held[:-1])
    first_piece = np.maximum.accumulate(np.where(continues_a_hold, 0, np.arange(len(held))))
    origins = times[corners[first_piece]] - head_start * np.median(np.diff(times))
    starts = times[corners[:-1]] - origins
    ends = times[corners[1:]] - origins

    lengths = np.linalg.norm(changes, axis=1) + duration_weight * durations / np.ptp(times)
    lengths += np.where(held, log_time_weight * np.log(ends / starts), 0.0)
    arc = np.append(0, np.cumsum(lengths))
    places = np.interp(np.linspace(0, arc[-1], count + 2)[1:-1], arc, np.arange(len(arc)))
    piece = places.astype(int)
    share = places % 1
    logarithmic = starts[piece] * (ends[piece] / starts[piece]) ** share
    linear = starts[piece] + (ends[piece] - starts[piece]) * share
    return origins[piece] + np.where(held[piece], logarithmic, linear)


def _holds(changes: Floats, durations: Floats, loaded: Mask) -> Mask:
    """Which pieces are holds, from the change of each column over its range, (pieces, columns)."""
    rates = changes / durations[:, None]
    standing = (changes < HOLD_CHANGE) & (rates < HOLD_RATE * rates.max(axis=0))
    return (loaded & standing).any(axis=1)


def _linear_spline_fit(times: Floats, values: Floats, knots: Floats) -> Floats:
    """The values (knots, columns) of the piecewise linear curve that is closest in least squares.

    With the hat functions N (samples, knots), the normal equations N^T N c = N^T values are tridiagonal.
    """
    from scipy.linalg import solveh_banded

    left = np.searchsorted(knots, times, side="right").clip(max=len(knots) - 1) - 1
    right_hat = (times - knots[left]) / np.diff(knots)[left]
    left_hat = 1 - right_hat

    def summed_at_knots(for_left: Floats, for_right: Floats) -> Floats:
        return np.bincount(left, for_left, len(knots)) + np.bincount(left + 1, for_right, len(knots))

    above_diagonal = np.bincount(left + 1, right_hat * left_hat, len(knots))
    diagonal = summed_at_knots(left_hat**2, right_hat**2)
    loads = np.column_stack([summed_at_knots(left_hat * column, right_hat * column) for column in values.T])
    return solveh_banded(np.stack([above_diagonal, diagonal]), loads)
