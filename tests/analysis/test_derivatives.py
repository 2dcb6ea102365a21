import pytest
import sympy as sp

from compartmentc.analysis.symbolic.derivatives import differentiated

x, y, k = sp.symbols("x y k", positive=True)
FORMULAS = [
    k * x * y / (x + y + 1) - 2 * x,
    x * (1 - x / k) * (y + x * (k + x)) ** 2,
    x**k * sp.exp(-k * x) * sp.sqrt(y),
    y * sp.Piecewise((x**2, x < k), (k * x, True)) + k * sp.Min(x, y),
]


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("symbol", [x, y, k, sp.Symbol("absent")])
def test_they_are_sympys_in_the_same_form(formula, symbol):
    assert differentiated(formula, symbol) == formula.diff(symbol)
