"""Each row's time, and its unit in a panel: as the user names them, or as a table shows them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from btma.core.types import Floats, Ints
from btma.errors import DataError, series
from btma.formula import columns, day_numbers, look_alikes, periods
from btma.formula.frames import plain
from btma.formula.sources import Fields, Source, locate

ROW = "row"


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times and units of all the rows of a table."""

    index: pd.Index  # the rows' labels
    days: Floats  # since 1970, with NaN if a row has no time; or else the rows' numbers
    units: pd.Series | None = None  # as a category, with NaN if a row has none
    label: str = ""  # where the time stands; empty until it is known
    is_by_row: bool = True  # whether `days` only numbers the rows
    # Where new rows have theirs. Values that were given beside the table have no source.
    time: Source | None = None
    format: str = ""
    panel: Source | None = None

    @classmethod
    def of(cls, table: pd.DataFrame, time: Any, panel: Any) -> "Timeline":
        """The timeline that the options `time` and `panel` describe. Either may be None."""
        line = cls(table.index, np.arange(len(table), dtype=float))
        if panel is not None:
            source, labels = locate("panel", panel, table)
            if labels.shape[1] > 1:
                raise DataError("panel is one column. Join those that name a unit into one.")
            present = labels.iloc[:, 0].dropna()
            name = source.label if source else "panel"
            units = columns.prepare(present, name, as_category=True)
            if units.dtype == "category":
                look_alikes.check(units.cat.categories, f"Column {name!r}", look_alikes.FOR_GROUPS)
            line = replace(line, units=units.astype("category").reindex(labels.index), panel=source)
        if time is None or (isinstance(time, str) and time == ROW):
            return replace(line, label="the order of the rows") if time else line
        source, parts = locate("time", time, table)
        if dated := line._dated(source, parts, takes_numbers=True):
            return dated
        first = series(map(plain, parts.dropna().head(1).to_numpy().ravel()))
        raise DataError(
            f"btma cannot read a time from {_describe(source)}, as in {first}. Correct any stray "
            "value, or give the format, as in time=\"as.Date(date, '%d/%m/%Y')\", or a number for "
            'each period, as in time="12 * year + month".'
        )

    @classmethod
    def of_rows(cls, count: int) -> "Timeline":
        """That of so many rows, which have no labels."""
        return cls(pd.RangeIndex(count), np.arange(count, dtype=float))

    def with_dates_of(self, table: pd.DataFrame, groups: Ints | None = None) -> "Timeline":
        """The same, dated by the table's index, or else its columns; unchanged if none has dates.

        A table may hold other dates, such as those of a revision. The rows' own tell apart the rows
        of a unit, or at least of each of the `groups`, and are evenly spaced.
        """
        ways = day_numbers.ways_to_date(table)
        in_index = [way for way in ways if not set(way.columns) & set(map(str, table.columns))]
        for sources in in_index, ways:
            dated = (self._dated(each, each.read(table), False) for each in sources)
            found = [each for each in dated if each and each.is_known.mean() >= 0.5]
            own = [each for each in found if not each.repeat()]
            own = own or [each for each in found if not each.repeat(groups)]
            if own:
                break
        else:  # the finest, so that a refusal can name its repeat
            return max(found, key=lambda each: len(np.unique(each.days)), default=self)
        even = [(each, places) for each in own if (places := each.places(groups)) is not None]
        if any((places != even[0][1]).any() for _, places in even):
            raise DataError(
                f"The time may be in {series((each.label for each, _ in even), last='or')}. "
                'Choose one, as in time="date".'
            )
        return even[0][0] if even else own[0]

    def of_new(self, table: pd.DataFrame) -> "Timeline | None":
        """That of new rows; None if these rows' time or units did not stand in their table."""
        if self.time is None or (self.units is not None and self.panel is None):
            return None
        line = Timeline.of(table, None, self.panel)
        if isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex) and table.index.name is None:
            table = table.rename_axis(self.time.columns[0])  # a column of that name still wins
        parts = locate("time", self.time, table)[1]
        if dated := line._dated(self.time, parts, self.format == day_numbers.NUMBERS, self.format):
            return dated
        raise DataError(f"The new rows need a time in {self.label}, written as it was in training.")

    @property
    def is_known(self) -> np.ndarray:
        """Which rows have both a time and a unit."""
        return ~np.isnan(self.days) & (self.codes() >= 0)

    def codes(self, groups: Ints | None = None) -> Ints:
        """A number for each unit, or for each of the `groups` within it; −1 if a row has none."""
        own = np.zeros(len(self.days), int) if self.units is None else self.units.cat.codes
        codes = np.asarray(own, dtype=np.int64)
        if groups is None:
            return codes
        return np.where((codes < 0) | (groups < 0), -1, codes * (groups.max() + 1) + groups)

    def order(self, groups: Ints | None = None) -> Ints:
        """The positions of the rows whose place is known, by unit and group, and then by time."""
        codes = self.codes(groups)
        known = np.flatnonzero(~np.isnan(self.days) & (codes >= 0))
        return known[np.lexsort((self.days[known], codes[known]))]

    def repeat(self, groups: Ints | None = None) -> str:
        """A sentence on two rows of one unit and group that share a time; empty if none do."""
        order = self.order(groups)
        is_repeat = (np.diff(self.days[order]) == 0) & (np.diff(self.codes(groups)[order]) == 0)
        if not is_repeat.any():
            return ""
        first, second = map(plain, self.index[order[is_repeat.argmax() :][:2]])
        unit = "" if self.units is None and groups is None else "unit, and the same "
        return f"Rows {first} and {second} have the same {unit}time in {self.label}."

    def places(self, groups: Ints | None = None) -> Ints | None:
        """Each row's period, with units and groups laid end to end; −1 if a row has no place.

        It is None if the times, which must not repeat, are not evenly spaced.
        """
        order, places = self.order(groups), np.full(len(self.days), -1)
        counted: Ints | None = np.arange(len(order))
        if len(order) and not self.is_by_row:
            counted = periods.count(self.days[order], self.codes(groups)[order])
        if counted is None:
            return None
        places[order] = counted
        return places

    def take(self, rows: Sequence[int] | np.ndarray) -> Self:
        units = None if self.units is None else self.units.iloc[rows]
        return replace(self, index=self.index[rows], days=self.days[rows], units=units)

    def followed_by(self, new: "Timeline") -> Self:
        """That of these rows and then the `new` ones, with each unit numbered alike in both."""
        units = None
        if self.units is not None and new.units is not None:
            theirs = columns.respell(new.units, "panel", list(self.units.cat.categories))
            codes = pd.factorize(np.r_[self.units.to_numpy(object), theirs.to_numpy(object)])[0]
            units = pd.Series(pd.Categorical.from_codes(codes, range(codes.max() + 1)))
        index = self.index.to_flat_index().astype(object).append(new.index.to_flat_index())
        return replace(self, index=index, days=np.r_[self.days, new.days], units=units)

    def _dated(
        self, source: Source | None, parts: pd.DataFrame, takes_numbers: bool, format: str = ""
    ) -> Self | None:
        """The same with the time in these `parts`, in that `format` if it fits; or None."""
        is_present, label = parts.notna().all(axis=1).to_numpy(), _describe(source)
        found = day_numbers.readings(parts[is_present], takes_numbers) if is_present.any() else {}
        if not found:
            return None
        format = format if format in found else day_numbers.likeliest(found, label)
        days = np.full(len(parts), np.nan)
        days[is_present] = found[format]
        return replace(self, days=days, label=label, is_by_row=False, time=source, format=format)


def _describe(source: Source | None) -> str:
    if isinstance(source, Fields):
        return source.description
    return source.label if source else "the values given"
