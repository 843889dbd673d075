"""The iterative solver of a part, composed of PETSc's preconditioners.

The tangent has a block of the displacements, and in the mixed form one of the pressures and dilatations:

    K = | A  B^T |        is preconditioned by        | A'  B^T |
        | B  C   |                                    | 0   S'  |

A' is one multigrid cycle. Linear elements use smoothed aggregation (GAMG) with the rigid modes. Quadratic elements
are smoothed, and then corrected on the linear elements of the same mesh (p-multigrid), whose matrix is I^T A I with
the interpolation I. Both take the stiffness of contact from A.

S' = C - M / mu stands for the Schur complement C - B A^-1 B^T, with the mass matrix M of the pressure and the shear
modulus mu of each region. As for Stokes flow, the iterations then grow with neither the mesh nor the bulk modulus.

That needs an element which meets the inf-sup condition, and Q1-P0 does not: pressures that alternate from cell to cell
move almost no node, and M overrates them. There, S' = C - B diag(A)^-1 B^T - M' / mu. The second term is right for
rough pressures. The third is right for smooth ones, and is the mass of the pressure after averaging it at the nodes.
"""

from contextlib import ExitStack
from functools import cached_property
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc
from scipy import sparse

from workbench.arrays import Floats, Integers
from workbench.fem import linear
from workbench.fem.compiling import Form, compiled
from workbench.fem.linear import Options, destroying
from workbench.simulation.body import Body
from workbench.simulation.solid import Solid

# Linear unknowns up to which their factor is quicker than aggregation, and not much larger. Tuned on the twisted prism.
_MOST_FACTORED = 10_000
_SLICES = 16  # of the rows of A, in which I^T A I is formed


def iterative_options(body: Body, symmetric: bool) -> Options:
    """PETSc's options. ``Preconditioner`` supplies the matrices that they need."""
    krylov = linear.krylov(definite=symmetric and not body.is_mixed)
    cycle = _cycle_options(body, symmetric)
    if not body.is_mixed:
        return {**krylov, **cycle}
    return {
        **krylov,
        "pc_type": "fieldsplit",
        "pc_fieldsplit_type": "schur",
        "pc_fieldsplit_schur_fact_type": "upper",
        "fieldsplit_u_ksp_type": "preonly",
        **_prefixed("fieldsplit_u_", cycle),
        **_prefixed("fieldsplit_p_", linear.direct(symmetric=True)),
    }


def _cycle_options(body: Body, symmetric: bool) -> Options:
    """Those of A'."""
    if body.grid.cell.order == 1:
        return linear.AGGREGATION
    corners = body.grid.mesh.topology.index_map(0).size_global
    coarse = (
        linear.direct(symmetric) if 3 * corners <= _MOST_FACTORED else {"ksp_type": "preonly", **linear.AGGREGATION}
    )
    return {
        "pc_type": "mg",
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "sor",
        **_prefixed("mg_coarse_", coarse),
    }


def _prefixed(prefix: str, options: Options) -> Options:
    return {prefix + name: value for name, value in options.items()}


def matrix_type(body: Body, pc: Any) -> str:
    """Blocks of 3 by 3 save a third of the memory and of the time, but aggregation cannot use them."""
    return "baij" if pc.getType() == "mg" and not body.is_mixed else "aij"


