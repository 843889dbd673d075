"""The one material interface: (F, state, dt) to stress, tangent and new state, from an energy and a memory."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from workbench.arrays import Floats, Integers
from workbench.materials import invariants
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.jet import Jet, differentiate
from workbench.materials.kinematics import determinant, transpose
from workbench.materials.mechanism import FOREVER, Strain
from workbench.materials.memory import Memory
from workbench.materials.paths import follow
from workbench.materials.step import StepEnd, deviatoric, finish_step

_YIELDING = 10.0  # the stiffness at rest over that of the energy


class Material(ABC):
    """Energy in MPa, stresses and tangent for deformation gradients F (n, 3, 3).

    An incompressible material gives the energy of J^(-1/3) F, so its Cauchy stress is the deviator. The
    argument ``fibres``, (families, 3) or (n, families, 3), replaces the material's own directions.
    For a material with memory, ``energy``, the stresses and ``tangent`` are those of an infinitely slow first loading.
    The energy leaves out the work of a plastic flow.
    """

    incompressible: bool
    memory: Memory = Memory()

    @property
    @abstractmethod
    def fibres(self) -> Floats:
        """Unit fibre directions in the reference configuration, (families, 3). Isotropy has none."""

    @property
    @abstractmethod
    def coefficients(self) -> Floats:
        """The numbers that ``potential`` takes, flat."""

    @property
    @abstractmethod
    def formula(self) -> Hashable:
        """Equal for two materials whose energies differ only in their ``coefficients``."""

    @abstractmethod
    def _potential(self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar]) -> Scalar: ...

    def padded(self) -> "Material":
        """The same material in the ``formula`` that most others of its kind have too, so that they share forms."""
        return self

    def potential(
        self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar] | None = None
    ) -> Scalar:
        """psi(I1, I2, J, I4, I5, ...) in MPa, over any kind of scalar."""
        if self.incompressible:
            return self.distortional_energy(values, fn, coefficients)
        return self._potential(values, fn, self.coefficients.tolist() if coefficients is None else coefficients)

    def distortional_energy(
        self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar] | None = None
    ) -> Scalar:
        """W = psi(J^(-1/3) F) in MPa, which drives the softening."""
        numbers = self.coefficients.tolist() if coefficients is None else coefficients
        return self._potential(invariants.isochoric(values), fn, numbers)

    def derivatives(self, values: Sequence[Floats], order: int = 1) -> tuple[Floats, Floats]:
        """dpsi/dI_k (n, k) and, for order 2, d2psi/dI_k dI_l (n, k, k). They are NaN beyond a locking stretch."""
        return _as_arrays(differentiate(self.potential, values, NUMPY, order), len(values))

    @property
    def behaviour(self) -> str:
        """`"elastic"`, or some of `softening`, `viscous` and `plastic`, joined by `-`."""
        return self.memory.behaviour

    @property
    def anisotropic(self) -> bool:
        """Whether the fresh material has directions of its own."""
        return len(self.fibres) > 0 or self.memory.anisotropic

    @cached_property
    def yields(self) -> bool:
        """Whether it is far stiffer at first than its energy alone, as a metal is, and not like a rubber with a set."""
        if not self.memory.lasting:
            return False
        rest = np.eye(3)[None], self.fibres, np.array([1])
        return bool(self.first_loading(*rest)[1].item() > _YIELDING * self.equilibrium_response(*rest)[1].item())

    @property
    def flows_in_frames(self) -> bool:
        """Whether a test is followed in one step for each frame, as a material that yields at any rate allows."""
        return self.yields and not self.memory.rate_dependent

    def energy(self, F: ArrayLike, fibres: ArrayLike | None = None) -> Floats:
        """The energy psi for each undeformed volume, (n,) in MPa, of deformation gradients F (n, 3, 3)."""
        with np.errstate(invalid="ignore", divide="ignore"):
            psi = self.potential(invariants.values(*self._checked(F, fibres)), NUMPY)
        return np.where(np.isnan(psi), np.inf, psi)

    def first_piola(self, F: ArrayLike, fibres: ArrayLike | None = None) -> Floats:
        """P = dpsi/dF, (n, 3, 3) in MPa."""
        P, _ = self.first_loading(*self._checked(F, fibres), order=1)
        return _admitted(P).reshape(-1, 3, 3)

    def cauchy_stress(self, F: ArrayLike, fibres: ArrayLike | None = None) -> Floats:
        """sigma = P F^T / J, (n, 3, 3) in MPa."""
        return _cauchy(self.first_piola(F, fibres), np.asarray(F, dtype=float))

    def tangent(self, F: ArrayLike, fibres: ArrayLike | None = None) -> Floats:
        """A[n, i, J, k, L] = dP_iJ/dF_kL, (n, 3, 3, 3, 3) in MPa."""
        return _admitted(self.stress_and_tangent(*self._checked(F, fibres))[1])

    def stress_and_tangent(self, F: Floats, fibres: Floats) -> tuple[Floats, Floats]:
        """P and A of the slow first loading in one pass, for arguments that have been checked."""
        P, A = self.first_loading(F, fibres)
        return P.reshape(-1, 3, 3), A.reshape(-1, 3, 3, 3, 3)

    def first_loading(
        self, F: Floats, fibres: Floats, components: Integers = invariants.ALL, order: int = 2
    ) -> tuple[Floats, Floats]:
        """``equilibrium_response``, with any stress that lasts. One step from rest is exact for a straight path."""
        if not self.memory.lasting:
            return self.equilibrium_response(F, fibres, components, order)
        P, A, _ = self.update(F, self.initial_state(len(F)), FOREVER, fibres, tangent=order > 1)
        return P.reshape(-1, 9)[:, components], A.reshape(-1, 9, 9)[:, components[:, None], components]

    def equilibrium_response(
        self, F: Floats, fibres: Floats, components: Integers = invariants.ALL, order: int = 2
    ) -> tuple[Floats, Floats]:
        """Some ``components`` of P (n, components) and, for order 2, of A (n, components, components).

        P = sum_k psi_k dI_k/dF,    A = sum_kl psi_kl dI_k/dF dI_l/dF + sum_k psi_k d2I_k/dF dF
        """
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            first, second = self.derivatives(invariants.values(F, fibres), order)
            gradients = invariants.gradients(F, fibres).reshape(*first.shape, 9).take(components, axis=2)
            P = np.einsum("nk,nkc->nc", first, gradients)
            if order == 1:
                return P, np.empty(0)
            return P, transpose(gradients) @ (second @ gradients) + invariants.curvature(F, fibres, first, components)

    def initial_state(self, n: int) -> Floats:
        """The state (n, size) of n fresh points at rest. An elastic material's has size 0."""
        return np.zeros((n, self.memory.size))

    def update(
        self, F: ArrayLike, state: ArrayLike, dt: float, fibres: ArrayLike | None = None, tangent: bool = True
    ) -> tuple[Floats, Floats, Floats]:
        """One step of dt seconds that ends at F: P, its consistent and symmetric tangent dP/dF, and the new state.

        ``state`` is not changed. The step is stable for any dt. It takes the viscosity at its start, so it is accurate
        while a step changes the strain by no more than about 1 %. Beyond a locking stretch P is NaN.
        Without ``tangent`` the step is quicker, and the tangent is empty.
        """
        F, directions = self._checked(F, fibres)
        state = np.asarray(state, dtype=float)
        if state.shape != (len(F), self.memory.size):
            raise ValueError(f"state has shape {state.shape}. Give initial_state({len(F)}), or what update returned.")
        if not 0 <= dt < np.inf:
            raise ValueError(f"dt is {dt}. Give a finite time in seconds that is not negative.")
        if not self.memory.mechanisms:
            P, A = self.equilibrium_response(F, directions, order=2 if tangent else 1)
            return P.reshape(-1, 3, 3), A.reshape(-1, 3, 3, 3, 3), state.copy()
        structures = [sym.dyad(list(a.T)) for a in np.moveaxis(directions, -2, 0)]
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            steps = self.memory.begin(list(state.T), dt, NUMPY)
            end = finish_step(self, steps, sym.right_cauchy_green(F), structures, NUMPY, tangent)
            P = F @ sym.matrix(end.stress)
            A = _first_elasticity(F, end) if tangent else np.empty((0, 3, 3, 3, 3))
        P[~np.isfinite(end.free_energy)] = np.nan
        return P, A, np.stack(end.state, axis=1)

    def stress_history(self, F: ArrayLike, times: ArrayLike, fibres: ArrayLike | None = None) -> Floats:
        """The Cauchy stress (steps, n, 3, 3) in MPa along F (steps, n, 3, 3) at ``times`` (steps,) in s.

        The material is fresh, and jumps from rest to F[0] at times[0]. F is linear in time between steps. Each step
        is cut as finely as it needs, so the result does not depend on how the path is given.
        """
        path = np.asarray(F, dtype=float)
        times = np.asarray(times, dtype=float)
        if path.ndim != 4 or times.shape != path.shape[:1] or not len(path):
            raise ValueError(f"F has shape {path.shape} and times {times.shape}. Give (steps, n, 3, 3) and (steps,).")
        if not (np.isfinite(times).all() and (np.diff(times) >= 0).all()):
            raise ValueError("times must be finite and must not fall.")
        _, directions = self._checked(path[0], fibres)

        def fibres_for(steps: int) -> Floats:
            return np.tile(directions, (steps, 1, 1)) if directions.ndim == 3 else directions

        def energy(F: Floats) -> Floats:
            return self.energy_seen(F.reshape(-1, 3, 3), fibres_for(len(F))).reshape(F.shape[:2])

        flat = path.reshape(-1, 3, 3)
        all_fibres = fibres_for(len(path))
        P = self.equilibrium_response(*self._checked(flat, all_fibres), order=1)[0].reshape(-1, 3, 3)
        followed = follow(self.memory, path, times, energy)
        if self.memory.softens:
            softened = P if self.incompressible else self._distortional_stress(flat, all_fibres)
            P = P - followed.loss.reshape(-1, 1, 1) * softened
        if self.memory.directional:
            S = deviatoric(list(followed.stress.reshape(sym.IN_SPACE, -1)), sym.distortion(flat))
            P = P + determinant(flat)[:, None, None] ** (-2 / 3) * flat @ sym.matrix(S)
        return _cauchy(_admitted(P), flat).reshape(path.shape)

    def dynamic_modulus(self, frequency: ArrayLike) -> np.ndarray:
        """The complex shear modulus G' + i G'' in MPa of the fresh material, in a small vibration of `frequency` Hz.

        With fibres, it is that of shear in the x-y plane.
        """
        hertz = np.asarray(frequency, dtype=float)
        if not (np.isfinite(hertz) & (hertz >= 0)).all():
            raise ValueError("A frequency must be finite and not negative.")
        slow = self.update(np.eye(3)[None], self.initial_state(1), FOREVER)[1][0, 0, 1, 0, 1]
        return slow + self.memory.dynamic_modulus([0.0] * self.memory.size, 2 * np.pi * hertz)

    def stored_energy(self, F: Floats, state: Floats, fibres: Floats | None = None) -> Floats:
        """The free energy (n,) in MPa at F, with the state that ``update`` gave for it. Other work is lost."""
        fibres = self.fibres if fibres is None else fibres
        strain = Strain(sym.distortion(F), determinant(F), self.energy_seen(F, fibres))
        return self.energy(F, fibres) + self.memory.stored_energy(list(state.T), strain, NUMPY)

    def energy_seen(self, F: Floats, fibres: Floats) -> Floats:
        """W (n,) in MPa, as a mechanism that softens sees it."""
        return self.distortional_energy(invariants.values(F, fibres), NUMPY)

    def _distortional_stress(self, F: Floats, fibres: Floats) -> Floats:
        """dW/dF, (n, 3, 3) in MPa."""
        values = invariants.values(F, fibres)
        first, _ = _as_arrays(differentiate(self.distortional_energy, values, NUMPY), len(values))
        return np.einsum("nk,nkij->nij", first, invariants.gradients(F, fibres))

    def _checked(self, F: ArrayLike, fibres: ArrayLike | None) -> tuple[Floats, Floats]:
        """F as an array, and the unit fibre directions that go with it."""
        F = np.asarray(F, dtype=float)
        if F.ndim != 3 or F.shape[1:] != (3, 3):
            raise ValueError(f"F has shape {F.shape}. Give (n, 3, 3), for instance F[None] for one tensor.")
        inverted = np.flatnonzero(determinant(F) <= 0)
        if inverted.size:
            raise ValueError(f"F[{inverted[0]}] has no positive determinant, so it is not a deformation.")
        if fibres is None:
            return F, self.fibres
        directions = np.asarray(fibres, dtype=float)
        own = self.fibres.shape
        if directions.shape not in (own, (len(F), *own)):
            raise ValueError(f"fibres has shape {directions.shape}. Give {own} or {(len(F), *own)}.")
        lengths = np.linalg.norm(directions, axis=-1, keepdims=True)
        if not np.all(lengths > 0):
            raise ValueError("fibres holds a vector without a direction. Give non-zero vectors.")
        return F, directions / lengths


