"""What stored format version 1 wrote opens whole."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released import stored
from released.stored import assert_has_layout, assert_tables_equal, stored_again
from sklearn.base import clone

import btma
from btma.cli import main
from btma_book import scorecard

pytestmark = pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
EXPECTED = stored.recorded(1)


@pytest.fixture(scope="module")
def old():
    return pickle.loads(stored.pickled(1))


def table():
    rng, n = np.random.default_rng(0), 80
    data = pd.DataFrame(
        {
            "x": rng.uniform(1, 9, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
            "a": rng.random(n) < 0.5,
            "b": rng.random(n) < 0.5,
            "g": rng.choice(["low", "mid", "high"], n),
            "accent": rng.choice(["e\u0301te\u0301", "hiver"], n),
            "hourly wage": rng.uniform(5, 20, n),
            "year": 1940 + np.arange(n),
        }
    )
    data["y"] = 10 + data.x + data.z * data.k / 2 + data.a + rng.normal(size=n)
    data.loc[3, "z"] = np.nan
    return data


def results(fit):
    """All that a fit can be asked, as tables."""
    predicted = fit.predict(table().iloc[[0, 3, 7, 41]], interval="prediction")
    return {
        "tidy": fit.tidy(covariance="homoskedastic"),
        "weights": fit.weights.to_frame(),
        "robust": fit.conf_int(0.9, covariance="hc3"),
        "predictions": predicted,
    }


@pytest.mark.parametrize("name", EXPECTED["summaries"])
def test_a_pickled_fit_opens_whole_and_can_be_stored_again(old, name):
    for fit in (old[name], stored_again(old[name])):
        assert_tables_equal(results(fit), EXPECTED[name])
        whole = table().dropna().reset_index(drop=True)
        assert_allclose(fit.predict(whole[::-1]), fit.predict(whole)[::-1])
        stored.assert_has_lines(
            fit.summary(covariance="homoskedastic"), EXPECTED["summaries"][name]
        )
        assert "robust 95% t interval" in fit.summary()


@pytest.mark.parametrize("name", ["clip", "threshold"])
def test_a_pickled_fit_without_its_statistic_refuses_to_predict(old, name):
    assert old[name].tidy().notna().all(axis=None)
    for _, row in table().head(20).iterrows():
        with pytest.raises(btma.DataError, match="depends on the other rows.*Fit it again"):
            old[name].predict(row)


def test_a_pickled_estimator_opens_whole(old):
    X = table().dropna()[["x", "z", "k"]]
    assert_allclose(old["estimator"].predict(X), EXPECTED["estimator"])
    assert_allclose(old["estimator"].result_.predict(X), EXPECTED["estimator"])


def test_a_pickled_estimator_can_be_cloned_and_fitted_again(old):
    data = table().dropna()
    X = data[["x", "z", "k"]]
    again = clone(old["estimator"]).fit(X, data.y)
    assert_allclose(again.predict(X), EXPECTED["estimator"], rtol=0.01)


def test_a_pickled_fit_gives_its_fitted_values_without_made_up_labels(old):
    fit, data = old["btma"], table().dropna()
    assert isinstance(fit.fittedvalues, np.ndarray)
    assert_allclose(fit.fittedvalues, fit.predict(data))
    assert fit.rsquared == pytest.approx(1 - np.mean(fit.resid**2) / data.y.var(ddof=0))


def test_a_pickled_summary_opens():
    # What pickle.dumps(summary, 0) writes in that release, for a very short summary.
    written = (
        b"ccopy_reg\n_reconstructor\n(cbtma.interface.summary\nSummary\nc__builtin__\nunicode\n"
        b"Vtext\ntR(dVmarkup\nV<p>\nsb."
    )
    summary = pickle.loads(written)
    assert (repr(summary), summary._repr_html_()) == ("text", "<p>")


def test_a_fit_that_version_2_stored_again_opens(old):
    # That release wrapped a fit's design in a class of its own, which has since moved.
    written = pickle.dumps(old["btma"], protocol=2)  # it spells modules as plain text
    moved = written.replace(b"cbtma._compat\n", b"cbtma.interface.language.version_1\n")
    assert moved != written
    assert_tables_equal(results(pickle.loads(moved)), EXPECTED["btma"])


def test_the_commands_json_has_all_that_it_had(tmp_path, capsys):
    file = str(tmp_path / "t.csv")
    table().fillna({"z": 0}).replace({"k": {4: -9}}).to_csv(file, index=False)
    options = ["--formula", "y ~ x + g + k", "--text", "k", "--missing", "-9", "--json"]
    assert main(["fit", file, "--predict", file, *options]) == 0
    assert_has_layout(json.loads(capsys.readouterr().out), EXPECTED["command"])


def test_stored_results_make_a_scorecard():
    table = scorecard.rows(scorecard.read_records(stored.folder(1) / "results")).set_index(
        "exhibit"
    )
    assert table.loc["Table 4", ["status", "compared"]].tolist() == ["compared", 16]
    # Those results had no controls, and did not count the claims that fail.
    assert not re.search(
        "controls|fail|contradicts", " ".join(scorecard.totals(table.reset_index()))
    )
