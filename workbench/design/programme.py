"""The motion of the grips, and the frames to take, that show a material's memory."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.design.brief import Brief


class _Move(NamedTuple):
    to: float  # the travel, as a share of the largest
    speed: float = 1.0  # as a multiple of the usual one
    hold: float = 0.0  # after it, in the times of a usual ramp through all of the travel


# Unloading stops short of zero, where a sheet that has crept would buckle.
_CYCLES = [_Move(0.35), _Move(0.1), _Move(0.65), _Move(0.1), _Move(1.0), _Move(0.1), _Move(0.6)]
_HOLDS = [
    _Move(0.5, speed=10, hold=2),
    _Move(1.0, hold=6),
    _Move(0.3, speed=0.5, hold=1),
    _Move(0.9, speed=5),
    _Move(0.3, speed=5),
]
_CYCLES_AND_HOLDS = [
    _Move(0.35, speed=10, hold=2),
    _Move(0.12),
    _Move(0.65),
    _Move(0.2),
    _Move(1.0, speed=3, hold=6),
    _Move(0.3, speed=0.5, hold=1),
    _Move(0.8, speed=3),
]
# A sheet that has yielded springs back by very little. Early stops resolve the first yield.
_UNLOADINGS = [_Move(0.02, speed=0.2), _Move(0.5), _Move(0.495, speed=0.1), _Move(1.0), _Move(0.99, speed=0.1)]
# Any other behaviour, "auto" among them, gets both cycles and holds.
_MOVES = {"elastic": [_Move(1.0)], "softening": _CYCLES, "viscous": _HOLDS, "plastic": _UNLOADINGS}
_USUAL_RAMP, _SHORTEST_RAMP, _LONGEST_RAMP = 50.0, 10.0, 600.0  # s
_FRAMES_OF_A_RAMP, _FEWEST_FRAMES_OF_A_MOVE = 12, 3
_FRAMES_OF_A_HOLD = np.geomspace(0.02, 1, 4)  # as shares of it: relaxation goes with the logarithm of time


@dataclass(frozen=True, eq=False)
class Programme:
    times: Floats  # (corners,), s, from 0. The grip moves steadily between them.
    travels: Floats  # (corners,), mm
    frames: Floats  # (frames,), s

    @classmethod
    def of(cls, brief: Brief, travel: float) -> "Programme":
        """The longest hold is three times the slowest relaxation of the guess, within one minute and one hour."""
        relaxation_times = brief.guess.memory.times
        ramp = max(relaxation_times) / 2 if relaxation_times else _USUAL_RAMP
        ramp = round(float(np.clip(ramp, _SHORTEST_RAMP, _LONGEST_RAMP)))
        times = [0.0]
        travels = [0.0]
        frames: list[float] = []
        for move in _MOVES.get(brief.behaviour, _CYCLES_AND_HOLDS):
            distance = abs(move.to - travels[-1] / travel)
            arrival = round(times[-1] + ramp * distance / move.speed, 1)
            count = max(round(_FRAMES_OF_A_RAMP * distance), _FEWEST_FRAMES_OF_A_MOVE)
            frames.extend(np.linspace(times[-1], arrival, count + 1)[1:])
            times.append(arrival)
            travels.append(round(move.to * travel, 1))
            if move.hold:
                frames.extend(arrival + move.hold * ramp * _FRAMES_OF_A_HOLD)
                times.append(arrival + move.hold * ramp)
                travels.append(travels[-1])
        return cls(times=np.array(times), travels=np.array(travels), frames=np.round(frames, 2))
