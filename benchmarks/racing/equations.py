"""The raced models as a peer's user would type them, with every saving that a careful one would make."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import heyoka

SEASONAL_TEXT = """
time from 0 to 1092 every 7
compartments S = 999990, E, I = 10, R
param beta = 0.4 in 0.3..0.6, swing = 0.2 in 0.1..0.3, omega = 0.004 in 0.003..0.006
S -> E at beta*(1 + swing*cos(2*pi*t/364))*S*I/N
E -> I at 0.25*E
I -> R at 0.15*I
R -> S at omega*R
"""


@dataclass(frozen=True)
class Equations:
    """`slopes(t, y, p, library)` takes its cosine from the library: heyoka, jax.numpy or math."""

    slopes: Callable[[Any, Any, Any, Any], list[Any]]
    start: list[float]

    def for_heyoka(self, parameters: int) -> list[tuple[Any, Any]]:
        y = heyoka.make_vars(*(f"y{at}" for at in range(len(self.start))))
        return list(
            zip(y, self.slopes(heyoka.time, y, [heyoka.par[at] for at in range(parameters)], heyoka), strict=True)
        )


def _seir(t: Any, y: Any, p: Any, library: Any) -> list[Any]:
    (S, E, I, _), (beta, sigma, gamma) = y, p
    infection, onset, recovery = beta * 1e-6 * (S * I), sigma * E, gamma * I
    return [-infection, infection - onset, onset - recovery, recovery]


def _seasonal(t: Any, y: Any, p: Any, library: Any) -> list[Any]:
    (S, E, I, R), (beta, swing, omega) = y, p
    infection = beta * 1e-6 * (1 + swing * library.cos(2 * math.pi / 364 * t)) * (S * I)
    return [omega * R - infection, infection - 0.25 * E, 0.25 * E - 0.15 * I, 0.15 * I - omega * R]


def _seirs(t: Any, y: Any, p: Any, library: Any) -> list[Any]:
    (S, E, I, R), (b, nu, beta, alpha, delta, kappa, epsilon, mu) = y, p
    infection = beta * (S * I)
    return [
        (1 - nu) * b - infection + epsilon * R - mu * S,
        infection - (alpha + delta + mu) * E,
        alpha * E - (kappa + mu) * I,
        nu * b + delta * E + kappa * I - (epsilon + mu) * R,
    ]


def _svitr(t: Any, y: Any, p: Any, library: Any) -> list[Any]:
    (S, V, I, T, R), (theta, mu, beta, delta, alpha, waning, eta, gamma, xi, epsilon) = y, p
    N = S + V + I + T + R
    infection = beta * (S * I) / N
    return [
        theta * N - infection - (alpha + mu) * S + waning * V,
        alpha * S - (waning + mu) * V,
        infection + (xi + epsilon) * R - (eta + delta + mu) * I,
        eta * I - (gamma + mu) * T,
        gamma * T - (xi + epsilon + mu) * R,
    ]


SEIR = Equations(_seir, [999990.0, 0.0, 10.0, 0.0])
SEASONAL = Equations(_seasonal, SEIR.start)
SEIRS = Equations(_seirs, [0.64239, 0.35588, 0.00097, 0.00076])
SVITR = Equations(_svitr, [238704834.0, 4687234.0, 300592.0, 169219.0, 154294.0])
