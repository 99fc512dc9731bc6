import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from literal import standardised
from numpy.testing import assert_allclose
from sklearn.linear_model import RidgeCV

from btma.extensions import baselines


@given(st.integers(0, 10**6), st.integers(5, 60), st.integers(1, 80))
def test_ridge_is_scikit_learns(seed, n, k):
    X, y, _ = standardised(seed, n, k)
    theirs = RidgeCV(n * np.logspace(-5, 2, 22)).fit(X, y).coef_
    assert_allclose(baselines._ridge(X, y), theirs, atol=1e-7)


@pytest.mark.parametrize("has_lone_row", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_faint_ridge_is_that_of_leaving_each_row_out(seed, has_lone_row):
    rng, n = np.random.default_rng(seed), 40
    year = rng.integers(1990, 2020, n).astype(float)
    X = np.column_stack([year, year**2, *[np.arange(n) == 3] * has_lone_row])
    X, y = baselines.standardise(X, X)[0], (year - 2005) ** 2 / 20 + rng.normal(size=n)
    y -= y.mean()

    def slopes(rows, penalty):
        stacked = np.vstack([X[rows] - X[rows].mean(axis=0), penalty**0.5 * np.eye(X.shape[1])])
        return np.linalg.lstsq(stacked, np.r_[y[rows] - y[rows].mean(), np.zeros(X.shape[1])])[0]

    def error(i, penalty):
        rest = np.arange(n) != i
        return y[i] - y[rest].mean() - (X[i] - X[rest].mean(axis=0)) @ slopes(rest, penalty)

    best = min(n * np.logspace(-16, -5, 34), key=lambda p: sum(error(i, p) ** 2 for i in range(n)))
    assert_allclose(X @ baselines._ridge(X, y), X @ slopes(slice(None), best), atol=1e-4)
