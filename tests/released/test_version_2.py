"""Programs written against stored format version 2 keep working, and what they stored opens."""

import gzip
import json
import pickle
import re

import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from released import programs_2 as programs
from released.comparing import (
    MISJUDGED,
    assert_holds,
    assert_scores_as_released,
    assert_tables_equal,
    to_run,
)
from sklearn.base import clone

import btma
from btma.replication import scorecard

pytestmark = pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
EXPECTED = json.loads(gzip.decompress((programs.STORE / "expected.json.gz").read_bytes()))
CHAPTERS = sorted(path.stem for path in programs.STORE.glob("notebooks/*.ipynb"))
# Newton's method stops within this of its minimum, wherever the processor's rounding leads it.
TOLERANCE = {"rtol": 1e-6, "atol": 1e-7}
CORRECTED = {
    "shares": ["effects"],  # they counted each row once, whatever its trials
    "collinear": ["tidy", "hc3", "simulated", "effects"],  # x had an interval beside 2x
    "splines": ["effects"],  # that of z is identified, though a column is dropped
}
ROUNDED_ZERO = re.compile(r"\S+e-(1[7-9]|2\d)\b")
MEMORY_LIMITS = [
    "core.least_squares._BLOCK",
    "core.refits._FITS",
    "extensions.glm.criterion._BLOCK",
    "extensions.subsets._BLOCK",
    "fast.newton._CACHED",
    "fast.refits._PRODUCTS",
    "fast.wide._FITS",
]


@pytest.fixture(scope="module")
def stored():
    return pickle.loads(gzip.decompress((programs.STORE / "fits.pickle.gz").read_bytes()))


def assert_as_released(kind, name, tables):
    assert_tables_equal(tables, EXPECTED[kind][name], **TOLERANCE)


def assert_fit_as_released(name, fit, corrected):
    """`corrected` lists the parts of the results that were wrong in the release."""
    found, recorded = programs.results(fit), dict(EXPECTED["fits"][name])
    for part in corrected:
        with pytest.raises(AssertionError):
            assert_tables_equal({part: found.pop(part)}, {part: recorded.pop(part)}, **TOLERANCE)
    assert_tables_equal(found, recorded, **TOLERANCE)
    if "tidy" not in corrected:
        # Some code pages lack the raised 2.
        text = EXPECTED["summaries"][name].replace("R²:       ", "R-squared:")
        texts = [text.replace("R²", "R-squared"), str(fit.summary())]
        if ROUNDED_ZERO.search(text):  # its digits, and so its column's width, are chance
            texts = [re.sub(" +", " ", ROUNDED_ZERO.sub("0", each)) for each in texts]
        assert {*texts[0].splitlines()} <= {*texts[1].splitlines()}


@pytest.mark.parametrize("name", EXPECTED["fits"])
def test_a_seed_gives_the_fit_that_it_gave(name):
    assert_fit_as_released(name, programs.fit(name), CORRECTED.get(name, []))


def test_a_collinear_fit_has_lost_only_what_was_not_identified():
    tidy, recorded = programs.fit("collinear").tidy(), EXPECTED["fits"]["collinear"]["tidy"]
    before = pd.DataFrame(**recorded)
    before.loc["x", ["full_estimate", "lower", "upper"]] = float("nan")
    assert_allclose(tidy, before, **TOLERANCE)


@pytest.mark.parametrize("name", EXPECTED["large"])
def test_a_seed_gives_the_large_fit_that_it_gave(name):
    assert_as_released("large", name, programs.large_fit(name))


@pytest.mark.parametrize("limit", [2**11, 2**27])
@pytest.mark.parametrize("name", EXPECTED["large"])
@pytest.mark.slow
def test_no_memory_limit_changes_a_result(name, limit, monkeypatch):
    for each in MEMORY_LIMITS:
        monkeypatch.setattr(f"btma.{each}", limit)
    assert_as_released("large", name, programs.large_fit(name))


@pytest.mark.parametrize(
    ("size", "name"),
    [
        ("linear_block", "many rows"),
        ("linear_group", "many rows"),
        ("family_group", "logit"),
        ("out_of_bag_group", "oob"),
    ],
)
def test_a_change_to_the_stream_is_noticed(size, name, monkeypatch):
    monkeypatch.setattr(f"btma.core.stream.{size}", lambda *_: 100)
    with pytest.raises(AssertionError):
        assert_as_released("large", name, programs.large_fit(name))


@pytest.mark.parametrize("name", ["btma", "oob", "logit btma", "clusters logit"])
def test_another_seed_is_noticed(name):
    formula, options = programs.FITS[name]
    other = btma.fit(formula, programs.table(), seed=2, **options)
    with pytest.raises(AssertionError):
        assert_as_released("fits", name, programs.results(other))


