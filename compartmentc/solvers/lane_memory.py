"""Where the lanes keep things: a table [row, lane], whose first rows are those of the generated code."""

from compartmentc.solvers.jit import _REGISTER
from compartmentc.solvers.memory import _COLUMNS_OUT, _PEAKS, _places
from compartmentc.solvers.model import _HAS_GROUPS, _LANE_ROWS, _LIMITS, _ORDER, _SIZE, _WATCHED

# A lane makes the run _L_RUN, or -1. It is at _L_TIME, and heads for _L_TARGET: the time of its output row _L_ROW, or
# else _L_STOP. With no target, it waits. _L_OUT is its run's first row among all the outputs. Both rows are integers.
# The time of the output after that, _L_NEXT, is looked up ahead, so that no lane waits for it.
_L_RUN, _L_TIME, _L_TARGET, _L_ROW, _L_STOP, _L_OUT, _L_NEXT, _L_SLACK = range(_LANE_ROWS, _LANE_ROWS + 8)
# What is not negative if it has just reached its target; its steps, which are infinite after trouble; and the most that
# it may have taken by a time, which is _L_LIMIT plus _L_PACE for each unit.
_L_NEWS, _L_STEPS, _L_LIMIT, _L_PACE = range(_L_SLACK + 1, _L_SLACK + 5)
# Its polynomial starts at _L_FROM, counts time in _L_UNIT and holds up to _L_REACH, which is NaN before the first.
_L_FROM, _L_UNIT, _L_REACH, _L_LONGEST, _L_SEED, _L_TOL, _L_DRIFT = range(_L_PACE + 1, _L_PACE + 8)
# The search for a crossing: its bracket and its guess, which is NaN if there is none.
_L_LOW, _L_HIGH, _L_GUESS, _L_SIDES = range(_L_DRIFT + 1, _L_DRIFT + 5)
# After the sides of the watched switches: their _SPENT_SIDES; the peaks and their rows; a row of output; and whether
# each state has been held up at the lowest value that is followed.
_L_SPENT, _L_PEAKS, _L_PEAK_ROWS, _L_STATE, _L_HELD_UP, _L_SERIES = _places(
    _L_SIDES + _WATCHED, _WATCHED, _PEAKS, _PEAKS, _COLUMNS_OUT, _SIZE
)
# The coefficients of the state, in whose place RK4 keeps its stages and ssa its generator. Then those of the gaps and
# of the lookouts, which also limit a step.
_L_LIMITS, _L_ROWS = _places(_L_SERIES + (_ORDER + 1) * _SIZE, (_ORDER + 1) * _LIMITS)

# A table much past the second-level cache is slower than one run at a time.
_MOST_CELLS = 150_000
_WIDTH = _REGISTER if _REGISTER * _L_ROWS <= _MOST_CELLS else 1
# Work on the columns of an array takes so many at a time, and so may reach past the last.
_SPARE_COLUMNS = 3 * _REGISTER
# In RK4 and in a jump, each operation waits for the one before. Other groups fill that wait, or else other registers.
_RK4_WIDTH, _SSA_WIDTH = _WIDTH if _HAS_GROUPS else 2 * _REGISTER, 3 * _REGISTER
