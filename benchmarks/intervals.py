"""How often the default 95% interval holds the truth, beside the classical one.

    python benchmarks/intervals.py [--replications 1000] [part of a name ...]

Each figure is that of the worst coefficient. The command fails if a default falls below 90%. The
designs in HARD are known to, and are only reported.
"""

import argparse
import sys
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import signal, special, stats

import btma
from btma.core.types import Floats
from btma.extensions.families import FAMILIES

Generator = np.random.Generator
FLOOR = 0.9


class Case(NamedTuple):
    X: Floats
    y: Floats
    truth: Floats  # the coefficients; or with `is_effect`, the slopes' marginal effects
    options: dict[str, Any]
    is_effect: bool = False


def with_intercept(*columns: Floats) -> Floats:
    return np.column_stack([np.ones(len(columns[0])), *columns])


def persistent(rng: Generator, n: int, columns: int, correlation: float) -> Floats:
    shocks = rng.standard_normal((n, columns))
    shocks[1:] *= np.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], shocks, axis=0)


def outcome(family: str, X: Floats, errors: Floats, alpha: float = 0, **options: Any) -> Case:
    """The normal `errors` set each row's rank, so the mean is right whatever their correlation."""
    beta = np.append(options.pop("intercept", 0.2), np.full(X.shape[1] - 1, 0.4))
    mean, ranks = FAMILIES[family].mean(X @ beta), special.ndtr(errors)
    if FAMILIES[family].is_linear:
        y = mean + errors
    elif FAMILIES[family].has_trials:
        y = 1.0 * (ranks < mean)
    elif alpha:
        y = stats.nbinom.ppf(ranks, 1 / alpha, 1 / (1 + alpha * mean))
    else:
        y = stats.poisson.ppf(ranks, mean)
    return Case(X, y, beta, {"family": family, **options})


def rows(rng: Generator, family: str, n: int, **options: Any) -> Case:
    X = with_intercept(rng.standard_normal((n, 2)))
    return outcome(family, X, rng.standard_normal(n), **options)


def unequal(rng: Generator, n: int, is_skewed: bool) -> Case:
    x = rng.lognormal(size=n) if is_skewed else rng.standard_normal(n)
    return outcome("gaussian", with_intercept(x), np.abs(x) ** 0.5 * rng.standard_normal(n))


def survey(rng: Generator, family: str) -> Case:
    return rows(rng, family, 300, sample_weight=np.ceil(100 * rng.lognormal(size=300)))


def rare(rng: Generator, family: str, intercept: float, is_weighted: bool = False) -> Case:
    """A dummy marks eight rows, whose outcomes are often all alike. That is separation."""
    X = with_intercept(np.arange(120) < 8, rng.standard_normal(120))
    weights = rng.uniform(50, 200, 120) if is_weighted else None
    return outcome(family, X, rng.standard_normal(120), intercept=intercept, sample_weight=weights)


def effects(rng: Generator, family: str, n: int, **options: Any) -> Case:
    X, y, beta, own, _ = rows(rng, family, n, **options)
    return Case(X, y, FAMILIES[family].slope(X @ beta).mean() * beta[1:], own, is_effect=True)


def clusters(rng: Generator, family: str, count: int, n_treated: int, **options: Any) -> Case:
    codes = np.arange(count).repeat(np.geomspace(4, 30, count).round().astype(int))
    x, errors = rng.standard_normal((2, count))[:, codes] + rng.standard_normal((2, len(codes)))
    X = with_intercept(x / np.sqrt(2), np.isin(codes, rng.choice(count, n_treated, replace=False)))
    return outcome(family, X, errors / np.sqrt(2), cluster=codes, **options)


def series(rng: Generator, family: str, n: int, correlation: float, **options: Any) -> Case:
    x, errors = np.hsplit(persistent(rng, n, 3, correlation), [2])
    return outcome(family, with_intercept(x), errors[:, 0], time="row", **options)


def gaps(rng: Generator) -> Case:
    case = series(rng, "gaussian", 200, 0.8)
    return case._replace(y=np.where(rng.random(200) < 0.3, np.nan, case.y))


