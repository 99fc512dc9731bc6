"""Dates, lags and leads, and tests of forecasts that see no future row."""

import json
import pickle
from datetime import date
from pathlib import Path

import literal_serial as literal
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.datasets import grunfeld, macrodata

import btma
from btma.cli import main
from btma.formula import calendar

AHEAD = "lead(y, 4) ~ y + lag(y) + x"
QUARTERS = pd.period_range("1980Q1", periods=120, freq="Q")
DAYS = QUARTERS.to_timestamp()
WEEKS, YEAR_WEEK = pd.date_range("2019-06-02", periods=120, freq="W"), ["year", "week"]
WAYS_TO_DATE = {
    "an index": lambda data: data.set_axis(DAYS),
    "an index of periods": lambda data: data.set_axis(QUARTERS),
    "an index of text": lambda data: data.set_axis(DAYS.strftime("%Y-%m-%d")),
    "a column": lambda data: data.assign(when=DAYS),
    "with a time zone": lambda data: data.assign(when=DAYS.tz_localize("Asia/Tokyo")),
    "Python's dates": lambda data: data.assign(when=DAYS.date),
    "ISO text": lambda data: data.assign(when=DAYS.strftime("%Y-%m-%d")),
    "the day first": lambda data: data.assign(when=DAYS.strftime("%d/%m/%Y")),
    "the month first": lambda data: data.assign(when=DAYS.strftime("%m/%d/%Y")),
    "a month's name": lambda data: data.assign(when=DAYS.strftime("%b %Y")),
    "quarters": lambda data: data.assign(when=QUARTERS.strftime("%Y Q%q")),
    "Stata's months": lambda data: data.assign(when=[f"{d.year}m{d.month}" for d in DAYS]),
    "years": lambda data: data.assign(Year=1900 + np.arange(120)),
    "years and quarters": lambda data: data.assign(year=1.0 * DAYS.year, Quarter=DAYS.quarter),
    "years and Q1": lambda data: data.assign(year=DAYS.year, qtr=QUARTERS.strftime("Q%q")),
    "years and months": lambda data: data.assign(year=DAYS.year, month=DAYS.month),
    "years and months' names": lambda data: data.assign(year=DAYS.year, month=DAYS.month_name()),
    "years and weeks": lambda data: data.assign(**WEEKS.isocalendar().reset_index()[YEAR_WEEK]),
    "years, months and days": lambda data: data.assign(
        year=WEEKS.year, month=WEEKS.month, day=WEEKS.day
    ),
    "198001": lambda data: data.assign(when=100 * DAYS.year + DAYS.month),
    "an index of 19800101": lambda data: data.set_axis(DAYS.strftime("%Y%m%d").astype(int)),
    "an index of two levels": lambda data: data.assign(
        year=DAYS.year, quarter=DAYS.quarter
    ).set_index(["year", "quarter"]),
    "a level of the index": lambda data: data.set_index([DAYS, "g"]),
    "after other dates": lambda data: data.assign(revised=DAYS[np.arange(120) % 7], when=DAYS),
}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, y = signal.lfilter([1], [1, -0.8], rng.normal(size=(2, 120)))
    return pd.DataFrame({"x": x, "y": y + x / 2, "g": rng.choice(list("ab"), 120)})


@pytest.mark.parametrize("way", WAYS_TO_DATE)
def test_dated_rows(way, data):
    dated = WAYS_TO_DATE[way](data)
    btma.fit("y ~ x", dated, serial=3, resampling="wild")  # with no warning
    for rows in dated, dated[::-1]:
        with pytest.warns(btma.BtmaWarning, match="Serial correlation.*pass serial=L"):
            btma.fit("y ~ x", rows, method="mma")
    if way != "after other dates":
        for order, fault in ([51, 50], "is earlier than"), ([50, 50], "repeats"):
            with pytest.raises(btma.DataError, match=f"of row .* {fault} the one above"):
                btma.fit("y ~ x", dated.iloc[[*range(50), *order, *range(52, 120)]], serial=3)
    with pytest.warns(btma.BtmaWarning, match="skips ahead.*add the missing dates"):
        btma.fit("y ~ x", dated.iloc[[*range(50), *range(51, 120)]], serial=3, resampling="wild")


