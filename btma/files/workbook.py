"""Rows of cells from a workbook: choose the sheet, and read it as it looks."""

import io
import re
import zipfile

from btma.errors import DataError, OptionError, listing, nearest, warn
from btma.files.grid import Row
from btma.files.names import matches
from btma.files.numbers import is_number
from btma.files.options import Options
from btma.files.sheets import TOO_LARGE, Cells, Sheet
from btma.machine import check_memory

# Narrower than a footer's words: inside a table, "Average" may be a label.
_TOTAL = re.compile(r"(grand |sub[- ]?)?totals?:?", re.IGNORECASE)


def read_rows(raw: bytes, options: Options) -> list[Row]:
    sheets = _sheets(raw)
    cells = _only_table(sheets) if options.sheet is None else _find(sheets, options.sheet).read()
    _fill_merged(cells)
    _tell_of_hidden(cells, set(options.skip))
    return [Row(i + 1, cells.rows.get(i, [])) for i in range(max(cells.rows, default=-1) + 1)]


def _sheets(raw: bytes) -> list[Sheet]:
    from btma.files import ods, xls, xlsx  # their libraries are slow to import

    if not raw.startswith(b"PK"):
        return xls.sheets(raw)
    archive = zipfile.ZipFile(io.BytesIO(raw))
    unpacked = sum(entry.file_size for entry in archive.infolist())
    check_memory(5.0 * unpacked, "The workbook", TOO_LARGE)
    return (ods if "content.xml" in archive.namelist() else xlsx).sheets(archive)


def _find(sheets: list[Sheet], sheet: str | int) -> Sheet:
    names = [each.name for each in sheets]
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        return sheets[sheet]
    if len(found := matches(sheet, names)) != 1:
        raise OptionError(f"The workbook has no sheet {sheet!r}. {nearest(sheet, names)}")
    return sheets[found[0]]


def _only_table(sheets: list[Sheet]) -> Cells:
    """The one sheet that holds data, beside any that are hidden, empty or hold notes."""
    read = {sheet.name: sheet.read() for sheet in sheets if sheet.visible}

    def is_table(cells: Cells) -> bool:
        top = list(cells.rows.values())[:200]
        return sum(len(row) > 1 and any(map(is_number, row)) for row in top) > 2

    tables = [name for name, cells in read.items() if is_table(cells)]
    if len(tables) > 1:
        raise DataError(
            f"The workbook has data on several sheets: {listing(tables)}. "
            "Choose one with the sheet option."
        )
    longest = max(read.values(), key=lambda cells: len(cells.rows), default=Cells())
    return read[tables[0]] if tables else longest


def _fill_merged(cells: Cells) -> None:
    """Copy a cell that is merged down several rows into each, but for empty rows and totals."""
    last = max(cells.rows, default=0)
    for rows, column in cells.merged:
        for value in cells.rows.get(rows.start, [])[column : column + 1]:
            for row in range(rows.start + 1, min(rows.stop, last + 1)):
                beside = (cell for cell in cells.rows.get(row, [])[column + 1 :] if cell != "")
                if row in cells.rows and not _TOTAL.fullmatch(str(next(beside, ""))):
                    cells.put(row, column, value)


def _tell_of_hidden(cells: Cells, skipped: set[int]) -> None:
    """Warn of the hidden rows and columns that hold data."""
    last, width = max(cells.rows, default=0), max(map(len, cells.rows.values()), default=0)
    rows = {i + 1 for each in cells.hidden_rows for i in each[: last + 1] if i in cells.rows}
    hidden = (j for each in cells.hidden_columns for j in each[:width])
    columns = [j + 1 for j in hidden if any(any(row[j : j + 1]) for row in cells.rows.values())]
    if rows := rows - skipped:
        warn(f"Hidden rows ({listing(sorted(rows), 30)}) were read. To omit them, use skip.")
    if columns:
        warn(f"Hidden columns (number {listing(columns)}) were read, and 'y ~ .' would use them.")
