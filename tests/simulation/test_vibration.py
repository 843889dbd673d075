"""The dynamic stiffness of a part."""

from dataclasses import replace

import numpy as np
import pytest
from command import summary_of, workbench
from materials import random_model
from parts import CUBE, solve, solve_on_ranks, stretched

from workbench.cautions import Kind
from workbench.materials.memory import Memory
from workbench.materials.settings import ReferenceSettings
from workbench.materials.viscous import Branch
from workbench.pann.coverage import Coverage

BRANCHES = [{"modulus": 0.2, "time": 0.1}, {"modulus": 0.3, "time": 0.004}]
VISCOUS = ReferenceSettings(incompressible=True, branches=BRANCHES).material()
FREQUENCIES = np.array([1.0, 8.0, 50.0])


def shaken(travel=0.0, **harmonic):
    keys = {"surface": "xmax", "direction": [1, 0, 0], "frequencies": FREQUENCIES.tolist()} | harmonic
    return CUBE | {"surfaces": stretched(travel), "harmonic": keys}


def complex_stiffness(result):
    return np.array([it.stiffness * np.exp(1j * np.radians(it.loss_angle)) for it in result.harmonic])


def of_branches(frequencies):
    s = 2j * np.pi * frequencies
    return sum(it["modulus"] * s * it["time"] / (1 + s * it["time"]) for it in BRANCHES)


@pytest.mark.parametrize("stretch", [1.0, 1.4])
def test_a_viscous_cube_has_the_complex_stiffness_of_its_closed_form(stretch):
    result = solve(VISCOUS, **shaken(2 * (stretch - 1)))
    exact = 2 * ((1 + 2 * stretch**-3) / 3 + 3 * of_branches(FREQUENCIES) / stretch**2)
    np.testing.assert_allclose(complex_stiffness(result), exact, rtol=1e-6)
    assert not result.warnings
    np.testing.assert_allclose(VISCOUS.dynamic_modulus(FREQUENCIES), 1 / 3 + of_branches(FREQUENCIES))


def test_small_cycles_give_what_the_linear_solve_does():
    small = complex_stiffness(solve(VISCOUS, **shaken(0.4, frequencies=[8])))
    result = solve(VISCOUS, **shaken(0.4, frequencies=[8], amplitudes=[0.01]))
    assert result.harmonic[0].amplitude == 0.01
    np.testing.assert_allclose(complex_stiffness(result), small, rtol=0.005)


def test_bands_and_the_range_of_the_data():
    coverage = Coverage.of(np.diag([1.5, 1.5**-0.5, 1.5**-0.5])[None], np.empty((0, 3)), True)
    model = replace(
        random_model(incompressible=True),
        memory=Memory([Branch(**it) for it in BRANCHES]),
        coverage=replace(coverage, limits=coverage.limits | {"time": (0.01, 100.0)}),
    )
    model = replace(model, samples=(model.times_as_stiff(1.02), model.times_as_stiff(0.98)))
    result = solve(model, **shaken(0.4))
    for vibration in result.harmonic:
        assert vibration.stiffness_band / vibration.stiffness == pytest.approx(np.hypot(0.05, 0.005), rel=0.02)
        assert vibration.loss_angle_band < 0.01 * vibration.loss_angle
    (warning,) = result.warnings
    assert warning.kind is Kind.EXTRAPOLATION and "at 50 Hz" in warning


@pytest.mark.slow
def test_two_ranks_give_the_same(tmp_path):
    keys = shaken(0.4)
    shared = solve_on_ranks(2, tmp_path, VISCOUS, **keys)
    np.testing.assert_allclose(complex_stiffness(shared), complex_stiffness(solve(VISCOUS, **keys)), rtol=1e-7)


MOUNT = """
[reference]
law = "yeoh"
incompressible = true
branches = [{modulus = 0.06, time = 1}, {modulus = 0.08, time = 0.06}, {modulus = 0.12, time = 0.004}]
[material]
behaviour = "viscous"
[experiment]
element_size = 10
order = 2
programme = [[10, 50], [20, 50]]
frames = 10
[noise]
eta = 1e-5
omega = 0.002
grid = 512
[curves]
file = "dma.csv"
mode = "dynamic"
[simulation]
geometry = "mount"
element_size = 9
steps = 2
surfaces = {bottom.displacement = [0, 0, 0], top.displacement = [0, 0, -4]}
harmonic = {surface = "top", direction = [0, 0, 1], frequencies = [1, 8, 50]}
"""


@pytest.mark.slow
def test_a_model_from_a_test_and_a_sweep_predicts_a_mount(tmp_path):
    from workbench.runs.stages.simulating import load_simulation

    omega = 2 * np.pi * np.geomspace(0.1, 100, 16)
    G = 0.4 + sum(
        mu * 1j * omega * tau / (1 + 1j * omega * tau) for mu, tau in ((0.06, 1), (0.08, 0.06), (0.12, 0.004))
    )
    G *= 1 + 0.003 * np.random.default_rng(0).standard_normal((len(G), 2)) @ [1, 1j]
    heading = "Angular frequency (rad/s),Storage modulus (Pa),Loss modulus (Pa)"
    np.savetxt(
        tmp_path / "dma.csv", np.c_[omega, 1e6 * G.real, 1e6 * G.imag], delimiter=",", header=heading, comments=""
    )
    (tmp_path / "mount.toml").write_text(MOUNT)
    workbench("run", tmp_path / "mount.toml", "-o", tmp_path / "out")
    true = load_simulation(tmp_path / "out" / "stages" / "reference-simulation.npz").harmonic
    found = summary_of(tmp_path / "out")["simulation"]["harmonic"]
    print(
        [
            (own["stiffness"] / it.stiffness - 1, own["loss_angle"] - it.loss_angle)
            for own, it in zip(found, true, strict=True)
        ]
    )
    for own, exact in zip(found, true, strict=True):
        assert own["stiffness"] == pytest.approx(exact.stiffness, rel=0.03)
        assert own["loss_angle"] == pytest.approx(exact.loss_angle, abs=0.5)
