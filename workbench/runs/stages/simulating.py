"""The stages that simulate a 3D part: with the model, with the true material, and one against the other."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from workbench.io.storage import load_record, save_record
from workbench.materials.material import Material
from workbench.materials.settings import ReferenceSettings
from workbench.pann.model_file import load_model
from workbench.runs import files
from workbench.runs.ranks import serially
from workbench.runs.stage import Job, Outcome, Stage
from workbench.simulation.result import RUBBER_DENSITY, Reaction, Simulation, p31_error
from workbench.simulation.settings import SimulationSettings


def load_simulation(path: Path) -> Simulation:
    return load_record(path, "simulation", Simulation)


def _solve(job: Job, settings: SimulationSettings, material: Material, file: str) -> Outcome:
    from workbench.simulation.solver import simulate

    result = simulate(settings, material, job.comm)

    def store() -> Outcome:
        save_record(job.out / file, "simulation", result)
        if file == files.REFERENCE_SIMULATION:
            return Outcome(warnings=tuple(warning.about("With the true material") for warning in result.warnings))
        return Outcome({f"simulation.{name}": value for name, value in _figures(result).items()}, result.warnings)

    return serially(job.comm, store)


def _of_reaction(reaction: Reaction) -> dict[str, object]:
    """At the last step, and where the force and the moment are largest: a cycle may end without any."""
    figures = {key: values[-1] for key, values in vars(reaction).items() if isinstance(values, np.ndarray)}
    for quantity in ("force", "moment"):
        step = np.linalg.norm(getattr(reaction, quantity), axis=1).argmax()
        keys = [key for key in (quantity, f"{quantity}_band") if key in figures]
        figures |= {f"peak_{key}": getattr(reaction, key)[step] for key in keys}
    return figures


def _figures(result: Simulation) -> dict[str, object]:
    reactions = {reaction.name: _of_reaction(reaction) for reaction in result.reactions}
    further = {"dissipated_energy": result.dissipated, "largest_contact_pressure": result.contact_pressure}
    figures: dict[str, object] = {name: values.max() for name, values in further.items() if values is not None} | {
        "geometry": result.name,
        "cells": len(result.cells),
        "unknowns": result.unknowns,
        "formulation": result.formulation,
        "solver": result.solver,
        "steps": len(result.loads) - 1,
        "load_reached": result.loads[-1],
        "stopped": None if result.leaks else result.stopped or None,  # a leak is a finding, and no failure
        "outside_share": result.outside_share,
        "reactions": reactions,
    }
    if result.fluid_pressure is not None:
        figures["leak_pressure"] = result.leak_pressure
    if result.harmonic:
        figures["harmonic"] = [asdict(vibration) for vibration in result.harmonic]
        figures["highest_static_frequency"] = result.highest_static_frequency(RUBBER_DENSITY)
    return figures


def of_model(settings: SimulationSettings) -> Stage:
    def work(job: Job) -> Outcome:
        model = serially(job.comm, lambda: load_model(job.folder / files.MODEL))
        return _solve(job, settings, model, files.SIMULATION)

    return Stage(
        "simulate",
        "simulate",
        work,
        "Simulating the part with the model",
        reads=(files.MODEL,),
        writes=(files.SIMULATION,),
        settings=(settings,),
        collective=True,
        clock="simulation.seconds",
    )


def of_reference(settings: SimulationSettings, reference: ReferenceSettings, alone: bool) -> Stage:
    """Without a model, this is the run's simulation."""
    file = files.SIMULATION if alone else files.REFERENCE_SIMULATION
    return Stage(
        "simulate" if alone else "simulate reference",
        "simulate",
        lambda job: _solve(job, settings, reference.material(), file),
        f"Simulating the part with the {reference.law} reference",
        writes=(file,),
        settings=(settings, reference),
        collective=True,
        clock="simulation.seconds" if alone else "simulation.reference_seconds",
    )


def comparison() -> Stage:
    reads = (files.SIMULATION, files.REFERENCE_SIMULATION)

    def work(job: Job) -> Outcome:
        return Outcome({"simulation.p31_error": p31_error(*(load_simulation(job.folder / name) for name in reads))})

    return Stage("compare", "simulate", work, reads=reads)
