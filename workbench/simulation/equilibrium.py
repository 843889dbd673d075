"""The equilibrium of a part at one load, as Newton's method sees it."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from workbench.arrays import Floats
from workbench.fem.linear import LinearSolver
from workbench.fem.newton import MOST_ITERATIONS, Diverged, least_energy_share, newton
from workbench.simulation.body import Body, States, assembled
from workbench.simulation.contact import Contact, RigidContact
from workbench.simulation.contact_law import Touch
from workbench.simulation.loading import Loading
from workbench.simulation.tangent import Tangent

NO_DEFORMATION = "an element turns inside out or passes the limit of the material"

# Each change of the points that touch or slip takes an iteration, so contact gets this many times as many.
# Tuned on the O-ring, with and without friction.
_CONTACT_PATIENCE = 3
_MOST_ROUNDS = 12  # of one step, each with a stiffer penalty or a fluid that has got further
# While an iteration leaves less than this share of the residual, its tangent serves the next one too.
# Tuned on the twisted prism, the mount and the O-ring.
_STILL_GOOD = 0.05
_EXTRA_ITERATIONS = 3  # that are allowed for those with an old tangent
# Steps, in spacings of the nodes: one that shows that nothing holds the part, and one that is lost in round-off.
_RUNAWAY_STEP = 1e3
_NEGLIGIBLE_STEP = 1e-11
_ROUGH_TOLERANCE = 1e-3  # of a solve that is only made for its factors


class History(NamedTuple):
    """All that a part remembers."""

    states: States
    touches: list[Touch]


class Balance(NamedTuple):
    """The forces for one value of the unknowns. Vectors hold this rank's own entries, in N."""

    touches: list[Touch]  # of each contact
    loads: list[Floats]  # the nodal forces of each surface's load
    contact_forces: list[Floats]  # those of each contact
    residual: Floats  # internal less applied. On the held unknowns, the forces of the supports.


