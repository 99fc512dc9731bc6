import itertools
import pickle
import warnings

import literal_glm as literal
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import LogisticRegression

import btma
from btma.extensions.families import FAMILIES
from btma.extensions.glm import baselines
from btma.extensions.glm.newton import Response
from btma.fast import families as compiled

BOTH = pytest.mark.parametrize("family", ["binomial", "poisson"])
ROLES = {"sample_weight": "w", "offset": "o", "cluster": "g"}
EVERY_MIX = [dict(mix) for r in range(4) for mix in itertools.combinations(ROLES.items(), r)]


def arrays(data):
    return np.column_stack([np.ones(len(data)), data[["x", "z", "v"]]]), data.y.to_numpy()


@pytest.mark.parametrize("roles", EVERY_MIX, ids=lambda roles: "+".join(roles))
@pytest.mark.parametrize("family", literal.FAMILIES)
def test_the_full_model_equals_statsmodels(family, roles):
    data = literal.example(family)
    fit = btma.fit("y ~ x * c + np.log(z)", data, family=family, n_resamples=20, seed=0, **roles)
    w = data.w if "sample_weight" in roles else np.ones(len(data))
    o = data.o * ("offset" in roles)
    if family == "gaussian":
        model = smf.wls("I(y - o) ~ x * c + np.log(z)", data.assign(o=o), weights=w)
    else:
        model = smf.glm(
            "y ~ x * c + np.log(z)", data, offset=o, var_weights=w, family=literal.FAMILIES[family]
        )
    by_cluster = {"cov_type": "cluster", "cov_kwds": {"groups": data.g}}
    for covariance, theirs in (
        ("cluster", by_cluster) if "cluster" in roles else ("homoskedastic", {}),
        ("hc0", {"cov_type": "HC0"}),
    ):
        with warnings.catch_warnings(action="ignore"):
            result = model.fit(use_t=family == "gaussian", tol=1e-12, **theirs)
        tidy = fit.tidy(0.9, covariance=covariance).loc[result.params.index]
        assert_allclose(tidy["full_estimate"], result.params, rtol=1e-7)
        assert_allclose(tidy[["lower", "upper"]], result.conf_int(0.1), rtol=1e-6)


@BOTH
def test_hc3_is_the_sandwich_with_leverages(family):
    X, y = arrays(literal.example(family))
    result = sm.GLM(y, X, literal.FAMILIES[family]).fit(tol=1e-12)
    scores = X * (result.resid_response / (1 - result.get_hat_matrix_diag()))[:, None]
    se = np.linalg.norm(scores @ result.cov_params(), axis=0)
    bounds = btma.fit_arrays(X, y, family=family, method="aic").conf_int(covariance="hc3")
    assert_allclose(bounds["upper"], result.params + special.ndtri(0.975) * se, rtol=1e-6)


@BOTH
def test_the_jackknife_takes_one_newton_step_without_each_cluster(family):
    data = literal.example(family)
    (X, y), ones = arrays(data), np.ones(240)
    beta = sm.GLM(y, X, literal.FAMILIES[family]).fit(tol=1e-12).params
    parts = (
        literal.half_deviance(family, y, X @ beta, ones * (data.g != g).to_numpy())
        for g in range(40)
    )
    moves = [np.linalg.solve(X.T * second @ X, first @ X) for _, first, second in parts]
    margin = special.stdtrit(39, 0.975) * np.sqrt(39 / 40 * np.square(moves).sum(axis=0))
    fit = btma.fit_arrays(X, y, family=family, cluster=data.g, n_resamples=20, seed=0)
    assert_allclose(fit.conf_int(covariance="jackknife")["upper"], beta + margin, rtol=1e-6)


