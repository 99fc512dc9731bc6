"""The residual and wild bootstraps for logit and Poisson."""

import itertools

import literal_glm as literal
import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special

import btma

BOTH = pytest.mark.parametrize("family", ["binomial", "poisson"])
NESTED = [[*range(j)] for j in range(1, 5)]
APART = [[0], [0, 1], [0, 2], [0, 1, 3], [0, 2, 3]]
COLUMNS = {"sample_weight": "w", "offset": "o", "cluster": "g"}


def arrays(data):
    return np.column_stack([np.ones(len(data)), data[["x", "z", "v"]]]), data.y.to_numpy()


@pytest.mark.parametrize("models", [NESTED, APART])
@pytest.mark.parametrize(
    ("resampling", "roles"),
    [
        ("residual", []),
        ("residual", ["sample_weight", "offset"]),
        ("wild", []),
        ("wild", ["sample_weight", "offset"]),
        ("wild", ["sample_weight", "offset", "cluster"]),
    ],
)
@BOTH
@pytest.mark.slow
def test_the_weights_equal_the_literal_ones(family, resampling, roles, models):
    data = literal.example(family, n=120)
    (X, y), given = arrays(data), {name: data[COLUMNS[name]].to_numpy() for name in roles}
    w, o = given.get("sample_weight", np.ones(120)), given.get("offset", np.zeros(120))
    ridge, g = literal.Ridge(family, X, y, w, o), given.get("cluster")
    options = {"family": family, "resampling": resampling, "candidates": models, **given}
    units = 120 if g is None else 40
    for m, price in (None, 2), (25, units / 25):
        fit = btma.fit_arrays(X, y, m=m, **options)
        weights = literal.exact_weights(ridge, models, resampling, price, g)
        assert_allclose(fit.weights, weights, atol=1e-5)
        beta = weights @ [ridge.fit(slice(None), columns) for columns in models]
        assert_allclose(fit.params, beta, atol=1e-5)
        assert fit.m == units / price
        selected = literal.exact_weights(ridge, models, resampling, price, g, select=True)
        assert_allclose(btma.fit_arrays(X, y, m=m, method="bms", **options).weights, selected)
    other = "wild" if resampling == "residual" else "residual"
    for wrong in (resampling, 1.2 * price, g), (other, price, None):
        assert np.abs(literal.exact_weights(ridge, models, *wrong) - weights).max() > 1e-3


@pytest.mark.parametrize("resampling", ["residual", "wild"])
def test_a_separated_sample_equals_the_literal_one(resampling):
    X, _ = arrays(literal.example("binomial", n=60))
    y = 1.0 * (X @ [0, 2, 0.5, 0.5] > 0.5)
    with pytest.warns(btma.BtmaWarning, match="Separation"):
        fit = btma.fit_arrays(X, y, family="binomial", resampling=resampling, order="given")
    ridge = literal.Ridge("binomial", X, y, np.ones(60), np.zeros(60))
    assert_allclose(fit.weights, literal.exact_weights(ridge, NESTED, resampling, 2), atol=1e-5)


def test_many_candidates_reach_the_literal_minimum():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(80), rng.normal(size=(80, 6))])
    y = 1.0 * (rng.random(80) < special.expit(X[:, 1:] @ np.geomspace(1, 0.1, 6)))
    fit = btma.fit_arrays(X, y, family="binomial", candidates="all", resampling="wild")
    ridge = literal.Ridge("binomial", X, y, np.ones(80), np.zeros(80))
    models = [[int(name[1:]) for name in each] for each in fit.candidates]
    assert_allclose(fit.weights, literal.exact_weights(ridge, models, "wild", 2), atol=1e-4)


@BOTH
def test_in_a_large_sample_pairs_agrees(family):
    rng = np.random.default_rng(0)
    X = sm.add_constant(rng.normal(size=(4000, 3)))
    mean = literal.FAMILIES[family].fitted(X @ [0, 0.15, 0.08, 0.04])
    y = rng.poisson(mean) if family == "poisson" else rng.random(4000) < mean
    options = {"family": family, "order": "given", "n_resamples": 1500, "seed": 0}
    pairs, *exact = (
        btma.fit_arrays(X, y, resampling=each, **options).weights
        for each in ("pairs", "residual", "wild")
    )
    for weights in exact:
        assert_allclose(weights, pairs, atol=0.03)
    dearer = btma.fit_arrays(X, y, resampling="wild", m=1000, **options).weights
    assert np.abs(dearer - pairs).max() > 0.03


@pytest.mark.filterwarnings("ignore:The weights average")
@pytest.mark.filterwarnings("ignore:Overdispersion")
@BOTH
def test_wild_needs_no_seed_and_no_scale(family):
    data, options = literal.example(family), {"family": family, "resampling": "wild"}
    fit = btma.fit("y ~ x + z + c", data, sample_weight="w", seed=0, **options)
    other = data.assign(x=1e6 + 1e3 * data.x, w=1e4 * data.w)
    scaled = btma.fit("y ~ x + z + c", other, sample_weight="w", seed=1, **options)
    assert_allclose(scaled.fittedvalues, fit.fittedvalues, rtol=1e-6)
    assert "wild bootstrap, exact, with m = 120" in fit.summary()


def test_a_poisson_fit_takes_fixed_effects():
    data = literal.example("poisson", n=600)
    options = {"family": "poisson", "offset": "o", "cluster": "g", "keep": "C(g)"}
    with pytest.raises(btma.SingularResampleError, match="Leave resampling out"):
        btma.fit("y ~ x + v + C(g)", data, resampling="pairs", **options)
    fit = btma.fit("y ~ x + v + C(g)", data, **options)
    assert fit.params["x"] == pytest.approx(fit.tidy()["full_estimate"]["x"], rel=0.03)
    assert fit.conf_int().notna().all(axis=1).sum() == 2  # the slopes alone have intervals


def test_what_they_cannot_do_is_refused():
    data = literal.example("binomial")
    for wrong, message in [
        ({"resampling": "residual", "cluster": "g"}, 'use resampling="wild"'),
        ({"resampling": "wild", "m": "gcv"}, "Give m a number"),
        ({"resampling": "wild", "method": "saic"}, "is for the methods 'btma', 'bms'"),
    ]:
        with pytest.raises(btma.OptionError, match=message):
            btma.fit("y ~ x", data, family="binomial", **wrong)


@pytest.mark.parametrize(
    ("family", "resampling"), [*itertools.product(["binomial", "poisson"], ["residual", "wild"])]
)
def test_compare_takes_them(family, resampling):
    data, options = literal.example(family), {"family": family, "folds": 3, "repeats": 1, "seed": 0}
    table = btma.compare("y ~ x + z", data, resampling=resampling, **options)
    assert table["ratio"].between(0.9, 1.1).all()


@pytest.mark.filterwarnings("ignore:Separation")
@pytest.mark.parametrize("resampling", ["residual", "wild"])
def test_a_sample_that_is_barely_separated_keeps_its_ridge(resampling):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 1)) + rng.normal(scale=0.1, size=(150, 4))  # four close measurements
    y, options = X[:, 0] > X[:, 1], {"family": "binomial", "n_resamples": 3, "seed": 0}
    faint, kept = (
        btma.fit_arrays(sm.add_constant(X), y, resampling=each, **options).params.max()
        for each in ("pairs", resampling)
    )
    assert faint > 200 and 20 < kept < 100
