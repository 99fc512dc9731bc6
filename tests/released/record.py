"""Record what a release stores. It wrote `version_3/`, which is never refreshed from a later one:

    mkdir release && git archive 3582568 | tar -x -C release
    cd release && PYTHONPATH=.:../tests python ../tests/released/record.py

`results/` is from that release's `btma book --replications 20`, without the solid-waste data.
"""

import contextlib
import gzip
import io
import json
import pickle
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from released.stored import table

import btma
from btma.cli import main
from btma.sklearn import ModelAveragingClassifier, ModelAveragingRegressor

STORE = Path(__file__).parent / "version_3"
TERMS = "x + z + C(k) + g + a"
LINEAR, LOGIT, COUNT, SHARE = (f"{y} ~ {TERMS}" for y in ("y", "won", "claims", "hits / trials"))
FORECAST = "lead(y, 2) ~ y + lag(y) + diff(x)"
MANY_TERMS = f"{TERMS} + w + years + trials + `hourly wage` + log(x) + I(x^2) + I(z^2) + log(w)"
WEIGHTS, FIRMS, SUBSETS = {"sample_weight": "w"}, {"cluster": "firm"}, {"candidates": "all"}
FAMILIES = {
    "logit": (LOGIT, {"family": "binomial"}),
    "probit": (LOGIT, {"family": "probit"}),
    "poisson": (COUNT, {"family": "poisson", "offset": "log(years)"}),
    "negbin": (f"claims * k ~ {TERMS}", {"family": "negbin"}),
}
METHODS = "btma mma jma saic saicc sbic equal subsampling bagging aic aicc bic mallows bms oob"
IN_EVERY_FAMILY = {
    "btma": {},
    "bms": {"method": "bms"},
    "saicc": {"method": "saicc"},
    "residual": {"resampling": "residual"},
    "subsets": SUBSETS | {"method": "sbic"},
    "clusters": FIRMS | {"resampling": "wild"},
    "serial": {"serial": 2},
}
FITS = {
    **{name: (LINEAR, {"method": name}) for name in METHODS.split()},
    **{
        f"{family} {name}": (formula, own | options)
        for family, (formula, own) in FAMILIES.items()
        for name, options in IN_EVERY_FAMILY.items()
    },
    "residual": (LINEAR, {"resampling": "residual"}),
    "wild gcv": (LINEAR, {"resampling": "wild", "m": "gcv"}),
    "subsets": (LINEAR, SUBSETS),
    "many subsets": (f"y ~ {MANY_TERMS}", SUBSETS | {"method": "saicc"}),
    "listed": (LINEAR, {"candidates": [["x"], ["z", "g"]], "keep": ["a"]}),
    "weights": (LINEAR, WEIGHTS),
    "weights as code": (LINEAR, {"sample_weight": "1 / w^2", "offset": "z", "method": "jma"}),
    "weights oob": (LINEAR, WEIGHTS | {"method": "oob", "offset": "years"}),
    "shares": (SHARE, {"family": "binomial", "sample_weight": "trials"}),
    "clusters": (LINEAR, FIRMS),
    "clusters oob": (LINEAR, FIRMS | {"method": "oob"}),
    "fixed effects": ("y ~ x + z + C(firm)", FIRMS | {"resampling": "wild", "keep": ["C(firm)"]}),
    "serial": (FORECAST, {"serial": 1}),
    "serial wild": (FORECAST, {"serial": 1, "resampling": "wild"}),
    "serial jma": (FORECAST, {"serial": 1, "method": "jma"}),
    "lags": ("y ~ lag(x) + diff(z)", {}),
    "grouped lags": ("y ~ x + x.groupby(firm).shift()", FIRMS),
    "running": ("y ~ z + x.rolling(3).mean()", {}),
    "in the offset": ("claims ~ x + log(years)", FAMILIES["poisson"][1]),
    "part of the offset": ("claims ~ x + years", {"family": "poisson", "offset": "log(years * w)"}),
    "dates": ("y ~ x + C(day.dt.quarter)", {}),
    "labels": ("side ~ x + z", {"family": "binomial"}),
    "separated": ("(x > 5) ~ x + z", {"family": "binomial"}),
    "interactions": ("y ~ x * g + z * a", SUBSETS | {"method": "saic"}),
    "hierarchy": ("y ~ x * g + z * a", {"hierarchy": True}),
    "by column": ("y ~ poly(x, 4) + g", {"by": "column", "order": "given"}),
    "oob wide": ("y ~ x + C(firm):poly(z, 6)", {"method": "oob", "by": "column", "max_size": 4}),
    "collapsed": ("y ~ poly(exp(3 * z), 3)", {}),
    "collinear": ("y ~ x + z + I(2 * x)", {}),
    "language": ("log(y) ~ I(x^2) + factor(k) + scale(z) + ifelse(a, x, 0) + `hourly wage`", {}),
    "splines": ("y ~ bs(x, df=4) + cr(z, df=3) + I(x > quantile(x, 0.75))", {"method": "mma"}),
}
ESTIMATORS = {  # the class, its parameters, the response, and the keywords of its fit
    "regressor": (ModelAveragingRegressor, {}, "y", {}),
    "regressor oob": (ModelAveragingRegressor, {"method": "oob"}, "y", {}),
    "regressor roles": (ModelAveragingRegressor, {"resampling": "wild"}, "y", WEIGHTS | FIRMS),
    "regressor serial": (ModelAveragingRegressor, {"serial": 2}, "y", {}),
    "regressor negbin": (ModelAveragingRegressor, {"family": "negbin"}, "claims", {"offset": "w"}),
    "classifier": (ModelAveragingClassifier, {}, "side", {}),
    "classifier probit": (ModelAveragingClassifier, {"family": "probit"} | SUBSETS, "won", FIRMS),
}
COMPARISONS = {
    "linear": (LINEAR, {}),
    "roles": (LINEAR, WEIGHTS | FIRMS),
    "serial": (FORECAST, {"serial": 1, "window": 60}),
    **FAMILIES,
}
COMMANDS = {
    "linear": f"--formula={LINEAR}|--marginal-effects|--covariance=hc3|--interval=confidence",
    "oob": f"--formula={LINEAR}|--method=oob|--compare|--folds=3|--repeats=1|--n-resamples=60",
    "reported": f"--formula={LINEAR}|--method=saicc|--candidates=all|--model-table|--conditional",
    "logit": f"--formula={LOGIT}|--family=binomial|--cluster=firm|--exponentiate",
    "negbin": f"--formula={COUNT}|--family=negbin|--offset=log(years)|--std-error=unconditional",
    "serial": f"--formula={LINEAR}|--serial=2|--sample-weight=w",
}


