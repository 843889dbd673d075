"""What the report opens with: how well the model returns its data and predicts the rest, in plain words."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from workbench.materials.homogeneous import homogeneous_test
from workbench.pann.fibres import angle_half_width
from workbench.pann.model import Model
from workbench.report.blocks import percent
from workbench.report.content import Content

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
    """Its errors are those of the worst test, so that a good one cannot hide a poor one."""
    agreements = content.verification.agreements if content.verification else ()
    of_fit = [own for own in agreements if own.use == "fit"]
    predicted = [own.worst_error for own in agreements if own.use == "validate"]
    small = [own.small_strain_error for own in of_fit if own.small_strain_error is not None]
    error = "error of fit" if content.is_fitted else "error"

    figures = []
    sentences = []
    if of_fit:
        worst = max(own.worst_error for own in of_fit)
        figures.append(KeyFigure(percent(worst), f"{error} in the worst test" if len(of_fit) > 1 else error))
        tests = "its test" if len(of_fit) == 1 else "each of its tests"
        sentences.append(f"{'fits' if content.is_fitted else 'reproduces'} {tests} {_within(worst)}")
    if small:
        figures.append(KeyFigure(percent(max(small)), f"{error} at small strain"))
    if predicted:
        figures.append(KeyFigure(percent(max(predicted)), "error of prediction"))
        sentences.append(f"predicts what it has not seen {_within(max(predicted))}")
    if content.model:
        figures += _constants(content.model)
    if content.simulation and content.simulation.outside_share:
        outside = percent(content.simulation.outside_share)
        figures.append(KeyFigure(outside, "of the part is outside the range of the data"))

    headline = f"The model {', and '.join(sentences)}." if sentences else _without_a_test(content)
    if content.warnings:
        count = len(content.warnings)
        return Verdict("caution", headline + (" One warning:" if count == 1 else f" {count} warnings:"), figures)
    return Verdict("good" if sentences else "neutral", headline, figures)


def _without_a_test(content: Content) -> str:
    if part := content.simulation:
        reached = f"only {percent(part.loads[-1])} of its" if part.stopped else "its full"
        material = "a given model" if content.model else "the reference material"
        return f"The part was simulated with {material}, to {reached} load."
    return "This run did not check the model against a test." if content.model else "This run learned no model."


def initial_modulus(model: Model) -> float:
    """Young's modulus along x at rest in MPa, fully relaxed."""
    return float(homogeneous_test(model, "uniaxial", np.array([1 + _SMALL_STRAIN]))[1][0]) / _SMALL_STRAIN


def _within(error: float) -> str:
    return f"within {percent(error).removeprefix('under').strip()}"


def _constants(model: Model) -> list[KeyFigure]:
    along = " along x" if model.anisotropic else ""
    relaxed = ", fully relaxed" if model.memory.rate_dependent else ""
    modulus = np.format_float_positional(initial_modulus(model), precision=4, fractional=False, trim="-")
    figures = [KeyFigure(f"{modulus} MPa", f"initial Young's modulus{along}{relaxed}")]
    if len(model.fibres):
        sign = "±" if len(model.fibres) == 2 else ""
        band = f", uncertain by {angle_half_width(model):.2g}°" if angle_half_width(model) else ""
        figures.append(KeyFigure(f"{sign}{model.fibre_angle:z.1f}°", f"fibre angle from x{band}"))
    elif model.incompressible:
        figures.append(KeyFigure("0.5", "initial Poisson's ratio, assumed"))
    elif not model.bulk_modulus:
        F, _ = homogeneous_test(model, "uniaxial", np.array([1 + _SMALL_STRAIN]))
        figures.append(KeyFigure(f"{(1 - F[0, 1, 1]) / _SMALL_STRAIN:.3f}", "initial Poisson's ratio"))
    if model.bulk_modulus:
        is_assumed = model.yields and not model.contraction_seen
        figures.append(
            KeyFigure(f"{model.bulk_modulus:.0f} MPa", "bulk modulus, assumed" if is_assumed else "bulk modulus")
        )
    if model.scatter:
        figures.append(KeyFigure(percent(model.scatter), "scatter between specimens"))
    return figures
