"""The runs that follow the paper's text to the letter, against independent calculations."""

import numpy as np
import pytest
import statsmodels.api as sm

import btma
from btma.core.least_squares import Design
from btma_book.studies import applications, coverage, rescaled_splits


def test_rescaling_on_the_training_rows_changes_only_the_unit(crime):
    X, y = crime.drop(columns="y").to_numpy(float), crime.y.to_numpy(float)
    rescaled = rescaled_splits.rescaled_errors(np.random.default_rng(0), X, y, [33], 20)["errors"]
    leaky = applications.split_errors(np.random.default_rng(0), X, y, [33], 20)["leaky"]
    train = np.random.default_rng(0).permutation(47)[:33]
    assert rescaled * y[train].var(ddof=1) == pytest.approx(leaky * y.var(ddof=1))


def test_a_training_size_that_leaves_no_test_row_is_refused(crime):
    X, y = crime.drop(columns="y").to_numpy(float), crime.y.to_numpy(float)
    with pytest.raises(btma.OptionError, match="47 training rows"):
        rescaled_splits.rescaled_errors(np.random.default_rng(0), X, y, [47], 20)


def test_the_printed_intervals_are_the_librarys_with_bic_and_hc0():
    found = coverage.tables(np.random.default_rng(0), [40], [1.0], 0.5, 0.95, 20, 20_000)
    rng = np.random.default_rng(0)
    X = coverage.regressors(rng, 40)
    y = (coverage.cases(0.5) @ X.T + rng.standard_normal((2, 40)))[0]
    lengths = found["printed_length"][0, 0, 0]
    for j, method in enumerate(["mma", "jma"]):
        fit = btma.fit_arrays(X, y, method=method, order="given", keep=[0, 1])
        options = {"underfitted": "bic", "covariance": "hc0", "n_draws": 20_000, "seed": 1}
        bounds = fit.conf_int(0.95, "simulation", **options).to_numpy()[coverage.REPORTED]
        assert lengths[:, j] == pytest.approx(np.ptp(bounds, axis=1), rel=0.04)
    assert (lengths[:, 2] == found["variant_length"][0, 0, 0, :, 0]).all()


def test_the_control_for_prediction_is_the_interval_for_the_mean():
    rng = np.random.default_rng(0)
    X, new, y = coverage.regressors(rng, 30), coverage.regressors(rng, 3), rng.normal(size=30)
    (bounds,) = coverage._for_the_mean(Design.decompose(X, y, range(10)), new, 0.9)
    assert bounds == pytest.approx(sm.OLS(y, X).fit().get_prediction(new).conf_int(alpha=0.1))
