"""Grouped models, against the same equations written with numpy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import compartmentc as cc
from compartmentc.codegen.module import Kernel
from compartmentc.language import parse_system

PLACES = """
dimension age = child, adult, old
dimension place = 1..{places}
index a, b in age
index p, q in place
param C[a, b] = [[3, 1, 0.5], [2, 4, 1], [0.1, 1, 2]], beta = 0.1
let M[p, q] = if p == q then 1 else 0.05*p/(p + q)
compartments S[a, p] = 100*a + p, I[a, p] = if a == adult and p == 1 then 2 else 0, R[a, p], D
let N[a, p] = S[a, p] + I[a, p] + R[a, p]
infection: S[a, p] -> I[a, p] at beta*S[a, p]*sum(C[a, b]*M[p, q]*I[b, q]/N[b, q] for b, q)
I[a, p] -> R[a, p] at 0.2 each
I[old, p] -> D at 0.05 each
S[a, p] -> S[a + 1, p] at 0.01 each
"""


def by_numpy(times):
    contacts, place = np.array([[3, 1, 0.5], [2, 4, 1], [0.1, 1, 2]]), np.arange(1.0, 5)
    travel = np.where(np.eye(4), 1, 0.05 * place[:, None] / (place[:, None] + place))

    def slopes(t, y):
        S, I, R = y[:36].reshape(3, 3, 4)
        infection, deaths = 0.1 * S * (contacts @ (I / (S + I + R)) @ travel.T), 0.05 * I * [[0], [0], [1]]
        ageing = 0.01 * S * [[1], [1], [0]]
        change = [-infection - ageing + np.roll(ageing, 1, axis=0), infection - 0.2 * I - deaths, 0.2 * I]
        return np.concatenate([np.ravel(change), [deaths.sum()], infection.ravel()])

    start = np.zeros(49)
    start[:12], start[16] = (100 * np.arange(1, 4)[:, None] + place).ravel(), 2
    return solve_ivp(slopes, times[[0, -1]], start, "DOP853", times, rtol=1e-12, atol=1e-12).y


@pytest.mark.parametrize("method", [None, "adaptive"])
def test_two_dimensions_with_ageing_and_a_shared_compartment(method):
    model = cc.parse(PLACES.format(places=4))
    run = model.simulate(to=40, every=10, method=method)
    assert run.names[:5] == ("S[child,1]", "S[child,2]", "S[child,3]", "S[child,4]", "S[adult,1]")
    for name, expected in zip(run.names, by_numpy(run.t), strict=False):
        assert run[name] == pytest.approx(expected, abs=1e-6 * expected.max())


def test_outputs_by_group_and_in_total():
    run = cc.parse(PLACES.format(places=4)).simulate(to=40, every=10, show="I,N[old, 2],infection,infection[a,3]")
    expected = by_numpy(run.t)
    cases = np.diff(expected[37:], prepend=0).reshape(3, 4, -1)
    assert run.names[2:] == ("infection", "infection[child,3]", "infection[adult,3]", "infection[old,3]")
    assert run["I"] == pytest.approx(expected[12:24].sum(axis=0), rel=1e-6)
    assert run["N[old,2]"] == pytest.approx(expected[[9, 21, 33]].sum(axis=0), rel=1e-6)
    assert run["infection"] == pytest.approx(cases.sum(axis=(0, 1)), rel=1e-6)
    assert run["infection[adult,3]"] == pytest.approx(cases[1, 2], rel=1e-6)


def test_the_code_does_not_grow_with_the_groups_and_its_cost_follows_the_coupling():
    small, large = (Kernel(parse_system(PLACES.format(places=places))) for places in (20, 200))
    assert small.compiled.count("\n") == large.compiled.count("\n")
    # One pass over ages and one over places, not one over every pair of groups.
    assert large.cost < 12 * 3 * 200 * (200 + 3) + 300 * 3 * 200


GROUPS = "dimension age = child, adult\nindex a, b in age\nparam k[a] = [1, 2]\ncompartments X[a] = 10*k[a], Y[a]\n"


def test_setting_one_element_or_all(parse):
    model = parse(GROUPS)
    assert list(model.simulate({"k[adult]": 5, "Y[child]": 7}, to=0).table().cells()[1]) == ["0", "10", "50", "7", "0"]
    assert list(model.simulate({"k": 3, "Y": [1, 2]}, to=0).table().cells()[1]) == ["0", "30", "30", "1", "2"]
    with pytest.raises(cc.ModelError, match="did you mean child"):
        model.simulate({"X[chlid]": 1}, to=0)


def test_each_group_has_its_own_trigger_and_time(parse):
    model = parse(
        GROUPS + "X[a] -> at k[a]\nwhen X[a] < 5: set k[a] = 0; move t to Y[a]\nat 20*a: move 1 from X[a] to X[a + 1]"
    )
    run = model.simulate(to=50, every=50)
    assert [run[name][-1] for name in run.names] == pytest.approx([4, 6, 5, 7.5])


def test_a_pulse_of_ageing_moves_everyone_one_group_only(parse):
    model = parse(
        "dimension s = 1..3\nindex k in s\ncompartments X[k] = k\nevery 1 from 1: move X[k] from X[k] to X[k + 1]"
    )
    assert model.simulate(to=1).table().cells()[2] == ["1", "0", "1", "5"]


def test_a_conserved_total_is_not_confused_with_its_parts(parse):
    model = parse(
        GROUPS
        + "let N = sum(X[a] for a) + sum(Y[a] for a)\ncompartments Z\nX[a] -> Y[a] at 1 each\n-> Z at sum(Y[a] for a)/N"
    )
    assert model.simulate(to=2)["Z"][-1] == pytest.approx(1 + np.exp(-2), rel=1e-6)


def test_a_group_total_moves_when_members_change_group(parse):
    model = parse(GROUPS + "let N[a] = X[a] + Y[a]\ncompartments Z\nX[a] -> Y[a + 1] at 1 each\n-> Z at N[child]")
    assert model.simulate(to=2)["Z"][-1] == pytest.approx(10 * (1 - np.exp(-2)), rel=1e-6)


def test_a_label_such_as_0_4_needs_no_quotes_in_a_subscript(parse):
    model = parse('dimension age = "0-4", "5+"\nindex a in age\ncompartments I[a] = 5\nI[0-4] -> at 1 each')
    assert model.simulate(to=9, until="I[0-4] < 1").t[-1] == pytest.approx(np.log(5))
