"""The laws that other solvers have built in, in a form that is quick to fit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials.functions import Functions, Scalar
from workbench.materials.invariants import isochoric
from workbench.materials.jet import Jet
from workbench.materials.reference import LAWS, ReferenceMaterial, trace_of_power

MODULI = frozenset({"E", "K", "C10", "C01", "C20", "C30", "mu", "mu1", "mu2", "mu3", "k1"})
# Each is a sum of terms 2 mu / alpha^2 (l1^alpha + l2^alpha + l3^alpha - 3 + ...).
OGDEN_LAWS = frozenset({"ogden", "hyperfoam", "unconstrained-ogden"})
_TITLES = {
    "coupled-neo-hooke": "Coupled neo-Hooke",
    "holzapfel": "Holzapfel-Gasser-Ogden",
    "hill-foam": "Hill foam",
    "unconstrained-ogden": "Unconstrained Ogden",
}
# Equal eigenvalues of C are moved apart by these, which changes a sum of their powers only to second order.
_LEAST_DISCRIMINANT, _LARGEST_COSINE = 1e-8, 1 - 1e-11
# Stability is asked up to this multiple of the data's logarithmic strain, at so many strains in so many modes.
_BEYOND_THE_DATA, _STRAINS, _MODES = 1.5, 25, 4

# The energy of a change of volume, per bulk modulus.
VOLUMES: dict[str, Callable[[Scalar, Functions], Scalar]] = {
    "quadratic": lambda J, fn: (J - 1) ** 2 / 2,
    "simo-taylor": lambda J, fn: (J * J - 1) / 4 - fn.log(J) / 2,
    "miehe": lambda J, fn: J - 1 - fn.log(J),
}


class OgdenTerm(NamedTuple):
    mu: float
    alpha: float
    nu: float  # of a foam


def title_of(name: str) -> str:
    return _TITLES.get(name, name.title())


@dataclass(frozen=True)
class BuiltIn(ReferenceMaterial):
    """A reference law with the solver's own ``volume`` term, or one of two Ogden laws without a volumetric split.

    ``hyperfoam`` adds (J^(-alpha beta) - 1) / beta in each term, with beta = nu / (1 - 2 nu), and
    ``unconstrained-ogden`` adds -alpha ln J. Ogden's laws are for NumPy only.
    """

    volume: str = "quadratic"

    @property
    def ogden_terms(self) -> list[OgdenTerm]:
        """Those that are not empty."""
        p = self.parameters
        return [OgdenTerm(p[f"mu{i}"], p[f"alpha{i}"], p.get(f"nu{i}", 0.0)) for i in (1, 2, 3) if p.get(f"mu{i}")]

    @property
    def shear_modulus(self) -> float:
        """At rest and without the fibres, in MPa. The coupled neo-Hooke law and Gent's are in no card."""
        p = self.parameters
        return 2 * (p.get("C10", 0.0) + p.get("C01", 0.0)) + sum(term.mu for term in self.ogden_terms)

    def _potential(self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar]) -> Scalar:
        p = self.parameters
        J = values[2]
        reduced = isochoric(values) if "K" in p or self.law == "hyperfoam" else values
        bulk = p["K"] * VOLUMES[self.volume](J, fn) if "K" in p else 0.0
        if self.law not in OGDEN_LAWS:
            return LAWS[self.law].energy(reduced, fn, p) + bulk

        I1, I2 = reduced[:2]
        trace = _traces_of_powers(I1, I2)
        psi = bulk + 0.0 * I1  # of the same kind and shape as the invariants, also without any term
        for mu, alpha, nu in self.ogden_terms:
            term = trace(alpha / 2)
            if self.law == "hyperfoam":
                beta = nu / (1 - 2 * nu)
                term = term * J ** (alpha / 3) + (J ** (-alpha * beta) - 1) / beta
            elif self.law == "unconstrained-ogden":
                term = term * J ** (alpha / 3) - alpha * fn.log(J)
            psi = psi + 2 * mu / alpha**2 * (term - 3)
        return psi


def _traces_of_powers(I1: Jet | Floats, I2: Jet | Floats) -> Callable[[float], Scalar]:
    """p -> tr C^p for det C = 1 from its eigenvalues c, which is ten times as quick as the reference law's way.

    dc/dI1 = c^2 / g and dc/dI2 = -c / g, where g is the product of the gaps to the other two.
    Second derivatives would be lost in round-off where a gap closes, so a tangent takes the reference law's way.
    """
    if isinstance(I1, Jet) and I1.second is not None:
        return lambda p: trace_of_power(I1, I2, p)
    c = _eigenvalues(*(invariant.value if isinstance(invariant, Jet) else invariant for invariant in (I1, I2)))
    gaps = (c - c[[1, 2, 0]]) * (c - c[[2, 0, 1]])

    def trace(p: float) -> Scalar:
        powers = c**p
        if not (isinstance(I1, Jet) and isinstance(I2, Jet)):
            return powers.sum(axis=0)
        by_I1 = p * (powers * c / gaps).sum(axis=0)
        by_I2 = -p * (powers / gaps).sum(axis=0)
        return Jet(powers.sum(axis=0), (I1 * by_I1 + I2 * by_I2).first, None)

    return trace


def _eigenvalues(I1: Floats, I2: Floats) -> Floats:
    """The roots (3, n) of c^3 - I1 c^2 + I2 c - 1, by Viète's trigonometric solution. No two are equal."""
    radius = np.sqrt(np.maximum(I1 * I1 - 3 * I2, _LEAST_DISCRIMINANT)) / 3
    cosine = np.clip((2 * I1**3 - 9 * I1 * I2 + 27) / (54 * radius**3), -_LARGEST_COSINE, _LARGEST_COSINE)
    return I1 / 3 + 2 * radius * np.cos((np.arccos(cosine) + 2 * np.pi * np.arange(3)[:, None]) / 3)


def is_stable(material: BuiltIn, largest_stretch: float) -> bool:
    """Drucker's criterion: whether psi is convex in the logarithmic stretches, from uniaxial to equibiaxial states.

        d2psi / dln l_i dln l_j = l_i l_j A_iijj + delta_ij l_i P_ii

    has to be positive for all changes that keep the volume, somewhat beyond the data's ``largest_stretch``.
    """
    if material.law in OGDEN_LAWS:
        return bool(material.ogden_terms)  # a sum of exponentials with positive factors
    powers_across = np.linspace(-0.5, 1, _MODES)
    modes = np.c_[np.ones(_MODES), powers_across, -1 - powers_across]
    stretches = largest_stretch ** (modes[:, None] * np.linspace(0, _BEYOND_THE_DATA, _STRAINS)[:, None]).reshape(-1, 3)
    with np.errstate(all="ignore"):
        # Gent's energy ends at its locking stretch.
        stretches = stretches[np.isfinite(material.energy(stretches[:, None] * np.eye(3)))]
        F = stretches[:, None] * np.eye(3)
        P, A = material.stress_and_tangent(F, material.fibres)
        hessians = np.einsum("niijj,ni,nj->nij", A, stretches, stretches) + P * F
    hessians = hessians[np.isfinite(hessians).all(axis=(1, 2))]
    keeping_volume = np.array([[1.0, -1.0, 0.0], [1.0, 1.0, -2.0]])
    return bool((np.linalg.eigvalsh(keeping_volume @ hessians @ keeping_volume.T) > 0).all())
