"""The linear solver inside Newton's method: MUMPS, or a Krylov method with algebraic multigrid."""

from collections.abc import Callable, Iterator, Mapping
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


# A hierarchy is stale once it needs this factor and this many more iterations than when it was new, for each tenfold
# fall of the residual. A solve is given up at a multiple of that. Tuned on the twisted prism.
_STALE_FACTOR = 1.5
_STALE_MARGIN = 2.0
_GIVE_UP = 3.0


class LinearSolver:
    """A KSP that keeps its multigrid hierarchy for as long as that serves the changing tangent."""

    def __init__(self, ksp: Any) -> None:
        self.ksp = ksp
        self.rebuild: Callable[[], None] = lambda: None  # called before the preconditioner is set up anew
        relative, _, _, self._most_iterations = ksp.getTolerances()
        self._users_tolerance = relative if PETSc.Options(ksp.getOptionsPrefix()).hasName("ksp_rtol") else None
        self._stale_effort = 0.0
        self._reuse = False

    def solve(self, right: Any, solution: Any, tolerance: float) -> str:
        """Returns PETSc's name of the failure, if there is one."""
        tolerance = self._users_tolerance or tolerance
        decades = max(1.0, -np.log10(tolerance))  # even a rough solve takes an iteration
        reused = self._reuse
        most = self._most_iterations
        if reused:
            most = min(most, int(_GIVE_UP * self._stale_effort * decades))
        self.ksp.setTolerances(rtol=tolerance, max_it=most)
        self.ksp.getPC().setReusePreconditioner(reused)
        if not reused:
            self.rebuild()
        self.ksp.solve(right, solution)

        reason = self.ksp.getConvergedReason()
        if reason < 0:
            self._reuse = False
            return self.solve(right, solution, tolerance) if reused else _FAILURES.get(reason, str(reason))
        effort = self.ksp.getIterationNumber() / decades
        if not reused:
            self._stale_effort = _STALE_FACTOR * effort + _STALE_MARGIN
        self._reuse = self.ksp.getPC().getType() in ("gamg", "mg", "fieldsplit") and effort <= self._stale_effort
        return ""

    def unused(self, chosen: Options) -> list[str]:
        """The options that nothing has read."""
        return [name for name in chosen if not PETSc.Options().used(self.ksp.getOptionsPrefix() + name)]

    def negative_pivots(self) -> int:
        return negative_pivots(self.ksp)


def negative_pivots(ksp: Any) -> int:
    """The number of negative eigenvalues of the matrix last factored. 0 for a solver that does not tell."""
    pc = ksp.getPC()
    counts = pc.getType() == "cholesky" and pc.getFactorSolverType() == "mumps"
    return int(pc.getFactorMatrix().getMumpsInfog(12)) if counts else 0


@contextmanager
def destroying(item: Any) -> Iterator[Any]:
    """Frees a PETSc object on all ranks together, which Python's collector would do late or never."""
    try:
        yield item
    finally:
        item.destroy()


@contextmanager
def _in_database(prefix: str, defaults: Options, chosen: Options) -> Iterator[None]:
    """The user's ``chosen`` options come before those in PETSC_OPTIONS, and those before the defaults."""
    database: Any = PETSc.Options(prefix)
    before = database.getAll()
    options = {name: value for name, value in defaults.items() if name not in before} | dict(chosen)
    try:
        for name, value in options.items():
            # A bare flag is true to every option, and the only true that a monitor takes.
            database[name] = None if value is True else value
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
