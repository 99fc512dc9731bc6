"""The functions that a formula may call: formulaic's, and the common ones of R and Stata."""

import inspect
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues
from formulaic.transforms import TRANSFORMS, C
from formulaic.transforms.contrasts import TreatmentContrasts

from btma.errors import DataError
from btma.files.numbers import read_number, without_flag
from btma.formula.columns import CLOCK
from btma.formula.dates import as_dates, holds_dates
from btma.formula.language.operators import is_category, kind, number, truth, unwrap


def _factor(x: Any, levels: Any = None) -> Any:
    x = unwrap(x)
    if kind(x) == "f" and np.all((x % 1 == 0) & (abs(x) < 2**53)):
        x = x.astype(np.int64)
    return C(x, levels=levels)


def _relevel(x: Any, ref: Any) -> Any:
    x = unwrap(_factor(x))
    reference = read_number(ref) if kind(x) in "if" and type(ref) is str else ref
    return C(x, TreatmentContrasts(reference))


def _as_numeric(x: Any) -> Any:
    if isinstance(x, FactorValues):
        raise DataError("R would number the levels. Give each its number with .map({...}).")
    if not isinstance(x, pd.Series) or kind(x) in "biufm":
        return number(x)
    if kind(x) == "M" or holds_dates(x):
        return (as_dates(x).dt.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
    values = x.astype(str).map({text: _number_in(text.strip()) for text in x.astype(str).unique()})
    if values.isna().any():
        raise DataError(
            f"{x[values.isna()].iloc[0]!r} is not a number. Give each level one with .map({{...}})."
        )
    return values.astype(float)


def _number_in(text: str) -> float | None:
    """The number in text such as "3", "3 p" or "3 [agree]". 1:30 is one and a half."""
    if clock := CLOCK.fullmatch(text):
        return math.copysign(abs(int(clock[1])) + float(clock[2]) / 60, float(clock[1]))
    return read_number(without_flag(re.sub(r"(?<=\d) \[.*\]$", "", text)))


def _as_character(x: Any) -> Any:
    text = pd.Series(unwrap(x)).astype(str)
    return text.str.removesuffix(".0") if kind(x) == "f" else text


def _ifelse(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(truth(condition), unwrap(yes), unwrap(no))


def _log(x: Any, base: Any = None) -> Any:
    return np.log(number(x)) if base is None else np.log(number(x)) / np.log(number(base))


def _round(x: Any, digits: int = 0, ndigits: int = 0) -> Any:
    places = digits or ndigits  # R's name for it, or Python's
    if places % 1:
        raise DataError("round takes a number of digits, as in round(x, 1).")
    return np.round(number(x), int(places)) if np.ndim(x) or places else round(x)


def _lag(x: Any, k: Any = 1, offset: Any = None, n: Any = None) -> Any:
    """The column shifted down. R calls the distance k, formulaic offset, and dplyr n."""
    return x.shift(next(i for i in (offset, n, k) if i is not None))


def _rowwise(pairwise: np.ufunc) -> Callable[..., Any]:
    return lambda *each: pairwise.reduce(np.broadcast_arrays(*map(number, each)))


def _overall(statistic: Callable[..., Any], rowwise: str) -> Callable[..., Any]:
    """One of Python's min, max and sum, with R's meaning for a column."""

    def apply(x: Any, *more: Any) -> Any:
        if not more:
            is_quick = kind(x) in "biuf" or (is_category(x) and x.dtype.ordered)
            return getattr(x, statistic.__name__)() if is_quick and np.ndim(x) else statistic(x)
        if any(np.ndim(each) for each in (x, *more)):  # R takes all the rows, and Stata each one
            raise DataError(f"it takes one column. To work row by row, write {rowwise}.")
        return statistic([x, *more])

    return apply


_UFUNCS = "abs sqrt log1p expm1 sin cos tan sinh cosh tanh floor ceil sign trunc"
_ROW_WISE: dict[str, Any] = {
    **{name: each for name, each in TRANSFORMS.items() if name not in ("lag", "Q")},
    **{name: getattr(np, name) for name in _UFUNCS.split()},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "ceiling": np.ceil,
    "ln": np.log,
    "log": _log,
    "exp10": lambda x: 10 ** number(x),  # formulaic's is x to the tenth
    "round": _round,
    "pmin": _rowwise(np.minimum),
    "pmax": _rowwise(np.maximum),
    "ifelse": _ifelse,
    "cond": _ifelse,
    "factor": _factor,
    "as_factor": _factor,
    "relevel": _relevel,
    "as_numeric": _as_numeric,
    "as_double": _as_numeric,
    "as_integer": lambda x: np.trunc(_as_numeric(x)),
    "as_character": _as_character,
    "as_Date": as_dates,
    "year": lambda x: as_dates(x).dt.year,
    "quarter": lambda x: as_dates(x).dt.quarter,
    "month": lambda x: as_dates(x).dt.month,
}
FUNCTIONS: dict[str, Any] = _ROW_WISE | {
    "pi": np.pi,
    "c": lambda *values: list(values),
    "mean": lambda x: np.mean(number(x)),
    "median": lambda x: pd.Series(number(x)).median(skipna=False),
    "sd": lambda x: np.std(number(x), ddof=1),
    "var": lambda x: np.var(number(x), ddof=1),
    "quantile": lambda x, probs: np.quantile(number(x), probs),
    "min": _overall(min, "pmin(x, z)"),
    "max": _overall(max, "pmax(x, z)"),
    "sum": _overall(sum, "I(x + z)"),
    "lag": _lag,
    "lead": lambda x, k=1, n=None: x.shift(-(k if n is None else n)),
    "diff": lambda x, lag=1: x.diff(lag),
}
_KNOWN_ROW_WISE = {id(each) for each in (*_ROW_WISE.values(), np.where, np.clip)}


def is_stateful(function: Any) -> bool:
    """Whether it is a transform, such as poly, that keeps what it learns in an argument `_state`.

    That argument is formulaic's documented interface for a stateful transform.
    """
    return inspect.isfunction(function) and "_state" in inspect.signature(function).parameters


def is_row_wise(function: Any) -> bool:
    """Whether a row's result is known not to depend on the other new rows."""
    is_ufunc = isinstance(function, np.ufunc) and function.signature is None
    return is_ufunc or id(function) in _KNOWN_ROW_WISE
