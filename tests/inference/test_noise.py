"""The noise model on errors whose distribution is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from workbench.pann.inference.noise import Noise, place_weights


def field_noise(errors, correlation=1.0):
    """Of errors (frames, patches, values in a patch)."""
    counts = np.full(len(errors), errors[0].size, float)
    return Noise.of_field(np.square(errors).sum(axis=(1, 2)), counts, errors.sum(axis=(0, 2)), 1e-3, correlation)


def test_independent_errors_of_a_field_give_their_own_deviation_in_each_frame():
    sigma = np.array([0.01, 0.02, 0.04])
    noise = field_noise(np.random.default_rng(0).normal(size=(3, 4000, 10)) * sigma[:, None, None])
    assert noise.inflation == pytest.approx(1, abs=0.06)
    # The quietest frame is raised most, by the least profile.
    assert noise.deviations == pytest.approx(sigma, rel=0.13)
    assert noise.deviations[-1] == pytest.approx(sigma[-1], rel=0.04)


@pytest.mark.parametrize("rho", [0.1, 0.5, 1.0])
def test_errors_that_agree_in_a_patch_have_the_design_effect_of_a_cluster_sample(rho):
    """With m values in a cluster and the correlation rho between them, that is 1 + (m - 1) rho."""
    rng = np.random.default_rng(0)
    errors = np.sqrt(rho) * rng.normal(size=(1, 5000, 1)) + np.sqrt(1 - rho) * rng.normal(size=(2, 5000, 10))
    assert field_noise(errors).inflation == pytest.approx(1 + 19 * rho, rel=0.06)


def test_an_exact_field_and_a_lost_frame_keep_a_finite_weight():
    exact = field_noise(np.zeros((2, 5, 4)))
    lost = Noise.of_field(np.array([0.0, 4.0]), np.array([0.0, 100.0]), np.zeros(3), size=1.0, correlation=1.0)
    assert (exact.deviations > 0).all() and (lost.deviations > 0).all()
    assert lost.variance == pytest.approx(0.04)


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_a_long_series_of_forces_gives_the_variance_and_inflation_of_its_process(rho):
    shocks = np.random.default_rng(0).normal(size=20_000)
    errors = 50 * 0.01 * np.sqrt(1 - rho**2) * lfilter([1], [1, -rho], shocks)
    noise = Noise.of_forces(errors[:, None], np.full((len(errors), 1), 50.0), displacement_error=0.0)
    assert noise.variance * noise.profile == pytest.approx(0.5**2, rel=0.05)
    assert noise.inflation == pytest.approx((1 + rho) / (1 - rho), rel=0.05)


def test_a_smooth_error_of_the_forces_is_left_for_the_model_to_mend():
    forces = np.linspace(40, 100, 30)[:, None]
    noise = Noise.of_forces(0.05 * forces, forces, displacement_error=0.0)
    assert (noise.deviations / forces).max() < 0.002


def test_two_readings_of_one_load_cell_tell_no_more_than_one():
    forces = np.linspace(10, 100, 20)[:, None]
    errors = np.random.default_rng(0).normal(0, 0.1, forces.shape)
    once = Noise.of_forces(errors, forces, 0.0)
    twice = Noise.of_forces(np.tile(errors, 2), np.tile(forces, 2), 0.0, readings=2)
    assert np.sum(twice.deviations**-2) == pytest.approx(np.sum(once.deviations**-2))


@pytest.mark.parametrize(("states", "independent"), [(10, 5), (80, 40), (4000, 40)])
def test_a_curve_costs_its_number_of_independent_values(states, independent):
    errors = np.full((states, 1), 0.1 / np.sqrt(states))
    noise = Noise.of_stresses(errors, np.ones(states), np.ones(states), np.array([states]), identified=False)
    assert np.square(errors / noise.deviations).sum() == pytest.approx(independent, rel=1e-3)


def test_wild_places_do_not_move_a_weighted_mean_and_lost_ones_do_not_count():
    errors = np.random.default_rng(0).normal(size=(2000, 2))
    errors[:100] += 500
    support = np.r_[np.ones(1990), np.zeros(10)]
    weights = place_weights(errors, support)
    assert np.abs(np.average(errors, axis=0, weights=weights**2)).max() < 0.06
    assert not weights[-10:].any() and np.median(weights) > 0.95
