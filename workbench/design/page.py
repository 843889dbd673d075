"""design.html: the specimen, how to load it, and the bands to expect beside those of a plain strip."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from workbench.design.brief import RUBBER
from workbench.design.cutting import TAB
from workbench.design.proposal import Proposal, mean_widths
from workbench.report import drawing
from workbench.report.blocks import Block, Picture, Table, percent
from workbench.report.page import write_page
from workbench.report.verdict import KeyFigure, Verdict

# A quadratic triangle as four linear ones: one at each corner, and the one in the middle.
_QUARTERS = [[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]]
_SPECIMENS = ("This specimen", "A plain strip")


def write_design(path: Path, proposal: Proposal) -> None:
    shape = proposal.trial.shape
    verdict = Verdict(
        tone="caution" if proposal.warnings else "neutral",
        headline=f"Pull a sheet of {shape.width:g} by {shape.length:g} mm by {proposal.travel:g} mm.",
        figures=[
            KeyFigure(f"{proposal.travel:g} mm", "travel"),
            KeyFigure(f"{proposal.force:.3g} N", "force in a slow pull"),
            KeyFigure(str(len(proposal.programme.frames)), "frames"),
            KeyFigure(f"{proposal.largest_stretch:.2f}", "largest local stretch"),
        ],
    )
    write_page(
        path,
        kind="Test design",
        title=f"stretch {proposal.trial.brief.stretch:g}",
        verdict=verdict,
        warnings=proposal.warnings,
        opening=[],
        sections={"Specimen": _specimen(proposal), "Loading": _loading(proposal), "Expected bands": _bands(proposal)},
    )


def _specimen(proposal: Proposal) -> list[Block]:
    trial = proposal.trial
    shape = trial.shape
    rows = [("Free part", f"{shape.width:g} mm wide, {shape.length:g} mm long, {trial.brief.thickness:g} mm thick")]
    for x, y, radius in shape.holes:
        rows.append((f"{'Notch' if shape.is_notch(x) else 'Hole'} at x = {x:g}, y = {y:g} mm", f"radius {radius:g} mm"))
    rows.append(("The travel is limited by", trial.limit))
    wrinkling = percent(trial.wrinkling(trial.states[-1]))
    rows.append(("Compression across the load", f"an estimated {wrinkling} of that which wrinkles the sheet"))
    return [
        f"Cut it from specimen.dxf, or print specimen.svg at 100 %. Both add {TAB:g} mm for each grip. Clamp the "
        "whole width along the dashed lines, and let the camera see the whole width.",
        Picture.of(
            _specimen_figure(proposal), "The largest principal stretch, on the specimen at rest and at full travel."
        ),
        Table((), rows),
    ]


def _specimen_figure(proposal: Proposal) -> Figure:
    elements = proposal.trial.coupon.elements
    last = proposal.trial.states[-1]
    at_points = np.sqrt(np.linalg.eigvalsh(last.F.mT @ last.F)[:, -1]).reshape(-1, 3)  # one near each corner
    in_quarters = np.c_[at_points, at_points.mean(axis=1)].ravel()
    quarters = elements.cells[:, _QUARTERS].reshape(-1, 3)
    figure, axes = drawing.panels(2, height=4.2, fitted=True)
    for ax, points in zip(axes, (elements.points, elements.points + last.displacements), strict=True):
        mesh = Triangulation(points[:, 0], points[:, 1], quarters)
        colours = ax.tripcolor(mesh, facecolors=in_quarters, vmin=1, vmax=proposal.largest_stretch)
        ax.set_aspect(1)
        drawing.label(ax, "x (mm)", "y (mm)")
    figure.colorbar(colours, ax=axes)
    return figure


def _loading(proposal: Proposal) -> list[Block]:
    programme = proposal.programme
    guess = "your guess"
    if proposal.trial.brief.guess is RUBBER:
        guess = "a soft rubber of E = 1.5 MPa, and scales with your modulus"
    speeds = np.diff(programme.travels) / np.diff(programme.times)
    rows = [
        (f"{time:g} s", f"{travel:g} mm", f"{speed:.3g} mm/s" if speed else "hold")
        for time, travel, speed in zip(programme.times[1:], programme.travels[1:], speeds, strict=True)
    ]
    return [
        f"The force is that of {guess}. Take a frame at each time of times.csv, the first without load. "
        "Log time, travel and force throughout. Then put the files where scenario.toml expects them.",
        Picture.of(_loading_figure(proposal), "The motion of the grip with the frames, and the force to expect."),
        Table(("Until", "Travel", "Speed"), rows),
    ]


def _loading_figure(proposal: Proposal) -> Figure:
    trial = proposal.trial
    programme = proposal.programme
    figure, (left, right) = drawing.panels(2)
    left.plot(programme.times, programme.travels, color=drawing.BLUE)
    left.plot(programme.frames, np.interp(programme.frames, programme.times, programme.travels), ".", color=drawing.INK)
    drawing.label(left, "Time (s)", "Travel (mm)")
    travels = [0.0, *map(trial.travel_of, trial.states)]
    forces = [0.0, *map(trial.force_of, trial.states)]
    right.plot(travels, forces, "o-", color=drawing.BLUE)
    drawing.label(right, "Travel (mm)", "Force in a slow first pull (N)")
    return figure


def _bands(proposal: Proposal) -> list[Block]:
    own = mean_widths(proposal.bands)
    of_a_strip = mean_widths(proposal.bands_of_a_strip)
    rows = [(mode, f"± {percent(own[mode])}", f"± {percent(of_a_strip[mode])}") for mode in own]
    return [
        "The half-width of the band on the stress that the test would leave, for a material like the guess and a "
        "camera with 80 points across the specimen and a noise of 0.4 % of their spacing.",
        Picture.of(_bands_figure(proposal), "The narrower the better."),
        Table(("Mode", *(f"{name}, mean" for name in _SPECIMENS)), rows),
    ]


def _bands_figure(proposal: Proposal) -> Figure:
    figure, axes = drawing.panels(len(proposal.bands), columns=4, height=3.0)
    for ax, mode in zip(axes, proposal.bands, strict=True):
        pair = (proposal.bands[mode], proposal.bands_of_a_strip[mode])
        for name, expected, colour in zip(_SPECIMENS, pair, drawing.COLOURS, strict=False):
            ax.plot(expected.stretch, 100 * expected.width, color=colour, label=name)
        ax.set_ylim(bottom=0)
        drawing.label(ax, "Stretch", "± % of the stress", mode.replace("-", " ").capitalize())
    drawing.legend(figure)
    return figure
