"""R0 and Rt by sparse iteration: against closed forms, and against dense matrices on models that fit those too."""

import math

import numpy as np
import pytest
from scipy.sparse import csr_array, eye_array

import compartmentc as cc
from compartmentc.analysis.numeric.sparse_radius import m_matrix_factors, sparse_radius
from compartmentc.analysis.r0 import planning
from compartmentc.analysis.wording import LargeReason, Note, Reason

HEAD = """
    time to 30 every 15
    dimension age = 1..{ages}
    dimension place = 1..{places}
    index a, b in age
    index p, q in place
    param beta = 0.1, gamma = 0.2, m = 0.05
    compartments S[a, p] = 100*a + 7*p, E[a, p], I[a, p] = p, R[a, p] = 3*a{more}
    let N[a, p] = S[a, p] + E[a, p] + I[a, p] + R[a, p]
    E[a, p] -> I[a, p] at 0.3 each
    I[a, p] -> R[a, p] at gamma each
"""
LOCAL = (
    "S[a, p] -> E[a, p] at beta*S[a, p]*sum((I[b, p] + m*I[b, p + 1] + m*I[b, p - 1])/N[b, p]/(1 + abs(a - b)) for b)\n"
)
MASS_ACTION = "S[a, p] -> E[a, p] at beta/900*S[a, p]*sum(I[b, q]*(if p == q then 1 else m) for b, q)\n"
LEAKY = MASS_ACTION.replace("S[", "V[").replace("900", "2000")
DEATHS = "S[a, p], E[a, p], I[a, p], R[a, p] -> at 0.01*a each\n"
AGEING = "".join(f"{name}[a, p] -> {name}[a + 1, p] at 0.02 each\n" for name in "SEIR")
VACCINATED = ", V[a, p]"
MODELS = {
    "closed": (LOCAL, ""),
    "one force": (MASS_ACTION, ""),
    "waning": (MASS_ACTION + "R[a, p] -> S[a, p] at 0.01 each", ""),
    "births and ageing": (MASS_ACTION + DEATHS + AGEING + "-> S[1, p] at 5*p", ""),
    "births that match deaths": (LOCAL + DEATHS + "-> S[a, p] at 0.01*a*N[a, p]", ""),
    "migration": (MASS_ACTION + "S[a, p] -> S[a, q] at 0.01*q each\nI[a, p] -> I[a, p + 1] at 0.1 each", ""),
    "a vaccine for the old": (
        MASS_ACTION + "S[a, p] -> V[a, p] at if a > 4 then 0.1*S[a, p] else 0\nV[a, p] -> S[a, p] at 0.02 each",
        VACCINATED,
    ),
    "a vaccine that lasts": (MASS_ACTION + "S[a, p] -> V[a, p] at 0.1 each", VACCINATED),
    "a leaky one": (MASS_ACTION + LEAKY + "S[a, p] -> V[a, p] at 0.1 each", VACCINATED),
    "deaths alone": (MASS_ACTION + DEATHS, ""),
    "the dead, counted": (MASS_ACTION + "I[a, p] -> D at 0.01*a each", ", D = 900"),
    "water": (
        "S[a, p] -> E[a, p] at beta*S[a, p]*W[p]/(500 + W[p])\n-> W[p] at sum(a*I[a, p] for a)\nW[p] -> at 2 each",
        ", W[p]",
    ),
    "vectors": (
        "S[a, p] -> E[a, p] at S[a, p]*Y[p]/sum(N[b, p] for b)\n-> X[p] at 90*p\nX[p], Y[p] -> at 0.1 each\n"
        "X[p] -> Y[p] at beta*X[p]*sum(I[b, p] + m*I[b, p + 1] for b)/sum(N[b, p] for b)",
        ", X[p] = 10, Y[p]",
    ),
    "relapse and a power": (
        "S[a, p] -> E[a, p] at S[a, p]*beta*I[a, p]/(N[a, p] + I[a, p]^2)\nR[a, p] -> I[a, p] at 0.01 each\n"
        "R[a, p] -> S[a, p] at 0.03 each",
        "",
    ),
    "seasons and a table": (LOCAL.replace("beta*", "beta*steps(0: 1, 10: 0.5)*(1 + sin(t)/2)*"), ""),
}


def model_text(flows, more="", ages=6, places=7):
    return HEAD.format(ages=ages, places=places, more=more) + flows


