"""The options mean the same in every format."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from literal import full_model, least_squares
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from saving import FORMATS, save

import btma

SMALL = pd.DataFrame({"x": [1.5, -9.0, 3.25, 4.0], "k": [1, 2, -9, 2]})
FLOATS = SMALL.astype(float)  # SPSS has no integers


@pytest.mark.slow
def test_one_table_gives_one_fit_from_every_format(tmp_path):
    @settings(max_examples=20, phases=["generate"])
    @given(
        seed=st.integers(0, 10**6),
        code=st.sampled_from([-999, -9, 9999, -99.9, 1e6]),
        spell=st.sampled_from([str, float, lambda code: f"{code:.2f}"]),
        scale=st.sampled_from([1e-4, 1, 1e5]),
        labels=st.sampled_from([("a", "b", "c"), ("Île, Nord", 'dit "Sud"', "東京; 大阪")]),
        by_column=st.booleans(),
        as_text=st.booleans(),
    )
    def check(seed, code, spell, scale, labels, by_column, as_text):
        rng, n = np.random.default_rng(seed), 40
        truth = pd.DataFrame(
            {
                "x": rng.uniform(1, 9, n) * scale,
                "k": rng.permutation(np.arange(n) % 3 + 1.0),
                "g": rng.permutation(np.resize(labels, n)),
                "w": np.where(np.arange(n) == 9, code, rng.integers(1, 50, n)),
            }
        )
        truth["y"] = truth.x / scale + truth.k + rng.normal(size=n)
        table = truth.copy()
        table.loc[0, "x"], table.loc[1, "k"], table.loc[2, "g"] = code, code, "refused"
        table.loc[3, ["k", "g"]] = np.nan
        codes = [spell(code), "Refused"]
        options = {
            "missing": dict.fromkeys("xkg", codes) if by_column else codes,
            "text": ["k"] * as_text,
        }
        kept = truth.drop([0, 1, 2, 3] + [9] * (not by_column))
        k = [kept.k == 2, kept.k == 3] if as_text else [kept.k]
        _, expected = least_squares(kept.y, kept.x, *k, kept.w, *(kept.g == g for g in labels[1:]))
        averaged = []
        for kind in FORMATS:
            data = btma.read_table(save(table, tmp_path, kind), **options)
            fit = full_model("y ~ .", data)
            assert fit.nobs == len(kept), kind
            assert_allclose(fit.predict(data)[kept.index], expected, atol=1e-7, err_msg=kind)
            averaged.append(btma.fit("y ~ .", data, seed=0, n_resamples=50).params)
            assert_allclose(averaged[-1], averaged[0], rtol=1e-7, atol=1e-12, err_msg=kind)

    check()


@pytest.mark.parametrize("kind", FORMATS)
def test_a_column_that_the_file_lacks_is_refused(tmp_path, kind):
    path = save(SMALL, tmp_path, kind)
    for options in ({"text": ["xx"]}, {"missing": {"xx": [-9]}}):
        with pytest.raises(btma.OptionError, match="no column 'xx'. Did you mean 'x'"):
            btma.read_table(path, **options)
    read = btma.read_table(path, missing={"X": -9, None: [4]}, text="K")
    assert read.x.isna().tolist() == [False, True, False, True]
    assert list(read.k.cat.categories) == ["-9", "1", "2"]


@pytest.mark.parametrize(
    ("kind", "unused"),
    [
        ("csv", ["sheet"]),
        *((kind, ["sep", "encoding"]) for kind in ("xlsx", "xls", "ods")),
        *((kind, ["sep", "decimal", "header", "sheet"]) for kind in ("dta", "sav")),
        ("parquet", ["sep", "decimal", "encoding", "header", "sheet"]),
    ],
)
def test_no_option_is_ignored_in_silence(tmp_path, kind, unused):
    values = {"sep": ";", "decimal": ",", "encoding": "cp1251", "header": 2, "sheet": 0}
    path = save(SMALL, tmp_path, kind)
    for name in unused:
        with pytest.warns(btma.BtmaWarning, match=f"no use for the option '{name}'"):
            assert_frame_equal(btma.read_table(path, **{name: values[name]}).astype(float), FLOATS)
    with pytest.warns(btma.BtmaWarning, match="No cell matches the missing option .'-9,-8'"):
        btma.read_table(path, missing="-9,-8")
    if "header" in unused:
        with pytest.raises(btma.OptionError, match="no lines to skip"):
            btma.read_table(path, skip=[2])
    else:
        assert btma.read_table(path, skip=[2, 4]).x.tolist() == [-9, 4]


@pytest.mark.parametrize("kind", ["dta", "parquet"])
def test_codes_in_single_precision_and_in_text(tmp_path, kind):
    frame = pd.DataFrame({"x": np.float32([1.5, -99.9, 2]), "k": ["1", "refused", "2"]})
    read = btma.read_table(save(frame, tmp_path, kind), missing=["-99.9", "refused"])
    assert_allclose(read, [[1.5, 1], [np.nan, np.nan], [2, 2]])


@pytest.mark.parametrize("kind", ["dta", "parquet"])
def test_stored_text_is_trimmed_and_stays_text(tmp_path, kind):
    frame = pd.DataFrame({"zip": ["01001", " 01001 ", "", "99999"]})
    read = btma.read_table(save(frame, tmp_path, kind), missing=[99999])
    assert read.zip.fillna("-").tolist() == ["01001", "01001", "-", "-"]


@pytest.mark.parametrize("kind", ["csv", "xlsx", "dta", "parquet"])
def test_a_date_may_be_a_code(tmp_path, kind):
    frame = pd.DataFrame({"day": pd.to_datetime(["1900-03-01", "2020-01-02"]), "y": [1, 2]})
    read = btma.read_table(save(frame, tmp_path, kind), missing=["1900-03-01"])
    assert read.day.isna().tolist() == [True, False]


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_lists_of_answers_beside_decimals_are_text(tmp_path, kind):
    frame = pd.DataFrame({"y": [0.5, 1.25, 3.0], "answers": ["1,3", "2", "2,1"]})
    assert_frame_equal(btma.read_table(save(frame, tmp_path, kind)), frame)


def test_a_stata_code_that_is_one_value_and_the_label_of_another(tmp_path):
    labels = {"children": {1: "0", 2: "1", 3: "2"}}
    pd.DataFrame({"children": [1, 2, 3]}).to_stata(tmp_path / "a.dta", value_labels=labels)
    for code, gaps in {2: [False, True, False], 0: [True, False, False]}.items():
        read = btma.read_table(tmp_path / "a.dta", missing={"children": [code]})
        assert read.children.isna().tolist() == gaps


def test_stata_labels(tmp_path):
    path, codes = tmp_path / "a.dta", [1, 2, 3, 9]
    labels = {
        "shared": {1: "low", 2: "other", 3: "high", 9: "other"},
        "grade": {1: "poor", 2: "fair", 3: "good", 9: "refused"},
        "age": {9: "refused"},
    }
    pd.DataFrame(dict.fromkeys(labels, codes)).to_stata(
        path, value_labels=labels, write_index=False
    )
    read = btma.read_table(path, missing="refused")
    assert read.shared.tolist() == ["low", "other (2)", "high", "other (9)"]
    assert read.grade.dtype == pd.CategoricalDtype(["poor", "fair", "good"], ordered=True)
    assert_allclose(read.age, [1, 2, 3, np.nan])
    assert btma.read_table(path, missing=[9]).iloc[3].isna().all()


def test_a_stata_year_is_a_number_and_a_day_a_date(tmp_path):
    days = pd.to_datetime(["2019-01-01", "2020-01-01", None])
    frame = pd.DataFrame({"year": days, "day": days})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"year": "ty", "day": "td"}, write_index=False)
    read = btma.read_table(tmp_path / "a.dta")
    assert_allclose(read.year, [2019, 2020, np.nan])
    assert read.day.dropna().tolist() == days[:2].tolist()


def test_a_parquet_list_column_is_refused_only_if_used(tmp_path, mtcars):
    path = save(mtcars.assign(tags=[[1, 2]] * 32, parts=[{"a": 1}] * 32), tmp_path, "parquet")
    data = btma.read_table(path, missing={"hp": [335]})
    assert_allclose(full_model("mpg ~ wt", data).params, least_squares(mtcars.mpg, mtcars.wt)[0])
    for formula in ("mpg ~ .", "mpg ~ parts"):
        with pytest.raises(btma.DataError, match="holds lists or records"):
            btma.fit(formula, data)


@pytest.mark.parametrize("kind", ["csv", "dta", "sav", "xlsx", "parquet"])
def test_compressed_files(tmp_path, kind):
    path = save(SMALL, tmp_path, kind)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, path.name)
    assert_frame_equal(btma.read_table(tmp_path / "a.zip").astype(float), FLOATS)
    for packer in (gzip, bz2, lzma):
        (packed := tmp_path / f"a.{kind}.z").write_bytes(packer.compress(path.read_bytes()))
        assert_frame_equal(btma.read_table(packed).astype(float), FLOATS)
        packed.write_bytes(packed.read_bytes()[:-12])
        with pytest.raises(btma.DataError, match="cannot be read"):
            btma.read_table(packed)


def test_the_size_limit_applies_to_what_a_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr("btma.machine.free_memory", lambda: 3e8)
    (path := tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"1,2\n" * 10**6, 1) * 100)
    assert 20 * path.stat().st_size < 1e8
    with pytest.raises(btma.TooLargeError, match="unpacks to at least 0.04 GB"):
        btma.read_table(path)
