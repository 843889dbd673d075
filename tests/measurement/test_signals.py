"""Noise, corners and averaging of sampled signals, against signals whose answer is known."""

import numpy as np
import pytest

from workbench.measurement.history import Log, kinks, sharp_onset
from workbench.measurement.signals import averaged, landmarks, noise_of

TIMES = np.linspace(0, 100, 4001)
# A wait, a ramp, a hold and an unloading.
CORNERS = [0, 10, 40, 70, 100]
PROGRAMME = np.interp(TIMES, CORNERS, [0, 0, 6, 6, 1])


def test_white_noise_is_measured_whatever_the_trend():
    noise = np.random.default_rng(0).normal(size=(len(TIMES), 2)) * [0.01, 0.3]
    assert noise_of(PROGRAMME[:, None] + noise) == pytest.approx([0.01, 0.3], rel=0.05)


def test_the_landmarks_of_a_polyline_are_its_corners():
    assert TIMES[landmarks(TIMES, PROGRAMME[:, None], most=50, tolerance=1e-9)] == pytest.approx(CORNERS)


def test_averaging_rounds_no_corner():
    times, values = averaged(TIMES, PROGRAMME[:, None], 30)
    assert len(times) <= 30
    np.testing.assert_allclose(np.interp(TIMES, times, values[:, 0]), PROGRAMME, atol=1e-9)


def test_the_events_of_a_log_are_found_at_their_times():
    log = Log("log", TIMES, {"force": PROGRAMME})
    assert sharp_onset(log) == pytest.approx(10, abs=log.step)
    assert kinks(log) == pytest.approx([10, 40, 70])


def test_a_soft_toe_is_no_sharp_onset():
    toe = np.logaddexp(0, (TIMES - 30) / 8)
    assert sharp_onset(Log("log", TIMES, {"force": toe})) is None
