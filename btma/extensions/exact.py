"""The residual and the wild bootstrap, whose criteria have closed forms and need no draws.

Both hold X fixed, and add errors of covariance (n/m)Ω to the full model's fit. Then

    n·Γ(w) = ‖y − H(w)y‖² + (n/m) tr(H(w) Ω H(w)).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from btma.choices import Resampling
from btma.core import algorithm_2, simplex
from btma.core.candidates import Models
from btma.core.least_squares import row_blocks
from btma.core.types import Floats, Ints
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.fast import has_twin

minimise_nested = has_twin("btma.fast.simplex")(simplex.minimise_nested)


@dataclass
class Exact:
    """One of the two criteria, for one data set. `price` is always n/m."""

    models: Models
    resampling: Resampling
    dependence: Dependence = INDEPENDENT  # for the wild bootstrap; n and m count its units
    known_variance: Floats | None = None  # (R,): takes the place of σ̂², if the model fixes it

    @property
    def units(self) -> int:
        return self.dependence.units(self.models.design.n)

    def best_weights(self, price: float) -> Floats:
        """The weights (R, M) that minimise it."""
        if self.models.nested:
            return self._by_pooling(price)
        gaps = self.models.gaps
        return simplex.minimise_each(gaps @ gaps.mT + price * self._overlaps)

    def best_corner(self, price: float) -> Floats:
        """The weights (R, M) that select the best single candidate."""
        models = self.models
        return simplex.best_corner(np.vecdot(models.gaps, models.gaps) + price * self._corner_costs)

    def variance(self, weights: Floats) -> Floats:
        """tr(H(w) Ω H(w)) for weights (R, M), less the part that all weights share."""
        if self.models.nested:
            return np.vecdot(self._step_costs, (1 - np.cumsum(weights, axis=1)[:, :-1]) ** 2)
        return np.vecdot((weights[:, None] @ self._overlaps)[:, 0], weights)

    def noise(self, of_row: Floats) -> Floats:
        """What a useless column gains, (R,): the variance `of_row`, times the design effect.

        That is the factor, at least 1, by which the rows' dependence raises a column's variance.
        """
        models, n_optional = self.models, self.models.largest - self.models.shared
        if self.dependence.is_independent or not n_optional:
            return of_row
        variances = INDEPENDENT.wild_variances(models.design, self._sigma2)
        if_independent = variances[:, models.shared : models.largest].sum(axis=1)
        design_effect = self._corner_costs.max(axis=1) / if_independent.clip(np.finfo(float).tiny)
        return of_row * np.maximum(design_effect, 1)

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
        return minimise_nested(gain, gain + cost)

    def _by_step(self, values: Floats) -> Floats:
        """Sum values (R, k) over the columns that each nested candidate adds to the last."""
        sizes = self.models.sizes
        return np.add.reduceat(values[:, : sizes[-1]], sizes[:-1], axis=1)

    @cached_property
    def _step_costs(self) -> Floats:
        """The diagonal of Q'ΩQ, summed by step: (R, M − 1)."""
        if self.resampling == "residual":
            return self._sigma2[:, None] * np.diff(self.models.sizes)
        return self._by_step(self.dependence.wild_variances(self.models.design, self._sigma2))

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
        design, shared = self.models.design, self.models.shared
        if self.resampling == "residual":
            return self._sigma2[:, None, None] * np.eye(design.k - shared)
        return self.dependence.wild_covariance(design, self._sigma2)[:, shared:, shared:]


def wild_penalty(sizes: Ints, sigma2: float, Xi: Floats, n_over_m: float) -> algorithm_2.Penalty:
    """Algorithm 2's penalty for the wild bootstrap. The residual bootstrap has BTMA's own."""
    return algorithm_2.Penalty(quadratic=n_over_m * np.diff(np.cumsum(Xi.diagonal())[sizes - 1]))
