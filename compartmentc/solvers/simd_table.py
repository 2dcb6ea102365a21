"""The table of the lanes at compile time. It does what `lane_table._Table` does, by writing loads, stores and loops."""

import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.cgutils import ir
from numba.extending import intrinsic

from compartmentc.solvers.lane_memory import _L_ROWS, _WIDTH
from compartmentc.solvers.model import _HAS_GROUPS, _SIZE
from compartmentc.solvers.simd import _DOUBLE, _INT32, _INT64, _Vector, _call_external

# The terms of a sum in one pass of its loop, and the most columns that are written to an output at once.
_TERMS_AT_ONCE, _COLUMNS_AT_ONCE = 8, 4
# How many rows of output ahead are fetched into the cache, since the processor cannot foresee so many streams.
_BYTES_AHEAD, _CACHE_LINE_BYTES = 192, 64


class _TracedTable:
    def __init__(self, code: Any, rows: Any, times: Any, out: Any, width: int) -> None:
        self.code, self.times, self.out = code, times, out
        self.rows = code.bitcast(rows, ir.ArrayType(_DOUBLE, width).as_pointer())
        self.zero = _Vector(code, _DOUBLE(0.0) if width == 1 else ir.Constant(ir.VectorType(_DOUBLE, width), None))

    def place(self, row: Any) -> Any:
        place = self.code.gep(self.rows, [row.value if isinstance(row, _Vector) else _INT64(row)], inbounds=True)
        return self.code.bitcast(place, self.zero.value.type.as_pointer())

    def __getitem__(self, row: Any) -> Any:
        return _Vector(self.code, self.code.load(self.place(row), align=8))

    def __setitem__(self, row: Any, value: Any) -> None:
        self.code.store(self.zero.spread(value, _DOUBLE), self.place(row), align=8)

    def each(self, count: int) -> Iterator[Any]:
        code, before, body = self.code, self.code.block, self.code.append_basic_block()
        code.branch(body)
        code.position_at_end(body)
        index = code.phi(_INT64)
        index.add_incoming(_INT64(0), before)
        yield _Vector(code, index)
        following, after = code.add(index, _INT64(1)), code.append_basic_block()
        index.add_incoming(following, code.block)
        latch = code.cbranch(code.icmp_signed("<", following, _INT64(count)), body, after)
        # Written out in full, loops over groups would take LLVM minutes.
        note = ir.MDValue(code.module, [], str(len(code.module.metadata)))
        note.operands = note, code.module.add_metadata(["llvm.loop.unroll.disable"])
        latch.set_metadata("llvm.loop", note)
        code.position_at_end(after)

    def sums(self, count: int, terms: Callable[[Any], Sequence[Any]]) -> list[Any]:
        code, before = self.code, self.code.block
        for i in self.each(count):
            values = [self.zero.spread(term, _DOUBLE) for term in terms(i)]
            slots = [cgutils.alloca_once(code, self.zero.value.type) for _ in values]
            for slot, value in zip(slots, values, strict=True):
                with code.goto_block(before):
                    code.store(self.zero.value, slot)
                # A lone lane is vectorised over its groups, for which the order of a sum must be free.
                flags = ("contract", "reassoc") if self.zero.width == 1 else ("contract",)
                code.store(code.fadd(code.load(slot), value, flags=flags), slot)
        return [_Vector(code, code.load(slot)) for slot in slots]

    def total(self, count: int, term: Callable[[Any], Any]) -> Any:
        if self.zero.width == 1:
            return self.sums(count, lambda i: [term(i)])[0]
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

    def time_of(self, row: _Vector) -> Any:
        places = (self.code.gep(self.times, [row.lane(lane)]) for lane in range(row.width))
        return row.gathered([self.code.load(place) for place in places])

    def write(self, is_due: Any, row: Any, first: int, count: int) -> None:
        code = self.code
        out, spare = (_Vector(code, code.ptrtoint(place, _INT64)) for place in (self.out, self.place(_L_ROWS)))
        # So that there is no branch, a lane that is not due writes to spare rows.
        addresses: Any = np.where(is_due, row * (8 * count) + out, spare)
        places = [code.inttoptr(addresses.lane(lane), _DOUBLE.as_pointer()) for lane in range(addresses.width)]

        def block(column: Any, size: int) -> None:
            columns = [self[first + column + at] for at in range(size)]
            for lane, place in enumerate(places):
                values = self.zero.gathered([each.lane(lane) for each in columns]).value
                place = code.gep(place, [column.value if isinstance(column, _Vector) else _INT64(column)])
                code.store(values, code.bitcast(place, values.type.as_pointer()), align=8)
                ahead = code.gep(code.bitcast(place, cgutils.voidptr_t), [_INT64(max(_BYTES_AHEAD, 8 * count))])
                _call_external(code, "llvm.prefetch.p0", ir.VoidType(), [ahead, *map(_INT32, (1, 3, 1))])

        blocks, rest = divmod(count, _COLUMNS_AT_ONCE)
        for at in self.each(blocks) if blocks > 2 else range(blocks):
            block(_COLUMNS_AT_ONCE * at, _COLUMNS_AT_ONCE)
        if rest:
            block(count - rest, rest)


def _traced(function: Callable[..., Any]) -> Callable[..., bool]:
    """A function of the table, and perhaps of a number, as one that compiled code can call."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        *kinds, wide = signature.args[0]
        arrays = zip(kinds, cgutils.unpack_tuple(code, arguments[0]), strict=False)
        rows, times, out = (context.make_array(kind)(context, code, array).data for kind, array in arrays)
        table = _TracedTable(code, rows, times, out, 1 if wide == types.none else _WIDTH)
        result = function(table, *(_Vector(code, number) for number in arguments[1:]))
        return cgutils.false_bit if result is None else result.any()

    if function.__code__.co_argcount == 1:
        return intrinsic(lambda typing, lanes: (types.boolean(lanes), generate))
    return intrinsic(lambda typing, lanes, number: (types.boolean(lanes, types.int64), generate))
