"""A test specimen, sheet or volume, in equilibrium under a motion of its driven nodes.

    sum over points of V P(F) dN_a/dX = 0 at each free node a,    and in a sheet P33 = 0 or F33 = 1

The virtual experiment, the refinement, the verification and the design all simulate with it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from workbench.arrays import Floats
from workbench.fem.elements import Elements
from workbench.fem.newton import Diverged, newton
from workbench.fem.stepping import Attempt, march
from workbench.fem.stiffness import Stiffness
from workbench.fem.timeline import Timeline
from workbench.materials import kinematics as kin
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY
from workbench.materials.invariants import ALL, PLANE
from workbench.materials.material import Material, _first_elasticity
from workbench.materials.step import finish_step

# Newton's method ends with the first step below this share of the strain. What is left is of the order of its square.
LAST_STEP = 5e-3

type Memory = Callable[
    [Floats], tuple[Floats, Floats, Floats] | None
]  # P, A and the state of the step that ends at this F
type Guess = tuple[Floats, Floats]  # displacements (nodes, d) and J (points,)


@dataclass(frozen=True, eq=False)
class State:
    """A deformation, and its linearisation."""

    displacements: Floats  # (nodes, d), mm
    F: Floats  # (points, 3, 3)
    stress: Floats  # (points, d d), MPa: P, with the thickness relaxed to first order
    forces: Floats  # (unknowns,), N: internal
    thinning: Floats  # (points, d d): dF33 / dF in the plane, 0 in a volume
    compliance: Floats  # (points,): 1 / A3333 where the thickness is free, else 0
    normal_stress: Floats  # (points,): P33
    K: sparse.csr_array | None

    @property
    def guess(self) -> Guess:
        return self.displacements, kin.determinant(self.F)


class Coupon:
    def __init__(self, elements: Elements, out_of_plane: str, angle: float = 0.0, last_step: float = LAST_STEP) -> None:
        """``angle``: degrees from the material's x axis to the specimen's."""
        self.elements, self.angle, self.last_step = elements, angle, last_step
        self.incompressible, self.free_thickness = (
            out_of_plane == "incompressible",
            out_of_plane in ("measured", "unknown"),
        )
        gradients, volumes = elements.quadrature()
        (cells, points, nodes, d), size = gradients.shape, elements.driven.size
        self.dimension, self.components, self.volumes = d, ALL if d == 3 else PLANE, volumes.ravel()
        self.members = elements.members.reshape(len(elements.members), -1).astype(float)
        dofs = (d * elements.cells[:, :, None] + np.arange(d)).reshape(cells, -1)
        self._G = np.einsum("ik,cqaJ->cqiJak", np.eye(d), gradients).reshape(cells * points, d * d, -1)
        at = (np.repeat(dofs, d * d * points, axis=0).ravel(), d * nodes * np.arange(cells * points * d * d + 1))
        self.gradient = sparse.csr_array((self._G.flatten(), *at), shape=(d * d * len(self._G), size))
        self.gradient.eliminate_zeros()
        self._assemble = sparse.csr_array(self.gradient.T.multiply(np.repeat(self.volumes, d * d)))
        self.stiffness = Stiffness(elements)
        self.rest: Guess = np.zeros(elements.points.shape), np.ones(len(self.volumes))

    def fibres(self, material: Material) -> Floats:
        """The material's fibres in the specimen's axes."""
        return material.fibres @ kin.rotation(self.angle, 3)

    def deformation(self, u: Floats, J: Floats) -> Floats:
        """F (points, 3, 3). With J as the unknown, and not the thickness, a step does not strain a stiff bulk."""
        F = np.eye(self.dimension) + (self.gradient @ u.ravel()).reshape(-1, self.dimension, self.dimension)
        if not ((size := kin.determinant(F)).min() > 0 and (J.min() > 0 or not self.free_thickness)):
            raise Diverged("an element is inverted")
        return kin.embed(F, J / size if self.free_thickness else 1 / size if self.incompressible else 1.0)

    def between(self, timeline: Timeline, frame: int, history: Sequence[Floats]) -> Floats:
        """F (parts, n, 3, 3) up to ``frame``, from that at rest and at the frames. The volume is mixed on its own."""
        F = timeline.between(frame, history)
        if self.incompressible or self.free_thickness:
            recent = [kin.determinant(x) if k in (0, frame - 1, frame, frame + 1) else x for k, x in enumerate(history)]
            F[..., 2, 2] = timeline.between(frame, recent) / kin.determinant(F[..., :2, :2])
        return F

    def follow(
        self, material: Material, targets: Floats, timeline: Timeline, guesses: Sequence[Guess] | None = None
    ) -> Iterator[State]:
        """The frames in turn, for ``targets`` (frames, nodes, d) that count at the driven nodes. Raises Stopped."""
        fibres, last = self.fibres(material), self.rest
        history, remembered = [self.deformation(*last)], material.initial_state(len(self.volumes))
        durations = timeline.durations

        def memory(F: Floats) -> tuple[Floats, Floats, Floats] | None:
            if not material.memory.size:
                return None
            path = np.concatenate([history[-1][None], self.between(timeline, frame, [*history, F])])
            state, structures = list(remembered.T), [sym.dyad(a) for a in fibres]
            whole = material.memory.begin(state, durations[frame].sum(), NUMPY, sym.distortion((path[0] + F) / 2))
            A = _first_elasticity(F, finish_step(material, whole, sym.right_cauchy_green(F), structures, NUMPY))
            for start, end, dt in zip(path, path[1:], durations[frame], strict=False):
                steps = material.memory.begin(state, dt, NUMPY, sym.distortion((start + end) / 2))
                found = finish_step(material, steps, sym.right_cauchy_green(end), structures, NUMPY, False)
                state = found.state
            return (F @ sym.matrix(found.stress)).reshape(-1, 9), A.reshape(-1, 9, 9), np.stack(state, axis=1)

        for frame, target in enumerate(targets):
            guess = guesses[frame] if guesses else None
            if guesses and frame:  # a guess is off much as the one before it was
                (u, J), (u_before, J_before) = guesses[frame], guesses[frame - 1]
                guess = u + last[0] - u_before, J * last[1] / J_before
            state = self.solve(material, target, guess, last, memory)
            if step := memory(state.F):
                remembered = step[2]
            history.append(state.F)
            last = state.guess
            yield state

    def solve(
        self, material: Material, target: Floats, guess: Guess | None, last: Guess, memory: Memory = lambda F: None
    ) -> State:
        """The equilibrium from a guess, or else in steps from the ``last`` one. Raises Stopped."""
        if guess is not None:
            try:
                return _Balance(self, material, memory, guess, target).solved()
            except Diverged:
                pass
        path = _Approach(self, material, memory, last, target)
        list(march(path, [1.0], smallest=4e-3))
        return path.state

    def linearise(self, material: Material, memory: Memory, u: Floats, J: Floats) -> State:
        """A sheet's thickness is condensed out: A = T^T A T with T = d(F, F33)/dF."""
        F, n, size = self.deformation(u, J), len(self.volumes), self.dimension**2
        with np.errstate(all="ignore"):
            if step := memory(F):
                P, A = step[0][:, self.components], step[1][:, self.components][:, :, self.components]
            else:
                P, A = material.equilibrium_response(F, self.fibres(material), self.components)
        if not np.isfinite(A).all():
            raise Diverged("the material has no stress at this deformation")
        if self.free_thickness and not A[:, 4, 4].min() > 0:
            raise Diverged("the material has no stiffness across the sheet at this deformation")
        compliance = 1 / A[:, 4, 4] if self.free_thickness else np.zeros(n)
        thinning = keeping_volume(F) if self.incompressible else -compliance[:, None] * A[:, -1, :size]
        if self.dimension == 2:
            mixed = thinning[:, :, None] * (A[:, 4:, :4] + A[:, 4:, 4:] * thinning[:, None] / 2)
            A = A[:, :4, :4] + mixed + mixed.mT
        if self.incompressible:
            both = (thinning[:, :, None] * thinning[:, None]).reshape(n, 2, 2, 2, 2)
            A += (P[:, 4] / F[:, 2, 2])[:, None, None] * (both + both.swapaxes(2, 4)).reshape(n, 4, 4)
        by_cell = (len(self.elements.cells), -1, self._G.shape[2])
        blocks = self._G.reshape(by_cell).mT @ ((A * self.volumes[:, None, None]) @ self._G).reshape(by_cell)
        stress = P[:, :size] + thinning * P[:, -1:]
        return State(
            u,
            F,
            stress,
            self.nodal_forces(stress),
            thinning,
            compliance,
            P[:, -1],
            self.stiffness.assemble(blocks),
        )

    def nodal_forces(self, stress: Floats) -> Floats:
        """sum V P dN/dX (unknowns,) in N, for P (points, d d)."""
        return self._assemble @ stress.ravel()

    def blurring(self, state: State) -> Floats:
        """The change of P (points, components) that resists gradients of strain, as too large elements do.

        In quadratic elements it is (P - the cell's mean P) times the mean size of a cell over its own. In linear
        elements it is P less its mean over the cells around, and to take about half of it away cures their stiffness.
        """
        cells, P = self.elements.cells, state.stress
        volumes = self.volumes.reshape(len(cells), -1)
        if self.elements.order == 2:
            sizes, P = volumes.sum(axis=1)[:, None, None], P.reshape(*volumes.shape, -1)
            change = ((P - volumes[:, None] @ P / sizes) * sizes.mean() / sizes).reshape(state.stress.shape)
        else:
            around = sparse.csr_array(
                (np.repeat(volumes, cells.shape[1]), cells.ravel(), np.arange(0, cells.size + 1, cells.shape[1]))
            ).T
            change = P - (around @ P / around.sum(axis=1)[:, None])[cells].mean(axis=1)
        return np.pad(change, ((0, 0), (0, len(self.components) - change.shape[1])))

    def respond(self, state: State, stress: Floats) -> tuple[Floats, Floats, Floats]:
        """The response to r changes (points, components, r) of P at fixed deformation.

        Returns those of the displacements (unknowns, r) and of F33 (points, r), and the virtual fields (unknowns,
        channels) whose work against any change of P is the change of a measured force.
        """
        assert state.K is not None
        size, count = self.dimension**2, stress.shape[2]
        forces = self._assemble @ (stress[:, :size] + state.thinning[..., None] * stress[:, -1:]).reshape(-1, count)
        du = -self.stiffness.solve(state.K, forces, 1e-2)
        virtual = self.members.T - self.stiffness.solve(state.K, state.K @ self.members.T, 1e-4)
        if not self.free_thickness:
            return du, np.zeros((len(stress), count)), virtual
        dF = (self.gradient @ du).reshape(-1, size, count)
        return du, (state.thinning[:, None] @ dF)[:, 0] - state.compliance[:, None] * stress[:, 4], virtual


