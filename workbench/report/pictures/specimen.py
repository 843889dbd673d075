"""The specimen as the identification understands it: its mesh, and what is known on each edge or face."""

from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from workbench.arrays import Floats, Integers, Mask
from workbench.materials import kinematics as kin
from workbench.measurement.measurement import UNKNOWN, Measurement, cell_sides
from workbench.report import drawing, painting, views
from workbench.report.drawing import GREY, INK
from workbench.report.painting import Map

_FILLED = "few or no measured points: filled in by the fit"
_FREE_SURFACE = "#e4e7ea"
_UNKNOWN_FORCES = ("#b4b9be", "#d9c9a8", "#70757a")
_MOSTLY_MEASURED = 0.5  # of a node's support
# A node is outside the cloud when so many of its nearest points leave this angle open.
_NEIGHBOURS, _OPEN = 8, 0.9 * np.pi
_ARROW, _ROOM_FOR_ARROWS, _TRIAD = 0.08, 0.09, 0.13  # of the specimen's size
_SHADOW = 0.55  # the brightness of a face without light


class _Region(NamedTuple):
    """Nodes of the boundary of which the same is known."""

    nodes: Mask
    legend: str
    colour: str
    force_direction: Floats | None = None  # (d,), where the sum of the forces was measured


def draw_specimen(measurement: Measurement, path: Path) -> None:
    """Write the drawing in the format of the suffix of ``path``."""
    drawing.save(specimen_figure(measurement), path)


def peak_frame(test: Measurement) -> int:
    """The frame with the largest force."""
    return int(np.abs(test.boundary.channels()[2]).sum(axis=1).argmax())


def filled_in(test: Measurement, frame: int) -> Mask:
    """The nodes whose displacement comes more from a fit than from measured points."""
    return np.zeros(len(test.points), bool) if test.support is None else test.support[frame] < _MOSTLY_MEASURED


def unmeasured(test: Measurement, frame: int) -> Mask:
    """Those, and the nodes between a cloud's last points and the edge, where the fit extrapolates."""
    if test.cloud is None or test.dimension == 3 or len(test.cloud.points) < _NEIGHBOURS:
        return filled_in(test, frame)
    _, nearest = KDTree(test.cloud.points).query(test.points, _NEIGHBOURS)
    offsets = test.cloud.points[nearest] - test.points[:, None]
    angles = np.sort(np.arctan2(offsets[..., 1], offsets[..., 0]), axis=1)
    widest_gap = np.diff(angles, axis=1, append=angles[:, :1] + 2 * np.pi).max(axis=1)
    return filled_in(test, frame) | (widest_gap > _OPEN)


def principal_stretches(test: Measurement, frame: int) -> Floats:
    """In the plane of a sheet or in a volume, (cells, d), the largest first."""
    F = test.deformation_gradients(frame)[:, : test.dimension, : test.dimension]
    return np.sqrt(np.maximum(kin.principal(kin.transpose(F) @ F)[0][:, ::-1], 0))


def stretch_map(test: Measurement, frame: int) -> Map:
    """The principal stretch that tells more: the larger in tension, the smaller in compression."""
    stretches = principal_stretches(test, frame)
    largest, smallest = stretches[:, 0], stretches[:, -1]
    if np.linalg.norm(np.log(smallest)) > np.linalg.norm(np.log(largest)):
        return Map("Smallest stretch", smallest)
    return Map("Largest stretch", largest)


def specimen_figure(test: Measurement) -> Figure:
    """What is known on the boundary, and the stretch at the largest force."""
    frame = peak_frame(test)
    return _sheet_figure(test, frame) if test.dimension == 2 else _volume_figure(test, frame)


def _loaded_regions(test: Measurement, frame: int) -> Iterator[_Region]:
    """Those with unknown forces, and then those with a measured sum."""
    unknown = test.boundary.role == UNKNOWN
    for axes, colour in zip(np.unique(unknown[unknown.any(axis=1)], axis=0), cycle(_UNKNOWN_FORCES)):
        along = " and ".join("xyz"[axis] for axis in np.flatnonzero(axes))
        yield _Region((unknown == axes).all(axis=1), f"unknown forces along {along}", colour)
    names, members, forces = test.boundary.channels()
    for name, dofs, force, colour in zip(names, members, forces[frame], cycle(drawing.COLOURS)):
        axis = int(dofs.sum(axis=0).argmax())
        legend = f"{name}: {force:.4g} N"
        if " along " not in name:
            legend += f" along {'xyz'[axis]}"
        direction = np.sign(force) * np.eye(test.dimension)[axis]
        yield _Region(dofs.any(axis=1), drawing.plain(legend), colour, force_direction=direction)


def _add_to_legend(ax: Axes, text: str, colour: str) -> None:
    ax.plot([], [], color=colour, linewidth=7, solid_capstyle="butt", label=text)


def _arrow(ax: Axes, start: Floats, end: Floats, colour: str, width: float = 2.0) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": 0}
    ax.annotate("", tuple(end), tuple(start), arrowprops=style, annotation_clip=False)


def _sheet_figure(test: Measurement, frame: int) -> Figure:
    """Left, the mesh with its edges. Right, the deformed sheet."""
    moved = test.points + test.displacements[frame]
    sizes = [painting.size_of(test.points, _ROOM_FOR_ARROWS), painting.size_of(moved)]
    figure, (left, right) = painting.specimen_panels(sizes)
    _draw_mesh(left, test, frame)
    painting.frame(left, painting.extent(test.points, _ROOM_FOR_ARROWS))
    drawing.label(left, "x (mm)", "y (mm)", "Undeformed")

    stretch = stretch_map(test, frame)
    scale = stretch.scale()
    (view,) = views.flat_views(moved, test.triangles)
    painting.draw_map(
        right, view.corners(moved), view, Map(f"Deformed: {stretch.title.lower()}", stretch.values), scale
    )
    painting.colour_bar(right, scale)
    drawing.legend(figure, columns=2)
    return figure


