import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse
from scipy.linalg import block_diag, null_space
from specimens import NEO_HOOKE, plate_mesh, pull

from workbench.ddi.factors import Mumps, NodeCholesky
from workbench.ddi.identification import identify
from workbench.ddi.partition import partition
from workbench.ddi.problem import Problem
from workbench.ddi.settings import PAPER, IdentificationSettings
from workbench.errors import SolverError
from workbench.materials.kinematics import from_mandel, to_mandel
from workbench.materials.settings import MaterialSettings

TEST = pull(mesh=plate_mesh(4, 3), strains=[0.15, 0.3])
FORMULATIONS = ["updated", "total", "adapted"]


def problem_of(formulation):
    with partition([TEST], MPI.COMM_SELF) as pieces:
        return Problem(pieces, formulation, 3.0, MPI.COMM_SELF)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_minres_finds_the_minimiser_of_a_dense_solve(formulation):
    """The dense problem keeps the mechanical stresses as unknowns, and so shares no elimination with the solver."""
    problem, count = problem_of(formulation), 7
    n = problem.total
    state = np.random.default_rng(0).integers(count, size=n)
    problem.system.couple(problem.split(np.tile(np.eye(3), (n, 1, 1))), problem.split(state), count)
    material, corrections, iterations = problem.system.solve(1e-12)

    difference = np.c_[np.eye(3 * n), -np.kron(np.eye(count)[state], np.eye(3))]
    norm = np.linalg.cholesky(block_diag(*(problem.weights[:, None, None] * problem.joined("compliance")))).T
    balance = block_diag(
        *[(s.states.B @ s.equations.Z).toarray().T * np.repeat(s.states.weights, 3) for s in problem.snapshots]
    )
    balance = np.c_[balance, np.zeros((len(balance), 3 * count))]
    particular = np.linalg.lstsq(balance, np.concatenate([s.equations.forces for s in problem.snapshots]))[0]
    free = null_space(balance)
    dense = particular - free @ np.linalg.lstsq(norm @ difference @ free, norm @ difference @ particular)[0]

    np.testing.assert_allclose(material.ravel(), dense[3 * n :], atol=1e-8)
    np.testing.assert_allclose((material[state] + np.concatenate(corrections)).ravel(), dense[: 3 * n], atol=1e-8)
    assert iterations <= 2 * 3 * count + 8


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_true_stresses_satisfy_the_equations(formulation):
    for snapshot in problem_of(formulation).snapshots:
        states = snapshot.states
        stress = NEO_HOOKE.cauchy_stress(states.F)
        if formulation != "updated":
            stress = np.linalg.solve(states.F, NEO_HOOKE.first_piola(states.F))
        forces = states.B.T @ (states.weights[:, None] * to_mandel(stress[:, :2, :2])).ravel()
        np.testing.assert_allclose(snapshot.equations.Z.T @ forces, snapshot.equations.forces, atol=1e-8)


def test_the_adapted_stiffness_is_the_pull_back_of_a_constant_one():
    states = problem_of("adapted").snapshots[1].states
    back, J, delta = np.linalg.inv(states.F), np.linalg.det(states.F), np.eye(3)
    identity = (np.einsum("km,ln->klmn", delta, delta) + np.einsum("kn,lm->klmn", delta, delta)) / 2
    pulled = 3.0 * np.einsum("p,klmn,pKk,pLl,pMm,pNn->pKLMN", J, identity, back, back, back, back, optimize=True)
    strain = np.array([0.3, -0.2, 0.5])
    expected = np.einsum("pKLMN,MN->pKL", pulled[:, :2, :2, :2, :2], from_mandel(strain))
    np.testing.assert_allclose(from_mandel(states.stiffness @ strain), expected, atol=1e-12)
    np.testing.assert_allclose(states.normal_stiffness, pulled[:, 2, 2, 2, 2])
    np.testing.assert_allclose(states.stiffness @ states.compliance, np.broadcast_to(delta, back.shape), atol=1e-12)


@pytest.mark.parametrize("kind", ["mumps", "nodes of 2", "nodes of 3"])
def test_each_factorisation_solves_its_matrix(kind):
    size, rng = 1001, np.random.default_rng(0)
    matrix = sparse.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr")
    slots = np.sort(rng.choice(1300, size, replace=False))
    factor = Mumps(matrix.copy(), MPI.COMM_SELF) if kind == "mumps" else NodeCholesky(matrix, slots, int(kind[-1]))
    x = rng.normal(size=size)
    np.testing.assert_allclose(factor.solve(matrix @ x), x, atol=1e-12)
    factor.destroy()


def test_a_singular_stiffness_is_an_error():
    hinge = sparse.csr_array(np.array([[1.0, 0, -1, 0], [0, 1, 0, 0], [-1, 0, 1, 0], [0, 0, 0, 1]]))
    with pytest.raises(SolverError, match="singular"):
        NodeCholesky(hinge, np.arange(4), 2)


@pytest.mark.parametrize(
    "options", [{"states": 5}, {"states": 5, "state_model": "affine"}, PAPER | {"states": 5, "max_iterations": 2}]
)
def test_the_identification_is_one_petsc_matrix_solved_by_minres(monkeypatch, options):
    solves = []

    class Observed(PETSc.KSP):
        def solve(self, right_side, solution):
            super().solve(right_side, solution)
            matrix, (x, column) = self.getOperators()[0], (solution.duplicate(), solution.duplicate())
            dense = []
            for unit in np.eye(x.size):
                x.array[:] = unit
                matrix.mult(x, column)
                dense.append(column.array.copy())
            solves.append((self.getType(), matrix.getType(), self.getIterationNumber(), dense, solution.array.copy()))

    monkeypatch.setattr(PETSc, "KSP", Observed)
    settings = IdentificationSettings(**options)
    result = identify([TEST], settings, MaterialSettings(), MPI.COMM_SELF)
    assert [iterations for _, _, iterations, _, _ in solves] == list(result.minres_iterations)
    method, kind, iterations, matrix, solution = solves[-1]
    assert (method, kind) == ("minres", "nest")
    assert iterations > 1

    # The matrix is the whole saddle system: symmetric, with no positive eigenvalue for a material coefficient.
    np.testing.assert_allclose(matrix, np.transpose(matrix), atol=1e-10)
    terms = {None: 6, "affine": 12, "constant": 3}[settings.state_model]
    coefficients = terms * result.states
    eigenvalues = np.linalg.eigvalsh(matrix)
    assert (eigenvalues < 1e-10).sum() == coefficients
    assert (eigenvalues < -1e-10).sum() > 0.8 * coefficients  # a state of a few points leaves some slopes open
    assert len(solution) - coefficients >= 0.7 * TEST.displacements.size
    if settings.state_model == "constant":  # and what MINRES found is the database
        found = from_mandel(solution[-coefficients:].reshape(-1, 3))
        np.testing.assert_allclose(result.database.cauchy_stress[:, :2, :2], found, atol=1e-14)
