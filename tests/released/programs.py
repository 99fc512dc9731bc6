"""Programs written against stored format version 1, and the recorder of what they gave there.

`version_1/` was written by that release itself, and is never refreshed from a later one:

    mkdir release && git archive 4453fdf | tar -x -C release
    cd release && PYTHONPATH=. python ../tests/released/programs.py
"""

import contextlib
import gzip
import io
import json
import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import btma
from btma.cli import main

STORE = Path(__file__).parent / "version_1"
METHODS = "btma mma jma saic sbic subsampling bagging aic bic mallows bms"
# These were right in the release, so a new fit must equal the old.
SOUND = {
    **{method: ("y ~ x + z + C(k) + g + a", {"method": method}) for method in METHODS.split()},
    "dot": ("y ~ . - accent", {"m": "gcv"}),
    "subsets": ("y ~ x + z + g + a", {"candidates": "all", "on_singular": "original"}),
    "listed": ("y ~ x * g + I(z**2)", {"candidates": [["x"], ["I(z**2)", "g:x"]], "keep": ["g"]}),
    "transforms": ("np.log(y) ~ center(x) + poly(z, 2) + {x * z} + Q('hourly wage')", {}),
    "splines": ("y ~ bs(x, knots=np.quantile(x, [0.5])) + cr(z, df=3)", {"method": "mma"}),
    "contrasts": ("y ~ C(g, Sum) + C(k, Treatment(2)) + C(k // 2):x + C(a * b)", {"m": 200}),
    "methods": ("y ~ x.clip(upper=5) + np.where((x > 3) & ~a, z, 0) + g.isin(['low'])", {}),
    "lambda": ("y ~ x.apply(lambda x: x**2) + np.c_[z, z**2] + abs(x - 5)", {}),
    "constants": ("y ~ I(np.log(x) / np.log(2)) + C(np.digitize(z, np.array([0])))", {}),
    "whole": (
        "y ~ C((x > 3) * 1) + C(1 - a) + I(x / sum([x, k])) + k.apply(lambda k: k > 2 or 0)",
        {},
    ),
    "accents": ("{y - z} ~ 0 + accent + 2:x", {}),
    "trend": ("y ~ I(year - year.min()) + x", {"order": "given"}),
}
# These meant something else there. The stored fit keeps the meaning that it was fitted with.
CORRECTED = {"xor": "y ~ C(k) + I(k^2):z", "or": "y ~ I(a + b)"}
# The stored fit lacks the statistic of the training rows.
UNPREDICTABLE = {
    "clip": "y ~ x.clip(upper=x.quantile(0.95))",
    "threshold": "y ~ I(x > np.quantile(x, 0.75))",
}
COMMAND = ["--formula", "y ~ x + g + k", "--text", "k", "--missing", "-9", "--json", "--seed", "2"]
NOTEBOOKS = {
    "algorithm_1": ["n_resamples", "50"],
    "crime": ["replications", "4", "sizes", "39", "n_resamples", "50"],
    "own_data": ["formula", "mpg ~ wt + C(am) + I(hp**2)", "repeats", "1"],
    "theorem_4": ["replications", "5", "sizes", "100,200,400"],
}


def table():
    rng, n = np.random.default_rng(0), 80
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
            "a": rng.random(n) < 0.5,
            "b": rng.random(n) < 0.5,
            "g": rng.choice(["low", "mid", "high"], n),
            "accent": rng.choice(["e\u0301te\u0301", "hiver"], n),
            "hourly wage": rng.uniform(5, 20, n),
            "year": 1940 + np.arange(n),
        }
    )
    data["y"] = 10 + data.x + data.z * data.k / 2 + data.a + rng.normal(size=n)
    data.loc[3, "z"] = np.nan
    return data


def fits():
    data = table()
    made = {name: btma.fit(f, data, seed=1, **options) for name, (f, options) in SOUND.items()}
    return made | {"arrays": btma.fit_arrays(data[["x", "z", "k"]], data.y, keep=[], seed=1)}


def estimator():
    data = table().dropna()
    return btma.sklearn.ModelAveragingRegressor(random_state=1).fit(data[["x", "z", "k"]], data.y)


def results(fit):
    """All that a fit can be asked, as tables."""
    predicted = fit.predict(table().iloc[[0, 3, 7, 41]], interval="prediction")
    return {
        "tidy": fit.tidy(),
        "weights": fit.weights.to_frame(),
        "robust": fit.conf_int(0.9, covariance="hc3"),
        "predictions": predicted,
    }


def simulated():
    fit = btma.fit("y ~ x + z + a + b", table(), order="given", seed=1)
    return fit.conf_int(method="simulation", seed=2)


def command_json(folder):
    table().fillna({"z": 0}).replace({"k": {4: -9}}).to_csv(path := folder / "t.csv", index=False)
    with contextlib.redirect_stdout(printed := io.StringIO()):
        assert main(["fit", str(path), "--predict", str(path), *COMMAND]) == 0
    return json.loads(printed.getvalue())


def run_notebook(path, results_folder):
    """Run the notebook at that path, and give the executed one."""
    from btma.publishing import notebooks, parameters

    words = NOTEBOOKS[path.stem]
    known = parameters.defaults(notebooks.read(path))
    values = parameters.convert(known, zip(words[::2], words[1::2], strict=True))
    return notebooks.execute(path, values, {"BTMA_RESULTS_DIR": str(results_folder)})


def record():
    import tempfile

    release = Path(btma.__file__).parents[1]
    stored = fits() | {name: btma.fit(f, table(), seed=1) for name, f in CORRECTED.items()}
    tables = {name: results(fit) for name, fit in stored.items()} | {"simulated": {"": simulated()}}
    expected = {
        name: {part: frame.to_dict("split") for part, frame in parts.items()}
        for name, parts in tables.items()
    }
    expected["summaries"] = {name: str(fit.summary()) for name, fit in stored.items()}
    expected["estimator"] = estimator().predict(table().dropna()[["x", "z", "k"]]).tolist()
    with tempfile.TemporaryDirectory() as folder:
        expected["command"] = command_json(Path(folder))
    stored |= {name: btma.fit(f, table(), seed=1) for name, f in UNPREDICTABLE.items()}
    stored["estimator"] = estimator()
    (STORE / "fits.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    (STORE / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))
    for name in NOTEBOOKS:
        shutil.copy(release / "notebooks" / f"{name}.ipynb", STORE / "notebooks")
        run_notebook(STORE / "notebooks" / f"{name}.ipynb", STORE / "results")


if __name__ == "__main__":
    warnings.simplefilter("ignore", btma.BtmaWarning)
    record()
