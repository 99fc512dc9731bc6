"""The formula language. formulaic expands the terms and lays out the design; the code inside a term
is read and evaluated here, by R's rules.

Throughout, a column goes by its alias, and a factor by its code. Read in this order:

1. `syntax.py` parses a formula, and `pitfalls.py` warns of a likely mistake in it.
2. `expression.py` evaluates one factor, with `rewriting.py`, `operators.py` and `functions.py`.
3. `lifting.py` finds the lags, and `lags.py` computes them by time.
4. `design.py` has formulaic lay out the matrix.
5. `computed.py` evaluates weights, offsets and times that are given as code.
"""
