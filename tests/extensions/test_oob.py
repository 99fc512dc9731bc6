import literal_oob
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import LassoCV, RidgeCV

import btma
from btma.extensions.oob import walks
from btma.fast import walk as kernel


def sample(n, k, seed=0, signal=1.0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, k)) + rng.standard_normal((n, 1)) / 2
    X[:, 0] = 1
    return X, signal * X @ (1 / np.arange(1, k + 1)) + rng.standard_normal(n)


def oob(X, y, **options):
    return btma.fit_arrays(X, y, **{"method": "oob", "n_resamples": 60, "seed": 0} | options)


@pytest.fixture
def draws(monkeypatch):
    seen, real = [], walks.draws
    monkeypatch.setattr(walks, "draws", lambda *a: seen.extend(new := list(real(*a))) or new)
    return seen


def agree(fit, literal, kept):
    params, weights, inclusion, errors = literal
    assert_allclose(fit.params, params, rtol=1e-5, atol=1e-6)
    assert_allclose(fit.weights, weights, atol=1e-5)
    assert_allclose(fit.tidy()["inclusion"], [1] * kept + [*inclusion], atol=1e-5)
    assert fit.oob_error == pytest.approx(np.mean(errors**2), rel=1e-6)
    table = fit.predict(interval="prediction", level=0.8)
    half = np.sort(np.abs(errors))[-(-4 * (len(errors) + 1) // 5) - 1]
    assert_allclose(table.upper - table.prediction, half, rtol=1e-5)
    assert_allclose(table.prediction - table.lower, half, rtol=1e-5)


@pytest.mark.parametrize(
    ("n", "k", "options"),
    [
        (30, 7, {}),
        (20, 16, {}),
        (14, 40, {}),  # so wide that the cross-products are never formed
        (30, 7, {"keep": [0, 1, 2]}),
        (30, 7, {"keep": []}),
        (30, 7, {"max_size": 2}),
        (30, 7, {"order": "given"}),
        (700, 3, {}),  # several blocks of rows
    ],
)
def test_it_equals_the_literal_version(n, k, options, draws):
    X, y = sample(n, k)
    fit = oob(X, y, n_resamples=24, **options)
    kept = len(options.get("keep", [0]))
    terms = [[j] for j in range(k - kept)]
    how = {
        "with_ridge": "max_size" not in options,
        "greeds": [None] * 3 if "order" in options else literal_oob.GREEDS,
    }
    assert len(draws) == 24
    agree(fit, literal_oob.fit(X[:, :kept], X[:, kept:], y, terms, draws, **how), kept)


def test_the_literal_version_rejects_another_greed(draws):
    X, y = sample(30, 7)
    fit, terms = oob(X, y, n_resamples=24), [[j] for j in range(6)]
    wrong = literal_oob.fit(X[:, :1], X[:, 1:], y, terms, draws, greeds=(1 / 8, 1 / 2, 1))
    with pytest.raises(AssertionError):
        agree(fit, wrong, 1)


@pytest.mark.parametrize(("keep", "extra"), [(False, 0), (True, 0), (False, 45)])
def test_with_rare_categories_and_a_copy_it_equals_the_literal_version(keep, extra, draws):
    X, y = sample(26, 4 + extra)
    frame = pd.DataFrame(X[:, 1:]).add_prefix("x").assign(copy=2 * X[:, 1])
    frame.insert(0, "g", [*"a" * 12, *"b" * 9, *"ccdde"])
    frame.insert(1, "h", [*"uvw" * 9][:26])
    y = y + 2 * (frame.g == "b").to_numpy()
    options = {"method": "oob", "n_resamples": 24, "seed": 1, "keep": ["g"] * keep}
    fit = btma.fit("y ~ .", frame.assign(y=y), **options)

    dummies = pd.get_dummies(frame[["g", "h"]], drop_first=True, dtype=float)
    design = np.column_stack([np.ones(26), dummies, frame.iloc[:, 2:]])
    kept = 5 if keep else 1
    terms = [[1, 2, 3, 4], [5, 6], *([j] for j in range(7, design.shape[1]))][keep:]
    terms = [[j - kept for j in term] for term in terms]
    agree(fit, literal_oob.fit(design[:, :kept], design[:, kept:], y, terms, draws), kept)


def test_a_step_draws_terms_by_their_smoothed_aic_weights():
    gains, sizes = np.array([1.0, 4.0, 6.0, 9.0, 5.0]), np.array([1, 1, 3, 5, 0])
    for _, greed, _ in walks.STYLES:
        kernel._odds(odds := gains.copy(), 20.0, sizes, 4, 13, greed, np.empty(5))
        expected = np.exp(-greed * (13 * np.log(20 - gains) + 2 * sizes) / 2) * [1, 1, 1, 0, 0]
        assert_allclose(odds / odds.sum(), expected / expected.sum())
        drawn = [kernel._draw(odds, u) for u in np.arange(0, 1, 1e-3)]
        assert_allclose(np.bincount(drawn, minlength=5) / 1000, odds / odds.sum(), atol=2e-3)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(8, 40), st.integers(2, 50))
def test_units_and_origins_do_not_matter(seed, n, k):
    X, y = sample(n, k, seed)
    rng = np.random.default_rng(seed)
    moved = (X + rng.normal(size=k) * 50 * (np.arange(k) > 0)) * 10 ** rng.uniform(-60, 60, k)
    unit = -(10 ** rng.uniform(-60, 60))
    first, second = oob(X, y), oob(moved, unit * (y + 100))
    assert_allclose(second.predict() / unit - 100, first.predict(), atol=1e-5)
    assert_allclose(second.weights, first.weights, atol=1e-4)
    assert (first.weights >= 0).all()
    assert first.weights.sum() == pytest.approx(1)
    assert first.resid.sum() == pytest.approx(0, abs=1e-9)


def test_the_out_of_bag_error_sees_what_choosing_costs():
    """On noise, a selection that saw the rows that score it would claim to explain them."""
    claimed, leaky = [], []
    for seed in range(12):
        X, y = sample(40, 120, seed, signal=0)
        claimed.append(oob(X, y, n_resamples=150).oob_error / y.var())
        best = np.argsort([-abs(np.corrcoef(x, y)[0, 1]) for x in X.T[1:]])[:8] + 1
        leaky.append(oob(X[:, [0, *best]], y, n_resamples=150).oob_error / y.var())
    assert np.mean(claimed) > 0.95
    assert np.mean(leaky) < 0.85


def test_the_interval_covers_new_rows_with_skewed_errors():
    covered = []
    for seed in range(80):
        X, _ = sample(240, 50, seed)
        y = X[:, 1] + X[:, 2] + np.random.default_rng(seed).exponential(size=240)
        table = oob(X[:40], y[:40], n_resamples=150).predict(
            X[40:], interval="prediction", level=0.9
        )
        covered.append(np.mean((table.lower <= y[40:]) & (y[40:] <= table.upper)))
    assert 0.88 < np.mean(covered) < 0.93


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(("n", "k", "active"), [(100, 150, 3), (50, 30, 29)])
def test_it_keeps_up_with_the_better_of_ridge_and_the_lasso(n, k, active):
    errors = []
    for seed in range(6):
        X, noise = sample(n + 300, k, seed, signal=0)
        y = X[:, 1 : active + 1] @ (1.5 * (-1) ** np.arange(active)) + noise
        fits = oob(X[:n], y[:n], n_resamples=300), RidgeCV().fit(X[:n], y[:n])
        fits += (LassoCV().fit(X[:n], y[:n]),)
        errors.append([np.mean((fit.predict(X[n:]) - y[n:]) ** 2) for fit in fits])
    ours, *theirs = np.mean(errors, axis=0)
    assert ours < 1.1 * min(theirs)
