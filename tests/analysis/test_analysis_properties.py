"""Generated models with births and a bounded population, whose results must agree with one another."""

import random
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from compartmentc.analysis.r0.rt import effective_numbers
from compartmentc.analysis.result import Analysis
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.language import parse_system

NAMES = ("S", "V", "E", "I", "R")


def random_flows(draw):
    def rate(low=0.05, high=0.6):
        return round(draw.uniform(low, high), 3)

    force = f"{rate(0.2, 3)}*I" + draw.choice(["/N", "/20", "/(20 + 2*I)"])
    always = [
        f"S -> E at {force}*S",
        f"E -> I at {rate()}*E",
        f"I -> R at {rate()}*I",
        f"S -> V at {rate(0.01, 0.1)}*S",
    ]
    sometimes = [
        f"V -> E at {rate()}*{force}*V",
        f"R -> E at {rate(0.1, 4)}*{force}*R",
        f"R -> S at {rate()}*R",
        f"V -> S at {rate()}*V",
        f"R -> I at {rate()}*R",
        f"I -> at {rate()}*I",
        f"-> E at {rate(0.01, 0.05)}*I",
    ]
    return ["-> S at 2", "S, V, E, I, R -> at 0.1 each", *always, *draw.sample(sometimes, 3)]


def model(flows, names=NAMES):
    return f"compartments {', '.join(f'{name} = 4' for name in names)}\n" + "\n".join(flows)


def change(system, state):
    values, total = environment(system, y=state), np.zeros(len(state))
    for flow in system.flows:
        for end, count in flow.changes.items():
            total[system.offsets[end.name]] += count * evaluate(flow.rate, values)
    return total


@pytest.mark.parametrize("seed", range(16))
def test_results_agree_with_one_another(seed):
    system = parse_system(model(random_flows(random.Random(seed))))
    analysis = Analysis(system)
    found = analysis.equilibria.found
    assert (analysis.r0.value > 1) == (found[0].stable is False)
    assert len(found) % 2 == (analysis.r0.value < 1)
    for each in found:
        state = np.array(list(each.state.values()))
        assert np.abs(change(system, state)).max() < 1e-10
        if each.kind == "endemic":
            assert effective_numbers(system, [0], [state], []) == pytest.approx([1])
        if each.stable:
            end = 12 / -each.eigenvalues[-1].real
            run = solve_ivp(lambda _, y: change(system, y), (0, end), state + 1e-3, "LSODA", rtol=1e-8, atol=1e-10)
            assert np.abs(run.y[:, -1] - state).max() < 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_names_and_order_change_nothing(seed):
    draw = random.Random(seed)
    flows = random_flows(draw)
    new_names = dict(zip(NAMES, draw.sample(NAMES, 5), strict=True))
    renamed = [re.sub(r"\b[SVEIR]\b", lambda match: new_names[match[0]], flow) for flow in flows]
    one = Analysis(parse_system(model(flows)))
    other = Analysis(parse_system(model(draw.sample(renamed, len(flows)), draw.sample(NAMES, 5))))
    assert other.r0.value == pytest.approx(one.r0.value, rel=1e-10)
    assert set(other.infected) == {new_names[name] for name in one.infected}
    for first, second in zip(one.equilibria.found, other.equilibria.found, strict=True):
        assert second.state == pytest.approx({new_names[name]: value for name, value in first.state.items()})
        assert second.stable == first.stable


@pytest.mark.parametrize(("size", "pace"), [(1e9, 1e-6), (1e-9, 1e6)])
def test_units_change_nothing(size, pace):
    analysis = Analysis(
        parse_system(
            f"compartments S = {size}, I, R\nparam mu = {0.1 * pace}, beta = {pace / size}, gamma = {0.4 * pace}\n"
            f"-> S at {size}*mu\nS -> I at beta*S*I\nI -> R at gamma*I\nS, I, R -> at mu each"
        )
    )
    assert analysis.thresholds["gamma"].value / pace == pytest.approx(0.9)
    assert analysis.equilibria.found[1].state["I"] / size == pytest.approx(0.1)
    assert [each.stable for each in analysis.equilibria.found] == [False, True]
    assert analysis.bifurcation.direction == "forward"
