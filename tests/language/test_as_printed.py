"""Equations as papers print them mean what the plain spelling does."""

import pytest

from compartmentc.ir.expr import Op, Ref, number
from compartmentc.language import parse_system

HEAD = "param b = 0.3, g = 0.1\n"
PLAIN = HEAD + "compartments S = 990, I = 10\ndS/dt = -b*S*I/N + g*I\ndI/dt = b*S*I/N - g*I\n"
AGES = "dimension age = 1..2\nindex a in age\n"


def meaning(text):
    system = parse_system(text)
    return system.compartments, system.parameters, system.lets, system.flows, system.events


@pytest.mark.parametrize("left", ["X'", "X'(t)", "X′(t)", "X’", "dX(t)/dt", "dX/dt"])
@pytest.mark.parametrize("start", ["S(0) = 990, I(0) = 10", "S(0) = 990; I(0) = 10", "S(0) = 990,\nI(0) = 10"])
def test_derivatives_and_initial_values(left, start):
    equations = f"{left.replace('X', 'S')} = -b*S(t)*I(t)/N(t) + g*I\n{left.replace('X', 'I')} = b(t)*S*I/N - g*I(t)\n"
    assert meaning(HEAD + equations + start) == meaning(start + "\n" + HEAD + equations) == meaning(PLAIN)


@pytest.mark.parametrize(
    ("printed", "plain"),
    [
        ("[b + g]*S", "(b + g)*S"), ("{b + [g - 1]^2}*S", "(b + (g - 1)^2)*S"), ("2*[b]/{g + S}", "2*b/(g + S)"),
        ("ln(1 + S)", "log(1 + S)"), ("e^S", "exp(S)"), ("e^(-b*t)*S", "exp(-b*t)*S"), ("e^{-b*t}", "exp(-b*t)"),
        ("e²*S", "exp(2)*S"), ("-e^-S", "-exp(-S)"), ("S(t)^2", "S^2"),
        ("if [S > 1] then b else g", "if S > 1 then b else g"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("place", ["-> S at {}", "S' = {}", "let x(t) = {}\n-> S at x(t)", "at 1: set S = {}"])
def test_brackets_and_functions(printed, plain, place):
    head = HEAD + "compartments S = 1\n"
    assert meaning(head + place.format(printed)) == meaning(head + place.format(plain).replace("(t)", ""))


def test_a_declared_e_or_a_name_that_is_a_function_keeps_its_meaning():
    assert parse_system("param e = 3\ncompartments S = e^2").starts == (Op("^", (Ref("parameter", "e"), number(2))),)
    assert meaning("param exp = 3\nS' = exp(t)")[3] == meaning("S' = e^t")[3]


def test_initial_values_declare_what_flows_name_and_may_be_chained():
    flows = HEAD + "S -> E at b*S*I\nE -> I at g*E\n"
    assert meaning(flows + "S(0) = 9, E(0) = I(0) = 2*b") == meaning(flows + "compartments S = 9, E = 2*b, I = 2*b")


@pytest.mark.parametrize("left", ["S[a]'", "S'[a](t)", "S[a]'(t)", "dS[a](t)/dt"])
@pytest.mark.parametrize("start", ["S[a](0)", "S(0)"])
def test_groups(left, start):
    printed = f"{AGES}{HEAD}{left} = -[b + g]*S[a](t)\n{start} = [1, 2]"
    assert meaning(printed) == meaning(f"{AGES}{HEAD}compartments S[a] = [1, 2]\ndS[a]/dt = -(b + g)*S[a]")


def test_the_start_is_that_of_the_axis():
    plain = meaning("time from 1990\ncompartments S = 2\nS' = S")
    assert meaning("time from 1990\nS' = S\nS(1990) = 2") == meaning("time from 1990\nS' = S\nS(0) = 2") == plain


def test_words_that_are_units_stay_names():
    text = "compartments days = 1, S\nparam per = 1, week = 2\n2 days -> S at per*week*days\nS -> 2 days at S/week"
    assert [term.count for flow in parse_system(text).flows for term in flow.sources + flow.targets] == [2, 1, 1, 2]
