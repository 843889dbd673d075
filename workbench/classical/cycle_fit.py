"""A card's law, Mullins effect and Prony series, fitted together to the cycles of a model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from workbench.arrays import Floats
from workbench.classical.cycles import Cycles, History, Rules
from workbench.classical.forms import HIGHEST_EXPONENT, LOWEST_EXPONENT
from workbench.classical.laws import MODULI, BuiltIn
from workbench.classical.modes import LEVELS
from workbench.materials.softening import Softening
from workbench.materials.viscous import Branch

_MOST_TERMS = 6  # of a Prony series: FEBio's limit
_SPARE_TERMS = 2  # a branch whose viscosity changes takes more than one linear term
_SAME_TIME = 1.2  # relaxation times within this factor become one term
_NEGLIGIBLE = 1e-4  # a share of the stress
_STIFFENING_SHARE, _STIFFENING_EXPONENT = 0.05, 6.0  # where such a term starts: of the shear modulus, and its alpha
_SEARCH = {"ftol": 1e-3, "diff_step": 1e-5, "max_nfev": 40}  # three digits of the error are all that is reported


class _Unknown(NamedTuple):
    start: float
    lowest: float
    highest: float
    logarithmic: bool = False  # it is sought as its logarithm, and not as a multiple of its start

    def encoded(self, value: float) -> float:
        return float(np.log(value)) if self.logarithmic else value / abs(self.start)

    def decoded(self, x: float) -> float:
        return float(np.exp(x) if self.logarithmic else x * abs(self.start))


def fit_to_cycles(law: BuiltIn, cycles: Cycles, rules: Rules) -> tuple[BuiltIn, History]:
    """Starts from a ``law`` that fits the slow first loading."""
    of_softening = _softening_unknowns(law, cycles, rules)
    if "Dmax" in of_softening:
        law = _with_stiffening_term(law)
    of_prony = _prony_unknowns(law, cycles)
    unknowns = _law_unknowns(law) | of_softening | of_prony

    def card(x: Floats) -> tuple[BuiltIn, History]:
        found = {name: unknown.decoded(value) for (name, unknown), value in zip(unknowns.items(), x, strict=True)}
        parameters = {name: found.get(name, value) for name, value in law.parameters.items()}
        history = History(
            softening={name: found[name] for name in of_softening},
            prony=tuple((found[f"g{i}"], found[f"tau{i}"]) for i in range(len(of_prony) // 2)),
        )
        return replace(law, parameters=parameters), history

    def residuals(x: Floats) -> Floats:
        return cycles.residuals(*card(x), rules).ravel()

    lowest = [unknown.encoded(unknown.lowest) for unknown in unknowns.values()]
    highest = [unknown.encoded(unknown.highest) for unknown in unknowns.values()]
    start = np.clip([unknown.encoded(unknown.start) for unknown in unknowns.values()], lowest, highest)
    fitted, history = card(least_squares(residuals, start, bounds=(lowest, highest), **_SEARCH).x)
    return _without_idle_terms(fitted, history, cycles, rules), replace(history, prony=_merged(history.prony))


def _with_stiffening_term(law: BuiltIn) -> BuiltIn:
    """Damage lowers the first loading too. An Ogden law makes up for that with a term that it has not used so far."""
    idle = [number for number in "123" if law.parameters.get(f"mu{number}") == 0]
    if not idle:
        return law
    term = {f"mu{idle[0]}": _STIFFENING_SHARE * law.shear_modulus, f"alpha{idle[0]}": _STIFFENING_EXPONENT}
    return replace(law, parameters=law.parameters | term)


def _law_unknowns(law: BuiltIn) -> dict[str, _Unknown]:
    """The parameters that the law uses. None changes its sign but Yeoh's C20."""
    p = law.parameters
    unknowns = {}
    for name, value in p.items():
        if name in MODULI and value:
            unknowns[name] = _Unknown(value, lowest=-np.inf if name == "C20" else 1e-6 * value, highest=np.inf)
        elif name.startswith("alpha") and p[name.replace("alpha", "mu")]:
            lowest, highest = sorted(np.sign(value) * np.array([LOWEST_EXPONENT, HIGHEST_EXPONENT]))
            unknowns[name] = _Unknown(value, lowest=lowest, highest=highest)
        elif name == "k2":
            unknowns[name] = _Unknown(value, lowest=0.5 * value, highest=10 * value, logarithmic=True)
    return unknowns


def _softening_unknowns(law: BuiltIn, cycles: Cycles, rules: Rules) -> dict[str, _Unknown]:
    """They start from the share of the stress that the model can lose, and scale with the largest energy W."""
    terms = cycles.model.memory.of_kind(Softening)
    if not terms:
        return {}
    W = cycles.largest_energy(law)
    share = float(np.clip(sum(term.share for term in terms), 0.01, 0.9))
    if rules.softening == "damage":
        return {
            "Dmax": _Unknown(share, lowest=1e-3, highest=0.9, logarithmic=True),
            "mu": _Unknown(W**0.5, lowest=1e-2 * W**0.5, highest=1e2 * W**0.5, logarithmic=True),
            "alpha": _Unknown(1.5, lowest=1.0, highest=5.0, logarithmic=True),
        }
    return {
        "r": _Unknown(1 / share, lowest=1.01, highest=1e3, logarithmic=True),
        "m": _Unknown(0.1 * W, lowest=1e-3 * W, highest=1e2 * W, logarithmic=True),
        "beta": _Unknown(0.2, lowest=1e-3, highest=1e2, logarithmic=True),
    }


def _prony_unknowns(law: BuiltIn, cycles: Cycles) -> dict[str, _Unknown]:
    """Equal terms, evenly spread in the logarithm of the times that the cycles resolve."""
    branches = cycles.model.memory.of_kind(Branch)
    if not branches:
        return {}
    count = min(len(branches) + _SPARE_TERMS, _MOST_TERMS)
    shortest = cycles.ramps[0] / LEVELS
    longest = max(cycles.longest, cycles.ramps[-1])
    g = sum(branch.modulus for branch in branches) / law.shear_modulus / count
    unknowns = {}
    for i, tau in enumerate(np.geomspace(3 * shortest, longest / 3, count)):
        unknowns[f"g{i}"] = _Unknown(g / 2, lowest=0.0, highest=np.inf)
        unknowns[f"tau{i}"] = _Unknown(tau, lowest=shortest, highest=10 * longest, logarithmic=True)
    return unknowns


def _without_idle_terms(law: BuiltIn, history: History, cycles: Cycles, rules: Rules) -> BuiltIn:
    """Ogden's terms that the fit has left without any effect get the modulus 0, so that the card omits them."""
    with_all = cycles.residuals(law, history, rules)
    for name in ("mu1", "mu2", "mu3"):
        if law.parameters.get(name):
            without = replace(law, parameters=law.parameters | {name: 0.0})
            if np.linalg.norm(cycles.residuals(without, history, rules) - with_all, axis=1).max() < _NEGLIGIBLE:
                law = without
    return law


def _merged(terms: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """A Prony series in order of time, without empty terms, and with one term for two that found the same time."""
    instantaneous = 1 + sum(g for g, _ in terms)
    merged: list[tuple[float, float]] = []
    for g, tau in sorted(terms, key=lambda term: term[1]):
        if g <= _NEGLIGIBLE * instantaneous:
            continue
        if merged and tau < _SAME_TIME * merged[-1][1]:
            last_g, last_tau = merged[-1]
            merged[-1] = (g + last_g, (g * tau + last_g * last_tau) / (g + last_g))
        else:
            merged.append((g, tau))
    return tuple(merged)
