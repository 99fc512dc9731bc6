"""The chapters on curves, out-of-bag averaging, families and clusters stay true on a rerun.

Their fixed examples are dear, so most branches of their prose are tested on made-up results.
"""

import re

import numpy as np
import pytest
from matplotlib import pyplot as plt
from rerunning import first_cell

from btma.errors import OptionError
from btma_book import charts, page
from btma_book.chapters import clusters, contest, curves, families, out_of_bag
from btma_book.runner import Runs

pytestmark = pytest.mark.slow


@pytest.fixture
def said(monkeypatch):
    """A function that calls one of a chapter's, and returns the text that it shows."""
    shown = []
    monkeypatch.setattr(page, "display", lambda output: shown.append(output.data))
    monkeypatch.setattr(charts, "show", lambda **_: plt.close())

    def call(function, *arguments):
        shown.clear()
        function(*arguments)
        return "\n".join(shown)

    return call


def near(means, samples, spread=0.01):
    """Samples with exactly these means, each within about that share of its mean."""
    noise = np.random.default_rng(0).normal(0, spread, (samples, *np.shape(means)))
    return np.multiply(means, 1 + noise - noise.mean(axis=0))


def runs(**arrays):
    return Runs(arrays, 0.0)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("curves", {"sizes": "50,22"}, "Each of sizes .* at least 23"),
        ("curves", {"alpha": 0}, "alpha .* above 0 and at most 105"),
        ("curves", {"sigma": 0}, "sigma .* at least 1e-50"),
        ("curves", {"columns": 26}, "from 2 to 25"),
        ("out_of_bag", {"p": 2}, "p .* at least 3"),
        ("out_of_bag", {"n": 41}, "n .* at least 42"),
        ("out_of_bag", {"n_resamples": 9}, "at least 10"),
        ("contest", {"n_resamples": 11}, "at least 12"),
        ("contest", {"seed": 2**32}, "from 0 to 4,294,967,295"),
        ("growth", {"decoys": 0}, "decoys .* at least 1"),
        ("growth", {"n_resamples": 9}, "at least 10"),
        ("families", {"n": 11}, "n .* at least 12"),
        ("families", {"signals": "1,-1"}, "at least 0 and at most 40"),
        ("clusters", {"n_clusters": 2, "size": 5}, "size .* at least 6"),
        ("clusters", {"shares": 1.5}, "at least 0 and at most 1"),
        ("clusters", {"counts": 1}, "Each of counts .* at least 2"),
    ],
)
def test_a_value_out_of_range_is_refused(name, values, message):
    with pytest.raises(OptionError, match=message):
        first_cell(name, **values)


def test_curves_gives_no_advice_from_two_samples(rerun):
    text = rerun("curves", sizes=23, columns=2, n_resamples=1, replications=2)
    assert "too few to tell which method predicts best" in text
    assert "too few to tell which method to advise" in text
    assert not re.search("lowest|tied|lost to|safer|stop too soon|are close", text)


def test_curves_does_not_call_a_large_error_a_tie(rerun):
    values = {"sizes": "400,30", "alpha": 117, "sigma": 50, "columns": 25}
    text = rerun("curves", **values, n_resamples=10, replications=10)
    assert "At n = 400" in text
    assert "no clear win, loss or tie" in text
    assert "sharp peak" not in text


@pytest.mark.parametrize(("ratio", "outcome"), [(0.9, "won"), (1.01, "tied"), (1.1, "lost")])
def test_curves_advises_from_one_size(said, ratio, outcome):
    means = [1, 1, ratio, 1, 1, 1]
    known, real = runs(loss=near([means], 20)), runs(error=near([means, means], 20))
    text = said(curves.advice, known, real)
    assert f"the average {outcome}," in text
    assert "on average over n" not in text


@pytest.mark.parametrize(
    ("last", "words"), [(0.5, "So the candidates stop"), (0.999, "cannot tell"), (2, "useless")]
)
def test_the_candidates_stop_too_soon_only_if_the_last_is_clearly_best(said, last, words):
    made_up = runs(loss=near([[1] * 6], 20), candidates_50=near([*range(9, 0, -1), last], 20))
    assert words in said(curves.known, made_up, [50], 1.0)


