import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import btma
from btma_book.chapters import contest as chapter
from btma_book.studies import contest, growth


def test_ratios_and_scores_equal_their_definition():
    rng = np.random.default_rng(0)
    errors = rng.lognormal(0, 0.3, size=(400, 3, 7)) * rng.uniform(1, 3, size=(3, 7))

    def literal(errors):
        means = errors.mean(axis=0)
        return means / np.minimum(means[:, [4]], means[:, [5]])

    assert contest.LABELS[4:6] == ("Ridge", "Lasso")
    assert_allclose(chapter.ratios(errors).mean(axis=0), literal(errors))
    score = chapter.score(chapter.ratios(errors)[..., 0])
    assert score.value == pytest.approx(stats.gmean(literal(errors)[:, 0]))
    again = [stats.gmean(literal(rng.choice(errors, 400))[:, 0]) for _ in range(500)]
    assert score.se == pytest.approx(np.std(again), rel=0.15)


def test_the_error_between_sets_is_that_of_resampling_the_sets():
    rng = np.random.default_rng(0)
    ratios = rng.lognormal(0.5, 0.2, size=60)
    again = stats.gmean(rng.choice(ratios, (2000, 60)), axis=1)
    expected = stats.gmean(ratios), again.std()
    assert chapter.across_sets(ratios) == pytest.approx(expected, rel=0.06)


def test_no_method_sees_the_test_rows():
    X, y = contest.arrays("Savings")
    spoilt = y.copy()
    test = np.random.default_rng(0).permutation(len(y))[contest.training_rows(len(y)) :]
    errors = []
    for shift in (-50, 0, 50):
        spoilt[test] = y[test] + shift
        errors.append(contest._one(np.random.default_rng(0), X, spoilt, 60)[0])
    # If the predictions do not move, the error is exactly a parabola in the shift.
    assert_allclose(errors[0] - 2 * errors[1] + errors[2], 2 * 50**2)


def test_the_stored_bayesian_probabilities_are_those_of_the_stated_model():
    """A short Gibbs sampler, written from the g-prior's marginal likelihood."""
    data, stored = btma.datasets.load_growth(), growth.bayesian()
    Z = (data - data.mean()) / data.std()
    y, X = Z.pop("y").to_numpy(), Z[stored.index].to_numpy()
    gram, with_y, g = X.T @ X, X.T @ y, 41**2

    def log_marginal(held):
        explained = with_y[held] @ np.linalg.solve(gram[held][:, held], with_y[held])
        return -held.sum() / 2 * np.log1p(g) - 71 / 2 * np.log(y @ y - g / (1 + g) * explained)

    rng, held, total = np.random.default_rng(0), np.zeros(41, dtype=bool), np.zeros(41)
    now = log_marginal(held)
    for _ in range(2500):
        for j, noise in enumerate(rng.logistic(size=41)):
            held[j] ^= True
            if (other := log_marginal(held)) - now > noise:
                now = other
            else:
                held[j] ^= True
        total += held
    assert_allclose(total / 2500, stored["probability"], atol=0.1)


@pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
def test_a_category_with_no_training_row_is_scored_for_every_method():
    rng = np.random.default_rng(0)
    X, y = np.column_stack([np.ones(50), rng.normal(size=(50, 3))]), rng.normal(size=50)
    X[:, 3] = np.arange(50) == np.random.default_rng(1).permutation(50)[-1]  # a test row
    errors, covered = contest._one(np.random.default_rng(1), X, y, 30)
    assert np.isfinite(errors).all() and covered >= 0.6
