"""The stages that make a model from the data and hold it against them."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from workbench.curves.curve import Curve, bulk_modulus_of
from workbench.errors import InputError
from workbench.io.storage import load_record, save_record
from workbench.materials.database import Database, load_database
from workbench.materials.settings import MaterialSettings, ReferenceSettings
from workbench.materials.sweep import Sweep
from workbench.materials.yielding import learned_bulk_modulus, usual_bulk_modulus
from workbench.measurement.measurement import Measurement, load_measurements
from workbench.pann.fibres import angle_half_width
from workbench.pann.model import Model
from workbench.pann.model_file import load_model, save_model
from workbench.pann.settings import TrainingSettings
from workbench.refinement.result import Refinement
from workbench.runs import files
from workbench.runs.ranks import serially
from workbench.runs.stage import Job, Outcome, Stage
from workbench.runs.stages.curves import load_specimens, load_sweeps
from workbench.runs.stages.identifying import load_denoised, load_identification
from workbench.verification.result import Verification


@dataclass(frozen=True)
class Data:
    """Which data a run has."""

    has_tests: bool
    has_database: bool  # identified or given, so apart from the curves
    has_curves: bool  # that are fitted
    identified: bool  # by this run, so that the denoised tests lie beside the database
    denoise: bool
    has_specimens: bool = False  # any curve at all
    has_sweeps: bool = False

    @property
    def database_files(self) -> tuple[str, ...]:
        present = {files.DATABASE: self.has_database, files.CURVES: self.has_curves}
        return tuple(name for name, is_present in present.items() if is_present)

    @property
    def all_files(self) -> tuple[str, ...]:
        present = {
            files.MEASUREMENT: self.has_tests,
            files.SPECIMENS: self.has_specimens,
            files.SWEEPS: self.has_sweeps,
        }
        return (*(name for name, is_present in present.items() if is_present), *self.database_files)

    def tests(self, folder: Path, with_validation: bool = False) -> list[tuple[Measurement, Measurement]]:
        """Each as it was measured, and as the identification uses it."""
        from workbench.measurement.denoising import denoise

        raw = load_measurements(folder / files.MEASUREMENT) if self.has_tests else ()
        cleaned = iter(load_denoised(folder) if self.identified else ())

        def used(test: Measurement) -> Measurement:
            if self.identified and test.use == "fit":
                return next(cleaned)
            return denoise(test).measurement if self.denoise else test

        return [(test, used(test)) for test in raw if with_validation or test.use == "fit"]

    def specimens(self, folder: Path) -> tuple[Curve, ...]:
        return load_specimens(folder / files.SPECIMENS) if self.has_specimens else ()

    def sweeps(self, folder: Path, with_validation: bool = False) -> list[Sweep]:
        found = load_sweeps(folder / files.SWEEPS) if self.has_sweeps else ()
        return [sweep for sweep in found if with_validation or sweep.use == "fit"]

    def databases(self, folder: Path) -> list[Database]:
        """The identified one is rounded: training would amplify the last digits, which depend on the ranks."""
        loaded = [load_database(folder / name) for name in self.database_files]
        return [replace(loaded[0].rounded(), identified=True), *loaded[1:]] if self.has_database else loaded

    def curves(self, folder: Path) -> Database | None:
        return load_database(folder / files.CURVES) if self.has_curves else None


def training(data: Data, settings: TrainingSettings, material: MaterialSettings, formulation: str | None) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.pann.training.train import train

        databases = data.databases(job.folder)
        if len({database.incompressible for database in databases}) > 1:
            cause = "the curves and the full-field test disagree on whether the material is incompressible"
            raise InputError(job.folder / files.DATABASE, cause, "Set curves.incompressible to match the test")
        identified = job.records["identify"].figures if data.has_database else {}
        used = identified.get("identification.formulation", formulation or "updated")
        model, result = train(databases, settings, material, used, data.sweeps(job.folder))
        save_model(job.out / files.UNREFINED_MODEL, model)
        save_record(job.out / files.TRAINING, "training", result)
        names = ("optimizer", "calibration_error", "test_error", "lowest_energy")
        return Outcome({f"training.{name}": getattr(result, name) for name in names}, result.warnings)

    return Stage(
        name="train",
        step="train",
        work=work,
        title="Training the network",
        reads=(*data.database_files, files.SWEEPS) if data.has_sweeps else data.database_files,
        writes=(files.UNREFINED_MODEL, files.TRAINING),
        settings=(settings.model_dump(mode="json", exclude={"refine"}), material.unnamed, formulation),
        clock="training.seconds",
    )


def refinement(data: Data, settings: TrainingSettings, material: MaterialSettings, name: str) -> Stage:
    """Without a test to simulate, the databases choose the memory and give the samples. ``name`` is the material's."""
    refined = settings.refine and data.has_tests and data.has_database
    if not refined:  # the model then rests on the database alone, wherever that came from
        data = replace(data, has_tests=False)

    def work(job: Job) -> Outcome:
        from workbench.refinement.refine import refine

        folder = job.folder
        model, result = refine(
            load_model(folder / files.UNREFINED_MODEL),
            tests=data.tests(folder) if refined else (),
            databases=data.databases(folder),
            curves=data.curves(folder),
            material=material,
            comm=job.comm,
            keep=settings.plain,
            sweeps=data.sweeps(folder),
        )

        def store() -> Outcome:
            save_model(job.out / files.MODEL, _described(model, data, folder, material, name))
            save_record(job.out / files.REFINEMENT, "refinement", result)
            figures: dict[str, object] = {}
            if refined:
                names = ("accepted", "held_out_ratio", "converged", "changes", "force_error_before")
                figures = {f"refinement.{name}": getattr(result, name) for name in names}
            figures |= {"model.held_out_error": result.held_out_error, "model.notes": result.notes}
            return Outcome(figures | model_outcome(job.out / files.MODEL).figures, result.warnings)

        return serially(job.comm, store)

    return Stage(
        name="model",
        step="train",
        work=work,
        title="Refining the network against equilibrium" if refined else "Drawing samples of the network",
        reads=(files.UNREFINED_MODEL, *data.all_files),
        writes=(files.MODEL, files.REFINEMENT),
        settings=(material, settings.plain, data.denoise, refined, name),
        collective=True,
        clock="refinement.seconds" if refined else "",
    )


