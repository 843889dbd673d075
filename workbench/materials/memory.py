"""What a material remembers: its mechanisms side by side, and their state as one flat list of scalars.

The list holds each mechanism's variables in turn, a shared one only where it first appears. A tensor is stored less
the identity, so that a fresh material is all zeros, which is how other solvers start their state variables.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from typing import NamedTuple

from workbench.materials import symmetric as sym
from workbench.materials.functions import Functions, Scalar
from workbench.materials.mechanism import Mechanism, State, Strain, Update, Variable
from workbench.materials.plastic import Slider
from workbench.materials.softening import Softening
from workbench.materials.symmetric import Symmetric
from workbench.materials.viscous import Branch

# Every kind, in the order of its word in material.behaviour and of its variables in the state.
MECHANISMS: list[type[Mechanism]] = [Softening, Branch, Slider]


def behaviour_of(kinds: Sequence[type[Mechanism]]) -> str:
    """Such as "softening-viscous"."""
    return "-".join(kind.behaviour for kind in MECHANISMS if kind in kinds) or "elastic"


def behaviours() -> dict[str, tuple[type[Mechanism], ...]]:
    """Every combination of mechanisms by its name, the simplest first."""
    counts = range(len(MECHANISMS) + 1)
    return {behaviour_of(kinds): kinds for count in counts for kinds in combinations(MECHANISMS, count)}


class Response(NamedTuple):
    """The end of a step, for all mechanisms together."""

    state: list[Scalar]  # flat
    loss: Scalar  # the share of dW/dF that is not carried
    stress: Symmetric | None  # S, which does work on C / 2, in MPa. None if no mechanism has one.


@dataclass(frozen=True, init=False)
class Memory:
    """Without any mechanism, the material is elastic."""

    mechanisms: tuple[Mechanism, ...]

    def __init__(self, *groups: Sequence[Mechanism]) -> None:
        mechanisms = [mechanism for group in groups for mechanism in group]
        mechanisms.sort(key=lambda mechanism: MECHANISMS.index(type(mechanism)))
        object.__setattr__(self, "mechanisms", tuple(mechanisms))

    def of_kind[M: Mechanism](self, kind: type[M]) -> tuple[M, ...]:
        return tuple(mechanism for mechanism in self.mechanisms if type(mechanism) is kind)

    @property
    def behaviour(self) -> str:
        return behaviour_of([type(mechanism) for mechanism in self.mechanisms])

    @property
    def softens(self) -> bool:
        return any(mechanism.softens for mechanism in self.mechanisms)

    @property
    def rate_dependent(self) -> bool:
        return any(mechanism.rate_dependent for mechanism in self.mechanisms)

    @property
    def directional(self) -> bool:
        """Whether the state has a tensor, so that the stress need not be coaxial with the strain."""
        return any(variable.tensor for variable in self.variables)

    @property
    def lasting(self) -> bool:
        """Whether a mechanism has a stress that no time relaxes. It then is part of even the slowest loading."""
        return any(not it.rate_dependent and any(own.tensor for own in it.variables) for it in self.mechanisms)

    @property
    def anisotropic(self) -> bool:
        return any(mechanism.anisotropic for mechanism in self.mechanisms)

    def turned(self, degrees: float) -> "Memory":
        return Memory([mechanism.turned(degrees) for mechanism in self.mechanisms])

    @property
    def times(self) -> tuple[float, ...]:
        """All relaxation times, in s."""
        return tuple(time for mechanism in self.mechanisms for time in mechanism.times)

    @property
    def parameters(self) -> list[Scalar]:
        return [value for mechanism in self.mechanisms for value in mechanism.parameters.values()]

    def with_parameters(self, values: Sequence[Scalar]) -> "Memory":
        remaining = iter(values)
        return Memory([it.with_parameters(list(islice(remaining, len(it.parameters)))) for it in self.mechanisms])

    @property
    def variables(self) -> list[Variable]:
        """Those of the flat state, in its order."""
        return [variable for _, variable in self._stored()]

    @property
    def size(self) -> int:
        """The number of scalars in the flat state."""
        return self.size_with(sym.IN_SPACE)

    def size_with(self, components: int) -> int:
        """The same, where a tensor has this many components."""
        return sum(components if variable.tensor else 1 for variable in self.variables)

    def unpack(self, flat: Sequence[Scalar]) -> list[State]:
        """Each mechanism's state by name. The length of ``flat`` tells whether its tensors are a sheet's."""
        components = sym.IN_SPACE if len(flat) == self.size else sym.IN_SHEET
        remaining = iter(flat)
        own: list[dict[str, Scalar]] = [{} for _ in self.mechanisms]
        shared: dict[str, Scalar] = {}
        for owner, variable in self._stored():
            value = [next(remaining) + one for one in sym.IDENTITY[:components]] if variable.tensor else next(remaining)
            (shared if variable.shared else own[owner])[variable.name] = value
        return [
            {variable.name: (shared | state)[variable.name] for variable in mechanism.variables}
            for mechanism, state in zip(self.mechanisms, own, strict=True)
        ]

    def pack(self, states: Sequence[State]) -> list[Scalar]:
        """The inverse of ``unpack``."""
        flat = []
        for owner, variable in self._stored():
            value = states[owner][variable.name]
            flat += [x - one for x, one in zip(value, sym.IDENTITY, strict=False)] if variable.tensor else [value]
        return flat

    def begin(self, flat: Sequence[Scalar], dt: Scalar, fn: Functions, middle: Symmetric | None = None) -> list[State]:
        """``Mechanism.begin`` of each."""
        pairs = zip(self.mechanisms, self.unpack(flat), strict=True)
        return [mechanism.begin(state, dt, fn, middle) for mechanism, state in pairs]

    def update(self, steps: Sequence[State], strain: Strain, fn: Functions) -> Response:
        """``Mechanism.update`` of each, summed."""
        updates: list[Update] = [it.update(step, strain, fn) for it, step in zip(self.mechanisms, steps, strict=True)]
        stresses = [update.stress for update in updates if update.stress is not None]
        return Response(
            state=self.pack([update.state for update in updates]),
            loss=sum((update.loss for update in updates), 0.0),
            stress=[sum(parts[1:], parts[0]) for parts in zip(*stresses, strict=True)] or None,
        )

    def stored_energy(self, flat: Sequence[Scalar], strain: Strain, fn: Functions) -> Scalar:
        """What the state at the end of a step adds to the free energy psi, in MPa."""
        pairs = zip(self.mechanisms, self.unpack(flat), strict=True)
        return sum((mechanism.stored_energy(state, strain, fn) for mechanism, state in pairs), 0.0)

    def dissipated(
        self, start: Sequence[Scalar], middle: Sequence[Scalar], end: Sequence[Scalar], fn: Functions
    ) -> Scalar:
        """The energy in MPa that a step loses, from the flat states at its start, its middle and its end."""
        steps = zip(self.mechanisms, self.unpack(start), self.unpack(middle), self.unpack(end), strict=True)
        return sum((mechanism.dissipated(first, half, last, fn) for mechanism, first, half, last in steps), 0.0)

    def settled(self, flat: Sequence[Scalar]) -> list[Scalar]:
        return self.pack([it.settled(state) for it, state in zip(self.mechanisms, self.unpack(flat), strict=True)])

    def dynamic_modulus(self, flat: Sequence[Scalar], omega: Scalar) -> Scalar:
        pairs = zip(self.mechanisms, self.unpack(flat), strict=True)
        return sum((mechanism.dynamic_modulus(state, omega) for mechanism, state in pairs), 0j * omega)

    def _stored(self) -> Iterator[tuple[int, Variable]]:
        """The variables of the flat state, each with the number of the mechanism that writes it."""
        seen = set()
        for owner, mechanism in enumerate(self.mechanisms):
            for variable in mechanism.variables:
                if not (variable.shared and variable in seen):
                    yield owner, variable
                seen.add(variable)
