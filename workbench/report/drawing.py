"""What all pictures share: their size, their colours, their labels, and how they are saved. Lengths are in inches."""

import base64
import io
import math
import warnings
import zlib
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from workbench.io.storage import atomic

WIDTH = 10.0
DPI = 125
BELOW, ABOVE = 0.5, 0.35  # around a panel, for its labels and its title
_LEFT, _RIGHT = 0.75, 0.15
_LEGEND_MARGIN, _LEGEND_ROW = 0.15, 0.21
_INCHES_PER_TICK = {"x": 0.55, "y": 0.3}
_MOST_TICKS = 6
PLAIN_DECADES = (-4, 6)  # between these powers of ten, ticks are written out
TITLE_SIZE, LABEL_SIZE, TICK_SIZE = 10.5, 9.5, 9.0  # points
# Told apart with any common kind of colour blindness.
COLOURS = BLUE, ORANGE, GREEN, PINK, YELLOW, SKY = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
INK, GREY, UNMEASURED = "#222222", "#9aa0a6", "#f7e08a"


def panels(count: int, columns: int = 3, height: float = 3.4, fitted: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure of the page's width, with ``height`` for each row.

    Its margins are fixed, unless they are ``fitted`` to the labels, which takes as long as the drawing.
    """
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure((WIDTH, rows * height), DPI, layout="constrained" if fitted else None)
    if fitted:
        grid = figure.add_gridspec(rows, columns)
        return figure, [_styled(figure.add_subplot(grid[number])) for number in range(count)]
    width = WIDTH / columns
    axes = []
    for number in range(count):
        row, column = divmod(number, columns)
        left = column * width + _LEFT
        bottom = (rows - 1 - row) * height + BELOW
        axes.append(add_panel(figure, left, bottom, width - _LEFT - _RIGHT, height - BELOW - ABOVE))
    return figure, axes


def add_panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    page_width, page_height = figure.get_size_inches()
    ax = figure.add_axes((left / page_width, bottom / page_height, width / page_width, height / page_height))
    ax.xaxis.set_major_locator(round_ticks(width, "x"))
    ax.yaxis.set_major_locator(round_ticks(height, "y"))
    return _styled(ax)


def round_ticks(length: float, axis: str) -> MaxNLocator:
    """Few enough for an axis of this length. Most of a picture's time goes into its ticks."""
    return MaxNLocator(int(np.clip(length / _INCHES_PER_TICK[axis], 2, _MOST_TICKS)), steps=[1, 2, 5, 10])


def _styled(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=TICK_SIZE)
    ax.ticklabel_format(useOffset=False, scilimits=PLAIN_DECADES)
    return ax


def label(ax: Axes, x: str, y: str, title: str = "") -> None:
    ax.set_xlabel(plain(x), fontsize=LABEL_SIZE)
    ax.set_ylabel(plain(y), fontsize=LABEL_SIZE)
    ax.set_title(plain(title), fontsize=TITLE_SIZE, y=1.0)  # a given height saves measuring all other text


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend under all panels, with each label once."""
    entries: dict[str, Artist] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if not entries:
        return
    style = {"ncols": columns, "frameon": False, "fontsize": LABEL_SIZE}
    if figure.get_layout_engine():
        figure.legend(entries.values(), entries, loc="outside lower center", **style)
    else:
        figure.legend(entries.values(), entries, loc="lower center", **style)
        _extend_below(figure, _LEGEND_MARGIN + _LEGEND_ROW * math.ceil(len(entries) / columns))


def _extend_below(figure: Figure, room: float) -> None:
    """The panels keep their size, and their distance from the top."""
    old_height = figure.get_figheight()
    new_height = old_height + room
    figure.set_figheight(new_height)
    for ax in figure.axes:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, (bottom * old_height + room) / new_height, width, height * old_height / new_height))


def plain(text: str) -> str:
    """Matplotlib would read the text between two dollar signs as a formula."""
    return text.replace("$", r"\$")


def _png(figure: Figure) -> bytes:
    """One pass of drawing, where ``savefig`` makes two, and a quick compression."""
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's name in a script that the font lacks
        canvas.draw()
    buffer = io.BytesIO()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(buffer, "png", compress_type=zlib.Z_RLE)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    """In the format of the suffix of ``path``."""
    with atomic(path) as partial:
        if path.suffix.lower() == ".png":
            partial.write_bytes(_png(figure))
        else:
            figure.savefig(partial)


def embedded(figure: Figure) -> str:
    """As a data URL."""
    return "data:image/png;base64," + base64.b64encode(_png(figure)).decode()
