"""From times to whole periods. The length of a period is the usual step between rows."""

import numpy as np

from btma.core.types import Floats, Ints

_NIGHT, _LONGEST_HOLIDAY = 1 / 3, 14  # days
_SPARSEST = 20  # periods for each row


def count(days: Floats, units: Ints | None = None) -> Ints | None:
    """Each row's period, from 0; or None if the rows are not evenly spaced.

    The rows are in order of their `units`, and then of their `days`, which never repeat in a unit.
    Each unit starts in the period after the last one ends.
    """
    is_within = np.ones(len(days) - 1, dtype=bool) if units is None else np.diff(units) == 0
    if not is_within.any():
        return np.arange(len(days))
    period = _usual(np.diff(days)[is_within])
    if _keeps_trading_hours(days, period):
        distinct, rows = np.unique(days, return_inverse=True)
        steps = np.diff(distinct, prepend=distinct[0])
        is_closed = (steps >= _NIGHT) & (steps <= _LONGEST_HOLIDAY)
        days = np.where(is_closed, period, steps).cumsum()[rows]
    # Months differ in length, and a holiday can move a weekly date, so the steps are rounded.
    steps = np.where(is_within, np.diff(days) / period, 1)
    misfits = np.abs(steps - steps.round())[is_within] > 0.2
    if steps.min() < 0.55 or misfits.mean() > 0.1 or steps.mean() > _SPARSEST:
        return None
    return np.cumsum(np.r_[0, steps.round()]).astype(np.int64)


def _usual(steps: Floats) -> float:
    """The mean of those steps that skip no period. A tenth of them is enough."""
    short = np.quantile(steps, 0.1, method="lower")
    return float(steps[(steps > 0.7 * short) & (steps < 1.3 * short)].mean())


def _keeps_trading_hours(days: Floats, period: float) -> bool:
    """Whether daily or finer times avoid a day of the weekend, or the night."""
    if period > 1.1:
        return False
    weekdays = np.bincount((days // 1 + 3).astype(int) % 7, minlength=7)  # 1970 began on a Thursday
    closes_weekly = np.ptp(days) > 7 and weekdays[5:].min() < weekdays.max() / 10
    closes_nightly = period < 1.1 / 24 and len(np.unique((24 * days).round(6) // 1 % 24)) < 20
    return bool(closes_weekly or closes_nightly)
