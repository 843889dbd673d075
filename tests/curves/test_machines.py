"""What load frames do to a log, and the modes, weights and windows of a curve. The rubber is neo-Hookean."""

import numpy as np
import pytest
from laboratory import write_table

from workbench.cautions import Kind
from workbench.curves.reading import read_file
from workbench.curves.settings import CurvesSettings
from workbench.errors import InputError
from workbench.io.journal import Journal

G = 0.4
LENGTH, AREA = 40.0, 12.0
STRIP = {"gauge_length": LENGTH, "width": 6.0, "thickness": 2.0}
HEADING = "Time (s),Extension (mm),Load (N)"


def neo_hooke(stretch):
    return G * (stretch - stretch**-2)


def described(path, **keys):
    return CurvesSettings(file=path, **{"mode": "uniaxial", "incompressible": True} | keys)


def read(path, **keys):
    (curve,) = read_file(described(path, **keys), False, journal := Journal())
    return curve, journal


def nominal(curve):
    return curve.F[:, 0, 0], curve.stress[:, 0, 0] / curve.F[:, 0, 0]


@pytest.fixture
def log(tmp_path):
    def write(travel, force, heading=HEADING):
        write_table(tmp_path / "log.csv", heading, 0.1 * np.arange(len(travel)), travel, force)
        return tmp_path / "log.csv"

    return write


@pytest.mark.parametrize("offset", [0.0, 0.2])
def test_a_load_cell_that_rings_is_tared_by_its_first_force_alone(log, offset):
    rows = np.arange(3000)
    stretch = 1 + 1.5 * (rows / rows[-1]) ** 2
    ringing = np.exp(-rows / 15) * np.sin(rows / 8)
    curve, journal = read(log(LENGTH * (stretch - 1), AREA * neo_hooke(stretch) + ringing + offset), **STRIP)
    stretch, stress = nominal(curve)
    np.testing.assert_allclose(stress[stretch > 1.1], neo_hooke(stretch[stretch > 1.1]), rtol=1e-3)
    assert ["0.2 N" in text for text in (*journal.notes, *journal.warnings) if "tared" in text] == [True] * bool(offset)


def test_many_cycles_are_thinned_to_rows_on_the_curve(log):
    def stiffening(stretch):
        return 0.02 * np.expm1(9 * (stretch - 1))

    stretch = 1.25 - 0.25 * np.cos(np.linspace(0, 2 * np.pi * 60, 12001))
    stretch, stress = nominal(read(log(LENGTH * (stretch - 1), AREA * stiffening(stretch)), **STRIP)[0])
    assert len(stretch) < 3000 and stretch.max() == pytest.approx(1.5, abs=0.005)
    largest = stiffening(1.5)
    loaded = stiffening(stretch) > 0.01 * largest  # half of that counts as no stress in an unloading
    np.testing.assert_allclose(stress[loaded], stiffening(stretch[loaded]), rtol=0.01, atol=0.001 * largest)


def test_a_travel_that_is_set_back_after_the_preload_is_counted_on(log):
    stretch = np.linspace(1, 2.5, 151)
    travel = LENGTH * (stretch - 1)
    travel[10:] -= travel[10]
    curve, journal = read(log(travel, AREA * neo_hooke(stretch)), **STRIP)
    found, stress = nominal(curve)
    assert found[-1] == pytest.approx(2.5) and (np.diff(found) > 0).all()
    np.testing.assert_allclose(stress, neo_hooke(found), atol=1e-9)
    assert [(warning.kind, "set back" in warning) for warning in journal.warnings] == [(Kind.ZERO_OF_FORCE, True)]


def test_an_empty_first_force_is_not_that_of_the_next_row(log):
    stretch = np.linspace(1, 2.5, 31)
    path = log(LENGTH * (stretch - 1), AREA * neo_hooke(stretch))
    path.write_text(path.read_text().replace("\n0,0,0\n", "\n0,0,\n"))
    stretch, stress = nominal(read(path, **STRIP)[0])
    assert stretch[-1] == pytest.approx(2.5)
    np.testing.assert_allclose(stress, neo_hooke(stretch), atol=1e-3)


def test_a_travel_in_an_unknown_unit_is_named(log):
    stretch = np.linspace(1, 2.5, 31)
    path = log(LENGTH * (stretch - 1), AREA * neo_hooke(stretch), HEADING.replace("mm", "counts"))
    with pytest.raises(InputError, match="counts"):
        read(path, **STRIP)


def test_simple_shear_from_a_curve_and_from_a_log(tmp_path, log):
    gamma = np.linspace(0, 1.2, 13)
    write_table(tmp_path / "shear.csv", "gamma [%],tau [kPa]", 100 * gamma, 1000 * G * gamma)
    for path, keys in ((tmp_path / "shear.csv", {}), (log(LENGTH * gamma, AREA * G * gamma), STRIP)):
        curve, _ = read(path, mode="simple-shear", **keys)
        np.testing.assert_allclose(curve.F[-1], [[1, 1.2, 0], [0, 1, 0], [0, 0, 1]])
        np.testing.assert_allclose(curve.stress[:, 0, 1], G * curve.F[:, 0, 1], atol=1e-9)
        assert np.isnan(curve.stress[:, 0, 0]).all()


def test_a_button_in_a_bore_gives_the_pressure_at_each_volume(log):
    K, height, diameter = 2000.0, 10.0, 6.0
    shrinking = np.linspace(0, 0.02, 21)
    path = log(height * shrinking, K * shrinking * np.pi * diameter**2 / 4)
    curve, _ = read(path, mode="volumetric", gauge_length=height, diameter=diameter)
    J = np.linalg.det(curve.F)
    assert J[-1] == pytest.approx(0.98)
    np.testing.assert_allclose(curve.stress, K * (J - 1)[:, None, None] * np.eye(3), atol=1e-6)


@pytest.mark.parametrize(
    ("mode", "heading", "strain", "load", "cause"),
    [
        ("simple-shear", "gamma,tau", [0, 0.5, 1], [0, -0.2, -0.4], "wrong sign"),
        ("simple-shear", "gamma,tau", [0, 50, 100], [0, 0.2, 0.4], "percent"),
        ("volumetric", "J,pressure", [1, 0.99, 0.98], [0, -20, -40], "does not rise"),
        ("volumetric", "J,pressure", [0, -0.01, -0.02], [0, 20, 40], "starts at 1"),
    ],
)
def test_another_convention_for_shear_or_volume_is_refused(tmp_path, mode, heading, strain, load, cause):
    write_table(tmp_path / "curve.csv", heading, strain, load)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "curve.csv", mode=mode)


@pytest.mark.parametrize("window", [{"strain_range": (0.5, 1.0)}, {"time_range": (0.5, 1.0)}])
def test_a_window_keeps_the_earlier_rows_as_history_without_their_stress(log, window):
    stretch = np.linspace(1, 2.5, 16)
    found, stress = nominal(read(log(LENGTH * (stretch - 1), AREA * neo_hooke(stretch)), **STRIP, **window)[0])
    used = np.isfinite(stress)
    assert found[0] < 1.11 and found[-1] == pytest.approx(2.0)
    np.testing.assert_allclose(found[used], stretch[5:11])
    np.testing.assert_allclose(stress[used], neo_hooke(stretch[5:11]))


@pytest.mark.parametrize("key", ["strain_range", "time_range"])
def test_an_empty_window_is_refused(log, key):
    stretch = np.linspace(1, 2.5, 16)
    with pytest.raises(InputError, match=key):
        read(log(LENGTH * (stretch - 1), AREA * neo_hooke(stretch)), **STRIP, **{key: (5.0, 6.0)})
