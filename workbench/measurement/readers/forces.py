"""The force at each frame, from a table with a row for each frame or from a load frame's log."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.tables import Table
from workbench.io.units import Quantity, factor, plain
from workbench.measurement.clocks import rows_by_travel
from workbench.measurement.history import Log
from workbench.measurement.readers.series import Series, open_table
from workbench.measurement.settings import MeasurementSettings

NAMES: dict[Quantity, tuple[str, ...]] = {
    "force": ("force", "forces", "load", "standardkraft", "kraft", "standard force", "axial force", "axial load", "f"),
    "time": ("time", "times", "t", "prüfzeit", "zeit", "test time", "running time", "elapsed time", "timestamp"),
    "length": (
        *("travel", "travels", "standard travel", "crosshead", "crosshead travel", "extension", "displacement"),
        *("axial displacement", "standardweg", "traversenweg", "weg", "stroke", "position", "elongation"),
    ),
}
COUNTER = re.compile(r"(frame|image|picture|step|stage|bild)?(n[or]\.?|number|index|id|count|#)?(?<=.)")
COMPONENT = re.compile(r"(?:r?f|force|load|kraft|reaction)[-.]?([xyz])|([xyz])[-.]?(?:force|load)")


@dataclass(frozen=True, eq=False)
class Loading:
    """What is known of the load at all frames of a series."""

    forces: dict[str, Floats]  # (frames,) in N for each channel that the boundary names
    times: Floats | None = None  # (frames,) in s, on the log's clock
    log: Log | None = None
    two_clocks: bool = False  # the times came from the camera, and the forces from the log at those times

    def at(self, times: Floats) -> "Loading":
        assert self.log is not None
        return replace(self, forces=self.log.at(times), times=times)

    @property
    def travel(self) -> Floats | None:
        if self.log is None or self.log.travel is None or self.times is None:
            return None
        return np.interp(self.times, self.log.times, self.log.travel)


def read_forces(table: Table, series: Series, settings: MeasurementSettings, journal: Journal) -> Loading:
    table, times, frames = within_range(table), frame_times(series, settings), len(series.names)
    stated = settings.frame_times or settings.frame_interval
    is_log = bool(stated or (times is not None and len(table) != frames)) and not settings.frame_travels
    clock = quantity_column(table, "time", settings) if is_log else None
    if clock is None and len(table) != frames and not settings.frame_travels:
        if stated:
            cause = f"no column is recognised as the time. Its columns are {table.listing()}"
            fix = 'Name it, as in columns = {time = "NAME"}, or match the frames by travel with frame_travels'
            raise InputError(table.path, cause, fix)
        fix = "Give one row a frame, or with a log set frame_times, frame_interval or frame_travels"
        raise InputError(table.path, f"it has {len(table)} forces for {frames} frames", fix)

    how = "one row a frame"
    if settings.frame_travels:
        how = f"{len(table):,} rows interpolated to the travel of each frame"
    elif clock is not None:
        how = f"{len(table):,} rows interpolated to the frame times by column {table.label(clock)}"
    forces = {}
    for name in settings.channels():
        column = force_column(table, name, settings)
        sign = -1 if name == "force" and str(settings.columns.get("force")).startswith("-") else 1
        values = table.numbers(column, gaps=bool(clock is not None or settings.frame_travels))
        if np.isnan(values).all():
            fix = 'Choose another, as in columns = {force = "NAME"}'
            raise InputError(table.path, "its force column is empty", fix)
        forces[name] = sign * values * table.scale(column, "force", settings.force_unit)
        unit = table.units[column] or f"{settings.force_unit} (not stated)"
        if settings.force_unit != "N" and factor(table.units[column], "force") not in (
            None,
            factor(settings.force_unit, "force"),
        ):
            journal.warn(
                Kind.UNITS,
                f"force_unit is {settings.force_unit}, but {table.path.name} states {unit}, which was used.",
                "Remove force_unit, or correct the unit in the file.",
            )
        journal.note(f"Force: column {table.label(column)} of {table.path.name}, in {unit}, {how}.")

    journal.extend(table.notes, table.warnings)
    if settings.frame_interval:
        _check_numbering(series.names, journal)
    travel = _travel(table, settings)
    if settings.frame_travels:
        return _by_travel(table, forces, travel, series, settings, journal)
    if clock is not None and times is not None:
        log = as_log(table.path, seconds(table, clock), forces, travel)
        return Loading({}, None, log, two_clocks=True).at(times + (settings.time_offset or 0.0))
    # Frames that bring their own times may be the ones of which `columns` speaks.
    if (
        not stated
        and not (times is not None and "time" in settings.columns)
        and (own := _own_times(table, settings)) is not None
    ):
        times = own
    return per_frame(table.path, forces, times, travel)


def _check_numbering(names: tuple[str, ...], journal: Journal) -> None:
    """At a fixed interval, one missing file gives every later frame the force of the one before it."""
    found = [re.findall(r"\d{1,15}", name) for name in names]
    if len(names) < 4 or len(set(map(len, found))) > 1:
        return
    steps = np.diff(np.array(found, dtype=np.int64), axis=0)
    counters = steps[:, (steps > 0).all(axis=0)]
    if counters.size and np.ptp(counters, axis=0).all():
        gap = int(np.argmax(counters[:, 0] > counters[:, 0].min()))
        journal.warn(
            Kind.CLOCKS,
            f"The frames' numbers jump from {names[gap]} to {names[gap + 1]}, and frame_interval takes all frames to "
            "be equally far apart. If some are missing, later ones get wrong forces:",
            "give frame_times instead.",
        )


def within_range(table: Table) -> Table:
    """Without the huge numbers, such as 9.9e37, by which instruments say "no value", and with the tiniest as zero."""
    size = np.abs(table.values)
    return replace(table, values=np.select([size > 1e30, size < 1e-30], [np.nan, 0.0], table.values))


def per_frame(
    source: Path | str, forces: dict[str, Floats], times: Floats | None, travel: Floats | None = None
) -> Loading:
    """Forces that are given at each frame. With times they are also the log, which keeps those of unused frames."""
    if times is None or not np.ptp(times):
        return Loading(forces)
    return Loading(forces, times, as_log(source, times, forces, travel) if forces else None)


def as_log(source: Path | str, times: Floats, forces: dict[str, Floats], travel: Floats | None) -> Log:
    """Rows that share a time are averaged, and a line bridges empty cells."""
    logged = np.unique(times[np.isfinite(list(forces.values())).any(axis=0)])

    def column(values: Floats) -> Floats:
        own, group = np.unique(times[np.isfinite(values)], return_inverse=True)
        return np.interp(logged, own, np.bincount(group, values[np.isfinite(values)]) / np.bincount(group))

    channels = {name: column(values) for name, values in forces.items()}
    moved = None if travel is None else column(travel)
    return Log(str(source), logged, channels, moved if moved is not None and np.ptp(moved) else None)


def _by_travel(
    table: Table,
    forces: dict[str, Floats],
    travel: Floats | None,
    series: Series,
    settings: MeasurementSettings,
    journal: Journal,
) -> Loading:
    if travel is None:
        cause = f"no column is recognised as a travel that changes. Its columns are {table.listing()}"
        raise InputError(table.path, cause, 'Name it, as in columns = {travel = "NAME"}')
    assert settings.frame_travels is not None
    listed, column = _list_of_frames(settings.frame_travels, "length", series, settings)
    # A bare list is taken to be in the unit of the log from which it was read off.
    unit = table.units[travel_column(table, settings) or 0] or "mm"
    travels = listed.numbers(column) * listed.scale(column, "length", unit)
    by_row = as_log(table.path, np.arange(len(table), dtype=float), forces, travel)
    if by_row.travel is None:
        raise InputError(table.path, "the travel is the same in all rows that have a force", "Check `columns`")
    places = rows_by_travel(str(table.path), by_row.travel, by_row.force, travels, series.names, journal)
    rows = np.interp(places, np.arange(len(by_row.times)), by_row.times)
    if (clock := _own_times(table, settings)) is None:
        return Loading(by_row.at(rows))
    times = np.interp(rows, np.arange(len(table)), clock)
    return Loading(by_row.at(rows), times, as_log(table.path, clock, forces, travel))


def _own_times(table: Table, settings: MeasurementSettings) -> Floats | None:
    """The times of a table that does not need any, and is therefore not refused for them."""
    try:
        return None if (clock := quantity_column(table, "time", settings)) is None else seconds(table, clock)
    except InputError:
        if "time" in settings.columns:
            raise
        return None


def _travel(table: Table, settings: MeasurementSettings) -> Floats | None:
    if (column := travel_column(table, settings)) is None:
        return None
    needed = settings.frame_travels or "travel" in settings.columns
    if not needed and (column in table.words or not factor(table.units[column] or "mm", "length")):
        return None
    sign = -1 if str(settings.columns.get("travel")).startswith("-") else 1
    travel = sign * table.numbers(column, gaps=True) * table.scale(column, "length", "mm")
    return travel if len(np.unique(travel[np.isfinite(travel)])) > 1 else None


def force_column(table: Table, channel: str, settings: MeasurementSettings) -> int:
    column = quantity_column(table, "force", settings) if channel == "force" else table.choose(channel)
    if column is None:
        what = "is recognised as the force" if channel == "force" else f"is called {channel!r}"
        fix = 'Name it, as in columns = {force = "NAME"}' if channel == "force" else "Use one of these in `edges`"
        raise InputError(table.path, f"no column {what}. Its columns are {table.listing()}", fix)
    return column


def quantity_column(table: Table, quantity: Quantity, settings: MeasurementSettings) -> int | None:
    """The force or the time: the user's choice, or else the one column that can be it."""
    wanted = settings.columns.get("force" if quantity == "force" else "time")
    return (
        only_column(table, quantity, settings.load_axis) if wanted is None else chosen_column(table, quantity, wanted)
    )


