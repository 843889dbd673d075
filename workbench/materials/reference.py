"""Classical materials: the truth of virtual experiments, and fits for solvers that take nothing else."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import roots_jacobi

from workbench.arrays import Floats
from workbench.materials.functions import Functions, Scalar
from workbench.materials.invariants import fibre_directions, isochoric
from workbench.materials.material import Material
from workbench.materials.memory import Memory

type Parameters = Mapping[str, Scalar]


def _neo_hooke(values: Sequence[Scalar], fn: Functions, p: Parameters) -> Scalar:
    """psi = mu/2 (I1 - 3 - 2 ln J) + lambda/4 (J^2 - 1 - 2 ln J), from E and nu. Incompressible: mu = E/3."""
    I1, _, J = values
    if "nu" not in p:
        return p["E"] / 6 * (I1 - 3)
    mu, lame = p["E"] / (2 * (1 + p["nu"])), p["E"] * p["nu"] / ((1 + p["nu"]) * (1 - 2 * p["nu"]))
    return mu / 2 * (I1 - 3) + lame / 4 * (J * J - 1) - (mu + lame / 2) * fn.log(J)


def _mooney_rivlin(values: Sequence[Scalar], fn: Functions, p: Parameters) -> Scalar:
    """psi = C10 (I1 - 3) + C01 (I2 - 3)."""
    return p["C10"] * (values[0] - 3) + p["C01"] * (values[1] - 3)


def _yeoh(values: Sequence[Scalar], fn: Functions, p: Parameters) -> Scalar:
    """psi = C10 x + C20 x^2 + C30 x^3 with x = I1 - 3."""
    x = values[0] - 3
    return x * (p["C10"] + x * (p["C20"] + x * p["C30"]))


def _gent(values: Sequence[Scalar], fn: Functions, p: Parameters) -> Scalar:
    """psi = -mu Jm / 2 ln(1 - (I1 - 3) / Jm)."""
    return -p["mu"] * p["Jm"] / 2 * fn.log(1 - (values[0] - 3) / p["Jm"])


def _ogden(values: Sequence[Scalar], fn: Functions, p: Parameters) -> Scalar:
    """psi = sum 2 mu_i / alpha_i^2 (l1^alpha_i + l2^alpha_i + l3^alpha_i - 3), as Abaqus defines it."""
    terms = [(p[f"mu{i}"], p[f"alpha{i}"]) for i in (1, 2, 3)]
    return sum(2 * mu / alpha**2 * (trace_of_power(values[0], values[1], alpha / 2) - 3) for mu, alpha in terms)


def trace_of_power(I1: Scalar, I2: Scalar, exponent: float, nodes: int = 24) -> Scalar:
    """tr C^exponent for det C = 1, smooth also where eigenvalues coincide.

    For 0 < q < 1, c^q = sin(pi q)/pi int_0^inf c t^(q-1) / (c + t) dt, and the sum of 1 / (c_i + t) over the
    eigenvalues is rational in the invariants. Gauss-Jacobi quadrature is good to 1e-8 for stretches of 1/5 to 5.
    """
    if exponent < 0:
        I1, I2, exponent = I2, I1, -exponent
    whole, q = divmod(round(exponent, 12), 1.0)
    traces = [3.0, I1, I1 * I1 - 2 * I2]
    while len(traces) <= whole + 2:
        traces.append(I1 * traces[-1] - I2 * traces[-2] + traces[-3])
    if q == 0:
        return traces[int(whole)]
    with np.errstate(divide="ignore", invalid="ignore"):  # SciPy evaluates an unused branch when a + b = -1
        x, weights = roots_jacobi(nodes, q - 1, -q)
    # Each term below is sum_i c_i^(whole + 1) / (c_i + t) over its common denominator.
    here, above, second = traces[int(whole)], traces[int(whole) + 1], traces[int(whole) + 2]
    total = 0.0
    for t, weight in zip(((1 - x) / (1 + x)).tolist(), (2 * weights / (1 + x)).tolist(), strict=True):
        total += weight * (t * t * above + t * (I1 * above - second) + here) / (t**3 + I1 * t * t + I2 * t + 1)
    return float(np.sin(np.pi * q) / np.pi) * total


def _holzapfel(values: Sequence[Scalar], fn: Functions, p: Parameters) -> Scalar:
    """psi = C10 (I1 - 3) + k1 / (2 k2) sum (exp(k2 <I4 - 1>^2) - 1): fibres that carry tension only."""
    fibres = sum(fn.exp(p["k2"] * fn.ramp(I4 - 1) ** 2) - 1 for I4 in values[3::2])
    return p["C10"] * (values[0] - 3) + p["k1"] / (2 * p["k2"]) * fibres


@dataclass(frozen=True)
class Law:
    """An energy with example parameters, moduli in MPa.

    A law with the bulk modulus K acts on isochoric invariants and adds K/2 (J - 1)^2.
    """

    energy: Callable[[Sequence[Scalar], Functions, Parameters], Scalar]
    defaults: dict[str, float]

    def parameters(self, incompressible: bool) -> dict[str, float]:
        return {name: value for name, value in self.defaults.items() if not (incompressible and name in ("K", "nu"))}


LAWS = {
    "neo-hooke": Law(_neo_hooke, {"E": 1.0, "nu": 0.3}),
    "mooney-rivlin": Law(_mooney_rivlin, {"C10": 0.16, "C01": 0.04, "K": 2.0}),
    "yeoh": Law(_yeoh, {"C10": 0.2, "C20": -0.002, "C30": 0.0004, "K": 2.0}),
    "gent": Law(_gent, {"mu": 0.4, "Jm": 30.0, "K": 2.0}),
    "ogden": Law(
        _ogden, {"mu1": 0.41, "alpha1": 1.3, "mu2": 0.003, "alpha2": 5.0, "mu3": 0.01, "alpha3": -2.0, "K": 2.0}
    ),
    "holzapfel": Law(_holzapfel, {"C10": 0.2, "k1": 0.15, "k2": 0.2, "K": 2.0}),
}


@dataclass(frozen=True)
class ReferenceMaterial(Material):
    """The law ``LAWS[law]`` with all the parameters of ``Law.parameters``."""

    law: str
    parameters: dict[str, float]
    incompressible: bool = False
    fibre_angle: float = 0.0
    fibre_families: int = 0
    memory: Memory = field(default_factory=Memory)

    @property
    def fibres(self) -> Floats:
        return fibre_directions(self.fibre_angle, self.fibre_families)

    @property
    def coefficients(self) -> Floats:
        return np.array(list(self.parameters.values()), dtype=float)

    @property
    def formula(self) -> Hashable:
        exponents = [value for name, value in self.parameters.items() if name.startswith("alpha")]
        return self.law, tuple(self.parameters), tuple(exponents), self.incompressible, self.fibre_families

    def _potential(self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar]) -> Scalar:
        # Ogden's exponents shape the expression itself, so they stay plain numbers.
        p = {
            name: value if name.startswith("alpha") else coefficients[k]
            for k, (name, value) in enumerate(self.parameters.items())
        }
        if "K" not in p:
            return LAWS[self.law].energy(values, fn, p)
        return LAWS[self.law].energy(isochoric(values), fn, p) + p["K"] / 2 * (values[2] - 1) ** 2
