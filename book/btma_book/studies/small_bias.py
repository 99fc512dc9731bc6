"""Candidates that are all wrong, but so slightly that the least risk stays bounded.

Theorem 2 does not apply. The least risk is comparable to the number of columns, so the penalty
matters, as it never does under that theorem's conditions.
"""

import math
from collections.abc import Sequence

import numpy as np

from btma.core.candidates import Models
from btma.core.types import Floats
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies.loss import Truth
from btma_book.studies.optimality import unpenalised
from btma_book.studies.theory import bounded


def slightly_wrong(
    rng: np.random.Generator, sizes: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """Theorem 2's counterexample: five nested candidates all omit a coefficient of 2/√n.

    β = (1, 0.5, 0, 0, 0, 2/√n) and m = n/2. Each array is (n): the losses of `btma`, of the
    `unpenalised` weights and of the `oracle`, and the least `risk` ξ.
    """
    results = []
    for n in sizes:
        X = bounded(rng, n, 6)
        means = np.array([[1, 0.5, 0, 0, 0, 2 / math.sqrt(n)]]) @ X.T
        models = Models.leading(X[:, :5], means + rng.standard_normal(n))
        truth = Truth(models, means)
        fitted = METHODS["btma"].average(Resampler(models, rng, n_resamples), n // 2)
        plain = models.average(unpenalised(models))
        _, risk = truth.least_risk()
        each = [truth.loss(fitted.fit), truth.loss(plain.fit), truth.least_loss(), risk]
        results.append(np.concatenate(each))
    return dict(zip(("btma", "unpenalised", "oracle", "risk"), np.transpose(results), strict=True))
