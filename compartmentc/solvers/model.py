"""What the solvers need to know of a model. `codegen/templates/model.py.j2` writes these names for each real one.

The values here only make the solvers importable. In the functions, `t` is the time, `y` the state, and `p` has the
parameters and then all else that a run keeps.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

_USES_NUMBA = True
_SOURCE_HASH = ""

_HAS_GROUPS = True
# Whether anything jumps; whether that includes events, switches that must be watched, and such switches in the rates.
_HAS_STOPS = _HAS_EVENTS = _HAS_WATCHED = _HAS_SLIDES = True
# Whether the last event ends the run, and whether a row of output has parameters that events set.
_HAS_UNTIL = _RECORDS_PARAMETERS = True
# Whether the rates use min, max or abs of the state.
_HAS_CORNERS = True
# Whether the change of a compartment can be a difference that is all round-off.
_HAS_NOISE = True
_RATES_USE_TIME = _WATCHES_TIME = _BENDS_WITH_TIME = True
# Whether a rate or a condition may have a bump at some value of the state.
_BENDS_WITH_STATE = True
# Whether the rates are so few that they are best inlined into each stage.
_IS_LIGHT = True
# The fast paths that the model can take, and whether its series has lookouts for poles and steep terms.
_HAS_FREE_JUMPS = _HAS_NODES = _HAS_LANES = _HAS_TAYLOR = _HAS_RK4_LANES = _HAS_SSA_LANES = _HAS_LOOKOUTS = True

_SIZE = _PARAMETER_COUNT = _MOST_GROUPS = _WATCHED = _MOST_SLIDES = _TRIGGERS = _REACTIONS = _MOST_ENDS = 1
# Operations in one evaluation of the rates.
_RATES_COST = 1
# The number of nodes in the graph of the rates, and the constants that they use.
_NODE_COUNT, _NODE_CONSTANTS = 1, np.zeros(1)
# For lanes: the order of the series, the rows that the generated code keeps, and the number of gaps and lookouts.
_ORDER, _LANE_ROWS, _LIMITS = 6, 1, 1
# Places in `p`: of the watched switches' sides, of the direction for `_tangent`, and of the first that is free.
_SIDES = _DIRECTION = _FIRST_FREE = 1
# The places in `p` of the parameters that events set.
_CHANGED = np.zeros(0, int)
# Where each compartment starts in the state, and where the last one ends.
_COMPARTMENT_STARTS = np.array([0, 1])
# For each watched switch that does nothing but fire events, the side on which it has done so. Else NaN.
_SPENT_SIDES = np.array([np.nan])
# [compartment][flow], for lanes.
_CHANGES: list[list[int]] = []

# The labels of each dimension, the dimensions of each compartment, and the dimensions and values of each parameter.
_LABELS: dict[str, tuple[str, ...]] = {}
_STATES: dict[str, tuple[str, ...]] = {}
_DEFAULTS: dict[str, tuple[tuple[str, ...], list[float]]] = {}

# The template gives each function's arguments and meaning.
_generated: Callable[..., Any] = NotImplemented
_derivative = _prepare = _initial = _tangent = _round_off = _fastest_wave = _generated
_hold = _next_stop = _gaps = _gap_tangents = _triggers = _act = _generated
_reaction_rates = _stoichiometry = _jump_freely = _node_formula = _node_table = _generated
_load_lane = _lane_series = _lane_slopes = _lane_rates = _generated

# `templates/sweep.py.j2` writes these for optimal control, with `_SIZE` and `_prepare`.
_ADJOINTS = _ROOM_FOR_SWEEP = 1
_state_slopes = _hamiltonian_slopes = _generated
