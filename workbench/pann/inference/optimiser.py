"""Levenberg-Marquardt for least squares in which some unknowns must not be negative.

    minimise |r(x)|^2    subject to x_i >= 0 for the chosen i

Each step s minimises |r + J s|^2 + damping s . D s within the bounds, with J = dr/dx and a diagonal D. That
subproblem is solved exactly, so an unknown that is not needed ends at exactly zero and its function leaves the model.
SciPy's ``least_squares`` keeps strictly inside its bounds, and would leave every function in with a tiny factor.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from workbench.arrays import Floats, Mask

# The damping is measured against the mean of the diagonal of J^T J.
FAR_DAMPING = 1e-3  # to begin with, far from the minimum and near it
NEAR_DAMPING = 1e-6
_LEAST_DAMPING = 1e-13  # keeps J^T J positive definite in floating point
_AFTER_FAILURE = 4.0  # the factor on the damping after a step that did not lower the cost
_AFTER_SUCCESS = 0.2  # the least factor on it after one that did
_MOST_FAILURES = 25  # in a row. The step is then below round-off.
# A step that gains less than this share of what the linearisation promised gets a second-order correction.
_GOOD_AGREEMENT = 0.75
_POOR_AGREEMENT = 0.25  # a step that gains less than this share does not show that little is left to gain
_NNLS_SWEEPS = 30  # the limit on the active-set iterations, for each unknown


class Objective(Protocol):
    """A sum of squares. Its weights may depend on where it was last linearised, as in reweighted least squares."""

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """The residuals r (rows,) and dr/dx (rows, unknowns)."""

    def residuals(self, x: Floats) -> Floats: ...


def minimise(
    objective: Objective,
    x: Floats,
    non_negative: Mask,
    iterations: int,
    tolerance: float = 1e-4,
    damped: Floats | None = None,
    patience: int = 5,
    damping: float = FAR_DAMPING,
) -> Floats:
    """The local minimum that is reached from x.

    It stops when ``patience`` steps together gain less than the share ``tolerance`` of the cost. ``damped`` is the
    diagonal of D, by default 1: an unknown in which r is linear needs little damping. ``damping`` is that of the
    first step.
    """
    D = np.eye(len(x)) if damped is None else np.diag(damped)
    relative_gains: list[float] = []
    for _ in range(iterations):
        r, jacobian = objective.linearise(x)
        cost = r @ r
        gradient = jacobian.T @ r
        hessian = jacobian.T @ jacobian
        mean_curvature = np.trace(hessian) / len(x)

        for _ in range(_MOST_FAILURES):
            damped_hessian = hessian + damping * mean_curvature * D
            trial = bounded_step(damped_hessian, gradient, x, non_negative)
            step = trial - x
            promised = -2 * gradient @ step - step @ hessian @ step
            r_trial = objective.residuals(trial)
            gain = cost - r_trial @ r_trial

            if np.isfinite(gain) and gain < _GOOD_AGREEMENT * promised:
                # The valley bends. The same solve with r_trial - J s in place of r allows for the curvature along s.
                corrected = bounded_step(damped_hessian, jacobian.T @ r_trial - hessian @ step, x, non_negative)
                corrected_gain = cost - np.square(objective.residuals(corrected)).sum()
                if corrected_gain > gain:
                    trial = corrected
                    gain = corrected_gain
            if gain > 0:
                break
            damping *= _AFTER_FAILURE
        else:
            return x

        # Nielsen's rule: the damping falls if the step kept its promise, stays if it kept half, and else rises.
        agreement = gain / max(promised, gain)
        damping = max(damping * max(_AFTER_SUCCESS, 1 - (2 * agreement - 1) ** 3), _LEAST_DAMPING)
        x = trial
        relative_gains.append(gain / cost)
        stalled = len(relative_gains) >= patience and sum(relative_gains[-patience:]) < tolerance
        if stalled and agreement > _POOR_AGREEMENT:
            break
    return x


def bounded_step(hessian: Floats, gradient: Floats, x: Floats, non_negative: Mask) -> Floats:
    """The y within the bounds that minimises 2 gradient . (y - x) + (y - x) . hessian (y - x).

    With hessian = R^T R this is the least of |R y - target|^2. R is upper triangular, so with the free unknowns first
    its last rows hold the bounded ones alone. Those are found by non-negative least squares, and the free ones then
    meet the first rows exactly.
    """
    order = np.argsort(non_negative, kind="stable")
    free = np.count_nonzero(~non_negative)
    R = cholesky(hessian[np.ix_(order, order)], check_finite=False)
    target = R @ x[order] - solve_triangular(R, gradient[order], trans="T", check_finite=False)

    ordered = np.zeros(len(x))
    if free < len(x):
        ordered[free:] = nnls(R[free:, free:], target[free:], maxiter=_NNLS_SWEEPS * len(x))[0]
    left = target[:free] - R[:free, free:] @ ordered[free:]
    ordered[:free] = solve_triangular(R[:free, :free], left, check_finite=False)

    y = np.empty(len(x))
    y[order] = ordered
    return y
