"""The optimiser on problems whose minimum is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from workbench.pann.inference.optimiser import bounded_step, minimise


def objective(residuals, jacobian):
    return SimpleNamespace(residuals=residuals, linearise=lambda x: (residuals(x), jacobian(x)))


def rosenbrock(a):
    """Its minimum is (a, a^2)."""
    return objective(
        lambda x: np.array([10 * (x[1] - x[0] ** 2), a - x[0]]), lambda x: np.array([[-20 * x[0], 10], [-1, 0]])
    )


def test_it_follows_a_curved_valley_to_its_end():
    found = minimise(rosenbrock(1.0), np.array([-1.2, 1.0]), np.zeros(2, bool), iterations=30)
    assert found == pytest.approx([1, 1], abs=1e-8)


def test_an_unknown_that_meets_its_bound_is_exactly_zero():
    found = minimise(rosenbrock(-1.0), np.array([2.0, 1.0]), np.array([True, False]), iterations=50)
    assert found[0] == 0 and found[1] == pytest.approx(0, abs=1e-6)


def test_it_steps_back_from_where_the_residuals_do_not_exist():
    """The first full step from 10 ends below zero."""
    logarithm = objective(lambda x: np.log(x) if x[0] > 0 else np.full(1, np.nan), lambda x: 1 / x[:, None])
    assert minimise(logarithm, np.array([10.0]), np.zeros(1, bool), iterations=30) == pytest.approx([1])


@pytest.mark.parametrize("bounded", [0, 5, 8])
def test_a_step_is_scipys_solution_of_the_bounded_linear_problem(bounded):
    rng = np.random.default_rng(bounded)
    A, b, x = rng.normal(size=(20, 8)), rng.normal(size=20), rng.random(8)
    non_negative = rng.permutation(8) < bounded
    expected = lsq_linear(A, b, bounds=(np.where(non_negative, 0, -np.inf), np.inf), method="bvls").x
    assert bounded_step(A.T @ A, A.T @ (A @ x - b), x, non_negative) == pytest.approx(expected, abs=1e-10)
