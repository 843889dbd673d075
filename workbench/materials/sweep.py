"""A dynamic mechanical test: complex shear moduli over frequency and amplitude, and the cycles that give them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from workbench.arrays import Floats
from workbench.materials.material import Material

SMALL_AMPLITUDE = 1e-4  # of shear, for a sweep that states none
# The shear is linear in time between the steps. With this many, that changes a modulus by about 0.3 %.
STEPS_IN_A_CYCLE = 48
_PHASES = 2 * np.pi * np.arange(1, 2 * STEPS_IN_A_CYCLE + 1) / STEPS_IN_A_CYCLE
# The amplitude grows smoothly over a first cycle, which leaves next to no transient. The second is measured.
_SHAPE = np.sin(_PHASES) * np.sin(_PHASES.clip(max=2 * np.pi) / 4) ** 2
FIRST_HARMONIC = 2 / STEPS_IN_A_CYCLE * 1j * np.exp(-1j * _PHASES) * (2 * np.pi + 1e-9 < _PHASES)


@dataclass(frozen=True, eq=False)
class Sweep:
    name: str
    use: Literal["fit", "validate"]
    emphasis: float  # the user's weight
    frequency: Floats  # (rows,), Hz
    amplitude: Floats  # (rows,): of the amount of shear
    storage: Floats  # (rows,): G' in MPa
    loss: Floats  # (rows,): G'' in MPa

    @property
    def modulus(self) -> np.ndarray:
        return self.storage + 1j * self.loss

    @property
    def cycles(self) -> Floats:
        """F (steps, rows, 3, 3) in simple shear. G = FIRST_HARMONIC . shear stress / amplitude."""
        F = np.tile(np.eye(3), (len(_SHAPE), len(self.amplitude), 1, 1))
        F[..., 0, 1] = np.outer(_SHAPE, self.amplitude)
        return F

    @property
    def step_durations(self) -> Floats:
        """(rows,) in s."""
        return 1 / (STEPS_IN_A_CYCLE * self.frequency)

    def predicted(self, material: Material) -> np.ndarray:
        """G (rows,) of a material, from the same cycles."""
        F = np.insert(self.cycles, 0, np.eye(3), axis=0)
        moduli = np.empty(len(self.frequency), dtype=complex)
        for dt in np.unique(self.step_durations):
            rows = self.step_durations == dt
            stress = material.stress_history(F[:, rows], dt * np.arange(len(F)))[1:, :, 0, 1]
            moduli[rows] = FIRST_HARMONIC @ stress / self.amplitude[rows]
        return moduli
