"""The columns and rows of a data frame that a formula uses, under their aliases."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import DataError, listing, nearest
from btma.files.identifiers import is_long
from btma.files.names import matches, tidy_name


def as_frame(data: Any) -> pd.DataFrame:
    """The data as a pandas frame. A series, or a dict of single values, is one row."""
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame([data] if all(np.ndim(v) == 0 for v in data.values()) else data)
        except ValueError as error:
            raise DataError(f"The data does not make a table: {error}.") from None
    raise DataError(
        f"A formula needs a data frame (pandas, polars or Arrow), not {type(data).__name__}. "
        "btma.read_table reads a file, and btma.fit_arrays takes arrays."
    )


def as_pandas(data: Any) -> Any:
    """Another library's frame as one of pandas; anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | np.ndarray | Mapping | Sequence):
        return data
    import narwhals.stable.v2 as nw

    frame: Any = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        is_batch = hasattr(data, "schema") and hasattr(data, "to_pandas")
        return _from_arrow(data) if is_batch else data
    if frame.implementation.is_pyarrow():
        return _from_arrow(frame.to_native())
    if not frame.implementation.is_polars():
        return frame.to_pandas()

    def convert(column: Any) -> Any:  # polars' own conversion needs pyarrow
        if column.dtype == nw.Enum:
            return pd.Categorical(column.to_list(), column.dtype.categories, ordered=True)
        if column.dtype == nw.Categorical:
            return pd.Categorical(column.to_list())
        if column.dtype.is_integer() or column.dtype.is_float():
            values = column.to_numpy()
            if column.dtype.is_integer() and is_long(pd.Series(values)):
                return _exact_integers(column.to_list(), column.dtype.is_signed_integer())
            return values
        return pd.Series(column.to_list(), dtype=object).infer_objects()

    return pd.DataFrame({name: convert(frame[name]) for name in frame.columns})


def _from_arrow(table: Any) -> pd.DataFrame:
    """A table or a batch, with every digit of its long integers."""
    frame = table.to_pandas()
    for name, kind in zip(table.schema.names, table.schema.types, strict=True):
        is_integer = str(kind) in ("int64", "uint64") and list(frame).count(name) == 1
        if is_integer and frame[name].dtype.kind == "f" and is_long(frame[name]):
            frame[name] = _exact_integers(table[name].to_pylist(), str(kind) == "int64")
    return frame


def _exact_integers(values: list[int | None], are_signed: bool) -> Any:
    """Integers in a nullable type: in NumPy's, a gap would make floats of them."""
    return pd.array(values, dtype="Int64" if are_signed else "UInt64")


def find_columns(
    frame: pd.DataFrame, wanted: Iterable[Hashable], known: Collection[Hashable]
) -> list[pd.Series]:
    """The columns by name. One in another case will do, unless training knew it as another."""
    names, taken = [tidy_name(each) for each in frame.columns], set(map(tidy_name, known))
    once = {name: [j] for j, name in enumerate(names)} if len(set(names)) == len(names) else {}
    found = []
    for name in map(tidy_name, wanted):
        places = once.get(name) or matches(name, names, taken)
        if not places:
            raise DataError(f"The data has no column {name!r}. {nearest(name, names)}")
        if len(places) > 1:
            twins = listing(dict.fromkeys(names[j] for j in places))
            raise DataError(f"The data has more than one column {twins}. Rename them.")
        found.append(frame.iloc[:, places[0]])
    return found


def by_alias(frame: pd.DataFrame, names: dict[str, str], wanted: Iterable[str]) -> pd.DataFrame:
    """The wanted columns of the frame, each under its alias."""
    aliases = list(dict.fromkeys(wanted))
    columns = find_columns(frame, [names[alias] for alias in aliases], names.values())
    found = {alias: column.array for alias, column in zip(aliases, columns, strict=True)}
    return pd.DataFrame(found, index=frame.index)


def check_aligned(first: pd.Index, second: pd.Index, both: str) -> None:
    """Refuse two indexes that hold the same labels in different orders."""
    if not first.equals(second) and set(first) == set(second):
        raise DataError(f"{both} have the same row labels in different orders. Sort both alike.")


def complete_rows(rows: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Which rows have no missing value, and a copy of those rows."""
    complete = rows.notna().all(axis=1).to_numpy()
    return complete, rows[complete].copy()


def plain(value: Any) -> Any:
    """A NumPy scalar as the Python value that prints as the user wrote it."""
    return value.item() if isinstance(value, np.generic) else value


def check_finite(
    values: Floats, name: Callable[[int], str], rows: Sequence[Hashable], allow_nan: bool = False
) -> None:
    """Refuse the first entry of a matrix that is infinite, undefined, or too large to square."""
    bad = np.abs(values) > 1e150 if allow_nan else ~(np.abs(values) <= 1e150)
    if not bad.any():
        return
    i, j = np.argwhere(bad)[0]
    where = f"in row {plain(rows[i])!r}"
    if np.isnan(values[i, j]):
        raise DataError(f"{name(j)} is undefined {where}. Change the transform, or drop the row.")
    if np.isinf(values[i, j]):
        raise DataError(f"{name(j)} is infinite {where}. Correct the value, or make it missing.")
    raise DataError(f"{name(j)} is {values[i, j]:g} {where}, too large to square. Rescale it.")
