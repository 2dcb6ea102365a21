"""Limits on symbolic work. They go by the size of expressions, so that a result is the same on every run."""

import ctypes
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TypeVar

import sympy as sp

Result = TypeVar("Result")

# Nodes in a formula that is still worth printing.
MOST_NODES = 3000
# Terms in a polynomial that is multiplied out.
MOST_TERMS = 1500
LAST_RESORT_SECONDS = 25.0


class OverBudget(Exception):
    """A symbolic step would take too long, or has no closed form."""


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
    if nodes(expr) > most:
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
    """None where the step is over budget. Behind the sizes stands a clock that needs neither signals nor a fork."""
    thread, lock, running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), [True]

    def interrupt() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OverBudget))

    clock = threading.Timer(LAST_RESORT_SECONDS, interrupt)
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
