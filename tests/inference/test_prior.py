"""The prior against SciPy's densities, and its constraints against a solution by hand."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.prior import DEGREES_OF_FREEDOM, Constraints, NormalPrior, Prior

PRIOR = Prior(
    centre=np.array([0.0, 1.0]),
    scale=np.array([0.5, 2.0]),
    heavy_tailed=np.array([True, False]),
    non_negative=np.array([True, False]),
    constraints=Constraints.none(),
)
POINTS = np.abs(np.random.default_rng(0).normal(0, 3, (20, 2)))


def test_the_cost_is_minus_twice_the_logarithm_of_the_density():
    densities = stats.t.logpdf(POINTS[:, 0], DEGREES_OF_FREEDOM, 0, 0.5) + stats.norm.logpdf(POINTS[:, 1], 1, 2)
    costs = np.array([PRIOR.cost(x) for x in POINTS])
    assert np.ptp(costs + 2 * densities) < 1e-12


def test_the_matching_normal_prior_touches_it_from_above():
    at = np.array([1.5, -1.0])
    normal = PRIOR.normal_at(at)

    def gap(x):
        return np.square(normal.residuals(x)).sum() - PRIOR.cost(x)

    assert approx_fprime(at, gap) == pytest.approx([0, 0], abs=1e-6)
    assert min(map(gap, POINTS)) >= gap(at)


@pytest.mark.parametrize(
    ("is_equality", "offset", "expected"),
    [(True, -1.0, [1.5, -0.5]), (False, -1.0, [3.0, 1.0]), (False, -6.0, [4.0, 2.0])],
)
def test_a_constraint_on_a_sum_projects_the_fit(is_equality, offset, expected):
    """The data alone says (3, 1). An inequality that this meets changes nothing."""
    stiff = Constraints(np.array([[1e4, 1e4]]), np.array([1e4 * offset]), np.array([is_equality]))
    vague = NormalPrior(np.zeros(2), np.full(2, 1e4), np.zeros(2, bool), stiff)
    data = Linearisation(about=np.full(2, 5.0), residuals=np.array([2.0, 4.0]), jacobian=np.eye(2))
    assert data.mode(vague) == pytest.approx(expected, abs=1e-4)
