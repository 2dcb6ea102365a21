"""Exported models are valid, run alike in libroadrunner, and come back the same."""

import libsbml
import numpy as np
import pytest
from exchange.sbml_files import assert_close_to_peak, by_roadrunner, imported, imported_text

import compartmentc as cc
from compartmentc.exchange.exporting import system_to_sbml
from compartmentc.language import parse_system

SIR = """
compartments S = N0 - I0, I = I0, R
param N0 = 1000, I0 = 5, beta = 0.5, gamma = 1/7
I -> R at gamma each
"""
MODELS = {
    "names": """
        model "Σ <and> more"
        time from 0 to 20 every 2 in weeks
        compartments time = 990 "susceptible", Ι = 10, beta
        param β = 0.5 in 0..2, μ_T = 1e-3, pi = 0.1
        заражение: time + Ι -> 2 Ι at β*time*Ι/N
        заражение: beta -> Ι at 0.1*β*beta*Ι/N
        Ι -> beta at pi each
        Ι -> at μ_T each
        """,
    "groups": """
        time to 40 every 4
        dimension age = child, adult, old
        index a, b in age
        param C[a, b] = [[2, 4, 1], [1, 3, 1], [1, 1, 1]], pop[a] = [1000, 4000, 0]
        compartments S[a] = pop[a], I[a] = [1, 0, 0]
        let N[a] = S[a] + I[a]
        S[a] -> I[a] at 0.1*S[a]*sum(C[a, b]*I[b]/N[b] for b)
        S[a] -> S[a + 1] at 0.01/a each
        I[a] -> at 0.2 each
        at 10: move 0.1*S[a] from S[a]
        """,
    "tables and conditions": SIR
    + """
        time from 2010 to 2050 every 4
        let u = steps(2010: 1, 2015: 0.4, 2020: 0.6, 2025: 1, 2031: 2)*linear(2012: 1, 2020: 2, 2030: 1, 2040: beta)
        let wave = 1 + 0.3*sin(2*pi*t/7) + (if mod(t, 10) < 3 and not I > 900 then 0.2 else 0)
        S -> I at u*wave*beta*S*I^0.9/N
        R -> S at if 2033 <= t < 2033.01 then 50*R else 1e-3*sqrt(R)*min(1, abs(tanh(R)), floor(t))
        """,
    "events": SIR
    + """
        time from 1 to 41 every 2
        compartments V
        S -> I at beta*S*I/N
        at 0.5: set I = 0
        at 1: move 3 from S to I
        every 4 from -2 to 30: move 0.02*S from S to V
        every 7.5 from 2: move 5 - V/10 from S to V
        when I > 100: set beta = 0.5*beta; move 1 to R
        when beta < 0.3: set gamma = 0.2
        at 24: move 0.8*R from R to S; move 0.8*R from R to V
        when t > 31: move 0.5*V from V
        at 24: set R = V/10
        """,
    "calendar": SIR
    + """
        time from 2020-03-01 to 2020-04-10 every 4 in days
        S -> I at (if t < 2020-03-15 then beta else 0.1)*S*I/N
        """,
    "equations": """
        time to 30 every 3
        compartments S = 0.99, I = 0.01
        param b = 0.6, g = 0.2, mu = 0.02
        dS/dt = mu - b*S*I - mu*S
        dI/dt = (b*S - g - mu)*I
        """,
}


def exported(text):
    return system_to_sbml(parse_system(text))


def errors_in(xml):
    document = libsbml.readSBMLFromString(xml)
    document.checkConsistency()
    found = (document.getError(at) for at in range(document.getNumErrors()))
    return [error.getMessage() for error in found if error.isError() or error.isFatal()]


@pytest.mark.parametrize("text", MODELS.values(), ids=MODELS)
def test_an_export_is_valid_runs_alike_and_comes_back(text, tmp_path):
    xml, run, names = exported(text), cc.parse(text).simulate(), parse_system(text).state_names
    assert errors_in(xml) == []
    document = libsbml.readSBMLFromString(xml)
    ids = [species.getId() for species in document.getModel().getListOfSpecies()]
    again = imported(xml, tmp_path).simulate()
    assert list(again.t) == list(run.t)
    for name, sbml_id, expected in zip(names, ids, by_roadrunner(xml, run.t - run.t[0], ids), strict=True):
        assert_close_to_peak(run[name], expected, 1e-5, name)
        assert_close_to_peak(again[sbml_id if "[" in name else name], expected, 1e-5, name)


def test_the_round_trip_keeps_what_sbml_has_no_words_for(tmp_path):
    text = MODELS["names"] + "infected Ι\ninfections заражение\nparam unknown"
    before, after = parse_system(text), parse_system(imported_text(exported(text), tmp_path))
    for part in ("title", "time", "compartments", "flows", "infected", "infections", "parameter_names"):
        assert getattr(after, part) == getattr(before, part), part
    assert after.parameters[:-1] == before.parameters[:-1]
    assert np.isnan(after.parameter_values[-1])


def test_the_round_trip_keeps_dates_and_schedules(tmp_path):
    text = MODELS["calendar"] + "every 7 from 2020-03-08 to 2020-03-29: set beta = 0.9*beta"
    before, after = parse_system(text), parse_system(imported_text(exported(text), tmp_path))
    assert (after.time, after.events, after.parameters) == (before.time, before.events, before.parameters)


def test_numbers_keep_every_digit(tmp_path):
    text = "compartments S = 1\nparam k = 1/7\nS -> at 1.2345678901234567e-20*k*S + 0.12345678901234566*S"
    before, after = parse_system(text), parse_system(imported_text(exported(text), tmp_path))
    assert (after.parameters, after.flows) == (before.parameters, before.flows)


def test_scenarios_are_left_out_aloud():
    with pytest.warns(cc.ModelWarning, match="without strong"):
        xml = exported(SIR + "S -> I at beta*S*I/N\nscenario strong: beta = 0.1")
    assert "without strong" in xml
    assert errors_in(xml) == []


# Treatment fails into E. Counted as a new infection, that flow changes R0.
FAILURE = """
compartments S = 1, E, I = 0.01, T
param beta = 0.9, k = 0.5, r = 0.3, d = 0.2, p = 0.4 in 0..1
spread: S -> E at beta*S*I/(S + E + I + T)
E -> I at k each
I -> T at r each
failure: T -> E at p*d each
T -> S at (1 - p)*d each
"""
TWO_GROUPS = """
dimension g = young, old
index a, b in g
param C[a, b] = [[2, 1], [1, 2]]
compartments S[a] = 1, I[a]
S[a] -> I[a] at S[a]*sum(C[a, b]*I[b] for b)
I[a] -> at 0.5 each
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [(FAILURE, 3 / 0.6), (FAILURE + "infections spread, failure", 3 + 0.4), (TWO_GROUPS, 6)],
    ids=["by default", "with infections named", "groups"],
)
def test_the_round_trip_keeps_r0(text, expected, tmp_path):
    assert imported(exported(text), tmp_path).analyze().r0.value == pytest.approx(expected)
