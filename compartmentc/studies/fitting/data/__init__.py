"""From the tables that agencies publish to the values that a fit compares with its model.

1. `sources` opens each file and finds its times, and `matching` pairs columns, rows and groups with outputs.
2. `window` places the times on the model's axis, and chooses the rows.
3. `spans` gives each value its instant or interval, `totals` takes differences of running totals, and `line_lists`
   counts cases.
4. `observations` joins these steps, and `series` has the records.
"""
