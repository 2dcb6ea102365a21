"""Properties of generated models."""

import random

import numpy as np
import pytest
import sympy
from hypothesis import given, settings, strategies as st

from compartmentc.codegen.module import Kernel
from compartmentc.language import parse_system
from compartmentc.runtime import plain

PLAIN = ["A", "B", "C", "D", "u", "v"]
AWKWARD = ["lambda", "y", "p", "dy", "np", "_total", "E", "I", "gamma", "β", "None", "range", "_sum_0", "index", "k"]
RATES = [
    "{u}*{x}", "{u}*{x}*{z}/({0} + {1} + {2} + {3})", "{x}*{z}/({v} + {z})", "{v}*{x}^2", "{u}*{x}*exp(-{v}*{z})",
    "{x}*sqrt(1 + {z})/{v}/3", "{x}*(1 + cos({u}*t))", "min({u}, {v}*{x})", "{x}*(if t < 1 then {u} else {v})",
]  # fmt: skip

flows = st.lists(
    st.tuples(st.permutations(range(4)), st.integers(0, 3), st.sampled_from(RATES)), min_size=1, max_size=6
)
seeded = settings(max_examples=20, derandomize=True, deadline=None, database=None)


def statements(flows, names):
    u, v = names[4:]
    lines = [f"compartments {name} = {at + 1}" for at, name in enumerate(names[:4])] + [
        f"param {u} = 0.4",
        f"param {v} = 0.7",
    ]
    for (source, target, *_), other, rate in flows:
        lines.append(
            f"{names[source]} -> {names[target]} at " + rate.format(*names, x=names[source], z=names[other], u=u, v=v)
        )
    return lines


@seeded
@given(flows, st.permutations(AWKWARD), st.integers(0, 99))
def test_renaming_and_reordering_change_nothing_and_the_total_is_conserved(parse, flows, names, seed):
    lines = statements(flows, names[:6])
    random.Random(seed).shuffle(lines)
    plain, awkward = (parse("\n".join(text)).simulate(to=3) for text in (statements(flows, PLAIN), lines))
    for old, new in zip("ABCD", names, strict=False):
        assert awkward[new] == pytest.approx(plain[old], abs=1e-6 * plain[old].max())
    assert sum(plain[name] for name in "ABCD") == pytest.approx([10] * 4, rel=1e-12)


@seeded
@given(flows, st.lists(st.floats(0.1, 5), min_size=4, max_size=4))
def test_generated_code_agrees_with_the_sympy_odes(parse, flows, state):
    text = "\n".join(statements(flows, PLAIN))
    odes, solvers = parse(text).odes, plain.load(Kernel(parse_system(text)).plain)
    y, p, slopes, columns = np.array(state), np.empty(solvers._ROOM), np.empty(4), np.empty((5, 4))
    solvers._begin(np.array([0.0, 1]), [0.4, 0.7], y, p, np.empty((2, 4)))
    solvers._arrive(0.5, np.array([9.0]), 0, y, p, None)
    solvers._derivative(0.5, y, p, slopes)
    solvers._linearise(0.5, y, p, columns)
    expected = sympy.Matrix([odes[name] for name in "ABCD"])
    symbols = {symbol.name: symbol for symbol in expected.free_symbols}
    values = {
        symbols[name]: value
        for name, value in zip([*PLAIN, "t"], [*state, 0.4, 0.7, 0.5], strict=True)
        if name in symbols
    }
    assert slopes == pytest.approx([float(value) for value in expected.subs(values)], abs=1e-12)
    for name, column in zip("ABCDt", columns, strict=True):
        derivative = expected.diff(symbols.get(name, sympy.Dummy())).subs(values)
        assert column == pytest.approx([float(value) for value in derivative], abs=1e-12)
