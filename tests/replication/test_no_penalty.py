"""The weights with no penalty, and the design that tells them from BTMA's."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma_book import evidence
from btma_book.chapters import theorem_2
from btma_book.runner import Runs
from btma_book.studies import optimality, small_bias, theory


def test_the_weights_minimise_the_rss():
    rng = np.random.default_rng(0)
    X, members = theory.bounded(rng, 80, 5), [[0, 1], [0, 2], [0, 3, 4]]
    y = X @ [1, 1, 0.8, 0.5, 0.5] + rng.standard_normal(80)
    fits = np.column_stack([X[:, c] @ np.linalg.lstsq(X[:, c], y)[0] for c in members])
    expected = optimize.minimize(
        lambda w: np.mean((y - fits @ w) ** 2),
        np.full(3, 1 / 3),
        bounds=[(0, 1)] * 3,
        constraints=optimize.LinearConstraint(np.ones(3), 1, 1),
        tol=1e-12,
    )
    (found,) = optimality.unpenalised(Models(Design.decompose(X, y, range(5)), members))
    assert_allclose(found, expected.x, atol=1e-5)


def test_slightly_wrong_candidates_keep_a_bounded_risk_and_need_the_penalty():
    rng, sizes = np.random.default_rng(0), [200, 400, 800]
    each = [small_bias.slightly_wrong(rng, sizes, 100) for _ in range(100)]
    runs = Runs({name: np.array([one[name] for one in each]) for name in each[0]}, 0.0)
    # A squared bias of 4, plus 1 for each of two columns, or of all five.
    assert_allclose(runs["risk"].mean(axis=0), 6, atol=0.2)
    largest = evidence.mean(runs["unpenalised"].mean(axis=1))
    assert abs(largest.value - 9) < 3 * largest.se
    assert (runs["btma"] >= runs["oracle"] - 1e-9).all()
    assert evidence.mean((runs["btma"] / runs["oracle"])[:, -1]).above(1.1)
    assert theorem_2.penalty_trial(runs, sizes, 100).passed
