"""The posterior: the observations and the prior together, and its mode.

cost(x) = sum over the observations of |r(x)|^2  +  the prior's cost
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats
from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.observations import Observations
from workbench.pann.inference.optimiser import FAR_DAMPING, NEAR_DAMPING, minimise
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.sampler import SAMPLES, draw_samples
from workbench.pann.inference.scatter import Scatter, has_repeats
from workbench.pann.model import Model

_REWEIGHTINGS = 6  # of the heavy-tailed prior, where the data is linear in x
# The optimiser stops at a step that gains less than this share of the cost. At the mode the cost is about the number
# of independent values, so what is left to gain is far below the posterior's own width.
_TOLERANCE = 0.01
_LINEAR_DAMPING = 1e-3  # of a parameter in which the stress is linear, over that of the others


@dataclass(frozen=True, eq=False)
class Posterior:
    parameters: Parameters
    observations: Sequence[Observations]

    @property
    def series(self) -> list[Hashable]:
        """Of all specimens in turn."""
        return [name for own in self.observations for name in own.series]

    def residuals(self, x: Floats) -> Floats:
        """r (rows, m) for m vectors x (m, parameters), with the specimens' scales integrated out."""
        return self._without_scatter(self._residuals_at_scale_one(x))

    def linearised(self, x: Floats) -> Linearisation:
        data = Linearisation.joined([own.linearised(self.parameters, x) for own in self.observations])
        both = self._without_scatter(np.c_[data.residuals, data.jacobian])
        return Linearisation(about=x, residuals=both[:, 0], jacobian=both[:, 1:])

    def cost(self, x: Floats) -> float:
        of_data = np.square(self.residuals(x[None])).sum() if self.observations else 0.0
        return float(of_data) + self.parameters.prior.cost(x)

    def scales(self, x: Floats) -> list[Floats]:
        """For each set of observations, the stiffness of each of its specimens over that of the model of x."""
        scales = np.ones(len(self.series))
        if has_repeats(self.series):
            scales = self._scatter().scales(self._residuals_at_scale_one(x[None])[:, 0])
        return np.split(scales, np.cumsum([len(own.series) for own in self.observations])[:-1])

    def _residuals_at_scale_one(self, x: Floats) -> Floats:
        return np.concatenate([own.residuals(self.parameters, x) for own in self.observations])

    def _scatter(self) -> Scatter:
        """It is made anew each time, since the noise of the observations changes."""
        return Scatter.of(self.series, [own.by_specimen() for own in self.observations])

    def _without_scatter(self, residuals: Floats) -> Floats:
        return self._scatter().nuisance.marginalised(residuals) if has_repeats(self.series) else residuals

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
        """The mode and the noise, found in turn. This changes the noise of the observations.

        A heavy-tailed prior has a local mode wherever a factor is near zero. So the first pass opens the narrow parts
        of the prior, and the later ones drop what the data did not need. That is graduated non-convexity.
        """
        x = replace(self, parameters=replace(self.parameters, opened=True)).mode(x, iterations)
        for _ in range(passes - 1):
            for observations, scales in zip(self.observations, self.scales(x), strict=True):
                observations.estimate_noise(self.parameters, x, scales)
            x = self.mode(x, iterations, damping=NEAR_DAMPING)
        return x

    def sample_models(self, mode: Floats, numbers: Sequence[int] = range(SAMPLES)) -> list[Model]:
        exact = None if self.parameters.all_linear else self.residuals
        samples = draw_samples(self.linearised(mode), self.parameters.prior, exact, numbers)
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
