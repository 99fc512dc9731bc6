"""Confidence and prediction intervals. Each function returns (lower, upper) on the last axis."""

from numbers import Real
from typing import NamedTuple

import numpy as np
from scipy import special

from btma.choices import COVARIANCES, Covariance
from btma.core import algorithm_2 as limit
from btma.core.algorithm_1 import Resampler
from btma.core.least_squares import LEVERAGE_ONE, Design, Models, row_blocks
from btma.core.types import Floats, Ints
from btma.errors import DataError, OptionError, check_choice, check_count
from btma.extensions.clusters import Clusters
from btma.model.averaging import Average
from btma.model.methods import aic, bic

BY_CLUSTER = ("cluster", "jackknife")


def upper_tail(level: float) -> float:
    """1 − α/2."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise OptionError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return (1 + level) / 2


class Wald(NamedTuple):
    """A full model's coefficients, whose covariance is inverse @ spread @ inverse'."""

    estimate: Floats
    inverse: Floats
    spread: Floats
    df: float  # infinite for the normal law

    def margins(self, level: float, gradients: Floats | None = None) -> Floats:
        """Half-widths for the coefficients, or for functions of them with these gradients."""
        rows = self.inverse if gradients is None else gradients @ self.inverse
        variances = np.maximum(np.vecdot(rows @ self.spread, rows), 0)
        tail = upper_tail(level)
        critical = special.stdtrit(self.df, tail) if self.df < np.inf else special.ndtri(tail)
        return critical * np.sqrt(variances)


def wald(design: Design, covariance: Covariance, clusters: Clusters | None) -> Wald:
    """For a linear model with one response."""
    spread = score_covariance(design, covariance, clusters)[0]
    df = _degrees(design, covariance, clusters)
    return Wald(design.coefficients(design.fit)[0], design.inverse_triangle, spread, df)


def score_covariance(
    design: Design, covariance: Covariance, clusters: Clusters | None = None
) -> Floats:
    """The estimated covariance of Q'e, (R, k, k): the paper's Ξ̂ where Q̂ is the identity."""
    check_choice("covariance", covariance, COVARIANCES)
    if covariance == "homoskedastic":
        return design.sigma2[:, None, None] * np.eye(design.k)
    return sandwich(design.basis, design.residuals, covariance, clusters)


def sandwich(
    basis: Floats, residuals: Floats, covariance: Covariance, clusters: Clusters | None
) -> Floats:
    """The robust estimates, (R, k, k), from orthonormal columns (k, n) and residuals (R, n)."""
    if covariance in BY_CLUSTER:
        if not clusters:
            raise OptionError(
                f'covariance="{covariance}" needs clusters. Fit again, and pass cluster.'
            )
        estimate = clusters.sandwich if covariance == "cluster" else clusters.jackknife
        return np.array([estimate(basis, each) for each in residuals])
    (k, n), leverage = basis.shape, np.einsum("kn,kn->n", basis, basis)
    if (alone := int((leverage >= LEVERAGE_ONE).sum())) > 0:
        raise DataError(
            f"{alone} of the rows have leverage 1, so their residuals say nothing of their "
            f'variance and "{covariance}" is not valid. Use covariance="homoskedastic", or merge '
            "the categories that have one row."
        )
    if covariance == "hc3":
        residuals = residuals / (1 - leverage)
    total = np.zeros((len(residuals), k, k))
    for rows in row_blocks(n, len(residuals) * k):
        scores = basis[:, rows] * residuals[:, None, rows]
        total += scores @ scores.mT
    return total


def _standard_errors(design: Design, covariance: Covariance) -> Floats:
    """Of the full model's coefficients, (R, k)."""
    inverse = design.inverse_triangle
    return np.sqrt(np.vecdot(inverse @ score_covariance(design, covariance), inverse))


def full(design: Design, level: float, covariance: Covariance = "homoskedastic") -> Floats:
    """The full model's t interval for each coefficient, (R, k, 2)."""
    t = special.stdtrit(design.n - design.k, upper_tail(level))
    return _around(design.coefficients(design.fit), t * _standard_errors(design, covariance))


def prediction(design: Design, rows: Floats, level: float) -> Floats:
    """The full model's t interval for a new response at each row, (R, rows, 2)."""
    return prediction_in_basis(design, rows @ design.inverse_triangle, level)


