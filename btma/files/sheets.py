"""A sheet, as the reader of each kind of workbook hands it over."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from btma.files.grid import clean
from btma.machine import check_memory

TOO_LARGE = "Keep fewer rows or columns, or save it as Parquet."


class Uncomputed(str):
    """The text of a formula that was saved without its value."""


def as_shown(value: Any) -> Any:
    """A whole number as an integer, for the formats that store every number as a float."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


@dataclass
class Cells:
    """The values and layout of one sheet.

    Rows and columns count from 0. An error cell holds its text, such as #DIV/0!.
    """

    rows: dict[int, list[Any]] = field(default_factory=dict)
    merged: list[tuple[range, int]] = field(default_factory=list)  # rows, and the first column
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    _size: int = 0
    _checked: int = 0

    def put(self, row: int, column: int, value: Any) -> None:
        if type(value) is str and not (value := clean(value)):
            return
        cells = self.rows.setdefault(row, [])
        if (gap := column + 1 - len(cells)) > 0:
            self._size += gap
            if self._size > 1.5 * self._checked:  # a small file can stand for a vast grid
                check_memory(50.0 * self._size, "The workbook", TOO_LARGE)
                self._checked = self._size
            cells += [""] * gap
        cells[column] = value


class Sheet(NamedTuple):
    name: str
    visible: bool
    read: Callable[[], Cells]
