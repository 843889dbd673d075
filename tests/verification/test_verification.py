"""The chain from a measurement to a verified model, on good data and on data with one fault each."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from specimens import NEO_HOOKE, error_on, plate, plate_mesh, pull, strip_mesh, with_noise

from workbench.cautions import Kind
from workbench.ddi.identification import identify
from workbench.ddi.settings import IdentificationSettings
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.denoising import denoise
from workbench.measurement.measurement import KNOWN, UNKNOWN
from workbench.pann.settings import TrainingSettings
from workbench.pann.training.train import train
from workbench.refinement.refine import refine
from workbench.verification.bands import advice
from workbench.verification.history import loading_warnings
from workbench.verification.result import Curve
from workbench.verification.soundness import collapse_warnings
from workbench.verification.verify import verify

ISOTROPIC = MaterialSettings()
CYCLE = (0.1, 0.2, 0.3, 0.4, 0.33, 0.25, 0.15)


def learn(*tests, material=ISOTROPIC):
    databases = [identify(tests, IdentificationSettings(), material, MPI.COMM_SELF).database]
    trained, _ = train(databases, TrainingSettings(restarts=2), material)
    data = [(test, denoise(test).measurement) for test in tests], databases, None, material, MPI.COMM_SELF
    model, refinement = refine(trained, *data)
    return trained, model, refinement, verify(model, *data, refinement)


def with_forces(test, sums):
    return replace(test, boundary=replace(test.boundary, sums=sums))


@pytest.mark.parametrize(
    ("law", "options", "noise"),
    [("neo-hooke", {}, 0.01), ("ogden", {"incompressible": True}, 0.01), ("yeoh", {"quadratic": True}, 0.002)],
)
def test_good_data_gives_a_good_model_inside_its_band_and_no_warning(law, options, noise):
    test = plate(law, **options)
    material = ReferenceSettings(law=law, incompressible=test.out_of_plane == "incompressible").material()
    trained, model, refinement, verification = learn(with_noise(test, noise))
    assert refinement.accepted
    states = plate(law, material.incompressible)
    assert error_on(states, model, material) < min(0.01, error_on(states, trained, material))
    assert verification.warnings == ()
    assert max(verification.force_error, verification.displacement_error) < 0.005
    for curve in verification.curves:
        true = homogeneous_test(material, curve.mode, curve.stretch)[1]
        assert np.mean((curve.lower - 1e-9 <= true) & (true <= curve.upper + 1e-9)) > 0.8
    uniaxial = verification.curves[0]
    assert (uniaxial.upper - uniaxial.lower)[15] < 0.05 * uniaxial.nominal_stress[15]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_neurons_that_learned_the_errors_of_the_database_do_not_trap_the_refinement(seed):
    tests = [with_noise(plate("gent", quadratic=True), 0.002, seed)]
    databases = [identify(tests, IdentificationSettings(), ISOTROPIC, MPI.COMM_SELF).database]
    trained, _ = train(databases, TrainingSettings(seed=seed), ISOTROPIC)
    model, _ = refine(trained, [(tests[0], denoise(tests[0]).measurement)], databases, None, ISOTROPIC, MPI.COMM_SELF)
    assert error_on(plate("gent"), model, ReferenceSettings(law="gent").material()) < 0.004


def test_with_one_frame_nothing_is_called_held_out():
    refinement = learn(plate(strains=(0.3,)))[2]
    assert (refinement.held_out_ratio, refinement.held_out_error) == (None, None)


def test_a_homogeneous_field_gets_a_warning_and_a_wide_band():
    test = with_noise(pull(ReferenceSettings(incompressible=True).material(), strip_mesh(), clamped=False), 0.005)
    verification = learn(test)[3]
    assert [(warning.kind, "homogeneous" in warning) for warning in verification.warnings] == [
        (Kind.UNDETERMINED, True)
    ]
    uniaxial, equibiaxial, *_ = ((c.upper - c.lower)[-8] / c.nominal_stress[-8] for c in verification.curves)
    assert equibiaxial > 3 * uniaxial


@pytest.mark.parametrize(
    ("bulk", "noise", "warned"), [(40.0, 0.002, False), pytest.param(400.0, 0.05, True, marks=pytest.mark.slow)]
)
def test_a_bulk_modulus_that_drowns_in_the_noise_gets_a_warning(bulk, noise, warned):
    test = pull(ReferenceSettings(law="gent", parameters={"K": bulk}).material())
    warnings = learn(with_noise(test, noise))[3].warnings
    assert any("bulk modulus" in sentence for sentence in warnings) == warned


@pytest.mark.slow
@pytest.mark.long
def test_a_high_bulk_modulus_from_another_mesh_gets_a_warning_without_noise():
    test = pull(ReferenceSettings(law="gent", parameters={"K": 8.0}).material(), quadratic=True)
    assert any("bulk modulus" in sentence for sentence in learn(test)[3].warnings)


def test_a_low_bulk_modulus_gets_no_warning_without_the_refinement():
    test = plate()
    databases = [identify([test], IdentificationSettings(), ISOTROPIC, MPI.COMM_SELF).database]
    model = train(databases, TrainingSettings(restarts=2), ISOTROPIC)[0]
    assert verify(model, [(test, test)], databases, None, ISOTROPIC, MPI.COMM_SELF).warnings == ()


def test_a_curve_that_collapses_gets_a_warning_and_one_that_necks_does_not():
    def curve(stress):
        return Curve("uniaxial", np.linspace(1, 3, 5), *[np.array(stress)] * 3, np.ones(5, bool))

    assert collapse_warnings((curve([0.0, 1.0, 1.2, 1.1, 1.0]),)) == []
    assert "stretch of 2.50 in the uniaxial" in collapse_warnings((curve([0.0, 1.0, 1.2, -1.4, -1.0]),))[0]


def test_a_collapse_in_compression_gets_a_warning_and_a_foams_plateau_does_not():
    def curve(stress):
        return Curve("compression", np.linspace(1, 0.6, 5), *[-np.array(stress)] * 3, np.ones(5, bool))

    assert collapse_warnings((curve([0.0, 1.0, 0.9, 1.0, 3.0]),)) == []
    assert "stretch of 0.70 in the compression" in collapse_warnings((curve([0.0, 1.0, 0.8, 0.3, 0.1]),))[0]


def test_a_stiff_inclusion_is_found():
    points, triangles = mesh = plate_mesh()
    factor = np.where(np.linalg.norm(points[triangles].mean(axis=1) - [4, 9], axis=1) < 2.5, 4.0, 1.0)

    warnings = learn(with_noise(pull(NEO_HOOKE, mesh, stiffer=factor), 0.005))[3].warnings
    (sentence,) = [sentence for sentence in warnings if sentence.kind is Kind.INCLUSION]
    assert "stiff inclusion" in sentence
    place = [float(word) for word in sentence.split()[3:8:4]]
    assert np.linalg.norm(np.subtract(place, [4, 9])) < 2.5


@pytest.mark.parametrize("angle", [55.0, -70.0])
def test_fibres_in_a_material_taken_as_isotropic_are_named(angle):
    test = pull(ReferenceSettings(law="holzapfel", fibre_angle=angle).material())
    (sentence,) = [sentence for sentence in learn(test)[3].warnings if "contradicts isotropy" in sentence]
    assert float(sentence.split(" degrees")[0].split()[-1]) == pytest.approx(angle, abs=12)


@pytest.mark.slow
def test_fibres_are_learned_from_tests_at_two_angles():
    material, tests = ReferenceSettings(law="holzapfel").material(), [plate("holzapfel", angle=a) for a in (0.0, -50.0)]
    _, model, _, verification = learn(*tests, material=MaterialSettings(symmetry="transverse"))
    assert model.fibre_angle == pytest.approx(30, abs=1)
    assert error_on(tests[0], model, material) < 0.02
    assert verification.warnings == ()


@pytest.mark.parametrize("law", ["neo-hooke", "ogden", "holzapfel"])
@pytest.mark.parametrize("strains", [CYCLE, (-0.02, -0.04, -0.06, -0.08), (0.02, 0.1, 0.13, 0.25, 0.4, 0.45)])
def test_a_sound_history_raises_no_warning(law, strains):
    test = with_noise(plate(law, strains=strains), 0.005)
    scatter = 1 + 0.003 * np.random.default_rng(0).normal(size=(test.frames, 1))
    assert loading_warnings(with_forces(test, test.boundary.sums * scatter)) == []


def test_a_hold_that_relaxes_is_found_and_one_that_does_not_is_not():
    test = with_noise(plate(strains=(0.1, 0.2, 0.3, 0.4, 0.4, 0.4)), 0.005)
    assert loading_warnings(test) == []
    (sentence,) = loading_warnings(with_forces(test, test.boundary.sums * np.c_[[1, 1, 1, 1, 0.8, 0.7]]))
    assert "In a hold" in sentence
    assert "material.behaviour" in sentence


def test_hysteresis_is_found():
    test = plate(strains=CYCLE)
    softened = with_forces(test, test.boundary.sums * np.c_[[1, 1, 1, 1, 0.92, 0.88, 0.85]])
    assert [warning.kind for warning in loading_warnings(softened)] == [Kind.HYSTERESIS]


@pytest.mark.parametrize("strains", [tuple(np.linspace(0.05, 0.45, 9)), (0.02, 0.1, 0.13, 0.25, 0.3, 0.4, 0.45)])
@pytest.mark.parametrize("owner", ["next", "previous"])
def test_forces_shifted_by_one_frame_are_found(strains, owner):
    sums, test = plate(strains=strains).boundary.sums, plate(strains=strains[:-1])
    shifted = sums[1:] if owner == "next" else np.r_[[[0, 0]], sums[:-2]]
    (sentence,) = loading_warnings(with_forces(test, shifted))
    assert f"shifted by one frame: each fits the {owner} frame" in sentence


def test_a_wrong_load_axis_is_found():
    test = plate()
    role = np.full(test.points.shape, KNOWN)
    role[np.isclose(test.points[:, 0], -10)], role[np.isclose(test.points[:, 0], 10)] = [0, UNKNOWN], [1, UNKNOWN]
    wrong = replace(test, boundary=replace(test.boundary, role=role), load_axis=0)
    assert any('set load_axis = "y"' in sentence for sentence in learn(wrong)[3].warnings)


@pytest.mark.parametrize("behaviour", [pytest.param("softening", marks=pytest.mark.slow), "viscous"])
def test_a_field_through_a_cycle_gives_its_memory(behaviour):
    memory = {"softening": {"softening": {}}, "viscous": {"branches": [{"modulus": 0.2, "time": 3.0}]}}[behaviour]
    true = ReferenceSettings(law="yeoh", incompressible=True, **memory).material()
    strains = np.array([1, 2, 3, 3, 3, 2, 1, 2, 3, 4, 5, 4, 3, 2]) / 10
    test = with_noise(pull(true, plate_mesh(6, 5), strains, times=np.arange(1.0, 15)), 0.002)
    _, model, _, verification = learn(test, material=MaterialSettings(behaviour="auto"))
    assert (model.behaviour, verification.warnings) == (behaviour, ())
    times = np.arange(0.0, 21, 2)
    F = np.eye(3) * ((1 + 0.6 * np.sin(times / 7) ** 2)[:, None] ** [1, -0.3, -0.7])[:, None, None]
    got, expected = (m.stress_history(F, times) for m in (model, true))
    assert np.linalg.norm(got - expected) < 0.015 * np.linalg.norm(expected)


def test_the_advised_test_leaves_the_band_of_a_normal_prior_with_one_observation():
    modes = ("uniaxial", "pure-shear", "equibiaxial")
    curves = [Curve(mode, np.linspace(1, 2, 6), *np.ones((3, 6)), np.zeros(6, bool)) for mode in modes]
    # One unknown with a standard deviation of 1, which changes the three modes by these shares of their stress.
    deviations = np.einsum("s,m,p->smp", [1.0, -1.0], [0.005, 0.02, 0.2], np.ones(5))
    least_certain, text = advice(curves, deviations)
    factor = {shift: np.sqrt(1 + (shift / 0.02) ** 2) for shift in (0.2, 0.02)}
    assert least_certain == "equibiaxial"
    assert f"inflation test, by a factor of {factor[0.2]:.1f}" in text
    assert f"draws one), by a factor of {factor[0.02]:.1f}" in text


def test_wide_bands_name_a_test_that_would_narrow_them():
    test = with_noise(pull(ReferenceSettings(incompressible=True).material(), strip_mesh(4), clamped=False), 0.005)
    verification = learn(test)[3]
    assert verification.least_certain != "uniaxial"
    assert "wide, short sheet" in verification.further_test
