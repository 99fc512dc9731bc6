"""One column of cells, as numbers, truth values, dates, durations or text."""

import datetime
import itertools
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError, warn
from btma.files import durations, identifiers, numbers
from btma.files.grid import is_number
from btma.files.names import merge_compositions
from btma.files.options import Codes
from btma.files.sheets import Uncomputed

_TRUTH = {"true": True, "false": False}
_CURE_FOR_STRAY = (
    "Correct it, list it in the missing option, or list the column in the text option to read it "
    "as a category."
)


class Column:
    """The cells of one column, and what is known so far about their type.

    `mark` is the decimal mark, or None if the cells do not show it. `plain` holds the values if all
    are plain numbers, and `counts` is then left empty. `lines` holds each cell's line in the file.
    """

    def __init__(
        self,
        name: str,
        cells: tuple[Any, ...],
        codes: Codes,
        lines: list[int],
        decimal: str | None,
        is_text: bool,
    ) -> None:
        if coded := {cell for cell in codes.words.intersection(cells) if codes.match(cell)}:
            cells = tuple("" if cell in coded else cell for cell in cells)
        self.name, self.cells, self.codes, self.lines = name, cells, codes, lines
        self.plain: np.ndarray | None = None
        self.counts: Counter[Any] = Counter()  # of the cells that are not missing
        for mark in decimal or ".,":
            if (plain := _plain_numbers(cells, mark)) is not None:
                gone = codes.match_numbers(plain)
                self.plain = np.where(gone, np.nan, plain) if gone.any() else plain
                shown = any(mark in cell for cell in itertools.compress(cells, ~gone))
                self.mark = mark if shown else decimal
                return
        self.counts.update(cells)
        self._drop_marks(is_text)
        self.mark = decimal or self._own_mark()

    def drop_codes(self, mark: str) -> None:
        """Count as missing the cells that match a code when read with this decimal mark."""
        for cell in list(self.counts):
            if self.codes and self.codes.match(cell, mark):
                del self.counts[cell]

    def as_text(self) -> pd.Series:
        if self.plain is None:
            labels = [str(cell) if cell in self.counts else None for cell in self.cells]
        else:
            gaps = np.isnan(self.plain)
            labels = [None if gap else str(c) for c, gap in zip(self.cells, gaps, strict=True)]
        return merge_compositions(pd.Series(labels))

    def as_category(self) -> pd.Series:
        self._check_computed()
        labels = self.as_text()
        if any(isinstance(cell, int | float) for cell in self.counts):  # text keeps every digit
            identifiers.warn_if_rounded(pd.to_numeric(labels, "coerce"), f"Column {self.name!r}")
        return labels.astype("category")

    def convert(self, usual: str | None, sep: str | None, labels: bool) -> pd.Series:
        """The column, in the type that its cells suggest.

        `usual` is the other columns' decimal mark, and `labels` says that this one names the rows.
        """
        column = self._typed(usual, sep, labels) if self.plain is None else pd.Series(self.plain)
        if column.dtype.kind in "if" and (column.dropna() % 1 == 0).all():
            column = self._with_every_digit(column)
            identifiers.check_read(column, self.name)
        return column

    def _with_every_digit(self, column: pd.Series) -> pd.Series:
        """Whole numbers, in a type that merges no two identifiers."""
        cells = dict.fromkeys(itertools.compress(self.cells, column.notna().tolist()))
        if len(cells) > column.nunique() and (pair := identifiers.told_apart_by_zeros(cells)):
            warn(
                f"Column {self.name!r} has both {pair[0]!r} and {pair[1]!r}, so it was read as "
                "text, to keep them apart. If they are one number, write as.numeric() around it. "
                "If not, list it in the text option."
            )
            return self.as_text()
        if column.dtype.kind == "i" or not identifiers.is_long(column):
            return column
        if (exact := identifiers.whole_numbers(cells)) is None:
            return column
        if max(map(abs, exact.values())) < 2**63:
            values = pd.Series([exact.get(cell) for cell in self.cells], dtype="Int64")
            return values if values.hasnans else values.astype(np.int64)
        if all(float(v) == v or len(str(v).strip("-0")) <= 15 for v in exact.values()):
            return column  # large quantities, whose digits a float holds
        return self.as_text()

    def _check_computed(self) -> None:
        for cell in self.counts:
            if isinstance(cell, Uncomputed):
                raise DataError(
                    f"{self.where(cell)}, a formula saved without its value. Open the workbook in "
                    "a spreadsheet, recalculate it, and save it again."
                )

    def _as_durations(self) -> pd.Series | None:
        """The column as durations; None unless most cells are lengths of time, or times of day."""
        if not any(durations.parse(cell) is not None for cell in itertools.islice(self.counts, 20)):
            return None
        lengths = {cell: durations.parse(cell) for cell in self.counts}
        strays = [cell for cell, length in lengths.items() if length is None]
        if 2 * sum(self.counts[cell] for cell in strays) >= self.counts.total():
            return None
        if strays:
            raise DataError(f"{self.where(strays[0])}, among durations. {_CURE_FOR_STRAY}")
        if short := [c for c in lengths if isinstance(c, str) and c.count(":") == 1]:
            warn(
                f"{self.where(short[0])}, which was read as hours and minutes. If it is minutes "
                "and seconds, divide it by 60. If it is a label, use the text option."
            )
        return pd.Series(pd.to_timedelta([lengths.get(cell) for cell in self.cells]))

    def _typed(self, usual: str | None, sep: str | None, labels: bool) -> pd.Series:
        """The column as truth values, dates, durations, numbers or text: the first that fits."""
        self._check_computed()
        if self.counts and all(str(cell).casefold() in _TRUTH for cell in self.counts):
            meanings = {cell: _TRUTH[str(cell).casefold()] for cell in self.counts}
            truth = pd.Series([meanings.get(cell) for cell in self.cells])
            return truth if truth.dtype == bool else truth.astype("boolean")
        if self.counts and all(isinstance(cell, datetime.date) for cell in self.counts):
            return pd.to_datetime(self.as_text(), format="ISO8601")
        if not labels and (lengths := self._as_durations()) is not None:
            return lengths

        mark = self.mark or usual
        values = {cell: _value(cell, mark or ".") for cell in self.counts}
        unread = [cell for cell, value in values.items() if value is None]
        words = [c for c in unread if str(c).casefold() not in numbers.MISSING_AMONG_NUMBERS]
        count = sum(self.counts[cell] for cell, value in values.items() if value is not None)
        if words or (values and not count):
            filled = count + sum(self.counts[word] for word in words)
            distinct = len(values) - len(words)
            if labels or not numbers.is_meant_as_numbers(count, filled, distinct, map(str, words)):
                return self.as_text()
            message = f"{self.where(words[0])}, among numbers. {_CURE_FOR_STRAY}"
            if words[0] in self.cells[:3] + self.cells[-8:]:
                message += " If the line is not data, use the skip option."
            raise DataError(message)
        if mark is None:
            self._check_unambiguous(values, sep)
        column = pd.Series([values.get(cell) for cell in self.cells], dtype=float)
        whole = ((column % 1 == 0) & (column.abs() < 2**53)).all()
        are_integers = whole and not any((mark or ".") in str(cell) for cell in values)
        return column.astype(np.int64) if are_integers else column

    def _drop_marks(self, is_text: bool) -> None:
        """Drop what is spelt as a missing value. A code such as 9.999 waits for the mark."""
        words = [cell for cell in self.counts if isinstance(cell, str)]
        marks = {word for word in words if numbers.is_mark(word)}
        unambiguous = (word for word in words if None in (_value(word, "."), _value(word, ",")))
        coded = set(filter(self.codes.match, unambiguous)) if self.codes else set()
        dotted = sorted(word for word in marks - coded if re.match(r"[.:]\w", word))
        if dotted and not any(map(is_number, self.counts)):  # among words, .c may be a label
            if is_text or any(word[0] in ".:" for word in set(words) - marks - coded):
                marks -= set(dotted)
            else:
                warn(
                    f"{self.where(dotted[0])}, which was taken for a missing value. "
                    "If it is a label, use the text option."
                )
        unlisted = (w for w in words if w not in coded and w.casefold() not in numbers.MISSING)
        if errors := list(filter(numbers.is_error, unlisted)):
            count = sum(self.counts[word] for word in errors)
            warn(
                f"{self.where(errors[0])}, a spreadsheet's error. Such cells ({count:,} here) "
                "count as missing. Mend their formulas if that is wrong."
            )
        for word in marks | coded:
            del self.counts[word]

    def _own_mark(self) -> str | None:
        """The decimal mark that most cells can only be read with, if the column is of numbers."""
        votes: Counter[str] = Counter()
        readable = 0
        for cell, count in self.counts.items():
            fitting = [mark for mark in ".," if _value(cell, mark) is not None]
            readable += count if fitting else 0
            if len(fitting) == 1:
                votes[fitting[0]] += count
        return votes.most_common(1)[0][0] if votes and 2 * readable > self.counts.total() else None

    def _check_unambiguous(self, values: dict[Any, float | None], sep: str | None) -> None:
        for cell, value in values.items():
            other = _value(cell, ",")
            # Where no semicolon hints at a decimal comma, 1.234 means what it does in Python.
            if other not in (None, value) and ("," in cell or sep == ";"):
                raise DataError(
                    f"{self.where(cell)}, which may be {value:g} or {other:g}. "
                    "Set the decimal option to '.' or ','."
                )

    def where(self, cell: Any) -> str:
        """The start of a message about a cell, with its column, row and line."""
        row = self.cells.index(cell)
        return f"Column {self.name!r} has {str(cell)!r} in row {row + 1} (line {self.lines[row]})"


def _value(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, str):
        return numbers.parse(cell, decimal)
    return float(cell) if isinstance(cell, int | float) else None


def _plain_numbers(cells: tuple[Any, ...], mark: str) -> np.ndarray | None:
    """The cells as an array, if they are integers or their decimal mark is evident; or None.

    This is the quick way, which spares most columns a look at each cell.
    """
    try:
        joined = "\n".join("NA" if cell == "" else cell for cell in cells) + "\n"
        if not re.fullmatch(rf"[-+0-9eE{mark}\n]+", joined.replace("NA\n", "\n")):
            return None
        if mark not in joined and "NA" not in joined:
            return np.array(cells, dtype=np.int64)
        only_decimal = rf"[{mark}](?![0-9]{{3}}\n)|(?<![0-9])0[{mark}]"  # 1.5 or 0.123, not 1.234
        if mark in joined and not re.search(only_decimal, joined):
            return None
        values = np.array(joined.replace(mark, ".").replace("NA", "nan").split("\n")[:-1], float)
    except (TypeError, ValueError, OverflowError):
        return None
    return values if len(values) == len(cells) else None
