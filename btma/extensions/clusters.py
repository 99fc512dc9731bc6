"""Rows that come in independent groups, with any dependence inside a group."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from btma.choices import Covariance
from btma.core.least_squares import LEVERAGE_ONE, Design, row_blocks
from btma.core.types import Counts, Floats, Ints
from btma.extensions.dependence import Dependence
from btma.extensions.jackknife import Jackknife, Spread


@dataclass(frozen=True)
class Clusters(Dependence):
    """Here the unit is a cluster."""

    codes: Ints  # each row's cluster; every number below `count` occurs
    count: int

    name, keyword, cause = "clusters", "cluster", "clusters"
    is_independent = False
    resamplings = ("wild", "pairs")
    usual_covariance = "cluster"
    allows_for, unit = "unequal variances, and for correlation within clusters", "cluster"

    @classmethod
    def of(cls, labels: np.ndarray) -> "Clusters":
        """Numbered by first appearance, so that renaming the clusters changes no draw."""
        _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
        return cls(first.argsort().argsort()[codes], len(first))

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.codes)

    def units(self, n: int) -> int:
        return self.count

    def take(self, rows: np.ndarray) -> "Clusters":
        return Clusters.of(self.codes[rows])

    def sums(self, values: Floats) -> Floats:
        n = len(self.codes)
        member = sparse.csr_array((np.ones(n), self.codes, np.arange(n + 1)), (n, self.count))
        return values @ member

    def draw(self, rng: np.random.Generator, n: int, m: int, count: int) -> Counts:
        """Draw m whole clusters."""
        return super().draw(rng, self.count, m, count).take(self.codes, axis=1)

    def folds(self, rng: np.random.Generator, n: int, count: int) -> list[Ints]:
        parts = super().folds(rng, self.count, count)
        return [np.flatnonzero(np.isin(self.codes, part)) for part in parts]

    def resample(self, rng: np.random.Generator, n: int) -> tuple[Ints, "Clusters"]:
        """A cluster that is drawn twice becomes two clusters."""
        drawn, rows = rng.integers(self.count, size=self.count), self._rows_of_each()
        codes = np.arange(self.count).repeat(self.sizes[drawn])
        return np.concatenate([rows[cluster] for cluster in drawn]), Clusters(codes, self.count)

    def wild_errors(self, rng: np.random.Generator, design: Design) -> Iterator[Floats]:
        """A cluster's rows share one sign. What it alone fits gets normal errors of variance σ̂²."""
        stretched, alone = design.residuals[0].copy(), []
        for rows in self._rows_of_each():
            U, lengths, _ = np.linalg.svd(design.basis.T[rows], full_matrices=False)
            is_alone = lengths**2 >= LEVERAGE_ONE
            growth = np.where(is_alone, 1.0, 1 - lengths**2) ** -0.5 - 1
            stretched[rows] += U @ (growth * (stretched[rows] @ U))
            if is_alone.any():
                alone.append((rows, np.sqrt(design.sigma2[0]) * U[:, is_alone]))
        while True:
            errors = stretched * rng.choice([-1.0, 1.0], self.count)[self.codes]
            for rows, directions in alone:
                errors[rows] += directions @ rng.standard_normal(directions.shape[1])
            yield errors

    def spread(self, basis: Floats, residuals: Floats) -> Callable[[Floats], Spread]:
        return Jackknife(basis, residuals, self.codes)

    def score_covariance(self, basis: Floats, residuals: Floats, kind: Covariance) -> Floats:
        """Also "cluster", with the factor of statsmodels and Stata (CR1), and "jackknife" (CR3)."""
        (k, n), count = basis.shape, self.count
        if kind == "jackknife":  # how far the estimate moves when each cluster is left out
            return (count - 1) / count * self._stretched(basis, residuals, power=1)[0]
        if kind == "cluster":
            sums = np.array([self.sums(basis * each) for each in residuals])
            return count / (count - 1) * (n - 1) / (n - k) * sums @ sums.mT
        return super().score_covariance(basis, residuals, kind)

    def degrees_of_freedom(self, kind: Covariance) -> int | None:
        return self.count - 1 if kind in ("cluster", "jackknife") else None

    def between(self, design: Design) -> int:
        """How many independent combinations of the columns are constant within every cluster."""
        ones = np.ones(design.n) if design.roots is None else design.roots
        means = self.sums(design.basis * ones) / np.sqrt(self.sums(ones**2))
        return int((np.linalg.svd(means, compute_uv=False) ** 2 > LEVERAGE_ONE).sum())

    def have_own_means(self, design: Design) -> bool:
        """Whether the columns fit each cluster's mean, as fixed effects do."""
        return self.between(design) >= self.count

    def needed(self, design: Design, k: int) -> float:
        """The clusters that k columns need: a row each, or a cluster if it is constant in them."""
        return max(min(self.between(design), k), k * self.count / design.n)

    def needs_one_cluster(self, design: Design) -> np.ndarray:
        """For each coefficient, whether it cannot be estimated once some cluster is left out."""
        rows = design.inverse_triangle / np.linalg.norm(design.inverse_triangle, axis=1)[:, None]
        shares = np.zeros(design.k)  # of its variance, in directions that one cluster alone fits
        for cluster in np.flatnonzero(self.sums(design.leverage) >= LEVERAGE_ONE):
            own = design.basis[:, self.codes == cluster]
            directions, lengths, _ = np.linalg.svd(own, full_matrices=False)
            shares += np.square(rows @ directions[:, lengths**2 >= LEVERAGE_ONE]).sum(axis=1)
        return shares > 1e-8

    def wild_covariance(self, design: Design, sigma2: Floats) -> Floats:
        """Q'ΩQ, (R, k, k). A cluster's block of Ω is uu', with u = (I − H_gg)^(−1/2) e_g (CR2).

        A direction that one cluster alone fits, as it does its fixed effect, has no residual to go
        by. Like a row of leverage 1, it gets `sigma2`, of shape (R,).
        """
        total, alone = self._stretched(design.basis, design.residuals, power=0.5)
        return total + sigma2[:, None, None] * alone

    def wild_variances(self, design: Design, sigma2: Floats) -> Floats:
        return self.wild_covariance(design, sigma2).diagonal(axis1=1, axis2=2)

    def _rows_of_each(self) -> list[Ints]:
        return np.split(np.argsort(self.codes, kind="stable"), self.sizes.cumsum()[:-1])

    def _stretched(self, basis: Floats, residuals: Floats, power: float) -> tuple[Floats, Floats]:
        """Σ ss' for s = Q_g'(I − H_gg)^−power e_g; and the projection on where that is singular."""
        k = len(basis)
        total, singular = np.zeros((len(residuals), k, k)), np.zeros((k, k))
        for rows, own in self._alike(k * len(total)):
            U, lengths, Vt = np.linalg.svd(basis.T[rows] * own[..., None], full_matrices=False)
            alone = lengths**2 >= LEVERAGE_ONE
            stretch = np.where(alone, 0.0, lengths) / np.where(alone, 1, 1 - lengths**2) ** power
            rotated = (residuals[:, rows] * own)[:, :, None] @ U
            scores = (rotated * stretch[:, None] @ Vt)[:, :, 0]
            total += scores.mT @ scores
            singular += Vt[alone].T @ Vt[alone]
        return total, singular

    def _alike(self, width: int) -> Iterator[tuple[Ints, np.ndarray]]:
        """The rows of clusters of like size, (clusters, size), and which are not mere padding."""
        sizes, order = self.sizes, np.argsort(self.codes, kind="stable")
        starts, kinds = sizes.cumsum() - sizes, np.log2(sizes).astype(int)
        for kind in np.unique(kinds):
            own = np.arange(sizes[kinds == kind].max()) < sizes[kinds == kind, None]
            rows = order[starts[kinds == kind, None] + np.arange(own.shape[1]) * own]
            for block in row_blocks(len(rows), own.shape[1] * width):
                yield rows[block], own[block]
