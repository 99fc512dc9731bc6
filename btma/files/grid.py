"""Find the table in a grid of cells: below any title, above any footnote."""

import itertools
import re
import statistics
from dataclasses import dataclass
from typing import Any, NamedTuple

from btma.errors import DataError, listing, warn
from btma.files.numbers import read_number

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average):?", re.IGNORECASE)
_INVISIBLE = re.compile("[\ufeff\u200b]")


class Row(NamedTuple):
    line: int  # as an editor or a spreadsheet numbers it
    cells: list[Any]  # stripped text, "" if empty; a spreadsheet also gives numbers and dates


@dataclass(frozen=True)
class Table:
    names: list[str]  # "" for a column without one
    columns: list[tuple[Any, ...]]
    lines: list[int]


def clean(text: str) -> str:
    return text.strip() if text.isascii() else _INVISIBLE.sub("", text).strip()


def is_number(cell: Any) -> bool:
    return read_number(cell) is not None if isinstance(cell, str) else isinstance(cell, int | float)


def find_table(rows: list[Row], header: int | None, delimited: bool) -> Table:
    """`delimited` says that the rows come from text, where a row's length tells something."""
    filled = [row for row in rows if _filled(row)]
    if len(filled) < 2:
        raise DataError("The file has no rows of data. It needs a header and rows below it.")
    top = _header(filled) if header is None else next((r for r in filled if r.line == header), None)
    if top is None:
        raise DataError(f"Line {header} is empty, or past the end. Set header to another line.")
    # In a file of one column, an empty cell is a missing value and not a blank row.
    alone = delimited and len(top.cells) == 1
    body = [row for row in (rows if alone else filled) if row.line > top.line and row.cells]
    body = _without_footer(body, _filled(top))
    if not body:
        raise DataError("The file has no rows of data below its header.")

    names = [str(cell) for cell in top.cells]
    if delimited:
        if all(len(row.cells) == len(names) + 1 for row in body) and any(r.cells[-1] for r in body):
            names.insert(0, "")  # R's write.table gives the row names no header
        _check_lengths(body, names)
    width = max(len(names), *(len(row.cells) for row in body))
    names += [""] * (width - len(names))
    columns = zip(*(row.cells + [""] * (width - len(row.cells)) for row in body), strict=True)
    kept = [(n, cells) for n, cells in zip(names, columns, strict=True) if n or set(cells) != {""}]
    names = [name for name, _ in kept]
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        raise DataError(f"The header on line {top.line} repeats {listing(repeated)}. Rename them.")
    return Table(names, [cells for _, cells in kept], [row.line for row in body])


def _filled(row: Row) -> int:
    return len(row.cells) - row.cells.count("")


def _header(rows: list[Row]) -> Row:
    """The first row that is as full as the data, or nearly so with numbers right below it."""
    typical = statistics.median_high(_filled(row) for row in rows[:200])
    top = rows[0]
    for row, below in itertools.pairwise(rows[:200]):
        numbers_below = any(map(is_number, below.cells))
        if _filled(row) >= typical or (_filled(row) >= max(typical - 1, 2) and numbers_below):
            top = row
            # A title with commas can be as wide as a narrow table; a blank line gives it away.
            if numbers_below or below.line == row.line + 1 or _filled(below) < typical:
                break
    numbers = [str(cell) for cell in top.cells if is_number(cell)]
    years = all(re.fullmatch(r"(19|20)\d\d", number) for number in numbers)
    if 2 * len(numbers) >= _filled(top) and not years:
        raise DataError(
            f"Line {top.line} holds numbers where the column names should be. Add a header, or "
            f"say which line it is with the header option (header={top.line} to use this one)."
        )
    return top


def _without_footer(body: list[Row], width: int) -> list[Row]:
    """Drop, with a warning, the notes and totals below the data."""
    end = len(body)
    while end > 1 and width > 1:
        row = body[end - 1]
        first = next(cell for cell in row.cells if cell != "")
        column = row.cells.index(first)
        above = [each.cells[column : column + 1] for each in body[: end - 1]]
        if not isinstance(first, str) or is_number(first) or [first] in above:
            break
        note = _filled(row) == 1 and column == 0 and (" " in first or first[0] in "#*\x1a")
        if not (note or _TOTAL.fullmatch(first)):
            break
        warn(f"Line {row.line} ({first[:40]!r}) was taken for a note or a total, and skipped.")
        end -= 1
    return body[:end]


def _check_lengths(body: list[Row], names: list[str]) -> None:
    named = max(j for j, name in enumerate(names) if name) + 1
    for row in body:
        if any(row.cells[len(names) :]) or len(row.cells) < named:
            raise DataError(
                f"Line {row.line} has {len(row.cells)} fields, but the header has {len(names)}. "
                "Mend that line, or set the sep or header option."
            )
