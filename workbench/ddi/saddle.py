"""Step II: the block saddle system for the multipliers and the material stresses, solved by MINRES.

    | K    S | | eta |   | f |        K = Z^T B^T w C B Z, one block for each snapshot
    | S^T -R | | c   | = | 0 |,       S = Z^T B^T w Phi

The material stress at a point is Phi c, with the coefficients c of its state. Constant states have Phi = 1 and
R = 0. The preconditioner is block diagonal: the Cholesky factors of K or a multigrid cycle, and
G = sum w Phi^T C^-1 Phi for each state, which bounds the Schur complement S^T K^-1 S from above.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from workbench.arrays import Floats, Integers
from workbench.ddi.equilibrium import Equations
from workbench.ddi.factors import PETSc, invert, to_petsc
from workbench.ddi.formulation import MechanicalStates, block_rows
from workbench.ddi.partition import share
from workbench.errors import SolverError
from workbench.io.progress import progress
from workbench.parallel import Communicator

_MAX_ITERATIONS = 5000
_NEGLIGIBLE = 1e-4  # of the tolerance: a block of a residual that is this much smaller than the other counts as zero
_GRAM_SHIFT = 1e-12  # of the trace of G


@dataclass(frozen=True, eq=False)
class Snapshot:
    """This rank's piece of a snapshot, with the equations of the whole. Each rank of the team owns a share of those."""

    states: MechanicalStates
    equations: Equations
    team: Communicator

    @property
    def own_equations(self) -> slice:
        return share(len(self.equations.forces), self.team)

    def stiffness(self) -> sparse.csr_array:
        """This rank's rows of K."""
        cells, m, _ = self.states.stiffness.shape
        blocks = self.states.weights[:, None, None] * self.states.stiffness
        wC = block_rows(blocks, np.arange(m * cells).reshape(cells, m), m * cells)
        wC.eliminate_zeros()
        BZ = self.states.B @ self.equations.Z
        return self._summed(BZ.T.tocsr() @ (wC @ BZ))

    def coupling(self, w_Phi: sparse.csr_array) -> sparse.csr_array:
        """This rank's rows of S."""
        BZ = self.states.B @ self.equations.Z
        return self._summed(BZ.T.tocsr() @ w_Phi)

    def correction(self, own_eta: Floats) -> Floats:
        """Step III: sigma - sigma* = C B Z eta, (cells, m) in MPa."""
        eta = np.concatenate(self.team.allgather(own_eta))
        virtual_strain = (self.states.B @ (self.equations.Z @ eta)).reshape(len(self.states.weights), -1)
        return np.einsum("pij,pj->pi", self.states.stiffness, virtual_strain)

    def _summed(self, part: sparse.csr_array) -> sparse.csr_array:
        """This rank's rows of the sum of the team's parts."""
        if self.team.size == 1:
            return part
        rows = [part[share(part.shape[0], self.team, rank)] for rank in range(self.team.size)]
        return sparse.csr_array(sum(self.team.alltoall(rows)))


