"""Find the table in a grid of cells: below any title, above any footnote."""

import bisect
import itertools
import re
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from btma.errors import DataError, OptionError, listing, warn
from btma.files import margins
from btma.files.names import matches
from btma.files.numbers import is_number
from btma.files.options import Codes, Options

SPACES = " \t\n\r\v\f\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"
_YEAR = re.compile(r"(19|20)\d\d")
_NAMES_DATES = re.compile(r"date(time)?|(time )?period|time|year", re.IGNORECASE)


class Row(NamedTuple):
    line: int  # as an editor or a spreadsheet numbers it
    cells: list[Any]  # stripped text, "" if empty; a spreadsheet also gives numbers and dates


class Table(NamedTuple):
    names: list[str]  # "" for a column without one
    columns: list[Any]  # a text file's in Arrow, and a workbook's as tuples
    lines: np.ndarray


def clean(text: str) -> str:
    return text.strip(SPACES)


def looks_like_data(row: Row) -> bool:
    """Whether a row holds a number that is not a year, as a header seldom does."""
    return any(is_number(cell) and not _YEAR.fullmatch(str(cell)) for cell in row.cells)


def find_table(rows: list[Row], options: Options, delimited: bool) -> Table:
    """The names and columns of the table among the rows.

    `delimited` says that the rows come from text, where a row's length tells something.
    """
    rows, header = _without_lines(rows, options.skip), options.header
    filled = [row for row in rows if _filled(row)]
    if len(filled) < 2:
        raise DataError("The file has no rows of data. It needs a header and rows below it.")
    top = _header(rows) if header is None else next((r for r in filled if r.line == header), None)
    if top is None:
        raise DataError(f"Line {header} is empty, or past the end. Set header to another line.")
    # In a file of one column, an empty cell is a missing value and not a blank row.
    alone = delimited and len(top.cells) == 1
    body = [row for row in (rows if alone else filled) if row.line > top.line and row.cells]
    if not body:
        raise DataError("The file has no rows of data below its header.")
    codes = Codes(itertools.chain(*options.missing.values()))
    texts = {j for name in options.text for j in matches(name, top.cells)}
    kept = margins.observations([row.cells for row in body], codes, texts)
    above, below = body[: kept.start], body[kept.stop :]
    _tell_of(above, "codes, questions or units", ", or set header if one names the columns")
    _tell_of(below, "a note or a total")
    body, names = body[kept.start : kept.stop], _names(top, above)
    if delimited:
        if all(len(row.cells) == len(names) + 1 for row in body) and any(r.cells[-1] for r in body):
            names.insert(0, "")  # R's write.table gives the row names no header
        _check_lengths(body, names)
    width = max(len(names), *(len(row.cells) for row in body))
    columns = zip(*(row.cells + [""] * (width - len(row.cells)) for row in body), strict=True)
    return Table(
        names + [""] * (width - len(names)),
        [pa.chunked_array([cells], pa.string()) if delimited else cells for cells in columns],
        np.array([row.line for row in body]),
    )


def _filled(row: Row) -> int:
    """The number of cells in the row that are not empty."""
    return len(row.cells) - row.cells.count("")


def _without_lines(rows: list[Row], lines: Sequence[int]) -> list[Row]:
    """The rows without these lines. A row that runs over several goes if any is listed."""
    starts = [row.line for row in rows]
    if rows and max(lines, default=0) > starts[-1]:
        last = starts[-1]
        raise OptionError(f"skip lists line {max(lines)}, but the last row is on line {last}.")
    skipped = {bisect.bisect_right(starts, line) - 1 for line in lines}
    return [row for i, row in enumerate(rows) if i not in skipped]


def _header(rows: list[Row]) -> Row:
    """The first row that is as full as the data, or nearly so with numbers right below it."""
    head = list(itertools.islice((i for i, row in enumerate(rows) if _filled(row)), 200))
    typical = statistics.median_high(_filled(rows[i]) for i in head)
    top = rows[head[0]]
    for i, j in itertools.pairwise(head):
        row, below = rows[i], rows[j]
        numbers_below = any(map(is_number, below.cells))
        over_row_names = row.cells[0] == "" and below.cells[0] != ""
        least = max(typical - 1, 1 if over_row_names else 2)
        if _filled(row) >= typical or (_filled(row) >= least and numbers_below):
            top = row
            # A title with commas can be as wide as a narrow table; a blank line gives it away.
            if numbers_below or j == i + 1 or _filled(below) < typical:
                break
    if looks_like_data(top) and 2 * sum(map(is_number, top.cells)) >= _filled(top):
        raise DataError(
            f"Line {top.line} holds numbers where the column names should be. Add a header, or "
            f"say which line it is with the header option (header={top.line} to use this one)."
        )
    return top


def _tell_of(rows: list[Row], kind: str, cure: str = "") -> None:
    if rows:
        first = str(next((cell for cell in rows[0].cells if cell != ""), ""))[:40]
        lines = f"Lines {rows[0].line} to {rows[-1].line}" if rows[1:] else f"Line {rows[0].line}"
        warn(f"{lines} ({first!r}): taken for {kind}, and skipped. Use skip to say so{cure}.")


def _names(header: Row, labels: list[Row]) -> list[str]:
    """The columns' names. Rows of labels may tell repeated ones apart, or name the dates."""
    names = [str(cell) for cell in header.cells]
    if labels and _NAMES_DATES.fullmatch(last := str(labels[-1].cells[0])):
        names[0] = names[0] if _NAMES_DATES.search(names[0]) else last
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    for j, label in enumerate(labels[0].cells[: len(names)] if labels else []):
        names[j] += f" {label}" if names[j] in repeated else ""
    if len(set(names) - {""}) < len(names) - names.count(""):
        raise DataError(
            f"The header on line {header.line} repeats {listing(repeated)}. Rename them."
        )
    return names


def _check_lengths(body: list[Row], names: list[str]) -> None:
    named = max(j for j, name in enumerate(names) if name) + 1
    for row in body:
        if any(row.cells[len(names) :]) or len(row.cells) < named:
            raise DataError(
                f"Line {row.line} has {len(row.cells)} fields, but the header has {len(names)}. "
                "Mend that line, or set the sep or header option."
            )
