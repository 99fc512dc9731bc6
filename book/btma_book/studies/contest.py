"""Seven methods on random splits of sixteen real data sets."""

import contextlib
import functools
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import sklearn
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import KFold

import btma
from btma.core.types import Floats
from btma.errors import BtmaWarning, DataError, check_choice
from btma.extensions import baselines
from btma.formula import from_formula
from btma_book import quick_baselines

LABELS = ("OOB", "BTMA", "JMA", *baselines.LABELS, "Elastic net")
LEVEL = 0.9
_PENALTIES = np.logspace(0.5, -3, 22)


class Entry(NamedTuple):
    table: str
    formula: str
    source: str
    tuned: bool = False  # whether we looked at it while choosing the method's constants


SETS = {
    "Birth weight": Entry("birthwt", "bwt ~ . - race + C(race)", "MASS: birthwt"),
    "Car prices": Entry("cars93", "log(Price) ~ .", "MASS: Cars93"),
    "Cereals": Entry("cereal", "calories ~ .", "MASS: UScereal"),
    "Computers": Entry("cpus", "log(perf) ~ .", "MASS: cpus"),
    "Judges": Entry("judges", "RTEN ~ .", "R: USJudgeRatings"),
    "Life expectancy": Entry("states", "`Life.Exp` ~ .", "R: state.x77"),
    "Ozone": Entry("airquality", "Ozone ~ .", "R: airquality"),
    "Prestige": Entry("prestige", "prestige ~ .", "carData: Prestige"),
    "Road accidents": Entry("highway", "rate ~ .", "carData: Highway1"),
    "Savings": Entry("savings", "sr ~ .", "R: LifeCycleSavings"),
    "Undercount": Entry("ericksen", "undercount ~ .", "carData: Ericksen"),
    "Crime": Entry("crime", "y ~ .", "MASS: UScrime", tuned=True),
    "Crime with interactions": Entry("crime", "y ~ .^2", "MASS: UScrime", tuned=True),
    "Diabetes": Entry("diabetes", "target ~ .", "scikit-learn", tuned=True),
    "Fuel economy": Entry("mtcars", "mpg ~ .", "R: mtcars", tuned=True),
    "Growth": Entry("growth", "y ~ .", "BMS: datafls", tuned=True),
}


def table(name: str) -> pd.DataFrame:
    check_choice("The data set", name, list(SETS))
    if (key := SETS[name].table) == "diabetes":
        return load_diabetes(as_frame=True, scaled=False).frame
    if key in ("crime", "growth", "mtcars"):
        return getattr(btma.datasets, f"load_{key}")()
    return pd.read_csv(Path(__file__).with_name("data") / f"{key}.csv", keep_default_na=False)


@functools.cache
def arrays(name: str) -> tuple[Floats, Floats]:
    """The design, with its intercept first, and the response. No formula here learns from rows."""
    data = table(name)
    sample = from_formula.sample(SETS[name].formula, data, wide=True)
    return sample.X, sample.y


def training_rows(n: int) -> int:
    return min(4 * n // 5, 200)


def split_errors(rng: np.random.Generator, n_resamples: int) -> dict[str, Floats]:
    """One random split of every set.

    ``error`` is (sets, methods): the mean squared test error, or NaN if the method refused.
    ``covered`` is (sets,): the share of test rows in the out-of-bag interval.
    """
    with warnings.catch_warnings():
        for each in (BtmaWarning, ConvergenceWarning):  # such as of a category with no training row
            warnings.simplefilter("ignore", each)
        errors, covered = zip(*(_one(rng, *arrays(s), n_resamples) for s in SETS), strict=True)
    return {"error": np.array(errors), "covered": np.array(covered)}


def _one(rng: np.random.Generator, X: Floats, y: Floats, n_resamples: int) -> tuple[Floats, float]:
    train, test = np.split(rng.permutation(len(y)), [training_rows(len(y))])
    fit = functools.partial(btma.fit_arrays, X[train], y[train], n_resamples=n_resamples, seed=rng)
    predictions = np.full((len(LABELS), len(test)), np.nan)
    # `predict` gives NaN for a category with no training row. Here, as for ridge, it counts as 0.
    ours = fit(method="oob")
    predictions[0] = X[test] @ ours.params
    with contextlib.suppress(DataError):
        predictions[1] = X[test] @ fit(method="btma", resampling="pairs").params
    with contextlib.suppress(DataError):
        predictions[2] = X[test] @ fit(method="jma").params
    predictions[3:6] = quick_baselines.predictions(rng, X[train], y[train], X[test])
    predictions[6] = _elastic_net(rng, X[train], y[train], X[test])
    if len(train) < X.shape[1]:
        predictions[3] = np.nan  # least squares has no unique answer
    _, lower, upper = np.asarray(ours.predict(interval="prediction", level=LEVEL))[0]
    covered = np.mean(np.abs(predictions[0] - y[test]) <= (upper - lower) / 2)  # it has one width
    return np.mean((predictions - y[test]) ** 2, axis=1), float(covered)


def _elastic_net(rng: np.random.Generator, X: Floats, y: Floats, new: Floats) -> Floats:
    """Both the penalty and its mix are tuned by five folds."""
    X, new = baselines.standardise(X, new)
    folds = KFold(5, shuffle=True, random_state=int(rng.integers(2**31)))
    gram = X.shape[1] > 40  # it repays its cost only where the descent is long
    model = ElasticNetCV(l1_ratio=[0.2, 0.8], alphas=_PENALTIES, cv=folds, precompute=gram)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        return y.mean() + y.std() * model.fit(X, (y - y.mean()) / y.std()).predict(new)
