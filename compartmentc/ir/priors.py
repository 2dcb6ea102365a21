"""What is believed of a parameter: the distributions of the language, each in one record."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Family:
    """Each function takes the arguments. `scipy` gives the name in scipy.stats, then its shapes, location and scale."""

    arguments: tuple[str, ...]
    demand: str
    is_sound: Callable[..., bool]
    support: Callable[..., tuple[float, float]]
    scipy: Callable[..., tuple[Any, ...]]


FAMILIES = {
    "normal": Family(
        ("mean", "sd"),
        "an sd above 0",
        is_sound=lambda mean, sd: sd > 0,
        support=lambda mean, sd: (-math.inf, math.inf),
        scipy=lambda mean, sd: ("norm", mean, sd),
    ),
    "lognormal": Family(
        ("median", "sd of the log"),
        "a median and an sd above 0; the first is the median itself, and not its logarithm",
        is_sound=lambda median, sd: median > 0 and sd > 0,
        support=lambda median, sd: (0.0, math.inf),
        scipy=lambda median, sd: ("lognorm", sd, 0.0, median),
    ),
    "gamma": Family(
        ("shape", "rate"),
        "a shape and a rate above 0",
        is_sound=lambda shape, rate: shape > 0 and rate > 0,
        support=lambda shape, rate: (0.0, math.inf),
        scipy=lambda shape, rate: ("gamma", shape, 0.0, 1 / rate),
    ),
    "beta": Family(
        ("a", "b"),
        "both numbers above 0",
        is_sound=lambda a, b: a > 0 and b > 0,
        support=lambda a, b: (0.0, 1.0),
        scipy=lambda a, b: ("beta", a, b),
    ),
    "triangular": Family(
        ("low", "mode", "high"),
        "low below high, and the mode between them",
        is_sound=lambda low, mode, high: low <= mode <= high and low < high,
        support=lambda low, mode, high: (low, high),
        scipy=lambda low, mode, high: ("triang", (mode - low) / (high - low), low, high - low),
    ),
    "loguniform": Family(
        ("low", "high"),
        "low above 0 and below high",
        is_sound=lambda low, high: 0 < low < high,
        support=lambda low, high: (low, high),
        scipy=lambda low, high: ("loguniform", low, high),
    ),
}


@dataclass(frozen=True)
class Prior:
    family: str
    arguments: tuple[float, ...]

    @property
    def support(self) -> tuple[float, float]:
        return FAMILIES[self.family].support(*self.arguments)

    def within(self, bounds: tuple[float, float] | None) -> tuple[float, float]:
        """What a range leaves of the support. The ends are out of order where it leaves nothing."""
        low, high = self.support
        return (max(low, bounds[0]), min(high, bounds[1])) if bounds else (low, high)
