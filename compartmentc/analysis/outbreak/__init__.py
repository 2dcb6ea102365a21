"""An outbreak while cases are few, from F and V.

1. `growth` has the growth rate, the doubling time and the mean generation time.
2. `extinction` has the chance that one case starts no outbreak, by a multitype branching process.
3. `type_numbers` has the numbers of Roberts and Heesterbeek, Proceedings of the Royal Society B 270 (2003).
"""
