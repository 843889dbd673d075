"""The data linearised in the parameters, for which the posterior is a truncated normal distribution.

    r(x) = residuals + jacobian (x - about)

The residuals are standardised, so the data's part of the cost is |r|^2. With a normal prior the whole cost is then
quadratic, and its least value within the bounds takes one solve. Fits of an elastic model, cross-validation and the
sampler all rest on that solve.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.pann.inference.optimiser import bounded_step
from workbench.pann.inference.prior import NormalPrior

_MOST_ACTIVE_SETS = 8
_ROUND_OFF = 1e-13  # of the Hessian's diagonal, which is added so that its Cholesky factor exists


@dataclass(frozen=True, eq=False)
class Linearisation:
    about: Floats  # (parameters,)
    residuals: Floats  # (rows,)
    jacobian: Floats  # (rows, parameters)

    @classmethod
    def joined(cls, parts: Sequence["Linearisation"]) -> "Linearisation":
        """The rows of several that are about the same point."""
        return cls(
            about=parts[0].about,
            residuals=np.concatenate([part.residuals for part in parts]),
            jacobian=np.concatenate([part.jacobian for part in parts]),
        )

    def at(self, x: Floats) -> Floats:
        """r(x)."""
        return self.residuals + self.jacobian @ (x - self.about)

    def only(self, rows: Mask) -> "Linearisation":
        return replace(self, residuals=self.residuals[rows], jacobian=self.jacobian[rows])

    def times(self, factor: float) -> "Linearisation":
        return replace(self, residuals=factor * self.residuals, jacobian=factor * self.jacobian)

    @cached_property
    def information(self) -> Floats:
        """Fisher's information matrix, J^T J."""
        return self.jacobian.T @ self.jacobian

    def mode(self, prior: NormalPrior, shift: Floats | float = 0.0) -> Floats:
        """The x within the bounds that has the least |r(x) + shift|^2 plus the prior's cost.

        An inequality of the prior that a solution breaks is held from then on, and the solve is repeated.
        """
        gradient = self.jacobian.T @ (self.residuals + shift)
        held = prior.constraints.active(self.about)
        for _ in range(_MOST_ACTIVE_SETS):
            prior_residuals, prior_jacobian = prior.linearise(self.about, held)
            hessian = self.information + prior_jacobian.T @ prior_jacobian
            hessian[np.diag_indices_from(hessian)] *= 1 + _ROUND_OFF
            x = bounded_step(hessian, gradient + prior_jacobian.T @ prior_residuals, self.about, prior.non_negative)
            newly_broken = prior.constraints.active(x) & ~held
            if not newly_broken.any():
                break
            held = held | newly_broken
        return x

    def covariance(self, prior: NormalPrior) -> Floats:
        """(J^T J + diag(deviation)^-2)^-1, which is the posterior's if bounds and constraints are left out."""
        scales = np.outer(prior.deviation, prior.deviation)
        return scales * np.linalg.inv(scales * self.information + np.eye(len(scales)))
