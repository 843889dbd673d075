"""Each classical law as a sum of terms, each of which is linear in one modulus.

    psi = sum_k modulus_k psi_k(F; shape)

The shape is the few parameters that the energy is not linear in, such as Ogden's exponents.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import copysign
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.materials import invariants

# Ogden's law divides by alpha^2, so an exponent stays away from 0.
LOWEST_EXPONENT, HIGHEST_EXPONENT = 0.05, 20.0
# The search for Ogden's three exponents starts from the best triple of these. A foam has Poisson's ratios as well.
_EXPONENTS = (-8.0, -6.0, -4.0, -3.0, -2.0, -1.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 11.0)
_FOAM_EXPONENTS = (-8.0, -3.0, -1.0, 1.0, 2.0, 4.0, 8.0)
_FOAM_RATIOS = (0.02, 0.25, 0.42)
_LOWEST_FOAM_RATIO, _HIGHEST_FOAM_RATIO = 1e-3, 0.49  # beta = nu / (1 - 2 nu) has to be finite, and divides
# What I1 - 3 and I4 - 1 are taken to reach in data that hardly strains the material, or its fibres.
_LEAST_I1, _LEAST_I4 = 1e-6, 1e-3

type Shape = tuple[float, ...]


class Term(NamedTuple):
    modulus: str  # its name
    shape: tuple[tuple[str, float], ...] = ()  # the names and values of the parameters that shape it


@dataclass(frozen=True)
class Form:
    """The law is the sum of ``terms(*shape)``. The shape is sought within its bounds, from the best of ``starts``."""

    law: str  # the name that ``BuiltIn`` has for it
    terms: Callable[..., list[Term]]
    starts: Sequence[Shape] = ((),)
    lowest: float | list[float] = 0.0
    highest: float | list[float] = 0.0

    def neighbours(self, shape: Shape) -> list[Shape]:
        """The shapes that differ from this one in one parameter, which takes the values that it has in the starts."""
        values = [sorted(set(of_one)) for of_one in zip(*self.starts, strict=True)]
        return [(*shape[:k], value, *shape[k + 1 :]) for k, own in enumerate(values) for value in own]


def forms(F: Floats, fibres: Floats) -> dict[str, Form]:
    """By name, for data at the deformations F (states, 3, 3).

    Shapes are relative to what the data reaches, which keeps Gent's logarithm and the fibres' exponential finite.
    """
    I1, _, _, *of_fibres = invariants.isochoric(invariants.values(F, fibres))
    largest_I1 = max(I1.max() - 3, _LEAST_I1)
    largest_I4 = max(np.max(of_fibres[::2], initial=1.0) - 1, _LEAST_I4)

    def gent(share_of_locking: float) -> list[Term]:
        return [Term("mu", (("Jm", largest_I1 / share_of_locking),))]

    def coupled_neo_hooke(nu: float) -> list[Term]:
        return [Term("E", (("nu", nu),))]

    def holzapfel(largest_exponent: float) -> list[Term]:
        return [Term("C10"), Term("k1", (("k2", largest_exponent / largest_I4**2),))]

    one_ratio = [(*alphas, nu) for alphas in combinations(_FOAM_EXPONENTS, 3) for nu in _FOAM_RATIOS]
    triples = combinations(product(_FOAM_EXPONENTS, _FOAM_RATIOS), 3)
    three_ratios = [(*(alpha for alpha, _ in triple), *(nu for _, nu in triple)) for triple in triples]
    return {
        "neo-hooke": Form("mooney-rivlin", lambda: [Term("C10")]),
        "mooney-rivlin": Form("mooney-rivlin", lambda: [Term("C10"), Term("C01")]),
        "yeoh": Form("yeoh", lambda: [Term("C10"), Term("C20"), Term("C30")]),
        "gent": Form("gent", gent, starts=[(0.01,), (0.3,), (0.8,)], lowest=1e-4, highest=0.99),
        "ogden": _ogden("ogden", list(combinations(_EXPONENTS, 3))),
        "unconstrained-ogden": _ogden("unconstrained-ogden", list(combinations(_EXPONENTS, 3))),
        "hill-foam": _ogden("hyperfoam", one_ratio),
        "hyperfoam": _ogden("hyperfoam", three_ratios),
        "coupled-neo-hooke": Form("neo-hooke", coupled_neo_hooke, starts=[(0.3,)], lowest=-0.9, highest=0.49999),
        "holzapfel": Form("holzapfel", holzapfel, starts=[(0.01,), (1.0,), (4.0,)], lowest=1e-4, highest=30.0),
    }


def _ogden(law: str, starts: Sequence[Shape]) -> Form:
    ratios = len(starts[0]) - 3
    lowest = [-HIGHEST_EXPONENT] * 3 + [_LOWEST_FOAM_RATIO] * ratios
    highest = [HIGHEST_EXPONENT] * 3 + [_HIGHEST_FOAM_RATIO] * ratios
    return Form(law, _ogden_terms, starts=starts, lowest=lowest, highest=highest)


def _ogden_terms(*shape: float) -> list[Term]:
    """The shape is three exponents, and for a foam Poisson's ratio: one for all terms, or one for each."""
    exponents, ratios = shape[:3], shape[3:]
    if len(ratios) == 1:
        ratios *= 3
    terms = []
    for i, alpha in enumerate(exponents, start=1):
        own = [(f"alpha{i}", copysign(max(abs(alpha), LOWEST_EXPONENT), alpha))]
        if ratios:
            own.append((f"nu{i}", ratios[i - 1]))
        terms.append(Term(f"mu{i}", tuple(own)))
    return terms
