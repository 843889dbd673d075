"""What each command does, and how a failure becomes one message and an exit status."""

import atexit
import errno
import gc
import logging
import os
import signal
import sys
import traceback
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from workbench.errors import InputError, SolverError
from workbench.parallel import Communicator, world
from workbench.runs.ranks import all_failed, matching_launcher, share_cores

if TYPE_CHECKING:
    from workbench.scenario.file import Source

_RESUME = "The same command goes on from the last finished stage."


def execute(arguments: Namespace) -> int:
    serial = {"init": _init, "check": _check, "export": _export, "compare": _compare}.get(arguments.command)
    if not serial and (launcher := matching_launcher()):
        # The first process speaks and fails for all. Open MPI would end it early if another one failed.
        if os.environ.get("OMPI_COMM_WORLD_RANK") != "0":
            return 0
        print(f"error: that mpirun is Open MPI's, and this environment has MPICH. Use {launcher}.", file=sys.stderr)
        return 2
    # PETSc would report a closed pipe, as after `| head`, as a crash. Blocked, it is an error of the write.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
    comm = None if serial else world()
    spare = comm.Dup() if comm and comm.size > 1 else None
    try:
        with _progress(shown=not (comm and comm.rank), quiet=getattr(arguments, "quiet", False)):
            if serial:
                serial(arguments)
            elif arguments.command == "design":
                _design(arguments, comm)
            else:
                _run(arguments, comm)
        return 0
    except (Exception, KeyboardInterrupt) as error:
        status, message = _explain(error)
        # Ranks that did not fail would wait for this one forever.
        together = spare is None or all_failed(spare)
        if not together or spare is None or spare.rank == 0:
            print(message, file=sys.stderr, flush=True)
        if spare and not together:
            spare.Abort(status)
        return status


def _explain(error: BaseException) -> tuple[int, str]:
    if isinstance(error, InputError | SolverError):
        return 2 if isinstance(error, InputError) else 1, f"error: {error}"
    if isinstance(error, KeyboardInterrupt):
        return 130, f"Interrupted. {_RESUME}"
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return 1, f"error: a file could not be written ({error.strerror}). Make room on the disk. {_RESUME}"
    if isinstance(error, BrokenPipeError):
        return 1, "error: the output was closed before the command ended."
    if isinstance(error, OSError) and error.filename:
        return 1, f"error: {error.filename}: {error.strerror}."
    if isinstance(error, MemoryError):
        return 1, f"error: the memory is full. Use a coarser mesh or fewer frames. {_RESUME}"
    return 1, "".join(traceback.format_exception(error)) + "error: this is a fault in workbench. Please report it."


class _Outline(logging.Formatter):
    """Sets what a stage says of its progress under the stage's title."""

    def format(self, record: logging.LogRecord) -> str:
        detail = record.name == "workbench" and record.levelno < logging.WARNING
        return f"  {record.getMessage().lstrip()}" if detail else record.getMessage()


@contextmanager
def _progress(shown: bool, quiet: bool) -> Iterator[None]:
    log = logging.getLogger("workbench")
    handler = logging.StreamHandler(sys.stderr) if shown else logging.NullHandler()
    handler.setFormatter(_Outline())
    before = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    # TensorFlow gives the root logger a handler, which would print each line again.
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before[0])
        log.propagate = before[1]


def _source(arguments: Namespace) -> "Source":
    from workbench.scenario.file import open_scenario
    from workbench.scenario.keys import parse_override

    source = open_scenario(arguments.scenario)
    for text in arguments.overrides:
        source = source.with_overrides(dict([parse_override(text)]))
    return source


def _run(arguments: Namespace, comm: Communicator) -> None:
    share_cores(comm)
    # The collector would search the libraries' objects again and again, and once more at the end: 5 % of a short run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    from workbench.cli.terminal import closing_lines
    from workbench.runs.pipeline import Pipeline
    from workbench.runs.plan import Given
    from workbench.runs.runner import Runner
    from workbench.runs.sweep import Sweep

    source = _source(arguments)
    given = Given(measurement=arguments.measurement, database=arguments.database, model=arguments.model)
    step = "report" if arguments.command == "run" else arguments.command
    work = Sweep.of(source, given, step) or Pipeline.of(source, given, step)
    folder = arguments.output or source.default_output
    summary = work.run(Runner(folder, source.folder, comm, fresh=arguments.fresh))
    if comm.rank == 0:
        print(closing_lines(summary, folder), flush=True)
    work.raise_if_stopped(summary, folder)


def _design(arguments: Namespace, comm: Communicator) -> None:
    share_cores(comm)
    from workbench.design.command import design

    design(arguments, comm)


def _check(arguments: Namespace) -> None:
    from workbench.cli.check import check

    source = _source(arguments)
    for paragraph in check(source, arguments.output or source.default_output):
        print(paragraph, flush=True)


def _write(path: Path, text: str) -> None:
    from workbench.io.storage import write_text

    if path.is_dir():
        raise InputError(path, "it cannot be written, since it is a folder", "Give a file with -o")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, text)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(path, f"it cannot be written ({error.strerror})", "Choose another file with -o") from error


def _init(arguments: Namespace) -> None:
    from workbench.cli.init import scenario_for

    if not arguments.folder.is_dir():
        raise InputError(arguments.folder, "there is no such folder", "Give the folder that holds the exports")
    path = arguments.output or arguments.folder / "scenario.toml"
    if path.exists():
        raise InputError(path, "it exists already", "Move it away, or choose another file with -o")
    _write(path, scenario_for(arguments.folder, path.parent))
    print(f"Wrote {path}. Read and complete it, then: workbench check {path}")


def _export(arguments: Namespace) -> None:
    from workbench.exporting.writer import export
    from workbench.pann.model_file import load_model

    options = {name: getattr(arguments, name) for name in ("units", "law", "bulk_modulus", "density", "deck")}
    text = export(load_model(arguments.model), arguments.to, arguments.model, **options)
    path = arguments.output
    if path is None:
        print(text, end="")
    elif path.exists() and path.samefile(arguments.model):
        raise InputError(path, "the export would overwrite the model", "Choose another file with -o")
    elif path.exists() and not path.is_file() and not path.is_dir():
        # A pipe or a device, such as /dev/stdout, must not be replaced.
        path.write_text(text)
    elif arguments.to in ("uhyper", "umat", "calculix") and path.suffix.lower() in (".f90", ".f95", ".f03", ".f08"):
        raise InputError(path, "that suffix means free form, and the Fortran is in fixed form", "End it in .f or .for")
    else:
        _write(path, text)
        print(f"Wrote {path}")


def _compare(arguments: Namespace) -> None:
    from workbench.cli.compare import compare

    for sentence in compare(arguments.models, arguments.output):
        print(sentence)
    print(f"Wrote {arguments.output}")
