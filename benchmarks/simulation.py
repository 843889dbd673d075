"""The speed of the 3D solver, as ratios from one run.

    python benchmarks/simulation.py [network] [ranks] [large] [compilation] [felupe-cg] [felupe]
    python benchmarks/simulation.py beside CHECKOUT [demo] [rubber] [demo-linear] [rubber-linear]

Without a name, all are measured. Every solve is the torsion of the prism by 30 degrees, on one thread for each rank.
Its time includes meshing and the stresses of the result, but not the compilation of forms.
FElupe's default solver is SciPy's SuperLU, which takes so long that it is stopped once it is ten times behind.
`beside` sets the CPU time and the peak memory against those of another checkout, at over 100,000 unknowns.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from mpi4py import MPI

# isort: split
import numpy as np
from simulation_felupe import twist_in_felupe

from workbench.materials.settings import ReferenceSettings
from workbench.pann.coverage import Coverage
from workbench.pann.inputs import input_names
from workbench.pann.model import Model
from workbench.pann.model_file import save_model
from workbench.pann.network import Network
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.solver import simulate

NEO_HOOKE = ReferenceSettings().material()
ENVIRONMENT = dict(os.environ)
HERE = Path(__file__).resolve().parent
# The material, the order of the elements, and their number along a side.
LARGE_PRISMS = {
    "demo": ("demo", 2, 13),
    "rubber": ("rubber", 2, 13),
    "demo-linear": ("demo", 1, 26),
    "rubber-linear": ("rubber", 1, 26),
}


def paper_network(seed):
    """The paper's 8 neurons with random weights, which cost what trained ones do."""
    network = Network(input_names("paper", False, False), (8,), False)
    weights = np.random.default_rng(seed).uniform(0, 0.2, network.layout.size)
    return Model(network, weights, 0.01, False, Coverage.of(np.eye(3)[None], np.empty((0, 3)), False))


def torsion(divisions, order=1):
    return SimulationSettings(parameters={"divisions": divisions}, order=order, steps=1)


def timed(settings, material):
    simulate(torsion(2, settings.order), material, MPI.COMM_WORLD)
    start = time.perf_counter()
    result = simulate(settings, material, MPI.COMM_WORLD)
    seconds = time.perf_counter() - start
    assert not result.stopped, result.stopped
    return result, seconds


def launch(material, divisions, order=1, steps=1, ranks=1, checkout=HERE.parent, **variables):
    own_launcher = Path(sys.executable).with_name("mpirun")
    launcher = [own_launcher if own_launcher.exists() else "mpirun", "-n", ranks]
    words = [*launcher, sys.executable, HERE / "simulation_worker.py", material, order, divisions, steps]
    environment = ENVIRONMENT | variables | {"PYTHONPATH": str(checkout)}
    done = subprocess.run(list(map(str, words)), env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def least_cpu_time(settings, material):
    times = []
    for _ in range(4):
        start = time.process_time()
        simulate(settings, material, MPI.COMM_SELF)
        times.append(time.process_time() - start)
    return min(times)


def network():
    model, settings = paper_network(0), SimulationSettings(steps=2)
    uncertain = replace(model, samples=tuple(map(paper_network, range(1, 17))))
    classical, plain, banded = (least_cpu_time(settings, material) for material in (NEO_HOOKE, model, uncertain))
    print(f"the demo's prism: network / neo-Hooke = {plain / classical:.2f} ({plain:.2f} / {classical:.2f} s)")
    print(f"the demo's prism: with the bands of 16 samples / without = {banded / plain:.2f} ({banded:.2f} s)")


def felupe(iterative, divisions=20):
    result, seconds = timed(torsion(divisions), NEO_HOOKE)
    displacements, theirs = twist_in_felupe(result.points, result.cells, iterative, patience=10 * seconds)
    if displacements is None:
        relation, outcome = ">", "FElupe was stopped unfinished"
    else:
        difference = np.abs(displacements - result.displacements[-1]).max() / np.abs(displacements).max()
        relation, outcome = "=", f"displacements differ by {difference:.0e}"
    solver = "conjugate gradients from SciPy" if iterative else "its default solver"
    print(
        f"torsion, {result.unknowns} unknowns: FElupe with {solver} / ours {relation} {theirs / seconds:.1f}"
        f" ({theirs:.1f} / {seconds:.1f} s; {outcome})"
    )


def describe(run):
    return f"{run['seconds']:.1f} s, " + " + ".join(f"{memory:.2f}" for memory in run["memory"]) + " GB"


def compare_ranks(divisions):
    one = launch("neo-hooke", divisions)
    two = launch("neo-hooke", divisions, ranks=2)
    print(
        f"torsion, {one['unknowns']} unknowns: 1 rank / 2 ranks = {one['seconds'] / two['seconds']:.2f}"
        f" ({describe(one)} / {describe(two)}; torques differ by {abs(two['torque'] / one['torque'] - 1):.0e})"
    )


def compilation():
    counts = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in (0, 1):
            save_model(model := Path(folder) / "model.json", paper_network(seed))
            counts.append(launch(model, divisions=3 + seed, XDG_CACHE_HOME=folder)["forms"])
    first, second = counts
    print(f"forms compiled: {first} in a first run, {second - first} in a second with other weights and another mesh")


def beside(checkout, names):
    """Both get the same file of the demo's model, with its samples, and the demo's two steps."""
    checkout = Path(checkout).resolve()
    with tempfile.TemporaryDirectory() as folder:
        # The other checkout learns it, since an earlier release may not read a later one's file.
        demo = [sys.executable, "-m", "workbench", "run", "demo", "-o", folder]
        subprocess.run(
            demo, env=ENVIRONMENT | {"PYTHONPATH": str(checkout)}, cwd=checkout, check=True, capture_output=True
        )
        for name in names or LARGE_PRISMS:
            material, order, divisions = LARGE_PRISMS[name]
            material = Path(folder) / "model.json" if material == "demo" else material
            launch(material, divisions=2, order=order)  # compiling would count in the peak memory
            ours = launch(material, divisions, order, steps=2)
            theirs = launch(material, divisions, order, steps=2, checkout=checkout)
            print(
                f"{name}, {ours['unknowns']} unknowns: {theirs['cpu_seconds'] / ours['cpu_seconds']:.2f} times faster"
                f" ({ours['cpu_seconds']:.1f} s {ours['solver']}, {theirs['cpu_seconds']:.1f} s {theirs['solver']})"
                f" in {ours['memory'][0] / theirs['memory'][0]:.2f} of the memory"
                f" ({ours['memory'][0]:.2f} and {theirs['memory'][0]:.2f} GB);"
                f" torques differ by {abs(ours['torque'] / theirs['torque'] - 1):.0e}"
            )


PARTS = {
    "network": network,
    "ranks": lambda: compare_ranks(30),
    "large": lambda: compare_ranks(43),
    "compilation": compilation,
    "felupe-cg": lambda: felupe(iterative=True),
    "felupe": lambda: felupe(iterative=False),
}

if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    if sys.argv[1:2] == ["beside"] and len(sys.argv) > 2 and set(sys.argv[3:]) <= set(LARGE_PRISMS):
        beside(sys.argv[2], sys.argv[3:])
    elif set(sys.argv[1:]) - set(PARTS):
        sys.exit(__doc__)
    else:
        for part in sys.argv[1:] or PARTS:
            PARTS[part]()
