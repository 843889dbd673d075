import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from materials import NETWORKS, random_deformations, random_model
from scipy.optimize import least_squares

from workbench import InputError, load_model
from workbench.cautions import Kind
from workbench.materials import invariants
from workbench.materials.database import Database
from workbench.materials.homogeneous import MODES, homogeneous_test
from workbench.materials.misfit import stress_error, stress_misfit
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.pann.inference.optimiser import minimise
from workbench.pann.model_file import save_model
from workbench.pann.settings import PAPER, TrainingSettings
from workbench.pann.stability import energy_warnings, lowest_energy
from workbench.pann.training import autodiff, slsqp
from workbench.pann.training.backend import tensorflow
from workbench.pann.training.objective import StressErrors
from workbench.pann.training.response import Response
from workbench.pann.training.train import train
from workbench.pann.training.unknowns import Unknowns

F = random_deformations(150, spread=0.2)
each_network = pytest.mark.parametrize("name", NETWORKS)


def database_of(material, scale=1.0):
    return Database(F, scale * material.cauchy_stress(F), np.ones(len(F)), material.incompressible)


@each_network
def test_tensorflow_gives_the_same_stress_as_numpy(name):
    model, tf = random_model(**NETWORKS[name]), tensorflow()
    values = np.stack(invariants.values(F, model.fibres), axis=1)
    slopes = slsqp.energy_derivatives(model, tf.constant(model.weights), tf.constant(values)).numpy()
    P = np.einsum("nk,nkij->nij", slopes, invariants.gradients(F, model.fibres))
    np.testing.assert_allclose(P, model.first_piola(F), atol=1e-10)


@each_network
def test_the_gauss_newton_jacobian_agrees_with_finite_differences_of_the_model(name):
    model = random_model(**NETWORKS[name])
    if model.network.families:  # on the branch of the normalisation that training keeps to
        model = replace(
            model,
            weights=model.weights
            + (np.arange(len(model.weights)) == model.network.layout.linear[model.network.inputs.index("I4")]),
        )
    misfit = stress_misfit(database_of(model), model.fibres)
    response = Response(model, misfit.values, misfit.operator)
    stresses = response.values(model.weights)
    jacobian = response.jacobian(model.weights, stresses).at_states
    np.testing.assert_allclose(stresses.at_states, misfit.target, atol=1e-12)
    step = 1e-6 * np.random.default_rng(0).normal(size=len(model.weights))
    ahead, behind = (
        misfit.residuals(replace(model, weights=model.weights + d).derivatives(misfit.values)[0]) for d in (step, -step)
    )
    np.testing.assert_allclose(jacobian @ step, (ahead - behind) / 2, atol=1e-13)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_network_without_linear_terms_has_the_model_s_stress_for_either_sign_of_the_fibre_excess(sign):
    model = random_model(inputs="paper", families=1)
    weights = model.weights.copy()
    weights[model.network.layout.layers[0][0][:, model.network.inputs.index("I4" if sign > 0 else "I5")]] += 0.5
    model = replace(model, weights=weights)
    misfit = stress_misfit(database_of(model), model.fibres)
    stresses = Response(model, misfit.values, misfit.operator).values(weights)
    assert np.sign(stresses.fibre_excess) == sign
    np.testing.assert_allclose(stresses.at_states, misfit.target, atol=1e-12)


def test_more_states_than_one_batch_holds_get_their_own_stresses():
    model, many = random_model(), random_deformations(900, spread=0.2)
    misfit = stress_misfit(Database(many, model.cauchy_stress(many), np.ones(len(many)), False), model.fibres)
    stresses = Response(model, misfit.values, misfit.operator).values(model.weights)
    assert misfit.target.size > 2 * autodiff._BATCH
    np.testing.assert_allclose(stresses.at_states, misfit.target, atol=1e-12)


