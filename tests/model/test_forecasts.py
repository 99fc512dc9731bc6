"""Forecasts, and tests of them that see no future row."""

import json
import pickle
from pathlib import Path

import literal_serial as literal
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.datasets import macrodata

import btma
from btma.cli import main
from btma.formula.encoder import FormulaEncoder

AHEAD = "lead(y, 4) ~ y + lag(y) + x"
DAYS = pd.date_range("1980", periods=120, freq="QS")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, y = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 120)))
    return pd.DataFrame({"x": x, "y": y + x / 2, "g": rng.choice(list("ab"), 120), "when": DAYS})


@pytest.mark.parametrize("time", [None, "row"])
def test_a_direct_forecast_is_one_call_and_the_last_row(time, data):
    fit = pickle.loads(pickle.dumps(btma.fit(AHEAD, data, time=time, seed=0)))
    expected = fit.params @ [1, data.y.iloc[-1], data.y.iloc[-2], data.x.iloc[-1]]
    assert fit.nobs == 115 and "Gaps" not in fit.summary()
    for rows in data, data.tail(1), data.tail(5):
        forecast = fit.predict(rows, interval="prediction").iloc[-1]
        assert forecast["prediction"] == pytest.approx(expected)
        assert forecast["lower"] < expected < forecast["upper"] and forecast.name == data.index[-1]


def test_rows_with_no_time_must_prove_their_place(data):
    fit = btma.fit(AHEAD, data[:100], time="row", seed=0)
    assert fit.predict(data[99:]).equals(fit.predict(data)[99:])
    assert_allclose(fit.predict(data.set_axis(DAYS)), fit.predict(data))
    for unproven in data[100:], data[99:].assign(y=0.0), data.iloc[[90, 99]], data.iloc[[99, 98]]:
        with pytest.raises(btma.DataError, match="the last of them with its label"):
            fit.predict(unproven)


@pytest.mark.parametrize(
    "response",
    ["lead(y, 4)", "y.shift(-4) - y", "lead(lead(y, 3))", "lead(y.rolling(4).mean(), 4)"],
)
def test_a_lead_sets_serial_or_raises_it(response, data):
    formula, gappy = f"{response} ~ y + x", data.drop([115, 118])
    assert [btma.fit(formula, gappy, serial=s).serial for s in (None, 0, 5)] == [3, 3, 5]
    assert btma.fit(formula, data, serial=False).serial is None
    told, untold = (btma.fit(formula, data, serial=serial, seed=0) for serial in (3, None))
    assert told.tidy().equals(untold.tidy())


@pytest.mark.parametrize("window", [None, 40])
@pytest.mark.parametrize("folds", [5, 200])
def test_future_rows_change_no_earlier_forecast(folds, window, data):
    formula = "lead(y, 4) ~ lag(scale(y)) + poly(x, 2) + I(y > quantile(y, 0.7)) + g"
    formula += " + x.ewm(span=4).mean()"
    options = {"folds": folds, "window": window, "n_resamples": 20, "seed": 0}
    data, future = data[:100], data.index[:100] > 80
    changed = data.assign(x=data.x.mask(future, -3 * data.x), y=data.y.mask(future, data.y + 9))
    before, after = (btma.compare(formula, each, **options).predictions for each in (data, changed))
    assert len(before.loc[:80]) > 20 and before.notna().all(axis=None)
    assert before.loc[:80].equals(after.loc[:80])
    assert (before.loc[81:] != after.loc[81:]).mean(axis=None) > 0.9


@pytest.mark.parametrize("window", [None, 30])
def test_the_forecasts_and_their_errors_are_those_of_a_literal_loop(window, data):
    # A column of future values: only the gap keeps those from the fit.
    data = data.assign(ahead=data.y.shift(-4), x=data.x.mask(data.index == 70))
    table = btma.compare("ahead ~ y + x", data, serial=3, window=window, folds=200, methods="jma")
    assert list(table.index) == ["jma", "equal", "ols", "ridge", "lasso"]
    times = table.predictions.index.to_numpy()
    assert (times[0], times[-1]) == (3 + (window or 57), 115) and 70 not in times
    for t in times[::9]:
        known = data[: t - 3].dropna(subset=["x"])
        rows = data.loc[known.index[-(window or t)] if window else 0 : t - 4]
        fit = btma.fit("ahead ~ y + x", rows, method="equal")
        assert table.predictions.loc[t, "equal"] == pytest.approx(fit.predict(data[t:][:1]).item())
    errors = (data.ahead[times] - table.predictions["equal"]).to_numpy() ** 2
    variance, _ = literal.cosine_covariance(np.ones((len(times), 1)), errors - errors.mean(), times)
    assert_allclose(
        table.loc["equal", ["mse", "se"]].tolist(), [errors.mean(), variance.item() ** 0.5]
    )


def test_the_comparison_says_how_it_tested(data):
    table = pickle.loads(pickle.dumps(btma.compare(AHEAD, data, serial=3, window=50, seed=0)))
    text = " ".join(repr(table).split())
    assert text.startswith("Forecasts out of sample") and "too few" not in text
    assert "Each of 10 fits used the last 50 rows, after a gap of 3" in text
    assert table["note"]["mma"] == "The weights take the rows as independent."
    assert not table["note"][["btma", "jma", "equal"]].any()
    assert "Fewer than 40" in repr(btma.compare(AHEAD, data, serial=3, window=90, seed=0))
    logit = btma.compare("(lead(y) > 0) ~ y + x", data, serial=0, family="probit", folds=3, seed=0)
    assert logit.predictions.stack().between(0, 1).all() and "equal" in logit.index


