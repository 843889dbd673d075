"""Forces and stresses against what they should be."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workbench.arrays import Floats
from workbench.ddi.result import Identification
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.homogeneous import MODES
from workbench.materials.material import Material
from workbench.measurement.measurement import Measurement
from workbench.report import drawing, scoring
from workbench.report.drawing import BLUE, COLOURS, GREY, INK, ORANGE, plain
from workbench.report.loops import Loop, between_cuts, force_loops
from workbench.verification.result import Resimulation

_MOST_POINTS = 20_000
_FEW_FRAMES = 25  # get larger markers
_HOLD = 0.1  # a step of less than this share of the mean travel is a hold, or goes back
_VOIGT = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}


def force_curves(test: Measurement, simulated: Resimulation | None) -> Figure:
    """Against the travel, and beside it the model's error. A test that unloads or holds is also drawn against time."""
    loops = force_loops(test, simulated)
    against_time = test.times is not None and _holds_or_unloads(loops[0], test.preload)
    x_titles = [
        "Elongation of the measured region (mm)" if between_cuts(test) else "Relative motion along the force (mm)"
    ]
    if against_time:
        x_titles.append("Time (s)")
    figure, axes = drawing.panels(len(x_titles) + 1 if simulated else len(x_titles), height=3.7)
    largest_force = max(np.abs(loop.measured).max() for loop in loops)
    size = 6.0 if test.frames < _FEW_FRAMES else 4.5

    for loop, colour in zip(loops, cycle(COLOURS)):
        prefix = plain(f"{loop.name}, ") if len(loops) > 1 else ""
        abscissae = [loop.travel]
        if against_time and loop.times is not None:
            abscissae.append(loop.times)
            if loop.log:
                axes[1].plot(*loop.log, color=GREY, linewidth=0.8, label="load frame's log")
        for ax, x in zip(axes, abscissae, strict=False):
            ax.plot(x, loop.measured, "o", color=colour, markersize=size, fillstyle="none", label=f"{prefix}measured")
            if simulated:
                ax.plot(x, loop.model, ".-", color=colour, markersize=0.8 * size, linewidth=1.1, label=f"{prefix}model")
        if simulated:
            difference = 100 * (loop.model - loop.measured) / largest_force
            axes[-1].plot(abscissae[-1], difference, ".-", color=colour, linewidth=1.1)

    for ax, x_title in zip(axes, x_titles, strict=False):
        drawing.label(ax, x_title, "Force (N)")
    if simulated:
        axes[-1].axhline(0, color=GREY, linewidth=0.8)
        drawing.label(axes[-1], x_titles[-1], "Difference (% of the largest force)")
    drawing.legend(figure)
    return figure


def _holds_or_unloads(loop: Loop, preload: bool) -> bool:
    steps = np.diff(np.abs(loop.travel), prepend=0.0)
    of_the_machine = steps[1:] if preload else steps  # the way to a preload is no step of the test
    return bool((of_the_machine < _HOLD * steps.mean()).any())


def _parity(ax: Axes, x: Floats, y: Floats, names: Sequence[str]) -> None:
    """Each column of y against that of x, around the line of equality."""
    rows = np.random.default_rng(0).permutation(len(x))[:_MOST_POINTS]
    size = float(np.clip(60 / len(rows) ** 0.4, 1.5, 5))  # smaller in a crowd
    for k, (name, colour) in enumerate(zip(names, COLOURS, strict=False)):
        ax.plot(x[rows, k], y[rows, k], "o", color=colour, markersize=size, markeredgewidth=0, alpha=0.7)
        ax.plot([], [], "o", color=colour, label=f"component {name}")
    ax.axline((0, 0), slope=1, color=INK, linewidth=0.7)


def identified_against_true(identification: Identification, reference: Material) -> Figure:
    measure = "Cauchy" if identification.formulation == "updated" else "second Piola"
    figure, axes = drawing.panels(2, height=4.3)
    for ax, (kind, (true, got)) in zip(axes, scoring.stress_pairs(identification, reference).items(), strict=True):
        _parity(ax, true, got, ("xx", "yy", "xy") if true.shape[1] == 3 else ("xx", "yy", "zz", "xy", "yz", "xz"))
        title = f"{kind.capitalize()} states: R² = {scoring.r2(true, got):.6f}"
        drawing.label(ax, f"True {measure} stress (MPa)", f"Identified {measure} stress (MPa)", title)
    drawing.legend(figure)
    return figure


def data_against_model(database: Database, predicted: Floats, origin: str) -> Figure:
    """The stresses of both, and where the states lie between uniaxial and equibiaxial tension."""
    data = database.cauchy_stress
    if database.incompressible:  # sigma33 = 0 fixes the pressure
        data = data - data[:, 2:, 2:] * np.eye(3)
        predicted = predicted - predicted[:, 2:, 2:] * np.eye(3)
    names = [name for name, (i, j) in _VOIGT.items() if np.nan_to_num(data[:, i, j]).any()]
    rows, columns = np.transpose([_VOIGT[name] for name in names])
    figure, (left, right) = drawing.panels(2, height=4.3)
    _parity(left, data[:, rows, columns], predicted[:, rows, columns], names)
    drawing.label(left, f"Cauchy stress of the {origin} (MPa)", "Cauchy stress of the model (MPa)")
    _kinds_of_deformation(right, database.F)
    drawing.legend(figure, columns=6)
    return figure


def _kinds_of_deformation(ax: Axes, F: Floats) -> None:
    """The middle isochoric stretch against the largest, among the lines of the standard tests."""
    largest, middle, _ = np.linalg.svd(F, compute_uv=False).T / np.cbrt(kin.determinant(F))
    ax.plot(
        largest[:_MOST_POINTS], middle[:_MOST_POINTS], "o", color=BLUE, markersize=3.5, markeredgewidth=0, alpha=0.6
    )
    # The equibiaxial line ends a little above the data, so that it does not set the scale.
    equibiaxial_end = max(middle.max(), largest.max() ** 0.3) ** 1.1
    for mode, (power, _) in MODES.items():
        stretch = np.linspace(1, equibiaxial_end if mode == "equibiaxial" else largest.max())
        ax.plot(stretch, stretch**power, color=GREY, linewidth=0.8, zorder=1)
        ax.annotate(
            mode.replace("-", " "),
            xy=(stretch[-1], stretch[-1] ** power),
            xytext=(0, 3 if power >= 0 else -11),
            textcoords="offset points",
            ha="right",
            color=ORANGE,
        )
    drawing.label(ax, "Largest stretch at constant volume", "Middle stretch at constant volume")
