"""SIMD vectors that pass for numpy's arrays. Code that is run on them, once, at compile time, writes one LLVM
instruction for each operation. So nothing depends on what a compiler's loop vectoriser happens to accept."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.cgutils import ir
from numba.extending import intrinsic

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
# Below this, tanh by exponentials would lose digits.
_TANH_BY_SERIES = 5e-3
_OPERATORS = {"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv}
_INTRINSICS = {"absolute": "fabs", "exp": "exp", "floor": "floor", "log": "log", "power": "pow", "sqrt": "sqrt"}


def _arithmetic(name: str, neutral: int | None = None, swap: bool = False) -> Callable[[Any, Any], Any]:
    """`name` is LLVM's for whole numbers, and for floats it gets an f."""

    def apply(self: "_Vector", other: Any) -> Any:
        if not isinstance(other, _Vector) and other == neutral:
            return self
        if not isinstance(other, _Vector) and other == 0 and name == "mul":
            return other
        operands = (other, self) if swap else (self, other)
        if self.element == _DOUBLE:
            return self.mapped(functools.partial(getattr(self.code, f"f{name}"), flags=("contract",)), *operands)
        return self.mapped(getattr(self.code, name), *operands)

    return apply


def _comparison(sign: str) -> Callable[[Any, Any], Any]:
    def apply(self: "_Vector", other: Any) -> Any:
        for_floats = self.code.fcmp_unordered if sign == "!=" else self.code.fcmp_ordered
        compare = for_floats if self.element == _DOUBLE else self.code.icmp_signed
        return self.mapped(functools.partial(compare, sign), self, other)

    return apply


