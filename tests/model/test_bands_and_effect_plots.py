"""Confidence bands for predictions, and the plot of one variable's effect."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from statsmodels.api import families

import btma

FORMULA = "y ~ np.log(x) * g + z + I(z**2)"


@pytest.fixture
def d(d):
    """With its dates out of order, so that the rows are a cross-section."""
    return d.iloc[np.r_[1, 0, 2 : len(d)]].reset_index(drop=True)


def plot(fit, *arguments, **options):
    """The axes, drawn so that a bad label would fail."""
    ax = fit.plot_effect(*arguments, ax=Figure().subplots(), **options)
    ax.figure.savefig(io.BytesIO(), dpi=20)
    return ax


def band(ax, x):
    """The lower and upper edge of the first band, at each of x."""
    corners = pd.DataFrame(ax.collections[1].get_paths()[0].vertices).groupby(0)[1]
    return np.column_stack([corners.min()[x], corners.max()[x]])


@pytest.mark.parametrize("method", ["btma", "oob"])
@pytest.mark.parametrize("covariance", ["homoskedastic", "hc3"])
def test_a_linear_band_is_that_of_statsmodels(method, covariance, d):
    fit = btma.fit(FORMULA, d, method=method, sample_weight="k", offset="x", seed=0)
    model = smf.wls(FORMULA.replace("y", "I(y - x)"), d, weights=d.k)
    theirs = model.fit(cov_type="HC3" if covariance == "hc3" else "nonrobust", use_t=True)
    expected = theirs.get_prediction(d).conf_int(alpha=0.1) + d[["x"]].to_numpy()
    for rows in None, d.drop(columns="k"):
        found = fit.predict(rows, interval="confidence", level=0.9, covariance=covariance)
        assert list(found) == ["prediction", "lower", "upper"]
        assert_allclose(found["prediction"], fit.fittedvalues)
        assert_allclose(found[["lower", "upper"]], expected)


@pytest.mark.parametrize(
    ("family", "y", "theirs"),
    [("binomial", "a", families.Binomial()), ("poisson", "k", families.Poisson())],
)
def test_a_band_is_made_on_the_links_scale(family, y, theirs, d):
    d = d.assign(a=1 * d.a)
    fit = btma.fit(f"{y} ~ x + g", d, family=family, offset="z / 5", seed=0)
    new = d[:5].assign(x=[-40, 0, 5, 40, np.nan])
    model = smf.glm(f"{y} ~ x + g", d, family=theirs, offset=d.z / 5).fit(tol=1e-13)
    expected = model.get_prediction(new[:4], offset=new.z[:4].to_numpy() / 5).conf_int()
    with pytest.warns(btma.BtmaWarning, match="extrapolates"):
        found = fit.predict(new, interval="confidence", covariance="homoskedastic")
    assert_allclose(found[["lower", "upper"]][:4], expected, rtol=1e-6)
    assert found.iloc[4].isna().all() and (found["lower"][:4] > 0).all()
    with pytest.raises(btma.OptionError, match='pass interval="confidence"'):
        fit.predict(interval="prediction")


def test_a_covariance_that_would_be_ignored_is_refused(d):
    with pytest.raises(btma.OptionError, match="covariance is for"):
        btma.fit("y ~ x", d, seed=0).predict(interval="prediction", covariance="hc3")


@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
def test_the_jackknife_has_no_band_where_one_cluster_decides(d):
    d = d.assign(firm=np.arange(60) // 2, first=np.arange(60) < 2)
    fit = btma.fit("y ~ x + first", d, cluster="firm", resampling="wild")
    for rows in None, d:
        bounds = fit.predict(rows, interval="confidence", covariance="jackknife")
        assert bounds["lower"].isna().equals(d["first"])


@pytest.mark.parametrize(("family", "y"), [("gaussian", "y"), ("probit", "a"), ("negbin", "k")])
def test_a_curve_is_the_mean_prediction_with_every_row_set_to_its_value(family, y, d):
    formula = FORMULA.replace("y", y)
    fit = btma.fit(formula, d, family=family, method="equal", offset="z / 9")
    full = btma.fit(
        formula, d, family=family, method="aic", offset="z / 9", keep=fit.candidates[-1]
    )
    ax = plot(fit, "x")
    x = ax.lines[0].get_xdata()
    assert (x[0], x[-1], len(x)) == (d.x.min(), d.x.max(), 50)
    for line, each in zip(ax.lines, [fit, full], strict=True):
        expected = [each.predict(d.assign(x=value)).mean() for value in x[::7]]
        assert_allclose(line.get_ydata()[::7], expected, rtol=1e-6)
    assert_allclose(ax.collections[0].get_offsets(), d[["x", y]].astype(float), atol=1e-9)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", y)


@pytest.mark.parametrize(("family", "y"), [("gaussian", "y"), ("binomial", "a"), ("poisson", "k")])
def test_with_one_variable_the_band_is_that_of_predict(family, y, d):
    fit = btma.fit(f"{y} ~ bs(x, df=4)", d, family=family, method="saicc")
    ax = plot(fit, "x", level=0.8, covariance="hc0")
    x = ax.lines[0].get_xdata()
    expected = fit.predict({"x": x}, interval="confidence", level=0.8, covariance="hc0")
    assert_allclose(band(ax, x), expected[["lower", "upper"]])


def test_the_band_of_a_mean_over_rows_is_that_of_a_contrast(d):
    ax, theirs = (
        plot(btma.fit(FORMULA, d, method="mma"), "z", covariance="homoskedastic"),
        smf.ols(FORMULA, d).fit(),
    )
    z = ax.lines[0].get_xdata()[:1]
    row = smf.ols(FORMULA, d.assign(z=z[0])).exog.mean(axis=0)
    assert_allclose(band(ax, z), theirs.t_test(row).conf_int())


def test_a_category_gets_a_point_for_each_level_in_its_order(d):
    fit = btma.fit(FORMULA, d, method="equal")
    ax = plot(fit, "g")
    assert [each.get_text() for each in ax.get_xticklabels()] == ["poor", "fair", "good"]
    means = ax.lines[0].get_ydata()
    effects = fit.marginal_effects()["estimate"][["g[T.fair]", "g[T.good]"]]
    assert_allclose(means[1:] - means[0], effects)
    assert_allclose(ax.collections[0].get_offsets()[:, 0].round(), d.g.cat.codes)


def test_by_gives_a_curve_for_each_level_or_for_three_percentiles(d):
    fit = btma.fit(FORMULA, d, method="equal")
    ax = plot(fit, "x", by="g")
    for line, level in zip(ax.lines[::2], ["poor", "fair", "good"], strict=True):
        assert line.get_ydata()[0] == pytest.approx(
            fit.predict(d.assign(x=d.x.min(), g=level)).mean()
        )
    assert len({tuple(each) for each in ax.collections[0].get_facecolors()}) == 3
    labels = [each.get_text() for each in plot(fit, "g", by="z").get_legend().get_texts()]
    assert labels[3:] == [f"z = {each:.4g}" for each in np.sort(d.z)[[6, 30, 53]]]


@pytest.mark.parametrize(
    ("term", "name", "points"),
    [
        ("poly(k, 2)", "k", 4),
        ("C(k)", "k", 4),
        ("a", "a", 2),
        ("member", "member", 2),
        ("I(x > 4)", "x", 50),
        ("as.numeric(t)", "t", 50),
        ("gap", "gap", 50),
        ("lag(x)", "lag(x)", 50),
        ("`$a_{ b$`", "$a_{ b$", 50),
    ],
)
def test_every_kind_of_variable(term, name, points, d):
    d = d.assign(gap=d.t - d.t[0], **{"$a_{ b$": d.x})
    ax = plot(btma.fit(f"y ~ z + {term}", d, method="equal"), name)
    values = ax.lines[0].get_ydata()
    assert len(values) == points and np.ptp(values) > 0 and ax.get_xlabel().startswith(name)
    plot(btma.fit(f"y ~ z * {term}", d, method="equal"), "z", by=name)


def test_arrays_take_a_position_or_a_name(d):
    X = d[["x", "a"]].astype(float).assign(one=1.0)
    fit = btma.fit_arrays(X, d.y, method="equal", keep=["one"], sample_weight=d.k)
    by_name, by_position = plot(fit, "x", by="a"), plot(fit, 0, by=1)
    assert len(by_name.lines) == 4
    for ax in by_name, by_position:
        x, y = ax.lines[2].get_data()
        assert_allclose(y, fit.predict(pd.DataFrame({"x": x, "a": 1, "one": 1})))
    with pytest.raises(btma.OptionError, match="'one' is constant"):
        plot(fit, "one")


def test_without_a_full_model_there_is_only_the_average(mtcars):
    assert len(plot(btma.fit("mpg ~ .", mtcars[:10], method="oob", seed=0), "wt").lines) == 1


def test_an_empty_cell_leaves_a_gap(d):
    with pytest.warns(btma.BtmaWarning, match="Dropped"):
        fit = btma.fit("y ~ g * a", d[(d.g != "good") | ~d.a], method="mma")
    with pytest.warns(btma.BtmaWarning, match="The plot has gaps"):
        assert np.isnan(plot(fit, "g").lines[0].get_ydata()).tolist() == [False, False, True]


def test_refusals(d):
    fit = btma.fit(FORMULA + " + C(n)", d.assign(n=np.arange(60) % 9), method="mma")
    for arguments, message in [
        ({"variable": "np.log(x)"}, "no variable 'np.log.x.'.*without its transform"),
        ({"variable": "x", "by": "x"}, "another variable"),
        ({"variable": "x", "by": "n"}, "9 levels"),
        ({"variable": "x", "level": 95}, "level must"),
    ]:
        with pytest.raises(btma.OptionError, match=message):
            plot(fit, **arguments)
