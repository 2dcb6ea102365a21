"""The power of time that an expression has, as far as the declared units show it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from compartmentc.ir import expr as ir
from compartmentc.language import catalogue
from compartmentc.language.scope import Scope
from compartmentc.language.source import Node, factors_in

# Their value has the unit of their arguments.
LIKE_THEIR_ARGUMENTS = ("min", "max", "abs", "mod", "floor")
LONGEST_EXPONENT = 6
# 365 and 52 convert years, and 30 months.
NEARLY = 0.02


@dataclass(frozen=True)
class Power:
    """`of_time` counts a plain number and a parameter without a unit as pure numbers, though either may have a unit."""

    of_time: Fraction = Fraction(0)
    has_unit: bool = False
    has_number: bool = False
    is_open: bool = False

    def __str__(self) -> str:
        names = {-1: "a rate", 0: "a pure number", 1: "a duration"}
        words = next((text for power, text in names.items() if power == self.of_time), "")
        return words or (f"in time^{self.of_time}" if self.of_time > 0 else f"per time^{-self.of_time}")

    @property
    def is_shown(self) -> bool:
        return self.has_unit and not self.is_open

    def cannot_be(self, wanted: int) -> bool:
        """A plain number may be the rate of `0.1*D1/D2`, or the duration of `exp(-5*mu)`."""
        number_may_explain = self.has_number and 0 in (wanted, self.of_time)
        return self.is_shown and self.of_time != wanted and not number_may_explain


OPEN = Power(is_open=True)


class Powers:
    """Warns of the sums and the calls that it meets whose units do not fit."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._of_lets: dict[str, Power] = {}

    def define(self, name: str, value: Node) -> None:
        """Each `let` after those that it uses."""
        self._of_lets[name] = self.of(value)

    def of(self, node: Node) -> Power:
        parts = node.children
        match node.data:
            case "number":
                return Power(has_number=_number(node) != 1)
            case "date":
                return Power(Fraction(1))
            case "time_unit":
                return Power(Fraction(1), has_unit=True)
            case "ref" | "element_at":
                return self._named(parts[0])
            case "sign" | "loop" | "argument":
                return self.of(parts[1])
            case "sum":
                return self._alike(parts[::2])
            case "array":
                return self._alike(parts)
            case "choice":
                self.of(parts[0])
                return self._alike(parts[1:])
            case "comparison":
                self._alike(parts[::2])
            case "conjunction" | "disjunction" | "negation_of":
                self._alike(parts)
            case "product":
                return self._product(node)
            case "power" | "raised":
                return self._raised(node)
            case "call":
                return self._call(parts[0], parts[1:])
        return Power()

    def _named(self, name: str) -> Power:
        symbol = self._scope.symbols.get(name)
        if symbol is None or symbol.kind == "compartment":
            return Power(Fraction(name == "t"))
        if symbol.kind == "let":
            return self._of_lets.get(name, OPEN)
        return Power(Fraction(symbol.unit.power), has_unit=True) if symbol.unit else OPEN

    def _alike(self, nodes: Sequence[Node]) -> Power:
        powers = list(map(self.of, nodes))
        sure = [(node, power) for node, power in zip(nodes, powers, strict=True) if power.is_shown]
        for node, power in sure[1:]:
            first, wanted = sure[0]
            if power.of_time != wanted.of_time and not (power.has_number or wanted.has_number):
                quote = self._scope.source.quote
                self._warn(node, f"{quote(first)[:40]} is {wanted}, but {quote(node)[:40]} is {power}")
                return replace(wanted, is_open=True)
        with_units = [power for _, power in sure] or [power for power in powers if power.has_unit]
        if with_units:
            # A compartment that is added to a rate is itself one.
            others = [power for power in powers if power == Power() != with_units[0]]
            is_open = with_units[0].is_open or any(map(self._is_compartment, nodes if others else ()))
            return replace(min(with_units, key=lambda power: power.has_number), is_open=is_open)
        # The 100 of 1 - t/100 is a time.
        if any(self._scope.source.quote(node) == "1" for node in nodes) and Power(Fraction(1)) not in powers:
            return _joined(Fraction(0), powers)
        return _joined(max((power.of_time for power in powers), key=abs, default=Fraction(0)), powers)

    def _is_compartment(self, node: Node) -> bool:
        return node.data == "ref" and self._scope.kind_of(node.children[0]) == "compartment"

    def _product(self, node: Node) -> Power:
        factors, divides = zip(*factors_in(node), strict=True)
        powers = list(map(self.of, factors))
        for at, factor in enumerate(factors[1:]):
            if factor.data == "time_unit":
                powers[at] = replace(powers[at], has_number=False)
        self._check_not_converted_twice(node)
        signed = (-power.of_time if below else power.of_time for power, below in zip(powers, divides, strict=True))
        return _joined(sum(signed, Fraction(0)), powers)

    def _check_not_converted_twice(self, product: Node) -> None:
        """g/365, where g is per year and time in days."""
        scope, factors = self._scope, factors_in(product)
        numbers = [(_number(factor), below) for factor, below in factors if factor.data == "number"]
        for factor, is_below in factors:
            name = factor.children[0] if factor.data == "ref" else ""
            unit = scope.symbols[name].unit if name in scope.symbols else None
            size = unit.size_in(scope.time.unit) if unit else 1
            repeats = (
                math.isclose(number, size if below == is_below else 1 / size, rel_tol=NEARLY)
                for number, below in numbers
            )
            if size != 1 and any(repeats):
                message = f"{name} is converted to {scope.time.unit} already, and a number here does the same"
                self._warn(product, message, "remove the number, if it is there to convert")

    def _raised(self, node: Node) -> Power:
        base = self.of(node.children[0])
        if node.data == "power":
            self._pure(node.children[1], "an exponent")
        if base.of_time == 0:
            return base
        exponent = self._scope.source.exponent(node)
        try:
            return replace(base, of_time=base.of_time * Fraction(exponent[:LONGEST_EXPONENT]))
        except (ValueError, ZeroDivisionError):
            return replace(base, is_open=True)

    def _call(self, name: str, arguments: Sequence[Node]) -> Power:
        if self._scope.is_named_moment(name, arguments):
            return self._named(name)
        if name in LIKE_THEIR_ARGUMENTS:
            return self._alike(arguments)
        if name in ir.TABLES:
            pairs = [argument for argument in arguments if argument.data == "argument"]
            return self._alike(pairs) if pairs else OPEN
        if name == "sqrt" and arguments:
            inner = self.of(arguments[0])
            return replace(inner, of_time=inner.of_time / 2)
        for argument in arguments:
            self._pure(argument, f"the argument of {name}")
        return OPEN if name == "csv" else Power()

    def _pure(self, node: Node, what: str) -> None:
        if (power := self.of(node)).cannot_be(0):
            self._warn(node, f"{what} should be a pure number, but this is {power}")

    def _warn(self, node: Node, message: str, hint: str = "") -> None:
        self._scope.warnings.append(catalogue.WRONG_UNIT.at(self._scope.source.span(node), message, hint))

    def expect_rate(self, rate: Node) -> None:
        for term in rate.children[::2] if rate.data == "sum" else [rate]:
            if (power := self.of(term)).cannot_be(-1):
                message = f"by the declared units, this is not per unit of time: it is {power}"
                self._warn(term, message, self._inversion_hint(term) if power.of_time == 1 else "")

    def expect_time(self, time: Node) -> None:
        if (power := self.of(time)).cannot_be(1):
            self._warn(time, f"by the declared units, this is not a time: it is {power}")

    def _inversion_hint(self, term: Node) -> str:
        for signed, is_divisor in factors_in(term):
            factor = signed.children[1] if signed.data == "sign" else signed
            text = self._scope.source.quote(factor)
            if factor.data == "ref" and self.of(factor).of_time == (-1 if is_divisor else 1):
                return (
                    f"{text} is a rate: multiply by it" if is_divisor else f"{text} is a duration: its rate is 1/{text}"
                )
        return ""


def _number(node: Node) -> float:
    return float(node.children[0].replace("−", "-"))


def _joined(of_time: Fraction, parts: Iterable[Power]) -> Power:
    flags = [(part.has_unit, part.has_number, part.is_open) for part in parts]
    return Power(of_time, *map(any, zip(*flags, strict=True)))
