"""Flow without a yield surface, after Valanis: the spring relaxes over the length of the strain path, not over time.

With deviators as vectors, the elastic strain e, the strain y at which it saturates, and the path's direction n:

    de = dE - (e + (e . n) n) |dE| / (2 y)

Along a straight path, e = y (1 - exp(-|E| / y)). Valanis lets all of e fade at one rate. Here its part across the path
fades half as fast, which gives a step a convex potential, and so a symmetric tangent.
"""

from workbench.materials.deviators import Vector, dot
from workbench.materials.functions import Functions, Scalar

_SHORTEST = 1e-6  # of y. It rounds off |dE|, which has no derivative where the strain stands still.


def advanced(e: Vector, change: Vector, y: Scalar, fn: Functions) -> list[Scalar]:
    """e after the straight ``change`` d of the strain. It is exact along d.

    It is the gradient by d of  (e . d) chi + y^2 (z + exp(-z)),  with z = |d| / y and chi = (1 - exp(-z)) / z.
    """
    length = _length(change, y, fn)
    z = length / y
    left = fn.exp(-z)
    chi = (1.0 - left) / z
    along = chi + (left - chi) * dot(e, change) / (length * length)
    return [old * chi + step * along for old, step in zip(e, change, strict=True)]


def loss(e: Vector, change: Vector, y: Scalar, fn: Functions) -> Scalar:
    """e . dEp for this ``change`` of the strain. It is never negative."""
    length = _length(change, y, fn)
    along = dot(e, change) / length
    return (dot(e, e) + along * along) * length / (2.0 * y)


def _length(change: Vector, y: Scalar, fn: Functions) -> Scalar:
    least = y * _SHORTEST
    return fn.sqrt(dot(change, change) + least * least)
