"""The final fit on homogeneous data: its derivatives, its choice of a memory, and its samples."""

from dataclasses import replace

import numpy as np
import pytest
from command import FIXTURES

from workbench import InputError, load_model
from workbench.materials.database import Database
from workbench.materials.homogeneous import bulk_modulus, homogeneous_test
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.pann.inference.problem import Problem, observed_stresses
from workbench.pann.model_file import save_model
from workbench.pann.settings import TrainingSettings
from workbench.pann.training.train import train
from workbench.parallel import alone
from workbench.refinement.refine import refine

MEMORIES = {
    "elastic": {},
    "softening": {"softening": {"r": 2.5, "m": 0.15}},
    "viscous": {"branches": [{"modulus": 0.3, "time": 4.0}]},
    "softening-viscous": {"softening": {"r": 2.5, "m": 0.15}, "branches": [{"modulus": 0.3, "time": 4.0}]},
}
CYCLES = [(0, 1), (5, 1.6), (20, 1.6), (28, 1.3), (40, 2.3), (43, 1.5), (55, 1.5), (58, 2.0)]


def rubber(behaviour):
    return ReferenceSettings(law="gent", incompressible=True, **MEMORIES[behaviour]).material()


def pulled(material, corners, count=60, noise=0.0):
    times = np.linspace(0, corners[-1][0], count + 1)
    F = np.eye(3) * (np.interp(times, *np.transpose(corners))[:, None] ** [1, -0.5, -0.5])[:, None]
    sigma = material.stress_history(F[:, None], times)[1:, 0]
    sigma = sigma - sigma[:, 2:, 2:] * np.eye(3)
    sigma[:, 0, 0] += np.random.default_rng(0).normal(0, noise, count)
    return Database(F[1:], sigma, np.ones(count), True, np.zeros(count, int), times[1:])


def curves(material, modes):
    F = np.concatenate([homogeneous_test(material, mode, np.linspace(1.05, 2.2, 16))[0] for mode in modes])
    sigma = material.cauchy_stress(F)
    sigma = (sigma - sigma[:, 2:, 2:] * np.eye(3)) * np.random.default_rng(0).normal(1, 0.003, (len(F), 1, 1))
    return Database(F, sigma, np.ones(len(F)), material.incompressible)


def learn(database, **keys):
    material = MaterialSettings(**keys)
    trained = train([database], TrainingSettings(restarts=1), material)[0]
    return refine(trained, (), [database], database, material, alone())


@pytest.mark.parametrize("behaviour", MEMORIES)
def test_auto_finds_the_behaviour_and_predicts_another_history(behaviour):
    true = rubber(behaviour)
    model, result = learn(pulled(true, CYCLES, noise=0.002), behaviour="auto")
    assert model.behaviour == behaviour and behaviour in result.notes[0]
    assert len(model.memory.times) == len(true.memory.times)
    assert {sample.behaviour for sample in model.samples} == {behaviour}
    got, expected = (
        pulled(m, [(0, 1), (6, 2.1), (12, 1.6), (30, 1.6), (40, 2.2)], 20).cauchy_stress for m in (model, true)
    )
    assert np.linalg.norm(got - expected) < 0.02 * np.linalg.norm(expected)


def test_a_single_ramp_stays_elastic_and_says_why():
    model, result = learn(pulled(rubber("viscous"), [(0, 1), (20, 2)], 20), behaviour="auto")
    assert model.behaviour == "elastic" and "cannot show a memory" in result.notes[0]


def test_viscosity_without_times_is_refused():
    with pytest.raises(InputError, match="needs the times"):
        learn(replace(pulled(rubber("viscous"), CYCLES, 20), times=None), behaviour="viscous")


def test_the_derivatives_of_a_history_agree_with_finite_differences():
    database = pulled(rubber("softening-viscous"), CYCLES, 25)
    start = train([database], TrainingSettings(restarts=1), MaterialSettings())[0]
    problem = Problem.around(start, [database], MaterialSettings(behaviour="softening-viscous"))
    parameters, x = problem.parameters, problem.start + 0.02
    observations = observed_stresses(database, parameters, x)
    step = 1e-5 * np.random.default_rng(0).normal(size=len(x))
    ahead, behind = observations.residuals(parameters, np.array([x + step, x - step])).T
    change = (ahead - behind) / 2
    jacobian = observations.linearised(parameters, x).jacobian
    np.testing.assert_allclose(jacobian @ step, change, atol=2e-3 * np.abs(change).max())


def test_samples_scatter_where_the_data_says_nothing_and_hold_the_truth():
    true, stretch = ReferenceSettings(law="ogden", incompressible=True).material(), np.array([1.8])
    expected, widths = homogeneous_test(true, "equibiaxial", stretch)[1], []
    for modes in (["uniaxial"], ["uniaxial", "equibiaxial"]):
        model = learn(curves(true, modes))[0]
        got, *others = (homogeneous_test(m, "equibiaxial", stretch)[1] for m in (model, *model.samples))
        widths.append(2.5 * np.sqrt(np.mean(np.square(others - got))))
        assert len(others) >= 10 and abs(got - expected) < widths[-1]
    assert widths[0] > 5 * widths[1]


def test_a_known_bulk_modulus_is_kept_by_the_model_and_its_samples():
    true = ReferenceSettings(law="gent", parameters={"K": 200.0}).material()
    model = learn(curves(true, ["uniaxial", "pure-shear"]), bulk_modulus=200.0)[0]
    assert [bulk_modulus(m) for m in (model, *model.samples)] == pytest.approx([200.0] * 17, rel=0.01)


def test_a_stored_model_of_version_2_still_means_the_same(tmp_path):
    """tests/fixtures/model-2.json has terms, both memories and samples. It never changes."""
    model, stored = load_model(FIXTURES / "model-2.json"), np.loadtxt(FIXTURES / "model-2-stresses.csv", delimiter=",")
    save_model(tmp_path / "again.json", model)
    for opened in (model, load_model(tmp_path / "again.json")):
        found = [pulled(m, CYCLES, 12).cauchy_stress[:, 0, 0] for m in (opened, opened.samples[-1])]
        np.testing.assert_allclose(np.transpose(found), stored, rtol=1e-3)