@pytest.mark.parametrize(
    ("roles", "models"),
    [({}, None), (ROLES, None), (ROLES, [[0], [0, 1], [0, 2], [0, 1, 3], [0, 2, 3]])],
)
@BOTH
def test_the_average_equals_the_literal_one(family, roles, models, drawn):
    data = literal.example(family, n=90)
    X, y = arrays(data)
    values = {name: data[column].to_numpy() for name, column in roles.items()}
    options = {"order": "given", "candidates": models or "nested", "n_resamples": 12, "seed": 1}
    fit = btma.fit_arrays(X, y, family=family, **options, **values)
    resamples = drawn[:]
    if roles:
        members = [np.flatnonzero(data.g == label) for label in data.g.unique()]
        resamples = [np.concatenate([members[i] for i in each]) for each in resamples]
        assert (fit.m, len(drawn[0])) == (20, 20)
    w, o = values.get("sample_weight", np.ones(90)), values.get("offset", np.zeros(90))
    ridge, models = literal.Ridge(family, X, y, w, o), models or [[*range(j)] for j in range(1, 5)]
    weights = literal.bootstrap_weights(ridge, models, resamples)
    assert_allclose(fit.weights, weights, atol=1e-5)
    beta = weights @ [ridge.fit(slice(None), columns) for columns in models]
    assert_allclose(fit.params, beta, atol=1e-5)
    assert_allclose(fit.fittedvalues, literal.FAMILIES[family].fitted(X @ beta + o), rtol=1e-4)
    selected = btma.fit_arrays(X, y, family=family, method="bms", **options, **values)
    assert_allclose(selected.weights, literal.bootstrap_weights(ridge, models, resamples, True))
    assert np.abs(literal.bootstrap_weights(ridge, models, resamples[1:]) - weights).max() > 1e-3


def test_many_candidates_reach_the_literal_minimum(drawn):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(80), rng.normal(size=(80, 6))])
    y = 1.0 * (rng.random(80) < special.expit(X[:, 1:] @ np.geomspace(1, 0.1, 6)))
    fit = btma.fit_arrays(X, y, family="binomial", candidates="all", n_resamples=6, seed=0)
    ridge = literal.Ridge("binomial", X, y, np.ones(80), np.zeros(80))
    models = [[int(name[1:]) for name in each] for each in fit.candidates]
    assert_allclose(fit.weights, literal.bootstrap_weights(ridge, models, drawn), atol=1e-4)


@pytest.mark.parametrize("method", ["aic", "bic", "saic", "sbic"])
@BOTH
def test_information_criteria_use_statsmodels_likelihood(family, method):
    data = literal.example(family)
    X, y = arrays(data)
    fit = btma.fit_arrays(X, y, family=family, method=method, candidates="all", offset=data.o)
    betas, scores = np.zeros((8, 4)), []
    for beta, names in zip(betas, fit.candidates, strict=True):
        columns = [int(name[1:]) for name in names]
        result = sm.GLM(y, X[:, columns], literal.FAMILIES[family], offset=data.o).fit(tol=1e-12)
        beta[columns] = result.params
        scores.append(result.aic if "aic" in method else result.bic_llf)
    smooth = special.softmax(-np.array(scores) / 2)
    weights = smooth if method[0] == "s" else np.eye(8)[smooth.argmax()]
    assert_allclose(fit.weights, weights, atol=1e-9)
    assert_allclose(fit.params, weights @ betas, atol=1e-8)


@BOTH
def test_forward_order_follows_the_score_statistic(family):
    differs = 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        X = np.column_stack([np.ones(150), rng.normal(size=(150, 6)) + rng.normal(size=(150, 1))])
        mean = literal.FAMILIES[family].fitted(X[:, 1:4] @ [1, 0.3, -0.3])
        y = rng.poisson(mean) if family == "poisson" else 1.0 * (rng.random(150) < mean)
        order = [0]
        while left := [j for j in range(7) if j not in order]:
            result = sm.GLM(y, X[:, order], literal.FAMILIES[family]).fit(tol=1e-12)
            order.append(max(left, key=lambda j: np.sum(result.score_test(X[:, [j]])[0])))
        ours, linear = (
            btma.fit_arrays(X, y, family=each, method="aic").candidates[-1]
            for each in (family, "gaussian")
        )
        assert ours == tuple(f"x{j}" for j in order)
        differs += ours != linear
    assert differs


