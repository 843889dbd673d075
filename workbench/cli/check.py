"""``workbench check``: what a scenario and its files were understood to say, without running a solver."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from workbench.curves.curve import Curve, database_of, fitted
from workbench.curves.dynamic import read_sweep
from workbench.io.journal import Journal
from workbench.measurement.measurement import Measurement
from workbench.runs.pipeline import Pipeline
from workbench.runs.plan import Given
from workbench.runs.sweep import Sweep
from workbench.scenario.file import Source
from workbench.scenario.sections import Scenario


def check(source: Source, folder: Path) -> Iterator[str]:
    """Yield each finding as soon as it is known. Pictures go into ``folder``, whose results stay as they are."""
    sweep = Sweep.of(source, Given())
    pipeline = sweep.runs[0][1] if sweep else Pipeline.of(source, Given())
    scenario = pipeline.scenario
    tests = []
    for number, settings in enumerate(scenario.measurement, start=1):
        picture = folder / (f"check-{number}.png" if number > 1 else "check.png")
        if settings.images:
            from workbench.cli.check_photographs import check_photographs

            yield from check_photographs(settings, picture)
            continue
        from workbench.cli.understood import describe
        from workbench.measurement.reading import read_measurement
        from workbench.report.pictures.specimen import draw_specimen

        tests.append(read_measurement(settings, scenario.material.isotropic))
        yield describe(tests[-1]).rstrip()
        folder.mkdir(parents=True, exist_ok=True)
        draw_specimen(tests[-1], picture)
        yield f"The mesh and its boundaries are drawn in {picture}\n"
    curves = []
    for file in scenario.curves:
        from workbench.cli.understood import describe_curves
        from workbench.curves.reading import read_file

        journal = Journal()
        if file.mode == "dynamic":
            read_sweep(file, journal)
            yield "\n".join([*journal.notes, *journal.warnings, ""])
            continue
        specimens = read_file(file, not scenario.material.isotropic, journal)
        curves += specimens
        yield describe_curves(file.file.name, database_of(specimens), journal)
    is_all_read = len(tests) == len(scenario.measurement)
    if (tests or curves) and is_all_read and not pipeline.given.model:
        _check_fit(scenario, tests, curves)
    if pipeline.given.model:
        from workbench.pann.model_file import load_model

        load_model(pipeline.given.model)
    if scenario.simulation and any(stage.step == "simulate" for stage in pipeline.wanted):
        from workbench.cli.check_part import check_part

        yield from check_part(scenario.simulation, folder)
    yield (
        "The scenario is valid. "
        + (f"Each of its {len(sweep.runs)} runs has" if sweep else "It has")
        + " these stages:"
    )
    yield from (f"  {stage.title}" for stage in pipeline.wanted if stage.title)


def _check_fit(scenario: Scenario, tests: Sequence[Measurement], curves: Sequence[Curve]) -> None:
    """Raises what the identification and the training would, of data that reads well and does not suit the settings."""
    from workbench.ddi.identification import check_tests
    from workbench.pann.inference.histories import check_times

    fitted_tests = [test for test in tests if test.use == "fit"]
    if fitted_tests:
        check_tests(fitted_tests, scenario.identification, scenario.material)
    timed = any(test.times is not None for test in fitted_tests) or any(own.times is not None for own in fitted(curves))
    check_times(scenario.material.behaviour, timed or any(own.mode == "dynamic" for own in scenario.curves))
