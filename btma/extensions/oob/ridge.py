"""Ridge regression with a penalty from the marginal likelihood, and its leave-one-out errors."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from btma.core.least_squares import LEVERAGE_ONE
from btma.core.types import Floats
from btma.extensions.oob.problem import Problem

PENALTIES = np.logspace(-8, 2, 41)  # for each row
_SLIGHTER = np.logspace(-24, -8.25, 64)


class Ridge(NamedTuple):
    penalty: float
    slopes: Floats
    errors: Floats  # NaN for a row that the kept columns fit exactly


def fit(problem: Problem) -> Ridge:
    n, kept = problem.n, len(problem.kept)
    basis, Z, y = problem.table[:, :kept], problem.table[:, kept:-1], problem.table[:, -1]
    try:
        U, lengths, Vt = linalg.svd(Z, full_matrices=False, check_finite=False)
    except linalg.LinAlgError:  # the fast driver, rarely, does not converge
        U, lengths, Vt = linalg.svd(Z, full_matrices=False, lapack_driver="gesvd")
    rank = min(int((lengths > 1e-10 * lengths[0]).sum()), n - kept)
    U, lengths, Vt = U[:, :rank], lengths[:rank], Vt[:rank]
    U -= basis @ (basis.T @ U / n)  # rounding tilts the shortest directions towards the basis
    g, squares, leverage = y @ U, U**2, np.vecdot(basis, basis) / n

    # What no penalty can fit. With as many columns as rows it is exactly zero, and its rounding
    # error would swamp the tiny residuals.
    beyond, slack, grid = np.zeros(n), np.zeros(n), PENALTIES
    if rank < n - kept:
        slack = 1 - leverage - squares.sum(axis=1)
        beyond, slack = np.where(slack > 1e-12, [y - U @ g, slack], 0.0)
        # The signal may lie where the columns hardly differ, as in a cubic in the calendar year.
        grid = np.append(_SLIGHTER[1e-4 * lengths[-1] ** 2 / n < _SLIGHTER], grid)

    unfitted = grid[:, None] / (grid[:, None] + lengths**2 / n)
    deviance = (n - kept) * np.log(beyond @ beyond + unfitted @ g**2) - np.log(unfitted).sum(axis=1)
    likelihood = np.exp((deviance.min() - deviance) / 2)
    penalty = float(np.exp(np.average(np.log(grid), weights=likelihood)))

    share = penalty / (penalty + lengths**2 / n)
    one_less_leverage = np.where(leverage < LEVERAGE_ONE, slack + squares @ share, np.nan)
    slopes = (lengths * g / (lengths**2 + n * penalty)) @ Vt
    return Ridge(penalty, slopes, (beyond + U @ (share * g)) / one_less_leverage)
