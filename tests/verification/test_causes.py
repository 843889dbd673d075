"""Faults of the set-up, each put into an exact test and set against the true material."""

import re
from dataclasses import replace

import numpy as np
import pytest
from specimens import LENGTH, WIDTH, plate, pull, strip_mesh, with_noise

from workbench.cautions import Kind
from workbench.materials.settings import ReferenceSettings
from workbench.measurement.measurement import ForceLog
from workbench.parallel import alone
from workbench.refinement.comparison import Comparison
from workbench.refinement.replica import Replica
from workbench.verification.causes import cause_warnings, drift_warnings
from workbench.verification.history import loading_warnings

RUBBER = ReferenceSettings(incompressible=True).material()
CYCLE = (0.1, 0.2, 0.3, 0.4, 0.3, 0.2, 0.1, 0.2, 0.3, 0.4)


def compared(test):
    replicas = Replica.of(test, test)
    return Comparison.of(next(own for own in replicas if own.coupon.elements.order == 1), RUBBER, alone())


def percentage(warning):
    return float(re.search(r"([\d.]+)%", warning)[1])


def test_a_sound_test_has_no_cause():
    assert cause_warnings(compared(plate(incompressible=True)), alone()) == []


@pytest.mark.parametrize(("zoom", "way"), [(0.02, "towards"), (-0.02, "away from")])
def test_a_specimen_that_moves_along_the_view_is_named_with_its_zoom(zoom, way):
    test = plate(incompressible=True)
    zooms = np.linspace(0, zoom, test.frames + 1)[1:, None, None]
    seen = replace(test, displacements=test.displacements + zooms * (test.points + test.displacements))
    (warning,) = cause_warnings(compared(seen), alone())
    assert warning.kind is Kind.CAMERA and way in warning
    assert percentage(warning) == pytest.approx(2.0, abs=0.4)


@pytest.mark.parametrize(("sign", "side"), [(1, "highest x"), (-1, "lowest x")])
def test_an_edge_that_the_camera_misses_is_named(sign, side):
    test = pull(RUBBER, strip_mesh(12))
    seen = sign * test.points[:, 0] < WIDTH / 4 + 1e-9
    numbers = np.cumsum(seen) - 1
    part = replace(
        test,
        points=test.points[seen],
        triangles=numbers[test.triangles[seen[test.triangles].all(axis=1)]],
        displacements=test.displacements[:, seen],
        boundary=replace(test.boundary, role=test.boundary.role[seen]),
    )
    (warning,) = cause_warnings(compared(part), alone())
    assert warning.kind is Kind.OUTLINE and side in warning


@pytest.mark.parametrize("drift", [0.0, 0.05])
def test_a_load_cell_that_drifts_is_named_with_its_drift(drift):
    times = np.arange(1.0, len(CYCLE) + 1)
    test = replace(plate(incompressible=True, strains=CYCLE), times=times)
    sums = test.boundary.sums + drift * np.outer(times / times[-1], test.boundary.sums[-1])
    warnings = drift_warnings(compared(replace(test, boundary=replace(test.boundary, sums=sums))))
    assert [percentage(warning) for warning in warnings] == [5.0] * bool(drift)


@pytest.mark.parametrize("slip", [0.0, 1.5])
def test_a_slip_in_a_grip_is_named_with_its_length(slip):
    strains = np.array([0.06, 0.12, 0.18, 0.24, 0.30, 0.36, 0.42, 0.48])
    lost = slip * (np.arange(len(strains)) >= 4)
    times = np.arange(1.0, len(strains) + 1)
    test = with_noise(pull(RUBBER, strip_mesh(4), strains - lost / LENGTH, times=times), 0.001)
    log = ForceLog(times=times, sums=test.boundary.sums, travel=LENGTH * strains)
    warnings = loading_warnings(replace(test, log=log))
    assert [warning.kind for warning in warnings] == [Kind.SLIP] * bool(slip)
    assert all("between 4 and 5 s" in warning and "about 1.5 mm" in warning for warning in warnings)
