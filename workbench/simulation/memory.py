"""What a step does to materials with memory: its error in time, and the energy that it dissipates."""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials.functions import NUMPY
from workbench.simulation.body import Body, States


class Halves(NamedTuple):
    """A step that was taken again as two (step doubling)."""

    middle: States
    end: States
    stress_error: float  # the L2 norm of P after the whole step less P after the halves, where P depends on the rate
    stress_norm: float  # that of P after the whole step


def in_halves(body: Body, states: States, middle_x: Floats, dt: float) -> Halves:
    """Repeat the step from ``states`` that the body has just ended, through ``middle_x``. Collective.

    The body is left as it was.
    """
    timed = [solid for solid in body.solids if solid.material.memory.rate_dependent]
    whole_stresses = [solid.at_points().P for solid in timed]
    end_x = body.x

    body.x = middle_x
    body.begin_step(states, dt / 2)
    middle = body.end_states()
    body.x = end_x
    body.begin_step(middle, dt / 2)
    end = body.end_states()

    squares = np.zeros(2)
    for solid, whole in zip(timed, whole_stresses, strict=True):
        stresses = np.array([whole - solid.at_points().P, whole])
        squares += np.einsum("kcpij,cp->k", stresses**2, solid.point_volumes)
    error, norm = np.sqrt(body.grid.total(squares))
    body.begin_step(states, dt)
    return Halves(middle=middle, end=end, stress_error=error, stress_norm=norm)


def extrapolated(whole: States, halves: States) -> States:
    """Richardson's rule. The error of one step, which is of first order, then does not add up over the steps."""
    return [2 * fine - coarse for coarse, fine in zip(whole, halves, strict=True)]


def dissipated(body: Body, start: States, middle: States, end: States) -> Floats:
    """The energy in N mm that each of this rank's cells loses in a step through these states, (cells,)."""
    lost = np.zeros(len(body.grid.cells))
    for solid, *states in zip(body.solids, start, middle, end, strict=True):
        if solid.embedded.remembers:
            first, half, last = (list(np.moveaxis(state, -1, 0)) for state in states)
            density = solid.material.memory.dissipated(first, half, last, NUMPY)
            lost[solid.region.cells] = (density * solid.point_volumes).sum(axis=1)
    return lost