class _Vector:
    """A float, a whole number or a truth value for each lane, or one for all of them. `code` is LLVM's builder.

    Each of the `parts` fits a register, since LLVM makes poor code of truth values that do not.
    """

    __add__ = __radd__ = _arithmetic("add", neutral=0)
    __mul__ = __rmul__ = _arithmetic("mul", neutral=1)
    __sub__, __rsub__ = _arithmetic("sub", neutral=0), _arithmetic("sub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("div"), _arithmetic("div", swap=True)
    __and__ = __rand__ = _arithmetic("and_")
    __or__ = __ror__ = _arithmetic("or_")
    __xor__, __lshift__, __rshift__ = _arithmetic("xor"), _arithmetic("shl"), _arithmetic("lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __init__(self, code: Any, *parts: Any) -> None:
        self.code, self.parts, kind = code, parts, parts[0].type
        self.element, self.in_a_part = getattr(kind, "element", kind), getattr(kind, "count", 1)
        self.width = self.in_a_part * len(parts)

    def kind(self, element: Any) -> Any:
        return element if self.width == 1 else ir.VectorType(element, self.in_a_part)

    def spread(self, other: Any, element: Any) -> Sequence[Any]:
        """The parts of a number, or of a vector that is no wider than this one."""
        if isinstance(other, _Vector):
            return other.parts if other.width == self.width else self.gathered(other.parts * self.width).parts
        number = float(other) if element == _DOUBLE else int(other)
        part = ir.Constant(self.kind(element), number if self.width == 1 else [number] * self.in_a_part)
        return [part] * len(self.parts)

    def mapped(self, write: Callable[..., Any], *operands: Any) -> "_Vector":
        """Writes an instruction for each part. A plain number takes the type of this vector."""
        widest = max([self, *operands], key=lambda operand: getattr(operand, "width", 0))
        return _Vector(self.code, *map(write, *(widest.spread(operand, self.element) for operand in operands)))

    def gathered(self, numbers: Sequence[Any]) -> "_Vector":
        """From one of LLVM's scalars for each lane."""
        firsts = range(0, self.width, self.in_a_part)
        return _Vector(self.code, *(_packed(self.code, numbers[at : at + self.in_a_part]) for at in firsts))

    def lanes(self) -> list[Any]:
        if self.width == 1:
            return list(self.parts)
        return [self.code.extract_element(part, _INT32(at)) for part in self.parts for at in range(self.in_a_part)]

    def view(self, dtype: Any) -> "_Vector":
        return self.mapped(lambda part: self.code.bitcast(part, self.kind(_DOUBLE if dtype is float else _INT64)), self)

    def any(self) -> Any:
        flags = self.code.bitcast(functools.reduce(self.code.or_, self.parts), ir.IntType(self.in_a_part))
        return self.code.icmp_unsigned("!=", flags, flags.type(0))

    def __neg__(self) -> "_Vector":
        return self.mapped(functools.partial(self.code.fneg, flags=("contract",)), self)

    def __invert__(self) -> "_Vector":
        return self ^ -1

    def __abs__(self) -> Any:
        return np.absolute(self)

    def __array_function__(self, function: Any, kinds: Any, arguments: Any, options: Any) -> Any:
        if function is not np.where:
            return NotImplemented
        test, x, y = arguments
        if not isinstance(test, _Vector):
            return x if test else y
        like = next((each for each in (x, y) if isinstance(each, _Vector)), None)
        return (like or _Vector(self.code, _DOUBLE(0.0))).mapped(self.code.select, test, x, y)

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Any) -> Any:
        """By an operator, by LLVM or by a method of that name. Failing those, C's library takes one lane at a time."""
        name, code = function.__name__, self.code
        vectors = [_Vector(code, *self.spread(each, self.element)) for each in arguments]
        if name in _OPERATORS:
            return _OPERATORS[name](*vectors)
        if name in _INTRINSICS:
            in_llvm = f"llvm.{_INTRINSICS[name]}.{'' if self.width == 1 else f'v{self.in_a_part}'}f64"
            return self.mapped(lambda *parts: _call_external(code, in_llvm, parts[0].type, parts), *vectors)
        if hasattr(self, name):
            return getattr(_Vector, name)(*vectors)
        return self.gathered([_call_external(code, name.replace("arc", "a"), _DOUBLE, [x]) for x in self.lanes()])

    def minimum(self: Any, other: Any) -> Any:
        return np.where((other < self) | (other != other), other, self)

    def maximum(self: Any, other: Any) -> Any:
        return np.where((other > self) | (other != other), other, self)

    def tanh(self) -> Any:
        near_zero = self * (1.0 - self * self * (1 / 3 - self * self * (2 / 15)))
        return np.where(abs(self) < _TANH_BY_SERIES, near_zero, 1.0 - 2.0 / (np.exp(2.0 * self) + 1.0))

    def sin(self) -> Any:
        """Taylor's series on a half turn, good to round-off."""
        turns = np.floor(self * (1 / math.pi) + 0.5)
        sign = 1.0 - 2.0 * turns + 4.0 * np.floor(0.5 * turns)
        x, series = (self - turns * math.pi) * sign, 0.0
        for n in range(10, -1, -1):
            series = x * x * series + (-1) ** n / math.factorial(2 * n + 1)
        return x * series

    def cos(self) -> Any:
        return (self + 0.5 * math.pi).sin()


def _packed(code: Any, numbers: Sequence[Any]) -> Any:
    if len(numbers) == 1:
        return numbers[0]
    vector = ir.Constant(ir.VectorType(numbers[0].type, len(numbers)), ir.Undefined)
    for at, number in enumerate(numbers):
        vector = code.insert_element(vector, number, _INT32(at))
    return vector


def _call_external(code: Any, name: str, kind: Any, arguments: Sequence[Any]) -> Any:
    signature = ir.FunctionType(kind, [argument.type for argument in arguments])
    return code.call(cgutils.get_or_insert_function(code.module, signature, name), arguments)


def _float_mode_code(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
    if not code.module.triple.startswith("x86_64"):
        return arguments[0]
    slot = cgutils.alloca_once(code, _INT32)
    _call_external(code, "llvm.x86.sse.stmxcsr", ir.VoidType(), [code.bitcast(slot, cgutils.voidptr_t)])
    before = code.load(slot)
    code.store(arguments[0], slot)
    _call_external(code, "llvm.x86.sse.ldmxcsr", ir.VoidType(), [code.bitcast(slot, cgutils.voidptr_t)])
    return before


# Sets the floating-point mode of this thread on x86, and gives the one before. Other processors need none.
_swap_float_mode = intrinsic(lambda typing, flags: (types.int32(types.int32), _float_mode_code))
