"""The mean response along one variable, averaged over the rows' values of the others."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from btma.errors import BtmaError, OptionError, warn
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
        settings = ({**others, x.key: grid.iloc[[i]]} for i in range(len(grid)))
        points = [_point(variables, each, averaged, full, level) for each in settings]
        columns = ["estimate", "full_estimate", "lower", "upper"]
        table = pd.DataFrame(points, pd.Index(grid.array), columns)
        found.append(Curve(label, table if full else table[["estimate"]], rows))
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
    variables: Variables,
    settings: Mapping[Hashable, pd.Series],
    averaged: MeanResponse,
    full: FullModel | None,
    level: float,
) -> list[float]:
    """The averaged fit's mean response at these settings; and the full model's, with its bounds."""
    unknown = [np.nan] * 4
    try:
        columns, values = variables.columns_at(settings)
    except BtmaError:  # such as a value between the data's, for which a category has no level
        return unknown
    if not np.isfinite(values).all():
        return unknown
    estimate = averaged.mean_at(columns, values)[0]
    if full is None:
        return [estimate, *unknown[1:]]
    mean, gradient = full.mean_response.mean_at(columns, values)
    if full.null_space and not full.null_space.identifies(gradient):
        return unknown
    if np.abs(gradient[full.without_interval]).any():
        return [estimate, mean, *unknown[2:]]

    # On the link's scale, so that the band stays within the response's range.
    family = averaged.family
    with np.errstate(all="ignore"):  # the mean may be at the very end of that range
        eta = family.link(np.array([mean]))
        margin = full.wald.margins(level, gradient[full.columns][None]) / family.slope(eta)
        return [estimate, mean, *family.mean(eta + margin * [-1, 1])]
