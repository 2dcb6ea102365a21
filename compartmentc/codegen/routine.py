"""The body of one generated function: its statements, each after the values that it needs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Literal

from compartmentc.codegen.layout import Layout
from compartmentc.codegen.optimiser import Optimiser
from compartmentc.codegen.printer import Printer
from compartmentc.codegen.switches import Switch
from compartmentc.ir import Expr, Index, Let, Ref, Sum, System, expr as ir
from compartmentc.ir.text import expr_text
from compartmentc.solvers.choices import _FEWEST_IN_VECTORS

INDENT = "    "
WIDTH = 112


class Lines:
    """Indented statements, after the `loads` of the locals that they use."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        # Operations in one call, which tells how long it takes without the JIT.
        self.cost = 0
        self._depth, self._repeats = 0, 1

    def __str__(self) -> str:
        return "\n".join([*self.loads, *self.lines]) or "pass"

    @property
    def loads(self) -> Iterable[str]:
        return ()

    def line(self, text: str, comment: str = "") -> None:
        self.lines.append(_commented(INDENT * self._depth + text, comment))
        self.cost += self._repeats * (1 + text.count(" ") // 2)

    @contextmanager
    def block(self, head: str) -> Iterator[None]:
        """An indented block, or nothing special where `head` is empty."""
        depth = self._depth
        if head:
            self.line(f"{head}:")
            self._depth += 1
        yield
        self._depth = depth


class Routine(Lines):
    """Reads fixed values and switches from `p`, unless it is the one that `computes` them."""

    def __init__(
        self, system: System, layout: Layout, optimiser: Optimiser, switches: Mapping[str, Switch],
        computes: Literal["moving", "fixed", "switches"] = "moving",
    ) -> None:  # fmt: skip
        super().__init__()
        self.layout, self.printer = layout, Printer(layout)
        self._system, self._optimiser, self._switches, self._computes = system, optimiser, switches, computes
        # Each local that is loaded, with its source: of the state, of arrays' offsets, and of `p`.
        self._loads: dict[str, dict[str, str]] = {"y": {}, "offsets": {}, "p": {}}
        self._explained_loads: list[str] = []
        self._known: set[str] = set()

    @property
    def loads(self) -> Iterable[str]:
        for loads in self._loads.values():
            yield from assignments(sorted(loads.items(), key=lambda load: int(load[1].strip("yp[]"))))
        yield from self._explained_loads

    @contextmanager
    def loops(self, indices: Sequence[Index], existing: Sequence[Ref] = ()) -> Iterator[None]:
        """Runs over the indices, and skips the combinations at which one of `existing` does not exist."""
        depth, repeats = self._depth, self._repeats
        for index in indices:
            is_written_out = len(indices) == 1 and len(index.dimension) < _FEWEST_IN_VECTORS
            count = len(index.dimension) if is_written_out else f"_groups({len(index.dimension)}, p)"
            self.line(f"for {self.layout.local(index)} in range({count}):")
            self._depth, self._repeats = self._depth + 1, self._repeats * len(index.dimension)
        guard = self.printer.exists(*existing)
        with self.block(guard and f"if {guard}"):
            yield
        self._depth, self._repeats = depth, repeats

    def need(self, *exprs: Expr) -> list[str]:
        """The expressions as source. Call it outside any loop: it writes out all that they use."""
        # A stack, since a chain of `let`s may be deeper than Python recurses.
        stack = [(ref, False) for ref in reversed(list(ir.references(*exprs)))]
        while stack:
            ref, is_ready = stack.pop()
            if ref.name in self._known:
                continue
            source = self._source(ref.name)
            if source and not is_ready:
                parts = (source.value,) if isinstance(source, Let) else (source.gap, source.slope or ir.ZERO)
                stack += [(ref, True), *((used, False) for used in reversed(list(ir.references(*parts))))]
                continue
            self._known.add(ref.name)
            self._load(ref, is_computed=source is not None)
            if isinstance(source, Let):
                self._assign(source)
            elif source:
                self._hold(source)
        return [self.printer.text(expr) for expr in exprs]

    def locate(self, *refs: Ref) -> list[str]:
        """The positions of elements that are to be written."""
        self.need(*(ref for ref in refs if ref.subscripts))
        return [self.printer.position(ref) for ref in refs]

    def _source(self, name: str) -> Let | Switch | None:
        if name in self._switches:
            return self._switches[name] if self._computes == "switches" else None
        is_read = name in self._optimiser.fixed and self._computes != "fixed"
        return None if is_read else self._optimiser.lets.get(name)

    def _load(self, ref: Ref, is_computed: bool) -> None:
        local = self.layout.local(ref.name)
        declared = self._optimiser.lets.get(ref.name) or self._switches.get(ref.name)
        shape = self.layout.shapes.setdefault(ref.name, declared.indices if declared else ())
        if shape:
            self._loads["offsets"][local] = str(self.layout.offset(ref.name, ir.combinations(shape)))
        elif ref.kind == "compartment":
            self._loads["y"][local] = f"y[{self.printer.position(ref)}]"
        elif not is_computed and ref.kind == "let" and ref.name.startswith("#"):
            meaning = expr_text(self._optimiser.written(ref), self._system)
            self._explained_loads.append(_commented(f"{local} = p[{self.printer.position(ref)}]", meaning))
        elif not is_computed:
            self._loads["p"][local] = f"p[{self.printer.position(ref)}]"
        self.cost += 2

    def _store(self, ref: Ref, value: str, is_kept: bool, comment: str = "") -> None:
        targets = [f"p[{self.printer.position(ref)}]"] if ref.subscripts or is_kept else []
        if not ref.subscripts:
            targets.append(self.layout.local(ref.name))
        self.line(" = ".join([*targets, value]), comment)

    def _assign(self, let: Let) -> None:
        with self.loops(let.indices):
            if isinstance(let.value, Sum):
                self.line("_total = 0.0")
                with self.loops(let.value.over):
                    self.line(f"_total += {self.printer.text(let.value.body)}")
            value = "_total" if isinstance(let.value, Sum) else self.printer.text(let.value)
            self._store(let.ref, value, let.name in self._optimiser.fixed, let.description)

    def _hold(self, switch: Switch) -> None:
        gap, slope = self.printer.text(switch.gap), self.printer.text(switch.slope or ir.ZERO)
        with self.loops(switch.indices):
            if switch.kind == "segment":
                value = f"_times_passed({gap}, t + p[_SLACK])"
            elif switch.is_watched:
                value = f"_sign_of_watched({gap}, p[{self.printer.position(switch.ref)}], _phase)"
            else:
                value = f"_{switch.kind}_in_time({gap}, p[_SLACK] * ({slope}), _phase)"
            self._store(switch.ref, value, is_kept=True)


def assignments(pairs: Iterable[tuple[str, str]]) -> list[str]:
    """Several to a line, so that the rates are not far below."""
    lines: list[list[tuple[str, str]]] = []
    for pair in pairs:
        if not lines or len(_assignment([*lines[-1], pair])) > WIDTH:
            lines.append([])
        lines[-1].append(pair)
    return list(map(_assignment, lines))


def _assignment(pairs: Sequence[tuple[str, str]]) -> str:
    return " = ".join(", ".join(side) for side in zip(*pairs, strict=True))


def _commented(line: str, comment: str) -> str:
    """A comment that does not fit is left out, and so is one whose text could leave it."""
    fits = comment and comment.isprintable() and len(line) + len(comment) <= WIDTH
    return f"{line}  # {comment}" if fits else line
