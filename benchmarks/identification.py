"""The speed of the identification and of training, as ratios from one run.

    python benchmarks/identification.py [saddle] [default] [adapted] [training] [scaling] [volumes] [histories]

Without a name, all are measured. The data is that of the scenario `benchmark`, or for the last two the manufactured
tests of tests/manufactured.py with noise. Each rank has one thread, and a time is the least of a few repeats.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from workbench.ddi import clustering
from workbench.ddi.factors import PETSc
from workbench.ddi.identification import identify
from workbench.ddi.partition import partition
from workbench.ddi.problem import Problem
from workbench.ddi.settings import PAPER, IdentificationSettings
from workbench.experiment.settings import ExperimentSettings
from workbench.io.section import builtin_folder
from workbench.materials.misfit import stress_misfit
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.measurement import load_measurements, save_measurements
from workbench.pann.settings import TrainingSettings
from workbench.pann.training import slsqp
from workbench.pann.training.backend import tensorflow
from workbench.pann.training.train import train, untrained
from workbench.parallel import world

SETUP = ExperimentSettings(**tomllib.loads((builtin_folder("scenarios") / "benchmark.toml").read_text())["experiment"])
ENVIRONMENT = dict(os.environ)  # without what MPI adds when it starts, for the runs under mpirun
PAPER_SETTINGS = PAPER | {"pseudo_stiffness": 10.0}


def timed(work, repeats=3):
    seconds = []
    for _ in range(repeats):
        world().barrier()
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def experiment(**changes):
    from workbench.experiment.virtual import run_experiment

    return run_experiment(SETUP.model_copy(update=changes), ReferenceSettings().material(), world())


@cache
def benchmark():
    return experiment()


def ddi(*tests, behaviour="elastic", **settings):
    return identify(tests, IdentificationSettings(**settings), MaterialSettings(behaviour=behaviour), world())


def saddle():
    with partition([benchmark()], world()) as pieces:
        problem = Problem(pieces, "updated", 10.0, world())
    strain, lots, system = problem.joined("strain"), problem.lots(0), problem.system
    count = problem.total // 100
    state = clustering.k_means(strain, lots, clustering.sample(strain, lots, 2 * count, world())[:count], world())
    state, kept = clustering.compact(state, count, world())
    system.couple(problem.split(np.tile(np.eye(3), (problem.total, 1, 1))), problem.split(state), len(kept))
    exact = system.solve(1e-12)[0].ravel()
    (stress, _, iterations), seconds = timed(lambda: system.solve(PAPER["tolerance"]))
    error = np.linalg.norm(stress.ravel() - exact)

    def as_accurate(ksp, iteration, _):
        solved = iteration % 50 == 0 and np.linalg.norm(ksp.getSolution().array_r[-len(exact) :] - exact) <= error
        return PETSc.KSP.ConvergedReason.CONVERGED_RTOL if solved else PETSc.KSP.ConvergedReason.ITERATING

    ksp = PETSc.KSP().create(world())
    ksp.setOperators(system.matrix)
    ksp.setType("minres")
    ksp.getPC().setType("none")
    ksp.setTolerances(max_it=200_000)
    ksp.setConvergenceTest(as_accurate)
    plain = timed(lambda: ksp.solve(*system.vectors()[::-1]), repeats=1)[1]
    print(
        f"saddle solve to an error of {error / np.linalg.norm(exact):.1e}: {iterations} iterations in {seconds:.2f} s, "
        f"unpreconditioned {ksp.getIterationNumber()} in {plain:.0f} s, {plain / seconds:.0f} times faster"
    )


def default():
    test, simulated = timed(experiment, 5)
    identified = timed(lambda: ddi(test), 5)[1]
    print(f"default DDI {identified:.2f} s, virtual experiment {simulated:.2f} s, ratio {identified / simulated:.2f}")


def adapted():
    def one_iteration(formulation):
        settings = PAPER_SETTINGS | {"formulation": formulation}
        few, more = (timed(lambda k=k: ddi(benchmark(), **settings, max_iterations=k), 2)[1] for k in (1, 11))
        return (more - few) / 10

    updated, pulled_back = one_iteration("updated"), one_iteration("adapted")
    print(f"one iteration: updated {updated:.2f} s, adapted {pulled_back:.2f} s, ratio {pulled_back / updated:.2f}")


def training():
    """Both fit the default network to the same states. SLSQP starts afresh until it reaches Gauss-Newton's loss."""
    database, settings = ddi(benchmark()).database, TrainingSettings()
    tensorflow().constant(0.0)  # neither pays for the import
    (model, _), seconds = timed(lambda: train([database], settings, MaterialSettings()))
    misfit, unknowns = stress_misfit(database, model.fibres), untrained(database, settings, MaterialSettings())
    goal = np.square(misfit.residuals(model.derivatives(misfit.values)[0])).sum()
    start, rng, least = time.perf_counter(), np.random.default_rng(0), np.inf
    optimiser = slsqp.Slsqp(unknowns, misfit)

    def stop_at_goal(intermediate_result):
        if intermediate_result.fun <= slsqp.LOSS_SCALE * goal:
            raise StopIteration

    for _ in range(settings.restarts):
        least = min(least, optimiser.loss(optimiser.minimise(unknowns.random(rng, 0.0), 3000, stop_at_goal))[0])
        if least <= goal:
            break
    slow = time.perf_counter() - start
    print(
        f"training: Gauss-Newton to a loss of {goal:.1e} in {seconds:.2f} s, SLSQP to {least:.1e} in {slow:.1f} s, "
        f"{'' if least <= goal else 'over '}{slow / seconds:.1f} times faster"
    )


