"""Flows recovered from equations: the arrows are the modeller's, and the ODEs are the typed ones."""

import random
import time
from dataclasses import replace

import pytest
import sympy

from compartmentc.diagnostics import ModelError
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.text import flow_text
from compartmentc.ir.unroll import unroll
from compartmentc.language import parse_system

GROUPS = "dimension g = 1..5; index a, b in g; "


def parse(text):
    return parse_system(text.replace("; ", "\n"))


def arrows(text):
    system = parse(text)
    return {flow_text(flow, system) for flow in system.flows}


def rates(system, flows, point):
    """Each flow's net effect and rate, where `point` gives a value for any name."""
    flat = unroll(replace(system, flows=flows))
    values = environment(flat, [point(n) for n in flat.parameter_names], [point(n) for n in flat.state_names], 3.3)
    return [({end.name: n for end, n in f.changes.items()}, float(evaluate(f.rate, values))) for f in flat.flows]


def changes(system, flows, point):
    total = dict.fromkeys(system.state_names, 0.0)
    for effect, rate in rates(system, flows, point):
        for name, count in effect.items():
            total[name] += count * rate
    return total


def somewhere(name):
    return random.Random(name).uniform(0.05, 0.45)


def assert_same_odes(text):
    """The reference is the same text with each equation written as one signed inflow."""
    system, lines = parse(text), text.replace("; ", "\n").split("\n")
    inflows = [f"-> {line[1:].replace('/dt =', ' at')}" if "/dt =" in line else line for line in lines]
    declared = {c.name: c for c in system.compartments if f"compartments {c.name}" not in text}
    inflows += [f"compartments {n}{[i.name for i in c.indices] or ''}".replace("'", "") for n, c in declared.items()]
    if any(let.implicit for let in system.lets):
        inflows.append(f"let N = {' + '.join(system.state_names)}")
    reference = parse("\n".join(inflows))
    expected = changes(reference, reference.flows, somewhere)
    for flows in (system.flows, *system.alternative_flows):
        assert changes(system, flows, somewhere) == pytest.approx(expected, rel=1e-11, abs=1e-13)


