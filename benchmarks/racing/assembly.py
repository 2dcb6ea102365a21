"""Whether the ensemble's hot loop is vector code, and how near it comes to the core's floating-point peak."""

import re
from collections import Counter
from functools import partial
from types import ModuleType
from typing import Any

import numba
import numpy as np

from racing.track import Row, Track, in_turn

REPEATS = 100_000
# x86's arithmetic on packed doubles and on single ones, with the register that it writes.
ARITHMETIC = re.compile(
    r"^\s*v?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\s.*%([xyz]mm)\d+(?: \{.*)?$", re.MULTILINE
)


def _looped(step: Any) -> Any:
    @numba.njit
    def loop(lanes: Any, repeats: int) -> None:
        for _ in range(repeats):
            step(lanes)

    return loop


def _boarded(module: ModuleType) -> Any:
    """Lanes that each hold a run, with steps so short that the state stays among ordinary numbers throughout."""
    cells = module._TABLE_ROWS * module._WIDTH
    room = np.zeros(cells + 8)
    table = room[-room.ctypes.data % 64 // 8 :][:cells].reshape(-1, module._WIDTH)
    times, start, out = np.array([0, 1e9]), np.array([9e5, 3e4, 3e4, 4e4]), np.empty((1, 2, 4))
    inner = module._board
    board = numba.njit(lambda *arguments: inner(*arguments))
    for lane in range(module._WIDTH):
        memory = np.empty(module._ROOM), table, table.view(np.int64), out[0]
        board(lane, times, module.parameters(), start, np.inf, 1e-8, 10**9, *memory)
        table[module._L_LONGEST, lane] = 1e-6
    return table, times, out, (0,) * module._WIDTH


def race(track: Track) -> list[Row]:
    print("assembly")
    module = track.module(track.workloads / "ensemble.cmp")
    # Each loop has its own table, since the second writes over the coefficients.
    tables, first = {name: _boarded(module) for name in ("the step", "multiply-adds alone")}, module._L_SERIES

    def multiply_add(rows: Any) -> None:
        """Independent chains, enough to keep every unit busy."""
        chains, half = [rows[first + at] for at in range(12)], rows[module._L_TOL]
        for _ in range(40):
            chains = [value * half + half for value in chains]
        for at, value in enumerate(chains):
            rows[first + at] = value

    loops = {"the step": _looped(module._expand), "multiply-adds alone": _looped(module._traced(multiply_add))}
    seconds = in_turn({name: partial(loop, tables[name], REPEATS) for name, loop in loops.items()}, rounds=15)
    rates = []
    for name, loop in loops.items():
        counts = Counter(ARITHMETIC.findall(*loop.inspect_asm().values()))
        packed = sum(count for (kind, _), count in counts.items() if kind == "p")
        rates.append(packed * REPEATS / seconds[name])
        registers = ", ".join(sorted({register for _, register in counts}))
        print(f"  {name}: {packed} vector and {counts.total() - packed} scalar operations on {registers};", end=" ")
        print(f"{rates[-1] / 1e9:.2f} billion a second")
    if rates[1]:
        print(f"  the step reaches {rates[0] / rates[1]:.0%} of the peak")
    return []
