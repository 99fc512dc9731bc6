"""Dates, and text that holds them."""

import contextlib
import re
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError
from btma.formula.aliases import as_typed
from btma.formula.frames import plain

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

# The formats of text that `_spaced` has tidied. No text fits two of the first kind.
_CERTAIN = ("%Y %m %d", "%Y %m", "%m %Y", "%G w%V %u",
            "%Y m%m %d", "%Y m%m", "%d m%m %Y", "m%m %d %Y", "m%m %Y")  # fmt: skip
_DOUBTFUL = ("%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%y %m %d",
             "%d m%m %y", "m%m %d %y", "m%m %y", "m%m %d")  # fmt: skip
_MONTH = rf"({'|'.join(MONTHS)})(r?uary|ch|il|[ey]|ust|t|ober|t?ember)?(?![a-z])"
_SPACED = re.compile(r"[mw]?\d+( [mw]?\d+){1,2}")
_DAY_AND_CLOCK = r"^\s*(.*?)(?:[ T,]+(\d\d?:\d\d.*))?$"
_ISO = re.compile(r"\d{4}([-/]\d\d?){1,2}([ T]\d\d?:.*)?")


def readings(text: pd.Series, formats: tuple[str, ...] = _CERTAIN + _DOUBTFUL) -> dict[str, Any]:
    """The dates that a complete column of text holds, under each format that fits all of it."""
    first = text.iloc[0] if len(text) else None
    if not isinstance(first, str) or not _SPACED.match(_spaced(first)):  # most text ends here
        return {}
    if _ISO.fullmatch(first) and ":" in first:  # each row may differ, so the quick way counts
        with contextlib.suppress(ValueError, TypeError):
            return {
                _CERTAIN[0]: pd.to_datetime(text, format="ISO8601", utc=True).dt.tz_localize(None)
            }
    codes, distinct = pd.factorize(text.astype(str))
    day, clock = (part for _, part in pd.Series(distinct).str.extract(_DAY_AND_CLOCK).items())
    day = day.map({each: _spaced(each) for each in day.dropna().unique()})
    found, hours = {}, time_of_day(clock.fillna("0:00"))
    for format in formats:
        with contextlib.suppress(ValueError):
            stamps = pd.to_datetime(day, format=format)
            if "%y" in format:
                is_late = stamps.dt.year > in_full(stamps.dt.year.to_numpy() % 100)
                stamps = stamps.mask(is_late, stamps - pd.DateOffset(years=100))
            if (stamps := stamps + hours).notna().all():
                found[format] = stamps.take(codes).set_axis(text.index)
    return found


def _spaced(text: str) -> str:
    """One spelling for a day: 01May2010 becomes "01 m5 2010", and 2004-Q2 "2004 m4"."""
    if re.fullmatch(r"\d+[.,]\d+", text := text.strip().casefold()):  # a number
        return text
    text = re.sub(r"q ?([1-4])(?!\d)|^([1-4])q", lambda q: f" m{3 * int(q[1] or q[2]) - 2} ", text)
    text = re.sub(_MONTH, lambda month: f" m{MONTHS.index(month[1]) + 1} ", text)
    text = re.sub(r"(?<=\d{4})\W?w(\d\d?)$", r" w\1 1", text)  # a week stands for its Monday
    text = re.sub(r"(?<=\d{4})m(?=\d)", " m", text)
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text)
    return re.sub(r"[-/.,:'\s]+", " ", text).strip()


def time_of_day(text: pd.Series) -> pd.Series:
    """The time since midnight in text such as 14:30 or 2:30 PM; NaT in any other text."""
    distinct = pd.Series(text.unique())
    stamps = pd.to_datetime("1970-01-01 " + distinct, format="mixed", errors="coerce", utc=True)
    since = (stamps - pd.Timestamp(0, tz="UTC")).where(distinct.str.contains(":"))
    return text.map(since.set_axis(distinct))


def in_full(years: np.ndarray) -> np.ndarray:
    """Years of two digits as the shortest run that they can make. It ends before 2050."""
    distinct = np.unique(years)
    before_longest_gap = np.diff(distinct, prepend=distinct[-1] - 100).argmax() - 1
    last = 1950 + (distinct[before_longest_gap] - 50) % 100
    return last - (last - years) % 100


def holds_dates(column: pd.Series) -> bool:
    """Whether a column of text looks like dates."""
    return bool(readings(column))


def as_dates(column: Any, format: str | None = None) -> Any:
    """Dates, from dates or text. Text that might be read in two ways needs its format."""
    if isinstance(column, str):
        return as_dates(pd.Series([column]), format)[0]
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    values, name = column.astype(object), column.name or "x"
    for each in [] if format else values.unique():
        if not (hasattr(each, "year") or (isinstance(each, str) and _ISO.fullmatch(each))):
            if found := readings(values, _CERTAIN):
                return found.popitem()[1]
            raise DataError(
                f"{name} has {plain(each)!r}, which is not a date with the year first. "
                f"Give its format, as in as.Date({name}, '%d/%m/%Y')."
            )
    try:
        if format:
            return pd.to_datetime(values.astype(str).str.removesuffix(".0"), format=format)
        return pd.to_datetime(values, format="ISO8601")
    except (ValueError, TypeError) as error:
        cause = str(error).partition("\n")[0].partition(". ")[0]
        raise DataError(f"{name} cannot be read as dates: {cause}. Correct it.") from None


def check_not_dates(column: pd.Series, name: str) -> None:
    """Refuse dates in a column of text that would enter as a category."""
    if found := readings(column):
        typed, distinct = as_typed(name), column.nunique()
        is_plain = set(found) <= set(_CERTAIN)
        date = typed if is_plain else f"as.Date({typed}, '%d/%m/%Y')"
        raise DataError(
            f"Column {name!r} holds dates as text, so each of its {distinct:,} values would be a "
            f"category. Write as.numeric({date}) for a trend, C(month({date})) for seasons, or "
            f"C({typed}) if that is meant.{'' if is_plain else ' Adapt the format.'} "
            'If it only dates the rows, name it as the time, as in time="date".'
        )
