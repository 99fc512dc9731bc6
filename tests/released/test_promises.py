"""Programs written against stored format version 1 keep working, and what they stored opens."""

import gzip
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from released import programs
from released.comparing import assert_holds, assert_scores_as_released, assert_tables_equal, to_run
from sklearn.base import clone

import btma
from btma.replication import scorecard

pytestmark = pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
EXPECTED = json.loads(gzip.decompress((programs.STORE / "expected.json.gz").read_bytes()))
TOLERANCE = {"rtol": 1e-7, "atol": 1e-9}


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(gzip.decompress((programs.STORE / "fits.pickle.gz").read_bytes()))


def assert_as_released(name, tables):
    assert_tables_equal(tables, EXPECTED[name], **TOLERANCE)


def test_a_seed_gives_what_it_gave():
    for name, fit in programs.fits().items():
        assert_as_released(name, programs.results(fit))
    assert_as_released("simulated", {"": programs.simulated()})
    X = programs.table().dropna()[["x", "z", "k"]]
    assert_allclose(programs.estimator().predict(X), EXPECTED["estimator"])


def test_another_seed_is_noticed():
    fit = btma.fit(programs.SOUND["btma"][0], programs.table(), seed=2)
    with pytest.raises(AssertionError):
        assert_as_released("btma", programs.results(fit))


@pytest.mark.parametrize("name", [*programs.SOUND, *programs.CORRECTED, "arrays"])
def test_a_pickled_fit_opens_whole_and_can_be_stored_again(stored, name):
    for fit in (stored[name], pickle.loads(pickle.dumps(stored[name]))):
        assert_as_released(name, programs.results(fit))
        whole = programs.table().dropna().reset_index(drop=True)
        assert_allclose(fit.predict(whole[::-1]), fit.predict(whole)[::-1])
        assert set(EXPECTED["summaries"][name].splitlines()) <= set(fit.summary().splitlines())


@pytest.mark.parametrize("name", programs.UNPREDICTABLE)
def test_a_pickled_fit_without_its_statistic_refuses_to_predict(stored, name):
    assert stored[name].tidy().notna().all(axis=None)
    for _, row in programs.table().head(20).iterrows():
        with pytest.raises(btma.DataError, match="depends on the other rows.*Fit it again"):
            stored[name].predict(row)


def test_a_pickled_estimator_opens_whole(stored):
    X = programs.table().dropna()[["x", "z", "k"]]
    assert_allclose(stored["estimator"].predict(X), EXPECTED["estimator"])
    assert_allclose(stored["estimator"].result_.predict(X), EXPECTED["estimator"])


def test_a_pickled_estimator_can_be_cloned_and_fitted_again(stored):
    data = programs.table().dropna()
    X = data[["x", "z", "k"]]
    assert_allclose(clone(stored["estimator"]).fit(X, data.y).predict(X), EXPECTED["estimator"])


def test_a_pickled_fit_gives_its_fitted_values_without_made_up_labels(stored):
    fit, data = stored["btma"], programs.table().dropna()
    assert isinstance(fit.fittedvalues, np.ndarray)
    assert_allclose(fit.fittedvalues, fit.predict(data))
    assert fit.rsquared == pytest.approx(1 - np.mean(fit.resid**2) / data.y.var(ddof=0))


def test_a_pickled_summary_opens():
    # What pickle.dumps(summary, 0) writes in that release, for a very short summary.
    stored = (
        b"ccopy_reg\n_reconstructor\n(cbtma.interface.summary\nSummary\nc__builtin__\nunicode\n"
        b"Vtext\ntR(dVmarkup\nV<p>\nsb."
    )
    summary = pickle.loads(stored)
    assert (repr(summary), summary._repr_html_()) == ("text", "<p>")


def test_the_commands_json_has_all_that_it_had(tmp_path):
    assert_holds(programs.command_json(tmp_path), EXPECTED["command"], **TOLERANCE)


def test_stored_results_make_a_scorecard():
    table = scorecard.rows(scorecard.read_records(programs.STORE / "results")).set_index("exhibit")
    assert table.loc["Table 4", ["status", "compared"]].tolist() == ["compared", 16]
    # Those results had no controls, and did not count the claims that fail.
    assert not re.search(
        "controls|fail|contradicts", " ".join(scorecard.totals(table.reset_index()))
    )


@pytest.mark.parametrize("name", programs.NOTEBOOKS)
@pytest.mark.slow
def test_a_downloaded_notebook_runs_and_writes_what_it_wrote(name, tmp_path, tmp_path_factory):
    path = to_run(programs.STORE / "notebooks" / f"{name}.ipynb", tmp_path_factory.mktemp("copy"))
    notebook = programs.run_notebook(path, tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output for output in outputs if output.get("name") == "stderr"]
    before = programs.STORE / "results"
    written = {path.name for path in tmp_path.iterdir()}
    assert (f"{name}.json" in written) == (before / f"{name}.json").exists()
    for file in written:
        if file.endswith(".csv"):
            assert_frame_equal(pd.read_csv(tmp_path / file), pd.read_csv(before / file), rtol=1e-6)
        else:
            ours, theirs = (json.loads((each / file).read_bytes()) for each in (tmp_path, before))
            assert_scores_as_released(ours, theirs)
