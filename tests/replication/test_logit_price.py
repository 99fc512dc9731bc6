"""The helpers of the chapter on logit and Poisson averaging."""

import numpy as np
import pytest

from btma_book.by_hand import library_ridge
from btma_book.chapters import families as chapter


def test_the_penalty_matrix_is_the_stated_penalty_for_uncorrelated_columns():
    rng = np.random.default_rng(0)
    basis = np.linalg.qr(np.column_stack([np.ones(60), rng.standard_normal((60, 3))])).Q
    X = np.column_stack([np.ones(60), basis[:, 1:] * [5, 10, 20] + [1, 2, 3]])
    y, beta = rng.binomial(1, 0.5, 60).astype(float), rng.standard_normal(4)
    scaled = beta[1:] * X[:, 1:].std(axis=0)
    stated = library_ridge(X, y, "binomial") * (
        scaled @ scaled / 1.02 + np.mean(X @ beta) ** 2 / 50
    )
    assert beta @ chapter.penalty_matrix(X, y) @ beta == pytest.approx(stated)


def test_the_check_of_the_price_passes_only_the_right_formula():
    excess = 4 * np.random.default_rng(0).chisquare(3, 1000)
    assert chapter.price_trial(excess, {"right": 12, "half": 6, "twice": 24}).passed
    assert chapter.price_trial(excess, {"half": 6, "right": 12}).subject.holds is False
