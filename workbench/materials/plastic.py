"""Plastic flow: a spring behind a slider (Prandtl's element), on Hencky's strain E of J^(-1/3) F.

With the elastic strain e = dev E - Ep, the accumulated plastic strain p and a convex yield function M:

    T = 2 mu e,        sqrt(3/2) M(T) <= sigma(p),        dEp = sqrt(3/2) dp dM/dT
    sigma(p) = sigma_0 exp(sum_k a_k (1 - exp(-p / p_k)))

T does work on E. M is that of yield_function.py, and return_mapping.py takes the step. A step dissipates sigma dp,
which is never negative. The a_k may have either sign, so the stress can drop after yield. Kinematic hardening comes
from what acts in parallel: the hyperelastic energy, and sliders that yield later (Masing's model).

The filler of a rubber slips at any strain, and its loops do not close. A smooth slider does that: endochronic.py.

A sheet is fitted as if it kept its volume. In plane stress, a bulk modulus K is a further compliance of the
spring across the sheet, e_zz = (1 + 4 mu / 3 K) T_zz / 2 mu. The fit finds K in that form, and the model gets it back.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import cos, exp, isfinite, log, radians, sin
from typing import Self, get_args

import numpy as np

from workbench.materials import deviators, endochronic, slider_prior
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.logarithmic import Hencky
from workbench.materials.mechanism import Mechanism, Scales, State, Strain, Unknown, Update, Variable
from workbench.materials.return_mapping import Returned, closest_point, radial_return
from workbench.materials.slider_prior import Kind
from workbench.materials.symmetric import Symmetric
from workbench.materials.yield_function import CONVEX, Orthotropy, YieldFunction

HARDENING_STRAINS = (0.01, 0.04, 0.15, 0.5, 2.0)  # the p_k, over the reach
_TINY = 1e-9
_STEPS_IN_A_YIELD = 8
_SHORTEST_STEP = 1e-3  # of strain, that a path is cut into

_PLASTIC_STRAIN = Variable("Ep", "the plastic logarithmic strain of a slider", tensor=True)
_ACCUMULATED = Variable("p", "its accumulated plastic strain")
_LAST_STRAIN = Variable("E", "the logarithmic strain of the last increment", tensor=True, shared=True)


@dataclass(frozen=True)
class Slider(Mechanism):
    modulus: float  # mu, MPa
    yield_stress: float  # sigma_0, MPa
    # An ideal slider is von Mises's without hardening. A hardening one has the a_k, and a shaped one all the rest too.
    # A smooth one tends to the stress of an ideal one, and has no elastic range.
    kind: Kind = "hardening"
    rise_1: float = 0.0  # a_k
    rise_2: float = 0.0
    rise_3: float = 0.0
    rise_4: float = 0.0
    rise_5: float = 0.0
    reach: float = 1.0  # the plastic strain that the p_k are shares of
    compressibility: float = 0.0  # 4 mu / 3 K, in a sheet that is taken to keep its volume
    flatness: float = 0.0  # b of the yield function
    first_uu: float = 1.0  # and its two maps L
    first_uv: float = 0.0
    first_vu: float = 0.0
    first_vv: float = 1.0
    first_shear: float = 1.0
    second_uu: float = 1.0
    second_uv: float = 0.0
    second_vu: float = 0.0
    second_vv: float = 1.0
    second_shear: float = 1.0
    cosine: float = 1.0  # of the angle from the material's x axis to that of the strain
    sine: float = 0.0

    behaviour = "plastic"
    phenomenon = "plasticity"
    stored_as = "sliders"
    in_MPa = ("modulus", "yield_stress")

    @property
    def variables(self) -> tuple[Variable, ...]:  # type: ignore[override]
        return _PLASTIC_STRAIN, _LAST_STRAIN if self.kind == "smooth" else _ACCUMULATED

    def update(self, step: State, strain: Strain, fn: Functions) -> Update:
        hencky = Hencky.of(strain.C)
        trial = _between(step["Ep"], hencky.strain)
        if self.kind == "smooth":
            limit, _ = self._yield_strain(0.0, fn)
            s = endochronic.advanced(_between(step["Ep"], step["E"]), _between(step["E"], hencky.strain), limit, fn)
            state = {"E": sym.combination([1.0, 1.0], [hencky.strain, sym.IDENTITY[: len(strain.C)]])}
        else:
            s, dp = self._returned(trial, step["p"], fn)
            state = {"p": step["p"] + dp}
        elastic = [entry * compliance for entry, compliance in zip(s, self._compliances(len(s)), strict=True)]
        flow = deviators.tensor([whole - part for whole, part in zip(trial, elastic, strict=True)])
        state["Ep"] = sym.combination([1.0, 1.0], [step["Ep"], flow])
        T = deviators.tensor([entry * (2.0 * self.modulus) for entry in s])
        return Update(state, stress=hencky.pulled_back(T))

    def _returned(self, trial: deviators.Vector, p: Scalar, fn: Functions) -> Returned:
        def hardening(dp: Scalar) -> tuple[Scalar, Scalar]:
            return self._yield_strain(p + dp, fn)

        if self.kind == "ideal":
            return radial_return(trial, hardening, fn, steps=0)
        if self.kind == "hardening":
            return radial_return(trial, hardening, fn)
        in_own_axes = deviators.turned(trial, self.cosine, self.sine)
        s, dp = closest_point(in_own_axes, self._compliances(len(trial)), self.criterion, hardening, fn)
        return Returned(deviators.turned(s, self.cosine, -self.sine), dp)

    def _compliances(self, count: int) -> list[Scalar]:
        """Of each coordinate of a deviator, over 1 / (2 mu). The first is that across the sheet."""
        across = 1.0 + self.compressibility if self.kind == "shaped" else 1.0
        return [across, *[1.0] * (count - 1)]

    def _yield_strain(self, p: Scalar, fn: Functions) -> tuple[Scalar, Scalar]:
        """y = sigma(p) / (3 mu) and dy/dp. An idle slider has neither a modulus nor a strength, and never yields."""
        first = (self.yield_stress + _TINY**2) / (3.0 * self.modulus + _TINY**2)
        if self.kind in ("ideal", "smooth"):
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
    def criterion(self) -> YieldFunction:
        """In the material's axes."""
        first = Orthotropy(self.first_uu, self.first_uv, self.first_vu, self.first_vv, self.first_shear)
        second = Orthotropy(self.second_uu, self.second_uv, self.second_vu, self.second_vv, self.second_shear)
        return YieldFunction(self.flatness, (first, second))

    def with_criterion(self, criterion: YieldFunction) -> Self:
        maps = zip(("first", "second"), criterion.maps, strict=True)
        entries = {f"{which}_{name}": float(value) for which, L in maps for name, value in L._asdict().items()}
        return replace(self, kind="shaped", flatness=criterion.flatness, **entries)

    @property
    def resolution(self) -> float:  # type: ignore[override]
        """The stress turns towards a new direction of strain within about one yield strain."""
        return max(float(np.min(self._yield_strain(0.0, NUMPY)[0])) / _STEPS_IN_A_YIELD, _SHORTEST_STEP)

    @property
    def strength(self) -> float:
        return self.yield_stress

    @property
    def anisotropic(self) -> bool:
        return any(Orthotropy() != L for L in self.criterion.maps)

    def turned(self, degrees: float) -> Self:
        c, s = cos(radians(degrees)), sin(radians(degrees))
        return replace(self, cosine=self.cosine * c - self.sine * s, sine=self.sine * c + self.cosine * s)

    def stored_energy(self, state: State, strain: Strain, fn: Functions) -> Scalar:
        e = _between(state["Ep"], Hencky.of(strain.C).strain)
        s = [entry / compliance for entry, compliance in zip(e, self._compliances(len(e)), strict=True)]
        return deviators.dot(s, e) * (1.5 * self.modulus)

    def dissipated(self, start: State, middle: State, end: State, fn: Functions) -> Scalar:
        """int sigma dp, by Simpson's rule."""
        if self.kind == "smooth":
            limit, _ = self._yield_strain(0.0, fn)
            change = _between(start["E"], end["E"])
            losses = [endochronic.loss(_between(it["Ep"], it["E"]), change, limit, fn) for it in (start, middle, end)]
            return (losses[0] + 4 * losses[1] + losses[2]) * self.modulus / 2
        first: Scalar = start["p"]
        last: Scalar = end["p"]
        stresses = [self.flow_stress(p, fn) for p in (first, (first + last) / 2, last)]
        return (stresses[0] + 4 * stresses[1] + stresses[2]) * (last - first) / 6

    @classmethod
    def element_count(cls, scales: Scales) -> int:
        return len(slider_prior.kinds(scales))

    @classmethod
    def unknowns(cls, count: int, scales: Scales) -> list[Unknown]:
        return slider_prior.unknowns(count, len(HARDENING_STRAINS), scales)

    @classmethod
    def from_unknowns(cls, x: Sequence[float], scales: Scales) -> list[Self]:
        values = iter(x)
        sliders = []
        for kind in slider_prior.kinds(scales):
            yield_stress = next(values) * scales.stress
            yield_strain = exp(next(values))
            sliders.append(cls(yield_stress / (3 * yield_strain), yield_stress, kind))
        if not slider_prior.is_shaped(scales):
            return sliders
        rises: dict[str, Scalar] = {f"rise_{k + 1}": next(values) for k in range(len(HARDENING_STRAINS))}
        flatness, compressibility, *of_maps = values
        if not scales.shows_contraction:
            compressibility = 0.0
        first = replace(sliders[0], reach=scales.strain, compressibility=compressibility, **rises)
        return [first.with_criterion(slider_prior.criterion_of(flatness, of_maps)), *sliders[1:]]

    @classmethod
    def to_unknowns(cls, elements: Sequence[Self], scales: Scales) -> list[float]:
        x = [unknown.start for unknown in cls.unknowns(len(elements), scales)][: 2 * len(elements)]
        for k, slider in enumerate(elements):
            x[2 * k] = slider.yield_stress / scales.stress
            if slider.modulus > 0:
                x[2 * k + 1] = log(slider.yield_stress / (3 * slider.modulus))
        first = elements[0]
        flatness, of_maps = slider_prior.unknowns_of(first.criterion)
        if slider_prior.is_shaped(scales):
            x += [*first.rises, flatness, first.compressibility]
        return x + of_maps if scales.orthotropic else x

    @classmethod
    def admissible(cls, elements: Sequence[Self]) -> bool:
        return all(
            slider.kind in get_args(Kind.__value__)
            and all(map(isfinite, slider.parameters.values()))
            and min(slider.modulus, slider.yield_stress, slider.compressibility) >= 0
            and slider.reach > 0
            and all(L.uu * L.vv != L.uv * L.vu and L.shear != 0 for L in slider.criterion.maps)
            and CONVEX[0] <= slider.flatness <= CONVEX[1]
            and abs(slider.cosine**2 + slider.sine**2 - 1) < _TINY
            for slider in elements
        )


def _between(start: Symmetric, end: Symmetric) -> list[Scalar]:
    """The deviator of end - start, as a vector."""
    return deviators.coordinates(sym.combination([1.0, -1.0], [end, start]))
