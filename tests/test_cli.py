import shutil
import sys

import pytest
from command import FIXTURES, SMALL, launch, workbench

from workbench.cli.arguments import main

MODEL = FIXTURES / "run-1" / "model.json"


def loaded_by(code):
    report = "\nimport sys; print(*{name.partition('.')[0] for name in sys.modules})"
    return set(launch(sys.executable, "-c", code + report).stdout.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    code = "from workbench.cli.arguments import main\ntry: main(['--help'])\nexcept SystemExit: pass"
    assert not loaded_by(code) & {"numpy", "pydantic", "mpi4py"}
    assert workbench("--version").stdout.startswith("workbench 0.")


def test_a_model_loads_without_the_solvers():
    code = f"import workbench, numpy; workbench.load_model({str(MODEL)!r}).cauchy_stress(numpy.eye(3)[None])"
    assert not loaded_by(code) & {"tensorflow", "dolfinx", "petsc4py", "mpi4py", "pyvista"}


def test_check_imports_no_solver():
    code = "from workbench.cli.arguments import main; assert main(['check', 'demo', '--set', 'stop_after=verify']) == 0"
    assert not loaded_by(code) & {"tensorflow", "dolfinx", "petsc4py", "mpi4py", "pyvista"}


def test_check_draws_the_faces_of_a_part_without_tensorflow(tmp_path):
    words = ["check", str(SMALL), "-o", str(tmp_path)]
    assert "tensorflow" not in loaded_by(f"from workbench.cli.arguments import main; assert main({words}) == 0")
    assert (tmp_path / "check-part.png").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "missing.toml"], "missing.toml: there is no such file"),
        (["run", SMALL, "--set", "curves.file=gone.csv"], "gone.csv does not exist"),
        (["run", SMALL, "--set", "simulation.fibre_field=gone.csv"], "gone.csv does not exist"),
        (["run", SMALL, "--set", "sweep.training.restarts=[1, 0]"], "restarts=0"),
        (["run", SMALL, "--set", "sweep.training.seed=1"], "not a list"),
        (["run", SMALL, "--set", "sweep.figures=['simulation.p13_error']"], "Did you mean 'simulation.p31_error'?"),
        (["run", SMALL, "--set", "experiment=", "--set", "noise="], "no material for it"),
        (["run", SMALL, "--model", "gone.json"], "gone.json: it cannot be read"),
        (["run", SMALL, "-o", SMALL], "results cannot be written there"),
        (["train"], "there is nothing to run"),
        (["simulate", "--model", MODEL], "workbench run mount --model FILE"),
        (["identify", "--measurement", MODEL], "not a stored measurement"),
        (["export", SMALL, "--to", "ufl"], "not complete JSON"),
        (["export", MODEL, "--to", "umat", "-o", "umat.f90"], "fixed form"),
        (["export", MODEL, "--to", "umat", "-o", "."], "cannot be written"),
        (["init", "nowhere"], "no such folder"),
    ],
)
def test_a_fault_exits_with_2_and_one_line_before_any_work(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(list(map(str, words))) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and message in line
    assert [path for path in tmp_path.rglob("*") if path.is_file() and path.name != "lock"] == []


def test_a_foreign_file_in_the_way_is_found_before_any_work(tmp_path, capsys):
    (tmp_path / "report.html").write_text("mine")
    assert main(["run", str(SMALL), "-o", str(tmp_path)]) == 2
    assert "Running" not in capsys.readouterr().err and (tmp_path / "report.html").read_text() == "mine"


def test_export_writes_a_file_or_prints_and_spares_the_model(tmp_path, capsys):
    model = str(shutil.copy(MODEL, tmp_path))
    assert main(["export", model, "--to", "UMAT"]) == 0
    printed = capsys.readouterr().out
    assert main(["export", model, "--to", "umat", "-o", str(tmp_path / "new" / "umat.f")]) == 0
    assert (tmp_path / "new" / "umat.f").read_text() == printed and "SUBROUTINE UMAT" in printed.upper()
    assert main(["export", model, "--to", "umat", "-o", model]) == 2
    assert (tmp_path / "model.json").read_bytes() == MODEL.read_bytes()


def test_init_does_not_overwrite_a_scenario(tmp_path):
    (tmp_path / "scenario.toml").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert (tmp_path / "scenario.toml").read_text() == "mine"
