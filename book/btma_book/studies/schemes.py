"""Our comparison of the pairs, residual and wild bootstraps, on variants of Simulation 1."""

from collections.abc import Sequence

import numpy as np

from btma.core.candidates import Models
from btma.core.types import Floats
from btma.extensions.exact import Exact
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies import hansen
from btma_book.studies.loss import Truth

DESIGNS = ("Equal variances", "Variance follows x₂", "Variance follows size", "Skewed regressors")
LABELS = ("Pairs", "Residual", "Wild", "MMA", "JMA")


def draw(rng: np.random.Generator, n: int, design: str) -> tuple[Floats, Floats]:
    """All regressors, and the errors. In every design E(xx') = I, and the mean variance is 1."""
    X, e = rng.standard_normal((n, hansen.REGRESSORS)), rng.standard_normal(n)
    if design == "Variance follows x₂":
        e *= np.abs(X[:, 1])
    elif design == "Variance follows size":
        size = np.exp(rng.standard_normal(n) / 2 - 1 / 4)
        X, e = X * size[:, None], e * size
    elif design == "Skewed regressors":
        X = hansen.skewed(X)
    X[:, 0] = 1.0
    return X, e


def scheme_losses(
    rng: np.random.Generator,
    sizes: Sequence[int],
    alpha: float,
    r2s: Sequence[float],
    n_resamples: int,
) -> dict[str, Floats]:
    """`sample` and `new` are (n, design, R², method): the loss per row, at each kind of row."""
    theta = hansen.coefficients([alpha], r2s)
    shape = len(sizes), len(DESIGNS), len(r2s), len(LABELS)
    sample, new = np.empty(shape), np.empty(shape)
    for i, j in np.ndindex(shape[:2]):
        n, k = sizes[i], hansen.largest(sizes[i])
        X, e = draw(rng, n, DESIGNS[j])
        means = theta @ X.T
        models = Models.leading(X[:, :k], means + e)
        truth, resampler = Truth(models, means), Resampler(models, rng, n_resamples)
        results = [
            METHODS["btma"].average(resampler, n // 2),
            METHODS["btma"].exactly(Exact(models, "residual")),
            METHODS["btma"].exactly(Exact(models, "wild")),
            METHODS["mma"].average(resampler),
            METHODS["jma"].average(resampler),
        ]
        for q, result in enumerate(results):
            sample[i, j, :, q] = truth.loss(result.fit) / n
            errors = models.design.coefficients(result.fit) - theta[:, :k]
            new[i, j, :, q] = np.square(errors).sum(axis=1) + np.square(theta[:, k:]).sum(axis=1)
    return {"sample": sample, "new": new}
