"""Neurons stay where the terms cannot follow the data, and go where they can. Stresses are from closed formulas."""

import numpy as np
import pytest

from workbench.materials.database import Database
from workbench.materials.settings import MaterialSettings
from workbench.pann.formula import composition
from workbench.pann.inference import neurons
from workbench.pann.settings import TrainingSettings
from workbench.pann.training.train import train, train_neurons
from workbench.parallel import alone
from workbench.refinement.refine import refine

UNIAXIAL, PURE_SHEAR, EQUIBIAXIAL = -0.5, 0.0, 1.0  # the exponent of the lateral stretch


def neo_hooke(I1):
    """dpsi/dI1 in MPa."""
    return np.full_like(I1, 0.2)


def doubling(I1):
    """A modulus that doubles around I1 = 5 and then stays, which no sum of powers does."""
    return 0.3 + 0.1 * np.tanh(2 * (I1 - 5))


def locking(I1):
    return 0.2 + 0.02 * np.exp((I1 - 36) / 2)


def curves(law, modes, stretch, noise=0.0):
    stretches = np.concatenate([stretch[:, None] ** [1, lateral, -1 - lateral] for lateral in modes])
    squares = stretches**2
    sigma = 2 * law(squares.sum(axis=1, keepdims=True)) * (squares - squares[:, 2:])
    sigma *= np.random.default_rng(0).normal(1, noise, (len(sigma), 1))
    return Database(stretches[:, None] * np.eye(3), sigma[:, None] * np.eye(3), np.ones(len(sigma)), True)


def error(model, true):
    sigma = model.cauchy_stress(true.F)
    difference = sigma - sigma[:, 2:, 2:] * np.eye(3) - true.cauchy_stress
    return np.linalg.norm(difference) / np.linalg.norm(true.cauchy_stress)


def learned(law):
    database = curves(law, (UNIAXIAL, PURE_SHEAR, EQUIBIAXIAL), np.linspace(1.05, 2.6, 30), noise=0.003)
    trained, _ = train([database], TrainingSettings(), MaterialSettings())
    return refine(trained, (), [database], database, MaterialSettings(), alone())


def unseen(law):
    return curves(law, (-0.25, 0.5), np.linspace(1.1, 2.5, 23))


def test_neurons_are_kept_where_they_lower_the_error_in_unseen_modes(monkeypatch):
    model, result = learned(doubling)
    assert composition(model, unseen(doubling).F).neurons_share > 0.1
    assert "neurons are kept" in result.notes[-1]
    assert error(model, unseen(doubling)) < 0.005

    monkeypatch.setattr(neurons, "_LEAST_GAIN", 1.0)
    terms_alone, _ = learned(doubling)
    assert terms_alone.network.hidden == (0,)
    assert error(terms_alone, unseen(doubling)) > 0.02


def test_neurons_that_only_follow_the_noise_are_dropped_but_still_widen_the_band():
    model, result = learned(neo_hooke)
    assert model.network.hidden == (0,)
    assert "neurons are dropped" in result.notes[-1]
    assert error(model, unseen(neo_hooke)) < 0.002
    assert any(sample.network.hidden != (0,) for sample in model.samples)


def test_the_trained_model_keeps_every_neuron_for_the_refinement():
    database = curves(neo_hooke, (UNIAXIAL, EQUIBIAXIAL), np.linspace(1.05, 2.0, 20), noise=0.003)
    model, _ = train([database], TrainingSettings(), MaterialSettings())
    layout = model.network.layout
    [(matrix, _)] = layout.layers
    assert model.network.hidden == TrainingSettings().hidden
    assert (model.weights[layout.output] == 0).any()
    assert model.weights[matrix].any(axis=1).all()


@pytest.mark.parametrize("seed", range(3))
def test_neurons_that_learn_an_upturn_in_tension_do_not_explode_in_biaxial_tension(seed):
    tension = curves(locking, (UNIAXIAL,), np.linspace(1.1, 6.4, 40), noise=0.003)
    model, _, _ = train_neurons(tension, TrainingSettings(seed=seed), MaterialSettings())
    assert error(model, tension) < 0.01
    assert error(model, curves(locking, (EQUIBIAXIAL,), np.linspace(1.1, 4.0, 20))) < 0.5
