"""A family and a method that are added from outside work wherever the built-in ones do."""

import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.api import families

import btma
from btma.core.algorithm_1 import draw_rows
from btma.extensions.families import FAMILIES, Binomial
from btma.extensions.methods import METHODS, Method, by_likelihood
from btma.model import combinations


class Cloglog(Binomial):
    link_name, scale = "complementary log-log", "log cumulative hazard"

    def link(self, mean):
        return np.log(-np.log1p(-mean))

    def mean(self, eta):
        return -np.expm1(-np.exp(eta))

    def chance_of_failure(self, eta):
        return np.exp(-np.exp(eta))

    def slope(self, eta):
        return np.exp(eta - np.exp(eta))

    def second_derivative(self, eta):
        return self.slope(eta) * (1 - np.exp(eta))


def inverse_error_weights(models):
    weights = 1 / models.rss
    return models.average(weights / weights.sum(axis=1, keepdims=True))


def smoothed_hannan_quinn(deviances, sizes, n):
    return special.softmax(-(deviances + 2 * np.log(np.log(n)) * sizes) / 2, axis=1)


@pytest.fixture(autouse=True)
def added(monkeypatch):
    monkeypatch.setitem(FAMILIES, "cloglog", Cloglog())
    method = Method("Inverse", "Averaging by inverse errors", inverse_error_weights)
    monkeypatch.setitem(METHODS, "inverse", method)
    method = by_likelihood("S-HQ", "Smoothed Hannan–Quinn averaging", smoothed_hannan_quinn)
    monkeypatch.setitem(METHODS, "shq", method)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 3)), columns=["a", "b", "c"])
    data["died"] = 1.0 * (rng.random(300) < Cloglog().mean(0.7 * data.a + 0.2 * data.b - 0.5))
    return data.assign(y=data.a + 0.2 * data.b + rng.normal(size=300))


NESTED = ["1", "a", "a + b", "a + b + c"]


def cloglog(terms, data):
    family = families.Binomial(families.links.CLogLog())
    return smf.glm(f"died ~ {terms}", data, family=family).fit(tol=1e-13)


def test_each_takes_under_forty_lines():
    parts = Cloglog, inverse_error_weights, smoothed_hannan_quinn, inspect.unwrap(added)
    assert sum(len(inspect.getsourcelines(each)[0]) for each in parts) < 40


def test_a_new_family_has_the_likelihood_and_intervals_of_statsmodels(data):
    fit = btma.fit("died ~ a + b + c", data, family="cloglog", method="saic", order="given")
    theirs = [cloglog(terms, data) for terms in NESTED]
    assert_allclose(fit.weights, special.softmax([-each.aic / 2 for each in theirs]), atol=1e-8)
    assert_allclose(fit.conf_int(), theirs[-1].conf_int(), atol=1e-6)
    effects = fit.marginal_effects()["full_estimate"]
    assert_allclose(effects, theirs[-1].get_margeff().margeff, atol=1e-6)
    assert_allclose(fit.predict(data), Cloglog().mean(theirs[-1].model.exog @ fit.params))
    logit = btma.fit("died ~ a + b + c", data, family="binomial", method="saic", order="given")
    assert np.abs(logit.conf_int() - theirs[-1].conf_int().to_numpy()).max(axis=None) > 0.1


def test_a_new_familys_bootstrap_weights_are_those_of_a_literal_loop(data):
    fit = btma.fit(
        "died ~ a + b + c", data, family="cloglog", order="given", n_resamples=20, seed=0
    )
    counts = draw_rows(np.random.default_rng(0), 300, 150, 20)
    resamples = [data.iloc[np.repeat(np.arange(300), each.astype(int))] for each in counts]
    refits = [[cloglog(terms, rows) for terms in NESTED] for rows in resamples]
    eta = np.array([[each.predict(data, which="linear") for each in own] for own in refits])

    def criterion(weights):
        return -stats.bernoulli.logpmf(data.died, Cloglog().mean(weights @ eta)).mean()

    on_simplex = {
        "bounds": [(0, 1)] * 4,
        "constraints": optimize.LinearConstraint(np.ones(4), 1, 1),
    }
    best = optimize.minimize(criterion, np.full(4, 0.25), **on_simplex, tol=1e-12)
    assert_allclose(fit.weights, best.x, atol=0.03)  # ours have the slight ridge
    assert np.abs(best.x - 0.25).max() > 0.1


