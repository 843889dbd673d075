"""Homogeneous tests as the model predicts them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workbench.arrays import Floats
from workbench.classical.cards import simplest_good
from workbench.classical.laws import title_of
from workbench.curves.curve import database_of
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.material import Material
from workbench.pann.model import WIDTH, Model
from workbench.report import drawing
from workbench.report.content import Content
from workbench.report.drawing import BLUE, GREEN, GREY, INK, ORANGE
from workbench.report.pictures.curves import LABELS, draw_specimen
from workbench.verification.result import Curve

# The half-width of the band, over the stress, up to which a curve counts as supported, and up to which it is drawn.
SUPPORTED, _DRAWN = 0.1, 0.6
# No curve is drawn beyond this multiple of its supported stress, or below this stretch.
_RISE, _SHORTEST = 3.0, 0.25
_FEWEST_POINTS = 10
_NEARLY, _ROUND_OFF = 0.03, 1e-5  # of the strain or the stress along the load: how far a state may be off a mode
MODE_NAMES = {
    "uniaxial": "Uniaxial tension",
    "equibiaxial": "Equibiaxial tension",
    "pure-shear": "Pure shear",
    "compression": "Uniaxial compression",
}


def relative_band(curve: Curve) -> Floats:
    """The half-width over the stress. It is zero at rest, and infinite where a band surrounds no stress."""
    half_width = np.abs(curve.upper - curve.lower) / 2
    stress = np.abs(curve.nominal_stress)
    relative = np.divide(half_width, stress, out=np.where(half_width > 0, np.inf, 0.0), where=stress != 0)
    relative[0] = 0.0
    return relative


def supported_points(curve: Curve) -> int:
    """How many points from rest lie in the range of the data, with a narrow band at the last of them."""
    supported = np.logical_and.accumulate(curve.covered) & (relative_band(curve) <= SUPPORTED)
    return int(np.flatnonzero(supported).max(initial=0)) + 1


def _drawn_points(curve: Curve, supported: int) -> int:
    """Just beyond its data rubber can stiffen so fast that the data would shrink to a corner."""
    stress = np.abs(curve.nominal_stress)
    worth_drawing = relative_band(curve) <= _DRAWN
    if supported > len(stress) / 4:
        worth_drawing &= stress <= _RISE * stress[supported - 1]
    beyond = int(np.logical_and.accumulate(worth_drawing[supported:]).sum())
    return min(max(supported + beyond, _FEWEST_POINTS), int((curve.stretch >= _SHORTEST).sum()))


def measured_points(states: Database, mode: str, axis: int = 0) -> tuple[Floats, Floats]:
    """The stretch and the nominal stress of those states that are a test of this mode along this axis, or nearly."""
    axes = [axis, 1 - axis, 2]
    F, stress = (tensor[:, axes][:, :, axes] for tensor in (states.F, states.cauchy_stress))
    stretch = np.einsum("nii->ni", F)
    along, across, _ = np.log(np.abs(stretch)).T
    tolerance = (_NEARLY if states.identified else _ROUND_OFF) * np.abs(along)
    free_across = np.abs(stress[:, 1, 1]) <= (_NEARLY if states.identified else 0.0) * np.abs(stress[:, 0, 0])
    is_mode = {
        "uniaxial": free_across & (along >= 0),
        "compression": free_across & (along < 0),
        "equibiaxial": np.abs(across - along) <= tolerance,
        "pure-shear": np.abs(across) <= tolerance,
    }[mode]
    without_shear = np.isclose(F, stretch[:, None] * np.eye(3)).all(axis=(1, 2))
    rows = is_mode & without_shear & (stress[:, 2, 2] == 0)
    return stretch[rows, 0], (kin.determinant(F) * stress[:, 0, 0])[rows] / stretch[rows, 0]


def _nominal_stress(material: Material, curve: Curve, stretch: Floats) -> Floats:
    """NaN where a classical law has no energy, as beyond Gent's locking stretch."""
    with np.errstate(all="ignore"):
        try:
            F, stress = homogeneous_test(material, curve.mode, stretch, curve.axis)
            return np.where(np.isfinite(material.energy(F)), stress, np.nan)
        except (np.linalg.LinAlgError, ValueError):
            return np.full_like(stretch, np.nan)