@given(st.integers(0, 10**6), st.integers(8, 30), st.booleans())
def test_separation_is_reported_when_a_linear_program_finds_it(seed, n, with_dummy):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(n), rng.normal(size=(n, 2)), np.arange(n) < 3][: 2 + with_dummy])
    y = 1.0 * (rng.random(n) < special.expit(2 * X[:, 1]))
    y[-2:] = 0, 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", btma.BtmaWarning)
        fit = btma.fit_arrays(
            X * 10.0 ** rng.integers(-6, 6, X.shape[1]),
            y,
            family="binomial",
            n_resamples=20,
            seed=0,
        )
    assert any("Separation" in str(each.message) for each in caught) == literal.is_separated(X, y)
    assert np.isfinite(fit.tidy().drop(columns=["lower", "upper"])).all(axis=None)
    assert np.isinf(fit.conf_int()).any(axis=None) == literal.is_separated(X, y)
    assert fit.conf_int().notna().all(axis=None)
    assert fit.weights.min() >= 0 and fit.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize("method", ["btma", "saic"])
@BOTH
def test_a_category_without_events_is_named(family, method):
    data = literal.example(family)
    data.loc[data.c == "c", "y"] = 0
    with pytest.warns(btma.BtmaWarning, match=r"Separation.*chiefly by 'c\[T.c\]', so"):
        fit = btma.fit("y ~ x + c", data, family=family, method=method, seed=0)
    assert fit.fittedvalues[data.c == "c"].between(1e-6, 0.1).all()
    assert "penalised Wald" in fit.conf_int().columns.name
    assert np.isfinite(fit.marginal_effects(covariance="hc0")).all(axis=None)


def test_a_rare_event_and_a_rare_category_reject_no_resample():
    data = literal.example("binomial").assign(y=0.0, c="a")
    data.loc[:2, "y"], data.loc[2:3, "c"] = 1.0, "b"
    fit = btma.fit("y ~ x + c", data, family="binomial", seed=0)
    assert fit.n_rejected == 0
    assert fit.fittedvalues.mean() == pytest.approx(3 / 240, rel=0.3)


@BOTH
def test_units_and_the_scale_of_the_weights_do_not_matter(family):
    data, options = literal.example(family), {"family": family, "n_resamples": 50, "seed": 0}
    fit = btma.fit("y ~ x + z + c", data, sample_weight="w", **options)
    other = data.assign(x=1e6 + 1e3 * data.x, z=data.z / 1e9, w=1e4 * data.w)
    scaled = btma.fit("y ~ x + z + c", other, sample_weight="w", **options)
    assert_allclose(scaled.fittedvalues, fit.fittedvalues, rtol=1e-6)
    assert_allclose(
        scaled.conf_int(covariance="hc0").iloc[3:],
        fit.conf_int(covariance="hc0").iloc[3:],
        rtol=1e-6,
    )


def test_the_ridge_spares_a_curve_in_the_calendar_year():
    rng = np.random.default_rng(0)
    year = rng.integers(1990, 2020, 600)
    chance = special.expit(1.5 - (year - 2005) ** 2 / 50)
    data = {"year": year, "y": rng.random(600) < chance}
    fit = btma.fit("y ~ year + I(year^2)", data, family="binomial", seed=0)
    assert fit.rsquared > 0.95 * fit._estimate.full_rsquared() > 0.1


