"""The direction of the fibres, from a database."""

import numpy as np

from workbench.materials import kinematics as kin
from workbench.materials.database import Database
from workbench.pann.fibres import with_principal_angle  # noqa: F401  # ALIAS
from workbench.pann.inference.optimiser import minimise
from workbench.pann.model import Model
from workbench.pann.training.objective import RobustFit, Unknowns


def find_angle(unknowns: Unknowns, database: Database, rng: np.random.Generator) -> float:
    """The fibre angle in degrees, from short fits that start all around.

    In the plane of a sheet, a material that is stiff along a looks almost like one that is soft along the normal
    to a. Among fits that are about equally good, the fibres are taken to be the stiff direction.
    """
    fit, fits = RobustFit(unknowns, database.subset(np.arange(min(len(database), 300)))), []
    for angle in np.arange(7.5, 180 / unknowns.template.network.families, 22.5):
        x = minimise(fit, unknowns.random(rng, angle), unknowns.non_negative, 20, 2e-2)
        fits.append((fit.misfit(x), unknowns.model(x)))
    least = min(misfit for misfit, _ in fits)
    ranked = min(fits, key=lambda pair: (pair[0] > 2 * least, stiffness_ratio(pair[1], database) < 1, pair[0]))
    return ranked[1].fibre_angle


def stiffness_ratio(model: Model, database: Database) -> float:
    """The energy of a pure shear along the fibres over that across them, at a stretch typical of the database."""
    stretch = np.linalg.svd(database.F, compute_uv=False)[:, 0].mean()
    axes = np.array([kin.rotation(model.fibre_angle + turn) for turn in (0, 90)])
    along, across = model.energy(kin.embed(axes @ np.diag([stretch, 1 / stretch]) @ kin.transpose(axes), 1.0))
    return float(along / max(across, 1e-300))
