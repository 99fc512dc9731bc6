"""The rows at the top and the foot of a table that are no observations: labels, notes, totals."""

import datetime
import itertools
import re
from collections.abc import Collection
from typing import Any

from btma.files.numbers import MISSING_AMONG_NUMBERS, is_mark, is_number
from btma.files.options import Codes

Cells = list[Any]

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|mean|average):?", re.IGNORECASE)
_DATE = re.compile(
    r"""(?!.*([a-z]{4}\ [a-z]{3}|total|average))  # no sentence
    (   (([^\W\d]{1,3}|(jan|feb|mar|apr|jun|jul|aug|sep|oct|nov|dec)[a-z]+|\w+day)\W*
         | \d\d?(?=\D)[-/,\ ]* | \d\d?\.\ ?(\d\d?\.|(?=[a-z])) ){0,4}
        (1[6-9]|20)\d\d ([01]\d([0-3]\d)?|[1-4])? (?!\W*\d{3})  # a year, and no range of years
      | \d\d?[-/.]\w{1,3}[-/.]\d\d\b | [^\W\d]{3}[-\ ]\d\d$ )""",
    re.VERBOSE | re.IGNORECASE,
)
_FRACTION = re.compile(r"\d[.,]\d")
_MOST_BARE = 3  # rows with an empty date that may still be codes or totals


def observations(rows: list[Cells], codes: Codes, texts: Collection[int]) -> range:
    """The positions of the observations. `texts` holds the columns that the user says are text."""

    def is_word(cell: Any) -> bool:
        if not isinstance(cell, str) or is_number(cell) or cell.casefold() in MISSING_AMONG_NUMBERS:
            return False
        return not (is_mark(cell) or codes.match(cell))

    def words_over_numbers(row: Cells) -> list[str]:
        if any(is_number(cell) for cell in row):
            return []
        others = (each for each in rows[:200] if any(map(is_number, each)))
        columns = list(itertools.zip_longest(*others, fillvalue=""))
        words = {j: cell for j, cell in enumerate(row[: len(columns)]) if is_word(cell)}
        if any(cell in columns[j] for j, cell in words.items()):  # a label of the data
            return []
        numeric = (
            j for j in words if sum(map(is_number, columns[j])) > 9 * sum(map(is_word, columns[j]))
        )
        return [words[j] for j in numeric if j not in texts]

    def is_label(row: Cells) -> bool:
        """Questions or units. One word under several names may be answers that were refused."""
        words = words_over_numbers(row)
        several = len(set(words)) > 1 or len(words) == sum(map(is_word, row)) > 1
        telling = any(re.search(r"^[(\[].*[)\]]$|\?$|^[%$€£]$", word) for word in words)
        return several or telling or any('{"ImportId"' in str(cell) for cell in row)

    stop = len(rows)
    while stop > 1 and (
        _is_note_or_total(rows, stop - 1)
        or any(word.count(" ") > 1 for word in words_over_numbers(rows[stop - 1]))
    ):
        stop -= 1
    # A first cell such as "Transform:" labels its row, unless the data's are like that too.
    colons = [bool(row) and str(row[0]).endswith(":") for row in rows[:stop]]
    start = colons.index(False) if sum(colons) <= stop / 2 else 0
    if dated := _dated(rows[start:stop]):
        return range(start + dated.start, start + dated.stop)
    wordy = itertools.takewhile(lambda row: not any(map(is_number, row)), rows[: min(3, stop - 1)])
    start = max((i + 1 for i, row in enumerate(wordy) if is_label(row)), default=start)
    return range(start + _numbers_the_columns(rows[start:200]), stop)


def _dated(rows: list[Cells]) -> range | None:
    """The rows from the first date to the last, if a column is nearly all dates; or None."""
    for j in range(min(len(rows[-1]), 10)):
        cells = [row[j] if j < len(row) else "" for row in rows]
        dated = [i for i, cell in enumerate(cells) if _is_date(cell)]
        run = range(dated[0], dated[-1] + 1) if dated else range(0)
        numeric = [i for i, row in enumerate(rows) if i not in run and any(map(is_number, row))]
        labels = [cells[i] for i in numeric if not is_mark(str(cells[i]))]
        # Beside other numbers, 1999 is an identifier or a quantity. A label that recurs is data.
        are_labels = len(set(labels)) == len(labels) and not any(map(is_number, labels))
        if not are_labels or len(dated) < max(2, 0.8 * len(run), 2 * len(numeric)):
            continue
        # Some rows are observations that lack their date: those of a unit that another column
        # names; and those with no label at all, if dates are often missing or in no order.
        units = [rows[i][0] for i in run]
        kept = [i for i in numeric if j and _is_unit(rows[i][0], cells[i], units)]
        bare = [i for i in numeric if is_mark(str(cells[i]))]
        years = re.findall(r"\b(?:1[6-9]|20)\d\d", " ".join(str(cells[i]) for i in dated))
        is_in_order = sorted(years) in (years, years[::-1])
        if len(bare) > _MOST_BARE or len(dated) < len(run) or not (is_in_order or j):
            kept += bare
        return range(min([run[0], *kept]), max([run[-1], *kept]) + 1)
    return None


def _is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or bool(_DATE.match(str(cell)))


def _is_unit(first: Any, date: Any, units: Cells) -> bool:
    """Whether a row's first cell names one of the `units`, or is an identifier beside a gap."""
    are_alike = is_number(first) == is_number(units[0]) and not _FRACTION.search(str(units[0]))
    is_identifier = are_alike and len(set(units)) == len(units)
    return first != "" and (first in units or (is_identifier and is_mark(str(date))))


def _is_note_or_total(rows: list[Cells], i: int) -> bool:
    """Whether row i is a lone remark, or a total, under a label that no row above it has."""
    filled = [(j, cell) for j, cell in enumerate(rows[i]) if cell != ""]
    if not filled or len(rows[0]) == 1:
        return False
    j, first = filled[0]
    if not isinstance(first, str) or is_number(first) or _is_date(first):
        return False
    is_note = len(filled) == 1 and j == 0 and (" " in first or first[0] in "#*\x1a")
    is_new = all(row[j : j + 1] != [first] for row in rows[:i])
    return is_new and (is_note or bool(_TOTAL.fullmatch(first)))


def _numbers_the_columns(rows: list[Cells]) -> bool:
    """Whether the first row is (1), (2), ..., as in official tables, and no negative numbers."""
    numbered = len(rows[0]) > 1 and all(re.fullmatch(r"(\(\d+\))?", str(c)) for c in rows[0])
    later = (str(cell) for row in rows[1:] for cell in row)
    return numbered and not any(re.fullmatch(r"\([\d.,]+\)", cell) for cell in later)
