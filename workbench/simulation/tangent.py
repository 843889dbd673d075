"""The tangent stiffness K of a part as one PETSc matrix, and solves with it while some unknowns are held."""

from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from workbench.arrays import Floats, Integers
from workbench.fem.compiling import Form
from workbench.fem.linear import LinearSolver
from workbench.fem.newton import Diverged
from workbench.simulation.body import Body
from workbench.simulation.preconditioner import Preconditioner, matrix_type


class Tangent:
    """Vectors hold this rank's own entries. All methods are collective."""

    def __init__(self, body: Body, held: Integers, symmetric: bool, solver: LinearSolver, blocks: bool) -> None:
        """With ``blocks``, nothing is added to K that needs single entries."""
        self._grid = body.grid
        self.held = held
        self._entries = 0
        self.solver = solver
        self.matrix = _empty_matrix(body, matrix_type(body, solver.ksp.getPC()) if blocks else "aij")
        if symmetric:
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            self.matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        solver.ksp.setOperators(self.matrix)
        self._preconditioner = Preconditioner(body, held, self.matrix, solver.ksp.getPC())
        solver.rebuild = self._preconditioner.rebuild
        self._solution, self._right = self.matrix.createVecs()
        self._held_rows = (held + self.matrix.getOwnershipRange()[0]).astype(PETSc.IntType)

    def close(self) -> None:
        self._preconditioner.close()
        for item in (self.matrix, self._solution, self._right):
            item.destroy()

    def assemble(self, forms: Sequence[Form], add_contact: Callable[[Any], None]) -> None:
        self.matrix.zeroEntries()
        for form in forms:
            dolfinx.fem.petsc.assemble_matrix(self.matrix, form)
        add_contact(self.matrix)
        self.matrix.assemble()
        pc = self.solver.ksp.getPC()
        entries = self.matrix.getInfo()["nz_used"]
        if entries != self._entries and self._entries and pc.getType() in ("lu", "cholesky"):
            pc.reset()  # self-contact has widened the pattern, so the factorisation has to be analysed anew
            self.solver.ksp.setOperators(self.matrix)
        self._entries = entries
        if self.matrix.getType().endswith("baij"):
            # PETSc 3.25 keeps the inverted diagonal blocks of the first values, with which the smoother diverges once
            # the part has stiffened. It drops them when the pattern may have changed, as it may in this empty call.
            self.matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, False)
            self.matrix.zeroRows([])

    def hold(self, held_change: Floats) -> Floats:
        """Take the held unknowns out of K. Returns the forces on the free ones that their change gives, -K_fh du_h."""
        # Set each time, since a matrix forgets its options when self-contact widens its pattern.
        self.matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ZERO_ROWS, True)
        # A held unknown keeps only a diagonal entry, of the size of the others.
        self.matrix.getDiagonal(self._solution)
        diagonal = self._solution.norm(PETSc.NormType.N1) / self._solution.getSize()
        self._right.array[:] = 0.0
        self._solution.array[:] = 0.0
        self._solution.array[self.held] = held_change
        self.matrix.zeroRowsColumns(self._held_rows, diagonal, self._solution, self._right)
        return self._right.array_r.copy()

    def solve(self, forces: Floats, tolerance: float) -> Floats:
        """K^-1 forces, with the held unknowns at rest. Raises Diverged."""
        self._right.array[:] = forces
        # Left in, the held rows would make the Krylov tolerance too lax for the others.
        self._right.array[self.held] = 0.0
        if failure := self.solver.solve(self._right, self._solution, tolerance):
            raise Diverged(f"the linear solver fails ({failure})")
        solution = np.array(self._solution.array_r)
        solution[self.held] = 0.0
        return solution

    def solve_several(self, forces: Floats, tolerance: float) -> Floats:
        """``solve`` for each row of ``forces``, to a tolerance that is relative to all of them together.

        Similar rows have few principal components that matter, and the weaker ones need fewer iterations.
        """
        on_held = forces[:, self.held]
        powers, mixtures = np.linalg.eigh(self._grid.total(forces @ forces.T - on_held @ on_held.T))
        sizes = np.sqrt(np.maximum(powers, 0.0))
        allowed = tolerance * np.sqrt(np.mean(sizes**2))
        solutions = np.zeros_like(forces)
        for size, mixture in zip(sizes, mixtures.T, strict=True):
            if size > allowed:
                component = self.solve(mixture @ forces, allowed / size)
                for solution, share in zip(solutions, mixture, strict=True):
                    solution += share * component
        return solutions


def _empty_matrix(body: Body, kind: str) -> Any:
    """With room for the form of every region, since each covers its own cells only."""
    pattern = dolfinx.fem.create_sparsity_pattern(body.solids[0].tangent)
    for solid in body.solids:
        dolfinx.fem.build_sparsity_pattern(pattern, solid.tangent)
    pattern.finalize()
    return dolfinx.cpp.la.petsc.create_matrix(body.grid.comm, pattern, kind)
