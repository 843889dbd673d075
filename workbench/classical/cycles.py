"""Cycles and holds of a model, and the stress that a solver's own Prony series and Mullins effect give in them.

With s the deviatoric Kirchhoff stress of the law and W its deviatoric energy, the solvers have

    eta s + sum_i g_i h_i,    eta = 1 - erf((Wmax - W) / (m + beta Wmax)) / r

h_i is the integral of exp(-(t - t') / tau_i) over the changes of a tensor. That tensor is s pulled back with
J^(-1/3) F (Simo's model), or in LS-DYNA the logarithmic strain times twice the shear modulus. FEBio has no
pseudo-elasticity: it damages s itself, by 1 - Dmax (1 - exp(-(sqrt(2 Wmax) / mu)^alpha)).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import erf, exprel

from workbench.arrays import Floats, Integers
from workbench.classical.laws import BuiltIn
from workbench.classical.modes import LEVELS, Path
from workbench.materials import invariants
from workbench.materials.functions import NUMPY
from workbench.materials.kinematics import determinant, deviator, inverse, spectral, transpose
from workbench.materials.memory import Memory
from workbench.pann.model import Model

_TURNS = (0, 1, 0, 2, 0, 3, 0, 3)  # in thirds of a path's strain
_RATES = 3
_HOLD_STEPS = 16
_TIMES_TO_RELAX = 3  # of a model without a range of times, how far beyond its own the cycles go
_IN_PLANE = ([0, 1, 2, 0, 1], [0, 1, 2, 1, 0])  # the rows and columns of the stress that a path can have


@dataclass(frozen=True)
class Rules:
    """Which of the forms above a solver has."""

    softening: Literal["pseudo-elastic", "damage"]
    relaxing: Literal["stress", "strain"]


@dataclass(frozen=True)
class History:
    """The parameters of a card's memory. They go with a law that holds the long-term moduli."""

    softening: dict[str, float] = field(default_factory=dict)  # r, m and beta, or Dmax, mu and alpha, or none
    prony: tuple[tuple[float, float], ...] = ()  # g_i relative to the long-term modulus, and tau_i in s


def damage(Wmax: Floats, p: dict[str, float]) -> Floats:
    """FEBio's, from its parameters Dmax, mu and alpha."""
    return -p["Dmax"] * np.expm1(-((np.sqrt(2 * Wmax) / p["mu"]) ** p["alpha"]))


class _FirstLoading(NamedTuple):
    """A law at each level of each path, (levels, paths, ...) in MPa."""

    W: Floats
    s: Floats
    spherical: Floats  # the rest of the Kirchhoff stress