RECOVERIES = {
    "births are no transfer": (
        "param b, g, mu; dS/dt = mu*N - b*S*I/N - mu*S; dI/dt = (b*S/N - g - mu)*I; dR/dt = g*I - mu*R",
        "-> S at mu*N; S -> at mu*S; S -> I at b*S*I/N; I -> at mu*I; I -> R at g*I; R -> at mu*R",
    ),
    "births written out": (
        "param mu, g; dS/dt = mu*(S + I) - mu*S - S*I; dI/dt = S*I - mu*I",
        "-> S at mu*(S + I); S -> at mu*S; S -> I at S*I; I -> at mu*I",
    ),
    "shares stay whole": (
        "param k, p, g; dE/dt = -k*E; dI/dt = p*k*E - g*I; dA/dt = (1 - p)*k*E - g*A; dR/dt = g*(I + A)",
        "E -> I at p*k*E; E -> A at (1 - p)*k*E; I -> R at g*I; A -> R at g*A",
    ),
    "a share multiplied out": (
        "param g, p; dI/dt = -g*I; dR/dt = g*I - p*g*I; dD/dt = p*g*I",
        "I -> R at (1 - p)*g*I; I -> D at p*g*I",
    ),
    "the rest of a share leaves": ("param g, p; dI/dt = -g*I; dR/dt = p*g*I", "I -> R at p*g*I; I -> at (1 - p)*g*I"),
    "shares as a quotient": (
        "param k, p, q; dA/dt = -k*A; dB/dt = p/(p + q)*k*A; dC/dt = q/(p + q)*k*A",
        "A -> B at p*k*A/(p + q); A -> C at q*k*A/(p + q)",
    ),
    "numbers": ("dS/dt = -0.026753*S; dV/dt = 0.019301*S", "S -> V at 0.019301*S; S -> at 0.007452*S"),
    "lets on one side only": (
        "param b, e; let lam = b*(I + e*A); dS/dt = -lam*S; dI/dt = b*S*I; dA/dt = e*b*A*S",
        "S -> I at b*S*I; S -> A at e*b*A*S",
    ),
    "shedding and a counter": (
        "param b, g, xi, d; let lam = b*W/(1 + W); dS/dt = -lam*S; dI/dt = lam*S - g*I; dW/dt = xi*I - d*W; "
        "dC/dt = lam*S",
        "S -> I at lam*S; I -> at g*I; -> W at xi*I; W -> at d*W; -> C at lam*S",
    ),
    "a burst is shedding": (
        "param b, e, n = 100; dT/dt = -b*T*V; dI/dt = b*T*V - e*I; dV/dt = n*e*I - b*T*V",
        "T + V -> I at b*T*V; I -> at e*I; -> V at n*e*I",
    ),
    "no susceptibles": (
        "param c, r; dx/dt = c*y*(1 - x) - r*x; dy/dt = c*x*(1 - y) - r*y",
        "-> x at c*y*(1 - x); x -> at r*x; -> y at c*x*(1 - y); y -> at r*y",
    ),
    "net growth": (
        "param r, K, b, mu; dS/dt = r*S*(1 - S/K); dP/dt = (b - mu)*P",
        "-> S at r*S; S -> at r*S^2/K; -> P at b*P; P -> at mu*P",
    ),
    "exchange": ("param m; dA/dt = m*(B - A); dB/dt = m*(A - B)", "A -> B at m*A; B -> A at m*B"),
    "a seasonal death rate": (
        "param k, m; let mu = m*(1 - cos(t)); dE/dt = -(k + mu)*E; dI/dt = k*E",
        "E -> I at k*E; E -> at m*(1 - cos(t))*E",
    ),
    "rates chosen by a switch": (
        "param on; let g = if on == 0 then 0.25 else 0.5; let u = if on == 0 then 0.1 else 0.2; "
        "dI/dt = -(g + u)*I; dR/dt = g*I",
        "I -> R at g*I; I -> at u*I",
    ),
    "births into the exposed": (
        "param mu, p; dS/dt = (1 - p)*mu*I - S*I - mu*S; dE/dt = S*I + p*mu*I - (1 + mu)*E; dI/dt = E - mu*I",
        "-> S at (1 - p)*mu*I; -> E at p*mu*I; S -> E at S*I; E -> I at E; S -> at mu*S; E -> at mu*E; I -> at mu*I",
    ),
    "the recovered as what remains": (
        "param w, N; dS/dt = w*(N - S - I) - S*I; dI/dt = S*I - I",
        "-> S at w*(N - S - I); S -> I at S*I; I -> at I",
    ),
    "what remains of the default N": (
        "param w; dS/dt = w*(N - S - I) - S*I; dI/dt = S*I - I; dR/dt = I - w*R",
        "R -> S at w*R; S -> I at S*I; I -> R at I",
    ),
    "a share that moves with the state": (
        "let u = I/(1 + I); dS/dt = -S*I; dI/dt = (1 - u)*S*I; dQ/dt = u*S*I",
        "S -> I at (1 - u)*S*I; S -> Q at u*S*I",
    ),
    "division": ("param k; dA/dt = -k*A; dB/dt = 2*k*A", "A -> 2 B at k*A"),
    "time": (
        "param e, v; dS/dt = -(1 + e*cos(t))*S*I - (if t > 5 then v*S else 0); dI/dt = S*I*(1 + e*cos(t)); "
        "dV/dt = (if t > 5 then v else 0)*S",
        "S -> I at S*I*(1 + e*cos(t)); S -> V at (if t > 5 then v else 0)*S",
    ),
    "ageing": (
        GROUPS + "param C[a, b], r[a], g; let lam[a] = sum(C[a, b]*I[b] for b); "
        "dS[a]/dt = r[a - 1]*S[a - 1] - (lam[a] + r[a])*S[a]; dI[b]/dt = lam[b]*S[b] - g*I[b]; "
        "dR/dt = g*sum(I[a] for a)",
        "S[a - 1] -> S[a] at r[a - 1]*S[a - 1]; S[5] -> at r[5]*S[5]; S[b] -> I[b] at lam[b]*S[b]; I[a] -> R at g*I[a]",
    ),
    "stages": (
        GROUPS + "param k; compartments E[a]; dS/dt = -S*I; dE[1]/dt = S*I - k*E[1]; "
        "dE[a + 1]/dt = k*(E[a] - E[a + 1]); dI/dt = k*E[5]",
        "S -> E[1] at S*I; E[a] -> E[a + 1] at k*E[a]; E[5] -> I at k*E[5]",
    ),
    "migration": (
        GROUPS + "param m[a, b]; dS[a]/dt = sum(m[b, a]*S[b] for b) - S[a]*sum(m[a, b] for b)",
        "S[b] -> S[a] at m[b, a]*S[b]",
    ),
    "strains": (
        GROUPS + "param c[a]; dS/dt = -S*sum(c[a]*I[a] for a); dI[a]/dt = c[a]*S*I[a]",
        "S -> I[a] at c[a]*S*I[a]",
    ),
}


