"""Hencky's strain E = ln(C) / 2 without eigenvalues, so that it is smooth at rest and runs on any kind of scalar.

    ln C = int_0^1 (C - 1) A(t)^-1 dt,        d ln C = int_0^1 A^-1 dC A^-1 dt,        A = 1 + t (C - 1)

Gauss's rule with four points gives E to 0.03 % for stretches from 1/2 to 2, and to 0.7 % from 1/3 to 3. The second
integral is the exact derivative of the first under any rule, so a stress always has its potential.
"""

from typing import NamedTuple

import numpy as np

from workbench.materials import symmetric as sym
from workbench.materials.functions import Scalar
from workbench.materials.symmetric import Symmetric

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_RULE = list(zip(((_NODES + 1) / 2).tolist(), (_WEIGHTS / 2).tolist(), strict=True))


class Hencky(NamedTuple):
    strain: list[Scalar]  # the deviator of E
    inverses: list[Symmetric]  # A^-1 at each point of the rule

    @classmethod
    def of(cls, C: Symmetric) -> "Hencky":
        identity = sym.IDENTITY[: len(C)]
        inverses = [sym.inverse(sym.combination([1 - t, t], [identity, C])) for t, _ in _RULE]
        # (C - 1) A^-1 = (1 - A^-1) / t, and the deviator drops the identity.
        return cls(sym.deviator(sym.combination([-weight / (2 * t) for t, weight in _RULE], inverses)), list(inverses))

    def pulled_back(self, T: Symmetric) -> list[Scalar]:
        """The S that does on C / 2 the work that the deviator T does on E."""
        return sym.combination([weight for _, weight in _RULE], [sym.between(A, T) for A in self.inverses])