def child(path, preset):
    """One identification in a process of its own, so that its peak memory shows."""
    comm = world()
    tests = () if comm.rank else load_measurements(Path(path))
    settings = PAPER_SETTINGS | {"max_iterations": 5} if preset == "paper" else {}
    behaviour = "auto" if preset == "history" else "elastic"
    PETSc.Log.begin()
    solves, start = 2 if preset == "default" else 1, time.process_time()
    result, seconds = timed(lambda: ddi(*tests, behaviour=behaviour, **settings), solves)
    traffic = PETSc.Log.Event("KSPSolve").getPerfInfo()
    steps = solves * sum(result.minres_iterations)
    figures = {
        "points": sum(test.frames * len(test.triangles) for test in tests),
        "cpu": (time.process_time() - start) / solves,
        "seconds": seconds,
        "iterations": max(result.minres_iterations),
        "memory": comm.gather(round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 2)),
        "sent": f"{traffic['messageLength'] / steps:.0f} bytes in {traffic['numMessages'] / steps:.1f} messages and "
        f"{traffic['numReductions'] / steps:.1f} reductions",
    }
    if comm.rank == 0:
        print(json.dumps(figures))


def measure(test, name, preset, ranks):
    launcher = Path(sys.executable).with_name("mpirun")
    with tempfile.TemporaryDirectory() as folder:
        save_measurements(path := Path(folder) / "test.npz", (test,))
        command = [launcher if launcher.exists() else "mpirun", "-n", str(ranks), sys.executable, __file__]
        run = json.loads(subprocess.check_output([*command, "child", path, preset], env=ENVIRONMENT))
    print(
        f"{preset}, {name}, {ranks} rank(s): {run['points']} mechanical states, {run['seconds']:.1f} s "
        f"({run['cpu']:.1f} s of CPU), at most {run['iterations']} MINRES iterations, peak GB of each rank "
        f"{run['memory']}" + (f", each iteration sends {run['sent']}" if ranks > 1 else "")
    )
    return run


def scaling():
    million = experiment(element_size=SETUP.element_size / 10**0.5, frames=12, displacement=1.2 * SETUP.displacement)
    boundary = replace(
        million.boundary, sums=million.boundary.sums[:10], nodal_forces=million.boundary.nodal_forces[:10]
    )
    first_ten = {name: getattr(million, name)[:10] for name in ("displacements", "thickness_stretch", "frame_names")}
    tests = {
        "paper's size": benchmark(),
        "ten times": replace(million, boundary=boundary, **first_ten),
        "million": million,
    }
    for preset in ("default", "paper"):
        runs = (("paper's size", 1), ("ten times", 1), ("ten times", 2))
        small, one, two = (measure(tests[name], name, preset, ranks)["seconds"] for name, ranks in runs)
        print(
            f"{preset}: ten times the elements take {one / small:.1f} times as long, "
            f"and 2 ranks are {one / two:.2f} times faster"
        )
    measure(million, "million", "default", 1)


def volumes():
    """The smaller block is factored, and the larger one gets multigrid."""
    from manufactured import block, loaded
    from specimens import NEO_HOOKE, with_noise

    small, large = (with_noise(loaded(block(n, 6), NEO_HOOKE)[0], 0.02 / n) for n in (15, 32))
    times = len(large.triangles) / len(small.triangles)
    few, many = measure(small, "small block", "volume", 1), measure(large, "large block", "volume", 1)
    print(f"volume: {times:.1f} times the elements take {many['cpu'] / few['cpu']:.1f} times the CPU time")
    shared = measure(large, "large block", "volume", 2)
    print(f"volume: 2 ranks are {many['seconds'] / shared['seconds']:.2f} times faster")


def histories():
    from manufactured import CYCLE, FILLED, cycled, loaded
    from specimens import with_noise

    tests = [with_noise(loaded(cycled(frames=CYCLE * repeats), FILLED)[0], 0.002) for repeats in (4, 16)]
    few, many = (measure(test, f"{test.frames} frames", "history", 1)["cpu"] for test in tests)
    print(f"history: 4 times the frames take {many / few:.1f} times the CPU time")


if __name__ == "__main__":
    if sys.argv[1:2] == ["child"]:
        child(*sys.argv[2:])
    else:
        sys.path.append(str(Path(__file__).parents[1] / "tests"))
        measures = {part.__name__: part for part in (saddle, default, adapted, training, scaling, volumes, histories)}
        for name in sys.argv[1:] or measures:
            measures[name]()
