"""The names of a model while it is being checked, and what each reference means."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lark import Token, Tree

from compartmentc.connectivity import reachable
from compartmentc.diagnostics import Diagnostic, ModelError, choices_hint
from compartmentc.ir import Dimension, Expr, Index, Ref, Subscript, System, TimeAxis, Unit, expr as ir
from compartmentc.ir.functions import FUNCTIONS
from compartmentc.ir.text import label_text
from compartmentc.ir.units import scaled
from compartmentc.language import catalogue
from compartmentc.language.guessing import unknown_name_hint
from compartmentc.language.hints import PRODUCT_HINT, bracketed_after
from compartmentc.language.source import Node, Source, bare_name, tokens_in
from compartmentc.language.tokens import normal_name


@dataclass(frozen=True)
class Symbol:
    kind: ir.Kind
    indices: tuple[Index, ...] = ()
    is_condition: bool = False
    unit: Unit | None = None
    # The names in the definition of a `let`.
    uses: frozenset[str] = frozenset()


def already_reported() -> ModelError:
    """Abandons a statement whose fault lies in another one."""
    return ModelError([])


@dataclass
class Scope:
    source: Source
    folder: Path = Path()
    time: TimeAxis = TimeAxis()
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    indices: dict[str, Index] = field(default_factory=dict)
    symbols: dict[str, Symbol] = field(default_factory=dict)
    flow_names: set[str] = field(default_factory=set)
    # Names in statements that failed: they may have been declared there, so their uses are not faulted too.
    doubtful: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)
    files: list[Path] = field(default_factory=list)
    default_n: Token | None = None
    bare_is_total: bool = False
    warnings: list[Diagnostic] = field(default_factory=list)

    @classmethod
    def of(cls, system: System, source: Source) -> "Scope":
        symbols = {each.name: Symbol("compartment", each.indices) for each in system.compartments}
        symbols |= {each.name: Symbol("parameter", each.indices, unit=each.unit) for each in system.parameters}
        for let in system.lets:
            uses = [ref.name for ref in ir.references(let.value)] + ["t"] * any(map(ir.reads_time, ir.walk(let.value)))
            symbols[let.name] = Symbol("let", let.indices, uses=frozenset(uses))
        indices = {index.name: index for index in system.indices}
        return cls(source, time=system.time, indices=indices, symbols=symbols, flow_names=set(system.flow_names))

    def kind_of(self, name: str) -> str:
        return self.symbols[name].kind if name in self.symbols else ""

    def is_free(self, name: str) -> bool:
        """Whether the model has no meaning of its own for it, as it may have for `e`."""
        return not any(name in names for names in (self.symbols, self.indices, self.flow_names, self.doubtful))

    def varies(self, name: str) -> bool:
        behind = reachable([name], lambda other: self.symbols[other].uses if other in self.symbols else ())
        moving = (other for other in ("t", "N", *ir.TABLES) if other not in self.symbols)
        return any(self.kind_of(other) == "compartment" for other in behind) or any(other in behind for other in moving)

    def is_named_moment(self, name: str, arguments: Sequence[Node]) -> bool:
        """Whether a call is a name at the time t, as `S(t)` is. A function keeps its meaning beside any name."""
        is_function = name in FUNCTIONS or name in ir.TABLES
        is_name = name in self.symbols or name == "N"
        return is_name and not is_function and [bare_name(argument) for argument in arguments] == ["t"]

    def converted(self, ref: Ref) -> Expr:
        """A name's value, in the unit of the time axis."""
        unit = self.symbols[ref.name].unit if ref.kind == "parameter" else None
        return scaled(ref, unit.size_in(self.time.unit)) if unit else ref

    def unknown(self, name: Token, what: str = "", kinds: tuple[str, ...] = ()) -> ModelError:
        if name in self.doubtful:
            return already_reported()
        span = self.source.span(name)
        if name in self.flow_names:
            return catalogue.WRONG_KIND.error(span, f"{name} is a flow, not a value", "name its rate with let")
        if name in FUNCTIONS:
            return catalogue.WRONG_KIND.error(span, f"{name} is a function", f"write {name}(…)")
        known = [known for known, symbol in self.symbols.items() if not kinds or symbol.kind in kinds]
        advice = f"declare it with {'compartments' if what else 'param or let'}"
        hint = unknown_name_hint(name, known, advice, None if kinds else self.source.sign_before(name))
        if name == "e" and not kinds:
            hint = f"{advice}; Euler's number is exp(1)"
        return catalogue.UNKNOWN_NAME.error(span, f"unknown {what or 'name'} {name}", hint)

    def ref(self, node: Node, *kinds: ir.Kind, whole: bool = False) -> Ref:
        """A declared name with its subscripts. With `whole`, a bare array stands for each of its elements."""
        name, *subscripts = node.children
        symbol = self.symbols.get(name)
        if symbol is None:
            raise self.unknown(name, "compartment" if kinds == ("compartment",) else "", kinds)
        self.used.add(str(name))
        if kinds and symbol.kind not in kinds:
            message = f"{name} is a {symbol.kind}, and a {' or a '.join(kinds)} is needed here"
            raise catalogue.WRONG_KIND.error(self.source.span(name), message)
        if whole and not subscripts:
            return Ref(symbol.kind, str(name), symbol.indices)
        if len(subscripts) != len(symbol.indices):
            raise self._wrong_count(node, symbol)
        return Ref(symbol.kind, str(name), tuple(map(self.subscript, subscripts, symbol.indices)))

    def _wrong_count(self, node: Node, symbol: Symbol) -> ModelError:
        name, indices = node.children[0], ", ".join(index.name for index in symbol.indices)
        if not indices:
            return catalogue.SUBSCRIPT.error(self.source.span(node), f"{name} has no groups", self._bare_hint(node))
        dimensions = " and ".join(index.dimension.name for index in symbol.indices)
        hint = f"write {name}[{indices}], or sum({name}[{indices}] for {indices}) for the total"
        return catalogue.SUBSCRIPT.error(self.source.span(node), f"{name} needs a subscript for {dimensions}", hint)

    def _bare_hint(self, node: Node) -> str:
        name, inside = node.children[:2]
        if bare_name(inside) == "t":
            return f"write {name}"
        words = {str(token) for token in tokens_in(inside)}
        if "t" in words and self.varies(name):
            return "a model cannot look back to another time"
        if words & set(self.indices):
            return f"write {name}, or declare it with its groups"
        if inside.data == "number":
            return f"groups need a dimension; a name of its own is written {name}_{inside.children[0]}"
        return PRODUCT_HINT + bracketed_after(self.source.sign_before(name), f"{name}*[{self.source.quote(inside)}]")

    def subscript(self, node: Node, declared: Index) -> Subscript:
        dimension, span = declared.dimension, self.source.span(node)
        head, offset = node, 0
        if node.data == "sum" and len(node.children) == 3 and _word(node.children[2]).isdecimal():
            head, offset = node.children[0], int(_word(node.children[2])[:18]) * (1 if node.children[1] == "+" else -1)
        if (whole := self.source.quote(node)) in dimension.labels and whole not in self.indices:
            return dimension.labels.index(whole)
        word = _word(head)
        if (index := self.indices.get(word)) and head.data == "ref":
            if index.dimension != dimension:
                message = f"{word} runs over {index.dimension.name}, but this subscript is for {dimension.name}"
                raise catalogue.SUBSCRIPT.error(span, message)
            return Index(index.name, dimension, offset)
        if word in dimension.labels and head is node:
            return dimension.labels.index(word)
        if word in self.doubtful:
            raise already_reported()
        own = [name for name, index in self.indices.items() if index.dimension == dimension]
        message = f"{self.source.quote(node)} is neither a group of {dimension.name} nor an index over it"
        raise catalogue.SUBSCRIPT.error(span, message, choices_hint(word, [*own, *map(label_text, dimension.labels)]))

    def index(self, name: Token) -> Index:
        if name in self.indices:
            return self.indices[name]
        if name in self.doubtful:
            raise already_reported()
        hint = f"declare it: index {name} in {next(iter(self.dimensions), 'DIMENSION')}"
        raise catalogue.UNKNOWN_NAME.error(self.source.span(name), f"unknown index {name}", hint)


def label_of(token: Token) -> str:
    return normal_name(token[1:-1]) if token.type == "STRING" else str(token)


def _word(node: Node) -> str:
    """The text of a node that is one name, number or string, else nothing."""
    return label_of(node.children[0]) if len(node.children) == 1 and not isinstance(node.children[0], Tree) else ""
