"""The default `N`: the sum of all compartments, where they are one population."""

from collections.abc import Iterator
from dataclasses import replace

from compartmentc.connectivity import members_of, part_numbers, reachable
from compartmentc.diagnostics import Diagnostic, Span
from compartmentc.ir import Let, Move, System, expr as ir
from compartmentc.language import catalogue
from compartmentc.sentences import Name, Wording, listing


class ReadingNote(Wording):
    DEFAULT_N = "{name} is not declared, so it is the sum of all compartments: {names}"
    CONVERTED = "values and thresholds are in the declared units ({names}), and formulas convert them to {axis}"


def with_default_n(system: System) -> System:
    everyone = ir.add(*(ir.total(compartment.ref, compartment.indices) for compartment in system.compartments))
    return replace(system, lets=(Let(name="N", value=everyone, implicit=True), *system.lets))


def population_numbers(system: System) -> dict[str, int]:
    """The same for all compartments between which members move."""
    moves = [action.ends for action in system.actions if isinstance(action, Move)]
    links = [*(tuple(flow.changes) for flow in system.flows), *moves]
    return part_numbers((each.name for each in system.compartments), ([end.name for end in ends] for ends in links))


def populations(system: System) -> list[list[str]]:
    return members_of(population_numbers(system))


def ambiguity(system: System, span: Span) -> Iterator[Diagnostic]:
    if grouped := [compartment for compartment in system.compartments if compartment.indices]:
        indices = ", ".join(index.name for index in grouped[0].indices)
        members = " + ".join(f"{other.name}[{indices}]" for other in grouped if other.indices == grouped[0].indices)
        hint = f"write let N[{indices}] = {members} for each group, or let N = sum({members} for {indices}) for all"
        yield catalogue.AMBIGUOUS_N.at(span, "N is not declared, and a model with groups has no default", hint)
    elif len(groups := populations(system)) > 1:
        sets = " and ".join(f"({listing(group)})" for group in groups[:4])
        hint = f"say which is meant, for example: let N = {' + '.join(max(groups, key=len)[:20])}"
        # Then the populations are one, and declaring N would hide the slip.
        for slip in [each for each in system.warnings if each.code == catalogue.LOST_MINUS.code][:1]:
            span, hint = slip.span or span, f"{slip.message}: {slip.hint}"
        yield catalogue.AMBIGUOUS_N.at(span, f"N is not declared, and no flow joins {sets} into one population", hint)


def described(system: System) -> System:
    """With a note of what the default sums, and a warning where that may take in the dead."""
    if not any(let.implicit for let in system.lets):
        return system
    names = [compartment.name for compartment in system.compartments]
    note = ReadingNote.DEFAULT_N(name=Name("N"), names=listing(map(Name, names), None, " + ")).whole()
    return replace(system, notes=(*system.notes, note), warnings=(*system.warnings, *_dead_in_n(system)))


def _dead_in_n(system: System) -> Iterator[Diagnostic]:
    changes = [(end.name, change) for flow in system.flows for end, change in flow.changes.items()]
    end_states = {name for name, change in changes if change > 0} - {name for name, change in changes if change < 0}
    exits: dict[str, set[str]] = {}
    for flow in system.flows:
        for source in flow.sources:
            exits.setdefault(source.compartment.name, set()).update(term.compartment.name for term in flow.targets)
    # S -> V beside I -> R is no rival outcome of one illness: an end state counts only if it is fed from downstream.
    entered = {target for targets in exits.values() for target in targets}
    after_illness = {target for source, targets in exits.items() if source in entered for target in targets}
    ends = [compartment for compartment in system.compartments if compartment.name in end_states & after_illness]
    has_rival = len(ends) > 1 or any(len(targets) > 1 and targets & end_states for targets in exits.values())
    if ends and has_rival and (len(ends) > 1 or _others_return(exits, ends[0].name)):
        names = [end.name for end in ends]
        living = " + ".join(other.name for other in system.compartments if other.name != names[-1])
        message = f"the default N counts {' and '.join(names)}, which nobody leaves: the dead would still mix"
        hint = f"declare N with the living only, for example: let N = {living}"
        yield catalogue.DEAD_IN_N.at(ends[-1].span, message, hint)


def _others_return(exits: dict[str, set[str]], end: str) -> bool:
    """Whether a compartment that feeds `end` has another exit that never leads there except by going round again."""

    def leads_to_end(start: str, source: str) -> bool:
        return end in reachable([start], lambda name: exits.get(name, set()) - {source})

    feeders = [source for source, targets in exits.items() if end in targets]
    return not all(leads_to_end(other, source) for source in feeders for other in exits[source])
