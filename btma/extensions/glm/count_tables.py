"""Tables of counts, in which a row stands for many people and its weight says how many."""

import numpy as np

from btma.core.types import Floats
from btma.extensions.glm.newton import Response


def are_whole(values: Floats) -> bool:
    """Whether all are whole numbers, but for rounding, such as that of a share times its trials."""
    return bool(np.allclose(values, np.round(values), rtol=1e-7, atol=0))


def is_table(response: Response) -> bool:
    """Whether each row holds a whole number of events; for shares, out of whole trials."""
    family, y, weights, _ = response
    return are_whole(weights * y) and (are_whole(weights) or not family.has_trials)


def lists_outcomes(X: Floats, response: Response) -> bool:
    """Whether the weights seem to be frequencies: a row for each outcome, with how many had it.

    Most of the weight is then in rows whose regressors `X` recur with another outcome. Survey
    weights rarely look so, unless every regressor is a category.
    """
    _, y, weights, _ = response
    if not (are_whole(y) and are_whole(weights) and np.ptp(weights)):
        return False
    cells = np.unique(X, axis=0, return_inverse=True)[1].ravel()  # NumPy 2.0.0 gives a column
    means = np.bincount(cells, y) / np.bincount(cells)
    is_mixed = np.bincount(cells, y != means[cells]) > 0
    return bool(weights[is_mixed[cells]].sum() > weights.sum() / 2)


def tallies(X: Floats, response: Response) -> bool:
    """Whether the rows list outcomes, and no two are alike, as a survey's would be."""
    rows = np.column_stack([X, response.y])
    return lists_outcomes(X, response) and len(np.unique(rows, axis=0)) == len(rows)


def row_sizes(y: Floats, weights: Floats | None) -> Floats | None:
    """How many people each row stands for, in an average over the rows; None if each counts once.

    The weights say so if they are whole numbers, or the denominators of shares or rates. Fractions
    beside a response of whole numbers are only precisions.
    """
    if weights is None or (are_whole(y) and not are_whole(weights)):
        return None
    return weights
