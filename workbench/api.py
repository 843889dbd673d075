"""Running a scenario from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.measurement.measurement import Measurement
from workbench.pann.model import Model
from workbench.pann.model_file import load_model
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


def run(
    scenario: Path | str | Mapping[str, Any] | None = None,
    output: Path | str | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    measurements: Measurement | Sequence[Measurement] = (),
    model: Path | str | None = None,
) -> Run:
    """Do what `workbench run` does, with the same files and the same reruns. Under MPI, every rank calls it.

    Args:
        scenario: a file, a built-in name, or the tables of a scenario as a dictionary. Paths in a dictionary are
            relative to the current folder.
        output: the folder for the results. The default is `results/NAME`.
        settings: overrides by dotted key, as with `--set`. `None` removes a key.
        measurements: one or more results of `measurement_from_arrays`, in place of the scenario's tests.
        model: the path of a `model.json`, in place of training.
    """
    tests = tuple(measurements) if isinstance(measurements, Sequence) else (measurements,)
    if not all(isinstance(test, Measurement) for test in tests):
        raise InputError("measurements", "this is not a measurement", "Make it with measurement_from_arrays")
    source = open_scenario(scenario).with_overrides(settings or {})
    given = Given(model=Path(model) if model else None, tests=tests)
    work = Sweep.of(source, given) or Pipeline.of(source, given)
    folder = Path(output or source.default_output)
    comm = world()
    with limited_threads(comm):
        summary = work.run(Runner(folder, source.folder, comm))
    work.raise_if_stopped(summary, folder)
    return Run(folder, summary)
