"""The methods that the paper compares with BTMA. Each gives weights, or an `Average`."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from btma.core import simplex
from btma.core.algorithm_1 import few_at_a_time
from btma.core.candidates import Average, Models
from btma.core.least_squares import LEVERAGE_ONE, row_blocks
from btma.core.refits import Refits
from btma.core.types import Counts, Floats, Ints
from btma.errors import DataError, OptionError

# From the candidates' deviances (R, M), their sizes (M,) and n, to their weights (R, M).
LikelihoodRule = Callable[[Floats, Ints, int], Floats]


def mallows(models: Models) -> Average:
    """The one of the `models` with the least Mallows' Cp, which is RSS + 2σ̂² · size."""
    penalties = 2 * models.design.sigma2[:, None] * models.sizes
    return models.average(simplex.best_corner(models.rss + penalties))


def mma(models: Models) -> Average:
    """Mallows model averaging: the average of the `models` with the least Cp."""
    penalties = 2 * models.design.sigma2[:, None] * models.sizes
    return models.average(simplex.minimise_each(models.gaps @ models.gaps.mT, penalties))


def jma(models: Models) -> Average:
    """Jackknife model averaging: the average of the `models` with the least leave-one-out error.

    A row of leverage 1 in any candidate cannot be predicted from the rest, so it does not count.
    """
    design = models.design
    products = np.zeros((len(design.responses), len(models), len(models)))
    n_counted = 0
    # The blocks stay large where the matrix is, as it is costly to add to.
    for rows in row_blocks(design.n, len(design.responses) * min(len(models), 1024)):
        leverage = models.leverages(rows)
        counts = leverage.max(axis=0) < LEVERAGE_ONE
        inflation = np.divide(1, 1 - leverage, out=np.zeros_like(leverage), where=counts)
        residuals = design.residuals[:, None, rows] - models.gaps @ design.basis[:, rows]
        errors = residuals * inflation
        products += errors @ errors.mT
        n_counted += int(counts.sum())
    if not n_counted:
        raise DataError("Every row has leverage 1, so none can be left out. Use fewer terms.")
    return models.average(simplex.minimise_each(products))


def aic(deviances: Floats, sizes: Ints, n: int) -> Floats:
    """Weights (R, M) that select by AIC, from `deviances` (R, M), `sizes` (M,) and `n` rows."""
    return simplex.best_corner(deviances + 2 * sizes)


def bic(deviances: Floats, sizes: Ints, n: int) -> Floats:
    """Weights (R, M) that select by BIC, from `deviances` (R, M), `sizes` (M,) and `n` rows."""
    return simplex.best_corner(deviances + math.log(n) * sizes)


def smoothed_aic(deviances: Floats, sizes: Ints, n: int) -> Floats:
    """Weights (R, M) ∝ exp(−AIC / 2), from `deviances` (R, M), `sizes` (M,) and `n` rows."""
    return _smooth(deviances + 2 * sizes)


def smoothed_bic(deviances: Floats, sizes: Ints, n: int) -> Floats:
    """Weights (R, M) ∝ exp(−BIC / 2), from `deviances` (R, M), `sizes` (M,) and `n` rows."""
    return _smooth(deviances + math.log(n) * sizes)


def _smooth(scores: Floats) -> Floats:
    """Weights (R, M) that are proportional to exp(−`scores` / 2)."""
    weights = np.exp((scores.min(axis=1, keepdims=True) - scores) / 2)
    return weights / weights.sum(axis=1, keepdims=True)


def by_likelihood(rule: LikelihoodRule, models: Models) -> Average:
    """The average of linear `models` by a `rule` such as `aic`. Their deviance is n log RSS."""
    n, rss = models.design.n, np.maximum(models.rss, np.finfo(float).tiny)
    # Less a constant, which would carry the units of y.
    deviances = n * (np.log(rss) - np.log(rss.min(axis=1, keepdims=True)))
    return models.average(rule(deviances, models.sizes, n))


def bms(models: Models, C: Floats, m: int) -> Average:
    """Bootstrap model selection: the best one of the `models` by Algorithm 1's `C` for this `m`."""
    return models.average(simplex.best_corner(C.diagonal(axis1=1, axis2=2)), m)


def draw_distinct_rows(rng: np.random.Generator, n: int, m: int, count: int) -> Counts:
    """The counts of `count` subsets of `m` out of `n` rows, from `rng`.

    Subsampling model averaging is Algorithm 1 with this for its first step.
    """
    counts = np.empty((count, n), dtype=np.uint8)
    for some in few_at_a_time(counts, n):
        tickets = rng.random(some.shape)  # the m lowest win
        some[:] = tickets <= np.partition(tickets, m - 1)[:, m - 1 : m]
    return counts


def with_full_model(models: Models) -> Models:
    """The `models`, and then the full model if they lack it. Bagging needs its σ̂²."""
    design = models.design
    has_it = models.largest == design.k
    return models if has_it else Models(design, [*models.members, range(design.k)])


def bagging(models: Models, m: int, batches: Iterable[Refits]) -> Average:
    """Select among the `models` by Cp within each resample of `m` rows, and average the refits.

    `batches` holds the refits of `with_full_model`. The weights are the shares of resamples that
    selected each candidate. A singular resample that is not redrawn has no σ̂² of its own, so it
    counts as the whole sample's choice and fit.
    """
    design, M = models.design, len(models)
    if m <= design.k:
        raise OptionError(f"Bagging estimates σ² in each resample, so m must exceed {design.k}.")
    # A resample's RSS is a difference of sums of squares, so must not be lost in their rounding.
    if (np.square(design.fit[:, models.shared :]).sum(axis=1) > 1e12 * design.sigma2).any():
        raise DataError(
            "The fit is too nearly perfect for bagging to compare the candidates. "
            "Put the dominant terms in keep, or use another method."
        )
    full = with_full_model(models).sizes.argmax()
    original_choice = mallows(models).weights.argmax(axis=1)[:, None]
    responses = np.arange(len(original_choice))[:, None]

    times_chosen, total_gap = np.zeros_like(models.rss), np.zeros_like(design.fit)
    for refits in batches:
        rss, is_singular = refits.rss, refits.is_singular
        sigma2 = np.maximum(rss[:, full, None], 0) / (m - design.k)
        chosen = (rss[:, :M] + 2 * sigma2 * models.sizes[:, None]).argmin(axis=1)  # (R, B)
        gaps = refits.gaps[responses, chosen, :, np.arange(chosen.shape[1])]  # (R, B, k)
        chosen[:, is_singular] = original_choice
        gaps[:, is_singular] = models.gaps[responses, original_choice]
        np.add.at(times_chosen, (responses, chosen), 1.0)
        total_gap += gaps.sum(axis=1)
    B = times_chosen[0].sum()
    return Average(times_chosen / B, design.fit + total_gap / B, np.full(len(responses), m))
