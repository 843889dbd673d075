"""How the loads go with the one rising number that the solver steps through.

From 0 to 1 that number is the load factor of the scenario's path. A vibration adds one unit for each of its spells.
"""

from collections.abc import Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials.mechanism import FOREVER
from workbench.simulation.settings import SimulationSettings

# The last cycle is the one that is measured. What is left of the start by then changes a modulus by under 0.4 %.
CYCLES = 3
STEPS_IN_A_CYCLE = 24


def along(values: Sequence[Any] | None, load: float) -> Any:
    """The value at a load factor of a path that starts at zero and passes ``values`` at equal intervals."""
    if not values:
        return 0.0
    path = np.array(values, dtype=float)
    hat_functions = np.maximum(0, 1 - np.abs(min(load, 1.0) * len(path) - np.arange(1, len(path) + 1)))
    return hat_functions @ path


def corners(settings: SimulationSettings) -> list[float]:
    """The load factors at which a path or the pace turns, and 1."""
    counts = {np.size(settings.duration or 1), *settings.legs}
    return sorted({step / count for count in counts for step in range(1, count + 1)})


def load_factors(settings: SimulationSettings) -> list[float]:
    """The equal steps, and every corner of a path."""
    return sorted({*corners(settings), *(step / settings.steps for step in range(1, settings.steps + 1))})


def time_at(settings: SimulationSettings, load: float) -> float:
    """In seconds."""
    return float(along(np.cumsum(settings.duration or 0.0).tolist(), load))


class Spell(NamedTuple):
    """Some cycles of vibration, or with a frequency of 0 a rest."""

    frequency: float  # Hz
    amplitude: float  # mm


def spells(settings: SimulationSettings) -> list[Spell]:
    """A rest, and another before each further frequency. Amplitudes rise, so that none sees a later one's softening."""
    if settings.harmonic is None:
        return []
    rest = Spell(0.0, 0.0)
    cycles = [Spell(f, a) for a in sorted(settings.harmonic.amplitudes) for f in settings.harmonic.frequencies]
    return [it for spell in cycles for it in (rest, spell)] or [rest]


def _spell_at(settings: SimulationSettings, load: float) -> Spell:
    return spells(settings)[ceil(load) - 2]


def seconds_between(settings: SimulationSettings, start: float, end: float) -> float:
    if end <= 1:
        return time_at(settings, end) - time_at(settings, start) if settings.duration else FOREVER
    frequency = _spell_at(settings, end).frequency
    return (end - start) * CYCLES / frequency if frequency else FOREVER


def vibration(settings: SimulationSettings, load: float) -> Floats:
    """What the vibrating surface is moved by, (3,) in mm."""
    if load <= 1 or settings.harmonic is None:
        return np.zeros(3)
    direction = np.array(settings.harmonic.direction) / np.linalg.norm(settings.harmonic.direction)
    return _spell_at(settings, load).amplitude * np.sin(2 * np.pi * CYCLES * load) * direction
