"""Forecast every series of a file, and divide each method's squared error by MMA's.

    python benchmarks/forecasts.py fred_qd.csv [--window 100] [--horizons 1 4 8] [--level]

The file has a column of dates, and then stationary series, as FRED-QD has once it is transformed.
A target is a series' mean over the next h quarters; or with --level, its value h quarters on. The
nested candidates add its last four values, and then 12 principal components of the window. Exits
with 1 if blocks miss their target at four or eight quarters.
"""

import argparse
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import btma

HORIZONS, OWN_LAGS, COMPONENTS, TARGET = (1, 4, 8), 4, 12, 0.96


def entrants(h: int) -> dict[str, dict[str, Any]]:
    serial = {"serial": h - 1}
    return {
        "MMA": {"method": "mma"},
        "Full model": {"method": "aic", "keep": range(1 + OWN_LAGS + COMPONENTS)},
        "JMA": {"method": "jma"},
        "JMA, serial": {"method": "jma", **serial},
        "Wild, serial": {"resampling": "wild", **serial},
        "Pairs": {"resampling": "pairs"},
        "Blocks": {"resampling": "pairs", **serial},
        "Equal": {"method": "equal"},
    }


def components(panel: np.ndarray, h: int, window: int) -> dict[int, np.ndarray]:
    """For each origin, those of its window and of the h rows that follow, up to the origin."""
    found = {}
    for origin in range(OWN_LAGS + window + h - 2, len(panel) - h):
        known = panel[origin - h - window + 1 : origin + 1]
        standard = (known - known.mean(axis=0)) / known.std(axis=0)
        found[origin] = np.linalg.svd(standard, full_matrices=False).U[:, :COMPONENTS].copy()
    return found


def squared_errors(
    series: pd.Series, factors: dict[int, np.ndarray], h: int, level: bool, seed: int
) -> np.ndarray:
    """Each entrant's mean squared error for one series."""
    target = (series if level else series.rolling(h).mean()).shift(-h).to_numpy()
    own = np.column_stack([series.shift(lag) for lag in range(OWN_LAGS)])
    errors, rng = [], np.random.default_rng(seed)
    warnings.simplefilter("ignore", btma.BtmaWarning)
    for origin, known in factors.items():
        rows = slice(origin + 1 - len(known), origin + 1)  # the last h have no target yet
        X = np.column_stack([np.ones(len(known)), own[rows], known])
        fits = (
            btma.fit_arrays(X[:-h], target[rows][:-h], order="given", seed=rng, **options)
            for options in entrants(h).values()
        )
        errors.append([target[origin] - X[-1] @ fit.params for fit in fits])
    return np.square(errors).mean(axis=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--window", type=int, default=100)
    parser.add_argument("--level", action="store_true")
    parser.add_argument("--horizons", type=int, nargs="+", default=HORIZONS)
    given = parser.parse_args()
    panel = pd.read_csv(given.file, index_col=0)

    table, is_met = {}, True
    for h in given.horizons:
        factors = components(panel.to_numpy(), h, given.window)
        jobs = (
            delayed(squared_errors)(panel[name], factors, h, given.level, seed)
            for seed, name in enumerate(panel)
        )
        errors = pd.DataFrame(Parallel(-1)(jobs), columns=list(entrants(h)))
        ratios = errors.div(errors.pop("MMA"), axis=0)
        table[f"{h} ahead"] = [f"{ratios[n].mean():.3f} ± {ratios[n].sem():.3f}" for n in ratios]
        is_met &= h not in (4, 8) or ratios["Blocks"].mean() <= TARGET
    print(pd.DataFrame(table, list(entrants(1))[1:]))
    print("met" if is_met else "MISSED", f"the target for blocks, {TARGET}")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
