"""A model that is exported to LaTeX and imported again has the same ODEs."""

import random

import numpy as np
import pytest
from analysis import spellings

import compartmentc as cc
from compartmentc.greek import SPELLED
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.odes import rates_of_change

pytestmark = pytest.mark.filterwarnings("ignore::compartmentc.ModelWarning")

COMPARTMENTS = ["S", "E", "I", "R", "I_a", "S_h", "E1", "Iv", "Dead", "V_2_b", "x", "SI"]
PARAMETERS = [
    "beta", "gamma", "mu_T", "Lambda", "epsilon", "phi", "lambda", "beta1", "sigma_h", "k", "d", "e", "p_hosp", "rate",
    "VE", "N0", "a", "ω", "birth_rate", "K",
]  # fmt: skip
NUMBERS = ["2", "0.5", "1/3", "365", "1e-3", "2.5e7", "12000", "0.000125"]


def formula(draw, names, depth):
    """Positive wherever its names are."""
    if depth == 0 or draw.random() < 0.15:
        return draw.choice(NUMBERS) if draw.random() < 0.15 else draw.choice(names)
    a, b, c = (formula(draw, names, depth - 1) for _ in range(3))
    x, y = draw.choice(names), draw.choice(names)
    return draw.choice(
        [
            f"{a}*{b}", f"{a}*{b}*{c}", f"({a} + {b})", f"({a} + {b} + {c})", f"({a})/({b})", f"{a}*{b}/({x} + {c})",
            f"({a})^2", f"{x}^2", f"({x} + {y})^{y}", f"exp(-{x}*{y})", f"log(1 + {a})", f"sqrt({a})",
            f"abs({a} - {x})",
            f"(2 + cos({x}*t))", f"(2 - sin({x} + t)^2)", f"min({a}, {b})", f"max({a}, {x}, {y})", f"tanh({a})",
            f"(if t < {x} then {a} else {b})", f"(if {x} > {y} and t >= 1 then {a} else {y})", f"atan({x})",
            f"(1 + floor({x}))", f"({x} + {y})^(-1/2)", f"(1 + (t > {x}))", f"(1 + mod({x}, 0.7))",
        ]
    )  # fmt: skip


def generated(draw):
    compartments, parameters = draw.sample(COMPARTMENTS, draw.randint(2, 6)), draw.sample(PARAMETERS, 6)
    lines = [f"compartments {', '.join(compartments)}", f"param {', '.join(parameters)}"]
    names = [*compartments, *parameters]
    lines += ["param pi", f"-> {compartments[0]} at pi*{draw.choice(names)}"] if draw.random() < 0.3 else []
    for name in draw.sample(["N", "force", "theta_t", "F"], draw.randint(0, 2)):
        lines.append(f"let {name} = {compartments[0]} + {formula(draw, names, 2)}")
        names.append(name)
    for source in compartments * 2:
        target = draw.choice(["", *(other for other in compartments if other != source)])
        lines.append(f"{source} -> {target} at {formula(draw, names, draw.randint(0, 3))}*{source}")
    return "\n".join(lines)


def plain(name):
    """Print shows beta1 as beta_1, and ω as omega."""
    return "".join(SPELLED.get(letter, letter) for letter in name if letter != "_")


def changes(model, values, t):
    system = model._system
    p, y = ([values[plain(name)] for name in names] for names in (system.parameter_names, system.state_names))
    at, sides = environment(system, p, y, t), rates_of_change(system)
    return {plain(name): float(evaluate(sides[name], at)) for name in system.state_names}


def assert_comes_back(model, tmp_path):
    model.export("latex", tmp_path / "model.tex")
    again, draw = cc.parse(cc.import_latex(tmp_path / "model.tex")), np.random.default_rng(1)
    for t in (0.3, 1.7, 40.0):
        values = {plain(name): draw.uniform(0.5, 2) for name in (*model.compartments, *model.parameters)}
        assert changes(again, values, t) == pytest.approx(changes(model, values, t), rel=1e-9, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("seed", [*range(40), *(pytest.param(n, marks=pytest.mark.exhaustive) for n in range(40, 120))])
def test_generated_formulas(seed, tmp_path):
    assert_comes_back(cc.parse(generated(random.Random(seed))), tmp_path)


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(6))
def test_generated_epidemics(seed, tmp_path):
    draw, form = random.Random(seed), spellings.as_equations if seed % 2 else spellings.as_flows
    assert_comes_back(cc.parse(spellings.spelled(spellings.generate(draw), draw, form)), tmp_path)


@pytest.mark.parametrize("name", [name for name in cc.models() if not cc.load(name)._system.is_grouped])
@pytest.mark.exhaustive
def test_the_library(name, tmp_path):
    assert_comes_back(cc.load(name), tmp_path)


@pytest.mark.parametrize("rate", ["S[a]*I[a]", "S[a]*sum(I[b] for b)"])
def test_a_model_with_groups_is_refused_and_not_taken_for_one_group(rate, tmp_path):
    text = f"dimension age = 1..3\nindex a, b in age\ncompartments S[a], I[a]\nS[a] -> I[a] at {rate}"
    cc.parse(text).export("latex", tmp_path / "model.tex")
    with pytest.raises(cc.ModelError, match="model with groups"):
        cc.import_latex(tmp_path / "model.tex")
