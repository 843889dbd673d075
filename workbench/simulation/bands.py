"""The scatter of the reactions over a model's samples, from the tangent K of the one solution.

Along the solution's path, a sample's internal forces differ from the model's by df. To first order the unknowns then
differ by dx, with

    K dx = -df - (dR / dhistory) dhistory

The derivatives are finite differences: a twin of the part carries a small share of df, with a history of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats
from workbench.fem.newton import Diverged
from workbench.materials.material import Material
from workbench.pann.model import Model, half_width
from workbench.simulation.body import States
from workbench.simulation.contact_law import Touch
from workbench.simulation.equilibrium import Balance, Equilibrium, History

_SHARE = 1e-5  # of df: small enough to be linear, and large against round-off
# Of the linear solver. It is tighter where an error is carried on through a history.
_TOLERANCE = 1e-3
_TOLERANCE_WITH_HISTORY = 1e-4
_PRESCRIBED = 1e-7  # a resultant that scatters by less than this share of itself is given by the scenario


@dataclass
class _Twin:
    materials: list[Material]  # of each region: a sample, or the region's own if it has none
    states: States  # theirs, along the solution's path
    drift: History  # of its history from the part's


class Bands:
    """Follows a part along its path. It does nothing when no material has samples. All methods are collective."""

    def __init__(self, problem: Equilibrium) -> None:
        self.problem = problem
        self.body = problem.body
        self._materials = [solid.material for solid in self.body.solids]
        # The part's own states are more exact than those of single steps, so the samples are set against these.
        self._states = self.body.fresh_states()
        count = max(len(_samples(material)) for material in self._materials)
        self._twins = [
            _Twin(
                materials=[_sample(material, number) for material in self._materials],
                states=self.body.fresh_states(),
                drift=_sum(problem.before, problem.before, -1.0),
            )
            for number in range(count)
        ]
        self._shifts = np.zeros((count, self.body.owned))  # of the twins' unknowns from the part's
        self.deviations: Floats | None = None  # of the twins' resultants in the last step

    def advance(self) -> Floats:
        """Follow the step that was just solved. Returns the half width of each resultant, or NaN if it has none.

        If the linear solver fails, the part goes on without bands.
        """
        resultants = self.problem.resultants(self.problem.now)
        self.deviations = None
        if not self._twins:
            return np.full_like(resultants, np.nan)
        x = self.body.x
        try:
            deviations = self.deviations = (self._resultants_of_twins() - resultants) / _SHARE
        except Diverged:
            self._twins = []
            return np.full_like(resultants, np.nan)
        finally:
            self.body.x = x
            self.problem.begin_step()
        is_prescribed = np.abs(deviations).max(axis=0) <= _PRESCRIBED * np.abs(resultants)
        return np.where(is_prescribed, 0.0, half_width(resultants, deviations))

    def deviations_of(self, measure: Callable[[States], np.ndarray]) -> np.ndarray | None:
        """Of any quantity (twins, ...), which ``measure`` takes of the body as it is set, in the given states."""
        if not self._twins:
            return None
        x = self.body.x
        own = measure(self._states)
        found = []
        for twin, shift in zip(self._twins, self._shifts, strict=True):
            self._assign(twin.materials)
            of_material = measure(twin.states) - own
            self._assign(self._materials)
            self.body.x = x + shift
            of_deformation = (measure(self._states) - own) / _SHARE
            self.body.x = x
            found.append(of_material + of_deformation)
        return np.array(found)

    def _resultants_of_twins(self) -> Floats:
        """(twins, surfaces and obstacles, 3, 3)."""
        problem = self.problem
        x = self.body.x
        after = History(self.body.end_states(), problem.now.touches)
        problem.linearise()
        extra_forces = self._force_differences()
        extra_forces *= _SHARE
        if not problem.depends_on_path:
            self._shifts = problem.tangent.solve_several(extra_forces, _TOLERANCE)
            self._shifts *= -1.0

        found = []
        for twin, shift, extra in zip(self._twins, self._shifts, extra_forces, strict=True):
            before = _sum(problem.before, twin.drift, 1.0)
            self.body.begin_step(before.states, problem.dt)
            if problem.depends_on_path:
                unbalanced = self._balance(x + shift, before, extra).residual - problem.now.residual
                shift -= problem.tangent.solve(unbalanced, _TOLERANCE_WITH_HISTORY)
            balance = self._balance(x + shift, before, extra)
            twin.drift = _sum(History(self.body.end_states(), balance.touches), after, -1.0)
            found.append(problem.resultants(balance))
        return np.array(found)

    def _balance(self, x: Floats, before: History, extra_forces: Floats) -> Balance:
        self.body.x = x
        balance = self.problem.evaluate(before.touches)
        return balance._replace(residual=balance.residual + extra_forces)

    def _force_differences(self) -> Floats:
        """df of each twin at the solution, (twins, own unknowns). Their states advance."""
        own, self._states = self._respond(self._materials, self._states)
        differences = np.empty_like(self._shifts)
        for number, twin in enumerate(self._twins):
            theirs, twin.states = self._respond(twin.materials, twin.states)
            # Beyond the stretch at which a sample locks, its forces are taken as twice the model's.
            differences[number] = np.where(np.isfinite(theirs), theirs - own, own)
        self._assign(self._materials)
        return differences

    def _respond(self, materials: Sequence[Material], states: States) -> tuple[Floats, States]:
        """The internal forces and the new states of a body of these materials, in the step that ends at x."""
        self._assign(materials)
        self.body.begin_step(states, self.problem.dt)
        return self.body.forces(), self.body.end_states()

    def _assign(self, materials: Sequence[Material]) -> None:
        for solid, material in zip(self.body.solids, materials, strict=True):
            solid.embedded.assign(material)


def _samples(material: Material) -> tuple[Model, ...]:
    return material.samples if isinstance(material, Model) else ()


def _sample(material: Material, number: int) -> Material:
    """Its samples in turn, or itself if it has none."""
    samples = _samples(material)
    return samples[number % len(samples)] if samples else material


def _sum(a: History, b: History, factor: float) -> History:
    """a + factor b."""
    states = [x + factor * y for x, y in zip(a.states, b.states, strict=True)]
    touches = [
        Touch(*(x + factor * y for x, y in zip(one, other, strict=True)))
        for one, other in zip(a.touches, b.touches, strict=True)
    ]
    return History(states, touches)
