"""The names that a system's letters and superscripts make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lark import Token

from compartmentc.exchange.latex.commands import FUNCTION_NAMES
from compartmentc.exchange.latex.doubts import Reading
from compartmentc.exchange.latex.factors import (
    Factor,
    Name,
    factors_of,
    fused,
    label_in,
    only_product,
    runs_on,
    with_digits,
)
from compartmentc.greek import GREEK
from compartmentc.language.calls import OTHER_FUNCTIONS
from compartmentc.language.source import Node

UNKNOWN_FUNCTIONS = (*OTHER_FUNCTIONS, "sgn", "erf")
SPELLED_OUT = {name for name in GREEK if len(name) > 2}
SHORTEST_WORD, LONGEST_WORD = 4, 30
Chosen = tuple[Reading, Factor, Factor]


@dataclass
class Vocabulary:
    compartments: Sequence[Name]
    defined: set[Name]
    time: Name
    # The letters that stand by themselves somewhere, and the superscripts that are surely powers somewhere.
    alone: set[str] = field(default_factory=set)
    exponents: set[str] = field(default_factory=set)
    # The letters that have a superscript of 1, which is no power.
    numbered: set[str] = field(default_factory=set)
    has_bare_e: bool = False
    # Time cannot be the whole rate of a term, as in `- t S`.
    has_rate_named_t: bool = False

    def __post_init__(self) -> None:
        self._states = set(self.compartments)
        self._bases = {name.base for name in self.compartments}
        self._labels = {name.sup for name in self.compartments}
        words = (name.base for name in self.defined if not set(name.base) & {*self._bases, self.time.base})
        self._words = {*self._bases, *words}
        self.alone |= {self.time.base, "N", *self._bases, *(name.base for name in self.defined)}

    def learn_from_equation(self, tree: Node) -> None:
        for term in (part for part in tree.children if not isinstance(part, Token)):
            names = [factor.name for factor in factors_of(term) if not factor.powers and factor.operator != "OVER"]
            is_whole_rate = len(names) == len(term.children) > 1 and set(names) - self._states == {self.time}
            self.has_rate_named_t |= is_whole_rate
        self.learn(tree)

    def learn(self, tree: Any) -> None:
        self.has_bare_e |= any(factor.children == ["e"] for factor in tree.find_data("factor"))
        scripts = {id(part) for node in tree.find_data("raised") for part in node.children[0].children}
        for product in (node for node in tree.find_data("product") if id(node) not in scripts):
            for run in _runs(factors_of(product)):
                name, labels = run[-1].name, [label_in(power) for power in run[-1].powers]
                self.alone |= {name.base} if name and len(run) == 1 else set()
                self.numbered |= {name.base} if name and "1" in labels else set()
                if labels and (name is None or name in self._states and name.labelled(labels[0]) not in self._states):
                    self.exponents.update(labels)

    def is_compartment(self, name: Name | None) -> bool:
        return name in self._states

    def named(self, product: Node, chosen: list[Chosen]) -> list[Factor]:
        """Its factors with their final names. The choices that were open go to `chosen`."""
        runs = list(_runs(factors_of(product)))
        factors = []
        for run, following in zip(runs, [*runs[1:], None], strict=True):
            is_called = following is not None and following[0].kind in ("round", "square") and not following[0].operator
            words = list(self._words_in(run, is_called))
            head = run[0].name.base if run[0].name and run[0].kind == "WORD" else ""
            if head and head not in self._words and set(head) <= self.alone and set(head) & self._bases:
                chosen.append((Reading.ONE_NAME, run[0], run[0]))
            if len(words) > 1:
                chosen.append((Reading.LETTERS, run[0], run[-1]))
            for word in words:
                if len(word) > 1 and (self._is_product_too(word) or "".join(_letters(word)) not in self._words):
                    chosen.append((Reading.ONE_NAME, word[0], word[-1]))
                factors.append(_as_function(fused(word)) if len(word) > 1 else word[0])
        return [self._with_superscript(factor, chosen) for factor in with_digits(factors)]

    def _is_product_too(self, word: Sequence[Factor]) -> bool:
        return set(_letters(word)) <= self.alone

    def _words_in(self, run: list[Factor], is_called: bool) -> Iterator[list[Factor]]:
        """The longest known names. Letters that never stand alone are one name, if they are capitals or many."""
        letters = "".join(_letters(run)) if len(run) > 1 else ""
        is_foreign = len(run) > 1 and not set(letters) & self.alone and (letters.isupper() or len(run) >= SHORTEST_WORD)
        if is_foreign or letters in SPELLED_OUT:
            yield run
            return
        start = 0
        while start < len(run):
            ends = range(min(len(letters), start + LONGEST_WORD), start + 1, -1)
            end = next(
                (end for end in ends if self._is_word(letters[start:end], is_called and end == len(run))), start + 1
            )
            yield run[start:end]
            start = end

    def _is_word(self, letters: str, is_called: bool) -> bool:
        is_function = is_called and (letters in FUNCTION_NAMES or letters in UNKNOWN_FUNCTIONS)
        return is_function or letters in self._words or letters in SPELLED_OUT

    def _with_superscript(self, factor: Factor, chosen: list[Chosen]) -> Factor:
        label = label_in(factor.powers[0]) if factor.powers else ""
        if not (factor.name and label):
            return factor
        name, labelled = factor.name, factor.name.labelled(label)
        as_label = replace(factor, name=labelled, powers=factor.powers[1:])
        if labelled in self._states or (labelled in self.defined and not label.isdecimal()):
            return as_label
        if name == Name("e") and name not in self._states:
            return factor
        if label.isdecimal():
            is_label = name not in self._states and (name.base in self.numbered or label in self._labels)
            chosen += [(Reading.LABEL, factor, factor)] if is_label else []
            return as_label if is_label else factor
        is_word = only_product(factor.powers[0])[0].kind == "WORD"
        is_power = label == self.time.base or (not is_word and (name in self._states or label in self.exponents))
        is_power |= is_word and label in self.alone
        is_power |= label in self.alone and label not in self._labels | self._bases and not factor.is_power_first
        chosen.append((Reading.POWER if is_power else Reading.LABEL, factor, factor))
        return factor if is_power else as_label


def _runs(factors: Sequence[Factor]) -> Iterator[list[Factor]]:
    run: list[Factor] = []
    for factor in factors:
        if run and not runs_on(run[-1], factor):
            yield run
            run = []
        run.append(factor)
    yield run


def _letters(run: Sequence[Factor]) -> list[str]:
    return [each.name.base for each in run if each.name]


def _as_function(factor: Factor) -> Factor:
    """`exp(x)`, typed without its backslash."""
    if (
        factor.name
        and (factor.head in FUNCTION_NAMES or factor.head in UNKNOWN_FUNCTIONS)
        and factor.name == Name(factor.head)
    ):
        return replace(factor, head=factor.head.update("FUNCTION"), name=None)
    return factor
