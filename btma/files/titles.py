"""A title above the header of a text file, which the separator has cut into pieces."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection

from btma.errors import warn
from btma.files.grid import Row
from btma.files.numbers import is_mark, is_number

_SENTENCE = re.compile(
    r"^(table|figure) \d|\S (of|the|for|in|by|from|and|on|per) \S|\S[,;:] |\w[.:]$", re.IGNORECASE
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%?/$€£°].*|[kcm]?[gml]|sec|min|hrs?|yrs?|years|days|usd|eur", re.IGNORECASE
)


def join_titles(rows: list[Row], text: str, sep: str, skipped: Collection[int]) -> list[Row]:
    """The rows of the text, with each line of a title as one cell, which cannot pass for a header.

    `skipped` lists the lines that the user leaves out.
    """
    used = (row for row in rows if any(row.cells) and row.line not in skipped)
    head = list(itertools.islice(used, 200))
    if len(head) < 3:
        return rows
    lines = text.split("\n", head[-1].line)
    header = _header(head, sep, lambda row: _is_prose(lines[row.line - 1].strip(), sep))
    if header is None:
        return rows
    above = itertools.takewhile(lambda row: row.line < header.line, rows)
    titles = [Row(row.line, [sep.join(row.cells).strip(sep)]) for row in above]
    return titles + rows[len(titles) :]


def _header(rows: list[Row], sep: str, is_prose: Callable[[Row], bool]) -> Row | None:
    """The first row that can name the data's columns, and is no title. None if that is unclear."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    regular = [row.cells for row in rows if len(row.cells) == width]
    numeric = [j for j in range(width) if 2 * sum(is_number(c[j]) for c in regular) > len(regular)]

    def fits(row: Row) -> bool:  # R gives the row names no header
        return len(row.cells) >= width - 1 and not any(row.cells[width:])

    def over_numbers(row: Row) -> list[str]:
        """A row's cells in the numeric columns, counted from the right because of row names."""
        cells = [""] * (width - len(row.cells)) + row.cells
        return [cells[j] for j in numeric] if fits(row) else []

    def is_data(row: Row) -> bool:
        cells = over_numbers(row) if len(row.cells) >= width else []
        return any(map(is_number, cells)) and all(is_number(c) or is_mark(c) for c in cells)

    def holds_names(row: Row) -> bool:
        are_words = not any(is_number(cell) or is_mark(cell) for cell in over_numbers(row))
        are_units = 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row.cells) >= len(row.cells)
        return are_words and not are_units and len(set(row.cells)) == len(row.cells)

    if not numeric:  # the header looks like the data, so only prose shows a title
        above = list(itertools.takewhile(lambda row: not fits(row), rows))
        return rows[len(above)] if above and is_prose(above[-1]) else None

    preface = list(itertools.takewhile(lambda row: not is_data(row), rows))
    if len(preface) == len(rows):
        return None
    # The header, any rows of units below it, and any titles that happen to be as wide.
    fitting = list(itertools.takewhile(fits, reversed(preface)))[::-1]
    for i, row in enumerate(fitting):
        below = next((each for each in fitting[i + 1 :] if not is_prose(each)), None)
        if below is None or not holds_names(below):
            return row
        if is_prose(row) or len(row.cells) < len(below.cells):
            continue
        if sep != " " or len(numeric) < 2:
            return row
        warn(
            f"Line {row.line} ({' '.join(row.cells)[:40]!r}) was taken for a title. If it names "
            f"the columns, set header={row.line}."
        )
    return None


def _is_prose(line: str, sep: str) -> bool:
    """Whether a line reads as a sentence or a comment. In prose, a space follows every comma."""
    if line.startswith("#"):
        return True
    if sep == " ":
        return bool(_SENTENCE.search(line))
    return sep in ",;" and line.count(f"{sep} ") == line.count(sep)
