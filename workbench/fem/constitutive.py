"""A material in UFL. Its weights are one Constant, so a form that is compiled once serves all of the same formula.

The energy psi is written on the invariants I_k of F, and UFL differentiates it. For variations d and D of the unknowns,
the virtual work for each undeformed volume and its linearisation are

    dpsi   = sum_k psi_k dI_k
    D dpsi = sum_k psi_k D dI_k + sum_kl psi_kl dI_k DI_l

That is what ``ufl.derivative`` gives. Stating the chain rule keeps the long energy out of the loops over the shape
functions, which halves the time to compile and to assemble. An elastic material stores nothing at the points.

A memory adds  -loss dW + S : dC / 2  (materials/mechanism.py), and keeps its state at the quadrature points.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, islice
from typing import Any

from mpi4py import MPI  # noqa: F401  # loaded first, so that dolfinx and PETSc find its library

# isort: split
import dolfinx
import numpy as np
import ufl

from workbench.arrays import Floats
from workbench.fem.holding import Holder
from workbench.fem.quadrature import Expr, Quadrature
from workbench.materials import symmetric as sym
from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.kinematics import rotation
from workbench.materials.material import Material
from workbench.materials.mechanism import State, Strain
from workbench.materials.memory import Response

# The derivative of an expression in one direction, such as lambda e: ufl.derivative(e, u, v).
type Variation = Callable[[Expr], Expr]

_FIRST_LABEL = 1_000_000  # beyond those that UFL hands out itself
_LABELS_OF_INVARIANTS = 100  # the numbers below this are left to the callers of ``variable``


def _softplus(x: Expr) -> Expr:
    # Neither branch overflows, and each has the right derivatives at x = 0.
    positive = ufl.gt(x, 0)
    return ufl.conditional(positive, x, 0) + ufl.ln(1 + ufl.exp(ufl.conditional(positive, -x, x)))


UFL = Functions(
    log=ufl.ln,
    exp=ufl.exp,
    sqrt=ufl.sqrt,
    softplus=_softplus,
    sigmoid=lambda x: (1 + ufl.tanh(x / 2)) / 2,
    ramp=lambda x: ufl.conditional(ufl.gt(x, 0), x, 0.0),
    step=lambda x: ufl.conditional(ufl.gt(x, 0), 1.0, 0.0),
    erf=ufl.erf,
)


def variable(expression: Expr, number: int) -> Expr:
    """``ufl.variable`` with a label of our own number.

    FFCx puts an Expression's labels into its key in the cache, so those that UFL counts up would compile it anew.
    """
    return ufl.classes.Variable(expression, ufl.classes.Label(_FIRST_LABEL + number))


def formula_of(material: Material) -> Hashable:
    """Equal for padded materials that can share an ``EmbeddedMaterial``."""
    return material.formula, tuple(mechanism.formula for mechanism in material.memory.mechanisms)


class EmbeddedMaterial:
    """One material at the points of a quadrature.

    With a memory, a step is: set ``dt``, ``begin`` it, solve for the unknowns, and set ``state`` to the ``new_state``
    of the Deformed material.
    """

    def __init__(
        self,
        quadrature: Quadrature,
        material: Material,
        fibres: Sequence[Expr] | None = None,
        components: int = sym.IN_SPACE,
    ) -> None:
        """``material`` is taken as it is: ``Material.padded`` makes it share its forms with others.

        ``fibres`` are unit UFL vectors in place of its own. ``components`` is IN_SHEET if F13 = F23 = F31 = F32 = 0.
        """
        self.quadrature = quadrature
        self.material = material
        self.components = components
        self.functions = replace(UFL, held=Holder())
        self.numbers = dolfinx.fem.Constant(quadrature.mesh, _numbers(material))

        entries = (self.numbers[k] for k in count())
        self.dt_symbol = next(entries)
        self.coefficients = list(islice(entries, len(material.coefficients)))
        self.memory = material.memory.with_parameters(list(islice(entries, len(material.memory.parameters))))
        own_fibres = [list(islice(entries, 3)) for _ in material.fibres]
        self.fibres = own_fibres if fibres is None else [[a[k] for k in range(3)] for a in fibres]

        self.steps: list[State] = []
        if self.remembers:
            self._state = quadrature.function(material.memory.size_with(components))
            # A trial in plain numbers tells the names and the shapes of what a begun step holds.
            pattern = material.memory.begin([0.0] * self._state.ufl_shape[0], 1.0, NUMPY)
            self._step = quadrature.function(len(_flattened(pattern)))
            self.steps = _shaped_like(pattern, self._step)

    @property
    def remembers(self) -> bool:
        return bool(self.memory.mechanisms)

    def assign(self, material: Material, angle: float = 0.0) -> None:
        """Take the numbers of another material of the same formula, in axes that are turned by these degrees."""
        if formula_of(material) != formula_of(self.material):
            raise ValueError("The material has another formula. Pad both, or embed it on its own.")
        self.material = material
        self.numbers.value[1:] = _numbers(material, angle)[1:]

    @property
    def dt(self) -> float:
        """The length of the next step, in s."""
        return float(self.numbers.value[0])

    @dt.setter
    def dt(self, seconds: float) -> None:
        self.numbers.value[0] = seconds

    @property
    def state(self) -> Floats:
        """A copy of the flat state (cells, points, size) at the start of the step."""
        if not self.remembers:
            return np.zeros((len(self.quadrature.cells), len(self.quadrature.points), 0))
        return self.quadrature.read(self._state)

    @state.setter
    def state(self, values: Floats | float) -> None:
        if self.remembers:
            self.quadrature.write(self._state, values)

    def beginning(self, middle: Expr | None = None) -> Callable[[], None]:
        """A compiled function that begins a step of ``dt`` from ``state``. Collective to make.

        ``middle`` is the F halfway through the step, if the caller can foresee it. It is not differentiated.
        """
        if not self.remembers:
            return lambda: None
        C = None if middle is None else sym.unimodular(self.right_cauchy_green(middle))
        begun = self.quadrature.evaluator(_flattened(self.memory.begin(list(self._state), self.dt_symbol, UFL, C)))
        return lambda: self.quadrature.write(self._step, begun())

    @cached_property
    def begin(self) -> Callable[[], None]:
        """Begin a step of ``dt`` from ``state``, with no foresight. The first use is collective."""
        return self.beginning()

    def at(self, F: Expr, J: Expr | None = None) -> "Deformed":
        """At a 3 by 3 F. Give J = det F where it is simpler than that, as 1.0 in an incompressible sheet."""
        return Deformed(self, F, ufl.det(F) if J is None else J)

    def right_cauchy_green(self, F: Expr) -> list[Expr]:
        pairs = islice(zip(sym.ROWS, sym.COLUMNS, strict=True), self.components)
        return [sum(F[k, i] * F[k, j] for k in range(3)) for i, j in pairs]


class Deformed:
    """An embedded material at one F, at the end of the step that was last begun."""

    def __init__(self, embedded: EmbeddedMaterial, F: Expr, J: Expr) -> None:
        self.embedded = embedded
        material = embedded.material
        C = embedded.right_cauchy_green(F)
        cofactor = sym.cofactor(C)
        values = [sym.trace(C), sym.trace(cofactor), J]
        for a in embedded.fibres:
            structure = sym.dyad(a)[: len(C)]
            values += [sym.inner(C, structure), sym.inner(cofactor, structure)]
        labels = count(_LABELS_OF_INVARIANTS)
        invariants = [x if isinstance(x, float) else variable(x, next(labels)) for x in values]
        self._invariants = [x for x in invariants if not isinstance(x, float)]

        self.energy = material.potential(invariants, UFL, embedded.coefficients)  # psi, MPa
        W = self.energy
        if embedded.memory.softens and not material.incompressible:
            W = material.distortional_energy(invariants, UFL, embedded.coefficients)
        self._strain = Strain([x * J ** (-2 / 3) for x in C], J, W)
        self._response: Response = embedded.memory.update(embedded.steps, self._strain, embedded.functions)

    @cached_property
    def new_state(self) -> Callable[[], Floats]:
        """A compiled function that gives the flat state (cells, points, size). The first use is collective."""
        if not self.embedded.remembers:
            return lambda: self.embedded.state
        return self.embedded.quadrature.evaluator(self._response.state)

    def virtual_work(self, vary: Variation) -> Expr:
        """P : dF in MPa. With ``vary`` as ufl.diff by a variable F, that is P itself."""
        work = sum(factor * vary(x) for factor, x in zip(self._factors, self._invariants, strict=True))
        if self._response.stress is None:
            return work
        return work + sym.inner(self._response.stress, [vary(x) for x in self._strain.C]) / 2

    def stiffness(self, vary: Variation, vary_again: Variation) -> Expr:
        """``vary_again`` of ``virtual_work(vary)``: the consistent tangent. One of the two must give scalars."""
        first = [vary(x) for x in self._invariants]
        second = [vary_again(x) for x in self._invariants]
        total = sum(factor * vary_again(change) for factor, change in zip(self._factors, first, strict=True))
        for row, change in zip(self._hessian, first, strict=True):
            total += change * sum(entry * other for entry, other in zip(row, second, strict=True))
        if self.embedded.memory.softens:
            dW = sum(W_k * change for W_k, change in zip(self._gradient(self._strain.W), first, strict=True))
            total -= vary_again(self._response.loss) * dW
        if self._response.stress is not None:
            total += vary_again(sym.inner(self._response.stress, [vary(x) for x in self._strain.C]) / 2)
        return total

    def _gradient(self, energy: Expr) -> list[Expr]:
        return [ufl.diff(energy, x) for x in self._invariants]

    def _softened(self, of_psi: Expr, of_W: Expr) -> Expr:
        return of_psi - self._response.loss * of_W if self.embedded.memory.softens else of_psi

    @cached_property
    def _factors(self) -> list[Expr]:
        """psi_k - loss W_k."""
        return list(map(self._softened, self._gradient(self.energy), self._gradient(self._strain.W)))

    @cached_property
    def _hessian(self) -> list[list[Expr]]:
        """psi_kl - loss W_kl. Each pair is written once, so that it is computed once."""
        of_psi = [self._gradient(first) for first in self._gradient(self.energy)]
        of_W = [self._gradient(first) for first in self._gradient(self._strain.W)]

        def entry(k: int, m: int) -> Expr:
            k, m = sorted((k, m))
            return self._softened(of_psi[k][m], of_W[k][m])

        places = range(len(self._invariants))
        return [[entry(k, m) for m in places] for k in places]


def _numbers(material: Material, angle: float = 0.0) -> Floats:
    """The entries of the Constant: dt, the energy's coefficients, the memory's parameters and the fibres."""
    fibres = material.fibres @ rotation(angle, 3)
    return np.r_[0.0, material.coefficients, material.memory.turned(angle).parameters, fibres.ravel()]


def _flattened(steps: Sequence[State]) -> list[Scalar]:
    values = [value for step in steps for value in step.values()]
    return [x for value in values for x in (value if isinstance(value, list) else [value])]


def _shaped_like(pattern: Sequence[State], flat: Iterable[Scalar]) -> list[State]:
    """The inverse of ``_flattened``."""
    entries = iter(flat)

    def taken(value: Any) -> Any:
        return list(islice(entries, len(value))) if isinstance(value, list) else next(entries)

    return [{name: taken(value) for name, value in step.items()} for step in pattern]
