"""Limits on symbolic work. They go by sizes and by counted work, so that a result is the same on every run.

An analysis has a fixed number of parts, and each has one share of work for all its steps. So the whole is bounded, and
no part loses its formulas because another was read first.
"""

import ctypes
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import sympy as sp

Result = TypeVar("Result")

# Nodes in a formula that is still worth printing.
MOST_NODES = 3000
# Levels in one that can still be printed, within Python's limit on recursion.
MOST_LEVELS = 100
# Terms in a polynomial that is multiplied out.
MOST_TERMS = 1500
# Exponents that one part may handle, which take a few seconds.
WORK_IN_A_SHARE = 20_000_000
# For all the symbolic steps of one analysis. Steps that come later still get the second number.
LAST_RESORT_SECONDS, LEAST_SECONDS = 60.0, 0.05


class OverBudget(Exception):
    """A symbolic step would take too long, or has no closed form."""


@dataclass
class Clock:
    """The seconds that one analysis has left."""

    seconds: float = LAST_RESORT_SECONDS


@dataclass
class _Share:
    clock: Clock
    work: int
    is_in_step: bool = False


_SHARE: ContextVar[_Share | None] = ContextVar("share", default=None)


@contextmanager
def own_share(clock: Clock | None = None) -> Iterator[None]:
    """For a part of an analysis, or for what several parts use. The clock is by default that of the outer part."""
    outer = _SHARE.get()
    token = _SHARE.set(_Share(clock or (outer.clock if outer else Clock()), WORK_IN_A_SHARE))
    try:
        yield
    finally:
        _SHARE.reset(token)


def spend(work: int) -> None:
    """Outside an attempt, nothing could take the place of the result, so nothing is counted."""
    if (share := _SHARE.get()) and share.is_in_step:
        share.work -= work
        if share.work < 0:
            raise OverBudget


@lru_cache(maxsize=2**14)
def _levels(expr: sp.Basic) -> int:
    return 1 + max(map(_levels, expr.args), default=0)


@lru_cache(maxsize=2**14)
def nodes(expr: sp.Basic) -> int:
    return 1 + sum(map(nodes, expr.args))


@lru_cache(maxsize=2**14)
def expanded_terms(expr: sp.Expr) -> tuple[int, int]:
    """Bounds on the terms above and below the line, if the expression were one fraction and multiplied out."""
    if expr.is_Pow and expr.exp.is_Integer:
        power = abs(int(expr.exp))
        above, below = (math.comb(count + power - 1, power) for count in expanded_terms(expr.base))
        return (above, below) if expr.exp > 0 else (below, above)
    if expr.is_Mul:
        parts = [expanded_terms(arg) for arg in expr.args]
        return math.prod(above for above, _ in parts), math.prod(below for _, below in parts)
    if not expr.is_Add:
        return 1, 1
    factors = {factor for term in expr.args for factor in sp.Mul.make_args(term)}
    divisors = {factor for factor in factors if factor.is_Pow and factor.exp.is_negative}
    shared = math.prod(expanded_terms(divisor)[1] for divisor in divisors)
    parts = [expanded_terms(arg) for arg in expr.args]
    inner = math.prod(expanded_terms(factor)[1] for factor in factors - divisors)
    return sum(above * max(1, shared * inner // below) for above, below in parts), shared * inner


def bounded(expr: sp.Expr, most: int = MOST_NODES) -> sp.Expr:
    if nodes(expr) > most or _levels(expr) > MOST_LEVELS:
        raise OverBudget
    return expr


def regular(derivative: sp.Expr) -> sp.Expr:
    """A derivative has no closed form at a corner, a jump or a pole."""
    if derivative.has(sp.nan, sp.zoo, sp.Derivative, sp.Heaviside, sp.DiracDelta, sp.sign):
        raise OverBudget
    return derivative


@contextmanager
def at_empty_compartments() -> Iterator[None]:
    """Sympy raises where a min, a mod or a condition meets 0/0."""
    try:
        yield
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise OverBudget from error


def attempt(step: Callable[[], Result]) -> Result | None:
    """None where the step is over budget."""
    if (share := _SHARE.get()) is None:
        with own_share():
            return attempt(step)
    was_in_step, seconds, began = share.is_in_step, share.clock.seconds, time.monotonic()
    share.is_in_step = True
    try:
        return _within(max(seconds, LEAST_SECONDS), step)
    finally:
        share.is_in_step, share.clock.seconds = was_in_step, seconds - (time.monotonic() - began)


def _within(seconds: float, step: Callable[[], Result]) -> Result | None:
    """By a timer that needs neither signals nor a fork."""
    thread, lock, running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), [True]

    def interrupt() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OverBudget))

    clock = threading.Timer(seconds, interrupt)
    clock.daemon = True
    clock.start()
    try:
        try:
            return step()
        finally:
            with lock:
                running.clear()
            clock.cancel()
    except (OverBudget, RecursionError):
        return None
