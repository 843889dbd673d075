"""The flow curve, the yield locus and the r-values of a material that yields."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from workbench.arrays import Floats
from workbench.materials.material import Material
from workbench.materials.yielding import flow_curve, leading_slider, locus, uniaxial
from workbench.pann.model import Model, half_width
from workbench.report import drawing

_DEGREES = np.linspace(0, 90, 7)
_DIRECTIONS = np.linspace(0, 2 * np.pi, 121)  # of the stress in its plane
_POINTS = 40
_MOST_SAMPLES = 16


class _Curves(NamedTuple):
    flow_stress: Floats  # MPa
    radius: Floats  # of the locus in each of the _DIRECTIONS
    r_values: Floats


def _curves(material: Material, plastic_strains: Floats) -> _Curves:
    slider = leading_slider(material)
    return _Curves(
        flow_stress=np.interp(plastic_strains, *flow_curve(material, 2 * plastic_strains[-1])),
        radius=locus(slider, _DIRECTIONS) / uniaxial(slider, 0.0).ratio,
        r_values=np.array([uniaxial(slider, angle).r_value for angle in _DEGREES]),
    )


def yield_figure(model: Model, reference: Material | None) -> Figure:
    strains = np.log(model.coverage.limits["largest_stretch"][1]) * np.linspace(0, 1, _POINTS + 1)[1:] ** 2
    own = _curves(model, strains)
    samples = [_curves(sample, strains) for sample in model.samples[:_MOST_SAMPLES]] or [own]
    true = _curves(reference, strains) if reference is not None and reference.yields else None
    figure, axes = drawing.panels(3)
    for k, ax in enumerate(axes):

        def placed(values: Floats, k: int = k) -> tuple[Floats, Floats]:
            if _Curves._fields[k] == "radius":
                return values * np.cos(_DIRECTIONS), values * np.sin(_DIRECTIONS)
            return (_DEGREES if _Curves._fields[k] == "r_values" else strains), values

        band = half_width(own[k], np.array([sample[k] for sample in samples]) - own[k])
        outline = np.c_[placed(own[k] - band), np.flip(placed(own[k] + band), axis=1)]
        ax.fill(*outline, color=drawing.BLUE, alpha=0.25, linewidth=0, label="band")
        ax.plot(*placed(own[k]), color=drawing.BLUE, label="model")
        if true is not None:
            ax.plot(*placed(true[k]), "--", color=drawing.INK, label="true material")
    drawing.label(axes[0], "Plastic strain", "True stress (MPa)", "Flow curve")
    drawing.label(axes[1], "Stress along x", "Stress along y", "Yield locus")
    axes[1].set_aspect("equal", adjustable="datalim")
    drawing.label(axes[2], "Angle from x (degrees)", "r-value", "Plastic anisotropy")
    drawing.legend(figure)
    return figure
