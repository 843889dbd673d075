"""The one protocol for a mechanism of memory: its parameters, its named state, and its update.

A material is an equilibrium energy psi(F) with any number of mechanisms in parallel. They see the same strain and do
not act on each other. Each may take a share ``loss`` of the distortional stress away, and may add a stress of its own:

    P = dpsi/dF  -  sum loss dW/dF  +  sum S : dC/dF / 2,        C = J^(-2/3) F^T F,    W = psi(J^(-1/3) F)

A step in time has two halves. ``begin`` does all that can be done before the strain at its end is known, once for each
step. ``update`` finishes it for a trial strain, once for each of Newton's iterations, and is what gets differentiated.

Both use only arithmetic and the functions ``fn``. The same lines therefore run on NumPy arrays, on UFL expressions and
on the symbols of the Fortran export, and no mechanism derives a tangent.

The fit knows a kind of mechanism by its ``unknowns`` alone: their prior, their bounds, and the elements that they
stand for. docs/architecture.md has a recipe for a new kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from math import inf
from typing import ClassVar, NamedTuple, Self

from workbench.materials.functions import Functions, Scalar
from workbench.materials.symmetric import Symmetric

FOREVER = 1e30  # s: the length of a step in which all that can relax does
_LARGEST_YIELD_STRAIN_OF_A_METAL = 0.008

# Values by name. Each is a scalar, or a symmetric tensor as a list of its components. They are either the
# internal variables, or what ``begin`` has made of them for ``update``.
type State = Mapping[str, Scalar | Symmetric]


class Variable(NamedTuple):
    """An internal variable. A fresh material has 0 in a scalar, and the identity in a tensor."""

    name: str
    meaning: str  # for the header of an exported file, which stores a tensor less the identity
    tensor: bool = False
    shared: bool = False  # it depends on no parameter, so all mechanisms that name it keep one copy


class Strain(NamedTuple):
    """What a mechanism sees of the deformation at the end of a step."""

    C: Symmetric  # J^(-2/3) F^T F
    J: Scalar
    W: Scalar  # MPa. It is only computed if a mechanism ``softens``.


class Update(NamedTuple):
    """The end of a step."""

    state: State
    loss: Scalar = 0.0  # the share of dW/dF that is not carried
    stress: Symmetric | None = None  # S, the stress that does work on C / 2, in MPa


class Scales(NamedTuple):
    """The sizes of a test, in which the fit measures a mechanism's parameters."""

    stiffness: float  # the secant Young's modulus, MPa
    energy: float  # typical of the largest W of its points, MPa
    shortest: float  # the shortest time that it resolves, s
    longest: float  # its duration, s
    strain: float = 1.0  # typical of the largest equivalent logarithmic strain of its points
    stress: float = 1.0  # and of their largest von Mises stress, MPa
    yield_strain: float = 0.0  # a first guess, where it bends over as a metal's or a hard polymer's does. Else 0.
    unloads: bool = True  # its load turns
    orthotropic: bool = False  # a mechanism may have directions of its own
    shows_contraction: bool = True  # it has the field of a sheet that is fitted as incompressible
    rough: bool = False  # it has identified stresses alone, whose strains scatter by more than a metal's elastic range

    @property
    def is_polymer(self) -> bool:
        """Whether it yields later than a metal does."""
        return self.yield_strain > _LARGEST_YIELD_STRAIN_OF_A_METAL

    @property
    def yield_modulus(self) -> float:
        """A first guess of Young's modulus in MPa, and so of the bulk modulus, where there is a ``yield_strain``."""
        return self.stress / (2 * self.yield_strain)


class Unknown(NamedTuple):
    """A number that the fit finds, without unit and of order one, with its normal prior."""

    centre: float
    deviation: float
    start: float  # the first guess
    non_negative: bool = False
    linear: bool = False  # the stress is in proportion to it, so the optimiser may take long steps in it


