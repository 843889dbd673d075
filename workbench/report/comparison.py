"""Several materials side by side, and where they differ by more than their scatter.

Two nominal stresses a and b differ if

    |a - b| > WIDTH sqrt(sum over both of (variance of the samples + (scatter stress)^2))

so a difference has to stand out from what is unknown of both means, and from what single specimens would show.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, cycle
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from workbench.arrays import Floats, Mask
from workbench.pann.inference.scatter import usual_scatter
from workbench.pann.model import WIDTH, Model
from workbench.report import drawing
from workbench.report.blocks import Block, Bullets, Picture, Table, percent
from workbench.report.drawing import COLOURS, plain
from workbench.report.page import write_page
from workbench.report.pictures.predictions import MODE_NAMES
from workbench.report.verdict import Verdict, initial_modulus
from workbench.verification.bands import band, strains_of_the_data

_POINTS = 41
_LEAST_POINTS = 3  # of a mode that both have data for


@dataclass(frozen=True, eq=False)
class _Response:
    """One material in one mode, at the stretches that all share. Stresses are nominal, in MPa."""

    stress: Floats
    of_the_mean: Floats  # the half-width of the band
    of_a_specimen: Floats  # the same with the scatter
    covered: Mask


def write_comparison(path: Path, models: dict[str, Model]) -> list[str]:
    """``models`` by their names. Returns the findings as sentences."""
    reaches = [strains_of_the_data(model) for model in models.values()]
    stretches = {
        mode: np.linspace(1, np.exp(max((reach[mode] for reach in reaches), key=abs)), _POINTS)[1:]
        for mode in MODE_NAMES
    }
    responses = {
        name: {mode: _response(model, mode, stretch) for mode, stretch in stretches.items()}
        for name, model in models.items()
    }
    pairs = list(combinations(models, 2))
    differences = {pair: list(_differences(pair, responses, stretches)) for pair in pairs}
    differing = sum(map(bool, differences.values()))
    findings = [sentence for pair in pairs for sentence in differences[pair] or [_alike(pair, responses)]]

    headline = "No two of these materials differ by more than their scatter."
    if differing:
        count = "The two materials" if len(pairs) == 1 else f"{differing} of the {len(pairs)} pairs"
        headline = f"{count} differ by more than their scatter."
    caption = (
        "Slow first loadings along x. The darker band is that of the mean, and the lighter that of one specimen. "
        "A dashed curve lies beyond that material's data, and is not compared."
    )
    write_page(
        path,
        kind="Comparison",
        title=", ".join(models),
        verdict=Verdict("neutral", headline, []),
        warnings=(),
        opening=[Picture.of(_figure(responses, stretches), caption), Bullets(findings), *_table(models)],
        sections={},
    )
    return findings


def _scatter(model: Model) -> float:
    return model.scatter or usual_scatter(initial_modulus(model))


def _response(model: Model, mode: str, stretch: Floats) -> _Response:
    with np.errstate(all="ignore"):  # far beyond its own data a model may overflow, and is not compared there
        found = band(model.as_fitted, mode, stretch)
    return _Response(
        stress=found.stress,
        of_the_mean=found.half_width,
        of_a_specimen=np.hypot(found.half_width, WIDTH * _scatter(model) * found.stress),
        covered=np.logical_and.accumulate(model.covers(found.F)),
    )


def _differences(
    pair: tuple[str, str], responses: dict[str, dict[str, _Response]], stretches: dict[str, Floats]
) -> Iterator[str]:
    """One sentence for each range of a mode in which the second is clearly stiffer or softer than the first."""
    for mode, stretch in stretches.items():
        first, second = (responses[name][mode] for name in pair)
        both = first.covered & second.covered
        if both.sum() < _LEAST_POINTS:
            continue
        gap = np.abs(second.stress[both]) - np.abs(first.stress[both])
        clear = np.abs(gap) > np.hypot(first.of_a_specimen[both], second.of_a_specimen[both])
        for sign, word in ((1, "stiffer"), (-1, "softer")):
            if (points := np.flatnonzero(clear & (sign * gap > 0))).size:
                start, end = 100 * (stretch[points[[0, -1]]] - 1)
                largest = np.abs(gap[points] / first.stress[points]).max()
                yield (
                    f"{MODE_NAMES[mode]}: {pair[1]} is {word} than {pair[0]} from {start:.0f} to {end:.0f} % of "
                    f"strain, by up to {percent(largest)}."
                )


def _alike(pair: tuple[str, str], responses: dict[str, dict[str, _Response]]) -> str:
    first, second = (responses[name] for name in pair)
    shared = [mode for mode in first if (first[mode].covered & second[mode].covered).sum() >= _LEAST_POINTS]
    if not shared:
        return f"{pair[0]} and {pair[1]} were tested in no common mode, so they cannot be compared."
    modes = " and ".join(MODE_NAMES[mode].lower() for mode in shared)
    return f"{pair[0]} and {pair[1]} agree within their scatter in {modes}, as far as both were tested."


def _figure(responses: dict[str, dict[str, _Response]], stretches: dict[str, Floats]) -> Figure:
    figure, axes = drawing.panels(len(stretches), columns=2, height=3.1)
    for ax, (mode, stretch) in zip(axes, stretches.items(), strict=True):
        of_mode: Sequence[_Response] = [own[mode] for own in responses.values()]
        for name, own, colour in zip(responses, of_mode, cycle(COLOURS), strict=False):
            for half_width, alpha in ((own.of_a_specimen, 0.1), (own.of_the_mean, 0.2)):
                ax.fill_between(
                    stretch, own.stress - half_width, own.stress + half_width, color=colour, alpha=alpha, lw=0
                )
            ax.plot(stretch[own.covered], own.stress[own.covered], color=colour, linewidth=2, label=f" {plain(name)}")
            ax.plot(stretch, own.stress, "--", color=colour, linewidth=1)
        # The softest material at the end, or any within its data, sets the scale: an extrapolation may run away.
        known = [own.stress[own.covered] for own in of_mode] + [min((own.stress[-1:] for own in of_mode), key=abs)]
        extreme = max(np.concatenate(known), key=abs)
        ax.set_ylim(*sorted((0.0, 1.25 * extreme)))
        drawing.label(ax, "Stretch", "Nominal stress (MPa)", MODE_NAMES[mode])
    drawing.legend(figure)
    return figure


def _table(models: dict[str, Model]) -> Iterator[Block]:
    rows = [
        (
            name,
            model.behaviour,
            f"{initial_modulus(model):.4g}",
            percent(_scatter(model)) + ("" if model.scatter else ", assumed"),
            f"{100 * (model.coverage.limits['largest_stretch'][1] - 1):.0f} %",
        )
        for name, model in models.items()
    ]
    yield Table(("Material", "Behaviour", "Initial modulus (MPa)", "Scatter of a specimen", "Tested to"), rows)
    if not all(model.scatter for model in models.values()):
        yield "A material of which no test was repeated is given the scatter that is usual for its stiffness."
