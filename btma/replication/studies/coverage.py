"""Simulation 2, on intervals: Tables 1 to 3, and the experiments that go beyond them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from btma.stats import intervals
from btma.stats.averaging import average
from btma.stats.candidates import check_size
from btma.stats.least_squares import Models
from btma.stats.resampling import Resampler
from btma.stats.types import Covariance, Floats

K, CORE, RHO = 10, 2, 0.7
LABELS = ("JUST", "FULL", "AIC", "BIC", "BMS", "MMA", "JMA", "BTMA")
REPORTED = [2, 3]  # the positions of β₃ and β₄
_NEW_ROWS = 20
# Algorithm 2's two choices: whether M₀ is the true one (or else BIC's), and the covariance.
VARIANTS: dict[str, tuple[bool, Covariance]] = {
    "As printed": (False, "hc0"),
    "M₀ by BIC, homoskedastic": (False, "homoskedastic"),
    "True M₀, HC0": (True, "hc0"),
    "True M₀, homoskedastic": (True, "homoskedastic"),
}
SWEEP = ("Default interval", "Algorithm 2, as printed", "Algorithm 2, true M₀", "Recentred")
UNEQUAL = ("Default interval", "Full model, HC0", "Full model, HC3", "As printed", "True M₀, HC0")


def regressors(rng: np.random.Generator, n: int) -> Floats:
    """An intercept, and nine normal columns with variance ρ and covariance ρ²."""
    own, common = rng.standard_normal((n, K - 1)), rng.standard_normal((n, 1))
    return np.column_stack([np.ones(n), np.sqrt(RHO - RHO**2) * own + RHO * common])


def cases(c: float) -> Floats:
    """The coefficients of Case 1 and Case 2."""
    powers = c ** np.arange(1.0, 5)
    return np.array([[1, 1, *middle, 0, 0, 0, 0] for middle in (powers, powers[::-1])])


def true_underfitted(beta: Floats) -> int:
    return int(np.flatnonzero(beta)[-1]) + 1 - CORE


def tables(
    rng: np.random.Generator,
    sizes: Sequence[int],
    etas: Sequence[float],
    c: float,
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """`covered` and `length` are (n, η, case, coefficient, method).

    `default`, (n, η, case, coefficient), and `predicted`, (n, η, case), are btma's own intervals.
    """
    beta, eta = np.tile(cases(c), (len(etas), 1)), np.repeat(etas, 2)[:, None]
    known = true_underfitted(beta[0])
    bounds, default, predicted = [], [], []
    for n in sizes:
        resampler = _draw(rng, n, beta, eta, n_resamples)
        models = resampler.models
        chosen = [np.full(len(beta), known), np.full(len(beta), len(models) - 1)]
        chosen += [intervals.count_underfitted(models, rule) for rule in ("aic", "bic")]
        each = [intervals.after_selection(models, q, level) for q in chosen]
        selected = average("bms", resampler, "gcv")
        each.append(intervals.after_bootstrap_selection(resampler, selected, level))
        options: dict[str, Any] = {"level": level, "underfitted": known, "n_draws": n_draws}
        for name in ("mma", "jma", "btma"):
            result = average(name, resampler, "gcv")
            each.append(
                intervals.simulation(
                    models, name, result, rng, covariance="homoskedastic", **options
                )
            )
        bounds.append(np.stack(each, axis=2)[:, REPORTED])
        default.append(_covers(intervals.full(models.design, level), beta)[:, REPORTED])
        new = regressors(rng, _NEW_ROWS)
        future = beta @ new.T + eta * rng.standard_normal((len(beta), _NEW_ROWS))
        predicted.append(
            _covers(intervals.prediction(models.design, new, level), future).mean(axis=1)
        )
    result_arrays = _score(np.array(bounds), beta[:, REPORTED, None])
    result_arrays |= {"default": np.array(default), "predicted": np.array(predicted)}
    return {name: _by_case(values) for name, values in result_arrays.items()}


def variants(
    rng: np.random.Generator,
    sizes: Sequence[int],
    etas: Sequence[float],
    c: float,
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """BTMA's interval under each of VARIANTS, (n, η, case, coefficient, variant).

    `too_small`, (n, η, case), says that BIC took an under-fitted model for correct.
    """
    beta, eta = np.tile(cases(c), (len(etas), 1)), np.repeat(etas, 2)[:, None]
    known = true_underfitted(beta[0])
    bounds, too_small = [], []
    for n in sizes:
        resampler = _draw(rng, n, beta, eta, n_resamples)
        each = _algorithm_2(resampler, list(VARIANTS), known, level, n_draws)
        bounds.append(np.stack(each, axis=2)[:, REPORTED])
        too_small.append(intervals.count_underfitted(resampler.models, "bic") < known)
    result = _score(np.array(bounds), beta[:, REPORTED, None])
    result["too_small"] = np.array(too_small, dtype=float)
    return {name: _by_case(values) for name, values in result.items()}


def last_coefficient(
    rng: np.random.Generator,
    n: int,
    values: Sequence[float],
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """Intervals for b where β = (1, 1, 0, …, 0, b) and η = 1: (b, interval), in SWEEP's order."""
    beta = np.array([[1, 1, *[0] * (K - 3), value] for value in values], dtype=float)
    resampler = _draw(rng, n, beta, 1.0, n_resamples)
    models, result = resampler.models, average("btma", resampler, "gcv")

    def algorithm_2(underfitted: str | int, covariance: Covariance) -> Floats:
        return intervals.simulation(
            models, "btma", result, rng,
            level=level, underfitted=underfitted, covariance=covariance, n_draws=n_draws,
        )  # fmt: skip

    full = intervals.full(models.design, level)
    informed = np.where(
        beta[:, -1, None, None] == 0,
        algorithm_2(0, "homoskedastic"),
        algorithm_2(K - CORE, "homoskedastic"),
    )
    recentred = full + models.design.coefficients(result.fit - models.design.fit)[..., None]
    bounds = np.stack([full, algorithm_2("bic", "hc0"), informed, recentred], axis=2)
    return _score(bounds[:, -1], beta[:, -1:])