def trend(rng: Generator) -> Case:
    X = with_intercept(np.linspace(0, 1, 100))
    return outcome("gaussian", X, persistent(rng, 100, 1, 0.7)[:, 0], time="row")


OTHERS = {"binomial": {}, "probit": {}, "poisson": {}, "negbin": {"alpha": 1.0}}
EVERY = {"gaussian": {}, **OTHERS}
DESIGNS: dict[str, Callable[[Generator], Case]] = {
    **{f"rows, n=40, {f}": partial(rows, family=f, n=40, **own) for f, own in EVERY.items()},
    "rows, unequal variances": partial(unequal, n=60, is_skewed=False),
    "rows, unequal variances, skewed x": partial(unequal, n=60, is_skewed=True),
    "rows, overdispersed, poisson": partial(rows, family="poisson", n=100, alpha=1.0),
    **{
        f"survey weights, {f}": partial(survey, family=f)
        for f in ("gaussian", "binomial", "probit")
    },
    "separation, binomial": partial(rare, family="binomial", intercept=1.8),
    "separation, probit": partial(rare, family="probit", intercept=1.0),
    "separation, poisson": partial(rare, family="poisson", intercept=-2.0),
    "separation, survey weights": partial(rare, family="binomial", intercept=1.8, is_weighted=True),
    **{f"effects, n=30, {f}": partial(effects, family=f, n=30, **own) for f, own in OTHERS.items()},
    **{
        f"8 clusters, {f}": partial(clusters, family=f, count=8, n_treated=4, **own)
        for f, own in EVERY.items()
    },
    "25 clusters, 2 treated": partial(clusters, family="gaussian", count=25, n_treated=2),
    **{
        f"series, n=150, {f}": partial(series, family=f, n=150, correlation=0.7, **own)
        for f, own in EVERY.items()
    },
    "series, n=30": partial(series, family="gaussian", n=30, correlation=0.5),
    "series, n=2,500": partial(series, family="gaussian", n=2500, correlation=0.95),
    "series, with gaps": gaps,
    "series, on a trend": trend,
}
HARD: dict[str, Callable[[Generator], Case]] = {
    "series, n=50, correlation 0.95": partial(series, family="gaussian", n=50, correlation=0.95),
}


def measure(name: str, replications: int) -> tuple[float, float, float]:
    """The default's coverage, the classical interval's, and the median ratio of their lengths."""
    rng, holds, ratios = np.random.default_rng(zlib.crc32(name.encode())), [], []
    while len(holds) < replications:
        X, y, truth, options, is_effect = (DESIGNS | HARD)[name](rng)
        if np.nanmin(y) == np.nanmax(y):  # which leaves nothing to fit
            continue
        fit = btma.fit_arrays(X, y, method="equal", keep=range(X.shape[1]), **options)
        ask = fit.marginal_effects if is_effect else fit.conf_int
        tables = (ask(covariance=kind) for kind in ("robust", "homoskedastic"))
        lower, upper = np.moveaxis([table[["lower", "upper"]] for table in tables], -1, 0)
        holds.append((lower <= truth) & (truth <= upper))
        ratios.append(np.divide(*(upper - lower)))
    default, classical = np.mean(holds, axis=0).min(axis=1)
    return default, classical, float(np.median(ratios))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--replications", type=int, default=1000)
    given, n_short = parser.parse_args(), 0
    warnings.simplefilter("ignore", btma.BtmaWarning)
    error = np.sqrt(0.95 * 0.05 / given.replications)
    print(f"Near 95%, the standard error is {100 * error:.1f} points.")
    for name in DESIGNS | HARD:
        if not given.parts or any(part in name for part in given.parts):
            default, classical, ratio = measure(name, given.replications)
            is_short = default < FLOOR and name not in HARD
            n_short += is_short
            print(
                f"{name:36} default {default:.1%}  classical {classical:.1%}  length {ratio:.2f}"
                f"{'  SHORT' if is_short else ''}",
                flush=True,
            )
    return int(n_short > 0)


if __name__ == "__main__":
    sys.exit(main())
