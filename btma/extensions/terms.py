"""From terms to a fitted candidate set. A term is a group of columns that move together."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg import blas

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats, Ints
from btma.errors import DataError, OptionError
from btma.extensions import hierarchy, subsets
from btma.extensions.forward import Terms, forward_order
from btma.extensions.hierarchy import Needs
from btma.extensions.subsets import SubsetModels, Subsets
from btma.machine import check_memory

MOST_CANDIDATES = 4096  # in a `Models`. More subsets than that make a `SubsetModels`
COLLINEAR = 1e-10  # a column is dropped when earlier ones leave less than this share of its length
ALL_ZERO = "Every regressor is zero in every row. Check the columns you passed."
NO_COLUMN = "No candidate has a column. Raise max_size, or name a term in keep."
_OR_OUT_OF_BAG = ', or method="oob", which takes any number in a linear model.'


@dataclass(frozen=True)
class CandidateSet:
    models: Models
    columns: list[int]  # the position in X of each column of the design
    terms: Sequence[list[int]]  # the terms of each candidate
    dropped: list[int]  # positions in X of the collinear columns
    ordered_by_data: bool

    def take(self, positions: Ints) -> "CandidateSet":
        """Only the candidates at these increasing `positions`, with the same full model."""
        design, members = self.models.design, self.models.members
        if isinstance(members, Subsets) and isinstance(self.terms, Subsets):
            models = SubsetModels(design, members.take(positions))
            return replace(self, models=models, terms=self.terms.take(positions))
        own = Models(design, [members[q] for q in positions.tolist()])
        return replace(self, models=own, terms=[self.terms[q] for q in positions.tolist()])


def build(
    X: Floats,
    responses: Floats,
    terms: Terms,
    *,
    keep: list[int],
    candidates: Literal["nested", "all"] | Terms,
    order: Literal["forward", "given"],
    max_size: int | None,
    roots: Floats | None = None,
    needs: Needs | None = None,
    forward: Callable[[Design, Terms, Needs], list[int]] = forward_order,
    may_saturate: bool = False,
) -> CandidateSet:
    """Fit the candidates. The full model holds every term that could enter one of them.

    `terms` lists the columns of X in each term, and `keep` the terms that are in every candidate.
    `candidates`, `order` and `max_size` are as for `btma.fit`, and `roots` as for a `Design`.
    `needs` holds the hierarchy, and `forward` orders the terms. With `may_saturate`, the full model
    may have as many columns as rows. There must be at most MOST_SUBSETS subsets.
    """
    keep = [term for term in keep if terms[term]]
    optional = optional_terms(terms, keep, candidates, order, max_size)
    columns = [column for term in keep + optional for column in terms[term]]
    n = len(X)
    if may_saturate and n < len(columns) and np.isin(X[:, columns], (-1, 0, 1)).all():
        # The empty cells of a table leave it more dummies than rows. Rows of zeros let QR take it.
        padded = np.vstack([X[:, columns], np.zeros((len(columns) - n, len(columns)))])
        dropped = [columns[j] for j in _collinear(np.linalg.qr(padded).R)]
        decomposed = [column for column in columns if column not in dropped]
    else:
        dropped, decomposed = [], columns
    check_size(n, len(decomposed), spare_rows=0 if may_saturate else 1)
    design = Design.decompose(X, responses, decomposed, roots)

    dropped += [decomposed[j] for j in _collinear(design.triangle)]
    if len(dropped) == len(columns):
        raise DataError(ALL_ZERO)
    if dropped:
        terms = [[column for column in term if column not in dropped] for term in terms]
        keep, optional = ([term for term in group if terms[term]] for group in (keep, optional))
        design = design.select([j for j, column in enumerate(decomposed) if column not in dropped])

    ordered_by_data = candidates == "nested" and order == "forward" and len(optional) > 1
    if ordered_by_data:
        places = _places(terms, keep + optional)
        groups, waits = [places[t] for t in optional], hierarchy.among(optional, needs or {})
        optional = [optional[i] for i in forward(design, groups, waits)]
        design = design.select([j for term in keep + optional for j in places[term]])

    columns = [column for term in keep + optional for column in terms[term]]
    places = _places(terms, keep + optional)
    if candidates == "all" and count_subsets(optional, max_size, needs) > MOST_CANDIDATES:
        table = _table_of_subsets(optional, max_size, needs)
        assert table is not None
        table = table if keep else table[1:]  # the first would have no column
        shared = [j for term in keep for j in places[term]]
        models = SubsetModels(design, Subsets(table, shared, [places[t] for t in optional]))
        of_terms = Subsets(table, keep, [[term] for term in optional])
        return CandidateSet(models, columns, of_terms, dropped, ordered_by_data)

    extras = _subsets(optional, candidates, max_size, needs)
    chosen = [keep + extra for extra in extras if keep or extra]
    if not chosen:
        raise OptionError(NO_COLUMN)
    members: Terms
    if candidates == "nested":
        members = [range(places[each[-1]].stop) for each in chosen]
    else:
        members = [[j for term in each for j in places[term]] for each in chosen]
    return CandidateSet(Models(design, members), columns, chosen, dropped, ordered_by_data)


def full_rank(
    X: Floats, responses: Floats, columns: list[int], roots: Floats | None = None
) -> tuple[Design, list[int]]:
    """The design of those columns that earlier ones do not span, and which they are."""
    design = Design.decompose(X, responses, columns, roots)
    if not (spanned := set(_collinear(design.triangle))):
        return design, columns
    places = [j for j in range(len(columns)) if j not in spanned]
    return design.select(places), [columns[j] for j in places]


def optional_terms(
    terms: Terms, keep: list[int], candidates: str | Terms, order: str, max_size: int | None
) -> list[int]:
    """The terms that may enter a candidate, beside those in `keep`."""
    if not isinstance(candidates, str):
        # Smallest candidate first, so that a list that happens to be nested is treated as nested.
        by_size = sorted(candidates, key=lambda each: len({*each, *keep}))
        return [t for t in dict.fromkeys(itertools.chain(*by_size)) if terms[t] and t not in keep]
    optional = [term for term, columns in enumerate(terms) if columns and term not in keep]
    return optional[:max_size] if candidates == "nested" and order == "given" else optional


def count_subsets(optional: list[int], max_size: int | None, needs: Needs | None) -> float:
    """How many subsets the terms make. With `needs`, it is infinite if that is too many to list."""
    if not needs:
        sizes = range(len(optional[:max_size]) + 1)
        return sum(math.comb(len(optional), size) for size in sizes)
    table = _table_of_subsets(optional, max_size, needs)
    return math.inf if table is None else len(table)


def _table_of_subsets(
    optional: list[int], max_size: int | None, needs: Needs | None
) -> np.ndarray | None:
    waits = hierarchy.among(optional, needs or {})
    return subsets.choose(len(optional), len(optional[:max_size]), waits)


def _subsets(
    optional: list[int], candidates: str | Terms, max_size: int | None, needs: Needs | None
) -> list[list[int]]:
    """The optional terms of each candidate."""
    if candidates == "nested":
        return [optional[:size] for size in range(len(optional[:max_size]) + 1)]
    if isinstance(candidates, str):
        table = _table_of_subsets(optional, max_size, needs)
        assert table is not None
        return list(Subsets(table, [], [[term] for term in optional]))
    distinct = dict.fromkeys(tuple(t for t in optional if t in each) for each in candidates)
    listed = [list(each) for each in distinct]
    nested = all(each == optional[: len(each)] for each in listed)
    return sorted(listed, key=len) if nested else listed


def _places(terms: Terms, order: list[int]) -> dict[int, range]:
    """Where each term's columns stand when the terms are laid out in this order."""
    places, end = {}, 0
    for term in order:
        places[term] = range(end, end + len(terms[term]))
        end = places[term].stop
    return places