def _first_elasticity(F: Floats, end: StepEnd) -> Floats:
    """dP_iJ/dF_kL = delta_ik S_JL + 2 F_iI F_kK dS_IJ/dC_KL, (n, 3, 3, 3, 3)."""
    moduli = np.array([[np.broadcast_to(x, len(F)) for x in row] for row in end.moduli])
    moduli[:, 3:] /= 2  # a shear component stands for two entries of C
    place = sym.matrix(range(sym.IN_SPACE)).astype(int)
    full = moduli[place[:, :, None, None], place]
    material = 2 * np.einsum("niI,nkK,IJKLn->niJkL", F, F, full, optimize=True)
    return material + np.einsum("ik,nJL->niJkL", np.eye(3), sym.matrix(end.stress))


def _as_arrays(jet: Jet, count: int) -> tuple[Floats, Floats]:
    """The first derivatives (n, count) of an energy, and the second ones (n, count, count) if it has them."""
    n = len(jet.value)
    first = np.zeros((n, count))
    second = np.zeros((0 if jet.second is None else n, count, count))
    for i, term in jet.first.items():
        first[:, i] = term
    for (i, j), term in (jet.second or {}).items():
        second[:, i, j] = second[:, j, i] = term
    # The derivative of a logarithm goes on where the logarithm does not, with the wrong sign.
    first[~np.isfinite(jet.value)] = np.nan
    return first, second


def _admitted(result: Floats) -> Floats:
    sound = np.isfinite(result).all(axis=tuple(range(1, result.ndim)))
    if not sound.all():
        raise ValueError(f"F[{sound.argmin()}] is not finite, or lies beyond the stretch at which the material locks.")
    return result


def _cauchy(P: Floats, F: Floats) -> Floats:
    return P @ transpose(F) / determinant(F)[:, None, None]