def unequal_variances(
    rng: np.random.Generator,
    sizes: Sequence[int],
    c: float,
    level: float,
    n_resamples: int,
    n_draws: int,
) -> dict[str, Floats]:
    """Intervals for β₃ in Case 1 under heteroskedasticity: (n, interval), in UNEQUAL's order.

    The error's standard deviation is proportional to the size of the part of x₃ that the other
    regressors do not share, which is the part that identifies β₃.
    """
    beta, bounds = cases(c)[:1], []
    for n in sizes:
        check_size(n, K)
        X = regressors(rng, n)
        spread = np.abs(X[:, 2] - np.delete(X, [0, 2], axis=1).mean(axis=1))
        errors = spread / np.sqrt((RHO - RHO**2) * (K - 1) / (K - 2)) * rng.standard_normal(n)
        resampler = Resampler(Models.leading(X, beta @ X.T + errors, CORE), rng, n_resamples)
        design = resampler.models.design
        each = [intervals.full(design, level, kind) for kind in ("homoskedastic", "hc0", "hc3")]
        each += _algorithm_2(resampler, UNEQUAL[3:], true_underfitted(beta[0]), level, n_draws)
        bounds.append(np.array(each)[:, 0, 2])
    return _score(np.array(bounds), beta[0, 2])


def _draw(
    rng: np.random.Generator, n: int, beta: Floats, eta: Floats | float, n_resamples: int
) -> Resampler:
    check_size(n, K)
    X = regressors(rng, n)
    y = beta @ X.T + eta * rng.standard_normal((len(beta), n))
    return Resampler(Models.leading(X, y, CORE), rng, n_resamples)


def _algorithm_2(
    resampler: Resampler, labels: Sequence[str], known: int, level: float, n_draws: int
) -> list[Floats]:
    result = average("btma", resampler, "gcv")
    return [
        intervals.simulation(
            resampler.models,
            "btma",
            result,
            resampler.rng,
            level=level,
            underfitted=known if informed else "bic",
            covariance=covariance,
            n_draws=n_draws,
        )
        for informed, covariance in map(VARIANTS.__getitem__, labels)
    ]


def _covers(bounds: Floats, truth: Floats) -> Floats:
    """A coefficient that a selected model drops has NaN bounds, and counts as a miss."""
    return ((bounds[..., 0] <= truth) & (truth <= bounds[..., 1])).astype(float)


def _score(bounds: Floats, truth: Floats) -> dict[str, Floats]:
    return {"covered": _covers(bounds, truth), "length": bounds[..., 1] - bounds[..., 0]}


def _by_case(values: Floats) -> Floats:
    """Split the axis of responses into η and case."""
    return values.reshape(len(values), -1, 2, *values.shape[2:])
