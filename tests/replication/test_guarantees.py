"""The two guarantees of the exact criteria, through the public interface and by other routes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma
from btma_book import runner
from btma_book.chapters import guarantees as chapter
from btma_book.studies import guarantees, prices


@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from(["residual", "wild"]), st.integers(6, 200))
def test_no_weights_beat_the_fit_by_more_than_the_bound(seed, resampling, m):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(20), rng.standard_t(3, (20, 3))])
    mu, e = X @ rng.normal(0, rng.lognormal(), 4) + X[:, 1] ** 2, X[:, 2] * rng.standard_cauchy(20)
    y, candidates = mu + e, [[0, 1], [0, 2], [0, 3]]
    fit = btma.fit_arrays(X, y, candidates=candidates, resampling=resampling, m=m)

    H = X @ np.linalg.pinv(X)
    squares, h = (y - H @ y) ** 2, H.diagonal()
    omega = squares / (1 - h) if resampling == "wild" else np.full(20, squares.sum() / 16)
    fits = np.array([X[:, c] @ np.linalg.lstsq(X[:, c], y)[0] for c in candidates])
    others = np.sum((rng.dirichlet([0.5] * 3, 500) @ fits - mu) ** 2, axis=1)
    bound = np.sum((H @ e) ** 2) + 20 / m * h @ omega
    assert np.sum((fit.predict(X) - mu) ** 2) <= others.min() + bound


def test_a_block_of_one_column_has_the_risk_of_the_limit_experiment():
    deltas = np.array([0.01, 1, 3])
    direct = prices.limit_risk(prices.at_price(2), deltas) - 1
    assert_allclose(guarantees.one_block_excess(deltas**2, 1, 2), direct, atol=1e-4)


def test_a_larger_block_has_the_simulated_risk():
    g = 1.5 + np.random.default_rng(0).standard_normal((400_000, 4))
    S = np.sum(g**2, axis=1, keepdims=True)
    excess = np.sum((g * S / (S + 8) - 1.5) ** 2 - (g - 1.5) ** 2, axis=1).mean()
    assert guarantees.one_block_excess(np.array([2.25]), 4, 2) == pytest.approx(excess, abs=0.02)


@pytest.mark.slow
def test_the_checks_pass_and_reject_their_controls():
    problems = runner.simulate(guarantees.awkward_problems, 60, 0, n=30, price=2.0)
    blocks = runner.simulate(guarantees.blocks, 100, 0, signals=[1.0, 4.0])
    trials = [*chapter.inequality_trials(problems), *chapter.dominance_trials(blocks)]
    assert [trial.passed for trial in trials] == [True] * 4