@dataclass(frozen=True)
class Mechanism(ABC):
    """One rheological element. Its fields are its parameters, and model.json stores them by name.

    A field that holds text chooses a formula. Any other may be a scalar of any kind: a dolfinx Constant, or an array
    that stands for many elements at once.
    """

    behaviour: ClassVar[str]  # its word in material.behaviour
    phenomenon: ClassVar[str]  # a noun for messages
    stored_as: ClassVar[str]  # the key of its list in model.json
    variables: ClassVar[tuple[Variable, ...]]
    in_MPa: ClassVar[tuple[str, ...]] = ()  # the fields that have the unit of a stress
    softens: ClassVar[bool] = False  # it reads W, and has a loss
    rate_dependent: ClassVar[bool] = False
    resolution: ClassVar[float] = inf  # the largest change of F in a step, for one whose error no halving shows

    def begin(self, state: State, dt: Scalar, fn: Functions, middle: Symmetric | None = None) -> State:
        """All that is known of a step of dt seconds from ``state`` before its last strain.

        ``middle`` is C halfway through the step, where the path is known or foreseen. It may raise the accuracy.
        """
        return state

    @abstractmethod
    def update(self, step: State, strain: Strain, fn: Functions) -> Update:
        """Finish the ``step`` that ``begin`` returned, at this strain."""

    @abstractmethod
    def stored_energy(self, state: State, strain: Strain, fn: Functions) -> Scalar:
        """What it adds to the free energy psi, in MPa, with the state that ``update`` gave for this strain."""

    @abstractmethod
    def dissipated(self, start: State, middle: State, end: State, fn: Functions) -> Scalar:
        """The energy in MPa that a step loses, from the states at its start, its middle and its end."""

    def settled(self, state: State) -> State:
        """The state at rest about which a small vibration is reversible: one from which ``update`` unloads."""
        return state

    def dynamic_modulus(self, state: State, omega: Scalar) -> Scalar:
        """The complex shear modulus in MPa that it adds to that of a slow, small vibration. omega is in rad/s."""
        return 0.0

    @classmethod
    def element_count(cls, scales: Scales) -> int:
        """How many elements the fit begins with."""
        return 1

    @classmethod
    @abstractmethod
    def unknowns(cls, count: int, scales: Scales) -> list[Unknown]:
        """What the fit varies for ``count`` elements. They may share an unknown."""

    @classmethod
    @abstractmethod
    def from_unknowns(cls, x: Sequence[float], scales: Scales) -> Sequence[Self]:
        """The elements for these values of the ``unknowns``. They must be admissible for any x within its bounds."""

    @classmethod
    @abstractmethod
    def to_unknowns(cls, elements: Sequence[Self], scales: Scales) -> list[float]:
        """The inverse of ``from_unknowns``, with which one fit goes on from another."""

    @classmethod
    def one_fewer(cls, elements: Sequence[Self]) -> Sequence[Self]:
        """Elements that do nearly the same with one less, for the fit to try. Empty if their count is to stay."""
        return ()

    @classmethod
    def admissible(cls, elements: Sequence[Self]) -> bool:
        """Whether these elements together can never make energy. Here: no parameter is negative or infinite."""
        return all(0 <= value < inf for element in elements for value in element.parameters.values())

    @property
    def strength(self) -> float:
        """The stress in MPa at which it begins to flow and keeps next to no stiffness, or 0."""
        return 0.0

    @property
    def anisotropic(self) -> bool:
        """Whether it has directions of its own."""
        return False

    def turned(self, degrees: float) -> Self:
        """For strains in axes that are turned by this angle about z, counter-clockwise from the material's."""
        return self

    @property
    def times(self) -> tuple[float, ...]:
        """The times in s over which it relaxes."""
        return ()

    @property
    def parameters(self) -> dict[str, Scalar]:
        """The fields that hold numbers."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if not isinstance(value, str)}

    @property
    def formula(self) -> Self:
        """With every parameter at zero, so that elements which differ only in their numbers compare equal."""
        return self.with_parameters([0.0] * len(self.parameters))

    def times_as_stiff(self, factor: float) -> Self:
        """The element of a material whose every stress is this ``factor`` times as large."""
        return replace(self, **{name: factor * getattr(self, name) for name in self.in_MPa})

    def with_parameters(self, values: Sequence[Scalar]) -> Self:
        return replace(self, **dict(zip(self.parameters, values, strict=True)))
