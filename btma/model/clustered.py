"""What clusters allow, and when their intervals deserve a warning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from btma.choices import Covariance
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import DataError, SingularResampleError, warn
from btma.extensions.clusters import Clusters
from btma.extensions.dependence import Dependence
from btma.extensions.methods import METHODS, Method
from btma.formula.sample import Sample
from btma.model import combinations
from btma.model.estimate import Estimate
from btma.model.options import FitOptions

FEW, FEW_EFFECTIVE, FEW_FOR_A_COLUMN = 30, 15, 5


class ThinColumns(NamedTuple):
    """The columns whose estimates rest on one cluster, or on a few. Fixed effects are left out."""

    on_one: tuple[int, ...] = ()
    on_few: tuple[int, ...] = ()
    has_fixed_effects: bool = False

    def without_interval(self, kind: Covariance | None) -> list[int]:
        """The jackknife cannot leave out the only cluster that carries a column."""
        return list(self.on_one) if kind == "jackknife" else []


def check(dependence: Dependence, options: FitOptions) -> None:
    """Refuse options that the dependence makes invalid, and warn of a method that ignores it."""
    combinations.check_dependence(dependence, options.first_resampling, options.chooses_m)
    method = METHODS[options.method]
    if isinstance(dependence, Clusters) and dependence.count < 2:
        raise DataError("The rows used are all in one cluster. Use finer clusters, or none.")
    # Of a series that the user did not declare, the summary says enough.
    if not (dependence.is_independent or dependence.is_implied or method.heeds(type(dependence))):
        _warn_of_blindness(method, dependence)


def _warn_of_blindness(method: Method, dependence: Dependence) -> None:
    harm = ", so its error is too low and its prediction interval too narrow"
    warn(
        f"{method.label} chooses its weights as if the rows were independent"
        f"{harm if method.builds_candidates else ''}. Only the full model's intervals allow "
        f'for the {dependence.cause}. For weights that do, use method="btma".'
    )


def check_pairs(dependence: Dependence, design: Design) -> None:
    """Refuse fixed effects: a resample that lacks a cluster cannot fit that cluster's own."""
    if isinstance(dependence, Clusters) and dependence.have_own_means(design):
        raise SingularResampleError(
            "The columns give each cluster its own mean, as fixed effects do, so a resample that "
            "lacks a cluster is singular. Leave resampling out.",
            cause="each cluster has a mean of its own",
        )


def examine(sample: Sample, estimate: Estimate, unidentified: Sequence[int]) -> ThinColumns:
    """Find the coefficients that rest on few clusters, and warn if the clusters are too few."""
    thin, clusters = ThinColumns(), sample.roles.clusters
    if clusters and estimate.design:
        thin = _thin_columns(sample, clusters, estimate.design, estimate.full_columns, unidentified)
    if clusters:
        _warn_of_few(sample, clusters, thin)
    method, dependence = estimate.spec.method, sample.roles.dependence
    if dependence.is_implied and method.builds_candidates and _persist(estimate.residuals()):
        _warn_of_blindness(method, dependence)
    return thin


def _persist(residuals: Floats) -> bool:
    """Whether neighbours' correlation is over 0.2, and over three standard errors."""
    products = residuals[1:] * residuals[:-1]
    return products.sum() > max(0.2 * residuals @ residuals, 3 * np.linalg.norm(products))


def _thin_columns(
    sample: Sample, clusters: Clusters, design: Design, columns: list[int], skipped: Sequence[int]
) -> ThinColumns:
    """However many clusters there are, a coefficient may rest on a few, as a rare treatment's does.

    `design` holds those `columns` of the sample. Any in `skipped` has no interval anyway.
    """
    X, has_fixed_effects = sample.X, clusters.have_own_means(design)
    first_rows = np.unique(clusters.codes, return_index=True)[1][clusters.codes]
    needs_one = clusters.needs_one_cluster(design)
    counts = clusters.effective_by_column(design)
    on_one, on_few = [], []
    for j, is_alone, count in zip(columns, needs_one, counts, strict=True):
        if j in skipped or (has_fixed_effects and (X[:, j] == X[first_rows, j]).all()):
            continue
        if is_alone:
            on_one.append(j)
        elif count < FEW_FOR_A_COLUMN and np.ptp(X[:, j]):
            on_few.append(j)
    return ThinColumns(tuple(on_one), tuple(on_few), has_fixed_effects)


def _warn_of_few(sample: Sample, clusters: Clusters, thin: ThinColumns) -> None:
    """Each way in which the clusters are too few gets its own warning."""
    if on_one := [j for j in thin.on_one if np.ptp(sample.X[:, j])]:  # the intercept aside
        warn(
            f"Each of these estimates rests on a single cluster: {sample.names_of(on_one)}. "
            "Its effect cannot be told from that cluster's own noise, so no choice of covariance "
            "gives a valid interval. Ignore the interval, or find more such clusters."
        )
    if thin.on_few:
        warn(
            f"Each of these estimates rests on fewer than {FEW_FOR_A_COLUMN} clusters, so its "
            f"interval is too narrow: {sample.names_of(thin.on_few)}. Do not rely on it. More "
            "such clusters are the only cure."
        )
    harm = "The default intervals are then too narrow"
    if not (thin.on_one or thin.on_few):
        harm += '; covariance="jackknife" is safer'
    if clusters.count < FEW:
        warn(f"There are only {clusters.count} clusters, which is few. {harm}.")
    if clusters.effective < min(FEW_EFFECTIVE, clusters.count / 2):
        warn(
            f"A few of the {clusters.count:,} clusters hold most rows, so they are worth about "
            f"{clusters.effective:.0f} of equal size. {harm}."
        )
