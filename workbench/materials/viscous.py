"""A viscous branch: a neo-Hookean Maxwell element on the split F = Fe Fv, which keeps its volume.

With C = J^(-2/3) F^T F and the state Cv = Fv^T Fv:

    psi = mu/2 (C : Cv^-1 - 3),    so that    S = mu Cv^-1
    dCv/dt = k (C - (C : Cv^-1) Cv / 3)
    k = (1 + a |dev be|^n) (1 + (lv - 1) / 0.05)^-c / tau,    lv^2 = tr Cv / 3

be = C Cv^-1 is the elastic strain. The dissipation mu k |dev be|^2 / 2 is never negative. a = c = 0 is Maxwell's
linear dashpot, and a large a is Bergström and Boyce's flow rule.

The integration. Cv is the unimodular part of a Z that obeys the linear equation dZ/dx = C - Z, in the reduced time
dx = k det(Z)^(1/3) dt. If C is linear in x over a step from (Cv0, C0) to C1, then exactly

    Z = exp(-x) Cv0 + (1 - exp(-x) - w) C0 + w C1,    w = 1 - (1 - exp(-x)) / x

No factor is negative, so Cv stays positive definite for any dt. Only the last term waits for the end of the step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from workbench.materials import symmetric as sym
from workbench.materials.functions import Functions, Scalar
from workbench.materials.mechanism import Mechanism, State, Strain, Update, Variable
from workbench.materials.symmetric import Symmetric

CHAIN_OFFSET = 0.05  # keeps the rate of flow finite at lv = 1
_SHORT_STEP = 1e-4  # the reduced time below which w is taken from its series, since its formula loses its digits
_LEAST_STRAIN = 1e-6  # |dev be| is lost in round-off below this, and its power is taken through a logarithm
# dC at the start, the middle and the end of the parabola through three values of C, times Simpson's weights.
_SIMPSON = ((-3 / 6, 4 / 6, -1 / 6), (-4 / 6, 0.0, 4 / 6), (1 / 6, -4 / 6, 3 / 6))


@dataclass(frozen=True)
class Branch(Mechanism):
    modulus: float  # mu, MPa
    time: float  # tau, s
    thinning: float = 0.0  # a
    exponent: float = 1.0  # n
    hardening: float = 0.0  # c

    behaviour = "viscous"
    stored_as = "branches"
    variables = (
        Variable("C", "J^(-2/3) C - 1 at the end of the last increment", tensor=True, shared=True),
        Variable("Cv", "the viscous strain Cv - 1 of a branch", tensor=True),
    )
    rate_dependent = True

    def begin(self, state: State, dt: Scalar, fn: Functions, middle: Symmetric | None = None) -> State:
        """Find the reduced time x of the step from its middle, and with it all of Z but w C1.

        Without ``middle`` the rate of flow is that of the start, which is of first order in dt. With it, of second.
        """
        Cv, C = state["Cv"], state["C"]
        first_rate, _ = self.rate(Cv, C, fn)
        first_guess = first_rate * dt
        halfway = _finished(_relaxed(Cv, C, 0.5 * first_guess, fn), C if middle is None else middle)
        size = sym.determinant(halfway) ** (1 / 3)
        if middle is None:
            return _relaxed(Cv, C, first_guess * size, fn)
        rate, sensitivity = self.rate([x / size for x in halfway], middle, fn)
        # A higher rate lowers the strain that drives it. This is one step of Newton's method in ln x for that
        # feedback, without which a stiff branch would oscillate.
        feedback = 1.0 + sensitivity * first_guess / (2.0 + first_guess)
        correction = (rate * size / first_rate) ** (1.0 / feedback)
        return _relaxed(Cv, C, first_guess * correction, fn)

    def between(self, Cv: Symmetric, start: Symmetric, middle: Symmetric, dt: Scalar) -> Scalar:  # ALIAS
        from types import SimpleNamespace

        from workbench.materials.functions import NUMPY

        step = self.begin({"Cv": Cv, "C": start}, dt, NUMPY, middle)
        return SimpleNamespace(end=lambda C: sym.unimodular(_finished(step, C)))

    def update(self, step: State, strain: Strain, fn: Functions) -> Update:
        Cv = sym.unimodular(_finished(step, strain.C))
        inverse = sym.cofactor(Cv)
        return Update({"C": strain.C, "Cv": Cv}, stress=[x * self.modulus for x in inverse])

    def rate(self, Cv: Symmetric, C: Symmetric, fn: Functions) -> tuple[Scalar, Scalar]:
        """k in 1/s, and its sensitivity dln k / dln |dev be|."""
        rate = 1.0 / self.time
        sensitivity = 0.0
        if not _is_zero(self.thinning):
            I1 = sym.inner(C, sym.cofactor(Cv))  # the invariants of be
            I2 = sym.inner(sym.cofactor(C), Cv)
            strain_squared = fn.ramp(I1 * I1 * (2 / 3) - 2.0 * I2) + _LEAST_STRAIN**2
            speeding = fn.exp(fn.log(strain_squared) * (0.5 * self.exponent)) * self.thinning
            rate = (1.0 + speeding) * rate
            sensitivity = speeding / (1.0 + speeding) * self.exponent
        if not _is_zero(self.hardening):
            chain_stretch = fn.sqrt(sym.trace(Cv) / 3.0)
            slowing = fn.log((chain_stretch - (1.0 - CHAIN_OFFSET)) / CHAIN_OFFSET) * self.hardening
            rate = fn.exp(-slowing) * rate
        return rate, sensitivity

    def stored_energy(self, state: State, strain: Strain, fn: Functions) -> Scalar:
        return (sym.inner(strain.C, sym.cofactor(state["Cv"])) - 3.0) * (self.modulus / 2)

    def dissipated(self, start: State, middle: State, end: State, fn: Functions) -> Scalar:
        """The work on the branch, by Simpson's rule, less what it stores.

        mu/2 int (Cv^-1 - (C : Cv^-1) C^-1 / 3) : dC  -  mu/2 [C : Cv^-1]
        """
        strains = [sym.unimodular(state["C"]) for state in (start, middle, end)]
        inverses = [sym.cofactor(sym.unimodular(state["Cv"])) for state in (start, middle, end)]
        traces = [sym.inner(C, inverse) for C, inverse in zip(strains, inverses, strict=True)]
        work = 0.0
        for C, inverse, trace, weights in zip(strains, inverses, traces, _SIMPSON, strict=True):
            change = sym.combination(weights, strains)
            work = work + sym.inner(inverse, change) - trace / 3.0 * sym.inner(sym.cofactor(C), change)
        return (work - (traces[2] - traces[0])) * (self.modulus / 2)

    @classmethod
    def admissible(cls, elements: Sequence[Self]) -> bool:
        return super().admissible(elements) and all(branch.time > 0 for branch in elements)

    @property
    def times(self) -> tuple[float, ...]:
        return (self.time,)


def _relaxed(Cv: Symmetric, C: Symmetric, x: Scalar, fn: Functions) -> State:
    """The step of reduced time x from Cv and C: the ``known`` part of Z, and the ``weight`` w of the last C."""
    kept = fn.exp(-x)
    is_long = fn.step(x - _SHORT_STEP)
    is_short = 1.0 - is_long
    # Both are evaluated, so each gets an x at which it is finite.
    formula = 1.0 - (1.0 - kept) / (x + is_short)
    short_x = x * is_short
    series = short_x * (0.5 - short_x / 6.0)
    weight = is_long * formula + series
    return {"known": sym.combination([kept, 1.0 - kept - weight], [Cv, C]), "weight": weight}


def _finished(step: State, C: Symmetric) -> list[Scalar]:
    """Z, for the C at the end of the step."""
    return [c * step["weight"] + known for known, c in zip(step["known"], C, strict=True)]


def _is_zero(parameter: Scalar) -> bool:
    """Whether a term can be left out. A Constant's value may change, so it never is."""
    return isinstance(parameter, int | float | np.ndarray) and not np.any(parameter)