def test_out_of_bag_gives_no_verdict_from_two_samples(rerun):
    text = rerun("out_of_bag", n=400, p=3, n_resamples=10, replications=2)
    assert "With one term," in text
    assert text.count("? too few to tell") == 2
    assert "too few to tell whether the estimate and the interval are right" in text
    assert "In this design" not in text
    assert "relevant columns, out-of-bag averaging **wins**" in text  # from samples of its own


@pytest.mark.parametrize(("theirs", "is_excused"), [(1.0, True), (2.0, False)])
def test_algorithm_1_is_said_to_predict_well_only_if_it_did(said, theirs, is_excused):
    names = "oob_claimed", "oob_true", "btma_true", "covered"
    made_up = runs(**dict(zip(names, near([1, 1, theirs, 0.9], 20).T, strict=True)))
    text = said(out_of_bag.whole_method, made_up)
    assert ("need not make Algorithm 1 predict badly" in text) is is_excused


def test_the_contest_counts_splits_and_not_replications(rerun):
    text = rerun("contest", n_resamples=12, replications=20)
    assert text.count("2 splits are too few to tell") == 3
    assert "set `replications` to at least 100" in text
    assert not re.search("clearly (wins|loses|ahead)|OOB's (worst|ratios)|times ridge's", text)


def test_the_contest_names_wins_from_ten_splits(said):
    errors = near(np.tile([0.5, 1, 1, 1, 1, 2, 1], (16, 1)), 10)
    made_up = runs(error=errors, covered=np.ones((10, 16)))
    assert "OOB clearly wins on 11 (" in said(contest.every_set, made_up)
    text = said(contest.scores, made_up)
    assert "averaging beats the better" in text
    assert "covers 100.0% (no spread)" in text


def test_growth_gives_no_verdict_from_two_replications(rerun):
    text = rerun("growth", decoys=1, n_resamples=10, replications=2)
    assert "too few to tell what pure noise often gets" in text
    assert "too few to tell whether that difference is real" in text
    assert not re.search("Of our 41|best decoy|depends on the rest", text)


def test_growth_takes_more_decoys_than_rows(rerun):
    text = rerun("growth", decoys=200, n_resamples=20, replications=10)
    assert "With 200 added" in text
    assert "Of our 41 inclusions" in text


def test_families_counts_samples_and_not_replications(rerun):
    text = rerun("families", n=60, signals=1.0, n_resamples=30, replications=8, seed=1)
    assert text.count("2 samples are too few to tell") == 2
    assert "set `replications` to at least 40" in text
    assert not re.search("clearly wins|Where BTMA loses|beats pairs", text)


@pytest.mark.parametrize(("ridge", "is_explained"), [(0.5, True), (2.0, False)])
def test_a_loss_to_ridge_is_explained_only_if_there_was_one(said, ridge, is_explained):
    loss = near(np.tile([1, 2, 2, 2, ridge, 1, 2], (2, 2, 3, 1)), 10)
    text = said(families.verdicts, runs(loss=loss))
    assert ("we expect plain ridge to do better" in text) is is_explained
    assert "weights cannot be told from S-AIC's" in text


def test_clusters_gives_no_verdict_from_lists_of_one_and_three_samples(rerun):
    text = rerun("clusters", shares=0.5, counts=20, n_resamples=50, replications=3)
    assert text.count("At ρ = 0.5") == 1
    assert text.count("3 samples are too few to tell") == 3
    assert not re.search("are independent|lowers the risk|none of|the fewest", text)


def test_clusters_of_one_row_have_no_correlation(rerun):
    values = {"n_clusters": 200, "size": 1, "shares": "1,0", "counts": 2}
    text = rerun("clusters", **values, n_resamples=1, replications=10)
    assert "the errors are independent at every ρ" in text
    assert text.index("At ρ = 0,") < text.index("At ρ = 1,")


def test_coverage_with_no_spread_is_not_certain(said):
    covers = np.full((10, 2, 2, 3, 2), [0.0, 0.75])
    text = said(clusters.how_many, runs(covers=covers), [10, 50])
    assert "in 6 of these 6 cases" in text
    assert "in none of them. A smaller shortfall would go unseen." in text
    assert "75.0% (no spread)" in text
