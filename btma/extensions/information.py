"""Information criteria, which score each candidate by itself, and weights that the paper lacks.

A criterion takes the candidates' log-likelihoods and their numbers of parameters. Those count σ²
in a linear model, and α in a negative binomial one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from btma.core import simplex
from btma.core.candidates import Models
from btma.core.types import Floats, Ints
from btma.errors import DataError, warn


class InformationCriterion(NamedTuple):
    name: str
    values: Callable[[Floats, Ints, Models], Floats]  # (M,); lower is better


def _aic(log_likelihoods: Floats, parameters: Ints, models: Models) -> Floats:
    return -2 * log_likelihoods + 2 * parameters


def _aicc(log_likelihoods: Floats, parameters: Ints, models: Models) -> Floats:
    return -2 * log_likelihoods + aicc_penalty(parameters, models.design.n)


def _bic(log_likelihoods: Floats, parameters: Ints, models: Models) -> Floats:
    return -2 * log_likelihoods + math.log(models.design.n) * parameters


def _mallows_cp(log_likelihoods: Floats, parameters: Ints, models: Models) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):  # a perfect fit has no σ̂²
        return models.rss[0] / models.design.sigma2[0] - models.design.n + 2 * models.sizes


AIC = InformationCriterion("AIC", _aic)
AICC = InformationCriterion("AICc", _aicc)
BIC = InformationCriterion("BIC", _bic)
MALLOWS_CP = InformationCriterion("Cp", _mallows_cp)


def aicc_penalty(parameters: Ints, n: int) -> Floats:
    """2pn / (n − p − 1) for p `parameters` and `n` rows; infinite unless n exceeds p + 1."""
    spare_rows = n - parameters - 1
    infinite = np.full(len(parameters), np.inf)
    return np.divide(2.0 * parameters * n, spare_rows, out=infinite, where=spare_rows > 0)


def aicc(deviances: Floats, parameters: Ints, n: int) -> Floats:
    """Weights (R, M) that select by AICc, from `deviances` (R, M), `parameters` (M,) and `n`."""
    return simplex.best_corner(deviances + _checked_penalty(parameters, n))


def smoothed_aicc(deviances: Floats, parameters: Ints, n: int) -> Floats:
    """Weights (R, M) ∝ exp(−AICc / 2), from `deviances` (R, M), `parameters` (M,) and `n`."""
    return special.softmax(-(deviances + _checked_penalty(parameters, n)) / 2, axis=1)


def equal(deviances: Floats, parameters: Ints, n: int) -> Floats:
    """The same weight (R, M) for every candidate, however well it fits."""
    return np.full(deviances.shape, 1 / len(parameters))


def _checked_penalty(parameters: Ints, n: int) -> Floats:
    penalty = aicc_penalty(parameters, n)
    count = np.count_nonzero(np.isinf(penalty))
    cause = f"AICc needs two more rows than parameters, and there are only {n:,} rows"
    if count == len(parameters):
        raise DataError(f'{cause}, so no candidate has one. Use more rows, or method="saic".')
    if count:
        warn(f'{cause}. It gives no weight to {count:,} of the candidates; method="saic" would.')
    return penalty


def linear_log_likelihoods(models: Models) -> Floats:
    """That of each linear candidate (M,), with normal errors and σ² = RSS / n."""
    design = models.design
    of_weights = 0.0 if design.roots is None else np.log(design.roots).sum()
    with np.errstate(divide="ignore"):  # a perfect fit's is infinite
        return of_weights - design.n / 2 * (np.log(2 * np.pi * models.rss[0] / design.n) + 1)
