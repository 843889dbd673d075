"""The matrices that keep a correlation from wandering, assembled by dolfinx on its mesh."""

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx finds its library

# isort: split
import dolfinx
import numpy as np
import ufl
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from workbench.arrays import Floats
from workbench.fem.compiling import Form, compiled
from workbench.fem.elements import Elements
from workbench.fem.grid import Grid
from workbench.parallel import alone


def factorised(matrix: sparse.sparray) -> SuperLU:
    """Of a symmetric, positive definite matrix, which needs no pivoting."""
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})


class Smoothness:
    """Rows and columns run over the nodes, and within each over x and y. None of the matrices has a unit."""

    def __init__(self, elements: Elements) -> None:
        self._grid = Grid(alone(), elements.cell, elements.points, elements.cells)
        function, dofs = self._grid.unknown([])
        self._order = dofs[np.argsort(self._grid.node_numbers)].ravel()
        u, v = ufl.TrialFunction(function.function_space), ufl.TestFunction(function.function_space)
        dx = ufl.dx(degree=2)
        self._elasticity = compiled((ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + ufl.div(u) * ufl.div(v)) * dx)
        self.membrane = self._assembled(compiled(ufl.inner(ufl.grad(u), ufl.grad(v)) * dx))  # int grad u : grad v
        # The kinks between cells, times their size. They are zero for any quadratic field, and large at a false match.
        size = ufl.avg(ufl.JacobianDeterminant(self._grid.mesh) ** 2) ** 0.25
        kinks = ufl.inner(ufl.jump(ufl.grad(u)), ufl.jump(ufl.grad(v)))
        self.kinks = self._assembled(compiled(size * kinks * ufl.dS(degree=2)))

    def elasticity(self, positions: Floats) -> sparse.csr_array:
        """The stiffness of an incompressible, linear elastic sheet whose nodes stand at these ``positions``."""
        self._grid.mesh.geometry.x[:, :2] = positions[self._grid.node_numbers]
        return self._assembled(self._elasticity)

    def _assembled(self, form: Form) -> sparse.csr_array:
        return sparse.csr_array(dolfinx.fem.assemble_matrix(form).to_scipy())[self._order][:, self._order]
