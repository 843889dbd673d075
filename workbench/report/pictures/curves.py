"""Measured curves beside the model, one panel for each mode."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workbench.arrays import Floats
from workbench.curves.curve import PAIRS, Curve
from workbench.report import drawing
from workbench.report.drawing import COLOURS, plain

# The titles of a panel and of its axes.
LABELS = {
    "simple-shear": ("Amount of shear", "Shear stress (MPa)", "Simple shear"),
    "volumetric": ("Volume ratio", "Pressure (MPa)", "Change of volume"),
    PAIRS: ("Stretch along x", "Nominal stress (MPa)", "Pairs of F and stress"),
}
_MOST_NAMES = 12  # in the legend


def measured_and_modelled(specimens: Sequence[Curve], loads: Sequence[Floats]) -> Figure:
    """``loads`` are the model's along each specimen. One that was only predicted has crosses."""
    modes = list(dict.fromkeys(specimen.mode for specimen in specimens))
    figure, axes = drawing.panels(len(modes), columns=3 if len(modes) > 4 or len(modes) == 3 else 2)
    for specimen, modelled, colour in zip(specimens, loads, cycle(COLOURS), strict=False):
        ax = axes[modes.index(specimen.mode)]
        name = plain(specimen.name) + (", predicted" if specimen.use == "validate" else "")
        draw_specimen(ax, specimen, modelled, colour, f" {name}" if len(specimens) <= _MOST_NAMES else None)
    for ax, mode in zip(axes, modes, strict=True):
        drawing.label(ax, *LABELS.get(mode, ("Stretch", "Nominal stress (MPa)", mode.replace("-", " ").capitalize())))
    drawing.legend(figure, columns=3)
    return figure


def draw_specimen(ax: Axes, specimen: Curve, modelled: Floats, colour: str, label: str | None) -> None:
    x = specimen.deformation
    marker = "x" if specimen.use == "validate" else "o"
    ax.plot(x, specimen.load(specimen.stress), marker, color=colour, markersize=4, fillstyle="none", label=label)
    if specimen.mode in (PAIRS, "biaxial") and not specimen.ordered:  # its rows lie on no one line
        ax.plot(x, modelled, ".", color=colour, markersize=3)
        return
    order = np.arange(len(x)) if specimen.ordered else np.argsort(x)
    ax.plot(x[order], modelled[order], color=colour, linewidth=1.1)
