"""The identification, and its score against a known material."""

from pathlib import Path

from workbench.ddi.result import Identification
from workbench.ddi.settings import IdentificationSettings
from workbench.io.storage import load_record, save_record
from workbench.materials.database import save_database
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.measurement.measurement import Measurement, load_measurements
from workbench.runs import files
from workbench.runs.ranks import serially
from workbench.runs.stage import Job, Outcome, Stage


def load_identification(folder: Path) -> Identification:
    return load_record(folder / files.IDENTIFICATION, "identification", Identification)


def load_denoised(folder: Path) -> tuple[Measurement, ...]:
    """The tests as the identification has cleaned them, so that no later stage needs to."""
    return tuple(fields.measurement for fields in load_identification(folder).fields)


def identification(settings: IdentificationSettings, material: MaterialSettings) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.ddi.identification import identify

        tests: list[Measurement] = []  # on rank 0, which sends the others their frames
        serially(job.comm, lambda: tests.extend(load_measurements(job.folder / files.MEASUREMENT)))
        result = identify([test for test in tests if test.use == "fit"], settings, material, job.comm)
        return serially(job.comm, lambda: _store(job, result))

    return Stage(
        "identify",
        "identify",
        work,
        "Identifying the stresses",
        reads=(files.MEASUREMENT,),
        writes=(files.DATABASE, files.IDENTIFICATION),
        settings=(settings, material.unnamed),
        collective=True,
        clock="identification.seconds",
    )


def _store(job: Job, result: Identification) -> Outcome:
    save_database(job.out / files.DATABASE, result.database)
    save_record(job.out / files.IDENTIFICATION, "identification", result)
    figures = {
        "formulation": result.formulation,
        "states": result.states,
        "pseudo_stiffness": result.pseudo_stiffness,
        "stopped_by": result.stopped_by,
        "iterations": len(result.minres_iterations),
        "minres_iterations": result.minres_iterations,
        "max_minres_iterations": max(result.minres_iterations, default=0),
        "loss": result.losses[-1] if result.losses else None,
    }
    return Outcome({f"identification.{name}": value for name, value in figures.items()}, result.warnings)


def score(reference: ReferenceSettings) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.report.scoring import r2, stress_pairs

        pairs = stress_pairs(load_identification(job.folder), reference.material())
        return Outcome({f"identification.r2_{name}": r2(*pair) for name, pair in pairs.items()})

    reads = (files.IDENTIFICATION,)
    return Stage("score identification", "identify", work, reads=reads, settings=(reference,))
