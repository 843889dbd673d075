"""What a step does to materials with memory: its error in time, and the energy that it dissipates."""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials.functions import NUMPY
from workbench.materials.memory import Memory
from workbench.simulation.body import Points, States


class Halves(NamedTuple):
    """A step that was taken again as two."""

    middle: States
    end: States
    stress: Floats


def in_halves(points: Points, states: States, middle: Floats, end: Floats, dt: float) -> Halves:
    """From ``states`` through the strains ``middle`` and ``end``."""
    halfway = points.respond(middle, states, dt / 2)[1]
    stress, after = points.respond(end, halfway, dt / 2)
    return Halves(halfway, after, stress)


def extrapolated(whole: States, halves: States) -> States:
    """Richardson's rule. The error of one step, which is of first order, then does not add up over the steps."""
    return [2 * fine - coarse for coarse, fine in zip(whole, halves, strict=True)]


def dissipated(memory: Memory, start: Floats, middle: Floats, end: Floats) -> Floats:
    """The energy (...) in MPa that a step loses, from the states (..., size) at its start, middle and end."""
    first, half, last = (list(np.moveaxis(x, -1, 0)) for x in (start, middle, end))
    return np.zeros(start.shape[:-1]) + memory.dissipated(first, half, last, NUMPY)
