"""The posterior: the observations and the prior together, and its mode.

cost(x) = sum over the observations of |r(x)|^2  +  the prior's cost
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats
from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.observations import Observations
from workbench.pann.inference.optimiser import FAR_DAMPING, NEAR_DAMPING, minimise
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.sampler import draw_samples
from workbench.pann.model import Model

_REWEIGHTINGS = 4  # of the heavy-tailed prior, where the data is linear in x
# The optimiser stops at a step that gains less than this share of the cost. At the mode the cost is about the number
# of independent values, so what is left to gain is far below the posterior's own width.
_TOLERANCE = 0.01
_LINEAR_DAMPING = 1e-3  # of a parameter in which the stress is linear, over that of the others


@dataclass(frozen=True, eq=False)
class Posterior:
    parameters: Parameters
    observations: Sequence[Observations]

    def residuals(self, x: Floats) -> Floats:
        """r (rows, m) for m vectors x (m, parameters)."""
        return np.concatenate([own.residuals(self.parameters, x) for own in self.observations])

    def linearised(self, x: Floats) -> Linearisation:
        parts = [own.linearised(self.parameters, x) for own in self.observations]
        return Linearisation.joined(parts)

    def cost(self, x: Floats) -> float:
        of_data = sum(np.square(own.residuals(self.parameters, x[None])).sum() for own in self.observations)
        return float(of_data) + self.parameters.prior.cost(x)

    def mode(self, x: Floats, iterations: int, tolerance: float = _TOLERANCE, damping: float = FAR_DAMPING) -> Floats:
        """The x of least cost that is reached from the given one, with the noise as it stands."""
        parameters = self.parameters
        if parameters.all_linear:
            data = self.linearised(x)
            for _ in range(_REWEIGHTINGS):
                x = data.mode(parameters.prior.normal_at(x))
            return x
        damped = np.where(parameters.is_linear, _LINEAR_DAMPING, 1.0)
        squares = _SumOfSquares(self, x)
        return minimise(
            squares, x, parameters.prior.non_negative, iterations, tolerance, damped, patience=1, damping=damping
        )

    def fit(self, x: Floats, iterations: int, passes: int) -> Floats:
        """The mode and the noise, found in turn. This changes the noise of the observations."""
        x = self.mode(x, iterations)
        for _ in range(passes - 1):
            for observations in self.observations:
                observations.estimate_noise(self.parameters, x)
            x = self.mode(x, iterations, damping=NEAR_DAMPING)
        return x

    def sample_models(self, mode: Floats) -> list[Model]:
        exact = None if self.parameters.all_linear else self.residuals
        samples = draw_samples(self.linearised(mode), self.parameters.prior, exact)
        return [self.parameters.model(sample) for sample in samples]


class _SumOfSquares:
    """The cost as the optimiser needs it: with the normal prior that matches where it was last linearised."""

    def __init__(self, posterior: Posterior, x: Floats) -> None:
        self._posterior = posterior
        self._prior = posterior.parameters.prior.normal_at(x)

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        self._prior = self._posterior.parameters.prior.normal_at(x)
        data = self._posterior.linearised(x)
        prior_residuals, prior_jacobian = self._prior.linearise(x)
        return np.r_[data.residuals, prior_residuals], np.r_[data.jacobian, prior_jacobian]

    def residuals(self, x: Floats) -> Floats:
        return np.r_[self._posterior.residuals(x[None])[:, 0], self._prior.residuals(x)]
