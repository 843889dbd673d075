"""An orthotropic yield function that is convex for any of its numbers.

It is the mean of Drucker's criterion over linear maps L of the stress deviator s, a vector as in deviators.py:

    M(s)^6 = mean over L of  (1 + b) |L s|^6 - b D(L s)^2

D is the third invariant. Drucker's criterion is convex for b from -1/3 to 1/2, and a linear map and a mean keep that.

    b = 0, L = 1        von Mises
    b = 0, one L        Hill
    b = 2/9, L = 1      Hosford's exponent 6, as for steel. A larger b comes closer to Tresca.

With two maps, the r-values and the yield stresses vary with the direction independently of each other.
"""

from collections.abc import Sequence
from typing import NamedTuple

from workbench.materials.deviators import IN_SHEET, Matrix, Vector, dot, third_invariant
from workbench.materials.functions import Scalar

CONVEX = (-1 / 3, 1 / 2)  # the range of b
_NO_STRESS = 1e-12  # keeps M smooth at s = 0


class Orthotropy(NamedTuple):
    """A map L. It mixes the two normal coordinates u and v, and scales the shear in the plane of the sheet."""

    uu: Scalar = 1.0
    uv: Scalar = 0.0
    vu: Scalar = 0.0
    vv: Scalar = 1.0
    shear: Scalar = 1.0

    def of(self, s: Vector) -> list[Scalar]:
        return [s[0] * self.uu + s[1] * self.uv, s[0] * self.vu + s[1] * self.vv, s[2] * self.shear, *s[IN_SHEET:]]

    @property
    def transposed(self) -> "Orthotropy":
        return self._replace(uv=self.vu, vu=self.uv)


class Expansion(NamedTuple):
    """A function of s to second order."""

    value: Scalar
    gradient: Vector
    hessian: Matrix


class YieldFunction(NamedTuple):
    flatness: Scalar  # b
    maps: Sequence[Orthotropy]

    def at(self, s: Vector) -> Expansion:
        """M, its normal n = dM/ds, and the curvature dn/ds."""
        values, gradients, hessians = zip(*(self._drucker(L, s) for L in self.maps), strict=True)
        total = sum(values, _NO_STRESS**6)
        M = (total / len(self.maps)) ** (1 / 6)
        slope = M / (total * 6.0)
        normal = [sum(entries) * slope for entries in zip(*gradients, strict=True)]
        bending = [entry * (5.0 / M) for entry in normal]
        places = range(len(s))
        curvature = [
            [sum(hessian[i][j] for hessian in hessians) * slope - normal[i] * bending[j] for j in places]
            for i in places
        ]
        return Expansion(M, normal, curvature)

    def _drucker(self, L: Orthotropy, s: Vector) -> Expansion:
        """(1 + b) r^3 - b D^2, with r = x . x and x = L s."""
        x = L.of(s)
        r = dot(x, x)
        D, dD, ddD = third_invariant(x)
        of_r = r * (6.0 * (1.0 + self.flatness))
        of_D = D * (-2.0 * self.flatness)
        diagonal = of_r * r
        value = diagonal * r / 6.0 + of_D * D / 2.0
        gradient = [own * diagonal + slope * of_D for own, slope in zip(x, dD, strict=True)]

        along_x = [own * (of_r * 4.0) for own in x]
        along_dD = [slope * (-2.0 * self.flatness) for slope in dD]
        hessian = [[0.0] * len(x) for _ in x]
        for i in range(len(x)):
            for j in range(i + 1):
                hessian[i][j] = hessian[j][i] = along_x[i] * x[j] + along_dD[i] * dD[j] + ddD[i][j] * of_D
            hessian[i][i] = hessian[i][i] + diagonal

        back = L.transposed
        columns = zip(*map(back.of, hessian), strict=True)
        return Expansion(value, back.of(gradient), list(map(back.of, columns)))
