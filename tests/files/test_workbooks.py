import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from literal import full_model, least_squares
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from saving import rewrite, save

import btma

TABLE = pd.DataFrame(
    {
        "g": ["north"] * 3 + ["south"] * 3,
        "x": [1.5, 2.0, 4.5, 3.0, 7.25, 6.0],
        "y": [2, 3, 7, 9, 12, 10],
    }
)


def laid_out(folder, kind):
    """TABLE with its labels merged, row 3 and column B hidden, and an error in the last y."""
    path, rows = folder / f"a.{kind}", TABLE.to_numpy().tolist()
    if kind == "xlsx":
        sheet = (book := openpyxl.Workbook()).active
        for row in [list(TABLE), *rows]:
            sheet.append(row)
        sheet.merge_cells("A2:A4")
        sheet.merge_cells("A5:A7")
        sheet.row_dimensions[3].hidden = sheet.column_dimensions["B"].hidden = True
        sheet["C7"] = "#DIV/0!"
        book.save(path)
    elif kind == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("data", cell_overwrite_ok=True)
        for i, row in enumerate([list(TABLE), *rows]):
            for j, value in enumerate(row):
                sheet.write(i, j, value)
        sheet.write_merge(1, 3, 0, 0, "north")
        sheet.write_merge(4, 6, 0, 0, "south")
        sheet.row(2).hidden = sheet.col(1).hidden = True
        sheet.row(6).set_cell_error(2, "#DIV/0!")
        book.save(path)
    else:

        def cell(i, j, value):
            if (i, j) == (6, 2):
                error = 'office:string-value="" calcext:value-type="error"'
                return f"<table:table-cell {error}><text:p>#DIV/0!</text:p></table:table-cell>"
            if not isinstance(value, str):
                return f'<table:table-cell office:value-type="float" office:value="{value}"/>'
            if i not in (0, 1, 4):
                return "<table:covered-table-cell/>"
            span = f'table:number-rows-spanned="{3 if i else 1}"'
            return f"<table:table-cell {span}><text:p>{value}</text:p></table:table-cell>"

        hide = ' table:visibility="collapse"'
        body = f"<table:table-column/><table:table-column{hide}/>" + "".join(
            f"<table:table-row{hide * (i == 2)}>"
            + "".join(cell(i, j, value) for j, value in enumerate(row))
            + '<table:table-cell table:number-columns-repeated="16381"/></table:table-row>'
            for i, row in enumerate([list(TABLE), *rows])
        )
        body += '<table:table-row table:number-rows-repeated="1048569"/>'
        table = f'<table:table table:name="a" xmlns:calcext="urn:calcext">{body}</table:table>'
        pattern = "<table:table .*</table:table>"
        return rewrite(save(TABLE, folder, "ods"), lambda _, text: re.sub(pattern, table, text))
    return path


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_merged_labels_fill_down_and_what_is_hidden_or_broken_is_told(tmp_path, kind):
    with pytest.warns(btma.BtmaWarning) as caught:
        data = btma.read_table(laid_out(tmp_path, kind))
    said = " ".join(str(warning.message) for warning in caught)
    for part in ("Hidden rows (3)", "Hidden columns (number 2)", "'y' has '#DIV/0!' in row 6"):
        assert part in said
    assert data.g.tolist() == TABLE.g.tolist()
    kept = TABLE.head(5)
    expected, _ = least_squares(kept.y, kept.g == "south", kept.x)
    assert_allclose(full_model("y ~ g + x", data).params, expected)


def strict(_, text):
    for old, new in [
        ("spreadsheetml/2006/main", "spreadsheetml/main"),
        ("officeDocument/2006/relationships", "officeDocument/relationships"),
    ]:
        text = text.replace(f"schemas.openxmlformats.org/{old}", f"purl.oclc.org/ooxml/{new}")
    return text


@pytest.mark.parametrize(
    "change",
    [
        strict,
        lambda _, text: re.sub("<fill>.*?</fill>", "<fill/>", text),
        lambda _, text: re.sub(r"(<dcterms:created[^>]*>)[^<]*", r"\1yesterday", text),
        lambda _, text: re.sub(r'(<(?:c|row)) r="\w+"', r"\1", text),
        lambda _, text: re.sub(r'<dimension ref="[\w:]+"', '<dimension ref="A1"', text),
    ],
    ids=["strict", "empty fill", "bad property", "no references", "wrong dimension"],
)
def test_a_sound_workbook_from_another_program(tmp_path, change):
    assert_frame_equal(btma.read_table(rewrite(save(TABLE, tmp_path, "xlsx"), change)), TABLE)


@pytest.mark.parametrize("from_1904", [False, True])
def test_cells_are_as_openpyxl_reads_them(tmp_path, from_1904):
    from openpyxl.cell.rich_text import CellRichText

    sheet = (book := openpyxl.Workbook()).active
    if from_1904:
        book.epoch = openpyxl.utils.datetime.MAC_EPOCH
    sheet.append(["day", "truth", "whole", "tiny", "text"])
    for i in range(1, 5):
        day = datetime.datetime(2020, i, 1, 6 * (i - 1))
        sheet.append([day, i > 2, -(10**i), 1e-30 * i, CellRichText(["a & ", f"<{i}>"])])
    book.save(path := tmp_path / "a.xlsx")
    assert_frame_equal(btma.read_table(path), pd.read_excel(path, engine="openpyxl"))


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods", "dta", "sav", "parquet"])
def test_a_damaged_file_never_ends_in_a_traceback(tmp_path, kind):
    path = save(TABLE, tmp_path, kind)
    whole, refused = path.read_bytes(), 0
    for start in np.linspace(16, len(whole) - 8, 40).astype(int):
        path.write_bytes(whole[:start] + b"\xa5" * 8 + whole[start + 8 :])
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr("warnings.warn", lambda *_, **__: None)
                read = btma.read_table(path)
        except btma.BtmaError as error:
            refused += "\n" not in str(error)
        else:
            if zipfile.is_zipfile(path):  # only these carry a checksum
                assert_frame_equal(read, TABLE)
    assert refused


def test_a_small_file_that_stands_for_a_vast_grid_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("btma.machine.free_memory", lambda: 1e6)
    monkeypatch.setattr("btma.machine._ALWAYS_FITS", 0)
    many = '<table:table-row table:number-rows-repeated="100000000">'
    path = rewrite(
        save(TABLE, tmp_path, "ods"), lambda _, text: text.replace("<table:table-row>", many)
    )
    with pytest.raises(btma.TooLargeError, match="The workbook"):
        btma.read_table(path)


def test_a_total_under_a_merged_label_and_a_skipped_hidden_row_are_left_out(tmp_path):
    sheet = (book := openpyxl.Workbook()).active
    for row in [["g", "shop", "y"], ["north", "a", 1], [None, "b", 2], [None, "c", 4]]:
        sheet.append(row)
    sheet.append([None, "Total", 7])
    sheet.merge_cells("A2:A5")
    sheet.row_dimensions[3].hidden = True
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(btma.BtmaWarning, match="Line 5 .* a total"):
        read = btma.read_table(tmp_path / "a.xlsx", skip=[3])
    assert read.to_numpy().tolist() == [["north", "a", 1], ["north", "c", 4]]
