"""The interface of data: anything that can be predicted linearly from the stress along a few paths of deformation.

    r = (A g(x) - y) / sigma

g are the stress coefficients along the paths, A is a fixed linear map, y the measured values and sigma their noise.
For a curve, A just forms the stress. For a full-field test it is a linearised simulation.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.stress_coefficients import Derivative, StressCoefficients

# For cross-validation a history is cut into this many segments, which go to the two folds in turn.
SEGMENTS = 12
ALWAYS_FITTED = -1  # in place of a fold


class Observations(ABC):
    coefficients: StressCoefficients
    folds: Integers  # (rows,): 0 or 1 for the half that a row is held out with, or ALWAYS_FITTED
    series: Sequence[Hashable]  # of each specimen. Those of one series were tested alike: see scatter.py.

    @abstractmethod
    def residuals_of(self, g: Floats) -> Floats:
        """r (rows, m) for m sets of coefficients g (steps, paths, coefficients, m)."""

    @abstractmethod
    def chain(self, g: Floats, derivative: Derivative) -> Floats:
        """dr/dg at g (steps, paths, coefficients) times a block of dg/dx, which gives (rows, its parameters)."""

    def residuals(self, parameters: Parameters, x: Floats) -> Floats:
        """r (rows, m) for m vectors x (m, parameters)."""
        return self.residuals_of(self.coefficients.of_many(parameters, x))

    def linearised(self, parameters: Parameters, x: Floats) -> Linearisation:
        g, derivatives = self.coefficients.linearised(parameters, x)
        residuals = self.residuals_of(g[..., None])[:, 0]
        jacobian = np.zeros((len(residuals), len(x)))
        for derivative in derivatives:
            jacobian[:, derivative.parameters] += self.chain(g, derivative)
        return Linearisation(about=x, residuals=residuals, jacobian=jacobian)

    @abstractmethod
    def by_specimen(self) -> Floats:
        """dr/du (rows, specimens), where u is a factor on a specimen's measured forces or stresses."""

    @abstractmethod
    def estimate_noise(self, parameters: Parameters, x: Floats, scales: Floats) -> None:
        """Estimate sigma anew, from what the fit x leaves of the data when its specimens have these ``scales``."""

    @abstractmethod
    def relative_error(self, residuals: Floats) -> float:
        """The relative RMS error of the forces or stresses that can be held out, from r (rows,)."""


def folds_in_time(count: int) -> Integers:
    """The folds of the steps of a history. The last step is always fitted, so that nothing is extrapolated to."""
    earlier = count - 1
    segments = np.arange(earlier) * min(SEGMENTS, earlier) // max(earlier, 1)
    return np.r_[segments % 2, ALWAYS_FITTED]