def test_the_refusal_names_the_row_and_both_dates(data):
    dated = data.assign(when=DAYS.where(data.index != 7, "1970-05-01"))
    with pytest.raises(btma.DataError, match="'when', the date 1970-05-01 of row 7 .* 1981-07-01"):
        btma.fit("y ~ x", dated, serial=0)


def test_statsmodels_macro_data_are_dated_by_two_columns():
    macro = macrodata.load_pandas().data
    with pytest.raises(btma.DataError, match="'year' and 'quarter', the date 2009-2 of row 201"):
        btma.fit("lead(infl, 4) ~ infl", macro[::-1], serial=3)
    with pytest.warns(btma.BtmaWarning, match="dated by columns 'year' and 'quarter'"):
        btma.fit("unemp ~ infl", macro, method="mma")


def test_a_panel_is_not_taken_for_one_series():
    panel = grunfeld.load_pandas().data
    for rows in panel, panel.set_index(["firm", "year"]):
        with pytest.raises(btma.DataError, match="1935 of row .* earlier .* 1954.*use cluster"):
            btma.fit("invest ~ value", rows, serial=2)
        with pytest.warns(btma.BtmaWarning, match="1935 of row .*groupby"):
            btma.fit("invest ~ lag(value)", rows, method="mma")
        btma.fit("invest ~ value", rows, method="mma")  # with no warning


def test_hours_tell_apart_the_rows_of_one_day(data):
    hours = pd.date_range("2020-12-29", periods=120, freq="h")
    dated = data.assign(year=hours.year, month=hours.month, day=hours.day, hour=hours.hour)
    assert btma.fit("y ~ x", dated, serial=3, seed=0).nobs == 120
    with pytest.raises(btma.DataError, match="2020-12-29-7 of row 7 repeats"):
        btma.fit("y ~ x", dated.iloc[[*range(8), *range(7, 120)]], serial=3)


@given(start=st.dates(date(1800, 1, 1), date(2190, 1, 1)), unit=st.sampled_from(["min", "h", "D"]))
def test_dates_in_parts_are_as_far_apart_as_the_calendar_says(start, unit):
    when = pd.date_range(start, periods=400, freq=f"7{unit}")
    names = "year", "month", "day", "hour", "minute"
    dates = calendar.find(pd.DataFrame({name: getattr(when, name) for name in names}))
    assert_allclose(np.diff(dates.numbers), (when[1] - when[0]) / pd.Timedelta(days=1), rtol=1e-6)


def test_a_lag_shows_that_rows_with_no_dates_are_a_series(data):
    with pytest.warns(btma.BtmaWarning, match="Serial correlation: the formula has a lag or a"):
        btma.fit(AHEAD, data, method="mma")
    btma.fit("y ~ lag(y) + x + lag(x)", data, method="mma")  # its errors are independent


@pytest.mark.parametrize("way", [way for way in WAYS_TO_DATE if way != "after other dates"])
def test_the_dates_of_new_rows_are_checked_too(way, data):
    dated = WAYS_TO_DATE[way](data)
    fit = pickle.loads(pickle.dumps(btma.fit(AHEAD, dated[:100], serial=3, seed=0)))
    assert fit.predict(dated[99:101]).equals(fit.predict(dated)[99:101])  # with no warning
    with pytest.raises(btma.DataError, match="is earlier than the one above.*sort them by date"):
        fit.predict(dated.iloc[[99, 100, 102, 101]])
    with pytest.warns(btma.BtmaWarning, match="skips ahead.*add the missing dates"):
        fit.predict(dated.iloc[[99, 112]])


