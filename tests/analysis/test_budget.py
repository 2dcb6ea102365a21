"""The budget of a whole analysis: what it leaves out is said, and the numbers stay right."""

import itertools
import time

import pytest
import sympy as sp

import compartmentc as cc
from compartmentc.analysis.r0 import free_parameters
from compartmentc.analysis.symbolic import budget, polynomials
from compartmentc.analysis.symbolic.budget import Clock, OverBudget, attempt, bounded, own_share, spend
from compartmentc.analysis.wording import Reason


def chain(count):
    """R0 is beta times the sum of 1/k. beta comes last among the parameters."""
    names, rates = [f"I{at}" for at in range(count)], [1 + at / 100 for at in range(count)]
    lines = [f"compartments S = 1, {', '.join(names)}", "-> S at mu", "S -> at mu each"]
    for at, following in enumerate([*names[1:], ""]):
        lines += [f"param k{at} = {rates[at]}", f"I{at} -> {following} at k{at} each"]
    lines += ["param mu = 0.01, beta = 0.3", f"S -> I0 at beta*S*({' + '.join(names)})"]
    return cc.parse("\n".join(lines)), sum(1 / rate for rate in rates)


def spends(work):
    return attempt(lambda: spend(work) or True)


def test_the_steps_of_a_part_draw_on_one_share():
    third = budget.WORK_IN_A_SHARE // 3
    with own_share():
        assert [spends(third) for _ in range(5)] == [True, True, True, None, None]
        with own_share():
            assert spends(third)
        assert spends(1) is None


def test_all_the_parts_run_on_one_clock():
    clock, deadline = Clock(0.3), time.monotonic() + 20

    def goes_on():
        return any(time.monotonic() > deadline for _ in itertools.count())

    with own_share(clock), own_share():
        assert attempt(goes_on) is None
    assert clock.seconds <= 0


def test_a_formula_too_deep_to_print_is_over_budget():
    x, formula = sp.Symbol("x"), sp.S.One
    for at in range(60):
        formula = x * (formula + sp.Symbol(f"k{at}"))
    with pytest.raises(OverBudget):
        bounded(formula)


def test_a_common_factor_is_found_among_many_other_symbols():
    a, b, c, *others = sp.symbols("x:40")
    first, second, shared, _ = polynomials.in_ring([(a + b) * (a + c), (a + b) * (b - c), a + b, sp.Add(*others)])
    assert polynomials.common_factor(first, second) == shared


def test_without_any_work_to_spend_the_numbers_stay(monkeypatch):
    monkeypatch.setattr(budget, "WORK_IN_A_SHARE", 0)
    model, duration = chain(3)
    analysis = model.analyze()
    assert analysis.r0.value == pytest.approx(0.3 * duration)
    assert analysis.thresholds["beta"].value == pytest.approx(1 / duration)
    assert analysis.to_json()["endemic_polynomials"] == []
    assert "R0" in str(analysis)


def test_what_all_parts_use_is_not_lost_with_the_share_of_the_first_to_ask():
    derivation = cc.load("svitr_indonesia").analyze()._steps.derivation
    with own_share():
        assert spends(budget.WORK_IN_A_SHARE)
        assert derivation.r0.formula is not None


def test_the_work_of_a_part_does_not_grow_with_its_steps(monkeypatch):
    analysis, spent = cc.load("svitr_indonesia").analyze(), []
    assert analysis.r0.formula is not None
    monkeypatch.setattr(budget, "WORK_IN_A_SHARE", 5000)
    monkeypatch.setattr(polynomials, "spend", lambda work: spend(work) or spent.append(work))
    assert all(each.value is not None for each in analysis.elasticities.values())
    assert 0 < sum(spent) <= 5000


def test_a_large_model_tries_transmission_first_and_names_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(free_parameters, "SLOPES_FOR_TRIALS", 0)
    model, duration = chain(130)
    analysis = model.analyze()
    assert analysis.thresholds["beta"].value == pytest.approx(1 / duration)
    assert analysis.elasticities["beta"].value == pytest.approx(1)
    assert analysis.elasticities["k0"].value == pytest.approx(-1 / duration)
    for left_out in (analysis.elasticities["k100"], analysis.thresholds["k100"]):
        assert (left_out.value, left_out.reason) == (None, Reason.NOT_TRIED(count=free_parameters.FEWEST_TRIED))


@pytest.mark.exhaustive
def test_a_hundred_stages_are_written_out():
    model, duration = chain(100)
    found = model.analyze().to_json()
    assert found["r0"]["value"] == pytest.approx(0.3 * duration)
    assert found["equilibria"][1]["state"]["S"] == pytest.approx(1 / (0.3 * duration))
