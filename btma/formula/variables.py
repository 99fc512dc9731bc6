"""The variables that a design is computed from, and the design when some are set to one value."""

import contextlib
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import BtmaError, OptionError, nearest, stored_earlier
from btma.files.names import matches
from btma.formula.changes import evaluate, inputs_of, label_of
from btma.formula.encoder import FormulaEncoder
from btma.formula.offsets import Offset
from btma.formula.roles import Roles
from btma.formula.sample import Encoder

_POINTS = 50  # along a curve
_FEW_VALUES = 5  # a number with no more than these gets one curve for each


class Variable(NamedTuple):
    key: Hashable  # what the encoder calls it
    label: str
    values: pd.Series  # at the rows used
    is_category: bool

    def distinct(self) -> pd.Series:
        return self.values.drop_duplicates().sort_values().reset_index(drop=True)

    def grid(self) -> pd.Series:
        """Values across its range: every level, or evenly spaced points."""
        distinct = self.distinct()
        if self.is_category or len(distinct) == 1:
            return distinct
        if self.values.dtype.kind not in "iuf":  # a date or a duration
            return distinct.iloc[np.unique(np.linspace(0, len(distinct) - 1, _POINTS).astype(int))]
        if len(distinct) <= _POINTS and not (distinct % 1).any():  # such as a count
            return distinct
        return pd.Series(np.linspace(distinct.iloc[0], distinct.iloc[-1], _POINTS))

    def typical(self) -> pd.Series:
        """Every level; or for a number with many values, its 10th, 50th and 90th percentiles."""
        if self.is_category or self.values.nunique() <= _FEW_VALUES:
            return self.distinct()
        ranks = np.round(np.array([0.1, 0.5, 0.9]) * (len(self.values) - 1)).astype(int)
        return self.values.sort_values().iloc[ranks].drop_duplicates()


class Variables:
    """Those of one fit: a formula's `rows`, or else the columns of `X`."""

    def __init__(
        self, encoder: Encoder, rows: pd.DataFrame | None, roles: Roles, X: Floats
    ) -> None:
        self.encoder, self.rows, self.roles, self.X = encoder, rows, roles, X

    def find(self, name: Any) -> Variable:
        """The variable that the user named."""
        encoder = self.encoder
        if not isinstance(encoder, FormulaEncoder):
            j = encoder.find_term(name)
            return Variable(j, encoder.term_names[j], pd.Series(_rounded(self.X[:, j])), False)
        if self.rows is None:
            raise stored_earlier("its variables, which this plot needs")
        keys = encoder.design.inputs
        labels = [label_of(encoder, key) for key in keys]
        if len(found := matches(name, labels)) != 1:
            raise OptionError(
                f"The formula has no variable {name!r}. Name a column of the data, without its "
                f"transform. {nearest(name, labels)}"
            )
        key = keys[found[0]]
        Offset.of(self.roles, encoder.aliases).moves_with([key], self.rows)  # it may refuse
        values = self.rows[key]
        is_category = key in encoder.levels() or values.dtype.kind in "bO"
        return Variable(key, labels[found[0]], values, is_category)

    def columns_along(
        self, key: Hashable, grid: pd.Series, others: Mapping[Hashable, pd.Series]
    ) -> Iterator[tuple[list[int], Floats]]:
        """For each value of one variable: the columns that depend on it, and their values.

        Those have a row for each of the data's, or one for all; NaN where they are undefined.
        `others` holds more variables, each with a series of its one value. The offset may be the
        last column, as in a `Change`.
        """

        def at(positions: np.ndarray) -> tuple[list[int], Floats]:
            fixed = {other: one.array.take(0 * positions) for other, one in others.items()}
            return self._columns_at({**fixed, key: grid.array.take(positions)}, len(positions))

        if self._inputs({key, *others}) == {key, *others}:  # the rows make no difference
            with contextlib.suppress(BtmaError):
                columns, values = at(np.arange(len(grid)))
                yield from ((columns, row[None]) for row in values)
                return
        for i in range(len(grid)):
            try:
                yield at(np.full(len(self.X), i))
            except BtmaError:  # such as a value between the data's, which is no level
                yield [], np.full((1, 1), np.nan)

    def _inputs(self, keys: set[Hashable]) -> set[Hashable]:
        """These variables, and all that share a term or the offset with one."""
        if not isinstance(self.encoder, FormulaEncoder):
            return keys
        design, offset = self.encoder.design, Offset.of(self.roles, self.encoder.aliases)
        groups = [*(inputs_of(design, term) for term in design.spec.term_indices), offset.inputs]
        return keys.union(*(group for group in groups if keys.intersection(group)))

    def _columns_at(self, new: dict[Any, Any], n: int) -> tuple[list[int], Floats]:
        """The columns that depend on some variables, at n rows with these `new` values of them."""
        if not isinstance(self.encoder, FormulaEncoder):
            return list(new), np.column_stack(list(new.values()))
        assert self.rows is not None
        design = self.encoder.design
        terms = [each for each in design.spec.term_indices if inputs_of(design, each) & set(new)]
        columns = [j for term in terms for j in design.spec.term_indices[term]]
        offset = Offset.of(self.roles, self.encoder.aliases)
        rows = self.rows.iloc[np.arange(n) % len(self.rows)].assign(**new)
        if offset.moves_with(new, rows):
            return [*columns, self.X.shape[1]], evaluate(design, terms, offset, rows)
        return columns, design.evaluate(rows, terms)


def _rounded(column: Floats) -> Floats:
    """To 12 digits, so that values which were equal before a QR decomposition are equal again."""
    largest = np.abs(column).max()
    return column.round(11 - int(np.log10(largest))) + 0.0 if largest else column
