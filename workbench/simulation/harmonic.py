"""An infinitely small vibration about the loaded part at rest, by one linear solve for each frequency.

K0 is the tangent of a slow motion. The mechanisms of memory add a complex shear modulus G(omega) at each point:

    K(omega) = K0 + int 2 G(omega) e(du) : e(v) dV,        e(v) = dev sym(grad v F^-1)

The surface moves by the unit vector d, and K u = 0 on the free unknowns. The stiffness is k = d . K u = u . K u.
PETSc is built for real numbers, so it solves the real system of twice the size.
"""

from contextlib import ExitStack
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from workbench.arrays import Floats
from workbench.fem import linear
from workbench.fem.compiling import compiled
from workbench.fem.linear import destroying
from workbench.fem.newton import Diverged
from workbench.materials.mechanism import FOREVER
from workbench.simulation.body import States
from workbench.simulation.equilibrium import Equilibrium
from workbench.simulation.solid import Solid

type Complex = np.ndarray


class _Viscosity:
    """The term of G in one region."""

    def __init__(self, solid: Solid, space: Any) -> None:
        self.solid = solid
        self._modulus = solid.quadrature.function(1)
        du, v = solid.strain_of(ufl.TrialFunction(space)), solid.strain_of(ufl.TestFunction(space))
        self._form = compiled(2 * self._modulus[0] * ufl.inner(du, v) * solid.depth * solid.quadrature.dx)
        self._motion = dolfinx.fem.Function(space)
        strain = solid.strain_of(self._motion)
        self._strain = solid.quadrature.evaluator([strain[i, j] for i in range(3) for j in range(3)])

    def moduli(self, frequency: float) -> Complex:
        """G (cells, points) in MPa, of the material and the state that the region has now."""
        embedded = self.solid.embedded
        flat = list(np.moveaxis(embedded.state, -1, 0))
        return embedded.material.memory.dynamic_modulus(flat, 2 * np.pi * frequency) + np.zeros(flat[0].shape)

    def add_to(self, matrix: Any, moduli: Floats) -> None:
        self.solid.quadrature.write(self._modulus, moduli[..., None])
        dolfinx.fem.petsc.assemble_matrix(matrix, self._form)

    def sensitivity(self, u: Complex) -> Complex:
        """dk/dG = 2 e : e dV at each point, (cells, points) in mm."""
        parts = []
        for part in (u.real, u.imag):
            self._motion.x.array[: len(part)] = part
            self._motion.x.scatter_forward()
            parts.append(self._strain())
        return 2 * np.sum((parts[0] + 1j * parts[1]) ** 2, axis=2) * self.solid.point_volumes


class SmallVibration:
    """All methods are collective."""

    def __init__(self, problem: Equilibrium, frequencies: tuple[float, ...], direction: Floats) -> None:
        """``problem`` has come to rest. Raises Diverged."""
        self._problem = problem
        self._frequencies = frequencies
        body = problem.body
        viscous = [solid for solid in body.solids if solid.material.memory.rate_dependent]
        self._viscosities = [_Viscosity(solid, body.unknown.function_space) for solid in viscous]
        self._moved = np.zeros(body.owned)
        self._moved[problem.loading.held] = problem.loading.shaken(direction)

        self._assemble(problem.before.states)
        self._motions = [self._solve(frequency) for frequency in frequencies]
        self._sensitivities = [[it.sensitivity(u) for it in self._viscosities] for u, _ in self._motions]
        self.stiffnesses = np.array([stiffness for _, stiffness in self._motions])  # N/mm

    def estimate(self, states: States) -> Complex:
        """u . K u at each frequency, for the body as it is set now. Its error is of second order in that of u."""
        self._assemble(states)
        K0 = self._problem.tangent.matrix
        found = []
        for frequency, (u, _), weights in zip(self._frequencies, self._motions, self._sensitivities, strict=True):
            viscous = sum(np.sum(it.moduli(frequency) * w) for it, w in zip(self._viscosities, weights, strict=True))
            found.append(u @ (_times(K0, u.real) + 1j * _times(K0, u.imag)) + viscous)
        return self._problem.body.grid.total(np.array(found))

    def _assemble(self, states: States) -> None:
        """K0. A small vibration does not overcome friction."""
        body = self._problem.body
        settled = [_settled(solid, state) for solid, state in zip(body.solids, states, strict=True)]
        body.begin_step(settled, FOREVER)
        self._problem.assemble(stuck=any(contact.law.friction for contact in self._problem.contacts))

    def _solve(self, frequency: float) -> tuple[Complex, complex]:
        """u on this rank's own unknowns, and k."""
        K0, held, grid = self._problem.tangent.matrix, self._problem.held, self._problem.body.grid
        with ExitStack() as stack:

            def temporary(item: Any) -> Any:
                return stack.enter_context(destroying(item))

            storage, loss = temporary(K0.copy()), temporary(K0.duplicate())
            for viscosity in self._viscosities:
                moduli = viscosity.moduli(frequency)
                viscosity.add_to(storage, moduli.real)
                viscosity.add_to(loss, moduli.imag)
            storage.assemble()
            loss.assemble()
            minus_loss = temporary(loss.copy())
            minus_loss.scale(-1.0)
            nest = temporary(PETSc.Mat().createNest([[storage, minus_loss], [loss, storage]], comm=grid.comm))
            system = temporary(nest.convert("aij", PETSc.Mat()))

            # Each rank has its real unknowns, and then its imaginary ones.
            solution, right = map(temporary, system.createVecs())
            solution.array[:] = np.r_[self._moved, np.zeros_like(self._moved)]
            rows = system.getOwnershipRange()[0] + np.r_[held, len(self._moved) + held]
            system.zeroRowsColumns(rows.astype(PETSc.IntType), 1.0, solution, right)
            solver = stack.enter_context(linear.linear_solver(grid.comm, "harmonic_", linear.direct(symmetric=False)))
            solver.ksp.setOperators(system)
            if failure := solver.solve(right, solution, tolerance=1e-8):
                raise Diverged(f"the linear solver fails ({failure})")
            real, imaginary = np.split(solution.array_r.copy(), 2)
            forces = _times(storage, real) - _times(loss, imaginary)
            forces = forces + 1j * (_times(loss, real) + _times(storage, imaginary))
        return real + 1j * imaginary, grid.total(self._moved @ forces)


def _settled(solid: Solid, state: Floats) -> Floats:
    if not solid.embedded.remembers:
        return state
    return np.stack(solid.embedded.material.memory.settled(list(np.moveaxis(state, -1, 0))), axis=-1)


def _times(matrix: Any, values: Floats) -> Floats:
    with destroying(matrix.createVecRight()) as vector, destroying(matrix.createVecLeft()) as product:
        vector.array[:] = values
        matrix.mult(vector, product)
        return product.array_r.copy()
