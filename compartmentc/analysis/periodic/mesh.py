"""One period, cut into steps within which every rate is smooth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from compartmentc.analysis.numeric.tolerances import SAME
from compartmentc.analysis.periodic.seasons import Seasons, side_by_side
from compartmentc.ir import Array, Event, Expr, Op, Positions, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.functions import FUNCTIONS

# The common period is at most so many times the shortest, and a whole multiple of each to this share.
MOST_REPEATS, COMMENSURATE = 1000, 1e-10
# Of the period: two times that are one, and how far to either side of a jump its values are read.
ONE_TIME, BESIDE = 1e-10, 1e-11
# Over the shortest period of a rate: the steps to begin with, and the points at which jumps are sought.
FIRST_STEPS, SCANNED = 16, 512
BISECTIONS = 40
# Over the whole period, the points at which a narrow peak or window is sought.
FINE = 2**15
# A step is cut while its nodes miss this share of a peak's area.
MISSED = 1e-3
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
        self._peaks = list(dict.fromkeys(filter(_may_peak, ir.walk(*seasons.seasons))))
        triggers = [time for event in seasons.pulses for time in event.trigger.expressions]
        used = self._model.needed_by(*seasons.periods, *self._switches, *triggers)
        shaping = used | self._model.needed_by(*self._peaks)
        self._columns = [name.partition("[")[0] in shaping for name in self._model.parameter_names]
        self.names = used

    def meshes(self, sets: Array) -> Iterator[tuple[Mesh, Positions]]:
        """Each with the sets that it serves."""
        found: dict[object, tuple[Mesh, list[Positions]]] = {}
        for alike in self._alike(sets):
            if mesh := self._mesh(sets[alike[0]]):
                firings = tuple((step, *map(id, events)) for step, events in mesh.pulses.items())
                found.setdefault((mesh.edges.tobytes(), firings), (mesh, []))[1].append(alike)
        return ((mesh, np.concatenate(served)) for mesh, served in found.values())

    def _alike(self, sets: Array) -> Iterator[Positions]:
        """The sets that agree in all that shapes a mesh."""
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

    def _mesh(self, p: Array) -> Mesh | None:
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
        edges = self._around_peaks(p, edges) if self._peaks else edges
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

    def _values(self, exprs: list[Expr], p: Array, phases: Array) -> Array:
        """[time, element]."""
        return np.nan_to_num(side_by_side(self._model, exprs, p[None], self._model.time.start + phases))

    def _sides(self, p: Array, phases: Array) -> Array:
        """[time, switch]: numbers that change just where a rate jumps or has a corner."""
        return self._values(self._switches, p, phases)

    def _around_peaks(self, p: Array, edges: Array) -> Array:
        """Two meshes that both step over a peak would agree, so each step is first held against a fine scan."""
        grid, cell = np.linspace(0, edges[-1], FINE + 1), edges[-1] / FINE
        scanned = self._values(self._peaks, p, grid[1:] - cell / 2)
        areas = np.vstack([np.zeros(scanned.shape[1]), np.cumsum(scanned, axis=0) * cell])
        allowed = MISSED * cell * np.abs(scanned - np.median(scanned[::64], axis=0)).sum(axis=0)
        while True:
            steps = np.diff(edges)
            nodes = self._values(self._peaks, p, (edges[:-1, None] + steps[:, None] * NODES).ravel())
            seen = np.einsum("k,n,knj->kj", steps, WEIGHTS, nodes.reshape(len(steps), len(NODES), -1))
            true = np.diff([np.interp(edges, grid, each) for each in areas.T]).T
            is_cut = (np.abs(seen - true) > allowed + SAME * np.abs(true)).any(axis=1) & (steps > cell)
            if not is_cut.any():
                return edges
            edges = np.sort(np.append(edges, (edges[:-1] + steps / 2)[is_cut]))

    def _jumps(self, p: Array, period: float, repeats: int) -> Array:
        if not self._switches:
            return np.zeros(0)
        # A window at the top of a wave has no other jump beside it to give it away.
        has_waves = any(map(_is_wave, ir.walk(*self._switches))) or bool(self._peaks)
        count = max(SCANNED * repeats, FINE if has_waves else 0)
        phases, found = np.linspace(BESIDE, 1 - BESIDE, count + 1) * period, np.zeros(0)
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


def _is_wave(node: Expr) -> bool:
    return isinstance(node, Op) and node.op in FUNCTIONS and FUNCTIONS[node.op].is_wave


def _may_peak(node: Expr) -> bool:
    """Whether it can make a narrow peak of something smooth, as exp, a power or a divisor can."""
    if not isinstance(node, Op) or not node.args or ir.TIME not in ir.walk(node):
        return False
    if node.op == "/":
        return ir.TIME in ir.walk(node.args[1])
    return node.op == "^" or node.op in FUNCTIONS and FUNCTIONS[node.op].is_smooth and node.op not in ("sin", "cos")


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
