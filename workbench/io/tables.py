"""The one reader of tables: frames, elements, force logs, outlines and curves, however they were saved."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.io.headings import find_heading, first_data_row, is_comment
from workbench.io.limits import MAX_CELLS, MAX_ROWS, check_count, check_lines
from workbench.io.npy import NPY, open_array
from workbench.io.spelling import (
    EITHER_WAY,
    NUMBER,
    WHITESPACE,
    find_decimal,
    find_delimiter,
    other_mark,
    parse_number,
    split_lines,
    width,
)
from workbench.io.table import Table
from workbench.io.text import is_workbook, read_bytes, read_text
from workbench.io.units import split_unit
from workbench.io.workbook import read_sheet

FEWER_ROWS = "Export fewer points, with a larger step between them, and one file for each frame"
TOP = 2**20  # bytes that ``read_top`` reads
FIRST_ROWS = 9  # whose median width is the table's
SUMMARY = re.compile(r"(?i)(grand )?total|sum|mean|average|median|max|min|std|count|mittel|gesamt")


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
    if is_workbook(path):
        return _workbook_table(path, sheet, decimal, matrix, most_rows)
    check_lines(path, most_rows, FEWER_ROWS)
    try:
        return _text_table(path, read_text(path, encoding), decimal=decimal, matrix=matrix, most_rows=most_rows)
    except MemoryError:
        raise InputError(path, "it does not fit into the memory that this process may use", FEWER_ROWS) from None


def _workbook_table(path: Path, sheet: str | None, decimal: str | None, matrix: bool, most_rows: int) -> Table:
    """A sheet is spelled out as text with tabs, so that its headings and preamble are found in the same way."""
    rows, notes = read_sheet(path, sheet)
    # Cells that are stored as text decide the decimal mark, and true numbers are spelled to match.
    texts = ([cell.strip() if isinstance(cell, str) else "" for cell in row] for row in rows)
    mark = decimal or find_decimal(path, texts, "\t")[0] or "."

    def spelled(cell: float | str) -> str:
        return " ".join(cell.replace('"', "").split()) if isinstance(cell, str) else repr(cell).replace(".", mark)

    text = "".join("\t".join(map(spelled, row)) + "\n" for row in rows)
    table = _text_table(path, text, delimiter="\t", decimal=mark, matrix=matrix, most_rows=most_rows)
    return replace(table, notes=(*notes, *table.notes))


def read_top(path: Path, decimal: str | None, encoding: str | None) -> Table | None:
    """The first rows of a large text, to judge it before it is read. None where they alone make no table."""
    try:
        text = read_text(path, encoding, TOP).rpartition("\n")[0]
        return _text_table(path, text + "\n", decimal=decimal)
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
    path: Path,
    text: str,
    *,
    delimiter: str | None = None,
    decimal: str | None = None,
    matrix: bool = False,
    most_rows: int = MAX_ROWS,
) -> Table:
    """A ``delimiter`` or a ``decimal`` mark that is not given is found from the text."""
    lines, line_numbers = _filled_lines(text, matrix)
    if not lines:
        raise _no_numbers(path, "it is empty")
    delimiter = delimiter or find_delimiter(path, lines, decimal)
    start = 0 if matrix else first_data_row(lines, delimiter)
    if start is None:
        raise _no_numbers(path, f"it starts with {lines[0].strip()[:80]!r}")
    above, body = lines[:start], lines[start:]
    line_numbers = line_numbers[start:]
    check_count(path, len(body), most_rows, "rows", FEWER_ROWS)
    widths = sorted(width(cells) for cells in split_lines(body[:FIRST_ROWS], delimiter))
    heading = find_heading(above, delimiter, columns=widths[len(widths) // 2])
    check_count(path, len(body) * widths[-1], MAX_CELLS, "cells", FEWER_ROWS)

    known_mark, note = (decimal, "") if decimal else _decimal_mark(path, body, delimiter)
    mark = known_mark or "."
    values = _plain_numbers(body, delimiter, mark)
    words: dict[int, dict[int, str]] = {}
    if values is None or (heading and values.shape[1] != len(heading.names)):
        rows = list(split_lines(body, delimiter))
        if not matrix:
            kept = _data_rows(rows, body, above, delimiter, mark)
            rows = [rows[row] for row in kept]
            line_numbers = line_numbers[kept]
        columns = len(heading.names) if heading else max(map(width, rows))
        _check_lengths(path, rows, line_numbers, columns, complete=text.endswith("\n"), aligned=delimiter != WHITESPACE)
        check_count(path, len(rows) * columns, MAX_CELLS, "cells", FEWER_ROWS)
        values, words = _cell_by_cell(rows, columns, mark)
        other = other_mark(mark)
        if not decimal and any(other in cell and EITHER_WAY.fullmatch(cell) for cells in rows for cell in cells):
            note = f"In {path.name} {other!r} was taken to mark thousands, since {mark!r} marks decimals."
    values[np.isinf(values)] = np.nan
    if matrix:
        words = {at: {row: word for row, word in own.items() if re.search(r"\d", word)} for at, own in words.items()}

    blank = ("",) * values.shape[1]
    return Table(
        path=path,
        names=heading.names if heading else blank,
        units=heading.units if heading else blank,
        values=values,
        lines=line_numbers,
        preamble="\n".join(above),
        words=words,
        decimal=known_mark,
        notes=(note,) if note else (),
    )


def _filled_lines(text: str, matrix: bool) -> tuple[list[str], Integers]:
    """The lines that hold something, and their numbers from 1. In a matrix, a row of empty cells is still a row."""
    blank = " \t" if matrix else ' \t,;"\u00a0'
    lines = text.split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip(blank)]
    return [lines[index] for index in filled], np.array(filled, int) + 1


def _no_numbers(path: Path, found: str) -> InputError:
    return InputError(path, f"no rows of numbers were found: {found}", "Give a table with one column for each quantity")


def _decimal_mark(path: Path, body: list[str], delimiter: str) -> tuple[str, str]:
    """``find_decimal``, without splitting a table of whole numbers into its cells."""
    comma_in_a_cell = '"' if delimiter == "," else ","  # between commas, only a quoted cell can hold one
    if any("." in line or comma_in_a_cell in line for line in body):
        return find_decimal(path, split_lines(body, delimiter), delimiter)
    return "", ""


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
    has_a_letter = re.compile(r"[^\W\d]").search
    headings = {cells[0] for cells in split_lines(above, delimiter) if cells and has_a_letter(cells[0])}
    kept = [row for row, cells in enumerate(rows) if row == 0 or not (cells[0] in headings or is_comment(body[row]))]
    while len(kept) > 1 and _is_closing_line(rows[kept[-1]], decimal):
        kept.pop()
    return kept


def _is_closing_line(cells: list[str], decimal: str) -> bool:
    """A summary such as a total, or a sentence."""
    if parse_number(cells[0], decimal) is not None:
        return False
    is_a_sentence = len(cells[0]) > 2 and not any(map(NUMBER.fullmatch, cells))
    return bool(SUMMARY.match(cells[0])) or is_a_sentence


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
    """The values (rows, count), and by column and row the cells that are no number."""
    values = np.empty((len(rows), count))
    words: dict[int, dict[int, str]] = {}
    for column in range(count):
        cells = [row[column] if column < len(row) else "" for row in rows]
        joined = "\n".join(cells)
        only_plain_numbers = not re.search(rf"[^-+\deE\n{decimal}]", joined)
        if only_plain_numbers:
            with suppress(ValueError):
                values[:, column] = [cell or "nan" for cell in joined.replace(",", ".").split("\n")]
                continue
        parsed = [parse_number(cell, decimal) for cell in cells]
        values[:, column] = parsed
        if None in parsed:
            words[column] = {row: cells[row] for row, value in enumerate(parsed) if value is None}
    return values, words