def chosen_column(table: Table, role: str, wanted: str | int) -> int:
    """The column that `columns` gives for a role, by name or by number, with or without a minus sign."""
    if (column := table.choose(wanted.lstrip("-") if isinstance(wanted, str) else abs(wanted))) is None:
        cause = f"it has no column {wanted!r} for `columns.{role}`. Its columns are {table.listing()}"
        raise InputError(table.path, cause, "Give one of these names, or the column's number")
    return column


def travel_column(table: Table, settings: MeasurementSettings) -> int | None:
    """The user's choice, or else the likeliest. Only a match by travel depends on it enough to refuse a doubt."""
    if (wanted := settings.columns.get("travel")) is not None:
        return chosen_column(table, "travel", wanted)
    return only_column(table, "length") if settings.frame_travels else next(iter(candidates(table, "length")), None)


def only_column(table: Table, quantity: Quantity, axis: str = "") -> int | None:
    """The column of a quantity. Of the components of a force it is that along ``axis``, if that is the largest."""
    found = candidates(table, quantity)
    if quantity == "force" and len(found) > 1 and all(_axis(table, column) for column in found):
        largest = max(found, key=lambda column: np.ptp(np.nan_to_num(table.values[:, column])))
        found = [largest] if _axis(table, largest) == axis else found
    if len(found) > 1:
        role = "travel" if quantity == "length" else quantity
        cause = f"columns {' and '.join(table.label(column) for column in found)} could each be the {role}"
        raise InputError(table.path, cause, f'Choose one, as in columns = {{{role} = "NAME"}}')
    alone = quantity == "force" and len(table.names) == 1
    alone = alone and not (candidates(table, "time") or candidates(table, "length"))
    return found[0] if found else 0 if alone else None


