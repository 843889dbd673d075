"""Compiled forms, cached between runs in a way that survives a killed run."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx.fem
import dolfinx.jit
import ffcx.naming

from workbench.arrays import Floats
from workbench.parallel import Communicator

type Form = Any

# A compiler that may regroup sums, and multiply in place of taking a whole power, halves the work of a tangent.
# NaN and infinity keep their meaning.
_LEVEL = os.environ.get("WORKBENCH_OPTIMISATION", "2")  # at 1, a large form compiles in a third of the time
_FLAGS = [f"-O{_LEVEL}", "-g0", "-funsafe-math-optimizations", "-fno-math-errno"]
_NAME_LENGTH = 12


def cache_folder() -> Path:
    """A folder of our own inside dolfinx's cache, which XDG_CACHE_HOME moves."""
    return Path(dolfinx.jit.get_options()["cache_dir"]) / "workbench"


@contextmanager
def _sole_user(folder: Path) -> Iterator[None]:
    """FFCx claims a form by creating its C file, and later runs wait in vain for a claimant that was killed."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        with suppress(OSError):  # some cluster file systems have no locks, and then nothing is removed
            fcntl.flock(lock, fcntl.LOCK_EX)
            names = {entry.name for entry in os.scandir(folder)}
            for name in names:
                if name.endswith(".c") and f"{name}.cached" not in names:
                    (folder / name).unlink()
        yield


def _compile[T](comm: Communicator, signature: str, make: Callable[[dict[str, Any]], T]) -> T:
    """Collective: rank 0 compiles, and the others load its result."""
    # Each form has a folder and a lock of its own, so that runs side by side wait only for what they both need.
    folder = cache_folder() / signature[:_NAME_LENGTH]
    options = {"cache_dir": folder, "cffi_extra_compile_args": _FLAGS}
    if comm.rank:
        return make(options)
    with _sole_user(folder):
        return make(options)


def compiled(form: Form) -> Form:
    """The dolfinx form of a UFL form. Collective."""
    comm = form.ufl_domain().ufl_cargo().comm
    return _compile(comm, form.signature(), lambda options: dolfinx.fem.form(form, jit_options=options))


def compiled_expression(expression: Any, points: Floats, comm: Communicator) -> Any:
    """The dolfinx Expression at ``points`` of the unit cell. Collective."""

    def make(options: dict[str, Any]) -> Any:
        return dolfinx.fem.Expression(expression, points, comm, jit_options=options)

    return _compile(comm, ffcx.naming.compute_signature([(expression, points)], ""), make)
