import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import btma


def oob(formula, data, **options):
    return btma.fit(formula, data, **{"method": "oob", "n_resamples": 90, "seed": 0} | options)


@pytest.fixture
def wide():
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 201))).add_prefix("x")
    return frame.iloc[:, :200].assign(y=frame.x200 / 2 + 2 * frame.x7 - 2 * frame.x150)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_more_columns_than_rows(wide):
    fit = oob("y ~ .", wide)
    table = fit.tidy()
    assert list(table) == ["estimate", "inclusion"]
    assert set(table["inclusion"].nlargest(3).index) == {"Intercept", "x7", "x150"}
    assert set(fit.candidates[2]) == {"Intercept", "x7", "x150"}
    assert [len(each) for each in fit.candidates] == [*range(1, len(fit.weights)), 201]
    assert_allclose(fit.predict(wide), fit.fittedvalues)
    assert_allclose(fit.fittedvalues + fit.resid, wide.y)
    assert fit.rsquared == pytest.approx(1 - fit.resid.var() / wide.y.var())

    summary = fit.summary()
    for text in (summary, summary.markup):
        assert "Full model" not in text
        assert "x150" in text
        assert "(171 others, in tidy())" in text
        assert f"mean squared error {fit.oob_error:.4g}" in text
    for method in ("full", "simulation"):
        with pytest.raises(btma.DataError, match="no full model, as 50 rows are too few for 201"):
            fit.conf_int(method=method)
    for plot in (fit.plot_coefficients, fit.plot_candidates):
        labels = [label.get_text() for label in plot().get_yticklabels()]
        assert len(labels) == 40
        assert {"x7", "x150"} <= set(labels[:3])


def test_the_full_model_is_that_of_the_other_methods(mtcars):
    formula = "mpg ~ wt + C(cyl) + hp"
    fit, full = oob(formula, mtcars), smf.ols(formula, mtcars).fit(cov_type="HC3", use_t=True)
    assert_allclose(fit.tidy()["full_estimate"][full.params.index], full.params)
    assert_allclose(fit.conf_int(covariance="hc3").loc[full.params.index], full.conf_int())
    assert f"(full model {full.rsquared:.3f})" in fit.summary()
    assert btma.fit(formula, mtcars, method="mma").oob_error is None


def test_keep_is_not_shrunk_and_max_size_leaves_ridge_out(mtcars):
    alone = oob("mpg ~ wt + C(carb) + hp + qsec", mtcars, keep=["C(carb)", "wt"], max_size=0)
    expected = smf.ols("mpg ~ wt + C(carb)", mtcars).fit().params
    assert_allclose(alone.params[expected.index], expected)
    assert alone.params["hp"] == alone.tidy()["inclusion"]["hp"] == 0
    assert "(30 rows could be predicted)" in alone.summary()  # two levels have one car each

    fit = oob("mpg ~ .", mtcars, max_size=2)
    assert list(fit.weights.index) == ["0 terms", "1 term", "2 terms"]
    assert fit.tidy()["inclusion"].sum() == pytest.approx(1 + fit.weights @ [0, 1, 2])
    assert oob("mpg ~ .", mtcars, max_size=10).weights.index[-1] == "Ridge"


def test_a_term_enters_whole_unless_by_column(mtcars):
    def shares(by):
        return oob("mpg ~ poly(wt, 3) + hp", mtcars, by=by).tidy()["inclusion"].filter(like="poly")

    assert shares("term").nunique() == 1
    assert shares("column").iloc[0] > shares("column").iloc[2] + 0.2


def test_collinear_columns_share_and_constant_ones_go(mtcars):
    with pytest.warns(btma.BtmaWarning, match="Dropped as constant.*'one'"):
        fit = oob("mpg ~ wt + kg + one", mtcars.assign(kg=454 * mtcars.wt, one=3.0))
    assert fit.params["one"] == 0
    assert fit.params["wt"] == pytest.approx(454 * fit.params["kg"], rel=0.4)
    assert_allclose(fit.predict(), smf.ols("mpg ~ wt", mtcars).fit().predict(), atol=0.6)
    assert "kg (averaged, but left out of the full model)" in fit.summary()
    assert fit.conf_int().loc["kg"].isna().all()


@pytest.mark.parametrize("formula", ["I(2 * x7 + 1) ~ . + x7", "I(x1 + x2) ~ x1 + x2", "one ~ x1"])
def test_a_perfect_fit_warns(formula, wide):
    with pytest.warns(btma.BtmaWarning, match="The fit is perfect"):
        fit = oob(formula, wide.assign(one=0.1) if "one" in formula else wide)
    assert np.abs(fit.resid).max() < 0.02
    assert "nan" not in fit.summary()


def test_missing_values(mtcars):
    data = mtcars.assign(wt=mtcars.wt.mask(mtcars.carb > 4))
    fit = oob("mpg ~ wt + hp", data)
    assert (fit.nobs, fit.n_missing) == (30, 2)
    assert_allclose(fit.params, oob("mpg ~ wt + hp", data.dropna()).params)
    assert fit.predict(data, interval="prediction").isna().sum().tolist() == [2, 2, 2]


