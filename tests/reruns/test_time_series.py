"""The chapter on time series stays true on a rerun, and "Your own data" takes one."""

import numpy as np
import pytest

import btma
from btma_book.chapters import time_series
from btma_book.evidence import Estimate
from btma_book.studies import overlap

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("pairs", "equal", "words"),
    [
        (0.6, 0.9, ["add much to pairs", "Blocks beat equal weights"]),
        (0.975, 1.1, ["add little to pairs", "and they beat blocks"]),
        (1.0, 1.0, ["add little or nothing", "do not clearly beat them"]),
        (1.1, 1.0, ["Blocks lose to pairs"]),
        (0.95, 1.0, ["Blocks beat pairs"]),
    ],
)
def test_the_verdict_follows_the_ratios(pairs, equal, words):
    ratios = {time_series.PAIRS: Estimate(pairs, 0.01), time_series.EQUAL: Estimate(equal, 0.01)}
    assert all(each in time_series._against(ratios, "risk") for each in words)


def test_the_study_of_coverage_uses_the_librarys_intervals():
    found = overlap.coverage(np.random.default_rng(0), 60, 0.9, [6], 2)["covers"][0]
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(60), overlap.persistent(rng, 60, 2, 0.9)])
    responses = overlap.overlapping(rng, 60, 20, 6).T
    fits = [btma.fit_arrays(X, y, serial=5, method="equal", order="given") for y in responses]
    for share, kind in zip(found, overlap.INTERVALS.values(), strict=True):
        own = fits[:5] if kind == "robust" else fits
        assert share == np.mean([fit.conf_int(covariance=kind).iloc[1].prod() < 0 for fit in own])
    assert len(set(found)) > 1


def test_the_contest_sees_no_future_row(monkeypatch):
    data = overlap.macro()
    before = overlap.contest(4, 160, 5, seed=0)[:, 0]  # its first origin is row 164
    data.iloc[190:] += 5
    monkeypatch.setattr(overlap, "macro", lambda: data)
    is_same = (overlap.contest(4, 160, 5, seed=0)[:, 0] == before).all(axis=1)
    assert is_same.sum() == 190 - 4 - 164 and is_same[: is_same.sum()].all()


def test_small_values_and_a_list_of_one(rerun):
    values = {"n": 40, "horizons": 8, "persistence": 0.99, "quarters_ahead": 12, "window": 160}
    text = rerun("time_series", **values, n_resamples=5, replications=3)
    assert "3 samples are too few to tell" in text and "With so much overlap" in text
    assert "clearly" not in text and "hard to beat" not in text


def test_no_overlap(rerun):
    values = {"n": 1000, "horizons": 1, "persistence": 0, "quarters_ahead": 1, "window": 150}
    text = rerun("time_series", **values, n_resamples=50, replications=10)
    assert "1 quarter ahead" in text and "add much" not in text


def test_own_data_takes_a_time_series(rerun, tmp_path):
    overlap.macro().to_csv(path := tmp_path / "quarters.csv", index_label="quarter")
    values = {"path": str(path), "formula": "lead(gdp, 4) ~ gdp + lag(gdp) + interest"}
    text = rerun("own_data", **values, serial=3, window=80)
    assert "circular blocks of 8 rows" in text and "The intervals allow for it" in text
    assert "used the last 80 rows, after a gap of 3" in text and "cannot be run" not in text
