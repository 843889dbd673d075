"""The force at each frame, from a table with a row for each frame or from a load frame's log."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from workbench.arrays import Floats
from workbench.cautions import Kind
from workbench.errors import InputError
from workbench.io.journal import Journal
from workbench.io.quantities import (
    COUNTER,
    candidates,
    chosen_column,
    chosen_sign,
    only_column,
    role_of,
    seconds,
    within_range,
)
from workbench.io.table import Table
from workbench.io.units import Quantity, factor, plain
from workbench.measurement.history import Log
from workbench.measurement.readers.series import Series, open_table
from workbench.measurement.settings import MeasurementSettings
from workbench.measurement.signals import with_first_cell
from workbench.measurement.travel import rows_by_travel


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
    """Pair a table of forces with the frames, in one of three ways: by travel, by time, or row by row."""
    table = within_range(table)
    times = frame_times(series, settings)
    if settings.frame_travels:
        return _paired_by_travel(table, series, settings, journal)

    row_for_each_frame = len(table) == len(series.names)
    times_are_set = bool(settings.frame_times or settings.frame_interval)
    if times is not None and (times_are_set or not row_for_each_frame):
        clock = quantity_column(table, "time", settings)
        if clock is not None:
            return _paired_by_time(table, clock, times, series, settings, journal)
    if row_for_each_frame:
        return _paired_by_row(table, times, series, settings, journal)

    if times_are_set:
        cause = f"no column is recognised as the time. Its columns are {table.listing()}"
        fix = 'Name it, as in columns = {time = "NAME"}, or match the frames by travel with frame_travels'
        raise InputError(table.path, cause, fix)
    fix = "Give one row a frame, or with a log set frame_times, frame_interval or frame_travels"
    raise InputError(table.path, f"it has {len(table)} forces for {len(series.names)} frames", fix)


def _paired_by_row(
    table: Table, times: Floats | None, series: Series, settings: MeasurementSettings, journal: Journal
) -> Loading:
    forces = _channels(table, settings, journal, pairing="one row a frame", gaps=False)
    if settings.frame_interval:
        _check_numbering(series.names, journal)
    travel = _travel(table, settings, journal)
    # The table's own clock replaces that of the frames' files, unless `columns` may speak of the latter.
    times_are_named = times is not None and "time" in settings.columns
    if not (settings.frame_times or settings.frame_interval or times_are_named):
        own_times = _optional_times(table, settings)
        if own_times is not None:
            times = own_times
    return per_frame(table.path, forces, times, travel)


def _paired_by_time(
    table: Table, clock: int, times: Floats, series: Series, settings: MeasurementSettings, journal: Journal
) -> Loading:
    pairing = f"{len(table):,} rows interpolated to the frame times by column {table.label(clock)}"
    forces = _channels(table, settings, journal, pairing, gaps=True)
    if settings.frame_interval:
        _check_numbering(series.names, journal)
    travel = _travel(table, settings, journal)
    log = as_log(table.path, seconds(table, clock), forces, travel)
    times = times + (settings.time_offset or 0.0)
    return Loading(forces=log.at(times), times=times, log=log, two_clocks=True)


def _paired_by_travel(table: Table, series: Series, settings: MeasurementSettings, journal: Journal) -> Loading:
    assert settings.frame_travels is not None
    pairing = f"{len(table):,} rows interpolated to the travel of each frame"
    forces = _channels(table, settings, journal, pairing, gaps=True)
    travel = _travel(table, settings, journal)
    if travel is None:
        cause = f"no column is recognised as a travel that changes. Its columns are {table.listing()}"
        raise InputError(table.path, cause, 'Name it, as in columns = {travel = "NAME"}')
    listed, column = _list_of_frames(settings.frame_travels, "length", series, settings)
    # A bare list is taken to be in the unit of the log from which it was read off.
    unit_of_the_log = table.units[travel_column(table, settings) or 0] or "mm"
    frame_travels = listed.numbers(column) * listed.scale(column, "length", unit_of_the_log)

    # The table need not have a clock, so the number of a row stands in for its time.
    row_numbers = np.arange(len(table), dtype=float)
    by_row = as_log(table.path, row_numbers, forces, travel)
    if by_row.travel is None:
        raise InputError(table.path, "the travel is the same in all rows that have a force", "Check `columns`")
    places = rows_by_travel(str(table.path), by_row.travel, by_row.force, frame_travels, series.names, journal)
    rows = np.interp(places, np.arange(len(by_row.times)), by_row.times)  # counting those without a force too
    clock = _optional_times(table, settings)
    if clock is None:
        return Loading(forces=by_row.at(rows))
    times = np.interp(rows, row_numbers, clock)
    return Loading(forces=by_row.at(rows), times=times, log=as_log(table.path, clock, forces, travel))


def _channels(
    table: Table, settings: MeasurementSettings, journal: Journal, pairing: str, gaps: bool
) -> dict[str, Floats]:
    """Each force that the boundary names, (rows,) in N. With ``gaps``, a cell may be empty."""
    forces = {}
    for name in settings.channels():
        column = force_column(table, name, settings)
        values = table.numbers(column, gaps=gaps)
        if np.isnan(values).all():
            fix = 'Choose another, as in columns = {force = "NAME"}'
            raise InputError(table.path, "its force column is empty", fix)
        sign = chosen_sign(settings.columns.get("force")) if name == "force" else 1
        forces[name] = sign * values * table.scale(column, "force", settings.force_unit)
        check_force_unit(table.units[column], f"{table.path.name} states", settings, journal)
        unit = table.units[column] or f"{settings.force_unit} (not stated)"
        journal.note(f"Force: column {table.label(column)} of {table.path.name}, in {unit}, {pairing}.")
    journal.extend(table.notes, table.warnings)
    return forces


def check_force_unit(stated: str, who_states: str, settings: MeasurementSettings, journal: Journal) -> None:
    """Warn if a file's own unit overrules a `force_unit` that the user has set."""
    if stated and settings.force_unit != "N" and factor(stated, "force") != factor(settings.force_unit, "force"):
        journal.warn(
            Kind.UNITS,
            f"force_unit is {settings.force_unit}, but {who_states} {stated}, which was used.",
            "Remove force_unit, or correct the unit in the file.",
        )


