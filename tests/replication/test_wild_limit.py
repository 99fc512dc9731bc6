"""The wild limit law: its design's moments, its formula, and its check."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import btma
from btma.core import algorithm_2
from btma.extensions.exact import Exact, wild_penalty
from btma_book import evidence
from btma_book.chapters import residual_wild
from btma_book.runner import Runs
from btma_book.studies import wild_limit
from btma_book.studies.wild_limit import BETA, CORRECT, PRICE, XI, Q


def test_the_design_has_the_stated_moments():
    X, e = wild_limit.draw(np.random.default_rng(0), 100_000)
    products = X[:, :, None] * X[:, None]
    for samples, moment in (products, Q), (products * e[:, None, None] ** 2, XI), (e**2, 1):
        gaps = np.abs(samples.mean(axis=0) - moment)
        assert (gaps <= 4 * evidence.standard_error(samples) + 1e-12).all()


def test_the_laws_are_those_that_the_library_simulates():
    papers = btma.simulate_limit(Q, CORRECT, score_covariance=XI, n_draws=50, seed=0)
    laws = np.array([wild_limit.limits(Z) for Z in papers.scores])
    assert_allclose(laws[:, 1], papers.coefficients, atol=1e-6)

    # The library works in orthonormal coordinates, and by isotonic regression.
    whiten = np.linalg.inv(np.linalg.cholesky(Q))
    penalty = wild_penalty(CORRECT, 1.0, whiten @ XI @ whiten.T, PRICE)
    wild = algorithm_2.solve_draws(papers.scores @ whiten.T, CORRECT, penalty)
    assert_allclose(laws[:, 0], wild.coefficients @ whiten, atol=1e-6)


@pytest.mark.parametrize("n", [10, 30, 1000])
def test_the_underfitted_weight_obeys_the_proofs_bound_in_every_sample(n):
    rng, p = np.random.default_rng(n), CORRECT[0]
    for _ in range(20):
        X, e = wild_limit.draw(rng, n)
        y, U = X @ BETA + e, np.linalg.qr(X).Q
        g = U.T @ y
        v = (y - U @ g) ** 2 / (1 - np.sum(U**2, axis=1)) @ U**2
        weights = btma.fit_arrays(X, y, order="given", resampling="wild").weights.to_numpy()
        assert weights[: p - 1].sum() <= 2 * PRICE * v[:p].sum() / g[p - 1] ** 2


def test_the_check_passes_the_wild_bootstrap_and_fails_the_residual_one(monkeypatch):
    def trial():
        rng, sizes = np.random.default_rng(0), [1600, 6400, 25_600]
        gaps = [wild_limit.wild_gaps(rng, sizes, 2)["wild"] for _ in range(60)]
        return residual_wild.limit_trial(Runs({"wild": np.array(gaps)}, 0.0), sizes)

    assert trial().passed
    monkeypatch.setattr(wild_limit, "Exact", lambda models, _: Exact(models, "residual"))
    assert trial().subject.holds is False
