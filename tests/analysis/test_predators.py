"""Hosts, predators and parasites are told apart, against closed forms."""

import numpy as np
import pytest

VALUES = "param r = 1, K = 100, a = 0.02, b = 0.05, e = 0.5, d = 0.4, beta = 0.01, c = 0.7\n"
SICK_PREY = "dS/dt = r*S*(1 - (S + I)/K) - beta*S*I - a*S*P\ndI/dt = beta*S*I - c*I - b*I*P\n"
SICK_PREDATORS = "dX/dt = r*X*(1 - X/K) - a*X*S - b*X*I\n"


def at_rest(e, death=0.4):
    """The prey and the predators without infection."""
    prey = death / (e * 0.02)
    return prey, (1 - prey / 100) / 0.02


def among_prey(prey, predators):
    return 0.01 * prey / (0.7 + 0.05 * predators)


MODELS = {
    "sick prey": (SICK_PREY + "dP/dt = e*a*S*P + e*b*I*P - d*P", among_prey(*at_rest(0.5))),
    "no loss in the meal": (SICK_PREY + "dP/dt = a*S*P + b*I*P - d*P", among_prey(*at_rest(1))),
    "young predators": (
        SICK_PREY + "dJ/dt = e*a*S*P + e*b*I*P - (0.6 + 0.2)*J\ndP/dt = 0.6*J - d*P",
        among_prey(*at_rest(0.5 * 0.75)),
    ),
    "sick predators": (
        SICK_PREDATORS + "dS/dt = e*a*X*S + e*b*X*I - d*S - beta*S*I\ndI/dt = beta*S*I - c*I",
        0.01 * at_rest(0.5)[1] / 0.7,
    ),
    "sick predators, in flows": (
        "compartments X = 50, S, I = 1\n-> X at r*X*(1 - X/K)\nX -> at a*X*S\nX -> at b*X*I\n-> S at e*a*X*S\n"
        "-> S at e*b*X*I\nS -> I at beta*S*I\nS -> at d*S\nI -> at c*I",
        0.01 * at_rest(0.5)[1] / 0.7,
    ),
    "sick predators bear sick young": (
        SICK_PREDATORS + "dS/dt = e*a*X*S - d*S - beta*S*I\ndI/dt = e*b*X*I + beta*S*I - c*I",
        (0.5 * 0.05 * at_rest(0.5)[0] + 0.01 * at_rest(0.5)[1]) / 0.7,
    ),
    "the total as a state": (
        "compartments I = 1, N = 50\ndI/dt = 2*(N - I)*I/N - (c + d + r*N/K)*I\ndN/dt = r*N*(1 - N/K) - c*I",
        2 / (0.7 + 0.4 + 1),
    ),
    "worms": ("dH/dt = r*H*(1 - H/K) - b*P\ndP/dt = 6*P*H/(50 + H) - (c + b)*P - 1.5*b*P^2/H", 6 * 100 / 150 / 0.75),
}


@pytest.mark.parametrize("name", MODELS)
def test_r0(parse, name):
    text, expected = MODELS[name]
    model, module = parse(VALUES + text), {}
    exec(model.compile(), module)
    assert model.analyze().r0.value == pytest.approx(expected)
    assert module["r0"]() == pytest.approx(expected)


@pytest.mark.parametrize("name", ["young predators", "sick predators"])
def test_naming_the_infected_keeps_the_predators(parse, name):
    text, expected = MODELS[name]
    assert parse(VALUES + text + "\ninfected I").analyze().r0.value == pytest.approx(expected)


def test_r0_is_continuous_as_a_meal_comes_to_yield_more_than_it_took(parse):
    yields, module = np.array([0.5, 0.99, 1, 1.1]), {}
    exec(parse(VALUES + MODELS["sick prey"][0]).compile(), module)
    found = module["r0"]([module["parameters"](e=e) for e in yields])
    assert found == pytest.approx(among_prey(*at_rest(yields)))


def test_a_predator_that_looks_just_like_a_strain_gets_a_note(parse):
    text = VALUES + MODELS["no loss in the meal"][0].replace("(S + I)/K", "S/K")
    assert any("If it is a predator" in note for note in parse(text).analyze().notes)


def test_unstable_equilibria_below_the_threshold_are_no_established_infection(parse):
    """In shares, the model has one with s + i + r above 1."""
    notes = (
        parse(
            "param b = 0.05, beta = 0.5, g = 0.1, a = 0.2, w = 0.02\ncompartments s = 0.99, i = 0.01, r\n"
            "ds/dt = b - b*s + w*r - (beta - a)*s*i\ndi/dt = beta*s*i - (b + g + a)*i + a*i^2\n"
            "dr/dt = g*i - (b + w)*r + a*i*r"
        )
        .analyze()
        .notes
    )
    assert any("none that was found there is stable" in note for note in notes)
