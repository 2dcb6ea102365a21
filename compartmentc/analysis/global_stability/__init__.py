"""Global stability, with a certificate that is checked in exact arithmetic.

1. `setting` has the ODEs as `terms`, the totals that settle on their own, and the signs of coefficients.
2. `region` shows that solutions stay non-negative and bounded, and that what does not feed back settles.
3. `bounds` finds by comparison what holds in the long run, such as S ≤ S⁰.
4. `linear` gives the disease-free state the function of Shuai and van den Driessche, SIAM J. Appl. Math. 73 (2013).
5. `volterra` and `squares` each try a function for the endemic state. `depletion` opens the first to SIS models.
6. `verdicts` tries them for all values and then for the given ones, and looks for a counterexample.

A step that cannot be made raises `NoProof`, which says nothing against the claim.
"""
