"""An energy as a list of assignments, recorded by running it on symbols."""

import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields

from workbench.materials.functions import NUMPY, Functions, Scalar
from workbench.materials.jet import Jet, lifted

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "**": operator.pow}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "**": 3}
_ATOM = 4
# Longer expressions get a variable of their own, so that a statement stays within a few lines.
_LONGEST_INLINE = 100


@dataclass(frozen=True, eq=False)
class Symbol:
    """An input, which has no operands, or an operator or a function on symbols and numbers."""

    trace: "Trace"
    operation: str
    operands: tuple[Scalar, ...] = ()

    def _binary(operation: str, swapped: bool = False) -> Callable[..., Scalar]:  # type: ignore[misc]
        def apply(self: "Symbol", other: Scalar) -> Scalar:
            if not isinstance(other, Symbol | int | float):
                return NotImplemented
            return self.trace.combine(operation, *((other, self) if swapped else (self, other)))

        return apply

    __add__, __radd__ = _binary("+"), _binary("+", swapped=True)
    __sub__, __rsub__ = _binary("-"), _binary("-", swapped=True)
    __mul__, __rmul__ = _binary("*"), _binary("*", swapped=True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", swapped=True)
    __pow__ = _binary("**")

    def __neg__(self) -> Scalar:
        return self * -1.0


class Trace:
    """Every distinct operation in the order of its first use."""

    def __init__(self) -> None:
        self._symbols: dict[tuple[Scalar, ...], Symbol] = {}
        self.functions = Functions(**{field.name: self._function(field.name) for field in fields(Functions)})

    def symbol(self, operation: str, *operands: Scalar) -> Symbol:
        return self._symbols.setdefault((operation, *operands), Symbol(self, operation, operands))

    def combine(self, operation: str, left: Scalar, right: Scalar) -> Scalar:
        """``left operation right``. Training leaves many weights at zero, and their terms drop out here."""
        if operation == "*" and isinstance(left, Symbol) and not isinstance(right, Symbol):
            left, right = right, left
        if left == 0 and operation in ("*", "/"):
            return 0.0
        if (operation, left) in (("+", 0), ("*", 1)):
            return right
        if (operation, right) in (("+", 0), ("-", 0), ("/", 1), ("**", 1)):
            return left
        if (operation, right) == ("**", 2):
            operation, right = "*", left  # Fortran has no real power of a negative number
        if operation in ("+", "-") and not isinstance(right, Symbol) and right < 0:
            operation, right = "-" if operation == "+" else "+", -right
        return self.symbol(operation, left, right)

    def _function(self, name: str) -> Callable[[Scalar], Scalar]:
        return lambda x: self.symbol(name, x) if isinstance(x, Symbol) else float(getattr(NUMPY, name)(x))

    def slopes(self, values: Sequence[Scalar], by: Symbol) -> list[Scalar]:
        """The derivatives of ``values`` by an input, from running the record again."""
        fn, jets = lifted(self.functions), {by: Jet(by, {0: 1.0}, None)}
        for symbol in list(self._symbols.values()):
            if any(operand in jets for operand in symbol.operands):
                apply = _OPERATORS.get(symbol.operation) or getattr(fn, symbol.operation)
                jets[symbol] = apply(*(jets.get(operand, operand) for operand in symbol.operands))
        return [jets[value].first[0] if value in jets else 0.0 for value in values]

    def assignments(self, outputs: Mapping[str, Scalar], number: Callable[[float], str]) -> Iterator[str]:
        """Statements that set ``outputs``. They are valid Python and Fortran, given how each writes a ``number``."""
        uses = Counter(outputs.values())
        for symbol in reversed(self._symbols.values()):
            if uses[symbol]:
                uses.update(symbol.operands)
        written: dict[Symbol, tuple[str, int]] = {}

        def text(value: Scalar, binding: int = 0) -> str:
            code, own = written[value] if isinstance(value, Symbol) else (number(float(value)), _ATOM * (value >= 0))
            return code if own >= binding else f"({code})"

        temporaries = 0
        for symbol in self._symbols.values():
            if not uses[symbol]:
                continue
            operation, operands = symbol.operation, symbol.operands
            binding = _BINDING.get(operation, _ATOM)
            if operation in _BINDING:
                gap = " " if binding == 1 else ""
                left, right = text(operands[0], binding + (operation == "**")), text(operands[1], binding + 1)
                if operation == "**" and operands[1] > 0 and operands[1] % 1 == 0:
                    right = str(int(operands[1]))  # a few products in place of an exponential and a logarithm
                code = f"{left}{gap}{operation}{gap}{right}"
            else:
                code = f"{operation}({text(operands[0])})" if operands else operation
            if operands and (uses[symbol] > 1 or len(code) > _LONGEST_INLINE):
                temporaries += 1
                yield f"t{temporaries} = {code}"
                code, binding = f"t{temporaries}", _ATOM
            written[symbol] = code, binding
        for name, value in outputs.items():
            yield f"{name} = {text(value)}"
