"""Bringing stages up to date in a folder, on one rank or on many."""

import logging
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from workbench.parallel import Communicator
from workbench.runs.folder import RunFolder, is_intact
from workbench.runs.manifest import Record, digest
from workbench.runs.ranks import serially
from workbench.runs.stage import Job, Outcome, Stage
from workbench.runs.summary import plain

log = logging.getLogger("workbench.stages")


@dataclass
class Runner:
    """Every method is collective. Only rank 0 touches the folder."""

    path: Path
    base: Path  # the scenario's folder
    comm: Communicator
    # By key, the stages that other runs of a sweep have finished, each with its folder.
    shelf: dict[str, tuple[Path, Record]] = field(default_factory=dict)
    fresh: bool = False  # reuse nothing that an earlier command left
    folder: RunFolder = field(init=False)

    @contextmanager
    def locked(self) -> Iterator["Runner"]:
        self.on_root(lambda: setattr(self, "folder", RunFolder(self.path)))
        if self.comm.rank:
            yield self
        else:
            with self.folder:
                yield self

    def on_root[T](self, work: Callable[[], T]) -> T:
        return serially(self.comm, work)

    def records(self) -> dict[str, Record]:
        return self.on_root(lambda: dict(self.folder.manifest.records))

    def current(self, plan: Sequence[Stage]) -> list[Stage]:
        """The stages of the plan whose results in the folder are up to date."""

        def names() -> list[str]:
            found = []
            files: set[str] = set()
            for stage in plan:
                if files.issuperset(stage.reads) and (stage.settings is None or self._finished(stage)):
                    found.append(stage.name)
                    files.update(stage.writes)
            return [name for name in found if name in self.folder.manifest.records]

        current = self.on_root(names)
        return [stage for stage in plan if stage.name in current]

    def update(self, stage: Stage) -> None:
        """Run the stage, unless its result is in the folder or on the shelf."""
        prepared = self.on_root(lambda: self._prepare(stage))
        if prepared is None:
            return
        record, scratch = prepared
        job = Job(folder=self.path, out=scratch, comm=self.comm, records=self.records())
        start = time.perf_counter()
        outcome = stage.work(job) if stage.collective else self.on_root(lambda: stage.work(job))
        self.on_root(lambda: self._commit(stage, record, outcome, time.perf_counter() - start))

    def _blank_record(self, stage: Stage) -> Record:
        written = self.folder.manifest.written()
        read = {name: written[name] for name in stage.reads}
        return Record(key=stage.key(read, self.base), read=read, written={})

    def _finished(self, stage: Stage) -> bool:
        if stage.given:
            # The folder's own file, given back to it, leaves the stage that made it as it is.
            name = stage.writes[0]
            return digest(stage.given) == digest(self.path / name) == self.folder.manifest.written().get(name, "")
        if not self.folder.manifest.written().keys() >= set(stage.reads):
            return False
        key = self._blank_record(stage).key
        return bool(key) and self.folder.finished(stage.name, key)

    def _prepare(self, stage: Stage) -> tuple[Record, Path] | None:
        """The record so far and the folder to write into, or None if nothing is left to do."""
        if (stage.given or not self.fresh) and self._finished(stage):
            if stage.title:
                log.info("%s: up to date", stage.title)
            self._shelve(stage)
            return None
        record = self._blank_record(stage)
        scratch = self.folder.scratch()
        if record.key in self.shelf and is_intact(*self.shelf[record.key]):
            folder, record = self.shelf[record.key]
            for name in record.written:
                (scratch / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(folder / name, scratch / name)
            self.folder.commit(stage.name, record)
            if stage.title:
                log.info("%s: as in %s", stage.title, folder.name)
            return None
        if stage.title:
            log.info("%s", stage.title)
        return record, scratch

    def _commit(self, stage: Stage, record: Record, outcome: Outcome, seconds: float) -> None:
        figures = plain(outcome.figures)
        if stage.clock:
            figures[stage.clock] = round(seconds, 3)
        warnings = tuple(dict.fromkeys(outcome.warnings))
        record = replace(record, written=self.folder.scratch_files(), figures=figures, warnings=warnings)
        self.folder.commit(stage.name, record if outcome.final else replace(record, key=""))
        self._shelve(stage)
        if stage.title:
            log.info("  done in %.1f s", seconds)

    def _shelve(self, stage: Stage) -> None:
        record = self.folder.manifest.records.get(stage.name)
        if record and record.key:
            self.shelf.setdefault(record.key, (self.path, record))
