"""Apply a method to a candidate set, and settle the resample size it needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from btma.core.algorithm_1 import Resampler
from btma.core.least_squares import Models
from btma.core.ties import first_minimum
from btma.core.types import Floats, Ints, ResampleSize
from btma.errors import SingularResampleError
from btma.extensions.clusters import Clusters
from btma.extensions.exact import Exact
from btma.fast import kernels
from btma.model.methods import METHODS, Blend, smallest_safe_size

GCV_SHARES = (1 / 4, 3 / 8, 1 / 2, 3 / 4, 1)


class Average(NamedTuple):
    weights: Floats  # (R, M)
    fit: Floats  # (R, k)
    m: Ints  # (R,); 0 for a method that does not resample
    singular: Ints  # (R,): how many draws were singular


def average(name: str, resampler: Resampler, m: ResampleSize = None) -> Average:
    """Weigh the resampler's candidates by the method of that name."""
    method, models = METHODS[name], resampler.models
    if method.default_size is None:
        return _as_average(models, method.weigh(models), 0, 0)

    def at_size(m: int) -> Average:
        answer = method.weigh(resampler, m)
        return _as_average(models, answer, m, resampler.singular[m, method.replace])

    if m == "gcv":
        grid = gcv_grid(models.design.n, models.largest, method.replace)
        return _by_gcv(models, at_size, grid)
    return at_size(m or default_size(name, models, resampler.clusters))


def default_size(name: str, models: Models, clusters: Clusters | None) -> int:
    """The m of a method that draws. With clusters, the method's own rule counts those."""
    rule, k = METHODS[name].default_size, models.largest
    assert rule is not None
    if clusters:
        return rule(clusters.count, clusters.needed(models.design, k))
    return rule(models.design.n, k)


def average_exactly(name: str, exact: Exact, m: ResampleSize = None) -> Average:
    """The same for the residual or the wild bootstrap. Nothing is singular, so m has no floor."""
    weigh, models = METHODS[name].exact, exact.models
    assert weigh is not None

    def at_size(m: int) -> Average:
        return _as_average(models, weigh(exact, exact.units / m), m, 0)

    if m == "gcv":
        return _by_gcv(models, at_size, gcv_grid(models.design.n, 0))
    return at_size(m or exact.units // 2)


def exact_fit(models: Models) -> Average | None:
    """All weight on the smallest candidate that fits the one response exactly, if any does.

    Every criterion would otherwise be comparing rounding errors.
    """
    design = models.design
    rounding = 1e-28 * design.k * kernels.squares(design.fit).item(0)
    if design.rss.item(0) > rounding or not (exact := models.rss[0] <= rounding).any():
        return None
    weights = np.zeros((1, len(models)))
    weights[0, np.where(exact, models.sizes, np.inf).argmin()] = 1.0
    return _as_average(models, weights, 0, 0)


def gcv_grid(n: int, k: int, replace: bool = True) -> list[int]:
    """The resample sizes that GCV chooses among."""
    sizes = {max(int(share * n), smallest_safe_size(k), 1) for share in GCV_SHARES}
    return sorted(sizes if replace else {size for size in sizes if size < n} or {n - 1})


def gcv_score(models: Models, result: Average) -> Floats:
    """(RSS(w)/n) / (1 − tr H(w)/n)², for each response."""
    design = models.design
    rss = design.rss_of(result.fit)
    return rss / design.n / (1 - result.weights @ models.sizes / design.n) ** 2


def _by_gcv(models: Models, at_size: Callable[[int], Average], grid: list[int]) -> Average:
    results = []
    for m in grid:
        try:
            results.append(at_size(m))
        except SingularResampleError:
            if m == grid[-1] and not results:
                raise
    best = first_minimum(np.stack([gcv_score(models, each) for each in results], axis=1))
    each = np.arange(len(best))
    return Average(*(np.stack(parts)[best, each] for parts in zip(*results, strict=True)))


def _as_average(models: Models, answer: Floats | Blend, m: int, singular: int) -> Average:
    weights, fit = answer if isinstance(answer, Blend) else (answer, models.blend(answer))
    return Average(weights, fit, np.array([m] * len(fit)), np.array([singular] * len(fit)))
