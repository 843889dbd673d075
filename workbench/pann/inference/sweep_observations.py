"""Complex moduli as observations: the first harmonic of the shear stress in the cycles of a DMA sweep.

    r = (G_model / G_measured - 1) / sigma

Its real part is the relative error of |G|, and its imaginary part the error of the loss angle in radians.
"""

import numpy as np

from workbench.arrays import Floats
from workbench.materials.kinematics import transpose
from workbench.materials.sweep import FIRST_HARMONIC, Sweep
from workbench.pann.inference.mechanism_paths import Paths
from workbench.pann.inference.observations import Observations
from workbench.pann.inference.parameters import Parameters
from workbench.pann.inference.stress_coefficients import Derivative, StressCoefficients, basis

_FIRST_NOISE = 0.01
_LEAST_NOISE = 0.003  # the cycles are no more exact


class SweepObservations(Observations):
    def __init__(self, sweep: Sweep, parameters: Parameters) -> None:
        F = sweep.cycles
        self.coefficients = StressCoefficients(parameters, Paths(F, np.tile(sweep.step_durations, (len(F), 1))))
        flat = F.reshape(-1, 3, 3)
        shear_stress = (basis(flat, self.coefficients.count) @ transpose(flat)[:, None])[..., 0, 1]
        weights = FIRST_HARMONIC[:, None] / (sweep.amplitude * sweep.modulus)
        self._operator = shear_stress.reshape(*F.shape[:2], -1) * weights[..., None]  # (steps, rows, coefficients)
        self._target = np.repeat([[1.0], [0.0]], F.shape[1], axis=0)
        self._emphasis = sweep.emphasis
        self._sigma = _FIRST_NOISE
        self.folds = np.tile(np.arange(F.shape[1]) % 2, 2)
        self.series = [("sweep", sweep.name)]

    def _ratios(self, g: Floats, coefficients: slice = slice(None)) -> Floats:
        """G_model / G_measured, (2 rows, m): the real parts, and then the imaginary ones."""
        ratios = np.einsum("srk,srkm->rm", self._operator[..., coefficients], g, optimize=True)
        return np.r_[ratios.real, ratios.imag]

    def residuals_of(self, g: Floats) -> Floats:
        return (self._ratios(g) - self._target) / self._sigma

    def chain(self, g: Floats, derivative: Derivative) -> Floats:
        return self._ratios(derivative.values, derivative.coefficients) / self._sigma

    def by_specimen(self) -> Floats:
        return -self._target / self._sigma

    def estimate_noise(self, parameters: Parameters, x: Floats, scales: Floats) -> None:
        errors = self._ratios(self.coefficients.of_many(parameters, x[None])) - self._target / scales[0]
        self._sigma = float(np.hypot(np.sqrt(np.mean(errors**2)), _LEAST_NOISE) / np.sqrt(self._emphasis))

    def relative_error(self, residuals: Floats) -> float:
        return float(self._sigma * np.sqrt(2 * np.mean(residuals**2)))