def _check_numbering(names: tuple[str, ...], journal: Journal) -> None:
    """At a fixed interval, one missing file gives every later frame the force of the one before it."""
    fewest_frames = 4  # that show what the usual step is
    numbers = [re.findall(r"\d{1,15}", name) for name in names]
    named_alike = len(set(map(len, numbers))) == 1
    if len(names) < fewest_frames or not named_alike:
        return
    steps = np.diff(np.array(numbers, dtype=np.int64), axis=0)  # (frames - 1, numbers in a name)
    counter_steps = steps[:, (steps > 0).all(axis=0)]
    if counter_steps.size and np.ptp(counter_steps, axis=0).all():
        gap = int(np.argmax(counter_steps[:, 0] > counter_steps[:, 0].min()))
        journal.warn(
            Kind.CLOCKS,
            f"The frames' numbers jump from {names[gap]} to {names[gap + 1]}, and frame_interval takes all frames to "
            "be equally far apart. If some are missing, later ones get wrong forces:",
            "give frame_times instead.",
        )


def per_frame(
    source: Path | str, forces: dict[str, Floats], times: Floats | None, travel: Floats | None = None
) -> Loading:
    """Forces that are given at each frame. With times they are also the log, which keeps those of unused frames."""
    if times is None or not np.ptp(times):
        return Loading(forces=forces)
    return Loading(forces=forces, times=times, log=as_log(source, times, forces, travel) if forces else None)


def as_log(source: Path | str, times: Floats, forces: dict[str, Floats], travel: Floats | None) -> Log:
    """Rows that share a time are averaged, and a line bridges empty cells. A constant travel is none."""
    forces = {name: with_first_cell(times, values) for name, values in forces.items()}
    has_a_force = np.isfinite(list(forces.values())).any(axis=0)
    instants = np.unique(times[has_a_force])

    def at_instants(values: Floats) -> Floats:
        filled = np.isfinite(values)
        own_instants, group = np.unique(times[filled], return_inverse=True)
        means = np.bincount(group, values[filled]) / np.bincount(group)
        return np.interp(instants, own_instants, means)

    log = Log(source=str(source), times=instants, forces={name: at_instants(own) for name, own in forces.items()})
    if travel is None:
        return log
    travel = at_instants(travel)
    return replace(log, travel=travel) if np.ptp(travel) else log


