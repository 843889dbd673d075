"""Model selection: the simplest memory that the data supports.

Cross-validation chooses the kinds of mechanism. Backward elimination then lowers the number of elements of each.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from workbench.arrays import Floats
from workbench.materials.memory import behaviour_of, behaviours
from workbench.pann.inference.cross_validation import cross_validate
from workbench.pann.inference.optimiser import NEAR_DAMPING
from workbench.pann.inference.parameters import Kind
from workbench.pann.inference.posterior import Posterior

# A richer memory has to lower the error on data left out by this factor, and by this share of the force or stress.
# Both are well above what noise and discretisation give on the elastic tests of benchmarks/calibration.py.
_BETTER = 1.5
_NOTICEABLE = 0.002
# An element has to lower the cost by this much, and by this share: it has about two unknowns, and fits some noise.
_ELEMENT_COST = 8.0
_ELEMENT_SHARE = 0.1
_ITERATIONS = 12  # of a refit, which starts from the richer fit
# A candidate is first fitted only roughly, which is enough to tell errors apart that differ by the factor _BETTER. One
# that suits the data starts near its mode, and the refits of the cross-validation take one more step.
_ROUGH_ITERATIONS = 4
_ROUGH_TOLERANCE = 0.05


class Selection(NamedTuple):
    posterior: Posterior
    mode: Floats
    errors: dict[str, float]  # of each behaviour on data left out. Empty if there was no choice.

    @property
    def reason(self) -> str:
        chosen = self.posterior.parameters.memory(self.mode).behaviour
        listed = ", ".join(f"{name} {100 * error:.2g} %" for name, error in self.errors.items())
        return (
            f'"{chosen}" is the simplest behaviour that data left out of the fit supports. The errors there: {listed}.'
        )


def simplest(posterior: Posterior, mode: Floats, candidates: Sequence[str]) -> Selection:
    """From the ``posterior`` of the last of the ``candidates``. The noise stays as it is."""
    errors: dict[str, float] = {}
    if len(candidates) > 1:
        posterior, mode, errors = _simplest_behaviour(posterior, mode, candidates)
    for kind in posterior.parameters.counts:
        posterior, mode = _fewest_elements(posterior, mode, kind)
    return Selection(posterior, mode, errors)


def _simplest_behaviour(richest: Posterior, x: Floats, candidates: Sequence[str]) -> Selection:
    kinds = behaviours()
    fits = {candidates[-1]: (richest, x)}
    errors = {candidates[-1]: _held_out_error(richest, x)}

    def add(name: str, origin: Posterior, x: Floats, iterations: int) -> None:
        posterior = replace(origin, parameters=origin.parameters.with_kinds(kinds[name]))
        start = posterior.parameters.taken_over(origin.parameters, x)
        fits[name] = posterior, posterior.mode(start, iterations, _ROUGH_TOLERANCE)
        errors[name] = _held_out_error(*fits[name])

    simpler = [name for name in candidates[:-1] if set(kinds[name]) <= set(richest.parameters.counts)]
    for name in simpler:
        add(name, richest, x, _ROUGH_ITERATIONS)
    # A mechanism that the fit did not begin with is tried only if there is enough left to explain. It first takes the
    # place of the last one, which may have stood in for it.
    others = [name for name in candidates if name not in fits]
    so_far = min(errors.values())
    if others and so_far > _BETTER * _NOTICEABLE:
        rival = behaviour_of([*kinds[candidates[-1]][:-1], kinds[others[-1]][-1]])
        add(rival, richest, x, _ITERATIONS)
        if errors[rival] < so_far:
            for name in (name for name in others if name != rival):
                add(name, *fits[rival], _ROUGH_ITERATIONS)

    errors = {name: errors[name] for name in kinds if name in errors}
    least = min(errors.values())
    good_enough = [name for name, error in errors.items() if error <= max(_BETTER * least, least + _NOTICEABLE)]
    chosen = min(good_enough, key=lambda name: (len(kinds[name]), errors[name]))
    posterior, mode = fits[chosen]
    if posterior is not richest:
        mode = posterior.mode(mode, _ITERATIONS, damping=NEAR_DAMPING)
    return Selection(posterior, mode, errors)


def _held_out_error(posterior: Posterior, x: Floats) -> float:
    held_out = cross_validate(posterior, x)
    return held_out.error if held_out else 0.0  # without a check, nothing speaks for a richer one


def _fewest_elements(posterior: Posterior, x: Floats, kind: Kind) -> tuple[Posterior, Floats]:
    """The mechanism gives up one element after another, for as long as a refit stays about as good as the first."""
    cost = posterior.cost(x)
    allowed = cost + max(_ELEMENT_COST, _ELEMENT_SHARE * cost)
    while fewer := kind.one_fewer(posterior.parameters.elements(kind, x)):
        old = posterior.parameters
        new = replace(old, counts={**old.counts, kind: len(fewer)})
        start = new.taken_over(old, x)
        start[new.places[kind]] = kind.to_unknowns(fewer, new.scales)
        simpler = replace(posterior, parameters=new)
        refit = simpler.mode(start, _ITERATIONS)
        if simpler.cost(refit) > allowed:
            break
        posterior, x = simpler, refit
    return posterior, x