@pytest.mark.parametrize("far", [1e3, 1e5, 1e7])
def test_a_far_outlier_is_not_separation_and_the_ridge_keeps_the_slope(far):
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    y = rng.binomial(1, special.expit(x))
    x[0], y[0] = far, 1
    theirs = sm.GLM(y[1:], sm.add_constant(x[1:]), sm.families.Binomial()).fit(tol=1e-12)
    fit = btma.fit("y ~ x", {"x": x, "y": y}, family="binomial", seed=0)
    assert_allclose(fit.conf_int(), theirs.conf_int(), rtol=1e-5)
    assert fit.params["x"] == pytest.approx(theirs.params[1], rel=0.15)


@pytest.mark.filterwarnings("ignore:Overdispersion")
def test_a_very_skewed_regressor_is_not_separation():
    rng = np.random.default_rng(13)
    z = rng.normal(size=1000)
    X, y = sm.add_constant(np.exp(3 * z)), rng.poisson(np.exp(-2 * z))
    beta = btma.fit_arrays(X, y, family="poisson", method="aic").params
    assert_allclose(X.T @ (y - np.exp(X @ beta)), 0, atol=1e-6)


@pytest.mark.filterwarnings("ignore:Overdispersion")
@pytest.mark.parametrize("method", ["btma", "saic"])
@BOTH
def test_with_no_intercept(family, method):
    data = literal.example(family)
    fit = btma.fit("y ~ 0 + x + v", data, family=family, method=method, seed=0)
    theirs = smf.glm("y ~ 0 + x + v", data, family=literal.FAMILIES[family]).fit(tol=1e-12)
    assert fit.candidates == [("x",), ("x", "v")]
    assert_allclose(fit.conf_int(covariance="homoskedastic"), theirs.conf_int(), rtol=1e-6)


def test_shares_and_rates_with_their_denominators():
    rng = np.random.default_rng(0)
    dose, trials = np.linspace(-2, 2, 12), rng.integers(500, 2000, 12)
    deaths = rng.binomial(trials, special.expit(dose))
    data = {"dose": dose, "deaths": deaths, "trials": trials}
    fit = btma.fit("deaths / trials ~ .", data, family="binomial", sample_weight="trials", seed=0)
    X, pairs = sm.add_constant(dose), np.column_stack([deaths, trials - deaths])
    theirs = sm.GLM(pairs, X, sm.families.Binomial()).fit(tol=1e-12)
    assert_allclose(fit.conf_int(covariance="homoskedastic"), theirs.conf_int(), rtol=1e-7)
    assert_allclose(fit.params, theirs.params, atol=0.003)
    data["deaths"], data["trials"] = rng.poisson(trials * np.exp(dose / 3) / 20), 1e4 * trials
    rate = btma.fit("deaths / trials ~ .", data, family="poisson", sample_weight="trials", seed=0)
    count = btma.fit("deaths ~ .", data, family="poisson", offset="log(trials)", seed=0)
    assert_allclose(rate.conf_int(), count.conf_int(), rtol=1e-7)
    assert_allclose(rate.params, count.params, atol=0.003)
    with pytest.warns(btma.BtmaWarning, match="not all whole numbers"):
        btma.fit("deaths / trials ~ .", data, family="poisson", method="aic")


def test_overdispersion_widens_the_default_and_warns_only_of_weights_that_ignore_it():
    data = literal.example("poisson")
    data["y"] = np.random.default_rng(0).negative_binomial(1, 1 / (1 + 5 * np.exp(data.x / 2)))
    with pytest.warns(btma.BtmaWarning, match="Overdispersion.*The model weights assume it"):
        btma.fit("y ~ x + z", data, family="poisson", method="saic")
    fit = btma.fit("y ~ x + z", data, family="poisson", seed=0)
    classical, robust = (fit.conf_int(covariance=c) @ [-1, 1] for c in ("homoskedastic", "robust"))
    assert (robust > 1.5 * classical).all()
    assert "HC0 95% Wald" in " ".join(fit.summary(covariance="hc0").split())


