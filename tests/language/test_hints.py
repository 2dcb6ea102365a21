"""Each bad program beside its exact message. Following the hint must give the one model that all of them mean.

A last line `# follow: [wrong, right]` is the edit that the hint asks for. A third entry gives the hint's own words,
where they are not the new text itself.
"""

import json
import re
from pathlib import Path

import pytest
from scipy.integrate import solve_ivp

import compartmentc as cc
from compartmentc.language import parse_system

PROGRAMS = sorted((Path(__file__).parent / "bad_programs").glob("*.cmp"))
FOLLOW = re.compile(r"^# follow: (.*)\n", re.M)


def text_of(path):
    return path.read_text(encoding="utf-8")


def messages(path):
    try:
        return parse_system(text_of(path), path.name).warnings
    except cc.ModelError as error:
        return error.diagnostics


@pytest.fixture(scope="module")
def meant():
    def change(_, y):
        new = 0.3 * y[0] * y[1] / y.sum()
        return [-new, new - 0.1 * y[1], 0.1 * y[1]]

    return solve_ivp(change, (0, 60), [1e6, 10, 0], rtol=1e-10, atol=1e-8).y[:, -1]


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_the_message(path):
    assert "\n".join(map(str, messages(path))) + "\n" == text_of(path.with_suffix(".txt"))


@pytest.mark.parametrize(
    "path", [each for each in PROGRAMS if FOLLOW.search(text_of(each))], ids=lambda path: path.stem
)
def test_following_the_hint_gives_the_model_that_was_meant(path, meant):
    wrong, right, *words = json.loads(FOLLOW.search(text_of(path))[1])
    (message,) = messages(path)
    assert (words or [right])[0] in message.hint
    model = cc.parse(FOLLOW.sub("", text_of(path)).replace(wrong, right, 1))
    run = model.simulate(to=60, every=60, tol=1e-9)
    assert model.warnings == ()
    assert [run[name][-1] for name in "SIR"] == pytest.approx(meant, rel=1e-6)


@pytest.mark.parametrize(
    ("known", "typed"), [("beta_h", "beta_v"), ("mu", "mu_T"), ("beta", "beta2"), ("beta", "eta"), ("Ih", "Iv")]
)
def test_a_name_of_its_own_is_not_taken_for_a_misspelling(known, typed):
    with pytest.raises(cc.ModelError, match="hint: declare it"):
        parse_system(f"compartments S\nparam {known} = 1\nS -> at {known}*{typed}*S")


def test_each_is_not_offered_for_a_rate_that_has_its_source():
    (warning,) = parse_system("compartments S = 9, I = 1\nS -> I at S*I/N - I").warnings
    assert "each" not in warning.hint


@pytest.mark.parametrize("text", ["S' = -S*I\nI' = S*I - I", "compartments S, I\n-> S at 1\nS -> I at S*I"])
def test_a_run_without_initial_values_warns(text):
    with pytest.warns(cc.ModelWarning, match=r"no compartment has an initial value.*I \[W16\]"):
        cc.parse(text).simulate(to=1)


@pytest.mark.filterwarnings("error")
def test_a_run_that_has_somebody_in_it_is_quiet():
    model = cc.parse("S' = -S*I\nI' = S*I - I\nscenario seeded: I = 1")
    assert model.simulate({"I": 1}, to=1)["I"][0] == model.simulate(scenario="seeded", to=1)["I"][0] == 1
    assert cc.parse("compartments S\n-> S at 2").simulate(to=1)["S"][-1] == pytest.approx(2)
