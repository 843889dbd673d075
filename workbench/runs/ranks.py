"""MPI ranks as good neighbours: they share the cores, wait without spinning, and fail together."""

import logging
import math
import os
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from workbench.parallel import Communicator, on_root

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "TF_NUM_INTRAOP_THREADS",
    "VTK_SMP_MAX_THREADS",
    "LP_NUM_THREADS",
)
LONGEST_NAP = 0.02  # s
PATIENCE = 3.0  # s for which a rank that has failed waits for the others to fail too

log = logging.getLogger("workbench")


def matching_launcher() -> Path | None:
    """The environment's own mpirun, if it is MPICH's and we were started by Open MPI's, under which MPI would crash."""
    own = Path(sys.prefix) / "bin"
    return own / "mpirun" if "OMPI_COMM_WORLD_RANK" in os.environ and (own / "mpiexec.hydra").exists() else None


def _arrives(request: Any, seconds: float = math.inf) -> bool:
    """Wait asleep. A blocking MPI call would keep a core busy."""
    start = time.monotonic()
    while not request.Test():
        if (waited := time.monotonic() - start) > seconds:
            return False
        time.sleep(min(waited / 10, LONGEST_NAP))
    return True


def serially[T](comm: Communicator, work: Callable[[], T]) -> T:
    """``on_root`` for long work, during which the other ranks sleep."""

    def work_and_wake() -> T:
        try:
            return work()
        finally:
            _arrives(comm.Ibarrier())

    if comm.rank:
        _arrives(comm.Ibarrier())
    return on_root(comm, work_and_wake if comm.size > 1 else work)


def all_failed(spare: Communicator) -> bool:
    """Whether every rank gets here soon. ``spare`` is a communicator that is used for nothing else.

    Lower ranks give up first, so that one of them speaks for all those that failed.
    """
    return _arrives(spare.Ibarrier(), PATIENCE * (1 + spare.rank / spare.size))


def _quota(file: Path = Path("/sys/fs/cgroup/cpu.max")) -> float:
    """The cores that a container may use, whatever it sees."""
    try:
        allowed, period = file.read_text().split()
        return int(allowed) / int(period)
    except (OSError, ValueError):
        return math.inf


def threads_for(cores: set[int], neighbours: list[set[int]], quota: float = math.inf) -> float:
    """A rank's share of its cores, given the cores of all ranks on its host, itself included."""
    return min(len(cores) / sum(bool(cores & other) for other in neighbours), quota / len(neighbours))


def share_cores(comm: Communicator) -> int:
    """Limit this rank's threads to its share of the cores, or to fewer if the environment asks for that.

    Libraries read the limit when they load.
    """
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    host = socket.gethostname()
    share = threads_for(cores, [theirs for name, theirs in comm.allgather((host, cores)) if name == host], _quota())
    if share < 1 and comm.size > 1 and comm.rank == 0:
        log.warning("There are more ranks than cores on %s, which is slower than fewer ranks.", host)
    threads = max(1, int(share))
    for name in _THREAD_VARIABLES:
        asked = os.environ.get(name, "")
        limit = min(threads, int(asked)) if asked.isdecimal() and int(asked) > 0 else threads
        if name == "OMP_NUM_THREADS":  # it comes first, and also bounds the others
            threads = limit
        os.environ[name] = str(limit)
    os.environ["TF_NUM_INTEROP_THREADS"] = "1"
    return threads


@contextmanager
def limited_threads(comm: Communicator) -> Iterator[None]:
    """``share_cores`` for a while, in a program that has loaded its libraries already."""
    from threadpoolctl import threadpool_limits

    before = {name: os.environ.get(name) for name in (*_THREAD_VARIABLES, "TF_NUM_INTEROP_THREADS")}
    try:
        with threadpool_limits(share_cores(comm)):
            yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
