"""The backward Euler step of associated plasticity, on deviators as vectors and in units of strain.

s is the stress over twice the shear modulus, and t the trial elastic strain. With the spring's diagonal compliance D,
the yield function M and the yield strain y(dp), a point that flows by dp has

    D s + dp dM/ds = t,        M(s) = y(dp)

The same lines run on NumPy, UFL and Fortran, so nothing branches: ``flows`` is 1 or 0, and the iterations are counted.
"""

from collections.abc import Callable
from typing import NamedTuple

from workbench.materials.deviators import Vector, dot, solved
from workbench.materials.functions import Functions, Scalar
from workbench.materials.yield_function import YieldFunction

type Hardening = Callable[[Scalar], tuple[Scalar, Scalar]]  # y and its slope, after a further plastic strain dp

_ON_THE_SURFACE = 1e-9  # a point that has just flowed and moves no further is elastic
_NO_STRAIN = 1e-12  # keeps a length smooth at zero
_STEEPEST_DROP = 0.8  # of the yield stress in Newton's steps, over the stiffness of the spring
_RADIAL_STEPS = 2  # of Newton's method. The first is nearly exact, since the spring is far stiffer than the hardening.
_PROJECTION_STEPS = 4  # before the last. With two strongly anisotropic maps, 99 % of all steps are then right to 1e-6.


class Returned(NamedTuple):
    s: list[Scalar]
    dp: Scalar


def radial_return(trial: Vector, hardening: Hardening, fn: Functions, steps: int = _RADIAL_STEPS) -> Returned:
    """For von Mises's M = |s| and D = 1. Without any hardening, no Newton ``steps`` are needed."""
    size = fn.sqrt(dot(trial, trial) + _NO_STRAIN**2)
    limit, _ = hardening(0.0)
    flows = fn.step(size - limit * (1.0 + _ON_THE_SURFACE))
    dp = (size - limit) * flows
    for _ in range(steps):
        limit, slope = hardening(dp)
        dp = fn.ramp(dp + (size - dp - limit) * flows / _stiffness_with(slope, 1.0, fn))
    limit, _ = hardening(dp)
    kept = 1.0 - fn.ramp(1.0 - limit / size) * flows
    return Returned([entry * kept for entry in trial], dp)


def closest_point(
    trial: Vector, compliance: Vector, criterion: YieldFunction, hardening: Hardening, fn: Functions
) -> Returned:
    """For any convex M, by Newton's method from the radial return.

    Only the last step is differentiated. From a solution, that gives the consistent tangent exactly, as the implicit
    function theorem does, and keeps the iterations out of every derivative.
    """
    elastic = [entry / own for entry, own in zip(trial, compliance, strict=True)]
    s = [fn.held(entry) for entry in elastic]
    size = criterion.at(s).value
    limit, _ = hardening(0.0)
    flows = fn.step(size - limit * (1.0 + _ON_THE_SURFACE))

    # A point that does not flow iterates on a stand-in, since at rest the surface has no normal.
    s = [s[0] * flows + limit * (1.0 - flows), *(entry * flows for entry in s[1:])]
    held_trial = [entry * own for entry, own in zip(s, compliance, strict=True)]
    dp = fn.ramp(size - limit) * dot(s, held_trial) / (size * size + _NO_STRAIN**2)
    for _ in range(_PROJECTION_STEPS):
        s, dp = _Linearised(Returned(s, dp), held_trial, compliance, criterion, hardening, fn).step(held_trial)
    s, dp = _Linearised(Returned(s, dp), held_trial, compliance, criterion, hardening, fn).step(trial)
    return Returned([new * flows + old * (1.0 - flows) for new, old in zip(s, elastic, strict=True)], dp * flows)


class _Linearised:
    """Both equations about an iterate, whose stress is first scaled onto the yield surface.

        A ds + n ddp = t - D s - dp n,        n . ds = y' ddp,        A = D + dp dn/ds + damping

    The surface has nearly flat sides, along which a plain step would run far. So A is damped as Levenberg's is, in
    proportion to the part of the residual that lies along the surface, which vanishes at the solution.
    """

    def __init__(
        self,
        iterate: Returned,
        trial: Vector,
        compliance: Vector,
        criterion: YieldFunction,
        hardening: Hardening,
        fn: Functions,
    ) -> None:
        self._fn = fn
        self._dp = dp = iterate.dp
        limit, self._slope = hardening(dp)
        size, normal, curvature = criterion.at(iterate.s)
        self._normal = normal
        self._s = [entry * (limit / size) for entry in iterate.s]
        self._strain = [entry * own + n * dp for entry, own, n in zip(self._s, compliance, normal, strict=True)]

        residual = [target - own for target, own in zip(trial, self._strain, strict=True)]
        outward = dot(residual, normal) / dot(normal, normal)
        sideways = [entry - n * outward for entry, n in zip(residual, normal, strict=True)]
        damping = fn.sqrt(dot(sideways, sideways) + _NO_STRAIN**4) / limit
        self._A = [[entry * (dp * size / limit) for entry in row] for row in curvature]
        for k, own in enumerate(compliance):
            self._A[k][k] = self._A[k][k] + own
        # The damping leaves the direction of the normal alone, in which the hardening is to be solved exactly.
        per_square = damping / dot(normal, normal)
        for i, row in enumerate(self._A):
            row[:] = [entry - normal[i] * per_square * n for entry, n in zip(row, normal, strict=True)]
            row[i] = row[i] + damping

    def step(self, trial: Vector) -> Returned:
        residual = [target - own for target, own in zip(trial, self._strain, strict=True)]
        by_residual, by_flow = solved(self._A, residual, self._normal)
        ddp = dot(self._normal, by_residual) / _stiffness_with(self._slope, dot(self._normal, by_flow), self._fn)
        s = [own + free - ddp * flow for own, free, flow in zip(self._s, by_residual, by_flow, strict=True)]
        return Returned(s, self._fn.ramp(self._dp + ddp))


def _stiffness_with(slope: Scalar, spring: Scalar, fn: Functions) -> Scalar:
    """spring + slope, kept positive where the yield stress drops."""
    return spring * (1.0 - _STEEPEST_DROP) + fn.ramp(slope + spring * _STEEPEST_DROP)
