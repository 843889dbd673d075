"""A stage: a piece of work that is done again exactly when something that it depends on has changed."""

import glob
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from workbench.cautions import Caution
from workbench.io.section import Section
from workbench.parallel import Communicator
from workbench.runs.manifest import Record, digest

# Each is a command, and groups the stages that the command is there for.
STEPS = ("measure", "identify", "train", "verify", "simulate", "report")
_PACKAGE = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Job:
    """What a stage works with."""

    folder: Path  # holds the files that it reads
    out: Path  # takes the files that it writes
    comm: Communicator
    records: Mapping[str, Record]  # of the finished stages


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any] = field(default_factory=dict)  # for summary.json, by dotted name
    warnings: tuple[Caution, ...] = ()
    final: bool = True  # False when another try may do better, as with a picture that could not be rendered


@dataclass(frozen=True)
class Stage:
    name: str
    step: str
    work: Callable[[Job], Outcome]
    title: str = ""  # announces it. Quick ones have none.
    reads: tuple[str, ...] = ()
    writes: tuple[str, ...] = ()  # at least the files that other stages read
    settings: tuple[Any, ...] | None = ()  # sections and plain values. None: they are not known, so it always runs.
    collective: bool = False  # all ranks take part, and rank 0 writes
    clock: str = ""  # the figure that takes its wall time
    given: Path | None = None  # the file that the user gave in place of its result

    def key(self, read: Mapping[str, str], base: Path) -> str:
        """The digest of the settings, the files and the code. Moving the scenario's folder ``base`` keeps it."""
        if self.settings is None:
            return ""
        sections = [item for item in self.settings if isinstance(item, Section)]
        inputs = [(path.name, digest(path)) for s in sections for path in _files(s.input_files())]
        values = [item.model_dump(mode="json") if isinstance(item, Section) else item for item in self.settings]
        text = json.dumps([self.name, values, inputs, dict(read), code_digest()])
        for prefix in (glob.escape(f"{base}/"), f"{base}/"):
            text = text.replace(json.dumps(prefix)[:-1], '"')
        return hashlib.sha256(text.encode()).hexdigest()


def _files(paths: Iterable[Path]) -> list[Path]:
    return [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]


@cache
def code_digest(package: Path = _PACKAGE) -> str:
    """Of every file of the package. A list of the parts that a stage uses would sooner or later miss one."""
    files = [path for path in _files([package]) if "__pycache__" not in path.parts]
    return hashlib.sha256(str([digest(path) for path in files if path.is_file()]).encode()).hexdigest()


def needed(plan: list[Stage], targets: Iterable[Stage]) -> list[Stage]:
    """The targets and the stages whose files they read, in the order of the plan."""
    names = {stage.name for stage in targets}
    files: set[str] = set()
    for stage in reversed(plan):
        if stage.name in names or files.intersection(stage.writes):
            names.add(stage.name)
            files.update(stage.reads)
    return [stage for stage in plan if stage.name in names]
