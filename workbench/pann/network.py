"""The energy of the physics-augmented neural network, written once for every kind of scalar."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from workbench.arrays import Integers, Mask
from workbench.materials.functions import Functions, Scalar
from workbench.materials.invariants import at_rest
from workbench.materials.jet import differentiate
from workbench.pann import inputs


def growth_term(J: Scalar) -> Scalar:
    return (J + 1.0 / J - 2.0) ** 2


class Term(NamedTuple):
    """A rising, convex function of one input x, less its value at rest: x itself, or max(x - knot, 0)^power."""

    input: str
    power: int = 1
    knot: float = 0.0


@dataclass(frozen=True)
class Layout:
    """Where each weight stands in the flat vector of weights."""

    layers: tuple[tuple[Integers, Integers], ...]  # (neurons, neurons before) and the biases (neurons,)
    output: Integers  # (last neurons,), MPa
    linear: Integers  # (inputs,) or (0,), MPa
    terms: Integers  # (terms,), MPa
    size: int

    @property
    def outer(self) -> Integers:
        """The factors of ``Network.units``, in which the energy is linear."""
        return np.r_[self.output, self.linear, self.terms]


@dataclass(frozen=True)
class Network:
    """psi = psi_NN - psi_NN(1) + growth (J + 1/J - 2)^2 - n (J - 1) + p (I4 - 1) + q (I5 - 1).

    psi_NN is a softplus network on ``inputs``, plus a linear term in each if ``linear``, plus ``terms``. The constants
    n, p >= 0 and q >= 0 cancel its stress at rest. With two fibre families, psi is the mean over both.
    """

    inputs: tuple[str, ...]
    hidden: tuple[int, ...]
    linear: bool
    families: int = 0
    terms: tuple[Term, ...] = ()

    @cached_property
    def layout(self) -> Layout:
        size = 0

        def take(*shape: int) -> Integers:
            nonlocal size
            start, size = size, size + int(np.prod(shape))
            return np.arange(start, size).reshape(shape)

        layers = tuple(
            (take(after, before), take(after)) for before, after in pairwise((len(self.inputs), *self.hidden))
        )
        output = take(self.hidden[-1])
        linear = take(len(self.inputs) if self.linear else 0)
        terms = take(len(self.terms))
        return Layout(layers, output, linear, terms, size)

    def non_negative(self) -> Mask:
        """The weights that must not be negative for the energy to be polyconvex."""
        bounded = np.ones(self.layout.size, bool)
        signed = np.isin(self.inputs, list(inputs.SIGNED))
        for _, biases in self.layout.layers:
            bounded[biases] = False
        bounded[self.layout.layers[0][0][:, signed]] = False
        return bounded

    def with_knots(self, knots: Sequence[Scalar]) -> "Network":
        """With these knots in its terms, which may be scalars of any kind."""
        pairs = zip(self.terms, knots, strict=True)
        return replace(self, terms=tuple(term._replace(knot=knot) for term, knot in pairs))

    def units(self, values: Sequence[Scalar], fn: Functions, weights: Sequence[Scalar]) -> list[Scalar]:
        """The last neurons, the linear inputs and the terms, of (I1, I2, J) or (I1, I2, J, I4, I5)."""
        names = list(dict.fromkeys([*self.inputs, *(term.input for term in self.terms)]))
        x = dict(zip(names, inputs.evaluate(names, values, fn), strict=True))
        z = given = [x[name] for name in self.inputs]
        for matrix, biases in self.layout.layers:
            pairs = zip(matrix, biases.tolist(), strict=True)
            z = [fn.softplus(_combine(z, row, weights) + weights[b]) for row, b in pairs]
        terms = [x[name] if power == 1 else fn.ramp(x[name] - knot) ** power for name, power, knot in self.terms]
        return [*z, *(given if self.linear else []), *terms]

    def core(self, values: Sequence[Scalar], fn: Functions, weights: Sequence[Scalar]) -> Scalar:
        """psi_NN."""
        return _combine(self.units(values, fn, weights), self.layout.outer, weights)

    def normalisation(self, fn: Functions, weights: Sequence[Scalar]) -> list[Scalar]:
        """psi_NN(1), n, p and q. At rest dI1/dC = 1, dI2/dC = 2, dJ/dC = 1/2, dI4/dC = a a, dI5/dC = 1 - a a."""
        rest = [x + 0.0 * weights[0] for x in at_rest(min(self.families, 1))]
        jet = differentiate(lambda values, jets: self.core(values, jets, weights), rest, fn)
        d1, d2, dJ, d4, d5 = (jet.first.get(k, 0.0 * weights[0]) for k in range(5))
        p, q = fn.ramp(d5 - d4), fn.ramp(d4 - d5)
        return [jet.value, 2 * (d1 + 2 * d2 + d5 + q) + dJ, p, q]

    def energy(self, values: Sequence[Scalar], fn: Functions, coefficients: Sequence[Scalar]) -> Scalar:
        """psi in MPa. ``coefficients`` holds the weights, the growth factor and the four of ``normalisation``."""
        growth, offset, n, p, q = (coefficients[self.layout.size + k] for k in range(5))
        J = values[2]
        volumetric = growth_term(J) * growth - (J - 1.0) * n - offset
        if not self.families:
            return self.core(values, fn, coefficients) + volumetric
        families = [
            self.core([*values[:3], I4, I5], fn, coefficients) + (I4 - 1.0) * p + (I5 - 1.0) * q
            for I4, I5 in zip(values[3::2], values[4::2], strict=True)
        ]
        return sum(families[1:], families[0]) / float(self.families) + volumetric


def _combine(units: Sequence[Scalar], indices: Integers, weights: Sequence[Scalar]) -> Scalar:
    products = [unit * weights[k] for unit, k in zip(units, indices.tolist(), strict=True)]
    return sum(products[1:], products[0])
