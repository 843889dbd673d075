"""First and second derivatives of an energy by forward differentiation, over any kind of scalar."""

from collections.abc import Callable, Sequence
from math import pi, sqrt
from typing import Any

from workbench.materials.functions import Functions, Scalar

type Terms = dict[Any, Scalar]


class Jet:
    """A value with its derivatives. ``first[i]`` and ``second[i, j]`` (i <= j) are absent where they vanish.

    ``second`` is None when only first derivatives are wanted.
    """

    __slots__ = ("first", "second", "value")
    __array_ufunc__ = None  # makes `array * jet` come to __rmul__

    def __init__(self, value: Scalar, first: Terms, second: Terms | None) -> None:
        self.value, self.first, self.second = value, first, second

    def compose(self, value: Scalar, slope: Scalar, curvature: Callable[[], Scalar]) -> "Jet":
        """f(self), from f, f' and f'' at this value."""
        first = _scaled(self.first, slope)
        if self.second is None:
            return Jet(value, first, None)
        bent = _scaled(self.first, curvature())
        outer = {(i, j): a * b for i, a in bent.items() for j, b in self.first.items() if i <= j}
        return Jet(value, first, _summed(_scaled(self.second, slope), outer))

    def __add__(self, other: Scalar) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        second = None if self.second is None else _summed(self.second, other.second or {})
        return Jet(self.value + other.value, _summed(self.first, other.first), second)

    def __mul__(self, other: Scalar) -> "Jet":
        if not isinstance(other, Jet):
            second = None if self.second is None else _scaled(self.second, other)
            return Jet(self.value * other, _scaled(self.first, other), second)
        first = _summed(_scaled(self.first, other.value), _scaled(other.first, self.value))
        if self.second is None:
            return Jet(self.value * other.value, first, None)
        second = _summed(_scaled(self.second, other.value), _scaled(other.second or {}, self.value))
        for left, right in ((self.first, other.first), (other.first, self.first)):
            second = _summed(second, {(i, j): a * b for i, a in left.items() for j, b in right.items() if i <= j})
        return Jet(self.value * other.value, first, second)

    def __pow__(self, exponent: float) -> "Jet":
        if exponent == 1:
            return self
        if exponent == 2:
            return self * self
        # No division by x, which a whole power may meet at 0.
        x = self.value
        lower = x if exponent == 3 else x ** (exponent - 2)
        below = lower * x
        return self.compose(below * x, exponent * below, lambda: exponent * (exponent - 1) * lower)

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: Scalar) -> "Jet":
        return self + -other

    def __rsub__(self, other: Scalar) -> "Jet":
        return -self + other

    def __truediv__(self, other: Scalar) -> "Jet":
        return self * (1.0 / other)

    def __rtruediv__(self, other: Scalar) -> "Jet":
        inverse = 1.0 / self.value
        slope = -inverse * inverse
        return self.compose(inverse, slope, lambda: -2.0 * slope * inverse) * other

    __radd__, __rmul__ = __add__, __mul__


def _scaled(terms: Terms, factor: Scalar) -> Terms:
    return {key: term * factor for key, term in terms.items()}


def _summed(left: Terms, right: Terms) -> Terms:
    return left | {key: left[key] + term if key in left else term for key, term in right.items()}


def lifted(fn: Functions) -> Functions:
    """The functions ``fn``, extended to Jets."""

    def lift(function: Callable[..., Scalar], slope: Callable[..., Scalar], curvature: Callable[..., Scalar]) -> Any:
        def apply(x: Scalar) -> Scalar:
            if not isinstance(x, Jet):
                return function(x)
            f = function(x.value)
            df = slope(x.value, f)
            return x.compose(f, df, lambda: curvature(x.value, f, df))

        return apply

    return Functions(
        log=lift(fn.log, lambda x, f: 1.0 / x, lambda x, f, df: -df * df),
        exp=lift(fn.exp, lambda x, f: f, lambda x, f, df: f),
        sqrt=lift(fn.sqrt, lambda x, f: 0.5 / f, lambda x, f, df: -df * df / f),
        softplus=lift(fn.softplus, lambda x, f: fn.sigmoid(x), lambda x, f, df: df * (1.0 - df)),
        sigmoid=lift(fn.sigmoid, lambda x, f: f * (1.0 - f), lambda x, f, df: df * (1.0 - 2.0 * f)),
        ramp=lift(fn.ramp, lambda x, f: fn.step(x), lambda x, f, df: 0.0),
        step=lift(fn.step, lambda x, f: 0.0, lambda x, f, df: 0.0),
        erf=lift(fn.erf, lambda x, f: 2 / sqrt(pi) * fn.exp(-x * x), lambda x, f, df: -2.0 * x * df),
        held=lambda x: fn.held(x.value if isinstance(x, Jet) else x),
    )


def differentiate(
    function: Callable[[Sequence[Scalar], Functions], Scalar], at: Sequence[Scalar], fn: Functions, order: int = 1
) -> Jet:
    """``function(at, fn)`` with its derivatives with respect to each entry of ``at``, up to ``order`` 1 or 2."""
    return function([Jet(x, {i: 1.0}, {} if order > 1 else None) for i, x in enumerate(at)], lifted(fn))
