"""An analysis as readable text, with the answer first."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from compartmentc.diagnostics import listing
from compartmentc.ir.text import flow_text

if TYPE_CHECKING:
    from compartmentc.analysis.records import (
        Bifurcation,
        Claim,
        EndemicPolynomial,
        Equilibrium,
        Matrix,
        Quantity,
        Total,
    )
    from compartmentc.analysis.result import Analysis

WIDTH = 110
MOST_ROWS = 24
MOST_MATRIX_ROWS = 12
LONGEST_FORMULA = 400
OUTCOMES = {
    1: "R0 is above 1, so a few cases spread.",
    0: "R0 is 1, so a few cases just replace themselves.",
    -1: "R0 is below 1, so a few cases die out.",
}
TAGS = {"computed": "[at these values]", "undecided": "[undecided]"}


def analysis_text(analysis: Analysis) -> str:
    page = _Page(analysis)
    sections = {
        "Equations": page.equations(),
        "Feasibility": page.feasibility(),
        "Disease-free state": page.disease_free(),
        "Next-generation matrix": page.next_generation(),
        "Parts of R0": page.parts(),
        "Thresholds, at which R0 = 1": page.thresholds(),
        "Elasticities of R0, the largest first": page.elasticities(),
        "Equilibria": page.equilibria(),
        "Endemic equilibria in symbols": page.endemic(),
        "Stability of the disease-free state": page.stability(),
        "Bifurcation": page.bifurcation(),
        "Final size": page.final_size(),
        "Notes": (_wrapped(f"- {note}", "  ") for note in analysis.notes),
    }
    blocks = [analysis.system.title, "\n".join(page.answer())]
    for heading, lines in sections.items():
        body = textwrap.indent("\n".join(lines), "  ")
        blocks.append(body and f"{heading}\n{body}")
    return "\n\n".join(filter(None, blocks)) + "\n"


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)


def _number(value: float | complex | None) -> str:
    if isinstance(value, complex):
        return f"{value.real:.6g}" + (f" {'+-'[value.imag < 0]} {abs(value.imag):.6g}i" if value.imag else "")
    return "?" if value is None else f"{value:.6g}"


def _where(assumes: Sequence[str]) -> str:
    return f" where {listing(assumes)}" if assumes else ""


def _tag(record: Claim | Total | Bifurcation) -> str:
    return f"[proved{_where(record.assumes)}]" if record.basis == "proved" else TAGS[record.basis]


def _claim(claim: Claim) -> str:
    return _wrapped(f"{claim.statement[:1].upper()}{claim.statement[1:]}. {_tag(claim)}", "  ")


def _few(lines: Iterable[str]) -> list[str]:
    every = list(lines)
    return every if len(every) <= MOST_ROWS else [*every[:MOST_ROWS], f"… and {len(every) - MOST_ROWS} more, in --json"]


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


class _Page:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis

    def formula(self, formula: object) -> str:
        text = "" if formula is None else self.analysis.text(formula)
        return text if len(text) <= LONGEST_FORMULA else "(a long formula, in --json)"

    def quantity(self, quantity: Quantity) -> str:
        """The number, then the formula."""
        is_plain = quantity.formula is not None and quantity.formula.is_Number and quantity.value is not None
        parts = [
            _number(quantity.value) * (quantity.value is not None),
            self.formula(quantity.formula) * (not is_plain),
        ]
        text = " = ".join(filter(None, parts)) or f"none: {quantity.reason}"
        return f"{text},{_where(quantity.assumes)}" if quantity.assumes and not is_plain else text

    def answer(self) -> Iterator[str]:
        analysis, r0 = self.analysis, self.analysis.r0
        if r0.value is None and r0.formula is None:
            yield _wrapped(f"R0 {'has no value' if analysis.has_r0 else 'is not given'}: {r0.reason}.")
            return
        if r0.value is not None:
            yield f"R0 = {_number(r0.value)}"
        if r0.formula is not None and not r0.formula.is_Number:
            yield f"R0 = {analysis.text(r0.formula)}" + (f",{_where(r0.assumes)}" if r0.assumes else "")
        if r0.value is None:
            yield _wrapped(f"It has no number: {r0.reason}.")
        else:
            yield OUTCOMES[(r0.value > 1 + 1e-12) - (r0.value < 1 - 1e-12)]
        if analysis.growth_rate:
            yield f"The population grows at g = {self.quantity(analysis.growth_rate)}."
            yield f"Persistence number, for the infected share: {self.quantity(analysis.persistence)}"
        if analysis.threshold_warning:
            yield _wrapped(analysis.threshold_warning)

    def equations(self) -> Iterator[str]:
        analysis, system = self.analysis, self.analysis.system
        if not analysis.is_small or system.is_grouped:
            yield from _few(flow_text(flow, system)[:LONGEST_FORMULA] for flow in system.flows)
            return
        yield from (f"d{name}/dt = {analysis.text(analysis.equations[name])}" for name in analysis.equations.order)
        yield from (f"where {name} = {analysis.text(value)}" for name, value in analysis.definitions.items())

    def feasibility(self) -> Iterator[str]:
        yield _claim(self.analysis.feasibility.non_negative)
        yield from _few(map(self._total, self.analysis.feasibility.totals))

    def _total(self, total: Total) -> str:
        terms = [f"{weight:g}*{name}".removeprefix("1*") for name, weight in total.members.items()]
        written = " + ".join(terms if len(terms) <= MOST_ROWS else [*terms[:3], "…", terms[-1]]).replace("+ -", "- ")
        if total.conserved:
            return f"{written} is conserved. {_tag(total)}"
        if total.change is None:
            return f"{written} is not conserved."
        line = (
            f"With {total.name} = {written}, " * (len(terms) > 1) + f"d{total.name}/dt = {self.formula(total.change)}"
        )
        line += f",{_where(total.assumes)}" if total.assumes else ""
        if total.bound:
            bound = f"{total.name} ≤ {self.quantity(replace(total.bound, assumes=()))}"
            line += f"\n  so {bound} in the long run, and always if it starts so. {_tag(total)}"
        return line

    def disease_free(self) -> list[str]:
        state = self.analysis.disease_free
        known = any(each.value is not None or each.formula is not None for each in state.values())
        return _few(f"{name} = {self.quantity(each)}" for name, each in state.items() if known)

    def next_generation(self) -> Iterator[str]:
        if self.analysis.infected:
            yield _wrapped(f"Infected: {listing(self.analysis.infected, MOST_ROWS)}", "  ")
        if steps := self.analysis.next_generation:
            for name, matrix in (("F", steps.F), ("V", steps.V), ("F V^-1", steps.product)):
                yield from self._matrix(name, matrix)
            for each in steps.conditions:
                yield _claim(each) if each.holds is not False else f"It does not hold that {each.statement}."

    def _matrix(self, name: str, matrix: Matrix | None) -> Iterator[str]:
        if matrix is None or len(names := matrix.compartments) > MOST_MATRIX_ROWS:
            yield from [f"{name} is too large to print; see --json."] * bool(matrix and matrix.value)
            return
        tables = (
            [[list(map(self.formula, row)) for row in matrix.formula.tolist()]] if matrix.formula is not None else []
        )
        tables += [[list(map(_number, row)) for row in matrix.value]] if matrix.value else []
        yield from [f"{name},{_where(matrix.assumes)}, is" if matrix.assumes else f"{name} ="] * bool(tables)
        for cells in tables:
            lines = _table([["", *names], *([label, *row] for label, row in zip(names, cells, strict=True))])
            if max(map(len, lines)) > WIDTH:
                pairs = (
                    (a, b, cell)
                    for a, row in zip(names, cells, strict=True)
                    for b, cell in zip(names, row, strict=True)
                )
                lines = _few(f"[{a}, {b}] = {cell}" for a, b, cell in pairs if cell != "0")
            yield textwrap.indent("\n".join(lines), "    ")

    def parts(self) -> Iterator[str]:
        analysis = self.analysis
        if analysis.routes:
            yield "R0 is the sum of what each route adds:"
            yield from _few(f"  from {name}: {self.quantity(each)}" for name, each in analysis.routes.items())
        if analysis.strains:
            yield "R0 is the largest of the numbers of independent strains or groups:"
            named = enumerate(analysis.strains, 1)
            yield from _few(
                f"  R_{at} ({listing(each.compartments)}) = {self.quantity(each.number)}" for at, each in named
            )
        if analysis.group_shares:
            yield "Each group's share of new cases, early in an outbreak:"
            yield from _few(f"  {name}: {share:.2%}" for name, share in analysis.group_shares.items())

    def _by_parameter(self, quantities: dict[str, Quantity]) -> list[str]:
        rows = [[name, self.quantity(each)] for name, each in quantities.items()]
        for row, each in zip(rows, quantities.values(), strict=True):
            row[1] += f" ({each.reason})" * each.reason.startswith("R0 is also")
        return _few(_table(rows)) if self.analysis.has_r0 else []

    def thresholds(self) -> list[str]:
        return self._by_parameter(self.analysis.thresholds)

    def elasticities(self) -> list[str]:
        return self._by_parameter(self.analysis.elasticities)

    def equilibria(self) -> Iterator[str]:
        equilibria = self.analysis.equilibria
        for each in equilibria.found[:MOST_ROWS]:
            yield f"{each.kind.capitalize()}{', in shares' * equilibria.in_shares}:"
            yield textwrap.indent("\n".join(_wrapped(line, "  ") for line in self._equilibrium(each)), "  ")
        yield _claim(equilibria.complete)

    def _equilibrium(self, each: Equilibrium) -> Iterator[str]:
        yield listing((f"{name} = {_number(value)}" for name, value in each.state.items()), MOST_ROWS)
        if each.eigenvalues:
            shown = ", ".join(map(_number, each.eigenvalues[-MOST_MATRIX_ROWS:]))
            yield f"Eigenvalues: {'…, ' * (len(each.eigenvalues) > MOST_MATRIX_ROWS)}{shown}"
        if each.kind == "endemic" and each.hurwitz:
            yield f"Characteristic polynomial, coefficients: {', '.join(map(_number, each.characteristic))}"
            yield f"Hurwitz determinants: {', '.join(map(_number, each.hurwitz))}"
        yield f"{each.verdict.capitalize()}. {TAGS['undecided' if each.stable is None else 'computed']}"

    def endemic(self) -> Iterator[str]:
        for each in self.analysis.endemic_polynomials:
            yield from [f"With only {listing(each.infected)} infected:"] * bool(self.analysis.strains)
            if each.assumes:
                yield f"Where {listing(each.assumes)}:"
            yield from self._polynomial(each)

    def _polynomial(self, each: EndemicPolynomial) -> Iterator[str]:
        if each.in_r0 is not None:
            yield f"{each.variable} = {self.formula(each.in_r0)}"
        else:
            powers = [f"*{each.variable}^{k}" for k in range(len(each.coefficients) - 1, 1, -1)] + [
                f"*{each.variable}",
                "",
            ]
            yield (
                " + ".join(part.name + power for part, power in zip(each.coefficients, powers, strict=True))
                + " = 0, with"
            )
            for part in each.coefficients:
                forms = (
                    _number(part.value) * (part.value is not None),
                    self.formula(part.formula if part.in_r0 is None else part.in_r0),
                )
                yield f"  {part.name} = {' = '.join(filter(None, forms))}" + {1: " > 0", -1: " < 0"}.get(
                    part.sign or 0, ""
                )
        shown = {name: value for name, value in each.state.items() if name != each.variable or each.in_r0 is None}
        yield from (f"{name} = {self.formula(value)}" for name, value in shown.items())
        yield from map(_claim, each.implications)

    def stability(self) -> Iterator[str]:
        if not self.analysis.has_r0:
            return
        stability = self.analysis.stability
        yield from self._matrix("The Jacobian J", stability.jacobian)
        yield from self._matrix("At the disease-free state, J", stability.at_disease_free)
        yield from ["Factors of the characteristic polynomial, with the Routh-Hurwitz conditions:"] * bool(
            stability.factors
        )
        for factor in stability.factors:
            degree, z = len(factor.coefficients), stability.variable
            powers = [f"{z}^{k}" for k in range(degree, 1, -1)] + [f"{z}", ""]
            yield "  " + " + ".join(
                f"a{at}*{power}".removeprefix("a0*").removesuffix("*") for at, power in enumerate(powers)
            )
            forms = {f"a{at}": each for at, each in enumerate(factor.coefficients, 1)}
            forms |= {each.name: each.formula for each in factor.conditions if each.name in forms}
            yield from (f"    {name} = {self.formula(each)}" for name, each in forms.items())
            yield from (f"    {each.name} > 0 {each.claim.statement}. {_tag(each.claim)}" for each in factor.conditions)
        yield _claim(stability.verdict)

    def bifurcation(self) -> Iterator[str]:
        if not self.analysis.has_r0:
            return
        found, branch = self.analysis.bifurcation, self.analysis.branch
        place = f" = {_number(found.critical)}" * (found.critical is not None)
        if found.direction:
            yield f"{found.direction.capitalize()}, along {found.parameter}{place}. {_tag(found)}"
        else:
            yield _wrapped(f"No direction is given: {found.reason}.", "  ")
        for name, each in (("a", found.a), ("b", found.b)):
            yield from [f"{name} = {self.quantity(each)}"] * (each.basis != "undecided")
        if found.condition is not None:
            tag = f"[proved{_where(found.assumes)}]"
            yield f"It is backward exactly where {self.formula(found.condition)}, at the threshold. {tag}"
        for kind, points in (("Fold", branch.folds), ("Hopf point", branch.hopf_points)) if branch else ():
            for point in points:
                where = f"R0 = {_number(point.r0)} and {_number(point.total_infected)} are infected"
                yield f"{kind} at {found.parameter} = {_number(point.parameter)}, where {where}."

    def final_size(self) -> Iterator[str]:
        size = self.analysis.final_size
        if size.cases is not None:
            share = "" if size.share is None else f", {size.share:.4%} of those at risk"
            yield f"From the initial values, {_number(size.cases)} more are infected{share}. {TAGS['computed']}"
            ends = listing((f"{name} = {_number(value)}" for name, value in size.state.items()), MOST_ROWS)
            yield _wrapped(f"In the end {ends}", "  ")
        if size.small_seed_share is not None:
            yield f"From a small seed, the share infected is z = 1 - exp(-R0*z) = {_number(size.small_seed_share)}."
