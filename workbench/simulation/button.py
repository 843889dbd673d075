"""A compression button with bonded ends, reduced to the uniaxial test that it would be with lubricated ones.

The bond keeps the rubber from spreading, which raises the force by a factor that depends on the shape and the strain,
and little on the law. An axisymmetric simulation of a neo-Hookean button gives that factor.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from workbench.cautions import Kind
from workbench.curves.curve import Curve, nominal_weights
from workbench.io.journal import Journal
from workbench.materials.settings import ReferenceSettings
from workbench.parallel import alone
from workbench.simulation.settings import SimulationSettings
from workbench.simulation.solver import simulate

_STEPS = 8
_LEAST_STRAIN = 0.01


def bond_factors(aspect: float, strain: float) -> tuple[np.ndarray, np.ndarray]:
    """Stretches down to 1 - ``strain``, or as far as the button gets, and its force over a lubricated one's at each."""
    travel = [0, -strain / 2, 0]  # of a button that is 1 mm high
    platen = {"shape": "plane", "point": [0, 0.5, 0], "normal": [0, -1, 0], "displacement": travel, "surfaces": "side"}
    keys = {
        "geometry": "button",
        "section": "axisymmetric",
        "parameters": {"diameter": aspect, "height": 1.0},
        "steps": _STEPS,
        "surfaces": {"middle": {"displacement": ["free", 0, 0]}, "top": {"displacement": travel}},
        "obstacles": {"platen": platen},
    }
    rubber = ReferenceSettings(incompressible=True, parameters={"E": 3.0}).material()
    result = simulate(SimulationSettings.model_validate(keys), rubber, alone())
    stretch = 1 - strain * result.loads[1:]
    lubricated = np.pi * aspect**2 / 4 * (stretch**-2 - stretch)
    return stretch, result.reactions[0].force[1:, 1] / lubricated


def as_if_lubricated(curve: Curve, journal: Journal) -> Curve:
    stretch = curve.deformation
    reached, factors = bond_factors(curve.bonded_aspect, max(1 - stretch.min(), _LEAST_STRAIN))
    factor = PchipInterpolator(reached[::-1], factors[::-1])(stretch.clip(reached[-1], 1.0))
    stress = curve.stress / factor[:, None, None]
    journal.note(
        f"{curve.source}: The stress is divided by {factor.min():.3g} to {factor.max():.3g}, which is what bonded ends"
        f" add to a button that is {curve.bonded_aspect:.3g} times as wide as it is high."
    )
    beyond = stretch < reached[-1] - 1e-9
    if beyond.any():
        stress[beyond] = np.nan
        cause = f"{curve.source}: Beyond {1 - reached[-1]:.0%} of compression the bonded button folds, and is left out."
        journal.warn(Kind.NOT_SIMULATED, cause, "Lubricate the platens for larger strains.")
    nominal = stress[:, :1, 0] / stretch[:, None]
    return replace(curve, stress=stress, weights=nominal_weights(nominal, 1 / stretch[:, None]), bonded_aspect=0.0)
