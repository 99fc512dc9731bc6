"""What `serial` asks of the rows, and the warnings for a time series that is fitted without it."""

from dataclasses import replace

import numpy as np

from btma.core.types import Floats
from btma.errors import DataError, OptionError, warn
from btma.extensions.serial import Serial
from btma.formula import calendar
from btma.formula.sample import Sample

_LARGE, _BEYOND_CHANCE = 0.2, 3.3  # for an autocorrelation, and for its z statistic
FEW_SPANS = 10  # of lags + 1 rows


def with_serial(sample: Sample, lags: int | None) -> Sample:
    """The sample as a time series, if `lags` is given. A row that was dropped keeps its period."""
    dependence, n = sample.roles.dependence, len(sample.y)
    if isinstance(dependence, Serial):  # it is a part or a resample of one that was checked
        return sample
    if lags is None:
        _check_lags(sample)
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
    _check_dates(sample)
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


def _check_dates(sample: Sample) -> None:
    if sample.table is None or not (dates := calendar.find(sample.table)):
        return
    if not dates.increase:
        raise DataError(
            f"{dates.disorder()} With serial, the rows must be in time order, one for each date. "
            "Sort them, and remove any repeats. If those are not the rows' dates, drop them."
        )
    if skip := dates.first_skip():
        warn(
            f"{skip} Each row counts as one period, so the lags and serial close that gap. To keep "
            "it, add the missing dates as rows of missing values."
        )


def _check_lags(sample: Sample) -> None:
    """Warn if the formula shifts a whole column whose rows are not in the order of their dates."""
    if sample.table is None or not sample.shifts_whole_columns:
        return
    if (dates := calendar.find(sample.table)) and not dates.increase:
        warn(
            f"{dates.disorder()} A lag or a lead follows the order of the rows, so sort them by "
            "date. In a panel, write x.groupby(id).shift()."
        )


def warn_of_autocorrelation(sample: Sample, residuals: Floats) -> None:
    """Warn if rows that are taken as independent have dates, and residuals that follow each other.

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
    if (dates := calendar.find(sample.table)) and (dates.increase or dates.decrease):
        warn(
            f"Serial correlation: the rows are dated by {dates.source}, and neighbouring residuals "
            f"have a correlation of {total / (residuals @ residuals):.2f}. The rows are taken "
            "as independent, so intervals may be far too narrow, and random folds flatter. With "
            "the oldest row first, pass serial=L, where errors up to L rows apart may be related."
        )
