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
from dataclasses import dataclass, replace
from itertools import pairwise
from math import ceil, exp, expm1, log, log1p, log10
from typing import Self

import numpy as np

from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.mechanism import Mechanism, Scales, State, Strain, Unknown, Update, Variable
from workbench.materials.symmetric import Symmetric

CHAIN_OFFSET = 0.05  # keeps the rate of flow finite at lv = 1
_SHORT_STEP = 1e-4  # the reduced time below which w is taken from its series, since its formula loses its digits
_LEAST_STRAIN = 1e-6  # |dev be| is lost in round-off below this, and its power is taken through a logarithm
# dC at the start, the middle and the end of the parabola through three values of C, times Simpson's weights.
_SIMPSON = ((-3 / 6, 4 / 6, -1 / 6), (-4 / 6, 0.0, 4 / 6), (1 / 6, -4 / 6, 3 / 6))

# The fit
_FEWEST_BRANCHES = 2
_MOST_BRANCHES = 6
_TIME_DEVIATION = 0.25  # of ln tau in the prior, over the even spacing
# Two branches are joined only if that moves the spectrum by less than this variance of ln tau.
_UNSEEN_CHANGE = 0.15
_USUAL_EXPONENT = 1.5
_LARGEST_LOG_EXPONENT = 2.5  # a higher power of the strain would overflow in a trial step
_SHARED_UNKNOWNS = 3  # a, n and c


@dataclass(frozen=True)
class Branch(Mechanism):
    modulus: float  # mu, MPa
    time: float  # tau, s
    thinning: float = 0.0  # a
    exponent: float = 1.0  # n
    hardening: float = 0.0  # c

    behaviour = "viscous"
    phenomenon = "viscosity"
    stored_as = "branches"
    variables = (
        Variable("C", "J^(-2/3) C - 1 at the end of the last increment", tensor=True, shared=True),
        Variable("Cv", "the viscous strain Cv - 1 of a branch", tensor=True),
    )
    in_MPa = ("modulus",)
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
        # A higher rate lowers the strain that drives it. Halfway, that strain is about
        # 1 / (1 + x / 2) of the unrelaxed one, so dln k / dln x = -sensitivity x / (2 + x). This is one step of
        # Newton's method on ln x = ln(k dt) with that slope, without which a stiff branch would oscillate.
        feedback = 1.0 + sensitivity * first_guess / (2.0 + first_guess)
        correction = (rate * size / first_rate) ** (1.0 / feedback)
        return _relaxed(Cv, C, first_guess * correction, fn)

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

    def dynamic_modulus(self, state: State, omega: Scalar) -> Scalar:
        """mu i omega / (k + i omega), with the rate k that a relaxed branch has at its chain stretch."""
        rate, _ = replace(self, thinning=0.0).rate(state["Cv"], state["Cv"], NUMPY)
        return self.modulus * 1j * omega / (rate + 1j * omega)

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
    def element_count(cls, scales: Scales) -> int:
        """One for each decade of time that the test spans."""
        decades = ceil(log10(scales.longest / scales.shortest))
        return min(max(decades, _FEWEST_BRANCHES), _MOST_BRANCHES)

    @classmethod
    def unknowns(cls, count: int, scales: Scales) -> list[Unknown]:
        """A level of mu, what each branch has above it, each ln tau, then ln(1 + a), ln n and c, which all share.

        The moduli are measured against the test's shear modulus. A polymer's spectrum is broad and smooth. So the
        level is cheap, a peak above it is dear, and the times are expected to lie evenly over those of the test.
        """
        span = log(scales.longest / scales.shortest)
        log_times = [log(scales.shortest) + span * (k + 0.5) / count for k in range(count)]
        return [
            Unknown(centre=0.0, deviation=1.5, start=0.15, non_negative=True, linear=True),
            *(Unknown(centre=0.0, deviation=0.3, start=0.05, non_negative=True, linear=True) for _ in range(count)),
            *(
                Unknown(centre=log_time, deviation=_TIME_DEVIATION * span / count, start=log_time)
                for log_time in log_times
            ),
            Unknown(centre=0.0, deviation=2.5, start=0.3, non_negative=True),
            Unknown(centre=log(_USUAL_EXPONENT), deviation=0.4, start=log(_USUAL_EXPONENT)),
            Unknown(centre=0.0, deviation=0.3, start=0.0, non_negative=True),
        ]

    @classmethod
    def from_unknowns(cls, x: Sequence[float], scales: Scales) -> list[Self]:
        level, *x = x
        count = (len(x) - _SHARED_UNKNOWNS) // 2
        log_thinning, log_exponent, hardening = x[2 * count :]
        return [
            cls(
                modulus=(level + modulus) * scales.stiffness / 3,
                time=exp(log_time),
                thinning=expm1(log_thinning),
                exponent=exp(min(log_exponent, _LARGEST_LOG_EXPONENT)),
                hardening=hardening,
            )
            for modulus, log_time in zip(x[:count], x[count : 2 * count], strict=True)
        ]

    @classmethod
    def to_unknowns(cls, elements: Sequence[Self], scales: Scales) -> list[float]:
        moduli = [3 * branch.modulus / scales.stiffness for branch in elements]
        log_times = [log(branch.time) for branch in elements]
        first = elements[0]
        level = min(moduli)
        peaks = [modulus - level for modulus in moduli]
        return [level, *peaks, *log_times, log1p(first.thinning), log(first.exponent), first.hardening]

    @classmethod
    def one_fewer(cls, elements: Sequence[Self]) -> list[Self]:
        """The two neighbours in time are joined whose joining changes the spectrum least, by Ward's criterion.

        That removes idle and coinciding branches. A broad spectrum keeps its own, or it would relax in stairs.
        """
        branches = sorted(elements, key=lambda branch: branch.time)
        if len(branches) == 1:
            return []
        joinings = [_joined(fast, slow) for fast, slow in pairwise(branches)]
        k = min(range(len(joinings)), key=lambda k: joinings[k][1])
        if joinings[k][1] > _UNSEEN_CHANGE * sum(branch.modulus for branch in branches):
            return []
        return [*branches[:k], joinings[k][0], *branches[k + 2 :]]

    @classmethod
    def admissible(cls, elements: Sequence[Self]) -> bool:
        return super().admissible(elements) and all(branch.time > 0 for branch in elements)

    @property
    def times(self) -> tuple[float, ...]:
        return (self.time,)


def _joined[B: Branch](fast: B, slow: B) -> tuple[B, float]:
    """One branch with the modulus and the mean ln tau of both, and the sum of mu (ln tau - mean)^2 over both."""
    modulus = fast.modulus + slow.modulus
    slow_share = slow.modulus / modulus if modulus > 0 else 0.5  # two idle branches meet in the middle
    gap = log(slow.time / fast.time)
    return replace(fast, modulus=modulus, time=fast.time * exp(slow_share * gap)), fast.modulus * slow_share * gap**2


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
    return isinstance(parameter, int | float | np.ndarray) and np.count_nonzero(parameter) == 0
