"""Logit and Poisson regression, to which we extend the paper's method.

`families` gives their means and deviances. `problem` fits one model, with the loops of `newton` and
the penalty of `ridge`. `average` and `exact` weigh the candidates, and `inference` gives the
intervals. `count_tables` tells when a row stands for many people.
"""
