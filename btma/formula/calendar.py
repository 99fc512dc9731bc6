"""The dates of a table's rows, if it has any, and whether the rows are in their order."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from btma.errors import series
from btma.formula import day_numbers
from btma.formula.frames import plain

_LONGEST_HOLIDAY = 14  # days


class Spacing(NamedTuple):
    """What a fit keeps of its rows' dates, so that it can check those of new rows."""

    source: str
    days: float  # from one row to the next, as a rule


class Dates(NamedTuple):
    """The dates that some columns or the index hold. Rows that have none are left out."""

    source: str  # such as "column 'date'"
    shown: pd.DataFrame  # as the user wrote them, by the rows' labels
    numbers: np.ndarray  # in days
    positions: np.ndarray  # of their rows
    are_shared: bool = False  # whether they are mere years, each of which has several rows

    @property
    def increase(self) -> bool:
        return not self._are_out_of_order().any()

    @property
    def decrease(self) -> bool:
        return bool((np.diff(self.numbers) < 0).all())

    def spacing(self) -> Spacing:
        return Spacing(self.source, float(np.median(self._steps())))

    def disorder(self) -> str:
        """A sentence on the first row whose date is out of order; empty if there is none."""
        if self.increase:
            return ""
        at = 1 + int(self._are_out_of_order().argmax())
        fault = "repeats" if self.numbers[at] == self.numbers[at - 1] else "is earlier than"
        return (
            f"In {self.source}, {self._describe(at)} {fault} the one above, {self._date(at - 1)}."
        )

    def first_skip(self, usual: float) -> str:
        """A sentence on the first step that is longer than the `usual` days; empty if none is.

        Daily and finer data skip nights, weekends and holidays as a rule.
        """
        skips = self._steps() > (1.5 * usual if usual >= 7 else _LONGEST_HOLIDAY)
        if not skips.any():
            return ""
        at = 1 + int(skips.argmax())
        return f"In {self.source}, {self._describe(at)} skips ahead from {self._date(at - 1)}."

    def _steps(self) -> np.ndarray:
        return np.diff(self.numbers) / np.diff(self.positions)

    def _are_out_of_order(self) -> np.ndarray:
        return self._steps() < 0 if self.are_shared else self._steps() <= 0

    def _date(self, at: int) -> str:
        parts = (str(plain(column.iloc[at])) for _, column in self.shown.items())
        return "-".join(part.removesuffix(" 00:00:00").removesuffix(".0") for part in parts)

    def _describe(self, at: int) -> str:
        label = plain(self.shown.index[at])
        row = repr(label) if isinstance(label, int | str) else f"{self.positions[at]} (from 0)"
        return f"the date {self._date(at)} of row {row}"


def find(table: pd.DataFrame) -> Dates | None:
    """The index's dates. Or else those of the columns that are likeliest to date the rows.

    A table may hold other dates than its rows' own, such as those of a revision.
    """
    found = list(_in_index(table))
    if all(dates.are_shared for dates in found):
        found += _in_columns(table)
    return max(found, key=_plausibility, default=None)


def find_again(table: pd.DataFrame, source: str) -> list[Dates]:
    """Each way to read the dates at a `source` where `find` met them in another table."""
    found = [*_in_index(table), *_in_columns(table)]
    return [dates._replace(are_shared=False) for dates in found if dates.source == source]


def _plausibility(dates: Dates) -> tuple[float, ...]:
    """A sort key that is largest for dates that are in order, distinct and evenly spaced."""
    n_distinct, unevenness = len(np.unique(dates.numbers)), np.diff(dates.numbers).std()
    return not dates.are_shared, dates.increase, dates.decrease, n_distinct, -unevenness


def _in_index(table: pd.DataFrame) -> Iterator[Dates]:
    index = table.index
    if isinstance(index, pd.RangeIndex) and index.name is None:
        return
    levels = pd.DataFrame({i: index.get_level_values(i) for i in range(index.nlevels)}, index)
    for dates in _in_columns(levels.set_axis(list(index.names), axis=1), "index level"):
        yield dates if index.nlevels > 1 else dates._replace(source="the index")


def _in_columns(table: pd.DataFrame, noun: str = "column") -> Iterator[Dates]:
    """Each way to read them as dates. `noun` is what a message calls one."""
    for name, column in table.items():
        if not day_numbers.may_be_dates(column):
            continue
        if (present := _dated_rows(column.to_frame())) is not None:
            shown, source = column.iloc[present], _source(noun, [name])
            for days in day_numbers.of_column(shown):
                yield Dates(source, shown.to_frame(), days.to_numpy(dtype=float), present)
    yield from _in_parts(table, noun)


def _in_parts(table: pd.DataFrame, noun: str) -> Iterator[Dates]:
    """The dates that a column named year makes, alone and with columns such as month and day."""
    places = {str(name).casefold(): place for place, name in enumerate(table.columns)}
    ways = (way[:count] for way in day_numbers.WAYS_TO_SPLIT for count in range(1, len(way) + 1))
    for names in dict.fromkeys(way for way in ways if set(way) <= set(places)):
        parts = table.iloc[:, [places[name] for name in names]]
        if (present := _dated_rows(parts)) is None:
            continue
        shown = parts.iloc[present]
        if (days := day_numbers.of_parts(shown.set_axis(list(names), axis=1))) is not None:
            are_shared = len(names) == 1 and len(np.unique(days)) <= len(days) / 2
            yield Dates(_source(noun, list(shown)), shown, days, present, are_shared)


def _dated_rows(columns: pd.DataFrame) -> np.ndarray | None:
    """The complete rows' positions; None if they are so few that they must date some event."""
    present = np.flatnonzero(columns.notna().all(axis=1))
    return present if len(present) >= max(len(columns) / 2, 2) else None


def _source(noun: str, names: list[Hashable]) -> str:
    return f"{noun}{'s' if len(names) > 1 else ''} {series(map(repr, names))}"
