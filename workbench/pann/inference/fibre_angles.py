"""The fibre angle that curves allow, from its profile likelihood.

Curves give the normal stresses along a few axes, and quite different angles can explain those. A fit that starts from
one angle ends at the nearest of many modes, and its linearisation shows none of the others. So the energy is fitted
at each angle of a grid. The best starts the final fit, and the samples take their angles in proportion to

    exp(-cost(angle) / 2 T)

with the temperature T of the sampler.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from workbench.arrays import Floats
from workbench.materials.database import Database
from workbench.materials.settings import MaterialSettings
from workbench.pann.inference.posterior import Posterior
from workbench.pann.inference.problem import Problem
from workbench.pann.inference.sampler import SAMPLES, TEMPERATURE
from workbench.pann.inference.stress_observations import StressObservations
from workbench.pann.model import Model

_SPACING = 7.5  # degrees
# Laboratories cut their specimens along the fibres where they can. The prior gives the axes this much less cost.
_PREFERENCE_FOR_AXES = 4.0


@dataclass(frozen=True, eq=False)
class AngleProfile:
    angles: Floats  # degrees
    costs: Floats  # of the best elastic fit at each, all with one noise

    @classmethod
    def of(cls, model: Model, databases: Sequence[Database], material: MaterialSettings) -> "AngleProfile":
        angles = np.arange(-90 + _SPACING if material.families == 1 else 0.0, 90 + _SPACING / 2, _SPACING)
        elastic = material.model_copy(update={"behaviour": "elastic"})
        fits = [_fit_at(angle, model, databases, elastic) for angle in angles]
        variances = np.array([_variances(posterior) for posterior, _ in fits])
        least = variances[variances.prod(axis=1).argmin()]
        costs = [_cost(*fit, weights=own / least) for fit, own in zip(fits, variances, strict=True)]
        return cls(angles=angles, costs=np.array(costs) - _PREFERENCE_FOR_AXES * (angles % 90 == 0))

    @property
    def best(self) -> float:
        return float(self.angles[self.costs.argmin()])

    def samples(self, model: Model, databases: Sequence[Database], material: MaterialSettings) -> list[Model]:
        """Of the fitted ``model``. One that draws the best angle keeps its sample, which is finer than the grid."""
        likelihoods = np.exp(-(self.costs - self.costs.min()) / (2 * TEMPERATURE))
        quantiles = (np.arange(SAMPLES) + 0.5) / SAMPLES
        drawn = self.angles[np.searchsorted(np.cumsum(likelihoods), quantiles * likelihoods.sum())]
        of_model = material.model_copy(update={"behaviour": model.behaviour})
        samples = list(model.samples)
        for angle in set(drawn) - {self.best}:
            numbers = np.flatnonzero(drawn == angle).tolist()
            posterior, mode = _fit_at(angle, model, databases, of_model)
            for number, sample in zip(numbers, posterior.sample_models(mode, numbers), strict=True):
                samples[number] = sample
        return samples


def _fit_at(
    angle: float, model: Model, databases: Sequence[Database], material: MaterialSettings
) -> tuple[Posterior, Floats]:
    at_angle = material.model_copy(update={"fibre_angle": float(angle)})
    problem = Problem.around(replace(model, fibre_angle=float(angle)), databases, at_angle)
    return problem.fit(databases, problem.parameters.neo_hookean(problem.start))


def _variances(posterior: Posterior) -> list[float]:
    return [own.noise.level**2 for own in posterior.observations if isinstance(own, StressObservations)]


def _cost(posterior: Posterior, x: Floats, weights: Floats) -> float:
    """With the squares of each set of observations times its weight."""
    ends = np.cumsum([len(own.folds) for own in posterior.observations])
    squares = [np.square(own).sum() for own in np.split(posterior.residuals(x[None]), ends[:-1])]
    return float(weights @ squares) + posterior.parameters.prior.cost(x)