@pytest.mark.parametrize(("text", "expected"), RECOVERIES.values(), ids=RECOVERIES)
def test_the_arrows_are_the_modellers(text, expected):
    assert arrows(text) == set(expected.split("; "))
    assert_same_odes(text)


@pytest.mark.parametrize("text", [text for text, _ in RECOVERIES.values()], ids=RECOVERIES)
def test_the_order_of_statements_changes_no_rate(text):
    def table(lines):
        system = parse("; ".join(lines))
        return sorted(
            (sorted(effect.items()), round(rate, 12)) for effect, rate in rates(system, system.flows, somewhere)
        )

    assert table(text.split("; ")) == table(text.split("; ")[::-1])


def generated_flows(draw):
    names = [f"X{n}" for n in range(draw.randint(2, 6))]
    flows, parameters = [], []
    for n in range(draw.randint(2, 9)):
        source, target, other = *draw.sample(names, 2), draw.choice(names)
        parameters += [f"k{n}", f"p{n}"]
        rate = f"k{n}*{source}" + draw.choice(["", "", f"*{other}", f"*{other}/(1 + {other})", "*exp(-t)"])
        kind = draw.choice(["transfer", "transfer", "split", "outflow", "inflow"])
        if kind == "split":
            third = draw.choice([None, *(name for name in names if name not in (source, target))])
            flows += [(source, target, f"(1 - p{n})*{rate}"), (source, third, f"p{n}*{rate}")]
        else:
            flows.append((source * (kind != "inflow") or None, target * (kind != "outflow") or None, rate))
    return names, parameters, flows


@pytest.mark.parametrize("seed", range(60))
def test_generated_flows_survive_being_written_as_equations(seed):
    names, parameters, flows = generated_flows(random.Random(seed))
    rewrite = [str, sympy.expand, lambda text: sympy.collect(sympy.sympify(text), names)][seed % 3]
    lines = [f"param {', '.join(parameters)}"]
    for name in names:
        signed = [f"{'-+'[target == name]} {rate}" for source, target, rate in flows if name in (source, target)]
        lines.append(f"d{name}/dt = {rewrite(' '.join(signed) or '0')}")
    assert_same_odes("; ".join(lines))

    system, point = parse("; ".join(lines)), {name: somewhere(name) for name in names + parameters} | {"t": 3.3}
    expected, found = {}, {}
    for source, target, rate in flows:
        if source and target:
            expected[source, target] = expected.get((source, target), 0) + float(sympy.sympify(rate).subs(point))
    for effect, rate in rates(system, system.flows, somewhere):
        assert rate >= 0
        if len(effect) == 2:
            pair = tuple(sorted(effect, key=effect.get))
            found[pair] = found.get(pair, 0) + rate
    assert found == pytest.approx(expected)


