"""A test specimen brought to equilibrium under the motion of its driven nodes, at one frame or through all of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from mpi4py import MPI

# isort: split
import numpy as np

from workbench.arrays import Floats
from workbench.fem.coupon import Coupon, Deformation, Past, State
from workbench.fem.newton import Diverged, least_energy_share, newton
from workbench.fem.stepping import Attempt, march
from workbench.fem.stiffness import Stiffness
from workbench.fem.timeline import Timeline
from workbench.materials import kinematics as kin
from workbench.materials.material import Material

# Newton's method ends with the first step below this share of the strain. What is left is of the order of its square.
LAST_STEP = 5e-3
_STRAIN_RANGE = (0.02, 0.5)  # for that test, a smaller or a larger strain counts as these
_WITH_YIELD = 0.3  # of that step, since the stress then turns within a strain of a thousandth
_WORST_POINT = 10  # one point's step may be this many times the RMS
_LONGEST_STEP = 0.5  # no step changes a length by more than this share, which keeps every cell the right way out
_MOST_ITERATIONS = 20
_PATIENCE_WITH_FLOW = 3  # points begin and cease to flow over many iterations
# The multiple of the elastic stiffness that is added to an indefinite tangent: its range, and its factor between tries.
_LEAST_SHIFT = 1e-4
_MOST_SHIFT = 100.0
_SHIFT_GROWTH = 3.0
_SMALLEST_LOAD_STEP = 4e-3  # as a share of the way from one frame to the next
_LINEAR_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Loading:
    """A specimen of one material. Its methods raise Stopped where they find no equilibrium."""

    coupon: Coupon
    material: Material
    last_step: float = LAST_STEP

    @cached_property
    def elastic_stiffness(self) -> Stiffness:
        """Of the fresh material at rest."""
        fresh = History(self.coupon, self.material, Timeline.of(np.ones(1), parts=1))
        K = self.coupon.linearise(self.material, self.coupon.rest, fresh).K
        assert K is not None
        return K

    def solve(
        self,
        target: Floats,
        guess: Deformation | None = None,
        last: Deformation | None = None,
        past: Past | None = None,
    ) -> State:
        """The equilibrium with the driven nodes at ``target`` (nodes, d).

        Newton's method starts at ``guess``. If that is too far off, or there is none, the load rises in steps from the
        ``last`` equilibrium, which by default is at rest.
        """
        if guess is not None:
            try:
                return _Balance(self, past, guess, target).solved()
            except Diverged:
                pass
        path = _Approach(self, past, self.coupon.rest if last is None else last, target)
        list(march(path, [1.0], smallest=_SMALLEST_LOAD_STEP))
        return path.state

    def follow(self, targets: Floats, timeline: Timeline, guesses: Sequence[Deformation] = ()) -> Iterator[State]:
        """The frames in turn, for ``targets`` (frames, nodes, d), with the memory carried from each to the next."""
        if self.material.flows_in_frames:
            timeline = timeline.coarse()  # Newton's method then has the exact tangent
        history = History(self.coupon, self.material, timeline) if self.material.memory.size else None
        last = self.coupon.rest
        for frame, target in enumerate(targets):
            guess = guesses[frame] if guesses else None
            if guess is not None and frame:  # a guess is off much as the one before it was
                before = guesses[frame - 1]
                displacements = guess.displacements + last.displacements - before.displacements
                guess = Deformation(displacements, guess.J * last.J / before.J)
            if history is not None and self.material.yields and not guesses:
                guess = history.extrapolated(target)
            state = self.solve(target, guess, last, history)
            last = state.guess
            if history is not None:
                history.accept(last)
            yield state


class History:
    """The frames that a material with memory has been through, and its state after the last."""

    def __init__(self, coupon: Coupon, material: Material, timeline: Timeline) -> None:
        self.coupon = coupon
        self.material = material
        self.timeline = timeline
        self.durations = timeline.durations
        self.frames = [coupon.rest]
        self.state: Floats | float = 0.0

    def begin_last_part(self, end: Deformation) -> None:
        forms = self.coupon.forms(self.material)
        frame = len(self.frames) - 1
        displacements = self.timeline.between(frame, [it.displacements for it in (*self.frames, end)])
        J = self.timeline.between(frame, [it.J for it in (*self.frames, end)])
        path = [self.frames[-1], *map(Deformation, displacements, J)]
        forms.material.state = self.state
        for part, dt in enumerate(self.durations[frame]):
            if part:
                self.coupon.place(path[part])
                forms.material.state = forms.new_state()
            self._begin(path[part], path[part + 1], dt)

    def begin_as_one_step(self, end: Deformation) -> None:
        self.coupon.forms(self.material).material.state = self.state
        self._begin(self.frames[-1], end, self.durations[len(self.frames) - 1].sum())

    def extrapolated(self, target: Floats) -> Deformation:
        """The last step once more, as far as the driven nodes go on. If they turn back, the last frame itself."""
        before, last = self.frames[max(len(self.frames) - 2, 0)], self.frames[-1]
        driven = self.coupon.elements.driven
        step = last.displacements - before.displacements
        share = np.linalg.lstsq(step[driven][:, None], (target - last.displacements)[driven])[0].clip(min=0)
        return Deformation(last.displacements + share * step, last.J)

    def accept(self, end: Deformation) -> None:
        self.begin_last_part(end)
        self.coupon.place(end)
        self.state = self.coupon.forms(self.material).new_state()
        self.frames.append(end)

    def _begin(self, start: Deformation, end: Deformation, dt: float) -> None:
        forms = self.coupon.forms(self.material)
        self.coupon.place(Deformation((start.displacements + end.displacements) / 2, (start.J + end.J) / 2))
        forms.material.dt = dt
        forms.begin_step()


class _Balance:
    """One equilibrium, as ``newton`` asks for it."""

    def __init__(self, loading: Loading, past: Past | None, start: Deformation, target: Floats) -> None:
        self.loading = loading
        self.coupon = loading.coupon
        self.past = past
        self.x = start
        self.target = target
        self.iterations = 0
        self._shift = 0.0  # the share of the elastic stiffness that was last needed
        self.flows = past is not None and loading.material.memory.lasting

    def solved(self) -> State:
        """The last, small step is taken without another assembly, so its forces follow from the stiffness."""
        iterations = _MOST_ITERATIONS * (_PATIENCE_WITH_FLOW if self.flows else 1)
        # No residual ends the loop: only the size of a step also tells whether the thickness has settled.
        self.iterations = newton(self, tolerance=-1.0, iterations=iterations, descent=not self.flows)
        assert self.state.K is not None
        return replace(
            self.state,
            displacements=self.x.displacements,
            F=self.coupon.deformation_gradients(self.x),
            forces=self.state.forces + self.state.K @ self._step.displacements.ravel(),
        )

    def balance(self) -> tuple[float, float]:
        self.state = self.coupon.linearise(self.loading.material, self.x, self.past)
        forces = self.state.forces
        return float(np.linalg.norm(forces[self.coupon.system.free])), float(np.linalg.norm(forces))

    def find_step(self, tolerance: float) -> bool:
        coupon, state = self.coupon, self.state
        assert state.K is not None
        du = np.where(coupon.system.free, 0.0, (self.target - state.displacements).ravel())
        K = self._made_stable(state.K) if self.flows else state.K
        du -= coupon.system.solve(K, (state.forces + K @ du)[:, None], _LINEAR_TOLERANCE)[:, 0]

        d = coupon.dimension
        df = (coupon.gradient @ du).reshape(-1, d * d)
        dF33 = np.einsum("pi,pi->p", state.thinning, df) - state.compliance * state.normal_stress
        relative = kin.embed(df.reshape(-1, d, d), dF33) @ kin.inverse(state.F)  # dF F^-1
        self._start = state.guess
        dJ = self._start.J * np.einsum("pii->p", relative)

        squares = np.einsum("pij,pij->p", relative, relative)
        largest = np.sqrt(coupon.comm.allreduce(squares.max(initial=0.0), MPI.MAX))
        share = _LONGEST_STEP / max(largest, _LONGEST_STEP)
        self._step = Deformation(share * du.reshape(-1, d), share * dJ)

        strain = 2 * self._mean(np.abs(state.F - np.eye(3)))
        small = self.loading.last_step * np.clip(strain, *_STRAIN_RANGE)
        if self.loading.material.yields:
            small *= _WITH_YIELD
        if np.sqrt(self._mean(squares)) < small and largest < _WORST_POINT * small:
            return True
        if self.flows and np.allclose(du[~coupon.system.free], 0.0):
            slope = float(state.forces @ self._step.displacements.ravel())
            share = least_energy_share(self._slope, slope)
            self._step = Deformation(share * self._step.displacements, share * self._step.J)
        return False

    def _made_stable(self, K: Stiffness) -> Stiffness:
        """K with as little of the elastic stiffness as makes it positive definite: a modified Newton method.

        Where the stress drops, a plain step leads to the nearest saddle of the energy, and this one downhill.
        """
        stable = K
        share = max(self._shift / _SHIFT_GROWTH, _LEAST_SHIFT)
        while not self.coupon.system.is_stable(stable):
            if share > _MOST_SHIFT:
                raise Diverged("the specimen is unstable")
            stable = K.plus(share, self.loading.elastic_stiffness)
            self._shift = share
            share *= _SHIFT_GROWTH
        return stable

    def _slope(self, share: float) -> float:
        self.move(share)
        assert self.past is not None
        forces, _ = self.coupon.imbalance(self.loading.material, self.x, self.past)
        return float(forces @ self._step.displacements.ravel())

    def move(self, share: float) -> None:
        start, step = self._start, self._step
        self.x = Deformation(start.displacements + share * step.displacements, start.J + share * step.J)

    def _mean(self, values: Floats) -> float:
        """Over all ranks."""
        total, count = self.coupon.grid.total(np.array([values.sum(), values.size]))
        return float(total / count)


class _Approach:
    """The way from an equilibrium to the next target, as ``march`` asks for it."""

    def __init__(self, loading: Loading, past: Past | None, last: Deformation, target: Floats) -> None:
        self.loading = loading
        self.past = past
        self.last = last
        self.origin = last.displacements
        self.way = target - last.displacements

    def attempt(self, load: float) -> Attempt:
        balance = _Balance(self.loading, self.past, self.last, self.origin + load * self.way)
        self.state = balance.solved()
        return Attempt(balance.iterations)

    def accept(self) -> None:
        self.last = self.state.guess
