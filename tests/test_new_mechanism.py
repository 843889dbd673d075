"""The recipe for a new mechanism of memory: tests/friction.py and one entry in MECHANISMS, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest
from abaqus import VOIGT, Subroutine
from fem import test_constitutive as in_ufl
from friction import Friction
from inference import test_fits as fits
from materials import random_deformations, random_model

from workbench import InputError, load_model
from workbench.materials.memory import MECHANISMS, Memory, behaviours
from workbench.pann.model_file import save_model

pytestmark = pytest.mark.slow  # forms with a memory take long to compile

SLIDER = Friction(modulus=0.3, reach=0.8)


@pytest.fixture(autouse=True)
def registered():
    MECHANISMS.append(Friction)
    yield
    MECHANISMS.remove(Friction)


@pytest.fixture
def model():
    return replace(random_model(), memory=Memory([SLIDER]))


def test_numpy_gives_the_closed_form_of_small_shear():
    """There |dC| = sqrt(2) |dgamma|, so the slider's stress is mu l (1 - exp(-gamma / l)) with l = reach / sqrt(2)."""
    elastic = fits.rubber("elastic")
    material = replace(elastic, memory=Memory([Friction(modulus=0.3, reach=0.002)]))
    shear = np.linspace(0, 0.005, 6)
    F = np.eye(3) + shear[:, None, None] * np.outer([1, 0, 0], [0, 1, 0])
    length = 0.002 / np.sqrt(2)
    for seconds in (1e-3, 1e3):
        stress = material.stress_history(F[:, None], seconds * np.arange(6))[:, 0] - elastic.cauchy_stress(F)
        np.testing.assert_allclose(stress[:, 0, 1], 0.3 * length * (1 - np.exp(-shear / length)), rtol=1e-3, atol=1e-12)


def test_ufl_agrees_with_numpy(model):
    material = replace(fits.rubber("elastic"), memory=model.memory)
    in_ufl.agrees(in_ufl.homogeneous(material)[1], material)


def test_the_fortran_export_agrees_with_numpy(model, tmp_path):
    code = Subroutine(model, "umat", tmp_path)
    state, statev = model.initial_state(1), np.zeros(model.memory.size)
    for F in random_deformations(3):
        P, _, state = model.update(F[None], state, 1.0)
        got = code.umat(F, statev=statev, dtime=1.0)
        statev = got.statev
        np.testing.assert_allclose(got.stress, (P[0] @ F.T / np.linalg.det(F))[VOIGT], atol=1e-10)
        np.testing.assert_allclose(statev, state[0], atol=1e-10)


def test_the_fit_chooses_it_and_finds_its_parameters():
    true = replace(fits.rubber("elastic"), memory=Memory([SLIDER]))
    cycles = replace(fits.pulled(true, fits.CYCLES, count=120, noise=0.001), times=None)
    found, result = fits.learn(cycles, behaviour="auto")
    assert set(result.behaviours) == {name for name in behaviours() if "viscous" not in name}
    assert found.behaviour == "friction"
    assert found.memory.parameters == pytest.approx([SLIDER.modulus, SLIDER.reach], rel=0.05)
    assert np.std([sample.memory.parameters for sample in found.samples], axis=0).min() > 0


def test_the_stored_file_keeps_it_and_refuses_it_out_of_range(model, tmp_path):
    save_model(tmp_path / "model.json", model)
    assert load_model(tmp_path / "model.json").memory.mechanisms == (SLIDER,)
    save_model(tmp_path / "model.json", replace(model, memory=Memory([replace(SLIDER, reach=0.0)])))
    with pytest.raises(InputError, match="out of range"):
        load_model(tmp_path / "model.json")
