"""R0 in numbers. Nothing here imports sympy, so numbers never wait for formulas.

1. `disease_free` finds the disease-free equilibrium (DFE), by linear algebra or by pseudo-transient continuation.
2. `next_generation` takes F and V there, and the spectral radius of the next-generation matrix (NGM), F V⁻¹.
3. `planning` does that for a checked model, and `source` and `numpy_text` give the same code to the compiled module.
4. `point` is the one parameter point that an analysis is about. `reasons` and `notes` say why it has no R0, and what
   was chosen on the way to it. `dynamics` is its ODEs without mere counts, for all later steps.
5. `rt` gives the number along a run, and `free_parameters` as one parameter varies.
6. `large` gives both numbers for a model too large for dense matrices, and `numbers` chooses between the two ways.

A *plan* serves all the parameter sets that share one structure. A population *drifts* if it changes size for ever. The
method is that of van den Driessche and Watmough, Mathematical Biosciences 180 (2002).
"""