def test_without_serial_a_lag_over_bad_dates_only_warns(data):
    dated, formula = data.set_axis(DAYS), "y ~ lag(y) + x + lag(x)"
    with pytest.warns(btma.BtmaWarning, match="skips ahead"):
        btma.fit(formula, dated.drop(DAYS[50]), method="mma")
    fit = btma.fit(formula, dated[:100], method="mma")
    with pytest.warns(btma.BtmaWarning, match="is earlier than the one above"):
        fit.predict(dated.iloc[[99, 100, 102, 101]])


def test_new_rows_may_come_in_any_order_if_no_regressor_is_a_lag(data):
    dated = data.set_axis(DAYS)
    fit = btma.fit("lead(y, 4) ~ y + x", dated, serial=3, seed=0)
    assert_allclose(fit.predict(dated[::-7]), fit.predict(dated)[::-7])


def test_daily_data_may_skip_holidays_but_not_weeks(data):
    days = pd.bdate_range("2020", periods=140)
    btma.fit("y ~ x", data.set_axis(days.delete(range(50, 55))[:120]), serial=3, seed=0)
    with pytest.warns(btma.BtmaWarning, match="skips ahead"):
        btma.fit("y ~ x", data.set_axis(days.delete(range(50, 70))), serial=3, seed=0)


