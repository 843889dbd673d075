"""The section of a ring or a profile: fields on its deformed shape, and the contact pressure along its outline."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.spatial import Delaunay

from workbench.arrays import Integers
from workbench.fem.cells import Cell
from workbench.report import drawing, painting
from workbench.report.painting import Map
from workbench.simulation.result import Simulation

_MARGIN = 0.12  # of the section's size, in which its obstacles show
_MOST_CURVES = 5


def _triangles(simulation: Simulation) -> Integers:
    """Each cell as flat triangles between its nodes, (cells, triangles, 3)."""
    return simulation.cells[:, Delaunay(Cell.named(simulation.cell_type).vtk_nodes).simplices]


def _outer_edges(simulation: Simulation) -> Integers:
    triangles = _triangles(simulation).reshape(-1, 3)
    edges = np.sort(np.c_[triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()], axis=1)
    edges, uses = np.unique(edges, axis=0, return_counts=True)
    return edges[uses == 1]


def section_figure(simulation: Simulation, fields: Sequence[Map]) -> Figure:
    """Of fields on the cells."""
    step = simulation.furthest
    undeformed = simulation.points[:, :2]
    deformed = undeformed + simulation.displacements[step, :, :2]
    triangles = _triangles(simulation)
    limits = painting.extent(np.r_[undeformed, deformed], _MARGIN)
    obstacles = simulation.reactions[len(simulation.reactions) - len(simulation.outlines) :]
    figure, axes = painting.specimen_panels([np.ptp(limits, axis=0)] * len(fields))
    for ax, field in zip(axes, fields, strict=True):
        scale = field.scale()
        colours = np.repeat(scale.to_rgba(field.values.astype(float)), triangles.shape[1], axis=0)
        painting.fill(ax, deformed[triangles.reshape(-1, 3)], colours)
        ax.add_collection(LineCollection(list(undeformed[_outer_edges(simulation)]), color=drawing.GREY, linewidth=0.8))
        for outline, obstacle in zip(simulation.outlines, obstacles, strict=True):
            moved = outline + obstacle.displacement[step, :2]
            ax.add_collection(LineCollection(list(moved), color=drawing.INK, linewidth=1.4))
        painting.frame(ax, limits)
        drawing.label(ax, "Radius x (mm)" if simulation.section == "axisymmetric" else "x (mm)", "y (mm)", field.title)
        painting.colour_bar(ax, scale)
    return figure


def outline_nodes(simulation: Simulation) -> Integers:
    """In their order around the loop that has the highest contact pressure, from a node that never touches."""
    assert simulation.contact_pressure is not None
    edges = _outer_edges(simulation)
    links = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(len(simulation.points),) * 2)
    peaks = simulation.contact_pressure.max(axis=0)
    loop = depth_first_order(links, int(peaks.argmax()), directed=False, return_predecessors=False)
    return np.roll(loop, -peaks[loop].argmin())


def contact_figure(simulation: Simulation) -> Figure:
    assert simulation.contact_pressure is not None
    nodes = outline_nodes(simulation)
    figure, (ax,) = drawing.panels(1, columns=1)
    steps = np.unique(np.linspace(1, len(simulation.loads) - 1, _MOST_CURVES).round().astype(int))
    for step, shade in zip(steps, np.linspace(0.85, 0.0, len(steps)), strict=True):
        places = simulation.points[nodes] + simulation.displacements[step, nodes]
        way = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(places, axis=0), axis=1))]
        label = f"load factor {simulation.loads[step]:.2g}"
        if simulation.times is not None:
            label = f"{simulation.times[step]:.3g} s"
        if simulation.fluid_pressure is not None:
            label += f", fluid at {simulation.fluid_pressure[step]:.3g} MPa"
        ax.plot(way, simulation.contact_pressure[step, nodes], color=colormaps["viridis"](shade), label=label)
    x, y, _ = simulation.points[nodes[0]]
    drawing.label(ax, f"Way along the outline from ({x:.3g}, {y:.3g}) (mm)", "Contact pressure (MPa)")
    drawing.legend(figure, columns=3)
    return figure
