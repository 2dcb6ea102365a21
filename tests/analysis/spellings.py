"""Generated models, each with an R0 from plain numbers, and many equal ways to write one down."""

import math
import re
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp


class Arrow(NamedTuple):
    """At the rate `size` times `factor`. `is_new` marks a new infection."""

    source: str | None
    target: str | None
    size: float
    factor: str
    is_new: bool = False


class Generated(NamedTuple):
    arrows: list[Arrow]
    populations: dict[str, list[str]]
    infected: list[str]
    # A disease-free start with the totals that the model keeps.
    healthy: dict[str, float]


def generate(draw):
    def size(low=0.05, high=0.5):
        return round(draw.uniform(low, high), 6)

    def sometimes(chance=0.35):
        return draw.random() < chance

    demography = draw.choice(["closed", "constant", "replaced", "crowded births", "crowded deaths"])
    first = "E" if sometimes(0.6) else "I"
    hosts, infected, healthy = ["S", *dict.fromkeys([first, "I"]), "R"], list(dict.fromkeys([first, "I"])), {"S": 50.0}
    contact = draw.choice(["I/N", "I/50", "I/(50 + 2*I)", "(1 - exp(-I/N))"])
    arrows = [Arrow("S", first, size(0.3, 2), f"S*{contact}", True), Arrow("I", "R", size(), "I")]
    arrows += [Arrow("E", "I", size(), "E")] if first == "E" else []
    if sometimes():
        hosts.append("H")
        diagnosis = draw.choice(["I", "(4 - 3*5/(5 + H))*I", "(1 - H/200)*I"])
        arrows += [Arrow("I", "H", size(), diagnosis), Arrow("H", "R", size(), "H")]
        if sometimes(0.5):
            infected.append("H")
            arrows.append(Arrow("S", first, size(), "S*H/N", True))
    if sometimes():
        hosts.append("V")
        arrows += [Arrow("S", "V", size(0.01, 0.1), "S"), Arrow("V", "S", size(0.01, 0.1), "V")]
        arrows += [Arrow("V", first, size(0.05, 0.2), f"V*{contact}", True)] if sometimes(0.5) else []
    arrows += [Arrow("R", "S", size(), "R")] if sometimes() else []
    arrows += [Arrow("I", None, size(), "I")] if sometimes() else []
    populations = {"N": hosts}
    if demography != "closed":
        mu, crowding = size(0.01, 0.04), "(1 - N/100)"
        births = {"constant": (25 * mu, "2"), "replaced": (mu, "N"), "crowded births": (2 * mu, f"{crowding}*N")}
        arrows.append(Arrow(None, "S", *births.get(demography, (2 * mu, "N"))))
        arrows += [Arrow(x, None, mu, f"(1 + N/50)*{x}" if demography == "crowded deaths" else x) for x in hosts]
        if sometimes():
            factor = f"{crowding}*I" if demography == "crowded births" else "I"
            arrows.append(Arrow(None, first, size(0.003, 0.009), factor, True))
        if sometimes(0.2):
            infected.append("R")
            infected += ["H"] if "H" in hosts and "H" not in infected else []
            arrows.append(Arrow("R", "I", size(0.01, 0.05), "R"))
    if sometimes(0.25):
        populations["water"] = ["W"]
        infected.append("W")
        arrows += [Arrow(None, "W", size(1, 3), "I"), Arrow("W", None, size(), "W")]
        arrows.append(Arrow("S", first, size(), "S*W/(90 + W)", True))
    elif sometimes():
        populations["M"], healthy["U"] = ["U", "Y"], 200.0
        infected.append("Y")
        death = size()
        arrows += [Arrow("U", "Y", size(), "U*I/N", True), Arrow("S", first, size(), "S*Y/N", True)]
        arrows += [Arrow("U", None, death, "U"), Arrow("Y", None, death, "Y")]
        if sometimes(0.5):
            populations["M"] += ["G", "Z"]
            infected.append("Z")
            hatching = size()
            arrows += [Arrow(None, "G", size(10, 20), "2"), Arrow(None, "Z", size(0.005, 0.03), "Y", True)]
            arrows += [Arrow("G", "U", hatching, "G"), Arrow("Z", "Y", hatching, "Z")]
        else:
            arrows.append(Arrow(None, "U", 100 * death, "2"))
    return Generated(arrows, populations, infected, healthy)


def names_of(model):
    return [name for members in model.populations.values() for name in members]


def rates_at(model, state):
    values = dict(zip(names_of(model), state, strict=True))
    values |= {"N": sum(values[name] for name in model.populations["N"]), "exp": np.exp}
    return np.array([arrow.size * eval(arrow.factor, values) for arrow in model.arrows])