def test_too_few_errors_give_an_infinite_interval(mtcars):
    fit = oob("mpg ~ wt", mtcars.head(12))
    with pytest.warns(btma.BtmaWarning, match="12 out-of-bag errors.*at most 0.923"):
        assert np.isinf(fit.predict(interval="prediction").upper).all()
    assert np.isfinite(fit.predict(interval="prediction", level=0.923).upper).all()


def test_a_seed_and_a_pickle_give_the_same_fit(wide):
    fit = oob("y ~ .", wide)
    assert fit.params.equals(oob("y ~ .", wide).params)
    assert not fit.params.equals(oob("y ~ .", wide, seed=1).params)
    again = pickle.loads(pickle.dumps(fit))
    assert again.summary() == fit.summary()
    assert again.predict(wide, interval="prediction").equals(fit.predict(interval="prediction"))


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (32, {"candidates": "all"}, "builds its own candidates"),
        (32, {"candidates": [["wt"]]}, "builds its own candidates"),
        (32, {"n_resamples": 2}, "at least 3"),
        (32, {"n_resamples": 3}, "of the 32 rows could be predicted.*Raise n_resamples"),
        (2, {}, "needs at least 3"),
        (4, {"keep": ["wt", "hp"]}, "fewer terms in keep"),
        (32, {"n_resamples": 10**11}, "at most 10,000,000"),
    ],
)
def test_refusals(rows, options, message, mtcars):
    with pytest.raises(btma.BtmaError, match=message):
        oob("mpg ~ wt + hp", mtcars.head(rows), **options)


def test_the_limit_on_work():
    X = np.random.default_rng(0).normal(size=(1000, 100))
    with pytest.raises(btma.TooLargeError, match="limit is 2e.12.*lower max_size or n_resamples"):
        btma.fit_arrays(X[:, 1:], X[:, 0], method="oob", n_resamples=10**7)


def test_other_methods_point_to_it(wide, mtcars):
    for call in (
        lambda: btma.fit("y ~ .", wide),
        lambda: btma.fit_arrays(wide.drop(columns="y"), wide.y, method="mma"),
        lambda: btma.fit("mpg ~ .", mtcars, resampling="pairs", m=5),
        lambda: btma.fit("y ~ .", wide.iloc[:, -45:], resampling="pairs", seed=0),
    ):
        with pytest.raises(btma.DataError, match='method="oob"'):
            call()


@pytest.mark.parametrize("options", [{"method": "mma"}, {"candidates": "all"}, {"method": "oob"}])
def test_plot_candidates_shades_each_term_by_its_inclusion(options, mtcars):
    fit = btma.fit("mpg ~ wt + hp + qsec + drat", mtcars, seed=0, max_size=3, **options)
    ax = fit.plot_candidates()
    mesh = ax.collections[0]
    widths = np.diff(mesh.get_coordinates()[0, :, 0])
    assert_allclose(np.sort(widths), np.sort(fit.weights[fit.weights > 0]))
    terms = [label.get_text() for label in ax.get_yticklabels()]
    assert_allclose(np.asarray(mesh.get_array()) @ widths, fit.tidy()["inclusion"][terms])


@pytest.mark.parametrize("extra", ["", " + C(first)"])
def test_a_cubic_in_the_calendar_year_is_found(extra):
    data = pd.DataFrame({"year": np.arange(1990, 2020).repeat(3), "first": np.arange(90) == 0})
    data["y"] = 0.01 * (data.year - 2005) ** 3 + np.random.default_rng(0).normal(size=90)
    fit = oob("y ~ year + I(year^2) + I(year^3)" + extra, data)
    centred = smf.ols("y ~ t + I(t**2) + I(t**3)" + extra, data.assign(t=data.year - 2005)).fit()
    assert fit.rsquared == pytest.approx(centred.rsquared, abs=0.002)
    assert fit.oob_error < 1.5 * centred.scale


def test_a_term_too_wide_for_any_walk_is_named():
    rng, firm = np.random.default_rng(0), np.r_[:80, :40]
    data = pd.DataFrame({"firm": firm, "x": rng.normal(size=120)})
    data["y"] = 5 * rng.normal(size=80)[firm] + data.x + rng.normal(size=120)
    for options, user in [({}, "only ridge"), ({"max_size": 1}, "no candidate")]:
        with pytest.warns(btma.BtmaWarning, match=rf"C\(firm\).* {user} uses it"):
            oob("y ~ C(firm) + x", data, **options)
    for cure in ({"keep": ["C(firm)"]}, {"by": "column"}):
        assert oob("y ~ C(firm) + x", data, **cure).rsquared > 0.9


def test_copied_rows_are_noticed_where_they_matter(wide):
    doubled = pd.concat([wide, wide], ignore_index=True)
    with pytest.warns(btma.BtmaWarning, match="50 of the 100 rows repeat"):
        oob("y ~ .", doubled)
    assert oob("y ~ x7 + x150", doubled).nobs == 100  # a warning would be an error


def test_a_large_mean_is_not_a_perfect_fit(mtcars):
    fit = oob("y ~ 0 + one + wt", mtcars.assign(y=mtcars.mpg + 1e7, one=1.0))
    assert 5 < fit.oob_error < 15
