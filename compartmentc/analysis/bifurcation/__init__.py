"""What happens at R0 = 1, and along one free parameter.

1. `centre_manifold` gives the coefficients a and b, in numbers and in symbols.
2. `direction` finds the critical value, and reads from a whether the bifurcation is forward or backward.
3. `continuation` follows the endemic equilibria by pseudo-arclength continuation, and locates folds and Hopf points.

The coefficients are those of Castillo-Chavez and Song, Mathematical Biosciences and Engineering 1 (2004).
"""
