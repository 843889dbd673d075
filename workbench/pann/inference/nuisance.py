"""Nuisance parameters: unknowns of a test, not of the material, which are integrated out of the likelihood.

With standardised residuals r, k unknowns t that change them linearly, and a normal prior on each,

    cost(t) = |r + B t|^2 + |t / deviation|^2

With C = B diag(deviation), its least value is r . (1 + C C^T)^-1 r, which is also the cost with t integrated out. So
the fit can forget t if it takes (1 + C C^T)^(-1/2) r for r, and its samples still allow for the uncertainty of t.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workbench.arrays import Floats


@dataclass(frozen=True, eq=False)
class Nuisance:
    derivatives: Floats  # B = dr/dt, (rows, k)
    deviations: Floats  # (k,). With 0, an unknown is held at zero.

    def marginalised(self, residuals: Floats) -> Floats:
        """(1 + C C^T)^(-1/2) times the ``residuals`` (rows, m)."""
        U, singular_values = self._decomposition
        explained = 1 - 1 / np.hypot(1, singular_values)
        return residuals - (U * explained) @ (U.T @ residuals)

    def estimate(self, residuals: Floats) -> Floats:
        """The t of least cost, for ``residuals`` (rows,)."""
        C = self.derivatives * self.deviations
        return -self.deviations * np.linalg.solve(C.T @ C + np.eye(C.shape[1]), C.T @ residuals)

    @cached_property
    def _decomposition(self) -> tuple[Floats, Floats]:
        U, singular_values, _ = np.linalg.svd(self.derivatives * self.deviations, full_matrices=False)
        return U, singular_values
