"""What is typeset means what the model means."""

import math
import random

import numpy as np
import pytest

from compartmentc import language
from compartmentc.analysis.result import Analysis
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.odes import rates_of_change
from compartmentc.ir.unroll import unroll
from compartmentc.report.maths import tree
from compartmentc.report.maths.breaking import lines
from compartmentc.report.maths.flat import width
from compartmentc.report.maths.names import Names
from compartmentc.report.maths.tex import tex
from compartmentc.report.maths.tree import THIN, Atom, Fence, Ratio, Root, Row, Script, row
from compartmentc.report.maths.typeset import Typesetter
from compartmentc.report.sections.writer import Writer

OPERATORS = {THIN.text: "*", "×": "*", "·": "*", "−": "-", "[": "(", "]": ")", "√": "sqrt"}
TANGLED_GROUPS = """
dimension age = young, middle, old
dimension place = 1..4
index a, b in age
index p, q in place
param C[a, b] = [[1, 2, 3], [4, 5, 6], [7, 8, 9]], m[p] = [0.1, 0.2, 0.3, 0.4], k = 0.7
compartments S[a, p] = 1, I[a, p] = 1, P[a, b] = 1, W = 1
S[b, q] -> I[b, q] at S[b, q]*sum(C[b, a]*I[a, q] for a)
S[a, p] -> S[a, q] at m[q]*p*S[a, p]
I[a, p] -> I[a + 1, p] at C[a, a] each
I[a, p] -> S[a, p + 2] at m[p] each
I[old, p] -> W at k each
-> S[young, 2] at k
P[a, a] -> P[b, a] at C[a, b] each
"""


def as_python(node):
    """The reading that a person would give it."""
    match node:
        case Atom(_, text):
            return OPERATORS.get(text, text)
        case Row(items):
            return "".join(map(as_python, items))
        case Ratio(above, below):
            return f"(({as_python(above)})/({as_python(below)}))"
        case Script(base, None, high):
            return f"{as_python(base)}**({as_python(high)})"
        case Fence(body, left, right):
            return f"{left and '('}{as_python(body)}{right and ')'}"
        case Root(body):
            return f"sqrt({as_python(body)})"


def random_expression(chance, depth):
    if not depth:
        return chance.choice(["a", "b", "c", "S", "2", "0.5", "(1/3)", "1", "1e-7"])
    x, y = (random_expression(chance, chance.randrange(max(0, depth - 2), depth)) for _ in range(2))
    forms = [f"({x} + {y})", f"({x} - {y})", f"({x}*{y})", f"({x}/({y}^2 + c))", f"({x}/a/S)", f"(-{x})"]
    return chance.choice([*forms, f"sqrt({x}^2 + b)", f"({x}^2)", f"({x}*S^(-a/b))"])


@pytest.mark.parametrize("seed", range(60))
def test_a_formula_keeps_its_value_in_every_layout(seed):
    text = random_expression(random.Random(seed), 5)
    system = language.parse_system(f"compartments S = 1.7\nparam a = 0.3, b = 1.1, c = 2.3\n-> S at {text}")
    rate, typeset = system.flows[0].rate, Typesetter(system)
    values = {"S": 1.7, "a": 0.3, "b": 1.1, "c": 2.3, "sqrt": math.sqrt}
    for node in typeset(rate), typeset.on_one_line()(rate), row(*lines(typeset(rate), 12)):
        assert eval(as_python(node), values) == pytest.approx(float(evaluate(rate, environment(system))), rel=1e-6)


def test_printed_equations_are_the_sums_of_the_flows(library):
    chance = np.random.default_rng(0)
    for system in *library.values(), language.parse_system(TANGLED_GROUPS):
        p, y = chance.uniform(0.1, 0.9, len(system.parameter_names)), chance.uniform(1, 2, len(system.state_names))
        flat = unroll(system)
        expected, values = dict.fromkeys(system.state_names, 0.0), environment(flat, p, y)
        for flow in flat.flows:
            for end, change in flow.changes.items():
                expected[end.name] += change * float(evaluate(flow.rate, values))
        changes, values = rates_of_change(system), environment(system, p, y)
        printed = [evaluate(changes[each.name], values, each.indices).ravel() for each in system.compartments]
        assert np.concatenate(printed) == pytest.approx(list(expected.values()))


def test_split_flows_are_gathered_as_in_a_paper(library):
    system = library["sveir_two_infected_groups"]
    printed = {name: tex(Typesetter(system)(change)) for name, change in rates_of_change(system).items()}
    assert printed["S"] == r"\gamma - (\theta + \mu)\,S - \beta\,S\,I_{I}"
    assert printed["E"].endswith(r"- (v + c + \mu)\,E")


def test_shares_with_a_divisor_add_up_to_the_whole():
    flows = "A -> B at k*A/2\nA -> B at (1 - q)*k*A/2\nA -> at q*k*A/2"
    system = language.parse_system(f"compartments A = 1, B\nparam k = 1, q = 0.3\n{flows}")
    assert tex(Typesetter(system)(rates_of_change(system)["A"])) == r"-k\,A"


def test_parameters_come_before_compartments():
    system = language.parse_system("compartments S = 1, I = 1\nparam beta = 1\nS -> I at I*S/N*beta")
    assert tex(Typesetter(system)(system.flows[0].rate)) == r"\frac{\beta\,S\,I}{N}"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mu_T", r"\mu_{T}"),
        ("μ_T", r"\mu_{T}"),
        ("beta1", r"\beta_{1}"),
        ("Lambda_h", r"\Lambda_{h}"),
        ("Sh", "S_{h}"),
        ("k_on_2", r"k_{\mathrm{on},2}"),
        ("contact_rate", r"\mathrm{contact\_rate}"),
        ("music", r"\mathrm{music}"),
    ],
)
def test_names(name, expected):
    system = language.parse_system(f"compartments X\nparam {name} = 1\n-> X at {name}")
    assert tex(Names(system)(name)) == expected


def test_no_two_names_look_alike():
    names = ["beta", "β", "k1", "k_1", "mu_T", "muT", "R0"]
    symbols = Names(language.parse_system(f"compartments X\nparam {', '.join(names)}\n-> X at {'*'.join(names)}"))
    assert len({tex(symbols(name)) for name in [*names, "R_0"]}) == len(names) + 1


def test_a_long_sum_is_broken_to_fit():
    terms = " + ".join(f"{at}*S^{at}" for at in range(2, 300))
    system = language.parse_system(f"compartments S\n-> S at sqrt(({terms})/(1 + {terms}))")
    assert max(map(width, lines(Typesetter(system)(system.flows[0].rate), 40))) <= 41


def test_r0_is_not_rounded_to_the_threshold():
    writer = Writer(Analysis(language.load_system("sir")))
    assert [tex(writer.beside_one(value)) for value in (3, 1.05643, 0.999987)] == ["3.000", "1.056", "0.99999"]


def test_a_bracket_that_spans_lines_grows_with_its_fractions():
    share = tree.Ratio(tree.letter("a"), tree.letter("b"))
    first, *_, last = (tex(line) for line in lines(tree.Fence(tree.joined(tree.PLUS, [share] * 12)), 10))
    assert first.startswith(r"\left(") and last.endswith(r"\right)")
