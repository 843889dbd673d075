"""The stages that write for people: ParaView files and the report."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from workbench.io.storage import load_record
from workbench.materials.database import load_database
from workbench.materials.settings import ReferenceSettings
from workbench.measurement.measurement import load_measurements
from workbench.pann.model_file import load_model
from workbench.runs import files, summary
from workbench.runs.stage import Job, Outcome, Stage
from workbench.runs.stages.curves import load_specimens, load_sweeps
from workbench.runs.stages.identifying import load_identification
from workbench.runs.stages.photographs import load_correlations
from workbench.runs.stages.simulating import load_simulation


def identified_fields(reference: ReferenceSettings | None) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.report.series import write_identification

        write_identification(job.out, load_identification(job.folder), reference.material() if reference else None)
        return Outcome()

    return Stage(
        "identified fields",
        "identify",
        work,
        reads=(files.IDENTIFICATION,),
        writes=(files.IDENTIFIED_FIELDS,),
        settings=(reference,),
    )


def simulated_fields(reads: tuple[str, ...]) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.report.paraview import write_simulation

        write_simulation(job.out, *(load_simulation(job.folder / name) for name in reads))
        return Outcome()

    return Stage("simulated fields", "simulate", work, reads=reads, writes=(files.SIMULATED_FIELDS, files.REACTIONS))


def stored_content(folder: Path, names: Sequence[str]) -> dict[str, Any]:
    from workbench.classical.fits import ClassicalFit
    from workbench.pann.training.result import Training
    from workbench.refinement.result import Refinement
    from workbench.verification.result import Verification

    loaders = {
        files.MEASUREMENT: ("tests", load_measurements),
        files.EXPERIMENT: ("noise_free_tests", load_measurements),
        files.CORRELATION: ("correlations", load_correlations),
        files.CURVES: ("curves", load_database),
        files.SPECIMENS: ("specimens", load_specimens),
        files.SWEEPS: ("sweeps", load_sweeps),
        files.IDENTIFICATION: ("identification", lambda path: load_identification(path.parent)),
        files.MODEL: ("model", load_model),
        files.UNREFINED_MODEL: ("trained_model", load_model),
        files.TRAINING: ("training", lambda path: load_record(path, "training", Training)),
        files.REFINEMENT: ("refinement", lambda path: load_record(path, "refinement", Refinement)),
        files.VERIFICATION: ("verification", lambda path: load_record(path, "verification", Verification)),
        files.CLASSICAL: ("classical", lambda path: load_record(path, "classical fits", tuple[ClassicalFit, ...])),
        files.SIMULATION: ("simulation", load_simulation),
        files.REFERENCE_SIMULATION: ("reference_simulation", load_simulation),
    }
    return {part: load(folder / name) for name, (part, load) in loaders.items() if name in names}


def report(shown: Sequence[Stage], reference: ReferenceSettings | None, **texts: Any) -> Stage:
    """The report of the finished stages ``shown``. ``texts`` are its title, command and settings."""
    reads = tuple(name for stage in shown for name in stage.writes)

    def work(job: Job) -> Outcome:
        from workbench.report.content import Content
        from workbench.report.page import write_report

        content = Content(
            reference=reference.material() if reference else None,
            warnings=summary.warnings([job.records[stage.name] for stage in shown]),
            versions=summary.versions(),
            **stored_content(job.folder, reads),
            **texts,
        )
        warnings = tuple(write_report(job.out, content))
        return Outcome(warnings=warnings, final=not warnings)

    return Stage(
        "report", "report", work, "Writing the report", reads=reads, writes=(files.REPORT,), settings=(reference, texts)
    )
