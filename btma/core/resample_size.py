"""The resample size m: the methods' defaults, and its choice by generalised cross-validation."""

import math
from collections.abc import Callable

import numpy as np

from btma.core.candidates import Average, Models
from btma.core.simplex import first_minimum
from btma.errors import SingularResampleError

GCV_SHARES = (1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)


def smallest_safe(k: float) -> int:
    """1.5 `k` rows. With fewer, many resamples of k columns are singular or nearly so."""
    return math.ceil(1.5 * k)


def half(n: int, k: float) -> int:
    """BTMA's default: half of the `n` rows, or more if `k` columns need it."""
    return max(n // 2, smallest_safe(k))


def gcv_grid(n: int, k: int, replace: bool = True) -> list[int]:
    """The sizes to try, for `n` rows and `k` columns. Without `replace`, they are below n."""
    sizes = {max(int(share * n), smallest_safe(k), 1) for share in GCV_SHARES}
    if not replace:
        sizes = {size for size in sizes if size < n} or {n - 1}
    return sorted(sizes)


def by_gcv(models: Models, weigh: Callable[[int], Average], grid: list[int]) -> Average:
    """For each response, the average of the `models` whose GCV score is least.

    `weigh` gives the average for each m in the `grid`. The score is RSS / (1 − tr H / n)², where
    H is the average's hat matrix. A size whose resamples are nearly all singular is passed over.
    """
    design, scores = models.design, []
    averages: list[Average] = []
    for m in grid:
        try:
            average = weigh(m)
        except SingularResampleError:
            if m == grid[-1] and not averages:
                raise
            continue
        trace = average.weights @ models.sizes
        averages.append(average)
        scores.append(design.rss_of(average.fit) / (1 - trace / design.n) ** 2)
    best = first_minimum(np.column_stack(scores))
    responses = np.arange(len(best))
    return Average(*(np.stack(part)[best, responses] for part in zip(*averages, strict=True)))
