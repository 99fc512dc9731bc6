"""Weights, an offset or a time that are computed from columns, as in offset="log(years)"."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError, OptionError
from btma.formula import columns
from btma.formula.aliases import ALIAS, Aliases
from btma.formula.frames import by_alias, complete_rows
from btma.formula.language import syntax
from btma.formula.language.lags import Lags
from btma.formula.language.operators import as_category, as_table, kind
from btma.formula.one_way import check_one_way
from btma.formula.roles import Column
from btma.formula.sources import Source, names_in
from btma.formula.timeline import ROW


def source(name: str, text: str, aliases: Aliases, frame: pd.DataFrame) -> Source | str:
    """The column that `text` names, or else the code that it spells, for the role `name`."""
    if name == "panel" or (name == "time" and (text == ROW or names_in(text, frame))):
        return text
    if alias := aliases.find(text) or aliases.find(text.strip("` ")):
        return Column(aliases.names[alias])
    if name == "cluster":
        check_one_way(text, aliases.names.values())
    if name == "cluster" or not re.search(r"[-+*/^(]", text):
        raise aliases.unknown(text)
    try:
        return Computed(text, syntax.python(aliases.hide(text)), aliases)
    except SyntaxError:
        raise aliases.unknown(text) from None


@dataclass
class Computed:
    label: str
    code: str
    aliases: Aliases
    kinds: dict[str, Any] = field(default_factory=dict)  # set by the first, training, rows

    def __post_init__(self) -> None:
        lags = Lags(self.aliases)
        self.expression = lags.expression(self.code)
        if lags.steps or not self.columns:
            raise OptionError(
                f"{self.label!r} must be computed from each row's own columns. "
                "Make it a column of the data."
            )

    @property
    def columns(self) -> list[str]:
        return [self.aliases.names[alias] for alias in ALIAS.findall(self.code)]

    def read(self, frame: pd.DataFrame) -> pd.Series:
        """The value for each row: NaN where an input is missing, and infinite where undefined."""
        present, rows = complete_rows(by_alias(frame, self.aliases.names, self.expression.inputs))
        values = np.full(len(frame), np.nan)
        if len(rows):
            value = self._evaluate(rows)
            if kind(value) == "M":
                return value.set_axis(np.flatnonzero(present)).reindex(range(len(frame)))
            if as_category(value) is not None or as_table(value).shape[1] != 1:
                raise DataError(f"{self.label!r} must give one number for each row. Correct it.")
            numbers = as_table(value)[:, 0].astype(float)
            values[present] = np.where(np.isnan(numbers), np.inf, numbers)
        return pd.Series(values, frame.index)

    def _evaluate(self, rows: pd.DataFrame) -> Any:
        """The code's value on complete rows. The first rows that it sees are the training rows."""
        names = self.aliases.names
        if self.kinds:
            typed = {a: columns.like_training(rows[a], names[a], self.kinds[a]) for a in rows}
            return self.expression.evaluate(rows.assign(**typed).reset_index(drop=True))
        as_text = syntax.converted(self.code)
        typed = {a: columns.prepare(rows[a], names[a], False, a in as_text) for a in rows}
        self.kinds = {alias: column.dtype for alias, column in typed.items()}
        return self.expression.learn(rows.assign(**typed).reset_index(drop=True))
