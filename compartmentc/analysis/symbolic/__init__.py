"""Symbolic work within a budget. Nothing here knows of epidemics.

1. `conversion` turns the model's expressions into sympy's, and `notation` turns formulas back.
2. `polynomials` and `algebra` tidy formulas, find their signs and solve linear systems.
   `derivatives` differentiates long formulas.
3. `elimination` solves polynomial equations an unknown at a time, and `real_solutions` finds all non-negative ones.

A step that would outgrow the limits of `budget` raises OverBudget, which `attempt` turns into None. A *pivot* is an
equation that is linear in one unknown. Resultants and root isolation are as in Cox, Little and O'Shea, Ideals,
Varieties, and Algorithms.
"""
