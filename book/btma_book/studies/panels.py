"""Our study of rows that come in clusters: the weights, and the intervals."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import btma
from btma.choices import Covariance, FamilyName
from btma.core.candidates import Models
from btma.core.types import Floats, Ints
from btma.errors import BtmaWarning
from btma.extensions import intervals
from btma.extensions.clusters import Clusters
from btma.extensions.exact import Exact
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies.overlap import persistent

LABELS = ("Rows", "Clusters, pairs", "Clusters, wild")
INTERVALS: dict[str, Covariance] = {
    "Classical": "homoskedastic",
    "HC3": "hc3",
    "Cluster-robust": "cluster",
    "Default": "robust",
}
ROBUST: tuple[Covariance, ...] = ("robust", "cluster")
FAMILIES: dict[str, FamilyName] = {"Linear": "gaussian", "Logit": "binomial", "Poisson": "poisson"}
SIZES = ("Equal sizes", "Unequal sizes")
HARD_CASES = (
    "2 treated clusters of 25",
    "The mean of 200 rows with persistence 0.8",
    "The mean of 50 rows with persistence 0.95",
    "The mean of 15 very skewed rows",
)
BETA = np.append(0, 0.5 * np.arange(1.0, 11) ** -2)


def fatalities() -> pd.DataFrame:
    """Road deaths in 48 US states, 1982–1988: `Fatalities`, from R's AER package."""
    return pd.read_csv(Path(__file__).with_name("data") / "fatalities.csv")


def correlated(rng: np.random.Generator, codes: Ints, share: float, columns: int) -> Floats:
    """Standard normal columns, in which two rows of one cluster have the correlation `share`."""
    common = rng.standard_normal((codes.max() + 1, columns))[codes]
    return np.sqrt(share) * common + np.sqrt(1 - share) * rng.standard_normal(common.shape)


def ignoring(
    rng: np.random.Generator, n_clusters: int, size: int, shares: Sequence[float], n_resamples: int
) -> dict[str, Floats]:
    """`columns` and `loss` are (share, method), and `covers` is (share, interval).

    The loss is at new clusters. `covers` is the share of the slopes that a 95% interval holds.
    """
    clusters = Clusters.of(np.arange(n_clusters).repeat(size))
    X = np.column_stack([np.ones(n_clusters * size), correlated(rng, clusters.codes, 0.8, 10)])
    errors = np.array([correlated(rng, clusters.codes, share, 1)[:, 0] for share in shares])
    models = Models.leading(X, X @ BETA + errors)
    results = [
        METHODS["btma"].average(Resampler(models, rng, n_resamples)),
        METHODS["btma"].average(Resampler(models, rng, n_resamples, dependence=clusters)),
        METHODS["btma"].exactly(Exact(models, "wild", clusters)),
    ]
    covers = np.empty((len(shares), len(INTERVALS)))
    for i, y in enumerate(models.design.responses):
        design = Models.leading(X, y).design
        for j, covariance in enumerate(INTERVALS.values()):
            wald = intervals.wald(design, covariance, clusters)
            covers[i, j] = np.mean((np.abs(wald.estimate - BETA) <= wald.margins(0.95))[1:])
    gaps = np.stack([models.design.coefficients(each.fit) - BETA for each in results], axis=1)
    columns = np.column_stack([each.weights @ models.sizes for each in results])
    return {"columns": columns, "loss": np.square(gaps).sum(axis=2), "covers": covers}


def poisson_quantiles(ranks: Floats, means: Floats) -> Floats:
    """For small means, counting up is ten times as quick as SciPy's search."""
    counts, count = np.zeros(len(ranks)), 0
    chance = below = np.exp(-means)
    while (short := (below < ranks) & (chance > 0)).any():
        counts, count = counts + short, count + 1
        below = below + (chance := chance * means / count)
    return counts


def default_coverage(rng: np.random.Generator, counts: Sequence[int]) -> dict[str, Floats]:
    """`covers` is (sizes, count, family, interval): the share of two slopes in a 95% interval.

    The intervals are the default, and the usual cluster-robust one.

    One regressor is constant within a cluster, and the other has the correlation 0.5 there. So has
    a normal error, whose rank sets the outcome: the model is then right for each row on its own.
    """
    covers, beta = np.empty((len(SIZES), len(counts), len(FAMILIES), 2)), np.array([0, 0.3, 0.3])
    for i, j in np.ndindex(covers.shape[:2]):
        sizes = np.geomspace(2, 30, counts[j]).round() if i else np.full(counts[j], 10)
        codes = np.arange(counts[j]).repeat(sizes.astype(int))
        columns = (correlated(rng, codes, share, 1) for share in (1.0, 0.5))
        X = np.column_stack([np.ones(len(codes)), *columns])
        eta, e = X @ beta, correlated(rng, codes, 0.5, 1)[:, 0]
        rank = special.ndtr(e)
        outcomes = eta + e, rank < special.expit(eta), poisson_quantiles(rank, np.exp(eta))
        for f, (family, y) in enumerate(zip(FAMILIES.values(), outcomes, strict=True)):
            with warnings.catch_warnings(action="ignore", category=BtmaWarning):
                fit = btma.fit_arrays(
                    X, y, family=family, method="aic", keep=[0, 1, 2], cluster=codes
                )
            for c, covariance in enumerate(ROBUST):
                lower, upper = fit.conf_int(covariance=covariance).to_numpy().T
                covers[i, j, f, c] = np.mean(((lower <= beta) & (beta <= upper))[1:])
    return {"covers": covers}


def hard_cases(rng: np.random.Generator) -> dict[str, Floats]:
    """`covers` is (case, interval): whether the default, and the usual interval, held a true 0.

    The usual one is cluster-robust, from plain cosines, or classical. It is for the last column.
    """
    codes = np.arange(25).repeat(10)
    treated = (codes < 2)[:, None].astype(float)
    cases: list[tuple[Floats, Floats, Covariance, dict[str, Any]]] = [
        (treated, correlated(rng, codes, 0.3, 1), "cluster", {"cluster": codes})
    ]
    for n, persistence in (200, 0.8), (50, 0.95):
        cases.append((np.empty((n, 0)), persistent(rng, n, 1, persistence), "ewc", {"time": "row"}))
    skewed = rng.lognormal(sigma=1.5, size=(15, 1)) - np.exp(1.5**2 / 2)
    cases.append((np.empty((15, 0)), skewed, "homoskedastic", {}))
    covers = []
    for x, y, usual, options in cases:
        fit = btma.fit_arrays(np.column_stack([np.ones(len(y)), x]), y, method="equal", **options)
        bounds = fit.conf_int(), fit.conf_int(covariance=usual)
        covers.append([each.iloc[-1].prod() <= 0 for each in bounds])
    return {"covers": np.array(covers, dtype=float)}
