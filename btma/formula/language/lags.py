"""Lags, leads, differences and running statistics. They follow time, and precede any dropping."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from btma.core.types import Ints
from btma.errors import DataError, OptionError
from btma.files.identifiers import ready_for_gaps
from btma.formula.aliases import ALIAS, Aliases
from btma.formula.columns import like_training
from btma.formula.frames import plain
from btma.formula.language.expression import Expression
from btma.formula.language.lifting import Lifter
from btma.formula.language.operators import as_category, kind, unwrap
from btma.formula.timeline import Timeline

_FILLS_FROM_AHEAD = re.compile(r"bfill|interpolate|(lead\(|shift\(-).*fill")
_PROBE = 10_000  # periods, which no lag should exceed
_IS_SHIFT = re.compile(r"lag\(|_operand_\.shift\(")

Prepare = Callable[[pd.Series, str], pd.Series]  # types a column, given its alias


class Lags:
    """The lags in one side of a formula. Each becomes a column, missing where it has no value."""

    # An old pickle lacks these. It takes the rows as they stand, and its code holds any groupby.
    training: pd.DataFrame | None = None  # the columns that the lags read
    timeline: Timeline | None = None  # of those rows
    keys: Mapping[str, list[Expression]] = MappingProxyType({})  # what each lag is grouped by

    def __init__(self, aliases: Aliases, prefix: str = "", in_panel: bool = False) -> None:
        self.aliases, self.prefix, self.in_panel = aliases, prefix, in_panel
        self.steps: dict[str, tuple[Expression, Expression]] = {}  # what is lagged, and how
        self.keys = {}
        self.kinds: dict[str, Any] = {}
        self.history = pd.DataFrame()
        self.ahead: dict[str, int] = {}  # how many periods each looks ahead
        self.delays: list[int] = []  # and how many back each plain lag does

    @property
    def inputs(self) -> list[str]:
        parts = (*self.steps.values(), *self.keys.values())
        return list(dict.fromkeys(ALIAS.findall(" ".join(e.code for each in parts for e in each))))

    @property
    def key_inputs(self) -> list[str]:
        return ALIAS.findall(" ".join(key.code for keys in self.keys.values() for key in keys))

    @property
    def look_ahead(self) -> bool:
        codes = (shift.code for _, shift in self.steps.values())
        return any(self.ahead.values()) or any(map(_FILLS_FROM_AHEAD.search, codes))

    def expression(self, code: str) -> Expression:
        """The expression for a factor, with a column's name in place of each lag."""
        aliases, lifter = self.aliases, Lifter(self.prefix, self.in_panel, len(self.steps))
        try:
            lifted = code if ALIAS.fullmatch(code) else ast.unparse(lifter.visit(ast.parse(code)))
        except OptionError as error:
            raise OptionError(f"In {aliases.show(code)!r}: {error}") from None
        for name, lag in lifter.lags.items():
            label, codes = aliases.show(lag.written), (lag.operand, lag.shift, *lag.keys)
            operand, shift, *keys = (Expression(each, label, aliases) for each in codes)
            self.steps[name], self.keys = (operand, shift), {**self.keys, name: keys}
        return Expression(lifted, aliases.show(code), aliases)

    def learn(self, given: pd.DataFrame, timeline: Timeline, prepare: Prepare) -> dict[str, Any]:
        """Each lag's values on the training rows, by the name of its column."""
        rows = self._typed(given, prepare)
        self._add_lags(rows, timeline, learning=True)
        self.kinds = rows.dtypes[self.inputs].to_dict()
        self.history = rows[list(self.steps)]
        if self.steps:
            self.training, self.timeline = given[self.inputs].copy(), timeline
        return {name: rows[name].array for name in self.steps}

    def stop_leads(self) -> None:
        """Make each lead that `learn` found stay at its own period."""
        for name, (operand, shift) in self.steps.items():
            if self.ahead[name] > max(self.ahead.get(each, 0) for each in operand.inputs):
                code = "0 * _operand_" if re.search("diff|pct_change", shift.code) else "_operand_"
                self.steps[name] = operand, Expression(code, shift.label, self.aliases)

    def evaluate(self, given: pd.DataFrame, new: Timeline) -> dict[str, Any]:
        """Each lag's values on `new` rows. The training rows supply whatever those lack."""

        def prepare(column: pd.Series, alias: str) -> pd.Series:
            return like_training(column, self.aliases.names[alias], self.kinds[alias])

        known, timeline = self.history, new
        if self.training is None or not new.label:
            rows = self._typed(given, prepare)
        else:
            own, n = self.timeline or Timeline.of_rows(len(known)), len(known)
            timeline = own.followed_by(new)
            rows = self._typed(pd.concat([self.training, given[self.inputs]]), prepare)
            # A new row stands in for the training row of its unit, group and time.
            keys = [timeline.codes(), timeline.days, *(rows[each] for each in self.key_inputs)]
            cells = rows.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()
            kept = np.r_[np.flatnonzero(~np.isin(cells[:n], cells[n:])), n : len(rows)]
            rows = rows.groupby(cells).ffill().iloc[kept].reset_index(drop=True)
            timeline, known = timeline.take(kept), known.iloc[kept[kept < n]].reset_index(drop=True)
            # No new row may change the lags of the rows before it.
            known = known[timeline.days[: len(known)] < np.fmin.reduce(new.days)]
        self._add_lags(rows, timeline, learning=False)
        for name, (_, shift) in self.steps.items():
            before = known[name].dropna().astype(object)
            if not before.equals(rows[name].reindex(before.index).astype(object)):
                raise DataError(
                    f"{shift.label!r} depends on the other rows. Give predict the training rows "
                    "with the new ones below them; the last of them with its label will do. Or "
                    "make it a column of the data."
                )
        return {name: rows[name].array[len(rows) - len(given) :] for name in self.steps}

    def timeline_of(self, frame: pd.DataFrame, given: pd.DataFrame) -> Timeline:
        """That of new rows. If their table has no time, their labels and values must place them.

        Rows that they do not place get no time, and so must begin with all the training rows.
        """
        own = self.timeline or Timeline.of_rows(len(self.history))
        if new := own.of_new(frame):
            return new
        start = self._start_in_training(given)
        if start is not None and start + len(given) <= len(own.days):
            return replace(own.take(np.arange(start, start + len(given))), label="their labels")
        if not own.is_by_row or (own.units is not None and own.panel is None):
            raise DataError(
                "The fit's time or panel was given as values, so new rows have no lags. Fit it "
                "again, and name columns of the data instead."
            )
        new = Timeline.of(frame, None, own.panel)
        return new if start is None else replace(new, days=new.days + start, label="their labels")

    def _start_in_training(self, given: pd.DataFrame) -> int | None:
        """Where the new rows start among the training rows, if their labels and values say so."""
        training = self.training
        if training is None or not len(given) or not training.index.is_unique:
            return None
        (start,) = training.index.get_indexer(given.index[:1])
        shared = training.iloc[start : start + len(given)].astype(object)
        is_run = start >= 0 and shared.equals(given[self.inputs].iloc[: len(shared)].astype(object))
        goes_back = given.index[len(shared) :].isin(training.index).any()
        return int(start) if is_run and not goes_back else None

    def _typed(self, given: pd.DataFrame, prepare: Prepare) -> pd.DataFrame:
        """The lags' inputs, with numbered rows."""
        rows = pd.DataFrame(index=pd.RangeIndex(len(given)))
        for alias in self.inputs:
            present = given[alias].notna().to_numpy()
            column = prepare(given[alias][present], alias).set_axis(rows.index[present])
            rows[alias] = ready_for_gaps(column)
        return rows

    def _add_lags(self, rows: pd.DataFrame, timeline: Timeline, learning: bool) -> None:
        labels = timeline.index
        for name, (operand, shift) in self.steps.items():
            keys = [_column(each, rows, labels, learning) for each in self.keys.get(name, [])]
            groups = group_numbers(rows, keys)
            places = _places(timeline, groups, shift.label)
            source = rows.assign(
                _operand_=_column(operand, rows, labels, learning),
                _unit_=timeline.codes(groups),
            )
            # On a calendar, a skipped period is a row of missing values.
            calendar = source.set_axis(places)[places >= 0].reindex(range(places.max() + 1))
            calendar["_unit_"] = calendar["_unit_"].ffill()
            rows[name] = _shifted(shift, calendar).reindex(places).set_axis(rows.index)
            if learning:
                self._measure(name, calendar)

    def _measure(self, name: str, calendar: pd.DataFrame) -> None:
        """Note how far a lag reaches: the periods at each end of a complete series that lack it."""
        operand, shift = self.steps[name]
        complete = calendar[shift.inputs].head(_PROBE).ffill().bfill().assign(_unit_=0)
        has_value = _shifted(shift, complete).notna().to_numpy()
        inner = max((self.ahead.get(each, 0) for each in operand.inputs), default=0)
        self.ahead[name] = inner + int(has_value[::-1].argmax())
        if _IS_SHIFT.match(shift.code) and has_value.argmax():
            self.delays.append(int(has_value.argmax()))