class Preconditioner:
    """What options cannot say: which unknowns are displacements, the linear elements, the rigid modes and S'.

    It leaves a ``pc`` of any other type alone. All methods are collective.
    """

    def __init__(self, body: Body, held: Integers, matrix: Any, pc: Any) -> None:
        self.body = body
        self._held = held
        self._matrix = matrix
        self._pc = pc
        self._kept = ExitStack()

        # This rank's own nodes, in the order of their unknowns.
        nodes = np.flatnonzero(body.dofs[:, 0] < body.owned)
        self._nodes = nodes[np.argsort(body.dofs[nodes, 0])]
        corners = body.grid.cells[:, : len(body.grid.cell.linear.nodes)]
        self._corners = self._nodes[np.isin(self._nodes, corners)]
        self._is_split = body.is_mixed and pc.getType() == "fieldsplit"
        if self._is_split:
            displacements = body.dofs[self._nodes]
            self._displacements = self._index_set(displacements, block=3)
            self._fields = self._index_set(np.setdiff1d(np.arange(body.owned), displacements))
            pc.setFieldSplitIS(("u", self._displacements), ("p", self._fields))

    def close(self) -> None:
        self._kept.close()

    def rebuild(self) -> None:
        """Follow the matrix as it is now."""
        if self._is_split:
            with destroying(self._schur_approximation()) as schur:
                self._pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, schur)
            self._pc.setUp()
            self._rebuild_cycle(self._pc.getFieldSplitSubKSP()[0].getPC())
        elif not self.body.is_mixed:
            self._rebuild_cycle(self._pc)

    def _rebuild_cycle(self, pc: Any) -> None:
        A = pc.getOperators()[1]
        if pc.getType() == "gamg":
            self._set_rigid_modes(A, self._nodes)
        elif pc.getType() == "mg":
            if pc.getMGLevels() != 2:
                pc.setMGLevels(2)
                pc.setMGInterpolation(1, self._interpolation)
            with destroying(_galerkin_product(A, self._interpolation)) as coarse:
                self._set_rigid_modes(coarse, self._corners)
                pc.getMGCoarseSolve().setOperators(coarse)

    def _set_rigid_modes(self, matrix: Any, nodes: Integers) -> None:
        linear.set_rigid_modes(matrix, self.body.grid.points[nodes], np.arange(3 * len(nodes)).reshape(-1, 3))

    def _index_set(self, dofs: Integers, block: int = 1) -> Any:
        first = self._matrix.getOwnershipRange()[0]
        return self._kept.enter_context(destroying(_index_set(self._matrix, first + dofs.ravel(), block)))

    def _schur_approximation(self) -> Any:
        """S'. The caller destroys it."""
        schur = self._matrix.createSubMatrix(self._fields, self._fields)
        for mass in self._pressure_masses:
            schur.axpy(-1.0, mass)
        if self.body.grid.cell.order == 1:
            with destroying(self._matrix.getDiagonal()) as diagonal:
                compliance = 1 / np.abs(diagonal.array_r[self.body.dofs[self._nodes].ravel()])
            with destroying(self._weighted_square(self._matrix, compliance)) as rough:
                schur.axpy(-1.0, rough)
        return schur

    @cached_property
    def _pressure_masses(self) -> list[Any]:
        """M / mu or M' / mu of each region that has a pressure."""
        mass_of = self._averaged_mass if self.body.grid.cell.order == 1 else self._mass
        masses = [mass_of(solid) for solid in self.body.solids if solid.region.pressure is not None]
        return [self._kept.enter_context(destroying(mass)) for mass in masses]

    def _mass(self, solid: Solid) -> Any:
        """M / mu, with M = int p q dV."""
        p_q = ufl.TrialFunction(solid.pressure_space) * ufl.TestFunction(solid.pressure_space)
        with destroying(_assembled(p_q * solid.depth * solid.quadrature.dx)) as M:
            M.scale(solid.pressure_unit**2 / solid.shear_modulus)
            return M.createSubMatrix(self._fields, self._fields)

    def _averaged_mass(self, solid: Solid) -> Any:
        """M' / mu, with M' = W^T V^-1 W. W = int N p dV for a node's shape function N, and V is the node's volume."""
        N = ufl.TestFunction(self.body.unknown.function_space.sub(0))[0]
        N_p = N * ufl.TrialFunction(solid.pressure_space)
        with destroying(_assembled(N_p * solid.depth * solid.quadrature.dx)) as W:
            with destroying(W.getRowSum()) as sums:
                volumes = sums.array_r[self.body.dofs[self._nodes].ravel()]
            scale = solid.pressure_unit**2 / solid.shear_modulus
            # Rows outside the region are empty.
            return self._weighted_square(W, np.divide(scale, volumes, out=np.zeros_like(volumes), where=volumes > 0))

    def _weighted_square(self, matrix: Any, weights: Floats) -> Any:
        """G^T diag(weights) G, for the block G of ``matrix`` from the fields to the displacements."""
        with destroying(matrix.createSubMatrix(self._displacements, self._fields)) as G:
            with destroying(G.createVecLeft()) as roots:
                roots.array[:] = np.sqrt(weights)
                G.diagonalScale(roots)
            return G.transposeMatMult(G)

    @cached_property
    def _interpolation(self) -> Any:
        """I, from the displacements of the corners to those of all nodes. A held unknown is coupled to no other."""
        body = self.body
        grid = body.grid
        weights = grid.cell.linear.values(grid.cell.nodes).round(12)  # (nodes of a cell, corners)
        # Every cell around a node gives it the same weights, so its first one serves.
        first_use = np.unique(grid.cells, return_index=True)[1][self._nodes]
        cell, place = np.divmod(first_use, grid.cells.shape[1])
        node, corner = np.nonzero(weights[place])
        rows = body.dofs[self._nodes[node]].ravel()
        columns = body.dofs[grid.cells[cell[node], corner]].ravel()
        values = np.repeat(weights[place[node], corner], 3)

        held = dolfinx.la.vector(body.unknown.x.index_map, body.unknown.x.block_size)
        held.array[self._held] = 1.0
        held.scatter_forward()
        both_free = (held.array[rows] == 0) & (held.array[columns] == 0)
        kept = both_free | (rows == columns)

        global_columns = self._matrix.getLGMap()[1].indices[columns]
        shape = (body.owned, self._matrix.getSize()[1])
        own_rows = sparse.csr_array((values[kept], (rows[kept], global_columns[kept])), shape=shape)
        csr = (own_rows.indptr.astype(PETSc.IntType), own_rows.indices.astype(PETSc.IntType), own_rows.data)
        fine = self._index_set(body.dofs[self._nodes], block=3)
        coarse = self._index_set(body.dofs[self._corners], block=3)
        with destroying(PETSc.Mat().createAIJ(self._matrix.getSizes(), csr=csr, comm=grid.comm)) as whole:
            return self._kept.enter_context(destroying(whole.createSubMatrix(fine, coarse)))


def _assembled(form: Form) -> Any:
    matrix = dolfinx.fem.petsc.assemble_matrix(compiled(form))
    matrix.assemble()
    return matrix


def _galerkin_product(A: Any, interpolation: Any) -> Any:
    """I^T A I. PETSc multiplies only matrices without blocks, and a whole copy of A would double the memory."""
    own_rows = np.arange(*A.getOwnershipRange()).reshape(-1, 3)
    product = None
    for rows in np.array_split(own_rows, _SLICES):
        with ExitStack() as stack:

            def temporary(item: Any, stack: ExitStack = stack) -> Any:
                return stack.enter_context(destroying(item))

            chosen = temporary(_index_set(A, rows.ravel(), block=3))
            A_rows = temporary(A.createSubMatrix(chosen)).convert("aij")
            I_rows = temporary(interpolation.createSubMatrix(chosen))
            term = temporary(I_rows.transposeMatMult(temporary(A_rows.matMult(interpolation))))
            if product is None:
                product = term.copy()
            else:
                product.axpy(1.0, term, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    return product


def _index_set(matrix: Any, rows: Integers, block: int) -> Any:
    indices = PETSc.IS().createGeneral(rows.tolist(), matrix.getComm())
    indices.setBlockSize(block)
    return indices
