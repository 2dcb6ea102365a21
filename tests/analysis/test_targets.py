"""A wanted R0, and an equilibrium as the start, against closed forms."""

import math
import runpy

import numpy as np
import pytest

import compartmentc as cc

HEAD = "compartments S = 990, I = 10, R\nparam beta = 0.3, gamma = 0.1, mu = 0.025\nscenario care: gamma = 0.225\n"
SIR = {
    "flows": HEAD + "-> S at mu*N\nS -> I at beta*S*I/N\nI -> R at gamma*I\nS, I, R -> at mu each\n",
    "equations": HEAD + "S' = mu*N - beta*S*I/N - mu*S\nI' = beta*S*I/N - (gamma + mu)*I\nR' = gamma*I - mu*R\n",
}
SIS = "compartments S = 990, I = 10\nparam beta = 0.3, gamma = 0.1\nS -> I at beta*S*I/N\nI -> S at gamma*I\n"
GROUPS = """dimension age = 1..{size}
index a, b in age
param C[a, b] = 2, gamma = 0.1{more}
compartments S[a] = 99, I[a] = 1
S[a] -> I[a] at {factor}S[a]*sum(C[a, b]*I[b]/100 for b)
I[a] -> S[a] at gamma each
"""


def endemic(r0):
    cases = 1000 * (1 - 1 / r0) * 0.025 / 0.125
    return [1000 / r0, cases, 4 * cases]


def start_of(model, **options):
    run = model.simulate(to=1, **options)
    return [run[name][0] for name in model.compartments]


@pytest.fixture(params=SIR)
def model(request):
    return cc.parse(SIR[request.param])


def test_r0_is_set_after_the_values_and_before_the_scenario(model):
    aimed = model.with_values({"gamma": 0.475}, r0=2.5)
    assert aimed.parameters["beta"] == pytest.approx(1.25, rel=1e-12)
    assert "beta was set to 1.25, to give the baseline's R0 the value 2.5." in aimed.notes
    assert model.with_values(scenario="care", r0=4).analyze().r0.value == pytest.approx(2)
    assert model.analyze(r0=2, along="gamma").bifurcation.parameter == "gamma"
    assert model.with_values(r0=2, along="gamma").parameters["gamma"] == pytest.approx(0.125)


def test_the_start_is_the_baselines_and_comes_before_swept_values(model, tmp_path):
    assert start_of(model, r0=4, start="endemic", scenario="care") == pytest.approx(endemic(4))
    assert start_of(model, start="disease-free") == pytest.approx([1000, 0, 0])
    run = model.sweep({"beta": np.linspace(0.5, 1, 5000)}, r0=4, start="endemic", to=50, every=50)
    assert run["I"][:, 0] == pytest.approx(endemic(4)[1])
    assert run["I"][0, -1] == pytest.approx(endemic(4)[1], rel=1e-6)
    assert len(run.notes) == 2
    model.with_values(r0=4, start="endemic").compile(tmp_path / "sir.py")
    assert runpy.run_path(str(tmp_path / "sir.py"))["simulate"]([0, 50])[-1, 1] == pytest.approx(
        endemic(4)[1], rel=1e-6
    )


@pytest.mark.parametrize("given", ["", " = 0", " = 1e-9", " = 3 per week"])
def test_the_parameter_may_have_any_value_or_none(given):
    model = cc.parse("time in days\n" + SIS.replace(" = 0.3", given))
    assert model.with_values(r0=2).parameters["beta"] == pytest.approx(1.4 if "week" in given else 0.2)


def test_a_factor_for_an_intervention_is_left_alone():
    text = "param caution = 1\n" + SIS.replace("beta*S", "caution*beta*S") + "scenario masks: caution = 0.8"
    assert cc.parse(text).with_values(r0=2).parameters == pytest.approx({"caution": 1, "beta": 0.2, "gamma": 0.1})
    assert "gives caution a value of its own" in cc.parse(text).with_values(r0=2, along="caution").notes[-1]


def test_a_start_that_changes_r0_is_remarked():
    model = cc.parse(HEAD + "compartments V\nS -> I at beta*S*I/N\nI -> R at gamma*I\nS -> V at mu*S")
    with pytest.warns(cc.ModelWarning, match="it is 2 at the model's own, and 0 at this start"):
        model.with_values(r0=2, start="disease-free")


def test_a_vector_borne_r0_is_a_square_root():
    text = "param b = 0.5, c = 0.2, g = 0.1, m = 0.1\nH' = b*V*(1 - H) - g*H\nV' = c*H*(1 - V) - m*V"
    assert cc.parse(text).with_values(r0=3, along="b").parameters["b"] == pytest.approx(9 * 0.01 / 0.2)


