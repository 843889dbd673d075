"""The network's inputs. Each is a convex function of (F, cof F, J), so a convex, rising network is polyconvex.

|A|^p / J^q is convex in (A, J) for p >= q + 1. That covers every quotient here. A sum of powers p >= 1 of the
singular values of A is convex too, which covers those of the stretch tensor U. So is its p-th root, a Schatten norm:

    |U|_p = (tr U^p / 3)^(1/p),        |U,cof(U)|_p = ((tr U^p + tr cof U^p) / 6)^(1/p)

Such a norm is smooth at rest, and beyond a strain of about 1/p it is in proportion to the largest stretch. Its stress
then stays level, so it describes a modulus that falls within the first percents of strain, as in filled rubber. |U|_p
responds most to tension, |cof(U)|_p to compression, and their joint norm to both alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.invariants import at_rest
from workbench.materials.jet import Jet

_HIGHEST_POWER = 32


@dataclass(frozen=True, eq=False)
class Invariants:
    fn: Functions
    I1: Scalar
    I2: Scalar
    J: Scalar
    I4: Scalar = None
    I5: Scalar = None
    _norms: dict[tuple[int, float], Scalar] = field(default_factory=dict, init=False)

    @cached_property
    def once(self) -> Scalar:
        """J^(-2/3)."""
        return self.J ** (-2 / 3)

    @cached_property
    def i1(self) -> Scalar:
        """tr U, the sum of the principal stretches: the largest root of (i1^2 - I1)^2 = 4 I2 + 8 J i1.

        The root is found on plain values. Two more steps with the derivatives then make both orders exact.
        """
        fn, plain = self.fn, [x.value if isinstance(x, Jet) else x for x in (self.I1, self.I2, self.J)]

        def excess(i: Scalar, I1: Scalar, I2: Scalar, J: Scalar) -> Scalar:
            return _square(i * i - I1) - (I2 * 4.0 + J * (8.0 * i))

        # From above, where the quartic is convex, Newton's method cannot fail.
        i = fn.sqrt(plain[0] + 2.0 * fn.sqrt(3.0 * plain[1]))
        for _ in range(6):
            inverse_slope = 1.0 / (4.0 * i * (i * i - plain[0]) - 8.0 * plain[2])
            i = i - excess(i, *plain) * inverse_slope
        for _ in range(2):
            i = i - excess(i, self.I1, self.I2, self.J) * inverse_slope
        return i

    @cached_property
    def i2(self) -> Scalar:
        """tr cof U."""
        return self.fn.sqrt(self.I2 + self.J * (2.0 * self.i1))

    @cached_property
    def _traces(self) -> dict[int, tuple[Scalar, Scalar]]:
        """tr U^p and tr cof U^p for p = 2, 4, 8, ..., which need no eigenvalues.

        The invariants of the square of a tensor are I1^2 - 2 I2, I2^2 - 2 I1 I3 and I3^2.
        """
        first, second, third = self.I1, self.I2, _square(self.J)
        traces = {2: (first, second)}
        while (power := 2 * max(traces)) <= _HIGHEST_POWER:
            first, second, third = _square(first) - 2.0 * second, _square(second) - 2.0 * first * third, _square(third)
            traces[power] = first, second
        return traces

    def norm(self, p: int) -> Scalar:
        """|U|_p."""
        return self._norm(p, of_U=1.0, of_cofactor=0.0)

    def cofactor_norm(self, p: int) -> Scalar:
        """|cof(U)|_p."""
        return self._norm(p, of_U=0.0, of_cofactor=1.0)

    def joint_norm(self, p: int) -> Scalar:
        """|U,cof(U)|_p."""
        return self._norm(p, of_U=0.5, of_cofactor=0.5)

    def even_norm(self, p: int) -> Scalar:
        """The mean of all three, which is the same for U and its inverse if the volume is kept."""
        return (self.norm(p) + self.cofactor_norm(p)) * 0.25 + self.joint_norm(p) * 0.5

    def _norm(self, p: int, of_U: float, of_cofactor: float) -> Scalar:
        """The p-th root of a weighted mean of both traces. Several inputs share it, so it is computed once."""
        if (p, of_U) not in self._norms:
            pairs = zip(self._traces[p], (of_U, of_cofactor), strict=True)
            parts = [trace * (weight / 3) for trace, weight in pairs if weight]
            # The derivatives of a plain power hold x^(1/p - 2), which leaves the range of a float at large strain.
            self._norms[p, of_U] = self.fn.exp(self.fn.log(sum(parts[1:], parts[0])) * (1 / p))
        return self._norms[p, of_U]


def _square(x: Scalar) -> Scalar:
    return x * x


# The names are stored in model.json: add to this table, but never change an entry.
INPUTS: dict[str, Callable[[Invariants, Functions], Scalar]] = {
    "I1": lambda i, fn: i.I1,
    "I2": lambda i, fn: i.I2,
    "I3": lambda i, fn: i.J * i.J,
    "-2J": lambda i, fn: -2.0 * i.J,
    "sqrt(I1)": lambda i, fn: fn.sqrt(i.I1),
    "sqrt(I2)": lambda i, fn: fn.sqrt(i.I2),
    "I1/J^(2/3)": lambda i, fn: i.I1 * i.once,
    "I2^(3/2)/J^2": lambda i, fn: i.I2 * fn.sqrt(i.I2) / (i.J * i.J),
    "-ln(J)": lambda i, fn: -fn.log(i.J),
    "I4": lambda i, fn: i.I4,
    "I5": lambda i, fn: i.I5,
    "I1-I4": lambda i, fn: i.I1 - i.I4,
    "I2-I5": lambda i, fn: i.I2 - i.I5,
    "sqrt(I4)": lambda i, fn: fn.sqrt(i.I4),
    "sqrt(I5)": lambda i, fn: fn.sqrt(i.I5),
    "sqrt(I1-I4)": lambda i, fn: fn.sqrt(i.I1 - i.I4),
    "I4/J^(2/3)": lambda i, fn: i.I4 * i.once,
    # Fibres buckle, and carry tension only. Smooth neurons match that corner poorly.
    "<I4-1>^2": lambda i, fn: _square(fn.ramp(i.I4 - 1.0)),
    "<I4/J^(2/3)-1>^2": lambda i, fn: _square(fn.ramp(i.I4 * i.once - 1.0)),
    "tr(U)": lambda i, fn: i.i1,
    "tr(U^3)": lambda i, fn: i.i1 * (i.I1 - i.i2) + 3.0 * i.J,
    "tr(U^4)": lambda i, fn: i.I1 * i.I1 - 2.0 * i.I2,
    "tr(cof(U))": lambda i, fn: i.i2,
    "tr(cof(U)^3)": lambda i, fn: i.i2 * (i.I2 - i.J * i.i1) + 3.0 * i.J * i.J,
    "I1^(3/4)/J^(1/2)": lambda i, fn: (i.I1 * i.once) ** 0.75,
    "tr(U)^(3/2)/J^(1/2)": lambda i, fn: i.i1 * fn.sqrt(i.i1 / i.J),
    "tr(cof(U))^3/J^2": lambda i, fn: i.i2**3 / (i.J * i.J),
    "I2/J": lambda i, fn: i.I2 / i.J,
    "J^4": lambda i, fn: i.J**4,
    "J*ln(J)": lambda i, fn: i.J * fn.log(i.J),
    "1/J": lambda i, fn: 1.0 / i.J,
    "1/J^3": lambda i, fn: i.J**-3,
    "1-J": lambda i, fn: 1.0 - i.J,
    "J": lambda i, fn: i.J,
    "(I1-I4)/J^(2/3)": lambda i, fn: (i.I1 - i.I4) * i.once,
    "I5^(3/2)/J^2": lambda i, fn: i.I5 * fn.sqrt(i.I5) / (i.J * i.J),
    "|U|_8": lambda i, fn: i.norm(8),
    "|U|_32": lambda i, fn: i.norm(32),
    "|cof(U)|_8": lambda i, fn: i.cofactor_norm(8),
    "|cof(U)|_32": lambda i, fn: i.cofactor_norm(32),
    "|U,cof(U)|_8": lambda i, fn: i.joint_norm(8),
    "|U,cof(U)|_16": lambda i, fn: i.joint_norm(16),
    "|U,cof(U)|_32": lambda i, fn: i.joint_norm(32),
    "even(U)_8": lambda i, fn: i.even_norm(8),
    "even(U)_16": lambda i, fn: i.even_norm(16),
    "even(U)_32": lambda i, fn: i.even_norm(32),
    "|U|_8^(3/2)/J^(1/2)": lambda i, fn: i.norm(8) * fn.sqrt(i.norm(8) / i.J),
    "|U|_32^(3/2)/J^(1/2)": lambda i, fn: i.norm(32) * fn.sqrt(i.norm(32) / i.J),
    "|cof(U)|_32^3/J^2": lambda i, fn: i.cofactor_norm(32) ** 3 / (i.J * i.J),
}
# Linear in J, so convex with a weight of either sign.
SIGNED = frozenset({"-2J"})
OF_VOLUME = frozenset({"I3", "-2J", "-ln(J)", "J^4", "J*ln(J)", "1/J", "1/J^3", "1-J", "J"})
FIBRE_STRETCHES = frozenset({"I4", "sqrt(I4)", "I4/J^(2/3)"})


def input_names(kind: str, incompressible: bool, fibres: bool) -> tuple[str, ...]:
    """The inputs of the ``paper`` or the ``rich`` network."""
    names = ["I1", "I2"] + ([] if incompressible else ["I3", "-2J"])
    if fibres:
        names += ["I4", "I5"]
    if kind == "rich":
        names += ["sqrt(I1)", "sqrt(I2)"] + ([] if incompressible else ["I1/J^(2/3)", "I2^(3/2)/J^2", "-ln(J)"])
        if fibres:
            names += ["I1-I4", "I2-I5", "sqrt(I4)", "sqrt(I5)", "sqrt(I1-I4)", "<I4-1>^2"]
            names += [] if incompressible else ["I4/J^(2/3)", "<I4/J^(2/3)-1>^2"]
    return tuple(names)


def evaluate(names: Sequence[str], values: Sequence[Scalar], fn: Functions) -> list[Scalar]:
    """The inputs less their values at rest, from (I1, I2, J) or (I1, I2, J, I4, I5)."""
    state = Invariants(fn, *values)
    return [INPUTS[name](state, fn) - _at_rest(name) for name in names]


@cache
def _at_rest(name: str) -> float:
    return float(INPUTS[name](Invariants(NUMPY, *at_rest(1)), NUMPY))


def needs_fibres(name: str) -> bool:
    return "I4" in name or "I5" in name