def keeping_volume(F: Floats) -> Floats:
    """dF33 / dF (n, 4) in the plane of an incompressible sheet."""
    return -(F[:, 2, 2:] ** 2) * kin.cofactor(F[:, :2, :2]).reshape(-1, 4)


class _Balance:
    """One equilibrium, as ``newton`` asks for it."""

    def __init__(self, coupon: Coupon, material: Material, memory: Memory, start: Guess, target: Floats) -> None:
        self.coupon, self.material, self.memory, self.x, self.target = coupon, material, memory, start, target
        self.iterations = 0

    def solved(self) -> State:
        # Only the size of a step also tells whether the thickness has settled.
        self.iterations = newton(self, tolerance=-1.0, iterations=20)
        state, (du, _) = self.state, self._step
        assert state.K is not None
        return replace(
            state, displacements=self.x[0], F=self.coupon.deformation(*self.x), forces=state.forces + state.K @ du
        )

    def balance(self) -> tuple[float, float]:
        self.state, free = self.coupon.linearise(self.material, self.memory, *self.x), self.coupon.stiffness.free
        return float(np.linalg.norm(self.state.forces[free])), float(np.linalg.norm(self.state.forces)) + 1e-300

    def find_step(self, tolerance: float) -> bool:
        coupon, state, d = self.coupon, self.state, self.coupon.dimension
        assert state.K is not None
        du = np.where(coupon.stiffness.free, 0.0, (self.target - state.displacements).ravel())
        du -= coupon.stiffness.solve(state.K, (state.forces + state.K @ du)[:, None], 1e-3)[:, 0]
        dF = (coupon.gradient @ du).reshape(-1, d * d)
        thickness = np.einsum("pi,pi->p", state.thinning, dF) - state.compliance * state.normal_stress
        relative = kin.embed(dF.reshape(-1, d, d), thickness) @ kin.inverse(state.F)
        changes, J = np.linalg.norm(relative, axis=(1, 2)), kin.determinant(state.F)
        # No step may change a length by more than half, which keeps every cell the right way out.
        share = 1 / max(1.0, 2 * changes.max())
        self._start, self._step = (state.displacements, J), (share * du, share * J * np.einsum("pii->p", relative))
        small = coupon.last_step * np.clip(np.abs(state.F - np.eye(3)).mean() * 2, 0.02, 0.5)
        return bool(changes.max() < 10 * small and np.sqrt(np.mean(changes**2)) < small)

    def move(self, share: float) -> None:
        (u, J), (du, dJ) = self._start, self._step
        self.x = u + share * du.reshape(u.shape), J + share * dJ


class _Approach:
    """The way from an equilibrium to the next target, as ``march`` asks for it."""

    def __init__(self, coupon: Coupon, material: Material, memory: Memory, last: Guess, target: Floats) -> None:
        self.problem, self.last, self.ends = (coupon, material, memory), last, (last[0], target)

    def attempt(self, load: float) -> Attempt:
        balance = _Balance(*self.problem, self.last, self.ends[0] + load * (self.ends[1] - self.ends[0]))
        self.state = balance.solved()
        return Attempt(balance.iterations)

    def accept(self) -> None:
        self.last = self.state.guess
