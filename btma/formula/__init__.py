"""From a formula and a data frame, or from arrays, to a design matrix and a response.

Read in this order:

1. `sample.py` defines the result, a `Sample`, whose `Encoder` gives new rows the same columns.
2. `from_arrays.py` makes one from arrays, and `from_formula.py` from a formula.
3. `aliases.py` hides the columns' names, and `language/` parses and evaluates the formula.
4. `frames.py` finds the columns, and `columns.py` and `dates.py` decide their types.
5. `encoder.py` encodes new rows by a formula, for predictions.
6. `roles.py`, `sources.py` and `one_way.py` read the weights, offsets and clusters.
7. `timeline.py` finds each row's time. `day_numbers.py` reads it, and `periods.py` counts it.
8. `steps.py` says what enters a candidate at once, and `changes.py` serves marginal effects.
"""