@pytest.mark.filterwarnings("ignore:Overdispersion")
def test_a_poisson_fit_that_collapses_says_so(mtcars):
    with pytest.warns(btma.BtmaWarning, match="has collapsed.*Row 'Lotus Europa'"):
        fit = btma.fit("hp ~ bs(wt, df=4)", mtcars, family="poisson", resampling="pairs", seed=0)
    assert "the fit has collapsed" in fit.summary()
    assert btma.fit("hp ~ .", mtcars, family="poisson", seed=0).resampling == "pairs"


@given(st.floats(-40, 40))
def test_the_loops_own_functions_have_twelve_digits(x):
    assert compiled.exp(x) == pytest.approx(np.exp(x), rel=1e-12, abs=0)
    assert compiled.softplus(x) == pytest.approx(np.logaddexp(0, x), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("family", "value", "message"),
    [("binomial", 2, "is 2 in row 'r7'.*between 0 and 1"), ("poisson", -1, "is -1 in row 'r7'")],
)
def test_a_response_out_of_range_is_refused_with_its_row(family, value, message):
    data = literal.example(family).rename(index="r{}".format)
    data.loc["r7", "y"], data.loc["r2", "x"] = value, np.nan
    with pytest.raises(btma.DataError, match=message):
        btma.fit("y ~ x", data, family=family)
    with pytest.raises(btma.DataError, match="in row 7,"):
        btma.fit_arrays(*arrays(data), family=family)
    with pytest.raises(btma.DataError, match="is 0 in every row"):
        btma.fit("0 * y ~ x", data, family=family)


@BOTH
def test_what_a_family_cannot_do_is_refused(family):
    data = literal.example(family)
    with pytest.raises(btma.OptionError, match="'btma', 'saic', 'sbic', 'aic', 'bic', 'bms'"):
        btma.fit("y ~ x", data, family=family, method="jma")
    with pytest.raises(btma.OptionError, match="gcv"):
        btma.fit("y ~ x", data, family=family, m="gcv")
    with pytest.raises(btma.DataError, match="pass its logarithm"):
        btma.fit("y ~ x", data, family=family, offset="1000 * z")
    fit = btma.fit("y ~ x", data, family=family, seed=0)
    with pytest.raises(btma.OptionError, match="prediction interval"):
        fit.predict(interval="prediction")
    with pytest.raises(btma.OptionError, match="Algorithm 2 is for linear"):
        fit.conf_int(method="simulation")


@BOTH
def test_a_stored_fit_predicts_means(family):
    data = literal.example(family).assign(z=lambda d: np.exp(d.o))
    fit = btma.fit("y ~ x + c", data, family=family, offset="log(z)", method="aic", keep=["x", "c"])
    theirs = smf.glm(
        "y ~ x + c", data, offset=np.log(data.z), family=literal.FAMILIES[family]
    ).fit()
    fit, new = pickle.loads(pickle.dumps(fit)), data.assign(z=data.z.mask(data.index == 3))
    assert_allclose(fit.predict(new), theirs.fittedvalues.mask(data.index == 3), rtol=1e-6)
    assert_allclose(fit.resid, theirs.resid_response, atol=1e-6)
    assert fit.rsquared == pytest.approx(1 - theirs.deviance / theirs.null_deviance)
    assert isinstance(fit.predict(), pd.Series)


def test_the_ridge_baseline_is_scikit_learns_at_one_strength(monkeypatch):
    X, y = load_breast_cancer(return_X_y=True)
    monkeypatch.setattr(baselines, "STRENGTHS", np.array([3.0]))
    response = Response(FAMILIES["binomial"], 1.0 * y, np.ones(len(y)), np.zeros(len(y)))
    ours = baselines.predictors(np.random.default_rng(0), X, response, X)[1]
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    theirs = LogisticRegression(C=1 / 3, solver="newton-cholesky", tol=1e-10).fit(Z, y)
    assert_allclose(ours, theirs.decision_function(Z), atol=0.005)
