"""R², and the columns' standard deviations, from a design. They heed the rows' weights."""

import numpy as np

from btma.core.least_squares import Design
from btma.core.types import Floats


def spans_constant(design: Design) -> bool:
    """Whether the columns can fit a constant, as they can with an intercept."""
    ones = design.basis.sum(axis=1) if design.roots is None else design.basis @ design.roots
    return bool(ones @ ones > (1 - 1e-10) * design.n)


def total_squares(design: Design) -> Floats:
    """What R² is a share of, (R,): about the mean if the columns can fit one, or else about 0."""
    y = _centred(design, design.responses) if spans_constant(design) else design.responses
    return np.vecdot(y, y)


def rsquared(design: Design, fits: Floats) -> Floats:
    """The R² (R,) of fits (R, k); NaN where there is nothing to explain."""
    total = total_squares(design)
    return 1 - design.rss_of(fits) / np.where(total > 0, total, np.nan)


def column_deviations(design: Design) -> Floats:
    """The standard deviation of each column, (k,); exactly 0 for a constant."""
    centred = (_centred(design, column @ design.basis) for column in design.triangle.T)
    deviations = np.array([np.linalg.norm(each) for each in centred]) / np.sqrt(design.n)
    sizes = np.linalg.norm(design.triangle, axis=0) / np.sqrt(design.n)
    return np.where(deviations > 1e-12 * sizes, deviations, 0.0)


def _centred(design: Design, values: Floats) -> Floats:
    """Rows (..., n) less their weighted mean. A constant gives exactly 0."""
    if design.roots is None:
        values = values - values[..., :1]
        return values - values.mean(axis=-1, keepdims=True)
    left = values - (values @ design.roots / design.n)[..., None] * design.roots
    varies = np.vecdot(left, left) > 1e-28 * np.vecdot(values, values)
    return left * varies[..., None]
