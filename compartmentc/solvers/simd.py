"""SIMD vectors. The step functions of the lanes run once, at compile time, on these objects, and each operation writes
one vector instruction. So nothing depends on what a compiler's loop vectoriser happens to accept."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.cgutils import ir
from numba.extending import intrinsic

from compartmentc.solvers.arithmetic import _INVERSE_OF_ZERO
from compartmentc.solvers.jit import Array

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
# Below this, tanh by exponentials would lose digits.
_TANH_BY_SERIES = 5e-3


def _arithmetic(instruction: str, neutral: int | None = None, swap: bool = False) -> Callable[[Any, Any], Any]:
    def apply(self: "_Vector", other: Any) -> Any:
        if not isinstance(other, _Vector | int | float):
            return NotImplemented
        if not isinstance(other, _Vector) and other == neutral:
            return self
        if not isinstance(other, _Vector) and other == 0 and instruction == "fmul":
            return 0.0
        x, y = (self.like(other), self) if swap else (self, self.like(other))
        return self.new(getattr(self.code, instruction)(x.value, y.value, flags=("contract",)))

    return apply


def _comparison(sign: str) -> Callable[[Any, Any], Any]:
    def apply(self: "_Vector", other: Any) -> Any:
        compare = self.code.fcmp_unordered if sign == "!=" else self.code.fcmp_ordered
        holds = compare(sign, self.value, self.like(other).value)
        return self.new(self.code.select(holds, self.like(1).value, self.like(0).value))

    return apply


class _Vector:
    """One number for each lane. A condition is 1 or 0. `code` is LLVM's builder."""

    __add__ = __radd__ = _arithmetic("fadd", neutral=0)
    __mul__ = __rmul__ = _arithmetic("fmul", neutral=1)
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", swap=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", swap=True)
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")

    def __init__(self, code: Any, value: Any) -> None:
        self.code, self.value, self.width = code, value, value.type.count

    def new(self, value: Any) -> "_Vector":
        return _Vector(self.code, value)

    def like(self, other: Any) -> "_Vector":
        if isinstance(other, _Vector):
            return other
        return self.new(ir.Constant(self.value.type, [float(other)] * self.width))

    def gathered(self, numbers: Sequence[Any]) -> "_Vector":
        """From one of LLVM's scalars for each lane."""
        vector = self.value
        for lane, number in enumerate(numbers):
            vector = self.code.insert_element(vector, number, _INT32(lane))
        return self.new(vector)

    def lane(self, lane: int) -> Any:
        return self.code.extract_element(self.value, _INT32(lane))

    def holds(self) -> Any:
        return self.code.fcmp_ordered("!=", self.value, self.like(0).value)

    def __neg__(self) -> "_Vector":
        return self.new(self.code.fneg(self.value, flags=("contract",)))

    def llvm(self, name: str, *others: Any) -> "_Vector":
        values = [self.value, *(self.like(other).value for other in others)]
        return self.new(_call_external(self.code, f"llvm.{name}.v{self.width}f64", self.value.type, values))

    def bits(self, instruction: str, other: "_Vector | int") -> "_Vector":
        """An operation on the floats' bits, taken as whole numbers."""
        kind = ir.VectorType(_INT64, self.width)
        x = self.code.bitcast(self.value, kind)
        y = ir.Constant(kind, [other] * self.width) if isinstance(other, int) else self.code.bitcast(other.value, kind)
        return self.new(self.code.bitcast(getattr(self.code, instruction)(x, y), self.value.type))

    def rough_power(self, exponent: float) -> "_Vector":
        """For an exponent from -1 to 0, to within an eighth: a float's bits are nearly its logarithm."""
        scaled = self.bits("lshr", 32).bits("mul", int(-exponent * 2**32))
        return scaled.bits("xor", -1).bits("add", int((1 - exponent) * _EXPONENT_BIAS * 2**_MANTISSA_BITS))

    def places(self, first: "_Vector", stride: int, kind: Any) -> list[Any]:
        """For each lane, a pointer to element `self * stride` of the array whose address is in the bits of `first`."""
        index = (self + 2.0**_MANTISSA_BITS).bits("and_", 2**_MANTISSA_BITS - 1)
        addresses = first.bits("add", index.bits("mul", 8 * stride))
        addresses = self.new(self.code.bitcast(addresses.value, ir.VectorType(_INT64, self.width)))
        return [self.code.inttoptr(addresses.lane(lane), kind.as_pointer()) for lane in range(self.width)]

    def read(self, first: "_Vector") -> "_Vector":
        """Each lane's own element of an array."""
        return self.gathered([self.code.load(place) for place in self.places(first, 1, _DOUBLE)])

    def write(self, first: "_Vector", columns: Sequence["_Vector"]) -> None:
        """Each lane's own row of an array. It also prefetches rows ahead, which the processor cannot foresee."""
        code, kind = self.code, ir.VectorType(_DOUBLE, len(columns))
        for lane, place in enumerate(self.places(first, len(columns), kind)):
            row = self.new(ir.Constant(kind, ir.Undefined)).gathered([column.lane(lane) for column in columns])
            code.store(row.value, place, align=8)
            for ahead in range(24 * len(columns) + 96, 32 * len(columns) + 96, 64):
                byte = code.gep(code.bitcast(place, cgutils.voidptr_t), [_INT32(ahead)])
                _call_external(code, "llvm.prefetch.p0", ir.VoidType(), [byte, *map(_INT32, (1, 3, 1))])

    def function(self, name: str) -> "_Vector":
        """By a method of that name or by LLVM. Failing those, C's library takes one lane at a time."""
        if hasattr(self, name):
            return getattr(self, name)()
        if name in ("exp", "log", "sqrt"):
            return self.llvm(name)
        return self.gathered([_call_external(self.code, name, _DOUBLE, [self.lane(at)]) for at in range(self.width)])

    def min(self, other: Any) -> "_Vector":
        return _select(other < self, other, self)

    def max(self, other: Any) -> "_Vector":
        return _select(other > self, other, self)

    def abs(self) -> "_Vector":
        return self.llvm("fabs")

    def power(self, exponent: Any) -> "_Vector":
        return self.llvm("pow", exponent)

    def inverse(self) -> "_Vector":
        return _select(self != 0.0, 1.0 / self, _INVERSE_OF_ZERO)

    def tanh(self) -> "_Vector":
        near_zero = self * (1.0 - self * self * (1 / 3 - self * self * (2 / 15)))
        return _select(self.abs() < _TANH_BY_SERIES, near_zero, 1.0 - 2.0 / ((2.0 * self).llvm("exp") + 1.0))

    def sin(self) -> "_Vector":
        """Taylor's series on a half turn, good to round-off."""
        turns = (self * (1 / math.pi) + 0.5).llvm("floor")
        sign = 1.0 - 2.0 * turns + 4.0 * (0.5 * turns).llvm("floor")
        x, series = (self - turns * math.pi) * sign, 0.0
        for n in range(10, -1, -1):
            series = x * x * series + (-1) ** n / math.factorial(2 * n + 1)
        return x * series

    def cos(self) -> "_Vector":
        return (self + 0.5 * math.pi).sin()