def predicted_curves(curves: tuple[Curve, ...], model: Model, content: Content) -> Figure:
    """Each with its band, beside the measured points, the card and the true material. Other tested modes follow."""
    assert content.verification is not None
    measured = list(zip(content.specimens, content.verification.curve_loads, strict=False))
    other_modes = [mode for mode in ("simple-shear", "volumetric") if any(own.mode == mode for own, _ in measured)]
    figure, axes = drawing.panels(len(curves) + len(other_modes), columns=3 if other_modes else 2, height=2.55)
    for ax, curve in zip(axes, curves, strict=False):
        stretch = draw_prediction(ax, curve, model.scatter)
        for states, label, style in _measured_sets(content):
            if len((points := measured_points(states, curve.mode, curve.axis))[0]):
                ax.plot(*points, label=label, linestyle="none", fillstyle="none", **style)
        ax.set_ylim(ax.get_ylim())  # what follows must not set the scale
        if content.cards:
            card = simplest_good(content.cards)
            of_card = _nominal_stress(card.law, curve, stretch)
            ax.plot(stretch, of_card, color=ORANGE, linewidth=1.0, label=f"card: {title_of(card.name)}")
        if content.reference:
            true = _nominal_stress(content.reference, curve, stretch)
            ax.plot(stretch, true, ":", color=INK, label="true material")
        drawing.label(ax, f"Stretch along {'xy'[curve.axis]}", "Nominal stress (MPa)", MODE_NAMES[curve.mode])
    for ax, mode in zip(axes[len(curves) :], other_modes, strict=True):
        for specimen, modelled in measured:
            if specimen.mode == mode:
                draw_specimen(ax, specimen, modelled, INK if specimen.use == "fit" else GREEN, None)
        drawing.label(ax, *LABELS[mode])
    drawing.legend(figure, columns=4)
    return figure


def _measured_sets(content: Content) -> Iterator[tuple[Database, str, dict[str, Any]]]:
    """Identified stresses with a history are those of a moment, and lie on no curve."""
    if content.identification and content.identification.database.history is None:
        yield content.identification.database, "identified", {"marker": ".", "color": GREY, "markersize": 4}
    styles = {"fit": ("measured", "o", INK), "validate": ("measured, not fitted", "x", GREEN)}
    for use, (label, marker, colour) in styles.items():
        if specimens := [specimen for specimen in content.specimens if specimen.use == use]:
            states = database_of(specimens)
            yield states, label, {"marker": marker, "color": colour, "markersize": 4 if len(states) < 300 else 2}


def draw_prediction(ax: Axes, curve: Curve, scatter: float) -> Floats:
    """Returns the stretches that were drawn."""
    supported = supported_points(curve)
    drawn = _drawn_points(curve, supported)
    stretch = curve.stretch[:drawn]
    stress = curve.nominal_stress[:drawn]
    if scatter:
        reach = np.hypot((curve.upper - curve.lower)[:drawn] / 2, WIDTH * scatter * stress)
        text = "band of one specimen"
        ax.fill_between(stretch, stress - reach, stress + reach, color=BLUE, alpha=0.1, linewidth=0, label=text)
    text = "band of the mean" if scatter else "band"
    ax.fill_between(stretch, curve.lower[:drawn], curve.upper[:drawn], color=BLUE, alpha=0.22, linewidth=0, label=text)
    text = "model, supported by the data"
    ax.plot(stretch[:supported], stress[:supported], color=BLUE, linewidth=2.2, solid_capstyle="butt", label=text)
    ax.plot(stretch, stress, "--", color=BLUE, linewidth=1.0, label="model, extrapolated")
    return stretch


def uniaxial_measures(reference: Material) -> Figure:
    """The strain and stress measures of the updated and the total Lagrangian formulations in one test."""
    stretch = np.linspace(0.5, 2.0, 61)
    with np.errstate(all="ignore"):
        F, nominal = homogeneous_test(reference, "uniaxial", stretch)
    figure, (left, right) = drawing.panels(2)
    left.plot(stretch, (1 - stretch**-2) / 2, color=BLUE, label="updated: Euler-Almansi strain, Cauchy stress")
    left.plot(stretch, (stretch**2 - 1) / 2, color=GREEN, label="total: Green-Lagrange strain, second Piola stress")
    right.plot(stretch, nominal * stretch / kin.determinant(F), color=BLUE)
    right.plot(stretch, nominal / stretch, color=GREEN)
    drawing.label(left, "Stretch along x", "Strain xx")
    drawing.label(right, "Stretch along x", "Stress xx (MPa)")
    drawing.legend(figure)
    return figure
