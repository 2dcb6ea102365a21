"""What a caller may choose and is told. It can be imported without numba."""

from typing import NamedTuple

_METHODS = ("rk4", "adaptive", "stiff", "ssa", "leap")
_DEFAULT_TOLERANCE, _FINEST_TOLERANCE, _COARSEST_TOLERANCE = 1e-6, 1e-12, 0.1
# Runs whose random streams are seeded together. Threads take whole blocks, so their number changes nothing.
_BLOCK = 32
# The rows that a run keeps in place of its course, if it summarises.
_SUMMARY_ROWS = 5
# LLVM writes a loop of a known length out as scalar code. From this length on that is slower, so the length is hidden.
_FEWEST_IN_VECTORS = 16


class _Caution(NamedTuple):
    """What a user should know of runs that did end. `time` is when it befell the first of them."""

    wording: str
    runs: int
    name: str = ""
    time: float | None = None

    def text(self, all_runs: int = 1) -> str:
        sentence = self.wording.format(name=self.name, time=self.time)
        whose = ", and the time is the first one's" if self.runs > 1 and self.time is not None else ""
        return f"{sentence} ({self.runs} of {all_runs} runs{whose})" if all_runs > 1 else sentence
