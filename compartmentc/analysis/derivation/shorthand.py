"""The names that an author would give to the parts of long formulas: k1 for a rate of leaving, S⁰ for a level.

The next-generation matrix is derived again in those names, since a formula that has been tidied no longer shows them.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

import sympy as sp

from compartmentc.analysis.certificates import marked
from compartmentc.analysis.derivation.next_generation import Entries, Root, SymbolicNGM
from compartmentc.analysis.derivation.r0 import Derivation
from compartmentc.analysis.numeric.tolerances import CONFIRMED, agree
from compartmentc.analysis.symbolic.budget import attempt, nodes
from compartmentc.analysis.symbolic.polynomials import powers_of
from compartmentc.sentences import FREE

# The letters for rates of leaving and for other parts: the first that the model leaves free.
EXIT_LETTERS, PART_LETTERS = "kdmqcr", "hzyuxj"
# In nodes: a level that needs no name, an R0 that needs none for its entries, a formula that needs none for its parts.
PLAIN_LEVEL, PLAIN_RADIUS, PLAIN_FORMULA = 6, 45, 60
# The least part that is worth a name, and the most names that one formula brings.
LEAST_PART, MOST_PARTS = 7, 8
# Levels get names if that takes R0 to this share of its length.
WORTH_LEVELS = 0.8


def replaced(expr: sp.Basic, names: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """As `xreplace`, but a half stays outside its bracket, and a maximum is not worked on."""
    if expr in names:
        return names[expr]
    args = [replaced(arg, names) for arg in expr.args]
    if args == list(expr.args):
        return expr
    is_kept = isinstance(expr, sp.Max | sp.Min | sp.Rel) or expr.is_Mul and len(args) == 2 and args[1].is_Add
    is_kept |= expr.is_Pow and not expr.exp.is_Integer
    return expr.func(*args, evaluate=False) if is_kept else expr.func(*args)


class _Renamed(SymbolicNGM):
    def __init__(self, original: SymbolicNGM, matrices: tuple[Entries, Entries]) -> None:
        super().__init__(original.formulas, original.in_shares)
        self.matrices = matrices


class Shorthand:
    """`definitions` says what each name stands for, in the model's names and earlier ones of these."""

    def __init__(self, derivation: Derivation) -> None:
        self._derivation, self._ngm = derivation, derivation.ngm
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self._parts: dict[sp.Basic, sp.Basic] = {}
        self._wholes: dict[sp.Basic, sp.Basic] = {}
        self._exits: list[sp.Symbol] = []
        # The levels that are sought among the factors of other formulas.
        self._products: list[sp.Symbol] = []
        self._part_names = self._numbered(PART_LETTERS)
        attempt(self._derive)

    def _numbered(self, letters: str) -> Iterator[sp.Symbol]:
        taken = {re.split(r"[_\d]", name)[0] for name in self._derivation.point.system.declarations}
        letter = next((each for each in letters if each not in taken), letters[0] * 3)
        return (sp.Symbol(f"{letter}{at}") for at in itertools.count(1))

    def _name(self, symbol: sp.Symbol, formula: sp.Expr) -> sp.Symbol:
        assert self._ngm
        self.definitions[symbol] = formula
        self._ngm.algebra.point[symbol] = self._ngm.algebra.value(formula)
        return symbol

    def _derive(self) -> None:
        if not (ngm := self._ngm) or not len(ngm.core) or not ngm.formulas.dfe:
            return
        exits = list(dict.fromkeys(row[at] for at, row in enumerate(ngm.matrices[1]) if row[at].is_Add))
        if len(exits) > 1 or exits and ngm.r0 is not None and nodes(ngm.r0) > PLAIN_RADIUS / 2:
            for total, symbol in zip(exits, self._numbered(EXIT_LETTERS), strict=False):
                self._parts |= {total: self._name(symbol, total), -total: -symbol}
                self._exits.append(symbol)
        versions = [self._renamed(ngm.matrices)] if self._parts else [ngm]
        if levels := self._levels:
            matrices = ngm.split(ngm.slopes_at(levels, ngm.formulas.near_dfe), ngm.plan.structure.new)
            versions.append(self._renamed((matrices[0], ngm.matrices[1])))
        plain, *others = versions
        chosen = next((each for each in others if _length(each) <= WORTH_LEVELS * _length(plain)), plain)
        if chosen is not plain:
            named = (each for each in levels or () if each in self.definitions)
            self._products = [each for each in named if nodes(self.definitions[each]) > PLAIN_LEVEL]
        self._adopt(ngm, chosen)

    @cached_property
    def _levels(self) -> list[sp.Expr] | None:
        """The disease-free state with a name for each level that is long. None where none is."""
        assert self._ngm and self._ngm.formulas.dfe
        pairs = list(zip(self._ngm.formulas.states, self._ngm.formulas.dfe.values, strict=True))
        if self._derivation.point.drifting_blocks or all(nodes(level) <= PLAIN_LEVEL for _, level in pairs):
            return None
        return [level if level.is_Atom else self._name(marked(state, FREE), level) for state, level in pairs]

    def _renamed(self, matrices: tuple[Entries, Entries]) -> SymbolicNGM:
        assert self._ngm
        new, transitions = ([[replaced(entry, self._parts) for entry in row] for row in each] for each in matrices)
        return _Renamed(self._ngm, (new, transitions))

    def _offer(self, formula: sp.Expr, short: sp.Expr) -> None:
        """It stands only if it gives the same number."""
        assert self._ngm
        value = self._ngm.algebra.value
        if nodes(short) < nodes(replaced(formula, self._parts)) and agree(value(short), value(formula), CONFIRMED):
            self._wholes[formula] = short

    def _adopt(self, ngm: SymbolicNGM, short: SymbolicNGM) -> None:
        tidy = ngm.algebra.tidy
        for pair in zip(itertools.chain(*ngm.matrices[0]), itertools.chain(*short.matrices[0]), strict=True):
            self._offer(*pair)
        for pair in zip(itertools.chain(*ngm.next_generation), itertools.chain(*short.next_generation), strict=True):
            self._offer(*map(tidy, pair))
        if ngm.r0 is None:
            return
        for root in ngm.roots:
            named = self._root(ngm, short, root)
            self._offer(root.radius, named.radius)
            self._offer(root.level, named.level)
            for through in range(len(ngm.core)) if self._derivation.routes else ():
                self._offer(ngm.route(root.members, through), short.route(root.members, through))

    def _root(self, ngm: SymbolicNGM, short: SymbolicNGM, root: Root) -> Root:
        """A long one that is no sum is written in the entries of the next-generation matrix."""
        tidy, members = ngm.algebra.tidy, root.members
        block = [[short.next_generation[i][j] for j in members] for i in members]
        named = short.root_of(members, block, root.rank)
        if root.rank == 1 or nodes(named.radius) <= PLAIN_RADIUS:
            return named
        for (a, i), (b, j) in itertools.product(enumerate(members), repeat=2):
            if block[a][b] != 0:
                block[a][b] = self._name(sp.Symbol(f"K#{i + 1},{j + 1}"), tidy(block[a][b]))
                self._wholes[tidy(ngm.next_generation[i][j])] = block[a][b]
        return short.root_of(members, block, root.rank)

    def shortened(self, formula: sp.Basic) -> sp.Basic:
        """With the names that there are."""
        formula = replaced(formula, self._wholes)
        for level in self._products:
            formula = _with_product(formula, self.definitions[level], level)
        formula = replaced(formula, self._parts)
        sums = {each: self._in_exits(each) for each in formula.atoms(sp.Add) if len(each.args) > 2}
        formula = replaced(formula, {each: short for each, short in sums.items() if short != each})
        # A part may have been named in terms of another.
        while (shorter := replaced(formula, self._parts)) != formula:
            formula = shorter
        return formula

    def _in_exits(self, total: sp.Expr) -> sp.Expr:
        """With the rates of leaving that a longer sum holds, as in k1 + k2 or k1 - k2."""
        held = [each for each in self._exits if _shares_terms(self.definitions[each], total)]
        steps = [side * (each - self.definitions[each]) for each in held[:MOST_PARTS] for side in (1, -1)]
        forms = (total + sp.Add(*chosen) for count in range(3) for chosen in itertools.combinations(steps, count))
        plain = (each for each in forms if each.free_symbols <= total.free_symbols | set(held))
        best = min(plain, key=lambda each: len(sp.Add.make_args(each)))
        return total if best == total else self._in_exits(best)

    def meaning(self, name: sp.Symbol) -> sp.Expr:
        """Its definition, with the names that there are for its own parts."""
        whole = self.definitions[name]
        return replaced(whole, {part: other for part, other in self._parts.items() if other not in (name, -name)})

    def with_parts_named(self, formula: sp.Basic) -> sp.Basic:
        """And with new ones for the sums that a long formula repeats."""
        formula = self.shortened(formula)
        for _ in range(MOST_PARTS):
            counts = Counter(each for each in sp.preorder_traversal(formula) if each.is_Add)
            repeated = [each for each, count in counts.items() if count > 1 and nodes(each) >= LEAST_PART]
            if nodes(formula) <= PLAIN_FORMULA or not repeated:
                break
            part = max(repeated, key=lambda each: (counts[each] - 1) * nodes(each))
            if part not in self._parts:
                self._parts[part] = symbol = next(self._part_names)
                self.definitions[symbol] = part
                named = [each for each in self._parts.values() if each in self.definitions]
                self._parts |= {self.meaning(each): each for each in named}
            formula = replaced(formula, {part: self._parts[part]})
        return formula


def _shares_terms(part: sp.Expr, total: sp.Expr) -> bool:
    """All but one of the part's, at least."""
    own, others = ({term.as_coeff_Mul()[1] for term in sp.Add.make_args(each)} for each in (part, total))
    return len(own - others) <= 1


def _with_product(formula: sp.Basic, product: sp.Expr, name: sp.Symbol) -> sp.Basic:
    """With the name wherever all the product's factors stand together, above the line or below it."""
    needed, found = powers_of(product), {}
    for each in formula.atoms(sp.Mul):
        has = powers_of(each)
        for side in (1, -1):
            if all(has.get(base, 0) / (side * power) >= 1 for base, power in needed.items() if not base.is_Number):
                found[each] = each / product**side * name**side
    return replaced(formula, found)


def _length(ngm: SymbolicNGM) -> int:
    return sum(nodes(ngm.algebra.tidy(ngm.next_generation[i][j])) for i in ngm.entries for j in ngm.entries)