def generated_term(draw, depth=0):
    at = draw.choice(["a", "a", "a - 1", "a + 1", "1", "5"])
    simple = [f"S[{at}]", f"I[{at}]", f"S[{at}]", "R", f"r[{at}]", "k", "0.5", "2", f"L[{at}]", "(1 - k)", "a"]
    if depth > 1 or draw.random() < 0.25:
        return draw.choice(simple)
    x, y = generated_term(draw, depth + 1), generated_term(draw, depth + 1)
    over_b = x.replace("a", "b") if "sum" not in x else x
    shapes = [f"{x}*{y}"] * 5 + [f"({x} + {y})", f"({x} - {y})", f"{x}/(3 + ({y})^2)", f"sum({over_b}*{y} for b)"]
    return draw.choice([*shapes, f"(if a > 2 then {x} else {y})", f"(if t > 1 then {x} else {y})", f"sum({x} for a)"])


@pytest.mark.parametrize("seed", range(30))
def test_any_grouped_equations_keep_their_odes(seed):
    draw = random.Random(seed)
    terms = [generated_term(draw) for _ in range(4)]

    def side():
        return " ".join(f"{draw.choice('+-')} {draw.choice(['', '', 'k*', '0.3*'])}{x}" for x in draw.sample(terms, 3))

    assert_same_odes(
        f"{GROUPS}param k, r[a]; let L[a] = r[a]*sum(r[b]*I[b] for b) + k; "
        f"dS[a]/dt = {side()}; dI[a]/dt = {side()}; dR/dt = sum({side()} for a)"
    )


@pytest.mark.parametrize(
    ("loss", "gain", "outcome"),
    [("0.505", "0.486", "vanish"), ("0.486", "0.505", "appear"), ("b1", "b2", "vanish"), ("b2", "b1", "appear")],
)
def test_a_near_match_is_a_warning(loss, gain, outcome):
    text = f"param b1 = 0.505, b2 = 0.486; dS/dt = -{loss}*S*I/N; dI/dt = {gain}*S*I/N"
    (warning,) = [warning for warning in parse(text).warnings if warning.code == "W05"]
    assert all(word in warning.message for word in (loss, gain, outcome))
    assert_same_odes(text)


@pytest.mark.parametrize("gain", ["0.5*S*I", "0.1*S*I", "0.5*p*S*I"])
def test_a_match_or_a_plain_share_is_no_warning(gain):
    warnings = parse(f"param p = 0.95; dS/dt = -0.5*S*I; dI/dt = {gain} - 0.2*I; dR/dt = 0.19*I").warnings
    assert "W05" not in [warning.code for warning in warnings]


def test_a_loss_that_outlasts_its_compartment_is_a_warning():
    assert [warning.code for warning in parse("param g; dI/dt = -g*R; dR/dt = g*I - R").warnings] == ["W03"]


def test_shedding_does_not_join_the_water_to_the_default_n():
    with pytest.raises(ModelError, match="E09"):
        parse("param g, xi; dS/dt = -S*W/N; dI/dt = S*W/N - g*I; dW/dt = xi*I - W")


def test_births_beside_deaths_have_a_second_reading():
    system = parse("param p, mu; dS/dt = -S*I; dI/dt = S*I + p*mu*I - mu*I")
    (other,) = system.alternative_flows
    assert "-> I at p*mu*I" in [flow_text(flow, system) for flow in system.flows]
    assert {flow_text(flow, system) for flow in other} == {"S -> I at S*I", "I -> at (1 - p)*mu*I"}


def test_a_clear_model_has_one_reading():
    assert parse(RECOVERIES["shares stay whole"][0]).alternative_flows == ()


def test_expansion_is_bounded():
    product = "*".join(f"(S + {n}*I + k)" for n in range(1, 40))
    doubling = "; ".join(f"let x{n + 1} = x{n}*(x{n} + k)" for n in range(100))
    started = time.process_time()
    system = parse(f"param k; let x0 = S + I; {doubling}; dS/dt = -{product}*S - x100*S; dI/dt = {product}*S")
    assert time.process_time() - started < 20
    assert len(system.flows) < 1000
