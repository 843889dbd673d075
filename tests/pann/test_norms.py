"""The inputs that are Schatten norms of the stretch, against the singular values of F."""

import numpy as np
import pytest
from materials import random_deformations

from workbench.materials.functions import NUMPY
from workbench.pann.inputs import INPUTS, evaluate


def norm(values, p):
    return np.mean(values**p, axis=1) ** (1 / p)


def definitions(F, cofactor, J):
    """Each input with F, cof F and J as independent arguments, in which it has to be convex."""
    s, c = (np.linalg.svd(A, compute_uv=False) for A in (F, cofactor))
    found = {f"|U|_{p}": norm(s, p) for p in (8, 32)} | {f"|cof(U)|_{p}": norm(c, p) for p in (8, 32)}
    for p in (8, 16, 32):
        found[f"|U,cof(U)|_{p}"] = norm(np.c_[s, c], p)
        found[f"even(U)_{p}"] = (norm(s, p) + norm(c, p)) / 4 + norm(np.c_[s, c], p) / 2
    found |= {f"|U|_{p}^(3/2)/J^(1/2)": norm(s, p) ** 1.5 / J**0.5 for p in (8, 32)}
    return found | {"|cof(U)|_32^3/J^2": norm(c, 32) ** 3 / J**2}


def minors(F):
    J = np.linalg.det(F)
    return F, J[:, None, None] * np.linalg.inv(F).mT, J


def as_input(name, F):
    F, cofactor, J = minors(F)
    return evaluate([name], [np.square(F).sum(axis=(1, 2)), np.square(cofactor).sum(axis=(1, 2)), J], NUMPY)[0]


each_norm = pytest.mark.parametrize("name", [name for name in INPUTS if "_" in name])


@each_norm
@pytest.mark.parametrize("spread", [0.01, 0.6])
def test_a_norm_from_the_invariants_is_that_of_the_singular_values(name, spread):
    F = random_deformations(200, spread=spread)
    np.testing.assert_allclose(1 + as_input(name, F), definitions(*minors(F))[name], rtol=1e-8)


@each_norm
def test_a_norm_is_polyconvex(name):
    """Between two states, the mean of the input is at least its value at the mean of F, of cof F and of J."""
    first, second = (random_deformations(500, seed) for seed in (0, 10))
    second = first + 0.05 * second
    between = [(a + b) / 2 for a, b in zip(minors(first), minors(second), strict=True)]
    assert (1 + (as_input(name, first) + as_input(name, second)) / 2 >= definitions(*between)[name] - 1e-10).all()
