"""A title above the header of a text file, which the separator has cut into pieces."""

import itertools
import re
from collections import Counter
from collections.abc import Collection

from btma.errors import warn
from btma.files.grid import Row, is_number
from btma.files.numbers import is_mark

_PROSE = re.compile(
    r"^#|^(table|figure) \d|\S (of|the|for|in|by|from|and|on|per) \S|\S[,;:] |\w[.:]$",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%?/$€£°].*|[kcm]?[gml]|sec|min|hrs?|yrs?|years|days|usd|eur", re.IGNORECASE
)


def join_titles(rows: list[Row], sep: str, skipped: Collection[int]) -> list[Row]:
    """The rows, with each line of a title as one cell, so that it cannot pass for the header."""
    used = (row for row in rows if any(row.cells) and row.line not in skipped)
    filled = list(itertools.islice(used, 200))
    header = _header(filled, sep) if len(filled) > 2 else None
    if header is None:
        return rows
    titles = [Row(r.line, [sep.join(r.cells).strip(sep)]) for r in rows if r.line < header.line]
    return titles + rows[len(titles) :]


def _header(rows: list[Row], sep: str) -> Row | None:
    """The first row that can name the data's columns, and is no title. None if that is unclear."""
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    regular = [row.cells for row in rows if len(row.cells) == width]
    numeric = [j for j in range(width) if 2 * sum(is_number(c[j]) for c in regular) > len(regular)]

    def fits(row: Row) -> bool:  # R gives the row names no header
        return len(row.cells) >= width - 1 and not any(row.cells[width:])

    def is_data(row: Row) -> bool:
        cells = [row.cells[j] for j in numeric] if len(row.cells) == width else []
        return any(map(is_number, cells)) and all(is_number(c) or is_mark(c) for c in cells)

    def names_numbers(row: Row) -> bool:
        cells = [row.cells[j] for j in numeric] if len(row.cells) == width else []
        are_words = all(not (is_number(cell) or is_mark(cell)) for cell in cells)
        return bool(cells) and are_words and len(set(row.cells)) == width

    if not numeric:  # the header looks like the data, so only prose shows a title
        first = next(row for row in rows if fits(row))
        above = [row for row in rows if row.line < first.line]
        return first if above and _is_prose(above[-1], sep) else None

    preface = list(itertools.takewhile(lambda row: not is_data(row), rows))
    if len(preface) == len(rows):
        return None
    # The header, any rows of units below it, and any titles that happen to be as wide.
    fitting = list(itertools.takewhile(fits, reversed(preface)))[::-1]
    for i, row in enumerate(fitting):
        later = [each for each in fitting[i + 1 :] if not _is_prose(each, sep)]
        if not later or not names_numbers(later[0]) or _holds_units(later[0]):
            return row
        if _is_prose(row, sep):
            continue
        if sep != " " or len(numeric) < 2:
            return row
        warn(
            f"Line {row.line} ({' '.join(row.cells)[:40]!r}) was taken for a title. If it names "
            f"the columns, set header={row.line}."
        )
    return None


def _is_prose(row: Row, sep: str) -> bool:
    """Whether it reads as a sentence. Between commas, a name such as "cost of fuel" does not."""
    text = " ".join(row.cells)
    if sep == " ":
        return bool(_PROSE.search(text))
    continues = any(re.match(r"(of|for|in|by|from|and) |\d{4}\b", cell) for cell in row.cells[1:])
    return text.startswith("#") or (continues and " " in row.cells[0])


def _holds_units(row: Row) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row.cells) >= len(row.cells)