class Equilibrium:
    """Solves R(x) = 0 on the body's free unknowns, for a step of ``dt`` from ``before``. All methods are collective."""

    def __init__(self, body: Body, loading: Loading, contacts: list[Contact], solver: LinearSolver) -> None:
        self.body = body
        self.loading = loading
        self.contacts = contacts
        self.held = np.r_[loading.held, body.idle_dofs()]
        blocks = not (loading.settings.self_contact or loading.settings.harmonic)
        self.tangent = Tangent(body, self.held, is_symmetric(loading, contacts), solver, blocks)
        self.before = History(body.fresh_states(), [contact.fresh for contact in contacts])
        self.dt = 0.0
        self._yields = any(region.material.yields for region in body.regions)
        self._imbalances: list[float] = []  # since the last step that was cut short
        self._tangent_count = 0
        self.apply(0.0)
        self.begin_step()
        self.now = self.evaluate(self.before.touches)

    def close(self) -> None:
        self.tangent.close()

    @property
    def depends_on_path(self) -> bool:
        return self.body.remembers or any(contact.law.friction for contact in self.contacts)

    def apply(self, load: float) -> None:
        """Set the supports, the loads and the obstacles to this load factor."""
        prescribed = self.loading.apply(load)
        self._held_values = np.pad(prescribed, (0, len(self.held) - len(prescribed)))
        for contact in self.contacts:
            contact.apply(load)

    def begin_step(self) -> None:
        self.body.begin_step(self.before.states, self.dt)

    def solve(self) -> int:
        """Bring x to the equilibrium, which is then ``now``. Returns the effort, in a usual step's iterations."""
        self.begin_step()
        patience = _CONTACT_PATIENCE if self.contacts or self._yields else 1
        # A good step can raise the residual for long, through a penalty or the turning of a stiff material.
        descent = not (self.contacts or self._yields) and len(self.body.regions) == 1
        effort = 0
        for _ in range(_MOST_ROUNDS):
            self._imbalances = []
            self._tangent_count = 0
            newton(self, iterations=patience * MOST_ITERATIONS + _EXTRA_ITERATIONS, descent=descent)
            effort = max(effort, (self._tangent_count + 1) // patience)
            if self._has_moved:
                self.balance()
            stiffened = [contact.stiffen(touch) for contact, touch in zip(self.contacts, self.now.touches, strict=True)]
            if not any(stiffened) and not self._fluids_spread():
                return effort
        raise Diverged("the part is crushed against an obstacle" if any(stiffened) else "the fluid keeps advancing")

    def _fluids_spread(self) -> bool:
        if not self.loading.wetted:
            return False
        peaks = np.zeros((len(self.body.grid.cells), len(self.body.grid.cell.faces)))
        for contact, touch in zip(self.contacts, self.now.touches, strict=True):
            peaks += contact.peak_pressures(touch)
        changes = [fluid.spread(pressure, peaks) for fluid, pressure in self.loading.wetted]
        return any(changes)

    def _obstacles(self, balance: Balance) -> list[tuple[RigidContact, Touch]]:
        pairs = zip(self.contacts, balance.touches, strict=True)
        return [(contact, touch) for contact, touch in pairs if isinstance(contact, RigidContact)]

    def evaluate(self, touches_before: list[Touch]) -> Balance:
        """The forces at x, in the step that the body has begun."""
        touches = [contact.touch(old) for contact, old in zip(self.contacts, touches_before, strict=True)]
        loads = [assembled(form) for form in self.loading.forces]
        contact_forces = [
            it.forces(new, old) for it, new, old in zip(self.contacts, touches, touches_before, strict=True)
        ]
        residual = self.body.forces() - sum(loads) - sum(contact_forces)
        return Balance(touches=touches, loads=loads, contact_forces=contact_forces, residual=residual)

    def resultants(self, balance: Balance) -> Floats:
        """The displacement, force and moment of each surface and then each obstacle, (any, 3, 3)."""
        surfaces = zip(self.loading.surfaces.values(), balance.loads, strict=True)
        of_surfaces = [surface.resultants(balance.residual, load) for surface, load in surfaces]
        of_obstacles = [contact.resultants(touch) for contact, touch in self._obstacles(balance)]
        return np.array(of_surfaces + of_obstacles)

    def assemble(self, stuck: bool = False) -> None:
        """K at the x last balanced, with no unknown held. With ``stuck``, no point slides on an obstacle."""

        def add_contact(matrix: Any) -> None:
            for contact, touch, old in zip(self.contacts, self.now.touches, self.before.touches, strict=True):
                contact.add_tangent(matrix, touch, old, stuck)

        self.tangent.assemble([solid.tangent for solid in self.body.solids] + self.loading.tangents, add_contact)

    def linearise(self, held_change: Floats | None = None, stuck: bool = False) -> Floats:
        """Make K ready for solves. Returns the forces of a change of the held unknowns."""
        self.assemble(stuck)
        return self.tangent.hold(np.zeros(len(self.held)) if held_change is None else held_change)

    def is_unstable(self) -> bool:
        """Whether K at the solution has more negative eigenvalues than pressures. False if the solver cannot tell."""
        solver = self.tangent.solver
        pressures = self.body.pressure_count()
        if solver.negative_pivots() <= pressures:
            return False
        # Those factors were of an earlier iterate. And without friction, a round part may roll off a node of its mesh.
        self.linearise(stuck=True)
        with suppress(Diverged):
            self.tangent.solve(self.now.residual, _ROUGH_TOLERANCE)
        return solver.negative_pivots() > pressures

    # What fem.newton asks for.

    def balance(self) -> tuple[float, float]:
        if self.body.is_inverted():
            raise Diverged(NO_DEFORMATION)
        self.now = self.evaluate(self.before.touches)
        self._has_moved = False
        free = np.delete(self.now.residual, self.held)
        outer = [self.now.residual[self.held], *self.now.loads, *self.now.contact_forces]
        with np.errstate(over="ignore", invalid="ignore"):
            squares = np.array([free @ free, sum(forces @ forces for forces in outer)])
            imbalance, scale = np.sqrt(self.body.grid.total(squares))
        if not np.isfinite(imbalance + scale):
            raise Diverged(NO_DEFORMATION)
        self._imbalances.append(imbalance)
        return imbalance, scale

    def find_step(self, tolerance: float) -> bool:
        self._start = self.body.x
        held_change = self._held_values - self._start[self.held]
        forces = -self.now.residual
        if not self._last_tangent_serves():
            forces += self.linearise(held_change)
            self._tangent_count += 1
        self._step = self.tangent.solve(forces, tolerance)

        grid = self.body.grid
        if self.contacts and grid.largest(np.abs(self._step)) > _RUNAWAY_STEP * grid.spacing:
            self._step *= self._share_to_first_obstacle()
        self._step[self.held] = held_change
        if self._yields and not held_change.any():
            self._step *= least_energy_share(self._slope, grid.total(self.now.residual @ self._step))
        # A state without any force has no scale, and is known by a step of the size of round-off.
        return grid.largest(np.abs(self._step)) < _NEGLIGIBLE_STEP * grid.spacing

    def move(self, share: float) -> None:
        self.body.x = self._start + share * self._step
        self._has_moved = True
        if share < 1:
            self._imbalances = []

    def _slope(self, share: float) -> float:
        self.body.x = self._start + share * self._step
        return self.body.grid.total(self.evaluate(self.before.touches).residual @ self._step)

    def _last_tangent_serves(self) -> bool:
        if len(self._imbalances) < 2:
            return False
        return self._imbalances[-1] < _STILL_GOOD * self._imbalances[-2]

    def _share_to_first_obstacle(self) -> float:
        """Of the step, where a load drives a part that nothing holds yet."""
        self.body.x = self._step  # to have it at the nodes of other ranks too
        motion = self.body.displacements
        self.body.x = self._start
        return min((contact.reach(touch, motion) for contact, touch in self._obstacles(self.now)), default=1.0)


def is_symmetric(loading: Loading, contacts: list[Contact]) -> bool:
    """Of the tangent. A pressure that follows the surface and friction have no potential."""
    return not loading.tangents and not any(contact.law.friction for contact in contacts)
