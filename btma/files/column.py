"""One column of cells, as numbers, truth values, dates, durations or text."""

import datetime
import functools
import itertools
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError, warn
from btma.files import durations, identifiers, numbers, quick
from btma.files.names import tidy_name
from btma.files.options import Codes
from btma.files.sheets import Uncomputed

_TRUTH = {"true": True, "false": False}
_CURE_FOR_STRAY = (
    "Correct it, list it in the missing option, or list the column in the text option to read it "
    "as a category."
)


class Column:
    """The cells of one column, and what is known so far about their type.

    `lines` holds their lines in the file. Plain `numbers` or `labels` need no look at each cell.
    """

    def __init__(
        self, name: str, cells: Any, codes: Codes, lines: Any, decimal: str | None, is_text: bool
    ) -> None:
        self.name, self.cells, self.codes, self.lines = name, cells, codes, lines
        self.decimal, self.is_text, self.numbers, self.labels = decimal, is_text, None, None
        if not (is_text or isinstance(cells, tuple)):
            self.numbers = quick.as_numbers(cells, decimal, codes)
            self.labels = None if self.numbers or codes else quick.as_labels(cells)
        self._factorized = functools.cache(functools.partial(_factorize, cells))
        if not self.numbers and self.labels is None:
            self._factorized()  # now, while the columns are side by side

    @functools.cached_property
    def mark(self) -> str | None:
        """The decimal mark that most cells can only be read with; None if they show none."""
        if self.numbers or self.decimal or self.labels is not None:
            return self.numbers.mark if self.numbers else self.decimal
        votes: Counter[str] = Counter()
        readable = 0
        for cell, count in self.counts.items():
            fitting = [mark for mark in ".," if _value(cell, mark) is not None]
            readable += count if fitting else 0
            if len(fitting) == 1:
                votes[fitting[0]] += count
        return votes.most_common(1)[0][0] if votes and 2 * readable > self.counts.total() else None

    @functools.cached_property
    def counts(self) -> Counter[Any]:
        """Those of the cells that are not missing."""
        positions, distinct = self._factorized()
        counts = Counter(dict(zip(distinct, np.bincount(positions).tolist(), strict=True)))
        for mark in self._marks_of_missing(counts):
            del counts[mark]
        return counts

    def _by_row(self, meanings: dict[Any, Any], dtype: Any = None) -> pd.Series:
        """The column with each cell's meaning in its place. A cell that has none is missing."""
        positions, distinct = self._factorized()
        values = pd.Series([meanings.get(cell) for cell in distinct], dtype=dtype)
        return pd.Series(values.array.take(positions))

    def as_text(self) -> pd.Series:
        return self._by_row({cell: tidy_name(cell) for cell in self.counts})

    def convert(self, usual: str | None, sep: str | None, are_row_names: bool) -> pd.Series:
        """The column, in the type that its cells suggest. `usual` is the others' decimal mark."""
        mark = self.mark or usual
        if self.labels is not None:
            return self.labels
        may_part_thousands = mark == "," or (mark is None and sep == ";")
        if self.numbers and not (self.numbers.is_doubtful and may_part_thousands):
            column = pd.Series(self.numbers.values, copy=False)
        else:
            self._check_computed()
            # A code such as 9.999 has waited for the mark.
            for cell in [c for c in self.counts if self.codes and self.codes.match(c, mark or ".")]:
                del self.counts[cell]
            if self.is_text:
                return self._as_category()
            column = self._typed(mark, sep, are_row_names)
        identifiers.check_read(column, self.name)
        return column

    def _as_category(self) -> pd.Series:
        labels = self.as_text()
        if any(isinstance(cell, int | float) for cell in self.counts):  # text keeps every digit
            identifiers.check_not_rounded(pd.to_numeric(labels, "coerce"), f"Column {self.name!r}")
        return labels.astype("category")

    def _with_every_digit(self, column: pd.Series, cells: list[Any]) -> pd.Series:
        """The whole numbers of these cells, in a type that merges no two identifiers."""
        if identifiers.told_apart_by_zeros(cells):
            return self.as_text()
        if not identifiers.is_long(column) or (exact := identifiers.whole_numbers(cells)) is None:
            return column
        if max(map(abs, exact.values())) < 2**63:
            values = self._by_row(exact, "Int64")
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
        return pd.to_timedelta(self._by_row(lengths, object))

    def _typed(self, mark: str | None, sep: str | None, are_row_names: bool) -> pd.Series:
        """The column as truth values, dates, durations, numbers or text: the first that fits."""
        if self.counts and all(str(cell).casefold() in _TRUTH for cell in self.counts):
            meanings = {cell: _TRUTH[str(cell).casefold()] for cell in self.counts}
            truth = self._by_row(meanings, "boolean")
            return truth if truth.hasnans else truth.astype(bool)
        if self.counts and all(isinstance(cell, datetime.date) for cell in self.counts):
            return pd.to_datetime(self.as_text(), format="ISO8601")
        if not are_row_names and (lengths := self._as_durations()) is not None:
            return lengths
        return self._as_numbers(mark, sep, are_row_names)

    def _as_numbers(self, mark: str | None, sep: str | None, are_row_names: bool) -> pd.Series:
        """The column as numbers, or as text if its words are labels. A stray word is refused."""
        read = {cell: _value(cell, mark or ".") for cell in self.counts}
        values = {cell: value for cell, value in read.items() if value is not None}
        unread = (cell for cell, value in read.items() if value is None)
        words = [c for c in unread if str(c).casefold() not in numbers.MISSING_AMONG_NUMBERS]
        flagged = {cell: None for cell in values if numbers.without_flag(cell) != cell}
        if words or (read and not values):
            bare = [self.counts[cell] for cell in values if cell not in flagged]
            filled = sum(self.counts[cell] for cell in (*values, *words))
            is_meant = numbers.is_meant_as_numbers(sum(bare), filled, len(bare), map(str, words))
            if are_row_names or not is_meant:
                return self.as_text()
            message = f"{self.where(words[0])}, among numbers. {_CURE_FOR_STRAY}"
            if not 3 <= self._row_of(words[0]) < len(self.lines) - 8:
                message += " If the line is not data, use the skip option."
            raise DataError(message)
        has_fractions = any(value % 1 for value in values.values())
        if flagged:
            may_be_labels = len(set(values.values())) <= 10 or len(flagged) == len(values)
            if may_be_labels and not has_fractions:
                return self.as_text()  # 2 and 2 b may be two grades, so a formula asks
            warn(f"{self.where(next(iter(flagged)))}. Such flags were dropped from the numbers.")
        if mark is None:
            self._check_unambiguous(values, sep)
        column = self._by_row(values, float)
        if has_fractions:
            return column
        has_marks = any((mark or ".") in str(cell) for cell in values)
        if not (has_marks or column.hasnans or identifiers.is_long(column)):
            column = column.astype(np.int64)
        return self._with_every_digit(column, list(values))

    def _marks_of_missing(self, counts: Counter[Any]) -> set[str]:
        """The cells that are spelt as a missing value, or as a code under any decimal mark."""
        words = [cell for cell in counts if isinstance(cell, str)]
        sure = (w for w in words if w in self.codes.words or None in map(_value, (w, w), ".,"))
        coded = set(filter(self.codes.match, sure)) if self.codes else set()
        marks = set(filter(numbers.is_mark, words)) - coded
        labels = counts.keys() - marks - coded
        # Among words, .c may be a label, and among two-letter codes NA may be Namibia.
        doubtful = {mark for mark in marks if re.match(r"[.:]\w", mark)}
        if "NA" in marks and labels and all(re.fullmatch("[A-Z]{2}", str(c)) for c in labels):
            doubtful.add("NA")
        if doubtful and not any(numbers.is_number(numbers.without_flag(c)) for c in labels):
            if self.is_text or any(str(label)[0] in ".:" for label in labels):
                marks -= doubtful
            else:
                warn(
                    f"{self.where(min(doubtful))}, which was taken for a missing value. "
                    "If it is a label, use the text option."
                )
        if errors := sorted(m for m in marks if numbers.is_error(m) and m != "#N/A"):
            warn(
                f"{self.where(errors[0])}, a spreadsheet's error. Such cells "
                f"({sum(map(counts.__getitem__, errors)):,} here) count as missing. Mend their "
                "formulas if that is wrong."
            )
        return marks | coded

    def _check_unambiguous(self, values: dict[Any, float], sep: str | None) -> None:
        for cell, value in values.items():
            other = _value(cell, ",")
            # Where no semicolon hints at a decimal comma, 1.234 means what it does in Python.
            if other not in (None, value) and ("," in cell or sep == ";"):
                raise DataError(
                    f"{self.where(cell)}, which may be {value:g} or {other:g}. "
                    "Set the decimal option to '.' or ','."
                )

    def _row_of(self, cell: Any) -> int:
        positions, distinct = self._factorized()
        return int(np.argmax(positions == distinct.index(cell)))

    def where(self, cell: Any) -> str:
        """The start of a message about a cell, with its column, row and line."""
        row = self._row_of(cell)
        return f"Column {self.name!r} has {str(cell)!r} in row {row + 1} (line {self.lines[row]})"


def _factorize(cells: Any) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the distinct cells, and those cells."""
    if not isinstance(cells, tuple):
        return quick.factorize(cells)
    positions, distinct = pd.Series(cells, dtype=object).factorize(use_na_sentinel=False)
    return positions, distinct.tolist()


def _value(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, str):
        value = numbers.parse(cell, decimal)
        return numbers.parse(numbers.without_flag(cell), decimal) if value is None else value
    return float(cell) if isinstance(cell, int | float) else None
