"""The dynamic stiffness and the loss angle of a part, and the complex modulus of a material."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from workbench.materials.material import Material
from workbench.materials.sweep import Sweep
from workbench.report import drawing
from workbench.simulation.result import Simulation

_QUANTITIES = {"stiffness": "Dynamic stiffness (N/mm)", "loss_angle": "Loss angle (degrees)"}
_UNITS = {"frequency": "Hz", "amplitude": "mm"}


def vibration_figure(simulation: Simulation, reference: Simulation | None) -> Figure:
    """Over the frequency, or over the amplitude if that has more values."""
    counts = {name: len({getattr(it, name) for it in simulation.harmonic}) for name in _UNITS}
    along, across = sorted(_UNITS, key=lambda name: -counts[name])
    figure, axes = drawing.panels(2, columns=2)
    for ax, (quantity, title) in zip(axes, _QUANTITIES.items(), strict=True):
        for number, level in enumerate(sorted({getattr(it, across) for it in simulation.harmonic})):
            own = [it for it in simulation.harmonic if getattr(it, across) == level]
            rows = [[getattr(it, name) or 0.0 for name in (along, quantity, f"{quantity}_band")] for it in own]
            x, y, band = np.array(sorted(rows)).T
            colour = drawing.COLOURS[number % len(drawing.COLOURS)]
            ax.plot(x, y, ".-", color=colour, label=f"{level:g} {_UNITS[across]}" if level else "small amplitude")
            ax.fill_between(x, y - band, y + band, color=colour, alpha=0.2, linewidth=0)
        if reference is not None and reference.harmonic:
            true = np.array([[getattr(it, along), getattr(it, quantity)] for it in reference.harmonic])
            ax.plot(*true.T, "o", color=drawing.INK, fillstyle="none", label="true material")
        ax.set_xscale("log")
        drawing.label(ax, f"{along.capitalize()} ({_UNITS[along]})", title)
    drawing.legend(figure)
    return figure


def sweep_figure(sweeps: Sequence[Sweep], material: Material) -> Figure:
    figure, axes = drawing.panels(len(sweeps), columns=2)
    for ax, sweep in zip(axes, sweeps, strict=True):
        by_amplitude = len(np.unique(sweep.amplitude)) > len(np.unique(sweep.frequency))
        x = sweep.amplitude if by_amplitude else sweep.frequency
        predicted = sweep.predicted(material)
        for part, name, colour in ((np.real, "storage", drawing.BLUE), (np.imag, "loss", drawing.ORANGE)):
            ax.loglog(x, part(sweep.modulus), "o", color=colour, fillstyle="none", label=f"{name} modulus, measured")
            ax.loglog(x, part(predicted), ".", color=colour, label=f"{name} modulus, model")
        drawing.label(ax, "Amplitude of shear" if by_amplitude else "Frequency (Hz)", "Shear modulus (MPa)", sweep.name)
    drawing.legend(figure)
    return figure
