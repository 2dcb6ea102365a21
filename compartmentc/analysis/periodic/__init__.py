"""R0 where rates or events repeat, for many parameter sets at once.

1. `seasons` finds what repeats, and rewrites the model so that each repeating part of a rate is a parameter.
2. `mesh` finds the common period, and cuts it at each pulse, jump and corner. `pulses` fires the repeated events.
3. `orbit` finds the disease-free orbit, by Newton's method on Radau collocation.
4. `floquet` finds the factor on new infections at which the infected have a Floquet multiplier of 1.
5. `numbers` halves the steps until the answer settles, and `thresholds` finds where that answer is 1.

The periodic R0 is that of Wang and Zhao, Journal of Dynamics and Differential Equations 20 (2008).
"""
