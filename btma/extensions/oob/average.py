"""Weigh the walks and the ridge fit by their errors on rows that they did not see."""

import math
from typing import NamedTuple

import numpy as np

from btma.core import simplex
from btma.core.least_squares import LEVERAGE_ONE
from btma.core.types import Floats, Ints
from btma.errors import DataError, check_count, warn
from btma.extensions.intervals import upper_tail
from btma.extensions.oob import ridge, walks
from btma.extensions.oob.problem import Problem

SMOOTHING = 10  # a smoothed weight is proportional to the squared error to the power −n/10
RIDGE_SHARE, RIDGE_PULL = 0.3, 5  # ridge's weight is pulled to 0.3, as if by five rows
OUTLYING = 2  # a row counts for less once its errors are this many times the median row's
_FOLDS = 5


class OutOfBag(NamedTuple):
    slopes: Floats
    weights: Floats  # of 0, 1, 2, … steps, and then of ridge if it is a candidate
    holds: Floats  # (steps + 1, optional columns): the share of a candidate's fits that hold each
    inclusion: Floats  # the same for the average of the walks, ridge aside
    errors: Floats  # of the average, in the units of y; NaN for a row that has none


def average(
    problem: Problem,
    rng: np.random.Generator,
    n_resamples: int,
    max_size: int | None = None,
    in_order: bool = False,
) -> OutOfBag:
    """The out-of-bag average, from walks of at most `max_size` steps, at random or `in_order`."""
    dense = ridge.fit(problem) if problem.terms else None
    penalty = dense.penalty if dense else 0.0
    paths = [
        walks.run(problem, rng, style, count, max_size=max_size, in_order=in_order, penalty=penalty)
        for style, count in zip(walks.STYLES, thirds(n_resamples), strict=True)
    ]
    sizes = np.concatenate([np.arange(len(each.slopes)) for each in paths])
    slopes, holds, errors = (np.vstack(part) for part in zip(*paths, strict=True))
    del paths  # with many rows, the errors are most of the memory
    with_ridge = max_size is None or max_size >= len(problem.terms)  # it holds every term
    if dense and with_ridge:
        slopes, errors = np.vstack([slopes, dense.slopes]), np.vstack([errors, dense.errors])
    usable = np.flatnonzero(~np.isnan(errors.sum(axis=0)))
    _check_usable(len(usable), problem, n_resamples)

    folds = [usable[fold::_FOLDS] for fold in range(_FOLDS)]
    roots = np.sqrt(_row_weights(errors[: len(sizes)], usable))
    weighted = (errors[:, rows] * roots[rows] for rows in folds)
    products = [part @ part.T for part in weighted]
    walked, weights = weigh(np.sum(products, axis=0), len(usable), len(sizes))
    # The weights flatter the rows that chose them, so each row is scored with the others' weights.
    scored = np.full(problem.n, np.nan)
    for fold, rows in enumerate(folds):
        others = np.sum(products[:fold] + products[fold + 1 :], axis=0)
        scored[rows] = weigh(others, len(usable) - len(rows), len(sizes))[1] @ errors[:, rows]

    by_size = (sizes == np.arange(sizes.max() + 1)[:, None]) * (walked + 1e-300)
    return OutOfBag(
        weights @ slopes,
        np.append(np.bincount(sizes, weights[: len(sizes)]), weights[len(sizes) :]),
        (by_size / by_size.sum(axis=1, keepdims=True) @ holds).clip(0, 1),
        (walked @ holds).clip(0, 1),
        scored * problem.scales[-1],
    )


def weigh(products: Floats, n: int, n_walked: int) -> tuple[Floats, Floats]:
    """The weights of the walks alone, and with ridge, from the errors' cross-products on n rows.

    The first are half stacked and half smoothed, as stacking alone is noisy. Ridge, if it is a
    candidate, comes last. Its share minimises the squared error plus a pull towards RIDGE_SHARE.
    """
    own = products[:n_walked, :n_walked]
    squares = np.maximum(own.diagonal(), np.finfo(float).tiny)
    smoothed = (squares.min() / squares) ** (n / SMOOTHING)
    walked = (simplex.minimise(own) + smoothed / smoothed.sum()) / 2
    if len(products) == n_walked:
        return walked, walked
    first, cross, second = walked @ own @ walked, walked @ products[-1, :-1], products[-1, -1]
    pull = RIDGE_PULL * min(first, second) / n
    curvature = first - 2 * cross + second + pull
    share = RIDGE_SHARE
    if curvature > 0:
        share = np.clip((first - cross + pull * RIDGE_SHARE) / curvature, 0, 1)
    return walked, np.append((1 - share) * walked, share)


def half_width(errors: Floats, level: float) -> float:
    """The ⌈level (n + 1)⌉-th smallest absolute error: a new row would be the (n + 1)-th."""
    upper_tail(level)
    sizes = np.sort(np.abs(errors[~np.isnan(errors)]))
    if (rank := max(math.ceil(level * (len(sizes) + 1) - 1e-9), 1)) <= len(sizes):
        return float(sizes[rank - 1])
    highest = math.floor(1000 * len(sizes) / (len(sizes) + 1)) / 1000
    warn(
        f"{len(sizes):,} out-of-bag errors cannot bound a {100 * level:g}% prediction interval, so "
        f"it is infinite. Use a level of at most {highest:g}, or more rows."
    )
    return math.inf


def thirds(n_resamples: int) -> list[int]:
    """How many of the resamples each of the three styles gets."""
    check_count('n_resamples, for method="oob",', n_resamples, least=3)
    return [(n_resamples + 2 - i) // 3 for i in range(3)]


def _row_weights(errors: Floats, usable: Ints) -> Floats:
    """Huber's weights, so that a row which every walk misses does not choose among them alone."""
    typical = np.sqrt(np.einsum("qi,qi->i", errors, errors))
    limit = OUTLYING * np.median(typical[usable])
    return limit / np.maximum(typical, limit) if limit else np.ones(len(typical))


def _check_usable(count: int, problem: Problem, n_resamples: int) -> None:
    """Weights and intervals from a few of the rows would be no more than noise."""
    kept = problem.table[:, : len(problem.kept)]
    possible = int((np.vecdot(kept, kept) < LEVERAGE_ONE * problem.n).sum())
    if count < max(possible / 4, 2):
        raise DataError(
            f"Only {count:,} of the {problem.n:,} rows could be predicted from resamples that left "
            f"them out. Raise n_resamples above {n_resamples:,}"
            + (", or put fewer terms in keep." if len(problem.kept) > 1 else ".")
        )
