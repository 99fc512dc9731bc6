"""What a data frame's column is, for a formula: numbers, a category, or a mistake."""

import re

import numpy as np
import pandas as pd
from pandas.api import types

from btma.errors import DataError, listing, warn
from btma.files.numbers import is_meant_as_numbers, read_number
from btma.interface.sample import check_finite, plain

_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|key|code|no|nr)|id[\W_].*|index|row(s|[\W_]?n\w*)?|obs|unnamed: \d+)"
    r"|.*[a-z](ID|Id)"
)


def prepare(column: pd.Series, name: str, as_category: bool) -> pd.Series:
    """A column without missing values, as floats or as a category.

    `as_category` says that the formula wraps it in C().
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.remove_unused_categories()
    column = column.infer_objects()
    if types.is_bool_dtype(column):
        return column.astype(bool)
    if types.is_numeric_dtype(column) and not types.is_complex_dtype(column):
        numbers = as_floats(column, name)
        whole = as_category and (numbers % 1 == 0).all()
        return column.astype(np.int64) if whole else numbers  # as floats, powers cannot overflow
    if not as_category:
        kind = types.infer_dtype(column)
        if kind in ("decimal", "mixed-integer-float"):
            return as_floats(column, name)
        if not kind.startswith(("string", "mixed", "empty")):
            raise DataError(
                f"Column {name!r} holds {kind} values. Convert it to numbers, leave it out, or "
                "wrap it in C() to use it as a category."
            )
        _check_not_numbers(column, name)
    category = column.astype(object).astype("category")
    levels = pd.Series(category.cat.categories, dtype=object)
    if (alike := levels.map(lambda level: str(level).strip().casefold()).duplicated(False)).any():
        warn(
            f"In column {name!r}, {listing(levels[alike])} count as different categories. "
            "If they are the same, spell them alike."
        )
    return category


def as_floats(column: pd.Series, name: str) -> pd.Series:
    values = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    numbers = pd.to_numeric(values, errors="coerce")
    if (words := numbers.isna()).any() or values.dtype.kind in "mM":
        raise _stray(column, name, int(np.argmax(words)))
    numbers = numbers.astype(float)
    check_finite(numbers.to_numpy()[:, None], lambda _: f"Column {name!r}", column.index)
    return numbers


def check_not_identifier(column: pd.Series, name: str) -> None:
    """For a column that only the dot in `y ~ .` brought in."""
    n, distinct = len(column), column.nunique()
    numeric = types.is_numeric_dtype(column)
    quoted = name if name.isidentifier() else f"`{name}`"
    cure = f"Leave it out with '. - {quoted}', or name it in the formula to use it."
    whole = numeric and distinct == n > 2 and (column.astype(float) % 1 == 0).all()
    if (not numeric and distinct > max(n / 2, 5)) or (whole and _IDENTIFIER.fullmatch(name)):
        raise DataError(
            f"Column {name!r} looks like an identifier: it has {distinct} different values in "
            f"{n} rows. {cure}"
        )
    if whole and column.iloc[0] in (0, 1) and (column.diff().iloc[1:] == 1).all():
        warn(f"Column {name!r} only numbers the rows, and is used as a regressor. {cure}")


def _check_not_numbers(column: pd.Series, name: str) -> None:
    parsed = {value: read_number(str(value).strip()) for value in column.unique()}
    numbers = column.map(lambda value: parsed[value] is not None).to_numpy(dtype=bool)
    distinct = [number for number in parsed.values() if number is not None]
    if numbers.all():
        if len(distinct) > 20 or any(number % 1 for number in distinct):
            raise DataError(
                f"Column {name!r} holds numbers stored as text. Convert it with "
                "pandas.to_numeric, or wrap it in C() to use it as a category."
            )
    elif is_meant_as_numbers(int(numbers.sum()), len(column), len(distinct)):
        raise _stray(column, name, int(numbers.argmin()))


def _stray(column: pd.Series, name: str, position: int) -> DataError:
    return DataError(
        f"Column {name!r} holds numbers, but row {plain(column.index[position])!r} has "
        f"{plain(column.iloc[position])!r}. Correct it, or make it a missing value."
    )
