"""The table of the lanes at compile time. It does what `lane_table._Table` does, by writing loads, stores and loops."""

import functools
import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.cgutils import ir
from numba.extending import intrinsic

from compartmentc.solvers.jit import _REGISTER
from compartmentc.solvers.lane_memory import _L_ROWS, _SPARE_COLUMNS
from compartmentc.solvers.model import _HAS_GROUPS, _SIZE
from compartmentc.solvers.simd import _DOUBLE, _INT32, _INT64, _Vector, _call_external, _packed

# The terms of a sum in one pass of its loop. A lone lane has several partial sums instead, so that none waits.
_TERMS_AT_ONCE, _PARTIAL_SUMS = 8, 4
# Outputs are fetched into the cache ahead, a line at a time, since the processor cannot foresee so many streams.
_COLUMNS_AHEAD, _COLUMNS_IN_A_LINE = 24, 8


class _DistinctNote(ir.MDValue):
    """Metadata that LLVM does not merge with its equals, for which llvmlite has no class."""

    def __init__(self, code: Any) -> None:
        super().__init__(code.module, [], str(len(code.module.metadata)))

    def descr(self, buf: list[str]) -> None:
        buf.append("distinct ")
        super().descr(buf)


class _TracedRows:
    """So many columns of an array, from the place `first` on. Its rows lie `stride` apart."""

    def __init__(self, code: Any, first: Any, stride: Any, width: int) -> None:
        self.code, self.first, self.stride = code, first, stride
        part = _DOUBLE(0.0) if width == 1 else ir.Constant(ir.VectorType(_DOUBLE, _REGISTER), None)
        self.zero = _Vector(code, *[part] * math.ceil(width / _REGISTER))
        self.accesses = _DistinctNote(code)

    def places(self, row: Any) -> list[Any]:
        """Of each part of a row."""
        columns = range(0, self.zero.width, self.zero.in_a_part)
        places = (self.code.gep(self.first, [_whole_number(row * self.stride + at)], inbounds=True) for at in columns)
        return [self.code.bitcast(place, self.zero.kind(_DOUBLE).as_pointer()) for place in places]

    def __getitem__(self, row: Any) -> Any:
        return _Vector(self.code, *(self.noted(self.code.load(place, align=8)) for place in self.places(row)))

    def __setitem__(self, row: Any, value: Any) -> None:
        for part, place in zip(self.zero.spread(value, _DOUBLE), self.places(row), strict=True):
            # LLVM would make a choice into a masked store, which AMD's processors take twenty times as long over.
            self.noted(self.code.store(self.opaque(part) if isinstance(part, ir.SelectInstr) else part, place, align=8))

    def noted(self, access: Any) -> Any:
        access.set_metadata("llvm.access.group", self.accesses)
        return access

    def opaque(self, part: Any) -> Any:
        """The same value, which LLVM cannot merge with what is done to it next."""
        if self.zero.width == 1 or not self.code.module.triple.startswith("x86_64"):
            return part
        return self.code.asm(ir.FunctionType(part.type, [part.type]), "", "=v,0", [part], False)


