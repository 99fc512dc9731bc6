"""Dates, and text that holds them."""

import re
from typing import Any

import pandas as pd

from btma.errors import DataError, warn
from btma.formula.aliases import as_typed
from btma.formula.frames import plain

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(MONTHS)})[a-z]*\.?"
_YEAR_FIRST = re.compile(r"\d{4}([-/]\d\d?){1,2}([ T]\d\d?:.*)?")
_DATE = re.compile(
    rf"{_YEAR_FIRST.pattern}|\d\d?([-/.])\d\d?[-/.](\d\d|\d{{4}})( \d\d?:.*)?|\d{{4}}[- ]?[qm]\d\d?"
    rf"|(\d\d?[- ]?)?{_MONTH}[- ]?(\d\d?, )?(\d\d|\d{{4}})",
    re.IGNORECASE,
)


def holds_dates(column: pd.Series) -> bool:
    """Whether a column of text looks like dates."""
    return all(isinstance(each, str) and _DATE.fullmatch(each.strip()) for each in column.unique())


def as_dates(column: Any, format: str | None = None) -> Any:
    """Dates, from dates or text. Without a format the year must come first, to leave no doubt."""
    if isinstance(column, str):
        return as_dates(pd.Series([column]), format)[0]
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    values, name = column.astype(object), column.name or "x"
    for each in [] if format else values.unique():
        is_year_first = isinstance(each, str) and _YEAR_FIRST.fullmatch(each)
        if not (is_year_first or hasattr(each, "year")):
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
    """Warn of dates in a column of text that enters as a category; refuse it if too many."""
    if holds_dates(column):
        typed, distinct = as_typed(name), column.nunique()
        is_plain = _YEAR_FIRST.fullmatch(column.iloc[0])
        date = typed if is_plain else f"as.Date({typed}, '%d/%m/%Y')"
        message = (
            f"Column {name!r} holds dates as text, so each of its {distinct:,} values would be a "
            f"category. Write as.numeric({date}) for a trend, C(month({date})) for seasons, or "
            f"C({typed}) if that is meant.{'' if is_plain else ' Adapt the format.'}"
        )
        if distinct > len(column) - 2:
            raise DataError(message)
        warn(message.replace("would be", "is"))
