"""The table of models, and the methods AICc and equal."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.api import families

import btma
from btma.extensions.methods import METHODS

FORMULA = "mpg ~ wt + hp + C(cyl) + qsec"


def their_fits(table, data, response="mpg", model=smf.ols, **options):
    rights = (terms.replace("Intercept", "1") for terms in table["terms"])
    return [model(f"{response} ~ {right}", data, **options).fit() for right in rights]


@pytest.mark.parametrize("method", sorted({*METHODS} - {"oob"}))
def test_each_method_shows_its_own_criterion_or_says_that_it_has_none(method, mtcars):
    fit = btma.fit(FORMULA, mtcars, method=method, n_resamples=50, seed=0)
    table = fit.model_table()
    assert list(table) == [
        "terms",
        "df",
        "loglik",
        "criterion",
        "delta",
        "weight",
        "cumulative_weight",
    ]
    theirs, df = their_fits(table, mtcars), table["df"]
    assert_allclose(df, [len(each.params) + 1 for each in theirs])
    assert_allclose(table["loglik"], [each.llf for each in theirs])
    aic, sigma2 = np.array([each.aic + 2 for each in theirs]), smf.ols(FORMULA, mtcars).fit().scale
    criteria = {
        "AIC": aic,
        "AICc": aic + 2 * df * (df + 1) / (32 - df - 1),
        "BIC": [each.bic + np.log(32) for each in theirs],
        "Cp": [each.ssr / sigma2 - 32 + 2 * len(each.params) for each in theirs],
    }
    own = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "mallows": "Cp"}.get(
        method.removeprefix("s")
    )
    assert table.attrs["criterion"] == (own or "AICc")
    for text in " ".join(repr(table.head().round(2)).split()), table._repr_html_():
        assert (f"The criterion is {own}." if own else "only for comparison") in text
        assert max(table["terms"], key=len) in text
    assert_allclose(table["criterion"], criteria[own or "AICc"])
    assert_allclose(table["delta"], table["criterion"] - table["criterion"].min())
    assert table["weight"].is_monotonic_decreasing
    assert table["delta"].is_monotonic_increasing or not own
    weights = dict(zip(map(" + ".join, fit.candidates), fit.weights, strict=True))
    assert table.set_index("terms")["weight"].to_dict() == weights
    assert ("only for comparison" in fit.summary(model_table=2).markup) == (not own)


def test_a_bootstrap_logit_shows_likelihoods_without_its_ridge(mtcars):
    table = btma.fit("am ~ hp + qsec", mtcars[:30], family="binomial", seed=0).model_table()
    theirs = their_fits(table, mtcars[:30], "am", smf.glm, family=families.Binomial())
    assert_allclose(table["loglik"], [each.llf for each in theirs])


def test_out_of_bag_candidates_have_only_weights(mtcars):
    fit = btma.fit(FORMULA, mtcars, method="oob", seed=0)
    table = fit.model_table()
    assert "no criterion" in table.attrs["note"] and table["loglik"].isna().all()
    assert table.set_index("terms")["weight"].to_dict() == fit.weights.to_dict()
    assert "has no likelihood" in fit.summary(model_table=3).as_latex()


def test_the_summary_shows_the_top_rows_in_each_form(mtcars):
    fit = btma.fit(FORMULA, mtcars, method="saicc", candidates="all")
    summary, best = fit.summary(model_table=3), fit.model_table(3)
    assert best.equals(fit.model_table().head(3))
    for text in summary, summary.markup, summary.as_latex():
        assert "(13 others)" in text and f"{1 - best['weight'].sum():.3f}" in text
        assert all(f"{value:.2f}" in text for value in best.iloc[2][["loglik", "criterion"]])
    with pytest.raises(btma.OptionError, match="number of models must be"):
        fit.summary(model_table=True)


def test_long_names_print_whole_and_stay_text(mtcars):
    name = "<b>$" + "long " * 12 + "name"
    table = btma.fit(f"mpg ~ `{name}`", mtcars.rename(columns={"wt": name}), seed=0).model_table()
    assert name in repr(table) and name[3:] in table._repr_html_()
    assert "<b>" not in table._repr_html_() and "mathjax_ignore" in table._repr_html_()


def test_equal_weights_give_the_mean_of_the_fits(mtcars):
    fit = btma.fit(FORMULA, mtcars, method="equal", candidates="all")
    theirs = their_fits(fit.model_table(), mtcars)
    assert (fit.weights == 1 / 16).all()
    assert_allclose(fit.fittedvalues, np.mean([each.fittedvalues for each in theirs], axis=0))


@pytest.mark.parametrize("method", ["aicc", "saicc"])
def test_a_candidate_with_too_many_parameters_has_no_aicc(method, mtcars):
    rows, formula = mtcars[:6], "mpg ~ wt + hp + qsec + drat"
    with pytest.warns(btma.BtmaWarning, match="only 6 rows. It gives no weight to 2 of"):
        table = btma.fit(formula, rows, method=method).model_table()
    assert np.isinf(table["criterion"][-2:]).all() and not table["weight"][-2:].any()
    assert table["weight"].sum() == pytest.approx(1)
    with pytest.raises(btma.DataError, match="no candidate has one"):
        btma.fit(formula, rows, method=method, keep=["wt", "hp", "qsec"])
