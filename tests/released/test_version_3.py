"""What stored format version 3 wrote opens whole."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from released import record, stored
from released.stored import TOLERANCE, assert_has_layout, assert_tables_equal, stored_again
from sklearn.base import clone

import btma
from btma_book import scorecard

pytestmark = pytest.mark.filterwarnings("ignore::btma.BtmaWarning")
EXPECTED = stored.recorded(3)
# That version held the offset fixed, so only the effect of x was right.
WRONG_EFFECTS = "in the offset", "part of the offset", "weights as code"


@pytest.fixture(scope="module")
def old():
    return pickle.loads(stored.pickled(3))


@pytest.mark.parametrize("name", EXPECTED["fits"])
def test_a_fit_opens_whole_and_can_be_stored_again(old, name):
    for fit in old["fits"][name], stored_again(old["fits"][name]):
        found, expected = (
            record.fit_results(fit, record.covariance_of(name)),
            EXPECTED["fits"][name],
        )
        if name in WRONG_EFFECTS:
            found["effects"] = found["effects"].loc[["x"]]
            effects = expected["effects"]
            expected = expected | {
                "effects": effects | {"index": ["x"], "data": effects["data"][:1]}
            }
        assert_tables_equal(found, expected)
        assert fit.summary().as_latex()
        assert fit.resampling == (fit.m and record.resampling_of(name))


def test_an_effect_through_the_offset_is_mended_or_else_withheld(old):
    fit, rows = old["fits"]["in the offset"], record.table()
    rows = rows.loc[fit.fittedvalues.index]
    slopes = (fit.predict(rows.assign(years=rows.years + 1e-6)) - fit.fittedvalues) / 1e-6
    assert fit.marginal_effects()["estimate"]["years"] == pytest.approx(slopes.mean(), rel=1e-4)
    lacking = old["fits"]["part of the offset"]
    with pytest.warns(btma.BtmaWarning, match="columns of its offset. Fit it again"):
        assert lacking.marginal_effects().loc["years"].isna().all()
    with pytest.raises(btma.DataError, match="Fit it again"):
        lacking.plot_effect("years")


@pytest.mark.parametrize("name", ["btma", "mma", "interactions", "serial", "poisson residual"])
def test_a_fit_has_a_top_set(old, name):
    assert_allclose(old["fits"][name].top(weight=1).params, old["fits"][name].params, atol=1e-9)


def test_another_fit_is_noticed(old):
    with pytest.raises(AssertionError):
        found = record.fit_results(old["fits"]["residual"], "homoskedastic")
        assert_tables_equal(found, EXPECTED["fits"]["btma"])


@pytest.mark.parametrize("name", ["btma", "mma", "interactions", "serial", "poisson residual"])
def test_a_fit_can_be_repeated_for_its_standard_errors(old, name):
    assert np.isfinite(old["fits"][name].cov_params("bootstrap", n_draws=3)).all(axis=None)


@pytest.mark.parametrize("name", EXPECTED["estimators"])
def test_an_estimator_opens_whole_and_can_be_fitted_again(old, name):
    model = old["estimators"][name]
    assert_tables_equal(record.estimator_results(name, model), EXPECTED["estimators"][name])
    again = record.fit_estimator(name, clone(model))
    assert_allclose(again.coef_, model.coef_, atol=0.1)


@pytest.mark.parametrize("name", EXPECTED["comparisons"])
def test_a_comparison_opens_whole(old, name):
    compared = old["comparisons"][name]
    assert_tables_equal(record.comparison_results(compared), EXPECTED["comparisons"][name])
    assert repr(compared) == EXPECTED["printed"][name]


def test_summaries_tables_and_draws_open_whole(old):
    for name, summary in old["summaries"].items():
        assert repr(summary) == EXPECTED["summaries"][name]
        assert summary.as_latex() == EXPECTED["latex"][name]
    assert repr(old["model table"]) == EXPECTED["model table"]
    assert_allclose(old["limit"].coefficients, EXPECTED["limit"], **TOLERANCE)


@pytest.mark.parametrize("name", EXPECTED["commands"])
def test_the_commands_json_has_all_that_it_had(name, tmp_path):
    # That version took dated rows as independent, unless it was told otherwise.
    words = record.COMMANDS[name] + ("" if name == "serial" else "|--independent")
    assert_has_layout(record.command_json(words, tmp_path), EXPECTED["commands"][name])


def test_a_fit_that_lags_by_position_refuses_dates_that_would_mislead_it(old):
    fit, rows = old["fits"]["lags"], record.table()
    later = pd.concat([rows, rows.tail(2)], ignore_index=True)
    later["day"] = pd.date_range(rows.day[0], periods=162, freq="3D")
    assert fit.predict(later.tail(3)).notna().all()
    with pytest.raises(btma.DataError, match="out of order or skip a period. Fit it again"):
        fit.predict(later.iloc[[159, 161, 160]])


@pytest.mark.parametrize("changed", [{"a": [{}]}, {"a": [{"b": "1.5"}]}, {"a": None}])
def test_a_lost_or_retyped_key_is_noticed(changed):
    with pytest.raises((AssertionError, KeyError)):
        assert_has_layout(changed, {"a": [{"b": 1.5}]})


def test_stored_results_make_a_scorecard():
    table = scorecard.rows(scorecard.read_records(stored.folder(3) / "results"))
    assert table.set_index("exhibit").loc["Table 4", "compared"] == 64
    assert "not run" not in set(table["status"])
    assert sum(map(len, table["claims"])) > 50
