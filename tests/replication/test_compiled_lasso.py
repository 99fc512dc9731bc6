from hypothesis import given
from hypothesis import strategies as st
from literal import standardised
from numpy.testing import assert_allclose

from btma.extensions import baselines
from btma_book import compiled_lasso as lasso


@given(st.integers(0, 10**6), st.integers(8, 60), st.integers(1, 30), st.booleans())
def test_the_lasso_is_scikit_learns(seed, n, k, intercept):
    problem = standardised(seed, n, k)
    library = baselines.tuned_lasso
    assert_allclose(lasso.tuned_lasso(*problem, intercept), library(*problem, intercept), atol=1e-6)


def test_the_lassos_own_path_serves_unless_columns_tie():
    X, y, splits = standardised(0, 40, 12)
    assert lasso._by_own_path(X, y, splits, True) is not None
    X[:, 5] = X[:, 0]
    assert lasso._by_own_path(X, y, splits, True) is None
