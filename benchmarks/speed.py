"""Every ratio of docs/performance.md in one run: python benchmarks/speed.py [PART ...].

The parts are commands, runs, metal, ranks, experiment, identification, simulation and readers. The last three get
processes of their own, so that their peak memory shows. Leave the machine alone meanwhile. Forms are compiled before
anything is timed.

    python benchmarks/speed.py --beside COMMIT

sets the CPU time of whole runs against those of another commit, which shows whether a change has cost speed.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from workbench import load_model
from workbench.measurement.measurement import load_measurements

STATES = np.array([np.diag([s, 1 / s, 1.0]) for s in (1.1, 1.5, 2.0)])
HERE = Path(__file__).resolve().parent
CASES = HERE.parents[1] / "shared" / "cases"
CASE = CASES / "euclid-isihara"
RUNS = ("rubber-dic", "rubber-softening", "rubber-viscous", "rubber-filled", "block-volume", "tpu")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
# One simulation of a run's tests, with its model, from rest.
SIMULATION = """
import sys, time, pathlib, workbench
from workbench.parallel import alone
from workbench.refinement.replica import Replica
from workbench.runs.stages.learning import Data
folder = pathlib.Path(sys.argv[1])
model = workbench.load_model(folder / "model.json").as_fitted
tests = Data(True, True, False, True, True).tests(folder)
Replica.of(*tests[0])[0].coupon.forms(model)
start = time.perf_counter()
for test in tests:
    Replica.of(*test)[0].simulate(model, alone())
print(time.perf_counter() - start)
"""
BUSY_LOOP = [sys.executable, "-c", "import numpy as n\na = n.ones(20_000_000)\nfor _ in range(150): a *= 1.0"]


def seconds(*commands: list) -> float:
    """The wall time of commands that run side by side."""
    start = time.perf_counter()
    for process in [subprocess.Popen(command, stdout=subprocess.DEVNULL) for command in commands]:
        if process.wait():
            sys.exit(f"failed: {process.args}")
    return time.perf_counter() - start


def commands() -> None:
    workbench = [sys.executable, "-m", "workbench"]
    with tempfile.TemporaryDirectory() as folder:
        bare = min(seconds([sys.executable, "-c", "import numpy"]) for _ in range(3))
        for words in (["--help"], ["check", HERE.parent / "examples" / "rubber-strip", "-o", f"{folder}/check"]):
            took = min(seconds(workbench + words) for _ in range(3))
            print(f"workbench {words[0]}: {took:.2f} s, {took / bare:.1f} times an import of NumPy")
        if CASE.is_dir():
            for step in ("train", "run"):
                took = seconds([*workbench, step, CASE, "-q", "-o", f"{folder}/{step}"])
                print(f"workbench {step} {CASE.name}: {took:.0f} s")
    alone, together = seconds(BUSY_LOOP), seconds(BUSY_LOOP, BUSY_LOOP)
    print(f"two independent processes that stream memory do {2 * alone / together:.2f} times the work of one")


def run(case: str, folder: str, source: Path = HERE.parent, *more: str, command: str = "run", ranks: int = 1) -> float:
    """The wall time of a command from nothing, with the package in ``source``."""
    launcher = [Path(sys.executable).with_name("mpirun"), "-n", str(ranks)] * (ranks > 1)
    scenario = CASES / case if (CASES / case).is_dir() else case
    words = [*launcher, sys.executable, "-m", "workbench", command, scenario, "-q", "--fresh", "-o", folder, *more]
    start = time.perf_counter()
    subprocess.run(
        words, cwd=source, env=os.environ | ONE_THREAD | {"PYTHONPATH": str(source)}, check=True, capture_output=True
    )
    return time.perf_counter() - start


def runs(cases: tuple = RUNS) -> None:
    """From files to report, in seconds and in simulations of the tests."""
    for case in cases:
        with tempfile.TemporaryDirectory() as folder:
            took = min(run(case, folder) for _ in range(2))
            once = subprocess.check_output([sys.executable, "-c", SIMULATION, folder], env=os.environ | ONE_THREAD)
        print(f"{case}: {took:.1f} s, {took / float(once):.1f} simulations")


def metal() -> None:
    runs(("sheet-metal",))
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20:.1f} GB")


def cpu_seconds(case: str, folder: str, source: Path = HERE.parent) -> float:
    """Of a run and all its processes. Other work on the machine changes that far less than the wall time."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(case, folder, source)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def beside(commit: str) -> None:
    """In turn, since the machine's speed drifts, and the better of two, since the first may compile forms."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit], cwd=HERE.parent, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for case in ("rubber-dic", "rubber-filled"):
            pairs = [
                (cpu_seconds(case, f"{folder}/then", Path(folder)), cpu_seconds(case, f"{folder}/now"))
                for _ in range(2)
            ]
            then, now = map(min, zip(*pairs, strict=True))
            print(f"{case}: {now:.1f} s of CPU, {now / then:.2f} times as long as {commit} ({then:.1f} s)")


def experiment() -> None:
    """The virtual experiment of `benchmark` as it is, and on a fine mesh of quadratic triangles."""
    for size, order in ((1.61, 1), (0.8, 2)):
        took, fields = {1: [], 2: []}, {}
        for count in (1, 2) * 2:
            with tempfile.TemporaryDirectory() as folder:
                keys = ["--set", f"experiment.element_size={size}", "--set", f"experiment.order={order}"]
                keys += ["--set", "experiment.forces=global"] * (order == 2)  # nodal ones need linear elements
                run("benchmark", folder, HERE.parent, *keys, command="measure", ranks=count)
                took[count].append(json.loads((Path(folder) / "summary.json").read_text())["experiment"]["seconds"])
                (test,) = load_measurements(Path(folder) / "measurement.npz")
                fields[count] = test.displacements
        apart = np.abs(fields[2] - fields[1]).max() / np.abs(fields[1]).max()
        print(
            f"virtual experiment on {len(test.triangles)} triangles of order {order}: {min(took[1]):.1f} s, "
            f"{min(took[1]) / min(took[2]):.2f} times faster on 2 ranks, fields {apart:.0e} apart"
        )


def ranks() -> None:
    for case in ("rubber-dic", "rubber-wide", "block-volume"):
        with tempfile.TemporaryDirectory() as folder:
            took, stresses = {1: [], 2: []}, {}
            for count in (1, 2) * 2:
                run(case, folder, command="verify", ranks=count)
                summary = json.loads((Path(folder) / "summary.json").read_text())
                took[count].append(summary["refinement"]["seconds"] + summary["verification"]["seconds"])
                stresses[count] = load_model(f"{folder}/model.json").cauchy_stress(STATES)
        ratio, apart = min(took[1]) / min(took[2]), np.abs(stresses[2] - stresses[1]).max() / np.abs(stresses[1]).max()
        print(f"{case}: refinement and verification {ratio:.2f} times faster on 2 ranks, stresses {apart:.0e} apart")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    if sys.argv[1:2] == ["--beside"]:
        beside(*sys.argv[2:])
        sys.exit()
    own = {"commands": commands, "experiment": experiment}
    if CASES.is_dir():
        own |= {"runs": runs, "metal": metal, "ranks": ranks}
    for part in sys.argv[1:] or [*own, "identification", "simulation", "readers"]:
        if part in own:
            own[part]()
        else:
            subprocess.run([sys.executable, "-u", HERE / f"{part}.py"], check=True)