@pytest.mark.exhaustive
def test_groups_have_their_factor_set_or_the_whole_matrix_scaled():
    with_factor = cc.parse(GROUPS.format(size=3, more=", q = 1", factor="q*")).with_values(r0=3, start="endemic")
    assert with_factor.parameters["q"] == pytest.approx(0.05)
    assert start_of(with_factor) == pytest.approx([100 / 3] * 3 + [200 / 3] * 3)
    large = cc.parse(GROUPS.format(size=300, more="", factor="")).with_values(r0=3, start="disease-free")
    assert large.parameters["C[7,9]"] == pytest.approx(0.001)
    assert start_of(large) == pytest.approx([100] * 300 + [0] * 300)


def test_where_the_model_repeats_it_is_the_periodic_r0():
    seasonal = cc.parse(SIS.replace("beta*S", "beta*(1 + cos(2*pi*t/365)/2)*S")).with_values(r0=1.5)
    assert seasonal.parameters["beta"] == pytest.approx(0.15, rel=1e-6)
    assert "periodic R0" in seasonal.notes[-1]


def test_a_count_keeps_its_value_and_a_growing_population_its_size():
    counted = cc.parse(SIS + "let N = S + I\ncompartments C = 5\n-> C at beta*S*I/N")
    assert start_of(counted, start="endemic") == pytest.approx([1000 / 3, 2000 / 3, 5])
    assert start_of(cc.parse(SIS + "-> S at 0.05*N"), start="endemic") == pytest.approx([500, 500])


def test_of_two_endemic_equilibria_the_stable_one_is_taken():
    # I/N is a root of 0.08*(1 + 5*x)*(1 - x) = 0.1.
    model = cc.parse(SIS.replace("beta*S", "beta*(1 + 5*I/N)*S").replace("0.3", "0.08"))
    assert start_of(model, start="endemic")[1] == pytest.approx(1000 * (4 + math.sqrt(11)) / 10)


def test_sensitivity_holds_the_parameter_that_was_set():
    model = cc.parse(SIS.replace("0.3", "0.3 in 0.1..1").replace("= 0.1\n", "= 0.1 in 0.05..0.2\n"))
    assert list(model.sensitivity("R0", r0=2, samples=64).table()["parameter"]) == ["gamma"]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (SIS, {"r0": 0}, "must be above 0"),
        (SIS, {"r0": math.nan}, "finite"),
        (SIS, {"along": "beta"}, "no R0 is given"),
        (SIS, {"r0": 2, "along": "bta"}, "did you mean beta"),
        (SIS.replace("gamma = 0.1", "gamma"), {"r0": 2}, "no value for gamma"),
        (SIS.replace("0.3", "0.3 in 0..1"), {"r0": 20}, "no value of beta from 0 to 1 gives an R0 of 20"),
        (SIS + "S -> I at 0.5*S*I/N", {"r0": 2}, "no value of beta gives an R0 of 2; it is 8 now"),
        (SIS.replace("beta = 0.3, ", "").replace("beta", "0.3"), {"r0": 2}, "name the one that is to give R0"),
        ("compartments X = 1\nparam k = 1\nX -> at k*X", {"r0": 2}, "not defined"),
        (SIS, {"start": np.zeros(2)}, "start is endemic or disease-free"),
        (SIS, {"start": "endemc"}, "did you mean endemic"),
        (SIS, {"r0": 0.5, "start": "endemic"}, "no endemic equilibrium to start at: R0 is 0.5"),
        (SIS.replace("I -> S", "I -> "), {"start": "endemic"}, "no endemic equilibrium"),
        (SIS.replace("gamma = 0.1", "gamma"), {"start": "endemic"}, "gamma"),
    ],
)
def test_what_cannot_be_set_is_refused(text, options, words):
    with pytest.raises(cc.ModelError, match=words):
        cc.parse(text).with_values(**options)


def test_the_commands(command, tmp_path):
    (tmp_path / "sis.cmp").write_text(SIS)
    result = command("simulate", "sis.cmp", "--to", 1, "--set", "gamma=0.2", "--r0", 4, "--start", "endemic")
    assert "note: beta was set to 0.8" in result.stderr
    assert [float(cell) for cell in result.stdout.splitlines()[-1].split(",")] == pytest.approx([1, 250, 750])
    assert "gamma was set to 0.15" in command("compile", "sis.cmp", "--r0", 2, "--along", "gamma").stderr
