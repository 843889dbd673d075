"""A model that yields as a solver's own plasticity: Hooke's law, von Mises's or Hill's criterion, and a table.

The table is the model's flow curve along x, so the card hardens isotropically. Hill's criterion takes the model's
r-values.
"""

from pathlib import Path
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.materials.plastic import Slider
from workbench.materials.yielding import (
    flow_curve,
    hill_coefficients,
    leading_slider,
    uniaxial,
    with_r_values,
    youngs_modulus,
)
from workbench.pann.model import Model

_SOLVERS = {"abaqus-card": "Abaqus", "ansys-card": "Ansys", "dyna-card": "LS-DYNA"}
_USUAL_POISSON = 0.3
_BEYOND_THE_DATA = 1.5  # the table goes on to this multiple of the test's strain
_ANGLES = (0.0, 45.0, 90.0)


def card_values(model: Model, to: str, source: Path, refused: bool, per_MPa: float) -> dict[str, Any]:
    """What its template needs. ``refused`` says that a law or a job was asked for."""
    if to not in _SOLVERS or refused:
        cause = "this model yields, and its card is a table for Abaqus, Ansys or LS-DYNA, without --law or --deck"
        raise InputError(source, cause, "Leave those out, or export the model itself with --to umat, calculix or ufl")
    fitted = model.as_fitted
    E = youngs_modulus(fitted)
    strains, stresses = flow_curve(fitted, _BEYOND_THE_DATA * np.log(model.coverage.limits["largest_stretch"][1]))
    rising = np.r_[True, np.diff(strains) > 0]
    slider = leading_slider(model)
    r0, r45, r90 = (uniaxial(slider, angle).r_value for angle in _ANGLES)
    F, G, H, N = hill_coefficients(r0, r45, r90)
    is_hill = model.anisotropic and to != "dyna-card"
    plain = Slider(slider.modulus, slider.yield_stress)
    card = with_r_values(plain, (r0, r45, r90)) if is_hill else plain
    return {
        "solver": _SOLVERS[to],
        "E": E * per_MPa,
        "nu": max(0.5 - E / (6 * model.bulk_modulus), 0.0) if model.bulk_modulus else _USUAL_POISSON,
        "table": list(zip(strains[rising], per_MPa * stresses[rising], strict=True)),
        # The yield stresses along x, y and z and in xy, xz and yz, over those of von Mises.
        "ratios": [1.0, (F + H) ** -0.5, (F + G) ** -0.5, (1.5 / N) ** 0.5, 1.0, 1.0] if is_hill else None,
        "errors": {angle: _strength(card, angle) / _strength(slider, angle) - 1 for angle in _ANGLES[1:]},
    }


def _strength(slider: Slider, angle: float) -> float:
    """Over that along x."""
    return uniaxial(slider, angle).ratio / uniaxial(slider, 0.0).ratio
