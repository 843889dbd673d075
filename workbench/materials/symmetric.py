"""Symmetric tensors as lists of scalars of any kind: (11, 22, 33, 12, 13, 23), or the first four in a sheet."""

from collections.abc import Sequence

import numpy as np

from workbench.arrays import Floats
from workbench.materials.functions import Scalar

type Symmetric = Sequence[Scalar]

IN_SHEET, IN_SPACE = 4, 6  # the number of components
ROWS, COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]
IDENTITY = (1.0, 1.0, 1.0, 0.0, 0.0, 0.0)


def trace(A: Symmetric) -> Scalar:
    return A[0] + A[1] + A[2]


def cofactor(A: Symmetric) -> list[Scalar]:
    """det(A) A^-1."""
    if len(A) == IN_SHEET:
        xx, yy, zz, xy = A
        return [yy * zz, xx * zz, xx * yy - xy * xy, -xy * zz]
    xx, yy, zz, xy, xz, yz = A
    diagonal = [yy * zz - yz * yz, xx * zz - xz * xz, xx * yy - xy * xy]
    return [*diagonal, xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz]


def determinant(A: Symmetric) -> Scalar:
    if len(A) == IN_SHEET:
        xx, yy, zz, xy = A
        return (xx * yy - xy * xy) * zz
    xx, yy, zz, xy, xz, yz = A
    return xx * (yy * zz - yz * yz) + xy * (2.0 * xz * yz - xy * zz) - yy * xz * xz


def inverse(A: Symmetric) -> list[Scalar]:
    factor = 1.0 / determinant(A)
    return [x * factor for x in cofactor(A)]


def deviator(A: Symmetric) -> list[Scalar]:
    mean = trace(A) / 3.0
    return [A[0] - mean, A[1] - mean, A[2] - mean, *A[3:]]


def between(A: Symmetric, T: Symmetric) -> list[Scalar]:
    """A T A."""
    place = {(i, j): k for k, (i, j) in enumerate(zip(ROWS[: len(A)], COLUMNS, strict=False))}
    place |= {(j, i): k for (i, j), k in place.items()}

    def total(terms: list[Scalar]) -> Scalar:
        return sum(terms[1:], terms[0])

    def linked(i: int, j: int) -> list[int]:
        """In a sheet, z is linked to neither x nor y."""
        return [k for k in range(3) if (i, k) in place and (k, j) in place]

    AT = {(i, j): total([A[place[i, k]] * T[place[k, j]] for k in linked(i, j)]) for i, j in place}
    pairs = zip(ROWS[: len(A)], COLUMNS, strict=False)
    return [total([AT[i, k] * A[place[k, j]] for k in linked(i, j)]) for i, j in pairs]


def inner(A: Symmetric, B: Symmetric) -> Scalar:
    """A : B."""
    shear = A[3] * B[3] if len(A) == IN_SHEET else A[3] * B[3] + A[4] * B[4] + A[5] * B[5]
    return A[0] * B[0] + A[1] * B[1] + A[2] * B[2] + 2.0 * shear


def combination(factors: Sequence[Scalar], tensors: Sequence[Symmetric]) -> list[Scalar]:
    """sum_k factors[k] tensors[k]."""
    scaled = [[x * factor for x in tensor] for factor, tensor in zip(factors, tensors, strict=True)]
    return [sum(parts[1:], parts[0]) for parts in zip(*scaled, strict=True)]


def dyad(a: Sequence[Scalar]) -> list[Scalar]:
    """a a, of a vector's three components."""
    return [a[i] * a[j] for i, j in zip(ROWS, COLUMNS, strict=True)]


def unimodular(A: Symmetric) -> list[Scalar]:
    """A / det(A)^(1/3)."""
    factor = determinant(A) ** (-1 / 3)
    return [x * factor for x in A]


def count_for(F: Floats) -> int:
    """IN_SHEET if every F (..., 3, 3) keeps the x-y plane and its normal, else IN_SPACE."""
    return IN_SPACE if F[..., 2, :2].any() or F[..., :2, 2].any() else IN_SHEET


def right_cauchy_green(F: Floats, count: int = IN_SPACE) -> list[Floats]:
    """The first ``count`` components of F^T F, each (...), for F (..., 3, 3)."""
    pairs = zip(ROWS[:count], COLUMNS[:count], strict=True)
    return [F[..., 0, i] * F[..., 0, j] + F[..., 1, i] * F[..., 1, j] + F[..., 2, i] * F[..., 2, j] for i, j in pairs]


def distortion(F: Floats, count: int = IN_SPACE) -> list[Floats]:
    """The same of J^(-2/3) F^T F."""
    return unimodular(right_cauchy_green(F, count))


def matrix(A: Symmetric) -> Floats:
    """(..., 3, 3) from arrays that broadcast to one shape (...)."""
    full = np.zeros((*np.broadcast_shapes(*map(np.shape, A)), 3, 3))
    for x, i, j in zip(A, ROWS, COLUMNS, strict=False):
        full[..., i, j] = full[..., j, i] = x
    return full
