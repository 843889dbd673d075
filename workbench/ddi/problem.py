"""One rank's mechanical states with their saddle system, and the form of a solution."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from workbench.arrays import Floats, Integers
from workbench.ddi.clustering import quadratic_form, scrambled
from workbench.ddi.equilibrium import Equilibrium
from workbench.ddi.formulation import mechanical_states
from workbench.ddi.partition import Piece
from workbench.ddi.saddle import SaddleSystem, Snapshot
from workbench.materials.database import Database
from workbench.parallel import Communicator

ITERATION_LIMIT = "iteration limit"  # the one reason to stop that deserves a warning


@dataclass(frozen=True, eq=False)
class Solution:
    """Stresses are Mandel vectors of the formulation's own measure, at this rank's points."""

    database: Database  # of a sheet, what is known of sigma33 is added later
    state: Integers  # (points,)
    count: int  # of the material states
    material_stress: Floats  # sigma* (points, m), MPa
    mechanical_stress: Floats  # sigma (points, m), MPa
    iterations: list[int]  # of MINRES, in each solve
    losses: list[float]  # N mm, after each solve
    stopped_by: str


class Problem:
    """Arrays over points run through this rank's pieces in order."""

    def __init__(
        self,
        pieces: Sequence[Piece],
        formulation: str,
        C: float,
        comm: Communicator,
        iterated: bool = False,
    ) -> None:
        """C is the pseudo stiffness in MPa. ``iterated``: the system will be solved for many mappings. Collective."""
        self.pieces = pieces
        self.formulation = formulation
        self.C = C
        self.comm = comm
        starts = np.cumsum([0, *(piece.size for piece in pieces)])
        self.rows = [slice(start, stop) for start, stop in pairwise(starts)]  # the points of each piece

        meshes = {piece.test: piece.snapshot for piece in pieces}
        equilibria = {test: Equilibrium(mesh) for test, mesh in meshes.items()}
        self.snapshots = [
            Snapshot(
                states=mechanical_states(piece.snapshot, 0, piece.cells, formulation, C),
                equations=equilibria[piece.test].of_snapshot(piece.snapshot),
                team=piece.team,
            )
            for piece in pieces
        ]
        self.system = SaddleSystem(self.snapshots, comm, iterated)
        self.weights = self.joined("weights")

        # Over all ranks:
        self.total = comm.allreduce(len(self.weights))
        self.dimension = max(comm.allgather(pieces[0].snapshot.dimension))
        self.imbalance = max(comm.allgather(max(snapshot.equations.imbalance for snapshot in self.snapshots)))
        self.perforated = any(comm.allgather(any(test.perforated for test in equilibria.values())))

    def joined(self, name: str) -> Floats:
        """One field of MechanicalStates over all of this rank's points."""
        return np.concatenate([getattr(snapshot.states, name) for snapshot in self.snapshots])

    def split(self, values: Floats) -> list[Floats]:
        """An array over this rank's points, piece by piece."""
        return [values[rows] for rows in self.rows]

    def lots(self, seed: int) -> Floats:
        """A random number in [0, 1) for each point, which does not depend on the ranks."""
        numbers = [piece.first_state + np.arange(piece.size) for piece in self.pieces]
        return scrambled(np.concatenate(numbers), seed)

    def distances(self, differences: Sequence[Floats]) -> Floats:
        """(sigma - sigma*) : C^-1 (sigma - sigma*) at this rank's points, from each piece's differences. In MPa."""
        pairs = zip(self.snapshots, differences, strict=True)
        return np.concatenate([quadratic_form(snapshot.states.compliance, d) for snapshot, d in pairs])

    def stress_distance(self, differences: Sequence[Floats]) -> float:
        """1/2 sum w ``distances`` over all ranks, N mm."""
        return float(self.comm.allreduce(self.weights @ self.distances(differences))) / 2
