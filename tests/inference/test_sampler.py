"""The sampler and the nuisance parameters on linear, normal problems, whose posterior is known."""

from dataclasses import replace

import numpy as np
import pytest

from workbench.pann.inference.linearisation import Linearisation
from workbench.pann.inference.nuisance import Nuisance
from workbench.pann.inference.prior import Constraints, Prior
from workbench.pann.inference.sampler import draw_samples

NEVER = np.zeros(2, bool)
PRIOR = Prior(np.array([1.0, -1.0]), np.array([0.5, 2.0]), NEVER, NEVER, Constraints.none())
A = np.array([[3.0, 1.0], [1.0, 2.0], [4.0, 3.0]])
Y = np.array([1.0, 2.0, 0.5])
DATA = Linearisation(about=np.zeros(2), residuals=-Y, jacobian=A)


@pytest.mark.parametrize("temperature", [1.0, 49.0])
def test_samples_have_the_mean_and_covariance_of_the_tempered_posterior(temperature):
    """The reference is Kalman's update, for a noise of variance T."""
    before = np.diag(PRIOR.scale**2)
    gain = before @ A.T @ np.linalg.inv(A @ before @ A.T + temperature * np.eye(3))
    mean, covariance = PRIOR.centre + gain @ (Y - A @ PRIOR.centre), before - gain @ A @ before
    samples = draw_samples(DATA, PRIOR, numbers=range(3000), temperature=temperature)
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), (samples - mean).T)
    assert whitened.mean(axis=1) == pytest.approx([0, 0], abs=0.06)
    assert np.cov(whitened) == pytest.approx(np.eye(2), abs=0.08)
    assert DATA.times(temperature**-0.5).covariance(PRIOR.normal_at(mean)) == pytest.approx(covariance)


def test_samples_keep_their_bounds():
    free = draw_samples(DATA, PRIOR, numbers=range(50))
    bounded = draw_samples(DATA, replace(PRIOR, non_negative=~NEVER), numbers=range(50))
    assert free.min() < 0 and bounded.min() == 0


def test_samples_of_a_curved_valley_stay_in_it():
    """The data says x2 = x1^2 to 0.01, and nothing else. The tangent at the mode leaves that far behind."""

    def exact(x):
        return 100 * (x[:, 1] - x[:, 0] ** 2)[None]

    prior = replace(PRIOR, centre=np.zeros(2))
    data = Linearisation(about=np.zeros(2), residuals=np.zeros(1), jacobian=np.array([[0.0, 100.0]]))
    on_tangent = draw_samples(data, prior, numbers=range(100), temperature=1.0)
    in_valley = draw_samples(data, prior, exact, numbers=range(100), temperature=1.0)
    assert np.abs(exact(on_tangent)).max() > 50 and np.abs(exact(in_valley)).max() < 7
    assert in_valley[:, 0].std() == pytest.approx(0.5, rel=0.25)


def test_a_nuisance_that_is_integrated_out_gives_the_joint_fit():
    rng = np.random.default_rng(0)
    design, by_nuisance, y = rng.normal(size=(9, 2)), rng.normal(size=(9, 2)), rng.normal(size=9)
    deviations = np.array([0.3, 2.0])
    joint = np.block([[design, by_nuisance], [np.zeros((2, 2)), np.diag(1 / deviations)]])
    expected = np.linalg.lstsq(joint, np.r_[y, 0, 0])[0]

    nuisance = Nuisance(by_nuisance, deviations)
    reduced = nuisance.marginalised(design)
    x = np.linalg.lstsq(reduced, nuisance.marginalised(y[:, None])[:, 0])[0]
    assert np.r_[x, nuisance.estimate(design @ x - y)] == pytest.approx(expected)
    assert np.linalg.inv(reduced.T @ reduced) == pytest.approx(np.linalg.inv(joint.T @ joint)[:2, :2])
