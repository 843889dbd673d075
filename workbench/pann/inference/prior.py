"""The prior: what is believed of the parameters x before any data.

The parameters are independent. With t = (x - centre) / scale, each adds to the cost, which is -2 ln p,

    t^2                             if it is normal
    (nu + 1) ln(1 + t^2 / nu)       if it has Student's heavy tails

The factors of the dictionary have Student's prior. A factor that the data insists on then costs little more for being
large, so that a few functions are preferred to many. Parameters that must not be negative have their prior cut off at
zero. Constraints between parameters are added as stiff quadratic penalties.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from workbench.arrays import Floats, Integers, Mask

DEGREES_OF_FREEDOM = 2.0  # nu


@dataclass(frozen=True, eq=False)
class Constraints:
    """rows . x + offsets is to be zero, or for an inequality not negative. A miss of 1 costs 1.

    The rows may be shorter than x, and then concern its first entries.
    """

    rows: Floats  # (constraints, parameters)
    offsets: Floats  # (constraints,)
    is_equality: Mask  # (constraints,)

    @classmethod
    def none(cls) -> "Constraints":
        return cls(rows=np.empty((0, 0)), offsets=np.empty(0), is_equality=np.empty(0, bool))

    def values(self, x: Floats) -> Floats:
        return self.rows @ x[: self.rows.shape[1]] + self.offsets

    def active(self, x: Floats) -> Mask:
        """The equalities, and the inequalities that x breaks."""
        return self.is_equality | (self.values(x) < 0)


@dataclass(frozen=True, eq=False)
class NormalPrior:
    """A prior whose cost is a sum of squares."""

    centre: Floats
    deviation: Floats
    non_negative: Mask
    constraints: Constraints

    def residuals(self, x: Floats) -> Floats:
        misses = self.constraints.values(x) * self.constraints.active(x)
        return np.r_[(x - self.centre) / self.deviation, misses]

    def linearise(self, x: Floats, active: Mask | None = None) -> tuple[Floats, Floats]:
        """The residuals and their derivative by x, with the ``active`` constraints, or else those active at x."""
        constraints = self.constraints
        if active is None:
            active = constraints.active(x)
        rows = np.zeros((len(active), len(x)))
        rows[active, : constraints.rows.shape[1]] = constraints.rows[active]
        residuals = np.r_[(x - self.centre) / self.deviation, constraints.values(x) * active]
        return residuals, np.r_[np.diag(1 / self.deviation), rows]


@dataclass(frozen=True, eq=False)
class Prior:
    centre: Floats
    scale: Floats
    heavy_tailed: Mask
    non_negative: Mask
    constraints: Constraints
    related: Integers = field(default_factory=lambda: np.empty(0, int))  # parameters that can stand in for each other

    def widened_by(self, x: Floats) -> "Prior":
        """The prior once the fit x is known: if it uses some of the related parameters, all of them become likely.

        That is the empirical Bayes estimate of a scale that they share: their scales grow until they sum to their x.
        """
        scale = self.scale.copy()
        if len(self.related):
            scale[self.related] *= max(1.0, x[self.related].sum() / scale[self.related].sum())
        return replace(self, scale=scale)

    def cost(self, x: Floats) -> float:
        """-2 ln p(x), up to a constant."""
        nu = DEGREES_OF_FREEDOM
        squares = np.square((x - self.centre) / self.scale)
        costs = np.where(self.heavy_tailed, (nu + 1) * np.log1p(squares / nu), squares)
        misses = self.constraints.values(x)[self.constraints.active(x)]
        return float(costs.sum() + misses @ misses)

    def normal_at(self, x: Floats) -> NormalPrior:
        """The normal prior whose cost has the same gradient at x.

            deviation^2 = (nu scale^2 + (x - centre)^2) / (nu + 1)

        Up to a constant its cost lies above Student's and touches it at x. So a step that lowers the one lowers the
        other, and repeating that is iteratively reweighted least squares.
        """
        nu = DEGREES_OF_FREEDOM
        matched = np.sqrt((nu * self.scale**2 + (x - self.centre) ** 2) / (nu + 1))
        return NormalPrior(
            centre=self.centre,
            deviation=np.where(self.heavy_tailed, matched, self.scale),
            non_negative=self.non_negative,
            constraints=self.constraints,
        )
