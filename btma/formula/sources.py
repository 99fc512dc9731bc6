"""Where an option's values stand: in a table's columns or index, or beside the table."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from btma.errors import DataError, nearest, series
from btma.files.names import matches, tidy_name
from btma.formula.frames import as_pandas, check_aligned

_INDEX = "the index"  # the name of one that has none
_MOST_NAMES = 6  # a longer list holds values


@runtime_checkable
class Source(Protocol):
    """Where a role's values stand in a data frame."""

    @property
    def label(self) -> str: ...

    @property
    def columns(self) -> list[str]: ...

    def read(self, frame: pd.DataFrame) -> Any:
        """One value for each row, in order. An undefined one is infinite, as NaN means missing."""


@dataclass(frozen=True)
class Fields:
    """Some columns, or levels of the index."""

    columns: list[str]

    @property
    def label(self) -> str:
        return ", ".join(self.columns)

    @property
    def description(self) -> str:
        return series(name if name.startswith(_INDEX) else repr(name) for name in self.columns)

    def read(self, frame: pd.DataFrame) -> pd.DataFrame:
        fields, found = fields_of(frame), {}
        for name in self.columns:
            if places := matches(name, fields):
                found[name] = list(fields.values())[places[0]]
            elif name == _INDEX and frame.index.nlevels == 1:  # new rows may have named it
                found[name] = pd.Series(frame.index)
            else:
                hint = nearest(name, frame.columns) if len(frame.columns) else "Pass its values."
                raise DataError(f"The data has no column {name!r}. {hint}")
        return pd.DataFrame({name: column.array for name, column in found.items()})


def fields_of(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The levels of the index, and then the columns, by their names."""
    index, fields = table.index, {}
    for level, name in enumerate(index.names):
        unnamed = _INDEX if index.nlevels == 1 else f"{_INDEX}'s level {level}"
        fields[unnamed if name is None else name] = pd.Series(index.get_level_values(level))
    named: dict[Hashable, pd.Series] = fields | dict(table.items())
    return {tidy_name(name): column for name, column in named.items()}


def names_in(text: str, table: pd.DataFrame) -> Fields | None:
    """The field that the text names, or those that it lists with commas; None if it does not."""
    known = list(fields_of(table))
    for names in [text], [each.strip("` ") for each in text.split(",")]:
        if all(found := [matches(name, known) for name in names]):
            return Fields([known[places[0]] for places in found])
    return None


def locate(option: str, given: Any, table: pd.DataFrame) -> tuple[Source | None, pd.DataFrame]:
    """The source of an option's values, if they stand in the table; and the values, as columns.

    They are `given` as a source, as one name or several, or as themselves.
    """
    if isinstance(given, list | tuple) and 0 < len(given) < min(len(table), _MOST_NAMES + 1):
        given = Fields([tidy_name(name) for name in given])
    if isinstance(given, str):
        given = names_in(given, table) or Fields(given.split(","))
    if isinstance(given, Source):
        return given, pd.DataFrame(given.read(table)).reset_index(drop=True)
    parts = given.to_frame() if isinstance(given, pd.MultiIndex) else as_pandas(given)
    each = [column for _, column in parts.items()] if isinstance(parts, pd.DataFrame) else [parts]
    values = [one_for_each_row(option, column, len(table), table.index) for column in each]
    names = [tidy_name(getattr(column, "name", None) or _INDEX) for column in each]
    parts = pd.DataFrame({name: column.array for name, column in zip(names, values, strict=True)})
    is_named = all(isinstance(column, pd.Series | pd.Index) for column in each)
    # Values such as data.index or data["date"] show where new rows will have theirs.
    if is_named and set(names) <= set(fields_of(table)) and Fields(names).read(table).equals(parts):
        return Fields(names), parts
    return None, parts


def one_for_each_row(name: str, value: Any, n: int, index: pd.Index | None) -> pd.Series:
    """The values of the option `name` as a series, or an error unless there are `n` of them."""
    value, holds_labels = as_pandas(value), name in ("cluster", "panel")
    if holds_labels and hasattr(value, "to_pylist"):  # Arrow
        value = value.to_pylist()
    elif holds_labels and hasattr(value, "null_count"):  # polars
        value = value.to_list()
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if not isinstance(value, pd.Series | pd.Index | list | tuple):
        value = np.asanyarray(value)
    if len(shape := np.shape(value)) != 1 or shape[0] != n:
        raise DataError(
            f"{name} must be a column's name, or one value for each of the {n:,} rows, and it has "
            f"the shape {shape}."
        )
    if isinstance(value, pd.Series) and index is not None:
        check_aligned(index, value.index, f"The data and {name}")
    # Floats, which a gap would bring, could merge long identifiers.
    has_gap = holds_labels and isinstance(value, list | tuple) and pd.isna(list(value)).any()
    return pd.Series(value, dtype=object if has_gap else None)
