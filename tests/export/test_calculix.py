"""The export in a real CalculiX, against the Python model and our own solver."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from calculix import (
    CUBE,
    GENERAL,
    SHEAR,
    deformed,
    first_piola,
    misfit,
    relaxed,
    run,
    sheared_and_turned,
    twisted,
    user_material,
)
from materials import ALL_NETWORKS, MEMORY, random_model

from workbench.materials.memory import Memory
from workbench.materials.softening import Softening

pytestmark = [pytest.mark.slow, pytest.mark.calculix]


@pytest.mark.parametrize("name", ALL_NETWORKS)
def test_one_element_in_shear_and_under_a_large_rotation(name, tmp_path):
    assert misfit(*sheared_and_turned(random_model(**ALL_NETWORKS[name]), tmp_path)) < 1e-5


@pytest.mark.parametrize("name", ["terms", "two-fibres"])
def test_one_element_relaxes_turns_and_unloads(name, tmp_path):
    got, expected = relaxed(replace(random_model(**ALL_NETWORKS[name]), memory=MEMORY), tmp_path)
    assert misfit(got, expected) < 1e-3
    assert misfit(got[:1], got[2:3]) > 0.05


def test_fibres_from_constants_and_from_state_variables(tmp_path):
    model = replace(random_model(families=1), memory=Memory(MEMORY.of_kind(Softening)))
    material = user_material(model, tmp_path, [0.0, 1.0, 2.0, 2.0], more_variables=3)
    initial = "".join(f"\n1, {point}, 0., 0., -3., 4." for point in range(1, 9))
    for more, fibre in (("", [1, 2, 2]), ("\n*INITIAL CONDITIONS, TYPE=SOLUTION" + initial, [0, -3, 4])):
        got = first_piola(run(tmp_path, material + more, [deformed(GENERAL, increments=2)]).forces)
        assert misfit(got, model.first_piola(GENERAL[None], [fibre])) < 1e-5


def assert_quadratic(residuals):
    """Once a residual is below 1 %, the next is about its square, down to round-off."""
    pairs = [(a, b) for one in residuals for a, b in pairwise(one) if 1e-7 < a < 1e-2]
    assert pairs and all(b < max(10 * a * a, 1e-10) for a, b in pairs), residuals


@pytest.mark.parametrize("memory", [Memory(), MEMORY], ids=["elastic", "memory"])
def test_newton_converges_quadratically_in_a_sheared_and_stretched_cube(memory, tmp_path):
    model = replace(random_model(families=1), memory=memory)
    steps = [deformed(F, increments=2) for F in (GENERAL, (GENERAL + np.eye(3)) / 2)]
    for step in steps:
        step.displacements[CUBE[:, 0] == 1, 1:] = np.nan
    assert_quadratic(run(tmp_path, user_material(model, tmp_path), steps).residuals)


def test_the_twisted_prism_has_the_torque_of_our_solver(tmp_path):
    torque, ours, residuals = twisted(random_model(hidden=(2,)), tmp_path)
    assert torque == pytest.approx(ours, rel=5e-3)
    assert_quadratic(residuals)


def test_what_would_give_wrong_forces_stops_the_job(tmp_path):
    model = replace(
        random_model(hidden=(2,), incompressible=True, families=1), memory=Memory(MEMORY.of_kind(Softening))
    )
    material, steps = user_material(model, tmp_path), [deformed(SHEAR, increments=2)]
    axes = "\n*ORIENTATION, NAME=AXES\n1, 1, 0, -1, 1, 0"
    for fix, text, options in (
        ("NLGEOM", material, {"nlgeom": False}),
        ("no *ORIENTATION", material + axes, {"section": ", ORIENTATION=AXES"}),
        ("*DEPVAR with 1", material.split("\n*DEPVAR")[0], {}),
        ("needs a bulk modulus", user_material(model, tmp_path, [0.0]), {}),
    ):
        assert fix in run(tmp_path, text, steps, status=201, **options)
