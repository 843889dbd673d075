"""What the mesh of a part stands for: the part itself, a ring, or a slice of a long profile.

A section lies in the x-y plane. Its displacement u keeps three components, of which the last is held at zero. With
f = 1 + grad u in that plane:

    axisymmetric:   F = [[f, 0], [0, 1 + u_x / x]],   dV = 2 pi x dA
    plane strain:   F = [[f, 0], [0, 1]],             dV = 1 mm dA
"""

from enum import StrEnum
from typing import Any

import numpy as np
import ufl

from workbench.arrays import Floats

type Expr = Any  # a UFL expression

_ON_AXIS = 1e-9  # of the largest radius


class Idealisation(StrEnum):
    SOLID = "solid"
    AXISYMMETRIC = "axisymmetric"
    PLANE_STRAIN = "plane-strain"

    @classmethod
    def of(cls, section: str | None) -> "Idealisation":
        return cls(section or "solid")

    @property
    def dimension(self) -> int:
        return 3 if self is Idealisation.SOLID else 2

    @property
    def is_ring(self) -> bool:
        return self is Idealisation.AXISYMMETRIC

    def depth(self, radius: Expr) -> Expr:
        """What a measure of the mesh is multiplied by, where x is ``radius``. It takes arrays and UFL."""
        return 2 * np.pi * radius if self.is_ring else 1.0

    def held(self, points: Floats, size: float) -> np.ndarray:
        """The components (nodes, 3) that the idealisation itself holds, in a part that is ``size`` mm wide."""
        held = np.zeros(points.shape, dtype=bool)
        held[:, 2] = self.dimension == 2
        held[:, 0] = self.is_ring & (points[:, 0] <= _ON_AXIS * size)
        return held

    def deformation_gradient(self, u: Expr, X: Expr) -> Expr:
        """F (3, 3) of the displacement u (3,) at the undeformed position X."""
        if self.dimension == 3:
            return ufl.Identity(3) + ufl.grad(u)
        f = _in_plane(u)
        hoop = 1 + u[0] / X[0] if self.is_ring else 1
        return ufl.as_matrix([[f[0, 0], f[0, 1], 0], [f[1, 0], f[1, 1], 0], [0, 0, hoop]])

    def area_vector(self, u: Expr, X: Expr, N: Expr) -> Expr:
        """n da (3,) for each measure of the mesh's boundary, by Nanson's formula n da = cof(F) N dA."""
        if self.dimension == 3:
            return ufl.cofac(self.deformation_gradient(u, X)) * N
        normal = ufl.cofac(_in_plane(u)) * N * self.depth(X[0] + u[0])
        return ufl.as_vector([normal[0], normal[1], 0])


def _in_plane(u: Expr) -> Expr:
    return ufl.Identity(2) + ufl.grad(ufl.as_vector([u[0], u[1]]))
