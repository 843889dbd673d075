"""The rounds of finite element model updating: a Gauss-Newton method in a trust region.

    1. simulate the tests with the current model                                    an ``Iterate``
    2. linearise them in the stress, and find the posterior's mode and the noise    a ``Proposal``
    3. go towards that mode as far as the trust region allows, and simulate there
    4. keep the step if the simulations confirm that the cost has fallen, or else try a shorter one

Only the equilibrium of the specimen is linearised. The stress stays the exact function of the parameters, so a round
can move a relaxation time or a softening far. The length of a step is the relative change of the stress in the test.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from workbench.arrays import Floats
from workbench.errors import SolverError
from workbench.materials.database import Database
from workbench.materials.sweep import Sweep
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.posterior import Posterior
from workbench.pann.inference.problem import observed_stresses
from workbench.pann.inference.scatter import cost_of
from workbench.pann.inference.sweep_observations import SweepObservations
from workbench.parallel import Communicator
from workbench.refinement.comparison import Comparison, errors
from workbench.refinement.fields import FieldObservations, Prediction
from workbench.refinement.trust_region import TrustRegion

log = logging.getLogger("workbench")

_MOST_STEPS = 14  # that are simulated, in all
_ITERATIONS = 15  # of the optimiser, for each estimate of the noise
# How often a round finds the mode and the noise in turn. A linear fit is cheap enough to let them settle, which
# takes many passes where the thickness and the displacements pull the bulk modulus different ways.
_LINEAR_PASSES = 16
_NONLINEAR_PASSES = 2
# A step is not worth a simulation if it is below this share of what the model misses of the data, up to a limit.
_SHARE_OF_MISFIT = 0.2
_LARGEST_MISFIT = 0.1
# In the length of a step, a change of the way back to the unloaded state counts this much. That way is a few percent
# of the test's strain.
_PRELOAD_WEIGHT = 1 / 6
_LEFT_AFTER_LAST = 0.25  # of the tolerance: the way that the last step may leave
_SLOWEST = 0.6  # a ratio of two steps beyond this is taken as chance
_ALWAYS_KEPT = (inf, 0.0)  # an actual and a predicted gain that any trust region accepts


@dataclass(frozen=True, eq=False)
class Iterate:
    """A model, and the tests simulated with it."""

    parameters: Parameters
    x: Floats
    comparisons: Sequence[Comparison]
    preloads: Floats  # (tests,): the share by which the way back to the unloaded state has been lengthened


@dataclass(frozen=True, eq=False)
class Proposal:
    """The posterior with the tests linearised about an iterate, and its mode."""

    about: Iterate
    fields: Sequence[FieldObservations]  # of each test. They are the posterior's first observations.
    posterior: Posterior
    mode: Floats

    @cached_property
    def predictions(self) -> list[Prediction]:
        pairs = zip(self.fields, self.scales(self.mode), strict=True)
        return [test.prediction(self.posterior.parameters, self.mode, scale) for test, scale in pairs]

    def scales(self, x: Floats) -> Floats:
        """Each test's stiffness over that of the model of x."""
        return np.concatenate(self.posterior.scales(x)[: len(self.fields)])

    @property
    def stress_change(self) -> float:
        return max(prediction.stress_change for prediction in self.predictions)

    @property
    def length(self) -> float:
        """Of the step to the mode."""
        preload = max(abs(prediction.preload) for prediction in self.predictions)
        return max(self.stress_change, _PRELOAD_WEIGHT * preload)

    @property
    def discrepancy(self) -> float:
        """What the mode is expected to miss of the worst test, beyond its noise."""
        return max(prediction.discrepancy for prediction in self.predictions)

    def preloads(self, share: float) -> Floats:
        """The iterate's, after this share of the step."""
        further = share * np.array([prediction.preload for prediction in self.predictions])
        return (1 + self.about.preloads) * (1 + further) - 1

    def tapers(self, share: float) -> list[float]:
        """Likewise."""
        pairs = zip(self.about.comparisons, self.predictions, strict=True)
        return [comparison.replica.taper + share * prediction.taper for comparison, prediction in pairs]

    def within(self, tolerance: float) -> bool:
        """Whether the step is shorter than the ``tolerance``, or small beside what the model misses anyway."""
        pairs = zip(self.about.comparisons, self.predictions, strict=True)
        scaled = [replace(comparison, scale=prediction.scale) for comparison, prediction in pairs]
        misfit = min(max(errors(scaled)), _LARGEST_MISFIT)
        return self.length < max(tolerance, _SHARE_OF_MISFIT * misfit)


