"""A regression freed of its units, and of the columns that are in every candidate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from btma.core.types import Floats, Ints
from btma.extensions.forward import Terms
from btma.extensions.terms import COLLINEAR, full_rank

_PERFECT = 1e-13


@dataclass(frozen=True)
class Problem:
    """`table` holds an orthogonal basis of the kept columns, the optional columns, and y.

    The last two are residuals on the first, and every column has a mean square of 1. No fit
    penalises a kept column, so taking those residuals tells a resample nothing of other rows.
    """

    table: Floats
    kept: list[int]  # the position in X of each kept column
    optional: list[int]
    dropped: list[int]  # columns that the kept ones span
    terms: list[int]  # the optional terms that still have a column
    starts: Ints  # where in `table` each of those begins, and where the last ends
    scales: Floats  # of the optional columns and y
    on_kept: Floats  # their coefficients on the kept columns, in the original units

    @classmethod
    def of(
        cls, X: Floats, y: Floats, terms: Terms, keep: Sequence[int], optional: Sequence[int]
    ) -> "Problem":
        asked = [j for term in keep for j in terms[term]]
        others = [j for term in optional for j in terms[term]]
        kept, basis, inverse = list[int](), np.empty((0, len(y))), np.empty((0, 0))
        if X[:, asked].any():
            design, kept = full_rank(X, y, asked)
            basis, inverse = design.basis, design.inverse_triangle
        dropped = [j for j in asked if j not in kept]

        rest = np.column_stack([X[:, others], y])
        units = np.maximum(np.abs(rest).max(axis=0), np.finfo(float).tiny)
        rest /= units  # so that no square overflows or vanishes
        before, projected = _root_mean_squares(rest), np.zeros((len(kept), len(units)))
        for _ in range(2):  # the second pass removes the first one's rounding error
            part = basis @ rest
            projected += part
            rest -= basis.T @ part
        after = _root_mean_squares(rest)
        varies = after > COLLINEAR * before
        dropped += [j for j, good in zip(others, varies, strict=False) if not good]
        if after[-1] <= _PERFECT * before[-1]:  # nothing is left to explain
            varies[:], rest[:, -1], after[-1] = False, 0.0, 1.0
        varies[-1] = True

        others = [j for j, good in zip(others, varies, strict=False) if good]
        left = set(others)
        sizes = {term: size for term in optional if (size := len(left.intersection(terms[term])))}
        rest /= np.where(varies, after, 1.0)
        table = np.empty((len(y), len(kept) + len(others) + 1))
        table[:, : len(kept)], table[:, len(kept) :] = np.sqrt(len(y)) * basis.T, rest[:, varies]
        starts = np.cumsum([len(kept), *sizes.values()], dtype=np.int64)
        scales, on_kept = (after * units)[varies], inverse @ (projected * units)[:, varies]
        return cls(table, kept, others, dropped, list(sizes), starts, scales, on_kept)

    @property
    def n(self) -> int:
        return len(self.table)

    def coefficients(self, slopes: Floats, k: int) -> Floats:
        """Of all k columns of X. The kept ones get least squares on what the slopes leave of y."""
        coefficients = np.zeros(k)
        coefficients[self.optional] = slopes = slopes * self.scales[-1] / self.scales[:-1]
        coefficients[self.kept] = self.on_kept[:, -1] - self.on_kept[:, :-1] @ slopes
        return coefficients


def _root_mean_squares(columns: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns) / len(columns))
