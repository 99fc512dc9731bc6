"""Warn of new rows that lie far beyond the training rows, where a prediction extrapolates."""

import numpy as np
import pandas as pd

from btma.core.least_squares import Design, row_blocks
from btma.core.types import Floats
from btma.errors import listing, warn
from btma.formula.frames import plain
from btma.model.estimate import Estimate

FAR = 10.0  # times the largest leverage: about three times as far out as any training row


def are_far(design: Design, X: Floats) -> np.ndarray:
    """For each row of `X`, which has the `design`'s columns, whether it is far beyond its rows."""
    own = design.leverage if design.roots is None else design.leverage / design.roots**2
    # With few spare rows, even an ordinary new row has a leverage of about k/(n − k).
    usual = max(own.max(), design.k / max(design.n - design.k, 1))
    return np.square(X @ design.inverse_triangle).sum(axis=1) > FAR * usual


def check(estimate: Estimate, X: Floats, index: pd.Index | None) -> None:
    """Warn of the far rows of `X`, which have these labels. With no full model, none is known."""
    if not (design := estimate.design):
        return
    far = np.zeros(len(X), dtype=bool)
    for rows in row_blocks(*X.shape):
        with np.errstate(over="ignore"):
            far[rows] = are_far(design, X[rows][:, estimate.full_columns])
    if far.any():
        labels = np.flatnonzero(far) if index is None else index[far]
        warn(
            f"The prediction extrapolates in {far.sum():,} of the new rows, which lie far beyond "
            f"the training rows: {listing(map(plain, labels))}. Their leverage is over {FAR:g} "
            "times that of any training row, and a curve can be wildly wrong so far out. Check "
            "their values and units, or fit to rows like them."
        )