class Updating:
    """One run of rounds. All its methods are collective."""

    def __init__(self, curves: Database | None, comm: Communicator, sweeps: Sequence[Sweep] = ()) -> None:
        """``curves`` and ``sweeps`` are homogeneous tests that are fitted alongside."""
        self.changes: list[float] = []  # of the stress, as each round proposed it
        self._curves = curves
        self._sweeps = sweeps
        self._comm = comm
        self._steps = 0

    def propose(self, iterate: Iterate) -> Proposal:
        x = iterate.x
        parameters = iterate.parameters.about(x)
        fields = [FieldObservations(comparison, parameters, x, self._comm) for comparison in iterate.comparisons]
        curves = [observed_stresses(self._curves, parameters, x)] if self._curves else []
        moduli = [SweepObservations(sweep, parameters) for sweep in self._sweeps]
        posterior = Posterior(parameters, [*fields, *moduli, *curves])
        mode = posterior.fit(x, _ITERATIONS, _LINEAR_PASSES if parameters.all_linear else _NONLINEAR_PASSES)
        return Proposal(about=iterate, fields=fields, posterior=posterior, mode=mode)

    def round(self, iterate: Iterate) -> Proposal:
        """``propose``, on record."""
        proposal = self.propose(iterate)
        self.changes.append(proposal.stress_change)
        log.info("  round %d: the stress changes by %.2g %%", len(self.changes), 100 * proposal.stress_change)
        return proposal

    def converge(self, proposal: Proposal, tolerance: float, final: bool = False) -> Proposal:
        """Take steps until the next one is ``within`` the tolerance, and return that one.

        A ``final`` step must also leave little of the way.
        It also ends if no step as long as the tolerance lowers the cost, or if all steps are spent.
        """
        region = TrustRegion()
        while region.radius > tolerance and self._steps < _MOST_STEPS:
            if proposal.within(tolerance * (self._tightening() if final else 1.0)):
                break
            self._steps += 1
            share = region.share(proposal.length)
            try:
                trial = self._simulate(proposal, share)
            except SolverError:
                region.accepts(share * proposal.length, actual=-inf, predicted=0.0)
                continue
            if region.accepts(share * proposal.length, *_gains(proposal, trial)):
                proposal = self.round(trial)
        return proposal

    def _tightening(self) -> float:
        """A factor on the tolerance, which is below 1 if the rounds converge slowly.

        They do while the noise still holds some of the model's own misfit, since the prior then holds each step
        back. If the steps shrink by the ratio q, the way that is left after one is q / (1 - q) times its length.
        """
        if len(self.changes) < 2 or 0 in self.changes[-2:]:
            return 1.0
        q = min(self.changes[-1] / self.changes[-2], _SLOWEST)
        return min(_LEFT_AFTER_LAST * (1 - q) / q, 1.0)

    def _simulate(self, proposal: Proposal, share: float) -> Iterate:
        """After this share of the proposed step. Raises SolverError."""
        about = proposal.about
        parameters = proposal.posterior.parameters
        start = parameters.taken_over(about.parameters, about.x)
        x = start + share * (proposal.mode - start)
        comparisons = []
        for earlier, prediction in zip(about.comparisons, proposal.predictions, strict=True):
            replica = earlier.replica.with_taper(share * prediction.taper)
            if prediction.preload:
                replica = replica.with_preload(share * prediction.preload)
            comparison = Comparison.of(replica, parameters.model(x), self._comm, earlier.states)
            comparisons.append(replace(comparison, scale=prediction.scale))
        return Iterate(parameters=parameters, x=x, comparisons=comparisons, preloads=proposal.preloads(share))


def _gains(proposal: Proposal, trial: Iterate) -> tuple[float, float]:
    """The actual and the predicted fall of the cost, both with the noise that the proposal estimated."""
    about, posterior = proposal.about, proposal.posterior
    if trial.parameters.counts != about.parameters.counts:
        return _ALWAYS_KEPT  # another memory was chosen. It may well fit worse, and this is its first simulation.

    without_tests = Posterior(posterior.parameters, posterior.observations[len(proposal.fields) :])

    def costs(iterate: Iterate) -> Floats:
        """By its simulations, and by the linearisation."""
        x, scales = iterate.x, proposal.scales(iterate.x)
        tests = zip(proposal.fields, iterate.comparisons, scales, strict=True)
        of_tests = sum(test.simulated_cost(own, posterior.parameters, x, scale) for test, own, scale in tests)
        return np.array([of_tests + cost_of(scales) + without_tests.cost(x), posterior.cost(x)])

    actual, predicted = costs(about) - costs(trial)
    return actual, predicted
