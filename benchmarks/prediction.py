"""Out-of-bag averaging's test error over the better of cross-validated ridge and lasso.

    python benchmarks/prediction.py FOLDER [SEED]

FOLDER holds CSV files of numbers, each with its response in a column named y. Each is split at
random 30 times, with 80% of the rows, at most 200, for training.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV, RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from btma.sklearn import ModelAveragingRegressor

SPLITS = 30


def measure(file: Path, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore")  # the lasso's path does not always converge
    data, rng = pd.read_csv(file), np.random.default_rng(seed)
    y, X = data.pop("y").to_numpy(float), data.to_numpy(float)
    results = []
    for _ in range(SPLITS):
        train, test = np.split(rng.permutation(len(y)), [min(4 * len(y) // 5, 200)])
        ours = ModelAveragingRegressor("oob", random_state=rng)
        rivals = RidgeCV(np.logspace(-3, 4, 50)), LassoCV()
        models = [ours, *(make_pipeline(StandardScaler(), rival) for rival in rivals)]
        errors = [each.fit(X[train], y[train]).predict(X[test]) - y[test] for each in models]
        bounds = ours.result_.predict(X[test], interval="prediction", level=0.9)
        covered = (bounds["lower"] <= y[test]) & (y[test] <= bounds["upper"])
        results.append(
            [*np.mean(np.square(errors), axis=1), covered[bounds["lower"].notna()].mean()]
        )
    error, ridge, lasso, coverage = np.mean(results, axis=0)
    return {"n": len(y), "k": X.shape[1], "ratio": error / min(ridge, lasso), "coverage": coverage}


def main(folder: str, seed: str = "0") -> None:
    if not (files := sorted(Path(folder).glob("*.csv"))):
        sys.exit(f"{folder} holds no CSV file.")
    rows = Parallel(-1)(delayed(measure)(file, int(seed)) for file in files)
    table = pd.DataFrame(rows, [file.stem for file in files])
    print(table.round(3).to_string())
    print(
        f"Geometric mean {np.exp(np.log(table['ratio']).mean()):.3f}; worst "
        f"{table['ratio'].max():.3f}; the 90% interval covers {table['coverage'].mean():.3f}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:]) if 1 < len(sys.argv) < 4 else sys.exit(__doc__)
