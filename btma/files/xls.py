"""The sheets of an Excel 97–2003 workbook."""

import functools
import io
from typing import Any

import xlrd

from btma.errors import DataError
from btma.files import durations
from btma.files.sheets import Cells, Sheet, as_shown


def sheets(raw: bytes) -> list[Sheet]:
    try:
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, logfile=io.StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise DataError(
            f"The workbook is damaged, or protected by a password ({error}). "
            "Save it as CSV or xlsx, without one."
        ) from None
    return [
        Sheet(sheet.name, not sheet.visibility, functools.partial(_read, sheet, book))
        for sheet in book.sheets()
    ]


def _read(sheet: Any, book: Any) -> Cells:
    cells = Cells(
        merged=[(range(top, bottom), left) for top, bottom, left, _ in sheet.merged_cells],
        hidden_rows=[range(i, i + 1) for i, row in sheet.rowinfo_map.items() if row.hidden],
        hidden_columns=[range(j, j + 1) for j, each in sheet.colinfo_map.items() if each.hidden],
    )
    for i, row in enumerate(sheet.get_rows()):
        for j, cell in enumerate(row):
            cells.put(i, j, _value(cell, book))
    return cells


def _value(cell: Any, book: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return as_shown(cell.value)
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
    if cell.ctype == xlrd.XL_CELL_DATE:
        code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
        if durations.is_time_format(code or ""):
            return durations.from_days(cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)
    return cell.value
