"""What a data frame's column is, for a formula: numbers, a category, dates, or a mistake."""

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from btma.errors import DataError, listing
from btma.files import identifiers
from btma.files.names import merge_compositions, tidy_name
from btma.files.numbers import is_mark, is_meant_as_numbers, read_number, without_flag
from btma.formula import look_alikes
from btma.formula.aliases import as_typed
from btma.formula.dates import as_dates
from btma.formula.frames import check_finite, plain

# A number, and then a flag, a unit, or a label in square brackets.
_FLAGGED = re.compile(r"(\W?\d[\d.,]*)( ?[^\W\d]{1,3}| ?[*†‡]+| ?\(\w\)| ?\[.*\])")
CLOCK = re.compile(r"(-?\d+):([0-5]\d(\.\d+)?)")


def prepare(
    column: pd.Series, name: str, as_category: bool, converted: bool = False, as_key: bool = False
) -> pd.Series:
    """A column without missing values, as floats, truth values, dates or a category.

    `as_category` says that the formula wraps it in C(), and `converted` that it reads the text.
    `as_key` says that it tells the values apart in some other way, as groupby does.
    """
    if not isinstance(column.dtype, pd.CategoricalDtype):
        column = column.infer_objects()
        if types.is_bool_dtype(column):
            return column.astype(bool)
        if types.is_numeric_dtype(column) and not types.is_complex_dtype(column):
            numbers = as_floats(column, name)
            if as_category or as_key:
                identifiers.check_not_rounded(column, f"Column {name!r}")
                if identifiers.is_long(column):
                    return pd.Series(column.tolist(), column.index)  # integers stay exact
            whole = as_category and (numbers % 1 == 0).all()
            return column.astype(np.int64) if whole else numbers
        check_single_values(column, name)
        kind = types.infer_dtype(column)
        if as_category or (as_key and kind == "integer"):
            kind = "category"
        if kind in ("decimal", "mixed-integer-float"):
            return as_floats(column, name)
        if kind in ("date", "datetime", "datetime64"):
            return as_dates(column)
        if kind in ("timedelta", "timedelta64", "period"):
            return column
        if not kind.startswith(("category", "string", "mixed", "empty")):
            raise DataError(
                f"Column {name!r} holds {kind} values. Convert it to numbers, leave it out, or "
                "wrap it in C() to use it as a category."
            )
        if not (as_category or converted or as_key):
            _check_not_numbers(column, name)
        column = merge_compositions(column).astype(object).astype("category")
    column = merge_compositions(column.cat.remove_unused_categories())
    if not (as_category or converted):
        look_alikes.check(column.cat.categories, f"Column {name!r}", f"write C({as_typed(name)})")
    return column


def like_training(column: pd.Series, name: str, kind: Any) -> pd.Series:
    """A new column with the type that `prepare` gave. New levels come after the known ones."""
    if isinstance(kind, pd.CategoricalDtype):
        column = respell(column, name, list(kind.categories))
        new = column[~column.isin(kind.categories)].unique()
        if not len(new):
            return column.astype(kind)
        return column.astype(pd.CategoricalDtype([*kind.categories, *new]))
    if kind.kind == "M":
        return as_dates(column.rename(name))
    if kind.kind not in "biuf":
        return column.infer_objects()
    check_single_values(column, name)
    numbers = as_floats(column, name)
    if kind.kind in "iu" and identifiers.is_long(numbers):
        return pd.to_numeric(column.astype(object))  # floats would lose an identifier's digits
    return numbers.astype(kind) if (numbers.astype(kind) == numbers).all() else numbers


def respell(column: pd.Series, name: str, levels: list[Any]) -> pd.Series:
    """Labels as the levels spell them: one file may give 4 as a number, and another as text."""
    check_single_values(column, name)
    column = column.astype(object)
    numbers = [each for each in column.dropna().unique() if isinstance(each, Real)]
    by_value = _levels_by_value(numbers, name, levels)
    if column.isin(levels).all():
        return column

    def key(label: Any) -> str:
        return tidy_name(label).strip().removesuffix(".0").removesuffix(" 00:00:00")

    spelt, known = {key(level): level for level in levels}, set(levels)
    labels = [
        label if label in known else spelt.get(key(label), by_value.get(label, label))
        for label in column
    ]
    return pd.Series(labels, column.index, dtype=object)


def _levels_by_value(numbers: list[Any], name: str, levels: list[Any]) -> dict[Any, Any]:
    """The level that each number stands for, if it has lost its leading zeros or last digits."""
    alike: dict[Any, list[Any]] = {}
    has_long_floats = any(isinstance(n, float) and abs(n) >= identifiers.LONG for n in numbers)
    for level in levels if numbers else []:
        if str(level).isdecimal():
            alike.setdefault(float(level) if has_long_floats else int(level), []).append(level)
    for number in numbers:
        if len(alike.get(number, [])) > 1:
            raise DataError(
                f"Column {name!r} has the number {plain(number)!r}, which may be any of the levels "
                f"{listing(alike[number])}. Read the column as text, which keeps every digit."
            )
    return {number: alike[number][0] for number in numbers if number in alike}


