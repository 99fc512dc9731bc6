import pickle

import literal_glm
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict

import btma
from btma.extensions.clusters import Clusters


def compare(formula, data, **options):
    quick = {"folds": 4, "repeats": 1, "n_resamples": 60, "seed": 0}
    return btma.compare(formula, data, **quick | options)


def test_leaving_one_out_equals_a_plain_loop(mtcars):
    table = compare("log(mpg) ~ wt + hp", mtcars, methods="mma", folds=99)
    y = np.log(mtcars.mpg)
    ols = cross_val_predict(LinearRegression(), mtcars[["wt", "hp"]], y, cv=LeaveOneOut())
    mma = [
        btma.fit("log(mpg) ~ wt + hp", mtcars.drop(car), method="mma").predict(mtcars)[car]
        for car in mtcars.index
    ]
    ols, mma = (ols - y) ** 2, (mma - y) ** 2
    assert table.errors.index.equals(mtcars.index)
    assert_allclose(table.errors[["ols", "mma"]], np.column_stack([ols, mma]))
    ratio = ols.mean() / mma.mean()
    gradient = np.array([1, -ratio]) / mma.mean()
    se = np.sqrt(gradient @ np.cov(ols, mma) @ gradient / 32)
    assert_allclose(table.loc["ols"][:4].astype(float), [ols.mean(), ols.sem(), ratio, se])


def test_it_finds_no_signal_in_noise():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 26))).add_prefix("x")
    table = compare("x0 ~ .", noise, methods=["oob", "bic"], repeats=2)
    assert table["mse"].min() > 0.95 * noise.x0.var()
    assert "OOB clearly beats" in repr(table)


def test_a_refusal_stays_in_its_row(crime):
    table = compare("y ~ .^2", crime.iloc[:, 6:], methods=["btma", "oob", "mma"])
    assert list(table.index) == ["btma", "oob", "mma", "ols", "ridge", "lasso"]
    assert table["mse"].isna().tolist() == [True, False, True, True, False, False]
    assert table["note"].str.contains("Too few rows: 35 rows for 46").equals(table["mse"].isna())
    assert (table.reference, table["ratio"]["oob"]) == ("oob", 1)
    for text in (" ".join(str(table).split()), table._repr_html_()):
        assert "BTMA and MMA: Refused a training fold" in text
    assert [text.get_text() for text in table.plot().texts] == ["no result"] * 3
    plt.close("all")


def test_options_reach_the_methods_that_can_take_them(mtcars):
    table = compare("mpg ~ bs(wt, df=4)", mtcars, methods=["btma", "jma", "oob"], candidates="all")
    assert "Switched from pairs in" in table["note"]["btma"]
    pairs = compare("mpg ~ bs(wt, df=4)", mtcars, methods=["btma"], resampling="pairs")
    assert "Collapsed in" in pairs["note"]["btma"]
    assert table["mse"]["btma"] < pairs["mse"]["btma"] / 2
    assert "builds its own candidates" in table["note"]["oob"]
    wild = compare("mpg ~ bs(wt, df=4)", mtcars, methods=["btma", "jma"], resampling="wild")
    assert wild["note"]["btma"] == ""
    kept = compare("mpg ~ wt + hp", mtcars, keep=["wt", "hp"])
    assert_allclose(kept["mse"][:4], kept["mse"]["ols"])


def test_missing_rows_unseen_categories_and_repeated_labels(mtcars):
    data = mtcars.assign(wt=mtcars.wt.mask(mtcars.index == "Valiant")).set_axis(["car"] * 32)
    table = compare("mpg ~ wt + C(carb)", data, methods=["mma"], folds=32)
    assert (len(table.errors), table.nobs) == (29, 31)
    assert "the rest have a category" in table._repr_html_()


def test_a_response_that_depends_on_the_rows_means_the_same_in_every_fold(mtcars):
    scaled, plain = (compare(f"{y} ~ wt + hp", mtcars) for y in ("scale(mpg)", "mpg"))
    assert_allclose(scaled["mse"] * mtcars.mpg.var(), plain["mse"], rtol=1e-5)


