"""The solvers, written once for all models, against the names that `model.py` declares.

A model's generated code takes the place of `model.py`. For a small job, `runtime/plain.py` runs these files with it as
they stand, so a debugger, coverage and tracebacks see them. For machine code and for the stand-alone module,
`codegen/linker.py` joins the text of those parts that the model can use. Hence four rules:

- Import only numpy, numba, the standard library and one another, and one another by `from … import`.
- All the files share one namespace, which the modeller's own names must not hide. So each name is unique, and begins
  with an underscore unless the stand-alone module offers it.
- What only some models need stands under `if _FLAG:` or `if _FLAG and …:`, on one line, with a flag of `model.py`.
- A function under a decorator of `jit.py` keeps to what numba compiles, and most of them may not allocate.

From the bottom up: `memory` and `outcomes` lay out a run; `switches`, `events` and `sliding` treat its jumps;
`explicit` and `rosenbrock` take steps, which `step_control` and `noise` size and `crossings` searches; `driver` makes
whole runs. `stochastic` with `updates`, and `leaps` with `binomial`, make runs by chance from `reactions`. `lanes`
makes many runs at once, by the steps of `taylor` and the `lane_` files, which `simd` and `simd_table` trace. `accuracy`
checks runs by `comparison`, `ensemble` shares them among threads, and `interface` is what the module's user calls. Two
stand apart: `sweep` makes the passes of optimal control, and `decimals` writes numbers as text.

Terms: a *stop* is a time at which a rate jumps or an event is due. A *switch* is the side of a condition, held still
during a step, and its *gap* is the difference of the condition's two sides. A *lane* is one element of a SIMD vector.

The methods are from Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I and II.
"""
