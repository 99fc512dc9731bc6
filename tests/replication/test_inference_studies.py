"""The studies behind the cross term and Theorems 4 and 5, against independent computations."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import btma
from btma_book import evidence
from btma_book.chapters import cross_term, theorem_4, theorem_5
from btma_book.runner import Runs
from btma_book.studies import limit_law, refit_bias, theory


def run(study, replications, *parameters):
    """Not by the runner, whose cache would not know of a patched library."""
    rng = np.random.default_rng(0)
    each = [study(rng, *parameters) for _ in range(replications)]
    return Runs({name: np.array([one[name] for one in each]) for name in each[0]}, 0.0)


def test_over_every_resample_the_control_variate_gives_the_exact_bias():
    n, m = 6, 4
    X = np.column_stack([np.ones(n), [-2.0, -1, 0, 0.5, 1, 3]])
    y, every = X[:, 1] ** 3, np.array(list(itertools.product(range(n), repeat=m)))
    moments = X[every].mT @ X[every] / m
    kept = np.linalg.eigvalsh(moments)[:, 0] >= 0.3
    refits = [np.linalg.lstsq(X[rows], y[rows])[0] for rows in every[kept]]
    exact = np.mean(refits, axis=0) - np.linalg.lstsq(X, y)[0]

    shares = np.array([np.bincount(rows, minlength=n) for rows in every]) / m
    change, first_order = refit_bias.changes(X, y, shares, moments, kept)
    assert_allclose(refit_bias.mean_change(change, first_order, kept), exact)
    # Discarding moves the first-order term's mean, which is why the proof must bound it.
    assert np.abs(first_order[kept].mean(axis=0)).max() > 0.01


def test_the_bias_and_the_underfitted_cross_term_have_their_limits():
    """m·b tends to −E[x³ · cubic], by the remainder's leading term, and K₁₂ to −2n·b."""
    limit = math.sqrt(27 * 7) * 2 / 35
    runs = run(refit_bias.cross_terms, 30, [400], 300)
    assert evidence.mean(200 * runs["bias"][:, 0]).within(-limit, 0.1)
    assert evidence.mean(runs["underfitted"][:, 0]).within(4 * limit, 0.4)


def test_the_correlated_design_has_the_limit_that_the_library_simulates():
    Q = limit_law.MIXING.T @ limit_law.MIXING
    assert_allclose([Q[2, 3], *Q.diagonal()], [limit_law.CORRELATION, 1, 1, 1, 1, 1])
    draws = btma.simulate_limit(Q, [3, 4, 5], n_draws=50, seed=0)
    exact = Runs({"error": draws.coefficients[:, None], "score": draws.scores[:, None]}, 0.0)
    right, *wrong = theorem_5._third_gaps(exact).values()
    assert right.max() < 1e-6
    assert min(each.mean() for each in wrong) > 0.1


@pytest.mark.slow
def test_the_checks_of_the_cross_term_reject_their_controls():
    sizes = [50, 100, 200, 400]
    trials = cross_term.trials(run(refit_bias.cross_terms, 100, sizes, 1000), sizes)
    assert [(trial.passed, trial.ours) for trial in trials] == [(True, True)] * 2


@pytest.mark.slow
def test_too_few_resamples_break_theorem_4():
    sizes = [100, 200, 400, 800]
    runs = run(theory.underfitted_weight, 20, sizes, 0.5, 50)
    few = run(limit_law.few_resamples, 200, sizes, 0.5, 2)
    assert evidence.log_slope(sizes, few["weight"]).within(-0.5, 0.2)
    rate, _ = theorem_4.trials(runs, sizes, 0.5, 50, few)
    assert [control.holds for control in rate.controls] == [False] * 3
