"""The built-in functions, each as one record that holds all that any part of the compiler knows of it.

A smooth function of one argument needs nothing but its record. One with a corner or a jump also needs a rule in
`codegen/switches.py`, which tells the solvers where to stop.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from compartmentc.ir import ONE, ZERO, Expr, Op, expr as ir

# The change of a call, from the changes of its arguments.
ChainRule = Callable[[Op, Sequence[Expr]], Expr]


class Sign(Enum):
    NEVER_NEGATIVE = auto()
    # Not negative where no argument is. A smooth function then has the sign of its argument.
    KEPT = auto()
    ANY = auto()


class Smoothness(Enum):
    SMOOTH = auto()
    CORNER = auto()
    JUMP = auto()


@dataclass(frozen=True)
class Function:
    """`name` is that of the language, and for a smooth function also that of C's library.

    `arity` is None for two or more arguments. The value is 0 where the first argument is `zero_at`, or all are if there
    may be any number. One that `saturates` is flat over much of its range, and so can switch a term off. One that
    `is_exponential` is positive and grows as `exp` does. One that `ends_at_zero` has no value below 0 and no derivative
    there. One with poles names the `divisor` whose zeros they are. The other libraries' names default to `name`.
    """

    name: str
    derivative: ChainRule
    sign: Sign
    arity: int | None = 1
    smoothness: Smoothness = Smoothness.SMOOTH
    zero_at: int | None = None
    is_one_at_zero: bool = False
    is_wave: bool = False
    saturates: bool = False
    is_exponential: bool = False
    ends_at_zero: bool = False
    divisor: str = ""
    numpy: str = ""
    sympy: str = ""
    mathml: str = ""

    def __post_init__(self) -> None:
        for library in ("numpy", "sympy", "mathml"):
            object.__setattr__(self, library, getattr(self, library) or self.name)

    def takes(self, count: int) -> bool:
        return count >= 2 if self.arity is None else count == self.arity

    @property
    def is_smooth(self) -> bool:
        return self.smoothness == Smoothness.SMOOTH

    @property
    def takes_either_sign(self) -> bool:
        return self.sign == Sign.ANY or (self.sign == Sign.KEPT and not self.ends_at_zero)


def _times(slope: Callable[[Expr, Expr], Expr]) -> ChainRule:
    """From the derivative, in terms of the argument x and the value f."""
    return lambda call, changes: ir.multiply(slope(call.args[0], call), changes[0])


def _over(divisor: Callable[[Expr, Expr], Expr]) -> ChainRule:
    """From the derivative's reciprocal. No change over 0 is then 0, as in any rate."""
    return lambda call, changes: ir.divide(changes[0], divisor(call.args[0], call))


def _change_of_extreme(call: Op, changes: Sequence[Expr]) -> Expr:
    result = changes[-1]
    for arg, change in zip(call.args[-2::-1], changes[-2::-1], strict=True):
        result = ir.choose(Op("==", (arg, call)), change, result)
    return result


def _change_of_abs(call: Op, changes: Sequence[Expr]) -> Expr:
    return ir.choose(Op("<", (call.args[0], ZERO)), ir.negate(changes[0]), changes[0])


def _change_of_mod(call: Op, changes: Sequence[Expr]) -> Expr:
    return ir.subtract(changes[0], ir.multiply(Op("floor", (Op("/", call.args),)), changes[1]))


# fmt: off
_RECORDS = (
    Function("exp", _times(lambda x, f: f), Sign.NEVER_NEGATIVE, is_one_at_zero=True, saturates=True,
             is_exponential=True),
    Function("log", _over(lambda x, f: x), Sign.ANY, zero_at=1, ends_at_zero=True, mathml="ln"),
    Function("sqrt", _over(lambda x, f: ir.multiply(ir.number(2), f)), Sign.KEPT, zero_at=0, ends_at_zero=True,
             mathml="root"),
    Function("sin", _times(lambda x, f: Op("cos", (x,))), Sign.ANY, zero_at=0, is_wave=True),
    Function("cos", _times(lambda x, f: ir.negate(Op("sin", (x,)))), Sign.ANY, is_one_at_zero=True, is_wave=True),
    Function("tan", _times(lambda x, f: ir.add(ONE, ir.multiply(f, f))), Sign.ANY, zero_at=0, is_wave=True,
             divisor="cos"),
    Function("atan", _over(lambda x, f: ir.add(ONE, ir.multiply(x, x))), Sign.KEPT, zero_at=0, saturates=True,
             numpy="arctan", mathml="arctan"),
    Function("sinh", _times(lambda x, f: Op("cosh", (x,))), Sign.KEPT, zero_at=0),
    Function("cosh", _times(lambda x, f: Op("sinh", (x,))), Sign.NEVER_NEGATIVE, is_one_at_zero=True,
             is_exponential=True),
    Function("tanh", _times(lambda x, f: ir.subtract(ONE, ir.multiply(f, f))), Sign.KEPT, zero_at=0, saturates=True),
    Function("abs", _change_of_abs, Sign.NEVER_NEGATIVE, 1, Smoothness.CORNER, zero_at=0, sympy="Abs"),
    Function("min", _change_of_extreme, Sign.KEPT, None, Smoothness.CORNER, zero_at=0, saturates=True,
             numpy="minimum", sympy="Min"),
    Function("max", _change_of_extreme, Sign.KEPT, None, Smoothness.CORNER, zero_at=0, saturates=True,
             numpy="maximum", sympy="Max"),
    Function("floor", lambda call, changes: ZERO, Sign.KEPT, 1, Smoothness.JUMP, zero_at=0, saturates=True),
    Function("mod", _change_of_mod, Sign.KEPT, 2, Smoothness.JUMP, zero_at=0, sympy="Mod"),
)
# fmt: on
FUNCTIONS = {function.name: function for function in _RECORDS}
CORNERS = tuple(function.name for function in _RECORDS if function.smoothness == Smoothness.CORNER)
JUMPS = tuple(function.name for function in _RECORDS if function.smoothness == Smoothness.JUMP)
EITHER_SIGN = tuple(function.name for function in _RECORDS if function.is_smooth and function.takes_either_sign)
EXTREMES = tuple(function.name for function in _RECORDS if function.arity is None)


def function_of(expr: Expr) -> Function | None:
    """The function that an expression is a call of."""
    return FUNCTIONS.get(expr.op) if isinstance(expr, Op) else None
