"""What the report opens with: how well the model returns its data, and where it holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from workbench.materials.homogeneous import homogeneous_test
from workbench.pann.model import Model
from workbench.report.blocks import Block, Bullets, Heading, Table, percent
from workbench.report.content import Content
from workbench.report.pictures.predictions import MODE_NAMES, SUPPORTED, relative_band, supported_points
from workbench.verification.result import POOR_FIT, Curve

_MEASURES = {
    "largest_stretch": "Largest isochoric stretch",
    "middle_stretch": "Middle isochoric stretch",
    "smallest_stretch": "Smallest isochoric stretch",
    "volume_ratio": "Volume ratio J",
    "fibre_stretch": "Stretch of the fibres",
    "strain_rate": "Rate of logarithmic strain (1/s)",
    "time": "Time (s)",
}
_TIMING = ("strain_rate", "time")
_LEAST_STRETCH = 1.015  # every mode starts inside the margin of the range, which is not worth a mention
_SMALL_STRAIN = 1e-5


class KeyFigure(NamedTuple):
    value: str
    meaning: str


@dataclass(frozen=True)
class Verdict:
    tone: Literal["good", "caution", "neutral"]
    headline: str
    figures: list[KeyFigure]


def verdict(content: Content) -> Verdict:
    errors = _errors(content)
    fitted = content.training is not None  # a model that was given to the run may or may not have seen this data
    meaning = "RMS error of fit to the" if fitted else "RMS error of the"
    figures = [KeyFigure(percent(error), f"{meaning} {name}") for name, error in errors.items()]
    if content.model:
        figures += _small_strain_constants(content.model)
    if content.simulation and content.simulation.outside_share:
        outside = percent(content.simulation.outside_share)
        figures.append(KeyFigure(outside, "of the 3D part is outside the range of the data"))

    worst = max(errors.values(), default=None)
    headline = _headline(content, worst, fitted)
    if content.warnings:
        count = len(content.warnings)
        return Verdict("caution", headline + (" One warning:" if count == 1 else f" {count} warnings:"), figures)
    if worst is None:
        return Verdict("neutral", headline, figures)
    return Verdict("good" if worst <= POOR_FIT else "caution", headline, figures)


def _errors(content: Content) -> dict[str, float]:
    """Relative RMS errors, by what they are errors of."""
    errors = {}
    verification = content.verification
    if verification and verification.force_error is not None and verification.displacement_error is not None:
        errors["forces"] = verification.force_error
        errors["displacements"] = verification.displacement_error
    if content.model and content.curves is not None:
        errors["curves"] = content.stress_errors["curves"]
    return errors


def _headline(content: Content, worst_error: float | None, fitted: bool) -> str:
    if worst_error is not None:
        data = "its data" if len(content.tests) > 1 or content.curves is not None else "its test"
        if worst_error <= POOR_FIT:
            return f"The model {'fits' if fitted else 'reproduces'} {data} with an error of {percent(worst_error)}."
        return f"The model misses {data} by {percent(worst_error)}."
    if part := content.simulation:
        reached = f"only {percent(part.loads[-1])} of its" if part.stopped else "its full"
        material = "a given model" if content.model else "the reference material"
        return f"The part was simulated with {material}, to {reached} load."
    return "This run did not check the model against a test." if content.model else "This run learned no model."


def _small_strain_constants(model: Model) -> list[KeyFigure]:
    F, stress = homogeneous_test(model, "uniaxial", np.array([1 + _SMALL_STRAIN]))
    modulus = f"{stress[0] / _SMALL_STRAIN:.4g} MPa"
    relaxed = ", fully relaxed" if model.memory.rate_dependent else ""
    if len(model.fibres):
        sign = "±" if len(model.fibres) == 2 else ""
        angle = KeyFigure(f"{sign}{model.fibre_angle:.1f}°", "fibre angle from x")
        return [KeyFigure(modulus, f"initial modulus along x{relaxed}"), angle]
    if model.incompressible:
        poisson = KeyFigure("0.5", "initial Poisson's ratio, assumed")
    else:
        poisson = KeyFigure(f"{(1 - F[0, 1, 1]) / _SMALL_STRAIN:.3f}", "initial Poisson's ratio")
    return [KeyFigure(modulus, f"initial Young's modulus{relaxed}"), poisson]


def where_it_holds(content: Content) -> Iterator[Block]:
    model = content.model
    if model is None:
        return
    yield Heading("Where the model holds")
    kind = f"an energy with a {model.behaviour} memory" if model.memory.mechanisms else "a hyperelastic energy"
    rates = "the rates below and the same" if model.memory.rate_dependent else "the same rate and"
    yield (
        f"The model is {kind}, learned from the data. It can be trusted for deformations like those in the data, "
        f"at {rates} temperature. Beyond them it only extrapolates."
    )

    verification = content.verification
    if verification and verification.curves:
        along = f"Loading along {'xy'[verification.curves[0].axis]}"
        header = (along, "Stretch that the data supports", "Band there", "Band beyond")
        yield Table(header, [_supported_row(curve) for curve in verification.curves])
        rule = f"A stretch is supported if the test covered it and the band is within ± {percent(SUPPORTED)}."
        if model.memory.rate_dependent:
            rule += " These are the fully relaxed curves, which only long holds show."
        yield rule
        if verification.least_certain:
            mode = MODE_NAMES[verification.least_certain].lower()
            yield f"The least certain mode is {mode}. {verification.further_test}".strip()

    notes = [note for stage in (content.refinement, verification) if stage for note in stage.notes]
    if notes:
        yield Bullets(notes)
    yield Table(("Measure", "Range in the data"), [_range_row(*limit) for limit in model.coverage.limits.items()])


def _range_row(name: str, ends: tuple[float, float]) -> tuple[str, str]:
    digits = ".3g" if name in _TIMING else ".3f"
    return _MEASURES.get(name, name), " to ".join(format(end, digits) for end in ends)


def _supported_row(curve: Curve) -> tuple[str, str, str, str]:
    """The mode, the stretch that the data supports, the band there, and the band at the curve's end."""
    band = relative_band(curve)
    last = supported_points(curve) - 1
    beyond = ""
    if last < len(band) - 1:
        widest = f"± {percent(band[-1])}" if band[-1] < 1 else "over the stress itself"
        beyond = f"{widest} at {curve.stretch[-1]:.2f}"
    stretch = curve.stretch[last]
    if max(stretch, 1 / stretch) < _LEAST_STRETCH:
        return MODE_NAMES[curve.mode], "none", "", beyond
    supported = f"{'up' if stretch > 1 else 'down'} to {stretch:.2f}"
    return MODE_NAMES[curve.mode], supported, f"± {percent(band[last])}", beyond
