"""A symmetric deviator as a vector, in Ilyushin's space. A sheet has the first three of its five coordinates:

    x = (e_zz,  (e_xx - e_yy) / sqrt(3),  2 e_xy / sqrt(3),  2 e_xz / sqrt(3),  2 e_yz / sqrt(3))

The length of x is von Mises's equivalent strain, sqrt(2/3 e : e). Entries are scalars of any kind.
"""

from collections.abc import Sequence
from math import sqrt

from workbench.materials.functions import Scalar
from workbench.materials.symmetric import Symmetric

type Vector = Sequence[Scalar]
type Matrix = Sequence[Sequence[Scalar]]

IN_SHEET = 3  # the number of coordinates
_ROOT_3 = sqrt(3.0)


def coordinates(e: Symmetric) -> list[Scalar]:
    """Of the deviator of e."""
    return [(e[2] * 2.0 - e[0] - e[1]) / 3.0, (e[0] - e[1]) / _ROOT_3, *(shear * (2 / _ROOT_3) for shear in e[3:])]


def tensor(x: Vector) -> list[Scalar]:
    """The inverse of ``coordinates``."""
    half_difference, *shears = (entry * (_ROOT_3 / 2) for entry in x[1:])
    return [half_difference - x[0] * 0.5, -half_difference - x[0] * 0.5, x[0], *shears]


def turned(x: Vector, cosine: Scalar, sine: Scalar) -> list[Scalar]:
    """Of R e R^T, where R turns about z by the angle with this cosine and sine."""
    double_cosine = cosine * cosine - sine * sine
    double_sine = cosine * sine * 2.0
    in_plane = [x[0], x[1] * double_cosine - x[2] * double_sine, x[1] * double_sine + x[2] * double_cosine]
    if len(x) == IN_SHEET:
        return in_plane
    return [*in_plane, x[3] * cosine - x[4] * sine, x[3] * sine + x[4] * cosine]


def third_invariant(x: Vector) -> tuple[Scalar, list[Scalar], Matrix]:
    """D = 4 det e with its gradient and its Hessian. D / |x|^3 is the cosine of three times Lode's angle."""
    u, v, w = (entry * 6.0 for entry in x[:IN_SHEET])
    hessian = [[u, -v, -w], [-v, -u, 0.0], [-w, 0.0, -u]]
    if len(x) > IN_SHEET:
        a, b = (entry * 3.0 for entry in x[IN_SHEET:])
        mixed = [[a, b], [a * _ROOT_3, b * -_ROOT_3], [b * _ROOT_3, a * _ROOT_3]]
        across = [[(u + v * _ROOT_3) / 2.0, w * (_ROOT_3 / 2)], [w * (_ROOT_3 / 2), (u - v * _ROOT_3) / 2.0]]
        upper = [[*left, *right] for left, right in zip(hessian, mixed, strict=True)]
        hessian = upper + [[*left, *right] for left, right in zip(zip(*mixed, strict=True), across, strict=True)]
    # Euler's theorem, since D is homogeneous of degree three.
    gradient = [dot(row, x) / 2.0 for row in hessian]
    return dot(gradient, x) / 3.0, gradient, hessian


def dot(a: Vector, b: Vector) -> Scalar:
    products = [first * second for first, second in zip(a, b, strict=True)]
    return sum(products[1:], products[0])


def solved(matrix: Matrix, *right_sides: Vector) -> list[list[Scalar]]:
    """By Gauss's elimination without pivoting, for a symmetric, positive definite matrix."""
    size = len(matrix)
    rows = [[*row, *(side[i] for side in right_sides)] for i, row in enumerate(matrix)]
    inverse_pivots = []
    for k in range(size):
        inverse_pivots.append(1.0 / rows[k][k])
        for i in range(k + 1, size):
            factor = rows[k][i] * inverse_pivots[k]
            rows[i][i:] = [own - factor * above for own, above in zip(rows[i][i:], rows[k][i:], strict=True)]
    solutions = []
    for column in range(size, size + len(right_sides)):
        known: list[Scalar] = []
        for k in reversed(range(size)):
            left = rows[k][column] - dot(rows[k][k + 1 : size], known) if known else rows[k][column]
            known.insert(0, left * inverse_pivots[k])
        solutions.append(known)
    return solutions
