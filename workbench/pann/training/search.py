"""The default training: bounded Gauss-Newton from several starts, since the loss has many local minima."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials.database import Database
from workbench.pann.inference.optimiser import minimise
from workbench.pann.model import Model
from workbench.pann.training.objective import RobustFit
from workbench.pann.training.unknowns import Unknowns

# A trial shows whether a start is promising. A tolerance is the share of the loss that further steps have to gain.
_TRIAL_ITERATIONS = 20
_TRIAL_TOLERANCE = 2e-2
TOLERANCE = 1e-2
_REVIVAL_SHARE = 3  # a revival gets the limit of iterations over this
_ALIKE = 2e-3  # two fits whose errors differ by less than this share have found the same minimum
_FRUITLESS_REVIVALS = 2  # in a row, after which the search ends


class Attempt(NamedTuple):
    error: float  # ``RobustFit.error``
    x: Floats

    def is_like(self, other: "Attempt") -> bool:
        return abs(self.error - other.error) < _ALIKE * self.error

    def or_better(self, other: "Attempt") -> "Attempt":
        return other if other.error < self.error else self


def trial(fit: RobustFit, unknowns: Unknowns, start: Floats, limit: int = _TRIAL_ITERATIONS) -> Attempt:
    """A few steps from ``start``."""
    x = minimise(fit, start, unknowns.non_negative, min(_TRIAL_ITERATIONS, limit), _TRIAL_TOLERANCE)
    return Attempt(error=fit.error(x), x=x)


def by_gauss_newton(
    unknowns: Unknowns, database: Database, measure: str, starts: Sequence[Floats], rng: np.random.Generator, limit: int
) -> Model:
    """Each start gets a trial until two agree, and the best goes on.

    The bounds switch neurons off, and one without output has no gradient that could move it to where it is needed. So
    those get new random weights, up to once for each start.
    """
    fit = RobustFit(unknowns, database, measure)
    best = Attempt(error=np.inf, x=starts[0])
    for start in starts:
        attempt = trial(fit, unknowns, start, limit)
        agrees = attempt.is_like(best)
        best = best.or_better(attempt)
        if agrees:
            break

    fruitless = 0
    for _ in starts:
        revived = unknowns.revived(best.x, unknowns.random(rng))
        x = minimise(fit, revived, unknowns.non_negative, limit // _REVIVAL_SHARE + 1, TOLERANCE)
        attempt = Attempt(error=fit.error(x), x=x)
        fruitless = fruitless + 1 if attempt.is_like(best) else 0
        best = best.or_better(attempt)
        if fruitless == _FRUITLESS_REVIVALS:
            break
    return unknowns.model(best.x)
