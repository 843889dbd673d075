"""A part as finite elements: its unknowns, and the sum of its regions' weak forms."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import basix.ufl
import dolfinx
import numpy as np

from workbench.arrays import Floats, Integers
from workbench.fem.compiling import Form
from workbench.fem.grid import Grid
from workbench.simulation.idealisation import Idealisation
from workbench.simulation.regions import Region
from workbench.simulation.solid import PointValues, Solid

type States = list[Floats]  # of each region's memory, (cells, points, size). An elastic material's size is 0.


def assembled(form: Form) -> Floats:
    """This rank's own entries of a linear form. Collective."""
    vector = dolfinx.fem.assemble_vector(form)
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[: vector.index_map.size_local * vector.block_size].copy()


class Body:
    """Mixed elements are Taylor-Hood, or Q1-P0 on linear hexahedra. All methods are collective.

    ``dofs`` (nodes, 3) are the displacements' indices in ``unknown``. A rank owns the indices below ``owned``.
    """

    def __init__(self, grid: Grid, regions: Sequence[Region], idealisation: Idealisation = Idealisation.SOLID) -> None:
        self.idealisation = idealisation
        self.grid = grid
        self.regions = regions
        field_count = sum(len(region.fields) for region in regions)
        family = "Lagrange" if grid.cell.order == 2 else "DG"
        field_element: Any = basix.ufl.element(family, grid.cell.shape, grid.cell.order - 1)
        self.unknown, self.dofs = grid.unknown([field_element] * field_count)
        space = self.unknown.function_space
        self._field_dofs = [space.sub(1 + place).dofmap.list for place in range(field_count)]
        self.owned = self.unknown.x.index_map.size_local * self.unknown.x.block_size
        self.solids = [Solid(grid, self.unknown, region, idealisation) for region in regions]

    @property
    def is_mixed(self) -> bool:
        return bool(self._field_dofs)

    @property
    def remembers(self) -> bool:
        return any(solid.embedded.remembers for solid in self.solids)

    @property
    def x(self) -> Floats:
        """A copy of this rank's own unknowns, all in mm."""
        return self.unknown.x.array[: self.owned].copy()

    @x.setter
    def x(self, values: Floats) -> None:
        self.unknown.x.array[: self.owned] = values
        self.unknown.x.scatter_forward()

    @property
    def displacements(self) -> Floats:
        """Of this rank's nodes, (nodes, 3)."""
        return self.unknown.x.array[self.dofs]

    @property
    def positions(self) -> Floats:
        """Of this rank's nodes in the deformed part, (nodes, 3)."""
        return self.grid.points + self.displacements

    def fresh_states(self) -> States:
        return [np.zeros_like(solid.embedded.state) for solid in self.solids]

    def begin_step(self, states: States, dt: float) -> None:
        """From now on, forces, tangents and stresses are those at the end of a step of dt seconds from ``states``."""
        for solid, state in zip(self.solids, states, strict=True):
            solid.embedded.state = state
            solid.embedded.dt = dt
            solid.embedded.begin()

    def end_states(self) -> States:
        """The states if the step ends at x."""
        return [solid.deformed.new_state() for solid in self.solids]

    def forces(self) -> Floats:
        """The internal forces at x on this rank's own unknowns, in N. They are NaN where a material locks."""
        return sum((assembled(solid.residual) for solid in self.solids), np.zeros(self.owned))

    def is_inverted(self) -> bool:
        """Whether x turns the part inside out at any quadrature point."""
        return self.grid.total(sum(dolfinx.fem.assemble_scalar(solid.inverted_volume) for solid in self.solids)) > 0

    def at_centres(self) -> PointValues:
        """Of this rank's cells at x, (cells, 3, 3) each."""
        values = np.empty((len(PointValues._fields), len(self.grid.cells), 3, 3))
        for solid in self.solids:
            values[:, solid.region.cells] = solid.at_centres()
        return PointValues(*values)

    def idle_dofs(self) -> Integers:
        """This rank's own unknowns that are held at zero: fields outside their regions, and what a section holds."""
        idle = np.zeros(len(self.unknown.x.array), dtype=bool)
        idle[self.dofs] = self.idealisation.held(self.grid.points, self.grid.largest(self.grid.points[:, 0]))
        for region in self.regions:
            for place in region.fields:
                idle[self._field_dofs[place]] = True
                idle[self._dofs_in_use(region, place)] = False
        return np.flatnonzero(idle[: self.owned])

    def unknown_count(self) -> int:
        return self.grid.total(self.owned - len(self.idle_dofs()))

    def pressure_count(self) -> int:
        """The number of pressure unknowns, which is that of the negative eigenvalues of a stable tangent."""
        counts = [len(self._dofs_in_use(it, it.pressure)) for it in self.regions if it.pressure is not None]
        return self.grid.total(sum(counts))

    def _dofs_in_use(self, region: Region, place: int) -> Integers:
        """This rank's own unknowns of a field that a cell of its region has, on any rank."""
        marks = dolfinx.la.vector(self.unknown.x.index_map)
        marks.array[self._field_dofs[place][region.cells]] = 1.0
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.flatnonzero(marks.array[: self.owned])
