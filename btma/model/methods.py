"""The paper's eleven weighting methods. Each is one function, registered in METHODS."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from btma.core import simplex
from btma.core.algorithm_1 import Resampler
from btma.core.least_squares import LEVERAGE_ONE, Models, row_blocks
from btma.core.ties import first_minimum
from btma.core.types import Floats
from btma.errors import DataError, OptionError
from btma.extensions.exact import Exact


class Blend(NamedTuple):
    """The answer of a method whose fit is not the weighted sum of the candidates' fits."""

    weights: Floats
    fit: Floats


def btma(resampler: Resampler, m: int) -> Floats:
    return simplex.minimise_each(resampler.criterion(m))


def subsampling(resampler: Resampler, m: int) -> Floats:
    return simplex.minimise_each(resampler.criterion(m, replace=False))


def bms(resampler: Resampler, m: int) -> Floats:
    return select(resampler.criterion(m).diagonal(axis1=1, axis2=2))


def bagging(resampler: Resampler, m: int) -> Blend:
    """Select by Cp within each resample, and average the selected refits.

    The weights are the shares of resamples that selected each candidate. A singular resample that
    is not redrawn has no σ̂² of its own, so it counts as the whole sample's choice and fit.
    """
    models, design = resampler.models, resampler.models.design
    if m <= design.k:
        raise OptionError(f"Bagging estimates σ² in each resample, so m must exceed {design.k}.")
    # A resample's RSS is a difference of sums of squares, so must not be lost in their rounding.
    if (np.square(design.fit[:, models.shared :]).sum(axis=1) > 1e12 * design.sigma2).any():
        raise DataError(
            "The fit is too nearly perfect for bagging to compare the candidates. "
            "Put the dominant terms in keep, or use another method."
        )
    full = int(models.sizes.argmax())
    refitted = models
    if models.sizes[full] < design.k:
        full, refitted = len(models), Models(design, [*models.members, range(design.k)])
    original = mallows(models).argmax(axis=1)
    each = np.arange(len(original))
    weights, gap = np.zeros_like(models.rss), np.zeros_like(design.fit)
    for gaps, rss, singular in resampler.batches(m, models=refitted):
        sigma2 = np.maximum(rss[:, full, None], 0) / (m - design.k)
        chosen = (rss[:, : len(models)] + 2 * sigma2 * models.sizes[:, None]).argmin(axis=1)
        picked = gaps[each[:, None], chosen, :, np.arange(chosen.shape[1])]
        bad = singular.any(axis=0)
        chosen[:, bad], picked[:, bad] = original[:, None], models.gaps[each, original, None]
        cells = (each[:, None] * len(models) + chosen).ravel()
        weights += np.bincount(cells, minlength=weights.size).reshape(weights.shape)
        gap += picked.sum(axis=1)
    return Blend(weights / resampler.n_resamples, design.fit + gap / resampler.n_resamples)


def mma(models: Models) -> Floats:
    penalties = 2 * models.design.sigma2[:, None] * models.sizes
    return simplex.minimise_each(models.gaps @ models.gaps.mT, penalties)


def jma(models: Models) -> Floats:
    """A row of leverage 1 in any candidate cannot be predicted from the rest, so is left out."""
    design = models.design
    total = np.zeros((len(design.responses), len(models), len(models)))
    counted = 0
    # The blocks stay large where the matrix is, as it is costly to add to.
    for rows in row_blocks(design.n, len(design.responses) * min(len(models), 1024)):
        leverage = models.leverages(rows)
        usable = leverage.max(axis=0) < LEVERAGE_ONE
        inflation = np.divide(1, 1 - leverage, out=np.zeros_like(leverage), where=usable)
        left_out = (
            design.residuals[:, None, rows] - models.gaps @ design.basis[:, rows]
        ) * inflation
        total += left_out @ left_out.mT
        counted += int(usable.sum())
    if not counted:
        raise DataError("Every row has leverage 1, so none can be left out. Use fewer terms.")
    return simplex.minimise_each(total)


def mallows(models: Models) -> Floats:
    return select(models.rss + 2 * models.design.sigma2[:, None] * models.sizes)


def aic(models: Models) -> Floats:
    return select(_information(models, 2))


def bic(models: Models) -> Floats:
    return select(_information(models, math.log(models.design.n)))


def saic(models: Models) -> Floats:
    return smooth(_information(models, 2))


def sbic(models: Models) -> Floats:
    return smooth(_information(models, math.log(models.design.n)))


def _information(models: Models, penalty: float) -> Floats:
    """n log(RSS/n) + penalty·k, less a constant that would carry the units of y."""
    rss = np.maximum(models.rss, np.finfo(float).tiny)
    logs = np.log(rss) - np.log(rss.min(axis=1, keepdims=True))
    return models.design.n * logs + penalty * models.sizes


def select(scores: Floats) -> Floats:
    return (np.arange(scores.shape[1]) == first_minimum(scores)[:, None]).astype(float)


def smooth(scores: Floats) -> Floats:
    weights = np.exp((scores.min(axis=1, keepdims=True) - scores) / 2)
    return weights / weights.sum(axis=1, keepdims=True)


def smallest_safe_size(k: float) -> int:
    """Below about 1.5k rows, many bootstrap resamples of k columns are singular or nearly so."""
    return math.ceil(1.5 * k)


def _half(n: int, k: float) -> int:
    return max(n // 2, smallest_safe_size(k))


def _ratio(n: int, m: int) -> float:
    return n / m


def _two(n: int, m: int) -> float:
    return 2.0


@dataclass(frozen=True)
class Method:
    """`weigh` takes the fitted candidates; or, if there is a `default_size`, a resampler and m."""

    label: str
    title: str
    weigh: Callable[..., Floats | Blend]
    default_size: Callable[[int, float], int] | None = None  # m, from n and the largest size
    replace: bool = True
    linear: bool = True  # whether the fit is the weighted sum of the candidates' fits
    exact: Callable[[Exact, float], Floats] | None = None  # for the residual and wild bootstraps
    # If it leaves rows out: the σ² that it charges for a column in large samples, from n and m.
    price: Callable[[int, int], float] | None = None


METHODS: dict[str, Method] = {
    "btma": Method(
        "BTMA", "Bootstrap model averaging", btma, _half, exact=Exact.best_weights, price=_ratio
    ),
    "mma": Method("MMA", "Mallows model averaging", mma),
    "jma": Method("JMA", "Jackknife model averaging", jma, price=_two),
    "saic": Method("S-AIC", "Smoothed AIC averaging", saic),
    "sbic": Method("S-BIC", "Smoothed BIC averaging", sbic),
    "aic": Method("AIC", "Selection by AIC", aic),
    "bic": Method("BIC", "Selection by BIC", bic),
    "mallows": Method("Mallows", "Selection by Mallows' Cp", mallows),
    "bms": Method(
        "BMS", "Bootstrap model selection", bms, _half, exact=Exact.best_corner, price=_ratio
    ),
    "subsampling": Method(
        "Sub",
        "Subsampling model averaging",
        subsampling,
        lambda n, k: 632 * n // 1000,
        replace=False,
        price=lambda n, m: n / m - 1,
    ),
    "bagging": Method(
        "Bag",
        "Bagging of Cp selection",
        bagging,
        lambda n, k: n,
        linear=False,
        price=lambda n, m: 2 * n / m,
    ),
}
