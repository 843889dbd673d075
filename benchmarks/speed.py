"""Every ratio of docs/performance.md in one run: python benchmarks/speed.py [PART ...].

The parts are runs, ranks, commands, identification, simulation and readers. Each gets processes of its own, so that
its peak memory shows. Leave the machine alone meanwhile.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from workbench import load_model

STATES = np.array([np.diag([s, 1 / s, 1.0]) for s in (1.1, 1.5, 2.0)])
HERE = Path(__file__).resolve().parent
CASES = HERE.parents[1] / "shared" / "cases"
CASE = CASES / "euclid-isihara"
FIRST_RELEASE = "f700a17"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": ""}
# One simulation of a run's test, with its model, from rest.
SIMULATION = """
import sys, time, pathlib, workbench
from workbench.parallel import alone
from workbench.refinement.replica import Replica
from workbench.runs.stages.learning import Data
folder = pathlib.Path(sys.argv[1])
model, (test,) = workbench.load_model(folder / "model.json"), Data(True, True, False, True, True).tests(folder)
start = time.perf_counter()
replica = Replica.of(*test)[0]
replica.simulate(model, alone())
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
    words = [*launcher, sys.executable, "-m", "workbench", command, CASES / case, "-q", "--fresh", "-o", folder, *more]
    start = time.perf_counter()
    subprocess.run(
        words, cwd=source, env=os.environ | ONE_THREAD | {"PYTHONPATH": str(source)}, check=True, capture_output=True
    )
    return time.perf_counter() - start


def runs() -> None:
    """From files to report: against the first release, against one simulation, and against rubber-dic."""
    with tempfile.TemporaryDirectory() as folder:
        old, took = Path(folder), {}
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=HERE.parent, check=True, capture_output=True)
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        for case in (
            "rubber-dic",
            "rubber-wide",
            "rubber-softening",
            "rubber-viscous",
            "rubber-filled",
            "block-volume",
            "tpu",
        ):
            out, line = f"{folder}/{case}", ""
            if case in (
                "rubber-dic",
                "rubber-wide",
            ):  # in turn, and the better of two, since the machine's speed drifts
                pairs = [(run(case, f"{out}-old", old), run(case, out)) for _ in range(2)]
                before, took[case] = map(min, zip(*pairs, strict=True))
                line = f", {before / took[case]:.1f} times faster than {FIRST_RELEASE} ({before:.1f} s)"
            else:
                took[case] = run(case, out)
            once = float(subprocess.check_output([sys.executable, "-c", SIMULATION, out], env=os.environ | ONE_THREAD))
            shares = f"{took[case] / once:.1f} simulations, {took[case] / took['rubber-dic']:.1f} times rubber-dic"
            print(f"{case}: {took[case]:.1f} s, {shares}{line}")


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
    own = {"commands": commands} | ({"runs": runs, "ranks": ranks} if CASES.is_dir() else {})
    for part in sys.argv[1:] or [*own, "identification", "simulation", "readers"]:
        if part in own:
            own[part]()
        else:
            subprocess.run([sys.executable, "-u", HERE / f"{part}.py"], check=True)
