"""The columns and rows of a data frame that a formula uses, under their aliases."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError, nearest
from btma.interface.aliases import Aliases, tidy_name


def as_frame(data: Any) -> pd.DataFrame:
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
        f"A formula needs a pandas data frame, not {type(data).__name__}. "
        "btma.read_table reads a file, and btma.fit_arrays takes arrays."
    )


def by_alias(frame: pd.DataFrame, aliases: Aliases, wanted: Iterable[str]) -> dict[str, pd.Series]:
    names = [tidy_name(column) for column in frame.columns]
    found = {}
    for alias in wanted:
        name = aliases.names[alias]
        if name not in names:
            raise DataError(f"The data has no column {name!r}. {nearest(name, names)}")
        if names.count(name) > 1:
            raise DataError(f"The data has more than one column {name!r}. Rename them.")
        found[alias] = frame.iloc[:, names.index(name)]
    return found


def complete_rows(
    frame: pd.DataFrame, aliases: Aliases, wanted: Iterable[str]
) -> tuple[np.ndarray, pd.DataFrame]:
    found = {alias: column.array for alias, column in by_alias(frame, aliases, wanted).items()}
    rows = pd.DataFrame(found, index=frame.index)
    complete = rows.notna().all(axis=1).to_numpy()
    return complete, rows[complete].copy()