@pytest.fixture
def as_if_large(monkeypatch):
    return lambda: monkeypatch.setattr(planning, "MOST_STATES", 100)


@pytest.mark.parametrize("name", MODELS)
def test_sparse_matrices_give_what_dense_ones_do(parse, as_if_large, name):
    def numbers():
        model = parse(model_text(*MODELS[name]))
        return [model.analyze().r0.value, *model.simulate(show="Rt")["Rt"]]

    dense = numbers()
    as_if_large()
    assert numbers() == pytest.approx(dense, rel=1e-8)


def test_twelve_thousand_states_have_their_closed_form(parse):
    """The next-generation matrix is a Kronecker product, of a matrix of ones and a tridiagonal one."""
    flows = "S[a, p] -> E[a, p] at beta*S[a, p]*sum((I[b, p] + m*I[b, p + 1] + m*I[b, p - 1])/N[b, p] for b)"
    text = model_text(flows, ages=15, places=200).replace("100*a + 7*p", "1000 - p - 3*a")
    model, r0 = parse(text), 0.1 / 0.2 * 15 * (1 + 2 * 0.05 * math.cos(math.pi / 201))
    analysis = model.analyze()
    assert analysis.r0.value == pytest.approx(r0, rel=1e-9)
    assert Note.SPARSE in [note.kind for note in analysis.notes] and "R0 = 8.2499" in str(analysis)
    assert analysis.thresholds["beta"].reason.kind == Reason.ONLY_R0
    assert analysis.to_json()["r0"]["value"] == analysis.r0.value
    assert analysis.r0_along("gamma", [0.4]) == pytest.approx(r0 / 2, rel=1e-9)


@pytest.mark.parametrize(
    ("flows", "needs"),
    [
        (LOCAL + DEATHS + AGEING, LargeReason.DRIFTS),
        (LOCAL + DEATHS + "-> S[a, p] at 0.1*N[a, p]", LargeReason.DRIFTS),
        (LOCAL + "-> S[a, p] at 1", LargeReason.DRIFTS),
        (LOCAL + "-> S[a, p] at S[a, p]*(1 - N[a, p]/900)", LargeReason.NOT_LINEAR),
        (LOCAL + "S[a, p] -> R[a, p] at max(a - 4, 0) each", LargeReason.UNLIKE_GROUPS),
        (LOCAL + "-> E[a, p] at max(a - 4, 0)", LargeReason.UNLIKE_GROUPS),
        ("S[a, p] -> E[a, p] at S[a, p]*sqrt(I[a, p])/900", LargeReason.POWERS),
        (LOCAL.replace("beta*", "beta*(3.5 - a)*"), LargeReason.NO_METHOD),
    ],
)
def test_what_is_not_sure_has_no_number(parse, as_if_large, flows, needs):
    as_if_large()
    r0 = parse(model_text(flows)).analyze().r0
    assert r0.value is None and r0.reason.parts["needs"].kind == needs


def test_a_sweep_and_a_target_have_it_too(parse, as_if_large):
    r0 = parse(model_text(LOCAL)).analyze().r0.value
    as_if_large()
    model = parse(model_text(LOCAL))
    assert model.sweep_summary({"beta": [0.05, 0.2]})["R0"] == pytest.approx([r0 / 2, 2 * r0])
    assert model.with_values(r0=3, along="beta").parameters["beta"] == pytest.approx(0.3 / r0)
    with pytest.raises(cc.ModelError, match="--along"):
        model.with_values(r0=3)


@pytest.mark.parametrize(("diagonal", "radius"), [([2.0] * 300, 2), ([0.0] * 300, 0), ([1.0] * 299 + [1.5], 1.5)])
def test_a_one_way_chain_does_not_mislead_the_iteration(diagonal, radius):
    """Its eigenvalues are its diagonal, but round-off alone would move them by nearly 3."""
    new, transitions = csr_array(np.diag(diagonal) + 3 * np.eye(300, k=-1)), csr_array(eye_array(300))
    assert sparse_radius(new, transitions, m_matrix_factors(transitions)) == pytest.approx(radius, rel=1e-9, abs=0)


@pytest.mark.parametrize("places", [7, 22])
def test_the_summary_claims_no_search_that_was_not_made(parse, places):
    analysis = parse(model_text(LOCAL + "R[a, p] -> S[a, p] at 0.01 each", places=places)).analyze()
    assert "were not searched for" in str(analysis) and "the search does not rule" not in str(analysis)
