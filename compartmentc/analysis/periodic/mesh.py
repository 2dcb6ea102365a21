"""One period, cut into steps within which every rate is smooth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from compartmentc.analysis.periodic.seasons import Seasons
from compartmentc.ir import Array, Event, Expr, Op, Positions, expr as ir
from compartmentc.ir.evaluate import environment, evaluate

# The common period is at most so many times the shortest, and a whole multiple of each to this share.
MOST_REPEATS, COMMENSURATE = 1000, 1e-10
# Of the period: two times that are one, and how far to either side of a jump its values are read.
ONE_TIME, BESIDE = 1e-10, 1e-11
# Over the shortest period of a rate: the steps to begin with, and the points at which jumps are sought.
FIRST_STEPS, SCANNED = 16, 512
BISECTIONS = 40
# Radau IIA of order 5. The last node lies just inside its step, so that it reads a rate before any jump.
ROOT = math.sqrt(6)
NODES = np.array([(4 - ROOT) / 10, (4 + ROOT) / 10, 1 - 1e-8])
STAGES = np.array([
    [(88 - 7 * ROOT) / 360, (296 - 169 * ROOT) / 1800, (-2 + 3 * ROOT) / 225],
    [(296 + 169 * ROOT) / 1800, (88 + 7 * ROOT) / 360, (-2 - 3 * ROOT) / 225],
    [(16 - ROOT) / 36, (16 + ROOT) / 36, 1 / 9],
])  # fmt: skip
WEIGHTS = STAGES[-1]


@dataclass(frozen=True)
class Mesh:
    """`edges` run from the start of the period to its end. `pulses` fire at the start of the step of their key."""

    edges: Array
    pulses: dict[int, list[Event]]

    @property
    def period(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Array:
        """Of each node of each step in turn."""
        inside = np.minimum(self.steps[:, None] * NODES, self.steps[:, None] - BESIDE * self.period)
        return (self.edges[:-1, None] + inside).ravel()

    def halved(self) -> "Mesh":
        edges = np.interp(np.arange(2 * len(self.edges) - 1) / 2, np.arange(len(self.edges)), self.edges)
        return Mesh(edges, {2 * step: events for step, events in self.pulses.items()})


class Timing:
    """`pulses` are the repeated events without groups."""

    def __init__(self, seasons: Seasons, pulses: tuple[Event, ...]) -> None:
        self._model, self._seasons, self._pulses = seasons.model, seasons, pulses
        self._switches = list(dict.fromkeys(_switches(seasons.seasons)))
        triggers = [time for event in seasons.pulses for time in event.trigger.expressions]
        used = self._model.needed_by(*seasons.periods, *self._switches, *triggers)
        self._columns = [name.partition("[")[0] in used for name in self._model.parameter_names]
        self.names = used

    def alike(self, sets: Array) -> Iterator[Positions]:
        """The sets that can share a mesh."""
        keys = np.nan_to_num(np.column_stack([sets[:, self._columns], np.zeros(len(sets))]))
        labels = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(labels, kind="stable")
        return iter(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1))

    def _periods(self, p: Array) -> Array:
        names = environment(self._model, p)
        found = np.concatenate([evaluate(each, names, ir.free_indices(each)).ravel() for each in self._seasons.periods])
        return np.abs(found[~np.isinf(found)])

    def period(self, p: Array) -> float:
        """NaN where the parts have none in common."""
        periods = self._periods(p)
        if not len(periods) or not (periods > 0).all():
            return math.nan
        longest, repeats = float(periods.max()), 1
        for each in periods.tolist():
            ratio = Fraction(longest / each).limit_denominator(MOST_REPEATS)
            if abs(ratio - longest / each) > COMMENSURATE * ratio:
                return math.nan
            repeats = math.lcm(repeats, ratio.denominator)
        return longest * repeats if longest * repeats <= MOST_REPEATS * periods.min() else math.nan

    def mesh(self, p: Array) -> Mesh | None:
        if math.isnan(period := self.period(p)):
            return None
        start, repeats = self._model.time.start, round(period / self._periods(p).min())
        firings = list(self._firings(p, period))
        if any(math.isnan(phase) for phase, _ in firings):
            return None
        cuts = np.sort([0.0, *(phase for phase, _ in firings), *self._jumps(p, period, repeats), period])
        cuts = cuts[np.append(True, np.diff(cuts) > ONE_TIME * period)]
        cuts[-1] = period
        counts = np.ceil(np.diff(cuts) / period * max(FIRST_STEPS, 4 * repeats) * (1 - ONE_TIME)).astype(int)
        pieces = zip(cuts[:-1], cuts[1:], counts, strict=True)
        edges = np.concatenate([*(np.linspace(a, b, count, endpoint=False) for a, b, count in pieces), [period]])
        pulses: dict[int, list[Event]] = {}
        for phase, event in firings:
            pulses.setdefault(int(np.abs(edges - phase).argmin()) % (len(edges) - 1), []).append(event)
        return Mesh(start + edges, pulses)

    def _firings(self, p: Array, period: float) -> Iterator[tuple[float, Event]]:
        """Each time within the period at which an event fires, in the file's order."""
        names = dict(zip(self._model.parameter_names, map(np.asarray, p), strict=True)) | environment(self._model, p)
        for event in self._pulses:
            first, interval = (float(evaluate(part, names)) for part in event.trigger.expressions)
            for count in range(round(period / abs(interval))):
                yield (first - self._model.time.start) % interval + count * interval, event

    def _sides(self, p: Array, phases: Array) -> Array:
        """[time, switch]: numbers that change just where a rate jumps or has a corner."""
        names = environment(self._model, p[None], t=self._model.time.start + phases)
        parts = []
        for switch in self._switches:
            indices = ir.free_indices(switch)
            shape = (len(phases), *(len(index.dimension) for index in indices))
            parts.append(np.broadcast_to(evaluate(switch, names, indices), shape).reshape(len(phases), -1))
        return np.nan_to_num(np.concatenate(parts, axis=1))

    def _jumps(self, p: Array, period: float, repeats: int) -> Array:
        if not self._switches:
            return np.zeros(0)
        phases, found = np.linspace(BESIDE, 1 - BESIDE, SCANNED * repeats + 1) * period, np.zeros(0)
        # A second pass looks beside each jump, where a short window may begin or end.
        for _ in range(2):
            sides = self._sides(p, phases)
            before, switch = np.nonzero(sides[1:] != sides[:-1])
            low, high, side = phases[before], phases[before + 1], sides[before, switch]
            for _ in range(BISECTIONS if len(before) else 0):
                middle = (low + high) / 2
                is_same = self._sides(p, middle)[np.arange(len(middle)), switch] == side
                low, high = np.where(is_same, middle, low), np.where(is_same, high, middle)
            found = np.concatenate([found, high])
            phases = np.unique(np.concatenate([phases, high - BESIDE * period, high + BESIDE * period]))
        return found


def _switches(seasons: tuple[Expr, ...]) -> Iterator[Expr]:
    for node in ir.walk(*seasons):
        if not isinstance(node, Op) or ir.TIME not in ir.walk(node):
            continue
        if node.op in ir.COMPARISONS or node.op == "floor":
            yield node
        elif node.op == "mod":
            yield Op("floor", (Op("/", node.args),))
        elif node.op == "abs":
            yield Op("<", (node.args[0], ir.ZERO))
        elif node.op in ("min", "max"):
            yield from (Op("==", (node, arg)) for arg in node.args)
