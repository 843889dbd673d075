"""Homogeneous tests as the model predicts them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from workbench.arrays import Floats
from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.materials.homogeneous import homogeneous_test
from workbench.materials.material import Material
from workbench.report import drawing
from workbench.report.content import Content
from workbench.report.drawing import BLUE, GREEN, INK, ORANGE, SKY
from workbench.verification.result import Curve

# The half-width of the band, over the stress, up to which a curve counts as supported, and up to which it is drawn.
SUPPORTED, _DRAWN = 0.1, 0.6
# No curve is drawn beyond this multiple of its supported stress, or below this stretch.
_RISE, _SHORTEST = 3.0, 0.25
_FEWEST_POINTS = 10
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


def measured_points(curves: Database, mode: str, axis: int = 0) -> tuple[Floats, Floats]:
    """The stretch and the nominal stress of those states that are a test of this mode along this axis."""
    axes = [axis, 1 - axis, 2]
    F, stress = (tensor[:, axes][:, :, axes] for tensor in (curves.F, curves.cauchy_stress))
    stretch = np.einsum("nii->ni", F)
    is_mode = {
        "uniaxial": (stress[:, 1, 1] == 0) & (stretch[:, 0] >= 1),
        "compression": (stress[:, 1, 1] == 0) & (stretch[:, 0] < 1),
        "equibiaxial": np.isclose(stretch[:, 1], stretch[:, 0]),
        "pure-shear": np.isclose(stretch[:, 1], 1.0),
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


def predicted_curves(curves: tuple[Curve, ...], model: Material, content: Content) -> Figure:
    """Each with its band, beside the measured curves, the best classical law and the true material."""
    figure, axes = drawing.panels(len(curves), columns=2 if len(curves) == 4 else 3, height=3.3)
    for ax, curve in zip(axes, curves, strict=True):
        stretch = _draw_prediction(ax, curve)
        # With a memory, what was measured is no slow first loading.
        if content.curves is not None and not model.memory.mechanisms:
            measured_stretch, measured = measured_points(content.curves, curve.mode, curve.axis)
            if len(measured):
                ax.plot(measured_stretch, measured, "o", color=INK, markersize=4.5, fillstyle="none", label="measured")
        ax.set_ylim(ax.get_ylim())  # what follows must not set the scale
        if content.classical:
            best = content.classical[0]
            classical = _nominal_stress(best.material, curve, stretch)
            ax.plot(stretch, classical, color=ORANGE, linewidth=1.0, label=f"best classical fit: {best.title}")
        if content.reference:
            true = _nominal_stress(content.reference, curve, stretch)
            ax.plot(stretch, true, ":", color=INK, label="true material")
        drawing.label(ax, f"Stretch along {'xy'[curve.axis]}", "Nominal stress (MPa)", MODE_NAMES[curve.mode])
    drawing.legend(figure, columns=3)
    return figure


def _draw_prediction(ax: Axes, curve: Curve) -> Floats:
    """Returns the stretches that were drawn."""
    supported = supported_points(curve)
    drawn = _drawn_points(curve, supported)
    stretch = curve.stretch[:drawn]
    stress = curve.nominal_stress[:drawn]
    ax.fill_between(
        stretch, curve.lower[:drawn], curve.upper[:drawn], color=BLUE, alpha=0.2, linewidth=0, label="uncertainty"
    )
    text = "model, supported by the data"
    ax.plot(stretch[:supported], stress[:supported], color=SKY, linewidth=5, solid_capstyle="butt", label=text)
    ax.plot(stretch, stress, "--", color=BLUE, linewidth=1.1, label="model, extrapolated")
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