class _TracedTable(_TracedRows):
    def __init__(self, code: Any, rows: Any, later_times: Any, out: Any, width: int) -> None:
        super().__init__(code, rows, width, width)
        self.later_times, self.out = later_times, out

    def each(self, count: int, interleave: int = 1) -> Iterator[Any]:
        code, before, body = self.code, self.code.block, self.code.append_basic_block()
        code.branch(body)
        code.position_at_end(body)
        index = code.phi(_INT64)
        index.add_incoming(_INT64(0), before)
        yield _Vector(code, index)
        following, after = code.add(index, _INT64(1)), code.append_basic_block()
        index.add_incoming(following, code.block)
        latch = code.cbranch(code.icmp_signed("<", following, _INT64(count)), body, after)
        latch.set_metadata("llvm.loop", self.loop_hints(interleave))
        code.position_at_end(after)

    def loop_hints(self, interleave: int) -> Any:
        # Written out in full, loops over groups would take LLVM minutes.
        hints: list[list[Any]] = [["llvm.loop.unroll.disable"]]
        if self.zero.width == 1:
            # A lone lane is vectorised over its groups. No pass needs another's result, since numpy makes all at once.
            hints.append(["llvm.loop.parallel_accesses", self.accesses])
        if interleave > 1:
            hints.append(["llvm.loop.interleave.count", _INT32(interleave)])
        note = _DistinctNote(self.code)
        note.operands = note, *map(self.code.module.add_metadata, hints)
        return note

    def sums(self, count: int, terms: Callable[[Any], Sequence[Any]], interleave: int = 1) -> list[Any]:
        code, before, zero = self.code, self.code.block, self.zero
        # For a lone lane to be vectorised, the order of a sum must be free.
        flags = ("contract", "reassoc") if zero.width == 1 else ("contract",)
        for i in self.each(count, interleave):
            slots = {}
            for at, term in enumerate(terms(i)):
                slots[at] = [cgutils.alloca_once(code, part.type) for part in zero.parts]
                for slot, part in zip(slots[at], zero.spread(term, _DOUBLE), strict=True):
                    with code.goto_block(before):
                        code.store(zero.parts[0], slot)
                    code.store(code.fadd(code.load(slot), part, flags=flags), slot)
        return [_Vector(code, *map(code.load, own)) for own in slots.values()]

    def total(self, count: int, term: Callable[[Any], Any]) -> Any:
        if self.zero.width == 1:
            is_long = count >= 2 * _PARTIAL_SUMS * _REGISTER
            return self.sums(count, lambda i: [term(i)], _PARTIAL_SUMS if is_long else 1)[0]
        passes = count // _TERMS_AT_ONCE if count > 2 * _TERMS_AT_ONCE else 0

        def part(i: Any) -> list[Any]:
            return [sum(term(_TERMS_AT_ONCE * i + at) for at in range(_TERMS_AT_ONCE))]

        return sum([*(self.sums(passes, part) if passes else ()), *map(term, range(passes * _TERMS_AT_ONCE, count))])

    def states(self) -> Iterator[Any]:
        return self.each(_SIZE) if _HAS_GROUPS else iter(range(_SIZE))

    def over_states(self, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
        if _HAS_GROUPS:
            return self.sums(_SIZE, terms)
        return [functools.reduce(operator.add, column) for column in zip(*map(terms, range(_SIZE)), strict=True)]

    def time_after(self, row: _Vector) -> Any:
        times = row.gathered([self.code.load(self.code.gep(self.later_times, [at])) for at in row.lanes()])
        # LLVM would store it in halves, for which the next load of the whole must wait.
        return times.mapped(self.opaque, times)

    def fetch(self, cell: Any) -> None:
        for column in range(0, _COLUMNS_AHEAD + 1, _COLUMNS_IN_A_LINE):
            self.fetch_line(self.out, cell + column)

    def fetch_line(self, place: Any, column: Any) -> None:
        line = self.code.bitcast(self.code.gep(place, [_whole_number(column)]), cgutils.voidptr_t)
        _call_external(self.code, "llvm.prefetch.p0", ir.VoidType(), [line, *map(_INT32, (1, 3, 1))])

    def write(self, is_due: Any, row: Any, first: int, count: int) -> None:
        code = self.code
        out, spare = map(self.address, (self.out, self.places(_L_ROWS)[0]))
        # So that there is no branch, a lane that is not due writes to spare rows.
        addresses: Any = np.where(is_due, row * (8 * count) + out, spare)
        places = [code.inttoptr(address, _DOUBLE.as_pointer()) for address in addresses.lanes()]

        def block(column: Any, size: int) -> None:
            for at in range(0, size, 2):
                numbers = self.by_lane(*(self[first + column + at + other] for other in range(min(2, size - at))))
                for place, own in zip(places, numbers, strict=True):
                    place = code.gep(place, [_whole_number(column + at)])
                    code.store(own, code.bitcast(place, own.type.as_pointer()), align=8)
            for place in places:
                self.fetch_line(place, column + max(_COLUMNS_AHEAD, count))

        blocks, rest = divmod(count, _COLUMNS_IN_A_LINE)
        for at in self.each(blocks) if blocks > 1 else range(blocks):
            block(_COLUMNS_IN_A_LINE * at, _COLUMNS_IN_A_LINE)
        if rest:
            block(count - rest, rest)

    def address(self, place: Any) -> Any:
        return _Vector(self.code, self.code.ptrtoint(place, _INT64))

    def by_lane(self, one: _Vector, other: _Vector | None = None) -> list[Any]:
        """Each lane's number, or its pair of numbers."""
        if other is None:
            return one.lanes()
        if one.width == 1:
            return [_packed(self.code, [*one.parts, *other.parts])]
        size, pairs = one.in_a_part, []
        for x, y in zip(one.parts, other.parts, strict=True):
            orders = ([at + side for at in range(first, size, 2) for side in (0, size)] for first in (0, 1))
            even, odd = (self.opaque(self.shuffled(x, y, order)) for order in orders)
            pairs += [self.shuffled(part, part, [at, at + 1]) for at in range(0, size, 2) for part in (even, odd)]
        return pairs

    def shuffled(self, x: Any, y: Any, order: list[int]) -> Any:
        return self.code.shuffle_vector(x, y, ir.Constant(ir.VectorType(_INT32, len(order)), order))


def _whole_number(number: Any) -> Any:
    return number.parts[0] if isinstance(number, _Vector) else _INT64(number)


def _traced(function: Callable[..., Any]) -> Callable[..., bool]:
    """A function of the table, and perhaps of a number, as one that compiled code can call."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        *kinds, marks = signature.args[0]
        arrays = zip(kinds, cgutils.unpack_tuple(code, arguments[0]), strict=False)
        rows, later_times, out = (context.make_array(kind)(context, code, array).data for kind, array in arrays)
        table = _TracedTable(code, rows, later_times, out, len(marks))
        result = function(table, *(_Vector(code, number) for number in arguments[1:]))
        return cgutils.false_bit if result is None else result.any()

    if function.__code__.co_argcount == 1:
        return intrinsic(lambda typing, lanes: (types.boolean(lanes), generate))
    return intrinsic(lambda typing, lanes, number: (types.boolean(lanes, types.int64), generate))


def _traced_by_columns(function: Callable[[Any], None]) -> Callable[[Any, int], None]:
    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, code, arguments[0])
        stride = _Vector(code, code.extract_value(array.shape, 1))
        with cgutils.for_range_slice(code, _INT64(0), arguments[1], _INT64(_SPARE_COLUMNS)) as (column, _):
            function(_TracedRows(code, code.gep(array.data, [column]), stride, _SPARE_COLUMNS))
        return context.get_dummy_value()

    return intrinsic(lambda typing, rows, count: (types.none(rows, types.int64), generate))
