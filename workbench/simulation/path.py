"""A part on its way along the load path: a step is tried, and then kept or undone."""

from typing import NamedTuple

import numpy as np

from workbench.arrays import Floats, Mask
from workbench.fem.newton import Diverged
from workbench.fem.stepping import Attempt
from workbench.materials.kinematics import determinant
from workbench.materials.mechanism import FOREVER
from workbench.pann.model import Model
from workbench.simulation.bands import Bands
from workbench.simulation.equilibrium import NO_DEFORMATION, Equilibrium, History
from workbench.simulation.memory import Halves, dissipated, extrapolated, in_halves
from workbench.simulation.programme import corners, load_factors, seconds_between
from workbench.simulation.settings import SimulationSettings

# How far the stress after one step and after two half steps may differ, against the largest stress so far. Tuned on
# a cube of Maxwell and of Bergström-Boyce rubber in cycles, relaxation and creep, which then stays within 0.3 %.
TOLERANCE = 1e-3


class Step(NamedTuple):
    """Fields are whole on rank 0, and empty on the others."""

    load: float
    displacements: Floats  # (nodes, 3), mm
    deformation: Floats  # (cells, 3, 3)
    first_piola: Floats  # (cells, 3, 3), MPa
    outside: Mask  # (cells,): beyond the data of a learned model
    lost_energy: Floats  # (cells,), N mm
    dissipated: float  # its sum, on every rank
    contact_pressure: Floats  # (nodes,), MPa
    resultants: Floats  # (surfaces and obstacles, 3, 3): the displacement, the force and the moment
    bands: Floats  # their half widths


class PartPath:
    """The ``Path`` of ``fem.stepping``. Nothing that it remembers changes before ``accept``. All is collective."""

    def __init__(self, problem: Equilibrium, settings: SimulationSettings) -> None:
        self.problem = problem
        self.settings = settings
        self.body = problem.body
        self.bands = Bands(problem)
        self._corners = set(corners(settings))
        self._stored_loads = load_factors(settings)
        self._rate_dependent = any(region.material.memory.rate_dependent for region in self.body.regions)

        # The last step that was accepted.
        self.load = 0.0
        self._increment = 0.0  # of the load factor
        self._x = self.body.x
        self._x_rate = np.zeros_like(self._x)  # dx / dload
        self._peak_stress_norm = 0.0
        self._lost_energy = np.zeros(len(self.body.grid.cells))
        self._centres = self.body.at_centres()
        self._contact_pressure = np.zeros(len(self.body.dofs))
        self.resultants = problem.resultants(problem.now)
        self._half_widths = np.zeros_like(self.resultants)

        # The last attempt.
        self._trial_load = 0.0
        self._halves: Halves | None = None
        self._time_error = 0.0

    def attempt(self, load: float) -> Attempt:
        problem = self.problem
        self._trial_load = load
        problem.dt = seconds_between(self.settings, self.load, load)
        problem.apply(load)
        if self.load in self._corners or self.load.is_integer():
            self.body.x = self._x
        else:
            self.body.x = self._x + (load - self.load) * self._x_rate
        iterations = problem.solve()
        self._halves = None
        self._time_error = 0.0
        if self._rate_dependent and problem.dt < FOREVER:
            self._halves = in_halves(self.body, problem.before.states, self._middle_x(), problem.dt)
            self._time_error = self._against_tolerance(self._halves)
        return Attempt(iterations, self._time_error)

    def _middle_x(self) -> Floats:
        """Halfway through the attempt, on the parabola through the last three solutions."""
        increment = self._trial_load - self.load
        last_increment = self._increment or increment
        end = self.body.x
        off_the_line = end - self._x - increment * self._x_rate
        return (self._x + end) / 2 - off_the_line * increment / (4 * (increment + last_increment))

    def _against_tolerance(self, halves: Halves) -> float:
        """The attempt's error in time, as a multiple of what is allowed."""
        if not np.isfinite(halves.stress_error):
            raise Diverged(NO_DEFORMATION)
        # Before the first stored step, the stress that is expected there is what counts.
        expected = halves.stress_norm * max(1.0, self._stored_loads[0] / self._trial_load)
        scale = max(self._peak_stress_norm, expected)
        return halves.stress_error / (TOLERANCE * scale) if scale else 0.0

    def accept(self) -> None:
        problem = self.problem
        self._centres = self.body.at_centres()
        self.resultants = problem.resultants(problem.now)
        middle_states, end_states = self._states_of_attempt()
        self._lost_energy += dissipated(self.body, problem.before.states, middle_states, end_states)
        if problem.depends_on_path or self._trial_load in self._stored_loads or self._trial_load > 1:
            self._half_widths = self.bands.advance()
        else:
            self._half_widths = np.full_like(self.resultants, np.nan)
        self._contact_pressure = np.zeros(len(self.body.dofs))
        for contact, touch in zip(problem.contacts, problem.now.touches, strict=True):
            self._contact_pressure += contact.pressure(touch)
        if self._halves is not None:
            self._peak_stress_norm = max(self._peak_stress_norm, self._halves.stress_norm)

        for fluid, pressure in problem.loading.wetted:
            fluid.accept(pressure)
        problem.before = History(states=end_states, touches=problem.now.touches)
        self._increment = self._trial_load - self.load
        self._x_rate = (self.body.x - self._x) / self._increment
        self._x = self.body.x
        self.load = self._trial_load

    def _states_of_attempt(self) -> tuple[list[Floats], list[Floats]]:
        """The best estimates at its middle and at its end."""
        whole = self.body.end_states()
        if self._halves is None:
            return self.problem.before.states, whole
        # A step that is kept although it is too coarse lies outside the range of Richardson's rule.
        if self._time_error > 1:
            return self._halves.middle, self._halves.end
        return self._halves.middle, extrapolated(whole, self._halves.end)

    def step(self) -> Step:
        """The results of the last step that was accepted."""
        grid = self.body.grid
        self.body.x = self._x
        return Step(
            load=self.load,
            displacements=grid.gather_nodes(self.body.displacements),
            deformation=grid.gather_cells(self._centres.F),
            first_piola=grid.gather_cells(self._centres.P),
            outside=grid.gather_cells(self._beyond_the_data()),
            lost_energy=grid.gather_cells(self._lost_energy),
            dissipated=grid.total(self._lost_energy.sum()),
            contact_pressure=grid.gather_nodes(self._contact_pressure),
            resultants=self.resultants,
            bands=self._half_widths,
        )

    def _beyond_the_data(self) -> Mask:
        outside = np.zeros(len(self.body.grid.cells), dtype=bool)
        for region in self.body.regions:
            if isinstance(region.material, Model) and len(region.cells):
                F = self._centres.material_F[region.cells]
                # A centre that is no quadrature point may be inside out in an equilibrium.
                is_deformation = determinant(F) > 0
                covered = region.material.covers(np.where(is_deformation[:, None, None], F, np.eye(3)), region.fibres)
                outside[region.cells] = ~(is_deformation & covered)
        return outside
