"""Our study of forecasts whose errors overlap: the weights, the intervals, and a real contest."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import btma
from btma.choices import Covariance
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import BtmaWarning
from btma.extensions import intervals
from btma.extensions.serial import Serial

INTERVALS: dict[str, Covariance] = {
    "Classical": "homoskedastic",
    "Newey–West": "hac",
    "Cosines": "ewc",
    "Default": "robust",
}
BETA = np.append(0, 0.5 / np.arange(1.0, 9) ** 2)
_RESPONSES, _FEWER = 20, 5  # for each design, in a study of coverage


def entrants(h: int) -> dict[str, dict[str, Any]]:
    """The keywords of `btma.fit` for each method, for a forecast h rows ahead."""
    return {
        "MMA": {"method": "mma"},
        "Pairs": {"resampling": "pairs"},
        "Blocks": {"serial": h - 1, "resampling": "pairs"},
        "Wild": {"serial": h - 1, "resampling": "wild"},
        "JMA": {"serial": h - 1, "method": "jma"},
        "Equal weights": {"method": "equal"},
    }


def persistent(rng: np.random.Generator, n: int, columns: int, persistence: float) -> Floats:
    """Columns of variance 1, in which rows d apart have the correlation persistence^d."""
    shocks = rng.standard_normal((n, columns))
    shocks[1:] *= np.sqrt(1 - persistence**2)
    return signal.lfilter([1], [1, -persistence], shocks, axis=0)


def overlapping(rng: np.random.Generator, n: int, columns: int, h: int) -> Floats:
    """Errors of variance 1. Each is the scaled sum of h shocks, of which the next shares h − 1."""
    shocks = rng.standard_normal((n + h - 1, columns))
    return np.lib.stride_tricks.sliding_window_view(shocks, h, axis=0).sum(axis=-1) / np.sqrt(h)


def averages(
    rng: np.random.Generator, n: int, persistence: float, horizons: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """`columns` and `loss` are (horizon, method). The loss is at new rows, far from the sample."""
    X = np.column_stack([np.ones(n), persistent(rng, n, len(BETA) - 1, persistence)])
    columns, loss = np.empty((2, len(horizons), len(entrants(1))))
    for i, h in enumerate(horizons):
        y = X @ BETA + overlapping(rng, n, 1, h)[:, 0]
        for j, options in enumerate(entrants(h).values()):
            fit = _quiet_fit(X, y, rng, n_resamples, options)
            columns[i, j] = fit.weights @ np.arange(1, len(BETA) + 1)
            loss[i, j] = np.square(fit.params - BETA).sum()
    return {"columns": columns, "loss": loss}


def coverage(
    rng: np.random.Generator, n: int, persistence: float, horizons: Sequence[int], regressors: int
) -> dict[str, Floats]:
    """`covers` is (horizon, interval): the share of some intervals that held the first slope."""
    X = np.column_stack([np.ones(n), persistent(rng, n, regressors, persistence)])
    covers, slope = np.empty((len(horizons), len(INTERVALS))), np.eye(X.shape[1])[[1]]
    for i, h in enumerate(horizons):
        design = Design.decompose(X, overlapping(rng, n, _RESPONSES, h).T, range(X.shape[1]))
        serial, row = Serial(np.arange(n), h - 1), design.inverse_triangle[1]
        for j, kind in enumerate(list(INTERVALS.values())[:-1]):
            errors = np.sqrt(row @ intervals.score_covariance(design, kind, serial) @ row)
            critical = special.stdtrit(serial.degrees_of_freedom(kind) or n - design.k, 0.975)
            covers[i, j] = np.mean(np.abs(design.fit @ row) <= critical * errors)
        # The default is worked out for one response at a time, so it gets fewer.
        own = (replace(design, responses=y[None]) for y in design.responses[:_FEWER])
        bounds = [intervals.wald(each, "robust", serial).bounds(0.95, slope) for each in own]
        covers[i, -1] = np.mean(np.prod(bounds, axis=-1) <= 0)
    return {"covers": covers}


def macro() -> pd.DataFrame:
    """Eight quarterly US series, 1959 to 2009, from statsmodels' `macrodata` (public domain).

    The last two are changes in percentage points. The others are growth rates, in percent a year.
    """
    from statsmodels.datasets import macrodata

    levels = macrodata.load_pandas().data
    growing = {"gdp": "realgdp", "consumption": "realcons", "investment": "realinv"}
    growing |= {"income": "realdpi", "inflation": "cpi", "money": "m1"}
    table = pd.DataFrame({name: 400 * np.log(levels[old]).diff() for name, old in growing.items()})
    table = table.assign(unemployment=levels["unemp"].diff(), interest=levels["tbilrate"].diff())
    return table.set_axis(pd.period_range("1959Q1", periods=len(table), freq="Q")).iloc[1:]


def contest(h: int, window: int, n_resamples: int, seed: int) -> Floats:
    """The squared errors (quarter, series, method) in forecasts of a mean over h quarters.

    The candidates add the series' last two values, then the others' last, and then their previous.
    """
    data, rng = macro(), np.random.default_rng(seed)
    origins = range(window + h, len(data) - h)
    errors = np.empty((len(origins), data.shape[1], len(entrants(h))))
    for s, name in enumerate(data):
        own, others = data[name], data.drop(columns=name)
        X = np.column_stack([np.ones(len(data)), own, own.shift(), others, others.shift()])
        y = own.rolling(h).mean().shift(-h).to_numpy()
        for t, origin in enumerate(origins):
            known = slice(origin - h - window + 1, origin - h + 1)
            for j, options in enumerate(entrants(h).values()):
                fit = _quiet_fit(X[known], y[known], rng, n_resamples, options)
                errors[t, s, j] = y[origin] - X[origin] @ fit.params
    return errors**2


def _quiet_fit(
    X: Floats, y: Floats, rng: np.random.Generator, n_resamples: int, options: dict[str, Any]
) -> btma.Fit:
    with warnings.catch_warnings(action="ignore", category=BtmaWarning):
        return btma.fit_arrays(X, y, order="given", n_resamples=n_resamples, seed=rng, **options)
