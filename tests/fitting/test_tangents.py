import numpy as np
import pytest
from pytest import approx

from compartmentc.ir.evaluate import initial_state
from compartmentc.language import parse_system
from compartmentc.language.requests import with_inputs
from compartmentc.runtime.choosing import resolve
from compartmentc.runtime.outputs import Output, output_values
from compartmentc.runtime.solver import Settings, solver_for
from compartmentc.studies.fitting.tangents import SensitivityEquations, obstacle, sensitivity_name

TIMES = np.array([0.0, 1.0, 3.0])
DECAY = "compartments X = 8, Y\nparam k = 0.5, T = 2\nloss: X -> Y at k*X\n"


def derivative(text, output, name):
    system, (shown,) = resolve(parse_system(text), [output])
    system, columns = with_inputs(system, [name])
    ((position,),) = columns.values()
    owner = [parameter.name for parameter in system.parameters for _ in range(parameter.size)][position]
    assert not obstacle(system, {owner}, [shown.value])
    tangents = SensitivityEquations(system, {owner})
    joined, p = tangents.system, np.array([tangents.system.parameter_values])
    p[0, joined.offsets[sensitivity_name(owner)] + position - joined.offsets[owner]] = 1e-3
    solution = solver_for(joined).run(TIMES, p, initial_state(joined, p), Settings())
    return output_values(joined, [Output("", tangents.of(shown.value))], TIMES, p, solution)[0, :, 0] / 1e-3


GROUPS = "dimension g = 1..2\nindex a in g\nparam k[a] = [0.5, 1]\ncompartments X[a] = 8\nX[a] -> at k[a] each"
FALL = np.exp(-0.5 * TIMES)


@pytest.mark.parametrize(
    ("text", "output", "name", "expected"),
    [
        (DECAY, "X", "k", -8 * TIMES * FALL),
        (DECAY, "loss", "k", 8 * TIMES * FALL),
        (DECAY, "Y", "X", 1 - FALL),
        (DECAY + "let z = k*X^2", "z", "k", 64 * (1 - TIMES) * FALL**2),
        (DECAY.replace("X = 8", "X = 16*k"), "X", "k", (16 - 8 * TIMES) * FALL),
        (DECAY + "at 2: set k = 0", "X", "k", [0, -8 * np.exp(-0.5), -16 * np.exp(-1)]),
        (DECAY + "at 2: set X = 3", "X", "k", [0, -8 * np.exp(-0.5), -3 * np.exp(-0.5)]),
        (DECAY + "at 2: move 3 to X", "X", "k", -8 * TIMES * FALL - [0, 0, 3 * np.exp(-0.5)]),
        (GROUPS, "X", "k[2]", -8 * TIMES * FALL**2),
        (GROUPS, "X", "X[1]", FALL),
    ],
)
def test_derivatives_match_closed_forms(text, output, name, expected):
    assert derivative(text, output, name) == approx(expected, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(
    "line",
    [
        "Y -> at if t < T then Y else 0",
        "Y -> at steps(0: 0, T: 1) each",
        "Y -> at if X < 4 then Y else 0",
        "at T: move 1 to X",
        "at 1: move 0.5*X from X",
        "when X < 4: set k = 0",
    ],
)
def test_jumps_that_move_with_the_estimates_are_obstacles(line):
    assert obstacle(parse_system(DECAY + line), {"k", "T"}, [])
