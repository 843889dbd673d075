"""Each tests/fixtures/run-N is the folder of a run by release N. Every later release has to open it.

They never change. Their reports and ParaView files, which nothing reads back, were left out. run-1 is of an elastic
material. From run-2 on the material has softening and a viscous branch, and the run has warnings.
"""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from command import FIXTURES, summary_of

from workbench import InputError, load_model
from workbench.cautions import Caution, Kind
from workbench.cli.arguments import main
from workbench.materials.database import load_database
from workbench.materials.settings import ReferenceSettings
from workbench.measurement.measurement import load_measurements, save_measurements
from workbench.measurement.out_of_plane import OutOfPlane
from workbench.runs import files
from workbench.runs.folder import MANIFEST, is_intact
from workbench.runs.manifest import load_manifest, save_manifest
from workbench.runs.stages.drawing import stored_content
from workbench.runs.summary import plain
from workbench.simulation.result import p31_error

RUN = FIXTURES / "run-1"
every_release = pytest.mark.parametrize("run", sorted(FIXTURES.glob("run-?")), ids=lambda path: path.name)


def test_the_stored_model_and_database_still_mean_the_same():
    model, database = load_model(RUN / files.MODEL), load_database(RUN / files.DATABASE)
    expected = json.loads((FIXTURES / "run-1-stresses.json").read_text())
    np.testing.assert_allclose(model.cauchy_stress(expected["F"]), expected["cauchy_stress"], rtol=1e-9, atol=1e-12)
    true = ReferenceSettings().material().cauchy_stress(database.F)
    assert np.linalg.norm(database.cauchy_stress - true) < 0.05 * np.linalg.norm(true)


@pytest.mark.parametrize("name", ["run-2"])
def test_a_stored_memory_still_gives_the_same_history(name):
    model = load_model(FIXTURES / name / files.MODEL)
    expected = json.loads((FIXTURES / f"{name}-stresses.json").read_text())
    F, times = np.array(expected["F"]), expected["times"]
    np.testing.assert_allclose(model.cauchy_stress(F), expected["cauchy_stress"], rtol=1e-9, atol=1e-12)
    for own, key in ((model, "stress_history"), (model.samples[-1], "last_sample")):
        np.testing.assert_allclose(own.stress_history(F[:, None], times), expected[key], rtol=1e-6, atol=1e-9)
    database = load_database(FIXTURES / name / files.DATABASE)
    assert database.incompressible and database.times.max() == pytest.approx(6.0)


@every_release
def test_the_stored_records_still_give_their_summary(run):
    stored = sorted(path.relative_to(run).as_posix() for path in run.rglob("*.npz"))
    content, summary = stored_content(run, stored), summary_of(run)
    assert len(content) == len(stored) == 9
    assert isinstance(content["tests"][0].out_of_plane, OutOfPlane)
    assert len(content["tests"][0].triangles) == len(content["noise_free_tests"][0].triangles)
    assert content["tests"][0].frames == summary["measurement"]["frames"]
    assert list(content["identification"].minres_iterations) == summary["identification"]["minres_iterations"]
    assert content["training"].calibration_error == summary["training"]["calibration_error"]
    assert content["refinement"].accepted == summary["refinement"]["accepted"]
    assert content["verification"].force_error == summary["verification"]["force_error"]
    assert content["classical"][0].name == summary["verification"]["classical_fits"][0]["name"]
    error = p31_error(content["simulation"], content["reference_simulation"])
    assert plain(error) == pytest.approx(summary["simulation"]["p31_error"])  # null for a part without shear


@every_release
def test_the_stored_folder_can_be_worked_in(run, tmp_path):
    folder = shutil.copytree(run, tmp_path / "run")
    assert is_intact(folder, load_manifest(folder / MANIFEST).records["identify"])
    assert main(["identify", "--measurement", str(folder / files.MEASUREMENT), "-o", str(folder)]) == 0
    assert summary_of(folder)["identification"]["iterations"] >= 1 and not list(folder.rglob("*edited*"))


@every_release
def test_a_stored_manifest_keeps_its_files_and_warnings_when_it_is_rewritten(run, tmp_path):
    manifest = load_manifest(run / MANIFEST)
    warnings = [warning for record in manifest.records.values() for warning in record.warnings]
    assert warnings == summary_of(run)["warnings"]
    assert all(isinstance(warning, Caution) for warning in warnings)

    save_manifest(tmp_path / "manifest.json", manifest)
    again = load_manifest(tmp_path / "manifest.json")
    assert again == manifest
    assert [w.kind for record in again.records.values() for w in record.warnings] == [w.kind for w in warnings]


def _rewrite_header(path, change):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(str(arrays["header"]))
    change(header)
    np.savez(path, **arrays | {"header": json.dumps(header)})


def test_the_sentences_of_an_earlier_release_become_typed_warnings(tmp_path):
    sentences = [
        "The sheet is declared incompressible, but its width contracts as with a Poisson's ratio of 0.31 and not 0.5. "
        'If it is isotropic it changes its volume, and the model will be wrong: set out_of_plane = "unknown".',
        "Left out because more than half of the points are lost: frame_9.csv.",
    ]
    path = shutil.copyfile(FIXTURES / "run-2" / files.MEASUREMENT, tmp_path / "old.npz")
    _rewrite_header(path, lambda header: header["content"][0].update(warnings=sentences))
    (test,) = load_measurements(path)
    assert list(test.warnings) == sentences
    assert [warning.kind for warning in test.warnings] == [Kind.CHANGES_VOLUME, Kind.EARLIER_RELEASE]


def test_a_typed_warning_is_stored_in_its_parts(tmp_path):
    (test,) = load_measurements(RUN / files.MEASUREMENT)
    warning = Caution(Kind.CLOCKS, "The log has a gap.", "Export all of it.")
    save_measurements(tmp_path / "new.npz", (replace(test, warnings=(warning,)),))
    (stored,) = load_measurements(tmp_path / "new.npz")[0].warnings
    assert (stored.kind, stored.cause, stored.fix) == (Kind.CLOCKS, "The log has a gap.", "Export all of it.")


def _newer(path):
    if path.suffix == ".npz":
        _rewrite_header(path, lambda header: header.update(format_version=99))
    elif path.suffix == ".json":
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    else:
        path.write_text(path.read_text().replace(",1\n", ",99\n"))


def _cut_short(path):
    content = path.read_bytes()
    path.write_bytes(content[: content.rindex(b",", 0, len(content) // 2)])


def _emptied(path):
    path.write_bytes(b"")


@pytest.mark.parametrize("harm", [_newer, _cut_short, _emptied])
@pytest.mark.parametrize(
    ("name", "load"),
    [
        (files.MODEL, load_model),
        (files.DATABASE, load_database),
        (files.MEASUREMENT, load_measurements),
        (MANIFEST, load_manifest),
    ],
)
def test_a_newer_or_damaged_file_gets_a_clear_message(tmp_path, name, load, harm):
    path = tmp_path / (RUN / name).name
    shutil.copyfile(RUN / name, path)
    harm(path)
    with pytest.raises(InputError) as raised:
        load(path)
    assert raised.value.file == str(path)
    assert ("Upgrade" in raised.value.fix) == (harm is _newer)
