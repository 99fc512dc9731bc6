"""Least squares for every candidate at once, in orthonormal coordinates.

With X = QR, a fit is stored as the k numbers t for which the fitted values are Qt. Distances
between fits are then plain distances between those vectors, whatever the units of the columns.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from btma.core.types import Floats, Ints
from btma.fast import kernels

_BLOCK = 2**20  # numbers in a temporary array that would otherwise grow with n
LEVERAGE_ONE = 1 - 1e-9


@dataclass(frozen=True)
class Design:
    """The model with all columns, decomposed and fitted.

    With weights, each row of X and y is multiplied by the root of its own, and all else follows.
    """

    basis: Floats  # Q', (k, n)
    triangle: Floats  # R, (k, k)
    responses: Floats  # (R, n)
    roots: Floats | None = None  # (n,), of mean square 1

    @classmethod
    def decompose(
        cls, X: Floats, responses: Floats, columns: Sequence[int], roots: Floats | None = None
    ) -> "Design":
        """Decompose the chosen columns of X, making one copy of them and no more."""
        copy = np.empty((len(columns), len(X)))
        for rows in row_blocks(*X.shape):
            copy[:, rows] = X[rows].take(columns, axis=1).T
        if roots is not None:
            copy *= roots
            responses = responses * roots
        packed, reflectors, *_ = lapack.dgeqrf(copy.T, overwrite_a=True)
        triangle = kernels.upper_triangle(packed.T)
        basis, *_ = lapack.dorgqr(packed, reflectors, overwrite_a=True)
        return cls(basis.T, triangle, np.ascontiguousarray(responses).reshape(-1, len(X)), roots)

    def select(self, columns: Sequence[int]) -> "Design":
        """The design of some of the columns, in a new order."""
        rotation, triangle = np.linalg.qr(self.triangle[:, columns])
        return Design(rotation.T @ self.basis, triangle, self.responses, self.roots)

    @property
    def n(self) -> int:
        return self.basis.shape[1]

    @property
    def k(self) -> int:
        return len(self.basis)

    @cached_property
    def fit(self) -> Floats:
        """g = Q'y, (R, k)."""
        return self.responses.dot(self.basis.T)

    @cached_property
    def residuals(self) -> Floats:
        return self.responses - self.fit.dot(self.basis)

    @cached_property
    def rss(self) -> Floats:
        return kernels.squares(self.residuals)

    @property
    def sigma2(self) -> Floats:
        return self.rss / (self.n - self.k)

    @cached_property
    def leverage(self) -> Floats:
        return np.einsum("kn,kn->n", self.basis, self.basis)

    @cached_property
    def inverse_triangle(self) -> Floats:
        return lapack.dtrtri(self.triangle)[0]

    def rss_of(self, fits: Floats) -> Floats:
        """The RSS of other fits (R, k)."""
        gaps = fits - self.fit
        return self.rss + np.vecdot(gaps, gaps)

    def spans_constant(self) -> bool:
        ones = self.basis.sum(axis=1) if self.roots is None else self.basis @ self.roots
        return bool(ones @ ones > (1 - 1e-10) * self.n)

    def total_squares(self) -> Floats:
        """What R² is a share of: about the mean if the columns can fit one, and otherwise zero."""
        y = self._centred(self.responses) if self.spans_constant() else self.responses
        return np.vecdot(y, y)

    def rsquared(self, fits: Floats) -> Floats:
        """Of fits (R, k); NaN where there is nothing to explain."""
        total = self.total_squares()
        return 1 - self.rss_of(fits) / np.where(total > 0, total, np.nan)

    def column_deviations(self) -> Floats:
        """The standard deviation of each column; exactly 0 for a constant."""
        centred = (self._centred(column @ self.basis) for column in self.triangle.T)
        deviations = np.array([np.linalg.norm(each) for each in centred]) / np.sqrt(self.n)
        sizes = np.linalg.norm(self.triangle, axis=0) / np.sqrt(self.n)
        return np.where(deviations > 1e-12 * sizes, deviations, 0.0)

    def coefficients(self, fits: Floats) -> Floats:
        """Turn fits (..., k) into coefficients of the columns."""
        if fits.shape == (1, self.k):  # a user's one fit, which need not pay for the inverse
            return kernels.back_substitute(self.triangle, np.ascontiguousarray(fits))
        return fits @ self.inverse_triangle.T

    def _centred(self, values: Floats) -> Floats:
        """Rows (..., n) less their weighted mean. A constant gives exactly 0."""
        if (roots := self.roots) is None:
            values = values - values[..., :1]
            return values - values.mean(axis=-1, keepdims=True)
        left = values - (values @ roots / self.n)[..., None] * roots
        return left * (np.vecdot(left, left) > 1e-28 * np.vecdot(values, values))[..., None]


