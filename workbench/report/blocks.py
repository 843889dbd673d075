"""The parts that a report is made of. All text in them is plain, and the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from workbench.report.drawing import embedded


@dataclass(frozen=True)
class Picture:
    url: str
    caption: str

    @classmethod
    def of(cls, figure: Figure, caption: str) -> "Picture":
        return cls(embedded(figure), caption)


@dataclass(frozen=True)
class Table:
    header: Sequence[str]  # empty for a table of names and values
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Code:
    text: str
    folded_under: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


# A string is a paragraph.
type Block = str | Picture | Table | Bullets | Code | Heading


def percent(fraction: float) -> str:
    """Two significant digits, and none that mean nothing."""
    value = 100 * fraction
    if value == 0:
        text = "0"
    elif abs(value) < 0.001:
        text = "under 0.001"
    elif abs(value) < 10:
        text = f"{value:#.2g}".rstrip(".")
    else:
        text = f"{value:.0f}"
    return f"{text}\N{NO-BREAK SPACE}%"
