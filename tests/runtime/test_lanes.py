"""Groups and conditions on the state in lanes, against scipy. Each case runs in numpy, and again as machine code."""

import itertools

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from compartmentc.runtime import solver

TIMES = np.arange(0.0, 201, 10)
BETAS = np.linspace(0.3, 0.6, 7)


def assert_close(found, expected):
    assert (np.abs(found - expected) <= 1e-6 * np.abs(expected).max(axis=-2, keepdims=True)).all()


def test_every_way_in_which_a_flow_can_join_groups(in_lanes):
    """Ageing past the last group, moves between places, a flow out of one group, and one into a single counter."""
    text = """
        time to 200 every 10
        dimension age = 1..37
        dimension place = town, farm
        index a, b in age
        index p, q in place
        param beta = 0.4, M[p, q] = [[0, 0.01], [0.03, 0]]
        compartments S[a, p] = 100*a, I[a, p] = 1, D
        let N[p] = sum(S[a, p] + I[a, p] for a)
        S[a, p] -> I[a, p] at beta*S[a, p]*sum(I[b, p]*exp(-(a - b)^2/50) for b)/N[p] + 1e-5*S[a, p]*I[a + 2, p]
        S[a, p] -> S[a + 1, p] at 0.002 each
        I[a, p] -> I[a, q] at M[p, q] each
        I[a, p] -> D at 0.01*a each
        I[3, farm] -> S[3, town] at 0.1 each
        -> S[a - 1, town] at a
    """
    ages, moves = np.arange(1.0, 38)[:, None], np.array([[0, 0.01], [0.03, 0]])

    def slopes(t, y, beta):
        S, I = y[:-1].reshape(2, 37, 2)
        infection = beta * S * (np.exp(-((ages - ages.T) ** 2) / 50) @ I) / (S + I).sum(axis=0)
        infection[:-2] += 1e-5 * S[:-2] * I[2:]
        dS, dI = -infection, infection + I @ moves - I * moves.sum(axis=1) - 0.01 * ages * I
        dS[:-1] -= 0.002 * S[:-1]
        dS[1:] += 0.002 * S[:-1]
        dS[:-1, 0] += ages[1:, 0]
        dS[2, 0] += 0.1 * I[2, 1]
        dI[2, 1] -= 0.1 * I[2, 1]
        return [*dS.ravel(), *dI.ravel(), (0.01 * ages * I).sum()]

    start = [*np.repeat(100 * ages, 2), *[1] * 74, 0]
    options = {"t_eval": TIMES, "method": "DOP853", "rtol": 1e-11, "atol": 1e-11}
    expected = np.array([solve_ivp(slopes, (0, 200), start, args=(beta,), **options).y.T for beta in BETAS])
    assert_close(in_lanes(text, {"beta": BETAS}), expected)
    assert_close(in_lanes(text, {"beta": BETAS}, dt=0.1), expected)
    # A lone run has its groups side by side instead.
    assert_close(in_lanes(text, {"beta": BETAS[:1]})[0], expected[0])


def locked_down(beta, high, low):
    t, y, contact, rows = 0.0, [999990.0, 0, 10, 0], 1.0, []
    while t < TIMES[-1]:

        def slopes(t, y, contact=contact):
            infection = contact * beta * y[0] * y[2] / 1e6
            return [-infection, infection - 0.25 * y[1], 0.25 * y[1] - 0.15 * y[2], 0.15 * y[2]]

        def threshold(t, y, contact=contact):
            return y[2] - high if contact == 1 else low - y[2]

        threshold.terminal, threshold.direction = True, 1
        solved = solve_ivp(slopes, (t, 200), y, "DOP853", None, True, threshold, rtol=1e-12, atol=1e-12, max_step=1)
        rows += [solved.sol(time) for time in TIMES[len(rows) :] if time <= solved.t[-1]]
        t, y, contact = solved.t[-1], solved.y[:, -1], 0.15 if contact == 1 else 1
    return rows


