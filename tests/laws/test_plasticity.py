"""The slider, against closed forms and the laws of thermodynamics."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from materials import random_model
from scipy.linalg import logm
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from workbench import export, load_model
from workbench.materials import deviators
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY
from workbench.materials.logarithmic import Hencky
from workbench.materials.mechanism import Scales
from workbench.materials.memory import Memory
from workbench.materials.plastic import Slider
from workbench.materials.return_mapping import closest_point
from workbench.materials.settings import ReferenceSettings, SliderSettings
from workbench.materials.yield_function import Orthotropy, YieldFunction
from workbench.materials.yielding import learned_bulk_modulus, locus, uniaxial
from workbench.pann.model_file import save_model

STEEL = SliderSettings(modulus=70_000, yield_stress=250, hardening=1.8, hardening_strain=0.08)
ROLLED = STEEL.model_copy(update={"r_values": (1.8, 1.3, 2.1)})
GENERAL = replace(ROLLED.slider(), flatness=0.3, second_uu=1.2, second_vu=0.1, rise_1=0.2, rise_2=-0.4)
SMOOTH = Slider(3000, 200, "smooth")


def metal(*sliders):
    return replace(ReferenceSettings(incompressible=True, parameters={"E": 1e-6}).material(), memory=Memory(sliders))


def tension(strains):
    return np.exp(np.outer(strains, [1, -0.5, -0.5]))[:, None, :, None] * np.eye(3)


def random_path(steps, size, seed=0):
    return np.eye(3) + np.cumsum(size * np.random.default_rng(seed).standard_normal((steps, 3, 3, 3)), axis=0)


def test_hencky_strain_is_the_logarithm():
    F = np.array([[1.7, 0.3, 0.1], [0.0, 0.8, -0.2], [0.1, 0.0, 0.75]])
    E = logm(F.T @ F) / 2
    found = sym.matrix(Hencky.of(sym.right_cauchy_green(F)).strain)
    np.testing.assert_allclose(found, E - np.trace(E) / 3 * np.eye(3), atol=2e-4)


def test_tension_follows_the_flow_curve_and_springs_back():
    strains = np.r_[np.linspace(0, 0.2, 5), 0.199]
    stress = metal(STEEL.slider()).stress_history(tension(strains), np.arange(6.0))[:, 0]
    axial = stress[:, 0, 0] - stress[:, 2, 2]
    plastic = strains[1:5] - axial[1:5] / 210_000
    np.testing.assert_allclose(axial[1:5], 250 * 1.8 ** (1 - np.exp(-plastic / 0.08)), rtol=1e-4)
    assert axial[4] - axial[5] == pytest.approx(210.0, rel=1e-3)


def test_hills_criterion_has_its_r_values_and_its_yield_stresses():
    slider = ROLLED.slider()
    strips = [uniaxial(slider, angle) for angle in (0, 45, 90)]
    np.testing.assert_allclose([strip.r_value for strip in strips], [1.8, 1.3, 2.1], rtol=1e-5)
    assert slider.yield_stress * strips[0].ratio == pytest.approx(250)
    assert strips[2].ratio / strips[0].ratio == pytest.approx(np.sqrt(2.1 * 2.8 / (1.8 * 3.1)))


@pytest.mark.parametrize("flatness", [-1 / 3, 0.0, 1 / 2])
def test_the_yield_locus_is_convex(flatness):
    angles = np.linspace(0, 2 * np.pi, 400)
    points = locus(replace(GENERAL, flatness=flatness), angles) * np.exp(1j * angles)
    sides = np.diff(points)
    assert (np.angle(sides[1:] / sides[:-1]) > 0).all()


def test_drucker_at_two_ninths_is_hosfords_criterion_with_the_exponent_six():
    stress = np.random.default_rng(0).standard_normal((6, 20))
    a, b, c = np.linalg.eigvalsh(sym.matrix(stress)).T
    hosford = (((a - b) ** 6 + (b - c) ** 6 + (c - a) ** 6) / 2) ** (1 / 6)
    found = YieldFunction(2 / 9, [Orthotropy()]).at(deviators.coordinates(1.5 * stress)).value
    np.testing.assert_allclose(found, hosford)


def test_the_return_is_the_closest_point_that_a_general_optimiser_finds():
    compliance = np.array([1.6, 1, 1, 1, 1])
    for trial in np.random.default_rng(1).standard_normal((4, 5)) * [[1], [2], [10], [100]]:
        s, _ = closest_point(list(trial), compliance, GENERAL.criterion, lambda dp: (1.0, 0.0), NUMPY)
        best = minimize(
            lambda s, trial=trial: (s @ (compliance * s) / 2 - s @ trial) / np.linalg.norm(trial),
            np.full(5, 0.1),
            constraints={"type": "ineq", "fun": lambda s: 1 - GENERAL.criterion.at(s).value},
            tol=1e-13,
        )
        np.testing.assert_allclose(s, best.x, atol=1e-5)


def test_the_spring_of_a_rolled_sheet_is_isotropic():
    strain = 1e-5 * np.array([[1.0, 0.4, -0.2], [0.4, -0.3, 0.7], [-0.2, 0.7, -0.7]])
    stress = metal(GENERAL).cauchy_stress([np.eye(3) + strain])[0]
    np.testing.assert_allclose(stress, 2 * 70_000 * strain, atol=1e-4)


@pytest.mark.parametrize("mode", ["uniaxial", "equibiaxial", "pure-shear"])
def test_in_plane_stress_a_bulk_modulus_is_a_compliance_across_the_sheet(mode):
    energy = random_model(incompressible=True).times_as_stiff(1e-6)
    model = replace(energy, memory=Memory([GENERAL]), contraction_seen=True).with_bulk_modulus(150_000)
    stretch = [1.0005, 1.002, 1.05]
    # The two differ as ln J and J - 1 do.
    np.testing.assert_allclose(model.as_fitted.curve(mode, stretch), model.curve(mode, stretch), rtol=1e-3)
    assert learned_bulk_modulus(model.as_fitted) == pytest.approx(150_000)


def test_a_smooth_slider_saturates_and_its_loop_does_not_close():
    y = 200 / 9000
    stress = metal(SMOOTH).stress_history(tension([0, 0.05, 0.04, 0.05]), np.arange(4.0))[:, 0]
    left = np.exp(-0.01 / y)
    peak = 1 - np.exp(-0.05 / y)
    trough = (peak + 1) * left - 1
    expected = 200 * np.array([0, peak, trough, 1 - (1 - trough) * left])
    np.testing.assert_allclose(stress[:, 0, 0] - stress[:, 2, 2], expected, rtol=1e-4, atol=1e-6)
    assert expected[3] < 0.9 * expected[1]


def test_a_turned_slider_is_the_same_material_in_other_axes():
    F = random_path(1, 0.05)[0]
    R = Rotation.from_euler("z", 30, degrees=True).as_matrix()
    in_own_axes = metal(GENERAL).cauchy_stress(R @ F @ R.T)
    np.testing.assert_allclose(R @ metal(GENERAL.turned(30)).cauchy_stress(F) @ R.T, in_own_axes, atol=1e-7)


def test_a_rotation_of_the_deformed_body_changes_no_state():
    material = metal(GENERAL, SMOOTH)
    plain = turned = material.initial_state(3)
    for F, R in zip(random_path(6, 0.02), Rotation.random(6, rng=1).as_matrix(), strict=True):
        P, _, plain = material.update(F, plain, 1.0, tangent=False)
        P_turned, _, turned = material.update(R @ F, turned, 1.0, tangent=False)
        np.testing.assert_allclose(P_turned, R @ P, atol=1e-6)


def test_the_tangent_is_symmetric_and_that_of_finite_differences():
    material = metal(GENERAL, Slider(500, 20, "ideal"), SMOOTH)
    first, F = random_path(2, 0.02)
    state = material.update(first, material.initial_state(3), 1.0)[2]
    A = material.update(F, state, 1.0)[1]
    change = 1e-7 * np.random.default_rng(2).standard_normal((3, 3))
    ahead, behind = (material.update(F + sign * change, state, 1.0)[0] for sign in (1, -1))
    np.testing.assert_allclose(np.einsum("nijkl,kl->nij", A, change), (ahead - behind) / 2, rtol=1e-4, atol=1e-8)
    np.testing.assert_allclose(A, A.transpose(0, 3, 4, 1, 2), atol=1e-4 * np.abs(A).max())


@pytest.mark.parametrize(
    "slider", [replace(GENERAL, modulus=3000, compressibility=0.5), SMOOTH], ids=["sharp", "smooth"]
)
def test_the_work_is_what_is_stored_and_what_is_dissipated(slider):
    material = metal(slider)
    corners = np.insert(random_path(3, 0.04), 0, np.eye(3), axis=0)
    path = np.concatenate([np.linspace(a, b, 120)[1:] for a, b in pairwise(corners)])
    state, last_F, last_P, work, lost = material.initial_state(3), np.eye(3), 0.0, 0.0, 0.0
    for F in path:
        P, _, new = material.update(F, state, 1.0, tangent=False)
        step = material.memory.dissipated(list(state.T), list((state + new).T / 2), list(new.T), NUMPY)
        assert (step >= 0).all()
        work, lost = work + np.einsum("nij,nij->n", (P + last_P) / 2, F - last_F), lost + step
        state, last_F, last_P = new, F, P
    assert (lost > 1).all()
    np.testing.assert_allclose(material.stored_energy(last_F, state) + lost, work, rtol=0.01)


@pytest.mark.parametrize("slider", [GENERAL, SMOOTH], ids=["sharp", "smooth"])
def test_the_result_depends_neither_on_the_cuts_of_a_path_nor_on_its_rate(slider):
    material = metal(slider)
    corners = np.insert(random_path(2, 0.02), 0, np.eye(3), axis=0)
    fine = np.concatenate([corners[:1], *(np.linspace(a, b, 8)[1:] for a, b in pairwise(corners))])
    coarse = material.stress_history(corners, [0, 1, 2])
    found = material.stress_history(fine, np.linspace(0, 1e3, 15))[::7]
    np.testing.assert_allclose(found, coarse, atol=2e-3 * np.abs(coarse).max())


@pytest.mark.parametrize("yield_strain", [0.0, 0.002])
def test_any_unknowns_give_admissible_sliders_and_come_back(yield_strain):
    scales = Scales(1.0, 1.0, 1.0, 10.0, 0.3, 400.0, yield_strain, orthotropic=True)
    unknowns = Slider.unknowns(Slider.element_count(scales), scales)
    x = [
        it.centre + it.deviation * abs(z)
        for it, z in zip(unknowns, np.random.default_rng(3).normal(size=99), strict=False)
    ]
    sliders = Slider.from_unknowns(x, scales)
    assert Slider.admissible(sliders)
    np.testing.assert_allclose(Slider.to_unknowns(sliders, scales), x)


def test_a_stored_model_keeps_its_sliders_and_its_card_holds_the_flow_curve(tmp_path):
    save_model(tmp_path / "model.json", replace(random_model(incompressible=True), memory=Memory([ROLLED.slider()])))
    model = load_model(tmp_path / "model.json")
    assert model.symmetry == "orthotropic" and model.memory.mechanisms == (ROLLED.slider(),)
    model = replace(model.times_as_stiff(1e-6), memory=model.memory)
    elastic, plastic, potential = (part.split("\n", 1)[1] for part in export(model, "abaqus-card").split("\n*")[-3:])
    table = np.array([line.split(",") for line in plastic.splitlines()], float)
    assert float(elastic.split(",")[0]) == pytest.approx(210_000, rel=1e-3)
    np.testing.assert_allclose(table[:, 0], 250 * 1.8 ** (1 - np.exp(-table[:, 1] / 0.08)), rtol=0.01)
    assert float(potential.split(",")[1]) == pytest.approx(np.sqrt(2.1 * 2.8 / (1.8 * 3.1)), rel=1e-4)
    assert "TB, HILL" in export(model, "ansys-card") and "*DEFINE_CURVE" in export(model, "dyna-card")


@pytest.mark.slow
@pytest.mark.calculix
def test_the_exported_model_agrees_with_its_history_in_one_element(tmp_path):
    from calculix import misfit, relaxed

    model = replace(
        random_model(incompressible=True),
        memory=Memory([replace(GENERAL, modulus=10.0, yield_stress=1.0), Slider(1.0, 0.3, "smooth")]),
    )
    error = misfit(*relaxed(model, tmp_path))
    print("plastic export:", error)
    assert error < 0.005
