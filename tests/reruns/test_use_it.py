"""The pages on using btma say only what is true of a reader's data, options and seed."""

import numpy as np
import pandas as pd
import pytest
import rerunning
from rerunning import first_cell

import btma
from btma.errors import OptionError
from btma_book.chapters import own_data, own_options

pytestmark = pytest.mark.slow

QUICK = {"folds": 2, "repeats": 1}
ODD = "<b>$x*"


@pytest.fixture(autouse=True)
def none_is_also_a_word(monkeypatch):
    """A comparison's "None is clearly worse" is no missing value."""
    misprints = rerunning.misprints
    monkeypatch.setattr(rerunning, "misprints", lambda text: misprints(text.replace("None is", "")))


@pytest.fixture
def firms():
    """Twenty firms of six rows, with a response of each family."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(120, 2)), columns=[ODD, "z"])
    data["firm"] = np.arange(120) // 6
    data["years"] = rng.uniform(1, 9, 120)
    data["y"] = data[ODD] + rng.normal(size=120)
    data["won"] = np.where(data["y"] > 0, "yes", "no")
    data["count"] = rng.poisson(data["years"] * np.exp(data[ODD] / 2))
    return data


@pytest.fixture
def run_on(rerun, tmp_path):
    def run(data, **values):
        data.to_csv(path := tmp_path / "d.csv", index=False)
        return rerun("own_data", path=str(path), **QUICK | values)

    return run


def test_a_tie_is_not_a_win(rerun):
    text = rerun("own_data", formula="mpg ~ wt + hp", methods="bic,btma", repeats=1)
    assert "BIC ties with Least squares and Lasso." in text
    assert "lowest error" not in text
    assert "The selected model's coefficients" in text
    assert "marginal effects" not in text


def test_a_binary_outcome_in_words_with_clusters(run_on, firms):
    data = firms[["won", ODD, "z", "firm"]].rename(columns={"firm": "2020"})
    text = run_on(data, formula="won ~ .", family="binomial", cluster=2020)
    for words in (
        'mma and jma cannot fit family="binomial", so they are left out',
        "The column “2020” puts the rows in 20 clusters",
        "robust 95% Wald interval, which allows for unequal variances, and for correlation within",
        "Average marginal effects",
        "**Calibration.**",
        "Log loss | Over BTMA",
        "20 clusters that were held out whole",
        "The baselines are maximum likelihood and ridge",
        f"\n{ODD} | ",
    ):
        assert words in text
    assert "\n2020 | " not in text
    assert text.count("To choose, compare it with a level") == 1


def test_counts_with_an_exposure_and_one_method(run_on, firms):
    data = firms[["count", ODD, "z", "years"]]
    options = {"family": "poisson", "offset": "log(years)", "methods": "saic", "by": "column"}
    text = run_on(data, formula="count ~ .", **options)
    assert "The offset, “log(years)”, is added to each row's log mean" in text
    assert "each candidate adds one column" in text
    assert "Mean deviance | Over S-AIC" in text
    assert "similar fitted mean" in text
    assert "\nyears | " not in text
    assert "Note:" not in text


def test_a_panel_with_its_time_in_two_columns(run_on, firms):
    wave = firms.groupby("firm").cumcount()
    rows = firms.assign(year=2000 + wave // 4, quarter=wave % 4 + 1)[::-1]
    text = run_on(rows, formula="y ~ lag(y) + z", panel="firm", time="year,quarter")
    assert "'year' and 'quarter'" in text and "held out whole" in text


def test_the_fit_outlives_a_comparison_that_cannot_be_run(run_on, firms):
    data = firms[["y", "z", ODD]].assign(firm=firms["firm"] % 3, **{ODD: firms["years"]})
    text = run_on(data, formula="y ~ .", cluster="firm", sample_weight=ODD, methods="bagging")
    assert f"The rows' weights come from “{ODD}”" in text
    assert f"\n{ODD} | " not in text
    assert "Bag's weights ignore the clusters. The intervals allow for them." in text
    assert "the share of the resamples in which it was selected" in text
    assert "the comparison cannot be run. Too few clusters to hold any out: 3" in text


def test_more_columns_than_rows(run_on):
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(16, 20))).add_prefix("x")
    text = run_on(data, formula="x0 ~ .", methods="oob,btma")
    assert "OOB selects terms anew in each resample" in text
    assert "beside the full model" not in text
    assert "BTMA: Refused a training fold" in text


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"folds": 1}, "folds must be a whole number of at least 2"),
        ({"family": "binomial", "methods": "btma,oob"}, "for the methods 'btma', .*not for 'oob'"),
    ],
)
def test_the_first_cell_refuses(values, message):
    with pytest.raises(OptionError, match=message):
        first_cell("own_data", **values)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"path": "absent.csv"}, "absent.csv"),
        ({"formula": "mpg ~ wtt"}, "Did you mean 'wt'"),
        ({"cluster": "gears"}, "Did you mean 'gear'"),
        ({"offset": "log(hpp)"}, "Did you mean 'hp'"),
        ({"family": "logit"}, "family must be one of"),
        ({"family": "binomial"}, "needs one between 0 and 1"),
        ({"family": "poisson", "methods": "btma,lasso"}, "not for 'lasso'"),
        ({"methods": "ridge,btma"}, "The first of methods must be one of"),
        ({"cluster": "carb", "resampling": "residual"}, "assumes independent rows"),
        ({"covariance": "jackknife"}, "needs clusters"),
        ({"covariance": "hac"}, "Set time"),
        ({"window": 20}, "Set time"),
        ({"serial": -1}, "serial must be"),
        ({"serial": 0, "cluster": "carb"}, "cannot go with cluster"),
        ({"serial": 1, "resampling": "residual"}, "assumes independent rows"),
    ],
)
def test_the_set_up_refuses_before_any_fit(values, message):
    defaults = dict.fromkeys(["path", "cluster", "sample_weight", "offset", "covariance"], "")
    defaults |= {"formula": "mpg ~ .", "methods": own_options.DEFAULT_METHODS, "family": "gaussian"}
    with pytest.raises(btma.BtmaError, match=message):
        own_options.set_up(**defaults | {"by": "term", "resampling": "pairs"} | values)


@pytest.mark.parametrize(
    ("family", "has_clusters", "chosen"),
    [
        ("gaussian", False, ["btma", "mma", "jma"]),
        ("gaussian", True, ["btma", "bms"]),
        ("poisson", False, ["btma", "saic", "sbic"]),
        ("binomial", True, ["btma", "bms"]),
    ],
)
def test_the_default_methods_suit_the_data(family, has_clusters, chosen):
    methods, notes = own_options.choose_methods(own_options.DEFAULT_METHODS, family, has_clusters)
    assert methods == chosen
    assert bool(notes) == (chosen != own_options.DEFAULT_METHODS)


def test_calibration_heeds_weights_and_keeps_equal_fits_together():
    fitted, y = np.repeat([0.25, 0.5], 4), np.array([0, 0, 0, 1, 0, 1, 1, 1])
    means = own_data.calibration(fitted, y, np.array([1, 1, 1, 1, 3, 1, 1, 1]), most=8)
    assert means.to_numpy().tolist() == [[0.25, 0.25], [0.5, 0.5]]


def test_the_guide_with_another_seed(rerun):
    text = rerun("guide", seed=1)
    assert "and no row has less" in text  # the two dummies of a category always tie
    assert "The prediction extrapolates" in text and "The fit has collapsed" not in text


def test_the_page_on_families_with_another_seed(rerun):
    text = rerun("models", seed=1)
    assert "the probability of a vote for Dole changes by +" in text
    assert "The library warns" not in text
