"""Turn columns of cells into columns of numbers, truth values, dates or text."""

import datetime
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError, OptionError, nearest
from btma.files import numbers
from btma.files.grid import Table
from btma.files.workbook import Uncomputed

_ROW_NAMES = ("", "Unnamed: 0", "rownames", "row.names", "...1")
_TRUTH = {"true": True, "false": False}


def to_frame(
    table: Table,
    decimal: str | None,
    sep: str | None,
    missing: Collection[str],
    text: Collection[str],
) -> pd.DataFrame:
    for name in text:
        if name not in table.names:
            raise OptionError(f"The file has no column {name!r}. {nearest(name, table.names)}")
    blanks = numbers.MISSING | {word.casefold() for word in missing}
    columns = [
        _Column(name or f"column_{j + 1}", cells, table.lines, blanks, bool(missing), decimal)
        for j, (name, cells) in enumerate(zip(table.names, table.columns, strict=True))
    ]
    # A column like 1,234 cannot tell its own decimal mark, so it takes that of the other columns.
    marks = {column.mark for column in columns if column.name not in text} - {None}
    usual = marks.pop() if len(marks) == 1 else None
    frame = pd.DataFrame(
        {
            column.name: column.as_text().astype("category")
            if column.name in text
            else column.convert(usual, sep, labels=j == 0 and table.names[0] in _ROW_NAMES)
            for j, column in enumerate(columns)
        }
    )
    return _with_row_names(frame) if table.names[0] in _ROW_NAMES else frame


def _with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    labels = frame.iloc[:, 0]
    if not labels.is_unique or labels.dtype.kind == "f":
        return frame
    rest = frame.iloc[:, 1:]
    counts = labels.tolist() in (list(range(len(frame))), list(range(1, len(frame) + 1)))
    return rest if counts else rest.set_axis(pd.Index(labels, name=None).rename(None))


class _Column:
    def __init__(
        self,
        name: str,
        cells: tuple[Any, ...],
        lines: list[int],
        blanks: Collection[str],
        has_own_blanks: bool,
        decimal: str | None,
    ) -> None:
        self.name, self.cells, self.lines, self.blanks = name, cells, lines, blanks
        self.plain: np.ndarray | None = None
        self.counts: Counter[Any] = Counter()
        for mark in "" if has_own_blanks else decimal or ".,":
            if (plain := _plain_numbers(cells, mark)) is not None:
                self.plain = plain
                self.mark = mark if any(mark in cell for cell in cells) else decimal
                return
        self.counts.update(cell for cell in cells if not self._is_blank(cell))
        self.mark = decimal or self._own_mark()

    def as_text(self) -> pd.Series:
        return pd.Series([None if self._is_blank(cell) else str(cell) for cell in self.cells])

    def convert(self, usual: str | None, sep: str | None, labels: bool) -> pd.Series:
        if self.plain is not None:
            return pd.Series(self.plain)
        for cell in self.counts:
            if isinstance(cell, Uncomputed):
                raise DataError(
                    f"{self._where(cell)}, a formula saved without its value. "
                    "Open the workbook in a spreadsheet, and save it again."
                )
        if self.counts and all(str(cell).casefold() in _TRUTH for cell in self.counts):
            truth = pd.Series([_TRUTH.get(str(cell).casefold()) for cell in self.cells])
            return truth if truth.dtype == bool else truth.astype("boolean")
        if self.counts and all(isinstance(cell, datetime.date) for cell in self.counts):
            return pd.to_datetime(self.as_text(), format="ISO8601")

        mark = self.mark or usual
        values = {cell: _value(cell, mark or ".") for cell in self.counts}
        words = [
            cell
            for cell, value in values.items()
            if value is None and str(cell).casefold() not in numbers.MISSING_AMONG_NUMBERS
        ]
        count = sum(self.counts[cell] for cell, value in values.items() if value is not None)
        if words or (values and not count):
            filled = count + sum(self.counts[word] for word in words)
            if labels or not numbers.is_meant_as_numbers(count, filled, len(values) - len(words)):
                return self.as_text()
            raise DataError(
                f"{self._where(words[0])}, among numbers. Correct it, list it in the missing "
                "option, or list the column in the text option to read it as a category."
            )
        if mark is None:
            self._check_unambiguous(values, sep)
        column = pd.Series([values.get(cell) for cell in self.cells], dtype=float)
        whole = ((column % 1 == 0) & (column.abs() < 2**53)).all()
        pointless = whole and not any((mark or ".") in str(cell) for cell in values)
        return column.astype(np.int64) if pointless else column

    def _is_blank(self, cell: Any) -> bool:
        return str(cell).casefold() in self.blanks

    def _own_mark(self) -> str | None:
        """The decimal mark that most cells can only be read with, if the column is of numbers."""
        votes: Counter[str] = Counter()
        readable = 0
        for cell, count in self.counts.items():
            fitting = [mark for mark in ".," if _value(cell, mark) is not None]
            readable += count * bool(fitting)
            if len(fitting) == 1:
                votes[fitting[0]] += count
        return votes.most_common(1)[0][0] if votes and 2 * readable > self.counts.total() else None

    def _check_unambiguous(self, values: dict[Any, float | None], sep: str | None) -> None:
        for cell, value in values.items():
            other = _value(cell, ",")
            # Where no semicolon hints at a decimal comma, 1.234 means what it does in Python.
            if other not in (None, value) and ("," in cell or sep == ";"):
                raise DataError(
                    f"{self._where(cell)}, which may be {value:g} or {other:g}. "
                    "Set the decimal option to '.' or ','."
                )

    def _where(self, cell: Any) -> str:
        row = self.cells.index(cell)
        return f"Column {self.name!r} has {str(cell)!r} in row {row + 1} (line {self.lines[row]})"


def _value(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, str):
        return numbers.parse(cell, decimal)
    return float(cell) if isinstance(cell, int | float) else None


def _plain_numbers(cells: tuple[Any, ...], mark: str) -> np.ndarray | None:
    """The quick way, for a column of integers or of numbers whose decimal mark is evident."""
    try:
        joined = "\n".join("NA" if cell == "" else cell for cell in cells) + "\n"
        if not re.fullmatch(rf"[-+0-9eE{mark}\n]+", joined.replace("NA\n", "\n")):
            return None
        if mark not in joined and "NA" not in joined:
            return np.array(cells, dtype=np.int64)
        if mark in joined and not re.search(
            rf"[{mark}](?![0-9]{{3}}\n)|(?<![0-9])0[{mark}]", joined
        ):
            return None
        values = np.array(joined.replace(mark, ".").replace("NA", "nan").split("\n")[:-1], float)
    except (TypeError, ValueError, OverflowError):
        return None
    return values if len(values) == len(cells) else None
