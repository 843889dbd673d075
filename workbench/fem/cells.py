"""Lagrange cells of first and second order, and how each program numbers their nodes."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import basix
import basix.ufl
import numpy as np

from workbench.arrays import Floats, Integers, Mask

_VTK_CORNERS = {
    "triangle": [(0, 0), (1, 0), (0, 1)],
    "quadrilateral": [(0, 0), (1, 0), (1, 1), (0, 1)],
    "tetrahedron": [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
    "hexahedron": [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
}
# Each word is a node of second order, as the digits of the corners that it lies between.
_VTK_FURTHER_NODES = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30 0123",
    "tetrahedron": "01 12 02 03 13 23",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
}
_MESHIO = {
    "triangle": ("triangle", "triangle6"),
    "quadrilateral": ("quad", "quad9"),
    "tetrahedron": ("tetra", "tetra10"),
    "hexahedron": ("hexahedron", "hexahedron27"),
}
_FACES = {"triangle": "interval", "quadrilateral": "interval", "tetrahedron": "triangle", "hexahedron": "quadrilateral"}


@cache
def _lagrange(shape: str, order: int) -> Any:
    return basix.ufl.element("Lagrange", shape, order)


@dataclass(frozen=True)
class Cell:
    """Nodes are in basix's order, corners first."""

    shape: str
    order: int

    @classmethod
    def named(cls, meshio_name: str) -> "Cell":
        return next(
            cls(shape, names.index(meshio_name) + 1) for shape, names in _MESHIO.items() if meshio_name in names
        )

    @property
    def element(self) -> Any:
        """It is kept outside the cell, which is sent to other ranks, since basix's objects cannot be pickled."""
        return _lagrange(self.shape, self.order)

    @cached_property
    def nodes(self) -> Floats:
        """In the unit cell, (nodes, dimension)."""
        return self.element.basix_element.points

    @property
    def dimension(self) -> int:
        return int(self.nodes.shape[1])

    @property
    def is_simplex(self) -> bool:
        return self.shape not in ("quadrilateral", "hexahedron")

    @property
    def centre(self) -> Floats:
        return self.nodes.mean(axis=0, keepdims=True)

    @cached_property
    def linear(self) -> "Cell":
        return Cell(self.shape, 1)

    @cached_property
    def face(self) -> "Cell":
        """The cell that each of its sides is."""
        return Cell(_FACES[self.shape], self.order)

    @property
    def between(self) -> Mask:
        """The corners that each node lies between, (nodes, corners)."""
        return ~np.isclose(self.linear.values(self.nodes), 0.0)

    @property
    def meshio_name(self) -> Any:
        return _MESHIO[self.shape][self.order - 1]

    @cached_property
    def faces(self) -> Integers:
        """The nodes of each side in the order of the ``face`` cell, (faces, nodes of a face)."""
        corners = self.nodes[basix.topology(basix.CellType[self.shape])[self.dimension - 1]]
        places = self.face.linear.values(self.face.nodes) @ corners
        return np.linalg.norm(places[:, :, None] - self.nodes, axis=3).argmin(axis=2)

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
        return self.order if self.is_simplex else 2 * self.order

    def positions_in(self, others: Floats) -> Integers:
        """Where each node stands in another program's list of nodes in the unit cell."""
        return np.linalg.norm(self.nodes[:, None] - others, axis=2).argmin(axis=1)

    def values(self, at: Floats) -> Floats:
        """N_a at points of the unit cell, (points, nodes)."""
        return self.element.tabulate(0, np.ascontiguousarray(at))[0]

    def gradients(self, nodal: Floats, at: Floats) -> Floats:
        """The derivatives (cells, points, 3, 3) in the unit cell of a field with values (cells, nodes, 3)."""
        return np.einsum("cai,jpa->cpij", nodal, self.element.tabulate(1, at)[1:], optimize=True)

    def nearest_inside(self, at: Floats) -> Floats:
        """Points (n, dimension) that lie outside the unit cell are brought to its boundary."""
        at = at.clip(0, 1)
        return at / np.maximum(at.sum(axis=1, keepdims=True), 1) if self.is_simplex else at

    def quadrature(self, degree: int | None = None) -> tuple[Floats, Floats]:
        """Points in the unit cell, and their weights."""
        points, weights = basix.make_quadrature(basix.CellType[self.shape], degree or self.quadrature_degree)
        return np.asarray(points), np.asarray(weights)
