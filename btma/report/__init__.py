"""Show a fit's numbers as text, HTML, LaTeX and plots. Nothing here fits a model.

Read in this order:

1. `tables.py` formats numbers, and lays out a table for a terminal or a page.
2. `latex.py` lays out the same tables for LaTeX.
3. `summary.py` puts them together as a fit's `Summary`.
4. `plots.py` draws the weights, the coefficients and the fitted values.
5. `effect_plot.py` draws the mean response along one variable.
6. `model_table.py` is the data frame of candidates, which prints with a note.
"""
