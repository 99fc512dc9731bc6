"""Weights, offsets and clusters, in linear models."""

import literal
import literal_glm
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import btma
from btma.model import combinations

NESTED = [[*range(j)] for j in range(1, 5)]


@pytest.fixture
def data():
    return literal_glm.example("gaussian")


def arrays(data):
    return np.column_stack([np.ones(len(data)), data[["x", "z", "v"]]]), data.y.to_numpy()


@pytest.mark.parametrize(("method", "resampling"), combinations.table())
def test_weights_and_an_offset_transform_the_rows(method, resampling, data):
    (X, y), roots = arrays(data), np.sqrt(data.w.to_numpy())
    options = {"method": method, "resampling": resampling, "n_resamples": 30, "seed": 0}
    plain = btma.fit_arrays(X * roots[:, None], (y - data.o) * roots, **options)
    for scale in (1, 1e-12, 1e12):
        fit = btma.fit("y ~ x + z + v", data, sample_weight=scale * data.w, offset="o", **options)
        assert_allclose(fit.params, plain.params, atol=1e-8)
        assert_allclose(fit.conf_int(), plain.conf_int(), atol=1e-8)
        assert_allclose(fit.fittedvalues, X @ fit.params + data.o)
        assert_allclose(fit.resid + fit.fittedvalues, y)
        bounds = plain.predict(interval="prediction") / roots[:, None] + data[["o"]].to_numpy()
        assert_allclose(fit.predict(interval="prediction"), bounds, atol=1e-8)
        new = fit.predict(data, interval="prediction", sample_weight=scale * data.w)
        assert_allclose(new, bounds, atol=1e-8)


@pytest.mark.parametrize("method", ["mma", "oob"])
@pytest.mark.parametrize("formula", ["y ~ x + c", "y ~ 0 + x"])
def test_weighted_r2_is_statsmodels(formula, method, data):
    keep = ["x", "c"][: formula.count("c") + 1]
    fit = btma.fit(formula, data, sample_weight="w", keep=keep, method=method, seed=0)
    assert fit.rsquared == pytest.approx(smf.wls(formula, data, weights=data.w).fit().rsquared)


def test_prediction_intervals_are_statsmodels(data):
    fit = btma.fit("y ~ x + c", data, sample_weight="w", cluster="g", seed=0)
    theirs = smf.wls("y ~ x + c", data, weights=data.w).fit()
    theirs = theirs.get_robustcov_results("cluster", groups=data.g, use_t=True)
    new = data.head().assign(w=[0.1, 1, 2, 3, 10])
    predicted = theirs.get_prediction(new, weights=new.w)
    predicted.df, predicted.dist_args = 39, (39,)
    bounds = fit.predict(new, interval="prediction")[["lower", "upper"]]
    assert_allclose(bounds, predicted.conf_int(obs=True))
    with pytest.warns(btma.BtmaWarning, match="prediction intervals are NaN"):
        unweighed = fit.predict(new.drop(columns="w"), interval="prediction")
    assert unweighed.isna().all().tolist() == [False, True, True]


@pytest.mark.filterwarnings("ignore:Each of these estimates")
def test_a_zero_weight_drops_its_row_before_anything_is_learnt(data):
    data.loc[data.c == "a", "w"], data.loc[data.c == "a", "z"] = 0, -1
    data.loc[data.index[data.c == "b"][:3], ["w", "o", "g"]] = np.where(np.eye(3), np.nan, 1)
    options = {"sample_weight": "w", "offset": "o", "cluster": "g", "seed": 0}
    fit = btma.fit("y ~ poly(x, 2) + log(z) + c", data, **options)
    rest = btma.fit("y ~ poly(x, 2) + log(z) + c", data[data.w > 0].dropna(), **options)
    assert_allclose(fit.tidy(), rest.tidy())
    assert fit.resid.index.equals(rest.resid.index)
    assert fit.n_missing == 3
    assert f"{(data.c == 'a').sum()} dropped for zero weight" in fit.summary()


