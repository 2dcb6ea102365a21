"""Models of many kinds, each with the R0 that hand algebra gives and its infected compartments."""

import functools
import math
from typing import NamedTuple

import numpy as np

from compartmentc.analysis.r0.source import r0_source
from compartmentc.ir.evaluate import initial_state

SIR = "S -> I at beta*S*I/N\nI -> R at gamma*I\n"
VALUES = "param beta = 0.3, gamma = 0.1\n"
CLOSED = f"compartments S = 990, I = 10, R\n{VALUES}"
MASS = "param beta = 0.0003, gamma = 0.1\nS -> I at beta*S*I\nI -> R at gamma*I\n"


def generated(system):
    """The part of the compiled module that gives R0, which needs no compiler."""
    module = {"np": np, "math": math, "functools": functools, "PARAMETERS": system.parameter_names}
    module["_in_order"] = np.asarray
    module["initial"] = lambda p: initial_state(system, p)
    exec(r0_source(system), module)
    return module


class Known(NamedTuple):
    text: str
    r0: float
    infected: str


KNOWN = {
    "sir": Known(CLOSED + SIR, 3, "I"),
    "immune at the start go back": Known("compartments S = 890, I = 10, R = 100\n" + MASS, 3, "I"),
    "vaccinated at the start stay": Known(
        "compartments S = 590, V = 400, I = 10, R\nV -> I at 0.2*beta*V*I\n" + MASS, 3 * (0.59 + 0.2 * 0.4) / 0.99, "I"
    ),
    "leaky vaccine beside sis": Known(
        f"compartments S = 300, V = 700, I = 0\n{VALUES}S -> I at beta*S*I/N\nV -> I at 0.2*beta*V*I/N\n"
        "I -> S at gamma*I",
        3 * (0.3 + 0.14),
        "I",
    ),
    "reinfection": Known(f"compartments S = 690, I = 10, R = 300\n{VALUES}{SIR}R -> I at 0.2*beta*R*I/N", 3, "I"),
    "one-way vaccination": Known(f"compartments S = 790, V = 200, I = 10, R\n{VALUES}{SIR}S -> V at 0.01*S", 2.4, "I"),
    "vaccination that wanes": Known(
        f"compartments S = 990, V, I = 10, R\n{VALUES}{SIR}S -> V at 0.03*S\nV -> S at 0.01*V", 0.75, "I"
    ),
    "all newborns vaccinated": Known(
        f"compartments S = 990, I = 10, R\n{VALUES}param v = 1\n{SIR}-> S at 1 - v\n-> R at v\nS, I, R -> at 0.01 each",
        0,
        "I",
    ),
    "fear is no transmission": Known(
        f"compartments S = 990, V, I = 10, R\n{VALUES}{SIR}S -> V at 2*S*I/N\nV -> S at V", 3, "I"
    ),
    "traced contacts": Known(
        f"compartments S = 990, Q, H, I = 10, R\n{VALUES}{SIR}S -> Q at S*I/N\nQ -> S at Q/14\n"
        "S -> H at 0.1*S*I/N\nH -> R at H",
        3,
        "I",
    ),
    "awareness": Known(
        f"compartments S = 990, A, I = 10, R, M\n{VALUES}let N = S + A + I + R\n{SIR}-> M at I\nM -> at M\n"
        "S -> A at 0.001*S*M\nA -> S at 0.1*A\nA -> I at 0.1*beta*A*I/N",
        3,
        "I",
    ),
    "relapse": Known(
        f"{CLOSED}{SIR}R -> I at 0.02*R\n-> S at 10\nS, I, R -> at 0.01 each", 0.3 / (0.11 - 0.002 / 0.03), "I R"
    ),
    "counter": Known(
        f"compartments S = 990, I = 10, R, C = 10, D\n{VALUES}let N = S + I + R\n{SIR}-> C at beta*S*I/N\n-> S at 10\n"
        "S, I, R -> D at 0.01 each",
        0.3 / 0.11,
        "I",
    ),
    "logistic hosts": Known(
        "compartments S = 5, I = 1, R\nparam r = 0.05, K = 1000, mu = 0.01\n-> S at r*N*(1 - N/K)\n"
        "S, I, R -> at mu each\n" + MASS,
        0.0003 * 800 / 0.11,
        "I",
    ),
    "density-dependent deaths": Known(
        "compartments S = 5e4, I = 1, R\n-> S at 0.05*N\nS, I, R -> at 0.01 + 4e-5*N each\n" + MASS, 0.3 / 0.15, "I"
    ),
    "allee effect": Known(
        "compartments S = 300, I = 1, R\n-> S at 0.1*S*(S/200 - 1)*(1 - S/1000)\nR -> S at 0.01*R\n" + MASS, 3, "I"
    ),
    "births equal deaths": Known(
        "compartments S = 990, I = 10, R\nparam b = 0.02, mu = 0.02\n-> S at b*N\nS, I, R -> at mu each\n" + MASS,
        2.5,
        "I",
    ),
    "shrinking": Known(f"{CLOSED}{SIR}-> S at 0.01*N\nS, I, R -> at 0.02 each", 2.5, "I"),
    "growth at a constant pace": Known(f"{CLOSED}{SIR}-> S at 5", 3, "I"),
    "deaths with no births": Known("compartments S = 990, I = 10, R\nS, I, R -> at 0.02 each\n" + MASS, 2.5, "I"),
    "vertical transmission": Known(
        "compartments S = 0.9, E, I = 0.1, R\nparam b = 0.02, q = 0.3, beta = 0.5, k = 0.2, g = 0.1\n"
        "-> S at b - q*b*I\n"
        "-> E at q*b*I\nS -> E at beta*S*I\nE -> I at k*E\nI -> R at g*I\nS, E, I, R -> at b each",
        0.506 * 0.2 / (0.22 * 0.12),
        "E I",
    ),
    "cholera": Known(
        "compartments S = 1e4, I = 1, B\nparam n = 1e-4, a = 0.5, K = 1e6, r = 0.2, e = 10, d = 0.33\n-> S at n*1e4\n"
        "S -> at n*S\nS -> I at a*B/(K + B)*S\nI -> at r*I\n-> B at e*I\nB -> at d*B",
        0.5 * 1e4 * 10 / (1e6 * 0.2 * 0.33),
        "I B",
    ),
    "virus that is used up": Known(
        "compartments T = 1000, I, V = 1e-3\nparam k = 2e-4, n = 50, d = 0.3, c = 2\n-> T at 10\nT -> at 0.01*T\n"
        "T + V -> I at k*T*V\nI -> at d*I\n-> V at n*d*I\nV -> at c*V",
        0.2 * 50 / 2.2,
        "I V",
    ),
    "immune response": Known(
        "compartments T = 1000, I, V = 1, Z = 1\n-> T at 10\nT -> at 0.01*T\nT -> I at 2e-4*T*V\n"
        "I -> at 0.3*I + 0.1*I*Z\n"
        "-> V at 15*I\nV -> at 2*V\n-> Z at 0.2 + 0.01*I*Z\nZ -> at 0.1*Z",
        0.2 * 15 / (0.5 * 2),
        "I V",
    ),
    "malaria with larvae": Known(
        "compartments Sh = 999, Ih = 1, L = 100, Sv = 100, Ev, Iv\n"
        "param a = 0.3, g = 0.05, mu = 0.1, k = 0.1, K = 1e4\n"
        "let Nh = Sh + Ih\nSh -> Ih at a*Sh*Iv/Nh\nIh -> Sh at g*Ih\n-> L at 2*(Sv + Ev + Iv)*(1 - L/K)\n"
        "L -> Sv at 0.1*L\n"
        "L -> at 0.1*L\nSv -> Ev at a*Sv*Ih/Nh\nEv -> Iv at k*Ev\nSv, Ev, Iv -> at mu each",
        math.sqrt(0.09 * 9 * 0.5 / 0.005),
        "Ih Ev Iv",
    ),
    "vector and contact": Known(
        "compartments S = 1, I, U = 1, W = 0\nS -> I at (0.2*I + 0.4*W)*S\nI -> S at 0.1*I\n"
        "U -> W at 0.3*U*I\nW -> U at 0.2*W",
        1 + math.sqrt(7),
        "I W",
    ),
    "vector kept as a share": Known(
        "compartments S = 99, I = 1, R, y\nlet N = S + I + R\nS -> I at 0.8*S*y\nI -> R at 0.1*I\n"
        "-> y at 0.2*I/N*(1 - y)\ny -> at 0.1*y",
        4,
        "I y",
    ),
    "spillover to a dead end": Known(
        f"compartments S = 990, I = 10, R, H = 50, C\n{VALUES}let N = S + I + R\n{SIR}H -> C at H*I\nC -> H at C",
        3,
        "I",
    ),
    "migration in fractions": Known(
        "compartments s1 = 1, i1, s2 = 1, i2\nparam m = 0.1\ns1 -> i1 at 0.3*s1*i1\ni1 -> s1 at 0.1*i1\n"
        "i2 -> s2 at 0.1*i2\n"
        "-> i1 at m*(i2 - i1)\n-> i2 at m*(i1 - i2)\n-> s1 at m*(s2 - s1)\n-> s2 at m*(s1 - s2)",
        2,
        "i1 i2",
    ),
    "gains and losses apart": Known(
        f"compartments S = 990, E, I = 10, R\n{VALUES}param k = 0.2\nlet N = S + E + I + R\nS -> at beta*S*I/N\n"
        "-> E at beta*S*I/N\nE -> at k*E\n-> I at k*E\nI -> at gamma*I\n-> R at gamma*I",
        3,
        "E I",
    ),
    "net rate": Known(f"compartments S = 990, I = 10\n{VALUES}S -> I at (beta*S/N - gamma)*I", 3, "I"),
    "reduced sis": Known(f"compartments x = 0.1\n{VALUES}-> x at beta*x*(1 - x) - gamma*x", 3, "x"),
    "reduced sir": Known(
        f"compartments I = 1, R\n{VALUES}let S = 100 - I - R\n-> I at beta*S*I/100\nI -> R at gamma*I", 3, "I"
    ),
    "branching process": Known(
        f"compartments E, I = 1\n{VALUES}-> E at beta*I\nE -> I at E\nI -> at gamma*I", 3, "E I"
    ),
    "escape probability": Known(f"{CLOSED}S -> I at S*(1 - exp(-beta*I/N))\nI -> R at gamma*I", 3, "I"),
    "negative binomial": Known(f"{CLOSED}S -> I at 2*S*log(1 + beta*I/N/2)\nI -> R at gamma*I", 3, "I"),
    "incidence as a square": Known(f"{CLOSED}S -> I at beta*S*I^2/(1 + I^2)\nI -> R at gamma*I", 0, "I"),
    "power of one": Known(f"{CLOSED}param a = 1\nS -> I at beta*S*I^a/N\nI -> R at gamma*I", 3, "I"),
    "guarded rate": Known(f"{CLOSED}S -> I at if I > 0 then beta*S*I/N else 0\nI -> R at gamma*max(I, 0)", 3, "I"),
    "limited treatment": Known(f"{CLOSED}{SIR}I -> R at min(0.05*I, 3)", 2, "I"),
    "lockdown by prevalence": Known(f"{CLOSED}S -> I at (if I > 5 then 0 else beta)*S*I/N\nI -> R at gamma*I", 3, "I"),
    "seasons": Known(
        f"time from 10 to 50\n{CLOSED}S -> I at beta*(1 + cos(t)/2)*S*I/N\nI -> R at gamma*I",
        3 + 1.5 * math.cos(10),
        "I",
    ),
    "hospital beds": Known(
        f"compartments S = 990, I = 10, T, R, H = 20\n{VALUES}S -> I at beta*S*(I + T/2)/1000\nI -> R at gamma*I\n"
        "I + H -> T at 0.005*I*H\nT -> R + H at 0.2*T",
        0.3 / 0.2 * (1 + 0.25),
        "I T",
    ),
    "stoichiometry": Known("compartments S = 990, I = 10, R\nS + I -> 2 I at 3e-4*S*I\nI -> R at 0.1*I", 3, "I"),
    "infections names shedding": Known(
        "compartments S = 1, I, W\ndrink: S -> I at 0.4*S*W\nI -> S at 0.1*I\nshed: -> W at I\n"
        "W -> at W\ninfections drink, shed",
        2,
        "I W",
    ),
    "infected names more": Known(f"{CLOSED}{SIR}infected I, R", 3, "I R"),
    "ageing without births": Known(
        "dimension age = 1..2\nindex a, b in age\nparam n[a] = [100, 300], w[a] = [2, 1]\n"
        "compartments S[a] = n[a], I[a], R[a]\n"
        "S[a] -> I[a] at w[a]*S[a]*sum(I[b] for b)/400\nI[a] -> R[a] at 0.5 each\nS[a] -> S[a + 1] at 0.01 each",
        2.5,
        "I[1] I[2]",
    ),
    "ageing with births": Known(
        "dimension age = 1..2\nindex a, b in age\ncompartments S[a] = 1, I[a]\n-> S[1] at 1\n"
        "S[a] -> S[a + 1] at 0.1 each\n"
        "S[a] -> I[a] at 0.01*a*S[a]*sum(I[b] for b)\nI[a] -> at 0.1 each\nS[a] -> at 0.1 each",
        1.5,
        "I[1] I[2]",
    ),
    "erlang stages": Known(
        "dimension stage = 1..5\nindex k in stage\ncompartments S = 99, I[k], R\nS -> I[1] at 0.003*S*sum(I[k] for k)\n"
        "I[k] -> I[k + 1] at 0.5 each\nI[5] -> R at 0.5 each",
        2.97,
        "I[1] I[2] I[3] I[4] I[5]",
    ),
    "an empty group": Known(
        "dimension g = 1..2\nindex a, b in g\nparam n[a] = [100, 0]\ncompartments S[a] = n[a], I[a], R[a]\n"
        "let N[a] = S[a] + I[a] + R[a]\nS[a] -> I[a] at 0.3*S[a]*sum(I[b]/N[b] for b)\nI[a] -> R[a] at 0.1 each",
        3,
        "I[1] I[2]",
    ),
    "travel between patches": Known(
        "dimension g = 1..2\nindex a, b in g\nparam m[a, b] = [[0, 0.1], [0.1, 0]], beta[a] = [0.3, 0]\n"
        "compartments S[a] = 10*a, I[a]\nS[a] -> I[a] at beta[a]*S[a]*I[a]/15\nI[a] -> S[a] at 0.1 each\n"
        "S[a] -> S[b] at m[a, b] each\nI[a] -> I[b] at m[a, b] each",
        2,
        "I[1] I[2]",
    ),
    "no progression": Known(
        f"compartments S = 9, E, I = 1\n{VALUES}param k = 0\nS -> E at beta*S*I\nE -> I at k*E\nI -> S at gamma*I",
        0,
        "E I",
    ),
    "recovery as a negative inflow": Known(
        f"{CLOSED}param q = 0.1\nlet N = S + I + R\nS -> I at beta*S*I/N\n-> I at log(1 - q)*I",
        -0.3 / math.log(0.9),
        "I",
    ),
    "recovery at a negative parameter": Known(
        "compartments S = 990, I = 10\nparam r = -0.1\nS -> I at 0.3*S*I/N\n-> I at r*I", 3, "I"
    ),
    "net rate the other way": Known(f"compartments S = 990, I = 10\n{VALUES}I -> S at (gamma - beta*S/N)*I", 3, "I"),
    "net rate in equations": Known(
        f"compartments S = 990, I = 10\n{VALUES}dS/dt = (gamma - beta*S/N)*I\ndI/dt = -(gamma - beta*S/N)*I", 3, "I"
    ),
    "net growth of cases": Known(f"compartments I = 1\n{VALUES}dI/dt = (beta - gamma)*I", 3, "I"),
    "logistic sis": Known(f"compartments x = 0.1\n{VALUES}-> x at (beta - gamma)*x - beta*x^2", 3, "x"),
    "reduced sis with deaths": Known(
        f"compartments x = 0.1\n{VALUES}-> x at beta*x*(1 - x) - gamma*x\nx -> at 0.05*x", 2, "x"
    ),
    "incidence in three flows": Known(
        "compartments x = 0.1, v = 0.3\n-> v at 0.25\nv -> at v\n-> x at 0.4*y\nx -> at 0.4*y*v\nx -> at 0.4*y*x\n"
        "x -> at 0.1*x\ncompartments y\n-> y at 0.6*x*(1 - y)\ny -> at 0.2*y",
        3,
        "x y",
    ),
    "births as shares of the deaths": Known(
        "compartments S = 9, E, I = 1\nparam mu = 0.1, p = 0.5\n-> S at mu*(S + E)\n-> S at (1 - p)*mu*I\n"
        "-> E at p*mu*I\nS -> E at 0.5*S*I/N\nE -> I at 0.1*E\nS, E, I -> at mu each",
        0.55 * 0.5 / 0.1,
        "E I",
    ),
    "infected eggs": Known(
        "compartments U = 9, Y = 1, G, Z\nparam m = 0.2, mu = 0.1\n-> G at 2\n-> Z at 0.06*Y\nG -> U at m*G\n"
        "Z -> Y at m*Z\nG, Z -> at 0.2 each\nU -> Y at 0.02*U*Y\nU, Y -> at mu each",
        (0.2 + 0.03) / 0.1,
        "Y Z",
    ),
    "a predator that starts at 0": Known(
        "compartments S = 20, I = 5, P\nparam a = 0.02, e = 0.4\n-> S at 3*S*(1 - (S + I)/45)\nS -> I at 0.02*S*I\n"
        "I -> at 0.24*I\nS -> at a*S*P\nI -> at 0.05*I*P\n-> P at e*a*S*P + e*0.05*I*P\nP -> at 0.09*P + 0.01*P^2",
        0.02 * (3.18 / (1 / 15 + 0.016)) / (0.24 + 0.05 * (0.8 * 3.18 / (1 / 15 + 0.016) - 9)),
        "I",
    ),
    "a disease of predators": Known(
        "compartments X = 5, S = 1, I = 1\nparam a = 0.1, e = 0.5\ndX/dt = X*(1 - X/10) - a*X*S\n"
        "dS/dt = e*a*X*S - 0.1*S*I - 0.2*S\ndI/dt = 0.1*S*I - 0.3*I",
        2,
        "I",
    ),
    "below an allee threshold": Known(
        "compartments S = 30, I = 1, R\n-> S at 0.1*S*(S/200 - 1)*(1 - S/1000)\nR -> S at 0.01*R\n" + MASS, 3, "I"
    ),
    "mostly infected cells": Known(
        "compartments T = 3, I = 4e5, V = 4e6\n-> T at 10*T/(T + I) + 0.1*I\nT -> at 0.01*T\nV + T -> I at 1e-4*T*V\n"
        "I -> at 0.5*I\n-> V at 50*I\nV -> at 3*V",
        0.1 * 100 / 3.1,
        "I V",
    ),
    "immune through tracing": Known(
        f"compartments S = 499, I = 1, Q, R = 500\n{VALUES}{SIR}S -> Q at 0.1*S*I/N\nQ -> R at Q", 3, "I"
    ),
    "one-way travel": Known(
        "dimension g = 1..2\nindex a, b in g\nparam m[a, b] = [[0, 0], [0.1, 0]], beta[a] = [0.3, 0]\n"
        "compartments S[a] = 10*a, I[a]\nS[a] -> I[a] at beta[a]*S[a]*I[a]/15\nI[a] -> S[a] at 0.1 each\n"
        "S[a] -> S[b] at m[a, b] each\nI[a] -> I[b] at m[a, b] each",
        6,
        "I[1] I[2]",
    ),
    "silenced": Known(
        f"compartments S = 9, I = 1, R\nparam beta = 0, gamma = 1\n{SIR}-> S at 0.2*N\nS, I, R -> at 0.1 each", 0, "I"
    ),
    "tiny population": Known("compartments S = 0.99e-9, I = 1e-11, R\nS -> I at 3e8*S*I\nI -> R at 0.1*I", 3, "I"),
    "rates far apart": Known(
        "compartments S = 1e9, V, E, I = 1\n-> S at 1e3\nS -> V at 1e3*S\nV -> S at 1e3*V\n"
        "S -> E at 4e-9*S*I\nE -> I at 1e6*E\n"
        "I -> S at I\nS, V, E, I -> at 1e-6 each",
        2 / (1 + 1e-6),
        "E I",
    ),
}

