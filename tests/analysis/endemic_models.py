"""Generated models of the kinds whose papers claim global stability, rightly or not, with a parameter for each rate."""

import re
from typing import NamedTuple


class Endemic(NamedTuple):
    """Each flow is a source, a target and a rate. `beta` scales all transmission to hosts."""

    flows: list[tuple[str | None, str | None, str]]
    values: dict[str, float]
    starts: dict[str, float]
    hosts: list[str]

    def text(self, as_equations=False):
        lines = ["compartments " + ", ".join(f"{name} = {size}" for name, size in self.starts.items())]
        lines += [f"param {name} = {x}{' in 0..1' if name[0] == 'p' else ''}" for name, x in self.values.items()]
        if any(re.search(r"\bN\b", rate) for _, _, rate in self.flows):
            lines.append(f"let N = {' + '.join(self.hosts)}")
        if not as_equations:
            return "\n".join(lines + [f"{a or ''} -> {b or ''} at {rate}".strip() for a, b, rate in self.flows])
        for name in self.starts:
            terms = [f"+ {rate}" for _, target, rate in self.flows if target == name]
            terms += [f"- {rate}" for source, _, rate in self.flows if source == name]
            lines.append(f"d{name}/dt = {' '.join(terms).removeprefix('+ ')}")
        return "\n".join(lines)


def generate(draw):
    values, flows, starts = {}, [], {"S": 80.0}

    def parameter(name, low, high):
        values.setdefault(name, round(low * (high / low) ** draw.random(), 5))
        return name

    def sometimes(chance=0.22):
        return draw.random() < chance

    def move(source, target, name, low=0.05, high=1.0):
        flows.append((source, target, f"{parameter(name, low, high)}*{source}"))

    stages = ["E", "I"] if sometimes(0.5) else ["I"]
    immune = "R" if sometimes(0.75) else "S"
    carriers = sometimes()
    hosts = list(dict.fromkeys(["S", *stages, *(["A"] if carriers else []), immune]))
    route = draw.choice(["contact"] * 5 + ["water", "both", "vector", "vector"])
    shape = draw.choice(["{}"] * 6 + ["{}/N*100"] * 2 + ["saturating", "media", "convex"])
    infectious = f"(I + {parameter('p_A', 0.2, 0.9)}*A)" if carriers else "I"
    if shape == "saturating":
        contact = f"I/(1 + {parameter('h', 0.01, 0.2)}*I)"
    elif shape == "media":
        contact = f"I*exp(-{parameter('h', 0.01, 0.1)}*I)"
    elif shape == "convex":
        contact = f"I*(1 + {parameter('h', 0.005, 0.5)}*I)"
    else:
        contact = shape.format(infectious)
    per_host = "/N*100" if "N" in shape else ""
    water = f"W/(1 + {parameter('h_W', 0.01, 0.1)}*W)" if route in ("water", "both") and sometimes(0.5) else "W"
    forces = {"contact": [contact], "water": [water], "both": [contact, water], "vector": [f"Y{per_host}"]}[route]
    parameter("beta", 0.002, 0.05)
    is_fast = len(stages) == 2 and sometimes()
    for force in forces:
        share = f"(1 - {parameter('p_f', 0.05, 0.6)})*" if is_fast else ""
        flows.append(("S", stages[0], f"{share}beta*S*{force}"))
        flows += [("S", "I", f"p_f*beta*S*{force}")] if is_fast else []
    if len(stages) == 2:
        move("E", "I", "k", 0.02, 1)
        flows += [("E", "I", f"{parameter('q_E', 0.1, 2)}*beta*E*{forces[0]}")] if sometimes(0.15) else []
    move("I", immune, "gamma")
    if carriers:
        move("I", "A", "c")
        move("A", immune, "gamma_A")
    if sometimes(0.1):
        flows.append(("I", immune, f"{parameter('tau', 0.5, 3)}*I/(1 + {parameter('h_T', 0.1, 2)}*I)"))
    if immune == "R":
        if sometimes():
            move("R", "S", "omega", 0.02, 0.5)
        if sometimes(0.15):
            move("R", "I", "rho", 0.01, 0.1)
        flows += [("R", stages[0], f"{parameter('q_R', 0.2, 4)}*beta*R*{forces[0]}")] if sometimes(0.12) else []
    if sometimes(0.3):
        hosts.append("V")
        move("S", "V", "phi", 0.02, 0.5)
        if sometimes(0.5):
            move("V", "S", "theta", 0.02, 0.3)
        flows += [("V", stages[0], f"{parameter('p_V', 0.05, 0.6)}*beta*V*{forces[0]}")] if sometimes(0.6) else []
    demography = draw.choice(["supply"] * 5 + ["replaced", "replaced", "logistic"])
    mu = values[parameter("mu", 0.02, 0.1)]
    if demography == "supply":
        values["L"] = round(100 * mu, 5)
    elif demography == "logistic":
        values |= {"b": round(2 * mu, 5), "K": 200}
    flows.append((None, "S", {"supply": "L", "replaced": "mu*N", "logistic": "b*N*(1 - N/K)"}[demography]))
    flows += [(name, None, f"mu*{name}") for name in hosts]
    if demography != "replaced" and sometimes(0.5):
        move("I", None, "d", 0.01, 0.5 if demography == "supply" else 0.02)
    starts |= dict.fromkeys(hosts[1:], 5.0)
    if route in ("water", "both"):
        starts["W"] = 5.0
        flows.append((None, "W", f"{parameter('xi', 0.2, 1)}*{infectious}"))
        move("W", None, "delta", 0.2, 1)
    if route == "vector":
        vectors = ["U", "X", "Y"] if sometimes(0.5) else ["U", "Y"]
        starts |= dict.fromkeys(vectors, 5.0) | {"U": 150.0}
        flows.append(("U", vectors[1], f"{parameter('a', 0.002, 0.02)}*U*{infectious}{per_host}"))
        if "X" in vectors:
            move("X", "Y", "k_v")
        death = values[parameter("m", 0.1, 0.5)]
        values["M"] = round(150 * death, 5)
        flows += [(None, "U", "M"), *((name, None, f"m*{name}") for name in vectors)]
    used = set(re.findall(r"\w+", " ".join(rate for _, _, rate in flows)))
    return Endemic(flows, {name: x for name, x in values.items() if name in used}, starts, hosts)