def test_named_columns_are_left_out_of_the_dot(data):
    roles = {"sample_weight": "1 / W^2", "offset": "o", "cluster": "g"}
    values = {
        "sample_weight": data.w**-2,
        "offset": list(data.o),
        "cluster": data.g.map("f{}".format),
    }
    fit = btma.fit("y ~ . - c - g", data, seed=0, **roles)
    assert_allclose(fit.tidy(), btma.fit("y ~ x + z + v", data, seed=0, **values).tidy())
    X = data.assign(one=1.0, w=data.w**-2)[["g", "one", "x", "w", "z", "v", "o"]]
    named = btma.fit_arrays(X, data.y, seed=0, **roles | {"sample_weight": "w"})
    assert_allclose(named.tidy(), fit.tidy())
    assert_allclose(named.predict(X), fit.predict(data))
    assert "o" in btma.fit("y ~ . + o", data, seed=0, **roles).params


def test_new_rows_need_their_offset(data):
    fit = btma.fit("y ~ x", data, offset=data.o.to_numpy(), seed=0)
    with pytest.raises(btma.OptionError, match="new rows need theirs"):
        fit.predict(data)
    assert_allclose(fit.predict(data, offset="o"), fit.fittedvalues)
    assert_allclose(fit.predict(data, offset=0), fit.fittedvalues - data.o)
    with pytest.raises(btma.DataError, match="no column 'o'"):
        btma.fit("y ~ x", data, offset="o", seed=0).predict(data[["x"]])
    with pytest.raises(btma.OptionError, match="of a fit that had one"):
        btma.fit("y ~ x", data, seed=0).predict(data, offset=1)
    centred = btma.fit("y ~ x", data, offset="o - mean(o)", seed=0)
    assert_allclose(centred.predict(data.head(2)), centred.fittedvalues.head(2))


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"sample_weight": "x"}, "negative, -?[0-9.]+, in row [0-9]"),
        ({"sample_weight": np.zeros(240)}, "zero or missing in every row"),
        ({"sample_weight": np.ones(239)}, "each of the 240 rows"),
        ({"sample_weight": "c"}, "must hold numbers, and row 0"),
        ({"sample_weight": "weight"}, "no column 'weight'"),
        ({"sample_weight": pd.Series(1.0, range(239, -1, -1))}, "different orders"),
        ({"offset": "log(x)"}, "offset is infinite or undefined in row"),
        ({"offset": "lag(x)"}, "each row's own columns"),
        ({"cluster": ["g", "c"]}, "one way only"),
        ({"cluster": np.ones(240)}, "all in one cluster"),
        ({"cluster": "g", "resampling": "residual"}, 'use resampling="wild"'),
        ({"cluster": "g", "m": "gcv"}, "assumes independent rows"),
    ],
)
def test_refusals(roles, message, data):
    with pytest.raises(btma.BtmaError, match=message):
        btma.fit("y ~ x", data, **roles)


def test_pairs_draws_whole_clusters(data, drawn):
    X, y = arrays(data)
    fit = btma.fit_arrays(X, y, order="given", cluster=data.g, n_resamples=40, seed=0)
    members = [np.flatnonzero(data.g == label) for label in data.g.unique()]
    resamples = [np.concatenate([members[i] for i in each]) for each in drawn]
    assert {len(each) for each in drawn} == {fit.m} == {20}
    criterion = literal.bootstrap_criterion(X, y, NESTED, resamples)
    assert_allclose(fit.weights, literal.by_enumeration(criterion), atol=1e-8)


@pytest.mark.parametrize("candidates", ["nested", "all"])
@pytest.mark.parametrize("effects", ["none", "kept", "optional"])
@pytest.mark.slow
def test_the_wild_cluster_criterion_is_the_literal_one(effects, candidates, data):
    formula = "y ~ x + z" + (" + v" if effects == "none" else " + C(g)")
    options = {"order": "given", "keep": ["C(g)"] * (effects == "kept"), "candidates": candidates}
    fit = btma.fit(formula, data, cluster="g", resampling="wild", m=16, **options)
    X, y = fit._spec.encoder.encode(data)[0], data.y.to_numpy()
    of = [name.partition("[")[0] for name in fit.params.index]
    hats = [literal.hat(X, np.flatnonzero(np.isin(of, terms))) for terms in fit.candidates]

    def weights(omega):
        return literal.by_enumeration(
            np.array(
                [
                    [(y - A @ y) @ (y - B @ y) + 2.5 * np.trace(A @ omega @ B) for B in hats]
                    for A in hats
                ]
            )
        )

    omega = literal_glm.cluster_omega(X, y, data.g.to_numpy())
    assert_allclose(fit.weights, weights(omega), atol=1e-7)
    assert np.abs(fit.weights - weights(np.diag(omega.diagonal()))).max() > 1e-4