class SaddleSystem:
    """K and its factors are built once. ``couple`` then sets S for a mapping, and ``solve`` solves. All is collective.

    A rank's part of a vector holds its multipliers, snapshot by snapshot, and then its share of the coefficients.
    """

    def __init__(self, snapshots: Sequence[Snapshot], comm: Communicator, iterated: bool) -> None:
        self.snapshots = snapshots
        self.comm = comm
        self._forces = np.concatenate([snapshot.equations.forces[snapshot.own_equations] for snapshot in snapshots])
        own = len(self._forces)
        on_earlier_ranks = comm.scan(own) - own
        total = comm.allreduce(own)
        self._ranges: list[slice] = []  # of each snapshot's multipliers in this rank's part
        self._factors = []
        blocks = []
        for snapshot in progress(snapshots, "Factoring frame"):
            K = snapshot.stiffness()
            equations = snapshot.equations
            rigid_modes = equations.rigid_modes[snapshot.own_equations]
            self._factors.append(invert(K, rigid_modes, equations.slots, snapshot.team, iterated))
            first = self._ranges[-1].stop if self._ranges else 0
            self._ranges.append(slice(first, first + K.shape[0]))
            own_numbers = on_earlier_ranks + first + np.arange(K.shape[0], dtype=np.int32)
            numbers = np.concatenate(snapshot.team.allgather(own_numbers))
            blocks.append(sparse.csr_array((K.data, numbers[K.indices], K.indptr), shape=(K.shape[0], total)))
        self._K = to_petsc(sparse.vstack(blocks, format="csr"), comm, own)
        self._inverse_diagonal = 1 / self._K.getDiagonal().array_r
        self._negligible = 0.0
        self._coupled: list[Any] = []  # the PETSc matrices of the present mapping

    def couple(self, bases: Iterable[Floats], mapping: Sequence[Integers], count: int, ridge: float = 0.0) -> None:
        """Set S from each piece's Phi (cells, m, terms) and states (cells,), and R = ridge G."""
        self._release()
        couplings = []
        gram: Any = 0.0
        for snapshot, Phi, state in zip(self.snapshots, bases, mapping, strict=True):
            terms = Phi.shape[2]
            columns = terms * state[:, None] + np.arange(terms)
            w_Phi = block_rows(snapshot.states.weights[:, None, None] * Phi, columns, count * terms)
            couplings.append(snapshot.coupling(w_Phi))
            gram += w_Phi.T @ (snapshot.states.compliance @ Phi).reshape(-1, terms)
        self._shape = (count, terms)
        self._own_states = share(count, self.comm)
        G = self.comm.allreduce(gram).reshape(count, terms, terms)[self._own_states]
        self._inverse_gram = _inverse(G)

        own_columns = np.arange(count * terms).reshape(count, terms)[self._own_states]
        S = to_petsc(sparse.vstack(couplings, format="csr"), self.comm, own_columns.size)
        minus_R = to_petsc(block_rows(-ridge * G, own_columns, count * terms), self.comm, own_columns.size)
        S_transposed = PETSc.Mat().createTranspose(S)
        self.matrix = PETSc.Mat().createNest([[self._K, S], [S_transposed, minus_R]], comm=self.comm)
        self._coupled = [self.matrix, S_transposed, S, minus_R]

    def apply(self, _: Any, residual: Any, result: Any) -> None:
        """The preconditioner diag(K, G)^-1, as PETSc calls it."""
        upper, lower = np.split(residual.array_r, [len(self._forces)])
        upper_result, lower_result = np.split(result.array_w, [len(self._forces)])
        lower_result[:] = (self._inverse_gram @ lower.reshape(-1, self._shape[1], 1)).ravel()
        # With exact factors and a start from zero, every other Lanczos vector has only round-off in its upper block.
        squares = np.array([upper @ (self._inverse_diagonal * upper), lower @ lower_result])
        upper_size, lower_size = np.sqrt(np.abs(self.comm.allreduce(squares)))
        if upper_size <= self._negligible * lower_size:
            upper_result[:] = 0.0
            return
        for rows, factor in zip(self._ranges, self._factors, strict=True):
            upper_result[rows] = factor.apply(upper[rows])

    def vectors(self) -> tuple[Any, Any]:
        """A zero solution and the right-hand side."""
        solution = PETSc.Vec().createMPI(self.matrix.getSizes()[0], comm=self.comm)
        right_side = solution.duplicate()
        right_side.array[: len(self._forces)] = self._forces
        return solution, right_side

    def solve(self, tolerance: float, guess: Floats | None = None) -> tuple[Floats, list[Floats], int]:
        """c (states, terms), each piece's sigma - sigma* (cells, m), and the number of iterations."""
        solution, right_side = self.vectors()
        multipliers = len(self._forces)
        self._negligible = _NEGLIGIBLE * tolerance
        if guess is not None:
            solution.array[multipliers:] = guess[self._own_states].ravel()
        ksp: Any = PETSc.KSP().create(self.comm)
        ksp.setOperators(self.matrix)
        ksp.setType("minres")
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(self)
        ksp.setTolerances(rtol=tolerance, max_it=_MAX_ITERATIONS)
        ksp.setInitialGuessNonzero(guess is not None)
        with _watched(ksp, tolerance):
            ksp.solve(right_side, solution)
        reason = ksp.getConvergedReason()
        iterations = ksp.getIterationNumber()
        if reason <= 0:
            raise SolverError(
                f"MINRES stopped after {iterations} iterations with PETSc reason {reason}. The field may be too "
                "homogeneous for this many material states: lower identification.states."
            )
        coefficients = np.concatenate(self.comm.allgather(solution.array_r[multipliers:])).reshape(self._shape)

        # One exact solve of K eta = f - S c leaves the stresses in equilibrium to round-off, whatever the tolerance.
        solution.array[:multipliers] = 0.0
        self.matrix.mult(solution, right_side)
        unbalanced = self._forces - right_side.array_r[:multipliers]
        corrections = [
            snapshot.correction(factor.solve(unbalanced[rows]))
            for snapshot, rows, factor in zip(self.snapshots, self._ranges, self._factors, strict=True)
        ]
        for item in (ksp, solution, right_side):
            item.destroy()
        return coefficients, corrections, iterations

    def close(self) -> None:
        self._release()
        for item in (self._K, *self._factors):
            item.destroy()

    def _release(self) -> None:
        while self._coupled:
            self._coupled.pop(0).destroy()


@contextmanager
def _watched(ksp: Any, tolerance: float) -> Iterator[None]:
    """The number of iterations is not known beforehand, so the progress is in digits that the residual has lost."""
    marks: list[float] = []
    with closing(progress(range(round(-np.log10(tolerance))), "Solving, digit")) as digits:

        def monitor(_: Any, iteration: int, norm: float) -> None:
            if not marks or norm <= marks[-1]:
                marks.append((marks[-1] if marks else norm) / 10)
                next(digits, None)

        ksp.setMonitor(monitor)
        yield


def _inverse(gram: Floats) -> Floats:
    """A positive definite inverse, also where a flat cluster leaves some slopes undetermined."""
    trace = np.einsum("zii->z", gram)[:, None, None]
    return np.linalg.inv(gram + _GRAM_SHIFT * trace * np.eye(gram.shape[1]))
