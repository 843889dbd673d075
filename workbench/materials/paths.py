"""A memory along a known path of F, with each step cut into parts until the result no longer depends on them."""

from collections.abc import Callable, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY
from workbench.materials.kinematics import determinant
from workbench.materials.mechanism import Mechanism, State, Strain, Update
from workbench.materials.memory import Memory

_TOLERANCE = 1e-4  # for the change of the state that doubling the parts makes, against the size of that state
_CHANCE = 0.03  # one part and two may agree by chance, so they have to meet this share of the tolerance
_AT_REST = 1e-6  # the size that a state at rest is taken to have
_MOST_PARTS = 4096
_MOST_RESOLVED = 100  # parts for the sake of ``Mechanism.resolution``


class Followed(NamedTuple):
    """What all mechanisms together do at the end of each step."""

    loss: Floats  # (steps, n): the share of dW/dF that is not carried
    stress: Floats  # (6, steps, n), MPa: S, which does work on C / 2


def follow(memory: Memory, F: Floats, times: Floats, energy: Callable[[Floats], Floats]) -> Followed:
    """A fresh material along F (steps, n, 3, 3), which is linear in time between ``times`` (steps,) in s.

    It jumps from rest to F[0]. ``energy`` gives W (parts, n) of any F (parts, n, 3, 3).
    """
    components = sym.count_for(F)
    result = Followed(np.zeros(F.shape[:2]), np.zeros((sym.IN_SPACE, *F.shape[:2])))
    starts = np.concatenate([F[:1], F[:-1]])
    durations = np.diff(times, prepend=times[0])
    steps = [_Step(start, end, dt, components, energy) for start, end, dt in zip(starts, F, durations, strict=True)]
    if memory.softens:
        for step, W in zip(steps, energy(F), strict=True):
            step.last_energy = W
    for mechanism in stacked(memory.mechanisms):
        state = fresh(mechanism, components)
        for number, step in enumerate(steps):
            update = step.converged(mechanism, state)
            state = update.state
            if mechanism.softens:
                result.loss[number] += update.loss.sum(axis=0)
            if update.stress is not None:
                result.stress[:components, number] += np.sum(update.stress, axis=1)
    return result


def stacked(mechanisms: Sequence[Mechanism]) -> list[Mechanism]:
    """For each formula, one mechanism that stands for all its elements: its parameters are columns (elements, 1)."""
    rows: dict[Mechanism, list[list[float]]] = {}
    for mechanism in mechanisms:
        rows.setdefault(mechanism.formula, []).append(list(mechanism.parameters.values()))
    return [formula.with_parameters(list(np.array(table).T[..., None])) for formula, table in rows.items()]


def fresh(mechanism: Mechanism, components: int) -> State:
    """The state at rest, as numbers that broadcast to any shape."""
    return {it.name: list(sym.IDENTITY[:components]) if it.tensor else 0.0 for it in mechanism.variables}


class _Step:
    """The straight path from one F (n, 3, 3) to the next, in dt seconds."""

    def __init__(
        self, start: Floats, end: Floats, dt: float, components: int, energy: Callable[[Floats], Floats]
    ) -> None:
        self.start = start
        self.change = end - start
        self.dt = dt
        self.components = components
        self.energy = energy
        self.last_energy = np.zeros(len(end))

    def converged(self, mechanism: Mechanism, state: State) -> Update:
        """The end of the step, with the parts doubled until the state stays as it is."""
        parts = int(np.clip(ceil(np.abs(self.change).max(initial=0.0) / mechanism.resolution), 1, _MOST_RESOLVED))
        update = self._in_parts(mechanism, state, parts)
        if np.isfinite(mechanism.resolution):
            return update
        size_before = _size(mechanism, state)
        while parts < _MOST_PARTS:
            parts *= 2
            coarse, update = update, self._in_parts(mechanism, state, parts)
            size = max(size_before, _size(mechanism, update.state), _AT_REST)
            tolerance = _TOLERANCE * size * (_CHANCE if parts == 2 else 1.0)
            if not _distance(coarse.state, update.state) > tolerance:
                break
        return update

    def _in_parts(self, mechanism: Mechanism, state: State, parts: int) -> Update:
        shares = np.linspace(0, 1, parts + 1)
        if mechanism.rate_dependent:
            # Parts are short at the start, where a change of the rate sets off fast relaxations, and at the end,
            # since those remember little else.
            shares = np.sin(shares * np.pi / 2) ** 2
        middles_and_ends = np.array([(shares[1:] + shares[:-1]) / 2, shares[1:]])
        F = self.start + middles_and_ends[..., None, None, None] * self.change
        J = determinant(F)
        if J.min(initial=1.0) <= 0:
            raise ValueError("F passes through det F = 0 between two steps. Cut a large rotation into more steps.")
        middles, ends = np.array(sym.distortion(F, self.components)).transpose(1, 2, 0, 3)
        W = np.tile(self.last_energy, (parts, 1))
        if mechanism.softens and parts > 1:
            W[:-1] = self.energy(F[1, :-1])
        for part, dt in enumerate(self.dt * np.diff(shares)):
            step = mechanism.begin(state, dt, NUMPY, list(middles[part]))
            update = mechanism.update(step, Strain(list(ends[part]), J[1, part], W[part]), NUMPY)
            state = update.state
        return update


def _size(mechanism: Mechanism, state: State) -> float:
    """The largest distance of any variable from its value at rest."""
    return _distance(state, fresh(mechanism, sym.IN_SPACE))


def _distance(first: State, second: State) -> float:
    largest = 0.0
    for name, value in first.items():
        pairs = zip(value, second[name], strict=False) if isinstance(value, list) else [(value, second[name])]
        largest = max(largest, *(np.abs(np.subtract(a, b)).max(initial=0.0) for a, b in pairs))
    return largest
