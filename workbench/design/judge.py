"""The uncertainty that the refinement of a trial specimen would leave."""

from dataclasses import replace

import numpy as np

from workbench.design.brief import Brief
from workbench.design.trial import Trial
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
