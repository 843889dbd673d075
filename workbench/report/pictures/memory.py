"""What a material remembers: its loops, its relaxation spectrum and its softening."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from workbench.arrays import Floats
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.kinematics import determinant
from workbench.materials.mechanism import Strain
from workbench.materials.memory import Memory, Response
from workbench.materials.misfit import SLOW
from workbench.pann.model import Model
from workbench.report import drawing
from workbench.report.drawing import BLUE, COLOURS, GREY, INK, SKY
from workbench.report.loops import Loop

_SAMPLES = "other models that explain the data"
_MEASURED: dict[str, Any] = {"linewidth": 3.5, "alpha": 0.3}
_MODEL: dict[str, Any] = {"linewidth": 1.1}
_UNLIKE_DURATIONS = 10  # specimens that differ by more than this factor get a logarithmic time
_SHOWN_OF_SHORTEST = 50  # which starts this many times below the shortest
_PEAKS, _STRETCHES = 3, 30


def curve_figure(loops: Sequence[Loop]) -> Figure:
    """Homogeneous tests against stretch and, where they have one, against time."""
    durations = [loop.times[-1] for loop in loops if loop.times is not None]
    figure, axes = drawing.panels(2 if durations else 1, height=4.0)
    told_apart = 1 < len(loops) <= len(COLOURS)
    for loop, colour in zip(loops, cycle(COLOURS)):
        for ax, x in zip(axes, (1 + loop.travel, loop.times), strict=False):
            if x is not None:
                ax.plot(x, loop.measured, color=colour, **_MEASURED)
                ax.plot(x, loop.model, color=colour, label=loop.name if told_apart else None, **_MODEL)
    axes[-1].plot([], [], color=INK, label="measured", **_MEASURED)
    axes[-1].plot([], [], color=INK, label="model", **_MODEL)
    for ax, x_label in zip(axes, ("Stretch", "Time (s)"), strict=False):
        drawing.label(ax, x_label, "Nominal stress (MPa)")
    if durations and max(durations) > _UNLIKE_DURATIONS * min(durations):
        _logarithmic_time(axes[1])
        axes[1].set_xlim(left=min(durations) / _SHOWN_OF_SHORTEST)
    drawing.legend(figure, columns=5)
    return figure


def _logarithmic_time(ax: Axes) -> None:
    """With plain numbers. Powers of ten would start Matplotlib's parser of formulas, which is slow."""
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(LogFormatter())


def memory_figure(model: Model) -> Figure:
    """Of a model that relaxes, softens, or both."""
    parts = []
    if model.memory.rate_dependent:
        parts.append(_draw_spectrum)
    if model.memory.softens:
        parts.append(_draw_softening)
    figure, axes = drawing.panels(len(parts), height=3.7)
    for ax, draw in zip(axes, parts, strict=True):
        draw(ax, model)
    drawing.legend(figure, columns=3)
    return figure


def _spectrum(memory: Memory) -> Floats:
    """Rows of a relaxation time in s, and of the shear modulus in MPa that relaxes in it."""
    springs = [mechanism for mechanism in memory.mechanisms if "modulus" in mechanism.parameters]
    return np.reshape([(time, spring.parameters["modulus"]) for spring in springs for time in spring.times], (-1, 2))


def _draw_spectrum(ax: Axes, model: Model) -> None:
    _logarithmic_time(ax)
    if "time" in model.coverage.limits:
        ax.axvspan(*model.coverage.limits["time"], color=GREY, alpha=0.15, linewidth=0, label="times of the data")
    times, moduli = _spectrum(model.memory).T
    ax.vlines(times, 0, moduli, color=BLUE)
    ax.plot(times, moduli, "o", color=BLUE, zorder=3)
    if model.samples:
        ax.plot(*np.vstack([_spectrum(sample.memory) for sample in model.samples]).T, ".", color=SKY, label=_SAMPLES)
    ax.set_ylim(bottom=0)
    drawing.label(ax, "Relaxation time at rest (s)", "Shear modulus of the branch (MPa)", "Relaxation spectrum")


def _draw_softening(ax: Axes, model: Model) -> None:
    """On the way back from some peaks of a uniaxial test, the last at the end of the data."""
    peaks = np.linspace(1, model.coverage.limits["largest_stretch"][1], _PEAKS + 1)[1:]
    stretch = np.linspace(1, peaks, _STRETCHES)  # (stretches, peaks)
    F, _ = homogeneous_test(model, "uniaxial", stretch.ravel())
    F = F.reshape(*stretch.shape, 3, 3)
    if model.samples:
        factors = np.hstack([_softening_factor(sample, F) for sample in model.samples])
        ax.plot(np.tile(stretch, len(model.samples)), factors, color=SKY, linewidth=0.5, label=_SAMPLES)
    ax.plot(stretch, _softening_factor(model, F), color=BLUE)
    drawing.label(ax, "Stretch, after a uniaxial pull to three peaks", "Share of the first stress", "Softening")


def _softening_factor(model: Model, F: Floats) -> Floats:
    """1 - loss, (stretches, peaks), at F (stretches, peaks, 3, 3) after a slow loading to the last of each column."""
    memory = Memory([mechanism for mechanism in model.memory.mechanisms if mechanism.softens])

    def step_to(F: Floats, state: Sequence[Floats]) -> Response:
        flat = F.reshape(-1, 3, 3)
        strain = Strain(C=sym.distortion(flat), J=determinant(flat), W=model.energy_seen(flat, model.fibres))
        return memory.update(memory.begin(state, SLOW, NUMPY), strain, NUMPY)

    at_peaks = step_to(F[-1], list(np.zeros((memory.size, F.shape[1])))).state
    loss = step_to(F, [np.tile(variable, len(F)) for variable in at_peaks]).loss
    return 1 - loss.reshape(F.shape[:2])
