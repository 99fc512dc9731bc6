"""Tell the user which coefficients and predictions collinear columns leave unidentified."""

from collections.abc import Hashable, Sequence

import numpy as np

from btma.core.types import Floats
from btma.errors import listing, warn
from btma.extensions.identification import NullSpace
from btma.formula.frames import plain
from btma.formula.sample import Sample


def unidentified_columns(sample: Sample, null_space: NullSpace, dropped: list[int]) -> list[int]:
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


def warn_of_dropped(
    sample: Sample,
    dropped: list[int],
    null_space: NullSpace | None,
    unidentified: Sequence[int],
    are_listed: bool,
) -> None:
    """Name the dropped columns, and those that have absorbed their effects."""
    message = (
        f"Dropped as constant, or collinear with earlier columns: {sample.names_of(dropped)}. "
        "Each gets the coefficient 0."
    )
    partners: set[int] = set()
    if null_space:
        vectors = null_space.vectors[:, np.isin(null_space.columns, dropped)]
        partners = set(np.flatnonzero(vectors.any(axis=1)).tolist()) - set(dropped)
    if shifted := partners.difference(unidentified):
        message += f" That choice sets the baseline of {sample.names_of(shifted)}."
    if confounded := partners.intersection(unidentified):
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


def check_rows(
    X: Floats, null_space: NullSpace, labels: Sequence[Hashable], terms: Sequence[str]
) -> np.ndarray:
    """Which new rows have predictions that are not identified. Warns of them.

    `labels` names the rows, and `terms` gives the name of each column's term.
    """
    moves = null_space.unidentified_rows(X)
    rows = np.asarray(moves.any(axis=1))
    if rows.any():
        involved = np.flatnonzero(null_space.vectors[:, moves.any(axis=0)].any(axis=1)).tolist()
        warn(
            f"The prediction is not identified in {rows.sum():,} of the new rows: "
            f"{listing(plain(labels[i]) for i in np.flatnonzero(rows).tolist())}. No training row "
            f"had such a combination of {listing(dict.fromkeys(terms[j] for j in involved))}. "
            "Do not rely on these predictions. Fit to rows like them, or leave those terms out."
        )
    return rows
