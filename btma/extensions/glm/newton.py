"""Newton's method for any family. It is Fisher scoring if the family gives no exact `curvature`.

`basis` is (columns, rows), and t holds the coefficients of its first len(t) columns. The loss is
half of the deviance, less a constant.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from btma.core.least_squares import row_blocks
from btma.core.types import Counts, Floats, Ints
from btma.extensions.families import Family
from btma.extensions.glm.ridge import Penalty
from btma.fast import has_twin

MOST_STEPS = 200
STALE = 0.3  # a Hessian stays useful while no linear predictor has moved further than this


class Response(NamedTuple):
    family: Family
    y: Floats
    weights: Floats
    offset: Floats

    def deviance(self, eta: Floats) -> float:
        return float(self.weights @ self.family.deviance(self.y, eta))

    def take(self, rows: slice | Ints) -> "Response":
        return Response(self.family, self.y[rows], self.weights[rows], self.offset[rows])


@has_twin("btma.fast.newton")
def fit_one(
    response: Response,
    basis: Floats,
    penalty: Penalty,
    start: Floats,
    tolerance: float,
    floor: float,
) -> tuple[Floats, bool]:
    """The t that minimises the loss plus the penalty, and whether there is one.

    It stops when the linear predictors are within about `tolerance` of theirs. Under separation, an
    unpenalised fit instead takes steps of one size, until a pivot of its Hessian falls to `floor`.
    """
    family, y, weights, offset = response
    t, k = start, len(start)
    basis, P, pull = basis[:k], penalty.matrix[:k, :k], penalty.pull[:k]
    if not k:
        return t, True

    def objective(t: Floats) -> float:
        return float(weights @ family.loss(y, t @ basis + offset) + t @ P @ t / 2 - pull @ t)

    is_exact = family.is_canonical or family.has_own_curvature
    drift = np.inf  # of the linear predictors, since the Hessian was computed
    with np.errstate(all="ignore"):  # a step that overflows is halved
        for taken in range(MOST_STEPS):
            eta = t @ basis + offset
            curvatures = weights * family.curvature(y, eta)
            if drift > STALE:
                factor, failed = lapack.dpotrf((basis * curvatures) @ basis.T + P)
                if failed or not factor.diagonal().min() ** 2 > floor:
                    return t, False
                drift = 0.0
            score = basis @ (weights * family.score(y, eta)) + pull - P @ t
            step = lapack.dpotrs(factor, score)[0]
            furthest = float(np.linalg.norm(step @ basis, 8))  # a little over the maximum
            if not np.isfinite(furthest):
                return t, False
            while furthest > family.safe_step and not objective(t + step) < objective(t):
                step, furthest = step / 2, furthest / 2
            t, drift = t + step, drift + furthest
            # Newton's error shrinks with the Hessian's. Fisher scoring's only shrinks steadily.
            if furthest * (drift if is_exact else 1.0) < tolerance:
                return t, True
            # A far outlier magnifies rounding, so in the end only rows with some variance count.
            is_late = taken > MOST_STEPS // 2 and not floor
            if is_late and curvatures @ (step @ basis) ** 2 < 1e-12 * curvatures.sum():
                return t, True
    return t, False


@has_twin("btma.fast.newton")
def fit_resamples(
    response: Response, basis: Floats, penalty: Penalty, counts: Counts, sizes: Ints, whole: Floats
) -> tuple[Floats, bool]:
    """The fits (B, M, k) of nested models to resamples, and whether all of them converged.

    `counts` is (B, n). The models have these `sizes`, and their fits to the whole sample are
    `whole` (M, k). Each refit starts from its own, moved as the resample moved the one before.
    """
    fits, tolerance = np.zeros((len(counts), *whole.shape)), response.family.refit_tolerance
    for b, own_counts in enumerate(counts):
        drawn = np.flatnonzero(own_counts)
        own = response.take(drawn)._replace(weights=(response.weights * own_counts)[drawn])
        columns, shift = basis[:, drawn], np.zeros(whole.shape[1])
        for q, size in enumerate(sizes):
            t, converged = fit_one(own, columns, penalty, (whole[q] + shift)[:size], tolerance, 0.0)
            if not converged:
                t, converged = fit_one(own, columns, penalty, whole[q, :size], tolerance, 0.0)
            if not converged:
                return fits, False
            fits[b, q, :size] = t
            shift = fits[b, q] - whole[q]
    return fits, True


@has_twin("btma.fast.newton")
def mean_loss(response: Response, basis: Floats, fits: Floats) -> float:
    """The loss on all rows, averaged over `fits` (B, some leading columns)."""
    total = 0.0
    with np.errstate(all="ignore"):  # a wild refit's is infinite
        for rows in row_blocks(basis.shape[1], len(fits)):
            family, y, weights, offset = response.take(rows)
            total += family.loss(y, fits @ basis[: fits.shape[1], rows] + offset).sum(0) @ weights
    return total / len(fits)


@has_twin("btma.fast.newton")
def derivatives(
    response: Response, basis: Floats, fits: Floats, with_hessians: bool
) -> tuple[Floats, Floats]:
    """The loss's gradients at `fits` (B, k); and its Hessians (B, k, k), or an empty array."""
    count, k = fits.shape
    gradients, hessians = np.zeros((count, k)), np.zeros((count if with_hessians else 0, k, k))
    for rows in row_blocks(basis.shape[1], fits.size):
        (family, y, weights, offset), columns = response.take(rows), basis[:, rows]
        eta = fits @ columns + offset
        gradients -= (weights * family.score(y, eta)) @ columns.T
        if with_hessians:
            hessians += (columns * (weights * family.curvature(y, eta))[:, None]) @ columns.T
    return gradients, hessians
