"""Values at the same points of every cell: where forms are integrated, and where a memory keeps its state."""

from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import basix.ufl
import dolfinx
import numpy as np
import ufl

from workbench.arrays import Floats, Integers
from workbench.fem.compiling import compiled_expression

type Expr = Any  # a UFL expression


class Quadrature:
    """Arrays are (cells, points, components), over this rank's ``cells``."""

    def __init__(self, mesh: Any, points: Floats, weights: Floats, cells: Integers | None = None) -> None:
        """``points`` lie in the unit cell. Without ``cells``, all of this rank's are taken."""
        self.mesh = mesh
        self.points = points
        self.weights = weights
        count = mesh.topology.index_map(mesh.topology.dim).size_local
        self.cells = np.asarray(np.arange(count) if cells is None else cells, dtype=np.int32)
        rule = {"quadrature_rule": "custom", "quadrature_points": points, "quadrature_weights": weights}
        if cells is None:
            self.dx = ufl.dx(domain=mesh, metadata=rule)
        else:
            self.dx = ufl.dx(1, domain=mesh, subdomain_data=[(1, self.cells)], metadata=rule)
        self.metadata = rule

    def function(self, components: int) -> Any:
        """A dolfinx Function with this many values at each point, all zero."""
        element: Any = basix.ufl.quadrature_element(
            self.mesh.basix_cell(), (components,), "custom", points=self.points, weights=self.weights
        )
        return dolfinx.fem.Function(dolfinx.fem.functionspace(self.mesh, element))

    def read(self, function: Any) -> Floats:
        """A copy of the values of a ``function``."""
        return self._table(function)[function.function_space.dofmap.list[self.cells]]

    def write(self, function: Any, values: Floats | float) -> None:
        self._table(function)[function.function_space.dofmap.list[self.cells]] = values

    def evaluator(self, components: Sequence[Expr]) -> Callable[[], Floats]:
        """A compiled function that gives these scalar expressions as they then are. Collective to make."""
        expression = compiled_expression(ufl.as_vector(list(components)), self.points, self.mesh.comm)
        return lambda: expression.eval(self.mesh, self.cells)

    @staticmethod
    def _table(function: Any) -> Floats:
        return function.x.array.reshape(-1, function.ufl_shape[0])