class Models:
    """A set of candidate models, each fitted to the whole sample.

    `members` lists the columns of each, in increasing order. The set counts as nested when each
    candidate is a longer run of leading columns than the one before.
    """

    def __init__(self, design: Design, members: Sequence[Sequence[int]]) -> None:
        self.design = design
        self.members = members
        lengths = [len(columns) for columns in members]
        self.sizes: Ints = np.array(lengths, dtype=np.int64)
        self.nested = lengths == sorted(set(lengths)) and all(
            columns[-1] == len(columns) - 1 for columns in members
        )

    @classmethod
    def leading(cls, X: Floats, responses: Floats, smallest: int = 1) -> "Models":
        """The nested models that take the first `smallest`, `smallest` + 1, … columns of X."""
        k = X.shape[1]
        design = Design.decompose(X, responses, range(k))
        return cls(design, [range(size) for size in range(smallest, k + 1)])

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def largest(self) -> int:
        """The most columns in a candidate."""
        return int(self.sizes[-1] if self.nested else self.sizes.max())

    @cached_property
    def shared(self) -> int:
        """How many leading columns are in every candidate."""
        if self.nested:
            return int(self.sizes[0])
        common = set.intersection(*map(set, self.members))
        return min(set(range(self.design.k + 1)) - common)

    @cached_property
    def rotations(self) -> Floats:
        """U_q, (M, k, largest size): QU_q spans candidate q. Spare columns are zero."""
        rotations = np.zeros((len(self), self.design.k, self.largest))
        for size in np.unique(self.sizes):
            alike = np.flatnonzero(self.sizes == size)
            columns = self.design.triangle.T[[list(self.members[q]) for q in alike.tolist()]]
            rotations[alike, :, :size] = np.linalg.qr(columns.mT).Q
        return rotations

    def project(self, vectors: Floats) -> Floats:
        """Project vectors (R, k) on each candidate's columns: (R, M, k)."""
        if self.nested:
            return vectors[:, None] * (np.arange(self.design.k) < self.sizes[:, None])
        return (vectors @ self.rotations @ self.rotations.mT).swapaxes(0, 1)

    @cached_property
    def fits(self) -> Floats:
        """(R, M, k)."""
        return self.project(self.design.fit)

    @cached_property
    def gaps(self) -> Floats:
        """Each candidate's fit less the full model's, (R, M, k)."""
        return self.fits - self.design.fit[:, None]

    @cached_property
    def rss(self) -> Floats:
        """(R, M)."""
        return self.design.rss[:, None] + np.vecdot(self.gaps, self.gaps)

    def blend(self, weights: Floats) -> Floats:
        """The averaged fit (R, k) that weights (R, M) give."""
        if self.nested:
            return kernels.shrink(self.design.fit, np.ascontiguousarray(weights), self.sizes)
        return (weights[:, None] @ self.fits)[:, 0]

    def leverages(self, rows: slice) -> Floats:
        """h_ii of these rows in each candidate, (M, rows)."""
        basis = self.design.basis[:, rows]
        if self.nested:
            return np.cumsum(basis**2, axis=0)[self.sizes - 1]
        return np.array([np.square(rotation.T @ basis).sum(axis=0) for rotation in self.rotations])


def row_blocks(n: int, width: int) -> Iterator[slice]:
    """Cut n rows into blocks small enough to hold `width` numbers for each row."""
    step = max(_BLOCK // max(width, 1), 64)
    return (slice(start, min(start + step, n)) for start in range(0, n, step))
