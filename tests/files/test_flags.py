"""Numbers with flags, such as 125 b, are numbers, or are refused; never levels by accident."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from saving import save

import btma

X = np.random.default_rng(0).integers(40, 160, 60)
Y = X / 10 + np.sin(np.arange(60))


def table(flag, x=X, every=1):
    return pd.DataFrame(
        {"x": [f"{v}{flag * bool(i % 12 >= every)}" for i, v in enumerate(x)], "y": Y}
    )


def slope(formula, data):
    (found,) = btma.fit(formula, data, method="mma").tidy()["full_estimate"].iloc[1:]
    return found


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("flag", [" b", " ep", " E", "*", " **", "†", " (p)", "[r]", " [note 2]"])
def test_a_file_keeps_the_numbers(tmp_path, kind, flag):
    with pytest.warns(btma.BtmaWarning, match="flags were dropped"):
        assert btma.read_table(save(table(flag), tmp_path, kind)).x.tolist() == X.tolist()


def test_flags_beside_gaps_codes_and_decimal_commas(tmp_path):
    (path := tmp_path / "a.csv").write_text("x;y\n1,5 p;1\n: c;2\n1.234,5 e;3\n-9 b;4\n")
    with pytest.warns(btma.BtmaWarning, match="flags were dropped"):
        assert_allclose(btma.read_table(path, missing=[-9]).x, [1.5, np.nan, 1234.5, np.nan])


@pytest.mark.parametrize("unit", [" k", " m", " bn", "b", " kg", " B"])
def test_what_may_scale_a_number_is_never_dropped(tmp_path, unit):
    for formula in ("y ~ x", "y ~ as.numeric(x)"):
        with pytest.raises(btma.DataError):
            btma.fit(formula, btma.read_table(save(table(unit), tmp_path, "csv")))


@pytest.mark.parametrize(("x", "every"), [(X, 0), (X, 1), (X % 4, 6), (X / 8, 0)])
def test_a_formula_asks_and_both_cures_work(x, every):
    data = table(" b", x, every)
    with pytest.raises(btma.DataError, match="flags.*as.numeric.x.*C.x"):
        btma.fit("y ~ x", data)
    assert slope("y ~ as.numeric(x)", data) == pytest.approx(np.polyfit(x, Y, 1)[0])
    assert len(btma.fit("y ~ C(x)", data, method="aic").params) == data.x.nunique()


@pytest.mark.parametrize("unit", [" kg", "m"])
def test_the_cure_for_a_unit_works_unless_the_units_differ(unit):
    data = table(unit, every=0)
    cure = f"as.numeric(x.str.removesuffix({unit!r}))"
    with pytest.raises(btma.DataError, match=re.escape(cure)):
        btma.fit("y ~ x", data)
    assert slope(f"y ~ {cure}", data) == pytest.approx(np.polyfit(X, Y, 1)[0])
    data.loc[5, "x"] = "7 lb"
    with pytest.raises(btma.DataError, match="'7 lb' is not a number"):
        btma.fit(f"y ~ {cure}", data)


@pytest.mark.parametrize(
    "labels",
    [["1st", "2nd", "3rd"], ["4 cyl", "6 cyl", "8 cyl"], ["1", "2a", "2b"], ["2WD", "4WD"]],
)
def test_labels_that_start_with_a_number_stay_levels(tmp_path, labels):
    data = btma.read_table(
        save(pd.DataFrame({"x": np.resize(labels, 60), "y": Y}), tmp_path, "csv")
    )
    assert len(btma.fit("y ~ x", data, method="aic").params) == len(labels)


def test_seats_are_read_as_text(tmp_path):
    seats = pd.DataFrame({"x": [f"{row} {seat}" for row in range(1, 21) for seat in "abc"], "y": Y})
    assert btma.read_table(save(seats, tmp_path, "csv")).x.tolist() == seats.x.tolist()
