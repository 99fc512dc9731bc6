"""Jackknife model averaging for a time series: leave out each row, and its neighbours too."""

import numpy as np

from btma.core import simplex
from btma.core.candidates import Average, Models
from btma.core.least_squares import row_blocks
from btma.core.types import Floats, Ints
from btma.errors import DataError
from btma.extensions.serial import Serial

_RIDGE = 1e-12  # makes every system solvable
_UNPREDICTABLE = 1e8  # an inflation that only the ridge has kept finite


def jma(models: Models, serial: Serial) -> Average:
    """The average of the `models` that best predicts each row from those over `lags` periods away.

    A row that some candidate cannot predict from those does not count.
    """
    design, times = models.design, serial.times
    starts = np.searchsorted(times, times - serial.lags)
    stops = np.searchsorted(times, times + serial.lags, side="right")
    # What every candidate fits cancels from the errors, and would only cost digits.
    fit = np.where(np.arange(design.k) < models.shared, 0, design.fit)
    responses = design.residuals + fit @ design.basis
    gram = design.basis @ design.basis.T

    products = np.zeros((len(responses), len(models), len(models)))
    n_counted = 0
    for rows in row_blocks(design.n, max(design.k * (design.k + len(responses)), len(models))):
        near = slice(starts[rows.start], stops[rows.stop - 1])
        windows = starts[rows] - near.start, stops[rows] - near.start
        basis, own = design.basis.T[near], responses.T[near]
        predictions, counts = _left_out_predictions(
            models,
            design.basis.T[rows],
            gram - _window_sums(basis[:, :, None] * basis[:, None], *windows),
            fit.T - _window_sums(basis[:, :, None] * own[:, None], *windows),
        )
        errors = (responses[:, None, rows] - predictions)[..., counts]
        products += errors @ errors.mT
        n_counted += int(counts.sum())
    if not n_counted:
        raise DataError(
            f"No row can be predicted once {serial.lags:,} on each side are left out. Use fewer "
            "terms, or a smaller serial."
        )
    return models.average(simplex.minimise_each(products))


def _window_sums(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """The sum of values[start:stop] for each window."""
    totals = np.concatenate([np.zeros_like(values[:1]), values.cumsum(axis=0)])
    return totals[stops] - totals[starts]


def _left_out_predictions(
    models: Models, basis: Floats, grams: Floats, moments: Floats
) -> tuple[Floats, np.ndarray]:
    """Each candidate's predictions (R, M, rows), and which of the rows all candidates can predict.

    A row's `basis` is q. Without its window, Q'Q is its one of the `grams` (rows, k, k), and Q'y
    its `moments` (rows, k, R). If Q'Q = LL', the prediction is (L⁻¹q)'(L⁻¹Q'y), and the first
    terms of that sum are the predictions of the smaller nested candidates.
    """
    predictions, counts = [], np.ones(len(basis), dtype=bool)
    for span, sizes in models.chains:
        factors = np.linalg.cholesky(span.T @ grams @ span + _RIDGE * np.eye(span.shape[1]))
        solved = np.linalg.solve(factors, span.T @ np.dstack([basis, moments]))
        own = solved[..., :1]
        predictions.append((own * solved[..., 1:]).cumsum(axis=1)[:, sizes - 1])
        counts &= np.square(own).sum(axis=(1, 2)) < _UNPREDICTABLE
    return np.concatenate(predictions, axis=1).T, counts
