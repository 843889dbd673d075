"""Least squares that wild vectors do not spoil."""

import numpy as np

from workbench.arrays import Floats, Integers

OUTLIER = 8  # times the median residual
ROUNDS = 4


def robust_fit(design: Floats, values: Floats) -> tuple[Floats, float]:
    """The coefficients C (terms, columns) that minimise |design C - values|, and the median residual of a row.

    ``design`` is (rows, terms) and ``values`` is (rows, columns). Rows far from the fit are left out of the next one.
    """
    kept = np.ones(len(design), bool)
    for _ in range(ROUNDS):
        coefficients = np.linalg.lstsq(design[kept], values[kept])[0]
        residuals = np.linalg.norm(values - design @ coefficients, axis=1)
        typical = float(np.median(residuals))
        close = residuals <= OUTLIER * typical
        if (close == kept).all():
            break
        kept = close
    return coefficients, typical


def at_most(count: int, rows: Integers) -> Integers:
    """Every n-th of the rows, so that no more than ``count`` are left. A few coefficients need no more."""
    return rows[:: len(rows) // count + 1]


def principal_strains(displacement_gradient: Floats) -> Floats:
    """lambda_i - 1, (d,), from H (d, d) or its transpose: the principal stretches are the singular values of 1 + H."""
    F = np.eye(len(displacement_gradient)) + displacement_gradient
    return np.linalg.svd(F, compute_uv=False) - 1
