"""A model as a vector field in numbers, for a batch of parameter sets at once.

1. `terms` splits each flow into terms that mean one thing each.
2. `vector_field` gives the terms' rates and slopes. `model_field` evaluates them from a checked model, and
   `generated_field` from the source in a compiled module.
3. `graphs`, `matrices` and `tolerances` are the tools that every later step uses.
4. `sparse_slopes` and `sparse_radius` serve models too large for dense matrices.

An *element* is one term in one combination of groups, and a *row* is one parameter set. *Generic* numbers have no
coincidences among them, so what holds at them holds for almost all. M-matrices are as in Berman and Plemmons,
Nonnegative Matrices in the Mathematical Sciences.
"""
