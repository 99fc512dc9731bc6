"""What `serial` asks of the rows, and the warnings for a time series that is fitted without it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import DataError, OptionError, warn
from btma.extensions.serial import Serial
from btma.formula import calendar
from btma.formula.sample import Sample

_LARGE, _BEYOND_CHANCE = 0.2, 3.3  # for an autocorrelation, and for its z statistic
FEW_SPANS = 10  # of lags + 1 rows
_SORT = "A lag or a lead follows the order of the rows, so sort them by date."
_FILL = (
    "Each row counts as one period, so a lag or serial closes that gap. To keep it, add the "
    "missing dates as rows of missing values."
)


def with_serial(sample: Sample, lags: int | None) -> Sample:
    """The sample as a time series, if `lags` is given. A row that was dropped keeps its period."""
    dependence, n = sample.roles.dependence, len(sample.y)
    if isinstance(dependence, Serial):  # it is a part or a resample of one that was checked
        return sample
    if lags is None:
        if sample.shifts_whole_columns:
            return _with_dates_checked(sample, is_serial=False)
        return sample
    if not dependence.is_independent:
        raise OptionError(
            "serial is for one time series, so it cannot go with cluster. For a panel, keep only "
            "cluster, which allows for any correlation over time within each."
        )
    if lags and n < 2 * (lags + 1):
        raise DataError(
            f"serial={lags} needs at least {2 * (lags + 1):,} rows, and there are {n:,}. Use a "
            "smaller serial, or more rows."
        )
    sample = _with_dates_checked(sample, is_serial=True)
    if sample.horizon > lags + 1:
        warn(
            f"The response looks {sample.horizon} rows ahead, so errors up to {sample.horizon - 1} "
            f"rows apart overlap, but serial is {lags}. Pass serial={sample.horizon - 1} or more."
        )
    if lags and n < FEW_SPANS * (lags + 1):
        warn(
            f"With serial={lags}, these {n:,} rows hold only about {n / (lags + 1):.0f} "
            "independent stretches, so the intervals may be much too narrow. Use more rows."
        )
    serial = Serial(np.flatnonzero(sample.complete), lags)
    return replace(sample, roles=replace(sample.roles, dependence=serial))


def _with_dates_checked(sample: Sample, is_serial: bool) -> Sample:
    """The sample, with the spacing of its dates if a regressor is a lag. Refuses or warns."""
    dates = None if sample.table is None else calendar.find(sample.table)
    if dates is None:
        return sample
    if disorder := dates.disorder():
        if is_serial:
            raise DataError(
                f"{disorder} With serial, the rows must be in time order, one for each date. Sort "
                "them, and remove any repeats. For a panel, use cluster instead. If those are not "
                "the rows' dates, drop them."
            )
        warn(f"{disorder} {_SORT} In a panel, write x.groupby(id).shift().")
        return sample
    if dates.are_shared:
        return sample
    spacing = dates.spacing()
    if skip := dates.first_skip(spacing.days):
        warn(f"{skip} {_FILL}")
    return replace(sample, spacing=spacing) if sample.regressors_shift else sample


def check_new_rows(new: pd.DataFrame, spacing: calendar.Spacing, is_serial: bool) -> None:
    """Refuse or warn if lags would be taken over `new` rows whose dates do not follow each other.

    A few rows may not show whether the day or the month comes first, so one good reading will do.
    """
    readings = calendar.find_again(new, spacing.source)
    in_order = [dates for dates in readings if dates.increase]
    if readings and not in_order:
        message = f"{readings[0].disorder()} {_SORT}"
        if is_serial:
            raise DataError(message)
        warn(message)
    skips = [dates.first_skip(spacing.days) for dates in in_order]
    if skips and all(skips):
        warn(f"{skips[0]} {_FILL}")


def warn_of_autocorrelation(sample: Sample, residuals: Floats) -> None:
    """Warn if rows that are taken as independent are a series, with correlated residuals.

    A cross-section that is sorted by its response has such residuals too, but no dates in order.
    """
    if sample.table is None or not sample.roles.dependence.is_independent:
        return
    if np.linalg.norm(residuals) <= 1e-10 * np.linalg.norm(sample.y):  # mere rounding
        return
    residuals = residuals - residuals.mean()
    residuals /= np.abs(residuals).max() or 1.0
    products = residuals[1:] * residuals[:-1]
    total = products.sum()
    is_large = abs(total) > _LARGE * (residuals @ residuals)
    # This standard error allows the variance to change over time.
    if not (is_large and abs(total) > _BEYOND_CHANCE * np.linalg.norm(products)):
        return
    if reason := _sign_of_time_order(sample.table, sample.shifts_whole_columns):
        warn(
            f"Serial correlation: {reason}, and neighbouring residuals have a correlation of "
            f"{total / (residuals @ residuals):.2f}. The rows are taken as independent, so "
            "intervals may be far too narrow, and random folds flatter. With the oldest row first, "
            "pass serial=L, where errors up to L rows apart may be related."
        )


def _sign_of_time_order(table: pd.DataFrame, has_lags: bool) -> str:
    """Why the rows seem to be one series; empty if nothing says so."""
    dates = calendar.find(table)
    if dates and not dates.are_shared and (dates.increase or dates.decrease):
        return f"the rows are dated by {dates.source}"
    is_disordered = dates is not None and not dates.increase  # that has its own warning
    return "the formula has a lag or a lead" if has_lags and not is_disordered else ""
