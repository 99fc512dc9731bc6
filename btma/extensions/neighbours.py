"""Jackknife model averaging for a time series: leave out each row, and its neighbours too."""

import numpy as np

from btma.core import simplex
from btma.core.candidates import Average, Models
from btma.core.least_squares import row_blocks
from btma.core.types import Floats, Ints
from btma.errors import DataError
from btma.extensions import subsets
from btma.extensions.serial import Serial

_RIDGE = 1e-12  # makes every system solvable
_UNPREDICTABLE = 1e8  # an inflation that only the ridge has kept finite


def jma(models: Models, serial: Serial) -> Average:
    """The average of the `models` that best predicts each row from those over `lags` periods away.

    A row that some candidate cannot predict from those does not count.
    """
    design, width = models.design, 2 * serial.lags + 1
    products = np.zeros((len(design.responses), len(models), len(models)))
    n_counted = 0
    for block in row_blocks(design.n, max(width * max(width, design.k), len(models))):
        errors, counts = _left_out_errors(models, serial, np.arange(block.start, block.stop))
        products += errors[..., counts] @ errors[..., counts].mT
        n_counted += int(counts.sum())
    if not n_counted:
        raise DataError(
            f"No row can be predicted once {serial.lags:,} on each side are left out. Use fewer "
            "terms, or a smaller serial."
        )
    return models.average(simplex.minimise_each(products))


def _left_out_errors(models: Models, serial: Serial, rows: Ints) -> tuple[Floats, np.ndarray]:
    """Each candidate's errors (R, M, rows), and which of the rows all candidates can predict.

    If a window W of rows is left out, its errors are (I − H_WW)⁻¹ times its residuals.
    """
    design, lags = models.design, serial.lags
    nearby = rows[:, None] + np.arange(-lags, lags + 1)
    windows = nearby.clip(0, design.n - 1)
    is_left_out = (windows == nearby) & (
        np.abs(serial.times[windows] - serial.times[rows, None]) <= lags
    )
    basis = design.basis.T[windows] * is_left_out[..., None]  # (rows, window, k)
    identity = np.eye(2 * lags + 1)

    errors = np.empty((len(design.responses), len(models), len(rows)))
    counts = np.ones(len(rows), dtype=bool)
    for (q,), (span,) in subsets.bases(models, np.arange(len(models))):
        own = basis @ span.T
        middle = np.linalg.solve((1 + _RIDGE) * identity - own @ own.mT, identity[lags])
        residuals = design.residuals[:, windows] - np.moveaxis(basis @ models.gaps[:, q].T, -1, 0)
        errors[:, q] = np.vecdot(residuals, middle * is_left_out)
        counts &= middle[:, lags] < _UNPREDICTABLE
    return errors, counts
