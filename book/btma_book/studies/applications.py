"""Prediction on random splits of the crime and mtcars data: Tables 4 and S5."""

from collections.abc import Sequence

import numpy as np

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats, Ints
from btma.errors import OptionError
from btma.extensions.forward import forward_order
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book import quick_baselines

_NAMES = ("mma", "jma", "btma", "saic", "sbic", "bms", "subsampling", "bagging")
LABELS = tuple(METHODS[name].label for name in _NAMES)


def split_errors(
    rng: np.random.Generator, regressors: Floats, y: Floats, sizes: Sequence[int], n_resamples: int
) -> dict[str, np.ndarray]:
    """Mean squared prediction errors on one split for each training size, in units of var(y).

    In `leaky`, (size, method), the regressors are ordered on all rows. In `clean`, (size, method or
    baseline), they are ordered on the training rows. `redrawn` counts rank-deficient splits.
    """
    standard = (regressors - regressors.mean(axis=0)) / regressors.std(axis=0, ddof=1)
    X, y = np.column_stack([np.ones(len(y)), standard]), (y - y.mean()) / y.std(ddof=1)
    total, k = X.shape
    if not all(k <= 632 * n // 1000 and n < total for n in sizes):
        raise OptionError(f"Each training size must be from {-(-1000 * k // 632)} to {total - 1}.")
    on_all_rows = forward_columns(X, y)
    leaky, clean, redrawn = [], [], np.zeros(len(sizes), dtype=int)
    for i, n in enumerate(sizes):
        train, test, redrawn[i] = draw_split(rng, X, n)
        leaky.append(predictions(rng, X[:, on_all_rows], y, train, test, n_resamples) - y[test])
        ours = predictions(
            rng, X[:, forward_columns(X[train], y[train])], y, train, test, n_resamples
        )
        theirs = quick_baselines.predictions(rng, X[train], y[train], X[test])
        clean.append(np.vstack([ours, theirs]) - y[test])
    return {
        "leaky": np.array([np.square(errors).mean(axis=1) for errors in leaky]),
        "clean": np.array([np.square(errors).mean(axis=1) for errors in clean]),
        "redrawn": redrawn,
    }


def draw_split(rng: np.random.Generator, X: Floats, n: int) -> tuple[Ints, Ints, int]:
    """`n` training rows that can fit all of X's columns, the test rows, and the failed draws."""
    failed = 0
    while True:
        train, test = np.split(rng.permutation(len(X)), [n])
        if np.linalg.matrix_rank(X[train]) == X.shape[1]:
            return train, test, failed
        failed += 1


def forward_columns(X: Floats, y: Floats) -> list[int]:
    """The columns of X in forward order, with the intercept, which is column 0, first."""
    k = X.shape[1]
    order = forward_order(Design.decompose(X, y, range(k)), [[j] for j in range(1, k)])
    return [0, *(i + 1 for i in order)]


def predictions(
    rng: np.random.Generator,
    X: Floats,
    y: Floats,
    train: np.ndarray,
    test: np.ndarray,
    n_resamples: int,
) -> Floats:
    """Each method's predictions (method, test row), from nested models on X's leading columns."""
    resampler = Resampler(Models.leading(X[train], y[train]), rng, n_resamples)
    fits = np.vstack([METHODS[name].average(resampler).fit for name in _NAMES])
    return resampler.models.design.coefficients(fits) @ X[test].T
