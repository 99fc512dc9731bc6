"""Write one table in each format that btma reads, by other libraries' writers."""

import zipfile

import pandas as pd
import pyreadstat
import xlwt

FORMATS = ["csv", "semicolons.csv", "tsv", "csv.gz", "xlsx", "xls", "ods", "dta", "sav", "parquet"]


def save(frame, folder, kind):
    path = folder / f"table.{kind}"
    if kind == "dta":
        frame.to_stata(path, write_index=False, version=118)
    elif kind == "sav":
        pyreadstat.write_sav(frame, path)
    elif kind == "parquet":
        frame.to_parquet(path, index=False)
    elif kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for i, row in enumerate([list(frame), *frame.astype(object).to_numpy()]):
            for j, value in enumerate(row):
                if not pd.isna(value):
                    sheet.write(i, j, value)
        book.save(path)
    elif kind in ("xlsx", "ods"):
        frame.to_excel(path, index=False, engine="odf" if kind == "ods" else "openpyxl")
    else:
        dialect = {"semicolons.csv": {"sep": ";", "decimal": ","}, "tsv": {"sep": "\t"}}
        frame.to_csv(path, index=False, **dialect.get(kind, {}))
    return path


def rewrite(path, change):
    """Pass each member of a zip archive, as its name and text, through `change`."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    changed = {name: change(name, text) for name, text in members.items()}
    assert changed != members
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in changed.items():
            archive.writestr(name, text)
    return path