def _collinear(triangle: Floats) -> list[int]:
    """The columns that earlier columns span."""
    # Each column is shorter than the whole, so most designs pass this quick test.
    if min(map(abs, triangle.diagonal().tolist())) > COLLINEAR * blas.dnrm2(triangle.ravel("K")):
        return []
    triangle = triangle / np.abs(triangle).max(axis=0, initial=np.finfo(float).tiny)
    floors = COLLINEAR * np.linalg.norm(triangle, axis=0)
    if (np.abs(triangle.diagonal()) > floors).all():
        return []
    # After the first such column R's diagonal means nothing, so orthogonalise afresh.
    basis, dropped = np.empty((len(triangle), 0)), []
    for j, column in enumerate(triangle.T):
        for _ in range(2):  # the second pass removes the first one's rounding error
            column = column - basis @ (basis.T @ column)
        if (length := np.linalg.norm(column)) > floors[j]:
            basis = np.column_stack([basis, column / length])
        else:
            dropped.append(j)
    return dropped


def check_size(n: int, k: int, n_missing: int = 0, spare_rows: int = 1) -> None:
    """Refuse k columns unless n leaves `spare_rows` over, and the design fits in memory."""
    if k == 0:
        raise OptionError("The model has no columns. Add a regressor or an intercept.")
    if n < k + spare_rows:
        dropped = f" ({n_missing:,} more have missing values)" if n_missing else ""
        raise DataError(
            f"Too few rows: {n:,} rows{dropped} for {k:,} columns. The full model needs at least "
            f"{k + spare_rows:,}. Use fewer terms or more rows" + (_OR_OUT_OF_BAG if n > 2 else ".")
        )
    check_memory(
        8.0 * (3 * n * k + 100 * k * k),
        f"A design of {n:,} rows and {k:,} columns",
        "Use fewer rows, terms or categories.",
    )
