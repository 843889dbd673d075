"""Loops, the spectrum, the softening and the dissipated energy, against closed forms."""

from dataclasses import replace
from math import erf

import numpy as np
import pytest
from manufactured import FILLED, cycled, loaded
from materials import random_model

from workbench.materials.database import Database
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.memory import Memory
from workbench.materials.softening import Softening
from workbench.materials.viscous import Branch
from workbench.measurement.measurement import ForceLog
from workbench.report.blocks import Picture, Table
from workbench.report.content import Content
from workbench.report.loops import Loop, curve_loops
from workbench.report.memory import memory
from workbench.report.pictures.memory import memory_figure
from workbench.report.pictures.plots import force_curves
from workbench.report.scoring import true_stress

MODEL = replace(random_model(incompressible=True), memory=Memory((Softening(0.4, 0.3, 0.0),), (Branch(0.2, 3.0),)))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_loop_of_a_spring_and_a_dashpot_is_an_ellipse(sign):
    t = np.linspace(0, 6 * np.pi, 601)[1:]
    travel, force = sign * (1 - np.cos(t)), sign * (5 * (1 - np.cos(t)) + 0.7 * np.sin(t))
    np.testing.assert_allclose(Loop("", travel, force, 5 * travel, t).losses(), [[0.7 * np.pi, 0]] * 3, atol=1e-3)


def test_energy_that_is_only_stored_is_no_loss():
    travel = np.array([1, 2, 3, 2.5, 1.5, 2, 4, 3.9, 4, 3, 0.5, 2, 5])
    losses = Loop("", travel, 2 * travel, 2 * travel + np.sign(np.diff(travel, prepend=0)), None).losses()
    np.testing.assert_allclose(losses[:, 0], [0, 0], atol=1e-12)
    assert (losses[:, 1] > 1).all()
    assert not len(Loop("", np.array([1, 2, 1.99, 3]), *np.ones((2, 4)), None).losses())


def strip():
    """A quick cycle, at whose end the strip hangs slack. Also the stresses that the model has there."""
    stretch, times = 1 + np.r_[1:11, 9:0:-1] / 10, np.arange(1, 20) / 2
    F = homogeneous_test(MODEL, "uniaxial", stretch)[0]
    stress = MODEL.stress_history(np.r_[[np.eye(3)], F][:, None], np.r_[0, times])[1:, 0]
    taut = np.maximum(stress[:, 0, 0] - stress[:, 2, 2], 0)[:, None, None] * np.diag([1.0, 0, 0])
    assert not taut[-1].any()
    return Database(F, taut, np.ones(19), True, np.zeros(19, int), times), stress


def test_a_model_follows_its_own_curves_and_goes_slack_with_them():
    (loop,) = curve_loops(*strip())
    np.testing.assert_allclose(loop.model, loop.measured, atol=1e-12)
    np.testing.assert_allclose(loop.measured * (1 + loop.travel), strip()[0].cauchy_stress[:, 0, 0])


def test_the_section_gives_branches_and_losses_and_an_elastic_model_loses_nothing():
    blocks = list(memory(Content("t", model=MODEL, curves=strip()[0])))
    softening, branches, losses = (block.rows for block in blocks if isinstance(block, Table))
    assert softening == [("1", "0.4", "0.3", "0", "peak")]
    assert branches == [("1", "0.2", "3", "0", "1", "0")]
    assert sum(isinstance(block, Picture) for block in blocks) == 2
    assert float(losses[0][1]) == float(losses[0][2]) > 0
    elastic = replace(MODEL, memory=Memory())
    assert list(memory(Content("t", model=elastic, curves=strip()[0])))[-1].rows[0][3] == "-100\xa0%"
    assert not list(memory(Content("t", model=elastic)))


def test_the_spectrum_and_the_softening_are_the_models():
    spectrum, softening = memory_figure(MODEL).axes
    np.testing.assert_allclose(spectrum.lines[0].get_xydata(), [[3.0, 0.2]])
    stretch, factor = softening.lines[-1].get_data()
    W = MODEL.energy(homogeneous_test(MODEL, "uniaxial", stretch)[0])
    np.testing.assert_allclose(factor, [1 - 0.4 * erf((W[-1] - w) / 0.3) for w in W], atol=1e-9)


def test_only_a_test_that_holds_or_unloads_is_drawn_against_time():
    test = cycled()
    test = replace(test, log=ForceLog(np.array([0.0, 1.0]), np.array([[0.0, 0.0], [-3.0, 3.0]])))
    log, frames = force_curves(test, None).axes[1].lines
    np.testing.assert_allclose(log.get_xydata(), [[0, 0], [1, 3]])
    np.testing.assert_allclose(frames.get_xydata(), np.c_[test.times, np.diff(test.boundary.sums) / 2])
    assert len(force_curves(cycled(frames=range(8)), None).axes) == 1


def test_the_true_stress_follows_the_history():
    test, stress = loaded(cycled(frames=[3, 3, 1]), FILLED)
    np.testing.assert_allclose(true_stress(FILLED, test)[..., :2, :2], stress, atol=1e-12)