@pytest.mark.parametrize("keys", [{}, PAPER], ids=["default", "paper"])
def test_training_follows_the_gradients_of_tensorflow(keys, monkeypatch):
    """With TensorFlow's derivatives by the weights set to zero, the neurons must fail to learn."""
    tf = tensorflow()
    database = database_of(ReferenceSettings(law="yeoh", incompressible=True).material())
    settings = TrainingSettings(**keys | {"restarts": 1, "max_iterations": 100})
    assert train([database], settings, MaterialSettings())[1].test_error < 0.02

    class BlindToWeights(tf.GradientTape):
        def gradient(self, target, sources):
            found = super().gradient(target, sources)
            by_invariants = not isinstance(sources, list) and len(sources.shape) == 2
            return found if by_invariants else tf.nest.map_structure(tf.zeros_like, found)

    monkeypatch.setattr(tf, "GradientTape", BlindToWeights)
    monkeypatch.setattr(autodiff, "_traced", cache(autodiff._traced.__wrapped__))
    assert train([database], settings, MaterialSettings())[1].test_error > 0.1


def test_keras_still_loads_after_the_quick_import_of_tensorflow():
    code = (
        "import sys; from workbench.pann.training.backend import tensorflow; tf = tensorflow();"
        "print('keras' in sys.modules, tf.keras.layers.Dense.__module__.split('.')[0])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False", "keras"]


def test_bounded_gauss_newton_agrees_with_scipy():
    t = np.linspace(0, 2, 30)

    class Decay:
        def residuals(self, x):
            return x[0] * np.exp(x[1] * t) + x[2] * t - (2 * np.exp(-1.3 * t) - 0.3 * t)

        def linearise(self, x):
            return self.residuals(x), np.c_[np.exp(x[1] * t), x[0] * t * np.exp(x[1] * t), t]

    expected = least_squares(Decay().residuals, [1, 0, 1], bounds=([0, -np.inf, 0], np.inf), ftol=1e-14).x
    x = minimise(Decay(), np.array([1.0, 0.0, 1.0]), np.array([True, False, True]), 100, 1e-13)
    np.testing.assert_allclose(x, expected, atol=1e-5)
    assert x[2] == 0


@pytest.mark.parametrize(
    ("law", "incompressible", "parameters", "most"),
    [
        ("neo-hooke", False, {}, 0.002),
        ("gent", False, {"K": 400.0}, 0.002),
        ("mooney-rivlin", True, {}, 0.002),
        ("ogden", True, {}, 0.01),
    ],
)
def test_classical_materials_are_learned(law, incompressible, parameters, most):
    material = ReferenceSettings(law=law, incompressible=incompressible, parameters=parameters).material()
    # Homogeneous tests keep a nearly incompressible material near J = 1, as a real test does.
    states = np.concatenate([homogeneous_test(material, mode, np.linspace(0.7, 2, 30))[0] for mode in MODES])
    database = Database(states, material.cauchy_stress(states), np.ones(len(states)), incompressible)
    model, report = train([database], TrainingSettings(), MaterialSettings())
    assert report.test_error < 2 * most
    assert stress_error(model, database) < most
    assert report.warnings == ()
    assert (model.weights[model.network.non_negative()] >= 0).all()
    assert model.covers(states).all()
    assert not model.covers(np.diag([3.0, 3**-0.5, 3**-0.5])[None]).any()


@pytest.mark.parametrize(("hidden", "formulation"), [((8,), "updated"), ((3, 3), "adapted")])
def test_the_paper_s_training(hidden, formulation):
    database = database_of(ReferenceSettings().material(), scale=1e5)
    settings = TrainingSettings(**PAPER | {"hidden": hidden, "restarts": 1, "max_iterations": 500})
    model, report = train([database], settings, MaterialSettings(), formulation)
    assert report.test_error < 0.02
    assert stress_error(model, database) < 0.02
    assert len(model.weights) == {(8,): 48, (3, 3): 30}[hidden]


