"""Frames are placed in a log by two clocks or by the travel, and keep their history."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laboratory import pulled, read, strip, write_table

from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.measurement.clocks import find_offset
from workbench.measurement.history import Log
from workbench.measurement.signals import averaged
from workbench.measurement.travel import rows_by_travel

POINTS, QUADS = strip()
RAMP = ([0, 100], [0, 0.6])
CYCLES = ([0, 12, 20, 38, 52, 80, 100], [0, 0.2, 0.06, 0.4, 0.1, 0.6, 0.15])
HOLDS = ([0, 10, 50, 60, 100], [0, 0.3, 0.3, 0.6, 0.6])


def force_at(times, programme, viscous=0.0):
    """Neo-Hooke beside a linear Maxwell element with a relaxation time of 8 s, in closed form."""
    stretch = 1 + np.interp(times, *programme)
    jumps = np.diff(np.diff(programme[1]) / np.diff(programme[0]), prepend=0, append=0)
    since = np.maximum(np.subtract.outer(times, programme[0]), 0)
    return 30 * (stretch - stretch**-2) + viscous * 8 * (1 - np.exp(-since / 8)) @ jumps


def write_test(folder, programme, times, offset=0.0, viscous=0.0, columns="time,travel,force", span=None, step=0.1):
    """Frames at ``times`` of the programme, and a log over ``span`` whose clock is ``offset`` ahead."""
    ids, rng = np.arange(len(POINTS)) + 1, np.random.default_rng(0)
    for number, strain in enumerate(np.interp(times, *programme)):
        moved = pulled(POINTS, strain) + 2e-4 * rng.standard_normal(POINTS.shape)
        write_table(folder / f"frame_{number}.csv", "id,x,y,ux,uy", ids, POINTS, moved)
    clock = np.arange(*np.add(span or (-max(offset, 0), 100), [0, step / 2]), step)
    logged = {"time": clock + offset, "travel": 40 * np.interp(clock, *programme)}
    logged["force"] = force_at(clock, programme, viscous) + 0.004 * rng.standard_normal(len(clock))
    write_table(folder / "log.csv", columns, *(logged[name] for name in columns.split(",")))
    write_table(folder / "times.csv", "time", times)
    write_table(folder / "travels.csv", "travel", 40 * np.interp(times, *programme))
    write_table(folder / "elements.csv", "n1,n2,n3,n4", QUADS + 1)
    keys = {"frames": "frame_*.csv", "elements": "elements.csv", "force": "log.csv"}
    return keys | {"out_of_plane": "incompressible", "frame_times": "times.csv"}


def force_error(test, times, programme, viscous=0.0):
    right = force_at(times[[int(name[6:-4]) for name in test.frame_names]], programme, viscous)
    return np.abs(test.boundary.sums[:, 1] - right).max() / right.max()


@pytest.mark.parametrize("columns", ["time,travel,force", "time,force"])
@pytest.mark.parametrize(("programme", "viscous"), [(RAMP, 0), (CYCLES, 0), (CYCLES, 60), (HOLDS, 60)])
def test_an_offset_is_found_and_none_is_imagined(tmp_path, programme, viscous, columns):
    times = np.linspace(0, 100, 11 if programme is RAMP else 26)
    test = read(tmp_path, **write_test(tmp_path, programme, times, 3.7, viscous, columns))
    assert force_error(test, times, programme, viscous) < 0.003
    assert not test.warnings and any("clock's zero is at 3." in note for note in test.notes)
    np.testing.assert_allclose(test.times, times[1:], atol=0.1)

    keys = write_test(tmp_path, programme, times, 0.0, viscous, columns)
    found, stated = read(tmp_path, **keys), read(tmp_path, **keys, time_offset=0)
    np.testing.assert_array_equal(found.boundary.sums, stated.boundary.sums)
    assert not found.warnings and any("with no offset" in note for note in found.notes)


def test_a_given_offset_is_kept_and_an_interval_replaces_the_times(tmp_path):
    times = np.linspace(0, 100, 11)
    keys = write_test(tmp_path, RAMP, times, 3.7) | {"frame_times": None, "frame_interval": 10}
    assert force_error(read(tmp_path, **keys), times, RAMP) < 0.001
    kept = read(tmp_path, **keys, time_offset=1.0)
    np.testing.assert_allclose(kept.boundary.sums[:, 1], force_at(times[1:] - 2.7, RAMP), atol=0.03)


@pytest.mark.parametrize("columns", ["time,travel,force", "time,force"])
@pytest.mark.parametrize("stated", [False, True])
def test_a_camera_may_run_before_and_after_the_load_frame(tmp_path, stated, columns):
    times = np.arange(-13, 125, 8.0)
    keys = write_test(tmp_path, RAMP, times, columns=columns) | {"frame_times": None, "frame_interval": 8}
    test = read(tmp_path, **keys, time_offset=-13 if stated else None)
    assert test.frame_names == tuple(f"frame_{number}.csv" for number in range(2, 15))
    assert force_error(test, times, RAMP) < 0.002
    assert not test.warnings and any("after the end of the log" in note for note in test.notes)


def test_a_log_that_stops_early_loses_the_last_frames_and_one_that_begins_late_is_refused(tmp_path):
    times = np.linspace(0, 100, 21)
    test = read(tmp_path, **write_test(tmp_path, RAMP, times, span=(0, 77)))
    assert test.frames == 15 and force_error(test, times, RAMP) < 0.001
    assert "left out: frame_16.csv" in test.warnings[0]
    with pytest.raises(InputError, match=r"log runs from 20 to 100 s"):
        read(tmp_path, **write_test(tmp_path, RAMP, times, span=(20, 100)), time_offset=0)


def test_an_interval_that_the_travel_or_the_frames_numbers_contradict_warns(tmp_path):
    keys = write_test(tmp_path, RAMP, np.linspace(0, 100, 11)) | {"frame_times": None}
    assert not read(tmp_path, **keys, frame_interval=10).warnings
    assert "frame_interval is too short" in read(tmp_path, **keys, frame_interval=2).warnings[0]
    (tmp_path / "frame_4.csv").unlink()
    assert "jump from frame_3.csv to frame_5.csv" in read(tmp_path, **keys, frame_interval=10).warnings[0]


def test_the_numbers_of_the_frames_are_not_taken_for_their_times(tmp_path):
    keys = write_test(tmp_path, RAMP, times := np.linspace(0, 100, 6))
    write_table(tmp_path / "times.csv", "Frame No.,Aufnahme", np.arange(6), times)
    assert force_error(read(tmp_path, **keys), times, RAMP) < 0.001
    write_table(tmp_path / "times.csv", "frame", np.arange(6))
    with pytest.raises(InputError, match="no column is recognised as the time"):
        read(tmp_path, **keys)


def test_a_log_of_another_test_warns(tmp_path):
    keys = write_test(tmp_path, CYCLES, np.linspace(0, 100, 26))
    clock = np.arange(0, 110, 0.5)
    write_table(tmp_path / "log.csv", "time,force", clock, force_at(clock, HOLDS, 60))
    assert "could not be checked" in read(tmp_path, **keys).warnings[0]


def test_slack_in_the_grips_is_no_offset():
    clock, times = np.arange(0, 110, 0.1), np.linspace(0, 100, 13)
    log = Log("log", clock, {"force": np.tanh(np.maximum(clock - 4, 0) / 90)}, clock / 2)
    assert find_offset(log, times, np.maximum(times - 4, 0), journal := Journal()) == 0 and not journal.warnings


def test_settings_that_have_no_effect_are_named(tmp_path):
    times = np.linspace(0, 100, 3)
    keys = write_test(tmp_path, RAMP, times, step=50) | {"frame_times": None}
    assert "time_offset was not used" in read(tmp_path, **keys, time_offset=2).warnings[0]
    with pytest.raises(InputError, match=r"no column 'clock' for `columns.time`.*'travel'"):
        read(tmp_path, **keys, columns={"time": "clock"})


@pytest.mark.parametrize("columns", ["time,travel,force", "travel,force"])
def test_travel_finds_the_right_branch_of_a_loop(tmp_path, columns):
    times = np.linspace(0, 100, 51)
    keys = write_test(tmp_path, CYCLES, times, 3.7, 60, columns) | {"frame_times": None}
    test = read(tmp_path, **keys, frame_travels="travels.csv")
    assert force_error(test, times, CYCLES, 60) < 0.002 and not test.warnings
    if "time" in columns:
        np.testing.assert_allclose(test.times, times[1:], atol=0.1)
    else:
        assert test.times is None


def test_travel_cannot_place_frames_within_a_hold_or_beyond_the_log():
    clock, names = np.arange(0, 100.1, 0.1), tuple("abcdef")
    travel, force = np.interp(clock, *HOLDS), force_at(clock, HOLDS, 60)
    rows_by_travel("log", travel, force, np.array([0, 0.1, 0.3, 0.3, 0.4, 0.6]), names, journal := Journal())
    assert "more than once" in journal.warnings[0]
    with pytest.raises(InputError, match=r"does not reach the 0\.7 mm of frame f"):
        rows_by_travel("log", travel, force, np.array([0, 0.1, 0.2, 0.3, 0.4, 0.7]), names, journal)


@pytest.mark.parametrize("programme", [CYCLES, HOLDS])
def test_thinning_keeps_the_history_and_the_whole_log(tmp_path, programme):
    times = np.linspace(0, 100, 101)
    test = read(tmp_path, **write_test(tmp_path, programme, times, viscous=60), max_frames=16)
    assert test.frames == 16 and set(programme[0][1:]) <= set(test.times.round())
    assert len(test.log.times) == 1001
    np.testing.assert_allclose(test.log.sums[:, 1], force_at(test.log.times, programme, 60), atol=0.03)
    np.testing.assert_allclose(test.log.travel, 40 * np.interp(test.log.times, *programme), atol=1e-6)


def test_averaging_a_long_log_removes_noise_and_keeps_its_peaks():
    clock = np.arange(0, 100, 0.002)
    exact = np.column_stack([force_at(clock, HOLDS, 60), np.interp(clock, *HOLDS)])
    times, values = averaged(clock, exact + [0.05, 0] * np.random.default_rng(0).standard_normal(exact.shape), 200)
    assert 150 < len(times) <= 200
    errors = np.interp(clock, times, values[:, 0]) - exact[:, 0]
    assert errors.std() < 0.005 and np.abs(errors).max() < 0.1


@pytest.fixture(scope="module")
def ramp(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ramp")
    return folder, write_test(folder, RAMP, np.linspace(0, 100, 6)) | {"frame_times": None}


CELLS = st.sampled_from(["", "0", "0", "5", "12", "24", "-3", "100", "9.9e37", "1e-300", "a"])
PLACINGS = [{}, {"frame_interval": 20}, {"frame_interval": 1, "time_offset": 5}, {"frame_travels": "travels.csv"}]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 40), CELLS, CELLS), max_size=9), st.sampled_from(PLACINGS), st.booleans())
def test_any_log_gives_forces_or_a_refusal(ramp, rows, placing, preload):
    folder, keys = ramp
    times = np.cumsum([row[0] for row in rows])
    lines = [f"{time},{travel},{force}\n" for time, (_, travel, force) in zip(times, rows, strict=True)]
    (folder / "log.csv").write_text("time,travel,force\n" + "".join(lines))
    try:
        test = read(folder, **keys, **placing, preload=preload)
    except InputError:
        return
    assert np.isfinite(test.boundary.sums).all() and np.isfinite(test.displacements).all()
    assert test.times is None or (np.diff(test.times, prepend=0) >= 0).all()
