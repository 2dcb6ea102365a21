"""Whether the ensemble's hot loop is vector code, and how near it comes to the core's floating-point peak."""

import re
from collections import Counter
from collections.abc import Callable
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


def _looped(module: ModuleType, body: Callable[[Any], Any]) -> Any:
    traced = module._traced(body, module._WIDTH)

    @numba.njit
    def loop(table: Any, repeats: int) -> None:
        for _ in range(repeats):
            traced(table)

    return loop


def race(track: Track) -> list[Row]:
    print("assembly")
    module = track.module(track.workloads / "ensemble.cmp")
    room = np.zeros(module._L_ROWS * module._WIDTH + 8)
    table = room[-room.ctypes.data % 64 // 8 :][: module._L_ROWS * module._WIDTH]
    table = table.reshape(module._L_ROWS, module._WIDTH)
    start, p = np.array([9e5, 3e4, 3e4, 4e4]), np.empty(module._ROOM)
    inner = module._board
    board = numba.njit(lambda *arguments: inner(*arguments))
    for lane in range(module._WIDTH):
        # Steps so short that the state stays among ordinary numbers throughout.
        board(lane, np.array([0, 1e9]), module.parameters(), start, np.inf, 1e-8, p, table)
        table[module._L_LONGEST, lane] = 1e-6

    def step(rows: Any) -> Any:
        module._expand(rows)
        return module._advance(rows)

    def multiply_add(rows: Any) -> Any:
        """Independent chains, enough to keep every unit busy."""
        chains, half = [rows[module._L_SERIES + at] for at in range(6)], rows[module._L_TOL]
        for _ in range(40):
            chains = [value * half + half for value in chains]
        for at, value in enumerate(chains):
            rows[module._L_SERIES + at] = value
        return half

    loops = {"the step": _looped(module, step), "multiply-adds alone": _looped(module, multiply_add)}
    seconds = in_turn({name: lambda loop=loop: loop(table, REPEATS) for name, loop in loops.items()}, rounds=15)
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
