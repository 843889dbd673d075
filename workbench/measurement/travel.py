"""Where in a load frame's log each frame belongs, when the frames state the crosshead's travel and not the time.

A place in the log is a row number from 0, which may have a fraction.
"""

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal, some
from workbench.measurement.signals import noise_of

ROUNDING = 1e-5  # of the travel's range
MISSED_PEAK = 0.005  # of that range: by so much a log's rows may fall short of a peak that a frame caught
SAME_VISIT = 0.02  # of the log's rows: places that are closer belong to one visit of a travel
SAME_FORCE = 0.02  # of the force's range


def rows_by_travel(
    source: str, logged: Floats, force: Floats, travels: Floats, names: tuple[str, ...], journal: Journal
) -> Floats:
    """The rising places (frames,) at which the ``logged`` travel (rows,) equals the frames' ``travels``, in mm."""
    tolerance = ROUNDING * np.ptp(logged) + 3 * noise_of(logged)
    options = _places_in_order(source, logged, travels, names, tolerance)

    # The test ends where the log first reaches the last travel, or at the end of that visit if the frames stay there.
    last = options[-1]
    latest = last[0]
    if len(travels) > 1 and abs(travels[-1] - travels[-2]) <= 2 * tolerance:
        ends_a_visit = np.append(np.diff(last) > SAME_VISIT * len(logged), True)
        latest = last[ends_a_visit.argmax()]
    for frame in reversed(range(len(options))):
        options[frame] = options[frame][options[frame] <= latest]
        latest = options[frame][-1]
    places = np.array([own[0] for own in options])
    places[-1] = options[-1][-1]

    force_ranges = np.array([np.ptp(np.interp(own, np.arange(len(logged)), force)) for own in options])
    ambiguous = force_ranges > SAME_FORCE * np.ptp(force)
    if ambiguous.any():
        certain = np.union1d(np.flatnonzero(~ambiguous), [0, len(places) - 1])
        even_pace = np.interp(np.arange(len(places)), certain, places[certain])
        places = np.array([own[np.abs(own - place).argmin()] for own, place in zip(options, even_pace, strict=True)])
        listed = some([names[frame] for frame in np.flatnonzero(ambiguous)])
        journal.warn(
            Kind.CLOCKS,
            f"The log has the travel of {listed} more than once, with different forces. Frames were taken to come at "
            "an even pace there.",
            "frame_times would be certain.",
        )
    return np.maximum.accumulate(places)


def _places_in_order(
    source: str, logged: Floats, travels: Floats, names: tuple[str, ...], tolerance: Floats
) -> list[Floats]:
    """For each frame, the places that have its travel and do not come before the first place of the frame before."""
    options: list[Floats] = []
    earliest = 0.0
    for name, travel in zip(names, travels, strict=True):
        places = _places_of(travel, logged, tolerance)
        places = places[places >= earliest]
        if not len(places):
            cause = (
                f"its travel runs from {logged.min():.6g} to {logged.max():.6g} mm, and does not reach the "
                f"{travel:.6g} mm of frame {name}"
            )
            if options:
                cause += " after the frames before it"
            raise InputError(source, cause, "Give frame_travels with the log's zero and sign, in the frames' order")
        options.append(places)
        earliest = places[0]
    return options


def _places_of(travel: float, logged: Floats, tolerance: Floats) -> Floats:
    """Where the log crosses a travel, touches it, or turns back or ends just short of it."""
    gap = logged - travel
    before_crossing = np.flatnonzero(gap[:-1] * gap[1:] < 0)
    crossings = before_crossing + gap[before_crossing] / (gap[before_crossing] - gap[before_crossing + 1])
    reached = np.union1d(crossings, np.flatnonzero(np.abs(gap) <= tolerance))

    steps = np.diff(gap)
    reverses = steps[:-1] * steps[1:] <= 0
    then_recedes = gap[1:-1] * steps[1:] >= 0
    closest_approaches = np.concatenate([[0], 1 + np.flatnonzero(reverses & then_recedes), [len(gap) - 1]])
    missed = closest_approaches[np.abs(gap[closest_approaches]) <= MISSED_PEAK * np.ptp(logged)]
    if len(reached):
        rows_apart = np.abs(missed[:, None] - reached[[0, -1]]).min(axis=1)
        missed = missed[rows_apart > SAME_VISIT * len(gap)]
    return np.union1d(reached, missed)
