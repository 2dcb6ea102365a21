"""SIMD vectors that pass for numpy's arrays. Code that is run on them, once, at compile time, writes one LLVM
instruction for each operation. So nothing depends on what a compiler's loop vectoriser happens to accept."""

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
        x, y = self.paired(other)[:: -1 if swap else 1]
        if self.element == _DOUBLE:
            return self.new(getattr(self.code, f"f{name}")(x, y, flags=("contract",)))
        return self.new(getattr(self.code, name)(x, y))

    return apply


def _comparison(sign: str) -> Callable[[Any, Any], Any]:
    def apply(self: "_Vector", other: Any) -> Any:
        for_floats = self.code.fcmp_unordered if sign == "!=" else self.code.fcmp_ordered
        return self.new((for_floats if self.element == _DOUBLE else self.code.icmp_signed)(sign, *self.paired(other)))

    return apply


class _Vector:
    """A float, a whole number or a truth value for each lane, or one for all of them. `code` is LLVM's builder."""

    __add__ = __radd__ = _arithmetic("add", neutral=0)
    __mul__ = __rmul__ = _arithmetic("mul", neutral=1)
    __sub__, __rsub__ = _arithmetic("sub", neutral=0), _arithmetic("sub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("div"), _arithmetic("div", swap=True)
    __and__ = __rand__ = _arithmetic("and_")
    __or__ = __ror__ = _arithmetic("or_")
    __xor__, __lshift__, __rshift__ = _arithmetic("xor"), _arithmetic("shl"), _arithmetic("lshr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __init__(self, code: Any, value: Any) -> None:
        self.code, self.value = code, value
        self.element, self.width = getattr(value.type, "element", value.type), getattr(value.type, "count", 1)

    def new(self, value: Any) -> "_Vector":
        return _Vector(self.code, value)

    def kind(self, element: Any) -> Any:
        return element if self.width == 1 else ir.VectorType(element, self.width)

    def spread(self, other: Any, element: Any) -> Any:
        """A number or another vector as LLVM's value, at least as wide as this one."""
        if isinstance(other, _Vector):
            return other.value if other.width >= self.width else self.gathered([other.value] * self.width).value
        number = float(other) if element == _DOUBLE else int(other)
        return ir.Constant(self.kind(element), number if self.width == 1 else [number] * self.width)

    def paired(self, other: Any) -> tuple[Any, Any]:
        second = self.new(self.spread(other, self.element))
        return second.spread(self, self.element), second.value

    def gathered(self, numbers: Sequence[Any]) -> "_Vector":
        """From one of LLVM's scalars for each lane."""
        if len(numbers) == 1:
            return self.new(numbers[0])
        vector = ir.Constant(ir.VectorType(numbers[0].type, len(numbers)), ir.Undefined)
        for lane, number in enumerate(numbers):
            vector = self.code.insert_element(vector, number, _INT32(lane))
        return self.new(vector)

    def lane(self, lane: int) -> Any:
        return self.value if self.width == 1 else self.code.extract_element(self.value, _INT32(lane))

    def view(self, dtype: Any) -> "_Vector":
        return self.new(self.code.bitcast(self.value, self.kind(_DOUBLE if dtype is float else _INT64)))

    def any(self) -> Any:
        flags = self.code.bitcast(self.value, ir.IntType(self.width))
        return self.code.icmp_unsigned("!=", flags, ir.IntType(self.width)(0))

    def __neg__(self) -> "_Vector":
        return self.new(self.code.fneg(self.value, flags=("contract",)))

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
        vectors = [each for each in arguments if isinstance(each, _Vector)]
        widest = max(vectors, key=lambda vector: vector.width)
        element = vectors[-1].element if len(vectors) > 1 else _DOUBLE
        return self.new(self.code.select(test.value, widest.spread(x, element), widest.spread(y, element)))

    def __array_ufunc__(self, function: np.ufunc, method: str, *arguments: Any) -> Any:
        """By an operator, by LLVM or by a method of that name. Failing those, C's library takes one lane at a time."""
        name, vectors = function.__name__, [self.new(self.spread(each, self.element)) for each in arguments]
        if name in _OPERATORS:
            return _OPERATORS[name](*vectors)
        if name in _INTRINSICS:
            suffix = "f64" if self.width == 1 else f"v{self.width}f64"
            values = [vector.value for vector in vectors]
            return self.new(_call_external(self.code, f"llvm.{_INTRINSICS[name]}.{suffix}", self.value.type, values))
        if hasattr(self, name):
            return getattr(_Vector, name)(*vectors)
        in_c = name.replace("arc", "a")
        return self.gathered([_call_external(self.code, in_c, _DOUBLE, [self.lane(at)]) for at in range(self.width)])

    def minimum(self, other: Any) -> Any:
        return np.where((other < self) | (other != other), other, self)

    def maximum(self, other: Any) -> Any:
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


def _call_external(code: Any, name: str, kind: Any, arguments: list[Any]) -> Any:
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