def _described(model: Model, data: Data, folder: Path, material: MaterialSettings, name: str) -> Model:
    """With its name and those of its data, and with the bulk modulus that its incompressible fit left out."""
    tests = load_measurements(folder / files.MEASUREMENT) if data.has_tests else ()
    specimens = data.specimens(folder)
    sources = [test.title or test.name for test in tests if test.use == "fit"]
    if data.has_database and not tests:
        sources.append("identified stresses")
    sources += [specimen.name for specimen in specimens if specimen.use == "fit"]
    sources += [sweep.name for sweep in data.sweeps(folder)]
    model = replace(model, name=name, sources=tuple(sources))
    K = material.bulk_modulus or bulk_modulus_of(specimens)
    if model.yields and model.incompressible:
        model = replace(model, contraction_seen=data.has_database)
        K = K or (learned_bulk_modulus(model) if model.contraction_seen else usual_bulk_modulus(model))
    return model.with_bulk_modulus(K) if K and model.incompressible else model


def model_outcome(path: Path) -> Outcome:
    model = load_model(path)
    figures: dict[str, object] = {"model.incompressible": model.incompressible, "model.behaviour": model.behaviour}
    if model.network.families:
        figures["model.fibre_angle"] = model.fibre_angle
        figures["model.fibre_angle_band"] = angle_half_width(model)
    figures |= {"model.name": model.name, "model.scatter": model.scatter, "model.bulk_modulus": model.bulk_modulus}
    figures |= {f"model.coverage.{name}": limits for name, limits in model.coverage.limits.items()}
    return Outcome(figures)


def score(reference: ReferenceSettings) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.report.scoring import model_scores

        model = load_model(job.folder / files.MODEL).as_fitted
        scores = model_scores(model, load_identification(job.folder), reference.material())
        return Outcome({f"model.{name}": value for name, value in scores.items()})

    reads = (files.MODEL, files.IDENTIFICATION)
    return Stage(name="score model", step="train", work=work, reads=reads, settings=(reference,))


def verification(data: Data, material: MaterialSettings, refined: bool) -> Stage:
    def work(job: Job) -> Outcome:
        from workbench.classical.fits import fit_classical, without_strays
        from workbench.materials.misfit import stress_error
        from workbench.verification.verify import verify

        folder = job.folder
        model = load_model(folder / files.MODEL)
        databases = data.databases(folder)
        found = load_record(folder / files.REFINEMENT, "refinement", Refinement) if refined else None
        tests, specimens = data.tests(folder, with_validation=True), data.specimens(folder)
        sweeps = data.sweeps(folder, with_validation=True)
        result = verify(model, tests, databases, data.curves(folder), material, job.comm, found, specimens, sweeps)
        model = model.as_fitted

        def store() -> Outcome:
            save_record(job.out / files.VERIFICATION, "verification", result)
            fits = fit_classical(databases, model) if databases else ()
            save_record(job.out / files.CLASSICAL, "classical fits", fits)
            figures = _verification_figures(result)
            figures["stress_error"] = stress_error(model, without_strays(databases, model)) if databases else None
            figures["classical_fits"] = [
                {"name": fit.name, "parameters": fit.solver_parameters(), "error": fit.error, "stable": fit.stable}
                for fit in fits
            ]
            return Outcome({f"verification.{name}": value for name, value in figures.items()}, result.warnings)

        return serially(job.comm, store)

    reads = (files.MODEL, *data.all_files)
    return Stage(
        name="verify",
        step="verify",
        work=work,
        title="Checking the model against its data",
        reads=(*reads, files.REFINEMENT) if refined else reads,
        writes=(files.VERIFICATION, files.CLASSICAL),
        settings=(material, data.denoise),
        collective=True,
        clock="verification.seconds",
    )


def _verification_figures(result: Verification) -> dict[str, object]:
    names = ("force_error", "displacement_error", "least_certain", "further_test")
    figures = {name: getattr(result, name) for name in names}
    figures["tests"] = [asdict(agreement) for agreement in result.agreements]
    for use, name in (("fit", "worst_fit_error"), ("validate", "worst_prediction_error")):
        figures[name] = max((own.worst_error for own in result.agreements if own.use == use), default=None)
    return figures
