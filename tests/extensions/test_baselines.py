import inspect

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import RidgeCV

from btma.extensions import baselines
from btma.extensions.dependence import INDEPENDENT
from btma.fast import lasso


def standardised(seed, n, k):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, k)) + rng.normal(size=(n, 1)) * rng.integers(3)
    y = X[:, :3].sum(axis=1) * rng.integers(2) + rng.normal(size=n)
    splits = [(np.delete(np.arange(n), held), held) for held in INDEPENDENT.folds(rng, n, 5)]
    return baselines.standardise(X, X)[0], (y - y.mean()) / y.std(), splits


@given(st.integers(0, 10**6), st.integers(8, 60), st.integers(1, 30), st.booleans())
def test_the_lasso_is_scikit_learns(seed, n, k, intercept):
    problem = standardised(seed, n, k)
    library = inspect.unwrap(baselines.tuned_lasso)
    assert_allclose(lasso.tuned_lasso(*problem, intercept), library(*problem, intercept), atol=1e-6)


def test_the_lassos_own_path_serves_unless_columns_tie():
    X, y, splits = standardised(0, 40, 12)
    assert lasso._by_own_path(X, y, splits, True) is not None
    X[:, 5] = X[:, 0]
    assert lasso._by_own_path(X, y, splits, True) is None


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
