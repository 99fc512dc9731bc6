"""Rows of cells from an xlsx workbook."""

import io
import warnings
import zipfile
from typing import Any

from btma.errors import DataError, OptionError, listing, nearest
from btma.files.grid import Row, clean, is_number
from btma.machine import check_memory


class Uncomputed(str):
    """The text of a formula that was saved without its value."""


def read_rows(raw: bytes, sheet: str | int | None) -> list[Row]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(entry.file_size for entry in archive.infolist())
    check_memory(
        5.0 * unpacked, "The workbook", "Keep fewer rows or columns, or save it as Parquet."
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, which we do not read
        values, formulas = (_open(raw, data_only) for data_only in (True, False))
        names = [each.title for each in values.worksheets]
        if sheet is None:
            visible = [each.title for each in values.worksheets if each.sheet_state == "visible"]
            return _only_table({name: _rows(values[name], formulas[name]) for name in visible})
        if isinstance(sheet, int) and 0 <= sheet < len(names):
            sheet = names[sheet]
        if sheet not in names:
            raise OptionError(f"The workbook has no sheet {sheet!r}. {nearest(sheet, names)}")
        return _rows(values[sheet], formulas[sheet])


def _open(raw: bytes, data_only: bool) -> Any:
    import openpyxl

    return openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)


def _rows(values: Any, formulas: Any) -> list[Row]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs declare a smaller range than they fill
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    return [Row(line, list(map(_cell, *pair))) for line, pair in enumerate(pairs, start=1)]


def _cell(cell: Any, formula: Any) -> Any:
    if cell.value is None:
        computed = formula is None or cell.data_type == "str"  # a formula may yield empty text
        return "" if computed else Uncomputed(formula)
    return clean(cell.value) if isinstance(cell.value, str) else cell.value


def _only_table(sheets: dict[str, list[Row]]) -> list[Row]:
    """The one sheet that holds data, beside any that are empty or hold notes."""
    tables = [
        name
        for name, rows in sheets.items()
        if sum(len(row.cells) > 1 and any(map(is_number, row.cells)) for row in rows[:200]) > 2
    ]
    if len(tables) > 1:
        raise DataError(
            f"The workbook has data on several sheets: {listing(tables)}. "
            "Choose one with the sheet option."
        )
    return sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])
