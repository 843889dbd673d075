"""A mesh that is distributed over the ranks, and the way back to the numbering that it came with."""

from typing import Any

from mpi4py import MPI  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl

from workbench.arrays import Floats, Integers
from workbench.fem.cells import Cell
from workbench.parallel import Communicator


class Grid:
    """Each rank holds some cells and their nodes. The displacement has the same nodes as the geometry."""

    def __init__(self, comm: Communicator, cell: Cell, points: Floats, cells: Integers) -> None:
        """``points`` and ``cells``, in basix's order, are read on rank 0 only.

        The displacement has as many components as the points. Those of a section have three, and lie in z = 0.
        """
        components = points.shape[1]
        self.comm = comm
        self.cell = cell
        self.vector: Any = basix.ufl.blocked_element(cell.element, shape=(components,))
        if comm.rank:
            points = points[:0]
            cells = np.empty((0, len(cell.nodes)), dtype=np.int64)
        geometry: Any = basix.ufl.blocked_element(cell.element, shape=(cell.dimension,))
        self.mesh = dolfinx.mesh.create_mesh(comm, cells, ufl.Mesh(geometry), points[:, : cell.dimension].copy())
        self.points: Floats = self.mesh.geometry.x[:, :components]
        self.cells: Integers = self.mesh.geometry.dofmaps[0]
        # The numbers that this rank's nodes and cells have in the whole mesh.
        self.node_numbers = np.asarray(self.mesh.geometry.input_global_indices)
        self.cell_numbers = np.asarray(self.mesh.topology.original_cell_index)
        extents = np.ptp(self.points[self.cells], axis=1).max(axis=1)
        self.spacing = self.total(extents.sum()) / self.total(len(extents)) / cell.order  # of the nodes, mm

    def total(self, local: Any) -> Any:
        """The sum over all ranks."""
        return self.comm.allreduce(local, op=MPI.SUM)

    def largest(self, values: Floats) -> float:
        """The largest of the values of all ranks, and at least 0."""
        return self.comm.allreduce(float(values.max(initial=0.0)), op=MPI.MAX)

    def span(self, values: Floats) -> float:
        """The largest less the smallest of the values of all ranks."""
        highest = self.comm.allreduce(float(values.max(initial=-np.inf)), op=MPI.MAX)
        lowest = self.comm.allreduce(float(values.min(initial=np.inf)), op=MPI.MIN)
        return highest - lowest

    def unknown(self, extra: list[Any]) -> tuple[Any, Integers]:
        """The function of the displacement and ``extra`` elements, and its index (nodes, dimension) at each node."""
        element = basix.ufl.mixed_element([self.vector, *extra]) if extra else self.vector
        space = dolfinx.fem.functionspace(self.mesh, element)
        dimension = self.points.shape[1]
        dofs = np.zeros(self.points.shape, dtype=np.int32)
        if extra:
            dofs[self.cells] = space.sub(0).dofmap.list.reshape(*self.cells.shape, dimension)
        else:
            dofs[self.cells] = space.dofmap.list[..., None] * dimension + np.arange(dimension)
        return dolfinx.fem.Function(space), dofs

    def own_faces(self, faces: Integers) -> Integers:
        """Those of the faces (any, 2), each a cell and a side, that this rank has, with its numbers of the cells."""
        cells, sides = faces[np.isin(faces[:, 0], self.cell_numbers)].T
        order = np.argsort(self.cell_numbers)
        return np.column_stack([order[np.searchsorted(self.cell_numbers, cells, sorter=order)], sides])

    def gather_nodes(self, values: Floats) -> Floats:
        """Values (nodes, ...) of the whole mesh on rank 0. The others get none."""
        return self._gather(self.node_numbers, values)

    def gather_cells(self, values: Floats) -> Floats:
        return self._gather(self.cell_numbers, values)

    def scatter_cells(self, values: Floats) -> Floats:
        """This rank's share of values (cells, ...) of the whole mesh, which are read on rank 0 only."""
        shares = self.comm.gather(self.cell_numbers)
        return self.comm.scatter(None if shares is None else [values[share] for share in shares])

    def _gather(self, numbers: Integers, values: Floats) -> Floats:
        pieces = self.comm.gather((numbers, values)) or []
        count = max((int(where.max(initial=-1)) + 1 for where, _ in pieces), default=0)
        whole = np.empty((count, *values.shape[1:]), dtype=values.dtype)
        for where, piece in pieces:
            whole[where] = piece
        return whole
