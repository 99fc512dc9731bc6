"""Logit, Poisson and any other generalised linear model (GLM), to which we extend the method.

`problem` fits one model, with the solver of `newton` and the penalty of `ridge`. `average` weighs
the candidates, by their `likelihood` or by a bootstrap `criterion`, whose version with no draws is
in `exact`. `inference` gives the intervals. `count_tables` tells when a row stands for many people.
"""