def _call_external(code: Any, name: str, kind: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(kind, [argument.type for argument in arguments])
    return code.call(cgutils.get_or_insert_function(code.module, signature, name), arguments)


def _select(test: Any, x: Any, y: Any) -> Any:
    """x in the lanes where the test holds, and y in the others."""
    if not isinstance(test, _Vector):
        return x if test else y
    return test.new(test.code.select(test.holds(), test.like(x).value, test.like(y).value))


class _Table:
    """An array [row, lane], read and written a row at a time."""

    def __init__(self, code: Any, data: Any, width: int) -> None:
        self.code, self.kind = code, ir.VectorType(_DOUBLE, width)
        self.rows = code.bitcast(data, ir.ArrayType(_DOUBLE, width).as_pointer())

    def place(self, row: int) -> Any:
        return self.code.bitcast(self.code.gep(self.rows, [_INT64(row)]), self.kind.as_pointer())

    def address(self, row: int) -> _Vector:
        number = self.code.bitcast(self.code.ptrtoint(self.place(row), _INT64), _DOUBLE)
        return self[0].gathered([number] * self.kind.count)

    def __getitem__(self, row: int) -> _Vector:
        return _Vector(self.code, self.code.load(self.place(row), align=8))

    def __setitem__(self, row: int, vector: Any) -> None:
        self.code.store(self[row].like(vector).value, self.place(row), align=8)


def _traced(function: Callable[[_Table], _Vector], width: int) -> Callable[[Array], bool]:
    """A function of a table, as one that compiled code can call. It gives whether its result holds in any lane."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        # The series whose poles limit the step.
        code.poles = []
        data = context.make_array(signature.args[0])(context, code, arguments[0]).data
        flags = code.bitcast(function(_Table(code, data, width)).holds(), ir.IntType(width))
        return code.icmp_unsigned("!=", flags, ir.IntType(width)(0))

    return intrinsic(lambda typing, table: (types.boolean(table), generate))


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
