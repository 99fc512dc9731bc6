"""Read a time as days since 1970, whether one column holds it or several do."""

import contextlib
import datetime
import re
from collections.abc import Hashable, Iterator
from numbers import Real

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import DataError
from btma.formula import dates, periods
from btma.formula.sources import Fields, fields_of

NUMBERS = "numbers"  # the format of a time that holds no dates
_YEAR = 365.25  # days
# What a column that holds part of a time may be called, and its range.
_PARTS = {
    "year": ("year|yr", -np.inf, np.inf),
    "quarter": ("quarter|qtr|q", 1, 4),
    "month": ("month|mnth|mon|mo", 1, 12),
    "week": ("week|wk", 1, 53),
    "day": ("day", 1, 366),
    "time": ("time", 0, 1),
    "hour": ("hour|hr", 0, 24),
    "minute": ("minute|min", 0, 59),
}
_PART_OF_NAME = {name: part for part, (names, *_) in _PARTS.items() for name in names.split("|")}
_NUMBER_OF_NAME = {name: number for number, name in enumerate(dates.MONTHS, start=1)}
_NUMBER_OF_NAME |= {f"q{number}": number for number in range(1, 5)}
# The parts that may follow a date or a year. A table may stop after any of them.
_AFTER_DATE = (("time",), ("hour", "minute"))
# Numbers that spell a date: how to print them, the pattern of that text, and its date.
_DIGITS = (("%.0f", r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3"), ("%.0f", r"(\d{4})(\d\d)", r"\1-\2"),
           ("%.0f", r"(\d{4})(\d)", r"\1Q\2"), ("%.1f", r"(\d{4})\.(\d)", r"\1Q\2"),
           ("%.2f", r"(\d{4})\.(\d\d)", r"\1-\2"))  # fmt: skip


def part_of(name: Hashable) -> str | None:
    """The part of a time that a column of this name holds."""
    return _PART_OF_NAME.get(str(name).casefold())


def ways_to_date(table: pd.DataFrame) -> list[Fields]:
    """Each set of the table's columns, or of its index's levels, that may hold a time."""
    if not len(table):
        return []
    # The first row rules out most columns of numbers, at little cost.
    wanted = [
        part_of(name) is not None or not (isinstance(value, Real) and value < 1800)
        for name, value in table.iloc[0].items()
    ]
    fields = fields_of(table.head(1000).loc[:, wanted])
    named, ways = {part_of(name): name for name in fields}, []
    day = ("month", "day") if "month" in named else ("day",)
    after_year = [("quarter",), ("week",), *(day + way for way in _AFTER_DATE)]
    for name, column in fields.items():
        is_date = any(_of_dates(column.dropna().head(20)))
        if is_date or part_of(name) == "year":
            for way in _AFTER_DATE if is_date else after_year:
                starts = (way[:count] for count in range(len(way) + 1))
                present = (parts for parts in starts if set(parts) <= set(named))
                ways += [(name, *(named[part] for part in parts)) for parts in present]
    return [Fields(list(way)) for way in dict.fromkeys(ways) if len(set(way)) == len(way)]


def readings(parts: pd.DataFrame, takes_numbers: bool) -> dict[str, Floats]:
    """The days of complete columns, under each format that fits. The first is a date or a year.

    With `takes_numbers`, the first may be any numbers. They count as years.
    """
    first, *others = (column for _, column in parts.items())
    later = {part_of(column.name): _of_part(column) for column in others}
    if len(later) < len(others) or any(np.isnan(values).any() for values in later.values()):
        return {}
    clock = later.pop("time", 0) + later.pop("hour", 0) / 24 + later.pop("minute", 0) / 1440
    if found := dict(_of_dates(first)):
        return {} if later else {format: days + clock for format, days in found.items()}
    years = _as_numbers(first)
    if not (np.isfinite(years).all() and (takes_numbers or part_of(first.name) == "year")):
        return {}
    if part_of(first.name) == "year" and years.min() >= 0 and years.max() < 100:
        years = dates.in_full(years)
    return {NUMBERS: _of_years(years, later) + clock if later else _YEAR * (years - 1970) + clock}


def likeliest(readings: dict[str, Floats], label: str) -> str:
    """The format of text such as 01/02/2020. Raises if nothing tells the readings apart.

    The right one keeps the rows in order, if any does, and skips far fewer periods than the others.
    """
    if len(readings) == 1:
        return next(iter(readings))
    steps = {format: np.diff(pd.unique(days)) for format, days in readings.items()}
    in_order = [format for format, each in steps.items() if (each > 0).all() or (each < 0).all()]
    counted, skips = {}, {}
    for format in in_order or readings:
        distinct, rows = np.unique(readings[format], return_inverse=True)
        even = periods.count(distinct)
        counted[format] = rows if even is None else even[rows]
        skips[format] = np.inf if even is None else even[-1] + 1 - len(even)
    first, *others = (format for format in skips if skips[format] <= 3 * min(skips.values()))
    if any((counted[format] != counted[first]).any() for format in others):
        raise DataError(
            f"The dates in {label} can be read in more than one way, such as with the day or the "
            "month first. Give their format, as in time=\"as.Date(date, '%d/%m/%Y')\"."
        )
    return first


def _of_years(years: Floats, later: dict[str | None, Floats]) -> Floats:
    """Months differ in length, so the calendar must say when each starts."""
    month = later.get("month", 3 * later.get("quarter", 1) - 2)
    starts = (12 * (years - 1970) + month - 1).astype(np.int64).astype("datetime64[M]")
    days = starts.astype("datetime64[D]").astype(float)
    if "week" in later:  # as in ISO 8601, the first week holds 4 January
        days = (days + 6) // 7 * 7 - 3 + 7 * (later["week"] - 1)
    return days + later.get("day", 1) - 1


def _of_part(column: pd.Series) -> Floats:
    """The numbers in a part of a time, with NaN for any that is out of its range."""
    _, least, most = _PARTS.get(part_of(column.name) or "", ("", 1, 0))
    if part_of(column.name) != "time":
        numbers = _as_numbers(column)
    else:
        clock = column if column.dtype.kind == "m" else dates.time_of_day(column.astype(str))
        numbers = (clock / pd.Timedelta(days=1)).to_numpy()
    return np.where((least <= numbers) & (numbers <= most), numbers, np.nan)


def _as_numbers(column: pd.Series) -> Floats:
    """With 3 for "March" or "Q3", and NaN for any other word."""
    if column.dtype.kind == "m":
        column = column.dt.total_seconds()
    elif column.dtype.kind not in "iuf":
        text = column.astype(str).str.strip().str.casefold()
        column = pd.to_numeric(text, errors="coerce").fillna(text.str[:3].map(_NUMBER_OF_NAME))
    return column.to_numpy(dtype=float)


def _of_dates(column: pd.Series) -> Iterator[tuple[str, Floats]]:
    """Each format under which a complete column holds dates, and their days."""
    if isinstance(column.dtype, pd.PeriodDtype):
        yield "", pd.PeriodIndex(column).asfreq("s", "start").asi8 / 86_400
        return
    first, found = next(iter(column), None), {}
    if isinstance(first, datetime.date):
        with contextlib.suppress(ValueError, TypeError):
            found[""] = pd.to_datetime(column, utc=True, cache=False).dt.tz_localize(None)
    elif re.fullmatch(r"(18|19|20|21)\d\d(\d+\.?|\.\d)\d*", str(first)):
        found = dates.readings(_spelt(column))
    else:
        found = dates.readings(column)
    for format, stamps in found.items():
        yield format, stamps.to_numpy("datetime64[us]").astype(np.int64) / 86_400e6


def _spelt(column: pd.Series) -> pd.Series:
    """Numbers such as 19600331, 196003 or 1960.03 as text; empty unless all begin with a year."""
    codes, numbers = pd.factorize(_as_numbers(column), use_na_sentinel=False)
    for digits, pattern, spelling in _DIGITS:
        text = pd.Series(np.char.mod(digits, numbers))
        is_exact = np.abs(text.astype(float) - numbers) < 1e-4
        if (is_exact & text.str.fullmatch(f"(?=18|19|20|21){pattern}")).all():
            return text.str.replace(pattern, spelling, regex=True).take(codes)
    return column.head(0)
