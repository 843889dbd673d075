"""One run: the stages of a scenario in order, then its report and its summary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from workbench.errors import InputError, SolverError
from workbench.io.storage import write_text
from workbench.runs import files, summary
from workbench.runs.plan import Given, plan_of, reference_of
from workbench.runs.runner import Runner
from workbench.runs.stage import STEPS, Job, Outcome, Stage, needed
from workbench.runs.stages import drawing
from workbench.scenario.file import Source
from workbench.scenario.sections import Scenario

_NEEDS = {
    "measure": "Add a [measurement], an [experiment] or [curves]",
    "identify": "Add a [measurement] or an [experiment], or give --measurement FILE",
    "train": "Add a [measurement], an [experiment] or [curves], or give --database FILE",
    "verify": "Add a [measurement], an [experiment] or [curves], or give --measurement FILE",
    "simulate": "Add a [simulation], or run a built-in part: workbench run mount --model FILE",
}


@dataclass(frozen=True)
class Pipeline:
    """A checked scenario and the stages that are asked of it."""

    source: Source
    given: Given
    scenario: Scenario
    plan: list[Stage]  # all that the scenario has
    wanted: list[Stage]
    whole: bool  # it is a run and not one stage's command, so the folder is to hold nothing else
    pictures: bool  # it writes the report and the ParaView files, which the runs of a sweep do not

    @classmethod
    def of(cls, source: Source, given: Given, step: str = "report", pictures: bool = True) -> "Pipeline":
        """Raises every InputError that can be found without work."""
        scenario = source.scenario()
        if scenario.simulation and not given.model:
            given = replace(given, model=scenario.simulation.model)
        plan = plan_of(scenario, given, source.origin, source.name, paraview=pictures)
        whole = step == "report"
        steps = STEPS[: STEPS.index(scenario.stop_after or step) + 1] if whole else (step,)
        targets = [stage for stage in plan if stage.step in steps]
        if not targets:
            raise InputError(source.origin, f"there is nothing to {steps[-1]}", _NEEDS[steps[-1]])
        if step == "train":
            # Scoring the model is no reason to identify again.
            targets = [stage for stage in targets if stage.name == "model" or not given.model]
        wanted = needed(plan, targets)
        check_inputs(source, scenario, wanted)
        return cls(
            source=source, given=given, scenario=scenario, plan=plan, wanted=wanted, whole=whole, pictures=pictures
        )

    def run(self, runner: Runner) -> dict[str, Any]:
        """Bring the folder up to date and return its summary. Collective."""
        with runner.locked():
            with_report = self.whole and self.pictures
            written = [name for stage in self.wanted for name in stage.writes]
            written.append(files.SUMMARY)
            if with_report:
                written.append(files.REPORT)
            runner.on_root(lambda: runner.folder.refuse_foreign(written))
            for stage in self.wanted:
                runner.update(stage)
            if self.whole:
                finished = runner.current(self.plan)
                if with_report:
                    report = self._report(finished)
                    runner.update(report)
                    finished.append(report)
                runner.on_root(lambda: runner.folder.keep_only(stage.name for stage in finished))
            return self._summarise(runner)

    def _report(self, shown: Sequence[Stage]) -> Stage:
        return drawing.report(
            shown,
            reference_of(self.scenario, self.given),
            title=self.source.name,
            command=self.source.command(*self.given.options()),
            settings=self.scenario.as_toml(),
        )

    def _summarise(self, runner: Runner) -> dict[str, Any]:
        stored = runner.records()
        records = [stored[name] for name in (*(stage.name for stage in self.plan), "report") if name in stored]
        result = summary.summarise(self.source.name, records)

        def work(job: Job) -> Outcome:
            write_text(job.out / files.SUMMARY, summary.as_json(result))
            return Outcome()

        reads = tuple(name for record in records for name in record.written)
        runner.update(Stage("summary", "report", work, reads=reads, settings=None))
        return result

    def raise_if_stopped(self, result: dict[str, Any], folder: Path) -> None:
        """A 3D simulation that stops short keeps its steps and gets its report, but the run has failed."""
        simulated = any(stage.step == "simulate" for stage in self.wanted)
        if simulated and (why := result["simulation"].get("stopped")):
            raise SolverError(f"{why.rstrip('.')}. The steps that converged are in {folder}.")


def check_inputs(source: Source, scenario: Scenario, stages: Sequence[Stage]) -> None:
    """Find a missing file now, and not when its stage comes up. The measurement's reader says more about its own."""
    used = {type(item) for stage in stages for item in stage.settings or ()}
    for name, section in scenario.sections():
        if name == "measurement" or type(section) not in used:
            continue
        for path in section.input_files():
            if not path.exists():
                key = next((f"{name}.{key}" for key, value in section if value == path), name)
                raise source.fault(key, f"the file {path} does not exist", f"Give its path from {source.folder}")
