"""The default is the pairs bootstrap where that is sound, and an exact one where it is not."""

import json
import warnings

import literal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import btma
from btma.cli import main
from btma.core import algorithm_1
from btma.extensions import terms

AGES = pd.DataFrame(  # Doll and Hill's coronary deaths among British doctors
    {
        "age": [40, 50, 60, 70, 80] * 2,
        "smokes": [0] * 5 + [1] * 5,
        "years": [18790, 10673, 5710, 2585, 1462, 52407, 43248, 28612, 12663, 5317],
        "deaths": [2, 12, 28, 28, 31, 32, 104, 206, 186, 102],
    }
)
BERKELEY = pd.DataFrame(  # R's UCBAdmissions
    {
        "dept": np.repeat(list("ABCDEF"), 4),
        "male": [1, 1, 0, 0] * 6,
        "admit": [1, 0] * 12,
        "n": [512, 313, 89, 19, 353, 207, 17, 8, 120, 205, 202, 391,
              138, 279, 131, 244, 53, 138, 94, 299, 22, 351, 24, 317],
    }
)  # fmt: skip


def cured(formula, data, resampling, **options):
    """The default fit, which must be the named exact one, where pairs warns or refuses."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The weights average|Overdispersion|Each of these")
        fit = btma.fit(formula, data, seed=options.pop("seed", 0), **options)
        assert fit.resampling == resampling
        named = btma.fit(formula, data, resampling=resampling, **options)
        with pytest.raises((btma.BtmaWarning, btma.DataError), match="has collapsed|resampl"):
            btma.fit(formula, data, resampling="pairs", seed=0, **options)
    assert_array_equal(fit.params, named.params)
    assert (fit.m, fit.n_rejected) == (named.m, 0)
    return fit


def skewed(n=60):
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 1.5, n)
    return pd.DataFrame({"x": x, "y": np.log1p(x) + 0.3 * rng.normal(size=n)})


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "bms"}, {"candidates": "all"}, {"serial": 1}, {"cluster": np.arange(60) // 2}],
)
def test_a_cubic_in_a_skewed_variable_is_kept(options):
    data = skewed()
    full = 1 - np.polyfit(data.x, data.y, 3, full=True)[1][0] / (60 * data.y.var(ddof=0))
    assert cured("y ~ poly(x, 3)", data, "wild", **options).rsquared > 0.95 * full


@pytest.mark.parametrize("seed", range(3))
def test_a_spline_is_kept(seed, mtcars):
    assert cured("mpg ~ bs(wt, df=4)", mtcars, "wild", seed=seed).rsquared > 0.75


def test_a_column_that_three_rows_carry_is_kept_with_those_after_it():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(70, 3)), columns=list("abc"))
    data["share"] = np.r_[0.6, 0.55, 0.65, rng.uniform(0, 0.005, 67)]
    data["y"] = 15 * data.share + data.a + data.b + data.c + rng.normal(size=70)
    fit = cured("y ~ .", data, "wild")
    assert fit.params["share"] == pytest.approx(15, abs=3)
    assert_allclose(fit.params[list("abc")], 1, atol=0.35)


def test_a_term_that_rests_on_one_far_row_is_kept():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({name: rng.normal(size=500) for name in "xzw"})
    data["z"] = np.r_[1, data.z[1:] / 200]
    data["y"] = 2 * data.x + 6 * data.z + 0.2 * data.w + rng.normal(size=500)
    fit = cured("y ~ .", data, "wild")
    assert fit.params["z"] == pytest.approx(6, abs=2)
    assert fit.params["w"] == pytest.approx(0.2, abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_confucian_keeps_its_effect_on_growth(seed):
    focus = ["GDP60", "EquipInv", "PrScEnroll", "LifeExp", "Popg"]
    data = btma.datasets.load_growth()[["y", *focus, "RuleofLaw", "Abslat", "EthnoL", "Confucian"]]
    fit = cured("y ~ .", data, "wild", keep=focus, candidates="all", seed=seed)
    assert fit.params["Confucian"] > 0.8 * fit.tidy()["full_estimate"]["Confucian"] > 0.03


def test_fixed_effects_with_clusters():
    rng = np.random.default_rng(0)
    firm, effect = np.repeat(np.arange(40), 6), rng.normal(size=40)
    data = pd.DataFrame({"firm": firm, "x": effect[firm] + rng.normal(size=240)})
    data["y"] = data.x + 3 * effect[firm] + rng.normal(size=240)
    fit = cured("y ~ x + C(firm)", data, "wild", cluster="firm")
    assert fit.params["x"] == pytest.approx(1, abs=0.2)
    assert "wild, as pairs cannot run: each cluster has a mean of its own" in fit.summary()


def test_rare_categories():
    rng = np.random.default_rng(0)
    shop, effect = np.repeat(np.arange(40), 2), 3 * rng.normal(size=40)
    data = pd.DataFrame({"shop": shop, "x": rng.normal(size=80)})
    data["y"] = 2 * data.x + effect[shop] + 0.5 * rng.normal(size=80)
    fit = cured("y ~ x + C(shop)", data, "wild")
    assert fit.params["x"] == pytest.approx(2, abs=0.3)
    assert fit.rsquared > 0.95
    assert "cannot run: too many resamples are singular" in fit.summary()


def test_blocks_may_be_long_but_not_countless():
    X, y = literal.example(n=9000, k=2)
    assert btma.fit_arrays(X, y, serial=2200, seed=0).resampling == "pairs"
    assert btma.fit_arrays(X, y, serial=3, m=200_000, seed=0).resampling == "wild"


@pytest.mark.parametrize("seed", range(10))
def test_a_table_of_deaths(seed):
    options = {"family": "poisson", "offset": "log(years)", "seed": seed}
    fit = cured("deaths ~ C(age) + smokes", AGES, "residual", **options)
    assert fit.fittedvalues.sum() == pytest.approx(731, rel=0.02)
    assert fit.params["C(age)[T.80]"] == pytest.approx(3.7, abs=0.2)


@pytest.mark.parametrize("formula", ["admit ~ dept + male", "admit ~ dept", "admit ~ dept * male"])
@pytest.mark.parametrize("family", ["binomial", "probit"])
def test_a_table_of_frequencies(formula, family):
    fit = cured(formula, BERKELEY, "residual", family=family, sample_weight="n")
    a, f = fit.predict(pd.DataFrame({"dept": ["A", "F"], "male": 1}))
    assert (a, f) == (pytest.approx(0.64, abs=0.03), pytest.approx(0.065, abs=0.02))


def test_a_saturated_table():
    data = pd.DataFrame({"a": [0, 0, 1, 1], "b": [0, 1, 0, 1], "count": [400, 100, 120, 380]})
    fit = cured("count ~ a * b", data, "residual", family="poisson")
    assert_allclose(fit.fittedvalues, data["count"], rtol=0.05)
    assert "residual, as pairs cannot run: the full model is saturated" in fit.summary()


def test_overdispersed_counts_get_the_wild_bootstrap(mtcars):
    assert cured("hp ~ bs(wt, df=4)", mtcars, "wild", family="poisson").rsquared > 0.35


@pytest.mark.filterwarnings("ignore:The weights average")
@pytest.mark.parametrize("scale", [1, 1000])
def test_survey_weights_are_not_taken_for_frequencies(scale):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 6)), columns=list("abcdef"))
    data["y"] = 1 * (data.a + rng.logistic(size=300) > 0)
    weights = scale * rng.integers(1, 6, 300)
    fit = btma.fit("y ~ .", data, family="binomial", sample_weight=weights, seed=0)
    assert fit.resampling == "pairs"


@pytest.mark.parametrize("seed", range(20))
def test_the_papers_fits_stay_the_papers(seed, crime, mtcars):
    for formula, data in ("y ~ .", crime), ("mpg ~ .", mtcars):
        fit, pairs = (btma.fit(formula, data, seed=seed, resampling=r) for r in ("auto", "pairs"))
        assert fit.resampling == "pairs"
        assert_array_equal(fit.weights, pairs.weights)


def shortfall(X, y, models, weights, m):
    """Definition 3, with hat matrices and an enumeration: it has collapsed if this is over 2."""
    n, variances = len(y), literal.error_variances(X, y, "wild")
    matrix = literal.exact_criterion(X, y, models, variances, min(m / 2, n / 4))
    reference = literal.by_enumeration(matrix / matrix.max())
    fits = np.array([literal.hat(X, columns) @ y for columns in models])
    ours, theirs, full = (
        np.sum((y - f) ** 2) for f in (weights @ fits, reference @ fits, fits[-1])
    )
    saving = (reference @ matrix @ reference - theirs) - (weights @ matrix @ weights - ours)
    return (ours - theirs - max(saving, 0)) / (full / (n - X.shape[1]))


def test_the_switch_and_the_warning_follow_the_literal_rule():
    rng, models, found = np.random.default_rng(0), [[0], [0, 1], [0, 1, 2, 3]], []
    for seed in range(120):
        x, m = rng.lognormal(size=30), int(rng.choice([10, 15, 30]))
        X, y = np.vander(x, 4, increasing=True), rng.random() * np.log(x) + rng.normal(size=30) / 3
        options = {"candidates": models, "m": m, "n_resamples": 50, "seed": seed}
        with warnings.catch_warnings(record=True, action="always") as warned:
            pairs = btma.fit_arrays(X, y, resampling="pairs", **options)
        found.append(shortfall(X, y, models, pairs.weights.to_numpy(), m))
        switched = btma.fit_arrays(X, y, **options).resampling == "wild"
        assert switched == bool(warned) == (found[-1] > 2)
    # So a margin of 1 or of 3 would have been noticed.
    assert np.histogram(found, [0, 1, 2, 3, np.inf])[0].all()


@given(
    seed=st.integers(0, 10**6),
    family=st.sampled_from(["gaussian", "binomial", "poisson", "negbin"]),
    more=st.sampled_from([{}, {"cluster": "g"}, {"serial": 1}, {"sample_weight": "w"}]),
    method=st.sampled_from(["btma", "bms"]),
    candidates=st.sampled_from(["nested", "all"]),
)
def test_the_default_is_pairs_unless_that_warns_or_refuses(seed, family, more, method, candidates):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.lognormal(size=60), "g": np.arange(60) // 2})
    data["h"], data["w"] = rng.choice(list("abc"), 60), rng.integers(1, 9, 60)
    y = rng.poisson(4 * np.sqrt(data.x))
    data["y"] = 1 * (y > 4) if family == "binomial" else y

    def fit(resampling):
        options = {"family": family, "method": method, "candidates": candidates, **more}
        with warnings.catch_warnings(record=True, action="always") as warned:
            found = btma.fit(
                "y ~ poly(x, 3) + h", data, resampling=resampling, n_resamples=40, seed=0, **options
            )
        return found, any("has collapsed" in str(each.message) for each in warned)

    default, default_warns = fit("auto")
    try:
        fails = fit("pairs")[1]
    except btma.DataError:
        fails = True
    assert (default.resampling != "pairs", default_warns) == (fails, False)
    assert_array_equal(default.params, fit(default.resampling)[0].params)


def test_a_switch_fits_the_candidates_once_and_draws_once(mtcars, monkeypatch):
    calls = []
    for owner, name in (terms, "build"), (algorithm_1, "btma"):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, f=real, **k: calls.append(f) or f(*a, **k))
    assert btma.fit("mpg ~ bs(wt, df=4)", mtcars, seed=0).resampling == "wild"
    assert len(calls) == len(set(calls)) == 2


def test_every_way_in_has_the_default_and_says_what_it_used(tmp_path, capsys):
    data = skewed()
    X = np.vander(data.x / 10, 4, increasing=True)
    options = {"candidates": [[0], [0, 1, 2, 3]]}
    assert btma.fit_arrays(X, data.y, seed=0, **options).resampling == "wild"
    model = btma.sklearn.ModelAveragingRegressor(fit_intercept=False, random_state=0, **options)
    assert model.fit(X, data.y).result_.resampling == "wild"
    assert btma.sklearn.ModelAveragingClassifier().resampling == "auto"
    data.to_csv(file := tmp_path / "data.csv", index=False)
    assert main(["fit", str(file), "--formula", "y ~ poly(x, 3)", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [printed[key] for key in ("resampling", "collapsed", "warnings")] == ["wild", False, []]


def test_the_summary_gives_the_reason_only_if_the_fit_chose(mtcars):
    def line(formula, **options):
        fit = btma.fit(formula, mtcars, seed=0, **options)
        return fit.resampling, [e for e in fit.summary().splitlines() if e.startswith("Bootstrap:")]

    assert line("mpg ~ wt") == (
        "pairs",
        ["Bootstrap:  pairs, as in the paper, since it did not collapse"],
    )
    assert "wild, as pairs collapsed" in line("mpg ~ poly(wt, 3)")[1][0]
    assert line("mpg ~ wt", resampling="residual") == ("residual", [])
    assert line("mpg ~ wt", method="mma") == (None, [])


def test_bootstrap_standard_errors_repeat_the_bootstrap_that_was_used(mtcars):
    default, wild = (
        btma.fit("mpg ~ poly(wt, 3)", mtcars, seed=0, resampling=r) for r in ("auto", "wild")
    )
    assert_allclose(*(fit.cov_params("bootstrap", 20, seed=1) for fit in (default, wild)))
