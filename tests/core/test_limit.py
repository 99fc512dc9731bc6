import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma


@pytest.mark.parametrize("method", ["btma", "mma", "jma"])
@given(st.integers(0, 10**6), st.sets(st.integers(1, 8), min_size=1), st.floats(0.2, 5))
def test_the_batch_solver_equals_quadprog(method, seed, sizes, n_over_m):
    X, y = literal.example(n=60, k=8, seed=seed)
    Q, Xi, sizes = X.T @ X / 60, (X.T * y**2) @ X / 60, sorted(sizes)
    draws = btma.simulate_limit(
        Q,
        sizes,
        sigma2=2.5,
        score_covariance=Xi,
        method=method,
        n_over_m=n_over_m,
        n_draws=8,
        seed=seed,
    )
    for weights, coefficients, Z in zip(*draws, strict=True):
        expected = literal.limit_draw(method, Q, Xi, sizes, 2.5, n_over_m, Z)
        assert_allclose(weights, expected[0], rtol=0, atol=1e-8)
        assert_allclose(coefficients, expected[1], rtol=0, atol=1e-8)


def test_scores_have_the_stated_covariance():
    Q, Xi = np.array([[1, 0.5], [0.5, 2]]), np.array([[2, -0.4], [-0.4, 1]])
    own = btma.simulate_limit(Q, [1, 2], score_covariance=Xi, n_draws=200_000, seed=0)
    default = btma.simulate_limit(Q, [2], sigma2=0.5, n_draws=200_000, seed=0)
    assert_allclose(np.cov(own.scores.T), Xi, atol=0.03)
    assert_allclose(np.cov(default.coefficients.T), 0.5 * np.linalg.inv(Q), atol=0.01)


@pytest.mark.parametrize(
    ("Q", "sizes", "options", "message"),
    [
        (np.eye(3), [2, 2], {}, "sizes must increase"),
        (np.eye(3), [4], {}, "at most 3"),
        (np.ones((3, 3)), [2], {}, "positive definite"),
        (np.triu(np.ones((3, 3))), [2], {}, "symmetric"),
        (np.eye(3), [2], {"score_covariance": -np.eye(3)}, "semi-definite"),
        (np.eye(3), [2], {"score_covariance": np.eye(2)}, "3 × 3"),
        (np.eye(3), [2], {"method": "aic"}, "'btma', 'mma', 'jma'"),
        (np.eye(3), [2], {"sigma2": 0}, "positive"),
    ],
)
def test_bad_input(Q, sizes, options, message):
    with pytest.raises(btma.OptionError, match=message):
        btma.simulate_limit(Q, sizes, **options)
