"""design.html: the specimen, how to load it, and the bands to expect beside those of a plain strip."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from workbench.arrays import Floats
from workbench.design.brief import RUBBER
from workbench.design.programme import Programme
from workbench.design.shape import TAB
from workbench.design.trial import Trial
from workbench.report import drawing
from workbench.report.blocks import Block, Picture, Table, percent
from workbench.report.page import write_page
from workbench.report.verdict import Verdict

type Bands = dict[str, tuple[Floats, Floats]]  # by mode: the stretches, and the half-width over the stress


def write_design(path: Path, trial: Trial, programme: Programme, bands: dict[str, Bands], warnings: list[str]) -> None:
    """``bands`` of the specimen, then of the strip."""
    shape, brief, last = trial.shape, trial.brief, trial.states[-1]
    guess = "a soft rubber of E = 1.5 MPa, and scales with your modulus" if brief.guess is RUBBER else "your guess"
    figures = [
        (f"{programme.travels.max():g} mm", "travel"),
        (f"{trial.force_of(last):.3g} N", "force in a slow pull"),
        (str(len(programme.frames)), "frames"),
        (f"{trial.largest_stretch(last):.2f}", "largest local stretch"),
    ]
    cuts = [
        (f"{'Hole' if x % shape.width else 'Notch'} at x = {x:g}, y = {y:g} mm", f"radius {r:g} mm")
        for x, y, r in shape.holes
    ]
    rows = [
        ("Free part", f"{shape.width:g} mm wide, {shape.length:g} mm long, {brief.thickness:g} mm thick"),
        *cuts,
        ("The travel is limited by", trial.limit),
        (
            "Compression across the load",
            f"an estimated {percent(trial.wrinkling(last))} of that which wrinkles the sheet",
        ),
    ]
    steps = zip(
        programme.times[1:], programme.travels[1:], np.diff(programme.travels) / np.diff(programme.times), strict=True
    )
    sections: dict[str, list[Block]] = {
        "Specimen": [
            f"Cut it from specimen.dxf, or print specimen.svg at 100 %. Both add {TAB:g} mm for each grip. Clamp the "
            "whole width along the dashed lines, and let the camera see the whole width.",
            Picture.of(_specimen(trial), "The largest principal stretch, on the specimen at rest and at full travel."),
            Table((), rows),
        ],
        "Loading": [
            f"The force is that of {guess}. Take a frame at each time of times.csv, the first without load. "
            "Log time, travel and force throughout. Then put the files where scenario.toml expects them.",
            Picture.of(_loading(trial, programme), "The motion of the grip with the frames, and the force to expect."),
            Table(
                ("Until", "Travel", "Speed"),
                [(f"{t:g} s", f"{s:g} mm", f"{v:.3g} mm/s" if v else "hold") for t, s, v in steps],
            ),
        ],
        "Expected bands": [
            "The half-width of the band on the stress that the test would leave, for a material like the guess and a "
            "camera with 80 points across the specimen and a noise of 0.4 % of their spacing.",
            Picture.of(_bands(bands), "The narrower the better."),
            Table(
                ("Mode", *(f"{name}, mean" for name in bands)),
                [(mode, *(f"± {percent(own[mode][1].mean())}" for own in bands.values())) for mode in brief.modes],
            ),
        ],
    }
    headline = f"Pull a sheet of {shape.width:g} by {shape.length:g} mm by {programme.travels.max():g} mm."
    opening = Verdict("caution" if warnings else "neutral", headline, figures)
    write_page(
        path,
        kind="Test design",
        title=f"stretch {brief.stretch:g}",
        verdict=opening,
        warnings=warnings,
        opening=[],
        sections=sections,
    )


def _specimen(trial: Trial) -> Figure:
    elements, last = trial.coupon.elements, trial.states[-1]
    stretch = np.sqrt(np.linalg.eigvalsh(last.F.mT @ last.F)[:, -1]).reshape(-1, 3)
    quarters = elements.cells[:, [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]].reshape(-1, 3)
    values = np.c_[stretch, stretch.mean(axis=1)].ravel()
    figure, axes = drawing.panels(2, height=4.2, fitted=True)
    for ax, points in zip(axes, (elements.points, elements.points + last.displacements), strict=True):
        colours = ax.tripcolor(
            Triangulation(points[:, 0], points[:, 1], quarters),
            facecolors=values,
            vmin=1,
            vmax=trial.largest_stretch(last),
        )
        ax.set_aspect(1)
        drawing.label(ax, "x (mm)", "y (mm)")
    figure.colorbar(colours, ax=axes)
    return figure


def _loading(trial: Trial, programme: Programme) -> Figure:
    figure, (left, right) = drawing.panels(2)
    left.plot(programme.times, programme.travels, color=drawing.BLUE)
    left.plot(programme.frames, np.interp(programme.frames, programme.times, programme.travels), ".", color=drawing.INK)
    right.plot(
        *np.transpose([(0, 0), *((trial.travel_of(s), trial.force_of(s)) for s in trial.states)]),
        "o-",
        color=drawing.BLUE,
    )
    drawing.label(left, "Time (s)", "Travel (mm)")
    drawing.label(right, "Travel (mm)", "Force in a slow first pull (N)")
    return figure


def _bands(bands: dict[str, Bands]) -> Figure:
    figure, axes = drawing.panels(4, columns=4, height=3.0)
    for (name, own), colour in zip(bands.items(), drawing.COLOURS, strict=False):
        for ax, (mode, (stretch, width)) in zip(axes, own.items(), strict=True):
            ax.plot(stretch, 100 * width, color=colour, label=name)
            drawing.label(ax, "Stretch", "± % of the stress", mode.replace("-", " ").capitalize())
    for ax in axes:
        ax.set_ylim(bottom=0)
    drawing.legend(figure)
    return figure
