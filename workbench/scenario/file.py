"""From a TOML file, a built-in name or plain tables to checked scenarios."""

import copy
import itertools
import math
import shlex
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from workbench.errors import InputError
from workbench.io.limits import check_count
from workbench.io.section import builtin_folder
from workbench.io.text import read_text
from workbench.measurement.settings import relative
from workbench.scenario import messages
from workbench.scenario.keys import (
    Tables,
    as_text,
    assign,
    check_depth,
    closest,
    flatten,
    parse_toml,
    respell,
    respell_key,
    switches_for_numbers,
)
from workbench.scenario.sections import PAPER, Scenario

MAX_SWEEP_RUNS = 10_000
MAX_SCENARIO_BYTES = 2**20


@dataclass(frozen=True)
class Source:
    """A scenario as the user wrote it, with the keys that override it. None removes a key."""

    name: str  # of the run
    origin: str  # the file or the built-in name
    folder: Path  # what paths are relative to
    tables: Tables
    text: str = ""
    overrides: Tables = field(default_factory=dict)

    @property
    def default_output(self) -> Path:
        return Path("results") / self.name

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Source":
        for key, value in overrides.items():
            check_depth(f"--set {key[:60]}", value, key.count("."))
        respelled = {respell_key(key, Scenario): value for key, value in overrides.items()}
        # Order matters between a section and its keys, so a repeated key moves to the end.
        earlier = {key: value for key, value in self.overrides.items() if key not in respelled}
        return replace(self, overrides=earlier | respelled)

    def scenario(self) -> Scenario:
        tables = self._overridden(self.tables)
        tables.pop("sweep", None)
        if tables.get("preset") == "paper":
            tables = _over_the_paper(tables)
            for key in [key for key, value in self.overrides.items() if value is None and key.count(".") == 1]:
                assign(tables, key, None)
        try:
            scenario = Scenario.model_validate(tables, context={"folder": self.folder})
        except ValidationError as error:
            key, table, cause, fix = messages.first_fault(error)
            raise self.fault(key, cause, fix, table) from None
        if misplaced := next(switches_for_numbers(tables, scenario), None):
            raise self.fault(misplaced, "true or false is not possible here", "Give a number")
        return scenario

    def sweep(self) -> tuple[list[Tables], list[str]]:
        """Every combination of the swept keys, none without a sweep, and the figures to draw."""
        section = self._overridden(self.tables).get("sweep", {})
        if not isinstance(section, dict):
            raise self.fault("sweep", "it is not a section", "Write [sweep] and then lines such as noise.seed = [1, 2]")
        swept = {respell_key(key, Scenario): values for key, values in flatten(section).items()}
        # A key that the file writes in quotes and --set as nested tables is the same key.
        for key, values in self.overrides.items():
            if key.startswith("sweep.") and values is None:
                swept.pop(key.removeprefix("sweep."), None)
        for key, values in swept.items():
            if not isinstance(values, list) or not values:
                raise self.fault(f"sweep.{key}", "it is not a list of values", "Give one or more, as in [1, 2, 3]")
        figures = [str(name) for name in swept.pop("figures", [])]
        swept = {key: values for key, values in swept.items() if key not in self.overrides}
        if (runs := math.prod(map(len, swept.values()))) > MAX_SWEEP_RUNS:
            raise self.fault("sweep", f"it has {runs:,} combinations", f"Keep it to {MAX_SWEEP_RUNS:,}")
        combinations = [dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values())]
        return combinations if swept else [], figures

    def command(self, *options: str) -> str:
        """The command line that repeats this run. Absolute paths are given as seen from the scenario's folder."""
        values = {
            k: relative(str(v), self.folder) if isinstance(v, str | Path) else v for k, v in self.overrides.items()
        }
        settings = [word for key, value in values.items() for word in ("--set", f"{key}={as_text(value)}")]
        origin = Path(self.origin).name if Path(self.origin).is_absolute() else self.origin
        words = [origin, *settings, *(relative(option, self.folder) for option in options)]
        return shlex.join(["workbench", "run", *words]) if self.text else ""

    def fault(self, key: str, cause: str, fix: str, table: int = 0) -> InputError:
        """An error at the place that last set the dotted key."""
        if line := messages.line_of(self.text, f"sweep.{key}", 0):
            swept = flatten(self.tables["sweep"]) if isinstance(self.tables["sweep"], dict) else {}
            if key in swept and self.overrides.get(key) in swept[key]:
                return InputError(self.origin, cause, fix, f"line {line}, sweep.{key}")
        for override, value in reversed(self.overrides.items()):
            plain = ".".join(part for part in override.split(".") if not part.isdecimal())
            if key and (plain == key or (f"{plain}.".startswith(f"{key}.") and key not in Scenario.model_fields)):
                return InputError(self.origin, cause, fix, f"--set {override}={as_text(value)}")
        line = messages.line_of(self.text, key, table) if key else None
        place = f"line {line}, {key}" if line else key
        within = [f"--set {name}" for name in self.overrides if name.startswith(f"{key}.")]
        return InputError(self.origin, cause, fix, f"{place} with {' and '.join(within)}" if within else place)

    def _overridden(self, tables: Tables) -> Tables:
        tables = copy.deepcopy(tables)
        for key, value in self.overrides.items():
            if value is None and (problem := messages.unknown_part(key)):
                raise self.fault(key, *problem)
            try:
                assign(tables, key, copy.deepcopy(value))
            except ValueError as error:
                cause, _, fix = str(error).rpartition(": ")
                raise InputError(self.origin, cause, fix.capitalize(), f"--set {key}") from None
        return respell(tables, Scenario)


