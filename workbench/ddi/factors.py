"""SciPy's sparse rows as PETSc matrices, and their inverses: Cholesky factors, or multigrid for large volumes."""

from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401  (a binary PETSc finds its MPI library only once this is loaded)
from petsc4py import PETSc
from scipy import sparse

from workbench.arrays import Floats, Integers
from workbench.errors import SolverError
from workbench.fem.linear import multigrid_solver
from workbench.parallel import Communicator

# From this size on, MUMPS's dense kernels save more in the factorisation than its slower solves cost in one run of
# MINRES. Over the many runs of an iterated mapping they never do.
_MUMPS_FROM = 60_000
# A volume's factor grows as n^(4/3) and its cost as n^2. Tuned on a block with voids.
_MULTIGRID_FROM = 40_000
_ORDERING, _MINIMUM_FILL = 7, 2  # MUMPS's ICNTL(7). Its default, METIS, takes as long as the factorisation.
_BALANCED = 1e-8  # the relative residual at which conjugate gradients count as an exact solve
_LOST_DIGITS = 1e-3  # a factor that returns a vector of size 1 with this error is that of a singular matrix
_SINGULAR = "A snapshot's pseudo stiffness is singular: the mesh has a part that hangs on one node."


def to_petsc(rows: sparse.csr_array, comm: Communicator, own_columns: int | None = None) -> Any:
    """The matrix of which this rank holds ``rows``, with global column numbers."""
    rows.sort_indices()
    size: Any = ((rows.shape[0], None), (rows.shape[1] if own_columns is None else own_columns, rows.shape[1]))
    csr: Any = (*(np.asarray(index, dtype=PETSc.IntType) for index in (rows.indptr, rows.indices)), rows.data)
    if comm.size == 1:  # no copy is needed
        return PETSc.Mat().createAIJWithArrays(size, csr, comm=comm)
    matrix = PETSc.Mat().createAIJ(size, csr=csr, comm=comm)
    matrix.assemble()
    return matrix


def invert(
    rows: sparse.csr_array, rigid_modes: Floats, slots: Integers, team: Communicator, iterated: bool
) -> "Mumps | NodeCholesky | Multigrid":
    """For a snapshot's K, of which this rank holds ``rows``. ``iterated``: for many runs of MINRES.

    ``rigid_modes`` (rows, 3 or 6) and ``slots`` are those of ``Equations``. Each of the three results has ``solve``,
    which is exact, and ``apply``, which preconditions. What they return is valid until the next call.
    """
    size = rows.shape[1]
    dimension = 3 if rigid_modes.shape[1] == 6 else 2
    if dimension == 3 and size > _MULTIGRID_FROM:
        return Multigrid(rows, rigid_modes, team)
    dense_kernels_pay = dimension == 3 or (size > _MUMPS_FROM and not iterated)
    if team.size > 1 or (dense_kernels_pay and PETSc.Sys.hasExternalPackage("mumps")):
        return Mumps(rows, team)
    return NodeCholesky(rows, slots, dimension)


class _Cholesky:
    """The factor of a positive definite matrix, in which the caller's unknowns have these ``places``."""

    def __init__(self, matrix: Any, places: Integers | slice) -> None:
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._places = places
        self._factor = PETSc.PC().create(matrix.getComm())
        self._factor.setOperators(matrix)
        self._factor.setType("cholesky")
        self._configure()
        self._factor.setUp()
        if self._factor.getFailedReason():
            raise SolverError(_SINGULAR)
        self._in, self._out = matrix.createVecs()
        matrix.destroy()

    def _configure(self) -> None:
        raise NotImplementedError

    def solve(self, right_side: Floats) -> Floats:
        self._in.array[self._places] = right_side
        self._factor.apply(self._in, self._out)
        return self._out.array_r[self._places]

    apply = solve

    def destroy(self) -> None:
        for item in (self._factor, self._in, self._out):
            item.destroy()


class Mumps(_Cholesky):
    """For a large matrix, or one whose rows a team of ranks holds."""

    def __init__(self, rows: sparse.csr_array, team: Communicator) -> None:
        self._serial = team.size == 1
        super().__init__(to_petsc(rows, team, rows.shape[0]), slice(None))

    def _configure(self) -> None:
        self._factor.setFactorSolverType("mumps")
        if self._serial:
            self._factor.setFactorSetUpSolverType()
            self._factor.getFactorMatrix().setMumpsIcntl(_ORDERING, _MINIMUM_FILL)


class NodeCholesky(_Cholesky):
    """PETSc's own factor on one rank, for a matrix that is in a good order already.

    In blocks of a node's d unknowns it factors three times as fast as entry by entry, and solves twice as fast. So each
    unknown goes to its slot, and the slots that are left, as at a node with an unknown force, get 1 on the diagonal.
    """

    def __init__(self, matrix: sparse.csr_array, slots: Integers, dimension: int) -> None:
        size = dimension * (int(slots[-1]) // dimension + 1)
        empty = np.ones(size, bool)
        empty[slots] = False
        row_lengths = np.zeros(size, np.int32)
        row_lengths[slots] = np.diff(matrix.indptr)
        row_starts = np.r_[np.int32(0), np.cumsum(row_lengths, dtype=np.int32)]
        in_slots = sparse.csr_array((matrix.data, slots[matrix.indices], row_starts), shape=(size, size))
        blocks = (in_slots + sparse.diags_array(empty, dtype=float)).tobsr((dimension, dimension))
        blocks.sort_indices()
        block_starts = blocks.indptr.astype(PETSc.IntType)
        block_columns = blocks.indices.astype(PETSc.IntType)
        symmetric: Any = PETSc.Mat().create(PETSc.COMM_SELF)
        symmetric.setSizes(size, bsize=dimension)
        symmetric.setType("sbaij")
        symmetric.setPreallocationCSR((block_starts, block_columns, blocks.data.ravel()))
        super().__init__(symmetric, slots)

        # PETSc's block factor does not report a zero pivot, so it has to return a known solution.
        known = np.cos(np.arange(matrix.shape[0]))
        if not np.allclose(self.solve(matrix @ known), known, rtol=0, atol=_LOST_DIGITS):
            raise SolverError(_SINGULAR)

    def _configure(self) -> None:
        self._factor.setFactorOrdering("natural")


class Multigrid:
    """Smoothed aggregation: ``apply`` is one symmetric cycle, and ``solve`` runs conjugate gradients with it."""

    def __init__(self, rows: sparse.csr_array, motions: Floats, team: Communicator) -> None:
        matrix = to_petsc(rows, team, rows.shape[0])
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._in, self._out = matrix.createVecs()
        self._solver = multigrid_solver(matrix, motions, prefix="ddi_")
        self._solver.setTolerances(rtol=_BALANCED)
        self._cycle = self._solver.getPC()
        matrix.destroy()

    def apply(self, right_side: Floats) -> Floats:
        self._in.array[:] = right_side
        self._cycle.apply(self._in, self._out)
        return self._out.array_r

    def solve(self, right_side: Floats) -> Floats:
        self._in.array[:] = right_side
        self._solver.solve(self._in, self._out)
        if self._solver.getConvergedReason() <= 0:
            raise SolverError("Multigrid cannot balance a snapshot: the mesh has flat cells, or a part on a hinge.")
        return self._out.array_r

    def destroy(self) -> None:
        for item in (self._cycle, self._solver, self._in, self._out):
            item.destroy()
