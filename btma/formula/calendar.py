"""The dates of a table's rows, if it has any, and whether the rows are in their order."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from btma.formula.dates import holds_dates
from btma.formula.frames import plain

_DAYS_IN = {"Y": 365, "Q": 91, "M": 30, "W": 7}  # roughly, by a period's code


class Dates(NamedTuple):
    """The dates that one column or the index holds. Rows that have none are left out."""

    source: str  # such as "column 'date'"
    shown: pd.Series  # as the user wrote them, by the rows' labels
    numbers: np.ndarray  # in days
    positions: np.ndarray  # of their rows

    @property
    def increase(self) -> bool:
        return bool((np.diff(self.numbers) > 0).all())

    @property
    def decrease(self) -> bool:
        return bool((np.diff(self.numbers) < 0).all())

    def disorder(self) -> str:
        """A sentence on the first row whose date is not later than the one above."""
        at = 1 + int((np.diff(self.numbers) <= 0).argmax())
        fault = "repeats" if self.numbers[at] == self.numbers[at - 1] else "is earlier than"
        return (
            f"In {self.source}, {self._describe(at)} {fault} the one above, {self._date(at - 1)}."
        )

    def first_skip(self) -> str:
        """A sentence on the first period that has no row; empty if there is none.

        Daily and finer data skip weekends and nights as a rule, so they are not judged.
        """
        steps = np.diff(self.numbers) / np.diff(self.positions)
        if not len(steps) or (usual := np.median(steps)) < 7 or steps.max() < 1.5 * usual:
            return ""
        at = 1 + int((steps >= 1.5 * usual).argmax())
        return f"In {self.source}, {self._describe(at)} skips ahead from {self._date(at - 1)}."

    def _date(self, at: int) -> str:
        return str(plain(self.shown.iloc[at])).removesuffix(" 00:00:00")

    def _describe(self, at: int) -> str:
        label = plain(self.shown.index[at])
        row = repr(label) if isinstance(label, int | str) else f"{self.positions[at]} (from 0)"
        return f"the date {self._date(at)} of row {row}"


def find(table: pd.DataFrame) -> Dates | None:
    """The index's dates. Or else those of a column that is in order, or failing that, of any.

    A table may hold other dates than its rows' own, such as those of a revision.
    """
    index = table.index
    if not isinstance(index, pd.MultiIndex | pd.RangeIndex):
        found = list(_readings("the index", pd.Series(index, index, name=index.name)))
        if found:
            return _best(found)
    columns = (_readings(f"column {name!r}", column) for name, column in table.items())
    found = [dates for readings in columns for dates in readings]
    return _best(found) if found else None


def _best(found: list[Dates]) -> Dates:
    """Those that are in order; and of several, the most evenly spaced."""
    return max(
        found, key=lambda dates: (dates.increase, dates.decrease, -np.diff(dates.numbers).std())
    )


def _readings(source: str, column: pd.Series) -> Iterator[Dates]:
    """Each way to read the column as dates. Text such as 01/02/2020 has two."""
    if column.dtype.kind in "biufcm" and str(column.name).casefold() != "year":
        return
    present = column.notna().to_numpy()
    shown = column[present]
    if len(shown) < max(len(column) / 2, 2):  # then they date some event, and not the rows
        return
    for days in _days(shown):
        yield Dates(source, shown, np.asarray(days, dtype=float), np.flatnonzero(present))


def _days(column: pd.Series) -> Iterator[pd.Series]:
    if column.dtype.kind in "iuf":
        if column.nunique() > len(column) / 2:  # otherwise each year has its months or quarters
            yield 365.25 * column
        return
    if isinstance(column.dtype, pd.PeriodDtype):
        days = _DAYS_IN.get(column.dt.freq.rule_code[0], 1)
        yield days * pd.Series(pd.PeriodIndex(column).asi8)
        return
    for stamps in _timestamps(column.astype(object) if column.dtype.kind != "M" else column):
        if stamps.notna().all():
            stamps = stamps.dt.as_unit("us")  # nanoseconds could not span three centuries
            yield (stamps - stamps.iloc[0]) / pd.Timedelta(days=1)


def _timestamps(column: pd.Series) -> Iterator[pd.Series]:
    if column.dtype.kind == "M":
        yield column
    elif pd.api.types.infer_dtype(column) in ("date", "datetime"):  # Python's own
        yield pd.to_datetime(column, errors="coerce", utc=True)
    elif pd.api.types.infer_dtype(column) == "string" and holds_dates(column):
        # Stata writes 1960m1, and some write 1960 Q1.
        text = column.str.strip().str.replace(r"^(\d{4})[- ]?[mM]", r"\1-", regex=True)
        text = text.str.replace(r"^(\d{4})[- ]?[qQ]", r"\1Q", regex=True)
        is_year_first = text.iloc[0][:4].isdecimal()
        for day_first in [False] if is_year_first else [False, True]:
            with warnings.catch_warnings(action="ignore"):  # pandas notes that it must guess
                stamps = pd.to_datetime(text, errors="coerce", dayfirst=day_first, utc=True)
            yield stamps
