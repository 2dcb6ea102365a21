"""Tries the theorems of global stability in `analyze --json`: at random states, and against long runs by scipy.

Nothing here uses sympy or the proofs. The region is read from its words, and slopes are complex steps.
"""

import random
import re

import numpy as np
from analysis.trials import FAR, TOKEN, Trial, close, other_values, value_of
from scipy.integrate import solve_ivp

from compartmentc.analysis import reproduction_numbers

STATES, STARTS = 40, 2
STEP = 1e-30
SPANS = 10.0 ** np.arange(1, 9)
MOST_SLOPES = 30_000


class UnsettledError(AssertionError):
    """A cycle, or else waves of infection that take thousands of turns to die down."""


def function_of(formula):
    """Of a dictionary of values, which may be complex."""
    source = TOKEN.sub(lambda m: m[0] if m[2] or not m[1] else f"v[{m[1]!r}]", formula).replace("^", "**")
    return eval(f"lambda v: {source}", {name: getattr(np, name) for name in ("sqrt", "exp", "log", "tanh")})


def names_in(formulas):
    return {name for name, _ in TOKEN.findall(str(formulas)) if name}


def relations(text):
    """Each as its left side, its sign and its right side."""
    return [re.split(r" ([=≤>]) ", clause) for clause in re.split(r", | and ", text) if re.search(" [=≤>] ", clause)]


class TheoremTrial(Trial):
    def __init__(self, system, results, values, draw, theorem):
        super().__init__(system, results, values, draw)
        self.theorem, region = theorem, theorem["region"]
        self.starting = relations(
            re.match(r"all non-negative states(?: with (.*?)(?:;|, a level|$))?", region)[1] or ""
        )
        self.ending = relations(region.partition("the set where ")[2].partition(";")[0])
        counts = re.search(r"only counts \((.*)\)", region)
        self.moving = ~np.isin(self.names, counts[1].split(", ") if counts else [])
        self._lets = {name: function_of(formula) for name, formula in results["definitions"].items()}
        self._odes = [function_of(formula) for formula in results["odes"].values()]
        state = self.any_state(self.size)
        assert close(self.slope(state), self.change(state) * self.moving, np.abs(self.terms(state)).sum()), "ODEs"

    def named(self, state):
        return self.values | dict(zip(self.names, state, strict=True))

    def slope(self, state):
        """As `change`, but fast enough for a long run."""
        known = self.named(state)
        for name, let in self._lets.items():
            known[name] = let(known)
        slope = np.array([ode(known) for ode in self._odes]) * self.moving
        return slope - slope[self.hosts].sum() * state / state[self.hosts].sum() if self.in_shares else slope

    def state_where(self, conditions):
        """Over several decades. Each total is scaled to its level or to below it, and the rest is left to chance."""
        rest = self.rest()
        for attempt in range(4000):
            state = np.array([10 ** self.draw.uniform(-3, 0.5) for _ in self.names]) * (rest.max() or 1)
            if attempt % 2:
                state = np.where(rest > 0, rest * 10 ** np.array([self.draw.uniform(-0.5, 0.2) for _ in rest]), state)
            state[self.hosts] /= state[self.hosts].sum()
            for left, sign, right in conditions:
                if (members := np.isin(self.names, left.split(" + "))).sum() > 1 and sign != ">":
                    share = 1 if sign == "=" else self.draw.uniform(0.5, 1)
                    state[members] *= min(share * self.of(right) / state[members].sum(), np.inf if share == 1 else 1)
            known = self.named(state)
            sides = ((value_of(a, known), sign, value_of(b, known)) for a, sign, b in conditions)
            if all(close(a, b) if sign == "=" else a <= b * (1 + 1e-12) or sign == ">" for a, sign, b in sides):
                return state * self.moving
        raise AssertionError("no state lies in the region")

    def check_function(self):
        function = function_of(self.theorem["function"])
        for _ in range(STATES):
            state = self.state_where(self.starting + self.ending)
            gradient = np.array([function(self.named(state + 1j * STEP * unit)).imag for unit in np.eye(len(state))])
            assert function(self.named(state)) > 0, "the function is not positive"
            gross = np.abs(gradient) @ np.abs(self.terms(state)).sum(axis=1)
            assert gradient @ self.slope(state) <= 1e-11 * gross, "the function rises"

    def check_disease_free(self):
        rest = self.rest() * self.moving
        size = rest.max() or 1.0
        for _ in range(STARTS):
            state = self.state_where(self.starting)
            for span in SPANS:
                run = solve_ivp(lambda _, y: self.slope(y), (0, span), state, "LSODA", rtol=1e-8, atol=1e-13 * size)
                if close(state := run.y[:, -1], rest, size, 1e-6):
                    break
            assert close(state, rest, size, 1e-6), "another limit"

    @np.errstate(over="ignore")
    def limit(self):
        """In logarithms, so that a deep trough does not end the infection."""

        def whole(logs):
            state = np.zeros(len(self.names))
            state[self.moving] = np.exp(np.clip(logs, -600, 600))
            return state

        def slope(_, logs):
            if next(budget, None) is None or not np.isfinite(logs).all():
                raise UnsettledError("a run does not settle")
            return self.slope(whole(logs))[self.moving] / whole(logs)[self.moving]

        logs, budget = np.log(self.state_where(self.starting)[self.moving]), iter(range(MOST_SLOPES))
        for span in SPANS:
            run = solve_ivp(slope, (0, span), logs, "LSODA", rtol=1e-8, atol=1e-8)
            before, logs = logs, run.y[:, -1]
            if not (run.success and np.isfinite(logs).all()):
                break
            if np.abs(logs - before).max() < 1e-5:
                return whole(logs)
        raise UnsettledError("a run does not settle")

    def check_endemic(self):
        first, *others = (self.limit() for _ in range(STARTS))
        assert all(close(each, first, tolerance=1e-3) for each in others), "two limits"
        assert (first[self.places(self.results["infected"])] > 0).all(), "the limit has no cases"
        if self.has_function:
            function = function_of(self.theorem["function"])
            assert function(self.named(first)) < 1e-6 * function(self.named(2 * first)), "the least is elsewhere"

    @property
    def has_function(self):
        """One with numbers for its weights serves only at the given values."""
        names = names_in(self.theorem["function"] or "")
        is_given = list(self.values.values()) == list(self.system.parameter_values)
        return bool(names and (is_given or names & self.values.keys()))