# Each with words that its reason must have.
UNDEFINED = {
    "no transmission": ("compartments I = 9, R\nI -> R at I", "no transmission"),
    "imports": (f"{CLOSED}{SIR}-> I at 0.5", "-> I at 0.5"),
    "visitors in the force": (f"{CLOSED}S -> I at beta*S*(I + 0.5)/N\nI -> R at gamma*I", "even when there are none"),
    "life stages": ("compartments E = 9, L\n-> E at 6 - 0.4*E\n-> L at 0.3*E - 0.2*L - 0.01*L^2", "no transmission"),
    "spillover": (f"{CLOSED}{SIR}S -> I at 0.001*S", "S -> I at 0.001*S"),
    "power below one": (f"{CLOSED}S -> I at beta*S*I^0.9\nI -> R at gamma*I", "slope"),
    "no exit": ("compartments S = 9, I = 1\nS -> I at S*I", "no exit"),
    "growth under mass action": ("compartments S = 990, I = 10, R\n-> S at 0.02*N\n" + MASS, "without bound"),
    "hosts outgrow vectors": (
        "compartments S = 9, I = 1, U = 9, W\nlet H = S + I\n-> S at 0.1*H\nS -> I at S*W/H\n"
        "I -> S at I\nU -> W at U*I/H\nW -> U at W",
        "without bound",
    ),
    "pathogen outgrows its decay": (
        "compartments S = 1, I, W\nS -> I at S*W\nI -> S at I\n-> W at I + 2*W*(1 - W)\nW -> at W",
        "M-matrix",
    ),
    "negative transmission": (f"{CLOSED}param e = 2\nS -> I at (1 - e)*beta*S*I/N\nI -> R at gamma*I", "negative"),
    "infected leaves out latency": (
        f"compartments S = 9, E, I = 1\n{VALUES}S -> E at beta*S*I\nE -> I at E\nI -> S at gamma*I\ninfected I",
        "infected",
    ),
    "hosts that cycle": (
        "compartments S = 1, P = 1, I\n-> S at S*(1 - S/9)\nS -> at S*P/(1 + S)\n"
        "-> P at 0.01 + 0.5*S*P/(1 + S)\nP -> at 0.2*P\n"
        "S -> I at S*I\nI -> at I\ninfected I",
        "disease-free",
    ),
}
