"""Running a scenario from Python."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from workbench.curves.from_arrays import Curves
from workbench.errors import InputError
from workbench.materials.database import Database, load_database
from workbench.measurement.measurement import Measurement
from workbench.pann.model import Model
from workbench.pann.model_file import load_model, save_model
from workbench.parallel import world
from workbench.runs import files
from workbench.runs.pipeline import Pipeline
from workbench.runs.plan import Given
from workbench.runs.ranks import limited_threads
from workbench.runs.runner import Runner
from workbench.runs.sweep import Sweep
from workbench.scenario.file import open_scenario


@dataclass(frozen=True)
class Run:
    """A finished run."""

    folder: Path
    """Where its results are."""
    summary: dict[str, Any]
    """The content of its `summary.json`."""

    @property
    def model(self) -> Model:
        """Read from its `model.json`."""
        return load_model(self.folder / files.MODEL)

    @property
    def database(self) -> Database:
        """The identified states, or without a full-field test the fitted curves, read from its `database.csv`.

        It has the arrays `F` and `cauchy_stress`, both (states, 3, 3), and `weights` (states,).
        """
        return load_database(self.folder / files.DATABASE)


def run(
    scenario: Path | str | Mapping[str, Any] | None = None,
    output: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    measurements: Measurement | Sequence[Measurement] = (),
    curves: Curves | Sequence[Curves] = (),
    model: Model | Path | str | None = None,
) -> Run:
    """Do what `workbench run` does, with the same files and the same reruns. Under MPI, every rank calls it.

    Args:
        scenario: a file, a built-in name, or the tables of a scenario as a dictionary. Paths in a dictionary are
            relative to the current folder.
        output: the folder for the results. The default is `results/NAME`.
        settings: overrides by dotted key, as with `--set`. `None` removes a key.
        measurements: one or more results of `measurement_from_arrays`, in place of the scenario's tests.
        curves: one or more results of `curves_from_arrays`, in place of the scenario's curves.
        model: a model, or the path of a `model.json`, in place of training.
    """
    tests = tuple(measurements) if isinstance(measurements, Sequence) else (measurements,)
    if not all(isinstance(test, Measurement) for test in tests):
        raise InputError("measurements", "this is not a measurement", "Make it with measurement_from_arrays")
    specimens = tuple(curves) if isinstance(curves, Sequence) else (curves,)
    if not all(isinstance(specimen, Curves) for specimen in specimens):
        raise InputError("curves", "these are not curves", "Make them with curves_from_arrays")
    if len({specimen.settings.incompressible for specimen in specimens}) > 1:
        raise InputError("curves", "they disagree on whether the material is incompressible", "Give all the same")
    source = open_scenario(scenario).with_overrides(settings or {})
    folder = Path(output or source.default_output)
    comm = world()
    with _as_file(model) as path, limited_threads(comm):
        given = Given(model=path, tests=tests, curves=specimens)
        work = Sweep.of(source, given) or Pipeline.of(source, given)
        summary = work.run(Runner(folder, source.folder, comm))
    work.raise_if_stopped(summary, folder)
    return Run(folder, summary)


@contextmanager
def _as_file(model: Model | Path | str | None) -> Iterator[Path | None]:
    """Stages hand on files only, so that a model in memory gives the same run as its file would."""
    if not isinstance(model, Model):
        yield Path(model) if model else None
        return
    with TemporaryDirectory() as folder:
        path = Path(folder) / files.MODEL
        save_model(path, model)
        yield path
