"""A user's data, checked and encoded: what a formula and a pair of arrays both become."""

from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import DataError
from btma.formula.calendar import Spacing
from btma.formula.frames import plain
from btma.formula.roles import NONE, Roles


class Encoder(Protocol):
    """Knows the columns and terms of the training data, and encodes new rows alike."""

    @property
    def columns(self) -> Sequence[Hashable]: ...

    @property
    def term_names(self) -> Sequence[str]: ...

    def find_term(self, term: Any) -> int:
        """The position of a term that the user named."""

    def durations(self) -> list[str]:
        """The columns of durations that enter as they are, and so count in days."""

    def encode(self, new: Any) -> tuple[Floats, pd.Index | None]:
        """The design of new rows, with NaN where a value is missing, and their index if any."""


@dataclass(frozen=True)
class Sample:
    X: Floats
    y: Floats
    encoder: Encoder
    terms: list[list[int]]  # the columns of each term
    response: str
    complete: np.ndarray  # which of the rows given are in X and y
    always: list[int]  # terms that are in every candidate, whatever `keep` says
    default_keep: list[int]
    index: pd.Index | None  # the labels of the rows in X, if the data had any
    lagged: bool = False  # whether a row's values depend on the rows above it
    roles: Roles = NONE
    variables: pd.DataFrame | None = None  # what a formula computed X from
    factors: Sequence[frozenset[str]] = ()  # of each term of a formula
    table: pd.DataFrame | None = None  # the data as given, in which to look for dates
    horizon: int = 0  # how many rows ahead the response looks
    regressors_look_ahead: bool = False
    shifts_whole_columns: bool = False  # whether it has a lag or a lead that is not within groups
    regressors_shift: bool = False  # whether a regressor is such a lag or lead
    spacing: Spacing | None = None  # of the rows' dates, if new rows must keep to it

    def row(self, position: int) -> Any:
        """What the user calls a row of X."""
        rows = np.flatnonzero(self.complete) if self.index is None else self.index
        return plain(rows[position])

    def names_of(self, columns: Collection[int]) -> str:
        """Quoted names, for a message. Many columns of one term cannot crowd out another's."""
        wanted, names = set(columns), list[str]()
        for term, own in zip(self.encoder.term_names, self.terms, strict=True):
            found = [repr(self.encoder.columns[j]) for j in own if j in wanted]
            names += found if len(found) <= 3 else [f"{len(found):,} columns of {term!r}"]
        return ", ".join(names)


def check_finite(
    values: Floats, name: Callable[[int], str], rows: Sequence[Hashable], allow_nan: bool = False
) -> None:
    """Refuse the first entry of a matrix that is infinite, undefined, or too large to square."""
    bad = np.abs(values) > 1e150 if allow_nan else ~(np.abs(values) <= 1e150)
    if not bad.any():
        return
    i, j = np.argwhere(bad)[0]
    where = f"in row {plain(rows[i])!r}"
    if np.isnan(values[i, j]):
        raise DataError(f"{name(j)} is undefined {where}. Change the transform, or drop the row.")
    if np.isinf(values[i, j]):
        raise DataError(f"{name(j)} is infinite {where}. Correct the value, or make it missing.")
    raise DataError(f"{name(j)} is {values[i, j]:g} {where}, too large to square. Rescale it.")