@pytest.mark.parametrize("name", EXPECTED["fits"])
def test_a_pickled_fit_opens_whole_and_can_be_stored_again(stored, name):
    corrected = CORRECTED[name] if name == "shares" else []  # the others need the lost design
    for fit in (stored["fits"][name], pickle.loads(pickle.dumps(stored["fits"][name]))):
        assert_fit_as_released(name, fit, corrected)


@pytest.mark.parametrize("name", ["btma", "oob", "logit btma"])
def test_a_pickled_fit_is_reported_as_a_new_one_or_says_what_it_lacks(stored, name):
    old, new = stored["fits"][name], programs.fit(name)
    assert_frame_equal(old.model_table(), new.model_table(), rtol=1e-6)
    assert_frame_equal(*(fit.predict(interval="confidence") for fit in (old, new)), rtol=1e-6)
    assert old.plot_effect("x", Figure().subplots()).has_data() and old.alpha is None
    with pytest.raises(btma.DataError, match="without its options.*Fit it again"):
        old.cov_params("bootstrap")
    if name == "btma":
        assert_frame_equal(old.cov_params(), new.cov_params())
    elif name == "logit btma":
        with pytest.raises(btma.DataError, match="Fit it again"):
            old.cov_params()


@pytest.mark.parametrize("name", ["btma", "oob", "logit btma"])
def test_a_pickled_fit_draws_its_plots(stored, name):
    fit = stored["fits"][name]
    for plot in (fit.plot_weights, fit.plot_candidates, fit.plot_coefficients):
        assert plot(Figure().subplots()).has_data()


def test_a_pickled_summary_opens_whole(stored):
    for name, summary in stored["summaries"].items():
        assert repr(summary) == EXPECTED["summaries"][name]
        assert summary.as_latex() == EXPECTED["latex"][name]
        assert "<table>" in summary._repr_html_()


@pytest.mark.parametrize("name", EXPECTED["estimators"])
def test_an_estimator_is_as_it_was_when_new_unpickled_or_cloned(stored, name):
    pickled = stored["estimators"][name]
    for model in (programs.estimator(name), pickled, programs.estimator(name, clone(pickled))):
        assert_as_released("estimators", name, programs.estimator_results(name, model))


@pytest.mark.parametrize("name", EXPECTED["comparisons"])
def test_a_comparison_is_as_it_was_when_new_or_unpickled(stored, name):
    for compared in (programs.comparison(name), stored["comparisons"][name]):
        assert_as_released("comparisons", name, programs.comparison_results(compared))
        assert repr(compared) == EXPECTED["printed"][name]


def test_the_limit_draws_are_as_they_were_when_new_or_unpickled(stored):
    for draws in (programs.limit_draws(), stored["limit"]):
        assert_allclose(draws.coefficients, EXPECTED["limit"], **TOLERANCE)


@pytest.mark.parametrize("name", EXPECTED["commands"])
def test_the_commands_json_has_all_that_it_had(name, tmp_path):
    assert_holds(programs.command_json(name, tmp_path), EXPECTED["commands"][name], **TOLERANCE)


def test_stored_results_make_a_scorecard():
    table = scorecard.rows(scorecard.read_records(programs.STORE / "results")).set_index("exhibit")
    assert table.loc["Table 4", ["status", "compared"]].tolist() == ["compared", 64]


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    with programs.notebook_runner(folder) as run:
        yield run, folder


@pytest.mark.xdist_group("version_2")
@pytest.mark.parametrize("name", CHAPTERS)
@pytest.mark.slow
def test_a_downloaded_notebook_runs_and_writes_what_it_wrote(name, runner, tmp_path):
    run, folder = runner
    earlier = set(folder.iterdir())
    notebook = run(to_run(programs.STORE / "notebooks" / f"{name}.ipynb", tmp_path))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert outputs and not [output for output in outputs if output.get("name") == "stderr"]
    before = programs.STORE / "results"
    assert (folder / f"{name}.json").exists() == (before / f"{name}.json").exists()
    for file in set(folder.iterdir()) - earlier:
        if file.suffix == ".csv":
            assert_frame_equal(pd.read_csv(file), pd.read_csv(before / file.name), rtol=1e-6)
        elif file.suffix == ".json":
            ours, theirs = (json.loads(each.read_bytes()) for each in (file, before / file.name))
            assert_scores_as_released(ours, theirs)
            del theirs["seconds"], theirs["scores"]
            if name in MISJUDGED:
                del theirs["failing"]
            assert {key: ours[key] for key in theirs} == theirs
