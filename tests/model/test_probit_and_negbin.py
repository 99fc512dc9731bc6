"""The two families whose link is not canonical, against statsmodels and SciPy."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.api import families

import btma
from btma.core.algorithm_1 import draw_rows
from btma.extensions.families import FAMILIES, NegativeBinomial
from btma.sklearn import ModelAveragingClassifier, ModelAveragingRegressor

FORMULAS = {"probit": "won ~ a + b + g", "negbin": "count ~ a + b + g"}


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 300
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "o"])
    data = data.assign(g=rng.choice(list("xyz"), n), firm=np.arange(n) // 6, o=data.o / 4)
    eta = 0.6 * data.a + 0.15 * data.b + 0.4 * (data.g == "z") + data.o
    count = rng.poisson(np.exp(1 + eta) * rng.gamma(1.5, 1 / 1.5, n))
    return data.assign(won=1 * (eta + rng.normal(size=n) > 0), count=count)


def their_glm(fit, formula, data, **options):
    family = families.Binomial(families.links.Probit())
    if fit.alpha:
        family = families.NegativeBinomial(alpha=fit.alpha)
    return smf.glm(formula, data, family=family, **options)


def test_the_full_models_are_those_of_maximum_likelihood(data):
    for family, model in ("probit", smf.probit), ("negbin", smf.negativebinomial):
        fit = btma.fit(FORMULAS[family], data, family=family, offset="o", method="aic")
        theirs = model(FORMULAS[family], data, offset=data.o).fit(disp=0, method="newton")
        ours = fit.tidy()["full_estimate"]
        assert_allclose(ours, theirs.params[ours.index], atol=1e-6)
        assert (fit.alpha or 0) == pytest.approx(theirs.params.get("alpha", 0), rel=1e-6)
        assert fit.model_table().nlargest(1, "df")["criterion"].item() == pytest.approx(theirs.aic)


@pytest.mark.parametrize("covariance", ["homoskedastic", "hc0", "cluster"])
@pytest.mark.parametrize("family", FORMULAS)
def test_intervals_bands_and_effects_are_those_of_statsmodels(family, covariance, data):
    cluster = "firm" if covariance == "cluster" else None
    fit = btma.fit(FORMULAS[family], data, family=family, cluster=cluster, resampling="wild")
    kinds = {"homoskedastic": "nonrobust", "hc0": "HC0", "cluster": "cluster"}
    groups = {"groups": data.firm} if cluster else None
    model = their_glm(fit, FORMULAS[family], data)
    theirs = model.fit(tol=1e-13, cov_type=kinds[covariance], cov_kwds=groups)
    ours = fit.conf_int(covariance=covariance)
    assert_allclose(ours, theirs.conf_int().loc[ours.index], atol=1e-6)
    band = fit.predict(data, interval="confidence", covariance=covariance)[["lower", "upper"]]
    assert_allclose(band, theirs.get_prediction(data).conf_int(), rtol=1e-5)
    effects = fit.marginal_effects(covariance=covariance).loc[["a", "b"], ["lower", "upper"]]
    assert_allclose(effects, theirs.get_margeff().conf_int()[-2:], atol=1e-5)


@pytest.mark.parametrize("family", FORMULAS)
def test_the_bootstrap_weights_are_those_of_a_literal_loop(family, data):
    response = FORMULAS[family].split()[0]
    fit = btma.fit(
        f"{response} ~ a + b", data, family=family, order="given", n_resamples=15, seed=0
    )
    counts = draw_rows(np.random.default_rng(0), 300, 150, 15)
    eta = np.array(
        [
            [
                their_glm(fit, f"{response} ~ {terms}", data.loc[data.index.repeat(each)])
                .fit()
                .predict(data, which="linear")
                for terms in ("1", "a", "a + b")
            ]
            for each in counts.astype(int)
        ]
    )
    theirs = their_glm(fit, f"{response} ~ 1", data).family

    def criterion(weights):
        return np.mean(
            [theirs.deviance(data[response], theirs.fitted(each)) for each in weights @ eta]
        )

    simplex = {"bounds": [(0, 1)] * 3, "constraints": optimize.LinearConstraint(np.ones(3), 1, 1)}
    best = optimize.minimize(criterion, np.full(3, 1 / 3), **simplex, tol=1e-10)
    assert_allclose(fit.weights, best.x, atol=0.03)  # ours have the slight ridge
    assert np.abs(best.x - 1 / 3).max() > 0.1


@given(st.floats(-35, 35), st.sampled_from([0.0, 0.3, 1.0]), st.sampled_from(list(FORMULAS)))
def test_the_score_and_curvature_are_derivatives_of_the_loss(eta, y, name):
    family, points = FAMILIES[name], eta + np.array([-1e-5, 0, 1e-5])
    y = np.full(3, y if family.has_trials else 10 * y)
    loss, score = family.loss(y, points), family.score(y, points)
    assert -score[1] == pytest.approx((loss[2] - loss[0]) / 2e-5, rel=1e-5, abs=1e-7)
    curvature = family.curvature(y, points)[1]
    assert curvature == pytest.approx((score[0] - score[2]) / 2e-5, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("alpha", [1e-30, 1e-3, 1.0, 50.0])
def test_the_negative_binomials_likelihood_and_draws(alpha):
    family, y, mean = NegativeBinomial(alpha), np.arange(40.0), 6.0
    law = stats.nbinom(1 / alpha, 1 / (1 + alpha * mean)) if alpha > 1e-9 else stats.poisson(mean)
    found = family.log_likelihood(y, np.full(40, np.log(mean)), np.ones(40))
    assert found == pytest.approx(law.logpmf(y).sum())
    drawn = next(
        family.draws(np.random.default_rng(0), np.full(10**5, np.log(mean)), np.ones(10**5))
    )
    assert_allclose([drawn.mean(), drawn.var()], law.stats(), rtol=0.12)


def test_a_huge_mean_breaks_neither_the_solver_nor_the_draws():
    family, y, eta = NegativeBinomial(2.0), np.array([3.0]), np.array([800.0])
    assert_allclose([family.score(y, eta), family.working_weight(eta)], [[-0.5], [0.5]])
    drawn = next(family.draws(np.random.default_rng(0), np.full(10**4, 60.0), np.ones(10**4)))
    assert drawn.mean() == pytest.approx(np.exp(60), rel=0.05)


def test_counts_with_no_extra_variance_give_the_poisson_fit(data):
    tame = data.assign(count=np.random.default_rng(0).binomial(8, special.expit(data.a / 2)))
    fit, poisson = (
        btma.fit("count ~ a + b", tame, family=family, method="saic")
        for family in ("negbin", "poisson")
    )
    assert fit.alpha < 1e-12 and "0, as for Poisson" in fit.summary() and poisson.alpha is None
    assert_allclose(fit.conf_int(), poisson.conf_int(), atol=1e-8)


def test_a_huge_count_that_is_fitted_exactly_does_not_hide_alpha(data):
    lone = data.assign(alone=data.index == 0, count=data["count"].mask(data.index == 0, 10**7))
    fit = btma.fit("count ~ a + alone", lone, family="negbin", method="aic")
    without = btma.fit("count ~ a", data[1:], family="negbin", method="aic")
    assert fit.alpha == pytest.approx(without.alpha, rel=0.02)


@pytest.mark.parametrize("options", [{"method": "saicc"}, {"resampling": "wild"}, {"seed": 0}])
@pytest.mark.parametrize("family", FORMULAS)
def test_separation_is_noticed(family, options, data):
    none_in_x = data.assign(**{name: data[name] * (data.g != "x") for name in ("won", "count")})
    with pytest.warns(btma.BtmaWarning, match="Separation"):
        fit = btma.fit(FORMULAS[family], none_in_x, family=family, **options)
    assert fit.tidy(std_error="unconditional").iloc[:, :4].abs().max(axis=None) < 50
    assert fit.predict(data)[data.g == "x"].mean() < 0.1


def test_a_probit_that_one_number_separates(data):
    with pytest.warns(btma.BtmaWarning, match="Separation.*'a'"):
        fit = btma.fit("(a > 0) ~ a + b", data, family="probit", method="saic")
    assert ((fit.predict() > 0.5) == (data.a > 0)).mean() > 0.98


def test_overdispersion_points_to_negbin_which_cures_it(data):
    with pytest.warns(btma.BtmaWarning, match='Overdispersion.*family="negbin"'):
        btma.fit("count ~ a", data, family="poisson", method="saicc")
    fit = btma.fit("count ~ a", data, family="negbin", method="saicc")
    stored = pickle.loads(pickle.dumps(fit))
    assert stored.summary(std_error="unconditional") == fit.summary(std_error="unconditional")
    assert f"{fit.alpha:.4g} in the full model; each candidate has its own" in fit.summary()


@pytest.mark.filterwarnings("ignore:Overdispersion")
def test_a_rate_with_weights_is_no_negative_binomial(data):
    with pytest.warns(btma.BtmaWarning, match="not all whole.*denominator as offset"):
        btma.fit("count / 7 ~ a", data, family="negbin", sample_weight=[7] * 300, method="aic")


def test_compare_scores_every_method_with_the_training_folds_alpha(data):
    rows = data[:30]
    options = {"family": "negbin", "methods": ["aic"], "keep": ["a"], "folds": 30, "repeats": 1}
    errors = btma.compare("count ~ a", rows, **options).errors
    for i in 0, 7:
        theirs = smf.negativebinomial("count ~ a", rows.drop(i)).fit(disp=0, method="newton")
        family = families.NegativeBinomial(alpha=theirs.params["alpha"])
        expected = family.deviance(rows["count"][[i]], theirs.predict(rows.loc[[i]]))
        assert_allclose(errors.loc[i, ["aic", "mle"]], expected, rtol=1e-4)


def test_the_estimators_take_both(data):
    X = data[["a", "b"]]
    probit = ModelAveragingClassifier("saicc", family="probit").fit(X, data.won)
    fit = btma.fit("won ~ a + b", data, family="probit", method="saicc")
    assert_allclose(probit.predict_proba(X), np.column_stack([1 - fit.predict(), fit.predict()]))
    negbin = ModelAveragingRegressor("saicc", family="negbin").fit(X, data["count"])
    fit = btma.fit("count ~ a + b", data, family="negbin", method="saicc")
    assert_allclose(negbin.predict(X), fit.predict())
    with pytest.raises(btma.OptionError, match="one of 'binomial', 'probit', not 'poisson'"):
        ModelAveragingClassifier(family="poisson").fit(X, data.won)
