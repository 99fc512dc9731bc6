"""Stata and Parquet, whose columns come with their types."""

from typing import IO, Any

import numpy as np
import pandas as pd
from pandas.api import types

from btma.errors import listing, warn
from btma.files import identifiers, stata
from btma.files.names import merge_compositions
from btma.files.numbers import parse
from btma.files.options import Codes, Options
from btma.files.packed import TOO_LARGE
from btma.machine import check_memory, require

_UNUSED = ("sep", "decimal", "encoding", "header", "sheet", "skip")


def read_parquet(stream: IO[bytes], name: str, options: Options) -> pd.DataFrame:
    options.without("A Parquet file", *_UNUSED)
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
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
    return _with_options(frame, options, {})


def read_stata(stream: IO[bytes], options: Options) -> pd.DataFrame:
    options.without("A Stata file", *_UNUSED)
    frame, labels = stata.read(stream)
    return _with_options(frame, options, labels)


def _with_options(
    frame: pd.DataFrame, options: Options, labels: dict[int, dict[int, str]]
) -> pd.DataFrame:
    """The frame, with the `missing` and `text` options applied.

    `labels` holds the value labels of some columns, by their positions.
    """
    texts, every = options.texts(list(frame)), options.codes(list(frame))
    for j, codes in enumerate(every):
        column = frame.iloc[:, j]
        if j in texts:
            identifiers.warn_if_rounded(column, f"Column {column.name!r}")
        else:
            identifiers.check_read(column, str(column.name))
        if j in labels and column.dtype.kind in "if":
            column = _labelled(column, labels[j], codes, j in texts)
        frame.isetitem(j, _apply(column, codes, j in texts))
    options.check_used(every)
    return frame


def _labelled(column: pd.Series, labels: dict[int, str], codes: Codes, as_text: bool) -> pd.Series:
    """A category in the order of its values. A code may match a value, or its label."""
    coded = [value for value, label in labels.items() if codes.match(label)]
    by_value = codes.match_numbers(column.to_numpy())
    numeric = (value for value in coded if parse(labels[value], ".") is not None)
    numerals = [labels[value] for value in numeric if not codes.match(value)]
    if numerals and by_value.any():
        warn(
            f"In {column.name!r}, the missing option matches a value, and also the label "
            f"{listing(numerals)} of another. Both count as missing; check that this is meant."
        )
    column = column.mask(column.isin(coded) | by_value)
    values = np.sort(column.dropna().unique()).tolist()
    known = [value in labels for value in values]
    if not any(known):
        return column
    if not (all(known) or as_text):
        warn(
            f"Only some values of {column.name!r} have labels, so it was read as numbers. If any "
            f"of {listing(int(v) for v in values if v in labels)} means missing, list it in the "
            "missing option."
        )
        return column
    names = {value: labels.get(value, _label(value)) for value in values}
    levels = pd.Index(names.values())
    if levels.has_duplicates:
        shared = listing(levels[levels.duplicated()].unique())
        warn(
            f"In {column.name!r}, several values have the label {shared}, and so are one category."
        )
    return column.map(names).astype(pd.CategoricalDtype(levels.unique(), ordered=True))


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
        labels = {value: _label(value) for value in column.dropna().unique()}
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


def _label(value: Any) -> str:
    """A value as a text file would have it: a gap in the column must not turn 4 into 4.0."""
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value)
    was_single = number % 1 and float(np.float32(number)) == number
    return str(np.float32(number) if was_single else number).removesuffix(".0")
