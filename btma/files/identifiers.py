"""Keep distinct identifiers distinct, and notice those whose digits are already lost.

A float holds whole numbers exactly only up to 2⁵³, which has 16 digits, and has no leading zeros.
"""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError, warn

LONG = 2**53
NAME = re.compile(
    r"(?i:(.*[\W_])?(id|key|code|no|nr)|id[\W_].*|index|row(s|[\W_]?n\w*)?|obs|unnamed: \d+)"
    r"|.*[a-z](ID|Id)"
)
_DIGITS = re.compile(r"[-+]?(\d+|\d{1,3}(\D\d{3}){2,})", re.ASCII)
_POINT_ZERO = re.compile(r"([-+]?\d+)[.,](0|00|0000+)", re.ASCII)  # 1.000 may be a thousand
_SAMPLE = 10_000  # values that are searched for signs of rounding
_LOST = (
    "{} seems to have lost its last digits: {}. Identifiers that differed only there are now one. "
    "Go back to their source, and keep them as text."
)


def is_long(column: pd.Series) -> bool:
    """Whether a column holds numbers too large for a float to tell from their neighbours."""
    return column.dtype.kind in "iuf" and bool(((column >= LONG) | (column <= -LONG)).any())


def ready_for_gaps(column: pd.Series) -> pd.Series:
    """Long integers in a type that a missing value cannot turn into floats; others as they are."""
    return column.convert_dtypes() if column.dtype.kind in "iu" and is_long(column) else column


def whole_numbers(cells: Iterable[Any]) -> dict[Any, int] | None:
    """The exact value of each cell; None unless all are whole numbers that have kept their digits.

    A decimal point, as in 17.0, suggests that they were floats, unless one is too exact for that.
    """
    values: dict[Any, int] = {}
    has_points = False
    for cell in cells:
        if isinstance(cell, int):
            values[cell] = cell
        elif isinstance(cell, str) and _DIGITS.fullmatch(cell):
            values[cell] = int(re.sub(r"[^-\d]", "", cell))
        elif isinstance(cell, str) and (found := _POINT_ZERO.fullmatch(cell)):
            values[cell], has_points = int(found[1]), True
        else:
            return None
    if has_points and all(_may_be_a_float(value) for value in values.values()):
        return None
    return values


def _may_be_a_float(value: int) -> bool:
    """Whether a float could have been printed so, in full or with its shortest digits."""
    return value in (float(value), int(Decimal(repr(float(value)))))


def told_apart_by_zeros(cells: Iterable[Any]) -> bool:
    """Whether two cells differ only in their leading zeros, as 07 and 7 do."""
    digits = {text for text in map(str, cells) if text.isdecimal()}
    return len({text.lstrip("0") for text in digits}) < len(digits)


def check_not_rounded(column: pd.Series, what: str) -> None:
    """Refuse identifiers if some may have become one by losing digits. `what` names them."""
    if (cause := _rounding(column)) and column.dropna().duplicated().any():
        raise DataError(
            _LOST.format(what, cause) + " If no digit is lost, make the column text yourself."
        )


def check_read(column: pd.Series, name: str) -> None:
    """Warn of lost digits, if the name, or shared leading digits, suggest identifiers."""
    if column.dtype.kind in "iuf":
        first = column.array[:_SAMPLE].to_numpy(float, na_value=np.nan)
        low, high = np.fmin.reduce(first, initial=np.inf), np.fmax.reduce(first, initial=0)
        are_identifiers = NAME.fullmatch(name) or (high >= 1e11 and high - low < 1e-4 * high)
        if are_identifiers and (cause := _rounding(column)):
            warn(_LOST.format(f"Column {name!r}", cause))


def _rounding(column: pd.Series) -> str:
    """The sign that these whole numbers were rounded on their way here; empty if there is none."""
    is_large = column.abs() >= 2**24 if column.dtype.kind in "iuf" else []
    large = [abs(value) for value in column[is_large].unique()[:_SAMPLE].tolist()]
    if not large or any(value % 1 for value in large):  # an infinity fails this too
        return ""
    large = list(map(int, large))
    digits = max(len(str(value).rstrip("0")) for value in large)
    if column.dtype.kind == "f" and max(large) >= LONG:
        return "it holds floating-point numbers, which keep about 16"
    if max(large) >= 10**15 and digits <= 15:
        return "no value has more than 15 before its zeros, which is all that a spreadsheet keeps"
    if max(large) >= 10**11 and digits <= 6:
        return "no value has more than 6 before its zeros, as when it is saved as 1.23457E+11"
    if digits > 6 and len(large) > 9 and all(int(np.float32(v)) == v for v in large):
        return "every value fits a single-precision number, such as Stata's float, which keeps 7"
    return ""