@pytest.mark.parametrize("resampling", ["pairs", "residual", "wild"])
def test_a_new_family_is_summarised_and_compared(data, resampling):
    options = {"family": "cloglog", "resampling": resampling, "n_resamples": 10, "seed": 0}
    fit = btma.fit("died ~ a + b + c", data, **options)
    assert "cloglog, with the complementary log-log link" in fit.summary()
    assert (
        "log cumulative hazard of died" in fit.plot_coefficients(Figure().subplots()).get_xlabel()
    )
    table = btma.compare("died ~ a + b + c", data, folds=3, repeats=1, **options)
    assert list(table.index) == ["btma", "saic", "sbic", "aic", "mle", "ridge"]
    assert (table["log_loss"] < stats.bernoulli.entropy(data.died.mean())).all()
    with pytest.raises(btma.DataError, match='family="cloglog" needs one between 0 and 1'):
        btma.fit("y ~ a", data, **options)


def test_a_new_method_is_fitted_summarised_and_compared(data):
    fit = btma.fit("y ~ a + b + c", data, method="inverse", order="given")
    theirs = [smf.ols(f"y ~ {terms}", data).fit() for terms in NESTED]
    weights = np.array([1 / each.ssr for each in theirs]) / sum(1 / each.ssr for each in theirs)
    assert_allclose(fit.fittedvalues, weights @ [each.fittedvalues for each in theirs])
    assert fit.summary().startswith("Averaging by inverse errors (Inverse)")
    assert fit.plot_weights(Figure().subplots()).get_xlabel() == "Inverse weight"
    table = btma.compare("y ~ a + b + c", data, methods=["inverse", "mma"], repeats=1, seed=0)
    assert table.reference == "inverse" and "Over Inverse" in repr(table)
    assert table.plot(Figure().subplots()).has_data()


def test_a_new_method_and_a_new_family_combine(data):
    fit = btma.fit("died ~ a + b + c", data, family="cloglog", method="shq", order="given")
    deviances = np.array([[cloglog(terms, data).deviance for terms in NESTED]])
    assert_allclose(
        fit.weights, smoothed_hannan_quinn(deviances, np.arange(1, 5), 300)[0], atol=1e-8
    )


def test_the_refusals_follow_from_what_is_declared(data):
    assert not any(combinations.table()["inverse", "pairs"])
    with pytest.raises(btma.OptionError, match="'equal', 'shq', not for 'inverse'"):
        btma.fit("died ~ a", data, family="cloglog", method="inverse")
    with pytest.raises(btma.OptionError, match="'btma', 'bms', not 'inverse'"):
        btma.fit("y ~ a", data, method="inverse", resampling="wild")
    with pytest.raises(btma.OptionError, match="covers btma, mma and jma, not inverse"):
        btma.fit("y ~ a", data, method="inverse").conf_int(method="simulation")
    with pytest.warns(btma.BtmaWarning, match="Inverse chooses its weights as if the rows were"):
        btma.fit("y ~ a", data, method="inverse", cluster=np.arange(300) // 5)


def test_a_pickled_fit_asks_for_a_family_that_is_missing(data):
    stored = pickle.dumps(btma.fit("died ~ a", data, family="cloglog", method="aic"))
    assert pickle.loads(stored).predict(data).between(0, 1).all()
    del FAMILIES["cloglog"]
    with pytest.raises(btma.OptionError, match="family 'cloglog'. Run the code that adds it"):
        pickle.loads(stored).predict(data)
    FAMILIES["cloglog"] = Cloglog()
