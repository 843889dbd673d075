"""Where the numbers of a table start, and what the lines above them call its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from workbench.errors import InputError
from workbench.io.limits import LONGEST_PREAMBLE
from workbench.io.spelling import EITHER_WAY, MISSING, NUMBER, WHITESPACE, own_decimal, parse_number, split_lines, width
from workbench.io.units import is_unit, split_unit

COMMENT = re.compile(r'[ "]*(#(?!N/A|NV|[A-Z/0]+[!?])|\*\*\*|\* |//|% )')  # but not a spreadsheet's #DIV/0!
CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d+:\d\d:\d\d[\d.,:+\-Z]*")
DAMAGED = re.compile(r"#[A-Z/0]+[!?]|[-+]?\d[^a-zA-Z/:-]*")  # meant as a number, so never a name
_STATEMENT = (
    r"[#*/% ]*(?P<name>[^\W\d][^:=;,]*)[:=;,] ?(?:(?P<between>[^\d:=;,]*)[:=;,] ?)?"
    r"(?P<number>[-+\u2212]?[.,]?\d(?:[.,'\u2019 ]?\d)*\.?(?:[eE][-+]?\d+)?)[ ;,]*(?P<unit>[^\s;,]*).*"
)
_BEFORE_A_NAME = re.compile(r'(?i)^(#?DaVis[^"]*"|#+ +(?=\w))')  # what a spreadsheet leaves in the first cell
MOST_CELLS = 300_000  # that are looked at to find the first row
_FEWEST_NAMES = 2  # after a number, for the line to be a heading
HEADING_LINES = 6  # above the numbers, in which names and units are looked for
CERTAIN_ROWS = 60  # a run of this many rows of numbers is the table itself


@dataclass(frozen=True)
class Heading:
    names: tuple[str, ...]
    units: tuple[str, ...]


def is_comment(line: str) -> bool:
    return bool(COMMENT.match(line))


class _Row(NamedTuple):
    line: int
    cells: int
    numbers: int
    words: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.cells, self.words


def first_data_row(lines: Sequence[str], delimiter: str) -> int | None:
    """Rows of words part the top of a file into blocks. The table starts at the first one like the richest.

    A preamble has numbers too, as in `Thickness,2.0,mm`, but there words are not in the minority.
    """
    blocks = _blocks_of_numbers(lines, delimiter)
    if not blocks:
        return None
    table = max(reversed(blocks), key=lambda block: sum(row.numbers for row in block if row.numbers > row.words))
    shapes = [row.shape for row in table]
    usual_shape = max(shapes, key=shapes.count)
    usual_cells, usual_words = usual_shape
    if usual_words < usual_cells / 2:
        # An earlier block of the same shape is the same table, interrupted by a stray or repeated line.
        table = next(block for block in blocks if block is table or block[0].shape == usual_shape)
    # `Specimen,7` above a wider table is no part of it. A row of full width with a typing error is.
    return next(row.line for row in table if row.cells >= usual_cells or row.words <= usual_words)


def _blocks_of_numbers(lines: Sequence[str], delimiter: str) -> list[list[_Row]]:
    """The runs of rows between comments, rules and rows of words, as far as it takes to be sure of the table."""
    blocks: list[list[_Row]] = [[]]
    cells_seen = 0
    for line, cells in enumerate(split_lines(lines[:LONGEST_PREAMBLE], delimiter)):
        cells_seen += len(cells)
        if cells_seen > MOST_CELLS:
            break
        others = [cell for cell in cells if not (NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell))]
        numbers = len(cells) - len(others)
        words = sum(not MISSING.fullmatch(cell) for cell in others)
        only_words = words and not numbers and not any(map(DAMAGED.fullmatch, cells))
        only_words = only_words or _is_numbered_heading(cells)
        is_a_rule = not numbers and all(set(cell) <= set("-=") for cell in cells)
        if only_words or is_a_rule or is_comment(lines[line]):
            blocks.append([])
            continue
        blocks[-1].append(_Row(line=line, cells=width(cells), numbers=numbers, words=words))
        if len(blocks[-1]) >= CERTAIN_ROWS and numbers > words:
            break
    return [block for block in blocks if any(row.numbers for row in block)]


def find_heading(above: Sequence[str], delimiter: str, columns: int) -> Heading | None:
    """The names and units in the lines ``above`` the data, for rows that have ``columns`` cells."""
    for line in above[-HEADING_LINES:]:  # these put quoted names after other words, whatever the delimiter of the rows
        quoted = re.findall(r'"([^"]*)"', line) if re.match(r'(?i)[\s"]*(#DaVis|VARIABLES\s*=)', line) else []
        if len(quoted) == columns and not any(map(is_unit, quoted)):
            return Heading(*zip(*map(split_unit, quoted), strict=True))
    lines = [
        re.sub(r"^\s*(#+|//|%(?= ))", "", line) for line in above[-HEADING_LINES:] if re.search(r"[^-=_#*|+\s,;]", line)
    ]
    if delimiter == WHITESPACE:
        lines = [
            line if line.lstrip().startswith(("(", "[")) else re.sub(r"(?<!\s)\s+(?=[\[(])", "", line) for line in lines
        ]
    rows = list(split_lines(lines, delimiter))
    for position in range(len(rows) - 1, -1, -1):
        cells, units = rows[position], []
        if position and _is_units(cells) and width(rows[position - 1]) >= columns:
            cells, units = rows[position - 1], [cell.strip("()[] ") for cell in cells]
        if _is_numbered_heading(cells):
            cells = ["", *cells[1:]]
        if width(cells) >= columns and not any(NUMBER.fullmatch(cell) for cell in cells):
            bare = (_BEFORE_A_NAME.sub("", cell).strip("\"'") for cell in cells[: width(cells)])
            names, stated = zip(*map(split_unit, bare), strict=True)
            units += [""] * len(names)
            return Heading(names, tuple(own or below for own, below in zip(stated, units, strict=False)))
    return None


def stated_number(preamble: str, names: str, decimal: str, path: Path) -> tuple[float, str] | None:
    """The value and the unit in the line of a preamble that the pattern ``names`` names.

    It reads `# Force [N]: 1,250`, `Force;1,25;kN`, `Force;kN;1,25` and `force : type : 12.5`. ``decimal`` is the mark
    that the table proves, and decides a number that could be read in two ways.
    """
    found: dict[tuple[float, str], str] = {}
    for line in preamble.split("\n"):
        parts = re.fullmatch(_STATEMENT, " ".join(line[:300].replace('"', "").replace("\t", ";").split()))
        name, unit = split_unit(parts["name"].strip()) if parts else ("", "")
        if not parts or not re.fullmatch(names, name, re.IGNORECASE):
            continue
        number, between = parts["number"], (parts["between"] or "").strip("()[] ")
        mark = own_decimal(number) or decimal or ("" if EITHER_WAY.fullmatch(number) and "," in number else ".")
        if not mark:
            cause = f"the comma in {line.strip()[:80]!r} could mark decimals or thousands"
            raise InputError(path, cause, 'Set decimal = "," or decimal = "."')
        if (value := parse_number(number, mark)) is None or abs(value) == float("inf"):
            raise InputError(path, f"the number in {line.strip()[:80]!r} is not understood", "Correct it")
        units = (unit, between if is_unit(between) else "", parts["unit"].strip("()[] "))
        found.setdefault((value, next(filter(None, units), "")), line.strip()[:80])
    if len(found) > 1:
        raise InputError(path, f"{' and '.join(map(repr, list(found.values())[:2]))} disagree", "Keep one of them")
    return next(iter(found), None)


def _is_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    units = sum(cell[0] in "([" or is_unit(cell) for cell in filled)
    return units > 0 and 2 * units >= len(filled)


def _is_numbered_heading(cells: Sequence[str]) -> bool:
    """Bluehill writes the specimen's number before the names of the columns."""
    names = cells[1 : width(cells)]
    if len(names) < _FEWEST_NAMES or not cells[0].isdecimal():
        return False
    no_names = (NUMBER, CLOCK, MISSING, DAMAGED)
    return not any(pattern.fullmatch(cell) for pattern in no_names for cell in names)
