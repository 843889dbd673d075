"""Which rank holds which mechanical states."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from workbench.arrays import Floats
from workbench.measurement.measurement import Measurement
from workbench.parallel import Communicator


@dataclass(frozen=True, eq=False)
class Piece:
    """The cells of one snapshot that this rank holds. ``team`` is the ranks that hold the whole snapshot."""

    test: int
    frame: int
    cells: slice
    first_state: int  # the number of its first mechanical state among all, whatever the ranks
    team: Communicator
    snapshot: Measurement  # the mesh with this one frame

    @property
    def size(self) -> int:
        return int(self.cells.stop - self.cells.start)


@dataclass(frozen=True)
class _Frame:
    """A snapshot as every rank knows it."""

    test: int
    number: int
    cells: int
    first_state: int


def share(count: int, comm: Communicator, rank: int | None = None) -> slice:
    """A rank's even part of ``count`` items."""
    rank = comm.rank if rank is None else rank
    return slice(count * rank // comm.size, count * (rank + 1) // comm.size)


@contextmanager
def partition(tests: Sequence[Measurement], comm: Communicator) -> Iterator[list[Piece]]:
    """This rank's pieces, the shared ones last. Only rank 0 needs ``tests``, and sends each rank its frames.

    Snapshots couple only through the material stresses, so each rank takes as many whole ones as all can have.
    Those left over are laid end to end and cut evenly, which gives a rank parts of at most two neighbours. All
    ranks work on the even ones before the odd ones, so that no team waits for another.
    """
    frames = comm.bcast(sorted(_frames(tests), key=lambda frame: -frame.cells))
    left_over = len(frames) % comm.size
    whole = frames[left_over + comm.rank :: comm.size]
    held = [(frame, slice(0, frame.cells), MPI.COMM_SELF) for frame in whole]

    parts = _own_parts(frames[:left_over], comm)
    teams = []
    for parity in (0, 1):
        own = next((place for place in parts if place % 2 == parity), None)
        team = comm.Split(MPI.UNDEFINED if own is None else own, comm.rank)
        if own is not None:
            held.append((frames[own], parts[own], team))
            teams.append(team)

    snapshots = _send_frames(tests, [frame for frame, _, _ in held], comm)
    yield [
        Piece(frame.test, frame.number, cells, frame.first_state + cells.start, team, snapshot)
        for (frame, cells, team), snapshot in zip(held, snapshots, strict=True)
    ]
    for team in teams:
        team.Free()


def _frames(tests: Sequence[Measurement]) -> Iterator[_Frame]:
    first_state = 0
    for number, test in enumerate(tests):
        for frame in range(test.frames):
            yield _Frame(test=number, number=frame, cells=len(test.triangles), first_state=first_state)
            first_state += len(test.triangles)


def _own_parts(shared: Sequence[_Frame], comm: Communicator) -> dict[int, slice]:
    """This rank's cells of the ``shared`` frames, by the frame's place among them.

    Frame k covers [k, k + 1) of a line, and rank r of R takes [r, r + 1) len(shared) / R of that line.
    """

    def first_cell(rank: int, place: int) -> int:
        cells = shared[place].cells
        return min(max(cells * (rank * len(shared) - place * comm.size) // comm.size, 0), cells)

    parts = [slice(first_cell(comm.rank, place), first_cell(comm.rank + 1, place)) for place in range(len(shared))]
    return {place: cells for place, cells in enumerate(parts) if cells.stop > cells.start}


def _send_frames(tests: Sequence[Measurement], wanted: list[_Frame], comm: Communicator) -> list[Measurement]:
    """The frames that this rank wants, each as a test of one frame. A message holds each mesh once."""
    wanted_by_rank = comm.gather(wanted)
    if comm.rank == 0:
        for rank in range(1, comm.size):
            numbers = _numbers_by_test(wanted_by_rank[rank])
            comm.send({test: tests[test].only(np.array(own)) for test, own in numbers.items()}, rank)
        return [tests[frame.test].only(np.array([frame.number])) for frame in wanted]
    received = comm.recv(source=0)
    numbers = _numbers_by_test(wanted)
    return [received[frame.test].only(np.array([numbers[frame.test].index(frame.number)])) for frame in wanted]


def _numbers_by_test(frames: Sequence[_Frame]) -> dict[int, list[int]]:
    numbers: dict[int, list[int]] = {}
    for frame in frames:
        numbers.setdefault(frame.test, []).append(frame.number)
    return numbers


def scatter(values: Sequence[Floats], pieces: Sequence[Piece], comm: Communicator) -> Floats:
    """At this rank's points, from rank 0's array (frames, cells, ...) for each test."""
    wanted_by_rank = comm.gather([(piece.test, piece.frame, piece.cells) for piece in pieces])
    if comm.rank != 0:
        return comm.scatter(None)
    shares = [np.concatenate([values[test][frame, cells] for test, frame, cells in own]) for own in wanted_by_rank]
    return shares[0] if comm.size == 1 else comm.scatter(shares)  # MPI would copy even for one rank
