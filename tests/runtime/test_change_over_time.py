"""Conditions, tables, events and scenarios, against closed forms."""

import math
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

import compartmentc as cc

METHODS = [{}, {"method": "adaptive"}, {"method": "stiff"}, {"method": "rk4", "dt": 0.07}]
DECAY = "compartments I = 1000, R\nparam gamma = 0.1\nI -> R at gamma*I\n"
SIR = "compartments S = 9990, I = 10, R\nparam beta = 0.3, gamma = 0.1\nS -> I at beta*S*I/N\nI -> R at gamma*I\n"


@pytest.mark.parametrize("options", METHODS, ids=str)
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("if 5 <= t < 5.001 then 1000 else 0", 1),
        ("steps(2: 1, 3.3: 4, 7.7: 0)", 3.3 + 4 * 4.4),
        ("linear(2: 1, 4: 3, 5: 0)", 2 + 4 + 1.5),
        ("linear(k: 0, 2*k: k, 9: 0)", 4.5 + 4.5),
        ("if mod(t, 1) < 0.01 then 1 else 0", 0.1),
        ("floor(t/k)", 3 + 6 + 3),
        ("floor(10 - t)", 45),
        ("max(0, 1 - 100*abs(t - 6))", 0.01),
        ("if (t - 5)^2 < 1e-4 then 1 else 0", 0.02),
        ("if sin(2*pi*t) > 0.5 then 1 else 0", 10 / 3),
        ("floor(t^2/25)", (50**0.5 - 5) + 2 * (75**0.5 - 50**0.5) + 3 * (10 - 75**0.5)),
        ("if t == 5 then 1e9 else 1", 10),
    ],
)
def test_every_solver_lands_on_the_jumps_of_a_rate(parse, rate, integral, options):
    run = parse(f"compartments X\nparam k = 3\n-> X at {rate}").simulate(to=10, every=10, **options)
    assert run["X"][-1] == pytest.approx(integral, rel=1e-7)


def test_a_smooth_bump_is_not_stepped_over(parse):
    run = parse("compartments X\n-> X at exp(-(t - 137)^2)").simulate(to=365, every=365)
    assert run["X"][-1] == pytest.approx(math.sqrt(math.pi) * erf(137), rel=1e-6)


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_pulses_read_the_state_before_and_outputs_show_the_state_after(parse, options):
    model = parse(
        "compartments A = 3, B = 5\nat 0, 1: move A from A to B; move B from B to A\n"
        "every 0.1 from 1.1 to 1.3: move 1 to A"
    )
    run = model.simulate(times=[0, 0.5, 1, 1.2, 1.3, 2], **options)
    assert list(run["A"]) == [5, 5, 3, 5, 6, 6]


def test_events_at_one_time_fire_in_the_files_order(parse):
    assert parse("compartments X = 1\nat 1: set X = X + 1\nat 1: set X = 10*X").simulate(to=1)["X"][-1] == 20


def test_an_overdrawn_pulse_is_capped_with_a_warning(parse):
    model = parse("compartments S = 10, V, W\nat 2: move 7 from S to V; move 7 from S to W")
    with pytest.warns(cc.ModelWarning, match="S would be overdrawn at t = 2"):
        run = model.simulate(to=2)
    assert [run[name][-1] for name in "SVW"] == [0, 7, 3]


def test_a_swept_parameter_moves_the_jump(parse):
    model = parse("compartments X, Y\nparam day = 1\n-> X at if t >= day then 1 else 0\nat day + 1: move t to Y")
    run = model.sweep({"day": [0.25, 3.7, 20]}, to=10, every=10)
    assert run["X"][:, -1] == pytest.approx([9.75, 6.3, 0], abs=1e-12)
    assert run["Y"][:, -1] == pytest.approx([1.25, 4.7, 0], abs=1e-12)


@pytest.mark.parametrize("condition", ["I < 500", "I <= 500", "I == 500", "R > I", "not I > 500", "low"])
def test_when_fires_once_at_the_crossing(parse, condition):
    model = parse(DECAY + f"compartments When\nlet low = I < 500\nwhen {condition}: move t to When")
    assert model.simulate(to=30, every=30)["When"][-1] == pytest.approx(10 * math.log(2), rel=1e-7)


