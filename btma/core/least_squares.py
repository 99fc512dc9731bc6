"""Least squares for the full model, in orthonormal coordinates.

With X = QR, a *fit* is stored as the k numbers t for which the fitted values are Qt. Distances
between fitted values are then plain distances between those numbers, whatever the units of X.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from btma.core.types import Floats

_BLOCK = 2**20  # memory limit: numbers in a temporary array that would otherwise grow with n
LEVERAGE_ONE = 1 - 1e-9  # a leverage above this is 1, but for rounding


@dataclass(frozen=True)
class Design:
    """The full model, which holds every column, decomposed and fitted."""

    basis: Floats  # Q', (k, n)
    triangle: Floats  # R, (k, k)
    responses: Floats  # (R, n)
    roots: Floats | None = None  # (n,): of the rows' weights, if they have any

    @classmethod
    def decompose(
        cls, X: Floats, responses: Floats, columns: Sequence[int], roots: Floats | None = None
    ) -> "Design":
        """The design of those `columns` of `X` (n, any), for `responses` (R, n) or (n,).

        For weighted least squares, each row is multiplied by its entry of `roots` (n,).
        """
        copy = np.empty((len(columns), len(X)))  # the only one: LAPACK turns it into Q in place
        for rows in row_blocks(*X.shape):
            copy[:, rows] = X[rows].take(columns, axis=1).T
        if roots is not None:
            copy *= roots
            responses = responses * roots
        packed, reflectors, *_ = lapack.dgeqrf(copy.T, overwrite_a=True)
        triangle = packed[: len(columns)] * upper_triangle(len(columns))
        basis, *_ = lapack.dorgqr(packed, reflectors, overwrite_a=True)
        return cls(basis.T, triangle, np.ascontiguousarray(responses).reshape(-1, len(X)), roots)

    def select(self, columns: Sequence[int]) -> "Design":
        """The design of some of this one's `columns`, in the order given."""
        rotation, triangle = np.linalg.qr(self.triangle[:, columns])
        return Design(rotation.T @ self.basis, triangle, self.responses, self.roots)

    @property
    def n(self) -> int:
        """The number of rows."""
        return self.basis.shape[1]

    @property
    def k(self) -> int:
        """The number of columns."""
        return len(self.basis)

    @cached_property
    def fit(self) -> Floats:
        """The full model's fit Q'y, (R, k)."""
        return self.responses.dot(self.basis.T)

    @cached_property
    def residuals(self) -> Floats:
        """The full model's residuals, (R, n)."""
        return self.responses - self.fit.dot(self.basis)

    @cached_property
    def rss(self) -> Floats:
        """The full model's residual sum of squares (RSS), (R,)."""
        return np.vecdot(self.residuals, self.residuals)

    @property
    def sigma2(self) -> Floats:
        """The estimate σ̂² of the errors' variance, (R,)."""
        return self.rss / (self.n - self.k)

    @cached_property
    def leverage(self) -> Floats:
        """The diagonal of the full model's hat matrix, (n,)."""
        return np.einsum("kn,kn->n", self.basis, self.basis)

    @cached_property
    def inverse_triangle(self) -> Floats:
        """R⁻¹, (k, k)."""
        return lapack.dtrtri(self.triangle)[0]

    def rss_of(self, fits: Floats) -> Floats:
        """The RSS (R,) of other `fits` (R, k), by Pythagoras' theorem."""
        gaps = fits - self.fit
        return self.rss + np.vecdot(gaps, gaps)

    def coefficients(self, fits: Floats) -> Floats:
        """The coefficients (..., k) of the columns that give these `fits` (..., k)."""
        return blas.dtrsm(1.0, self.triangle, fits.reshape(-1, self.k).T).T.reshape(fits.shape)


@lru_cache(maxsize=1)
def upper_triangle(k: int) -> Floats:
    """A matrix of `k` rows, with ones on and above its diagonal. Do not change it."""
    return np.tri(k).T


def row_blocks(n: int, width: int) -> Iterator[slice]:
    """Slices that cut `n` rows into blocks small enough to hold `width` numbers for each row."""
    step = max(_BLOCK // max(width, 1), 64)
    return (slice(start, min(start + step, n)) for start in range(0, n, step))
