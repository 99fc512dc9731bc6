"""Lags by time, in a series and in a panel; and which rows count as either."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from statsmodels.datasets import grunfeld, macrodata

import btma
from btma.cli import main
from btma.formula.from_formula import sample
from btma.sklearn import ModelAveragingClassifier

SEEDS = st.integers(0, 10**6)
MONTHS = pd.date_range("2001", periods=90, freq="MS")


def panel(seed=0, units=40, years=9):
    """It is unbalanced, has gaps and missing values, and is in no order."""
    rng = np.random.default_rng(seed)
    cells = [(f"f{unit}", 2001 + year) for unit in range(units) for year in range(years)]
    rows = pd.DataFrame(cells, columns=["firm", "year"])
    rows[["x", "z", "y"]] = rng.normal(size=(len(rows), 3))
    rows = rows.assign(y=rows.y + rows.x.shift(fill_value=0), w=rng.uniform(1, 2, len(rows)))
    rows = rows.assign(x=rows.x.mask(rng.random(len(rows)) < 0.05))
    return rows.sample(frac=0.8, random_state=rng).rename(index="row {}".format)


def series(seed=0):
    rng = np.random.default_rng(seed)
    x, z, e = signal.lfilter([1], [1, -0.7], rng.normal(size=(3, 90)))
    rows = pd.DataFrame({"date": MONTHS, "x": x, "z": z, "y": x + e, "w": rng.uniform(1, 2, 90)})
    return rows.assign(x=rows.x.mask(rows.index == 30)).drop(rng.choice(90, 4))


def merged(rows, years_back, column="x"):
    """The column of the same firm, so many years earlier."""
    earlier = rows.assign(year=rows.year + years_back)[["firm", "year", column]]
    found = rows[["firm", "year"]].merge(earlier, how="left", on=["firm", "year"])[column]
    return found.set_axis(rows.index)


def column_of(term, rows, **roles):
    found = sample(f"y ~ {term}", rows, roles=roles)
    return pd.Series(found.X[:, 1], found.index).reindex(rows.index)


@settings(max_examples=15)
@given(SEEDS, st.integers(1, 3))
def test_a_panels_lags_equal_a_merge_on_unit_and_period(seed, k):
    rows = panel(seed)
    expected = {
        f"lag(x, {k})": merged(rows, k),
        f"lead(x, {k})": merged(rows, -k),
        f"diff(x, {k})": rows.x - merged(rows, k),
        "x.rolling(2).mean()": (rows.x + merged(rows, 1)) / 2,
    }
    for term, values in expected.items():
        assert_allclose(column_of(term, rows, panel="firm"), values)
    assert_allclose(column_of(f"x.groupby(firm).shift({k})", rows), merged(rows, k))
    by_position = rows.sort_values("year").groupby("firm").x.shift(k)[rows.index]
    assert not np.allclose(by_position, merged(rows, k), equal_nan=True)


@settings(max_examples=6)
@given(seed=SEEDS)
@pytest.mark.parametrize(
    ("draw", "formula", "options"),
    [
        (series, "lead(y, 2) ~ y + lag(x) + z.cumsum()", {}),
        (series, "y ~ x + z", {"time": "date", "method": "jma", "sample_weight": "w"}),
        (series, "(y > 0) ~ x + z", {"serial": 2, "family": "binomial"}),
        (panel, "y ~ lag(x) + diff(z)", {"panel": "firm", "offset": "w"}),
        (panel, "y ~ x + z", {"panel": "firm"}),
        (panel, "y ~ z + x.groupby(firm).shift()", {}),
    ],
)
def test_the_order_of_the_rows_does_not_matter(draw, formula, options, seed):
    rows = draw(seed)
    shuffled = rows.sample(frac=1, random_state=seed)
    one, other = (btma.fit(formula, d, n_resamples=40, seed=0, **options) for d in (rows, shuffled))
    assert_allclose(one.weights, other.weights, atol=1e-7)
    assert_allclose(one.tidy(), other.tidy(), atol=1e-7)
    used = [label for label in shuffled.index if label in one.resid.index]
    assert list(other.resid.index) == used
    assert_allclose(other.resid, one.resid[used], atol=1e-7)
    band = other.predict(interval="confidence")
    assert list(band.index) == used
    assert_allclose(band, one.predict(shuffled, interval="confidence").loc[used], atol=1e-7)


@pytest.mark.parametrize(
    "code",
    [
        "x.cumsum()",
        "np.cumsum(x)",
        "x.cummax()",
        "x.ewm(halflife=2).mean()",
        "x.expanding().mean()",
        "x.rolling(3, min_periods=2).std()",
        "x.ffill()",
        "x.bfill(limit=1)",
        "x.interpolate()",
        "x.shift().fillna(0)",
        "x.pipe(lambda v: v - v.shift(2))",
        "x.transform('cumsum')",
    ],
)
def test_a_running_statistic_sees_every_row_of_its_unit_in_time_order(code):
    def literal(firm):
        years = firm.set_index("year").x.reindex(range(firm.year.min(), firm.year.max() + 1))
        return eval(code, {"x": years, "np": np})[firm.year].set_axis(firm.index)

    rows = panel(units=6, years=20)
    rows = rows.assign(y=rows.y.mask(rows.year % 3 == 0))
    expected = pd.concat(literal(firm) for _, firm in rows.groupby("firm"))
    expected = expected[rows.index].mask(rows.y.isna())
    assert_allclose(column_of(code, rows, panel="firm"), expected)
    is_first = rows.firm == "f0"
    assert_allclose(column_of(code, rows[is_first]), expected[is_first])
    with pytest.raises(btma.DataError, match="needs each row's time"):
        btma.fit(f"y ~ {code}", rows.drop(columns="year"))


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("lag(x)", {}, 'same time in .year.. If this is a panel.*panel="firm"'),
        ("lag(x)", {"cluster": "firm"}, 'panel="firm"'),
        ("lag(x)", {"panel": "sector"}, "same unit, and the same time"),
        ("lag(x)", {"panel": "frim"}, "no column 'frim'. Did you mean 'firm'"),
        ("lag(x)", {"panel": ["firm", "sector"]}, "panel is one column"),
        ("x", {"serial": 1}, "serial is for one row at each time.*panel="),
        ("x", {"panel": "firm", "serial": 1}, "cannot go with cluster or panel"),
        ("np.roll(z, 1)", {"panel": "firm"}, "follows the rows' positions"),
        ("x.groupby(level=0).shift()", {"time": "row"}, "groupby needs a column"),
        ("lag(z, [1, 2])", {"time": "row"}, "must be one lag"),
    ],
)
def test_refusals(term, options, message):
    with pytest.raises(btma.BtmaError, match=message):
        btma.fit(f"y ~ {term}", panel().assign(sector="steel"), **options)


def test_units_may_keep_their_own_calendars():
    rows = panel()
    month = rows.firm.str[1:].astype(int) % 12 + 1
    ends = pd.to_datetime({"year": rows.year, "month": month, "day": 28})
    dated = rows.drop(columns="year").assign(
        ends=ends, founded=ends.groupby(rows.firm).transform("min")
    )
    assert_allclose(column_of("lag(x)", dated, panel="firm"), merged(rows, 1))


def test_a_share_that_misses_a_trading_day_has_no_lag_on_the_next():
    rows = panel(years=30)
    days = pd.bdate_range("2020", periods=31).delete(12)  # a holiday for all
    dated = rows.drop(columns="year").assign(day=days[rows.year - 2001])
    assert_allclose(column_of("lag(x)", dated, panel="firm"), merged(rows, 1))


def test_a_panel_is_clustered_by_its_unit_unless_told_otherwise():
    rows = (
        panel()
        .sort_values(["firm", "year"])
        .assign(pair=lambda d: d.firm.str[-2:] + d.year.mod(2).astype(str))
    )
    plain = rows.assign(before=merged(rows, 1))

    def bounds(formula, data, **options):
        return btma.fit(formula, data, method="equal", **options).conf_int()

    for ours, theirs in [
        ({}, {"cluster": "firm"}),
        ({"cluster": "pair"}, {"cluster": "pair"}),
        ({"serial": False}, {}),
    ]:
        expected = bounds("y ~ before", plain, **theirs)
        assert_allclose(bounds("y ~ lag(x)", rows, panel="firm", **ours), expected)
    indexed = rows.set_index(["firm", "year"])
    fit = btma.fit("y ~ lag(x)", indexed, panel="firm", seed=0)
    assert all(
        each in " ".join(fit.summary().split())
        for each in ("Time: 'year'", "Panel: firm", ", by firm")
    )
    assert_allclose(bounds("y ~ lag(x)", rows, panel=list(rows.firm)), fit.conf_int())
    dotted = btma.fit("y ~ .", rows.drop(columns="pair"), panel="firm", time="year", seed=0)
    assert list(dotted.params.index) == ["Intercept", "x", "z", "w"]


def test_predict_finds_its_lags_by_unit_and_time():
    rows = panel()
    train, later = rows[(rows.year < 2008) & (rows.firm != "f3")], rows.year >= 2008
    fit = btma.fit("y ~ lag(x) + z", train, panel="firm", candidates=[["lag(x)", "z"]])
    fit = pickle.loads(pickle.dumps(fit))
    a, b, c = fit.params
    expected, is_new = a + b * merged(rows, 1) + c * rows.z, later | (rows.firm == "f3")
    assert_allclose(fit.predict(rows[is_new]), expected[is_new])
    assert_allclose(fit.predict(rows.assign(x=2 * rows.x)), expected + b * merged(rows, 1))
    with pytest.raises(btma.DataError, match="no column 'year'"):
        fit.predict(rows.drop(columns="year"))
    by_values = btma.fit("y ~ lag(x)", train, panel="firm", time=train.year.to_numpy())
    with pytest.raises(btma.DataError, match="given as values"):
        by_values.predict(rows[later])


def test_a_forecast_needs_no_column_for_the_response():
    rows = series()
    fit = btma.fit("y ~ lag(y) + z", rows, method="equal")
    forecast = fit.predict({"date": "2008-07-01", "z": 2})
    assert_allclose(forecast, fit.params @ [1, rows.y[89], 2])
    assert fit.predict(rows.drop(columns="y")).equals(fit.predict(rows))


def test_a_new_row_hides_no_training_row_of_another_group():
    rows = panel()
    fit = btma.fit("y ~ x.groupby(firm).shift()", rows, method="equal")
    assert_allclose(fit.predict(rows[:30]), fit.predict(rows)[:30])


def test_a_saturated_table_of_years_is_no_series():
    table = pd.DataFrame({"year": range(2000, 2006), "deaths": [3, 5, 9, 4, 7, 8]})
    assert btma.fit("deaths ~ C(year)", table, family="poisson").serial is None


def test_predict_carries_a_running_statistic_on():
    rows = series().set_index("date")
    fit = btma.fit("y ~ z.cumsum()", rows[:70], method="equal")
    new = rows[70:][::-1].rename_axis(None)
    assert_allclose(fit.predict(new), fit.params @ [[1] * len(new), rows.z.cumsum()[new.index]])
    formula = "y ~ z.transform(lambda v: (v - v.mean()).shift())"
    with pytest.raises(btma.DataError, match="depends on the other rows"):
        btma.fit(formula, rows[:70], method="equal").predict(new)


def test_compare_holds_out_whole_units_with_their_lags():
    rows = panel().sort_values(["firm", "year"])
    options = {"methods": "btma", "folds": 4, "repeats": 1, "resampling": "wild", "seed": 0}
    expected = btma.compare("y ~ b + z", rows.assign(b=merged(rows, 1)), cluster="firm", **options)
    found = btma.compare("y ~ lag(x) + z", rows[::-1], panel="firm", **options)
    assert_allclose(found.errors[::-1], expected.errors, atol=1e-8)
    assert list(found.errors.index[::-1]) == list(expected.errors.index)
    with pytest.raises(btma.OptionError, match='panel="firm"'):
        btma.compare("y ~ x.groupby(firm).shift()", rows)


def test_which_rows_are_one_series():
    rows, firms = series(), grunfeld.load_pandas().data
    by_x, undated = rows.sort_values("x"), rows.drop(columns="date")

    def serial(formula, data, **options):
        return btma.fit(formula, data, method="mma", **options).serial

    assert serial("y ~ x", rows) == serial("y ~ x", rows[::-1]) == 1
    assert serial("y ~ lag(x)", by_x) == serial("y ~ x", by_x, time="date") == 1
    assert serial("y ~ x", undated, time="row") == 1
    assert serial("unemp ~ infl", macrodata.load_pandas().data) == 4
    assert serial("y ~ x", rows[:50]) == 0
    for data in by_x, undated, rows.assign(date=MONTHS[rows.index // 2]):
        assert serial("y ~ x", data) is None
    assert serial("y ~ lag(x)", rows, serial=False) is serial("invest ~ value", firms) is None


def test_rows_that_are_declared_independent_are_fitted_as_if_they_had_no_dates():
    rows = series()
    declared = btma.fit("y ~ x + z", rows, serial=False, order="given", seed=0)
    undated = btma.fit("y ~ x + z", rows.drop(columns="date"), order="given", seed=0)
    assert str(declared.summary()) == str(undated.summary())
    assert declared.conf_int(method="simulation", n_draws=20, seed=0).notna().all(axis=None)
    with pytest.raises(btma.OptionError, match="fit again with serial=False"):
        btma.fit("y ~ x + z", rows, seed=0).conf_int(method="simulation")


@pytest.mark.parametrize("options", [{"resampling": "residual"}, {"m": "gcv"}, {"method": "mma"}])
def test_weights_that_need_independent_rows_still_serve_a_dated_series(options):
    rows = series()
    fit, blind = (btma.fit("y ~ x + z", rows, serial=s, seed=0, **options) for s in (None, False))
    assert_allclose(fit.weights, blind.weights)
    assert "allows for unequal variances, and for serial" in " ".join(fit.summary().split())
    assert "weights take the rows as independent" in " ".join(fit.summary().split())


def test_out_of_bag_errors_are_nan_only_if_rows_are_dependent():
    rows = series()
    for options in ({}, {"cluster": np.arange(len(rows)) // 4}):
        with pytest.warns(btma.BtmaWarning, match="its prediction intervals are NaN"):
            fit = btma.fit("y ~ x + z", rows, method="oob", seed=0, **options)
        predicted = fit.predict(rows, interval="prediction")
        assert predicted.isna().all().tolist() == [False, True, True] and np.isnan(fit.oob_error)
        assert "no estimate of the error" in fit.summary()
    fit = btma.fit("w ~ x + z", rows, method="oob", seed=0)
    assert fit.serial == 1 and fit.oob_error > 0


def test_serial_takes_the_rows_as_they_stand_if_only_their_years_are_known():
    rows = series().drop(columns="date")
    fit, undated = (
        btma.fit("y ~ x", d, serial=2, seed=0)
        for d in (rows.assign(year=MONTHS.year[rows.index]), rows)
    )
    assert fit.tidy().equals(undated.tidy())


def test_arrays_estimators_and_the_command_take_a_panel(tmp_path, capsys):
    rows = panel().dropna()
    X, roles = rows[["x", "z", "firm", "year"]], {"panel": "firm", "time": "year"}
    fit = btma.fit("(y > 0) ~ x + z", rows, family="binomial", seed=0, **roles)
    model = ModelAveragingClassifier(random_state=0).fit(X, rows.y > 0, **roles)
    assert_allclose(model.predict_proba(X)[:, 1], fit.fittedvalues)
    design = np.column_stack([np.ones(len(rows)), rows.x, rows.z])
    given = {"panel": rows.firm.to_numpy(), "time": rows.year.to_numpy()}
    arrays = btma.fit_arrays(design, (rows.y > 0).to_numpy(), family="binomial", seed=0, **given)
    assert_allclose(arrays.fittedvalues, fit.fittedvalues)
    assert_allclose(arrays.predict(interval="confidence"), fit.predict(interval="confidence"))
    rows.to_csv(path := tmp_path / "firms.csv", index=False)
    flags = "--panel=firm", "--compare", "--folds=2", "--repeats=1", "--n-resamples=30"
    assert main(["fit", str(path), "--formula=y ~ lag(x)", *flags]) == 0
    assert " clusters that were held out whole" in " ".join(capsys.readouterr().out.split())
