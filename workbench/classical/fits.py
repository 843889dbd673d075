"""Classical laws fitted to the data that the network learned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import newton

from workbench.arrays import Floats
from workbench.classical.fitter import Fitter
from workbench.classical.laws import is_stable, title_of
from workbench.materials.database import Database
from workbench.materials.misfit import merge, residuals, stress_error
from workbench.materials.reference import ReferenceMaterial
from workbench.pann.model import Model

# A state loses half of its weight when it is this many median errors off the model, or this share of the RMS stress if
# that is more. So nothing is stray only because the other states fit very well.
_STRAY_MEDIANS, _STRAY_SHARE = 3, 0.03
_THINNING = 1.0  # the largest change of ln F33 that the search for a free thickness tries


@dataclass(frozen=True)
class ClassicalFit:
    name: str  # as the user knows it, such as "neo-hooke"
    law: str  # the reference law that it is a case of, such as "mooney-rivlin" with C01 = 0
    parameters: dict[str, float]  # of that law, moduli in MPa
    incompressible: bool
    fibre_angle: float  # degrees
    fibre_families: int
    error: float  # relative RMS stress error against ``without_strays``, as a fraction
    stable: bool  # by ``laws.is_stable``

    @staticmethod
    def upgrade_stored(stored: dict[str, Any]) -> dict[str, Any]:
        """Earlier releases stored the law as a whole material, with an empty memory."""
        flat = stored.pop("material", {}) | stored
        flat.pop("memory", None)
        return flat

    @property
    def material(self) -> ReferenceMaterial:
        return ReferenceMaterial(
            law=self.law,
            parameters=self.parameters,
            incompressible=self.incompressible,
            fibre_angle=self.fibre_angle,
            fibre_families=self.fibre_families,
        )

    @property
    def title(self) -> str:
        return title_of(self.name)

    def solver_parameters(self) -> dict[str, float]:
        return abaqus_parameters(self.name, self.parameters)


def abaqus_parameters(name: str, parameters: dict[str, float]) -> dict[str, float]:
    """Of the law of this name: with D1 = 2 / K, which is 0 when incompressible, and without empty terms."""
    p = dict(parameters)
    if name == "neo-hooke":
        del p["C01"]
    if "mu1" in p:
        terms = [(p.pop(f"mu{i}"), p.pop(f"alpha{i}"), p.pop(f"nu{i}", None)) for i in (1, 2, 3)]
        for i, (mu, alpha, nu) in enumerate([term for term in terms if term[0] > 0], start=1):
            p |= {f"mu{i}": mu, f"alpha{i}": alpha} | ({} if nu is None else {f"nu{i}": nu})
    if "nu" not in p and "nu1" not in p:
        p["D1"] = 2 / p.pop("K") if "K" in p else 0.0
    return p


def without_strays(databases: Sequence[Database], model: Model) -> Database:
    """The data with Cauchy weights 1 / (1 + (e / scale)^2), for the error e of each state against the model.

    A few states far off the model would otherwise steer a stiffening law.
    """
    database = merge(databases)
    if model.memory.mechanisms:  # its histories are costly to follow, and no law is fitted to them
        return database
    errors = np.linalg.norm(residuals(model, database).reshape(len(database), -1), axis=1)
    rms_stress = 1 / np.sqrt(len(database))  # in the unit of the residuals
    scale = max(_STRAY_MEDIANS * float(np.median(errors)), _STRAY_SHARE * rms_stress)
    return replace(database, weights=database.weights / (1 + (errors / scale) ** 2))


def fit_classical(databases: Sequence[Database], model: Model) -> tuple[ClassicalFit, ...]:
    """Every law that suits the model's symmetry, the best first. With memory they fit its slow first loading.

    None suits a material that yields.
    """
    if model.yields:
        return ()
    if model.memory.mechanisms:
        databases = [_slow_first_loading(database, model) for database in databases]
    database = without_strays(databases, model)
    names = ["neo-hooke", "mooney-rivlin", "yeoh", "gent", "ogden"]
    if not model.incompressible:
        names.append("coupled-neo-hooke")
    if len(model.fibres):
        names.append("holzapfel")

    fitter = Fitter(database, model)
    fits = []
    for name in names:
        law = fitter.fit(name)
        try:
            error = stress_error(law, database)
        except ValueError:  # Gent's law can lock once it takes its own thickness
            continue
        fit = ClassicalFit(
            name=name,
            law=law.law,
            parameters=law.parameters,
            incompressible=law.incompressible,
            fibre_angle=law.fibre_angle,
            fibre_families=law.fibre_families,
            error=error,
            stable=is_stable(law, model.coverage.limits["largest_stretch"][1]),
        )
        fits.append(fit)
    return tuple(sorted(fits, key=lambda fit: fit.error))


def _slow_first_loading(database: Database, model: Model) -> Database:
    """The model's own stresses at the deformations of the data. A sheet with free faces finds its own thickness."""
    F = database.F.copy()
    free = database.cauchy_stress[:, 2, 2] == 0
    if free.any() and not model.incompressible:

        def thinned(log_factor: Floats) -> Floats:
            return database.F[free] * np.exp(np.clip(log_factor, -_THINNING, _THINNING)[:, None, None] * [0, 0, 1])

        F[free] = thinned(newton(lambda x: model.cauchy_stress(thinned(x))[:, 2, 2], np.zeros(free.sum())))
    stress = model.cauchy_stress(F)
    unloaded = free | model.incompressible  # sigma33 = 0 fixes a pressure that the model leaves open
    stress[unloaded] -= stress[unloaded, 2:, 2:] * np.eye(3)
    return Database(F, stress, database.weights, database.incompressible)