def group_numbers(rows: pd.DataFrame, keys: list[pd.Series]) -> Ints | None:
    """A number for each row's group, or −1 if it lacks a key; None if there are no `keys`."""
    if not keys:
        return None
    return rows.groupby(keys, observed=True).ngroup().fillna(-1).to_numpy(dtype=np.int64)


def _places(timeline: Timeline, groups: Ints | None, label: str) -> Ints:
    if repeat := timeline.repeat(groups):
        cure = 'If this is a panel, name its unit, as in panel="firm". If not, remove the repeat'
        if groups is not None or timeline.units is not None:
            cure = "Remove the repeat"
        raise DataError(
            f"{label!r} needs one row for each time. {repeat} {cure}, or name a finer time. "
            'To take the rows as they stand, pass time="row".'
        )
    if (places := timeline.places(groups)) is None:
        raise DataError(
            f"{label!r} needs periods of one length, and the times in {timeline.label} are not "
            "evenly spaced. Correct any stray date, or number the periods in a column, and name "
            'it, as in time="wave". To take the rows as they stand, pass time="row".'
        )
    return places


def _column(code: Expression, rows: pd.DataFrame, labels: pd.Index, learning: bool) -> pd.Series:
    """The value of an operand or a key at each of the `rows`, and missing where an input is."""
    whole = rows[code.inputs].dropna()
    compute = code.learn if learning else code.evaluate
    value = compute(whole.infer_objects().reset_index(drop=True))
    if np.ndim(unwrap(value)) != 1:
        raise OptionError(f"{code.label!r} must lag one column. Lag inside the transform.")
    if (values := as_category(value)) is not None:
        values = values.astype("category")
    else:
        values = pd.Series(unwrap(value), dtype=float if kind(value) == "b" else None)
    if values.isna().any():
        row = plain(labels[whole.index[values.isna().argmax()]])
        raise DataError(f"{code.label!r} is undefined, from row {row!r}. Change the transform.")
    return ready_for_gaps(values).set_axis(whole.index).reindex(rows.index)


def _shifted(shift: Expression, calendar: pd.DataFrame) -> pd.Series:
    for name in calendar.select_dtypes("category").columns.drop("_operand_", errors="ignore"):
        calendar[name] = calendar[name].cat.remove_unused_categories()  # or pandas 2 cannot roll
    shifted = unwrap(shift.across_rows(calendar))
    if np.ndim(shifted) != 1:
        raise OptionError(f"{shift.label!r} must be one lag. Write a term for each.")
    return pd.Series(shifted).set_axis(calendar.index)