def number_at(system, results, values):
    formula = results["persistence" if results["equilibria_in_shares"] else "r0"]["formula"]
    return value_of(formula, values) if formula else reproduction_numbers(system, [[*values.values()]])[0]


def values_with(system, results, theorem, target, draw):
    """Far from the given ones, with transmission scaled until R0 is the target. None where its range forbids that."""
    values, scaled = other_values(system, theorem["assumes"], draw, FAR), results["bifurcation"]["parameter"]
    shares = names_in(re.findall(r"with (.*) between 0 and 1", theorem["statement"]))
    values |= {name: draw.random() for name in sorted(shares)}
    if not (scaled and number_at(system, results, values)):
        return None
    parameter = system.declarations[scaled.partition("[")[0]]
    names = parameter.element_names() if scaled.endswith("[*]") else [scaled]
    if draw.random() < 0.5:
        # One route of many may not bring R0 below 1.
        matrices = results["next_generation"]
        others = names_in([matrices["V"], results["disease_free"]])
        names = sorted(names_in(matrices["F"]["formula"]) & values.keys() - others - names_in(theorem["assumes"]))
    for _ in range(40):
        factor = (target / max(number_at(system, results, values), 1e-9)) ** 0.3
        values |= {name: values[name] * factor for name in names}
    ranges = {name: system.declarations[name.partition("[")[0]].bounds or (0, np.inf) for name in names}
    ranges |= dict.fromkeys(shares, (0, 1))
    is_allowed = all(low <= values[name] <= high for name, (low, high) in ranges.items())
    return values if is_allowed and close(number_at(system, results, values), target, 0, 0.05) else None


def false_theorems(system, results, draw, may_ring=False):
    """What is found false, and the states whose theorems were tried.

    A model with real lifetimes `may_ring` for too long to follow. Its function alone must then pass.
    """
    found, tried = [], set()
    for state, targets in {"disease_free": (0.3, 0.95), "endemic": (1.2, 6)}.items():
        if not (theorem := results["global_stability"][state])["holds"]:
            continue
        points = [dict(zip(system.parameter_names, system.parameter_values, strict=True))] * theorem["applies"]
        if theorem["basis"] == "proved":
            others = (values_with(system, results, theorem, draw.uniform(*targets), draw) for _ in range(20))
            points.append(next(filter(None, others), None))
        for values in filter(None, points):
            trial = TheoremTrial(system, results, values, draw, theorem)
            try:
                if trial.has_function:
                    trial.check_function()
                getattr(trial, f"check_{state}")()
                tried.add(state)
            except AssertionError as error:
                if not (may_ring and isinstance(error, UnsettledError)):
                    found.append(f"{state}: {str(error).splitlines()[0]}")
                elif trial.has_function:
                    tried.add(state)
    return found, tried


def assert_theorems_are_true(system, results, may_ring=False):
    found, tried = false_theorems(system, results, random.Random(1), may_ring)
    assert (found, tried) == ([], {state for state, each in results["global_stability"].items() if each["holds"]})
