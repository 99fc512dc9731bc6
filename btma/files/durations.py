"""Lengths of time, as text files and workbooks write them."""

import datetime
import re
from typing import Any

_CLOCK = re.compile(
    r"(?P<sign>-)?((?P<days>\d+) days?,? )?(?P<hours>\d+):(?P<minutes>[0-5]\d)"
    r":(?P<seconds>[0-5]\d([.,]\d+)?)"
)
_ISO = re.compile(
    r"(?P<sign>-)?P((?P<days>\d+)D)?T(?=\d)((?P<hours>\d+)H)?((?P<minutes>\d+)M)?"
    r"((?P<seconds>\d+([.,]\d+)?)S)?"
)
_BEFORE_ZERO = re.compile(r"(-\d+) days?,? \+?(.*)")  # Python writes −1 hour as -1 day, 23:00:00


def parse(cell: Any) -> datetime.timedelta | None:
    """The length of a cell such as 1:30:00 or PT1H30M, or None. 1:30 has no known unit."""
    if isinstance(cell, datetime.timedelta):
        return cell
    if negative := _BEFORE_ZERO.fullmatch(text := str(cell)):
        rest = parse(negative[2])
        return None if rest is None else datetime.timedelta(days=int(negative[1])) + rest
    if (found := _CLOCK.fullmatch(text) or _ISO.fullmatch(text)) is None:
        return None
    units = ("days", "hours", "minutes", "seconds")
    parts = {unit: float((found[unit] or "0").replace(",", ".")) for unit in units}
    if parts["days"] + parts["hours"] / 24 > 1e5:  # pandas holds about 290 years
        return None
    length = datetime.timedelta(**parts)
    return -length if found["sign"] else length


def from_days(days: float) -> datetime.timedelta:
    """A spreadsheet's number, to the millisecond, which is all that it shows."""
    return datetime.timedelta(milliseconds=round(days * 86_400_000))


def is_time_format(code: str) -> bool:
    """Whether a spreadsheet's format for dates shows only hours, minutes or seconds."""
    elapsed = re.search(r"\[(h+|m+|s+)\]", code, re.IGNORECASE)
    letters = re.sub(r'"[^"]*"|\\.|\[[^\]]*\]', "", code).lower()
    return bool(elapsed or re.search("[hs]", letters)) and not re.search("[dy]", letters)
