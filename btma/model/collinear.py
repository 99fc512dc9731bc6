"""Tell the user which coefficients and predictions collinear columns leave unidentified."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import listing, warn
from btma.extensions.identification import NullSpace
from btma.formula.frames import plain
from btma.formula.sample import Sample
from btma.model.estimate import Estimate


@dataclass
class Collinearity:
    """What collinear columns leave unknown. With no null space, that is nothing."""

    null_space: NullSpace | None = None
    unidentified: Sequence[int] = ()  # columns
    terms: Sequence[str] = ()  # the name of each column's term

    def check_rows(self, X: Floats, index: pd.Index | None, outcome: str) -> np.ndarray:
        """Which new rows, with these labels, have predictions that are not identified.

        It warns of them, and `outcome` is the sentence that says what they get.
        """
        if self.null_space is None:
            return np.zeros(len(X), dtype=bool)
        moves = self.null_space.unidentified_rows(X)
        rows = np.asarray(moves.any(axis=1))
        if rows.any():
            labels = np.flatnonzero(rows) if index is None else index[rows]
            involved = self.null_space.vectors[:, moves.any(axis=0)].any(axis=1)
            terms = dict.fromkeys(self.terms[j] for j in np.flatnonzero(involved).tolist())
            warn(
                f"The prediction is not identified in {rows.sum():,} of the new rows: "
                f"{listing(map(plain, labels))}. No training row had such a combination of "
                f"{listing(terms)}. {outcome} Fit to rows like them, or leave those terms out."
            )
        return rows


def examine(sample: Sample, estimate: Estimate, are_listed: bool) -> Collinearity:
    """Find what the data cannot tell, and warn of any column that was dropped."""
    found = Collinearity()
    if estimate.design and estimate.collinear:
        space = NullSpace.of(sample.X, estimate.design, estimate.full_columns, estimate.collinear)
        terms = zip(sample.encoder.term_names, sample.terms, strict=True)
        names = [name for name, columns in terms for _ in columns]
        found = Collinearity(space, _unidentified_columns(sample, space, estimate.dropped), names)
    if estimate.dropped:
        _warn_of_dropped(sample, estimate.dropped, found, are_listed)
    return found


def _unidentified_columns(sample: Sample, null_space: NullSpace, dropped: list[int]) -> list[int]:
    """The columns whose coefficients the data cannot tell.

    A term may only repeat the intercept, as a full set of dummies does. Dropping one of its columns
    then makes that the reference for the others, which keep a meaning. They are not listed.
    """
    varies = np.ptp(sample.X, axis=0) > 0
    unidentified: set[int] = set()
    for column, vector in zip(null_space.columns, null_space.vectors.T, strict=True):
        n_terms = sum(vector[term][varies[term]].any() for term in sample.terms)
        if n_terms > 1 or column not in dropped:
            unidentified.update(np.flatnonzero(vector).tolist())
    return sorted(unidentified)


def _warn_of_dropped(
    sample: Sample, dropped: list[int], found: Collinearity, are_listed: bool
) -> None:
    """Name the dropped columns, and those that have absorbed their effects."""
    message = (
        f"Dropped as constant, or collinear with earlier columns: {sample.names_of(dropped)}. "
        "Each gets the coefficient 0."
    )
    partners: set[int] = set()
    if null_space := found.null_space:
        vectors = null_space.vectors[:, np.isin(null_space.columns, dropped)]
        partners = set(np.flatnonzero(vectors.any(axis=1)).tolist()) - set(dropped)
    if shifted := partners.difference(found.unidentified):
        message += f" That choice sets the baseline of {sample.names_of(shifted)}."
    if confounded := partners.intersection(found.unidentified):
        message += (
            " The data cannot tell a dropped column's effect from that of "
            f"{sample.names_of(confounded)}. These are not identified: their averaged estimates "
            "depend on which column was dropped, and the full model's are NaN. To settle it, "
            "leave out a redundant term, or merge the categories around an empty cell."
        )
    if are_listed:
        message += (
            " A dropped column leaves every listed candidate, even one that lacks those earlier "
            'columns. To compare degrees, write one polynomial, with by="column".'
        )
    warn(message)
