"""The chapter on reporting stays true on a rerun, and its check can fail."""

import numpy as np
import pytest

from btma_book import evidence
from btma_book.chapters import reporting

pytestmark = pytest.mark.slow


def made_up(ratio, seed=0, samples=200):
    """Runs in which the true error is 2, and the kinds report `ratio`, `ratio` and 0.2 times it."""
    rng = np.random.default_rng(seed)
    errors = 2 * rng.normal(size=(10, samples, 3))
    reported = 2 * np.array([ratio, ratio, 0.2])[:, None] * rng.uniform(0.8, 1.2, (samples, 3, 3))
    return {
        "error": errors[0],
        "squared_error": np.square(errors).mean(axis=0),
        "std_error": reported,
    }


@pytest.mark.parametrize(("ratio", "holds"), [(1.1, True), (0.5, False), (1.8, False), (1.5, None)])
def test_the_check_of_fairness(ratio, holds):
    (trial,) = reporting.fairness([made_up(ratio)])
    assert trial.finding[1] is holds and trial.controls[0].holds is False


def test_a_ratio_has_its_true_monte_carlo_error():
    found = [evidence.mean(reporting.ratios(made_up(1.1, seed))[:, 0, 0]) for seed in range(300)]
    values, errors = np.array(found).T
    assert values.mean() == pytest.approx(1.1, abs=0.01)
    assert errors.mean() == pytest.approx(values.std(), rel=0.15)


def test_a_list_of_one_and_three_samples_give_no_verdict(rerun):
    text = rerun("reporting", slopes=2, n_draws=2, study_draws=2, replications=3)
    assert text.count("3 samples are too few to tell") == 2
    assert "times at" not in text and "clearly" not in text


def test_only_strong_slopes_are_covered_well_enough(rerun):
    text = rerun("reporting", slopes="100,50", n_draws=5, study_draws=30, replications=10)
    assert "at none of these 8 points" in text
