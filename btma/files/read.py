"""`read_table`: tell a file's format, and hand it to that format's reader."""

import os
import struct
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from btma.errors import BtmaError, DataError, check_choice, check_count, nearest, warn
from btma.files import delimited, grid, typed, workbook
from btma.machine import check_memory, require

_TOO_LARGE = "Keep fewer rows or columns."


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
    missing: Collection[str] = (),
    text: Collection[str] = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Stata or Parquet file.

    Encoding, separator, decimal mark and header are detected. Where the file leaves one in doubt,
    the error names the option that settles it. Stata and Parquet files need no options.

    Parameters
    ----------
    path : str or path
        A local file.
    sep : str, optional
        The character between fields.
    decimal : {".", ","}, optional
        The decimal mark. The other is then a thousands separator.
    encoding : str, optional
        The text's encoding, such as ``"cp1251"``.
    header : int, optional
        The line that holds the column names, counted from 1.
    sheet : str or int, optional
        A workbook's sheet, by name, or by position from 0.
    missing : list of str
        More spellings of a missing value, such as ``["-999"]``.
    text : list of str
        Columns to read as categories, even if they hold numbers.

    Returns
    -------
    pandas.DataFrame
        A first column with no name, such as R's row names, becomes the index.

    Raises
    ------
    DataError
        If the file is damaged or ambiguous, or a column of numbers holds a stray word.
    TooLargeError
        If the table would not fit in memory.
    """
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if header is not None:
        check_count("header", header)
    missing, text = ([x] if isinstance(x, str) else list(map(str, x)) for x in (missing, text))
    file = Path(path).expanduser()
    try:
        with file.open("rb") as stream:
            start = stream.read(16)
        if start.startswith(b"PAR1"):
            return _parquet(file)
        if start.startswith(b"<stata_dta>") or file.suffix.lower() == ".dta":
            return _stata(file)
        if start.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
            raise DataError(
                f"{file.name!r} is compressed, protected by a password, or an old xls workbook. "
                "Save it as CSV or xlsx."
            )
        # As Python strings, cells take some twenty times the room they do in the file.
        check_memory(20.0 * file.stat().st_size, f"Reading {file.name!r}", _TOO_LARGE)
        if is_workbook := start.startswith(b"PK\x03\x04"):
            rows = workbook.read_rows(file.read_bytes(), sheet)
        else:
            rows, sep = delimited.read_rows(file.read_bytes(), encoding, sep)
    except BtmaError:
        raise
    except FileNotFoundError:
        beside = [each.name for each in file.parent.glob("*.*")]
        hint = nearest(file.name, beside) if beside else "Check the path."
        raise DataError(f"There is no file {str(file)!r}. {hint}") from None
    except (OSError, ValueError, KeyError, SyntaxError, zipfile.BadZipFile, struct.error) as error:
        raise DataError(
            f"{file.name!r} cannot be read ({error}). "
            "Check that it is a whole CSV, TSV, xlsx, Stata or Parquet file."
        ) from error
    table = grid.find_table(rows, header, delimited=not is_workbook)
    return typed.to_frame(table, decimal, sep, missing, text)


def _parquet(file: Path) -> pd.DataFrame:
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet")
    about = parquet.read_metadata(file)
    check_memory(24.0 * about.num_rows * about.num_columns, f"Reading {file.name!r}", _TOO_LARGE)
    return pd.read_parquet(file)


def _stata(file: Path) -> pd.DataFrame:
    check_memory(10.0 * file.stat().st_size, f"Reading {file.name!r}", _TOO_LARGE)
    frame = pd.read_stata(file, preserve_dtypes=False)
    for name, column in frame.items():
        if not isinstance(column.dtype, pd.CategoricalDtype):
            if column.dtype.kind == "O":
                frame[name] = column.str.strip().replace("", np.nan)
        elif not all(isinstance(level, str) for level in column.cat.categories):
            warn(
                f"Only some values of {name!r} have labels, so it was read as numbers. "
                "If the labelled ones are codes for a missing value, replace them."
            )
            frame[name] = pd.read_stata(file, columns=[name], convert_categoricals=False)[name]
    return frame
