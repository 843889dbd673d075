"""Plastic flow: a spring behind a slider (Prandtl's element), on Hencky's strain E of J^(-1/3) F.

With the elastic strain e = dev E - Ep, the accumulated plastic strain p, and a convex norm N of deviators:

    psi = 3 mu N(e)^2 / 2,      T = dpsi/de,      N(e) <= y(p) = sigma(p) / (3 mu)
    sigma(p) = sigma_0 exp(sum_k a_k (1 - exp(-p / p_k)))

In terms of stress, the yield function is the dual norm of N, and so it is convex. Its normal at T points along e.
Associated flow therefore only shortens e, and the return mapping is radial for any shape of the yield surface. A step
dissipates sigma dp, which is never negative. The a_k may have either sign, so the stress can drop after yield.

    N(e)^2 = 2/3 a : a (1 + b (1 - xi^2))^(1/3),      a = L e,      xi^2 = 54 det(a)^2 / (a : a)^3

L is linear and orthotropic, and xi is the cosine of three times Lode's angle. N is convex for b from -1/3 to 1/2. b = 0
is Hill's criterion, and with L = 1 von Mises's. A negative b flattens the surface towards Tresca's.

The price of the closed form is that the spring has the anisotropy of the slider. Kinematic hardening comes from what
acts in parallel: the hyperelastic energy, and sliders that yield later (Masing's model).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import atanh, cos, exp, isfinite, log, radians, sin, sqrt, tanh
from typing import Literal, Self

import numpy as np

from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.logarithmic import Hencky
from workbench.materials.mechanism import Mechanism, Scales, State, Strain, Unknown, Update, Variable
from workbench.materials.symmetric import Symmetric

HARDENING_STRAINS = (0.01, 0.04, 0.15, 0.5, 2.0)  # the p_k, over the reach
_RETURN_STEPS = 2  # of Newton's method. The first is nearly exact, since the spring is far stiffer than the hardening.
_STEEPEST_DROP = 0.8  # of 3 mu, in those steps
_NO_STRAIN = 1e-9  # keeps N and xi smooth at e = 0
_ON_THE_SURFACE = 1e-9  # a point that has just flowed and moves no further is elastic
_STEPS_IN_A_YIELD = 8
_SHORTEST_STEP = 1e-3  # of strain, that a path is cut into
_CONVEX = (-1 / 3, 1 / 2)  # the range of b
_ROOT_3 = sqrt(3.0)

# The fit. A metal has one slider that carries the load, and two for the Bauschinger effect, which yield at these
# multiples of its strain. A rubber has loops at all sizes: its sliders yield at these shares of the test's strain.
_OF_A_METAL = (1.0, 5.0, 25.0)
_OF_A_RUBBER = (0.015, 0.06, 0.18, 0.5)
_FLATTEST = 1 / 3  # the largest |b| that is fitted


@dataclass(frozen=True)
class Slider(Mechanism):
    modulus: float  # mu, MPa
    yield_stress: float  # sigma_0, MPa
    kind: Literal["hardening", "ideal"] = "hardening"  # an ideal one has neither a_k nor b
    rise_1: float = 0.0  # a_k
    rise_2: float = 0.0
    rise_3: float = 0.0
    rise_4: float = 0.0
    rise_5: float = 0.0
    reach: float = 1.0  # the plastic strain that the p_k are shares of
    flatness: float = 0.0  # b
    # L. With u = sqrt(3/2) e_zz and v = (e_xx - e_yy) / sqrt(2), it takes (u, v) to (u / n + q v, q u + n v).
    normal: float = 1.0  # n
    coupling: float = 0.0  # q
    shear: float = 1.0  # its factor on e_xy
    # Of twice the angle from the material's x axis to that of the strain.
    cosine: float = 1.0
    sine: float = 0.0

    behaviour = "plastic"
    phenomenon = "plasticity"
    stored_as = "sliders"
    variables = (
        Variable("Ep", "the plastic logarithmic strain of a slider", tensor=True),
        Variable("p", "its accumulated plastic strain"),
    )
    in_MPa = ("modulus", "yield_stress")

    def update(self, step: State, strain: Strain, fn: Functions) -> Update:
        hencky = Hencky.of(strain.C)
        trial = sym.deviator(sym.combination([1.0, -1.0], [hencky.strain, step["Ep"]]))
        size, direction = self.norm(trial, fn)
        limit, _ = self._yield_strain(step["p"], fn)
        flows = fn.step(size - limit * (1.0 + _ON_THE_SURFACE))

        dp = (size - limit) * flows
        if self.kind == "hardening":  # solve N - dp = y(p + dp)
            for _ in range(_RETURN_STEPS):
                limit, slope = self._yield_strain(step["p"] + dp, fn)
                dp = fn.ramp(
                    dp + (size - dp - limit) * flows / (1.0 - _STEEPEST_DROP + fn.ramp(slope + _STEEPEST_DROP))
                )
            limit, _ = self._yield_strain(step["p"] + dp, fn)
        lost = fn.ramp(1.0 - limit / size) * flows  # the share of the trial strain that becomes plastic
        stiffness = (1.0 - lost) * (3.0 * self.modulus)
        state = {"Ep": sym.combination([1.0, lost], [step["Ep"], trial]), "p": step["p"] + dp}
        return Update(state, stress=hencky.pulled_back([x * stiffness for x in direction]))

    def norm(self, e: Symmetric, fn: Functions) -> tuple[Scalar, list[Scalar]]:
        """N(e), and N dN/de."""
        a = self._mapped(e)
        square = sym.inner(a, a) + _NO_STRAIN**2
        if self.kind == "ideal":
            return fn.sqrt(square * (2 / 3)), self._mapped([x * (2 / 3) for x in a])
        det = sym.determinant(a)
        per_square = 1.0 / square
        skew = det * per_square * per_square * 54.0  # xi^2 (a : a) / det a
        xi_squared = skew * det * per_square
        bracket = (1.0 - xi_squared) * self.flatness + 1.0
        shape = bracket ** (1 / 3)
        bending = shape / bracket * self.flatness
        factors = [(shape + bending * xi_squared) * (2 / 3), bending * skew * (-2 / 9)]
        gradient = sym.combination(factors, [a, sym.deviator(sym.cofactor(a))])
        return fn.sqrt(square * shape * (2 / 3)), self._mapped(gradient)

    def _mapped(self, e: Symmetric) -> list[Scalar]:
        """L e, for a deviator in the axes of the strain."""
        half_difference = (e[0] - e[1]) * 0.5
        d = half_difference * self.cosine - e[3] * self.sine
        s = (half_difference * self.sine + e[3] * self.cosine) * self.shear
        z = e[2] / self.normal + d * (self.coupling * (2 / _ROOT_3))
        d = d * self.normal + e[2] * (self.coupling * (_ROOT_3 / 2))
        half_difference = d * self.cosine + s * self.sine
        return [half_difference - z * 0.5, -half_difference - z * 0.5, z, s * self.cosine - d * self.sine, *e[4:]]

    def _yield_strain(self, p: Scalar, fn: Functions) -> tuple[Scalar, Scalar]:
        """y(p) and dy/dp. An idle slider has neither a modulus nor a strength, and never yields."""
        first = (self.yield_stress + _NO_STRAIN**2) / (3.0 * self.modulus + _NO_STRAIN**2)
        if self.kind == "ideal":
            return first, 0.0
        exponent = slope = 0.0
        for rise, share in zip(self.rises, HARDENING_STRAINS, strict=True):
            rate = 1.0 / (self.reach * share)
            left = fn.exp(-p * rate) * rise
            exponent = exponent - left + rise
            slope = slope + left * rate
        limit = fn.exp(exponent) * first
        return limit, limit * slope

    def flow_stress(self, p: Scalar, fn: Functions = NUMPY) -> Scalar:
        """sigma(p) in MPa."""
        return self._yield_strain(p, fn)[0] * (3.0 * self.modulus)

    @property
    def rises(self) -> tuple[Scalar, ...]:
        return self.rise_1, self.rise_2, self.rise_3, self.rise_4, self.rise_5

    @property
    def resolution(self) -> float:  # type: ignore[override]
        """The stress turns towards a new direction of strain within about one yield strain."""
        return max(float(np.min(self._yield_strain(0.0, NUMPY)[0])) / _STEPS_IN_A_YIELD, _SHORTEST_STEP)

    @property
    def strength(self) -> float:
        return self.yield_stress

    @property
    def anisotropic(self) -> bool:
        return (self.normal, self.coupling, self.shear) != (1.0, 0.0, 1.0)

    def turned(self, degrees: float) -> Self:
        c, s = cos(2 * radians(degrees)), sin(2 * radians(degrees))
        return replace(self, cosine=self.cosine * c - self.sine * s, sine=self.sine * c + self.cosine * s)

    def stored_energy(self, state: State, strain: Strain, fn: Functions) -> Scalar:
        size, _ = self.norm(sym.deviator(sym.combination([1.0, -1.0], [Hencky.of(strain.C).strain, state["Ep"]])), fn)
        return size * size * (1.5 * self.modulus)

    def dissipated(self, start: State, middle: State, end: State, fn: Functions) -> Scalar:
        """int sigma dp, by Simpson's rule."""
        first: Scalar = start["p"]
        last: Scalar = end["p"]
        stresses = [self.flow_stress(p, fn) for p in (first, (first + last) / 2, last)]
        return (stresses[0] + 4 * stresses[1] + stresses[2]) * (last - first) / 6

    @classmethod
    def element_count(cls, scales: Scales) -> int:
        """A test whose load never turns cannot show a Bauschinger effect."""
        if scales.yield_strain:
            return len(_OF_A_METAL) if scales.unloads else 1
        return len(_OF_A_RUBBER)

    @classmethod
    def unknowns(cls, count: int, scales: Scales) -> list[Unknown]:
        """For each slider sigma_0 over the test's stress, and ln y(0). Then the first one's a_k and b, and L."""
        if scales.yield_strain:
            strains = [scales.yield_strain * multiple for multiple in _OF_A_METAL[:count]]
            strengths = [(0.5, 1.0), *[(0.02, 0.1)] * (count - 1)]  # the start and the deviation of each
            rise = Unknown(centre=0.1, deviation=0.4, start=0.1)
            flatness = Unknown(centre=0.0, deviation=1.0, start=0.0)
        else:
            strains = [scales.strain * share for share in _OF_A_RUBBER]
            strengths = [(0.01, 0.1)] * count
            rise = Unknown(centre=0.0, deviation=0.1, start=0.0)
            flatness = Unknown(centre=0.0, deviation=0.1, start=0.0)
        unknowns = []
        for strain, (start, deviation) in zip(strains, strengths, strict=True):
            unknowns.append(Unknown(centre=0.0, deviation=deviation, start=start, non_negative=True, linear=True))
            unknowns.append(Unknown(centre=log(strain), deviation=0.6, start=log(strain)))
        unknowns += [*[rise] * len(HARDENING_STRAINS), flatness]
        return unknowns + [Unknown(centre=0.0, deviation=0.15, start=0.0)] * (3 if scales.orthotropic else 0)

    @classmethod
    def from_unknowns(cls, x: Sequence[float], scales: Scales) -> list[Self]:
        count = cls.element_count(scales)
        *rises, flatness = x[2 * count : 2 * count + len(HARDENING_STRAINS) + 1]
        log_normal, coupling, log_shear = x[-3:] if scales.orthotropic else (0.0, 0.0, 0.0)
        sliders = [
            cls(
                modulus=strength * scales.stress / (3 * exp(log_strain)),
                yield_stress=strength * scales.stress,
                kind="ideal",
                normal=exp(log_normal),
                coupling=tanh(coupling),
                shear=exp(log_normal + log_shear),
            )
            for strength, log_strain in zip(x[0 : 2 * count : 2], x[1 : 2 * count : 2], strict=True)
        ]
        hardening = {f"rise_{k}": rise for k, rise in enumerate(rises, start=1)}
        shape = {"reach": scales.strain, "flatness": _FLATTEST * tanh(flatness)}
        return [replace(sliders[0], kind="hardening", **shape, **hardening), *sliders[1:]]

    @classmethod
    def to_unknowns(cls, elements: Sequence[Self], scales: Scales) -> list[float]:
        x = [unknown.start for unknown in cls.unknowns(len(elements), scales)]
        for k, slider in enumerate(elements):
            x[2 * k] = slider.yield_stress / scales.stress
            if slider.modulus > 0:
                x[2 * k + 1] = log(slider.yield_stress / (3 * slider.modulus))
        first = elements[0]
        shape = [*first.rises, _unbounded(first.flatness / _FLATTEST)]
        if scales.orthotropic:
            shape += [log(first.normal), _unbounded(first.coupling), log(first.shear / first.normal)]
        return x[: 2 * len(elements)] + shape

    @classmethod
    def admissible(cls, elements: Sequence[Self]) -> bool:
        return all(
            slider.kind in ("hardening", "ideal")
            and all(map(isfinite, slider.parameters.values()))
            and min(slider.modulus, slider.yield_stress) >= 0
            and min(slider.reach, slider.normal, slider.shear) > 0
            and abs(slider.coupling) < 1
            and _CONVEX[0] <= slider.flatness <= _CONVEX[1]
            and abs(slider.cosine**2 + slider.sine**2 - 1) < _NO_STRAIN
            for slider in elements
        )


def _unbounded(share: float) -> float:
    """The inverse of tanh, also where round-off has reached its bound."""
    return atanh(float(np.clip(share, _NO_STRAIN - 1, 1 - _NO_STRAIN)))
