"""Newton's method with a line search: the one loop behind every equilibrium, of a test or of a 3D part."""

from collections.abc import Callable
from math import isfinite
from typing import Protocol

MOST_ITERATIONS = 15
_HALVINGS = 4
_RECENT = 3  # iterates, against whose largest |R| a step is judged
_FLAT_ENOUGH = 0.25  # of the first slope of the energy along a step
_MOST_SEARCHES = 8
_LOOSEST_KRYLOV = 1e-3
_KRYLOV_SAFETY = 0.3  # of the tolerance that would just finish the solve


class Diverged(Exception):
    """No equilibrium was found from this start. All ranks that share the problem raise it together."""


class Equilibrium(Protocol):
    """Forces R(x) = 0 on the free unknowns, while the held ones go to their prescribed values."""

    def balance(self) -> tuple[float, float]:
        """|R| on the free unknowns and the size of the outer forces, at x. Raises Diverged if x is no deformation."""

    def find_step(self, tolerance: float) -> bool:
        """Solve K dx = -R at the x last balanced, to this relative tolerance. True if no later step would matter."""

    def move(self, share: float) -> None:
        """Put x at this share of that step."""


def newton(
    problem: Equilibrium, tolerance: float = 1e-8, iterations: int = MOST_ITERATIONS, descent: bool = True
) -> int:
    """Bring ``problem`` to |R| <= tolerance times the outer forces, or through a last step. Returns the iterations.

    A step is halved while it leads to no deformation, or to a larger |R| than the last three iterates had. A strict
    decrease would be too much to ask: a good step often raises |R| through a stiff bulk modulus. Without
    ``descent`` any rise is accepted, as contact needs.
    """
    imbalance, scale = problem.balance()
    history: list[float] = []  # since the held unknowns arrived, before which |R| says nothing
    for iteration in range(1, iterations + 1):
        # A Krylov solve need only be as exact as the linearisation is, or as the end result has to be.
        left = imbalance / scale if history and scale and imbalance else 1.0
        if problem.find_step(min(_LOOSEST_KRYLOV, max(left, _KRYLOV_SAFETY * tolerance / left))):
            problem.move(1.0)
            return iteration
        for halvings in range(_HALVINGS + 1):
            problem.move(0.5**halvings)
            try:
                imbalance, scale = problem.balance()
            except Diverged:
                if halvings == _HALVINGS:
                    raise
                continue
            if not descent or len(history) < 2 or imbalance < max(history[-_RECENT:]):
                break
        else:
            break
        if history or not halvings:
            history.append(imbalance)
            if imbalance <= tolerance * scale:
                return iteration
    raise Diverged("Newton's method does not converge")


def least_energy_share(slope: Callable[[float], float], first: float) -> float:
    """The share of a step at which the energy is least, from its ``slope`` R . dx, which starts as ``first``.

    A point that flows has next to no stiffness, and a step that unloads it overshoots by far. |R| is no guide then,
    but the energy of the step is convex. Its slope is brought to zero by regula falsi, kept off the bracket's ends.
    """
    low, high = (0.0, first), (1.0, slope(1.0))
    if first >= 0 or high[1] <= -_FLAT_ENOUGH * first:
        return 1.0
    share = 1.0
    for _ in range(_MOST_SEARCHES):
        crossing = low[1] / (low[1] - high[1]) if isfinite(high[1]) else 0.5
        share = low[0] + min(max(crossing, 0.2), 0.8) * (high[0] - low[0])
        here = slope(share)
        if abs(here) <= -_FLAT_ENOUGH * first:
            break
        if here < 0:
            low = share, here
        else:
            high = share, here
    return share
