"""Read dates as numbers of days, whether one column holds them or several do."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from btma.formula.dates import MONTHS, holds_dates

_DAYS_IN_PERIOD = {"Y": 365, "Q": 91, "M": 30, "W": 7}  # roughly, by a period's code
_EARLIEST_IN_DIGITS = 180001  # January 1800

# The names of columns that make one date together. A table may stop after any of them.
WAYS_TO_SPLIT = (
    ("year", "quarter"),
    ("year", "qtr"),
    ("year", "month", "day", "hour", "minute"),
    ("year", "week"),
    ("year", "day", "hour", "minute"),
)
_MONTHS_IN = {"year": 12, "quarter": 3, "qtr": 3, "month": 1}
_DAYS_IN = {"week": 7, "day": 1, "hour": 1 / 24, "minute": 1 / 1440}
_NUMBER_OF_NAME = {name: number for number, name in enumerate(MONTHS, start=1)}
_NUMBER_OF_NAME |= {f"q{number}": number for number in range(1, 5)}


def of_parts(parts: pd.DataFrame) -> np.ndarray | None:
    """The days of complete columns, named as in WAYS_TO_SPLIT; None if they are not dates."""
    months, days = np.zeros((2, len(parts)))
    for name, column in parts.items():
        numbers = _as_numbers(column)
        if not (np.abs(numbers) < 1e9).all():
            return None
        months += _MONTHS_IN.get(str(name), 0) * numbers
        days += _DAYS_IN.get(str(name), 0) * numbers
    if "month" in parts:
        months -= 1  # January starts with the year
    # Months differ in length, so ask the calendar when each starts. A year may have a fraction.
    whole_months, fractions = np.divmod(months - 12 * 1970, 1)
    starts = whole_months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    return starts.astype(np.int64) + 30 * fractions + days


def _as_numbers(part: pd.Series) -> np.ndarray:
    """A part of a date, with 3 for "March" or "Q3", and NaN for any other word."""
    if part.dtype.kind not in "iuf":
        text = part.astype(str).str.strip().str.casefold()
        part = pd.to_numeric(text, errors="coerce").fillna(text.str[:3].map(_NUMBER_OF_NAME))
    return part.to_numpy(dtype=float)


def may_be_dates(column: pd.Series) -> bool:
    """A quick test that rules out most columns of numbers."""
    if column.dtype.kind in "iuf":
        return bool((column.to_numpy(dtype=float, na_value=np.nan) >= _EARLIEST_IN_DIGITS).any())
    return column.dtype.kind in "MO"


def of_column(column: pd.Series) -> Iterator[pd.Series]:
    """Each way to read a complete column as days. Text such as 01/02/2020 has two."""
    if isinstance(column.dtype, pd.PeriodDtype):
        days = _DAYS_IN_PERIOD.get(column.dt.freq.rule_code[0], 1)
        yield days * pd.Series(pd.PeriodIndex(column).asi8)
        return
    for stamps in _timestamps(column):
        if stamps.notna().all():
            stamps = stamps.dt.as_unit("us")  # nanoseconds could not span three centuries
            yield (stamps - stamps.iloc[0]) / pd.Timedelta(days=1)


def _timestamps(column: pd.Series) -> Iterator[pd.Series]:
    if column.dtype.kind == "M":
        yield column
    elif column.dtype.kind in "iuf":
        yield from _from_digits(column)
    else:
        column = column.astype(object)
        kind = pd.api.types.infer_dtype(column)
        if kind in ("date", "datetime"):  # Python's own
            yield pd.to_datetime(column, errors="coerce", utc=True)
        elif kind == "string" and holds_dates(column):
            yield from _from_text(column)


def _from_digits(column: pd.Series) -> Iterator[pd.Series]:
    """Numbers such as 196003 or 19600331, in the years from 1800 to 2199."""
    for layout, one_year in ("%Y%m", 100), ("%Y%m%d", 10_000):
        years = column // one_year
        if years.min() >= 1800 and years.max() < 2200 and not (column % 1).any():
            yield pd.to_datetime(column.astype(int).astype(str), format=layout, errors="coerce")


def _from_text(column: pd.Series) -> Iterator[pd.Series]:
    # Stata writes 1960m1, and some write 1960 Q1.
    text = column.str.strip().str.replace(r"^(\d{4})[- ]?[mM]", r"\1-", regex=True)
    text = text.str.replace(r"^(\d{4})[- ]?[qQ]", r"\1Q", regex=True)
    is_year_first = text.iloc[0][:4].isdecimal()
    for day_first in [False] if is_year_first else [False, True]:
        with warnings.catch_warnings(action="ignore"):  # pandas notes that it must guess
            stamps = pd.to_datetime(text, errors="coerce", dayfirst=day_first, utc=True)
        yield stamps
