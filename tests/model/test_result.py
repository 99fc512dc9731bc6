import io

import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose

import btma
from btma.cli import report
from btma.report import plots

NAME = r"<b>$\frac$</b>"


@pytest.fixture
def fit(mtcars):
    yield btma.fit(
        "mpg ~ .", mtcars[["mpg", "wt", "hp", "qsec"]].rename(columns={"wt": NAME}), seed=0
    )
    plt.close("all")


def test_the_summary_shows_weights_coefficients_and_the_labelled_interval(fit):
    summary = fit.summary()
    for text in (repr(summary), summary._repr_html_()):
        assert f"{fit.weights.max():.3f}" in text
        assert f"{fit.params['hp']:.4g}" in text
        assert f"{fit.conf_int().loc['hp', 'lower']:.4g}" in text
        assert "robust 95% t interval, which allows for unequal variances." in " ".join(
            text.split()
        )
    assert NAME in summary
    assert "&lt;b&gt;" in summary._repr_html_()
    assert "<b>" not in summary._repr_html_()


def test_a_long_summary_counts_what_it_leaves_out(mtcars):
    fit = btma.fit("mpg ~ .", mtcars, method="saic", candidates="all")
    assert f"(999 others) {1 - fit.weights.nlargest(25).sum():.3f}" in " ".join(
        fit.summary().split()
    )


def test_inclusion_is_the_weight_of_the_candidates_with_the_term(fit):
    holding = [("hp" in terms) for terms in fit.candidates]
    assert fit.tidy().loc["hp", "inclusion"] == pytest.approx(fit.weights[holding].sum())


def test_plots_draw_the_values_and_keep_names_as_text(fit, mtcars):
    bars, dots = fit.plot_weights(), fit.plot_coefficients()
    assert_allclose([bar.get_width() for bar in bars.patches], fit.weights)
    scaled = fit.params.to_numpy()[1:] * mtcars[["wt", "hp", "qsec"]].std(ddof=0)
    assert_allclose(dots.lines[-1].get_xdata(), scaled)
    for ax in (bars, dots):
        ax.figure.savefig(io.BytesIO())  # as mathematics, NAME would not parse
        assert any(NAME in label.get_text() for label in ax.get_yticklabels())


@pytest.mark.parametrize("terms", ["wt + hp", "0 + wt + hp", "0 + C(cyl) + wt"])
def test_one_candidate_has_the_fit_of_statsmodels(terms, mtcars):
    mtcars.loc["Valiant", "wt"] = np.nan
    theirs = smf.ols(f"mpg ~ {terms}", mtcars).fit()
    fit = btma.fit(f"mpg ~ {terms}", mtcars, candidates=[terms.removeprefix("0 + ").split(" + ")])
    assert fit.rsquared == pytest.approx(theirs.rsquared)
    for ours, expected in (fit.fittedvalues, theirs.fittedvalues), (fit.resid, theirs.resid):
        assert ours.index.equals(expected.index)
        assert_allclose(ours, expected)
    assert ("uncentred" in fit.summary()) == (terms == "0 + wt + hp")


@pytest.mark.parametrize("method", ["btma", "bagging"])
def test_with_no_rows_it_predicts_those_it_used(method, mtcars):
    fit = btma.fit("mpg ~ .", mtcars, method=method, seed=0)
    assert_allclose(fit.predict(), fit.predict(mtcars))
    assert_allclose(fit.fittedvalues + fit.resid, mtcars.mpg)
    assert_allclose(fit.predict(interval="prediction"), fit.predict(mtcars, interval="prediction"))
    assert fit.rsquared == pytest.approx(1 - np.mean(fit.resid**2) / mtcars.mpg.var(ddof=0))
    assert f"{fit.rsquared:.3f} (full model 0.869)" in fit.summary()


def test_arrays_give_arrays(mtcars):
    X = np.column_stack([np.ones(32), mtcars.wt])
    fit = btma.fit_arrays(X, mtcars.mpg.to_numpy(), seed=0)
    assert type(fit.predict()) is type(fit.fittedvalues) is type(fit.resid) is np.ndarray
    assert_allclose(fit.fittedvalues, X @ fit.params)


def test_a_constant_response_has_no_rsquared(mtcars):
    with pytest.warns(btma.BtmaWarning, match="perfect"):
        fit = btma.fit("mpg ~ wt", mtcars.assign(mpg=0.1))
    assert np.isnan(fit.rsquared)
    assert "the response is constant" in fit.summary()


def test_the_report_plots_fitted_against_observed(fit, mtcars, monkeypatch):
    drawn, real = [], plots.fitted
    monkeypatch.setattr(plots, "fitted", lambda *given: drawn.append(real(*given)) or drawn[0])
    page = report.render(fit, "Cars", 0.95, [], None)
    assert_allclose(drawn[0].lines[0].get_data(), [mtcars.mpg, fit.predict()])
    assert f"R²: {fit.rsquared:.3f} (full model" in page
