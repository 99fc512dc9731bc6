"""The ways to write a time, each read as the right periods, in any order of the rows."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import btma
from btma.formula.timeline import Timeline

N = 120
YEARS = pd.date_range("1901", periods=N, freq="YS")
QUARTERS = pd.period_range("1945Q3", periods=N, freq="Q")
MONTHS = pd.date_range("1995-05", periods=N, freq="MS")
WEEKS = pd.date_range("2019-06-03", periods=N, freq="7D")
DAYS = pd.date_range("2019-11-20", periods=N)
HOURS = pd.date_range("2021-03-12", periods=N, freq="h")
STARTS = QUARTERS.to_timestamp()


def in_parts(when, *names):
    return {name: getattr(when, name.lower()) for name in names}


LAYOUTS = {
    **{
        f"months as {layout}": {"when": MONTHS.strftime(layout)}
        for layout in (
            "%Y-%m", "%Y/%m", "%Y %b", "%Y-%b", "%b %Y", "%B %Y", "%b. %Y", "%b-%y", "%m/%Y",
            "%YM%m", "%Y%m", "%d%b%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d.%m.%y",
        )
    },
    **{
        f"quarters as {layout}": {"when": QUARTERS.strftime(layout)}
        for layout in ("%YQ%q", "%Y Q%q", "%Y-Q%q", "%Yq%q", "%Y:Q%q", "Q%q %Y", "Q%q-%y", "%qQ%Y")
    },
    **{
        f"days as {layout}": {"when": DAYS.strftime(layout)}
        for layout in (
            "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%b %d, %Y", "%d %B %Y", "%y-%m-%d",
            "%d/%m/%y", "%A, %B %d, %Y", "%Y%m%d", " %Y-%m-%d 00:00:00",
        )
    },
    **{
        f"hours as {layout}": {"when": HOURS.strftime(layout)}
        for layout in ("%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p")
    },
    "1995 JAN": {"when": MONTHS.strftime("%Y %b").str.upper()},
    "Stata's months": {"when": [f"{each.year}m{each.month}" for each in MONTHS]},
    "a century that turns": {"when": [f"{each.month}/1/{each:%y}" for each in STARTS]},
    "weeks as 2019-W23": {"when": WEEKS.strftime("%G-W%V")},
    "the ends of months": {"when": MONTHS + pd.offsets.MonthEnd()},
    "their last weekdays": {"when": MONTHS + pd.offsets.BMonthEnd()},
    "weeks, some moved": {"when": WEEKS + pd.to_timedelta(1 * (np.arange(N) % 11 == 0), "D")},
    "periods": {"when": QUARTERS},
    "periods of long ago": {"when": pd.period_range("1200", periods=3 * N, freq="Y")[::3]},
    "a time zone": {"when": DAYS.tz_localize("America/New_York")},
    "a change of the clocks": {"when": HOURS.tz_localize("UTC").tz_convert("America/New_York")},
    "the same as text": {"when": HOURS.tz_localize("UTC").tz_convert("US/Eastern").astype(str)},
    "Python's dates": {"when": DAYS.date},
    "a category": {"when": pd.Categorical(MONTHS.strftime("%b %Y"))},
    "199505": {"when": 100 * MONTHS.year + MONTHS.month},
    "19950501.0": {"when": MONTHS.strftime("%Y%m%d").astype(float)},
    "1995.05": {"when": MONTHS.year + MONTHS.month / 100},
    "19453": {"when": 10 * QUARTERS.year + QUARTERS.quarter},
    "years": in_parts(YEARS, "Year"),
    "every fifth year": {"year": 1400 + 5 * np.arange(N)},
    "years with fractions": {"year": (1995 + np.arange(N) / 12).round(3)},
    "years and quarters": in_parts(QUARTERS, "year", "Quarter"),
    "years and Q1": {"year": 1.0 * QUARTERS.year, "qtr": QUARTERS.strftime("Q%q")},
    "short years and months": {"yr": MONTHS.year % 100, "mo": MONTHS.month},
    "years and months' names": {"year": MONTHS.year, "month": MONTHS.month_name()},
    "years and weeks": WEEKS.isocalendar().reset_index()[["year", "week"]].to_dict("series"),
    "days in parts": in_parts(DAYS, "day", "month", "year"),
    "days of the year": {"year": DAYS.year, "day": DAYS.day_of_year},
    "hours in parts": in_parts(HOURS, "year", "month", "day", "hour"),
    "a date and an hour": {"date": HOURS.strftime("%d/%m/%Y"), "Hour": HOURS.hour + 1},
    "a date and a time": {"date": HOURS.normalize(), "time": HOURS.strftime("%H:%M")},
    "Python's times": {"date": HOURS.date, "time": HOURS.time},
    "a date and its parts": {"when": MONTHS, **in_parts(MONTHS, "year", "quarter", "month")},
    "beside other dates": {"revised": DAYS[np.arange(N) % 7], "when": MONTHS},
}  # fmt: skip


@pytest.fixture
def data():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(N, 2)), columns=["x", "y"])


def periods_of(table, time=None):
    line = Timeline.of(table, time, None)
    return (line if time else line.with_dates_of(table)).places()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_right_periods(layout):
    table = pd.DataFrame(LAYOUTS[layout])
    kept = np.random.default_rng(0).permutation(np.delete(np.arange(N), [7, 50, 51]))
    for rows in np.arange(N), np.arange(N)[::-1], kept:
        assert (periods_of(table.iloc[rows]) == rows).all()
    assert (periods_of(table.iloc[kept].set_index(list(table))) == kept).all()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_new_row_finds_its_lag_in_any_layout(layout, data):
    dated = data.assign(**LAYOUTS[layout])
    fit = btma.fit("y ~ lag(x)", dated[:100], method="equal")
    expected = fit.params @ [1, data.x[99]]
    assert_allclose(fit.predict(dated.iloc[[102, 100]]), [np.nan, expected])


@given(start=st.dates(date(1800, 1, 1), date(2190, 1, 1)), unit=st.sampled_from(["min", "h", "D"]))
def test_dates_in_parts_follow_the_calendar(start, unit):
    kept = np.delete(np.arange(400), [3, 200, 201])
    when = pd.date_range(start, periods=400, freq=f"13{unit}")[kept]
    table = pd.DataFrame(in_parts(when, "year", "month", "day", "hour", "minute"))
    assert (periods_of(table) == kept).all()


def test_trading_days_are_consecutive_but_for_a_long_closure():
    days = pd.bdate_range("2020", periods=140)
    assert (np.diff(periods_of(pd.DataFrame(index=days.delete([9, *range(50, 55)])))) == 1).all()
    assert np.count_nonzero(np.diff(periods_of(pd.DataFrame(index=days.delete(range(50, 70))))) > 1)


def test_trading_hours_run_on_over_the_night_but_not_over_a_missing_hour():
    hours = pd.date_range("2020-01-06 09:00", periods=120, freq="bh")
    kept = np.delete(np.arange(120), 43)
    assert (periods_of(pd.DataFrame(index=hours[kept])) == kept).all()


def test_a_day_and_a_month_that_could_be_swapped(data):
    days = pd.DatetimeIndex([f"2020-{m}-{d}" for m in range(1, 11) for d in range(1, 11)])
    table = data[:100].assign(date=days.strftime("%d/%m/%Y"))
    in_order = btma.fit("y ~ lag(x)", table, method="equal")
    assert in_order.nobs == 90  # the order settles it
    shuffled = table.sample(frac=1, random_state=0)
    with pytest.raises(btma.DataError, match="'date' can be read in more than one way.*as.Date"):
        btma.fit("y ~ lag(x)", shuffled)
    told = btma.fit("y ~ lag(x)", shuffled, method="equal", time="as.Date(date, '%d/%m/%Y')")
    assert_allclose(told.predict(table), in_order.predict(table))
    assert btma.fit("y ~ x", shuffled, method="equal").serial is None  # which needs no time


def test_days_with_no_year_are_not_taken_for_years():
    days = pd.date_range("2021-01-01", "2021-12-31").strftime("%b-%d")
    assert (periods_of(pd.DataFrame({"day": days})) == np.arange(365)).all()


@pytest.mark.parametrize(
    "time",
    [
        "a, q",
        ["A", "q"],
        "4 * a + q",
        "t",
        "as.Date(text, 'in %Y, day %j')",
        QUARTERS,
        np.arange(N),
        list(STARTS),
        pd.DataFrame(in_parts(QUARTERS, "year", "quarter")),
    ],
)
def test_ways_to_name_the_time(time, data):
    table = data.assign(a=QUARTERS.year, q=QUARTERS.quarter, t=np.arange(N) - 9)
    table["text"] = STARTS.strftime("in %Y, day %j")
    fit = btma.fit("y ~ lag(x)", table, time=time, candidates=[["lag(x)"]])
    assert_allclose(fit.params[::-1], np.polyfit(data.x[:-1], data.y[1:], 1))
    assert_allclose(fit.predict(table)[1:], fit.fittedvalues)
    assert "Time:" in fit.summary()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {}, "'lag.x.' needs each row's time.*time=\"row\""),
        ({}, {"serial": 1}, "needs each row's time"),
        ({"t": np.arange(N)}, {}, "needs each row's time"),
        ({"when": MONTHS.strftime("month %m of %Y")}, {}, "needs each row's time"),
        ({"when": [*MONTHS[1:].astype(str), "Total"]}, {"time": "when"}, "cannot read a time"),
        ({"when": MONTHS}, {"time": "wen"}, "no column 'wen'. Did you mean 'when'"),
        ({"when": MONTHS}, {"time": np.arange(9)}, "one value for each of the 120 rows"),
        ({"when": MONTHS, "paid": DAYS[::-1]}, {}, "may be in 'when' or 'paid'. Choose one"),
        ({"when": MONTHS[np.arange(N) // 2]}, {}, "Rows 0 and 1 have the same time.*panel="),
        ({"t": np.random.default_rng(0).random(N)}, {"time": "t"}, "not evenly spaced"),
        ({"when": MONTHS.where(np.arange(N) != 9, "1996-01-11")}, {}, "not evenly spaced"),
        ({"t": np.r_[1:N, 10**12]}, {"time": "t"}, "not evenly spaced"),
    ],
)
def test_a_time_in_doubt_costs_a_refusal_and_never_a_wrong_lag(columns, options, message, data):
    with pytest.raises(btma.BtmaError, match=message):
        btma.fit("y ~ lag(x)", data.assign(**columns), **options)


def test_columns_that_are_not_dates_are_passed_over(data):
    odd = data.assign(
        lists=[[1]] * N,
        mixed=["2020-01-01", 3] * 60,
        impossible="2020-13-45",
        rare=pd.Series(DAYS[::-1]).where(data.index < 9),
        waits=DAYS - DAYS[0],
        price=200_001 + 7 * np.arange(N),
        decimals=(1990.5 + np.arange(N)).astype(str),
        deciles=[f"Decile {10 + each}" for each in range(N)],
        nothing=None,
    )
    assert not Timeline.of(odd, None, None).with_dates_of(odd).label


@pytest.mark.parametrize("layout", ["%YQ%q", "Q%q %Y", "%Y %b", "%d%b%Y", "%m/%Y"])
def test_a_formula_reads_text_that_has_one_meaning(layout, data):
    text, stamps = (data.assign(t=t) for t in (QUARTERS.strftime(layout), STARTS))
    ours, theirs = (btma.fit("y ~ C(quarter(t)) + year(t)", d, seed=0) for d in (text, stamps))
    assert_allclose(ours.params, theirs.params)
