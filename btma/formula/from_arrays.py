"""Samples from arrays: each column is a term."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from btma.core.types import Floats
from btma.errors import DataError, OptionError, listing, nearest
from btma.files.names import matches, tidy_name
from btma.formula.frames import as_pandas, check_aligned, check_finite
from btma.formula.roles import Given
from btma.formula.sample import Sample
from btma.formula.sources import Source


@dataclass(frozen=True)
class ArrayEncoder:
    """The `Encoder` of arrays, whose columns go by name if `named`, and else by position."""

    columns: Sequence[Hashable]
    named: bool
    added: int = 0  # leading columns that the user does not count: 1 for an added intercept

    @property
    def term_names(self) -> list[str]:
        return [str(column) if self.named else f"x{column}" for column in self.columns]

    def find_term(self, term: Any) -> int:
        count = len(self.columns) - self.added
        if isinstance(term, Integral) and not isinstance(term, bool) and 0 <= int(term) < count:
            return int(term) + self.added
        if self.named and isinstance(term, str):
            if len(found := matches(term, self.columns)) == 1:
                return found[0]
            raise OptionError(f"X has no column {term!r}. {nearest(term, self.columns)}")
        raise OptionError(f"{term!r} is not a column position. Use 0 to {count - 1}.")

    def durations(self) -> list[str]:
        return []

    def encode(self, new: Any) -> tuple[Floats, pd.Index | None]:
        new, wanted = as_pandas(new), list(self.columns[self.added :])
        is_series = isinstance(new, pd.Series)
        if is_series and len(wanted) > 1 and all(matches(column, new.index) for column in wanted):
            new = new.to_frame().T
        if self.named and isinstance(new, pd.DataFrame):
            new = new[self._names_in(new, wanted)]
        X = _numbers(new, "The new data")
        if X.ndim < 2:
            X = X.reshape((-1, 1) if len(wanted) == 1 else (1, -1))
        if X.ndim != 2 or X.shape[1] != len(wanted):
            raise DataError(
                f"The new data has shape {X.shape}, but X had {len(wanted)} columns. "
                "Pass the same columns, with the intercept if X had one."
            )
        index = new.index if isinstance(new, pd.DataFrame) else None
        rows = range(len(X)) if index is None else index
        check_finite(X, lambda j: f"Column {wanted[j]!r}", rows, allow_nan=True)
        return np.column_stack([np.ones((len(X), self.added)), X]), index

    def _names_in(self, new: pd.DataFrame, wanted: list[Hashable]) -> list[Hashable]:
        """What new data calls each column: the same, or the same but for case."""
        names = {}
        taken = set(map(tidy_name, self.columns))
        for column in wanted:
            if column in new.columns:
                names[column] = column
            elif len(found := matches(column, new.columns, taken)) == 1:
                names[column] = new.columns[found[0]]
        if absent := [column for column in wanted if column not in names]:
            raise DataError(f"The new data lacks {listing(absent)}. Use the columns of X.")
        return list(names.values())


def set_aside(X: Any, roles: Mapping[str, Any]) -> tuple[Any, Given | None]:
    """X without the columns that the roles name, and the roles' values."""
    X = as_pandas(X)
    if not roles:
        return X, None
    frame = X if isinstance(X, pd.DataFrame) else None
    given = Given.of(roles, frame, len(X) if hasattr(X, "__len__") else len(np.asarray(X)))
    if frame is not None:
        X = without(frame, given.sources.values())
    return X, given


def without(frame: pd.DataFrame, sources: Iterable[Source]) -> pd.DataFrame:
    """The frame less the columns that these sources read."""
    named = [j for source in sources for name in source.columns for j in matches(name, frame)]
    return frame.drop(columns=frame.columns[named])


