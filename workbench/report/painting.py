"""Fields painted on a specimen, in panels that all have one scale. Lengths on the page are in inches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import TriMesh
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter
from matplotlib.tri import Triangulation

from workbench.arrays import Floats, Integers
from workbench.report import drawing
from workbench.report.drawing import ABOVE, BELOW
from workbench.report.views import View, flat_views

_FOR_LABELS, _FOR_BAR, _BETWEEN_SECTIONS = 0.65, 0.9, 0.25  # beside a panel
_TALLEST, _LOWEST_ROW = 4.2, 0.5
_BAR_GAP, _BAR_WIDTH, _SHORTEST_BAR = 0.1, 0.125, 0.5
_UNIFORM = 1e-6  # a field that varies by less than this share of itself has one colour
_INSIDE, _OUTSIDE = "#d5d8dc", "#d62718"


@dataclass(frozen=True, eq=False)
class Map:
    title: str  # with the unit
    values: Floats  # (cells,) or (nodes,), NaN where nothing was measured
    signed: bool = False  # colours are centred on zero
    on_nodes: bool = False
    clipped: float = 0.2  # percent at each end that the scale leaves out, so that one stray cell cannot flatten it
    cut: bool = False  # a solid is shown with its near half taken away
    labels: tuple[str, str] = ("inside", "outside")  # of a field that is false or true

    def scale(self) -> ScalarMappable:
        if self.values.dtype == bool:
            return ScalarMappable(Normalize(0, 1), ListedColormap([_INSIDE, _OUTSIDE]))
        colours = colormaps["coolwarm" if self.signed else "viridis"].with_extremes(bad=drawing.UNMEASURED)
        return ScalarMappable(Normalize(*self._limits()), colours)

    def _limits(self) -> tuple[float, float]:
        low, high = np.nanpercentile(self.values, [self.clipped, 100 - self.clipped])
        size = max(-low, high)
        if size == 0:
            return (-1.0 if self.signed else 0.0), 1.0
        if self.signed:
            return -size, size
        if high - low <= _UNIFORM * size:
            return high - size / 100, high + size / 100
        return low, high


def specimen_panels(sizes: Sequence[Floats], sections: bool = False) -> tuple[Figure, list[Axes]]:
    """Panels at one scale for things of these widths and heights in mm.

    A row has three ``sections`` and one colour bar, or else as many panels as their shape allows, each with a bar.
    Matplotlib's layouts would take as long as the drawing, and leave panels of a fixed aspect too small.
    """
    columns = 3 if sections else _columns(sizes)
    rows = [np.array(sizes[first : first + columns]) for first in range(0, len(sizes), columns)]
    right = _BETWEEN_SECTIONS if sections else _FOR_BAR
    margins = columns * _FOR_LABELS + (columns - 1) * right + _FOR_BAR
    column_width = (drawing.WIDTH - margins) / columns
    widest = max(row[:, 0].mean() for row in rows)
    tallest = max(height for _, height in sizes)
    inches_per_mm = min(column_width / widest, _TALLEST / tallest)

    rows = [inches_per_mm * row for row in rows]
    row_heights = [max(row[:, 1].max(), _LOWEST_ROW) for row in rows]
    top = sum(row_heights) + len(rows) * (ABOVE + BELOW)
    figure = Figure((drawing.WIDTH, top), drawing.DPI)
    axes = []
    for row, row_height in zip(rows, row_heights, strict=True):
        spare = column_width - row[:, 0].mean()
        middle = top - ABOVE - row_height / 2
        left = spare / 2 + _FOR_LABELS
        for width, height in row:
            axes.append(drawing.add_panel(figure, left, middle - height / 2, width, height))
            left += width + right + spare + _FOR_LABELS
        top -= ABOVE + row_height + BELOW
    return figure, axes


def _columns(sizes: Sequence[Floats]) -> int:
    """Slender things stand side by side, and flat ones lie above each other."""
    count = len(sizes)
    width, height = np.max(sizes, axis=0)
    if height > (0.6 if count <= 3 else 1.3) * width:
        return count if count <= 4 else 3
    return min(count, 2) if height > width / 5 else 1


def fill(ax: Axes, corners: Floats, colours: Floats) -> None:
    """Triangles (n, 3, 2) in RGBA colours (n, 4) or (4,). Later ones lie on top."""
    # A TriMesh is drawn in one call, and without seams. It colours corners, so no two triangles share one.
    x, y = corners.reshape(-1, 2).T
    separate = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    at_corners = np.repeat(np.broadcast_to(colours, (len(corners), 4)), 3, axis=0)
    ax.add_collection(TriMesh(separate, facecolors=at_corners), autolim=False)


def extent(points: Floats, margin: float = 0.01) -> Floats:
    """[[lowest x, lowest y], [highest x, highest y]] of a panel that shows these points (..., 2)."""
    x, y = points[..., 0], points[..., 1]
    spare = margin * max(np.ptp(x), np.ptp(y))
    return np.array([[x.min() - spare, y.min() - spare], [x.max() + spare, y.max() + spare]])


def size_of(points: Floats, margin: float = 0.01) -> Floats:
    """The width and the height of their ``extent``."""
    return np.ptp(extent(points, margin), axis=0)


def frame(ax: Axes, limits: Floats) -> None:
    ax.set_xlim(*limits[:, 0])
    ax.set_ylim(*limits[:, 1])


def colour_bar(ax: Axes, scale: ScalarMappable) -> None:
    """To the right of the panel."""
    width = ax.bbox.width / drawing.DPI
    height = ax.bbox.height / drawing.DPI
    length = max(height, _SHORTEST_BAR)
    place = ax.inset_axes((1 + _BAR_GAP / width, (1 - length / height) / 2, _BAR_WIDTH / width, length / height))
    numbers = ScalarFormatter(useOffset=False)
    numbers.set_powerlimits(drawing.PLAIN_DECADES)
    bar = ax.figure.colorbar(scale, cax=place, ticks=drawing.round_ticks(length, "y"), format=numbers)
    bar.outline.set_visible(False)  # type: ignore[operator]
    place.tick_params(labelsize=drawing.TICK_SIZE)
    place.yaxis.set_offset_position("left")  # a power of ten stays clear of the panel's title


def draw_map(ax: Axes, corners: Floats, view: View, field: Map, scale: ScalarMappable) -> None:
    """On the view's triangles, whose ``corners`` (triangles, 3, 2) may be deformed."""
    values = view.at_corners(field.values).mean(axis=1) if field.on_nodes else field.values[view.cells]
    fill(ax, corners, scale.to_rgba(values))
    frame(ax, extent(corners))
    drawing.label(ax, *view.labels, f"{field.title} at {view.place}" if view.place else field.title)


def draw_maps(points: Floats, cells: Integers, fields: Sequence[Map]) -> Figure:
    """Nodal or cell fields on a sheet, or each on three sections through a volume of tetrahedra."""
    views = flat_views(points, cells)
    corners = [view.corners(points) for view in views]
    figure, axes = specimen_panels([size_of(own) for _ in fields for own in corners], sections=len(views) > 1)
    for number, field in enumerate(fields):
        scale = field.scale()
        row = axes[number * len(views) : (number + 1) * len(views)]
        for ax, view, own in zip(row, views, corners, strict=True):
            draw_map(ax, own, view, field, scale)
        colour_bar(row[-1], scale)
    return figure
