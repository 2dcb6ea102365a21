"""Taylor arithmetic on SIMD vectors, and the operations that the generated rates apply to either."""

import functools
import math
from collections.abc import Callable
from typing import Any

from compartmentc.solvers.simd import _Vector, _select

# The derivative of a function, from its argument and its value.
_Slope = Callable[[Any, Any], Any]


class _Series:
    """A function of time as its Taylor coefficients, each worked out when it is first asked for."""

    def __init__(self, rule: Callable[[int], Any]) -> None:
        self.rule = rule
        self.known: list[Any] = []
        # The derivative of sin is a cos, whose derivative must be that same sin again.
        self.functions: dict[str, _Series] = {}

    @staticmethod
    def like(other: Any) -> "_Series":
        return other if isinstance(other, _Series) else _Series(lambda n: 0.0 if n else other)

    def __getitem__(self, n: int) -> Any:
        while len(self.known) <= n:
            self.known.append(self.rule(len(self.known)))
        return self.known[n]

    def __add__(self, other: Any) -> "_Series":
        other = self.like(other)
        return _Series(lambda n: self[n] + other[n])

    def __neg__(self) -> "_Series":
        return _Series(lambda n: -self[n])

    def __sub__(self, other: Any) -> "_Series":
        return self + -other

    def __rsub__(self, other: Any) -> "_Series":
        return -self + other

    def __mul__(self, other: Any) -> "_Series":
        other = self.like(other)
        # The two terms with the newest coefficients come last, so that the others need not wait for them.
        return _Series(lambda n: sum(self[j] * other[n - j] for j in (*range(1, n + 1), 0)))

    __radd__, __rmul__ = __add__, __mul__

    def inverse(self) -> "_Series":
        def rule(n: int) -> Any:
            if n == 0:
                return self[0].inverse()
            return -result[0] * sum(self[j] * result[n - j] for j in range(n, 0, -1))

        result = self.functions.setdefault("inverse", _Series(rule))
        return result

    def composed(self, value: Callable[[Any], Any], slope: _Slope, ends_at_zero: bool) -> "_Series":
        """A function of this series, by the chain rule."""

        @functools.cache
        def derivative() -> _Series:
            if not ends_at_zero:
                return slope(self, result)
            # A root's series would run smoothly through 0, so steps stay short of it, and a run that is there gets NaN.
            self[0].code.poles.append(self.inverse())
            return slope(self, result) * (self[0] / self[0])

        def rule(n: int) -> Any:
            if n == 0:
                return value(self[0])
            return sum(j * self[j] * derivative()[n - j] for j in range(1, n + 1)) * (1 / n)

        result = _Series(rule)
        return result

    def power(self, exponent: Any) -> "_Series":
        if isinstance(exponent, _Series):
            logarithm = _apply("log", self, lambda x, f: x.inverse(), ends_at_zero=True)
            return _apply("exp", exponent * logarithm, lambda x, f: f)
        return self.composed(lambda x: x.power(exponent), lambda x, f: exponent * f * x.inverse(), ends_at_zero=True)


def _apply(name: str, x: Any, slope: _Slope, ends_at_zero: bool = False) -> Any:
    """A smooth function of a series, a vector or a plain number."""
    if isinstance(x, _Series):
        return x.functions.setdefault(name, x.composed(lambda now: _apply(name, now, slope), slope, ends_at_zero))
    return x.function(name) if isinstance(x, _Vector) else getattr(math, name)(x)


def _call(name: str, first: Any, *others: Any) -> Any:
    """A method of a series or a vector, which the first argument is made into if it is not yet one."""
    if not isinstance(first, _Series) and any(isinstance(other, _Series) for other in others):
        first = _Series.like(others[0][0].like(first))
    elif not isinstance(first, _Series | _Vector):
        first = others[0].like(first)
    return getattr(first, name)(*others)


def _where(test: Any, x: Any, y: Any) -> Any:
    if isinstance(x, _Series) or isinstance(y, _Series):
        return _Series(lambda n: _select(test, _Series.like(x)[n], _Series.like(y)[n]))
    return _select(test, x, y)
