"""Rows of labels, codes and notes, as statistical offices put them around their data."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import btma

TOPS = {
    "codes": ["Transform:,5,2"],
    "two rows of codes": ["factors,1,0", "transform,5,2"],
    "codes with no label": [",5,2"],
    "tickers": ["Ticker,ABC,ABC", "Date,,"],
    "a catalogue": ["Unit:,Percent,Index", "Multiplier:,1,1000", "Series ID,A2325846C,A130393720",
                    "Release date,30-09-2020,30-09-2020", "Next release,22 December 2020,",
                    "No. Obs,280,280", "Important notes,,"],
}  # fmt: skip
FEET = {
    "notes under the columns": [",The last price is provisional,Our own estimate"],
    "one word": [",provisional,"],
    "statistics": ["Minimum,80.1,80.2", "Std. dev.,11.5,11.2"],
    "a mean over years": ["1990-2020,100.5,99.5"],
    "totals with no label": [",6000.5,6000.5"],
    "a source with a year": ["Source: the ministry (2021),,", "2020 figures are provisional,,"],
    "a time stamp": ["Last update,2021-03-01,2021-03-01"],
}
STYLES = ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d/%m/%y", "%Y", "%Y%m", "%Y%m%d", "%Y.%m", "%YM%m",
          "%b-%y", "%b %Y", "%B %Y", "%Y %b", "%d%b%Y", "%d %B %Y", "%Y Q1", "Q1 %Y", "%Y-W01",
          "%Y-%m-%d 09:30:00", "%Y-%m-%dT00:00:00Z", "%Y/%y"]  # fmt: skip
VALUES = np.random.default_rng(0).uniform(80, 120, (3000, 2)).round(2)


def lines_of(n=30, style="%Y-%m-%d"):
    dates = pd.date_range("1981", periods=n, freq="YS" if n < 100 else "D").strftime(style)
    return [f"{date},{a},{b}" for date, (a, b) in zip(dates, VALUES, strict=False)]


def read(folder, lines, header="date,price,wage", **options):
    (path := folder / "a.csv").write_text("\n".join([header, *lines]) + "\n")
    return btma.read_table(path, **options)


@pytest.mark.parametrize("n", [5, 30, 3000])
@pytest.mark.parametrize("name", [*TOPS, *FEET])
def test_a_row_with_no_date_is_no_observation(tmp_path, name, n):
    with pytest.warns(btma.BtmaWarning, match="skipped"):
        data = read(tmp_path, [*TOPS.get(name, []), *lines_of(n), *FEET.get(name, [])])
    assert list(data) == ["date", "price", "wage"]
    assert_allclose(data[["price", "wage"]], VALUES[:n])


@pytest.mark.parametrize("style", STYLES)
def test_in_any_spelling_of_the_dates(tmp_path, style):
    with pytest.warns(btma.BtmaWarning, match="skipped"):
        data = read(tmp_path, ["tcode,5,2", *lines_of(style=style), "Maximum,120,120"])
    assert_allclose(data[["price", "wage"]], VALUES[:30])


@pytest.mark.parametrize("as_years", [False, True])
def test_in_a_workbook(tmp_path, as_years):
    sheet, days = (book := openpyxl.Workbook()).active, pd.date_range("1990", periods=9, freq="YS")
    dates = days.year.tolist() if as_years else days.to_pydatetime()
    rows = [[date, *values] for date, values in zip(dates, VALUES.tolist(), strict=False)]
    for row in [["date", "a", "b"], ["Transform:", 5, 2], *rows, [None, "A is provisional"]]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(btma.BtmaWarning, match="skipped"):
        assert_allclose(btma.read_table(tmp_path / "a.xlsx")[["a", "b"]], VALUES[:9])


def test_where_the_dates_are_not_first(tmp_path):
    panel = [f"{'AB'[i // 15]}ia,{line}" for i, line in enumerate(lines_of())]
    with pytest.warns(btma.BtmaWarning, match="Line 2"):
        assert len(read(tmp_path, ["Code,,5,2", *panel], "land,date,a,b")) == 30
    numbered = [f"{i},{line}" for i, line in enumerate(["Transform:,5,2", *lines_of()])]
    with pytest.warns(btma.BtmaWarning, match="Line 2"):
        assert len(read(tmp_path, numbered, ",date,a,b")) == 30


def test_observations_that_lack_their_date_stay(tmp_path):
    lines = lines_of()
    panel = [f"{'AB'[i // 15]}ia,{line}" for i, line in enumerate(lines)]
    people = [f"{i},{line}" for i, line in enumerate(lines, 2)]
    assert len(read(tmp_path, ["Aia,,5,2", *panel, "Bia,NA,5,2"], "land,date,a,b")) == 32
    assert len(read(tmp_path, ["1,,5,2", *people], "id,born,a,b")) == 31
    assert len(read(tmp_path, [",5,2", *lines[:9], ",5,2", *lines[9:]])) == 32
    assert len(read(tmp_path, [*lines, *[",5,2"] * 4])) == 34
    assert len(read(tmp_path, [*lines, "2011 (provisional),5,2", "Jan 2012,5,2"])) == 32
    assert len(read(tmp_path, [",5,2", *lines[::2], *lines[1::2]], "built,a,b")) == 31
    assert len(read(tmp_path, [f"{i},5,2" for i in range(1590, 1700)], "id,a,b")) == 110
    assert len(read(tmp_path, ["before,5,2", "before,6,3", *lines], "period,a,b")) == 32
    films = ["1917,1,2", "1984,2,3", "Alien,3,4", "Brazil,4,5", "Casablanca,5,6"]
    assert len(read(tmp_path, films, "title,a,b")) == 5


def test_a_row_of_codes_goes_though_some_dates_or_all_are_missing(tmp_path):
    lines = lines_of()
    with pytest.warns(btma.BtmaWarning, match="Line 2 "):
        assert len(read(tmp_path, ["tcode,5,2", *lines[:9], ",5,2", *lines[9:]])) == 31
    with pytest.warns(btma.BtmaWarning, match="Line 2 "):
        assert len(read(tmp_path, ["Transform:,5,2", *(f"firm {i},1,{i}" for i in range(9))])) == 9


def test_notes_under_the_columns_of_a_table_with_no_dates(tmp_path):
    lines = [f"unit {i},{a},{b}" for i, (a, b) in enumerate(VALUES[:30])]
    with pytest.warns(btma.BtmaWarning, match="Line 32"):
        assert len(read(tmp_path, [*lines, ",Prices are in francs,"])) == 30
    with pytest.raises(btma.DataError, match="'refused' in row 31"):
        read(tmp_path, [*lines, "unit 30,refused,"])


def test_labels_tell_repeated_names_apart_and_name_the_dates(tmp_path):
    with pytest.warns(btma.BtmaWarning, match="Lines 2 to 3"):
        data = read(tmp_path, ["Ticker,ABC,XYZ", "Date,,", *lines_of()], "Price,Close,Close")
    assert list(data) == ["Date", "Close ABC", "Close XYZ"]
