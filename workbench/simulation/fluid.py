"""How far a fluid gets over a surface, from a point up to the edge of contact.

It spreads from face to face, and creeps under a contact whose pressure is below its own. The first face that holds it
back is wet too. That is exact where it matters: on the part of that face which is closed, the fluid only takes the
place of some contact pressure.
"""

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np

from workbench.arrays import Floats, Integers, Mask
from workbench.fem.newton import Diverged
from workbench.simulation.adjacency import neighbours, reached
from workbench.simulation.body import Body

LEAKS = "the fluid gets past the seal"


class Fluid:
    """Masks run over the surface's faces on all ranks. All methods are collective."""

    def __init__(self, body: Body, faces: Integers, source: Floats) -> None:
        """``faces`` (any, 2) are this rank's, and ``source`` is a point in the fluid."""
        grid = body.grid
        self._comm = grid.comm
        self._faces = faces
        self._own = sum(self._comm.allgather(len(faces))[: self._comm.rank]) + np.arange(len(faces))
        corners = grid.cells[faces[:, :1], grid.cell.linear.faces[faces[:, 1]]]
        self._neighbours = neighbours(self._of_all(grid.node_numbers[corners]))
        distances = np.linalg.norm(self._of_all(grid.points[corners].mean(axis=1)) - source, axis=1)
        self._nearest_first = np.argsort(distances)
        # Pockets on the fluid's own side fill without a leak.
        self._is_far = distances > distances.mean()

        sides = len(grid.cell.faces)
        self.wetness = dolfinx.fem.Function(dolfinx.fem.functionspace(grid.mesh, ("DG", 0, (sides,))))  # 1 or 0
        self._wet = self._accepted_wet = reached(len(distances), self._neighbours, self._nearest_first[0])
        self._sealed = self._accepted_sealed = np.zeros(len(distances), dtype=bool)  # open, far and dry
        self.has_sealed = False  # under pressure, in any step that was accepted
        self.begin()

    def begin(self) -> None:
        """A step from the last accepted one."""
        self._set(self._accepted_wet)
        self._sealed = self._accepted_sealed
        self._may_recede = True

    def accept(self, pressure: float) -> None:
        self._accepted_wet = self._wet
        self._accepted_sealed = self._sealed
        self.has_sealed |= bool(pressure and not self._wet.all())

    def spread(self, pressure: float, contact_pressures: Floats) -> bool:
        """For the largest contact pressure (cells, sides) in MPa. Returns whether the load has changed.

        Within one step it recedes once at most, so that it cannot go to and fro. Raises Diverged at a leak.
        """
        contact = self._of_all(contact_pressures[*self._faces.T])
        is_open = contact <= np.where(self._wet, 0.0, max(pressure, 0.0))
        start = self._nearest_first[is_open[self._nearest_first].argmax()]
        passable = self._neighbours[is_open[self._neighbours].all(axis=1)]
        flooded = reached(len(contact), passable, start)
        if pressure and (flooded & self._sealed).any():
            raise Diverged(LEAKS)
        wet = flooded.copy()
        wet[self._neighbours[flooded[self._neighbours].any(axis=1)]] = True
        if not self._may_recede:
            wet |= self._wet
        self._may_recede = False
        self._sealed = self._is_far & ~wet & (contact == 0)
        changed = not np.array_equal(wet, self._wet)
        self._set(wet)
        return changed and bool(pressure)

    def _set(self, wet: Mask) -> None:
        self._wet = wet
        cells, sides = self._faces.T
        table = self.wetness.x.array.reshape(-1, self.wetness.ufl_shape[0])
        table[self.wetness.function_space.dofmap.list[cells, 0], sides] = wet[self._own]

    def _of_all(self, own: np.ndarray) -> np.ndarray:
        return np.concatenate(self._comm.allgather(own))