def by_plain_numbers(model):
    """R0 and the disease-free state: by a long run without cases, and by complex steps in F and V."""
    names = names_of(model)
    gains, losses = (
        np.array([[arrow[end] == name for arrow in model.arrows] for name in names], dtype=float) for end in (1, 0)
    )
    cases = [names.index(name) for name in model.infected]
    start = [model.healthy.get(name, 0.0) for name in names]
    is_healthy = ~np.isin(names, model.infected)
    changes = (gains - losses) * is_healthy[:, None]
    run = solve_ivp(
        lambda _, y: changes @ rates_at(model, y * is_healthy), (0, 5e3), start, "LSODA", rtol=1e-10, atol=1e-12
    )
    rest = run.y[:, -1] * is_healthy
    slopes = np.transpose([rates_at(model, rest + 1e-30j * np.eye(len(names))[at]).imag * 1e30 for at in cases])
    new = (gains * [arrow.is_new for arrow in model.arrows])[cases]
    transitions = (new - (gains - losses)[cases]) @ slopes
    radius = np.abs(np.linalg.eigvals(new @ slopes @ np.linalg.inv(transitions))).max()
    return radius, dict(zip(names, rest, strict=True))


class Speller:
    """Writes each size in one of several ways, the same wherever it stands."""

    def __init__(self, draw):
        self.draw, self.declarations, self.written = draw, [], {}

    def terms(self, size):
        """The size as terms, each with its sign."""
        if size not in self.written:
            k, other = f"k{len(self.written)}", self.draw.uniform(0.1, 3) * size
            ways = [
                (f"{k} = {size}", [f"+ {k}"]),
                (f"{k} = {1 / size!r}", [f"+ 1/{k}"]),
                (f"{k} = {size + other!r}, {k}m = {other!r}", [f"+ {k}", f"- {k}m"]),
                (f"{k} = {math.log1p(size)!r}", [f"+ exp({k})", "- 1"]),
                (f"{k} = {2 * size}, {k}p = 0.5", [f"+ {k}*(1 - {k}p)"]),
            ]
            if size < 5:
                ways.append((f"{k} = {-math.expm1(-size)!r}", [f"- log(1 - {k})"]))
                ways.append((f"{k} = {math.exp(size)!r}", [f"+ log({k})"]))
            values, terms = self.draw.choice(ways)
            self.declarations.append(f"param {values}")
            if self.draw.random() < 0.3:
                self.declarations.append(f"let {k}x = {joined(terms)}")
                terms = [f"+ {k}x"]
            self.written[size] = terms
        return self.written[size]

    def rate(self, arrow):
        return f"({joined(self.terms(arrow.size))})*{arrow.factor}"


def joined(terms):
    return " ".join(terms).removeprefix("+ ")


def as_flows(model, speller):
    for arrow in model.arrows:
        ends, way = f"{arrow.source or ''} -> {arrow.target or ''}", speller.draw.randrange(5)
        multiplied_out = [f"{term}*{arrow.factor}" for term in speller.terms(arrow.size)]
        if way == 0:
            yield from (f"{ends} at {share}*{speller.rate(arrow)}" for share in (0.25, 0.75))
        elif way == 1:
            yield f"{ends} at {joined(multiplied_out)}"
        elif way == 2:
            yield from (f"{ends} at {joined([term])}" for term in multiplied_out)
        else:
            yield f"{ends} at {speller.rate(arrow)}"


def as_equations(model, speller):
    """With a term for each flow, or with the losses per head in one bracket."""
    for name in names_of(model):
        gathers, terms, per_head = speller.draw.random() < 0.6, [], []
        for arrow in model.arrows:
            rest = re.sub(rf"^{name}\*|\*{name}$", "", arrow.factor)
            if arrow.source == name and gathers and arrow.factor == name:
                per_head += speller.terms(arrow.size)
            elif arrow.source == name and gathers and rest != arrow.factor:
                per_head.append(f"+ {speller.rate(arrow._replace(factor=rest))}")
            elif name in (arrow.source, arrow.target):
                terms.append(f"{'-+'[name == arrow.target]} {speller.rate(arrow)}")
        terms += [f"- ({joined(per_head)})*{name}"] if per_head else []
        yield f"d{name}/dt = {joined(terms)}"


def initial_values(model, draw):
    """Any start with the same totals, however many in it are cases."""
    for members in model.populations.values():
        total = sum(model.healthy.get(name, 0) for name in members) or draw.choice([0, 1e6])
        weights = [draw.choice([0, 1, 1000]) for _ in members]
        weights[0] = weights[0] or 1
        yield from (
            f"{name} = {total * weight / sum(weights)!r}" for name, weight in zip(members, weights, strict=True)
        )


def spelled(model, draw, form):
    speller = Speller(draw)
    statements = [*form(model, speller), *speller.declarations, f"let N = {' + '.join(model.populations['N'])}"]
    draw.shuffle(statements)
    return "\n".join([f"compartments {', '.join(initial_values(model, draw))}", *statements])
