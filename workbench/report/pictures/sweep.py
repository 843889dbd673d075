"""The figures of a sweep against the keys that it varied."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import cycle, product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workbench.report import drawing

type Row = Mapping[str, Any]

_UNITS = {"pseudo_stiffness": "MPa", "seconds": "s", "thickness": "mm", "fibre_angle": "degrees", "angle": "degrees"}
_LINES = list(product(["o-", "s--", "^:"], drawing.COLOURS))
_DECADES = 20  # values that differ by more than this factor get a logarithmic axis


def draw_sweep(path: Path, rows: Sequence[Row], keys: Sequence[str], figures: Sequence[str]) -> None:
    """Each row is one run, with the values of ``keys`` and ``figures`` by their dotted names."""
    drawing.save(sweep_figure(rows, keys, figures), path)


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and bool(np.isfinite(value))


def sweep_figure(rows: Sequence[Row], keys: Sequence[str], figures: Sequence[str]) -> Figure:
    """A panel for each figure. Along x runs the numeric key with most values, and the other keys make lines.

    Seeds make no lines of their own: a point is their mean, with a bar from the least to the largest.
    """

    varied = [key for key in keys if not key.endswith("seed")] or list(keys)
    along = max(varied, key=lambda key: (_is_numeric(rows, key), len({str(row[key]) for row in rows})))
    lines: dict[str, list[Row]] = defaultdict(list)  # by their legend
    for row in rows:
        legend = ", ".join(f"{_last_part(key)} = {row[key]}" for key in varied if key != along)
        lines[legend].append(row)

    shown = [name for name in figures if any(_is_number(row.get(name)) for row in rows)]
    columns = 3 if len(shown) in (3, 5, 6) else 2
    figure, axes = drawing.panels(max(len(shown), 1), columns, height=3.8, fitted=True)
    if not shown:
        axes[0].set_axis_off()
        axes[0].set_title("No run of the sweep gave any of its figures.")
    for ax, name in zip(axes, shown, strict=False):
        _draw_panel(ax, rows, lines, along, name)
    drawing.legend(figure, columns=3)
    return figure


def _is_numeric(rows: Sequence[Row], key: str) -> bool:
    return all(_is_number(row[key]) for row in rows)


def _last_part(dotted: str) -> str:
    return dotted.rpartition(".")[2]


def _draw_panel(ax: Axes, rows: Sequence[Row], lines: Mapping[str, Sequence[Row]], along: str, name: str) -> None:
    """The figure ``name`` against the key ``along``."""
    values = [row[name] for row in rows if _is_number(row.get(name))]
    complement = _last_part(name).startswith("r2") and max(values) < 1  # values of R2 differ only in their last nines
    numeric = _is_numeric(rows, along)
    categories = list(dict.fromkeys(str(row[along]) for row in rows))

    def ordinate(value: float) -> float:
        return 1 - value if complement else value

    ax.set_yscale(**_scale([ordinate(value) for value in values], always=complement))
    if numeric:
        ax.set_xscale(**_scale([row[along] for row in rows]))
    else:
        ax.set_xticks(range(len(categories)), [drawing.plain(category) for category in categories])
    for (legend, runs), (style, colour) in zip(lines.items(), cycle(_LINES)):
        points: dict[float, list[float]] = defaultdict(list)
        for run in runs:
            if _is_number(run.get(name)):
                x = run[along] if numeric else categories.index(str(run[along]))
                points[x].append(ordinate(run[name]))
        if points:
            marker = style[0]  # no line joins categories
            _draw_line(ax, dict(sorted(points.items())), style if numeric else marker, colour, legend)
    ax.grid(alpha=0.3)
    drawing.label(ax, _with_unit(along), f"1 - {name}" if complement else _with_unit(name))


def _draw_line(ax: Axes, points: dict[float, list[float]], style: str, colour: str, text: str) -> None:
    low, mean, high = (np.array([f(values) for values in points.values()]) for f in (np.min, np.mean, np.max))
    ax.plot(list(points), mean, style, color=colour, label=drawing.plain(text) or None)
    ax.vlines(list(points), low, high, color=colour, linewidth=1)


def _scale(values: Sequence[float], always: bool = False) -> dict[str, Any]:
    """Logarithmic for values that span decades, with room for a zero among them."""
    positive = [x for x in values if x > 0]
    if min(values) < 0 or not positive or not (always or max(positive) > _DECADES * min(positive)):
        return {"value": "linear"}
    return {"value": "log"} if min(values) > 0 else {"value": "symlog", "linthresh": min(positive)}


def _with_unit(name: str) -> str:
    unit = _UNITS.get(_last_part(name))
    return f"{name} ({unit})" if unit else name
