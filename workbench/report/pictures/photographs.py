"""What was found in photographs, drawn over them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from workbench.arrays import Floats
from workbench.images.result import CELL, Correlation
from workbench.materials.kinematics import inverse
from workbench.report import drawing, painting
from workbench.report.painting import Map

_AROUND = [0, 5, 1, 3, 2, 4]  # the nodes of a quadratic triangle, counter-clockwise
_MARGIN = 0.05


def _show(ax: Axes, picture: np.ndarray, size: Sequence[float], limits: Floats, title: str) -> None:
    ax.imshow(picture, cmap="gray", origin="lower", extent=(0, size[0], 0, size[1]), aspect="auto", vmin=0, vmax=255)
    painting.frame(ax, limits)
    drawing.label(ax, "x (mm)", "y (mm)", title)


def _draw_found(ax: Axes, loops: Sequence[Floats], cells: Floats) -> None:
    ax.add_collection(PolyCollection(list(cells[:, _AROUND]), facecolor="none", edgecolor=drawing.SKY, linewidth=0.4))
    for loop in loops:
        ax.plot(*loop.T, color=drawing.ORANGE, linewidth=1.2)


def found_figure(picture: np.ndarray, size: Sequence[float], loops: Sequence[Floats], cells: Floats) -> Figure:
    """The outline and the mesh, given by its nodes (cells, 6, 2), over a picture of this ``size`` in mm."""
    limits = painting.extent(loops[0], 3 * _MARGIN)
    figure, (ax,) = painting.specimen_panels([np.ptp(limits, axis=0)])
    _show(ax, picture, size, limits, "The specimen and its mesh")
    _draw_found(ax, loops, cells)
    return figure


def correlation_figure(result: Correlation) -> Figure:
    frame = result.furthest
    undeformed = result.points[result.cells]
    deformed = undeformed + result.displacements[frame, result.cells]
    F = (CELL.gradients(deformed, CELL.centre) @ inverse(CELL.gradients(undeformed, CELL.centre)[:, 0])[:, None])[:, 0]
    stretch = np.where(result.failures[frame], np.nan, np.linalg.svd(F, compute_uv=False)[:, 0])
    fields = [Map("Largest stretch", stretch), Map("Correlation", result.correlation[frame])]

    limits = painting.extent(np.concatenate([undeformed, deformed]), _MARGIN)
    figure, axes = painting.specimen_panels([np.ptp(limits, axis=0)] * 3)
    _show(axes[0], result.previews[0], result.picture_size, limits, result.names[0])
    _draw_found(axes[0], result.loops, undeformed)
    for ax, field in zip(axes[1:], fields, strict=True):
        _show(ax, result.previews[1], result.picture_size, limits, field.title)
        scale = field.scale()
        colours = scale.to_rgba(field.values, alpha=0.7)
        ax.add_collection(PolyCollection(list(deformed[:, _AROUND]), facecolor=colours, linewidth=0))
        painting.colour_bar(ax, scale)
    return figure
