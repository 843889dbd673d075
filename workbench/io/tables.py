"""The one reader of tables: frames, elements, force logs, outlines and curves, however they were saved."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Caution
from workbench.errors import InputError
from workbench.io.headings import find_heading, first_data_row, is_comment
from workbench.io.journal import some
from workbench.io.limits import MAX_CELLS, MAX_ROWS, check_count, check_lines
from workbench.io.npy import NPY, open_array
from workbench.io.spelling import (
    EITHER_WAY,
    NUMBER,
    WHITESPACE,
    find_decimal,
    find_delimiter,
    parse_number,
    split_lines,
    width,
)
from workbench.io.text import is_workbook, read_bytes, read_text
from workbench.io.units import FACTORS, Quantity, doubt, factor, plain, split_unit
from workbench.io.workbook import read_sheet

FEWER_ROWS = "Export fewer points, with a larger step between them, and one file for each frame"
SUMMARY = re.compile(r"(?i)(grand )?total|sum|mean|average|median|max|min|std|count|mittel|gesamt")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns are counted from 0. A file without a heading has empty names."""

    path: Path
    names: tuple[str, ...]  # without their units
    units: tuple[str, ...]  # empty where none is stated
    values: Floats  # (rows, columns), NaN where a cell is empty or holds words
    lines: Integers | None = None  # (rows,): where each row stands in a text file, from 1
    preamble: str = ""  # everything above the first row
    words: dict[int, dict[int, str]] = field(default_factory=dict)  # by column and row: cells that are no number
    decimal: str = ""  # the mark that was given or found, and empty where no number shows one
    notes: tuple[str, ...] = ()  # what had to be guessed, as sentences for the user
    warnings: tuple[Caution, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else str(column + 1)

    def listing(self) -> str:
        """The columns, for a message."""
        if any(self.names):
            headings = zip(self.names, self.units, strict=True)
            return some([repr(name[:60]) + f" [{unit}]" * bool(unit) for name, unit in headings], 40)
        above = self.preamble.rpartition("\n")[2].strip()[:200]
        unfit = f", since the line above them does not give each a name: {above!r}"
        return f"{len(self.names)} without names" + unfit * bool(above)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that occurs. Letter case counts only where two differ by it."""
        for name in names:
            alike = [column for column, own in enumerate(self.names) if plain(own) == plain(name)]
            found = [column for column in alike if self.names[column] == name] or alike
            if len(found) > 1:
                cause = f"columns {found[0] + 1} and {found[1] + 1} are both called {name!r}"
                raise InputError(self.path, cause, "Rename one, or choose by number in `columns`")
            if found:
                return found[0]
        return None

    def choose(self, wanted: str | int) -> int | None:
        """The column that a user gave by its name, with or without the unit, or by its number from 1."""
        if isinstance(wanted, int):
            return wanted - 1 if 0 < wanted <= len(self.names) else None
        name, unit = split_unit(wanted)
        headings = [(plain(own), plain(stated)) for own, stated in zip(self.names, self.units, strict=True)]
        if unit and (name, unit) in (exact := list(zip(self.names, self.units, strict=True))):
            if exact.count((name, unit)) == 1:
                return exact.index((name, unit))
        elif unit and headings.count((plain(name), plain(unit))) == 1:
            return headings.index((plain(name), plain(unit)))
        return self.find(wanted, name)

    def numbers(self, column: int, *, gaps: bool = False) -> Floats:
        """One column, (rows,). With ``gaps``, cells that say "no value" are NaN instead of an error."""
        for row, word in self.words.get(column, {}).items():
            cause = f"{word[:40]!r} in column {self.label(column)} is not a number"
            raise InputError(self.path, cause, "Correct it, and use one decimal mark in the file", self.place(row))
        values = self.values[:, column]
        if not gaps and np.isnan(values).any():
            place = self.place(int(np.isnan(values).argmax()))
            raise InputError(self.path, f"column {self.label(column)} has no value", "Fill it in", place)
        return values

    def texts(self, column: int) -> list[str]:
        """One column as words, empty where the cell is."""
        words = self.words.get(column, {})
        return [words.get(row, "" if np.isnan(v) else f"{v:.15g}") for row, v in enumerate(self.values[:, column])]

    def scale(self, column: int, quantity: Quantity, default: str) -> float:
        """The factor from the column's unit, or else from ``default``, to mm, N, s or MPa."""
        unit = self.units[column] or default
        if meanings := doubt(unit):
            cause = f"column {self.label(column)} is in {unit!r}, which could mean {meanings}"
            raise InputError(self.path, cause, "Correct the heading, or convert the values to another unit")
        if (found := factor(unit, quantity)) is None:
            cause = f"column {self.label(column)} is in {unit!r}, which is not a known unit of {quantity}"
            raise InputError(self.path, cause, f"Use one of {', '.join(FACTORS[quantity])}, or another column")
        return found

    def rows(self, chosen: Integers) -> "Table":
        """The table of some rows."""
        position = dict(zip(chosen.tolist(), range(len(chosen)), strict=True)) if self.words else {}
        words = {c: {position[r]: w for r, w in cells.items() if r in position} for c, cells in self.words.items()}
        lines = None if self.lines is None else self.lines[chosen]
        return replace(self, values=self.values[chosen], lines=lines, words=words)


def read_table(
    path: Path,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    matrix: bool = False,
    most_rows: int = MAX_ROWS,
) -> Table:
    """Read delimited text, a workbook or an .npy array. Delimiter, decimal mark, preamble, names and units are found.

    A ``matrix`` has numbers from its first line on, and words without a digit mean "no value".
    """
    if read_bytes(path, len(NPY)) == NPY:
        return array_table(path, open_array(path), most_rows)
    if not is_workbook(path):
        check_lines(path, most_rows, FEWER_ROWS)
        try:
            return _text_table(path, read_text(path, encoding), None, decimal, matrix, most_rows)
        except MemoryError:
            raise InputError(path, "it does not fit into the memory that this process may use", FEWER_ROWS) from None
    rows, notes = read_sheet(path, sheet)
    # Cells that are stored as text decide the decimal mark, and true numbers are spelled to match.
    texts = ([cell.strip() if isinstance(cell, str) else "" for cell in row] for row in rows)
    mark = decimal or find_decimal(path, texts, "\t")[0] or "."

    def spelled(cell: float | str) -> str:
        return " ".join(cell.replace('"', "").split()) if isinstance(cell, str) else repr(cell).replace(".", mark)

    text = "".join("\t".join(map(spelled, row)) + "\n" for row in rows)
    table = _text_table(path, text, "\t", mark, matrix, most_rows)
    return replace(table, notes=(*notes, *table.notes))


def read_top(path: Path, decimal: str | None, encoding: str | None) -> Table | None:
    """The first rows of a large text, to judge it before it is read. None where they alone make no table."""
    try:
        text = read_text(path, encoding, 2**20).rpartition("\n")[0]
        return _text_table(path, text + "\n", None, decimal, False, MAX_ROWS)
    except InputError:
        return None


def array_table(path: Path, array: Floats, most_rows: int = MAX_ROWS) -> Table:
    """An array (rows,) or (rows, columns). Only records have names."""
    if array.ndim > (1 if array.dtype.names else 2):
        raise InputError(path, f"it holds an array of the shape {array.shape}", "Save it as (points, columns)")
    check_count(path, len(array), most_rows, "rows", FEWER_ROWS)
    check_count(path, array.size, MAX_CELLS, "cells", FEWER_ROWS)
    fields = array.dtype.names
    with np.errstate(all="ignore"):
        values = np.array(np.column_stack([array[name] for name in fields] if fields else [array]), float)
    values[np.isinf(values)] = np.nan
    names, units = zip(*map(split_unit, fields or ("",) * values.shape[1]), strict=True)
    return Table(path, names, units, values)


def _text_table(
    path: Path, text: str, delimiter: str | None, decimal: str | None, matrix: bool, most_rows: int
) -> Table:
    every = text.split("\n")
    blank = " \t" if matrix else ' \t,;"\u00a0'
    filled = [number for number, line in enumerate(every) if line.strip(blank)]
    lines = [every[number] for number in filled]
    delimiter = delimiter or (find_delimiter(path, lines, decimal) if lines else ",")
    start = 0 if matrix and lines else first_data_row(lines, delimiter)
    if start is None:
        found = f"it starts with {lines[0].strip()[:80]!r}" if lines else "it is empty"
        cause = f"no rows of numbers were found: {found}"
        raise InputError(path, cause, "Give a table with one column for each quantity")
    check_count(path, len(lines) - start, most_rows, "rows", FEWER_ROWS)
    above, body, numbers = lines[:start], lines[start:], np.array(filled[start:]) + 1
    widths = sorted(width(cells) for cells in split_lines(body[:9], delimiter))
    heading = find_heading(above, delimiter, widths[len(widths) // 2])
    check_count(path, len(body) * widths[-1], MAX_CELLS, "cells", FEWER_ROWS)
    comma = '"' if delimiter == "," else ","  # between commas, only a quoted cell can hold one
    marked = any("." in line or comma in line for line in body)
    shown, note = (decimal, "") if decimal else find_decimal(path, split_lines(body * marked, delimiter), delimiter)
    given, decimal = decimal, shown or "."

    values = _plain_numbers(body, delimiter, decimal)
    words: dict[int, dict[int, str]] = {}
    if values is None or (heading and values.shape[1] != len(heading.names)):
        rows = list(split_lines(body, delimiter))
        if not matrix:
            kept = _data_rows(rows, body, above, delimiter, decimal)
            rows, numbers = [rows[row] for row in kept], numbers[kept]
        count = len(heading.names) if heading else max(map(width, rows))
        _check_lengths(path, rows, numbers, count, complete=text.endswith("\n"), aligned=delimiter != WHITESPACE)
        check_count(path, len(rows) * count, MAX_CELLS, "cells", FEWER_ROWS)
        values, words = _cell_by_cell(rows, count, decimal)
        other = ",."[decimal == ","]
        if not given and any(other in cell and EITHER_WAY.fullmatch(cell) for cells in rows for cell in cells):
            note = f"In {path.name} {other!r} was taken to mark thousands, since {decimal!r} marks decimals."
    values[np.isinf(values)] = np.nan
    names, units = (heading.names, heading.units) if heading else (("",) * values.shape[1],) * 2
    if matrix:
        words = {at: {row: word for row, word in own.items() if re.search(r"\d", word)} for at, own in words.items()}
    return Table(path, names, units, values, numbers, "\n".join(above), words, shown, (note,) * bool(note))


def _plain_numbers(body: list[str], delimiter: str, decimal: str) -> Floats | None:
    """NumPy's parser, five times faster, for a body that is nothing but full rows of numbers."""
    if body[0].rstrip(" ").endswith(delimiter):
        body = [line.rstrip(" ").removesuffix(delimiter) for line in body]
    if not body[0].strip():
        return None
    if decimal == ",":
        if delimiter == "," or "." in (text := "\n".join(body)):
            return None
        body = text.replace(",", ".").split("\n")
    try:
        separator = None if delimiter == WHITESPACE else delimiter
        values = np.loadtxt(body, delimiter=separator, quotechar='"', comments=None, ndmin=2)
    except ValueError:
        return None
    return values if len(values) == len(body) else None


def _data_rows(rows: list[list[str]], body: list[str], above: list[str], delimiter: str, decimal: str) -> list[int]:
    """All rows but comments, repeats of the heading (MTS writes one for each segment) and closing lines."""
    if parse_number(rows[0][0], decimal) is None:
        return [row for row, line in enumerate(body) if not is_comment(line)]
    repeats = {cells[0] for cells in split_lines(above, delimiter) if cells and re.search(r"[^\W\d]", cells[0])}
    kept = [row for row, cells in enumerate(rows) if row == 0 or not (cells[0] in repeats or is_comment(body[row]))]
    while len(kept) > 1 and parse_number((last := rows[kept[-1]])[0], decimal) is None:
        if not (SUMMARY.match(last[0]) or (len(last[0]) > 2 and not any(map(NUMBER.fullmatch, last)))):
            break
        kept.pop()
    return kept


def _check_lengths(
    path: Path, rows: Sequence[list[str]], lines: Integers, count: int, *, complete: bool, aligned: bool
) -> None:
    for row, cells in enumerate(rows):
        # Spreadsheets leave out empty cells at the end of a row, but between spaces any cell may be the missing one.
        if (len(cells) > count and width(cells) > count) or (len(cells) < count and not aligned):
            cause = f"the row has {width(cells)} cells, and the table has {count} columns"
            fix = "Correct the row. Numbers with decimal commas need semicolons or tabs between them"
            raise InputError(path, cause, fix, f"line {lines[row]}")
    if not complete and len(rows[-1]) < min(count, *map(len, rows[:-1] or rows)):
        raise InputError(path, "the file ends in the middle of a row", "Export or copy it again", f"line {lines[-1]}")


def _cell_by_cell(rows: Sequence[list[str]], count: int, decimal: str) -> tuple[Floats, dict[int, dict[int, str]]]:
    values = np.empty((len(rows), count))
    words: dict[int, dict[int, str]] = {}
    for column in range(count):
        cells = [row[column] if column < len(row) else "" for row in rows]
        joined = "\n".join(cells)
        if not re.search(rf"[^-+\deE\n{decimal}]", joined):
            try:
                values[:, column] = [cell or "nan" for cell in joined.replace(",", ".").split("\n")]
                continue
            except ValueError:
                pass
        parsed = [parse_number(cell, decimal) for cell in cells]
        values[:, column] = parsed
        if None in parsed:
            words[column] = {row: cells[row] for row, value in enumerate(parsed) if value is None}
    return values, words
