"""Operators as R has them: truth values count, and a comparison must be able to hold."""

import operator
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues
from pandas.api import types

from btma.errors import DataError, listing, warn
from btma.files.names import tidy_name
from btma.formula import look_alikes
from btma.formula.dates import as_dates, holds_dates
from btma.formula.language.metadata import metadata_of

_ARITHMETIC = {"Add": "add", "Sub": "sub", "Mult": "mul", "Div": "truediv", "FloorDiv": "floordiv",
               "Mod": "mod", "Pow": "pow", "MatMult": "matmul", "LShift": "lshift",
               "RShift": "rshift", "BitXor": "xor"}  # fmt: skip
COMPARISONS = {"Eq": "eq", "NotEq": "ne", "Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge"}


def unwrap(value: Any) -> Any:
    """The plain values behind what C() and its like return."""
    while isinstance(value, FactorValues):
        value = value.__wrapped__
    return value


def as_table(value: Any) -> np.ndarray:
    """A factor's value, with one row for each row of the data."""
    value = unwrap(value)
    table = np.column_stack([*value.values()]) if isinstance(value, dict) else np.asarray(value)
    return table.reshape(len(table), -1)


def is_category(value: Any) -> bool:
    return isinstance(getattr(value, "dtype", None), pd.CategoricalDtype)


def as_category(value: Any) -> pd.Series | None:
    """The labels, if a factor's value is a category."""
    if isinstance(value, FactorValues) and metadata_of(value).kind.value == "categorical":
        return pd.Series(unwrap(value))
    return value if isinstance(value, pd.Series) and kind(value) == "O" else None


def kind(value: Any) -> str:
    """NumPy's letter for the type, with "O" for whatever is not a number or a date."""
    if isinstance(value, bool | int | float):
        return "b" if isinstance(value, bool) else "i" if isinstance(value, int) else "f"
    return getattr(getattr(value, "dtype", None), "kind", "O")


def number(value: Any) -> Any:
    """Truth values and integers as floats, which count, divide and do not overflow.

    A duration becomes its length in days.
    """
    value = unwrap(value)
    if is_category(value):
        raise DataError(
            f"{getattr(value, 'name', None) or 'this'} is a category "
            f"({listing(value.dtype.categories)}), not a number. Compare it with a level, or "
            "give each level a number with .map({...})."
        )
    if kind(value) == "m":
        return value / np.timedelta64(1, "D")
    if kind(value) not in "biu":
        return value
    return value.astype(float) if hasattr(value, "astype") else np.float64(value)


def truth(value: Any) -> Any:
    """The value as True and False. Of numbers, only 1 and 0 will do."""
    value = unwrap(value)
    if kind(value) == "b":
        return value
    if kind(value) in "iuf" and np.isin(value, (0, 1)).all():
        return value == 1
    raise DataError(
        "a condition must be true or false, or 1 or 0. Write a comparison, as in x != 0."
    )


def binary(name: str, left: Any, right: Any) -> Any:
    """Apply the operator whose class in `ast` has this name, such as "Add"."""
    left, right = unwrap(left), unwrap(right)
    kinds = {kind(left), kind(right)}
    if name in ("BitAnd", "BitOr"):
        is_mask = kinds <= {"i", "u"} and int in (type(left), type(right))  # as in k & 1
        operands = (left, right) if is_mask else (truth(left), truth(right))
        return (operator.and_ if name == "BitAnd" else operator.or_)(*operands)
    apply = getattr(operator, _ARITHMETIC[name])
    if isinstance(left, list | tuple | str) or isinstance(right, list | tuple | str):
        return apply(left, right)
    if name in ("LShift", "RShift", "BitXor") or (name == "Mult" and kinds == {"b"}):
        return apply(left, right)
    if "m" in kinds and name != "Pow":  # durations add to each other, and to dates
        return apply(*(each if kind(each) == "m" else number(each) for each in (left, right)))
    if name == "Pow" and kinds == {"b"}:
        raise DataError("^ is a power. For one condition or the other, but not both, write !=.")
    result = apply(number(left), number(right))
    # Whole numbers stay whole where they can, for the sake of labels and positions.
    were_whole = kinds <= set("biu") and name != "Div"
    if were_whole and np.all((result % 1 == 0) & (abs(result) < 2**53)):
        return result.astype(np.int64) if np.ndim(result) else int(result)
    return result


def unary(name: str, value: Any) -> Any:
    if name == "Invert":
        return np.logical_not(truth(value))
    if type(value) not in (int, float):
        value = unwrap(value) if kind(value) in "im" else number(value)
    return -value if name == "USub" else value


def compare(name: str, left: Any, right: Any, learning: bool) -> Any:
    """Compare two sides, by the function that has this name in Python's operator module."""
    left, right = unwrap(left), unwrap(right)
    apply = getattr(operator, name)
    if is_category(left) and is_category(right) and name in ("eq", "ne"):
        return apply(left.astype(object), right.astype(object))
    if name not in ("eq", "ne"):
        left, right = (_in_order(side, learning) for side in (left, right))
    if np.isscalar(right):
        (right,) = comparable(left, [right], learning)
    elif np.isscalar(left):
        (left,) = comparable(right, [left], learning)
    return apply(left, right)


def _in_order(side: Any, learning: bool) -> Any:
    """One side of < or >, in a type that has an order."""
    if not is_category(side) or side.dtype.ordered:
        return side
    if holds_dates(side):
        return as_dates(side)
    if not learning:
        raise DataError("a level that training lacked has no place in the order. Correct it.")
    raise DataError(
        f"the levels {listing(side.dtype.categories)} have no order. Use == or .isin([...]), or "
        "make the column an ordered category."
    )


def comparable(column: Any, values: list[Any], learning: bool) -> list[Any]:
    """The values as the column spells them. In training, at least one must occur."""
    if not np.ndim(column):
        return values
    name = getattr(column, "name", None) or "the column"
    if kind(column) in "biuf":
        if words := [value for value in values if isinstance(value, str)]:
            holds = "True and False" if kind(column) == "b" else "numbers"
            text = words[0]
            raise DataError(f"{name} holds {holds}, and never the text {text!r}. Drop the quotes.")
        return values
    if is_category(column):
        levels = list(column.dtype.categories)
    elif types.is_string_dtype(column) and np.ndim(column) == 1:
        levels = list(pd.unique(column))
    else:
        return values
    if levels and all(isinstance(level, pd.Timestamp) for level in levels):
        return values
    spelt = {tidy_name(level): level for level in levels}
    found = [value if value in levels else spelt.get(tidy_name(value), value) for value in values]
    if learning and (never := [value for value in found if value not in levels]):
        # A list may well hold a level that these rows lack, but not a slip for one that they have.
        unlisted = [str(level) for level in levels if level not in found]
        slips = [value for value in never if look_alikes.is_slip(str(value), unlisted)]
        if slips or len(never) == len(found):
            value = (slips or never)[0]
            raise DataError(
                f"{name} never takes the value {value!r}. Its levels are {listing(levels, 20)}."
            )
        warn(f"{name} never takes the value {never[0]!r}. Its levels are {listing(levels, 20)}.")
    return found
