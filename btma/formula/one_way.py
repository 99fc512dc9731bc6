"""Recognise a request for two-way clusters, as other programs spell it, and refuse it as that."""

import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import TWO_WAY, DataError
from btma.files.names import matches
from btma.formula.frames import as_pandas


def check_one_way(cluster: Any, columns: Collection[Hashable], n_rows: int = 0) -> None:
    """Raise if `cluster` names or holds several groupings. `columns` are the data's."""
    if _is_two_way(as_pandas(cluster), columns, n_rows):
        raise DataError(f"{TWO_WAY}.")


def _is_two_way(cluster: Any, columns: Collection[Hashable], n_rows: int) -> bool:
    if isinstance(cluster, str):  # "firm + year", "firm year", "~firm*year", "c(firm, year)"
        if matches(cluster, columns):
            return False
        named = [word for word in re.findall(r"[\w.]+", cluster) if matches(word, columns)]
        return len(named) > 1 or bool(re.search(r"\S\s*[+,]\s*\S", cluster))
    if isinstance(cluster, Mapping):  # {"CRV1": "firm + year"}
        return len(cluster) > 1 or any(_is_two_way(v, columns, n_rows) for v in cluster.values())
    if isinstance(cluster, pd.MultiIndex):
        return cluster.nlevels > 1
    values = np.asarray(list(cluster) if isinstance(cluster, set) else cluster, dtype=object)
    if values.ndim == 1 and 1 < len(values) <= 3 < n_rows:  # ["firm", "year"]
        return all(isinstance(value, str) for value in values)
    return values.ndim == 2 and min(values.shape) > 1  # data[["firm", "year"]]
