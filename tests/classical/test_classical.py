import dataclasses

import numpy as np
import pytest
from materials import MEMORY, random_deformations, random_model

from workbench.classical.fits import ClassicalFit, fit_classical
from workbench.io.storage import load_record, save_record
from workbench.materials.database import Database
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.settings import ReferenceSettings
from workbench.pann.coverage import Coverage


def fits_to(material, spread=0.3):
    F = random_deformations(150, spread=spread)
    if material.incompressible:
        F /= np.cbrt(np.linalg.det(F))[:, None, None]
    model = random_model(incompressible=material.incompressible, families=len(material.fibres))
    model = dataclasses.replace(model, coverage=Coverage.of(F, model.fibres, model.incompressible))
    database = Database(F, material.cauchy_stress(F), np.ones(len(F)), material.incompressible)
    return {fit.name: fit for fit in fit_classical([database], model)}


@pytest.mark.parametrize("incompressible", [False, True])
@pytest.mark.parametrize("law", ["mooney-rivlin", "yeoh", "gent", "holzapfel"])
def test_a_law_returns_its_own_parameters(law, incompressible):
    true = ReferenceSettings(law=law, incompressible=incompressible).material()
    fits = fits_to(true)
    assert fits[law].material.parameters == pytest.approx(true.parameters, rel=1e-4)
    assert fits[law].error < 1e-5 < 1e-3 < fits["neo-hooke"].error
    assert [fit.error for fit in fits.values()] == sorted(fit.error for fit in fits.values())


def test_coupled_neo_hooke_at_another_stress_scale():
    fits = fits_to(ReferenceSettings(parameters={"E": 2500.0, "nu": 0.45}).material())
    assert fits["coupled-neo-hooke"].solver_parameters() == pytest.approx({"E": 2500.0, "nu": 0.45}, rel=1e-5)


def test_ogden_parameters_give_the_stress_by_the_formula_of_abaqus():
    true = ReferenceSettings(law="ogden").material()
    p = fits_to(true)["ogden"].solver_parameters()
    stretches = np.array([1.8, 0.9, 0.7])
    J = stretches.prod()
    terms = [(p[f"mu{i}"], p[f"alpha{i}"]) for i in (1, 2, 3) if f"mu{i}" in p]
    kirchhoff = sum(2 * mu / alpha * (stretches / np.cbrt(J)) ** alpha for mu, alpha in terms)
    stress = (kirchhoff - kirchhoff.mean()) / J + 2 / p["D1"] * (J - 1)
    np.testing.assert_allclose(stress, np.diag(true.cauchy_stress(np.diag(stretches)[None])[0]), rtol=1e-3)


def test_a_few_stray_states_do_not_move_the_fits():
    model, F = random_model(), random_deformations(150)
    clean = Database(F, model.cauchy_stress(F), np.ones(len(F)), False)
    spoiled = dataclasses.replace(clean, cauchy_stress=clean.cauchy_stress * np.r_[[30] * 3, [1] * 147][:, None, None])
    expected, got = ({fit.name: fit for fit in fit_classical([d], model)}["neo-hooke"] for d in (clean, spoiled))
    assert got.solver_parameters() == pytest.approx(expected.solver_parameters(), rel=0.03)


def test_a_softening_fit_is_marked_unstable_and_fits_can_be_stored(tmp_path):
    softening = {"C10": 0.2, "C20": -0.01, "C30": 0.0}
    fits = fits_to(ReferenceSettings(law="yeoh", parameters=softening, incompressible=True).material())
    assert not fits["yeoh"].stable
    assert fits["neo-hooke"].stable
    assert list(fits["neo-hooke"].solver_parameters()) == ["C10", "D1"]
    save_record(tmp_path / "fits.npz", "fits", tuple(fits.values()))
    assert load_record(tmp_path / "fits.npz", "fits", tuple[ClassicalFit, ...]) == tuple(fits.values())


def test_a_fit_that_an_earlier_release_stored_with_its_whole_material_opens(tmp_path):
    material = {"law": "gent", "parameters": {"mu": 0.4, "Jm": 30.0}, "incompressible": True}
    material |= {"fibre_angle": 0.0, "fibre_families": 0, "memory": {"softening": [], "branches": []}}
    save_record(tmp_path / "fit.npz", "fit", {"name": "gent", "material": material, "error": 0.1, "stable": True})
    fit = load_record(tmp_path / "fit.npz", "fit", ClassicalFit)
    assert fit.material == ReferenceSettings(law="gent", incompressible=True, fibre_angle=0).material()


def test_every_fit_is_a_material_for_a_solver():
    F, change = random_deformations(2, seed=3, spread=0.1)[:, None]
    for fit in fits_to(ReferenceSettings(law="holzapfel").material()).values():
        law, state = fit.material, fit.material.initial_state(1)
        P, A, new = law.update(F, state, 1.0)
        ahead, behind = F + 1e-6 * change, F - 1e-6 * change
        assert np.sum(P * change) == pytest.approx((law.energy(ahead) - law.energy(behind))[0] / 2e-6, rel=1e-4)
        slope = (law.update(ahead, state, 1.0)[0] - law.update(behind, state, 1.0)[0]) / 2e-6
        np.testing.assert_allclose(np.einsum("nijkl,nkl->nij", A, change), slope, atol=1e-6)
        assert new.shape == (1, 0)


@pytest.mark.parametrize("incompressible", [False, True])
def test_with_memory_the_fits_follow_the_slow_first_loading_and_not_the_data(incompressible):
    elastic = random_model(hidden=(2,), incompressible=incompressible)
    F = homogeneous_test(elastic, "pure-shear", np.linspace(1.05, 1.6, 12))[0]
    stress = elastic.cauchy_stress(F)
    slow = Database(F, stress - stress[:, 2:, 2:] * np.eye(3), np.ones(len(F)), incompressible)
    fast = dataclasses.replace(slow, cauchy_stress=3 * slow.cauchy_stress)
    expected, got = (
        {fit.name: fit.solver_parameters() for fit in fit_classical([data], model)}["neo-hooke"]
        for data, model in ((slow, elastic), (fast, dataclasses.replace(elastic, memory=MEMORY)))
    )
    assert got == pytest.approx(expected, rel=1e-3)