def _optional_times(table: Table, settings: MeasurementSettings) -> Floats | None:
    """The times of a table that does not need any, and is therefore not refused for them."""
    try:
        clock = quantity_column(table, "time", settings)
        return None if clock is None else seconds(table, clock)
    except InputError:
        if "time" in settings.columns:
            raise
        return None


def _travel(table: Table, settings: MeasurementSettings, journal: Journal) -> Floats | None:
    """The crosshead's travel (rows,) in mm, with gaps. None if the table has none that changes."""
    column = travel_column(table, settings)
    if column is None:
        return None
    is_needed = settings.frame_travels or "travel" in settings.columns
    is_readable = column not in table.words and factor(table.units[column] or "mm", "length")
    if not is_needed and not is_readable:
        fault = "holds words" if column in table.words else f"is in {table.units[column]!r}, which is no known length"
        journal.warn(
            Kind.UNITS,
            f"Column {table.label(column)} of {table.path.name} {fault}, so the travel was not used.",
            "Correct it: the travel checks the clocks, and tells the motion between the frames.",
        )
        return None
    sign = chosen_sign(settings.columns.get("travel"))
    travel = sign * table.numbers(column, gaps=True) * table.scale(column, "length", "mm")
    return travel if len(np.unique(travel[np.isfinite(travel)])) > 1 else None


def force_column(table: Table, channel: str, settings: MeasurementSettings) -> int:
    """The column of the one force, or of a channel that an edge names."""
    if channel == "force":
        column = quantity_column(table, "force", settings)
        cause = "no column is recognised as the force"
        fix = 'Name it, as in columns = {force = "NAME"}'
    else:
        column = table.choose(channel)
        cause = f"no column is called {channel!r}"
        fix = "Use one of these in `edges`"
    if column is None:
        raise InputError(table.path, f"{cause}. Its columns are {table.listing()}", fix)
    return column


def quantity_column(table: Table, quantity: Quantity, settings: MeasurementSettings) -> int | None:
    """The force or the time: the user's choice, or else the one column that can be it."""
    wanted = _users_choice(quantity, settings)
    if wanted is None:
        return only_column(table, quantity, settings.load_axis)
    return chosen_column(table, quantity, wanted)


def travel_column(table: Table, settings: MeasurementSettings) -> int | None:
    """The user's choice, or else the likeliest. Only a match by travel depends on it enough to refuse a second one."""
    wanted = _users_choice("length", settings)
    if wanted is not None:
        return chosen_column(table, "travel", wanted)
    if settings.frame_travels:
        return only_column(table, "length")
    return next(iter(candidates(table, "length")), None)


def _users_choice(quantity: Quantity, settings: MeasurementSettings) -> str | int | None:
    return next((wanted for role, wanted in settings.columns.items() if role == role_of(quantity)), None)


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
    role = role_of(quantity)
    # `columns` speaks of the log, and of this table only when it has a column of that name too.
    wanted = _users_choice(quantity, settings)
    column = table.choose(wanted.lstrip("-")) if isinstance(wanted, str) else None
    if column is None:
        column = only_column(table, quantity)
    if column is None:
        column = _only_measured_column(table)
    if column is None:
        cause = f"no column is recognised as the {role}. Its columns are {table.listing()}"
        raise InputError(table.path, cause, f"Call it `{role}`")
    if len(table) != len(series.names):
        cause = f"it has {len(table)} {role}s for {len(series.names)} frames"
        raise InputError(table.path, cause, "Give one row for each frame, also for an unloaded one")
    return table, column


def _only_measured_column(table: Table) -> int | None:
    """The column of numbers that does not just count the frames, if there is exactly one."""
    numeric = [column for column in range(len(table.names)) if column not in table.words]
    measured = [column for column in numeric if not COUNTER.fullmatch(plain(table.names[column]))]
    return measured[0] if len(measured) == 1 else None
