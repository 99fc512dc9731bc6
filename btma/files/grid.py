"""Find the table in a grid of cells: below any title, above any footnote."""

import bisect
import itertools
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from btma.errors import DataError, OptionError, listing, warn
from btma.files.names import matches
from btma.files.numbers import MISSING_AMONG_NUMBERS, is_mark, read_number
from btma.files.options import Codes, Options

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average):?", re.IGNORECASE)
_INVISIBLE = re.compile("[\ufeff\u200b]")
_YEAR = re.compile(r"(19|20)\d\d")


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
    codes = Codes(itertools.chain(*options.missing.values()))
    texts = {j for name in options.text for j in matches(name, top.cells)}
    body = _without_subheaders(_without_footer(body, _filled(top)), codes, texts)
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


def _without_subheaders(body: list[Row], codes: Codes, texts: set[int]) -> list[Row]:
    """Drop, with a warning, rows of questions or units between the header and the data."""

    def is_word(cell: Any) -> bool:
        if not isinstance(cell, str) or is_number(cell) or cell.casefold() in MISSING_AMONG_NUMBERS:
            return False
        return not (is_mark(cell) or codes.match(cell))

    def is_wordy(row: Row) -> bool:
        return all(isinstance(cell, str) and not is_number(cell) for cell in row.cells)

    wordy = list(itertools.takewhile(is_wordy, body[:3]))
    rest = (row.cells for row in body[len(wordy) : 200])
    below = list(itertools.zip_longest(*rest, fillvalue="")) if wordy else []
    numeric = [sum(map(is_number, cells)) > 9 * sum(map(is_word, cells)) for cells in below]
    count = 0
    for position, row in enumerate(wordy, start=1):
        words = {j: cell for j, cell in enumerate(row.cells[: len(below)]) if is_word(cell)}
        if any(cell in below[j] for j, cell in words.items()):  # a label of the data
            break
        over_numbers = [cell for j, cell in words.items() if numeric[j] and j not in texts]
        # One word under several names, beside a label, is a row whose answers were all refused.
        several = len(set(over_numbers)) > 1 or len(over_numbers) == len(words) > 1
        telling = any(re.search(r"^[(\[].*[)\]]$|\?$|^[%$€£]$", cell) for cell in over_numbers)
        if several or telling or any('{"ImportId"' in cell for cell in row.cells):
            count = position
    # Official tables number their columns (1), (2), ..., which would be read as negative.
    if len(body) > count + 1 and len(body[count].cells) > 1:
        later = (str(cell) for row in body[count + 1 : 200] for cell in row.cells)
        numbered = all(re.fullmatch(r"(\(\d+\))?", str(cell)) for cell in body[count].cells)
        if numbered and not any(re.fullmatch(r"\([\d.,]+\)", cell) for cell in later):
            count += 1
    for row in body[:count]:
        first = next((cell for cell in row.cells if cell), "")
        warn(
            f"Line {row.line} ({first[:40]!r}) was taken for questions or units, and skipped. "
            "List it in the skip option to say so, or set header if it names the columns."
        )
    return body[count:]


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
