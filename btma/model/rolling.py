"""The folds of `compare` for a time series. Each fits the past, and tests what follows."""

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from btma.core.types import Floats, Ints
from btma.errors import DataError, OptionError, check_count
from btma.extensions.serial import Serial
from btma.formula.sample import Sample
from btma.model.contest import Fold, encode_where_possible, in_a_fold

if TYPE_CHECKING:
    from btma.formula.encoder import FormulaEncoder


class Rolling:
    """The rows to test, in up to `folds` consecutive stretches, each of which gets its own fit.

    A fit uses the last `window` rows that are over `lags` periods before its stretch. With no
    `window` it uses all of those, and the first fit has half of the rows.
    """

    def __init__(
        self, formula: str, data: pd.DataFrame, whole: Sample, folds: int, window: int | None
    ) -> None:
        serial = whole.roles.dependence
        assert isinstance(serial, Serial)
        self.formula, self.whole, self.times = formula, whole, serial.times
        self.data = data.reset_index(drop=True)
        self.window = None if window is None else check_count("window", window, least=2)
        self.gap, n = serial.lags, len(whole.y)
        if whole.regressors_look_ahead:
            raise OptionError(
                "A regressor is a lead, so a forecast could not know it. Leave it out."
            )
        least = self.window or n // 2
        tested = np.flatnonzero(np.searchsorted(self.times, self.times - self.gap) >= least)
        if not len(tested):
            raise DataError(
                f"Of the {n:,} complete rows, none is left to test after {least:,} to fit and a "
                f"gap of {self.gap:,}. Use a smaller window or serial, or more rows."
            )
        self.stretches = np.array_split(tested, min(folds, len(tested)))

    def __len__(self) -> int:
        return len(self.stretches)

    def __iter__(self) -> Iterator[Fold]:
        return map(self._fold, self.stretches)

    def describe(self) -> str:
        """The scheme, as a phrase for the comparison's note."""
        rows = "all earlier rows" if self.window is None else f"the last {self.window:,} rows"
        return f"Each of {len(self):,} fits used {rows}, after a gap of {self.gap:,}"

    def _fold(self, held: Ints) -> Fold:
        from btma.formula import from_formula  # formulaic is slow to import

        whole, origin = self.whole, self.times[held[0]]
        earlier = self.times[self.times < origin - self.gap]
        # The formula sees no later row, so a lead that reaches one is missing, whatever the gap.
        known, usable = self.data.iloc[: origin + 1], np.zeros(origin + 1, dtype=bool)
        usable[earlier[-(self.window or len(earlier)) :]] = True
        with in_a_fold():
            train = from_formula.sample(self.formula, known, True, whole.roles.sources, only=usable)
        used = np.searchsorted(self.times, np.flatnonzero(train.complete))
        if not np.allclose(train.y, whole.y[used], rtol=1e-9, atol=1e-9 * np.abs(train.y).max()):
            raise OptionError(
                f"The response {whole.response!r} depends on later rows, as a mean of all rows "
                "does, so its test would see the future. Leave that transform out."
            )
        train = dataclasses.replace(train, roles=whole.roles.take(used))
        encoder = cast("FormulaEncoder", train.encoder)

        def encode(times: Ints) -> Floats:
            # A lag needs every row since the origin, which is the last that the encoder has seen.
            rows = self.data.iloc[origin : times[-1] + 1]
            return encoder.encode(rows, only=np.isin(rows.index, times))[0][times - origin]

        new = encode_where_possible(encode, self.times[held], len(encoder.columns))
        return Fold.of(train, new, held, whole)