def test_no_warning_without_cause(data):
    rng, by_response = np.random.default_rng(0), data.sort_values("y", ignore_index=True)
    for rows in [
        data,  # no dates
        by_response,
        by_response.assign(born=rng.permutation(DAYS)),
        by_response.assign(wave=DAYS[np.arange(120) // 30]),
        data.assign(when=DAYS, y=rng.normal(size=120)),
    ]:
        assert btma.fit("y ~ x", rows, method="mma").nobs == 120
    btma.fit("y ~ x", data.assign(when=DAYS), cluster=np.arange(120) // 4, resampling="wild")
    btma.fit("y ~ x", data.set_axis(pd.bdate_range("2020", periods=120)), serial=3, seed=0)


def test_false_alarms_are_rare_even_if_the_variance_moves():
    rng, alarms = np.random.default_rng(0), 0
    for _ in range(300):
        y = rng.normal(size=120) * np.exp(np.cumsum(rng.normal(size=120)) / 3)
        try:
            btma.fit_arrays(np.ones(120), pd.Series(y, DAYS), method="mma")
        except btma.BtmaWarning:
            alarms += 1
    assert alarms <= 1


@pytest.mark.parametrize("options", [{"method": "oob"}, {"family": "binomial", "method": "aic"}])
def test_every_estimator_notices_autocorrelation(options, data):
    with pytest.warns(btma.BtmaWarning, match="Serial correlation"):
        btma.fit("(y > 0) ~ x", data.set_axis(DAYS), seed=0, **options)


def test_random_folds_of_a_time_series_draw_the_warning(data):
    with pytest.warns(btma.BtmaWarning, match="Serial correlation.*random folds flatter"):
        btma.compare("y ~ x", data.set_axis(DAYS), methods="mma", repeats=1, seed=0)


def test_columns_that_are_not_dates_are_passed_over(data):
    odd = data.assign(
        lists=[[1]] * 120,
        mixed=["2020-01-01", 3] * 60,
        impossible="2020-13-45",
        rare=pd.Series(DAYS[::-1]).where(data.index < 9),
        waits=DAYS - DAYS[0],
        year=2000 + data.index // 4,
        month="unknown",
        price=200_001 + 7 * (data.index % 50),
    )
    assert (
        btma.fit("y ~ x", odd, method="mma").nobs == btma.fit("y ~ x", odd, serial=3, seed=0).nobs
    )


def test_dates_that_span_centuries(data):
    years = pd.period_range("1500", periods=360, freq="Y")[::3]
    for index in years, pd.date_range("1700", periods=120, freq="3YS").as_unit("ns"):
        with pytest.warns(btma.BtmaWarning, match="Serial correlation"):
            btma.fit("y ~ x", data.set_axis(index), method="mma")


def test_lags_of_rows_that_are_out_of_order_draw_a_warning_unless_within_groups(data):
    panel = data.assign(when=DAYS[np.arange(120) // 2], g=["a", "b"] * 60)
    with pytest.warns(btma.BtmaWarning, match="repeats the one above.*groupby"):
        btma.fit("y ~ lag(y)", panel, method="mma")
    btma.fit("y ~ y.groupby(g).shift()", panel, method="mma")


@pytest.mark.parametrize("index", [None, DAYS])
def test_a_direct_forecast_is_one_call_and_the_last_row(index, data):
    data = data if index is None else data.set_axis(index)
    fit = pickle.loads(pickle.dumps(btma.fit(AHEAD, data, serial=3, seed=0)))
    expected = fit.params @ [1, data.y.iloc[-1], data.y.iloc[-2], data.x.iloc[-1]]
    assert fit.nobs == 115 and "Gaps" not in fit.summary()
    for rows in data, data.tail(1), data.tail(5):
        forecast = fit.predict(rows, interval="prediction").iloc[-1]
        assert forecast["prediction"] == pytest.approx(expected)
        assert forecast["lower"] < expected < forecast["upper"] and forecast.name == data.index[-1]
    earlier = btma.fit(AHEAD, data[:100], serial=3, seed=0)
    assert earlier.predict(data[99:]).equals(earlier.predict(data)[99:])
    for unproven in data[100:], data[99:].assign(y=0.0), data.iloc[[90, 99]], data.iloc[[99, 98]]:
        with pytest.raises(btma.DataError, match="the last of them with its label"):
            earlier.predict(unproven)


def test_a_serial_that_is_shorter_than_the_overlap_draws_a_warning(data):
    with pytest.warns(btma.BtmaWarning, match="looks 4 rows ahead.*Pass serial=3"):
        btma.fit(AHEAD, data, serial=2, seed=0)
    with pytest.raises(btma.OptionError, match="must be one lag"):
        btma.fit("y ~ lag(y, [1, 2])", data)


@pytest.mark.filterwarnings("ignore:The response looks")
@pytest.mark.parametrize("window", [None, 40])
@pytest.mark.parametrize("folds", [5, 200])
@pytest.mark.parametrize("serial", [0, 3])  # even a gap that is too short must not leak
def test_future_rows_change_no_earlier_forecast(serial, folds, window, data):
    formula = "lead(y, 4) ~ lag(scale(y)) + poly(x, 2) + I(y > quantile(y, 0.7)) + g"
    options = {"serial": serial, "folds": folds, "window": window, "n_resamples": 20, "seed": 0}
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


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (AHEAD, {}, "pass serial"),
        ("y ~ x", {"window": 50}, "window is for a time series"),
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
    data.assign(when=DAYS).to_csv("d.csv", index=False)
    flags = "--serial=3", "--compare", "--window=60", "--predict=d.csv", "--report=r.html", "--json"
    assert main(["fit", "d.csv", "--formula", AHEAD, *flags]) == 0
    found, fit = json.loads(capsys.readouterr().out), btma.fit(AHEAD, data, serial=3, seed=0)
    assert found["serial"] == 3 and "cosine" in found["conf_int"]["kind"]
    assert found["predictions"][-1]["prediction"] == pytest.approx(fit.predict(data).iloc[-1])
    page = Path("r.html").read_text("utf-8")
    assert all(each in page for each in ("circular blocks", "Forecasts out of sample", "last 60"))
    assert main(["fit", "d.csv", "--formula", "y ~ x"]) == 0
    assert "pass --serial L" in capsys.readouterr().err
    assert main(["fit", "d.csv", "--formula", AHEAD, "--window=60"]) != 0
