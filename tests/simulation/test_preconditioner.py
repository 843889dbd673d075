"""The iterative solver, against MUMPS."""

import numpy as np
import pytest
from parts import CUBE, FIXED, NEO_HOOKE, RUBBER, builtin, solve, solve_on_ranks

from workbench.fem.linear import LinearSolver
from workbench.materials.settings import ReferenceSettings
from workbench.simulation import preconditioner

NEARLY = ReferenceSettings(parameters={"nu": 0.4999}).material()
BALL = {"shape": "sphere", "centre": [0, 0, 5], "radius": 3, "displacement": [0.1, 0, -0.2]}


@pytest.fixture
def iterations(monkeypatch):
    """Of each linear solve."""
    counts = []
    original = LinearSolver.solve

    def counted(self, *arguments):
        failure = original(self, *arguments)
        counts.append(self.ksp.getIterationNumber())
        return failure

    monkeypatch.setattr(LinearSolver, "solve", counted)
    return counts


def assert_same(iterative, direct):
    assert (iterative.solver, direct.solver) == ("iterative", "direct")
    assert (iterative.stopped, iterative.warnings) == ("", ())
    for name in ("displacements", "first_piola"):
        expected = getattr(direct, name)
        np.testing.assert_allclose(getattr(iterative, name), expected, atol=1e-5 * np.abs(expected).max())


def indented(order, friction):
    keys = {"order": order, "parameters": CUBE["parameters"] | {"divisions": 6 // order}}
    return CUBE | keys | {"surfaces": {"bottom": FIXED}, "obstacles": {"ball": BALL | {"friction": friction}}}


@pytest.mark.parametrize(
    ("material", "order", "meshes"),
    [(NEO_HOOKE, 2, (2, 4)), (RUBBER, 2, (2, 4)), (RUBBER, 1, (4, 10)), (NEARLY, 1, (4, 10))],
    ids=["compressible", "Taylor-Hood", "Q1-P0", "three fields"],
)
def test_the_twisted_prism_takes_few_iterations_on_any_mesh(iterations, material, order, meshes):
    for divisions in meshes:
        keys = {"parameters": {"divisions": divisions}, "order": order, "surfaces": {"top": {"rotation": 15}}}
        result = solve(material, **keys, solver="iterative")
        assert 1 < max(iterations) < 40
        assert_same(result, solve(material, **keys, solver="direct"))


def test_the_linear_elements_of_a_large_mesh_get_aggregation(monkeypatch, iterations):
    monkeypatch.setattr(preconditioner, "_MOST_FACTORED", 0)
    keys = {"parameters": {"divisions": 6}, "surfaces": {"top": {"rotation": 5}}}
    assert_same(solve(**keys, solver="iterative"), solve(**keys, solver="direct"))
    assert max(iterations) < 40


@pytest.mark.parametrize(("order", "friction"), [(1, 0.0), (2, 0.3)])
def test_rubber_in_contact(iterations, order, friction):
    keys = indented(order, friction)
    assert_same(solve(RUBBER, **keys, solver="iterative"), solve(RUBBER, **keys, solver="direct"))
    assert max(iterations) < 80


def test_curved_tetrahedra_under_a_pressure(iterations):
    keys = builtin("sphere") | {"element_size": 5, "steps": 1}
    assert_same(solve(RUBBER, **keys, solver="iterative"), solve(RUBBER, **keys, solver="direct"))
    assert max(iterations) < 80


@pytest.mark.parametrize(
    ("material", "order"), [(RUBBER, 2), (RUBBER, 1), pytest.param(NEO_HOOKE, 2, marks=pytest.mark.slow)]
)
def test_two_ranks_in_contact(tmp_path, material, order):
    keys = indented(order, friction=0.0)
    parallel = solve_on_ranks(2, tmp_path, material, **keys, solver="iterative")
    assert_same(parallel, solve(material, **keys, solver="direct"))