def _over_the_paper(tables: Tables) -> Tables:
    """The paper's choices under the user's."""
    for name, defaults in PAPER.items():
        if isinstance(section := tables.get(name, {}), dict):
            tables[name] = defaults | section
    return tables


def builtin_names() -> list[str]:
    return sorted(path.stem for path in builtin_folder("scenarios").glob("*.toml"))


def open_scenario(scenario: Path | str | Mapping[str, Any] | None) -> Source:
    """Read a file, a folder's scenario.toml or a built-in scenario. Tables are taken as they are."""
    if scenario is None or isinstance(scenario, Mapping):
        check_depth("the scenario", scenario)
        return Source(name="run", origin="the scenario", folder=Path.cwd(), tables=_tables(dict(scenario or {})))
    path = Path(scenario).expanduser()
    if not path.is_file() and str(scenario) in builtin_names():
        name = origin = str(scenario)
        path = builtin_folder("scenarios") / f"{name}.toml"
        folder = Path.cwd()
    else:
        if path.is_dir():
            path = path / "scenario.toml"
        if not path.exists():
            raise _not_found(path)
        origin = str(path)
        folder = path.absolute().parent.resolve()
        name = (folder.name or "run") if path.stem == "scenario" else path.stem
    if path.is_file():
        fix = "Give the scenario's TOML file, and keep the data in files of their own"
        check_count(path, path.stat().st_size, MAX_SCENARIO_BYTES, "bytes", fix)
    text = read_text(path)
    try:
        tables = _tables(parse_toml(str(path), text))
    except tomllib.TOMLDecodeError as error:
        raise messages.syntax_error(path, text, error) from None
    return Source(name=name, origin=origin, folder=folder, tables=tables, text=text)


def _tables(written: Tables) -> Tables:
    return respell({"sweep" if key.casefold() == "sweep" else key: value for key, value in written.items()}, Scenario)


def _not_found(path: Path) -> InputError:
    match = closest(str(path), [*builtin_names(), *map(str, path.parent.glob("*.toml"))])
    fix = f"Did you mean {match}?" if match else f"Give a TOML file, or one of {', '.join(builtin_names())}"
    return InputError(path, "there is no such file or built-in scenario", fix)
