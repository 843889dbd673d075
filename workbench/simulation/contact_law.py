"""The traction of a rigid obstacle at single points: a penalty against sinking in, and Coulomb's friction.

With the position y of a point against the obstacle, its gap g and the obstacle's normal n, the force on each
undeformed area is

    t = p n + z min(1, mu p / |z|),    p = k max(-g, 0),    z = (1 - n n) w,    w = t_old - k_t (y - y_old)

where t_old is the friction at the end of the last step. z is the trial friction of a return mapping.
Scalars are (points, 1), vectors (points, 3) and tensors (points, 3, 3).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.geometry.facets import Distance

# k_t / k. Tuned on the O-ring, a platen and a sphere on a block: more costs iterations, and changes no force by 0.1 %.
_STICKING = 0.1


class Touch(NamedTuple):
    """The contact's state is the Touch at the end of the last step."""

    position: Floats  # y, mm
    normal_traction: Floats  # p n, MPa
    friction: Floats  # MPa

    @property
    def traction(self) -> Floats:
        return self.normal_traction + self.friction


@dataclass(frozen=True)
class ContactLaw:
    penalty: float  # k, MPa/mm
    friction: float  # mu
    round_off: float  # mm: a gap or a slip below this is none

    def touch(self, position: Floats, distance: Distance, before: Touch) -> Touch:
        n = distance.normal
        p = self.penalty * np.maximum(-distance.gap, 0)[:, None]
        z = _tangential(self._trial(position, before), n)
        return Touch(position=position, normal_traction=p * n, friction=z * _share_within(self.friction * p, z))

    def stiffness(self, touch: Touch, distance: Distance, before: Touch, foreseen: Floats) -> Floats:
        """-dt/dy in MPa/mm, as the primal-dual Newton method has it.

        Where t itself enters, the t that the last iteration has ``foreseen`` stands in for it. The two agree at the
        solution. Before that, a penalty's t is far too large, and a slip that has turned round needs a stiffness
        against it.
        """
        n = distance.normal
        pressure = np.maximum(dot(foreseen, n), 0)
        stiffness = self.penalty * _outer(n, n) - pressure[:, None] * distance.curvature
        if self.friction:
            stiffness += self._friction_stiffness(touch, distance, before, foreseen)
        touches = distance.gap <= self.round_off
        return stiffness * touches[:, None, None]

    def _friction_stiffness(self, touch: Touch, distance: Distance, before: Touch, foreseen: Floats) -> Floats:
        """With the direction of slip s = z / |z|, and q as that direction was foreseen:

        sticking:   -dz/dy
        slipping:   -mu p / |z| (1 - q s) dz/dy + mu k s n
        """
        n = distance.normal
        curvature = distance.curvature
        w = self._trial(touch.position, before)
        z = _tangential(w, n)
        limit = self.friction * dot(touch.normal_traction, n)

        sticking = _STICKING * self.penalty * (np.eye(3) - _outer(n, n))
        sticking += dot(w, n)[:, None] * curvature + _outer(n, np.einsum("nij,nj->ni", curvature, w))

        s = quotient(z, _length(z))
        foreseen_friction = _tangential(foreseen, n)
        q = quotient(foreseen_friction, np.maximum(limit, _length(foreseen_friction)))
        slipping = _share_within(limit, z)[:, None] * (np.eye(3) - _outer(q, s)) @ sticking
        slipping += self.friction * self.penalty * _outer(s, n)

        slips = _length(z) > np.maximum(limit, self.penalty * self.round_off)
        return np.where(slips[:, None], slipping, sticking)

    def _trial(self, position: Floats, before: Touch) -> Floats:
        """w."""
        return before.friction - _STICKING * self.penalty * (position - before.position)


def dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("ni,ni->n", a, b)[:, None]


def quotient(numerator: Floats, denominator: Floats) -> Floats:
    """Zero where the denominator, which is never negative, is zero."""
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def _length(a: Floats) -> Floats:
    return np.sqrt(dot(a, a))


def _outer(a: Floats, b: Floats) -> Floats:
    return a[:, :, None] * b[:, None]


def _tangential(a: Floats, normal: Floats) -> Floats:
    return a - dot(a, normal) * normal


def _share_within(limit: Floats, a: Floats) -> Floats:
    """min(1, limit / |a|). It is zero for a = 0."""
    return np.minimum(1.0, quotient(limit, _length(a)))
