"""The folds of `compare`. Each learns the formula again, from rows that it is not tested on."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import pandas as pd

from btma.core.types import Floats, Ints
from btma.errors import BtmaError, DataError
from btma.formula.roles import Roles
from btma.formula.sample import Sample

if TYPE_CHECKING:
    from btma.formula.encoder import FormulaEncoder


class Fold(NamedTuple):
    """A training sample, and the held rows that it can predict."""

    train: Sample
    new: Floats  # their design
    y: pd.Series  # by their positions in the whole sample
    roles: Roles


class Splitter:
    """Makes folds of the `whole` sample, which the `formula` made of the `table`.

    Arguments named `used` and `held` are rows of that sample. `seen` are rows of the table, among
    which the formula finds its lags.
    """

    def __init__(self, formula: str, table: pd.DataFrame, whole: Sample) -> None:
        self.formula, self.table, self.whole = formula, table, whole
        # A lag may come from a row that is not complete.
        timeline = whole.timeline if whole.reach else None
        self.all_rows = timeline.order() if timeline else whole.positions
        self._row_at = np.full(len(table), -1)
        self._row_at[whole.positions] = np.arange(len(whole.y))

    def random_fold(self, held: Ints) -> Fold:
        """The fold that holds out these rows, and trains on all the others."""
        others = np.delete(np.arange(len(self.whole.y)), held)
        seen = self.all_rows[~np.isin(self.all_rows, self.whole.positions[held])]
        train, used = self.train(others, seen)
        # A response such as scale(y) must mean the same in every fold.
        return self.fold(replace(train, y=self.whole.y[used]), held, self.all_rows)

    def train(self, used: Ints, seen: Ints) -> tuple[Sample, Ints]:
        """A training sample, and those of the rows `used` that it could keep."""
        from btma.formula import from_formula  # formulaic is slow to import

        whole, table = self.whole, self.table.iloc[seen]
        timeline = whole.timeline and whole.timeline.take(seen)
        only = np.isin(seen, whole.positions[used])
        with in_a_fold():
            train = from_formula.sample(
                self.formula, table, True, whole.roles.sources, only=only, timeline=timeline
            )
        kept = self._row_at[seen[train.positions]]
        train, kept = train.take(kept.argsort()), np.sort(kept)
        return replace(train, roles=whole.roles.take(kept), is_arranged=True), kept

    def encode(self, train: Sample, held: Ints, seen: Ints) -> Floats:
        """The design of the `held` rows. Raises if the training sample cannot encode one."""
        whole, encoder = self.whole, cast("FormulaEncoder", train.encoder)
        wanted = whole.positions[held]
        seen = seen if encoder.lags.steps else wanted
        timeline = whole.timeline and whole.timeline.take(seen)
        X, _ = encoder.encode(self.table.iloc[seen], np.isin(seen, wanted), timeline)
        return X[pd.Index(seen).get_indexer(wanted)]

    def fold(self, train: Sample, held: Ints, seen: Ints) -> Fold:
        """The fold that tests a training sample on those `held` rows that it can predict."""
        whole, encoder = self.whole, cast("FormulaEncoder", train.encoder)
        held = held[~encoder.unseen(self.table.iloc[whole.positions[held]])]
        new = _where_possible(lambda rows: self.encode(train, rows, seen), held, train.X.shape[1])
        known = ~np.isnan(new).any(axis=1)
        held = held[known]
        return Fold(train, new[known], pd.Series(whole.y[held], held), whole.roles.take(held))


def _where_possible(encode: Callable[[Ints], Floats], rows: Ints, width: int) -> Floats:
    """The design of these rows, of `width` columns, with NaN for each that `encode` refuses.

    A spline refuses a row beyond its ends. Halving the rows finds those in few calls.
    """
    try:
        return encode(rows)
    except BtmaError:
        if len(rows) <= 1:
            return np.full((len(rows), width), np.nan)
        return np.vstack([_where_possible(encode, half, width) for half in np.array_split(rows, 2)])


@contextlib.contextmanager
def in_a_fold() -> Iterator[None]:
    try:
        yield
    except BtmaError as error:
        raise DataError(f"In a training fold: {error} More folds may help.") from error