def test_it_is_an_ordinary_data_frame(mtcars):
    table = compare("mpg ~ wt", mtcars)
    assert table.equals(compare("mpg ~ wt", mtcars))
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)
    assert type(table.sort_values("mse")) is pd.DataFrame
    table["extra"] = 1
    assert "extra" in repr(table)


def test_the_progress_bar_stays_out_of_logs(mtcars, capsys):
    compare("mpg ~ wt", mtcars, methods=["mma"], progress=True)
    assert "0/4" in capsys.readouterr().err
    compare("mpg ~ wt", mtcars, methods=["mma"])
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("mpg ~ wt", {"method": "oob"}, "no option 'method'. Did you mean 'methods'"),
        ("mpg ~ wt", {"methods": ["forest"]}, "Each method must be one of"),
        ("mpg ~ wt", {"folds": 1}, "folds must be"),
        ("mpg ~ wt", {"keep": ["hp"]}, "no term 'hp'"),
        ("mpg ~ wt.shift(1)", {}, "needs each row's time"),
        ("mpg.diff() ~ wt", {"time": "row", "serial": False}, "Random folds would let"),
        ("mpg ~ C(name)", {}, "No row can be predicted"),
    ],
)
def test_mistakes_are_errors(formula, options, message, mtcars):
    with pytest.raises(btma.BtmaError, match=message):
        compare(formula, mtcars.assign(name=mtcars.index), **options)


@pytest.mark.parametrize("n", [4, 5, 6, 7])
def test_the_fewest_rows(mtcars, n):
    table = compare("mpg ~ wt", mtcars.iloc[2 : 2 + n], folds=2)
    assert table.loc[["ols", "ridge", "lasso"], "mse"].notna().all()


def test_rounding_error_is_not_ranked(mtcars):
    table = compare("y ~ wt + hp", mtcars.assign(y=mtcars.wt + mtcars.hp))
    assert "OOB predicts every row exactly, in a tie with" in repr(table)


def printed(n=30, clusters=None, **rivals):
    """The text of a comparison in which BIC's error is 1 in every row. A rival's errors repeat."""
    errors = pd.DataFrame(
        {name: np.resize(each, n) for name, each in ({"bic": 1.0} | rivals).items()}
    )
    return " ".join(repr(btma.Comparison._of("mse", errors, {}, n, clusters)).split())


@pytest.mark.parametrize(
    ("rival", "verdict"),
    [
        ([1.4, 1.6], "BIC has the lowest error on this data. BIC clearly beats AIC and Ridge."),
        ([0.5, 1.6], "BIC is ahead of AIC, though within the noise. BIC clearly beats Ridge."),
        ([1.0], "BIC ties with AIC. BIC clearly beats Ridge."),
        ([1 - 1e-9], "BIC ties with AIC. BIC clearly beats Ridge."),
        ([0.4, 1.5], "AIC is ahead of BIC, though within the noise. BIC clearly beats Ridge."),
        ([0.4, 0.6], "BIC loses on this data, to AIC. BIC clearly beats Ridge."),
    ],
)
def test_only_a_clear_lead_over_all_is_a_win(rival, verdict):
    assert verdict in printed(aic=rival, ridge=[1.9, 2.0])


def test_the_same_predictions_are_a_tie(mtcars):
    table = btma.compare("mpg ~ wt + hp", mtcars, methods="bic", repeats=1, seed=0)
    assert_allclose(table.errors["bic"], table.errors["ols"])
    assert repr(table).count("1 (a tie)") == 2
    assert "lowest error" not in repr(table)


def test_a_small_standard_error_does_not_print_as_zero():
    assert "1.00010 ± 0.00002" in printed(aic=[1.0, 1.0002])


