"""The twin of `baselines.tuned_lasso`, whose library spends a small problem's time in Python.

A compiled loop follows the lasso's path, and leaves the library any that is long or has ties.
"""

from typing import Any

import numpy as np

from btma.core.types import Floats, Ints
from btma.extensions import baselines
from btma.extensions.baselines import Splits
from btma.fast.compiling import compiled, helper

_MOST_COLUMNS, _MOST_KNOTS = 200, 300
_ZERO = float(np.finfo(np.float32).eps)  # the library ends a path at this penalty
_index: Any = np.int64  # numba would compile each helper once more for a bare 0


def tuned_lasso(X: Floats, y: Floats, splits: Splits, intercept: bool) -> Floats:
    is_suitable = X.shape[1] <= _MOST_COLUMNS and min(len(train) for train, _ in splits) >= 2
    found = _by_own_path(X, y, splits, intercept) if is_suitable else None
    if found is None:
        return baselines.tuned_lasso(X, y, splits, intercept)
    return found


def _by_own_path(X: Floats, y: Floats, splits: Splits, intercept: bool) -> Floats | None:
    """The slopes, or None if some path is one for the library."""
    table, paths = np.column_stack([X, y]), []
    for train, test in [*splits, (np.arange(len(y)), np.arange(0))]:
        centre = table[train].mean(axis=0) if intercept else 0.0
        rows = table[train] - centre
        penalties, path = np.empty(_MOST_KNOTS), np.zeros((_MOST_KNOTS, X.shape[1]))
        if (knots := _follow(rows.T @ rows / len(rows), penalties, path)) < 2:
            return None
        paths.append((penalties[:knots], path[:knots], table[test] - centre))
    *folds, (penalties, path, _) = paths
    grid = np.unique(np.concatenate([each for each, _, _ in folds]))
    errors = sum(
        np.square(_between(grid, knots, own @ held[:, :-1].T) - held[:, -1]).mean(axis=1)
        for knots, own, held in folds
    )
    return _between(grid[[np.argmin(errors)]], penalties, path)[0]


def _between(penalties: Floats, knots: Floats, values: Floats) -> Floats:
    """A path is linear between its knots, which decrease, and constant beyond them."""
    place = np.interp(-penalties, -knots, np.arange(len(knots)))
    before = np.minimum(place.astype(int), len(knots) - 2)
    return values[before] + (place - before)[:, None] * (values[before + 1] - values[before])


@compiled
def _follow(moments: Floats, penalties: Floats, path: Floats) -> int:
    """Fill in the knots from the mean products of (X, y), and count them; 0 if it gives up.

    The active columns all have the correlation ±penalty with the residual. As the penalty falls,
    a knot comes where another column reaches it, or where an active slope reaches zero.
    """
    k = len(moments) - 1
    order, lower = np.empty(k, np.int64), np.empty((k, k))
    correlation, signs, direction = np.empty(k), np.empty(k), np.empty(k)
    penalty = 0.0
    event = count = done = _index(0)  # the first `count` in the order are active
    for j in range(k):
        order[j], correlation[j] = j, moments[k, j]
        if abs(correlation[j]) > penalty:
            penalty, event = abs(correlation[j]), j
    for knot in range(len(penalties) - 1):
        penalties[knot] = penalty
        if penalty <= _ZERO:
            return knot + 1
        left = -1
        if event >= count:
            order[count], order[event] = order[event], order[count]
            signs[order[count]] = 1.0 if correlation[order[count]] > 0 else -1.0
            count += 1
        else:
            left, path[knot, order[event]] = order[event], 0.0
            _remove(order, event, count)
            count, done = count - 1, event
        if _factorise(moments, order, done, count, lower) < 1e-7:
            return 0
        _substitute(lower, order, count, signs, direction)
        done, step, second, rates = count, penalty, np.inf, np.zeros(k)
        for i in range(k):
            j, reach = order[i], np.inf
            for p in range(count):
                rates[j] += moments[j, order[p]] * direction[p]
            if i < count:
                if path[knot, j] * direction[i] < 0:
                    reach = -path[knot, j] / direction[i]
            else:
                for sign in (1.0, -1.0):
                    gap, closing = penalty - sign * correlation[j], 1 - sign * rates[j]
                    if j == left and sign == signs[j]:
                        continue
                    if gap < 1e-9 * penalty:
                        return 0
                    if closing > 0:
                        reach = min(reach, gap / closing)
            second = min(second, max(reach, step))
            if reach < step:
                step, event = reach, i
        if second - step < 1e-9 * penalty and penalty - step > _ZERO:
            return 0
        for i in range(count):
            path[knot + 1, order[i]] = path[knot, order[i]] + step * direction[i]
        for j in range(k):
            correlation[j] -= step * rates[j]
        penalty -= step
    return 0


@helper
def _factorise(matrix: Floats, chosen: Ints, done: int, count: int, lower: Floats) -> float:
    """Fill rows `done` to `count` of the Cholesky factor of the chosen rows and columns.

    Returns the least of their squared pivots, or 0 if one is not positive.
    """
    least = np.inf
    for i in range(done, count):
        for j in range(i + 1):
            entry = matrix[chosen[i], chosen[j]]
            for p in range(j):
                entry -= lower[i, p] * lower[j, p]
            if j < i:
                lower[i, j] = entry / lower[j, j]
            elif entry > 0:
                lower[i, i], least = np.sqrt(entry), min(least, entry)
            else:
                return 0.0
    return least


@helper
def _substitute(lower: Floats, chosen: Ints, count: int, right: Floats, x: Floats) -> None:
    """Fill the first `count` of x with the solution of LL'x = the chosen entries of `right`."""
    for i in range(count):
        entry = right[chosen[i]]
        for p in range(i):
            entry -= lower[i, p] * x[p]
        x[i] = entry / lower[i, i]
    for i in range(count - 1, -1, -1):
        x[i] /= lower[i, i]
        for p in range(i):
            x[p] -= lower[i, p] * x[i]


@helper
def _remove(chosen: Ints, at: int, count: int) -> None:
    """Move the entry at that place behind the others of the first `count`."""
    for i in range(at, count - 1):
        chosen[i], chosen[i + 1] = chosen[i + 1], chosen[i]
