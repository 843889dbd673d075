"""The direction of the fibres, from a database."""

import numpy as np

from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.pann.model import Model
from workbench.pann.training.objective import RobustFit
from workbench.pann.training.search import trial
from workbench.pann.training.unknowns import Unknowns

_MOST_STATES = 300
# The starts, in degrees. The first is off the axes, where the loss of a symmetric test is stationary.
_FIRST_START = 7.5
_SPACING = 22.5
_ABOUT_AS_GOOD = 2.0  # times the least error


def find_angle(unknowns: Unknowns, database: Database, rng: np.random.Generator) -> float:
    """The fibre angle in degrees, from short fits that start all around. The states must be in random order.

    In the plane of a sheet, a material that is stiff along a looks almost like one that is soft along the normal
    to a. Among fits that are about equally good, the fibres are taken to be the stiff direction.
    """
    fit = RobustFit(unknowns, database.subset(np.arange(min(len(database), _MOST_STATES))))
    period = 180 / unknowns.template.network.families
    starts = [unknowns.random(rng, angle) for angle in np.arange(_FIRST_START, period, _SPACING)]
    attempts = sorted((trial(fit, unknowns, start) for start in starts), key=lambda attempt: attempt.error)
    good = [unknowns.model(x) for error, x in attempts if not error > _ABOUT_AS_GOOD * attempts[0].error]
    stiff = [model for model in good if is_stiffest_along_fibres(model, database)]
    return (stiff or good)[0].fibre_angle


def is_stiffest_along_fibres(model: Model, database: Database) -> bool:
    """Whether a pure shear, of a stretch typical of the database, takes more energy along the fibres than across."""
    stretch = np.linalg.svd(database.F, compute_uv=False)[:, 0].mean()
    axes = np.array([kin.rotation(model.fibre_angle + turn) for turn in (0, 90)])
    along, across = model.energy(kin.embed(axes @ np.diag([stretch, 1 / stretch]) @ kin.transpose(axes), 1.0))
    return bool(along >= across)