def test_a_lockdown_goes_on_and_off(in_lanes):
    text = """
        time to 200 every 10
        compartments S = 999990, E, I = 10, R
        param beta = 0.4, contact = 1, high = 10000
        S -> E at contact*beta*S*I/N
        E -> I at 0.25*E
        I -> R at 0.15*I
        when I > high: set contact = 0.15
        when I/N <= 0.001: set contact = 1
    """
    highs = (2000, 10000)
    expected = np.array([locked_down(beta, high, 1000) for beta, high in itertools.product(BETAS, highs)])
    assert_close(in_lanes(text, {"beta": BETAS, "high": highs}), expected)


def test_no_crossing_is_missed_however_brief_and_none_fires_twice(in_lanes):
    """X is 2 + sin(t). Each of its ten peaks passes a level below 3, and each of its ten troughs one above 1."""
    text = """
        time to 63 every 63
        compartments X = 2, Y = 3, Peaks, Troughs, Either, Above
        param margin = 0.5
        -> X at Y - 2
        -> Y at 2 - X
        -> Above at if X > 3 - margin then 1 else 0
        when X > 3 - margin: set Peaks = Peaks + 1
        when X^2 <= (1 + margin)^2: set Troughs = Troughs + 1
        when 2*X > 6 - 2*margin or 2*X < 2 + 2*margin: set Either = Either + 1
    """
    margins = np.array([-1e-6, 1e-6, 1e-3, 0.5])
    peaks, troughs, either, above = in_lanes(text, {"margin": margins})[:, -1, 2:].T
    assert (peaks.tolist(), troughs.tolist(), either.tolist()) == ([0, 10, 10, 10], [0, 10, 10, 10], [0, 20, 20, 20])
    assert above == pytest.approx(20 * np.arccos(np.minimum(1 - margins, 1)), rel=1e-5)


def test_a_trigger_that_turns_off_between_two_stops_fires_again(in_lanes):
    """Nothing else makes a stop. Each Z gains from the next, whose rate a loop has not yet come to."""
    text = """
        time to 63 every 63
        dimension d = 1..3
        index i in d
        compartments Z[i] = 1, X = 2, Y = 3, Peaks
        param level = 2.5
        -> X at Y - 2
        -> Y at 2 - X
        Z[i] -> Z[i - 1] at 0.02 each
        when X >= level: set Peaks = Peaks + 1
    """
    found = in_lanes(text, {"level": [1.001, 2.5, 2.999]})[:, -1]
    assert found[:, 5].tolist() == [11, 10, 10]
    assert found[:, 1] == pytest.approx(np.exp(-1.26) * 2.26)


def test_groups_cross_at_once_and_start_on_an_edge(in_lanes):
    """Y leaves 0 at the start. Two of the groups halve at the same time."""
    text = """
        time to 10 every 5
        dimension d = 1..3
        index i in d
        param k = 0.2, w[i] = [1, 1, 2]
        compartments X[i] = 8, Y[i], Halved[i], Began[i] = 9
        X[i] -> Y[i] at k*w[i] each
        when X[i] < 4: set Halved[i] = t
        when Y[i] > 0: set Began[i] = t
    """
    found = in_lanes(text, {"k": [0.2, 0.3]})[:, -1]
    assert found[:, 6:9] == pytest.approx(np.log(2) / np.outer([0.2, 0.3], [1, 1, 2]), rel=1e-8)
    assert found[:, 9:] == pytest.approx(0, abs=1e-9)


def test_a_first_sweep_compiles_nothing_and_later_ones_do_once_that_has_paid(parse, monkeypatch):
    model = parse("time to 1\ncompartments Fading = 1\nparam k = 1\nFading -> at k each")
    own, ks = solver.solver_for(model._system), np.linspace(0, 1, 2000)
    monkeypatch.setattr(own, "_in_machine_code", None)
    assert model.sweep({"k": ks})["Fading"][:, -1] == pytest.approx(np.exp(-ks), rel=1e-6)
    monkeypatch.setattr(own, "_seconds_in_python", 2 * solver.SECONDS_BEFORE_COMPILING)
    assert model.sweep({"k": ks[:5]})["Fading"][:, -1] == pytest.approx(np.exp(-ks[:5]), rel=1e-6)
    with pytest.raises(TypeError, match="not callable"):
        model.sweep({"k": ks})
