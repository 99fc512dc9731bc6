"""The candidate models, each fitted to the whole sample."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from btma.core.least_squares import Design, upper_triangle
from btma.core.types import Floats, Ints


class Average(NamedTuple):
    """What a method returns: its weights, the averaged fit, and the resample size."""

    weights: Floats  # (R, M)
    fit: Floats  # (R, k)
    m: Ints  # (R,): the resample size, or 0 if the method has none


class Models:
    """A set of candidates. It is *nested* if each is a longer run of the leading columns."""

    def __init__(self, design: Design, members: Sequence[Sequence[int]]) -> None:
        """`members` lists each candidate's columns of the `design`, in increasing order."""
        self.design = design
        self.members = members
        lengths = [len(columns) for columns in members]
        self.sizes: Ints = np.array(lengths, dtype=np.int64)
        are_leading = [columns[-1] + 1 for columns in members] == lengths
        self.nested = are_leading and lengths == sorted(set(lengths))

    @classmethod
    def leading(cls, X: Floats, responses: Floats, smallest: int = 1) -> "Models":
        """Nested models of `responses` (R, n) on the first `smallest`, …, k columns of `X`."""
        k = X.shape[1]
        design = Design.decompose(X, responses, range(k))
        return cls(design, [range(size) for size in range(smallest, k + 1)])

    def __len__(self) -> int:
        """The number of candidates, M."""
        return len(self.members)

    @cached_property
    def largest(self) -> int:
        """The most columns in a candidate."""
        return max(map(len, self.members))

    @cached_property
    def shared(self) -> int:
        """How many leading columns are in every candidate."""
        if self.nested:
            return len(self.members[0])
        common = set.intersection(*map(set, self.members))
        return min(set(range(self.design.k + 1)) - common)

    @cached_property
    def rotations(self) -> Floats:
        """Orthonormal columns U_q such that QU_q spans candidate q, (M, k, largest).

        A smaller candidate's spare columns are zero.
        """
        rotations = np.zeros((len(self), self.design.k, self.largest))
        for size in np.unique(self.sizes):
            alike = np.flatnonzero(self.sizes == size)
            columns = self.design.triangle.T[[list(self.members[q]) for q in alike.tolist()]]
            rotations[alike, :, :size] = np.linalg.qr(columns.mT).Q
        return rotations

    @property
    def chains(self) -> list[tuple[Floats, Ints]]:
        """The candidates as nested sets: the U (k, size) that spans each set, and its sizes.

        Nested candidates are one chain. Otherwise each candidate is a chain by itself.
        """
        if self.nested:
            return [(np.eye(self.design.k, self.largest), self.sizes)]
        pairs = zip(self.rotations, self.sizes, strict=True)
        return [(U[:, :size], np.array([size])) for U, size in pairs]

    def project(self, vectors: Floats) -> Floats:
        """The projections (R, M, k) of `vectors` (R, k) on each candidate's columns."""
        if self.nested:
            return vectors[:, None] * leading_columns(self.sizes, self.design.k)
        return (vectors @ self.rotations @ self.rotations.mT).swapaxes(0, 1)

    @cached_property
    def fits(self) -> Floats:
        """Each candidate's least-squares fit, (R, M, k)."""
        return self.project(self.design.fit)

    @cached_property
    def gaps(self) -> Floats:
        """Each candidate's fit less the full model's, (R, M, k)."""
        return self.fits - self.design.fit[:, None]

    @cached_property
    def rss(self) -> Floats:
        """Each candidate's RSS, (R, M)."""
        return self.design.rss[:, None] + np.vecdot(self.gaps, self.gaps)

    def leverages(self, rows: slice) -> Floats:
        """The leverage of each of these `rows` in each candidate, (M, rows)."""
        basis = self.design.basis[:, rows]
        if self.nested:
            return np.cumsum(basis**2, axis=0)[self.sizes - 1]
        return np.array([np.square(U.T @ basis).sum(axis=0) for U in self.rotations])

    def average(self, weights: Floats, m: int = 0) -> Average:
        """The average of the fits with these `weights` (R, M). `m` is only recorded."""
        if self.nested:  # each column is shrunk by the weight of the models that hold it
            fit = self.design.fit * weights.dot(leading_columns(self.sizes, self.design.k))
        else:
            fit = (weights[:, None] @ self.fits)[:, 0]
        return Average(weights, fit, np.array([m] * len(fit)))


def leading_columns(sizes: Ints, k: int) -> Floats:
    """Ones at those of `k` columns that each nested model holds, (M, k), from `sizes` (M,)."""
    return upper_triangle(k).T.take(sizes - 1, axis=0)
