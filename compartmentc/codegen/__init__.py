"""A checked model to Python source.

1. `switches` replaces each jump in a rate with a value that is held during a step.
2. `optimiser` does constant folding, loop-invariant code motion, strength reduction of division, and sum factorisation.
   `conservation` tells it which totals are invariant. `lowering` runs both passes, and `layout` places the values.
3. `flows`, `stops`, `lanes`, `series` and `nodes` write the bodies of functions, through `routine` and `printer`. The
   Jacobian is a forward derivative of the same rates, one direction at a time, and `round_off` gives their noise.
4. `module` renders them with `templates/`, and `linker` adds the text of the solvers that the model can use.

A name that begins with `#` is the compiler's own. All of this rests on `ir/facts.py`, and never on a guess or a value.
The rates in lanes and the Taylor recurrences follow Jorba and Zou, Experimental Mathematics 14 (2005).
"""
