"""The mean response along one variable, averaged over the rows' values of the others."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import OptionError, warn
from btma.formula.frames import plain
from btma.formula.variables import Variable, Variables
from btma.model.effects import FullModel, MeanResponse
from btma.report import tables
from btma.report.effect_plot import Curve

_MOST_CURVES = 8


def curves(
    variables: Variables,
    x: Variable,
    by: Variable | None,
    averaged: MeanResponse,
    full: FullModel | None,
    level: float,
) -> list[Curve]:
    """One curve along `x`, or one for each typical value of `by`."""
    if x.values.nunique() == 1:
        raise OptionError(f"{x.label!r} is constant or unused in this fit. Name another variable.")
    grid, found = x.grid(), []
    for label, others, rows in _groups(x, by):
        along = variables.columns_along(x.key, grid, others)
        points = [_point(columns, values, averaged, full) for columns, values in along]
        estimates, means, gradients = map(np.array, zip(*points, strict=True))
        table = pd.DataFrame({"estimate": estimates}, pd.Index(grid.array))
        if full:
            table["full_estimate"] = means
            table[["lower", "upper"]] = _bounds(means, gradients, full, level)
        found.append(Curve(label, table, rows))
    if any(curve.table["estimate"].isna().any() for curve in found):
        warn(
            f"The plot has gaps, where the prediction at that value of {x.label!r} is undefined or "
            "not identified. Merge the categories around an empty cell, or leave out a redundant "
            "term."
        )
    return found


def _groups(
    x: Variable, by: Variable | None
) -> list[tuple[str, dict[Hashable, pd.Series], np.ndarray]]:
    """For each curve: its label, the setting of `by`, and the rows that have that value."""
    if by is None:
        return [("", {}, np.zeros(len(x.values), dtype=bool))]
    if by.key == x.key:
        raise OptionError(
            f"by must be another variable than {x.label!r}. Change it, or leave it out."
        )
    values = by.typical()
    if len(values) > _MOST_CURVES:
        raise OptionError(
            f"{by.label!r} has {len(values):,} levels, and a plot has room for {_MOST_CURVES} "
            "curves. Merge its levels, or leave by out."
        )
    are_all_values = len(values) == by.values.nunique()
    groups = []
    for i, value in enumerate(values):
        shown = tables.number(value) if isinstance(value, float) else plain(value)
        rows = (by.values == value).to_numpy(dtype=bool) & are_all_values
        groups.append((f"{by.label} = {shown}", {by.key: values.iloc[[i]]}, rows))
    return groups


def _point(
    columns: list[int], values: Floats, averaged: MeanResponse, full: FullModel | None
) -> tuple[float, float, Floats]:
    """At these values: the averaged fit's mean response, the full model's, and its gradient."""
    unknown = np.nan, np.nan, np.zeros(averaged.k)
    if not np.isfinite(values).all():
        return unknown
    estimate = averaged.mean_at(columns, values)[0]
    if full is None:
        return estimate, *unknown[1:]
    mean, gradient = full.mean_response.mean_at(columns, values)
    if full.null_space and not full.null_space.identifies(gradient):
        return unknown
    return estimate, mean, gradient


def _bounds(means: Floats, gradients: Floats, full: FullModel, level: float) -> Floats:
    """The band (points, 2). It is made on the link's scale, to stay within the response's range."""
    family = full.mean_response.family
    with np.errstate(all="ignore"):  # a mean may be at the very end of that range
        eta = family.link(means)
        margins = full.wald.margins(level, gradients[:, full.columns]) / family.slope(eta)
        margins[gradients[:, full.without_interval].any(axis=1)] = np.nan
        return family.mean(eta[:, None] + margins[:, None] * [-1, 1])
