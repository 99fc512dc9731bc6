"""A prediction far beyond the training rows draws a warning, and is not changed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import btma


@pytest.mark.parametrize(
    "options", [{}, {"method": "oob"}, {"sample_weight": "gear"}, {"family": "poisson"}]
)
def test_it_warns_just_beyond_ten_times_the_largest_leverage(options, mtcars):
    fit = btma.fit("carb ~ wt", mtcars, seed=0, **options)
    weights = mtcars.gear if "sample_weight" in options else np.ones(32)
    centre = np.average(mtcars.wt, weights=weights)
    variance = np.average((mtcars.wt - centre) ** 2, weights=weights)
    largest = 1 + ((mtcars.wt - centre) ** 2).max() / variance
    edge = np.sqrt((10 * largest - 1) * variance)
    new = pd.DataFrame({"wt": centre + edge * np.array([0.99, 1.01, np.nan, -1.01])}, list("abcd"))
    with pytest.warns(btma.BtmaWarning, match="2 of the new rows.*far beyond.*: 'b', 'd'[.]"):
        predicted = fit.predict(new)
    eta = fit.params["Intercept"] + fit.params["wt"] * new.wt
    assert_allclose(predicted, np.exp(eta) if "family" in options else eta)


def test_a_row_can_be_far_though_each_value_is_ordinary():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 1)) + rng.normal(size=(100, 2)) / 50
    model = btma.sklearn.ModelAveragingRegressor(random_state=0).fit(X, rng.normal(size=100))
    model.predict([[2, 2]])
    with pytest.warns(btma.BtmaWarning, match="far beyond the training rows: 1[.]"):
        model.predict([[1, 1], [1, -1]])


@pytest.mark.parametrize(("n", "k"), [(30, 2), (100, 10), (40, 30)])
def test_ordinary_new_rows_get_no_warning(n, k):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(n + 1000), rng.normal(size=(n + 1000, k - 1))])
    fit = btma.fit_arrays(X[:n], rng.normal(size=n), method="mma")
    assert np.isfinite(fit.predict(X[n:])).all()
