"""Experiments that tell Theorems 4 and 5 from wrong estimators and formulas. In each, σ² = 1."""

import math
from collections.abc import Sequence

import numpy as np

from btma.core.candidates import Models
from btma.core.types import Floats
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies.theory import bounded

CORRELATION = 0.99
# Columns 3 and 4 of X = U · MIXING have that correlation, if U's are uncorrelated. As the matrix is
# triangular, the leading columns of X and of U span the same candidates.
MIXING = np.eye(5)
MIXING[2:4, 3] = CORRELATION, math.sqrt(1 - CORRELATION**2)


def few_resamples(
    rng: np.random.Generator, sizes: Sequence[int], signal: float, few: int
) -> dict[str, Floats]:
    """BTMA's total `weight` (n) on the two under-fitted candidates, with only `few` resamples.

    The design is the first of `theory.underfitted_weight`.
    """
    weights = []
    for n in sizes:
        X = bounded(rng, n, 5)
        models = Models.leading(X, X @ [1, 1, signal, 0, 0] + rng.standard_normal(n))
        weights.append(
            METHODS["btma"].average(Resampler(models, rng, few), n // 2).weights[0, :2].sum()
        )
    return {"weight": np.array(weights)}


def correlated_error(
    rng: np.random.Generator, sizes: Sequence[int], signal: float, n_resamples: int
) -> dict[str, Floats]:
    """BTMA's `error` √n(β̂ − β) and the `score` X'e/√n, both (n, coefficient), at m = n/2.

    The design is the first of `theory.scaled_error`, but with Q = MIXING'MIXING.
    """
    beta, errors, scores = np.array([1, 1, signal, 0, 0]), [], []
    for n in sizes:
        X, e = bounded(rng, n, 5) @ MIXING, rng.standard_normal(n)
        models = Models.leading(X, X @ beta + e)
        fit = METHODS["btma"].average(Resampler(models, rng, n_resamples), n // 2).fit
        errors.append(math.sqrt(n) * (models.design.coefficients(fit)[0] - beta))
        scores.append(X.T @ e / math.sqrt(n))
    return {"error": np.array(errors), "score": np.array(scores)}