def test_a_row_beyond_a_splines_ends_is_skipped_and_the_lags_go_on(data):
    data.loc[100, "x"] = 50.0
    table = btma.compare("y ~ lag(y) + bs(x, df=3)", data, serial=0, folds=2, methods="jma")
    assert 100 not in table.errors.index and 101 in table.errors.index


@pytest.mark.parametrize("term", ["bs(t, df=4)", "C(t // 2 + t)"])
def test_rows_that_cannot_be_encoded_are_refused_at_once(term, data, monkeypatch):
    calls, encode = [], FormulaEncoder.encode
    monkeypatch.setattr(FormulaEncoder, "encode", lambda *a: calls.append(1) or encode(*a))
    with pytest.raises(btma.DataError, match="Later rows cannot be predicted.*spline of time"):
        btma.compare(f"y ~ x + {term}", data.assign(t=range(120)), folds=100)
    assert len(calls) == 3


@pytest.mark.parametrize(
    ("formula", "unchanged"),
    [
        (AHEAD, lambda d: d.y),
        ("lead(y, 2) - y ~ x", lambda d: 0 * d.y),
        ("y.diff(-2) ~ x", lambda d: 0 * d.y),
        ("lead(y.rolling(2).mean(), 2) ~ x", lambda d: d.y.rolling(2).mean().ffill()),
        ("y ~ lag(y, 2) + lag(x, 3)", lambda d: d.y.shift(2)),
        ("diff(y) ~ lag(x)", lambda d: d.y.diff().ffill().shift()),
    ],
)
def test_the_forecast_of_no_change(formula, unchanged, data):
    rows = data.drop(90).sample(frac=1, random_state=0)
    table = btma.compare(formula, rows, methods="mma", folds=2, offset="x")
    found = table.predictions["no_change"]
    assert list(found.index) == [row for row in rows.index if row in found.index]
    assert_allclose(found, unchanged(data.drop(90).reindex(data.index))[found.index], atol=1e-12)
    assert "No change" in repr(table)


def test_a_lag_that_hides_a_statistic_of_later_rows_is_never_tested_with_them(data):
    formula = "y ~ x.transform(lambda v: (v - v.mean()).shift())"
    with pytest.raises(btma.DataError, match="No row can be predicted"):
        btma.compare(formula, data[:40], methods="mma", folds=4)


def test_on_inflation_no_change_is_hard_to_beat():
    macro = macrodata.load_pandas().data
    macro["past"] = macro.infl.rolling(4).mean()
    table = btma.compare("lead(past, 4) ~ infl + unemp", macro, seed=0)
    errors = (macro.past.shift(-4) - macro.past)[table.errors.index] ** 2
    assert table.loc["no_change", "mse"] == pytest.approx(errors.mean())
    assert table.loc["no_change", "ratio"] < 1


def test_a_dated_series_is_never_dealt_into_random_folds(data):
    options = {"methods": "mma", "folds": 3, "repeats": 1, "seed": 0}
    table = btma.compare("y ~ x", data, **options)
    assert repr(table).startswith("Forecasts") and "no_change" not in table.index
    for rows, serial in (data, False), (data.sort_values("x"), None):
        assert repr(btma.compare("y ~ x", rows, serial=serial, **options)).startswith("Cross-val")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (AHEAD, {"serial": False}, "Random folds would let"),
        (AHEAD, {"cluster": "g"}, "Random folds would let"),
        ("y ~ x.interpolate()", {}, "filled in from later rows"),
        ("y ~ x.rolling(3, center=True).mean()", {}, "A regressor is a lead"),
        ("y ~ x", {"window": 50, "serial": False}, "window is for a time series"),
        (AHEAD, {"serial": 3, "window": 112}, "none is left to test"),
        ("y ~ lead(x)", {"serial": 3}, "A regressor is a lead"),
        ("scale(y) ~ x", {"serial": 3}, "depends on later rows"),
        ("y ~ x", {"serial": 3, "cluster": "g"}, "cannot go with cluster"),
    ],
)
def test_refusals_of_compare(formula, options, message, data):
    with pytest.raises(btma.BtmaError, match=message):
        btma.compare(formula, data, **options)


def test_the_command(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data[::-1].to_csv("d.csv", index=False)
    flags = "--compare", "--window=60", "--predict=d.csv", "--report=r.html", "--json"
    assert main(["fit", "d.csv", "--formula", AHEAD, *flags]) == 0
    found, fit = json.loads(capsys.readouterr().out), btma.fit(AHEAD, data, serial=3, seed=0)
    assert found["serial"] == fit.serial == 3 and "robust" in found["conf_int"]["kind"]
    assert found["predictions"][0]["prediction"] == pytest.approx(fit.predict(data).iloc[-1])
    page = Path("r.html").read_text("utf-8")
    assert all(each in page for each in ("circular blocks", "Forecasts out of sample", "last 60"))
    assert found["time"] == "'when'" and "No change" in page
    assert main(["fit", "d.csv", "--formula", "y ~ x", "--independent"]) == 0
    assert "Serial" not in capsys.readouterr().out
    data.assign(a=DAYS.year, q=DAYS.quarter, when=0).to_csv("d.csv", index=False)
    assert main(["fit", "d.csv", "--formula", AHEAD]) != 0
    assert "as in --time date. If the rows are consecutive, oldest first, pass --time row" in (
        capsys.readouterr().err
    )
    for time in ["--time=row"], ["--time=a", "--time=q"], ["--time=4 * a + q"]:
        assert main(["fit", "d.csv", "--formula", AHEAD, "--json", *time]) == 0
        assert json.loads(capsys.readouterr().out)["params"] == pytest.approx(found["params"])
    assert main(["fit", "d.csv", "--formula", AHEAD, "--window=60"]) != 0