@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
@given(st.integers(0, 10**6), st.integers(1, 4), st.sampled_from(["pairs", "wild"]))
def test_copying_each_row_into_a_cluster_changes_no_weight(seed, copies, resampling):
    X, y = literal.example(seed=seed)
    options = {"resampling": resampling, "n_resamples": 30, "seed": seed}
    rows = np.tile(np.arange(40), copies)
    copied = btma.fit_arrays(X[rows], y[rows], cluster=-rows, **options)
    assert_allclose(copied.weights, btma.fit_arrays(X, y, **options).weights, atol=1e-7)


@pytest.mark.parametrize("formula", ["y ~ x + z", "y ~ x + z + C(g)"])
def test_the_jackknife_leaves_out_each_cluster(formula, data):
    def slopes(rows):
        return smf.wls(formula, rows, weights=rows.w).fit().params[["x", "z"]]

    moves = np.array([slopes(data[data.g != g]) for g in range(40)]) - slopes(data).to_numpy()
    margin = stats.t(39).ppf(0.975) * np.sqrt(39 / 40 * np.square(moves).sum(axis=0))
    fit = btma.fit(formula, data, cluster="g", sample_weight="w", resampling="wild")
    assert_allclose(
        fit.conf_int(covariance="jackknife")["upper"][["x", "z"]], slopes(data) + margin
    )


def test_fixed_effects_need_the_wild_version(data):
    with pytest.raises(btma.SingularResampleError, match="fixed effects.*Leave resampling out"):
        btma.fit("y ~ x + C(g)", data, cluster="g", resampling="pairs", on_singular="original")
    fit = btma.fit("y ~ x + C(g)", data, cluster="g", keep="C(g)")
    theirs = smf.ols("y ~ x + C(g)", data).fit(
        cov_type="cluster", cov_kwds={"groups": data.g}, use_t=True
    )
    assert_allclose(fit.conf_int(covariance="cluster").loc["x"], theirs.conf_int().loc["x"])
    with pytest.raises(btma.OptionError, match="independent rows"):
        fit.conf_int(method="simulation")
    with pytest.raises(btma.OptionError, match="needs clusters"):
        btma.fit("y ~ x", data, method="mma").conf_int(covariance="cluster")


@pytest.mark.parametrize(
    "method", [m for (m, r), c in combinations.table().items() if r == "pairs" and not c.clusters]
)
def test_a_method_for_independent_rows_says_so(method, data):
    with pytest.warns(btma.BtmaWarning, match="as if the rows were independent"):
        fit = btma.fit("y ~ x + z", data, cluster="g", method=method, seed=0)
    assert_allclose(fit.params, btma.fit("y ~ x + z", data, method=method, seed=0).params)
    assert "take the rows as independent" in fit.summary()
    assert "correlation within clusters" in " ".join(fit.summary().split())


def test_clusters_that_are_spelt_alike_are_refused(data):
    labels = data.g.astype(str) + np.where(data.x > 0, "a", "A")
    for role in ("cluster", "panel"):
        with pytest.raises(btma.DataError, match="look alike.*factorize"):
            btma.fit("y ~ x", data, resampling="wild", **{role: labels})
    fit = btma.fit("y ~ x", data, cluster=pd.factorize(labels)[0], resampling="wild")
    assert f"Clusters:   {labels.nunique()}" in fit.summary()


def test_a_clustered_fit_that_collapses_points_to_the_default(mtcars):
    twice = pd.concat([mtcars, mtcars]).reset_index()
    with pytest.warns(btma.BtmaWarning, match="has collapsed.*leave resampling out"):
        btma.fit("mpg ~ bs(wt, df=4)", twice, cluster="model", resampling="pairs", seed=0)
