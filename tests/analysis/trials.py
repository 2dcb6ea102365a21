"""Tries each formula and each proved claim of `analyze --json` at other values, by plain numbers.

Nothing here uses sympy or the analysis: formulas are read as Python, and slopes are differences of the model's flows.
"""

import math
import re

import numpy as np

from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.unroll import unroll

FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "exp", "log", "sin", "cos", "tanh", "floor")}
FUNCTIONS |= {"max": max, "min": min, "abs": abs, "mod": lambda a, b: a % b}
TOKEN = re.compile(r"\d+\.?\d*(?:e[-+]?\d+)?|([^\W\d]\w*(?:\[[^\]]*\])?)(\()?")
COUNTS = {"no": 0, "zero": 0, "one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6}


class UnreadableError(Exception):
    """A formula has a condition, a total without a value, or no real value here."""


def value_of(formula, values):
    if " then " in formula:
        raise UnreadableError
    source = TOKEN.sub(lambda m: m[0] if m[2] or not m[1] else f"v[{m[1]!r}]", formula).replace("^", "**")
    try:
        return float(eval(source, FUNCTIONS | {"v": {"pi": math.pi} | values}))
    except (KeyError, ValueError, ZeroDivisionError, TypeError, OverflowError) as error:
        raise UnreadableError from error


def close(found, expected, size=0.0, tolerance=1e-5):
    size = np.maximum(np.abs(expected), size)
    return bool(np.all(np.abs(np.subtract(found, expected)) <= tolerance * size + 1e-300))


def equalities_in(node):
    if isinstance(node, dict):
        return {*node.get("assumes", ()), *(each for part in node.values() for each in equalities_in(part))}
    return {each for part in node for each in equalities_in(part)} if isinstance(node, list) else set()


def other_values(system, equalities, draw, spread):
    """Inside the ranges, and with the equalities kept. Far out, a value of 0 grows to the size of the others."""
    given = dict(zip(system.parameter_names, system.parameter_values, strict=True))
    typical = min((abs(x) for x in given.values() if x), default=1.0)
    values = {}
    for parameter in system.parameters:
        low, high = parameter.bounds or (-math.inf, math.inf)
        for name in parameter.element_names():
            size = given[name] * spread ** draw.uniform(-1, 1) or typical * (spread - 1) * draw.uniform(0.01, 0.2)
            # Without a range, a value of 1 may be a share, which has room only below.
            values[name] = min(
                max(size, min(low, given[name])), max(high, given[name]), 1 if given[name] == 1 else size
            )
    for equality in equalities:
        names = [name for name, _ in TOKEN.findall(equality) if name in given]
        factor = 1.0 if re.search(r"= [\d.e-]+$|\(0\)", equality) else values[names[0]] / given[names[0]]
        if "(0)" in equality:
            names += system.needed_by(*(each.start for each in system.compartments)) & set(given)
        values |= {name: given[name] * factor for name in names}
    return values


class Trial:
    """One model's results at one set of values. Each check raises AssertionError where a result is false."""

    def __init__(self, system, results, values, draw):
        self.system, self.results, self.draw = unroll(system), results, draw
        self.names, self.values = list(system.state_names), values
        self.changes = np.array(
            [[flow.changes.get(each.ref, 0) for flow in self.system.flows] for each in self.system.compartments]
        )
        self.in_shares = results["equilibria_in_shares"]
        hosts = results["feasibility"]["totals"][0]["members"] if self.in_shares else ()
        self.hosts = np.isin(self.names, list(hosts))

    def of(self, formula, **more):
        return value_of(formula, self.values | more)

    def matrix(self, matrix, **more):
        return np.array([[self.of(entry, **more) for entry in row] for row in matrix["formula"]])

    def places(self, names):
        return [self.names.index(name) for name in names]

    def terms(self, state, values=None):
        known = environment(self.system, list((values or self.values).values()), state)
        rates = [float(evaluate(flow.rate, known)) for flow in self.system.flows]
        if np.isnan(rates).any():
            raise UnreadableError
        return self.changes * rates

    def change(self, state, values=None, in_shares=None):
        slope = self.terms(state, values).sum(axis=1)
        return (
            slope - slope[self.hosts].sum() * state if (self.in_shares if in_shares is None else in_shares) else slope
        )

    def jacobian(self, state, values=None, in_shares=None):
        """By differences from above, of second order, so that no compartment goes below 0."""
        steps = np.where(state > 0, 1e-5 * state, 1e-7 * state[state > 0].min(initial=1e3 if state.any() else 1))
        here, columns = self.change(state, values, in_shares), []
        for step, direction in zip(steps, np.eye(len(state)), strict=True):
            near, far = (self.change(state + k * step * direction, values, in_shares) for k in (1, 2))
            columns.append((4 * near - far - 3 * here) / (2 * step))
        noise = 1e-14 * np.abs(self.terms(state, values)).sum(axis=1)[:, None] / steps
        return np.transpose(columns), noise

    def rest(self, values=None):
        """The disease-free state from its formulas, where they describe one."""
        formulas = self.results["disease_free"]
        state = np.array([value_of(each["formula"] or "0", values or self.values) for each in formulas.values()])
        if (state < 0).any() or any(each["formula"] is None and each["value"] for each in formulas.values()):
            raise UnreadableError
        return state / state[self.hosts].sum() if self.in_shares else state

    @property
    def is_at_rest(self):
        """Whether R0 is taken at an equilibrium, in counts or in shares."""
        steps = self.results["next_generation"]
        drifts = self.results["growth_rate"] and not self.in_shares
        return steps and steps["conditions"][2]["holds"] is not False and not drifts

    def numbers(self):
        """The symbols by which formulas refer to reproduction numbers."""
        found = {"R0": self.results["r0"], "R_0": self.results["r0"], "R_p": self.results["persistence"]}
        for at, each in enumerate(self.results["strains"], 1):
            found[f"R_{at}_" if f"R_{at}" in self.names else f"R_{at}"] = each["number"]
        return {
            name: self.of(each["formula"])
            for name, each in found.items()
            if each["formula"] and name not in self.values
        }

    def any_state(self, size):
        state = np.array([self.draw.uniform(0.1, 1) for _ in self.names]) * size
        return state / state[self.hosts].sum() if self.in_shares else state

    @property
    def size(self):
        return max((each["value"] or 0 for each in self.results["disease_free"].values()), default=0) or 1.0

    def check_disease_free(self):
        state, counts = self.rest(), [each["formula"] is None for each in self.results["disease_free"].values()]
        if self.is_at_rest:
            gross = np.abs(self.terms(state)).sum(axis=1) + np.abs(self.jacobian(state)[0]) @ state
            assert close(np.where(counts, 0, self.change(state)), 0, gross, 1e-8), "the state is no equilibrium"
        if (growth := self.results["growth_rate"]) and growth["formula"] and self.in_shares:
            found = self.change(state, in_shares=False)[self.hosts].sum()
            assert close(self.of(growth["formula"]), found, np.abs(self.terms(state)).sum(), 1e-8), "growth"

    def check_next_generation(self):
        steps, r0 = self.results["next_generation"], self.results["r0"]["formula"]
        if not steps or not steps["F"]["formula"] or not steps["V"]["formula"]:
            return
        new, transitions, cases = (
            self.matrix(steps["F"]),
            self.matrix(steps["V"]),
            self.places(steps["F"]["compartments"]),
        )
        if not self.results["growth_rate"] or self.in_shares:
            slopes = self.jacobian(self.rest(), in_shares=False)[0][np.ix_(cases, cases)]
            assert close(new - transitions, slopes, np.abs(new) + np.abs(transitions) + 1e-3), "F - V"
        product = new @ np.linalg.inv(transitions)
        if steps["product"]["formula"]:
            assert close(self.matrix(steps["product"]), product, 1e-9 * np.abs(product).max()), "F V^-1"
        if r0 and (product >= 0).all():
            assert close(self.of(r0), np.abs(np.linalg.eigvals(product)).max()), "R0"

    def check_parts_of_r0(self):
        if not (r0 := self.results["r0"]["formula"]):
            return
        routes = [each["formula"] for each in self.results["routes"].values()]
        strains = [each["number"]["formula"] for each in self.results["strains"]]
        if routes and all(routes) and self._are_as_general(*self.results["routes"].values()):
            assert sum(map(self.of, routes)) <= self.of(r0) * (1 + 1e-9), "routes"
        assert not strains or not all(strains) or close(max(map(self.of, strains)), self.of(r0)), "strains"

    def _are_as_general(self, *quantities):
        return all(each["assumes"] == self.results["r0"]["assumes"] for each in quantities)

    def check_thresholds_and_elasticities(self):
        if not (r0 := self.results["r0"]["formula"]):
            return
        moved = set(self.values) - {name for text in self.results["r0"]["assumes"] for name, _ in TOKEN.findall(text)}
        for name in moved:
            threshold, elasticity = (
                self.results[part].get(name, {}).get("formula") for part in ("thresholds", "elasticities")
            )
            if threshold and (value := self.of(threshold)) > 0:
                assert close(self.of(r0, **{name: value}), 1), f"the threshold of {name}"
            if elasticity:
                up, down = (self.of(r0, **{name: self.values[name] * (1 + step)}) for step in (1e-6, -1e-6))
                assert close(self.of(elasticity), (up - down) / 2e-6 / self.of(r0), 1e-3), f"the elasticity of {name}"

    def check_jacobian(self):
        found = self.results["stability"]
        if found["jacobian"]:
            at = self.places(found["jacobian"]["compartments"])
            state = self.any_state(self.size / len(at)) * np.isin(range(len(self.names)), at)
            known = environment(self.system, list(self.values.values()), state)
            symbols = {name: float(value) for name, value in known.items()}
            self._check_slopes(self.matrix(found["jacobian"], **symbols), state, at, "the Jacobian")
        if found["at_disease_free"]:
            at = self.places(found["at_disease_free"]["compartments"])
            self._check_slopes(self.matrix(found["at_disease_free"]), self.rest(), at, "the Jacobian at rest")

    def _check_slopes(self, formula, state, at, what):
        """In shares, only along the directions that keep their sum."""
        slopes, noise = (each[np.ix_(at, at)] for each in self.jacobian(state))
        along = np.eye(len(at))
        if self.in_shares:
            along -= np.outer(along[self.hosts[at].argmax()], self.hosts[at])
        size = (np.abs(slopes) + 1e6 * noise + 1e-4 * np.abs(slopes).max()) @ np.abs(along)
        assert close(formula @ along, slopes @ along, size, 1e-4), what

    def check_characteristic_polynomial(self):
        found = self.results["stability"]
        if not found["factors"] or not found["at_disease_free"]:
            return
        matrix = self.matrix(found["at_disease_free"])
        eigenvalues, scale = list(np.linalg.eigvals(matrix)), np.abs(np.diag(matrix)).max()
        product = np.ones(1)
        for factor in found["factors"]:
            product = np.polymul(product, coefficients := [1, *map(self.of, factor["coefficients"])])
            for root in np.roots(coefficients):
                nearest = min(eigenvalues, key=lambda value: abs(value - root))
                assert close(root, nearest, 1e-3 * scale, 1e-4), "a root is no eigenvalue"
                eigenvalues.remove(nearest)
        assert self.in_shares or close(eigenvalues, 0, scale, 1e-6), "an eigenvalue is no root"
        assert close(self.of(found["polynomial"], **{found["variable"]: 9 * scale}), np.polyval(product, 9 * scale)), (
            "product"
        )

    def check_hurwitz_conditions(self):
        for factor in self.results["stability"]["factors"]:
            a = {f"a{at}": self.of(formula) for at, formula in enumerate(factor["coefficients"], 1)}
            holds = [value_of(each["name"], a) > 0 for each in factor["conditions"]]
            roots = np.roots([1, *a.values()])
            if np.abs(roots.real).min() > 1e-9 * np.abs(roots).max():
                assert all(holds) == (roots.real < 0).all(), "the conditions do not decide stability"
            for each, is_met in zip(factor["conditions"], holds, strict=True):
                if each["formula"]:
                    assert close(self.of(each["formula"], **self.numbers()), value_of(each["name"], a)), each["name"]
                if each["claim"]["basis"] == "proved":
                    self._check_condition(each["claim"]["statement"], is_met)

    def _check_condition(self, statement, is_met):
        if not (number := re.search(r"(\w+) < 1", statement)):
            assert is_met == (statement == "holds for all values"), statement
        elif "exactly" in statement:
            assert is_met == (self._number(number[1]) < 1), statement
        elif "M-matrix" not in statement or all(self._conditions_of_the_method()):
            assert is_met or self._number(number[1]) >= 1, statement

    def _number(self, symbol):
        if symbol not in self.numbers():
            raise UnreadableError
        return self.numbers()[symbol]

    def _conditions_of_the_method(self):
        steps = self.results["next_generation"]
        if not steps["F"]["formula"] or not steps["V"]["formula"]:
            raise UnreadableError
        new, transitions = self.matrix(steps["F"]), self.matrix(steps["V"])
        is_z_matrix = (transitions <= np.diag(np.diag(transitions))).all()
        return (new >= 0).all(), is_z_matrix and (np.linalg.eigvals(transitions).real > 0).all()

    def check_proved_conditions(self):
        if not (steps := self.results["next_generation"]):
            return
        for claim, holds in zip(steps["conditions"], self._conditions_of_the_method(), strict=False):
            assert holds or claim["basis"] != "proved", claim["statement"]
        if steps["conditions"][2]["basis"] == "proved" and self.is_at_rest:
            healthy = ~np.isin(self.names, self.results["infected"])
            slopes = self.jacobian(self.rest())[0][np.ix_(healthy, healthy)]
            assert np.linalg.eigvals(slopes).real.max(initial=0) <= 1e-4 * np.abs(slopes).max(initial=0), "unstable"

    def check_verdict(self):
        verdict = self.results["stability"]["verdict"]
        if (
            verdict["holds"]
            and self.is_at_rest
            and (verdict["basis"] == "proved" or all(self._conditions_of_the_method()))
        ):
            stable, number, unstable = re.search(
                r"is (.*) to infection where (.*) < 1, and (\w+)", verdict["statement"]
            ).groups()
            cases = self.places(self.results["next_generation"]["F"]["compartments"])
            grows = np.linalg.eigvals(self.jacobian(self.rest())[0][np.ix_(cases, cases)]).real.max() > 0
            said = stable if self._number("R0" if number == "R0" else "R_p") < 1 else unstable
            assert grows == (said == "unstable"), verdict["statement"]

    def check_endemic_polynomials(self):
        for polynomial in self.results["endemic_polynomials"]:
            if all(each["formula"] for each in polynomial["coefficients"]):
                self._check_polynomial(polynomial)

    def _check_polynomial(self, polynomial):
        coefficients = [self.of(each["formula"]) for each in polynomial["coefficients"]]
        for each, value in zip(polynomial["coefficients"], coefficients, strict=True):
            assert not each["sign"] or each["sign"] * value >= 0, f"the sign of {each['name']}"
            assert not each["in_r0"] or close(self.of(each["in_r0"], **self.numbers()), value), each["name"]
        roots = [root.real for root in np.roots(coefficients) if root.real > 0 and not root.imag]
        if polynomial["in_r0"]:
            assert close(self.of(polynomial["in_r0"], **self.numbers()), -coefficients[1] / coefficients[0]), "root"
        for claim in (each for each in polynomial["implications"] if each["basis"] == "proved"):
            symbol, side, counts = re.match(
                r"where (\w+) (.) 1 the polynomial has (.*?) positive", claim["statement"]
            ).groups()
            if (self._number(symbol) > 1) == (side == ">"):
                assert len(roots) in [COUNTS[word] for word in re.findall(r"\w+", counts) if word in COUNTS], claim[
                    "statement"
                ]
        jacobian = self.results["stability"]["jacobian"]
        others = {name for each in self.results["strains"] for name in each["compartments"]} - {*polynomial["infected"]}
        if not jacobian or set(jacobian["compartments"]) - {*polynomial["state"], polynomial["variable"], *others}:
            return
        for root in roots:
            known = {polynomial["variable"]: root}
            known = {name: self.of(formula, **known) for name, formula in polynomial["state"].items()} | known
            state, at = np.array([known.get(name, 0.0) for name in self.names]), self.places(jacobian["compartments"])
            if (state >= 0).all():
                gross = np.abs(self.terms(state)).sum(axis=1) + np.abs(self.jacobian(state)[0]) @ state
                assert close(self.change(state)[at], 0, gross[at], 1e-6), "a root is no equilibrium"

    @property
    def _has_conditions(self):
        """A formula is of the branch that holds at the given values, which far values may have left."""
        return " then " in str([self.results["odes"], self.results["definitions"]])

    def check_feasibility(self):
        found = self.results["feasibility"]
        for at in range(len(self.names)) if found["non_negative"]["basis"] == "proved" else ():
            state = self.any_state(self.size * 10 ** self.draw.uniform(-2, 1)) * (np.arange(len(self.names)) != at)
            assert not self.terms(state)[at].sum() < -1e-12 * np.abs(self.terms(state)[at]).sum(), (
                f"{self.names[at]} falls"
            )
        for total in found["totals"]:
            weights = np.array([total["members"].get(name, 0) for name in self.names])
            state = np.array([self.draw.uniform(0.1, 1) for _ in self.names]) * self.size
            terms = weights @ self.terms(state)
            if total["change"] is not None and not self._has_conditions:
                symbols = dict(zip(self.names, state, strict=True)) | {total["name"]: weights @ state}
                gross = np.abs(weights) @ np.abs(self.terms(state)).sum(axis=1)
                assert close(self.of(total["change"], **symbols), terms.sum(), gross, 1e-9), f"d{total['name']}/dt"
            if total["bound"] and total["basis"] == "proved":
                bound = self.of(total["bound"]["formula"])
                assert bound > 0 and weights @ self.terms(state * 1.01 * bound / (weights @ state)).sum(axis=1) < 0, (
                    "bound"
                )

    def check_bifurcation(self):
        """The branch that leaves the threshold has cases on the side of R0 < 1 exactly where a is positive."""
        found = self.results["bifurcation"]
        threshold = self.results["thresholds"].get(found["parameter"], {}).get("formula")
        at_rest = self.results["stability"]["at_disease_free"]
        if (
            not (threshold and at_rest and (found["basis"] == "proved" or found["condition"]))
            or self.results["growth_rate"]
        ):
            return
        self.values = self.values | {found["parameter"]: self.of(threshold)}
        if self.values[found["parameter"]] <= 0 or not all(self._conditions_of_the_method()):
            return
        a = self._curvature(self.places(at_rest["compartments"]), self.matrix(at_rest))
        if found["a"]["formula"]:
            assert close(self.of(found["a"]["formula"]), a, tolerance=1e-2), "a"
        if found["basis"] == "proved":
            assert (a > 0) == (found["direction"] == "backward"), "the direction"
        if found["condition"]:
            assert (a > 0) == bool(self.of(found["condition"])), "the condition for backward"

    def _curvature(self, at, jacobian):
        cases = np.isin(at, self.places(self.results["next_generation"]["F"]["compartments"]))
        left, right = np.zeros((2, len(self.names)))
        for vector, matrix in ((left, jacobian.T), (right, jacobian)):
            values, vectors = np.linalg.eig(matrix[np.ix_(cases, cases)])
            vector[np.array(at)[cases]] = np.abs(vectors[:, values.real.argmax()])
        right /= right.sum()
        kept = [
            each["members"] for each in self.results["feasibility"]["totals"] if each["conserved"] or self.in_shares
        ]
        rows = np.vstack([jacobian[~cases], *([[members.get(self.names[i], 0) for i in at]] for members in kept)])
        right[np.array(at)[~cases]] = np.linalg.lstsq(rows[:, ~cases], -rows[:, cases] @ right[at][cases], rcond=1e-13)[
            0
        ]
        state = self.rest()
        step = 1e-5 * min(state[state > 0].min(initial=1e9 if state.any() else 1) / np.abs(right).max(), 100)
        bends = self.change(state + 2 * step * right) - 2 * self.change(state + step * right) + self.change(state)
        return left @ bends / step**2 / (left @ right)


# A formula holds near the given values, on its own branch. A proved claim holds far from them too.
NEAR, FAR = 1.02, 6.0
CHECKS = {
    "disease_free": (NEAR, "disease_free", "growth_rate"),
    "next_generation": (NEAR, "disease_free", "next_generation", "r0"),
    "parts_of_r0": (NEAR, "r0", "routes", "strains"),
    "thresholds_and_elasticities": (NEAR, "r0", "thresholds", "elasticities"),
    "jacobian": (NEAR, "disease_free", "stability"),
    "characteristic_polynomial": (NEAR, "stability"),
    "hurwitz_conditions": (FAR, "stability"),
    "proved_conditions": (FAR, "disease_free", "next_generation"),
    "verdict": (FAR, "stability"),
    "endemic_polynomials": (FAR, "endemic_polynomials"),
    "feasibility": (FAR, "feasibility"),
    "bifurcation": (FAR, "bifurcation", "stability"),
}


def false_results(system, results, draw, trials=4):
    """What is found false, and the number of checks that could be made."""
    found, made = set(), 0
    for name, (spread, *parts) in CHECKS.items():
        equalities = sorted(equalities_in([results[part] for part in parts]))
        for _ in range(trials if spread == FAR else 1):
            trial = Trial(system, results, other_values(system, equalities, draw, spread), draw)
            try:
                getattr(trial, f"check_{name}")()
                made += 1
            except UnreadableError:
                pass
            except AssertionError as error:
                found.add(f"{name}: {str(error).splitlines()[0]}")
    return sorted(found), made
