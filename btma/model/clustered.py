"""What clusters allow, and when their intervals deserve a warning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from btma.core.least_squares import Design
from btma.errors import DataError, OptionError, SingularResampleError, warn
from btma.extensions.clusters import Clusters
from btma.formula.sample import Sample
from btma.model.combinations import LABELS
from btma.model.options import FitOptions

FEW, FEW_EFFECTIVE, FEW_FOR_A_COLUMN = 30, 15, 5


class ThinColumns(NamedTuple):
    """The columns whose estimates rest on one cluster, or on a few. Fixed effects are left out."""

    on_one: tuple[int, ...] = ()
    on_few: tuple[int, ...] = ()
    has_fixed_effects: bool = False


def check_options(options: FitOptions) -> None:
    if options.resampling == "residual":
        raise OptionError(
            'resampling="residual" assumes independent rows. With cluster, use resampling="wild", '
            'or "pairs".'
        )
    if options.m == "gcv" and options.combination.gcv:
        raise OptionError(
            'm="gcv" assumes independent rows. With cluster, leave m out, or give it a number of '
            "clusters."
        )


def check(clusters: Clusters, options: FitOptions) -> None:
    check_options(options)
    if clusters.count < 2:
        raise DataError("The rows used are all in one cluster. Use finer clusters, or none.")
    if not options.combination.clusters:
        also = ", so its error is too low and its prediction interval too narrow"
        warn(
            f"{LABELS[options.method]} chooses its weights as if the rows were independent"
            f"{also * (options.method == 'oob')}. Only the full model's intervals allow for the "
            'clusters. For weights that do, use method="btma".'
        )


def check_pairs(clusters: Clusters, design: Design) -> None:
    """A resample that lacks a cluster cannot fit that cluster's own effect."""
    if clusters.have_own_means(design):
        raise SingularResampleError(
            "The columns give each cluster its own mean, as fixed effects do, so a resample that "
            'lacks a cluster is singular. Use resampling="wild", and name any fixed effects in '
            "keep."
        )


def thin_columns(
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


def warn_of_few(sample: Sample, clusters: Clusters, thin: ThinColumns) -> None:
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
