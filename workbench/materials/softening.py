"""The Mullins effect: a factor on the equilibrium stress that falls with the largest energy seen.

    eta(W, Wmax) = 1 - sum_k r_k g_k,    w_k = m_k + beta_k Wmax

    "peak":  g = erf((Wmax - W) / w)            Ogden and Roxburgh's: the stress drops as soon as the load turns
    "rest":  g = exp(-W / w) - exp(-Wmax / w)   damage that saturates: the stress drops near the undeformed state

W is the energy of J^(-1/3) F on first loading, in MPa, so the response to a change of volume does not soften.
For r, beta >= 0 and m > 0 the energy lost, phi = int_0^Wmax (1 - eta) dW, never falls. With sum r < 1, eta > 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log, log1p, pi, sqrt
from typing import Literal, Self

from scipy.special import exprel

from workbench.materials.functions import Functions, Scalar
from workbench.materials.mechanism import Mechanism, Scales, State, Strain, Unknown, Update, Variable

type Shape = Literal["peak", "rest"]

# The terms that are fitted: a sharp and a broad drop from the peak, and one near rest. Each has its expected m, over
# the energy that the test reached.
_TERMS: tuple[tuple[Shape, float], ...] = (("peak", 0.03), ("peak", 0.3), ("rest", 0.15))
_JUST_ABOVE = 1e-4  # small against the width of any drop, and large against the error of an equilibrium


@dataclass(frozen=True)
class Softening(Mechanism):
    """One term of eta."""

    share: float  # r
    energy: float  # m, MPa
    slope: float  # beta
    kind: Shape = "peak"

    behaviour = "softening"
    phenomenon = "softening"
    stored_as = "softening"
    variables = (Variable("Wmax", "the largest energy seen, in MPa", shared=True),)
    in_MPa = ("energy",)
    softens = True
    resolution = 0.02  # W is not convex in F, so it can peak inside a step and show at neither end

    def update(self, step: State, strain: Strain, fn: Functions) -> Update:
        # max(W, Wmax), written so that a point at its peak has the tangent of further loading.
        Wmax = strain.W + fn.ramp(step["Wmax"] - strain.W)
        return Update({"Wmax": Wmax}, loss=self.loss(strain.W, Wmax, fn))

    def loss(self, W: Scalar, Wmax: Scalar, fn: Functions) -> Scalar:
        """r g, for W <= Wmax."""
        width = Wmax * self.slope + self.energy
        if self.kind == "peak":
            return fn.erf((Wmax - W) / width) * self.share
        return (fn.exp(-W / width) - fn.exp(-Wmax / width)) * self.share

    def settled(self, state: State) -> State:
        Wmax: Scalar = state["Wmax"]
        return {"Wmax": Wmax * (1 + _JUST_ABOVE)}

    def stored_energy(self, state: State, strain: Strain, fn: Functions) -> Scalar:
        """-int_0^W r g dW: what unloading to rest returns less than psi."""
        return self._lost_above(strain.W, state["Wmax"], fn) - self._lost_above(0.0, state["Wmax"], fn)

    def dissipated(self, start: State, middle: State, end: State, fn: Functions) -> Scalar:
        """The growth of phi(Wmax)."""
        return self._lost_above(0.0, end["Wmax"], fn) - self._lost_above(0.0, start["Wmax"], fn)

    @classmethod
    def element_count(cls, scales: Scales) -> int:
        return len(_TERMS)

    @classmethod
    def unknowns(cls, count: int, scales: Scales) -> list[Unknown]:
        """For each term: its part u of -ln(1 - sum r), then ln(m / the test's energy), and beta.

        Any u >= 0 keep sum r < 1, and a sum of 3 takes 95 % of the stress, as a skin loses.
        """
        unknowns = []
        for _, energy in _TERMS:
            unknowns += [
                Unknown(centre=0.0, deviation=1.5, start=0.1, non_negative=True),
                Unknown(centre=log(energy), deviation=1.2, start=log(energy)),
                Unknown(centre=0.1, deviation=0.4, start=0.1, non_negative=True),
            ]
        return unknowns

    @classmethod
    def from_unknowns(cls, x: Sequence[float], scales: Scales) -> list[Self]:
        parts, log_energies, slopes = x[0::3], x[1::3], x[2::3]
        share_per_part = float(exprel(-sum(parts)))  # (1 - exp(-sum u)) / sum u
        return [
            cls(share=part * share_per_part, energy=scales.energy * exp(log_energy), slope=slope, kind=kind)
            for part, log_energy, slope, (kind, _) in zip(parts, log_energies, slopes, _TERMS, strict=True)
        ]

    @classmethod
    def to_unknowns(cls, elements: Sequence[Self], scales: Scales) -> list[float]:
        share_per_part = float(exprel(log1p(-sum(term.share for term in elements))))
        rows = [(term.share / share_per_part, log(term.energy / scales.energy), term.slope) for term in elements]
        return [x for row in rows for x in row]

    @classmethod
    def admissible(cls, elements: Sequence[Self]) -> bool:
        known = all(term.kind in ("peak", "rest") for term in elements)
        if not (known and super().admissible(elements)):
            return False
        return all(term.energy > 0 for term in elements) and sum(term.share for term in elements) < 1

    def _lost_above(self, W: Scalar, Wmax: Scalar, fn: Functions) -> Scalar:
        """int_W^Wmax r g dW, in MPa."""
        width = Wmax * self.slope + self.energy
        below_peak = fn.ramp((Wmax - W) / width)
        if self.kind == "peak":
            integral = below_peak * fn.erf(below_peak) + (fn.exp(-below_peak * below_peak) - 1.0) / sqrt(pi)
        else:
            peak = Wmax / width
            integral = fn.exp(below_peak - peak) - (below_peak + 1.0) * fn.exp(-peak)
        return integral * (width * self.share)
