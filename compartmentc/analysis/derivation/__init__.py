"""R0 in symbols. Each formula is checked against the numbers of `r0/` before it stands.

1. `coincidences` finds the equalities among the given values, such as b = mu, on which a formula may rest.
2. `formulas` has the rates and the disease-free equilibrium (DFE), and `next_generation` has F, V and the radius.
3. `r0` joins formulas and numbers into results.
4. `thresholds` solves R0 = 1 for each parameter and gives the elasticities. `at_threshold` writes formulas with R0.

A *level* is a formula that is 1 exactly where R0 is, without R0's roots. A total is *open* if no initial values give
it. Elasticities are as in Chitnis, Hyman and Cushing, Bulletin of Mathematical Biology 70 (2008).
"""
