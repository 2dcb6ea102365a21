"""Each smooth function, from its one record, in every part of the product that is not a solver."""

import math
import re

import numpy as np
import pytest
import sympy
from routes.features import FEATURES
from scipy.integrate import solve_ivp

import compartmentc as cc
from compartmentc.ir.functions import FUNCTIONS

SMOOTH = [name for name, function in FUNCTIONS.items() if function.is_smooth]
ARGUMENT = 1.2


def sis(name):
    """Transmission is scaled by the function of a parameter, and recovery by that of the state."""
    return f"""
        time to 20 every 2
        compartments S = 990, I = 10
        param beta = 2, gamma = 0.1, a = {ARGUMENT} in 1.05..1.4
        S -> I at beta*{name}(a)*S*I/N
        I -> S at gamma*I*{name}(a + I/5000)/{name}(a)
    """


def course(name, a):
    function = getattr(math, name)

    def slope(t, i):
        return 2 * function(a) * (1000 - i) * i / 1000 - 0.1 * i * function(a + i[0] / 5000) / function(a)

    return solve_ivp(slope, (0, 20), [10], t_eval=np.arange(0, 21, 2), rtol=1e-11, atol=1e-11).y[0]


def test_the_solvers_are_tried_on_every_function():
    rates = " ".join(feature.rate for feature in FEATURES.values())
    assert [name for name in FUNCTIONS if not re.search(rf"\b{name}\(", rates)] == []


@pytest.mark.parametrize("name", SMOOTH)
def test_in_the_analysis_and_the_module(parse, name):
    model, function = parse(sis(name)), getattr(math, name)
    analysis = model.analyze()
    slope = (function(ARGUMENT + 1e-6) - function(ARGUMENT - 1e-6)) / 2e-6
    assert analysis.r0.value == pytest.approx(20 * function(ARGUMENT))
    values = {symbol: model.parameters[symbol.name] for symbol in model.r0.free_symbols}
    assert model.r0.atoms(sympy.Function, sympy.Pow) and float(model.r0.subs(values)) == pytest.approx(
        analysis.r0.value
    )
    assert analysis.elasticities["a"].value == pytest.approx(ARGUMENT * slope / function(ARGUMENT), rel=1e-6)
    assert {"log": "ln", "atan": "arctan"}.get(name, name) in model.export("latex") and "<svg" in model.export("svg")
    exec(model.compile(), module := {"__name__": f"with_{name}"})
    assert module["r0"](module["parameters"](a=1.1)) == pytest.approx(20 * function(1.1))


@pytest.mark.parametrize("name", SMOOTH)
def test_through_sbml(parse, tmp_path, name):
    pytest.importorskip("libsbml")
    parse(sis(name)).export("sbml", tmp_path / "model.xml")
    text = cc.import_sbml(tmp_path / "model.xml")
    assert f"{name}(a)" in text
    assert parse(text).simulate()["I"] == pytest.approx(course(name, ARGUMENT), abs=1e-3)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["sinh", "cosh", "tan", "atan"])
def test_in_a_fit(parse, name):
    data = {"t": np.arange(0, 21, 2), "I": course(name, 1.1)}
    assert parse(sis(name)).fit(data, estimate="a")["a"] == pytest.approx(1.1, rel=1e-4)


def test_a_parameter_may_bear_a_functions_name(parse):
    model = parse("time to 1\ncompartments X = 1\nparam tan = 0.5, sinh = 2\nX -> at tan*sinh*tan(tan)*X")
    assert model.simulate()["X"][-1] == pytest.approx(math.exp(-math.tan(0.5)))


@pytest.mark.parametrize("function", ["sqrt", "sinh", "atan"])
def test_a_root_is_not_taken_for_zero_where_a_parameter_is_negative(parse, function):
    model = parse(f"time to 1\ncompartments X = 1\nparam a = -1\nX -> at sqrt({function}(a*X))")
    with pytest.raises(cc.ComputationError, match="no value"):
        model.simulate()
