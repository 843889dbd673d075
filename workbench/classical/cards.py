"""The best stable law that a solver has built in, fitted to a model in every mode."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from workbench.arrays import Floats
from workbench.classical.cycle_fit import fit_to_cycles
from workbench.classical.cycles import Cycles, History, Rules, damage
from workbench.classical.fitter import Fitter
from workbench.classical.laws import MODULI, BuiltIn, is_stable
from workbench.classical.modes import Path
from workbench.materials.database import Database
from workbench.materials.kinematics import deviator
from workbench.materials.misfit import merge, residuals
from workbench.pann.model import Model

_GAIN = 2e-4  # of the stress: a law with more parameters has to lower the error by this much
_ROUND_OFF = 1e-6  # of the largest stress


@dataclass(frozen=True)
class Solver:
    name: str
    laws: dict[str, str]  # the simplest first, each with its term of ``laws.VOLUMES``
    coupled: str  # its law without a volumetric split, for elastic compressible models
    rules: Rules


@dataclass(frozen=True, eq=False)
class Card:
    name: str
    law: BuiltIn
    errors: Floats  # (paths,): the relative RMS error of the stress along each
    history: History = field(default_factory=History)
    cycles: Cycles | None = None  # what the history was fitted to

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    def with_bulk_modulus(self, K: float) -> "Card":
        """For an incompressible law. K is in its unit of stress."""
        return replace(self, law=replace(self.law, parameters=self.law.parameters | {"K": K}, incompressible=False))

    def in_unit(self, per_MPa: float) -> "Card":
        """With another unit of stress. FEBio's damage sets in at the root of an energy."""
        parameters = {name: value * (per_MPa if name in MODULI else 1) for name, value in self.law.parameters.items()}
        factors = {"m": per_MPa, "mu": per_MPa**0.5}
        softening = {name: value * factors.get(name, 1) for name, value in self.history.softening.items()}
        law, history = replace(self.law, parameters=parameters), replace(self.history, softening=softening)
        return replace(self, law=law, history=history)

    def slow_loading(self, F: Floats) -> Floats:
        """The Cauchy stress (n, 3, 3) in an infinitely slow first loading, where only FEBio's damage shows."""
        stress = self.law.cauchy_stress(F)
        if "Dmax" not in self.history.softening:
            return stress
        W = np.maximum(self.law.energy_seen(F, self.law.fibres), 0.0)
        return stress - damage(W, self.history.softening)[:, None, None] * deviator(stress)


def elastic_cards(model: Model, paths: Sequence[Path], solver: Solver) -> list[Card]:
    """Each of the solver's laws that suits the model and is stable, the simplest first, for the slow first loading."""
    tests = [_states(model, path) for path in paths]
    fitter = Fitter(merge(tests), model)
    largest_stretch = model.coverage.limits["largest_stretch"][1]
    cards = []
    for name, volume in suitable_laws(model, solver).items():
        law = fitter.fit(name, volume)
        if law.shear_modulus > 0 and is_stable(law, largest_stretch):
            cards.append(Card(name, law, errors=np.array([np.linalg.norm(residuals(law, test)) for test in tests])))
    return cards


def fit_card(model: Model, paths: Sequence[Path], solver: Solver, law: str | None = None) -> Card | None:
    """The ``law`` of that name, or else the one that ``simplest_good`` chooses. None if it is not stable."""
    largest_stretch = model.coverage.limits["largest_stretch"][1]
    cards = [card for card in elastic_cards(model, paths, solver) if law in (None, card.name)]
    if model.memory.mechanisms and cards:
        cycles = Cycles(model, paths)
        # A fit to cycles is costly. It is made for the best two, and for the simplest in case both become unstable.
        simplest, *others = cards
        chosen = [simplest, *sorted(others, key=lambda card: card.error)[:2]]
        cards = [_with_memory(card, cycles, solver.rules) for card in cards if card in chosen]
        cards = [card for card in cards if is_stable(card.law, largest_stretch)]
    return simplest_good(cards) if cards else None


def simplest_good(cards: Sequence[Card]) -> Card:
    """The first that comes within _GAIN of the best."""
    least_error = min(card.error for card in cards)
    return next(card for card in cards if card.error <= least_error + _GAIN)


def suitable_laws(model: Model, solver: Solver) -> dict[str, str]:
    if len(model.fibres):
        return {"holzapfel": solver.laws["holzapfel"]}
    laws = {name: volume for name, volume in solver.laws.items() if name != "holzapfel"}
    if not (model.incompressible or model.memory.mechanisms):
        laws[solver.coupled] = "quadratic"
    return laws


def _with_memory(card: Card, cycles: Cycles, rules: Rules) -> Card:
    law, history = fit_to_cycles(card.law, cycles, rules)
    errors = np.linalg.norm(cycles.residuals(law, history, rules), axis=1)
    return Card(card.name, law, errors=errors, history=history, cycles=cycles)


def _states(model: Model, path: Path) -> Database:
    """Weighted so that the error along the load is that of the nominal stress."""
    F = path.F[1:]
    stress = model.cauchy_stress(F)
    if not model.incompressible:  # a database knows a free face by its exact zero
        free_face = np.abs(stress[:, 2, 2]) < _ROUND_OFF * np.abs(stress).max()
        stress[free_face, 2, 2] = 0.0
    return Database(F, stress, weights=path.stretch[1:] ** -2, incompressible=model.incompressible)