def prediction_in_basis(
    design: Design,
    whitened: Floats,
    level: float,
    weights: Floats | float = 1.0,
    clusters: Clusters | None = None,
) -> Floats:
    """The same, for rows given in the design's orthonormal coordinates, with relative weights."""
    covariance: Covariance = "cluster" if clusters else "homoskedastic"
    t = special.stdtrit(_degrees(design, covariance, clusters), upper_tail(level))
    of_fit = np.vecdot(whitened @ score_covariance(design, covariance, clusters), whitened)
    return _around(design.fit @ whitened.T, t * np.sqrt(design.sigma2[:, None] / weights + of_fit))


def _degrees(design: Design, covariance: Covariance, clusters: Clusters | None) -> int:
    return clusters.count - 1 if clusters and covariance in BY_CLUSTER else design.n - design.k


def count_underfitted(models: Models, rule: str | int) -> Ints:
    """M₀ for each response: the number of candidates before the one that the rule selects."""
    if isinstance(rule, str):
        check_choice("underfitted, if not a number,", rule, ("bic", "aic"))
        return (bic if rule == "bic" else aic)(models).argmax(axis=1)
    if check_count("underfitted", rule, least=0) >= len(models):
        raise OptionError(
            f"underfitted must be below {len(models)}, the number of candidates, not {rule}."
        )
    return np.full(len(models.design.responses), rule)


def simulation(
    models: Models,
    method: str,
    result: Average,
    rng: np.random.Generator,
    *,
    level: float = 0.95,
    underfitted: str | int = "bic",
    covariance: Covariance = "hc0",
    n_draws: int = 500,
) -> Floats:
    """Algorithm 2 for nested models, (R, k, 2)."""
    design, tail = models.design, upper_tail(level)
    check_count("n_draws", n_draws, least=2)
    skipped, spread = count_underfitted(models, underfitted), score_covariance(design, covariance)
    errors = np.empty((len(spread), design.k, n_draws))
    for r, sigma2 in enumerate(design.sigma2):
        n_over_m = design.n / max(result.m[r], 1)
        sizes = models.sizes[skipped[r] :]
        draws = limit.draw_whitened(method, sizes, sigma2, spread[r], n_over_m, n_draws, rng)
        errors[r] = design.coefficients(draws.coefficients).T
    return design.coefficients(result.fit)[..., None] - _quantiles(errors, tail, 1 - tail)


def after_selection(models: Models, chosen: Ints, level: float) -> Floats:
    """The normal interval within one nested candidate, as if it had been fixed in advance.

    Section 6.2's JUST, FULL, AIC and BIC: (R, k, 2), NaN for an omitted coefficient.
    """
    design, each, sizes = models.design, np.arange(len(chosen)), models.sizes[chosen]
    sigma2 = models.rss[each, chosen] / (design.n - sizes)
    variance = sigma2[:, None] * np.cumsum(design.inverse_triangle**2, axis=1).T[sizes - 1]
    margin = special.ndtri(upper_tail(level)) * np.sqrt(variance)
    return _within(sizes, design.coefficients(models.fits[each, chosen]), margin)


def after_bootstrap_selection(resampler: Resampler, result: Average, level: float) -> Floats:
    """Section 6.2's BMS interval for nested models, (R, k, 2), NaN for an omitted coefficient.

    The centre is the selected model's estimate. The margin is the `level` quantile of its distance
    from its refits on bootstrap resamples of all n rows.
    """
    upper_tail(level)
    models, design = resampler.models, resampler.models.design
    chosen = result.weights.argmax(axis=1)
    each = np.arange(len(chosen))
    refits = np.concatenate([b.gaps[each, chosen] for b in resampler.batches(design.n)], axis=-1)
    distances = np.abs(design.inverse_triangle @ (refits - models.gaps[each, chosen, :, None]))
    margin = _quantiles(distances, level)[..., 0]
    return _within(models.sizes[chosen], design.coefficients(result.fit), margin)


def _quantiles(values: Floats, *shares: float) -> Floats:
    """`np.quantile` along the last axis, by a sort, which is several times as quick here."""
    values, last = np.sort(values), values.shape[-1] - 1
    places = last * np.array(shares)
    low, high = (values[..., each(places).astype(int)] for each in (np.floor, np.ceil))
    return low + places % 1 * (high - low)


def _around(centre: Floats, margin: Floats) -> Floats:
    return np.stack([centre - margin, centre + margin], axis=-1)


def _within(sizes: Ints, centre: Floats, margin: Floats) -> Floats:
    return _around(np.where(np.arange(centre.shape[1]) < sizes[:, None], centre, np.nan), margin)
