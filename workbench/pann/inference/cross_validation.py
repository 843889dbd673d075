"""Two-fold cross-validation: each half of the data is left out in turn, and predicted by a refit to the rest.

The refits are linearised about the fit to all data, so each takes one solve.
"""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.observations import ALWAYS_FITTED
from workbench.pann.inference.posterior import Posterior
from workbench.pann.inference.prior import NormalPrior


class HeldOut(NamedTuple):
    rows: Mask  # those that were left out of one of the refits
    residuals: Floats  # (rows,): standardised, as predicted by that refit. 0 in the other rows.
    error: float  # the relative RMS error of the forces or stresses so predicted. Each set of data counts equally.


def cross_validate(posterior: Posterior, mode: Floats) -> HeldOut | None:
    """None if there is no data that can be left out."""
    folds = folds_of(posterior)
    if (folds == ALWAYS_FITTED).all():
        return None
    residuals = held_out_residuals(posterior.linearised(mode), posterior.parameters.prior.normal_at(mode), folds)

    ends = np.cumsum([len(observations.folds) for observations in posterior.observations])
    parts = zip(posterior.observations, np.split(residuals, ends[:-1]), strict=True)
    errors = [observations.relative_error(own) for observations, own in parts]
    return HeldOut(rows=folds != ALWAYS_FITTED, residuals=residuals, error=float(np.sqrt(np.mean(np.square(errors)))))


def folds_of(posterior: Posterior) -> Integers:
    return np.concatenate([observations.folds for observations in posterior.observations])


def held_out_residuals(data: Linearisation, prior: NormalPrior, folds: Integers) -> Floats:
    """r (rows,), each as predicted by a fit to the other fold. 0 in the rows that are always fitted."""
    residuals = np.zeros(len(folds))
    for left_out in (folds == 0, folds == 1):
        refit = data.only(~left_out).mode(prior)
        residuals[left_out] = data.only(left_out).at(refit)
    return residuals
