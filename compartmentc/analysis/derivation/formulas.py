"""A model in symbols: its rates, its initial composition and its disease-free state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from sympy.polys.rings import PolyElement

from compartmentc.analysis.derivation.coincidences import Coincidences
from compartmentc.analysis.numeric.graphs import components, joined, mask_of
from compartmentc.analysis.numeric.model_field import TOTAL
from compartmentc.analysis.numeric.tolerances import CONFIRMED, SAME, TRACE, agree, cancel
from compartmentc.analysis.r0.disease_free import KEPT
from compartmentc.analysis.r0.point import ParameterPoint
from compartmentc.analysis.records import finite
from compartmentc.analysis.structure.populations import TRIAL_SHARE
from compartmentc.analysis.symbolic.algebra import Algebra
from compartmentc.analysis.symbolic.budget import OverBudget, attempt, own_share
from compartmentc.analysis.symbolic.conversion import Translator, exact, right_hand_sides
from compartmentc.analysis.symbolic.elimination import Pivot, as_polynomials, triangulate, unknowns_in
from compartmentc.analysis.symbolic.polynomials import factored
from compartmentc.ir import Expr, Mask, Positions, expr as ir
from compartmentc.ir.evaluate import environment, evaluate
from compartmentc.ir.facts import compartments_in, uses_time
from compartmentc.ir.unroll import unroll

MOST_STATES = 120
MOST_GROUPED_STATES = 48
MOST_GROUPED_COST = 150


@dataclass(frozen=True)
class SymbolicDiseaseFree:
    """A formula for each compartment. `is_general` where they hold wherever they are positive."""

    values: list[sp.Expr]
    is_general: bool


def fits_in_symbols(point: ParameterPoint) -> bool:
    field = point.field
    if field.system.is_grouped:
        return field.size <= MOST_GROUPED_STATES and field.cost <= MOST_GROUPED_COST
    return field.size <= MOST_STATES


class Formulas:
    """Flows whose rate is 0 at the given values are left out, and time stands at the start."""

    def __init__(self, point: ParameterPoint) -> None:
        self.point, self.plan, self.system = point, point.plan, unroll(point.field.system)
        self.states = [sp.Symbol(name) for name in self.system.state_names]
        self.parameters = [sp.Symbol(name) for name in self.system.parameter_names]
        self.missing = {symbol for symbol, value in zip(self.parameters, point.given, strict=True) if np.isnan(value)}
        ranges = {sp.Symbol(each.name): _range_of(each.bounds, each.values[0]) for each in self.system.parameters}
        typical = dict(zip(self.parameters, point.row.p[0], strict=True)) | dict.fromkeys(self.states, TRIAL_SHARE)
        self.algebra = Algebra(typical, {symbol: ends for symbol, ends in ranges.items() if ends})
        self.follows_a_branch = False
        self.coincidences = Coincidences(point)

    @cached_property
    def has_parameter_conditions(self) -> bool:
        tests = (each for each in self.point.field.switches if ir.is_op(each, *ir.COMPARISONS))
        system = self.point.field.system
        # At a start of 0, a condition such as t < onset is the same for all positive values.
        starts_at_zero = system.time.start == 0
        return any(system.needed_by(test) and not (starts_at_zero and uses_time(system, test)) for test in tests)

    def holds(self, formulas: list[sp.Expr], numbers: Callable[[ParameterPoint], ArrayLike]) -> bool:
        """Whether they give the numbers at the given values and near them, where a mere coincidence would show."""
        for point in (self.point, self.coincidences.nearby):
            values = dict(zip(self.parameters, point.row.p[0], strict=True))
            found = [self.algebra.value(formula, values) for formula in formulas]
            if not agree(found, numbers(point), CONFIRMED).all():
                return False
        return True

    def exact_values(self) -> dict[sp.Symbol, sp.Expr]:
        return {symbol: exact(value) for symbol, value in self.algebra.point.items() if symbol not in self.states}

    def number(self, formula: sp.Expr) -> float | None:
        """None where it needs a value that is not given."""
        return None if formula.free_symbols & self.missing else finite(self.algebra.value(formula))

    def fresh(self, *wanted: str) -> sp.Symbol:
        """A symbol under the first of the names that the model leaves free."""
        taken = {symbol.name for symbol in self.algebra.point}
        name = next((name for name in wanted if name not in taken), wanted[-1])
        while name in taken:
            name += "_"
        return sp.Symbol(name)

    def translator(self, state: list[sp.Expr] | None = None, near: np.ndarray | None = None) -> Translator:
        """Conditions are decided at the given values, and those on compartments only `near` a state."""
        values = environment(self.system, self.point.row.p[0], near)
        unknown = {symbol.name for symbol in self.missing}

        def decide(expr: Expr) -> float | None:
            on_state = bool(compartments_in(self.system, expr))
            is_open = near is None if on_state else bool(unknown & self.system.needed_by(expr))
            if is_open:
                return None
            self.follows_a_branch |= on_state or any(ir.references(expr)) and expr not in self.point.field.switches
            return float(evaluate(expr, values))

        given = dict(zip(self.system.state_names, state or self.states, strict=True))
        return Translator(self.system, given | {"t": exact(self.system.time.start)}, decide)

    def rates(self, translator: Translator) -> list[sp.Expr]:
        flows = zip(self.system.flows, self.plan.dependence.alive, strict=True)
        return [translator.convert(flow.rate) if alive else sp.S.Zero for flow, alive in flows]

    def odes(self, state: list[sp.Expr] | None = None, near: np.ndarray | None = None) -> list[sp.Expr]:
        return right_hand_sides(self.system, self.rates(self.translator(state, near)))

    def only(self, occupied: Mask) -> list[sp.Expr]:
        """The state with every other compartment empty."""
        return [symbol if is_in else sp.S.Zero for symbol, is_in in zip(self.states, occupied, strict=True)]

    @cached_property
    def near_dfe(self) -> np.ndarray:
        state = self.point.outcome.state[:, 0]
        return state + TRACE * (state.max() or 1.0) * self.plan.structure.infected

    @cached_property
    def initial(self) -> list[sp.Expr]:
        convert = self.translator().convert
        return [convert(compartment.start) for compartment in self.system.compartments]

    @cached_property
    def start(self) -> list[sp.Expr]:
        """The composition before anyone has been infected."""
        populations, initial = self.plan.populations, self.initial
        start = [value if present else sp.S.Zero for value, present in zip(initial, populations.present, strict=True)]
        for homes, movers in populations.moves:
            is_empty = not self.plan.dependence.initial[homes].any()
            weights = [sp.Integer(int(populations.entrances[at])) if is_empty else initial[at] for at in homes]
            for at, weight in zip(homes, weights, strict=True):
                start[at] += sp.Add(*(initial[mover] for mover in movers)) * weight / sp.Add(*weights)
        for part, total in zip(populations.unknown, self.open_totals, strict=True):
            for at in (homes := part[populations.entrances[part]]):
                start[at] = total / len(homes)
        return start

    @cached_property
    def open_totals(self) -> list[sp.Symbol]:
        """A symbol for each total that no initial values give."""
        populations, start = self.plan.populations, self.plan.populations.start(self.point.row)[:, 0]
        if populations.total_position is not None:
            return [sp.Symbol(TOTAL)]
        symbols = []
        for part in populations.unknown:
            own = f"{TOTAL}_{self.states[part[populations.entrances[part]][0]].name}"
            symbols.append(self.fresh(TOTAL, own) if len(populations.unknown) == 1 else self.fresh(own))
            self.algebra.point[symbols[-1]] = start[part].sum()
            self.missing.add(symbols[-1])
        return symbols

    @cached_property
    def dfe(self) -> SymbolicDiseaseFree | None:
        """The state at which R0 is taken, checked against the numbers."""
        with own_share():
            return attempt(self._dfe)

    def _dfe(self) -> SymbolicDiseaseFree:
        outcome, dependence, natural = self.point.outcome, self.plan.dependence, self.plan.populations.natural
        numbers, is_general = outcome.state[:, 0], bool((outcome.at_start == outcome.dfe.emptied).all())
        moving = self.plan.dfe_solver.moving & ~outcome.at_start[:, 0] & self.plan.dfe_solver.changes.any(axis=1)
        settled = (symbol if number else sp.S.Zero for symbol, number in zip(self.states, numbers, strict=True))
        values = [level if moves else start for level, start, moves in zip(settled, self.start, moving, strict=True)]
        odes = self.odes(values, self.near_dfe)
        coupled = joined((dependence.gains | dependence.losses)[natural].T, self.plan.populations.influences)
        for part in components(coupled, moving):
            solution, holds = self._solve(part, odes)
            values, is_general = [value.xreplace(solution) for value in values], is_general and holds
        values = [self.algebra.tidy(value) for value in values]
        if not self.holds(values, lambda point: point.outcome.state[:, 0]):
            raise OverBudget
        return SymbolicDiseaseFree(values, bool(is_general))

    def _solve(self, part: Positions, odes: list[sp.Expr]) -> tuple[dict[sp.Symbol, sp.Expr], bool]:
        """One independent part of the disease-free state, and whether its formulas are general."""
        outcome, dfe_solver = self.point.outcome, self.plan.dfe_solver
        occupied = [at for at in part if outcome.state[at, 0]]
        if not occupied:
            is_born = self.plan.dependence.gains[np.ix_(self.plan.populations.births, part)].any()
            return {}, dfe_solver.is_linear and not is_born
        unknowns, equations = [self.states[at] for at in occupied], [odes[at] for at in occupied]
        point = dict(zip(unknowns, outcome.state[occupied, 0], strict=True))
        is_general = dfe_solver.is_linear or len(occupied) == len(part) == 1
        is_closed = not dfe_solver.changes[part].sum(axis=0).any()
        drifts = outcome.dfe.drifting[occupied, 0].any()
        is_kept = is_closed or drifts or _scales(equations, unknowns, self.algebra, point)
        if is_kept and not (is_closed or drifts) and (weights := self._weights(part)):
            now = sp.Add(*(weights[at] * self.states[at] for at in occupied))
            equations.append(now - sp.Add(*(weights[at] * self.start[at] for at in part)))
            return solve_near(equations, unknowns, point, self.algebra), False
        if is_kept:
            equations = [*equations, sp.Add(*unknowns) - sp.Add(*(self.start[at] for at in part))]
            is_general = is_general and (is_closed or drifts and len(occupied) == len(part))
        if len(equations) > len(unknowns) and not is_closed:
            # The growth rate is a difference, since the unknowns are all taken to be other than 0.
            shifted = sp.Dummy()
            growth = outcome.dfe.growth[occupied[0], 0]
            point[shifted], offset = growth + (abs(growth) or 1.0) * 2, exact((abs(growth) or 1.0) * 2)
            diluted = [each - (shifted - offset) * x for each, x in zip(equations, unknowns, strict=False)]
            equations = [*diluted, equations[-1]]
            equations.append(sp.Add(*equations[:-1]))
            unknowns = [*unknowns, shifted]
        return solve_near(equations, unknowns, point, self.algebra), is_general

    def _weights(self, part: Positions) -> dict[int, sp.Expr]:
        """Where births balance deaths, what each compartment counts for in the sum that stays fixed.

        A larva counts for its chance of growing up. Empty where all count alike, or the rates are not linear.
        """
        plan, members = self.plan, mask_of(part, len(self.states))
        if not plan.dfe_solver.is_linear:
            return {}
        slopes = plan.field.jacobian(self.point.row, members[:, None] * 1.0, members, plan.populations.natural)[..., 0]
        numbers = np.abs(np.linalg.svd(slopes)[0][:, -1])
        numbers /= numbers.max()
        if np.allclose(numbers, 1):
            return {}
        weights = [sp.Dummy() if number > SAME else 0 for number in numbers]
        weights[numbers.argmax()] = sp.S.One
        odes = self.odes(self.only(members), self.near_dfe)
        change = sp.Add(*(weight * odes[at] for weight, at in zip(weights, part, strict=True)))
        point = {weight: x for weight, x in zip(weights, numbers, strict=True) if isinstance(weight, sp.Dummy)}
        solution = solve_near([change.diff(self.states[at]) for at in part], list(point), point, self.algebra)
        return {int(at): solution.get(weight, weight) for weight, at in zip(weights, part, strict=True)}

    @cached_property
    def growth(self) -> sp.Expr:
        """The rate at which the disease-free population grows. Over budget unless there is just one."""
        blocks = self.point.drifting_blocks
        if self.dfe is None or len(blocks) != 1:
            raise OverBudget
        odes = self.odes(self.dfe.values, self.near_dfe)
        total = self.algebra.tidy(sp.Add(*(self.dfe.values[at] for at in blocks[0])))
        return self.algebra.tidy(sp.Add(*(odes[at] for at in blocks[0])) / total)


def _range_of(bounds: tuple[float, float] | None, value: float) -> tuple[sp.Expr, sp.Expr] | None:
    """The declared range, stretched to the value. A negative value without one leaves the sign open."""
    if bounds is None:
        return (exact(2 * value), exact(-2 * value)) if value < 0 else None
    return exact(np.fmin(bounds[0], value)), exact(np.fmax(bounds[1], value))


def _scales(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], algebra: Algebra, point: dict[sp.Symbol, float]
) -> bool:
    """Whether the equations leave the size of their solution open."""
    doubled = {unknown: 2 * point[unknown] for unknown in unknowns}
    return all(cancel([algebra.value(term, doubled) for term in sp.Add.make_args(each)], KEPT) for each in equations)


def solve_near(
    equations: list[sp.Expr], unknowns: list[sp.Symbol], point: dict[sp.Symbol, float], algebra: Algebra
) -> dict[sp.Symbol, sp.Expr]:
    """Formulas for the solution that is known in numbers to lie at `point`, where no unknown is 0."""

    def is_safe(coefficient: PolyElement) -> bool:
        terms = [algebra.value(term, point) for term in sp.Add.make_args(coefficient.as_expr())]
        return abs(sum(terms)) > SAME * sum(map(abs, terms))

    steps, left = triangulate(as_polynomials(equations, unknowns), len(unknowns), None, is_safe)
    open_ones = set(range(len(unknowns))) - {step.unknown for step in steps}
    solution = {}
    if open_ones:
        last = unknowns[at := open_ones.pop()]
        quadratics = [each for each in left if unknowns_in(each, len(unknowns)) == [at] and each.degree(at) == 2]
        if open_ones or not quadratics:
            raise OverBudget
        a, b, c = (factored(quadratics[0].coeff_wrt(at, power)) for power in (2, 1, 0))
        roots = quadratic_roots(a, b, c, algebra)
        solution[last] = min(roots, key=lambda root: abs(algebra.value(root) - point[last]))
    return back_substituted(steps, unknowns, solution, algebra)


def quadratic_roots(a: sp.Expr, b: sp.Expr, c: sp.Expr, algebra: Algebra) -> list[sp.Expr]:
    discriminant = algebra.tidy(b**2 - 4 * a * c)
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(discriminant)]
    root = sp.Mul(*(base ** (k / 2) for base, k in powers if k.is_even))
    root *= sp.sqrt(sp.Mul(*(base**k for base, k in powers if not k.is_even)))
    return [(side * root - b) / (2 * a) for side in (1, -1)]


def back_substituted(
    steps: list[Pivot], unknowns: list[sp.Symbol], solution: dict[sp.Symbol, sp.Expr], algebra: Algebra
) -> dict[sp.Symbol, sp.Expr]:
    found = dict(solution)
    for step in reversed(steps):
        found[unknowns[step.unknown]] = algebra.tidy((factored(step.above) / factored(step.below)).xreplace(found))
    return found