@pytest.mark.parametrize(
    ("condition", "count"), [("t <= 0", 1), ("t == 3", 1), ("mod(t, 2) == 0", 6), ("mod(t, 2) < 1", 6), ("1 > 0", 1)]
)
def test_when_on_time(parse, condition, count):
    assert parse(f"compartments X\nwhen {condition}: move 1 to X").simulate(to=10.5, every=20)["X"][-1] == count


def test_a_peak_that_barely_crosses_a_threshold_fires(parse):
    peak = 10_000 - 10_000 / 3 * (1 + math.log(9990 * 3 / 10_000))
    model = parse(SIR + "param limit = 1, fired = 0\nwhen I > limit: set fired = 1")
    run = model.sweep({"limit": [peak * (1 - 1e-5), peak * (1 + 1e-5)]}, to=200, every=200, show="fired")
    assert list(run["fired"][:, -1]) == [1, 0]


def test_an_event_can_schedule_another(parse):
    model = parse(DECAY + "param later = 1000\nwhen I < 500: set later = t + 2\nat later: set gamma = 0")
    assert model.simulate(to=50)["I"][-1] == pytest.approx(500 * math.exp(-0.2), rel=1e-7)


@pytest.mark.parametrize("threshold", [1, 1e-12, 1e-100])
def test_until_finds_a_tiny_threshold_to_relative_accuracy(parse, threshold):
    run = parse(DECAY).simulate(to=5000, every=1000, until=f"I < {threshold}")
    assert run.t[-1] == pytest.approx(10 * math.log(1000 / threshold), rel=1e-7)
    assert run["I"][-1] == pytest.approx(threshold, rel=1e-6)


def test_until_at_the_start_and_never(parse):
    with pytest.warns(cc.ModelWarning, match="holds from the start"):
        assert list(parse(DECAY).simulate(to=5, until="I > 1").t) == [0]
    with pytest.warns(cc.ModelWarning, match="not met"):
        assert parse(DECAY).simulate(to=2, until="I < 1").t[-1] == 2


@pytest.mark.parametrize(
    "events",
    ["when I < 500: set gamma = -0.1\nwhen I > 500: set gamma = 0.1", "when I > 0: set I = -1\nwhen I < 0: set I = 1"],
)
def test_an_event_without_end_is_an_error(parse, events):
    with pytest.raises(cc.ComputationError, match="without end"):
        parse(DECAY + events).simulate(to=20)


def test_times_that_do_not_rise_are_an_error(parse):
    with pytest.raises(cc.ComputationError, match="do not rise"):
        parse("compartments X\nparam day = 9\n-> X at steps(0: 1, day: 2, 5: 3)").simulate(to=20)


def test_a_state_slides_along_the_edge_of_a_condition(parse):
    """Vaccination outruns births, so S stays at 0 until births rise past it at t = 30."""
    model = parse("compartments S = 10, V\n-> S at t/10\nS -> V at if S > 0 then 3 else 0")
    run = model.simulate(times=[2, 20, 40])
    assert run["S"] == pytest.approx([4.2, 0, 5], abs=1e-6)
    assert run["V"] == pytest.approx([6, 30, 85], rel=1e-7)


def test_a_threshold_policy_holds_cases_at_the_threshold(parse):
    model = parse(SIR.replace("beta*S", "(if I > 500 then 0.02 else beta)*S"))
    run = model.simulate(times=[60, 80])
    assert run["I"] == pytest.approx([500, 500], rel=1e-7)
    assert run["R"][1] - run["R"][0] == pytest.approx(20 * 0.1 * 500, rel=1e-7)


def test_a_rate_may_be_undefined_past_its_condition(parse):
    run = parse("compartments X = 3, Y\nX -> at 1\n-> Y at if X > 2 then sqrt(X - 2) else 0").simulate(to=2)
    assert run["Y"][-1] == pytest.approx(2 / 3, rel=1e-6)


def test_scenarios_are_compared_with_the_baseline(parse):
    model = parse(SIR + "scenario half: beta = 0.5*beta\nscenario late from 1e6: beta = 0")
    run = model.simulate(to=2000, every=2000, scenario=["half", "late"])
    left = [brentq(lambda s, r0=r0: s - 9990 * math.exp(-r0 * (1 - s / 10_000)), 1, 9000) for r0 in (3, 1.5)]
    assert list(run["scenario"]) == ["baseline", "half", "late"]
    assert run["averted"][:, -1] == pytest.approx([0, left[1] - left[0], 0], abs=0.01)


