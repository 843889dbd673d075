"""The difference between a material's stress and a database, which is linear in dpsi/dI."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.materials import invariants
from workbench.materials import kinematics as kin
from workbench.materials import symmetric as sym
from workbench.materials.database import Database
from workbench.materials.material import Material

SLOW = 1e9  # s between the states of a history without times

# With these factors the sum of squares of the six components is the Frobenius norm.
_FACTORS = np.array([1.0, 1.0, 1.0, kin.ROOT_2, kin.ROOT_2, kin.ROOT_2])
_DIFFERENCE = 1e-4  # of ln F33, for the derivative of the stress by it
# A poor material must not throw the thickness far off: these bound its stiffness across the sheet from below, as a
# share of the secant stiffness, and its change of ln F33 from above.
_LEAST_STIFFNESS = 0.1
_MOST_THINNING = 0.1


@dataclass(frozen=True, eq=False)
class StressMisfit:
    """residual[n, c] = sum_k operator[n, c, k] dpsi/dI_k - target[n, c]. The target has norm 1."""

    values: list[Floats]  # the invariants, each (states,)
    operator: Floats  # (states, components, invariants), 1/MPa
    target: Floats  # (states, components)
    F: Floats | None = None  # (states, 3, 3): where the invariants were taken

    def residuals(self, derivatives: Floats) -> Floats:
        """For dpsi/dI_k (states, invariants)."""
        return np.einsum("nck,nk->nc", self.operator, derivatives) - self.target


def stress_misfit(
    database: Database,
    fibres: Floats,
    measure: str = "cauchy",
    coupling: Floats | None = None,
    gradients: Callable[[Floats], Floats] | None = None,
) -> StressMisfit:
    """Compare Cauchy or "second-piola" stresses, in the components that the database knows.

    With ``coupling`` (states, 3, 3), the model's stress is taken as sigma - coupling sigma33. ``gradients`` gives
    dI/dF (states, k, 3, 3) for other invariants than the material's.
    """
    F = database.F
    J = kin.determinant(F)[:, None, None, None]
    known = ~np.isnan(database.cauchy_stress)
    dI_dF = invariants.gradients(F, fibres) if gradients is None else gradients(F)
    # The data stands first, then the stress that each dpsi/dI_k gives.
    measured = np.nan_to_num(database.cauchy_stress)[:, None]
    tensors = np.concatenate([measured, dI_dF @ kin.transpose(F)[:, None] / J], axis=1)
    if database.incompressible:
        tensors = tensors - tensors[..., 2:, 2:] * np.eye(3)
    elif coupling is not None:
        tensors[:, 1:] -= tensors[:, 1:, 2:, 2:] * coupling[:, None]
    tensors = tensors * known[:, None]
    if measure == "second-piola":
        back = kin.inverse(F)[:, None]
        tensors = J * back @ tensors @ kin.transpose(back)
    rows = tensors[..., sym.ROWS, sym.COLUMNS] * _FACTORS * np.sqrt(database.weights)[:, None, None]
    components = sym.IN_SPACE if rows[..., sym.IN_SHEET :].any() else sym.IN_SHEET
    rows = rows[..., :components] / np.linalg.norm(rows[:, 0])
    return StressMisfit(invariants.values(F, fibres), operator=kin.transpose(rows[:, 1:]), target=rows[:, 0], F=F)


def relaxed_misfit(
    material: Material, database: Database, measure: str = "cauchy", gradients: Callable[[Floats], Floats] | None = None
) -> StressMisfit:
    """The misfit of materials near ``material``, each free to take its own thickness where sigma33 = 0.

    At the measured thickness, a small error in it is a large error of pressure, and the best fit is a material
    that is far too compressible. So the thickness counts as a response: the 33 component holds the error of its
    logarithm times the secant stiffness.
    """
    F = database.F.copy()
    stress = database.cauchy_stress.copy()
    sheared_across = F[:, 2, :2].any(axis=1) | F[:, :2, 2].any(axis=1)
    free = (stress[:, 2, 2] == 0) & ~sheared_across
    if database.incompressible or material.memory.size or not free.any():
        return stress_misfit(database, material.fibres, measure, None, gradients)
    stiffness = database.secant_stiffness

    def linearise() -> tuple[Floats, Floats]:
        """sigma33 and dsigma / dln F33."""
        here, thicker = np.split(material.cauchy_stress(np.r_[F, F * [1, 1, 1 + _DIFFERENCE]]), 2)
        rate = (thicker - here) / _DIFFERENCE
        rate[:, 2, 2] = np.maximum(rate[:, 2, 2], _LEAST_STIFFNESS * stiffness)
        return here[:, 2, 2], rate

    normal, rate = linearise()
    thinner = free * np.clip(normal / rate[:, 2, 2], -_MOST_THINNING, _MOST_THINNING)
    F[:, 2, 2] *= np.exp(-thinner)
    stress[:, 2, 2] += stiffness * thinner
    rate = linearise()[1]
    coupling = free[:, None, None] * (rate + np.diag([0.0, 0.0, stiffness])) / rate[:, 2:, 2:]
    return stress_misfit(Database(F, stress, database.weights, False), material.fibres, measure, coupling, gradients)


def residuals(
    material: Material, database: Database, measure: str = "cauchy", followed: Floats | None = None
) -> Floats:
    """The weighted errors of ``relaxed_misfit``, flat. Their norm is the relative RMS error."""
    if not material.memory.size or (database.history is None and not material.memory.lasting):
        misfit = relaxed_misfit(material, database, measure)
        errors = misfit.residuals(material.derivatives(misfit.values)[0])
    else:
        # The whole stress stands in for the gradient of one invariant, with a factor of 1.
        sigma = history_stress(material, database) if followed is None else followed
        P = sigma @ kin.cofactor(database.F)
        misfit = stress_misfit(database, material.fibres, measure, gradients=lambda F: P[:, None])
        errors = misfit.residuals(np.ones((len(P), 1)))
    errors[slack(database) * errors[:, 0] < 0, 0] = 0.0
    return errors.ravel()


def slack(database: Database) -> Floats:
    """1 for a stretched strip without force, -1 for a compressed block off its platen, else 0.

    Such a state says only that the stress does not have that sign.
    """
    free = (database.history is not None) & ~np.nan_to_num(database.cauchy_stress).any(axis=(1, 2))
    return free * np.sign(np.linalg.norm(database.F[:, 0], axis=1) - 1)


def paths_of(database: Database) -> tuple[Integers, Floats]:
    """The histories side by side: their rows (steps, histories), -1 after the end, and the times of those in s.

    A state without a history is one of its own. Without times, all is infinitely slow.
    """
    history = np.arange(len(database)) if database.history is None else database.history
    order = np.argsort(history, kind="stable")
    _, first, column = np.unique(history[order], return_index=True, return_inverse=True)
    step = np.arange(len(order)) - first[column]
    rows = np.full((step.max() + 1, len(first)), -1)
    times = np.zeros(rows.shape)
    rows[step, column] = order
    clock = np.full(len(order), np.nan) if database.times is None else database.times[order]
    times[step, column] = np.where(np.isnan(clock), SLOW * (step + 1), clock)
    return rows, np.maximum.accumulate(times, axis=0)


def history_stress(material: Material, database: Database) -> Floats:
    """The material's Cauchy stress (states, 3, 3) along each history of the database."""
    rows, times = paths_of(database)
    stress = np.empty(database.F.shape)
    clocks, group = np.unique(times, axis=1, return_inverse=True)
    for number, clock in enumerate(clocks.T):
        own = rows[:, group.ravel() == number]
        own = own[: (own >= 0).sum(axis=0).max()]
        F = np.where(own[..., None, None] >= 0, database.F[own], np.eye(3))
        found = material.stress_history(np.insert(F, 0, np.eye(3), axis=0), np.r_[0.0, clock[: len(F)]])[1:]
        stress[own[own >= 0]] = found[own >= 0]
    return stress


def stress_error(material: Material, database: Database, followed: Floats | None = None) -> float:
    """The relative RMS error of the Cauchy stress, as a fraction. ``followed`` is ``history_stress``, if at hand."""
    return float(np.linalg.norm(residuals(material, database, followed=followed)))


def merge(databases: Sequence[Database]) -> Database:
    """One database in which the relative error of each part counts equally."""
    weights = [d.weights / (d.weights @ np.nansum(d.cauchy_stress**2, axis=(1, 2))) for d in databases]
    return Database(
        np.concatenate([database.F for database in databases]),
        np.concatenate([database.cauchy_stress for database in databases]),
        np.concatenate(weights) / np.concatenate(weights).mean(),
        databases[0].incompressible,
        *_merged_histories(databases),
    )


def _merged_histories(databases: Sequence[Database]) -> tuple[Integers | None, Floats | None]:
    if all(database.history is None for database in databases):
        return None, None
    histories = []
    times = []
    count = 0
    for database in databases:
        rows, clock = paths_of(database)
        places = np.argsort(rows, axis=None)[-len(database) :]
        histories.append(count + places % rows.shape[1])
        times.append(clock.ravel()[places])
        count += rows.shape[1]
    return np.concatenate(histories), np.concatenate(times)
