"""A sweep: one run for each combination of the swept keys, and a table and a plot of their figures."""

import csv
import hashlib
import io
import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from workbench.errors import InputError, SolverError
from workbench.io.storage import write_text
from workbench.parallel import Communicator
from workbench.runs import files, summary
from workbench.runs.pipeline import Pipeline
from workbench.runs.plan import Given
from workbench.runs.ranks import all_failed
from workbench.runs.runner import Runner
from workbench.runs.stage import Job, Outcome, Stage
from workbench.scenario.file import Source
from workbench.scenario.keys import Tables, as_text, closest, flatten

log = logging.getLogger("workbench.stages")


@dataclass(frozen=True)
class Sweep:
    name: str
    runs: list[tuple[Tables, Pipeline]]  # each with its values of the swept keys
    figures: list[str]  # to draw. When there are none, the main ones that the runs have.

    @classmethod
    def of(cls, source: Source, given: Given, step: str = "report") -> "Sweep | None":
        """None if the scenario sweeps nothing. Every combination is checked before any is run."""
        combinations, figures = source.sweep()
        for name in figures:
            if name not in summary.FIGURES:
                match = closest(name, summary.FIGURES)
                fix = f"Did you mean {match!r}?" if match else f"Use one of {', '.join(summary.FIGURES)}"
                raise source.fault("sweep.figures", f"summary.json has no number {name!r}", fix)
        runs = [(keys, Pipeline.of(source.with_overrides(keys), given, step, pictures=False)) for keys in combinations]
        return cls(source.name, runs, figures) if runs else None

    def run(self, runner: Runner) -> dict[str, Any]:
        """Run every combination, also after one has failed, and return the sweep's summary. Collective."""
        with runner.locked():
            runner.on_root(lambda: runner.folder.refuse_foreign([files.SWEEP_TABLE, files.SWEEP_PLOT, files.SUMMARY]))
            spare = runner.comm.Dup()
            rows = []
            warnings = []
            for number, (keys, pipeline) in enumerate(self.runs, start=1):
                label = ", ".join(f"{key} = {as_text(value)}" for key, value in keys.items())
                log.info("Run %d of %d: %s", number, len(self.runs), label)
                row, sentences = _row(keys, pipeline, runner, spare)
                rows.append(row)
                warnings += [f"With {label}: {sentence}" for sentence in sentences]
            swept = list(self.runs[0][0])
            table = {"keys": swept, "figures": self.figures or _figures_to_draw(rows, swept), "runs": rows}
            result = summary.summarise(self.name, []) | {"sweep": table, "warnings": warnings}
            runner.update(Stage("sweep", "report", lambda job: _write(job, result), settings=None))
            return result

    def raise_if_stopped(self, result: dict[str, Any], folder: Path) -> None:
        rows = result["sweep"]["runs"]
        if failed := [row for row in rows if row["error"]]:
            where = folder / files.SWEEP_TABLE
            raise SolverError(
                f"{len(failed)} of {len(rows)} runs failed, as {where} says. The first: {failed[0]['error']}"
            )


def _figures_to_draw(rows: list[Tables], swept: list[str]) -> list[str]:
    """The main figures that the runs have, or else the last four of the others."""
    present = [name for name in summary.FIGURES if any(row.get(name) is not None for row in rows)]
    main = [name for name in present if name in summary.MAIN_FIGURES]
    return main or [name for name in present if name not in swept][-4:]


def folder_name(keys: Tables) -> str:
    """Readable, and the same in every sweep that has this combination."""
    full = ",".join(f"{key}={as_text(value)}" for key, value in keys.items())
    safe = re.sub(r"[^A-Za-z0-9_.,=+-]+", "_", full)[:120]
    return safe if safe == full else f"{safe}-{hashlib.sha256(full.encode()).hexdigest()[:8]}"


def _row(keys: Tables, pipeline: Pipeline, top: Runner, spare: Communicator) -> tuple[Tables, list[str]]:
    folder = f"runs/{folder_name(keys)}"
    result: dict[str, Any] = {}
    error = ""
    try:
        result = pipeline.run(Runner(top.path / folder, top.base, top.comm, shelf=top.shelf, fresh=top.fresh))
        pipeline.raise_if_stopped(result, top.path / folder)
    except (InputError, SolverError) as failure:
        if not all_failed(spare):
            raise
        error = str(failure)
        log.warning("This run failed: %s", error)
    values = {key: as_text(value) if isinstance(value, list | dict) else value for key, value in keys.items()}
    flat = flatten(result)
    warnings = result.get("warnings", [])
    figures = {name: flat[name] for name in summary.FIGURES if name in flat and name not in keys}
    return values | figures | {"warnings": len(warnings), "error": error, "folder": folder}, warnings


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula stays text."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def _write(job: Job, result: dict[str, Any]) -> Outcome:
    from workbench.report.pictures.sweep import draw_sweep

    keys, figures, rows = (result["sweep"][part] for part in ("keys", "figures", "runs"))
    present = [name for name in summary.FIGURES if name not in keys and any(name in row for row in rows)]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*keys, *present, "warnings", "error", "folder"], lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    write_text(job.out / files.SWEEP_TABLE, text.getvalue())
    if any(row.get(name) is not None for row in rows for name in figures):
        draw_sweep(job.out / files.SWEEP_PLOT, rows, keys, figures)
    write_text(job.out / files.SUMMARY, summary.as_json(result))
    return Outcome()