def test_a_scenario_acts_on_each_swept_value_and_on_initial_values(parse):
    model = parse(DECAY + "scenario fast: gamma = 2*gamma, I = 10")
    run = model.sweep({"gamma": [0.1, 0.3]}, to=1, scenario="fast")
    assert run["I"][:, -1] == pytest.approx(10 * np.exp([-0.2, -0.6]), rel=1e-6)


def test_a_calendar(parse):
    model = parse("time from 2020-02-27 to 2020-03-12 in weeks\ncompartments X\nat 2020-03-05: move 1 to X")
    table = model.simulate().table()
    assert list(table["date"].astype(str)) == ["2020-02-27", "2020-03-05", "2020-03-12"]
    assert list(table["X"]) == [0, 1, 1]


@pytest.mark.exhaustive
def test_lanes_pass_jumps_and_events_as_single_runs_do(parse):
    model = parse(
        SIR.replace("beta*S", "linear(day: 1, day + 9: 0.5)*steps(0: 1, 40: 1.5)*beta*S")
        + "param day = 5, dose = 0.1\nevery 7 from day to 50: move dose*S from S to R\nat 60: move 3 to I\n"
        "let share = I/N\nS -> R at share\nwhen t >= 2*day: set gamma = gamma + share/10"
    )
    vary = {"day": "0..30:31", "dose": "0..0.2:40"}
    for options in ({}, {"dt": 0.3}):
        options |= {"to": 60, "every": 4, "show": "S,I,gamma"}
        runs = model.sweep(vary, **options)
        for run in range(0, 1240, 177):
            alone = model.simulate({name: runs[name][run] for name in vary}, **options)
            for name in alone.names:
                assert runs[name][run] == pytest.approx(alone[name], abs=1e-7 * alone[name].max())


@pytest.mark.exhaustive
def test_thresholds_and_sliding_work_in_a_job_large_enough_to_compile(parse):
    """Doses run out at t = 100/doses, and decay is switched off at 500."""
    model = parse(
        "compartments S = 100, V, I = 1000\nparam doses = 1, k = 0.1\nS -> V at if S > 0 then doses else 0\n"
        "-> S at 0.5\nI -> at k*I\nwhen I < 500: set k = 0"
    )
    runs = model.sweep({"doses": "5..9:20000"}, to=50, every=50)
    assert runs["I"][:, -1] == pytest.approx(np.full(20000, 500), rel=1e-6)
    assert runs["V"][:, -1] == pytest.approx(np.full(20000, 125), rel=1e-6)


@pytest.mark.exhaustive
def test_a_seasonal_switch_is_passed_in_machine_code(parse):
    """Fused arithmetic could leave a run one rounding short of the crossing that it had found."""
    model = parse("time to 100 every 100\ncompartments X\nparam k = 0.5\n-> X at if sin(t) > k then 1 else 0")
    levels = np.linspace(0.1, 0.99, 2000)
    assert model.sweep({"k": levels})["X"][:, -1] == pytest.approx(16 * (np.pi - 2 * np.arcsin(levels)), rel=1e-6)


@pytest.mark.parametrize("slope", ["tan(t)", "sin(t)/cos(t)", "named"])
def test_a_condition_that_holds_only_just_before_a_pole_is_seen(parse, slope):
    model = parse(
        f"time to 100 every 100\ncompartments X, Y\nlet named = tan(t)\n"
        f"-> X at if {slope} > 50 then 1 else 0\nwhen {slope} > 80: move 1 to Y"
    )
    run = model.simulate()
    assert (run["X"][-1], run["Y"][-1]) == (pytest.approx(32 * np.arctan(1 / 50)), 32)


@pytest.mark.parametrize("clock", ["X", "t"])
def test_a_run_stops_just_before_a_pole(parse, clock):
    run = parse("time to 97 every 97\ncompartments X\n-> X at 1").simulate(until=f"{clock}/(50.3 - {clock}) > 2000")
    assert run.ends == pytest.approx(50.3 * 2000 / 2001)


def test_underflow_is_not_reported_as_negative(parse):
    with warnings.catch_warnings(action="error"):
        run = parse("time to 1000\ncompartments X\n-> X at exp(-((t - 400)/10)^2)").simulate()
    assert run["X"][-1] == pytest.approx(10 * np.sqrt(np.pi))