def test_training_is_seeded_and_takes_any_stress_scale():
    material, settings = ReferenceSettings(law="yeoh").material(), TrainingSettings(restarts=1)
    first, again, large = (train([database_of(material, k)], settings, MaterialSettings())[0] for k in (1, 1, 2.0**20))
    np.testing.assert_array_equal(first.weights, again.weights)
    np.testing.assert_allclose(large.cauchy_stress(F) / 2.0**20, first.cauchy_stress(F), atol=1e-4)


def test_stray_states_do_not_pull_the_network():
    clean = database_of(ReferenceSettings().material())
    stress = clean.cauchy_stress.copy()
    stress[::15] *= 4
    model, _ = train([replace(clean, cauchy_stress=stress, identified=True)], TrainingSettings(), MaterialSettings())
    assert stress_error(model, clean) < 0.01


@pytest.mark.parametrize(("angle", "families"), [(-65.0, 1), (20.0, 2)])
def test_the_fibre_angle_is_learned(angle, families):
    material = ReferenceSettings(law="holzapfel", fibre_angle=angle, fibre_families=families).material()
    assumed = MaterialSettings(symmetry="transverse", fibre_families=families)
    model, _ = train([database_of(material)], TrainingSettings(restarts=2), assumed)
    assert model.fibre_angle == pytest.approx(angle, abs=1.0)


@pytest.mark.parametrize("excess", [-1e-3, 1e-3])
def test_the_derivative_by_the_fibre_angle_holds_on_both_branches_of_the_normalisation(excess):
    model = random_model(families=1)
    database, values = database_of(model), invariants.values(F, model.fibres)
    unknowns = Unknowns.of(model, database, learn_angle=True)
    weights = model.weights.copy()
    now = Response(model, values, np.ones((len(F), 1, 5))).values(weights).fibre_excess
    weights[model.network.layout.linear[model.network.inputs.index("I4")]] += excess - now
    x = unknowns.vector(replace(model, weights=weights))
    step = 1e-3 * (np.arange(len(x)) == len(x) - 1)
    ahead, behind = (StressErrors(unknowns, database).residuals(x + d).ravel() for d in (step, -step))
    by_angle = StressErrors(unknowns, database).linearise(x)[1][:, -1]
    assert np.linalg.norm(by_angle - (ahead - behind) / 2e-3) < 0.01 * np.linalg.norm(by_angle)


def test_a_negative_energy_is_found():
    model = random_model()
    weights = np.zeros_like(model.weights)
    weights[model.network.layout.linear[0]] = 1.0  # psi = I1 - 3 - 2 (J - 1), which is -176 at stretches of 5
    lowest = lowest_energy(replace(model, weights=weights, growth=0.0))
    assert lowest == pytest.approx(-176)
    assert [caution.kind for caution in energy_warnings(lowest, 1.0)] == [Kind.UNSTABLE_MODEL]


@each_network
def test_a_model_survives_its_file(tmp_path, name):
    model = random_model(**NETWORKS[name])
    save_model(tmp_path / "model.json", model)
    again = load_model(tmp_path / "model.json")
    np.testing.assert_array_equal(again.cauchy_stress(F), model.cauchy_stress(F))
    assert again.coverage == model.coverage


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"output": [1.0]}, "shape"),
        ({"output": [-1.0] * 4}, "polyconvex"),
        ({"inputs": ["I9"]}, "no input"),
        ({"coverage": {}}, "largest_stretch"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(tmp_path, change, message):
    path = tmp_path / "model.json"
    save_model(path, random_model())
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_model(path)


def test_using_a_model_imports_neither_tensorflow_nor_dolfinx(tmp_path):
    save_model(tmp_path / "model.json", random_model())
    code = (
        "import sys, numpy, workbench; workbench.load_model(sys.argv[1]).cauchy_stress(numpy.eye(3)[None]);"
        "print(*{'tensorflow', 'dolfinx', 'mpi4py'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "model.json"], text=True).strip() == ""
