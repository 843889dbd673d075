"""Run under mpirun: identify a stored test on all ranks and on one, and store both results."""

import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

from workbench.ddi import factors, saddle
from workbench.ddi.identification import identify
from workbench.ddi.settings import IdentificationSettings
from workbench.materials.settings import MaterialSettings
from workbench.measurement.measurement import load_measurements

folder, world = Path(sys.argv[1]), MPI.COMM_WORLD
tests = load_measurements(folder / "test.npz")
constant = {"state_model": "constant", "states": 25, "max_iterations": 3}
variants = {"isotropic": {}, "updated": constant, "adapted": constant | {"formulation": "adapted"}}
material = MaterialSettings(behaviour="auto")
if tests[0].dimension == 3:
    variants, factors._MULTIGRID_FROM = {"isotropic": {}}, int(sys.argv[2])
results, solve = {}, saddle.SaddleSystem.solve


def observed_solve(system, *arguments):
    """Notes the cells and the rows of the saddle matrix that each rank really works on."""
    if system.comm.size > 1:
        results["points"] = world.allgather(sum(len(snapshot.states.weights) for snapshot in system.snapshots))
        results["rows"] = world.allgather(system.matrix.getLocalSize()[0])
    else:
        results["all rows"] = system.matrix.getSize()[0]
    return solve(system, *arguments)


saddle.SaddleSystem.solve = observed_solve
for label, comm in (("parallel", world), ("serial", MPI.COMM_SELF)):
    for name, options in variants.items():
        if comm is world or world.rank == 0:
            result = identify(
                () if comm.rank else tests, IdentificationSettings(tolerance=1e-10, **options), material, comm
            )
            for fields in result.fields:
                parts = (
                    result.database.F,
                    result.database.cauchy_stress,
                    fields.mechanical_stress,
                    fields.nodal_forces,
                )
                results[f"{name} {label}"] = np.concatenate([part.ravel() for part in parts])
if world.rank == 0:
    np.savez(folder / "results.npz", **results)
