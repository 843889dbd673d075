import numpy as np
from mpi4py import MPI

# isort: split
import dolfinx.fem.petsc
import ufl
from scipy import sparse
from scipy.sparse.linalg import spsolve

from workbench.fem.compiling import compiled
from workbench.fem.linear import multigrid_solver, rigid_modes


def test_multigrid_with_the_rigid_modes_solves_a_cantilever_in_few_iterations():
    mesh = dolfinx.mesh.create_box(MPI.COMM_SELF, [[0, 0, 0], [8, 1, 1]], [40, 5, 5])
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1, (3,)))
    points = space.tabulate_dof_coordinates()
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    clamp = dolfinx.fem.dirichletbc(np.zeros(3), np.flatnonzero(points[:, 0] < 1e-9).astype(np.int32), space)
    stiffness = compiled(ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) * ufl.dx)
    matrix = dolfinx.fem.petsc.assemble_matrix(stiffness, bcs=[clamp])
    matrix.assemble()
    solution, load = matrix.createVecs()
    load.array[:] = 1.0
    exact = spsolve(sparse.csr_array(matrix.getValuesCSR()[::-1]), load.array)

    iterations = []
    for count in (6, 3):  # with and without the rotations
        solver = multigrid_solver(matrix, rigid_modes(points).reshape(6, -1).T[:, :count], "test_")
        solver.setTolerances(rtol=1e-8)
        solver.solve(load, solution)
        np.testing.assert_allclose(solution.array, exact, atol=1e-6 * np.abs(exact).max())
        iterations.append(solver.getIterationNumber())
    assert iterations[0] < 0.7 * iterations[1]
