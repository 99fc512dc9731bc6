"""Our study of the best price n/m: in the limit experiment, and in samples."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.resample_size import GCV_SHARES
from btma.core.types import Floats, ResampleSize
from btma.errors import check_count
from btma.extensions.exact import Exact
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies import hansen
from btma_book.studies.loss import Truth

Rule = Callable[[Floats], Floats]  # from the t statistic to the estimate

PRICES = (1 / 2, 1, 4 / 3, 2, 8 / 3, 4)
SIGNALS = np.arange(0, 5.1, 0.5)
_DRAWS = 2  # errors for each signal, which share one design and its resamples
_T = np.arange(-8, 18, 0.005) + 0.0025  # a midpoint rule, as GCV's estimate has jumps
_FINE = np.linspace(0, 8, 161)


def at_price(price: float) -> Rule:
    return lambda t: t**3 / (t**2 + price)


def by_mma(t: Floats) -> Floats:
    return t * np.maximum(1 - 1 / t**2, 0)


def by_gcv(t: Floats) -> Floats:
    """GCV becomes Mallows' criterion, so it takes the size whose estimate is nearest to MMA's."""
    options = np.array([at_price(1 / share)(t) for share in GCV_SHARES])
    return np.choose(np.abs(options - by_mma(t)).argmin(axis=0), options)


def limit_risk(rule: Rule, signals: Floats = _FINE) -> Floats:
    """E(rule(t) − δ)² for t ~ N(δ, 1), at each δ from 0 to 10."""
    delta = signals[:, None]
    density = np.exp(-((_T - delta) ** 2) / 2)
    return np.average((rule(_T) - delta) ** 2, axis=1, weights=density)


def oracle_risk(signals: Floats = _FINE) -> Floats:
    return signals**2 / (1 + signals**2)


def worst_regret(rule: Rule) -> float:
    return float(np.max(limit_risk(rule) - oracle_risk()))


@functools.cache
def minimax_price() -> float:
    found = optimize.minimize_scalar(lambda c: worst_regret(at_price(c)), bounds=(0.2, 5))
    return float(found.x)


def one_column(
    rng: np.random.Generator, sizes: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """Algorithm 1 with an intercept and one doubtful normal regressor.

    `estimate` is (n, price and then GCV, signal, draw), in standard errors. `t` is (n, signal,
    draw): the least-squares estimate in the same units.
    """
    estimates, ts = [], []
    for n in sizes:
        X = np.column_stack([np.ones(check_count("Each size", n, 16)), rng.standard_normal(n)])
        direction = Design.decompose(X, np.zeros(n), range(2)).basis[1]
        y = SIGNALS[:, None, None] * direction + rng.standard_normal((_DRAWS, n))
        resampler = Resampler(Models.leading(X, y.reshape(-1, n)), rng, n_resamples)
        fits = [METHODS["btma"].average(resampler, m).fit[:, 1] for m in _sizes(n)]
        estimates.append(np.reshape(fits, (len(fits), -1, _DRAWS)))
        ts.append(y @ direction)
    return {"estimate": np.array(estimates), "t": np.array(ts)}


def many_columns(
    rng: np.random.Generator,
    n: int,
    alphas: Sequence[float],
    r2s: Sequence[float],
    n_resamples: int,
) -> dict[str, Floats]:
    """Simulation 1's designs, with α and R² on one axis.

    `loss` is (pairs or residual, price and then GCV, design). `oracle` is the risk of the best
    fixed weights in each design.
    """
    X, means, y = hansen.draw(rng, check_count("n", n, least=48), alphas, r2s)
    models = Models.leading(X, y)
    truth, exact = Truth(models, means), Exact(models, "residual")
    resampler = Resampler(models, rng, n_resamples)
    results = [
        [METHODS["btma"].average(resampler, m) for m in _sizes(n)],
        [METHODS["btma"].exactly(exact, m) for m in _sizes(n)],
    ]
    losses = [[truth.loss(result.fit) for result in each] for each in results]
    return {"loss": np.array(losses), "oracle": truth.least_risk()[1]}


def _sizes(n: int) -> list[ResampleSize]:
    return [*(int(n / price + 1e-9) for price in PRICES), "gcv"]
