"""The folds of `compare` for a time series. Each fits the past, and tests what follows."""

from collections.abc import Iterator

import numpy as np

from btma.choices import MOST_ROWS
from btma.core.types import Floats, Ints
from btma.errors import BtmaError, DataError, OptionError, check_count
from btma.formula.sample import Sample
from btma.model.folds import Fold, Splitter


class Rolling:
    """The rows to test, in up to `folds` consecutive stretches, each of which gets its own fit.

    A fit uses the last `window` rows that are over `lags` periods before its stretch. With no
    `window` it uses all of those, and the first fit has half of the rows.
    """

    def __init__(self, splitter: Splitter, folds: int, window: int | None) -> None:
        self.splitter, self.whole = splitter, splitter.whole
        serial, reach, n = self.whole.roles.serial, self.whole.reach, len(self.whole.y)
        assert serial
        self.times, self.gap = serial.times, serial.lags
        self.window = None if window is None else check_count("window", window, 2, MOST_ROWS)
        if reach and reach.regressors_look_ahead:
            raise OptionError(
                "A regressor is a lead, or is filled in from later rows, so a forecast could not "
                "know it. Leave it out."
            )
        least = self.window or n // 2
        tested = np.flatnonzero(np.searchsorted(self.times, self.times - self.gap) >= least)
        if not len(tested):
            raise DataError(
                f"Of the {n:,} complete rows, none is left to test after {least:,} to fit and a "
                f"gap of {self.gap:,}. Use a smaller window or serial, or more rows."
            )
        self.stretches = np.array_split(tested, min(folds, len(tested)))
        self._check_encodable(tested[[0, len(tested) // 2, -1]])

    def __len__(self) -> int:
        return len(self.stretches)

    def __iter__(self) -> Iterator[Fold]:
        for held in self.stretches:
            # The training sample has seen every row up to the first that is held.
            since = self._seen_until(held[-1])[len(self._seen_until(held[0])) - 1 :]
            yield self.splitter.fold(self._train(held[0]), held, since)

    def describe(self) -> str:
        """The scheme, as a phrase for the comparison's note."""
        rows = "all earlier rows" if self.window is None else f"the last {self.window:,} rows"
        return f"Each of {len(self):,} fits used {rows}, after a gap of {self.gap:,}"

    def no_change(self) -> Floats | None:
        """Each row's forecast if nothing were to change; None unless the formula is a forecast.

        For lead(y, 4) that is the latest y. With no lead, it is the response as it stood at the
        time of the regressors' shortest lag.
        """
        from btma.formula import from_formula  # formulaic is slow to import

        reach, timeline = self.whole.reach, self.whole.timeline
        if not (reach and timeline and (reach.horizon or reach.delay)):
            return None
        splitter, places = self.splitter, timeline.places()
        assert places is not None
        values = from_formula.response_without_leads(splitter.formula, splitter.table, timeline)
        by_period = values.set_axis(places[values.index]).sort_index()
        origins = self.times - (0 if reach.horizon else reach.delay)
        return by_period.reindex(origins, method="ffill").to_numpy()

    def _seen_until(self, row: int) -> Ints:
        rows = self.splitter.all_rows
        return rows[: 1 + int((rows == self.whole.positions[row]).argmax())]

    def _train(self, origin: int) -> Sample:
        earlier = np.flatnonzero(self.times < self.times[origin] - self.gap)
        # The formula sees no later row, so a lead that reaches one is missing, whatever the gap.
        latest = earlier[-(self.window or len(earlier)) :]
        train, used = self.splitter.train(latest, self._seen_until(origin))
        tolerance = 1e-9 * np.abs(train.y).max()
        if not np.allclose(train.y, self.whole.y[used], rtol=1e-9, atol=tolerance):
            raise OptionError(
                f"The response {self.whole.response!r} depends on later rows, as a mean of all "
                "rows does, so its test would see the future. Leave that transform out."
            )
        return train

    def _check_encodable(self, rows: Ints) -> None:
        """Refuse now if none of these rows can be forecast, even from just before it."""
        for row in rows:
            train = self._train(row)
            try:
                self.splitter.encode(train, np.array([row]), self.whole.positions[[row]])
            except BtmaError as error:
                cause = str(error)
            else:
                return
        raise DataError(
            "Later rows cannot be predicted, as they have values that earlier ones lack. Leave out "
            f"any regressor that is a category or a spline of time. At the last row: {cause}"
        )
