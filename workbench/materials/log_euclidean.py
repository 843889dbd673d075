"""The logarithm and the exponential of matrices, for means exp(sum w ln F). 2 x 2 matrices have closed forms."""

import numpy as np
from scipy.linalg import expm

from workbench.arrays import Floats
from workbench.materials.kinematics import determinant, inverse

_NEAR_IDENTITY = 0.2  # roots are taken until no entry is further from it. The series then reaches round-off
_LAST_POWER = 21  # with this term.
_MOST_ITERATIONS = 50  # for one root
_ROOT_TOLERANCE = 1e-9  # the iteration is quadratic, so what is left after such a change is round-off


def _split(A: Floats) -> tuple[Floats, Floats]:
    """Half the trace (..., 1, 1), and the deviator."""
    mean = np.einsum("...ii->...", A)[..., None, None] / 2
    return mean, A - mean * np.eye(2)


def logarithm(F: Floats) -> Floats:
    """The principal ln F = ln(d) 1 + t / sin(t) dev(F / d), with d^2 = det F and cos t = tr(F / d) / 2."""
    if F.shape[-1] == 3:
        return _logarithm_by_roots(F)
    size = np.sqrt(determinant(F))[..., None, None]
    cosine, deviator = _split(F / size)
    return np.log(size) * np.eye(2) + deviator / np.sinc(np.arccos(cosine.astype(complex)) / np.pi).real


def _logarithm_by_roots(F: Floats) -> Floats:
    """ln F = 2^k ln F^(1/2^k), with Denman and Beavers' square roots and ln A = 2 artanh((A - 1) / (A + 1))."""
    one = np.eye(3)
    roots = 0
    while np.abs(F - one).max(initial=0) > _NEAR_IDENTITY:
        F = _square_root(F)
        roots += 1
    ratio = (F - one) @ inverse(F + one)
    square = ratio @ ratio
    series = np.zeros_like(F)
    for power in range(_LAST_POWER, 0, -2):
        series = one / power + square @ series
    return 2.0 ** (roots + 1) * ratio @ series


def _square_root(F: Floats) -> Floats:
    root, inverse_root = F, np.eye(3)
    for _ in range(_MOST_ITERATIONS):
        before = root
        root, inverse_root = (root + inverse(inverse_root)) / 2, (inverse_root + inverse(root)) / 2
        if np.abs(root - before).max() < _ROOT_TOLERANCE:
            break
    return root


def exponential(A: Floats) -> Floats:
    """exp A = exp(tr A / 2) (cos(t) 1 + sin(t) / t dev A), with t^2 = det dev A."""
    if A.shape[-1] == 3:
        return expm(A)
    mean, deviator = _split(A)
    t = np.sqrt(determinant(deviator).astype(complex))[..., None, None]
    return np.exp(mean) * (np.cos(t).real * np.eye(2) + np.sinc(t / np.pi).real * deviator)
