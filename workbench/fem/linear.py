"""The linear solver inside Newton's method: MUMPS, or a Krylov method with algebraic multigrid."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import numpy as np
from petsc4py import PETSc

from workbench.arrays import Floats, Integers
from workbench.errors import InputError
from workbench.parallel import Communicator

type Options = Mapping[str, bool | int | float | str]

_FAILURES = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.startswith("DIVERGED")}


def direct(symmetric: bool) -> Options:
    return {
        "ksp_type": "preonly",
        "pc_type": "cholesky" if symmetric else "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_icntl_13": 1,  # keeps the count of negative pivots exact on several ranks
        "mat_mumps_icntl_14": 100,  # room for the pivots that a zero pressure block delays
    }


def krylov(definite: bool) -> Options:
    """Conjugate gradients for a symmetric, positive definite matrix, and GMRES for any other."""
    return {
        "ksp_type": "cg" if definite else "gmres",
        "ksp_norm_type": "unpreconditioned",
        "ksp_gmres_restart": 100,
        "ksp_max_it": 1000,
    }


# One cycle of algebraic multigrid by smoothed aggregation. Its matrix needs the rigid modes.
AGGREGATION: Options = {
    "pc_type": "gamg",
    "pc_gamg_reuse_interpolation": True,
    "pc_gamg_coarse_eq_limit": 1000,
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "jacobi",
}


def multigrid(symmetric: bool) -> Options:
    return {**krylov(definite=symmetric), **AGGREGATION}


class LinearSolver:
    """A KSP that keeps its multigrid hierarchy for as long as that serves the changing tangent."""

    def __init__(self, ksp: Any) -> None:
        self.ksp = ksp
        relative, _, _, self._most = ksp.getTolerances()
        self._tolerance = relative if PETSc.Options(ksp.getOptionsPrefix()).hasName("ksp_rtol") else None
        self._limit = 0.0  # iterations for each tenfold fall of the residual, beyond which a hierarchy is stale
        self._reuse = False

    def solve(self, right: Any, solution: Any, tolerance: float) -> str:
        """Returns PETSc's name of the failure, if there is one."""
        tolerance = self._tolerance or tolerance
        reused, decades = self._reuse, -np.log10(tolerance)
        # A hierarchy that has gone stale is given up early.
        most = min(self._most, int(3 * self._limit * decades)) if reused else self._most
        self.ksp.setTolerances(rtol=tolerance, max_it=most)
        self.ksp.getPC().setReusePreconditioner(reused)
        self.ksp.solve(right, solution)
        if (reason := self.ksp.getConvergedReason()) < 0:
            self._reuse = False
            return self.solve(right, solution, tolerance) if reused else _FAILURES.get(reason, str(reason))
        effort = self.ksp.getIterationNumber() / decades
        if not reused:
            self._limit = 1.5 * effort + 2
        self._reuse = self.ksp.getPC().getType() in ("gamg", "mg", "fieldsplit") and effort <= self._limit
        return ""

    @property
    def factors(self) -> bool:
        """Whether it factors the matrix, so that further solves with the same one cost little."""
        return self.ksp.getType() == "preonly"

    def unused(self, chosen: Options) -> list[str]:
        """The options that nothing has read."""
        return [name for name in chosen if not PETSc.Options().used(self.ksp.getOptionsPrefix() + name)]

    def negative_pivots(self) -> int:
        """The number of negative eigenvalues of the matrix last factored. 0 for a solver that does not tell."""
        pc = self.ksp.getPC()
        counts = pc.getType() == "cholesky" and pc.getFactorSolverType() == "mumps"
        return int(pc.getFactorMatrix().getMumpsInfog(12)) if counts else 0


@contextmanager
def _in_database(prefix: str, defaults: Options, chosen: Options) -> Iterator[None]:
    """The user's ``chosen`` options come before those in PETSC_OPTIONS, and those before the defaults."""
    database: Any = PETSc.Options(prefix)
    before = database.getAll()
    options = {name: value for name, value in defaults.items() if name not in before} | dict(chosen)
    try:
        for name, value in options.items():
            database[name] = value
        yield
    finally:
        for name in options:
            del database[name]
            if name in before:
                database[name] = before[name]


@contextmanager
def linear_solver(
    comm: Communicator, prefix: str, defaults: Options, chosen: Options | None = None
) -> Iterator[LinearSolver]:
    """A solver with these options. A failure of PETSc is blamed on the ``chosen`` ones, if the user gave any."""
    ksp = PETSc.KSP().create(comm)
    try:
        # They stay in the database for the whole solve, since PETSc reads some only when it first sets up.
        with _in_database(prefix, defaults, chosen or {}):
            ksp.setOptionsPrefix(prefix)
            ksp.setFromOptions()
            yield LinearSolver(ksp)
    except PETSc.Error as error:
        if not chosen:
            raise
        said = [line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line]
        cause = f"PETSc fails with these options ({' '.join(said) or error})"
        raise InputError(f"{prefix.rstrip('_')}.petsc", cause, "Correct or remove them") from error
    finally:
        ksp.destroy()


def rigid_modes(points: Floats) -> Floats:
    """The three translations and three small rotations, (6, nodes, 3)."""
    axes = np.eye(3)[:, None]
    translations = np.broadcast_to(axes, (3, *points.shape))
    return np.concatenate([translations, np.cross(axes, points)])


def near_null_space(comm: Communicator, motions: Floats) -> Any:
    """The ``motions`` (this rank's rows, any) that cost no energy, in the form that algebraic multigrid asks for."""
    gram = comm.allreduce(motions.T @ motions)
    orthonormal = np.linalg.solve(np.linalg.cholesky(gram), motions.T)
    vectors = [PETSc.Vec().createWithArray(motion.copy(), comm=comm) for motion in orthonormal]
    return PETSc.NullSpace().create(vectors=vectors, comm=comm)


def set_rigid_modes(matrix: Any, points: Floats, dofs: Integers) -> None:
    """Tell multigrid which motions cost no energy. ``dofs`` (nodes, 3) are the local indices at ``points``."""
    comm = matrix.getComm().tompi4py()
    rows = matrix.getLocalSize()[0]
    owned = dofs < rows
    # Rotations about a distant origin would be all but parallel to the translations.
    centroid = comm.allreduce(points.sum(axis=0)) / comm.allreduce(len(points))
    motions = np.zeros((rows, 6))
    motions[dofs[owned]] = rigid_modes(points - centroid)[:, owned].T
    matrix.setNearNullSpace(near_null_space(comm, motions))


def multigrid_solver(matrix: Any, motions: Floats, prefix: str) -> Any:
    """A KSP that is set up for one positive definite stiffness ``matrix``. The caller destroys it.

    It runs conjugate gradients, and its PC is one symmetric cycle of smoothed aggregation. ``motions`` are the rigid
    ones, (this rank's rows, 3 or 6).
    """
    comm = matrix.getComm().tompi4py()
    matrix.setNearNullSpace(near_null_space(comm, motions))
    ksp = PETSc.KSP().create(comm)
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(matrix)
    with _in_database(prefix, multigrid(symmetric=True), {}):
        ksp.setFromOptions()
        ksp.setUp()
    return ksp
