"""The weak form of one region, with its material's energy psi in UFL.

With the mean stress p and the dilatation theta, equilibrium makes the integral of this density stationary:

    displacements alone:     psi(F)
    incompressible:          psi(J^(-1/3) F) + p (J - 1)
    nearly incompressible:   psi((theta / J)^(1/3) F) + p (J - theta)

The dilatation lets any material be used, also one that does not split into shape and volume. A memory adds its own
virtual work (fem/constitutive.py).

The elements keep J = theta only on average. A material that flows has less stiffness than stress, and would buckle
in the modes that slip through. It gets the term k (J - theta)^2 / 2 of an augmented Lagrangian, which vanishes in the
exact solution.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np
import ufl

from workbench.arrays import Floats
from workbench.fem.compiling import compiled
from workbench.fem.constitutive import EmbeddedMaterial, variable
from workbench.fem.grid import Grid
from workbench.fem.quadrature import Expr, Quadrature
from workbench.materials import symmetric as sym
from workbench.materials.kinematics import determinant
from workbench.materials.moduli import moduli
from workbench.simulation.idealisation import Idealisation
from workbench.simulation.regions import Region

_AUGMENTATION = 10.0  # k, in yield stresses: above any hardened stress, and far below a modulus that would lock


class PointValues(NamedTuple):
    """Each is (..., 3, 3)."""

    F: Floats
    P: Floats  # MPa, with the pressure
    material_F: Floats  # the F that the material gets


def displacement_of(function: Expr) -> Expr:
    """The displacement (3,) in a function of the part's space. Its fields follow it."""
    return ufl.as_vector([function[k] for k in range(3)])


class Solid:
    """Making one is collective. Its arrays are (cells, points, ...), over this rank's cells of the region."""

    def __init__(self, grid: Grid, unknown: Any, region: Region, idealisation: Idealisation) -> None:
        self.grid = grid
        self.idealisation = idealisation
        self.region = region
        self.shear_modulus = moduli(region.material)[0]
        self.material = region.material.padded()
        self._unknown = unknown

        points, weights = grid.cell.quadrature()
        if region.material.memory.mechanisms:
            # Results are given at the centre of a cell, which therefore needs a state too. It carries no weight.
            points = np.r_[points, grid.cell.centre]
            weights = np.r_[weights, 0.0]
        self.quadrature = Quadrature(grid.mesh, points, weights, region.cells)
        components = sym.IN_SPACE if idealisation.dimension == 3 else sym.IN_SHEET
        self.embedded = EmbeddedMaterial(self.quadrature, self.material, self._fibre_fields(), components)

        # The unknowns of p and theta - 1 are scaled to lengths, so that all residuals are forces.
        self.pressure_unit = self.shear_modulus / grid.spacing  # MPa/mm

        X = ufl.SpatialCoordinate(grid.mesh)
        self._F = variable(idealisation.deformation_gradient(displacement_of(unknown), X), 0)
        J = ufl.det(self._F)
        if region.dilatation is None:
            theta = 1.0
            self._material_F = self._F
            self.deformed = self.embedded.at(self._F)
        else:
            theta = 1.0 + self._field(region.dilatation, unit=1.0 / grid.spacing)
            self._material_F = (theta / J) ** (1 / 3) * self._F
            self.deformed = self.embedded.at(self._material_F, theta)
        self._constraint = None
        if region.pressure is not None:
            self._constraint = self._field(region.pressure, self.pressure_unit) * (J - theta)
            strength = sum(mechanism.strength for mechanism in region.material.memory.mechanisms)
            if strength:
                k = dolfinx.fem.Constant(grid.mesh, _AUGMENTATION * strength)
                self._constraint += k * (J - theta) ** 2 / 2

        work = self._virtual_work(self._by_test_function)
        stiffness = self.deformed.stiffness(self._by_test_function, self._by_trial_function)
        if self._constraint is not None:
            stiffness += self._by_trial_function(self._by_test_function(self._constraint))
        dx = self.quadrature.dx
        self.depth = idealisation.depth(X[0])
        self.virtual_work = work * self.depth * dx
        self.stiffness = stiffness * self.depth * dx
        self.residual = compiled(self.virtual_work)
        self.tangent = compiled(self.stiffness)
        # The volume that is turned inside out. Not every energy is undefined there.
        self.inverted_volume = compiled(ufl.conditional(ufl.gt(ufl.min_value(J, theta), 0), 0.0, 1.0) * dx)

    def _fibre_fields(self) -> list[Expr] | None:
        """A function for each family that is constant in each cell, if the scenario gives the directions."""
        if self.region.fibres is None:
            return None
        space = dolfinx.fem.functionspace(self.grid.mesh, ("DG", 0, (3,)))
        fields = []
        for directions in self.region.fibres.swapaxes(0, 1):
            field = dolfinx.fem.Function(space)
            field.x.array.reshape(-1, 3)[space.dofmap.list[self.region.cells, 0]] = directions
            fields.append(field)
        return fields

    def _field(self, place: int, unit: float) -> Expr:
        return dolfinx.fem.Constant(self.grid.mesh, unit) * self._unknown[3 + place]

    def _by_test_function(self, expression: Expr) -> Expr:
        return ufl.derivative(expression, self._unknown, ufl.TestFunction(self._unknown.function_space))

    def _by_trial_function(self, expression: Expr) -> Expr:
        return ufl.derivative(expression, self._unknown, ufl.TrialFunction(self._unknown.function_space))

    def _virtual_work(self, vary: Callable[[Expr], Expr]) -> Expr:
        work = self.deformed.virtual_work(vary)
        return work if self._constraint is None else work + vary(self._constraint)

    @property
    def pressure_space(self) -> Any:
        """The part of the unknown's space that holds p, in a region that has it."""
        assert self.region.pressure is not None
        return self._unknown.function_space.sub(1 + self.region.pressure)

    @cached_property
    def point_volumes(self) -> Floats:
        """The undeformed volume that each quadrature point stands for, (cells, points) in mm^3."""
        nodes = self.grid.points[self.grid.cells[self.region.cells]]
        cell = self.grid.cell
        jacobians = cell.gradients(nodes[..., : cell.dimension], self.quadrature.points)
        depths = self.idealisation.depth(nodes[..., 0] @ cell.values(self.quadrature.points).T)
        return np.abs(determinant(jacobians)) * depths * self.quadrature.weights

    def strain_of(self, motion: Expr) -> Expr:
        """dev sym(dF F^-1), the distortion of the deformed body by a small ``motion`` of the unknowns."""
        return ufl.dev(ufl.sym(ufl.derivative(self._F, self._unknown, motion) * ufl.inv(self._F)))

    def at_centres(self) -> PointValues:
        """(cells, 3, 3) each, for the unknown as it is now. Collective."""
        return PointValues(*(values[:, -1] for values in self.at_points()))

    def at_points(self) -> PointValues:
        """At the points of a material with memory, and otherwise at the centres alone. Collective."""
        values = self._point_values()
        return PointValues(*np.moveaxis(values.reshape(*values.shape[:2], 3, 3, 3), 2, 0))

    @cached_property
    def _point_values(self) -> Callable[[], Floats]:
        centres = Quadrature(self.grid.mesh, self.grid.cell.centre, np.ones(1), self.region.cells)
        where = self.quadrature if self.embedded.remembers else centres
        P = self._virtual_work(lambda expression: ufl.diff(expression, self._F))
        tensors = PointValues(F=self._F, P=P, material_F=self._material_F)
        return where.evaluator([tensor[i, j] for tensor in tensors for i in range(3) for j in range(3)])
