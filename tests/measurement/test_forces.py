import numpy as np
import pytest
from laboratory import read, settings, write_strip, write_table

from workbench.errors import InputError
from workbench.io.tables import read_table
from workbench.measurement.readers.forces import quantity_column

TIMES = np.arange(0, 8.1, 0.4)
LOAD = 0.5 + 4 * TIMES


def log(heading, row, end="\n"):
    return heading + "".join(row(t, f) + end for t, f in zip(TIMES, LOAD, strict=True))


LOGS = {
    "instron": (
        log(
            'Label,"A"\nThickness,"2.00",mm\n\nTime,Extension,Load\n(s),(mm),(N)\n',
            lambda t, f: f'"{t:.2f}","1","{f:.2f}"',
        ),
        "utf-8",
        {},
    ),
    "czech": (
        log(
            "Vzorek;A\n\nČas;Protažení;Zatížení\n(s);(mm);(kN)\n",
            lambda t, f: f"{t:.2f};1;{f / 1e3:.5f}".replace(".", ","),
        ),
        "cp1250",
        {},
    ),
    "chinese": (
        log("时间,位移,载荷\n(ms),(mm),(N)\n", lambda t, f: f"{1e3 * t:.0f},1,{f:.2f}\n{1e3 * t:.0f},1,{f:.2f}"),
        "gbk",
        {},
    ),
    "zwick": (
        log(
            '"Prüfer"\t"a"\n"Vorkraft"\t2\t"N"\n"Prüfzeit "\t"Standardkraft "\n"s"\t"N"\n',
            lambda t, f: f"{t:.2f}\t{f:.2f}",
        ),
        "utf-16",
        {},
    ),
    "mts": (
        log(
            "MTS793|MPT|ENU|1|2|.|/|:|1|0|0|A\n\nOperator Information\t\t\tTime:\t1.5\tSec\nName\tA\n\n"
            "Data Acquisition\t\t\tTime:\t900.1\tSec\t1/2/2020\n"
            "Axial Force\tRunning Time\tAxial Displacement\t\nkN\tSec\tmm\t\n",
            lambda t, f: f"{-f / 1e3:.5f}\t{900 + t:.2f}\t1\t",
        ),
        "utf-8",
        {"time_offset": 900},
    ),
}


@pytest.fixture
def keys(tmp_path):
    write_table(tmp_path / "times.csv", "time", [0, 2.5, 7.0])
    return write_strip(tmp_path, strains=(0, 0.1, 0.2), forces=(1, 11, 29))


@pytest.mark.parametrize("maker", LOGS)
def test_logs_are_interpolated_tared_and_signed(tmp_path, keys, maker):
    text, encoding, more = LOGS[maker]
    (tmp_path / "force.csv").write_bytes(text.encode(encoding))
    test = read(tmp_path, **keys, frame_times="times.csv", **more)
    np.testing.assert_allclose(test.boundary.sums, [[-10, 10], [-28, 28]])
    notes = " ".join(test.notes)
    assert all(done in notes for done in ("interpolated", "0.5 N", "not used as a load step: frame_1.csv"))
    assert ("reversed" in notes) == (maker == "mts")


def test_clock_times_beside_file_names(tmp_path, keys):
    (tmp_path / "times.csv").write_text("image,time\na.tif,09:59:59\nb.tif,10:00:00.5\nc.tif,10:00:03\n")
    (tmp_path / "force.csv").write_text("time,force\n09:59:59,0\n10:00:03,40\n")
    np.testing.assert_allclose(read(tmp_path, **keys, frame_times="times.csv").boundary.sums[:, 1], [15, 40])


@pytest.mark.parametrize("logged", [1, -1])
def test_compression_is_negative_whichever_way_it_was_logged(tmp_path, logged):
    test = read(tmp_path, **write_strip(tmp_path, strains=(-0.1, -0.2), forces=(5 * logged, 12 * logged)))
    np.testing.assert_allclose(test.boundary.sums, [[5, -5], [12, -12]])


def test_taring_can_be_turned_off_and_a_large_tare_warns(tmp_path, keys):
    assert read(tmp_path, **keys, tare=False).boundary.sums[0, 1] == 11
    assert "preload = true" in read(tmp_path, **keys).warnings[0]
    for offset in (0.2, -1):  # too small to matter, and against the load
        write_table(tmp_path / "force.csv", "force", offset + np.array([0, 10, 20]))
        assert not read(tmp_path, **keys).warnings


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("force\n1\n2\n", {}, "2 forces for 3 frames.*frame_times"),
        ("time,force\n900,1\n910,2\n", {"frame_times": "times.csv"}, "runs from 900 to 910 s.*time_offset"),
        ("time,force\n0,1\n9,2\n3,3\n", {"frame_times": "times.csv"}, "line 4: the time runs backwards"),
        ("force\n1\n2\n3\n4\n", {"frame_times": "times.csv"}, "recognised as the time"),
        ("A (N),B (kN)\n1,1\n2,2\n3,3\n", {}, "'A' and 'B' could each be the force"),
        ("Load (%)\n1\n2\n3\n", {}, "not a known unit of force"),
        ("force\n0\n0\n0\n", {}, "zero in every deformed frame"),
        ("force\n0\nNaN\n2\n", {}, "line 3: column 'force' has no value"),
    ],
)
def test_faulty_forces_are_named(tmp_path, keys, text, more, message):
    (tmp_path / "force.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path, **keys, **more)


def test_a_gap_in_the_log_warns(tmp_path, keys):
    times = np.r_[0:1:0.1, 5:8:0.1]
    write_table(tmp_path / "force.csv", "time,force", times, 4 * times)
    assert "no rows for up to 1.6 s around frame_2.csv" in read(tmp_path, **keys, frame_times="times.csv").warnings[0]


def test_a_column_and_its_unit_can_be_named(tmp_path, keys):
    (tmp_path / "force.csv").write_text("a,b\n5,0\n6,0.01\n7,0.02\n")
    assert read(tmp_path, **keys, columns={"force": "b"}, force_unit="kN").boundary.sums[1, 1] == 20


@pytest.mark.shared
def test_public_zwick_sample(shared):
    table = read_table(shared / "public/zwick-style/DX56_D_FZ2_WR00_43.TXT")
    force, time = (quantity_column(table, quantity, settings(shared)) for quantity in ("force", "time"))
    assert (table.names[force], table.units[force], table.names[time], len(table)) == (
        "Standardkraft",
        "N",
        "Prüfzeit",
        5734,
    )
    assert table.numbers(force)[0] == 0.576537916


def test_a_list_of_frame_numbers_is_not_taken_for_the_forces(tmp_path):
    keys = write_strip(tmp_path)
    (tmp_path / "force.csv").write_text("frame\n1\n2\n3\n")
    with pytest.raises(InputError, match=r"force.*'frame'"):
        read(tmp_path, **keys)
