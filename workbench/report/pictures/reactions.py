"""The forces and moments on a 3D part along its load path, with their bands."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from workbench.arrays import Floats, Mask
from workbench.report import drawing
from workbench.simulation.result import Reaction, Simulation

ROUND_OFF = 1e-6  # of the largest of its kind
_WORTH_A_CURVE = 0.01  # of the largest of its kind
_MOST_MARKERS = 30
_TITLES = {"force": "Force (N)", "moment": "Moment (N mm)"}


class _Plot(NamedTuple):
    quantity: str  # "force" or "moment"
    shown: Mask  # (surfaces, 3)
    against_travel: bool  # and not against the load factor or the time


def peaks(simulation: Simulation, quantity: str) -> Floats:
    """The largest size over the steps of a field of ``Reaction``, (surfaces, 3). What is not known counts as 0."""
    return np.abs(np.nan_to_num([getattr(reaction, quantity) for reaction in simulation.reactions])).max(axis=1)


def lever(simulation: Simulation) -> float:
    """A length in mm of the part's size, with which moments can be set beside forces."""
    return float(np.ptp(simulation.points, axis=0).max() / 4)


def largest_load(simulation: Simulation) -> float:
    """Of all forces, and of all moments over the ``lever``, in N."""
    return float(max(peaks(simulation, "force").max(), peaks(simulation, "moment").max() / lever(simulation)))


def reaction_figure(simulation: Simulation, reference: Simulation | None) -> Figure:
    """Of a part that took some load. ``reference`` is the same part in the true material."""
    plots = _plots(simulation)
    totals = {}
    if simulation.dissipated is not None:
        totals["Dissipated energy (N mm)"] = simulation.dissipated
    if simulation.contact_pressure is not None:
        totals["Largest contact pressure (MPa)"] = simulation.contact_pressure.max(axis=1)
    for reaction in simulation.reactions:
        if reaction.stiffness is not None:
            totals[f"Stiffness at {reaction.name} (N/mm)"] = reaction.stiffness
    count = len(plots) + len(totals)
    figure, axes = drawing.panels(count, columns=2 if count == 4 else 3, height=3.9 if count < 4 else 3.4)

    progress_title = "Load factor" if simulation.times is None else "Time (s)"
    for ax, plot in zip(axes, plots, strict=False):
        for surface, axis in np.argwhere(plot.shown):
            _draw_reaction(ax, simulation, reference, plot, surface, axis)
        drawing.label(ax, "Displacement (mm)" if plot.against_travel else progress_title, _TITLES[plot.quantity])
    for ax, (title, values) in zip(axes[len(plots) :], totals.items(), strict=True):
        ax.plot(_progress(simulation), values, color=drawing.INK)
        drawing.label(ax, progress_title, title)
    drawing.legend(figure)
    return figure


def _plots(simulation: Simulation) -> list[_Plot]:
    least = _WORTH_A_CURVE * largest_load(simulation)
    forces = peaks(simulation, "force") > least
    moments = peaks(simulation, "moment") > least * lever(simulation)
    travel = peaks(simulation, "displacement")
    moving = travel > max(_WORTH_A_CURVE * travel.max(), ROUND_OFF * np.ptp(simulation.points))
    plots = [
        _Plot("force", forces, against_travel=False),
        _Plot("moment", moments, against_travel=False),
        _Plot("force", forces & moving, against_travel=True),
    ]
    return [plot for plot in plots if plot.shown.any()]


def _progress(simulation: Simulation) -> Floats:
    return simulation.loads if simulation.times is None else simulation.times


def _draw_reaction(
    ax: Axes, simulation: Simulation, reference: Simulation | None, plot: _Plot, surface: int, axis: int
) -> None:
    def curve_of(run: Simulation) -> Floats:
        """(steps, 2)."""
        reaction = run.reactions[surface]
        x = reaction.displacement[:, axis] if plot.against_travel else _progress(run)
        return np.column_stack([x, getattr(reaction, plot.quantity)[:, axis]])

    reaction = simulation.reactions[surface]
    curve = curve_of(simulation)
    colour = drawing.COLOURS[surface % len(drawing.COLOURS)]
    main_axis = peaks(simulation, "force").max(axis=0).argmax()
    ax.plot(
        *curve.T,
        color=colour,
        linestyle=("-", "--", ":")[(axis - main_axis) % 3],
        marker="." if len(curve) < _MOST_MARKERS else "",
        label=drawing.plain(f"{'xyz'[axis]} on {reaction.name}"),
    )
    if reference is not None:
        ax.plot(*curve_of(reference).T, "o", color=drawing.INK, fillstyle="none", label="true material")
    if reaction.force_band is not None:
        widths = _half_widths(reaction, plot, axis, curve)
        low, high = curve - widths, curve + widths
        patches = np.stack([low[:-1], low[1:], high[1:], high[:-1]], axis=1)  # one for each step, as a loop needs
        ax.add_collection(PolyCollection(list(patches), facecolor=colour, alpha=0.2, linewidth=0, antialiased=False))


def _half_widths(reaction: Reaction, plot: _Plot, axis: int, curve: Floats) -> Floats:
    """Of the band about the ``curve``, (steps, 2). It spreads along x or along y, whichever is less certain."""
    zero = np.zeros(len(curve))
    of_load = np.nan_to_num(getattr(reaction, f"{plot.quantity}_band")[:, axis])
    if plot.against_travel and reaction.displacement_band is not None:  # as under a given force
        of_travel = np.nan_to_num(reaction.displacement_band[:, axis])
        travel, load = np.abs(curve).max(axis=0)  # neither is zero in a curve that is shown
        if of_travel.max() / travel > of_load.max() / load:
            return np.c_[of_travel, zero]
    return np.c_[zero, of_load]
