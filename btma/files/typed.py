"""Turn a table of cells into a data frame, settling what a column cannot tell by itself."""

import os
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from btma.files.column import Column
from btma.files.grid import Table
from btma.files.options import Codes, Options

_ROW_NAMES = ("", "Unnamed: 0", "rownames", "row.names", "...1")


def to_frame(table: Table, sep: str | None, options: Options) -> pd.DataFrame:
    given = zip(table.names, table.columns, strict=True)
    kept = [(name, cells) for name, cells in given if name or any(str(cell) for cell in cells)]
    names = [name or f"column_{j + 1}" for j, (name, _) in enumerate(kept)]
    texts, codes = options.texts(names), options.codes(names)
    has_row_names = kept[0][0] in _ROW_NAMES
    if has_row_names and codes[0] and len(set(map(str, kept[0][1]))) == len(table.lines):
        codes[0] = Codes([])  # row 99 keeps its name

    def column(j: int) -> Column:
        return Column(names[j], kept[j][1], codes[j], table.lines, options.decimal, j in texts)

    with ThreadPoolExecutor(os.cpu_count()) as pool:  # Arrow converts columns side by side
        columns = list(pool.map(column, range(len(kept))))
    free = [column for column in columns if not column.is_text]
    lists = [] if options.decimal else _lists(free, sep)
    # A column like 1,234 cannot tell its own decimal mark, so it takes that of the other columns.
    marks = {column.mark for column in free if column not in lists} - {None}
    usual = marks.pop() if len(marks) == 1 else None
    converted = {
        c.name: c.as_text() if c in lists else c.convert(usual, sep, has_row_names and j == 0)
        for j, c in enumerate(columns)
    }
    options.check_used(codes)
    frame = pd.DataFrame(converted, copy=False)
    return _with_row_names(frame) if has_row_names else frame


def _lists(columns: list[Column], sep: str | None) -> list[Column]:
    """The columns where "1,3" may be no number but, say, two answers to one question.

    They stay text, so a formula asks which they are.
    """
    with_commas = [column for column in columns if column.mark == ","]
    answers = []
    for column in with_commas:
        cells = {cell for cell in map(str, column.cells[:1000]) if "," in cell}
        if len(cells) > 30 or not all(re.fullmatch(r"[1-9]\d?(,[1-9]\d?)+", c) for c in cells):
            return []
        answers += [[int(each) for each in cell.split(",")] for cell in cells]
    n_with_points = sum(column.mark == "." for column in columns)
    if len(answers) > 1 and sep is None:  # a workbook's own numbers count too
        n_with_points += sum(float in map(type, column.counts) for column in columns)
    are_rising = all(a[0] < a[1] <= 12 for a in answers) and len({a[1] for a in answers}) > 1
    is_doubtful = are_rising or n_with_points >= (len(with_commas) if sep == ";" else 1)
    return with_commas if is_doubtful else []


def _with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its first column as the index, if that column can name the rows."""
    labels = frame.iloc[:, 0]
    if not labels.is_unique or labels.dtype.kind == "f":
        return frame
    rest = frame.iloc[:, 1:]
    are_row_numbers = any(np.array_equal(labels, np.arange(len(frame)) + i) for i in (0, 1))
    return rest if are_row_numbers else rest.set_axis(pd.Index(labels).rename(None))
