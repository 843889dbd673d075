"""Which stages a scenario has, and in which order."""

import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from workbench.curves.from_arrays import Curves
from workbench.errors import InputError
from workbench.materials.database import load_database
from workbench.materials.settings import ReferenceSettings
from workbench.measurement.measurement import Measurement, load_measurements
from workbench.runs import files
from workbench.runs.manifest import digest
from workbench.runs.stage import Job, Outcome, Stage
from workbench.runs.stages import curves, drawing, identifying, learning, measuring, photographs, simulating
from workbench.scenario.sections import Scenario


@dataclass(frozen=True)
class Given:
    """Results from elsewhere, each of which takes the place of the stages that would make it."""

    measurement: Path | None = None
    database: Path | None = None
    model: Path | None = None
    tests: tuple[Measurement, ...] = ()
    curves: tuple[Curves, ...] = ()

    def options(self) -> list[str]:
        return [
            word for name, path in vars(self).items() if isinstance(path, Path) for word in (f"--{name}", str(path))
        ]


def _given(name: str, step: str, path: Path, file: str, read: Callable[[Path], Outcome]) -> Stage:
    def work(job: Job) -> Outcome:
        outcome = read(path)
        shutil.copyfile(path, job.out / file)
        return outcome

    return Stage(name, step, work, writes=(file,), settings=(digest(path),), given=path)


def _measure(scenario: Scenario, given: Given) -> Iterator[Stage]:
    if given.tests:
        yield measuring.in_memory(given.tests, scenario.material)
    elif path := given.measurement:
        yield _given("measure", "measure", path, files.MEASUREMENT, lambda p: measuring.outcome(load_measurements(p)))
    elif scenario.measurement:
        if any(test.images for test in scenario.measurement):
            yield photographs.correlation(scenario.measurement)
        yield measuring.laboratory(scenario.measurement, scenario.material)
    elif scenario.experiment and scenario.true_material:
        yield measuring.experiment(scenario.experiment, scenario.true_material)
        if any(test.camera for test in scenario.experiment):
            yield photographs.rendering(scenario.experiment)
        yield measuring.noise(scenario.noise)


def _learn(scenario: Scenario, given: Given, data: learning.Data, name: str) -> Iterator[Stage]:
    if given.model:
        yield _given("model", "train", given.model, files.MODEL, learning.model_outcome)
    elif data.database_files:
        yield learning.training(data, scenario.training, scenario.material, scenario.identification.formulation)
        yield learning.refinement(data, scenario.training, scenario.material, scenario.material.name or name)


def _database_outcome(path: Path) -> Outcome:
    return Outcome({"identification.states": len(load_database(path))})


def reference_of(scenario: Scenario, given: Given) -> ReferenceSettings | None:
    """The material that results are scored against. A part's own example material is no measure for a model."""
    own_data = scenario.experiment or scenario.measurement or scenario.curves or given.tests or given.curves
    return scenario.true_material if own_data or given == Given() else None


def _simulate(scenario: Scenario, reference: ReferenceSettings | None, has_model: bool, origin: str) -> list[Stage]:
    """The part with the model, with the material that it is scored against, or with both."""
    assert scenario.simulation is not None
    # The model reaches the stage as a file, and the reference's run does not depend on it.
    settings = scenario.simulation.model_copy(update={"model": None})
    if has_model:
        solves = [simulating.of_model(settings)]
        if reference:
            solves.append(simulating.of_reference(settings, reference, alone=False))
        return solves
    if scenario.reference:
        return [simulating.of_reference(settings, scenario.reference, alone=True)]
    cause = "there is a [simulation], but no material for it"
    raise InputError(origin, cause, "Give a model with --model FILE, or add a [measurement] or a [reference]")


def _uses(scenario: Scenario, given: Given) -> Sequence[str]:
    """Of each full-field test."""
    if given.tests or given.measurement:
        return [test.use for test in given.tests or load_measurements(given.measurement)]  # type: ignore[arg-type]
    return [test.use for test in scenario.measurement] + ["fit"] * len(scenario.experiment)


def plan_of(scenario: Scenario, given: Given, origin: str, name: str, paraview: bool = True) -> list[Stage]:
    """All stages but the report, for the run of this ``name``. Each comes after those whose files it reads."""
    reference = reference_of(scenario, given)
    measuring_stages = list(_measure(scenario, given))
    has_tests = bool(measuring_stages)
    fits_tests = "fit" in _uses(scenario, given)
    identified = fits_tests and not given.database
    sources = given.curves or [source for source in scenario.curves if not curves.is_dynamic(source)]
    sweeps = [source for source in scenario.curves if curves.is_dynamic(source)]
    data = learning.Data(
        has_tests=has_tests,
        has_database=fits_tests or bool(given.database),
        has_curves=any(map(curves.is_fitted, sources)),
        identified=identified,
        denoise=scenario.identification.denoise,
        has_specimens=bool(sources),
        has_sweeps=bool(sweeps),
    )
    if data.all_files and not (data.database_files or given.model):
        cause = "every test is for validation, or a volumetric or a dynamic one, so there is nothing to fit"
        raise InputError(origin, cause, 'Set use = "fit" for at least one other, or give a model with --model FILE')

    plan = []
    if sources:
        # They are read first, since that is quick and may find a fault.
        plan.append(curves.reading(sources, fibres=not scenario.material.isotropic, alone=not data.has_database))
    if sweeps:
        plan.append(curves.reading_sweeps(sweeps))
    plan += measuring_stages

    if given.database:
        plan.append(_given("identify", "identify", given.database, files.DATABASE, _database_outcome))
    elif identified:
        plan.append(identifying.identification(scenario.identification, scenario.material))
        if reference:
            plan.append(identifying.score(reference))
        if paraview:
            plan.append(drawing.identified_fields(reference))

    learning_stages = list(_learn(scenario, given, data, name))
    plan += learning_stages
    if identified and reference:
        plan.append(learning.score(reference))
    if data.all_files:
        plan.append(learning.verification(data, scenario.material, refined=not given.model))

    if scenario.simulation:
        solves = _simulate(scenario, reference, has_model=bool(learning_stages), origin=origin)
        plan += solves
        if len(solves) == 2:
            plan.append(simulating.comparison())
        if paraview:
            plan.append(drawing.simulated_fields(tuple(stage.writes[0] for stage in solves)))

    if not plan:
        raise InputError(origin, "there is nothing to run", "Add a [measurement], an [experiment] or [curves]")
    # Given files come first, so that a fault in one is found at once.
    return sorted(plan, key=lambda stage: stage.given is None)
