"""The stage that reads homogeneous tests."""

from collections.abc import Sequence
from pathlib import Path

from workbench.curves.curve import Curve, database_of, fitted
from workbench.curves.dynamic import read_sweep
from workbench.curves.from_arrays import Curves
from workbench.curves.reading import read_file
from workbench.curves.settings import CurvesSettings
from workbench.io.journal import Journal
from workbench.io.storage import load_record, save_record
from workbench.materials.database import save_database
from workbench.materials.sweep import Sweep
from workbench.runs import files
from workbench.runs.stage import Job, Outcome, Stage

type CurveSource = CurvesSettings | Curves


def settings_of(source: CurveSource) -> CurvesSettings:
    return source.settings if isinstance(source, Curves) else source


def is_fitted(source: CurveSource) -> bool:
    """Whether its curves go into the fit of the energy."""
    settings = settings_of(source)
    return settings.use == "fit" and not (settings.mode == "volumetric" and settings.incompressible)


def read_source(source: CurveSource, fibres: bool, journal: Journal) -> list[Curve]:
    return source.read(fibres, journal) if isinstance(source, Curves) else read_file(source, fibres, journal)


def load_specimens(path: Path) -> tuple[Curve, ...]:
    return load_record(path, "curves", tuple[Curve, ...])


def reading(sources: Sequence[CurveSource], fibres: bool, alone: bool) -> Stage:
    """Without a full-field test, the fitted curves are also the run's database.csv."""
    databases: tuple[str, ...] = ()
    if any(map(is_fitted, sources)):
        databases = (files.CURVES, files.DATABASE) if alone else (files.CURVES,)

    def work(job: Job) -> Outcome:
        journal = Journal()
        curves = [curve for source in sources for curve in read_source(source, fibres, journal)]
        if any(curve.bonded_aspect for curve in curves):
            from workbench.simulation.button import as_if_lubricated

            curves = [as_if_lubricated(curve, journal) if curve.bonded_aspect else curve for curve in curves]
        save_record(job.out / files.SPECIMENS, "curves", curves)
        for name in databases:
            save_database(job.out / name, database_of(fitted(curves)))
        figures = {"curves.states": sum(len(curve.F) for curve in curves), "curves.notes": journal.notes}
        return Outcome(figures, tuple(journal.warnings))

    in_memory = any(isinstance(source, Curves) for source in sources)
    return Stage(
        name="curves",
        step="measure",
        work=work,
        title="Reading the curves",
        writes=(*databases, files.SPECIMENS),
        settings=None if in_memory else (*sources, fibres, alone),
    )


def is_dynamic(source: CurveSource) -> bool:
    return settings_of(source).mode == "dynamic"


def load_sweeps(path: Path) -> tuple[Sweep, ...]:
    return load_record(path, "sweeps", tuple[Sweep, ...])


def reading_sweeps(sources: Sequence[CurvesSettings]) -> Stage:
    def work(job: Job) -> Outcome:
        journal = Journal()
        save_record(job.out / files.SWEEPS, "sweeps", [read_sweep(source, journal) for source in sources])
        return Outcome({"sweeps.notes": journal.notes}, tuple(journal.warnings))

    return Stage("sweeps", "measure", work, "Reading the DMA sweeps", writes=(files.SWEEPS,), settings=tuple(sources))
