"""The files of Stata, SPSS and SAS, whose values may carry labels."""

import re
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import pandas as pd
import pyreadstat
from pandas.api import types

from btma.files.options import Codes

_READERS: dict[bytes, Callable[..., Any]] = {
    rb"<stata_dta>|[h-s][\x01\x02]\x01": pyreadstat.read_dta,
    rb"\$FL[23]": pyreadstat.read_sav,
    rb"(?s).{200,500}SPSSPORT": pyreadstat.read_por,
    rb"\0{12}\xc2\xea\x81\x60": pyreadstat.read_sas7bdat,
    rb"HEADER RECORD\*{7}LIB": pyreadstat.read_xport,
}
_MONTHS = {"m": 1, "q": 3, "h": 6}  # in each of Stata's periods


def reader_of(start: bytes) -> Callable[..., Any] | None:
    """pyreadstat's function for a file that starts with these bytes; or None."""
    return next((reader for mark, reader in _READERS.items() if re.match(mark, start)), None)


def read(
    reader: Callable[..., Any], stream: IO[bytes], encoding: str | None
) -> tuple[pd.DataFrame, dict[str, dict[Any, str]]]:
    """The table, and the value labels of the columns that have any."""
    is_stata = reader is pyreadstat.read_dta
    given = {"encoding": encoding} if encoding else {}
    frame, about = reader(stream, disable_datetime_conversion=is_stata, **given)
    for name, shown_as in about.original_variable_types.items():
        frame[name] = frame[name].infer_objects()  # integers with a gap come as objects
        if is_stata and (unit := re.match("%-?(?:t([cCdwmqh])|d)", shown_as)):
            frame[name] = _stata_dates(frame[name], unit[1] or "d")
        elif types.infer_dtype(frame[name]) == "date":
            frame[name] = pd.to_datetime(frame[name])
    return frame, about.variable_value_labels


def _stata_dates(counts: pd.Series, unit: str) -> pd.Series:
    """The first instant of each period since 1960. pyreadstat leaves most kinds as numbers."""
    whole = np.floor(counts.fillna(0)).to_numpy(np.int64)
    if unit in _MONTHS:
        dates = np.datetime64("1960-01") + whole * _MONTHS[unit]
    elif unit == "w":  # every year has 52
        dates = np.datetime64("1960") + whole // 52 + np.timedelta64(7, "D") * (whole % 52)
    else:
        dates = np.datetime64("1960-01-01", "D" if unit == "d" else "ms") + whole
    return pd.Series(dates.astype("M8[ms]")).where(counts.notna())


def apply(column: pd.Series, labels: dict[Any, str], codes: Codes, as_text: bool) -> pd.Series:
    """A category in the order of its values. A code matches a value, or failing that a label."""
    is_coded = codes.match_numbers(column.to_numpy())
    by_label = {value for value, label in labels.items() if codes.match(label)}
    if is_coded.any():
        by_label = {value for value in by_label if not labels[value].lstrip("-").isdecimal()}
    column = column.mask(column.isin(by_label) | is_coded)
    names = {value: label_of(value) for value in np.sort(column.dropna().unique()).tolist()}
    known = {value: labels[value] for value in names if value in labels}
    if not known:
        return column
    if len(known) < len(names) and not as_text:
        # They may be codes for no answer, or the ends of a scale. A formula asks which.
        return column.map(names | {v: f"{names[v]} [{label}]" for v, label in known.items()})
    levels = pd.Series(names | known)
    levels = levels.mask(levels.duplicated(keep=False), levels + " (" + pd.Series(names) + ")")
    return column.map(levels).astype(pd.CategoricalDtype(levels.array, ordered=True))


def label_of(value: Any) -> str:
    """A value as a text file would have it: a gap in the column must not turn 4 into 4.0."""
    if not isinstance(value, float | np.floating):
        return str(value)
    number = float(value)
    was_single = number % 1 and float(np.float32(number)) == number
    return str(np.float32(number) if was_single else number).removesuffix(".0")
