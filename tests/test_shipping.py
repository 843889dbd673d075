"""The lock, the set-up, the package outside its checkout, and the container's entry."""

import os
import re
import shutil
import sys
import tomllib

import pytest
import yaml
from command import ROOT, environment, launch, summary_of
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PIP = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index", "--no-compile"]


def test_the_lock_pins_every_dependency_by_hash_and_names_no_host():
    text = (ROOT / "requirements.txt").read_text()
    locked = dict(re.findall(r"^([\w.-]+)==(\S+) \\\n +--hash=sha256:", text, re.MULTILINE))
    assert len(locked) == len(re.findall(r"^\w", text, re.MULTILINE)) and "://" not in text
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    for wanted in map(Requirement, project["project"]["dependencies"] + project["dependency-groups"]["dev"]):
        if not wanted.marker or wanted.marker.evaluate({"sys_platform": "linux", "platform_machine": "x86_64"}):
            assert locked[canonicalize_name(wanted.name)] in wanted.specifier


def test_a_cluster_gets_no_second_mpi():
    names = {
        Requirement(line).name
        for line in launch(sys.executable, ROOT / "scripts/beside_dolfinx.py").stdout.splitlines()
    }
    assert "gmsh" in names and not names & {"dolfinx-solver-real", "mpi4py", "mpich"}


@pytest.fixture
def tools(tmp_path):
    """Makes stand-ins for commands, and returns an environment that finds them first."""

    def make(**scripts):
        for name, script in scripts.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        return environment() | {"PATH": f"{tmp_path}:{environment()['PATH']}"}

    return make


def test_the_set_up_passes_over_an_interpreter_that_fails(tools):
    broken = tools(**{"python3.12": "exit 127", "python3.13": "exit 127"})
    found = launch("bash", "-c", f"source '{ROOT}/scripts/common.sh'; find_python", env=broken).stdout.strip()
    assert launch(found, "-c", "import sys; print(sys.version_info >= (3, 12))").stdout == "True\n"


def test_without_rights_the_set_up_prints_the_command(tools):
    bare = tools(id="echo 1000", sudo="exit 1", ldconfig="true", **{"apt-get": "echo installing"})
    bare.pop("CONDA_PREFIX", None)
    failed = launch(ROOT / "scripts" / "system.sh", env=bare, status=1)
    assert re.search(r"sudo sh -c 'apt-get update && apt-get install .* libglu1-mesa .*'", failed.stderr)
    assert "installing" not in failed.stdout


@pytest.mark.slow
def test_the_demo_runs_from_a_wheel_and_a_git_url_installs_the_same(tmp_path):
    source = tmp_path / "source"
    for name in ("workbench", "scenarios", "geometries"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    launch(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path / "dist", source)
    launch(*PIP, "--target", tmp_path / "wheel", *(tmp_path / "dist").glob("*.whl"))
    commit = "git init -q && git add . && git -c user.name=test -c user.email=test@localhost commit -qm test"
    launch("sh", "-c", commit, cwd=source, env=environment() | {"GIT_CONFIG_GLOBAL": os.devnull})
    launch(*PIP, "--target", tmp_path / "git", f"git+{source.as_uri()}")

    def content(install):
        package = tmp_path / install / "workbench"
        return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}

    assert content("git") == content("wheel")

    options = {"cwd": tmp_path / "dist", "env": environment() | {"PYTHONPATH": str(tmp_path / "wheel")}}
    where = "from workbench.io.section import builtin_folder; print(builtin_folder('geometries'))"
    assert launch(sys.executable, "-c", where, **options).stdout.startswith(str(tmp_path / "wheel"))
    coarse = ["experiment.element_size=8", "experiment.frames=3", "training.refine=false", "training.restarts=1"]
    coarse += ["experiment.thickness_at=cells", "simulation.parameters.divisions=2"]
    launch(tmp_path / "wheel/bin/workbench", "run", "demo", *(f"--set={key}" for key in coarse), **options)
    assert summary_of(tmp_path / "dist" / "results" / "demo")["simulation"]["p31_error"] < 0.03


def test_the_compose_file_mounts_the_work_and_sizes_the_shared_memory():
    service = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]["workbench"]
    dockerfile = (ROOT / "docker" / service["build"]["context"] / service["build"]["dockerfile"]).read_text()
    assert service["volumes"][0].endswith(":" + re.findall(r"^WORKDIR (.*)", dockerfile, re.MULTILINE)[-1])
    assert "RANKS" in service["environment"] and "2gb" in service["shm_size"]
    assert service["pull_policy"] == "build"
    admitted = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    for copied in " ".join(re.findall(r"^COPY (.*) \S+$", dockerfile, re.MULTILINE)).split():
        assert (ROOT / copied).exists() and copied.startswith(tuple(admitted))


@pytest.mark.parametrize(
    ("user", "ranks", "words", "expected"),
    [
        (0, "1", "run demo", "setpriv --reuid 1234 --regid 1234"),
        (1234, "1", "run demo", "workbench run demo"),
        (1234, "3", "run demo", "mpirun -n 3 workbench run demo"),
        (1234, "3", "check demo", "workbench check demo"),
        (1234, "many", "run demo", "error: RANKS is 'many'"),
    ],
)
def test_the_container_runs_as_the_folders_owner_on_the_chosen_ranks(tools, user, ranks, words, expected):
    echoes = {name: f'echo {name} "$@"' for name in ("setpriv", "mpirun", "workbench")}
    inside = tools(id=f"echo {user}", stat="echo 1234", mkdir="true", **echoes) | {"RANKS": ranks}
    done = launch(ROOT / "docker" / "entrypoint.sh", *words.split(), env=inside, status=None)
    assert (done.stdout + done.stderr).startswith(expected)
