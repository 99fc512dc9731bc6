"""The options for reading a file, checked once and meaning the same in every format."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Self

import numpy as np

from btma.errors import OptionError, check_choice, check_count, listing, nearest, warn
from btma.files.names import matches, tidy_name
from btma.files.numbers import parse, read_number, without_flag


class Codes:
    """What the user says means missing. A word matches in any case, and a number by its value."""

    def __init__(self, codes: Iterable[Any]) -> None:
        self.words = {_spelling(code) for code in codes}
        self.values = {value for word in self.words if (value := read_number(word)) is not None}
        self.used = False

    def __bool__(self) -> bool:
        return bool(self.words)

    def match(self, cell: Any, decimal: str = ".") -> bool:
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return bool(self.match_numbers(np.asarray(cell, dtype=float)))
        word = _spelling(without_flag(cell))
        value = parse(word, decimal)
        value = read_number(word) if value is None else value
        found = _spelling(cell) in self.words or value in self.values
        self.used |= found
        return found

    def match_numbers(self, values: np.ndarray) -> np.ndarray:
        # A code such as -99.9 may have passed through single precision, Stata's default.
        fractions = (value for value in self.values if np.isfinite(value) and value % 1)
        single = [float(np.float32(value)) for value in fractions]
        found = np.isin(values, [*self.values, *single])
        self.used |= bool(found.any())
        return found


def _spelling(cell: Any) -> str:
    return tidy_name(cell).strip().casefold().removesuffix(" 00:00:00")


@dataclass(frozen=True)
class Options:
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | int | None = None
    skip: Sequence[int] = ()
    missing: Mapping[Any, list[Any]] = field(default_factory=dict)  # None stands for every column
    text: Sequence[str] = ()
    strict: bool = True  # if not, the options may be meant for another file

    @classmethod
    def of(cls, *, skip: Any = (), missing: Any = (), text: Any = (), **rest: Any) -> Self:
        """Check the arguments of `read_table`, and hold them in one form."""
        if rest.get("decimal") is not None:
            check_choice("decimal", rest["decimal"], (".", ","))
        if rest.get("header") is not None:
            check_count("header", rest["header"])
        lines = [check_count("Each line in skip", line) for line in _as_list(skip)]
        if rest.get("header") in lines:
            raise OptionError(f"Line {rest['header']} is the header. Take it out of skip.")
        by_column = missing if isinstance(missing, Mapping) else {None: missing}
        codes = {name: _as_list(each) for name, each in by_column.items()}
        for code in (code for each in codes.values() for code in each):
            if isinstance(code, Collection) and not isinstance(code, str):
                raise OptionError(
                    f"missing holds {code!r}. Give a list of codes, or a dict from a column's name "
                    "to its codes, with the key None for codes of every column."
                )
        return cls(skip=lines, missing=codes, text=[*map(str, _as_list(text))], **rest)

    def codes(self, names: Sequence[Any]) -> list[Codes]:
        """The codes of each column."""
        found = [list(self.missing.get(None, [])) for _ in names]
        for name, codes in self.missing.items():
            if name is not None:
                for j in self._places(name, names):
                    found[j] += codes
        return [Codes(each) for each in found]

    def check_used(self, codes: list[Codes]) -> None:
        """Warn if codes for missing values were given, and no cell matched any."""
        if self.strict and any(codes) and not any(each.used for each in codes):
            given = listing(dict.fromkeys(code for each in self.missing.values() for code in each))
            warn(f"No cell matches the missing option ({given}). Check and list each code.")

    def texts(self, names: Sequence[Any]) -> set[int]:
        """The positions of the columns to read as categories."""
        return {j for name in self.text for j in self._places(name, names)}

    def without(self, what: str, *names: str) -> None:
        """Say so if any of these options, which a format has no use for, was given."""
        if "skip" in names and self.skip:
            raise OptionError(f"{what} has no lines to skip. Drop the rows from the data frame.")
        given = [name for name in names if getattr(self, name) not in (None, [], ())]
        if given and self.strict:
            options = f"options {listing(given)}" if len(given) > 1 else f"option {given[0]!r}"
            warn(f"{what} has no use for the {options}, so it was read without.")

    def _places(self, name: Any, names: Sequence[Any]) -> list[int]:
        if len(found := matches(name, names)) == 1:
            return found
        if self.strict:
            raise OptionError(f"The file has no column {name!r}. {nearest(name, names)}")
        return []


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return [value] if isinstance(value, str) or not isinstance(value, Iterable) else list(value)