def test_too_few_rows_or_clusters_give_no_verdict():
    assert "clearly beats" in printed(10, aic=[1.4, 1.6])
    assert "Fewer than 10 rows are too few to tell" in printed(9, aic=[1.4, 1.6])
    assert "nan" not in printed(1, aic=[1.4])
    text = printed(90, Clusters.of(np.arange(90) % 9), aic=[1.4, 1.6])
    assert "Fewer than 10 clusters are too few to tell" in text
    assert "beats" not in text


def test_a_method_with_no_rival_does_not_win():
    assert "Only BIC took the data" in printed(aic=[np.nan])


def test_a_huge_but_erratic_error_is_not_called_a_tie():
    errors = pd.DataFrame({"oob": np.ones(30), "ols": [1000.0, *np.ones(29)]})
    text = " ".join(repr(btma.Comparison._of("mse", errors, {}, 30, None)).split())
    assert "For Least squares the error is over twice as large" in text
    assert "None is clearly worse" not in text


def test_ridge_can_follow_a_square_of_the_calendar_year():
    data = pd.DataFrame({"year": np.arange(1990, 2020).repeat(3)})
    data["y"] = 0.05 * (data.year - 2005) ** 2 + np.random.default_rng(0).normal(size=90)
    mse = compare("y ~ year + I(year^2)", data, methods="mma")["mse"]
    assert mse["ridge"] == pytest.approx(mse["ols"], rel=0.05)


@pytest.mark.parametrize(
    ("family", "loss", "plain"),
    [("gaussian", "mse", "ols"), ("binomial", "log_loss", "mle"), ("poisson", "deviance", "mle")],
)
def test_leaving_one_cluster_out_equals_a_plain_loop(family, loss, plain):
    data = literal_glm.example(family).assign(g=lambda d: d.g % 8)
    roles = {"sample_weight": "w", "offset": "o", "cluster": "g", "family": family}
    table = compare("y ~ . - c", data, methods=["aic"], keep=["x", "z", "v"], folds=8, **roles)
    theirs, means = literal_glm.FAMILIES[family], pd.Series(0.0, data.index)
    for _, held in data.groupby("g"):
        rest = data.drop(held.index)
        model = smf.glm("y ~ x + z + v", rest, family=theirs, offset=rest.o, var_weights=rest.w)
        means[held.index] = model.fit(tol=1e-12).predict(held, offset=held.o)
    errors = theirs.resid_dev(data.y, means, data.w / data.w.mean()) ** 2 / (
        1 + (loss == "log_loss")
    )
    assert_allclose(table.errors[["aic", plain]], np.column_stack([errors, errors]), rtol=1e-6)
    mean = smf.ols("e ~ 1", errors.to_frame("e")).fit(
        cov_type="cluster", cov_kwds={"groups": data.g}
    )
    assert_allclose(table.loc[plain, [loss, "se"]].astype(float), [*mean.params, *mean.bse])
    assert 0.9 < table["ratio"]["ridge"] < 1.1
    assert "independent" in table["note"]["aic"] and "8 clusters" in table._repr_html_()
    table.plot()
    plt.close("all")


def test_copies_do_not_leak_when_they_are_a_cluster():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 21))).add_prefix("x")
    copies = pd.concat([noise] * 4).rename_axis("id").reset_index()
    assert compare("x0 ~ . - id", copies)["mse"].min() < noise.x0.var(ddof=0)
    honest = compare("x0 ~ .", copies, cluster="id")["mse"]
    assert honest.min() > noise.x0.var(ddof=0)
    assert honest[["ridge", "lasso"]].max() < 0.6 * honest["ols"]  # tuned on clusters too


def test_a_family_has_its_own_methods_and_refusals():
    data = literal_glm.example("binomial")
    table = compare("y ~ x + c", data, family="binomial")
    assert list(table.index) == ["btma", "saic", "sbic", "aic", "mle", "ridge"]
    assert "Log loss" in str(table) and table["log_loss"].between(0.5, 0.7).all()
    assert (
        "is for the methods"
        in compare("y ~ x", data, family="binomial", methods="oob")["note"]["oob"]
    )
    with pytest.raises(btma.DataError, match="has no fixed effect"):
        compare("y ~ x + C(g)", data, cluster="g")
