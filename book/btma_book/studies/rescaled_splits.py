"""Tables 4 and S5 with the steps in the order of the paper's text: order, split, standardise."""

from collections.abc import Sequence

import numpy as np

from btma.core.types import Floats
from btma.errors import OptionError
from btma_book.studies.applications import draw_split, forward_columns, predictions


def rescaled_errors(
    rng: np.random.Generator, regressors: Floats, y: Floats, sizes: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """Mean squared prediction errors on one split for each of the training `sizes`.

    The `regressors` (rows, columns) are ordered on all rows. They and `y` are then standardised by
    the training rows, so `errors` (size, method) is in units of the training rows' variance of y.
    The methods are in the order of `applications.LABELS`.
    """
    intercept = np.ones(len(y))
    X = np.column_stack([intercept, _standardise(regressors, slice(None))])
    order = forward_columns(X, y)
    errors = []
    for n in sizes:
        if not regressors.shape[1] < n < len(y):
            raise OptionError(f"{n} training rows cannot fit every column and leave a row to test.")
        train, test, _ = draw_split(rng, X, n)
        rescaled = np.column_stack([intercept, _standardise(regressors, train)])[:, order]
        response = _standardise(y, train)
        predicted = predictions(rng, rescaled, response, train, test, n_resamples)
        errors.append(np.square(predicted - response[test]).mean(axis=1))
    return {"errors": np.array(errors)}


def _standardise(values: Floats, rows: np.ndarray | slice) -> Floats:
    """All the `values`, less the mean and over the standard deviation of those `rows`."""
    return (values - values[rows].mean(axis=0)) / values[rows].std(axis=0, ddof=1)
