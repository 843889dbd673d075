"""Lagrange cells of first and second order, and how each program numbers their nodes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np

from workbench.arrays import Floats, Integers, Mask

_VTK_CORNERS = {
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
}
# Each word is a node of second order, as the digits of the corners that it lies between.
_VTK_FURTHER_NODES = {
    "tetrahedron": "01 12 02 03 13 23",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}
_MESHIO = {"tetrahedron": ("tetra", "tetra10"), "hexahedron": ("hexahedron", "hexahedron27")}


@dataclass(frozen=True)
class Cell:
    """Nodes are in basix's order, corners first."""

    shape: str
    order: int

    @property
    def element(self) -> Any:
        return basix.ufl.element("Lagrange", self.shape, self.order)

    @cached_property
    def nodes(self) -> Floats:
        """In the unit cell, (nodes, dimension)."""
        return self.element.basix_element.points

    @property
    def centre(self) -> Floats:
        return self.nodes.mean(axis=0, keepdims=True)

    @property
    def linear(self) -> "Cell":
        return Cell(self.shape, 1)

    @property
    def face(self) -> "Cell":
        """The cell that a side of a solid one is."""
        return Cell("triangle" if self.shape == "tetrahedron" else "quadrilateral", self.order)

    @property
    def between(self) -> Mask:
        """The corners that each node lies between, (nodes, corners)."""
        return ~np.isclose(self.linear.values(self.nodes), 0.0)

    @property
    def meshio_name(self) -> Any:
        return _MESHIO[self.shape][self.order - 1]

    @property
    def faces(self) -> Integers:
        """The nodes of each face, (faces, nodes of a face)."""
        return np.array(self.element.entity_closure_dofs[2])

    @property
    def vtk_nodes(self) -> Floats:
        """The nodes in VTK's order."""
        corners = np.array(_VTK_CORNERS[self.shape], dtype=float)
        if self.order == 1:
            return corners
        parents = [[int(digit) for digit in word] for word in _VTK_FURTHER_NODES[self.shape].split()]
        return np.array([*corners, *(corners[numbers].mean(axis=0) for numbers in parents)])

    @property
    def quadrature_degree(self) -> int:
        """The lowest that leaves no spurious mode and keeps the rate of convergence."""
        return 2 * self.order if self.shape == "hexahedron" else self.order

    def positions_in(self, others: Floats) -> Integers:
        """Where each node stands in another program's list of nodes in the unit cell."""
        return np.linalg.norm(self.nodes[:, None] - others, axis=2).argmin(axis=1)

    def values(self, at: Floats) -> Floats:
        """N_a at points of the unit cell, (points, nodes)."""
        return self.element.tabulate(0, at)[0]

    def gradients(self, nodal: Floats, at: Floats) -> Floats:
        """The derivatives (cells, points, 3, 3) in the unit cell of a field with values (cells, nodes, 3)."""
        return np.einsum("cai,jpa->cpij", nodal, self.element.tabulate(1, at)[1:], optimize=True)

    def quadrature(self, degree: int | None = None) -> tuple[Floats, Floats]:
        """Points in the unit cell, and their weights."""
        points, weights = basix.make_quadrature(basix.CellType[self.shape], degree or self.quadrature_degree)
        return np.asarray(points), np.asarray(weights)