def features(name):
    return table().dropna()[["x", "z", "k", *ESTIMATORS[name][3].values()]]


def fit_estimator(name, unfitted):
    _, _, response, roles = ESTIMATORS[name]
    return unfitted.fit(features(name), table().dropna()[response], **roles)


def fit_results(fit, covariance):
    """All that a fit can be asked, as tables. `covariance` is named, as its default may change."""
    interval = "prediction" if fit.family == "gaussian" else None
    predictions = pd.DataFrame(fit.predict(table(), interval=interval))
    scalars = [fit.nobs, fit.n_missing, fit.m, fit.n_rejected, fit.oob_error, fit.alpha]
    found = {
        "tidy": fit.tidy(covariance=covariance),
        "weights": fit.weights.head(40).to_frame(),
        "models": fit.model_table(5).set_index("terms")[["df", "loglik", "delta", "weight"]],
        "predictions": predictions.iloc[[0, 1, 3, 41, 159]],
        "rows": pd.DataFrame({"fitted": fit.fittedvalues, "resid": fit.resid}).iloc[::16],
        "effects": fit.marginal_effects(covariance=covariance),
        "scalars": pd.DataFrame([[*scalars, fit.rsquared]], dtype=float),
    }
    with contextlib.suppress(btma.OptionError):  # not every method has it
        found["covariance"] = fit.cov_params("unconditional", covariance=covariance)
    return found


def covariance_of(name):
    options = FITS[name][1] if name in FITS else FIRMS
    return "cluster" if "cluster" in options else "ewc" if "serial" in options else "homoskedastic"


def resampling_of(name):
    return FITS[name][1].get("resampling", "pairs") if name in FITS else "pairs"


def estimator_results(name, model):
    predict = getattr(model, "predict_proba", model.predict)
    return {
        "predictions": pd.DataFrame(predict(features(name).head(12))),
        "coefficients": pd.DataFrame(np.append(model.intercept_, model.coef_)),
        "weights": pd.DataFrame(model.weights_),
    }


def comparison_results(compared):
    return {
        "table": pd.DataFrame(compared).drop(columns="note"),
        "errors": compared.errors[::16],
        "predictions": compared.predictions[::16],
    }


def command_json(words, folder):
    """What `btma fit` prints for the table. Bars separate the `words`."""
    table().to_csv(path := folder / "t.csv", index=False)
    table().head(5).to_csv(new := folder / "new.csv", index=False)
    with contextlib.redirect_stdout(printed := io.StringIO()):
        assert main(["fit", str(path), "--predict", str(new), "--json", *words.split("|")]) == 0
    return json.loads(printed.getvalue())


def objects():
    """One of everything that a user might pickle."""
    data, quick = table(), {"folds": 3, "repeats": 1, "n_resamples": 60, "seed": 1}
    fits = {name: btma.fit(f, data, seed=1, **options) for name, (f, options) in FITS.items()}
    fits["arrays"] = btma.fit_arrays(
        data[["x", "z", "w"]], data.y, keep=[], sample_weight="w", cluster=data.firm, seed=1
    )
    return {
        "fits": fits,
        "estimators": {
            name: fit_estimator(name, kind(random_state=1, **parameters))
            for name, (kind, parameters, *_) in ESTIMATORS.items()
        },
        "comparisons": {
            name: btma.compare(formula, data, **quick, **options)
            for name, (formula, options) in COMPARISONS.items()
        },
        "summaries": {name: fits[name].summary(model_table=3) for name in ("btma", "logit btma")},
        "model table": fits["saicc"].model_table(),
        "limit": btma.simulate_limit(np.eye(3), [1, 2, 3], n_draws=20, seed=1),
    }


def record():
    stored = objects()
    tables = {
        "fits": {n: fit_results(each, covariance_of(n)) for n, each in stored["fits"].items()},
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
    expected["model table"] = repr(stored["model table"])
    expected["limit"] = stored["limit"].coefficients.tolist()
    with tempfile.TemporaryDirectory() as folder:
        expected["commands"] = {n: command_json(each, Path(folder)) for n, each in COMMANDS.items()}

    STORE.mkdir(exist_ok=True)
    (STORE / "fits.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
    (STORE / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode(), mtime=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", btma.BtmaWarning)
    record()
