"""The order of the cells in each column, for few crossings, and then their heights, for straight arrows."""

import itertools
import random
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from compartmentc.connectivity import part_numbers
from compartmentc.report.diagram.cells import Cell, Link

# Each attempt costs about the square of the number of cells.
EFFORT = 200_000
MOST_ATTEMPTS = 60
GAP = 10
GAP_BETWEEN_BOXES = 22
GAP_BETWEEN_PARTS = 52

Columns = list[list[Cell]]


def stacked(boxes: Sequence[Cell], links: Sequence[Link]) -> Columns:
    """Each column from top to bottom, with every cell's `y` set."""
    cells = [*boxes, *(cell for link in links for cell in link.cells[1:-1])]
    chance, parts = random.Random(0), part_numbers(cells, (link.cells for link in links))
    best: tuple[float, Columns] = (float("inf"), [])
    for attempt in range(max(2, min(MOST_ATTEMPTS, EFFORT // len(cells) ** 2))):
        heights = _first_heights(boxes, links, chance if attempt else None)
        columns: Columns = [[] for _ in range(max(cell.column for cell in cells) + 1)]
        for cell in sorted(cells, key=lambda cell: (parts[cell], heights[cell])):
            columns[cell.column].append(cell)
        for sweep in range(4):
            if (cost := _cost(columns, links)) < best[0]:
                best = cost, [list(column) for column in columns]
            _sweep(columns, links, rightwards=sweep % 2 == 0)
        if best[0] == 0:
            break
    _set_heights(best[1], links, parts)
    return best[1]


def _is_infected(cell: Cell) -> bool:
    return bool(cell.box and cell.box[0].is_infected)


def _first_heights(boxes: Sequence[Cell], links: Sequence[Link], chance: random.Random | None) -> dict[Cell, float]:
    """Long arrows above the infected, and side branches below; or, given chance, any order."""
    heights = {box: chance.uniform(-1, 1) if chance else float(not _is_infected(box)) for box in boxes}
    for link in links:
        level = (heights[link.cells[0]] + heights[link.cells[-1]]) / 2
        if len(link.cells) > 3:
            level = chance.choice((-1, 1)) * chance.uniform(0, len(link.cells)) if chance else -len(link.cells)
        heights |= dict.fromkeys(link.cells[1:-1], level)
    return heights


def _sweep(columns: Columns, links: Sequence[Link], rightwards: bool) -> None:
    """Sorts each column by the mean place of its neighbours in the one before. A cell with none stays."""
    neighbours = defaultdict(list)
    for link in links:
        for left, right in link.steps:
            neighbours[right if rightwards else left].append(left if rightwards else right)
    for before, column in itertools.pairwise(columns if rightwards else columns[::-1]):
        places = {cell: at for at, cell in enumerate(before)}
        means = {c: sum(map(places.__getitem__, neighbours[c])) / len(neighbours[c]) for c in column if neighbours[c]}
        moving = iter(sorted(means, key=means.__getitem__))
        column[:] = [next(moving) if cell in means else cell for cell in column]


def _cost(columns: Columns, links: Sequence[Link]) -> int:
    places = {cell: at for column in columns for at, cell in enumerate(column)}
    gaps = defaultdict(list)
    for link in links:
        for left, right in link.steps:
            gaps[left.column].append((places[left], places[right]))
    return sum((a - c) * (b - d) < 0 for steps in gaps.values() for (a, b), (c, d) in itertools.combinations(steps, 2))


def _stiffness(link: Link, left: Cell, right: Cell, links: Sequence[Link]) -> float:
    """How much it matters that this step is level."""
    first, last = link.cells[0], link.cells[-1]
    if not (left.box or right.box):
        return 30
    # An arrow lies level with the box that has fewer of them, so that they bend where they fan out or in.
    side = 0 if left is first else -1
    share = 1 / sum(other.cells[side] is link.cells[side] for other in links)
    if len(link.cells) > 3:
        return 0.5 * share
    is_flow = any(arrow and arrow.style == "flow" for arrow in (link.rightward, link.leftward))
    return share + (3 + 3 * (_is_infected(first) + _is_infected(last)) if is_flow else 1)


def _set_heights(columns: Columns, links: Sequence[Link], parts: dict[Cell, int]) -> None:
    """The least weighted sum of the steps' rises, as a linear programme in the heights and those rises."""
    number = {cell: at for at, cell in enumerate(cell for column in columns for cell in column)}
    steps = [(left, right, _stiffness(link, left, right, links)) for link in links for left, right in link.steps]
    costs = [0.001] * len(number) + [stiffness for _, _, stiffness in steps]
    limits: list[tuple[dict[int, int], float]] = []
    for rise, (left, right, _) in enumerate(steps, len(number)):
        limits += [({number[left]: sign, number[right]: -sign, rise: -1}, 0) for sign in (1, -1)]
    for upper, lower in (pair for column in columns for pair in itertools.pairwise(column)):
        gap = GAP_BETWEEN_BOXES if upper.box and lower.box else GAP
        if parts[upper] != parts[lower]:
            gap = GAP_BETWEEN_PARTS
        limits.append(({number[upper]: 1, number[lower]: -1}, lower.area.top - upper.area.bottom - gap))
    if limits:
        matrix = sparse.dok_array((len(limits), len(costs)))
        for at, (coefficients, _) in enumerate(limits):
            for variable, coefficient in coefficients.items():
                matrix[at, variable] = coefficient
        heights = np.round(linprog(costs, A_ub=matrix, b_ub=[limit for _, limit in limits]).x, 1)
        for cell, at in number.items():
            cell.y = float(heights[at])
