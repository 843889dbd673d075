"""The columns of force, time and travel in a load frame's table, by their units and their names."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from workbench.arrays import Floats
from workbench.errors import InputError
from workbench.io.table import Table
from workbench.io.units import Quantity, factor, plain

NAMES: dict[Quantity, tuple[str, ...]] = {
    "force": ("force", "forces", "load", "standardkraft", "kraft", "standard force", "axial force", "axial load", "f"),
    "time": ("time", "times", "t", "prüfzeit", "zeit", "test time", "running time", "elapsed time", "timestamp"),
    "length": (
        *("travel", "travels", "standard travel", "crosshead", "crosshead travel", "extension", "displacement"),
        *("axial displacement", "standardweg", "traversenweg", "weg", "stroke", "position", "elongation", "gap"),
    ),
}
FORCE_COMPONENT = re.compile(r"(?:r?f|force|load|kraft|reaction)[-.]?([xyz])|([xyz])[-.]?(?:force|load)")  # as Fy
# The name of a column that only counts the frames.
COUNTER = re.compile(r"(frame|image|picture|step|stage|bild)?(n[or]\.?|number|index|id|count|#)?(?<=.)")
TIME_OF_DAY = re.compile(r"(?P<hours>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d+)?)")
NO_VALUE = 1e30  # instruments say "no value" by larger numbers, such as 9.9e37
TINIEST = 1e-30


def role_of(quantity: Quantity) -> str:
    """The key of a quantity's column in a scenario's `columns`."""
    return "travel" if quantity == "length" else quantity


def within_range(table: Table) -> Table:
    """The table with NaN for the huge numbers that mean "no value", and with the tiniest as zero."""
    size = np.abs(table.values)
    return replace(table, values=np.select([size > NO_VALUE, size < TINIEST], [np.nan, 0.0], table.values))


def chosen_column(table: Table, role: str, wanted: str | int) -> int:
    """The column that `columns` gives for a role, by name or by number, with or without a minus sign."""
    column = table.choose(wanted.lstrip("-") if isinstance(wanted, str) else abs(wanted))
    if column is None:
        cause = f"it has no column {wanted!r} for `columns.{role}`. Its columns are {table.listing()}"
        raise InputError(table.path, cause, "Give one of these names, or the column's number")
    return column


def chosen_sign(wanted: str | int | None) -> int:
    """-1 if `columns` reverses a column, as in "-Load" or -3, and otherwise 1."""
    return -1 if str(wanted).startswith("-") else 1


def candidates(table: Table, quantity: Quantity) -> list[int]:
    """Columns that may hold a quantity. A unit counts for more than a name, since names are translated."""
    by_unit = [column for column, unit in enumerate(table.units) if factor(unit, quantity)]
    known = [plain(name) for name in NAMES[quantity]]
    by_name = [column for column, name in enumerate(table.names) if plain(name) in known]
    if quantity == "force" and not by_name:
        by_name = [column for column, name in enumerate(table.names) if _axis_in(name)]
    by_both = [column for column in by_unit if column in by_name]
    return by_both or by_unit or by_name


def only_column(table: Table, quantity: Quantity, axis: str = "") -> int | None:
    """The column of a quantity. Of the components of a force it is that along ``axis``, if that is the largest."""
    found = candidates(table, quantity)
    if quantity == "force" and len(found) > 1 and all(_axis_in(table.names[column]) for column in found):
        largest = max(found, key=lambda column: np.ptp(np.nan_to_num(table.values[:, column])))
        if _axis_in(table.names[largest]) == axis:
            return largest
    if len(found) > 1:
        role = role_of(quantity)
        cause = f"columns {' and '.join(table.label(column) for column in found)} could each be the {role}"
        raise InputError(table.path, cause, f'Choose one, as in columns = {{{role} = "NAME"}}')
    if found:
        return found[0]
    is_bare_list = len(table.names) == 1 and not candidates(table, "time") and not candidates(table, "length")
    return 0 if quantity == "force" and is_bare_list and not COUNTER.fullmatch(plain(table.names[0])) else None


def _axis_in(name: str) -> str:
    """The axis in the name of a force's component. Empty for any other name."""
    found = FORCE_COMPONENT.fullmatch(plain(name))
    if not found:
        return ""
    return found[1] or found[2]


def seconds(table: Table, column: int) -> Floats:
    """A column of times in s that never runs backwards."""
    times = clock_values(table, column)
    backwards = np.diff(times) < 0
    if backwards.any():
        place = table.place(int(backwards.argmax()) + 1)
        raise InputError(table.path, "the time runs backwards", "Keep the rows of one test, in order", place)
    return times


def clock_values(table: Table, column: int) -> Floats:
    """A column of times in s. It may hold ISO dates or hh:mm:ss."""
    words = table.words.get(column, {})
    if len(words) == len(table):
        return np.array([_seconds_in(word, table, row) for row, word in words.items()])
    return table.numbers(column) * table.scale(column, "time", "s")


def _seconds_in(word: str, table: Table, row: int) -> float:
    if time := TIME_OF_DAY.fullmatch(word):
        return 3600 * int(time["hours"]) + 60 * int(time["minutes"]) + float(time["seconds"].replace(",", "."))
    try:
        moment = datetime.fromisoformat(word)
    except ValueError:
        fix = "Give seconds, hh:mm:ss or dates such as 2025-01-31 14:05:00"
        raise InputError(table.path, f"{word[:40]!r} is not a time", fix, table.place(row)) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
