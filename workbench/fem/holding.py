"""An expression that has the value of another, and no derivative. UFL has no operator for that."""

from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import ufl
from ufl.algorithms import extract_coefficients
from ufl.corealg.map_dag import map_expr_dag

from workbench.fem.quadrature import Expr


class Holder:
    """Writes an expression again, on twins of its Functions and without its variables.

    A twin shares the vector of its Function, so it is always up to date. But it is another unknown to ufl.derivative.
    """

    def __init__(self) -> None:
        self._twins: dict[Any, Any] = {}

    def __call__(self, expression: Expr) -> Expr:
        expression = ufl.as_ufl(expression)
        for function in extract_coefficients(expression):
            if function not in self._twins:
                self._twins[function] = dolfinx.fem.Function(function.function_space, function.x)
        return map_expr_dag(self._rewritten, expression)

    def _rewritten(self, node: Expr, *operands: Expr) -> Expr:
        if isinstance(node, ufl.classes.Variable):
            return operands[0]
        if not operands:
            return self._twins.get(node, node)
        return node._ufl_expr_reconstruct_(*operands)
