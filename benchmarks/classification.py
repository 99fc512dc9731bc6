"""Test log loss with 150 training rows: pairs over a tuned ridge logit, and the others over pairs.

    python benchmarks/classification.py [FOLDER]

It uses data from scikit-learn and statsmodels, or each CSV in FOLDER, whose response is a column y
of 0 and 1. It exits with 1 if a mean ratio exceeds its target.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn import datasets
from sklearn.linear_model import LogisticRegressionCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.datasets import anes96, fair, randhie

from btma.sklearn import ModelAveragingClassifier

ROWS, SPLITS = 150, 30
BOOTSTRAPS = ("pairs", "residual", "wild")
TARGETS = {("pairs", "ridge"): 1.02, ("residual", "pairs"): 1.01, ("wild", "pairs"): 1.01}


def packaged() -> dict[str, tuple[pd.DataFrame, pd.Series]]:
    cancer, wine, digits = (
        load(return_X_y=True, as_frame=True)
        for load in (datasets.load_breast_cancer, datasets.load_wine, datasets.load_digits)
    )
    votes, affairs, visits = (each.load_pandas().data for each in (anes96, fair, randhie))
    pair = digits[1].isin([3, 8])
    return {
        "Breast cancer": cancer,
        "Wine, second grower": (wine[0], wine[1] == 1),
        "Digits, 3 or 8": (digits[0][pair], digits[1][pair] == 8),
        "Votes": (votes.drop(columns="vote"), votes["vote"]),
        "Affairs": (affairs.drop(columns="affairs"), affairs["affairs"] > 0),
        "Any visit": (visits.drop(columns="mdvis"), visits["mdvis"] > 0),
    }


def losses(X: np.ndarray, y: np.ndarray, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")  # of separation, and of scikit-learn's changing defaults
    train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [ROWS])
    tuned = LogisticRegressionCV(
        Cs=np.logspace(-3, 4, 15), cv=5, scoring="neg_log_loss", solver="newton-cholesky"
    )
    models = {
        each: ModelAveragingClassifier(resampling=each, random_state=seed) for each in BOOTSTRAPS
    }
    found = {}
    for name, model in (models | {"ridge": make_pipeline(StandardScaler(), tuned)}).items():
        odds = model.fit(X[train], y[train]).decision_function(X[test])
        found[name] = np.mean(np.logaddexp(0, odds) - y[test] * odds)
    return found


def main(arguments: list[str]) -> int:
    sets, ratios = packaged(), {pair: [] for pair in TARGETS}
    if arguments:
        tables = {file.stem: pd.read_csv(file) for file in sorted(Path(arguments[0]).glob("*.csv"))}
        sets = {name: (table.drop(columns="y"), table["y"]) for name, table in tables.items()}
    print(" " * 20, *(f"{f'{ours} / {theirs}':>17}" for ours, theirs in TARGETS))
    for name, (X, y) in sets.items():
        jobs = (delayed(losses)(X.to_numpy(float), y.to_numpy(int), seed) for seed in range(SPLITS))
        found, cells = pd.DataFrame(Parallel(-1)(jobs)), []
        for ours, theirs in TARGETS:
            ratio = found[ours].mean() / found[theirs].mean()
            se = (found[ours] - ratio * found[theirs]).sem() / found[theirs].mean()
            ratios[ours, theirs].append(ratio)
            cells.append(f"{ratio:9.3f} ± {se:.3f}")
        print(f"{name:20}", *cells)
    for (ours, theirs), each in ratios.items():
        print(
            f"{ours} / {theirs}: mean {np.mean(each):.3f} (target {TARGETS[ours, theirs]}); "
            f"worst {max(each):.3f}"
        )
    return int(any(np.mean(ratios[pair]) > target for pair, target in TARGETS.items()))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
