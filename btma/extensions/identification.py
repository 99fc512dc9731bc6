"""Which coefficients, effects and predictions the data can tell, when columns are collinear.

If Xv = 0, then β and β + v fit the data alike. A sum c'β is *identified* if it is the same for
both, which means c'v = 0 for every such v. Dropping a column only picks one β among the equals.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from btma.core.least_squares import Design
from btma.core.types import Floats

_ROUNDING = 1e-9  # a little over `terms.COLLINEAR`, by which columns are dropped
_DIFFERENCING = 1e-6  # a marginal effect's gradient comes from numerical slopes


@dataclass(frozen=True)
class NullSpace:
    """The vectors v with Xv = 0, one for each dropped column."""

    columns: list[int]  # the dropped ones
    vectors: Floats  # (columns of X, dropped columns)
    lengths: Floats  # of the dropped columns

    @classmethod
    def of(
        cls, X: Floats, design: Design, columns: Sequence[int], dropped: Sequence[int]
    ) -> "NullSpace":
        """`design` is the decomposition of those `columns` of X, which span the `dropped` ones."""
        spanned = X[:, dropped] if design.roots is None else X[:, dropped] * design.roots[:, None]
        lengths = np.linalg.norm(spanned, axis=0)
        multiples = design.inverse_triangle @ (design.basis @ spanned)
        # A column takes part if it supplies something, beyond rounding, that the others cannot.
        unshared_lengths = 1 / np.linalg.norm(design.inverse_triangle, axis=1)
        multiples[np.abs(multiples) * unshared_lengths[:, None] <= _ROUNDING * lengths] = 0.0
        vectors = np.zeros((X.shape[1], len(dropped)))
        vectors[columns] = multiples
        vectors[dropped, range(len(dropped))] = -1.0
        return cls(list(dropped), vectors, lengths)

    def unidentified_rows(self, X: Floats) -> np.ndarray:
        """For each row of X and each vector, whether the row's prediction moves along it."""
        rounding = _ROUNDING * (np.abs(X) @ np.abs(self.vectors) + self.lengths)
        return np.abs(X @ self.vectors) > rounding

    def identifies(self, gradient: Floats) -> bool:
        """Whether a function of the coefficients, with this gradient, is identified."""
        rounding = _DIFFERENCING * (np.abs(gradient) @ np.abs(self.vectors))
        return not (np.abs(gradient @ self.vectors) > rounding).any()
