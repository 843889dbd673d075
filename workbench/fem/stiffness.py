"""The nodal forces and the stiffness of a test specimen: assembled by dolfinx, and solved by PETSc.

dolfinx numbers the unknowns anew and shares them among the ranks. Everything that leaves this file is whole, the same
on every rank, and in the order of the specimen's own nodes.
"""

from collections.abc import Hashable
from copy import copy
from typing import Any

from mpi4py import MPI

# isort: split
import dolfinx.fem
import dolfinx.fem.petsc
import dolfinx.la
import numpy as np
from petsc4py import PETSc as _PETSc

from workbench.arrays import Floats, Integers, Mask
from workbench.fem import linear
from workbench.fem.compiling import Form
from workbench.fem.grid import Grid
from workbench.fem.newton import Diverged

PETSc: Any = _PETSc  # its stubs take neither arrays nor mpi4py's communicators

# A volume's factor grows faster than its mesh. From this many unknowns on, multigrid is quicker and far smaller.
MOST_DIRECT = 45_000
# This share is added to the diagonal. It holds a specimen whose driven edges leave it a rigid motion.
_GROUNDING = 1e-11


class Stiffness:
    """K = dR/du at one deformation, in N/mm, with the rows and columns of the driven unknowns too."""

    def __init__(self, system: "System", matrix: Any, pattern: Hashable) -> None:
        """Stiffnesses of one ``pattern`` have their entries in the same places."""
        self.system = system
        self.pattern = pattern
        self.matrix = matrix

    def plus(self, factor: float, other: "Stiffness") -> "Stiffness":
        matrix = self.matrix.copy()
        matrix.axpy(factor, other.matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        return Stiffness(self.system, matrix, self.pattern)

    def __matmul__(self, motions: Floats) -> Floats:
        """The forces of one motion (unknowns,) or of several (unknowns, r). Collective."""
        if motions.ndim == 2:
            return np.stack([self @ motion for motion in motions.T], axis=1)
        motion, forces = self.matrix.createVecs()
        motion.array[:] = motions[self.system.owned]
        self.matrix.mult(motion, forces)
        return self.system.whole(forces.array)


class System:
    """The unknowns of one mesh, and the one solver that serves each of its stiffnesses in turn."""

    def __init__(self, grid: Grid, driven: Mask) -> None:
        """``driven`` (nodes, d) marks the displacements that are prescribed."""
        self.grid = grid
        self.free = ~driven.ravel()
        self.u, self._dofs = grid.unknown([])
        d = driven.shape[1]
        # The specimen's number of each of this rank's unknowns. Its own come first, and then those that it shares.
        self.numbers: Integers = np.empty(self._dofs.size, dtype=np.int64)
        self.numbers[self._dofs] = d * grid.node_numbers[:, None] + np.arange(d)
        self.owned = self.numbers[: d * self.u.function_space.dofmap.index_map.size_local]
        self._iterative = d == 3 and driven.size > MOST_DIRECT
        self._assembled: dict[Hashable, Any] = {}
        self._held: Any = None
        self._solver: Any = None
        self._loaded: Stiffness | None = None

    def with_supports(self, driven: Mask) -> "System":
        """The same unknowns, of which others are prescribed. It solves the same stiffnesses."""
        other = copy(self)
        other.free = ~driven.ravel()
        other._held = other._solver = other._loaded = None
        return other

    def place(self, displacements: Floats) -> None:
        """Set the Function ``u`` to these, (nodes, d)."""
        self.u.x.array[:] = displacements.ravel()[self.numbers]

    def whole(self, own: Floats) -> Floats:
        """(unknowns, ...) from each rank's values at the unknowns that it owns."""
        values = np.zeros((len(self.free), *own.shape[1:]))
        values[self.owned] = own
        self.grid.comm.Allreduce(MPI.IN_PLACE, values)
        return values

    def forces(self, residual: Form) -> Floats:
        """(unknowns,) in N."""
        vector = dolfinx.fem.assemble_vector(residual)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.whole(vector.array[: len(self.owned)])

    def stiffness(self, tangent: Form) -> Stiffness:
        pattern = frozenset(tangent.integral_types)  # an integral over inner sides joins neighbouring cells
        if pattern not in self._assembled:
            self._assembled[pattern] = dolfinx.fem.petsc.create_matrix(tangent)
        matrix = self._assembled[pattern]
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, tangent)
        matrix.assemble()
        return Stiffness(self, matrix.copy(), pattern)

    def solve(self, stiffness: Stiffness, forces: Floats, tolerance: float) -> Floats:
        """u (unknowns, r) with K u = ``forces`` where it is free, and 0 elsewhere. Collective. Raises Diverged.

        ``tolerance`` is for multigrid.
        """
        if stiffness is not self._loaded:
            self._load(stiffness)
        right = np.asfortranarray((forces * self.free[:, None])[self.owned])
        result = np.zeros(right.shape, order="F")
        sizes = ((len(self.owned), len(self.free)), (PETSc.DECIDE, forces.shape[1]))
        B, X = (PETSc.Mat().createDense(sizes, array=array, comm=self.grid.comm) for array in (right, result))
        self._solver.setTolerances(rtol=tolerance)
        try:
            self._solver.matSolve(B, X)
            failed = self._solver.getConvergedReason() < 0
        except PETSc.Error:
            failed = True
        B.destroy()
        X.destroy()
        solution = self.whole(result)
        if failed or not np.isfinite(solution).all():
            raise Diverged("the stiffness is singular")
        return solution

    def is_stable(self, stiffness: Stiffness) -> bool:
        """Whether it is positive definite where it is free, as far as the solver tells. Collective."""
        if stiffness is not self._loaded:
            self._load(stiffness)
        self._solver.getPC().setUp()
        return not linear.negative_pivots(self._solver)

    def _load(self, stiffness: Stiffness) -> None:
        """Into one matrix that stays, so that the solver analyses its pattern only once."""
        if self._loaded is None or self._loaded.pattern != stiffness.pattern:
            self._held = stiffness.matrix.duplicate()
            self._solver = self._new_solver()
        stiffness.matrix.copy(self._held, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
        diagonal = self._held.getDiagonal()
        diagonal.scale(1 + _GROUNDING)
        first_row = self._held.getOwnershipRange()[0]
        driven = first_row + np.flatnonzero(~self.free[self.owned])
        self._held.zeroRowsColumns(driven.astype(PETSc.IntType))
        self._held.setDiagonal(diagonal)
        self._loaded = stiffness

    def _new_solver(self) -> Any:
        self._held.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._held.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        if self._iterative:
            linear.set_rigid_modes(self._held, self.grid.points, self._dofs)
        prefix = "coupon_multigrid_" if self._iterative else "coupon_"
        defaults = linear.multigrid(symmetric=True) if self._iterative else linear.direct(symmetric=True)
        database = PETSc.Options(prefix)
        for name, value in defaults.items():
            if name not in database:
                database[name] = value
        solver = PETSc.KSP().create(self.grid.comm)
        solver.setOptionsPrefix(prefix)
        solver.setOperators(self._held)
        solver.setFromOptions()
        return solver