def sample(X: ArrayLike, y: ArrayLike, roles: Mapping[str, Any]) -> Sample:
    """A sample from X and y, without the rows that have a missing value."""
    X, given = set_aside(X, roles)
    design, response = _numbers(X, "X"), _numbers(y, "y")
    if design.ndim == 1:
        design = design[:, None]
    if response.ndim == 2 and response.shape[1] == 1:
        response = response[:, 0]
    if design.ndim != 2 or not design.shape[1] or response.shape != (len(design),):
        raise DataError(
            f"X has shape {design.shape} and y has shape {response.shape}. "
            "X needs one row, and y one value, for each observation."
        )
    rows: Sequence[Hashable] = range(len(design))
    encoder = ArrayEncoder(range(design.shape[1]), named=False)
    if isinstance(X, pd.DataFrame):
        if X.columns.has_duplicates:
            raise DataError(f"X repeats {listing(X.columns[X.columns.duplicated()])}. Rename them.")
        if isinstance(y, pd.Series | pd.DataFrame):
            check_aligned(X.index, y.index, "X and y")
        rows, encoder = X.index, ArrayEncoder(list(X.columns), named=True)

    n_given = len(design)
    positions = np.arange(n_given)
    # A finite sum of squares is a quick proof that no value is missing, infinite or too large.
    flat = design.ravel("K")
    if not np.vdot(flat, flat) < 1e300 or not np.vdot(response, response) < 1e300:
        check_finite(design, lambda j: f"Column {encoder.columns[j]!r} of X", rows, allow_nan=True)
        check_finite(response[:, None], lambda _: "y", rows, allow_nan=True)
        positions = np.flatnonzero(~(np.isnan(design).any(axis=1) | np.isnan(response)))
        design, response = design[positions], response[positions]
    name = str(y.name) if isinstance(y, pd.Series) and y.name is not None else "y"
    terms = [[j] for j in range(design.shape[1])]
    index = X.index[positions] if isinstance(X, pd.DataFrame) else None
    table = _labels(X.index if isinstance(X, pd.DataFrame) else None, y)
    whole = Sample(
        design,
        response.copy(),
        encoder,
        terms,
        name,
        positions,
        n_given,
        [],
        [0],
        index,
        table=table,
    )
    return _with_roles(whole, given)


def features(
    X: Floats,
    y: Floats,
    names: list[str],
    intercept: bool,
    index: pd.Index | None,
    given: Given | None,
) -> Sample:
    """A sample from features that scikit-learn has checked, with an intercept if asked."""
    names = names or [f"x{j}" for j in range(X.shape[1])]
    columns = ["Intercept", *names] if intercept else list(names)
    X = np.column_stack([np.ones((len(X), int(intercept))), X])
    encoder = ArrayEncoder(columns, named=True, added=int(intercept))
    terms = [[j] for j in range(len(columns))]
    rows, table = np.arange(len(X)), _labels(index, y)
    y = np.array(y, dtype=float)
    always = [0] if intercept else []
    whole = Sample(X, y, encoder, terms, "y", rows, len(X), always, [], index, table=table)
    return _with_roles(whole, given)


def _labels(index: pd.Index | None, y: Any) -> pd.DataFrame | None:
    """The rows' labels, from X's index or else y's, as a table with no columns."""
    if index is None and isinstance(y, pd.Series):
        index = y.index
    return None if index is None or isinstance(index, pd.RangeIndex) else pd.DataFrame(index=index)


def _with_roles(sample: Sample, given: Given | None) -> Sample:
    """The sample with its roles, less the rows where any is unusable."""
    if given is None:
        return sample
    if not (is_usable := given.usable[sample.positions]).all():
        sample = sample.take(is_usable)
    used = np.zeros(sample.n_given, dtype=bool)
    used[sample.positions] = True
    return replace(sample, roles=given.at(used), timeline=given.timeline)


def _numbers(values: Any, name: str) -> Floats:
    if type(values) is np.ndarray and values.dtype == float:
        return values
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            if any(kind.kind in "mMc" for kind in pd.DataFrame(values).dtypes):
                raise TypeError("it holds dates or complex numbers")
            return values.to_numpy(dtype=float, na_value=np.nan)
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError("it holds dates or complex numbers")
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"{name} must be a dense array of real numbers ({error}). "
            "For categories, use btma.fit with a formula."
        ) from None
