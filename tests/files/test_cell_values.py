"""Cells that are not what they store: placeholders, errors and durations."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose
from saving import rewrite, save

import btma

MINUTES = np.array([5, 90, 47, 600, 1439, 1440, 2000, 33, 75, 310])
Y = MINUTES / 60 + np.sin(np.arange(10))


def uncalculated(folder, cell, calculated=False):
    """A workbook whose column B is `cell(row)`, as XML."""
    sheet = (book := openpyxl.Workbook()).active
    for row in [["x", "twice"], *([i, 123] for i in range(1, 5))]:
        sheet.append(row)
    book.calculation.fullCalcOnLoad = not calculated
    book.save(path := folder / "a.xlsx")
    pattern = r'<c r="B(\d)" t="n"><v>123</v></c>'
    return rewrite(
        path,
        lambda _, text: re.sub(pattern, lambda m: f'<c r="B{m[1]}">{cell(int(m[1]))}</c>', text),
    )


@pytest.mark.parametrize(
    "cell",
    [
        lambda row: f"<f>2*A{row}</f><v>0</v>",
        lambda row: "<v>2</v>" if row == 2 else f"<f>2*A{row}</f><v>0</v>",
        lambda row: '<f t="array" ref="B2:B5">2*A2:A5</f><v>0</v>' if row == 2 else "<v>0</v>",
    ],
)
@pytest.mark.parametrize("text", [[], ["twice"]])
def test_placeholder_zeros_are_not_data(cell, text, tmp_path):
    with pytest.raises(btma.DataError, match="'twice' has '=2.A.*without its value.*recalculate"):
        btma.read_table(uncalculated(tmp_path, cell), text=text)


def test_real_zeros_are_data(tmp_path):
    path = uncalculated(tmp_path, lambda row: f"<f>0*A{row}</f><v>0</v>", calculated=True)
    assert btma.read_table(path).twice.tolist() == [0] * 4
    assert btma.read_table(uncalculated(tmp_path, lambda _: "<v>0</v>")).twice.tolist() == [0] * 4


def test_one_placeholder_among_values_is_refused(tmp_path):
    path = uncalculated(tmp_path, lambda row: f"<f>A1</f><v>{row - 3}</v>")
    with pytest.raises(btma.DataError, match="'=A1' in row 2.*without its value"):
        btma.read_table(path)
    path = uncalculated(tmp_path, lambda row: f"<f>A1</f><v>{row}</v>")
    assert btma.read_table(path).twice.tolist() == [2, 3, 4, 5]


def ods_with(folder, cells):
    """A column t of these cells, given as XML, beside y."""
    path = save(pd.DataFrame({"t": 777, "y": Y[: len(cells)]}), folder, "ods")
    left, pattern = iter(cells), r'<table:table-cell [^>]*office:value="777".*?</table:table-cell>'
    return rewrite(path, lambda _, text: re.sub(pattern, lambda _: next(left), text))


def ods_cell(attributes, shown):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


@pytest.mark.filterwarnings("ignore:.*a spreadsheet's error")
@pytest.mark.parametrize("shown", ["#DIV/0!", "#N/A", "#WERT!", "Err:502", "Fehler:502"])
@pytest.mark.parametrize("mark", ["", 'xmlns:c="urn:calcext" c:value-type="error"'])
def test_an_error_in_an_ods_file_is_missing(shown, mark, tmp_path):
    number = 'table:formula="of:=1/[.B1]" office:value-type="float" office:value="{}"'.format
    cells = [ods_cell(number(0), "0"), ods_cell(f"{number(0)} {mark}", shown)]
    data = btma.read_table(ods_with(tmp_path, [*cells, ods_cell(number(4.5), "###")]))
    assert_allclose(data.t, [0, np.nan, 4.5])


def with_durations(folder, kind, style):
    path, rows = folder / f"a.{kind}", list(zip((MINUTES / 1440).tolist(), Y.tolist(), strict=True))
    if kind == "xlsx":
        sheet = (book := openpyxl.Workbook()).active
        for row in [["t", "y"], *rows]:
            sheet.append(row)
            sheet.cell(sheet.max_row, 1).number_format = style
        book.save(path)
    elif kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("data")
        for i, (t, y) in enumerate([["t", "y"], *rows]):
            sheet.write(i, 0, t, xlwt.easyxf(num_format_str=style))
            sheet.write(i, 1, y)
        book.save(path)
    elif kind == "ods":
        value = 'office:value-type="time" office:time-value="PT{:02}H{:02}M00S"'.format
        path = ods_with(folder, [ods_cell(value(*divmod(each, 60)), "any") for each in MINUTES])
    else:
        lengths = pd.to_timedelta(MINUTES, "min")
        texts = [style.format(*divmod(each, 60)) for each in MINUTES] if style else lengths
        path = save(pd.DataFrame({"t": texts, "y": Y}), folder, kind)
    return path


@pytest.mark.parametrize(
    ("kind", "style"),
    [
        *((kind, style) for kind in ("xlsx", "xls") for style in ("[h]:mm:ss", "h:mm", "mm:ss")),
        *[("ods", ""), ("parquet", ""), ("csv", ""), ("csv", "{}:{:02}:00"), ("tsv", "PT{}H{}M")],
    ],
)
def test_durations_are_a_quantity(kind, style, tmp_path):
    data = btma.read_table(with_durations(tmp_path, kind, style))
    assert_allclose(data.t.dt.total_seconds(), 60 * MINUTES)
    fit = btma.fit("y ~ .", data, method="mma")
    slope = np.polyfit(MINUTES / 1440, Y, 1)[0]
    assert fit.tidy()["full_estimate"]["t"] == pytest.approx(slope)
    assert fit.marginal_effects()["full_estimate"]["t"] == pytest.approx(slope)
    assert_allclose(fit.predict(data), fit.fittedvalues)
    assert "'t', in days" in fit.summary()


@pytest.mark.parametrize(
    "formula",
    ["t ~ y", "y ~ log(t)", "y ~ t + I(t^2)", "y ~ poly(t, 2)", "y ~ sqrt(t)", "y ~ I(24 * t)"],
)
def test_a_formula_counts_durations_in_days(formula):
    data = pd.DataFrame({"t": pd.to_timedelta(MINUTES, "min"), "y": Y})
    ours, theirs = (
        btma.fit(formula, d, method="mma") for d in (data, data.assign(t=MINUTES / 1440))
    )
    assert_allclose(ours.tidy(), theirs.tidy())
    assert ("t (in days)" in ours.summary()) == formula.startswith("t")


def test_durations_in_text_that_are_in_doubt(tmp_path):
    (path := tmp_path / "a.csv").write_text("t,y\n1:30,1\n0:45,2\n,3\n-2:00,4\n")
    with pytest.raises(btma.DataError, match="hours or minutes. as.numeric.t."):
        btma.fit("y ~ t", data := btma.read_table(path))
    slope = btma.fit("y ~ as.numeric(t)", data, method="mma").tidy()["full_estimate"].iloc[1]
    assert slope == pytest.approx(np.polyfit([1.5, 0.75, -2], [1, 2, 4], 1)[0])
    assert btma.read_table(path, text=["t"]).t[0] == "1:30"
    path.write_text("t,y\n1:30:00,1\n0:45:10,2\nDNF,3\n")
    with pytest.raises(btma.DataError, match="'DNF' in row 3.*among durations"):
        btma.read_table(path)
