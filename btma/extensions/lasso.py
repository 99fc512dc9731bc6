"""The lasso, tuned by cross-validation on its exact path.

The answer is that of scikit-learn's `LassoLarsCV`, which spends a small problem's time in Python.
So a compiled loop follows the path, and leaves ties, collinearity and long paths to the library.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled
from btma.fast.pivoting import factorise, index, remove, substitute

Splits = Sequence[tuple[Ints, Ints]]  # the rows to train on, and those to test on

_MOST_COLUMNS, _MOST_KNOTS = 200, 300
_ZERO = float(np.finfo(np.float32).eps)  # the library ends a path at this penalty


def slopes(X: Floats, y: Floats, splits: Splits, intercept: bool) -> Floats:
    """X and y must have mean squares near 1."""
    if min(len(train) for train, _ in splits) < 2:
        return np.zeros(X.shape[1])
    found = _by_own_path(X, y, splits, intercept) if X.shape[1] <= _MOST_COLUMNS else None
    return by_library(X, y, splits, intercept) if found is None else found


def by_library(X: Floats, y: Floats, splits: Splits, intercept: bool) -> Floats:
    from sklearn.exceptions import ConvergenceWarning  # scikit-learn is slow to import
    from sklearn.linear_model import LassoLarsCV

    model = LassoLarsCV(fit_intercept=intercept, cv=splits, max_iter=max(500, 4 * min(X.shape)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # a collinear fold
        return model.fit(X, y).coef_


def _by_own_path(X: Floats, y: Floats, splits: Splits, intercept: bool) -> Floats | None:
    table, paths = np.column_stack([X, y]), []
    for train, test in [*splits, (np.arange(len(y)), np.arange(0))]:
        centre = table[train].mean(axis=0) * intercept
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
    event = count = done = index(0)  # the first `count` in the order are active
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
            remove(order, event, count)
            count, done = count - 1, event
        if factorise(moments, order, done, count, lower) < 1e-7:
            return 0
        substitute(lower, order, count, signs, direction)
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
