import literal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma
from btma_book.by_hand import library_resamples, library_scores

MODELS = [[0], [0, 1], [0, 1, 2], [0, 1, 2, 3]]


@settings(max_examples=20, deadline=None, derandomize=True)
@pytest.mark.filterwarnings("ignore:The fit has collapsed")  # as a few tiny resamples may
@given(
    st.sampled_from([12, 40, 2500]),
    st.sampled_from([6, 11]),
    st.sampled_from([3, 520]),
    st.sampled_from(["btma", "subsampling"]),
    st.integers(0, 99),
)
def test_the_resamples_are_those_of_the_library(n, m, count, method, seed):
    X, y = literal.example(n, 4, seed)
    X[:, 3] = np.arange(n) % 4 == 0  # often left out, so that resamples are drawn again
    resamples = library_resamples(X, m, count, seed, replace=method == "btma")
    options = {"order": "given", "resampling": "pairs", "m": m, "n_resamples": count}
    fit = btma.fit_arrays(X, y, method=method, seed=seed, **options)
    assert resamples.shape == (count, m)
    assert_allclose(literal.fit(method, X, y, MODELS, resamples)[0], fit.weights, atol=1e-6)


def test_another_seeds_resamples_do_not_match():
    X, y = literal.example(40, 4)
    weights, _ = literal.fit("btma", X, y, MODELS, library_resamples(X, 20, 500, 1))
    assert np.abs(weights - btma.fit_arrays(X, y, order="given", seed=0).weights).max() > 1e-4


@pytest.mark.parametrize("covariance", ["hc0", "homoskedastic"])
def test_the_scores_have_the_estimated_covariance(covariance):
    X, y = literal.example()
    squares = (y - X @ literal.ols(X, y, list(range(5)))) ** 2
    variances = squares if covariance == "hc0" else squares.sum() / 35
    scores = library_scores(X, y, 200_000, 0, covariance)
    assert_allclose(np.cov(scores.T), (X.T * variances) @ X / 40, atol=0.03)