def _draw_mesh(ax: Axes, test: Measurement, frame: int) -> None:
    points = test.points

    def draw_edges(ends: Integers, legend: str, colour: str, width: float) -> None:
        # As one line, which NaN breaks between two edges.
        path = np.pad(points[ends], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)
        ax.plot(*path.T, color=colour, linewidth=width, solid_capstyle="round", label=legend)

    filled = filled_in(test, frame)[test.triangles].any(axis=1)
    if filled.any():
        painting.fill(ax, points[test.triangles[filled]], np.array(to_rgba(drawing.UNMEASURED)))
        _add_to_legend(ax, _FILLED, drawing.UNMEASURED)
    sides, twins = cell_sides(test.triangles)
    each_once = twins < np.arange(len(sides))
    draw_edges(sides[each_once], "", GREY, width=min(0.5, 25 / len(test.triangles) ** 0.5))  # finer in a fine mesh

    rim = sides[twins < 0]
    regions = list(_loaded_regions(test, frame))
    loaded = np.any([region.nodes for region in regions], axis=0)
    free = ~loaded[rim].all(axis=1)
    if free.any():
        draw_edges(rim[free], "free edge", INK, width=1.0)
    for region in regions:
        width = 7.0 if region.force_direction is None else 2.5
        edges = rim[region.nodes[rim].all(axis=1)]
        draw_edges(edges, region.legend, region.colour, width)
        lone_nodes = np.setdiff1d(np.flatnonzero(region.nodes), edges)
        ax.plot(*points[lone_nodes].T, "o", color=region.colour, markersize=width)
        if region.force_direction is not None:
            own = points[region.nodes]
            middle = own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()]
            _arrow(ax, middle, middle + _ARROW * np.ptp(points, axis=0).max() * region.force_direction, region.colour)


def _volume_figure(test: Measurement, frame: int) -> Figure:
    """Above, the surface from both ends and deformed. Below, the stretch in three sections."""
    points, cells = test.points, test.triangles
    moved = points + test.displacements[frame]
    up = 2 if test.load_axis is None else test.load_axis
    stretch = stretch_map(test, frame)
    scale = stretch.scale()
    regions = [_Region(np.ones(len(points), bool), "free surface", _FREE_SURFACE)]  # later ones cover earlier ones
    if filled_in(test, frame).any():
        regions.append(_Region(filled_in(test, frame), _FILLED, drawing.UNMEASURED))
    regions += _loaded_regions(test, frame)

    above, light_above = views.surface(points, cells, up)
    below, light_below = views.surface(points, cells, up, from_below=True)
    deformed, light_deformed = views.surface(moved, cells, up)
    sections = views.flat_views(points, cells)
    corners = [above.corners(points), below.corners(points), deformed.corners(moved)]
    corners += [section.corners(points) for section in sections]
    sizes = [painting.size_of(own) for own in corners]
    figure, axes = painting.specimen_panels(sizes, sections=True)

    surfaces = [
        ("Undeformed, from above", above, _lit(_colours_of(regions, above), light_above)),
        ("Undeformed, from below", below, _lit(_colours_of(regions, below), light_below)),
        (
            f"Deformed: {stretch.title.lower()}",
            deformed,
            _lit(scale.to_rgba(stretch.values[deformed.cells]), light_deformed),
        ),
    ]
    for ax, own, (title, view, colours) in zip(axes[:3], corners[:3], surfaces, strict=True):
        limits = painting.extent(own)
        painting.fill(ax, own, colours)
        painting.frame(ax, limits)
        drawing.label(ax, "", "", title)
        ax.set_axis_off()
        _draw_triad(ax, view, beside=limits[0], length=_TRIAD * np.max(sizes))
    for ax, own, section in zip(axes[3:], corners[3:], sections, strict=True):
        painting.draw_map(ax, own, section, stretch, scale)
    painting.colour_bar(axes[-1], scale)

    covered = np.zeros(len(points), bool)
    for region in reversed(regions):
        if covered[region.nodes].all():
            _add_to_legend(axes[0], f"there also: {region.legend}", "none")
        else:
            _add_to_legend(axes[0], region.legend, region.colour)
        covered |= region.nodes
    drawing.legend(figure, columns=2)
    return figure


def _colours_of(regions: list[_Region], view: views.View) -> Floats:
    """RGBA (triangles, 4): that of the last region which has all three corners."""
    colours = np.zeros((len(view.cells), 4))
    for region in regions:
        colours[region.nodes[view.ends[..., 0]].all(axis=1)] = to_rgba(region.colour)
    return colours


def _lit(colours: Floats, light: Floats) -> Floats:
    brightness = _SHADOW + (1 - _SHADOW) * light
    return np.c_[colours[:, :3] * brightness[:, None], colours[:, 3]]


def _draw_triad(ax: Axes, view: views.View, beside: Floats, length: float) -> None:
    """The axes x, y and z as the view projects them, to the left of a point."""
    origin = beside - np.array([length, 0.0])
    for name, direction in zip("xyz", length * view.projection, strict=True):
        _arrow(ax, origin, origin + direction, INK, width=0.8)
        place = tuple(origin + 1.25 * direction)
        ax.annotate(name, place, annotation_clip=False, fontsize=drawing.TICK_SIZE, ha="center", va="center")
