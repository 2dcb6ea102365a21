"""What the flows mean: who is infected, which flows are new infections, and which populations there are.

1. `dependence` finds the compartments that each element needs in order to run, by emptying them.
2. `predation` sets aside the contacts that are meals.
3. `infection` finds the infected compartments, and splits their flows into new infections and transitions.
4. `populations` finds who is present before any infection. `miniature` cuts a large grouped model down for all this.

An element's *source* is the compartment whose members it moves, and a *driver* is another that it needs. A *sink* is a
compartment that no rate uses. The split must meet the conditions of van den Driessche and Watmough, Mathematical
Biosciences 180 (2002).
"""
