"""The average of the best candidates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import btma

FORMULA = "carb ~ log(wt + 1) + hp + I(qsec + drat) + C(am) + vs"
CASES = [
    {"method": "saicc", "candidates": "all"},
    {"method": "saic", "sample_weight": "gear", "offset": "wt"},
    {"method": "sbic", "candidates": "all", "family": "poisson", "offset": "log(gear)"},
    {"method": "saic", "candidates": "all", "family": "negbin"},
]
pytestmark = pytest.mark.filterwarnings("ignore:Underdispersion")


@pytest.mark.parametrize("options", CASES)
@pytest.mark.parametrize("cut", [{"delta": 2}, {"delta": 0}, {"weight": 0.95}, {"weight": 0.5}])
def test_it_averages_those_candidates_and_keeps_the_full_model(options, cut, mtcars):
    fit = btma.fit(FORMULA, mtcars, **options)
    table, before, top = fit.model_table(), fit.params, pickle.loads(pickle.dumps(fit.top(**cut)))
    assert_allclose(table["cumulative_weight"], table["weight"].cumsum())
    is_kept = table["delta"] <= cut.get("delta", np.inf)
    is_kept &= table["cumulative_weight"] - table["weight"] < cut.get("weight", 2)
    best = table[is_kept]
    assert top.model_table()["terms"].tolist() == best["terms"].tolist()
    assert_allclose(top.model_table()["weight"], best["weight"] / best["weight"].sum())

    # An information criterion gives a list of the same candidates the same weights.
    listed = btma.fit(FORMULA, mtcars, **options | {"candidates": top.candidates})
    ours, theirs = (each.tidy(std_error="unconditional") for each in (top, listed))
    columns = ["estimate", "inclusion", "std_error"]
    assert_allclose(ours[columns], theirs[columns].fillna(0), atol=1e-6)
    assert_allclose(top.fittedvalues, listed.fittedvalues, rtol=1e-6)
    assert_allclose(top.predict(mtcars), mtcars.carb - top.resid)
    assert top.rsquared == pytest.approx(listed.rsquared, rel=1e-5)
    pd.testing.assert_frame_equal(top.conf_int(), fit.conf_int())
    pd.testing.assert_series_equal(fit.params, before)
    assert "Top set:" in top.summary(model_table=3)
    assert "Top set:" not in fit.summary()


def test_it_takes_more_subsets_than_a_list_could_hold(crime):
    fit = btma.fit("y ~ .", crime.iloc[:, -14:], method="equal", candidates="all")
    top = fit.top(weight=0.75)
    assert (len(fit.weights), len(top.weights)) == (8192, 6144)
    assert_allclose(top.top(weight=1).params, top.params)
    few = top.top(delta=2)
    listed = btma.fit("y ~ .", crime.iloc[:, -14:], method="equal", candidates=few.candidates)
    assert_allclose(few.params, listed.params, atol=1e-8)
    assert "up to a weight of 0.75; then those of 6,144 within 2 of the best AICc" in few.summary()


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_bootstraps_weights_are_rescaled_and_not_chosen_again(family, mtcars):
    fit = btma.fit("carb ~ wt + hp + qsec + drat", mtcars, family=family, seed=0)
    top, heaviest = fit.top(weight=0.8), fit.weights.sort_values(ascending=False)
    kept = heaviest[heaviest.cumsum() - heaviest < 0.8]
    assert_allclose(top.weights.sort_values(ascending=False), kept / kept.sum())
    assert (top.resampling, top.m) == (fit.resampling, fit.m)
    assert_allclose(fit.top(weight=1).params, fit.params)
    assert top.plot_weights(Figure().subplots()).patches


def test_bootstrap_standard_errors_choose_the_set_anew(mtcars):
    best = btma.fit(FORMULA, mtcars, method="saic", candidates="all").top(delta=0)
    selected = btma.fit(FORMULA, mtcars, method="aic", candidates="all")
    assert_allclose(*(fit.cov_params("bootstrap", 20, seed=0) for fit in (best, selected)))


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        ({}, "Pass one of"),
        ({"delta": 2, "weight": 0.9}, "Pass one of"),
        *(({"delta": each}, "delta must be") for each in (-1, np.nan, "2", True)),
        *(({"weight": each}, "weight must be") for each in (0, 95, np.nan)),
    ],
)
def test_bad_arguments(cut, message, mtcars):
    with pytest.raises(btma.OptionError, match=message):
        btma.fit("mpg ~ wt", mtcars, method="saic").top(**cut)


def test_what_has_no_top_set(mtcars):
    for method in "oob", "bagging":
        with pytest.raises(btma.OptionError, match="has no top set"):
            btma.fit("mpg ~ wt", mtcars, method=method, seed=0).top(delta=2)
    with pytest.raises(btma.OptionError, match="Algorithm 2 does not cover"):
        btma.fit("mpg ~ wt", mtcars, seed=0).top(weight=0.9).conf_int(method="simulation")
    with pytest.warns(btma.BtmaWarning, match="collapsed"):
        flat = btma.fit("mpg ~ poly(wt, 3)", mtcars, method="bms", resampling="pairs", seed=0)
    with pytest.raises(btma.OptionError, match="no weight to any candidate within delta=2"):
        flat.top(delta=2)
