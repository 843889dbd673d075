"""Bounded Gauss-Newton with Levenberg-Marquardt damping, for a hundred or so unknowns."""

from typing import Protocol

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from workbench.arrays import Floats, Mask


class Objective(Protocol):
    """A sum of squares whose weights may depend on where it was last linearised."""

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        """The residuals r and dr/dx."""

    def residuals(self, x: Floats) -> Floats: ...


def minimise(
    objective: Objective,
    x: Floats,
    non_negative: Mask,
    iterations: int,
    tolerance: float = 1e-4,
    damped: Floats | None = None,
    patience: int = 5,
) -> Floats:
    """Stop when ``patience`` steps together gain less than ``tolerance`` of the loss.

    ``damped`` is the share of the damping that each unknown gets.
    """
    shares = np.eye(len(x)) if damped is None else np.diag(damped)
    damping, gains = 1e-3, []
    for _ in range(iterations):
        r, jacobian = objective.linearise(x)
        hessian, gradient, loss = jacobian.T @ jacobian, jacobian.T @ r, r @ r
        size = np.trace(hessian) / len(x)
        for _ in range(25):
            curvature = hessian + damping * size * shares
            trial = bounded_step(curvature, gradient, x, non_negative)
            step, new = trial - x, objective.residuals(trial)
            gain, promised = loss - new @ new, -2 * gradient @ step - step @ hessian @ step
            if gain < 0.75 * promised and np.isfinite(gain):
                # The valley bends. A second step that knows the residuals' curvature along the first follows it.
                bent = bounded_step(curvature, jacobian.T @ new - hessian @ step, x, non_negative)
                if (second := loss - np.square(objective.residuals(bent)).sum()) > gain:
                    trial, gain = bent, second
            if gain > 0:
                damping = max(damping * max(0.2, 1 - (2 * gain / max(promised, gain) - 1) ** 3), 1e-13)
                break
            damping *= 4
        else:
            break
        x = trial
        gains.append(gain / loss)
        if len(gains) >= patience and sum(gains[-patience:]) < tolerance:
            break
    return x


def bounded_step(hessian: Floats, gradient: Floats, x: Floats, non_negative: Mask) -> Floats:
    """The exact minimiser of the quadratic model within the bounds.

    With the unbounded unknowns first, the trailing block of the Cholesky factor is a problem in the others alone.
    """
    order, free = np.argsort(non_negative, kind="stable"), np.count_nonzero(~non_negative)
    R = cholesky(hessian[np.ix_(order, order)], check_finite=False)
    target = R @ x[order] - solve_triangular(R, gradient[order], trans="T", check_finite=False)
    bounded = nnls(R[free:, free:], target[free:], maxiter=30 * len(x))[0]
    rest = solve_triangular(R[:free, :free], target[:free] - R[:free, free:] @ bounded, check_finite=False)
    result = np.empty_like(x)
    result[order] = np.r_[rest, bounded]
    return result
