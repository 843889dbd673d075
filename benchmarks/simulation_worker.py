"""One timed torsion of the prism in a process of its own, which prints its figures as JSON.

    python benchmarks/simulation_worker.py MATERIAL ORDER DIVISIONS STEPS

MATERIAL is neo-hooke, rubber, or a model.json. It uses only what earlier releases have too, so PYTHONPATH may point
at another checkout. A first, tiny solve compiles the forms.
"""

import json
import resource
import sys
import time

from mpi4py import MPI

from workbench.fem.compiling import cache_folder
from workbench.materials.settings import ReferenceSettings
from workbench.pann.model_file import load_model
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.solver import simulate


def material_of(name):
    if name in ("neo-hooke", "rubber"):
        return ReferenceSettings(incompressible=name == "rubber").material()
    return load_model(name)


def measure(material, order, divisions, steps):
    comm = MPI.COMM_WORLD
    simulate(SimulationSettings(parameters={"divisions": 2}, order=order, steps=1), material, comm)
    wall = time.perf_counter()
    cpu = time.process_time()
    result = simulate(SimulationSettings(parameters={"divisions": divisions}, order=order, steps=steps), material, comm)
    assert not result.stopped, result.stopped
    return {
        "seconds": time.perf_counter() - wall,
        "cpu_seconds": time.process_time() - cpu,
        "memory": comm.gather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20),  # GB, of each rank
        "unknowns": result.unknowns,
        "solver": result.solver,
        "torque": result.reactions[1].moment[-1, 2],
        "forms": len(list(cache_folder().glob("*.so"))),
    }


if __name__ == "__main__":
    figures = measure(material_of(sys.argv[1]), *map(int, sys.argv[2:]))
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))
