"""How the lines of a table split into cells, and how a cell spells a number."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

from workbench.errors import InputError

WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
ONE_COLUMN = "\0"  # as a delimiter: none
SAMPLE_LINES = 40  # from which the delimiter is judged
LONGEST_SAMPLE = 2000  # characters of each
GROUPING = " '\u2019\u00a0\u202f"
NUMBER = re.compile(
    rf"[+\-\u2212]?(?:\d+[.,]\d+|[.,]\d+|\d+\.?|[1-9]\d{{0,2}}(?:[.,{GROUPING}]\d{{3}})+(?:[.,]\d+)?)(?:[eEdD][+-]?\d+)?",
    re.ASCII,
)
EITHER_WAY = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}[.,]\d{3}")
MISSING = re.compile(
    r"|-+|\?+|[+-]?(nan(\(ind\))?|inf(inity)?|1[.,]#(qnan|ind|inf)0*)|#?n/?a|#nv|n\. ?def\.|null|none", re.IGNORECASE
)
_PYTHON = str.maketrans({"\u2212": "-", "d": "e", "D": "e"} | dict.fromkeys(GROUPING))


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The trimmed cells of each line. A quote never reaches beyond its line."""
    for line in lines:
        if delimiter == WHITESPACE:
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(delimiter)
        yield [cell.strip() for cell in cells]


def width(cells: Sequence[str]) -> int:
    """The number of cells without the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return count


def find_delimiter(path: Path, lines: Sequence[str], decimal: str | None) -> str:
    """The delimiter with which most digits, in lines from all over the file, belong to whole numbers."""
    sample = [
        line[:LONGEST_SAMPLE]
        for line in lines[:: max(1, len(lines) // SAMPLE_LINES)]
        if not line.startswith(("#", "*"))
    ]

    whole_sample = "".join(sample)

    def digits(delimiter: str) -> int:
        # A mark that does not occur splits nothing, so all such marks have the same score.
        return digits_in_numbers(delimiter if delimiter in whole_sample or delimiter == WHITESPACE else ONE_COLUMN)

    @cache
    def digits_in_numbers(delimiter: str) -> int:
        numbers = (cell for cells in split_lines(sample, delimiter) for cell in cells if NUMBER.fullmatch(cell))
        return len(re.sub(r"\D", "", "".join(numbers)))

    present = [mark for mark in "\t;|," if 2 * sum(mark in line for line in sample) >= len(sample)]
    scores = {mark: digits(mark) for mark in dict.fromkeys((*present, ONE_COLUMN, WHITESPACE, *"\t;,"))}
    best = max(scores, key=lambda mark: scores[mark])
    if best == WHITESPACE:  # it also finds the numbers in a label such as "to 2.0 at 5 Hz", and those before a unit
        best = next((mark for mark in present if scores[mark] and _is_headed(lines, sample, mark)), best)
    if best == "," and scores[ONE_COLUMN] == scores[","]:
        return _comma_or_one_column(path, lines, decimal)
    if best == ONE_COLUMN and scores[WHITESPACE] == scores[best] and len(lines[0].split()) == len(lines[-1].split()):
        return WHITESPACE if len(lines[-1].split()) > 1 else best
    return best


def _is_headed(lines: Sequence[str], sample: Sequence[str], mark: str) -> bool:
    """Whether ``mark`` splits a line of names and the rows alike, and leaves no cell that is a list of numbers."""
    rows = list(split_lines(sample[len(sample) // 2 :], mark))
    parts = (cell.split() for cells in rows for cell in cells)
    if len({len(cells) for cells in rows}) > 1 or any(len(p) > 1 and all(map(NUMBER.fullmatch, p)) for p in parts):
        return False
    above = split_lines((line[:LONGEST_SAMPLE] for line in lines[:200]), mark)
    return any(len(cells) == len(rows[0]) > 1 and not any(map(NUMBER.match, cells)) for cells in above)


def _comma_or_one_column(path: Path, lines: Sequence[str], decimal: str | None) -> str:
    """Rows such as 22,5 are one number or two. The heading tells which."""
    first = next((row for row, line in enumerate(lines) if NUMBER.fullmatch(line.strip().strip('"'))), None)
    if first is None or decimal == ".":
        return ","
    if decimal == ",":
        return ONE_COLUMN
    if first == 0:
        cause = f"{lines[0].strip()!r} could be one number or two"
        raise InputError(path, cause, 'Add a row of column names, or set decimal = "," or "."')
    return "," if width(next(split_lines([lines[first - 1]], ","))) > 1 else ONE_COLUMN


def other_mark(mark: str) -> str:
    """The mark for thousands that goes with a decimal mark, and the reverse."""
    return "." if mark == "," else ","


def own_decimal(cell: str) -> str:
    """The decimal mark that a number proves. Empty if it has no mark, or can be read in two ways."""
    marks = re.findall("[.,]", cell)
    if not marks or not NUMBER.fullmatch(cell) or EITHER_WAY.fullmatch(cell):
        return ""
    last = str(marks[-1])
    return last if marks.count(last) == 1 else other_mark(last)  # only the mark for thousands repeats


def find_decimal(path: Path, rows: Iterable[list[str]], delimiter: str) -> tuple[str, str]:
    """The decimal mark, from the first number that can be read in one way only, and a note if it is a guess.

    The mark is empty where no number proves one and a point is the plain reading.
    """
    doubtful: dict[tuple[str, int], str] = {}  # by mark and column
    hundreds = set()  # columns with a number such as 625, beside which 1.250 looks like thousands
    for cells in rows:
        for column, cell in enumerate(cells):
            if "." not in cell and "," not in cell:
                if len(digits := cell.lstrip("+-")) == 3 and digits.isdecimal():
                    hundreds.add(column)
            elif mark := own_decimal(cell):
                return mark, ""
            elif EITHER_WAY.fullmatch(cell):
                doubtful.setdefault((cell[-4], column), cell)
    marks = {mark for mark, _ in doubtful}
    suspects = [cell for (_, column), cell in doubtful.items() if column in hundreds and delimiter != ","]
    commas = [cell for (mark, _), cell in doubtful.items() if mark == ","]
    if not (commas or suspects):
        return "", ""
    if delimiter == ";" and marks == {","} and not suspects:
        return ",", f"In {path.name} commas were taken to mark decimals, not thousands. `decimal` overrides that."
    cell = (commas or suspects)[0]
    cause = f"the {'comma' if commas else 'point'} in {cell!r} could mark decimals or thousands"
    raise InputError(path, cause, 'Set decimal = "," or decimal = ".", or save the file without marks for thousands')


def parse_number(cell: str, decimal: str) -> float | None:
    """NaN for a cell that says "no value", and None for one that is not a number with this decimal mark."""
    if not NUMBER.fullmatch(cell):
        return float("nan") if MISSING.fullmatch(cell) else None
    other = other_mark(decimal)
    if other in cell:
        if not re.fullmatch(rf"\D?[1-9]\d{{0,2}}(\{other}\d{{3}})+(\{decimal}\d+)?", cell):
            return None
        cell = cell.replace(other, "")
    return float(cell.translate(_PYTHON).replace(",", ".")) if cell.count(decimal) < 2 else None
