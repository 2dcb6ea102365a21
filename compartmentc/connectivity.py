"""The connected parts of a small graph, and what its nodes lead to, without the time that importing scipy takes."""

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def reachable(starts: Iterable[T], following: Callable[[T], Iterable[T]]) -> set[T]:
    """The starts, and all that they lead to."""
    found, new = set[T](), set(starts)
    while new:
        found |= new
        new = {other for node in new for other in following(node)} - found
    return found


def part_numbers(nodes: Iterable[T], links: Iterable[Iterable[T]]) -> dict[T, int]:
    """For each node, the number of its part. A link joins any number of nodes, and parts count in the nodes' order."""
    part_of = {node: {node} for node in nodes}
    for link in links:
        parts = sorted((part_of[node] for node in link), key=len)
        for smaller in parts[:-1]:
            parts[-1] |= smaller
            part_of.update(dict.fromkeys(smaller, parts[-1]))
    numbers: dict[int, int] = {}
    return {node: numbers.setdefault(id(part), len(numbers)) for node, part in part_of.items()}


def members_of(numbers: dict[T, int]) -> list[list[T]]:
    parts: dict[int, list[T]] = {}
    for node, number in numbers.items():
        parts.setdefault(number, []).append(node)
    return list(parts.values())
