"""The features of the language, each as a small model with an answer of its own, and seeded models made of them."""

import functools
import math
import random
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp

START = 2000
TIMES = np.arange(0.0, 11, 2)
LONG = {0.5: 1, 1.5: 0.2, 2.5: 0.9, 3.5: 0.1, 4.5: 1.2, 5.5: 0.4, 6.5: 0.8, 7.5: 0.3}
# Every time at which a rate below jumps or bends.
BREAKS = np.arange(0, 10.1, 0.5)


@dataclass(frozen=True)
class Feature:
    """X starts at START and leaves at `rate`. In the texts, u is X/START, and X, g and k are the model's to rename."""

    rate: str
    course: Callable[[float], np.ndarray]
    events: str = ""


def slowed(text, factor):
    """A decay whose rate has a factor, which Python computes from u and t."""

    @functools.cache
    def course(k):
        found = [1.0]
        for start, end in zip(BREAKS, BREAKS[1:], strict=False):
            # Seen from just inside the piece, so that no jump at its ends is felt.
            def slope(t, u, start=start, end=end):
                return -k * u * factor(u[0], min(max(t, start + 1e-13), end - 1e-13))

            found.append(solve_ivp(slope, (start, end), found[-1:], "DOP853", rtol=1e-11, atol=1e-13).y[0, -1])
        return START * np.interp(TIMES, BREAKS, found)

    return Feature(f"k*X*({text})", course)


def decay(events, log_share):
    return Feature("g*k*X", lambda k: START * np.exp(log_share(k, TIMES)), events)


def table(points):
    return ", ".join(f"{time}: {value}" for time, value in points.items())


def held(points, t):
    return points[max((time for time in points if time <= t), default=min(points))]


def faster_after(day, k, t):
    return -k * t - k * np.maximum(t - day, 0)


# Rates that cannot be negative and do not look at the clock, so that even chance runs in lanes.
POSITIVE = {
    "exp": slowed("exp(u)/2", lambda u, t: math.exp(u) / 2),
    "sqrt": slowed("sqrt(1 + u)", lambda u, t: math.sqrt(1 + u)),
    "power": slowed("(1 + u)^0.7", lambda u, t: (1 + u) ** 0.7),
    "quotient": slowed("u/(0.5 + u)", lambda u, t: u / (0.5 + u)),
    "tanh": slowed("tanh(2*u)", lambda u, t: math.tanh(2 * u)),
    "sinh": slowed("sinh(u)", lambda u, t: math.sinh(u)),
    "cosh": slowed("cosh(u - 2)/2", lambda u, t: math.cosh(u - 2) / 2),
    "atan": slowed("atan(3*u)", lambda u, t: math.atan(3 * u)),
}
SMOOTH = {
    "log": slowed("-log(0.5 - 0.3*u)", lambda u, t: -math.log(0.5 - 0.3 * u)),
    "sin": slowed("1 + sin(3*u)/2", lambda u, t: 1 + math.sin(3 * u) / 2),
    "cos": slowed("1 + cos(t)/2", lambda u, t: 1 + math.cos(t) / 2),
    "tan": slowed("1 + tan(u - t/10)/2", lambda u, t: 1 + math.tan(u - t / 10) / 2),
    "exponent": slowed("2^(u - t/5)", lambda u, t: 2 ** (u - t / 5)),
}
TIMED = {
    "if": slowed("if 1.5 <= t < 3 or t > 7 then 2 else 0.5", lambda u, t: 2 if 1.5 <= t < 3 or t > 7 else 0.5),
    "steps": slowed("steps(1: 0.5, 3.5: 2, 7: 1)", lambda u, t: held({1: 0.5, 3.5: 2, 7: 1}, t)),
    "linear": slowed("linear(1: 0.5, 3.5: 2, 7: 1)", lambda u, t: np.interp(t, [1, 3.5, 7], [0.5, 2, 1])),
    "at": decay("at 2, 5: move X/4 from X", lambda k, t: -k * t + math.log(0.75) * (1.0 * (t >= 2) + (t >= 5))),
    "every": decay("every 3 from 1 to 7: set X = X/2", lambda k, t: -k * t - math.log(2) * np.minimum((t + 2) // 3, 3)),
    "set": decay("at 30*k: set g = 2", lambda k, t: faster_after(30 * k, k, t)),
    "scenario": decay("scenario late from 3: g = 2", lambda k, t: faster_after(3, k, t)),
}
CORNERS = {
    "abs": slowed("0.5 + abs(u - 0.6)", lambda u, t: 0.5 + abs(u - 0.6)),
    "min and max": slowed("min(0.9, max(u, 0.5))", lambda u, t: min(0.9, max(u, 0.5))),
    "long steps": slowed(f"steps({table(LONG)})", lambda u, t: held(LONG, t)),
    "long linear": slowed(f"linear({table(LONG)})", lambda u, t: np.interp(t, [*LONG], [*LONG.values()])),
    "floor": slowed("floor(t/3)", lambda u, t: t // 3),
    "mod": slowed("mod(t, 2.5)", lambda u, t: t % 2.5),
}
WATCHED = {
    "when": decay(f"when X < {START // 2}: set g = 2", lambda k, t: faster_after(math.log(2) / k, k, t)),
    "when on time": decay("when t^2 > 9: move X/2 from X", lambda k, t: -k * t - math.log(2) * (t > 3)),
    "if on the state": Feature(
        "k*X*(if u < 0.5 then 2 else 1)", decay("", lambda k, t: faster_after(math.log(2) / k, k, t)).course
    ),
    "sliding": Feature(
        f"k*X*(if u > 0.5 then 2 else 0) - k*{START // 4}",
        lambda k: START * np.maximum(1 / 8 + 7 / 8 * np.exp(-2 * k * TIMES), 0.5),
    ),
}
FEATURES = POSITIVE | SMOOTH | TIMED | CORNERS | WATCHED


@dataclass(frozen=True)
class Made:
    """A model of features that share only k. With groups, each group has k times its own weight."""

    features: tuple[str, ...]
    spelling: str

    @property
    def weights(self):
        return (1, 0.75) if self.spelling == "groups" else (1,)

    @property
    def scenario(self):
        return "late" if "scenario" in self.features else None

    @property
    def text(self):
        lines = ["time to 10 every 2", "param k = 0.2 in 0.15..0.3"]
        group = "[a]" if self.spelling == "groups" else ""
        if group:
            lines += ["dimension age = young, old", "index a, b in age", "let w[a] = sum(part[a, b] for b)"]
            lines += ["param C[a, b] = [[1, 3], [2, 1]]", "let part[a, b] = C[a, b]/4"]
        for number, feature in enumerate(map(FEATURES.get, self.features)):
            names = {"X": f"X{number}{group}", "g": f"g{number}{group}", "k": "k*w[a]" if group else "k"}
            names["u"] = f"({names['X']}/{START})"
            flow = f"dX/dt = -({feature.rate})" if self.spelling == "equations" else f"X -> at {feature.rate}"
            own = [f"compartments X = {START}", "param g = 1" if "g*" in feature.rate else "", flow, feature.events]
            lines.append(re.sub(r"(?:\b|(?<=\bd))[Xguk]\b", lambda name, names=names: names[name[0]], "\n".join(own)))
        return "\n".join(lines)

    def expected(self, k):
        """[time, compartment]"""
        return np.transpose([FEATURES[name].course(k * weight) for name in self.features for weight in self.weights])


def made(features, spelling, seed):
    return Made(tuple(random.Random(seed).sample(list(features), len(features))), spelling)
