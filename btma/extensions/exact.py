"""The residual and the wild bootstrap, whose criteria have closed forms and need no draws.

Both hold X fixed, and add errors of covariance (n/m)Ω to the full model's fit. Then

    n·Γ(w) = ‖y − H(w)y‖² + (n/m) tr(H(w) Ω H(w)).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from btma.choices import Resampling
from btma.core import simplex
from btma.core.least_squares import LEVERAGE_ONE, Models, row_blocks
from btma.core.ties import first_minimum
from btma.core.types import Floats
from btma.extensions.clusters import Clusters
from btma.fast import kernels


@dataclass
class Exact:
    """One of the two criteria, for one data set. `price` is always n/m."""

    models: Models
    resampling: Resampling
    clusters: Clusters | None = None  # for the wild bootstrap; n and m then count these
    known_variance: Floats | None = None  # (R,): takes the place of σ̂², if the model fixes it

    @property
    def units(self) -> int:
        return self.clusters.count if self.clusters else self.models.design.n

    def best_weights(self, price: float) -> Floats:
        """(R, M)."""
        if self.models.nested:
            return self._by_pooling(price)
        gaps = self.models.gaps
        return simplex.minimise_each(gaps @ gaps.mT + price * self._overlaps)

    def best_corner(self, price: float) -> Floats:
        """The weights (R, M) that select the best single candidate."""
        models = self.models
        best = first_minimum(np.vecdot(models.gaps, models.gaps) + price * self._corner_costs)
        return (np.arange(len(models)) == best[:, None]).astype(float)

    def variance(self, weights: Floats) -> Floats:
        """tr(H(w) Ω H(w)) for weights (R, M), less the part that all weights share."""
        if self.models.nested:
            return np.vecdot(self._step_costs, (1 - np.cumsum(weights, axis=1)[:, :-1]) ** 2)
        return np.vecdot((weights[:, None] @ self._overlaps)[:, 0], weights)

    def variance_matrix(self) -> Floats:
        """The matrix (R, M, M) whose quadratic form in the weights is `variance`."""
        if not self.models.nested:
            return self._overlaps
        positions = np.arange(len(self.models))
        return self._corner_costs[:, np.minimum.outer(positions, positions)]

    @property
    def _sigma2(self) -> Floats:
        return self.models.design.sigma2 if self.known_variance is None else self.known_variance

    @property
    def _corner_costs(self) -> Floats:
        """The `variance` of each single candidate, (R, M)."""
        if not self.models.nested:
            return self._overlaps.diagonal(axis1=1, axis2=2)
        costs = np.cumsum(self._step_costs, axis=1)
        return np.column_stack([np.zeros(len(costs)), costs])

    def _by_pooling(self, price: float) -> Floats:
        """In tail sums W, the criterion is Σ gain·(1 − W)² + price·cost·W², with W decreasing."""
        design = self.models.design
        # The solver multiplies these in pairs, so they must not carry the units of y.
        unit = np.maximum(design.sigma2, 1e-30 * np.vecdot(design.fit, design.fit))[:, None]
        unit[unit == 0] = 1.0
        gain = self._by_step(design.fit**2) / unit
        # A step that gains and costs only rounding error would otherwise get a random weight.
        cost = np.maximum(price * self._step_costs / unit, 1e-14)
        tails = np.zeros((len(gain), len(self.models) + 1))
        tails[:, 0] = 1.0
        kernels.pool_decreasing(gain, gain + cost, pooled := np.empty(gain.shape))
        tails[:, 1:-1] = pooled
        return np.maximum(tails[:, :-1] - tails[:, 1:], 0.0)

    def _by_step(self, values: Floats) -> Floats:
        """Sum values (R, k) over the columns that each nested candidate adds to the last."""
        sizes = self.models.sizes
        return np.add.reduceat(values[:, : sizes[-1]], sizes[:-1], axis=1)

    @cached_property
    def _step_costs(self) -> Floats:
        """The diagonal of Q'ΩQ, summed by step: (R, M − 1)."""
        design = self.models.design
        if self.resampling == "residual":
            return self._sigma2[:, None] * np.diff(self.models.sizes)
        if self.clusters:
            covariance = self.clusters.wild_covariance(design, self._sigma2)
            return self._by_step(covariance.diagonal(axis1=1, axis2=2))
        diagonal = np.zeros_like(design.fit)
        for rows in row_blocks(design.n, design.k + len(diagonal)):
            diagonal += self._row_variances(rows) @ np.square(design.basis[:, rows]).T
        return self._by_step(diagonal)

    @cached_property
    def _overlaps(self) -> Floats:
        """tr(H_q Ω H_r), (R, M, M), less the part that the shared columns add to every entry."""
        models, design = self.models, self.models.design
        bases = models.rotations[:, models.shared :, models.shared :]
        width = bases.shape[1]
        total = np.zeros((len(design.fit), len(models), len(models)))
        for overlaps, covariance in zip(total, self._covariance(), strict=True):
            values, vectors = np.linalg.eigh(covariance)
            root = vectors * np.sqrt(np.maximum(values, 0))
            for columns in row_blocks(width, len(models) * width):
                projected = (bases @ (bases.mT @ root[:, columns])).reshape(len(models), -1)
                overlaps += projected @ projected.T
        return total

    def _covariance(self) -> Floats:
        """Q'ΩQ, for the columns after the shared ones."""
        design = self.models.design
        basis = design.basis[self.models.shared :]
        if self.resampling == "residual":
            return self._sigma2[:, None, None] * np.eye(len(basis))
        if self.clusters:
            shared = self.models.shared
            return self.clusters.wild_covariance(design, self._sigma2)[:, shared:, shared:]
        total = np.zeros((len(design.fit), len(basis), len(basis)))
        for rows in row_blocks(design.n, len(total) * design.k):
            total += (basis[:, rows] * self._row_variances(rows)[:, None]) @ basis[:, rows].T
        return total

    def _row_variances(self, rows: slice) -> Floats:
        """The wild bootstrap's Ω. A row of leverage 1 has no residual to go by, so it gets σ̂²."""
        design = self.models.design
        alone = design.leverage[rows] >= LEVERAGE_ONE
        variances = design.residuals[:, rows] ** 2 / np.where(alone, 1, 1 - design.leverage[rows])
        return np.where(alone, self._sigma2[:, None], variances)
