"""A user's data, checked and encoded: what a formula and a pair of arrays both become."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from btma.core.types import Floats, Ints
from btma.formula.frames import plain
from btma.formula.roles import NONE, Roles
from btma.formula.timeline import Timeline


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


class Reach(NamedTuple):
    """How a formula's lags and leads reach across time."""

    horizon: int  # how many periods ahead the response looks
    delay: int  # how many back the regressors' shortest lag looks; 0 if they have none
    regressors_look_ahead: bool
    groups: Ints | None  # of all the rows given, if a lag is within groups


@dataclass(frozen=True)
class Sample:
    X: Floats
    y: Floats
    encoder: Encoder
    terms: list[list[int]]  # the columns of each term
    response: str
    positions: Ints  # of the rows of X, among those given
    n_given: int
    always: list[int]  # terms that are in every candidate, whatever `keep` says
    default_keep: list[int]
    index: pd.Index | None  # the labels of the rows in X, if the data had any
    roles: Roles = NONE
    variables: pd.DataFrame | None = None  # what a formula computed X from
    factors: Sequence[frozenset[str]] = ()  # of each term of a formula
    table: pd.DataFrame | None = None  # the data as given, in which to look for dates
    timeline: Timeline | None = None  # of all the rows given
    reach: Reach | None = None  # if the formula has lags
    is_arranged: bool = False  # whether its order and its dependence are settled

    def row(self, position: int) -> Any:
        """What the user calls a row of X."""
        return plain((self.positions if self.index is None else self.index)[position])

    def take(self, rows: np.ndarray) -> "Sample":
        """The sample with only these rows of X, in this order."""
        variables = self.variables
        if variables is not None:
            variables = variables.iloc[rows].reset_index(drop=True)
        return replace(
            self,
            X=self.X[rows],
            y=self.y[rows],
            positions=self.positions[rows],
            index=None if self.index is None else self.index[rows],
            roles=self.roles.take(rows),
            variables=variables,
        )

    def names_of(self, columns: Collection[int]) -> str:
        """Quoted names, for a message. Many columns of one term cannot crowd out another's."""
        wanted, names = set(columns), list[str]()
        for term, own in zip(self.encoder.term_names, self.terms, strict=True):
            found = [repr(self.encoder.columns[j]) for j in own if j in wanted]
            names += found if len(found) <= 3 else [f"{len(found):,} columns of {term!r}"]
        return ", ".join(names)
