"""Parquet, and the files of statistical programs, whose columns come with their types."""

from collections.abc import Callable
from typing import IO, Any

import numpy as np
import pandas as pd
from pandas.api import types
from pyarrow import parquet

from btma.files import identifiers, labelled
from btma.files.names import merge_compositions
from btma.files.numbers import parse
from btma.files.options import Codes, Options
from btma.files.packed import TOO_LARGE
from btma.machine import check_memory

_UNUSED = ("sep", "decimal", "header", "sheet", "skip")


def read_parquet(stream: IO[bytes], name: str, options: Options) -> pd.DataFrame:
    options.without("A Parquet file", "encoding", *_UNUSED)
    about = parquet.read_metadata(stream)
    check_memory(24.0 * about.num_rows * about.num_columns, f"Reading {name!r}", TOO_LARGE)
    frame = pd.read_parquet(stream)
    # One missing value makes pandas read integers as floats.
    floats = [name for name in frame.select_dtypes(float) if identifiers.is_long(frame[name])]
    if floats:
        exact = pd.read_parquet(stream, dtype_backend="numpy_nullable")
        for each in floats:
            if exact[each].dtype.kind in "iu":
                frame[each] = exact[each].array
    return _with_options(frame, {}, options)


def read_labelled(reader: Callable[..., Any], stream: IO[bytes], options: Options) -> pd.DataFrame:
    options.without("A Stata, SPSS or SAS file", *_UNUSED)
    return _with_options(*labelled.read(reader, stream, options.encoding), options)


def _with_options(frame: pd.DataFrame, labels: dict[str, Any], options: Options) -> pd.DataFrame:
    """The frame, with the `missing` and `text` options applied, and some columns' value labels."""
    texts, every = options.texts(list(frame)), options.codes(list(frame))
    for j, (codes, name) in enumerate(zip(every, frame, strict=True)):
        column = frame.iloc[:, j]
        if j in texts:
            identifiers.check_not_rounded(column, f"Column {name!r}")
        else:
            identifiers.check_read(column, str(name))
        if name in labels and column.dtype.kind in "if":
            column, codes = labelled.apply(column, labels[name], codes, j in texts), Codes([])
        frame.isetitem(j, _apply(column, codes, j in texts))
    options.check_used(every)
    return frame


def _apply(column: pd.Series, codes: Codes, as_text: bool) -> pd.Series:
    """The column with its codes made missing, and as a category if `as_text`."""
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_category and types.infer_dtype(column) == "string":
        column = column.str.strip().replace("", np.nan)
    if types.is_numeric_dtype(column) and not types.is_bool_dtype(column):
        if codes:
            column = identifiers.ready_for_gaps(column)
            column = column.mask(codes.match_numbers(column.to_numpy(float, na_value=np.nan)))
    else:
        try:
            distinct = column.dropna().unique()
        except (TypeError, NotImplementedError):  # lists or records, which a formula refuses
            return column.map(str, na_action="ignore").astype("category") if as_text else column
        coded = [value for value in distinct if codes.match(value)] if codes else []
        if coded and is_category:
            column = column.cat.remove_categories(coded)
        elif coded:
            column = _without(column, coded, as_text)
        column = merge_compositions(column) if column.dtype.kind == "O" else column
    if as_text and not is_category:
        labels = {value: labelled.label_of(value) for value in column.dropna().unique()}
        return column.astype(object).map(labels).astype("category")
    return column


def _without(column: pd.Series, coded: list[Any], as_text: bool) -> pd.Series:
    """The column with the coded values made missing.

    One that was text only for the sake of its codes becomes numbers, as in a CSV.
    """
    column = column.mask(column.isin(coded))
    distinct = column.dropna().unique()
    rest = {v: parse(v.strip(), ".") if isinstance(v, str) else None for v in distinct}
    only_numbers = all(parse(str(value), ".") is not None for value in coded)  # as postcodes are
    if as_text or only_numbers or None in rest.values():
        return column
    numbers = column.map(rest).astype(float)
    loses_digits = identifiers.is_long(numbers) or identifiers.told_apart_by_zeros(rest)
    return column if loses_digits else numbers