def as_floats(column: pd.Series, name: str) -> pd.Series:
    """The column as finite floats, or an error that names the first row that is not."""
    values = column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column
    numbers = pd.to_numeric(values, errors="coerce")
    if numbers.isna().any() or values.dtype.kind in "mM":
        raise _stray(column, name, int(numbers.isna().argmax()))
    numbers = numbers.astype(float)
    check_finite(numbers.to_numpy()[:, None], lambda _: f"Column {name!r}", column.index)
    return numbers


def check_not_identifier(column: pd.Series, name: str) -> None:
    """Refuse a column that looks like an identifier, or that numbers the rows.

    It is meant for a column that only the dot in `y ~ .` brought in.
    """
    if column.dtype.kind == "m":  # a duration is a quantity
        return
    n, distinct = len(column), column.nunique()
    numeric = types.is_numeric_dtype(column)
    cure = f"Leave it out with '. - {as_typed(name)}', or name it in the formula to use it."
    whole = numeric and distinct == n > 2 and (column.astype(float) % 1 == 0).all()
    if (not numeric and distinct > max(n / 2, 5)) or (whole and identifiers.NAME.fullmatch(name)):
        raise DataError(
            f"Column {name!r} looks like an identifier: it has {distinct} different values in "
            f"{n} rows. {cure}"
        )
    if whole and column.iloc[0] in (0, 1) and (column.diff().iloc[1:] == 1).all():
        raise DataError(f"Column {name!r} only numbers the rows. {cure}")


def check_single_values(column: pd.Series, name: str) -> None:
    """Refuse a column whose cells hold lists or records."""
    holds_labels = isinstance(column.dtype, pd.CategoricalDtype | pd.StringDtype)
    if holds_labels or column.dtype.kind not in "OV":
        return
    if any(issubclass(each, list | dict | set | np.ndarray) for each in set(map(type, column))):
        raise DataError(
            f"{name!r} holds lists or records, not single values. Make a column of each part that "
            "you need, or leave it out of the formula."
        )


def _check_not_numbers(column: pd.Series, name: str) -> None:
    """Refuse a column of text that was probably meant as numbers."""
    parsed = {value: read_number(str(value).strip()) for value in column.unique()}
    numbers = column.map(lambda value: parsed[value] is not None).to_numpy(dtype=bool)
    distinct = [number for number in parsed.values() if number is not None]
    words = [str(value).strip() for value, number in parsed.items() if number is None]
    typed = as_typed(name)

    def refusal(holds: str, cure: str) -> DataError:
        return DataError(f"Column {name!r} holds {holds}. {cure} For a category, write C({typed}).")

    if not words:
        is_respelt = len(set(distinct)) < len(distinct)  # as 07 and 7 are
        if len(distinct) > 20 or is_respelt or any(number % 1 for number in distinct):
            raise refusal("numbers stored as text", f"For numbers, write as.numeric({typed}).")
    elif _are_flagged(words, distinct):
        # as.numeric drops flags and labels, but no unit, as the units may differ.
        units = (_FLAGGED.sub(r"\2", w) for w in words if w[-1].isalpha() and without_flag(w) == w)
        unit = next((each for each in units if not is_mark(each)), None)
        bare = f"{typed}.str.removesuffix({unit!r})" if unit else typed
        raise refusal(
            f"numbers with flags, labels or units, such as {listing(words, 3)}",
            f"To keep the numbers, write as.numeric({bare}). If one means missing, list it in "
            "the missing option.",
        )
    elif 2 * sum(bool(CLOCK.fullmatch(word)) for word in words) > len(parsed):
        raise refusal(
            f"times such as {words[0]!r}, which may be hours or minutes",
            f"as.numeric({typed}) reads 1:30 as 1.5 of them.",
        )
    elif distinct and (marks := [value for value in parsed if is_mark(str(value).strip())]):
        raise _stray(column, name, int(column.isin(marks).argmax()))
    elif is_meant_as_numbers(int(numbers.sum()), len(column), len(distinct), words):
        raise _stray(column, name, int(numbers.argmin()))
    elif len(distinct) > 1 and not any(re.search(r"\d", word) for word in words):
        raise refusal(
            f"numbers and {listing(words)}",
            "If a word marks a missing value, list it in the missing option.",
        )


def _are_flagged(words: list[str], numbers: list[float]) -> bool:
    """Whether the words are numbers with something after them, and not labels like 1st or 4WD."""
    found = [_FLAGGED.fullmatch(word) for word in words if not is_mark(word)]
    values = {read_number(each[1]) for each in found if each}
    if not found or not all(found) or None in values:
        return False
    is_quantity = len(values | set(numbers)) > 20 or any(value and value % 1 for value in values)
    is_set_apart = all(each and not each[2][0].isalpha() for each in found)
    # A few values that all share one unit, such as 4 cyl and 6 cyl, make a sound category.
    is_one_unit = not numbers and len(found) == len(values) <= 10
    return is_quantity or (is_set_apart and not is_one_unit)


def _stray(column: pd.Series, name: str, position: int) -> DataError:
    """The error for a word in a column of numbers."""
    return DataError(
        f"Column {name!r} holds numbers, but row {plain(column.index[position])!r} has "
        f"{plain(column.iloc[position])!r}. Correct it, or make it a missing value."
    )
