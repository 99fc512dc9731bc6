"""Distinct identifiers stay distinct, or btma says that their digits are already lost."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose
from saving import FORMATS, save

import btma
from btma.cli import main

UNIT = np.arange(160) // 4
LONG = 20240115000000001
SPELLINGS = {
    "past 2⁵³": lambda unit: str(LONG + unit),
    "past 2⁶³": lambda unit: str(10**19 + unit),
    "past 2⁶⁴": lambda unit: str(10**24 + 12345678901234567 + unit),
    "zeros": lambda unit: "0" * (unit % 2) + str(100 + unit // 2),
}
WITHIN = {"cluster": "id", "resampling": "wild", "keep": ["C(id)"]}


def panel(label, gap=True):
    rng = np.random.default_rng(0)
    effect = 2 * rng.normal(size=40)[UNIT]
    x = effect + rng.normal(size=160)
    ids = [label(int(unit)) for unit in UNIT]
    ids[0] = None if gap else ids[0]
    y = x + effect + rng.normal(size=160)
    return pd.DataFrame({"id": pd.Series(ids, dtype=object), "x": x, "y": y})


def assert_units_stay_apart(data, gap=True):
    plain = panel(lambda unit: f"u{unit}", gap)
    expected, fit = (btma.fit("y ~ x + C(id)", each, **WITHIN) for each in (plain, data))
    assert "40, by id" in fit.summary()
    assert_allclose(fit.tidy().loc["x"], expected.tidy().loc["x"])
    assert_allclose(fit.predict(data), expected.predict(plain))
    assert_allclose(fit.predict(data[4:9]), expected.predict(plain[4:9]))
    for formula in ("y ~ x.groupby(id).shift()", "y ~ x + as.character(id)"):
        ours, theirs = (btma.fit(formula, each, method="mma", time="row") for each in (data, plain))
        assert_allclose(ours.fittedvalues, theirs.fittedvalues)


@pytest.mark.parametrize("gap", [True, False])
@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("kind", FORMATS)
def test_in_every_format(kind, spelling, gap, tmp_path):
    written = panel(SPELLINGS[spelling], gap)
    data = btma.read_table(save(written, tmp_path, kind))
    assert [str(each) for each in data.id.dropna()] == written.id.dropna().tolist()
    if kind in ("csv", "parquet"):
        assert_units_stay_apart(data, gap)


@pytest.mark.parametrize("ending", [".0", ",00", ".000000"])
def test_with_a_decimal_point(ending, tmp_path):
    def read(ids):
        rows = "".join(f"{each}{ending};{i}\n" for i, each in enumerate(ids))
        (tmp_path / "a.csv").write_text(f"id;x\n{rows}")
        return btma.read_table(tmp_path / "a.csv")

    ids = [LONG + i for i in range(9)]
    assert read(ids).id.tolist() == ids
    with pytest.warns(btma.BtmaWarning, match="lost its last digits"):
        read([int(float(each)) for each in ids])


@pytest.mark.parametrize("first", [LONG, 10**19])
def test_in_integer_columns_with_a_gap(first, tmp_path):
    data = panel(lambda unit: first + unit)
    ids = pa.array(data.id.tolist(), pa.uint64() if first > 2**63 else pa.int64())
    table = pa.table({"id": ids, "x": data.x, "y": data.y})
    pq.write_table(table, tmp_path / "a.parquet")
    for each in (data, table, table.to_batches()[0], pl.from_arrow(table)):
        assert_units_stay_apart(each)
    assert_units_stay_apart(btma.read_table(tmp_path / "a.parquet"))
    for values in (data.id.tolist(), ids, table["id"], pl.from_arrow(ids)):
        fit = btma.fit_arrays(data[["x"]], data.y, cluster=values, resampling="wild")
        assert "Clusters:   40" in fit.summary()


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_code_for_missing_does_not_make_floats_of_them(kind, tmp_path):
    data = panel(lambda unit: LONG + unit).fillna({"id": -9}).astype({"id": np.int64})
    assert_units_stay_apart(btma.read_table(save(data, tmp_path, kind), missing=[-9]))
    words = pd.DataFrame({"id": ["07", "7", "refused"], "x": [1.5, 2.5, 3.5]})
    found = btma.read_table(
        save(words, tmp_path, kind), missing=["refused"], text=["id"] * (kind == "csv")
    )
    assert found.id.nunique() == 2


def test_one_identifier_can_be_picked_out():
    data = panel(lambda unit: LONG + unit, gap=False).infer_objects()
    fit = btma.fit(f"y ~ I(id == {LONG + 7})", data, method="mma")
    assert fit.tidy()["full_estimate"].sum() == pytest.approx(data.y[UNIT == 7].mean())


def test_leading_zeros_make_text_only_where_they_tell_values_apart(tmp_path):
    (path := tmp_path / "a.csv").write_text("month,id\n01,07\n02,7\n12,8\n")
    data = btma.read_table(path)
    assert data.to_dict("list") == {"month": [1, 2, 12], "id": ["07", "7", "8"]}
    with pytest.raises(btma.DataError, match="numbers stored as text.*as.numeric.id.*C.id"):
        btma.fit("month ~ id", data)


def test_new_rows_cannot_pass_for_another_level(tmp_path, capsys):
    data = panel(SPELLINGS["zeros"], gap=False)
    fit = btma.fit("y ~ x + C(id)", data, method="mma")
    with pytest.raises(btma.DataError, match="100, which may be any of the levels '0100', '100'"):
        fit.predict({"id": 100, "x": 0.0})
    data.to_csv(train := tmp_path / "a.csv", index=False)
    data[4:6].to_csv(new := tmp_path / "new.csv", index=False)
    words = ["--formula", "y ~ x + C(id)", "--method", "mma", "--json", "--predict", str(new)]
    assert main(["fit", str(train), *words]) == 0
    rows = json.loads(capsys.readouterr().out)["predictions"]
    assert_allclose([row["prediction"] for row in rows], fit.fittedvalues[4:6])

    data = panel(lambda unit: LONG + unit, gap=False)
    with pytest.raises(btma.DataError, match="may be any of the levels"):
        btma.fit("y ~ x + C(id)", data, method="mma").predict(data.astype(float))


@pytest.mark.parametrize("name", ["id", "account"])
@pytest.mark.parametrize("kind", FORMATS)
def test_digits_that_the_file_has_lost_are_reported(kind, name, tmp_path):
    data = panel(lambda unit: float(LONG + unit)).astype(float).rename(columns={"id": name})
    path, message = save(data, tmp_path, kind), f"'{name}' seems to have lost its last digits"
    with pytest.warns(btma.BtmaWarning, match=message):
        btma.read_table(path)
    if "sv" not in kind:
        with pytest.raises(btma.DataError, match=message):
            btma.read_table(path, text=[name])


@pytest.mark.parametrize(
    ("label", "cause"),
    [
        (lambda unit: f"{(LONG + 777 * unit) // 100}00", "all that a spreadsheet keeps"),
        (lambda unit: f"{123456789012 + 10**6 * unit:.5E}", "1.23457E"),
        (lambda unit: f"{np.float32(123456789 + 3 * unit):.0f}", "Stata's float"),
    ],
)
def test_each_way_to_lose_digits_is_named(label, cause, tmp_path):
    with pytest.warns(btma.BtmaWarning, match=f"lost its last digits.*{cause}"):
        btma.read_table(save(panel(label), tmp_path, "csv"))


@pytest.mark.parametrize(("formula", "cluster"), [("y ~ x", "id"), ("y ~ x + C(id)", None)])
def test_floats_in_a_frame_are_refused_where_they_serve_as_identifiers(formula, cluster):
    data = panel(lambda unit: float(LONG + unit)).astype(float)
    with pytest.raises(btma.DataError, match="'id' seems to have lost its last digits"):
        btma.fit(formula, data, cluster=cluster, resampling="wild")


@pytest.mark.parametrize("kind", FORMATS)
def test_large_quantities_stay_numbers_in_silence(kind, tmp_path):
    data = pd.DataFrame({"gdp": [1.5e16, 2.25e17, np.nan, 5e22], "x": [1.5, 2.5, 3.5, 4.5]})
    assert_allclose(btma.read_table(save(data, tmp_path, kind)), data)
