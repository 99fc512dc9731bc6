"""Each quick path gives what the plain one does."""

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import RidgeCV
from threadpoolctl import threadpool_limits

import btma
from btma.core import draws, simplex, ties
from btma.extensions import baselines, lasso
from btma.extensions.clusters import folds_of
from btma.fast import moments, wide


@given(st.integers(0, 10**6), st.integers(1, 90), st.integers(1, 13), st.integers(1, 40))
def test_the_moments_are_the_resamples_cross_products(seed, n, k, count):
    rng = np.random.default_rng(seed)
    basis, responses = rng.normal(size=(k, n)), rng.normal(size=(2, n))
    blocks = list(draws.draw_counts(rng, n, int(rng.integers(1, 3 * n + 1)), True, count, 37))
    tiles, found = moments.add_up(basis, responses, blocks)
    columns = tiles.swapaxes(1, 2).reshape(-1, tiles.shape[1])
    assert found == count
    assert not columns[count:].any()
    for ours, c in zip(columns, np.hstack([each for _, each in blocks]), strict=False):
        cross = [np.append(basis @ (c * y), c @ y**2) for y in responses]
        gram = ((basis * c) @ basis.T)[np.tril_indices(k)]
        assert_allclose(ours, np.concatenate([gram, *cross]), atol=1e-10)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "bagging"},
        {"method": "subsampling", "m": 25},
        {"on_singular": "original"},
        {"on_singular": "original", "m": 3},
        {"max_size": 2, "order": "forward"},
        {"cluster": np.arange(40) // 2},
        {"m": 10**6},
    ],
)
@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
def test_the_path_for_many_columns_agrees_with_that_for_few(options, monkeypatch):
    X, y = literal.example()
    X[:, 2] = np.arange(40) < 2  # so that many resamples are singular
    options = {"order": "given", "n_resamples": 70, "seed": 0} | options
    few = btma.fit_arrays(X, y, **options)
    monkeypatch.setattr(wide, "LEAST_COLUMNS", 1)
    monkeypatch.setattr(wide, "_FITS", 200)
    monkeypatch.delattr(moments, "add_up")
    many = btma.fit_arrays(X, y, **options)
    assert_allclose(many.params, few.params, atol=1e-9)
    assert many.n_rejected == few.n_rejected


def test_many_columns_equal_the_literal_loop_on_any_number_of_threads(drawn):
    X, y = literal.example(n=400, k=wide.LEAST_COLUMNS + 5)
    models = [list(range(size)) for size in (3, 20, 60, X.shape[1])]
    fits = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits.append(btma.fit_arrays(X, y, candidates=models, m=300, n_resamples=20, seed=0))
    assert_allclose(fits[0].params, literal.fit("btma", X, y, models, drawn[:20])[1], atol=1e-8)
    assert_allclose(fits[0].params, fits[1].params, atol=1e-13)


@given(st.integers(0, 10**6), st.integers(2, 40), st.sampled_from([0.1, 1, 10]))
def test_pivoting_solves_a_definite_program_as_quadprog_does(seed, size, shift):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(size, 2 * size)) + shift * rng.normal(size=2 * size)
    points[0] *= 0.9  # often the best corner, which may yet get no weight
    _, others, *program = simplex._from_best_corner(points @ points.T, np.zeros(size))
    x = np.empty(len(others))
    assert simplex._by_pivoting(*program, x)
    assert_allclose(x, simplex._quadprog(*program)[0] if len(x) else [], atol=1e-9)


def test_the_best_corner_can_end_with_no_weight():
    points = np.array([[0.0, 1.0, 0.0], [3.0, 0.1, 0.1], [-3.0, 0.1, 0.1]])
    weights = simplex.minimise(points @ points.T)
    assert_allclose(weights, [0, 0.5, 0.5], atol=1e-12)
    assert weights[0] == 0


def test_ties_go_to_the_first_whatever_the_rounding():
    values = np.array([2.0, 1 + 1e-15, 1.0])
    assert ties.first_minimum(values) == ties.first_maximum(-values, 0.0) == 1
    assert simplex._from_best_corner(np.zeros((3, 3)), values)[0] == 1
    assert ties.first_minimum(np.array([1 + 1e-9, 1.0])) == 1


def standardised(seed, n, k):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, k)) + rng.normal(size=(n, 1)) * rng.integers(3)
    y = X[:, :3].sum(axis=1) * rng.integers(2) + rng.normal(size=n)
    splits = [(np.delete(np.arange(n), held), held) for held in folds_of(rng, n, 5, None)]
    return baselines.standardise(X, X)[0], (y - y.mean()) / y.std(), splits


@given(st.integers(0, 10**6), st.integers(8, 60), st.integers(1, 30), st.booleans())
def test_the_lasso_is_scikit_learns(seed, n, k, intercept):
    problem = standardised(seed, n, k)
    assert_allclose(
        lasso.slopes(*problem, intercept), lasso.by_library(*problem, intercept), atol=1e-6
    )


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
