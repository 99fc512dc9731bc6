"""The files of Stata, SPSS and SAS. pandas writes and reads Stata's by code of its own."""

import datetime

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import btma

TABLE = pd.DataFrame({"X": [1.5, np.nan, 3.0], "G": ["a", "b", "a"]})


@pytest.mark.parametrize(
    "write",
    [
        *(lambda t, p, v=v: t.to_stata(p, write_index=False, version=v) for v in (114, 117, 119)),
        pyreadstat.write_sav,
        lambda table, path: pyreadstat.write_sav(table, path, compress=True),
        pyreadstat.write_por,
        *(lambda t, p, v=v: pyreadstat.write_xport(t, p, file_format_version=v) for v in (5, 8)),
    ],
)
def test_the_format_is_known_by_its_content(tmp_path, write):
    write(TABLE, path := str(tmp_path / "download"))
    pd.testing.assert_frame_equal(btma.read_table(path), TABLE)


def test_a_sas_data_set(tmp_path):
    if not hasattr(pyreadstat, "write_sas7bdat"):
        pytest.skip("this pyreadstat cannot write one")
    pyreadstat.write_sas7bdat(TABLE, path := str(tmp_path / "a.sas7bdat"))
    pd.testing.assert_frame_equal(btma.read_table(path), TABLE)


@pytest.mark.parametrize("unit", ["tc", "td", "tw", "tm", "tq", "th"])
def test_stata_dates_are_as_pandas_reads_them(tmp_path, unit):
    days = pd.to_datetime(["1947-08-15 10:30", "2020-12-30 00:00", None])
    pd.DataFrame({"t": days}).to_stata(path := tmp_path / "a.dta", convert_dates={"t": unit})
    assert btma.read_table(path).t.tolist() == pd.read_stata(path).t.tolist()


def test_spss_labels_dates_and_declared_codes(tmp_path):
    frame = pd.DataFrame(
        {"grade": [2, 1, 9], "age": [30, -9, 40], "day": datetime.date(2020, 2, 3)}
    )
    pyreadstat.write_sav(
        frame,
        path := str(tmp_path / "a.sav"),
        variable_value_labels={"grade": {1: "poor", 2: "good", 9: "no"}, "age": {-9: "refused"}},
        missing_ranges={"grade": [9], "age": [-9]},
    )
    data = btma.read_table(path)
    assert data.grade.dtype == pd.CategoricalDtype(["poor", "good"], ordered=True)
    assert_allclose(data.age, [30, np.nan, 40])
    assert data.day.tolist() == [pd.Timestamp("2020-02-03")] * 3


def test_a_partly_labelled_column_is_no_number_until_the_user_says(tmp_path):
    x, y = np.array([1, 2, 3, 4, 5, 99] * 5), np.sin(np.arange(30))
    labels = {"x": {1: "never", 99: "refused"}}
    pd.DataFrame({"x": x, "y": y}).to_stata(path := tmp_path / "a.dta", value_labels=labels)
    with pytest.raises(btma.DataError, match="'99 .refused.'.*as.numeric.*missing option"):
        btma.fit("y ~ x", btma.read_table(path))
    fit = btma.fit("y ~ as.numeric(x)", btma.read_table(path, missing=[99]), method="mma")
    assert_allclose(fit.tidy()["full_estimate"], np.polyfit(x[x < 99], y[x < 99], 1)[::-1])
