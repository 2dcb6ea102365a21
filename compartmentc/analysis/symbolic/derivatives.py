"""The derivatives that sympy gives, without its search of the whole formula at every node."""

from functools import lru_cache

import sympy as sp


@lru_cache(maxsize=2**14)
def _symbols(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset([expr]) if expr.is_Symbol else frozenset().union(*map(_symbols, expr.args))


@lru_cache(maxsize=2**14)
def differentiated(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    if symbol not in _symbols(expr):
        return sp.S.Zero
    if expr.is_Symbol:
        return sp.S.One
    if expr.is_Add:
        return sp.Add(*(differentiated(term, symbol) for term in expr.args))
    if not expr.is_Mul:
        return expr.diff(symbol)
    terms = []
    for at, factor in enumerate(expr.args):
        if (slope := differentiated(factor, symbol)) != 0:
            terms.append(sp.Mul(*expr.args[:at], slope, *expr.args[at + 1 :]))
    return sp.Add(*terms)
