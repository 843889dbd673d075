"""The stages of photographs: correlating a laboratory's, and rendering those of a virtual experiment."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from workbench.experiment.settings import ExperimentSettings
from workbench.io.storage import load_record, save_record
from workbench.measurement.measurement import Measurement, load_measurements
from workbench.measurement.settings import MeasurementSettings
from workbench.runs import files
from workbench.runs.ranks import serially
from workbench.runs.stage import Job, Outcome, Stage

if TYPE_CHECKING:
    from workbench.images.result import Correlation


def load_correlations(path: Path) -> tuple["Correlation", ...]:
    from workbench.images.result import Correlation

    return load_record(path, "correlations", tuple[Correlation, ...])


def correlation(tests: Sequence[MeasurementSettings]) -> Stage:
    """Of those ``tests`` that have photographs."""
    photographed = {number: test.as_photographed for number, test in enumerate(tests) if test.images}

    def work(job: Job) -> Outcome:
        from workbench.images.correlate import correlate
        from workbench.images.tables import folder_name, write_tables
        from workbench.report.series import write_correlation

        results = {number: correlate(test, job.comm) for number, test in photographed.items()}

        def store() -> Outcome:
            save_record(job.out / files.CORRELATION, "correlations", tuple(results.values()))
            for number, result in results.items():
                write_tables(job.out, number, result)
                write_correlation(job.out, folder_name(number), result)
            figures = {
                "correlation.photographs": sum(len(it.names) for it in results.values()),
                "correlation.noise": max(it.typical_noise for it in results.values()),
                "correlation.lost_share": max((it.failures > 0).mean(axis=1).max() for it in results.values()),
            }
            return Outcome(figures)

        return serially(job.comm, store)

    return Stage(
        "correlate",
        "measure",
        work,
        "Correlating the photographs",
        writes=(files.CORRELATION,),
        settings=(*photographed.values(), list(photographed)),
        collective=True,
        clock="correlation.seconds",
    )


def read_correlated(
    settings: MeasurementSettings, run: Path, number: int, correlation: "Correlation", isotropic: bool
) -> Measurement:
    from workbench.images.tables import as_exported
    from workbench.measurement.reading import read_measurement

    test = read_measurement(as_exported(settings, run, number, correlation), isotropic)
    photographs = [correlation.names[int(Path(name).stem.removeprefix("frame_"))] for name in test.frame_names]
    return replace(
        test,
        name=settings.as_written(str(settings.images)),
        frame_names=tuple(photographs),
        displacement_noise=correlation.typical_noise,
        notes=(*correlation.notes, *test.notes),
        warnings=(*correlation.warnings, *test.warnings),
    )


def rendering(tests: Sequence[ExperimentSettings]) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.experiment.camera import photograph

        results = load_measurements(job.folder / files.EXPERIMENT)
        for number, (settings, test) in enumerate(zip(tests, results, strict=True), start=1):
            if settings.camera:
                photograph(test, settings.camera, job.out / ("photographs" + f"-{number}" * (number > 1)))
        return Outcome()

    return Stage("render", "measure", work, "Rendering the photographs", (files.EXPERIMENT,), settings=tuple(tests))
