"""The lines of the scenario that `workbench init` writes, and those that tests and curves have in common."""

import re
from pathlib import Path
from typing import NamedTuple

from workbench.io.table import Table

type Value = Path | str | float | bool

DIMENSIONS = {  # by what a load frame calls them
    "gauge_length": "(?:gau?ge |initial |free )?length|l0|messlänge|einspannlänge|grip separation",
    "width": "width|(?:proben)?breite(?: b0)?|b0",
    "thickness": "thickness|(?:proben)?dicke(?: a0)?|a0",
}
EXAMPLES = {"gauge_length": 50.0, "width": 10.0, "thickness": 2.0}  # mm


class Row(NamedTuple):
    """key = value  # comment"""

    key: str
    value: Value
    comment: str
    commented_out: bool = False


class Section(NamedTuple):
    heading: str
    rows: list[Row]


def optional(key: str, example: Value, comment: str) -> Row:
    """A key that the user may set."""
    return Row(key, example, comment, commented_out=True)


def fill_in(key: str, example: Value, comment: str) -> Row:
    """A key that the user has to set."""
    return optional(key, example, f"FILL IN: {comment}")


def dimension_row(key: str, log: Table | None) -> Row:
    """A length of the specimen, which a load frame may have written above its log."""
    statement = rf"(?im)^\W*(?:specimen )?(?:{DIMENSIONS[key]})\W+(\d+(?:[.,]\d+)?)\W+mm\b"
    if log is not None and (found := re.search(statement, log.preamble)):
        length = float(found[1].replace(",", "."))
        if length:
            return Row(key, length, f"undeformed, from {log.path.name}: check it")
    return fill_in(key, EXAMPLES[key], "undeformed, in mm")
