"""Turn a table of cells into a data frame, settling what a column cannot tell by itself."""

import re

import pandas as pd

from btma.errors import warn
from btma.files.column import Column
from btma.files.grid import Table
from btma.files.options import Codes, Options

_ROW_NAMES = ("", "Unnamed: 0", "rownames", "row.names", "...1")


def to_frame(table: Table, sep: str | None, options: Options) -> pd.DataFrame:
    names = [name or f"column_{j + 1}" for j, name in enumerate(table.names)]
    texts, codes = options.texts(names), options.codes(names)
    has_row_names = table.names[0] in _ROW_NAMES
    if has_row_names and len(set(table.columns[0])) == len(table.lines):
        codes[0] = Codes([])  # row 99 keeps its name
    columns = [
        Column(names[j], cells, codes[j], table.lines, options.decimal, j in texts)
        for j, cells in enumerate(table.columns)
    ]
    free = [column for j, column in enumerate(columns) if j not in texts]
    lists = [] if options.decimal else _lists(free, sep)
    # A column like 1,234 cannot tell its own decimal mark, so it takes that of the other columns.
    marks = {column.mark for column in free if column not in lists} - {None}
    usual = marks.pop() if len(marks) == 1 else None

    def convert(j: int, column: Column) -> pd.Series:
        column.drop_codes(column.mark or usual or ".")
        if j in texts:
            return column.as_category()
        if column in lists:
            return column.as_text()
        return column.convert(usual, sep, labels=has_row_names and j == 0)

    frame = pd.DataFrame({column.name: convert(j, column) for j, column in enumerate(columns)})
    options.check_used(codes)
    return _with_row_names(frame) if has_row_names else frame


def _lists(columns: list[Column], sep: str | None) -> list[Column]:
    """The columns where "1,3" is no number but, say, two answers to one question."""
    commas = {}  # the distinct cells with a comma, by column
    for column in columns:
        distinct = dict.fromkeys(column.cells) if column.mark == "," else {}
        if with_comma := [cell for cell in distinct if "," in str(cell)]:
            commas[column] = with_comma
    every = [str(cell) for cells in commas.values() for cell in cells]
    few = all(len(cells) <= 30 for cells in commas.values())
    may_be_lists = few and all(re.fullmatch(r"[1-9]\d?(,[1-9]\d?)+", cell) for cell in every)
    points = [column.name for column in columns if column.mark == "."]
    if may_be_lists and len(every) > 1:  # a workbook's own numbers count too
        points += [column.name for column in columns if float in map(type, column.counts)]
    as_text = may_be_lists and len(points) >= (1 if sep != ";" else len(commas))
    parts = [list(map(int, cell.split(","))) for cell in every] if may_be_lists else []
    rising = all(p[0] < p[1] <= 12 for p in parts) and any(p[1] != 5 for p in parts)
    for column, cells in commas.items():
        found = column.where(cells[0])
        if as_text:
            warn(
                f"{found}, but {points[0]!r} has decimal points, so the column was read as text. "
                "Use C() for a category; for numbers, use as.numeric() or the decimal option."
            )
        elif points or (rising and len(cells) > 1):
            though = f", though {points[0]!r} has decimal points" if points else ""
            warn(
                f"{found}, which was read as a number with a decimal comma{though}. "
                "If it lists several answers, use the text option."
            )
    return list(commas) if as_text else []


def _with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its first column as the index, if that column can name the rows."""
    labels = frame.iloc[:, 0]
    if not labels.is_unique or labels.dtype.kind == "f":
        return frame
    rest = frame.iloc[:, 1:]
    are_row_numbers = labels.tolist() in (list(range(len(frame))), list(range(1, len(frame) + 1)))
    return rest if are_row_numbers else rest.set_axis(pd.Index(labels).rename(None))
