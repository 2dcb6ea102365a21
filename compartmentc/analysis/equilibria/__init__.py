"""Equilibria and what surrounds them.

1. `balance` writes the polynomial equations of the equilibria.
2. `search` solves them exactly or, past the budget, by `newton` from many starts, and takes each one's eigenvalues.
3. `endemic` reduces them to one polynomial, and applies Descartes' rule of signs.
4. `stability` applies Routh and Hurwitz's test to the disease-free equilibrium (DFE) in symbols.
5. `feasibility` bounds the region that solutions stay in, and `final_size` runs a closed outbreak to its end.

A *law* is a conserved total, which takes the place of one compartment. A model is *in shares* where its size never
settles. The steps are those of Martcheva, An Introduction to Mathematical Epidemiology (2015).
"""
