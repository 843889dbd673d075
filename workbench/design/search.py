"""The search for the specimen whose refinement leaves the narrowest bands in all modes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from workbench.arrays import Floats
from workbench.design.brief import Brief
from workbench.design.shape import Shape
from workbench.design.trial import Trial
from workbench.errors import InputError, SolverError
from workbench.fem.newton import Diverged
from workbench.fem.stepping import Stopped
from workbench.io.progress import progress
from workbench.materials.database import Database
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.settings import MaterialSettings
from workbench.pann.inference.mechanism_paths import Paths
from workbench.pann.inference.posterior import Posterior
from workbench.pann.inference.problem import Problem
from workbench.pann.inference.sampler import tempered
from workbench.pann.inference.stress_coefficients import StressCoefficients, basis
from workbench.pann.model import Model
from workbench.parallel import alone
from workbench.refinement.fields import FieldObservations

_TRIALS = 60
# The numbers of ``Shape.of``: short and long, with and without holes and notches, and narrower for a weak machine.
_STARTS = (
    (1, 0.0, 0.0, 0.0, 0.5, 0.0, 0),
    (1, 0.1, 0.6, 0.2, 0.6, 0.0, 0),
    (1, 0.2, 0.6, 0.6, 0.3, 0.0, 0),
    (1, 0.2, 0.3, 0.6, 0.5, 0.0, 0),
    (1, 0.2, 0.0, 0.0, 0.5, 0.0, 0.9),
    (1, 0.5, 0.9, 0.4, 0.5, 0.6, 0),
    (1, 0.5, 0.0, 0.0, 0.5, 0.0, 0),
    (0.6, 0.0, 0.0, 0.0, 0.5, 0.0, 0),
    (0.6, 0.3, 0.3, 0.3, 0.5, 0.0, 0),
    (0.2, 0.0, 0.0, 0.0, 0.5, 0.0, 0),
)


class Judge:
    """The prior of the final fit about the guess, and the modes that the model is wanted for."""

    def __init__(self, brief: Brief) -> None:
        self.guess = guess = brief.elastic
        self.stretches = {mode: np.linspace(1, end, 13)[1:] for mode, end in brief.modes.items()}
        F = np.concatenate([homogeneous_test(guess, mode, x)[0] for mode, x in self.stretches.items()])
        sigma, beyond = guess.cauchy_stress(F), homogeneous_test(guess, "uniaxial", np.array([brief.max_stretch]))[0]
        states = np.r_[F[:24], beyond]
        database = Database(states, guess.cauchy_stress(states), np.ones(len(states)), guess.incompressible)
        self.problem = problem = Problem.around(guess, [database], MaterialSettings())
        coefficients = StressCoefficients(problem.parameters, Paths(F[None], durations=np.ones((1, 1))))
        _, (derivative,) = coefficients.linearised(problem.parameters, problem.start)
        change = np.einsum("nkij,nij,nkx->nix", basis(F, coefficients.count), F, derivative.values[0])
        self._rows = (change[:, 0] - change[:, 2]) / ((sigma[:, 0, 0] - sigma[:, 2, 2]) * np.linalg.det(F))[:, None]

    def posterior(self, trial: Trial) -> Posterior:
        parameters = self.problem.parameters
        return Posterior(parameters, [FieldObservations(trial.comparison(), parameters, self.problem.start, alone())])

    def uncertainty(self, trial: Trial) -> float:
        """The RMS relative scatter of the stress over all modes, for a normal prior without bounds."""
        posterior, x = self.posterior(trial), self.problem.start
        covariance = tempered(posterior.linearised(x)).covariance(posterior.parameters.prior.normal_at(x))
        rows = self._rows
        return float(np.sqrt(np.einsum("ni,ij,nj", rows, covariance, rows) / len(rows)))

    def expected(self, trial: Trial) -> Model:
        """The guess with the samples that this test would leave."""
        return replace(self.guess, samples=tuple(self.posterior(trial).sample_models(self.problem.start)))


def best_specimen(brief: Brief, judge: Judge) -> Trial:
    """From the starts, then random steps that shrink about the best. The same brief gives the same specimen."""
    rng, tried = np.random.default_rng(0), set[Shape | None]({None})
    best: tuple[float, Floats, Trial | None] = np.inf, np.array(_STARTS[0]), None
    for number in progress(range(_TRIALS), "Specimen"):
        z = np.array(_STARTS[min(number, len(_STARTS) - 1)])
        for _ in range(200):
            if (shape := Shape.of(z, brief)) not in tried:
                break
            step = (0.4 - 0.3 * number / _TRIALS) * rng.normal(size=len(z)) * (rng.random(len(z)) < 0.4)
            z = np.clip(best[1] + step, 0, 1)
        if shape is None or shape in tried:
            break
        tried.add(shape)
        with suppress(Stopped, Diverged, InputError):
            trial = Trial.of(shape, brief)
            if (uncertainty := judge.uncertainty(trial)) < best[0]:
                best = uncertainty, z, trial
    if best[2] is None:
        raise SolverError("No specimen could be simulated with this guess. Lower --stretch, or leave out --model.")
    return best[2]