def candidates(table: Table, quantity: Quantity) -> list[int]:
    """Columns by their unit, since names are translated, or by their name."""
    by_unit = [column for column, unit in enumerate(table.units) if factor(unit, quantity)]
    known = [plain(name) for name in NAMES[quantity]]
    by_name = [column for column, name in enumerate(table.names) if plain(name) in known]
    if quantity == "force" and not by_name:
        by_name = [column for column in range(len(table.names)) if _axis(table, column)]
    return [column for column in by_unit if column in by_name] or by_unit or by_name


def _axis(table: Table, column: int) -> str:
    """The axis in a name such as Fy."""
    found = COMPONENT.fullmatch(plain(table.names[column]))
    return found[1] or found[2] if found else ""


def frame_times(series: Series, settings: MeasurementSettings) -> Floats | None:
    """When each frame was taken, in s, if that is known."""
    if settings.frame_interval:
        return settings.frame_interval * np.arange(len(series.names))
    if settings.frame_times is None:
        return series.times
    return seconds(*_list_of_frames(settings.frame_times, "time", series, settings))


def _list_of_frames(path: Path, quantity: Quantity, series: Series, settings: MeasurementSettings) -> tuple[Table, int]:
    """A table with a time or a travel for each frame, and its column."""
    table = within_range(open_table(path, settings))
    role = "time" if quantity == "time" else "travel"
    # `columns` speaks of the log, and of this table only when it has a column of that name too.
    wanted = settings.columns.get("time" if quantity == "time" else "travel")
    column = table.choose(wanted.lstrip("-")) if isinstance(wanted, str) else None
    if column is None:
        column = only_column(table, quantity)
    numeric = [c for c, name in enumerate(table.names) if c not in table.words and not COUNTER.fullmatch(plain(name))]
    if column is None and len(numeric) != 1:
        cause = f"no column is recognised as the {role}. Its columns are {table.listing()}"
        raise InputError(table.path, cause, f"Call it `{role}`")
    if len(table) != len(series.names):
        cause = f"it has {len(table)} {role}s for {len(series.names)} frames"
        raise InputError(table.path, cause, "Give one row for each frame, also for an unloaded one")
    return table, numeric[0] if column is None else column


def seconds(table: Table, column: int) -> Floats:
    """A column of times in s that never runs backwards."""
    times = clock_values(table, column)
    if (backwards := np.diff(times) < 0).any():
        place = table.place(int(backwards.argmax()) + 1)
        raise InputError(table.path, "the time runs backwards", "Keep the rows of one test, in order", place)
    return times


def clock_values(table: Table, column: int) -> Floats:
    """A column of times in s. It may hold ISO dates or hh:mm:ss."""
    if len(table.words.get(column, {})) == len(table):
        return np.array([_clock(table, row, word) for row, word in table.words[column].items()])
    return table.numbers(column) * table.scale(column, "time", "s")


def _clock(table: Table, row: int, word: str) -> float:
    if parts := re.fullmatch(r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", word):
        return 3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3].replace(",", "."))
    try:
        moment = datetime.fromisoformat(word)
    except ValueError:
        fix = "Give seconds, hh:mm:ss or dates such as 2025-01-31 14:05:00"
        raise InputError(table.path, f"{word[:40]!r} is not a time", fix, table.place(row)) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
