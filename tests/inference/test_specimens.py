"""Specimens that differ by a scale, and the band of a fibre angle."""

import numpy as np
import pytest

from workbench.materials.database import Database
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.pann.fibres import angle_half_width
from workbench.pann.inference.scatter import Scatter, measured_scatter
from workbench.pann.settings import TrainingSettings
from workbench.pann.training.train import train
from workbench.parallel import alone
from workbench.refinement.refine import refine
from workbench.verification.soundness import angle_warnings


def test_only_specimens_of_one_series_get_scales_and_their_inverses_average_to_one():
    inverses = np.array([0.95, 1.01, 1.04, 1.1])
    load = 1000 * np.linspace(0.1, 1, 10)  # in standard deviations of its noise
    measured = np.kron(np.diag(1 / inverses), load[:, None])
    scatter = Scatter.of(["tension"] * 3 + ["shear"], [-measured])
    scales = scatter.scales(np.tile(load, 4) - measured.sum(axis=1))
    assert np.mean(1 / scales[:3]) == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(scales, [*1 / inverses[:3], 1.0], rtol=1e-4)


def test_the_scatter_is_pooled_over_the_series():
    scales = np.array([0.97, 1.03, 0.96, 1.0, 1.04, 1.5])
    assert measured_scatter(scales, "aabbbc") == pytest.approx(np.sqrt((2 * 0.03**2 + 2 * 0.04**2) / 3))
    assert measured_scatter(scales, "abcdef") == 0


def learned_from_biaxial_tests(angle, with_shear_stress):
    true = ReferenceSettings(law="holzapfel", incompressible=True, fibre_angle=angle).material()
    strain = np.linspace(0.02, 0.3, 8)[:, None]
    ratios = [(1, 1), (1, 0.3), (0.3, 1)] if with_shear_stress else [(1, 1)]
    stretches = 1 + np.concatenate([strain * ratio for ratio in ratios])
    F = np.c_[stretches, 1 / stretches.prod(axis=1)][:, None] * np.eye(3)
    sigma = true.cauchy_stress(F)
    sigma = (sigma - sigma[:, 2:, 2:] * np.eye(3)) * np.random.default_rng(0).normal(1, 0.003, (len(F), 1, 1))
    if not with_shear_stress:
        sigma[:, 0, 1] = sigma[:, 1, 0] = np.nan
    database, material = Database(F, sigma, np.ones(len(F)), True), MaterialSettings(symmetry="transverse")
    trained = train([database], TrainingSettings(restarts=1), material)[0]
    return refine(trained, (), [database], database, material, alone())[0]


@pytest.mark.slow
def test_a_fibre_angle_that_the_stresses_tell_has_a_narrow_band():
    model = learned_from_biaxial_tests(30.0, with_shear_stress=True)
    assert abs(model.fibre_angle - 30) < max(angle_half_width(model), 0.5) < 10
    assert angle_warnings(model) == []


def test_a_fibre_angle_that_the_stresses_leave_open_has_a_wide_band_and_a_warning():
    """Normal stresses are the same for fibres at 30 and at -30 degrees."""
    model = learned_from_biaxial_tests(30.0, with_shear_stress=False)
    assert abs(model.fibre_angle - 30) < angle_half_width(model)
    assert "does not determine the fibre angle" in angle_warnings(model)[0]
