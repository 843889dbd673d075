"""The neurons stay in a model only if they lower its error on data left out.

The terms alone describe many materials as well as a test can tell. Neurons then only follow the noise, or the errors
of the database that they were trained on, and make the model worse outside the test. So the factors are fitted with
the neurons and without. They have to win twice: in the posterior, whose prior charges for what they might do outside
the test, and in cross-validation. Both fits hold the memory and the fibre angle, and are then linear.
The samples may use the neurons either way, since data that does not show a bend has not ruled it out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.pann.inference.cross_validation import folds_of, held_out_residuals
from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.observations import ALWAYS_FITTED
from workbench.pann.inference.posterior import Posterior
from workbench.pann.inference.prior import Prior

# The share of the held-out sum of squares that the neurons have to remove. Frames that are left out share the test's
# systematic errors, so following those gains something too: up to a tenth in the cases of benchmarks/stages.py.
_LEAST_GAIN = 0.15
_REWEIGHTINGS = 8  # of the heavy-tailed prior. The terms have to take over all that the neurons carried.


class Verdict(NamedTuple):
    mode: Floats  # with the neurons, or with their factors at 0
    reason: str | None  # for the user. None if there was nothing to judge, or no data to leave out.


class _Fit(NamedTuple):
    x: Floats
    cost: float  # of the data and the prior
    held_out_cost: float


def judge_neurons(posterior: Posterior, mode: Floats) -> Verdict:
    """Keep the neurons of ``mode``, or refit the terms without them."""
    parameters = posterior.parameters
    neurons, factors = parameters.dictionary.neurons, parameters.factors
    folds = folds_of(posterior)
    if not mode[neurons].any() or (folds == ALWAYS_FITTED).all():
        return Verdict(mode=mode, reason=None)

    data = posterior.linearised(mode)
    with_neurons = _refit(data, parameters.prior, folds, start=mode, free=factors)
    start = mode.copy()
    start[factors] = 0.0  # the prior has many modes, and the terms that suited the neurons may lead to a poor one
    terms = parameters.dictionary.terms
    start = _refit(data, replace(parameters, opened=True).prior, folds, start=start, free=terms).x
    without = _refit(data, parameters.prior, folds, start=start, free=terms)

    predicts_better = with_neurons.held_out_cost < (1 - _LEAST_GAIN) * without.held_out_cost
    if predicts_better and with_neurons.cost < without.cost:
        gain = 100 * (1 - with_neurons.held_out_cost / without.held_out_cost)
        reason = f"The neurons are kept: they lower the squared misfit of data left out of the fit by {gain:.0f} %."
        return Verdict(mode=mode, reason=reason)
    reason = "The neurons are dropped: the fixed terms alone explain the data about as well."
    return Verdict(mode=without.x, reason=reason)


def _refit(data: Linearisation, prior: Prior, folds: Integers, start: Floats, free: slice) -> _Fit:
    """The mode over the ``free`` factors, with all else as in ``start``. Any other factor must be 0 there."""
    data = Linearisation(about=start[free], residuals=data.at(start), jacobian=data.jacobian[:, free])
    prior = Prior(
        centre=prior.centre[free],
        scale=prior.scale[free],
        heavy_tailed=prior.heavy_tailed[free],
        non_negative=prior.non_negative[free],
        constraints=replace(prior.constraints, rows=prior.constraints.rows[:, free]),
    )
    x = start.copy()
    for _ in range(_REWEIGHTINGS):
        x[free] = data.mode(prior.normal_at(x[free]))
    residuals = held_out_residuals(data, prior.normal_at(x[free]), folds)
    cost = float(np.square(data.at(x[free])).sum()) + prior.cost(x[free])
    return _Fit(x=x, cost=cost, held_out_cost=float(np.square(residuals).sum()))
