"""`workbench init` on folders as laboratories leave them."""

import tomllib

import numpy as np
import pytest
from laboratory import pulled, read, strip, write_table

from workbench.cli.init import scenario_for

X, QUADS = strip(7, 11)
STRETCH = np.linspace(1, 2, 6)


def written(folder):
    (folder / "photo.dat").write_bytes(bytes(range(256)))
    (folder / "notes.txt").write_text("Specimen 3 slipped, 14:05\n")
    scenario = tomllib.loads(scenario_for(folder, folder))
    assert scenario.pop("material") == {"behaviour": "auto"}
    return scenario


def test_one_table_of_all_frames_beside_bare_elements(tmp_path):
    steps = [np.column_stack([np.full(len(X), k), np.arange(len(X)) + 1, X, pulled(X, 0.1 * k)]) for k in range(3)]
    write_table(tmp_path / "points.csv", "frame,id,x,y,ux,uy", np.concatenate(steps))
    write_table(tmp_path / "elements.inp", "", np.arange(len(QUADS)) + 1, QUADS + 1)
    write_table(tmp_path / "force.csv", "force", [0, 5, 9])
    keys = written(tmp_path)["measurement"]
    assert (keys["frames"], keys["elements"]) == ("points.csv", "elements.inp")
    test = read(tmp_path, **keys)
    assert (len(test.triangles), test.boundary.sums[:, 1].tolist()) == (120, [5, 9])


def test_what_only_the_user_knows_is_left_to_fill_in(tmp_path):
    for frame in range(3):
        write_table(tmp_path / "dic" / f"{frame}.csv", "x [px],y [px],u,v", X[:, ::-1], pulled(X, 0.1 * frame)[:, ::-1])
    write_table(tmp_path / "machine.csv", "Time (s),Load (N)", np.arange(50), np.arange(50))
    assert written(tmp_path)["measurement"] == {
        "frames": "dic/*.csv",
        "force": "machine.csv",
        "load_axis": "x",
        "out_of_plane": "incompressible",
    }
    text = scenario_for(tmp_path, tmp_path)
    assert all(f"# {key} =" in text for key in ("thickness", "pixel_size", "frame_times", "frame_interval"))


def test_a_folder_of_curves_gets_a_section_for_each_file(tmp_path):
    write_table(tmp_path / "uniaxial.csv", "stretch,nominal stress [MPa]", STRETCH, STRETCH - STRETCH**-2)
    assert written(tmp_path) == {"curves": {"file": "uniaxial.csv", "mode": "uniaxial"}}
    write_table(tmp_path / "pure_shear.txt", "", STRETCH, STRETCH - STRETCH**-3)
    log = "Width,6.0,mm\n\nTime (s),Extension (mm),Load (N)"
    write_table(tmp_path / "tension.csv", log, STRETCH, 20 * (STRETCH - 1), 12 * (STRETCH - STRETCH**-2))
    assert written(tmp_path)["curves"] == [
        {"file": "pure_shear.txt", "mode": "pure-shear"},
        {"file": "tension.csv", "mode": "uniaxial", "width": 6.0},
        {"file": "uniaxial.csv", "mode": "uniaxial"},
    ]


@pytest.mark.shared
@pytest.mark.parametrize("case", ["block-volume", "rubber-dic", "rubber-wide", "plate", "foam"])
def test_the_files_of_a_case_are_found_as_its_own_scenario_names_them(shared, case):
    folder = shared / "cases" / case
    own = tomllib.loads((folder / "scenario.toml").read_text())["measurement"]
    found = tomllib.loads(scenario_for(folder, folder))["measurement"]
    for key in ("elements", "outline", "force", "frame_times", "load_axis"):
        assert found.get(key) == own.get(key)
    assert sorted(folder.glob(found["frames"])) == sorted(folder.glob(own["frames"]))
    assert (found["out_of_plane"] == "volume") == (case == "block-volume")


@pytest.mark.parametrize(
    ("frames", "force"), [("s{}_{}.csv", "force_s{}.csv"), ("specimen {}/frame_{}.csv", "specimen {}/force.csv")]
)
def test_every_specimen_is_kept_with_its_own_forces(tmp_path, frames, force):
    for specimen in (1, 2, 3):
        for frame in range(4):
            write_table(tmp_path / frames.format(specimen, frame), "x,y,ux,uy", X, pulled(X, 0.1 * frame))
        write_table(tmp_path / force.format(specimen), "force", specimen * np.arange(4))
    found = [(keys["frames"], keys["force"]) for keys in written(tmp_path)["measurement"]]
    assert found == [(frames.format(specimen, "*"), force.format(specimen)) for specimen in (1, 2, 3)]
