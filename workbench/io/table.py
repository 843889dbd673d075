"""A table of numbers with the names and units of its columns, whatever file it came from."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.cautions import Caution
from workbench.errors import InputError
from workbench.io.journal import some
from workbench.io.units import FACTORS, Quantity, doubt, factor, plain, split_unit

# How much of a file a message repeats.
LONGEST_NAME = 60
LONGEST_LINE = 200
MOST_NAMES = 40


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
            names = [repr(name[:LONGEST_NAME]) for name in self.names]
            headings = [f"{name} [{unit}]" if unit else name for name, unit in zip(names, self.units, strict=True)]
            return some(headings, MOST_NAMES)
        listing = f"{len(self.names)} without names"
        line_above = self.preamble.rpartition("\n")[2].strip()[:LONGEST_LINE]
        if line_above:
            listing += f", since the line above them does not give each a name: {line_above!r}"
        return listing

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
        if unit:
            headings = list(enumerate(zip(self.names, self.units, strict=True)))
            exact = [column for column, heading in headings if heading == (name, unit)]
            alike = [column for column, heading in headings if tuple(map(plain, heading)) == (plain(name), plain(unit))]
            found = exact or alike
            if len(found) == 1:
                return found[0]
        return self.find(wanted, name)

    def numbers(self, column: int, *, gaps: bool = False) -> Floats:
        """One column, (rows,). With ``gaps``, cells that say "no value" are NaN instead of an error."""
        if words := self.words.get(column):
            row, word = next(iter(words.items()))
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
        new_row = {old: new for new, old in enumerate(chosen.tolist())} if self.words else {}
        words = {
            column: {new_row[row]: word for row, word in cells.items() if row in new_row}
            for column, cells in self.words.items()
        }
        lines = None if self.lines is None else self.lines[chosen]
        return replace(self, values=self.values[chosen], lines=lines, words=words)
