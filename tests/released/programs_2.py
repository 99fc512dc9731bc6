"""Programs written against stored format version 2, and the recorder of what they gave there.

`version_2/` was written by that release itself, and is never refreshed from a later one:

    mkdir release && git archive 007e8e8 | tar -x -C release
    cd release && PYTHONPATH=. python ../tests/released/programs_2.py
"""

import contextlib
import gzip
import io
import json
import pickle
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import btma
from btma.cli import main
from btma.sklearn import ModelAveragingClassifier, ModelAveragingRegressor

STORE = Path(__file__).parent / "version_2"
TERMS = "x + z + C(k) + g + a"
LINEAR, LOGIT, COUNT, SHARE = (f"{y} ~ {TERMS}" for y in ("y", "won", "claims", "hits / trials"))
BINOMIAL, POISSON = {"family": "binomial"}, {"family": "poisson", "offset": "log(years)"}
WEIGHTS, FIRMS = {"sample_weight": "w"}, {"cluster": "firm"}
LINEAR_METHODS = "btma mma jma saic sbic subsampling bagging aic bic mallows bms oob"
FAMILY_METHODS = "btma bms saic sbic aic bic"

FITS = {
    **{name: (LINEAR, {"method": name}) for name in LINEAR_METHODS.split()},
    **{f"logit {name}": (LOGIT, BINOMIAL | {"method": name}) for name in FAMILY_METHODS.split()},
    **{f"poisson {name}": (COUNT, POISSON | {"method": name}) for name in FAMILY_METHODS.split()},
    **{
        f"{resampling} {method}": (LINEAR, {"method": method, "resampling": resampling})
        for resampling in ("residual", "wild")
        for method in ("btma", "bms")
    },
    "wild gcv subsets": (LINEAR, {"resampling": "wild", "m": "gcv", "candidates": "all"}),
    "weights": (LINEAR, WEIGHTS),
    "weights as code": (LINEAR, {"sample_weight": "1 / w^2", "offset": "z", "method": "jma"}),
    "weights oob": (LINEAR, WEIGHTS | {"method": "oob", "offset": "years"}),
    "weights wild": (LINEAR, WEIGHTS | {"resampling": "wild"}),
    "weights logit": (LOGIT, BINOMIAL | WEIGHTS),
    "weights poisson": (COUNT, POISSON | WEIGHTS | {"method": "saic"}),
    "shares": (SHARE, BINOMIAL | {"sample_weight": "trials"}),
    "clusters": (LINEAR, FIRMS),
    "clusters wild": (LINEAR, FIRMS | WEIGHTS | {"resampling": "wild"}),
    "clusters mma": (LINEAR, FIRMS | {"method": "mma"}),
    "clusters oob": (LINEAR, FIRMS | {"method": "oob"}),
    "clusters logit": (LOGIT, BINOMIAL | FIRMS),
    "clusters poisson": (COUNT, POISSON | FIRMS | WEIGHTS | {"method": "bms"}),
    "fixed effects": ("y ~ x + z + C(firm)", FIRMS | {"resampling": "wild", "keep": ["C(firm)"]}),
    "logit subsets": (LOGIT, BINOMIAL | {"candidates": "all", "max_size": 2, "n_resamples": 60}),
    "logit labels": ("side ~ x + z", BINOMIAL),
    "separated": ("(x > 5) ~ x + z", BINOMIAL),
    "separated saic": ("(x > 5) ~ x + z", BINOMIAL | {"method": "saic"}),
    "hierarchy": ("y ~ x * g + z * a", {"hierarchy": True}),
    "by column": ("y ~ poly(x, 4) + g", {"by": "column", "order": "given"}),
    "oob given": (LINEAR, {"method": "oob", "order": "given", "max_size": 3, "keep": ["g"]}),
    "oob wide": ("y ~ x + C(firm):poly(z, 6)", {"method": "oob", "by": "column", "max_size": 4}),
    "collapsed": ("y ~ poly(exp(3 * z), 3)", {}),
    "collinear": ("y ~ x + z + I(2 * x)", {}),
    "language": ("log(y) ~ I(x^2) + factor(k) + scale(z) + ifelse(a, x, 0) + `hourly wage`", {}),
    "splines": ("y ~ bs(x, df=4) + cr(z, df=3) + I(x > quantile(x, 0.75))", {"method": "mma"}),
    "lags": ("y ~ lag(x) + diff(z)", {"resampling": "residual"}),
    "dates": ("y ~ x + C(day.dt.quarter)", {}),
}
# (rows, columns, options). These are drawn in several blocks of rows, or groups of resamples.
LARGE = {
    "many rows": (5000, 4, {}),
    "many resamples": (60, 5, {"n_resamples": 1300}),
    "many redraws": (30, 12, {"m": 16, "n_resamples": 700}),
    "singular kept": (30, 12, {"m": 16, "n_resamples": 700, "on_singular": "original"}),
    "many columns": (1500, 40, {"n_resamples": 100}),
    "wide": (700, 190, {"n_resamples": 470}),
    "huge m": (2500, 3, {"m": 60_000, "n_resamples": 50}),
    "gcv": (2500, 4, {"m": "gcv", "n_resamples": 50}),
    "subsampling": (5000, 4, {"method": "subsampling", "n_resamples": 600}),
    "bagging": (2500, 4, {"method": "bagging", "n_resamples": 600}),
    "subsets": (2500, 5, {"candidates": "all", "n_resamples": 600}),
    "many clusters": (40_000, 3, {"cluster": np.arange(40_000) // 2, "n_resamples": 450}),
    "logit": (9000, 4, BINOMIAL | {"n_resamples": 250}),
    "poisson": (9000, 3, {"family": "poisson", "cluster": np.arange(9000) // 3}),
    "oob": (900, 6, {"method": "oob"}),
}
ESTIMATORS = {  # the class, its parameters, the response, and the keywords of its fit
    "regressor": (ModelAveragingRegressor, {}, "y", {}),
    "regressor oob": (ModelAveragingRegressor, {"method": "oob"}, "y", {}),
    "regressor residual": (ModelAveragingRegressor, {"resampling": "residual"}, "y", WEIGHTS),
    "regressor wild": (ModelAveragingRegressor, {"resampling": "wild"}, "y", FIRMS),
    "regressor poisson": (
        ModelAveragingRegressor,
        {"family": "poisson"},
        "claims",
        {"offset": "w"},
    ),
    "classifier": (ModelAveragingClassifier, {}, "side", {}),
    "classifier roles": (ModelAveragingClassifier, {"method": "bms"}, "won", WEIGHTS | FIRMS),
}
COMPARISONS = {
    "linear": (LINEAR, {}),
    "roles": (LINEAR, WEIGHTS | FIRMS | {"resampling": "wild"}),
    "logit": (LOGIT, BINOMIAL),
    "poisson": (COUNT, POISSON),
}
COMMANDS = {
    "linear": f"--formula={LINEAR}|--marginal-effects|--covariance=hc3|--resampling=wild",
    "oob": f"--formula={LINEAR}|--method=oob|--compare|--folds=3|--repeats=1|--n-resamples=60",
    "logit": f"--formula={LOGIT}|--family=binomial|--cluster=firm|--level=0.9",
    "poisson": f"--formula={COUNT}|--family=poisson|--offset=log(years)|--sample-weight=w",
}
# Each chapter runs with these values, where it has such a parameter, and then with its own.
QUICK = {"replications": 4, "n_resamples": 50, "repeats": 1}
OWN = {
    "best_m": {"sizes": [24, 48], "alphas": [1.0], "r2s": [0.3, 0.7]},
    "clusters": {"shares": [0.0, 0.5], "counts": [10, 20]},
    "hansen": {"sizes": [50], "r2s": [0.3, 0.7]},
    "resample_size": {"r2s": [0.3, 0.7]},
    "scorecard": {"results": str(STORE / "results")},
}


def table():
    rng, n = np.random.default_rng(0), 160
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
            "a": rng.random(n) < 0.5,
            "g": rng.choice(["low", "mid", "high"], n),
            "hourly wage": rng.uniform(5, 20, n),
            "day": pd.date_range("2020-01-01", periods=n, freq="3D"),
            "firm": rng.permutation(np.arange(n) // 5),
            "w": rng.uniform(0.5, 1.5, n),
            "years": rng.uniform(1, 4, n),
            "trials": rng.integers(2, 12, n),
        }
    )
    signal = (data.x - 5) / 4 + data.z / 2 + data.a / 3
    data["y"] = 10 + 2 * signal + rng.normal(size=n)
    data["won"] = rng.binomial(1, 1 / (1 + np.exp(-signal)))
    data["side"] = np.where(data.won, "winner", "loser")
    data["hits"] = rng.binomial(data.trials, 1 / (1 + np.exp(-signal)))
    data["claims"] = rng.poisson(data.years * np.exp(signal / 2))
    data.loc[3, "z"] = np.nan
    return data


def fit(name):
    data = table()
    if name == "arrays":
        X = data[["x", "z", "w"]]
        return btma.fit_arrays(X, data.y, keep=[], sample_weight="w", cluster=data.firm, seed=1)
    formula, options = FITS[name]
    return btma.fit(formula, data, seed=1, **options)


def large_fit(name):
    n, k, options = LARGE[name]
    rng = np.random.default_rng(n)
    X = np.column_stack([np.ones(n), rng.normal(size=(n, k - 1))])
    signal = X @ (4 / np.sqrt(n) / np.arange(1, k + 1))  # weak, so that the weights are spread
    y = signal + rng.normal(size=n)
    if "family" in options:
        y = y > 0 if options["family"] == "binomial" else rng.poisson(np.exp(signal))
    seed = np.random.default_rng(1)
    made = btma.fit_arrays(X, y, order="given", seed=seed, **options)
    after = {"rejected": made.n_rejected, "the generator's next number": seed.random()}
    return {
        "weights": made.weights.to_frame().reset_index(drop=True),
        "params": made.params.to_frame(),
        "after": pd.Series(after).to_frame(),
    }


def results(fit):
    """All that a fit can be asked, as tables."""
    interval = "prediction" if fit.family == "gaussian" else None
    found = {
        "tidy": fit.tidy(),
        "weights": fit.weights.to_frame(),
        "predictions": pd.DataFrame(fit.predict(table(), interval=interval)).iloc[[0, 1, 3, 41]],
        "rows": pd.DataFrame({"fitted": fit.fittedvalues, "resid": fit.resid}).iloc[::16],
        "effects": fit.marginal_effects(),
        "scalars": pd.DataFrame(
            [[fit.nobs, fit.n_missing, fit.m, fit.n_rejected, fit.oob_error, fit.rsquared]],
            dtype=float,
        ),
    }
    for covariance in ("hc3", "jackknife"):
        with contextlib.suppress(btma.BtmaError):  # not every fit has these
            found[covariance] = fit.conf_int(0.9, covariance=covariance)
    with contextlib.suppress(btma.BtmaError):
        found["simulated"] = fit.conf_int(method="simulation", n_draws=100, seed=2)
    return found


def features(name):
    data = table().dropna()
    return data[["x", "z", "k", *ESTIMATORS[name][3].values()]]


def estimator(name, unfitted=None):
    kind, parameters, response, roles = ESTIMATORS[name]
    model = unfitted or kind(random_state=1, **parameters)
    return model.fit(features(name), table().dropna()[response], **roles)


def estimator_results(name, model):
    X = features(name).head(12)
    predict = getattr(model, "predict_proba", model.predict)
    return {
        "predictions": pd.DataFrame(predict(X)),
        "coefficients": pd.DataFrame(np.append(model.intercept_, model.coef_)),
        "weights": pd.DataFrame(model.weights_),
        "tidy": model.result_.tidy(),
    }


def comparison(name):
    formula, options = COMPARISONS[name]
    return btma.compare(formula, table(), folds=3, repeats=1, n_resamples=60, seed=1, **options)


def comparison_results(compared):
    return {"table": pd.DataFrame(compared).drop(columns="note"), "errors": compared.errors[::16]}


def limit_draws():
    return btma.simulate_limit(np.eye(3), [1, 2, 3], n_draws=20, seed=1)


def command_json(name, folder):
    table().to_csv(path := folder / "t.csv", index=False)
    table().head(5).to_csv(new := folder / "new.csv", index=False)
    with contextlib.redirect_stdout(printed := io.StringIO()):
        words = ["fit", str(path), "--predict", str(new), "--json", *COMMANDS[name].split("|")]
        assert main(words) == 0
    return json.loads(printed.getvalue())


@contextlib.contextmanager
def notebook_runner(results_folder):
    """Gives a function that runs the notebook at a path, and returns the executed one."""
    from btma.publishing import forking, kernel, notebooks, parameters

    settings = {"BTMA_RESULTS_DIR": str(results_folder), "BTMA_JOBS": "1"}
    settings |= {"BTMA_OFFLINE": "1", "BTMA_DATA_DIR": "", "OPENBLAS_NUM_THREADS": "1"}

    def run(path):
        known = parameters.defaults(notebooks.read(path))
        values = {key: QUICK[key] for key in QUICK if key in known} | OWN.get(path.stem, {})
        return notebooks.execute(path, values, settings, parent=parent)

    with forking.parent(kernel.settings(settings)) as parent:
        yield run


def record():
    stored = {
        "fits": {name: fit(name) for name in [*FITS, "arrays"]},
        "estimators": {name: estimator(name) for name in ESTIMATORS},
        "comparisons": {name: comparison(name) for name in COMPARISONS},
        "limit": limit_draws(),
    }
    stored["summaries"] = {name: each.summary() for name, each in stored["fits"].items()}
    tables = {
        "fits": {name: results(each) for name, each in stored["fits"].items()},
        "large": {name: large_fit(name) for name in LARGE},
        "estimators": {n: estimator_results(n, each) for n, each in stored["estimators"].items()},
        "comparisons": {n: comparison_results(each) for n, each in stored["comparisons"].items()},
    }
    expected = {
        kind: {
            name: {part: frame.to_dict("split") for part, frame in parts.items()}
            for name, parts in cases.items()
        }
        for kind, cases in tables.items()
    }
    expected["summaries"] = {name: str(each) for name, each in stored["summaries"].items()}
    expected["latex"] = {name: each.as_latex() for name, each in stored["summaries"].items()}
    expected["printed"] = {name: repr(each) for name, each in stored["comparisons"].items()}
    expected["limit"] = stored["limit"].coefficients.tolist()
    with tempfile.TemporaryDirectory() as folder:
        expected["commands"] = {name: command_json(name, Path(folder)) for name in COMMANDS}

    (STORE / "notebooks").mkdir(parents=True)
    (STORE / "fits.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    (STORE / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))
    with notebook_runner(STORE / "results") as run:
        for path in sorted(Path(btma.__file__).parents[1].glob("notebooks/*.ipynb")):
            shutil.copy(path, STORE / "notebooks")
            if path.stem != "scorecard":  # it only reads what the others wrote
                run(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", btma.BtmaWarning)
    record()
