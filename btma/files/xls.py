"""The sheets of an Excel 97–2003 workbook."""

import functools
import io
from typing import Any

import xlrd

from btma.errors import DataError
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
        Sheet(sheet.name, not sheet.visibility, functools.partial(_read, sheet, book.datemode))
        for sheet in book.sheets()
    ]


def _read(sheet: Any, date_mode: int) -> Cells:
    cells = Cells(
        merged=[(range(top, bottom), left) for top, bottom, left, _ in sheet.merged_cells],
        hidden_rows=[range(i, i + 1) for i, row in sheet.rowinfo_map.items() if row.hidden],
        hidden_columns=[range(j, j + 1) for j, each in sheet.colinfo_map.items() if each.hidden],
    )
    convert = {
        xlrd.XL_CELL_NUMBER: as_shown,
        xlrd.XL_CELL_DATE: lambda days: xlrd.xldate_as_datetime(days, date_mode),
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: lambda code: xlrd.error_text_from_code.get(code, "#VALUE!"),
    }
    for i, row in enumerate(sheet.get_rows()):
        for j, cell in enumerate(row):
            cells.put(
                i, j, convert[cell.ctype](cell.value) if cell.ctype in convert else cell.value
            )
    return cells