class Cycles:
    """Along each path: cycles to a third, two thirds and all of its strain, a last loading, and a hold.

    Every model does them infinitely slowly, which keeps the card right in a static analysis. A viscous one also does
    them at three rates, from the fastest to the slowest that its data covered. Stresses are (steps, runs, paths, 3, 3).
    """

    def __init__(self, model: Model, paths: Sequence[Path]) -> None:
        self.model = model
        self._F = np.stack([path.F for path in paths], axis=1)  # (levels, paths, 3, 3)
        flat = self._F.reshape(-1, 3, 3)
        self._invariants = invariants.values(flat, model.fibres)
        self._kirchhoff_of_invariants = invariants.gradients(flat, model.fibres) @ transpose(flat)[:, None]

        self._levels = _cyclic_levels()  # (steps,)
        clocks = np.empty((0, len(self._levels)))  # (timed runs, steps), s
        if model.memory.rate_dependent:
            strain = max(abs(np.log(path.stretch[-1])) for path in paths)
            slowest, fastest, self.longest = _pace(model, strain)
            self.ramps = np.geomspace(strain / fastest, strain / slowest, _RATES)  # s, for all of the strain
            moving = np.outer(self.ramps, np.arange(len(self._levels)) / LEVELS)
            held = np.geomspace(self.ramps / LEVELS, np.maximum(self.longest, self.ramps), _HOLD_STEPS).T
            clocks = np.c_[moving, moving[:, -1:] + held]
            self._levels = np.r_[self._levels, np.full(_HOLD_STEPS, LEVELS)]
        steps = len(self._levels)
        self._durations = np.c_[np.full(steps - 1, np.inf), np.diff(clocks).T]  # (steps - 1, runs), s

        F = self._F[self._levels]
        relaxed = replace(model, memory=Memory([it for it in model.memory.mechanisms if not it.rate_dependent]))
        runs = [relaxed.stress_history(F, np.arange(steps)), *(model.stress_history(F, clock) for clock in clocks)]
        stress = self._without_pressure(np.stack(runs, axis=1))
        # Divided by the stretch, the stress along the load is nominal. Each path then gets the norm 1.
        stretch = np.stack([path.stretch for path in paths], axis=1)[self._levels, None, :, None, None]
        norms = np.sqrt(np.square(stress / stretch).sum(axis=(0, 1, 3, 4), keepdims=True))
        self._weights = 1 / (stretch * norms)
        self._target = stress * self._weights

    def residuals(self, law: BuiltIn, history: History, rules: Rules) -> Floats:
        """(paths, any). The norm of a row is the relative RMS error of the card's stress along that path."""
        misfit = self._without_pressure(self._card_stress(law, history, rules)) * self._weights - self._target
        return np.moveaxis(misfit[..., *_IN_PLANE], 2, 0).reshape(misfit.shape[2], -1)

    def largest_energy(self, law: BuiltIn) -> float:
        """The largest W on any path, in MPa."""
        return float(self._first_loading(law).W.max())

    def _card_stress(self, law: BuiltIn, history: History, rules: Rules) -> Floats:
        """The Cauchy stress by the equations at the top."""
        W, s, spherical = (values[self._levels, None] for values in self._first_loading(law))
        F = self._F[self._levels, None]
        J = determinant(F)[..., None, None]
        Wmax = np.maximum.accumulate(W)
        p = history.softening
        eta = 1.0
        if p and rules.softening == "damage":
            s = s * (1 - damage(Wmax, p))
        elif p:
            eta = 1 - erf((Wmax - W) / (p["m"] + p["beta"] * Wmax)) / p["r"]
        kirchhoff = eta * s + spherical

        if history.prony and rules.relaxing == "stress":
            forward = F / np.cbrt(J)
            back = inverse(forward)
            overstress = self._prony_sum(back @ s @ transpose(back), history)
            kirchhoff = kirchhoff + deviator(forward @ overstress @ transpose(forward))
        elif history.prony:
            log_strain = deviator(spectral(np.log, self._F @ transpose(self._F)))[self._levels, None] / 2
            kirchhoff = kirchhoff + J * self._prony_sum(2 * law.shear_modulus * log_strain, history)
        return kirchhoff / J

    def _first_loading(self, law: BuiltIn) -> _FirstLoading:
        count = 3 + 2 * len(law.fibres)
        values = self._invariants[:count]
        derivatives, _ = law.derivatives(values)
        kirchhoff = np.einsum("nk,nkij->nij", derivatives, self._kirchhoff_of_invariants[:, :count])
        kirchhoff = kirchhoff.reshape(self._F.shape)
        W = np.maximum(law.distortional_energy(values, NUMPY), 0.0).reshape(*self._F.shape[:2], 1, 1)
        s = deviator(kirchhoff)
        return _FirstLoading(W, s, spherical=kirchhoff - s)

    def _prony_sum(self, tensor: Floats, history: History) -> Floats:
        """sum_i g_i h_i, for a tensor T (steps, 1, paths, 3, 3) that is linear in time within each step.

        With x = dt / tau: h <- h exp(-x) + dT (1 - exp(-x)) / x.
        """
        g, tau = np.array(history.prony).T
        x = (self._durations[:, None] / tau[:, None])[..., None, None, None]  # (steps - 1, terms, runs, 1, 1, 1)
        kept = np.exp(-x)
        gained = exprel(-x) * np.diff(tensor, axis=0)[:, None]
        h = np.zeros((len(tensor), *gained.shape[1:]))
        for step in range(len(kept)):
            h[step + 1] = kept[step] * h[step] + gained[step]
        return np.tensordot(g, h, axes=(0, 1))

    def _without_pressure(self, stress: Floats) -> Floats:
        """sigma33 = 0 fixes the pressure that an incompressible model leaves open."""
        return stress - stress[..., 2:, 2:] * np.eye(3) if self.model.incompressible else stress


def _cyclic_levels() -> Integers:
    """The level of a path at each step, one up or down at a time."""
    turns = np.array(_TURNS) * LEVELS // 3
    legs = [np.arange(start, end, np.sign(end - start)) for start, end in pairwise(turns)]
    return np.r_[np.concatenate(legs), turns[-1]]


def _pace(model: Model, strain: float) -> tuple[float, float, float]:
    """The lowest and highest rate of logarithmic strain in 1/s, and the longest time in s."""
    limits = model.coverage.limits
    _, longest = limits.get("time", (0.0, _TIMES_TO_RELAX * max(model.memory.times)))
    slowest, fastest = limits.get("strain_rate", (0.0, _TIMES_TO_RELAX * strain / min(model.memory.times)))
    # A hold has no rate at all, but no ramp of the data took longer than the whole test.
    return min(max(slowest, strain / longest), fastest), fastest, longest
