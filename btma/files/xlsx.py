"""The sheets of an xlsx workbook, Strict Open XML too.

Only values, number formats and layout are read. openpyxl stops at a fault in a style or a property,
and python-calamine gives an error cell, or a formula without its value, as an empty one.
"""

import functools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from openpyxl.styles import numbers
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils import datetime as dates

from btma.errors import DataError
from btma.files import durations
from btma.files.sheets import Cells, Sheet, Uncomputed

_TRUE = ("1", "true")
# Beside those that openpyxl lists, these built-in formats are dates in East Asian editions.
_LOCAL_DATES = {*range(27, 37), *range(50, 59)}


def sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    package = _Package(archive)
    path = next(iter(package.links("", "officeDocument").values()), "xl/workbook.xml")
    root = package.root(path) if path.endswith(".xml") else None
    if root is None or not root.tag.endswith("workbook"):
        raise DataError("The file is an xlsb workbook, or no workbook. Save it as CSV or xlsx.")
    book, paths = _Book(package, path, root), package.links(path, "worksheet")
    found = []
    for sheet in root.iterfind("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
        if link in paths:
            visible = sheet.get("state", "visible") == "visible"
            read = functools.partial(book.read, paths[link])
            found.append(Sheet(sheet.get("name", ""), visible, read))
    return found


class _Package:
    """The zip archive, whose parts are found whatever the case of their names."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}

    def open(self, path: str) -> Any:
        return self.archive.open(self.members.get(path.lower(), path))

    def root(self, path: str) -> Element:
        return ElementTree.parse(self.open(path)).getroot()

    def elements(self, path: str, *tags: str) -> Iterator[tuple[str, Element]]:
        """Each of these elements once it is whole, whatever its namespace."""
        for _, element in ElementTree.iterparse(self.open(path)):
            if (tag := element.tag.rpartition("}")[2]) in tags:
                yield tag, element
                element.clear()

    def links(self, part: str, kind: str) -> dict[str, str]:
        """The paths of the parts of one kind that a part refers to, by their ids."""
        folder, name = posixpath.split(part)
        listed = posixpath.join(folder, "_rels", f"{name}.rels")
        paths = {}
        for link in self.root(listed) if listed.lower() in self.members else []:
            if link.get("Type", "").endswith(f"/{kind}"):
                target = posixpath.join(folder, link.get("Target", ""))
                paths[link.get("Id", "")] = posixpath.normpath(target).lstrip("/")
        return paths

    def parts(self, part: str, kind: str) -> list[str]:
        """The paths of `links`, without those that the archive lacks."""
        return [path for path in self.links(part, kind).values() if path.lower() in self.members]


class _Book:
    """What the sheets of a workbook share: strings, date styles and the epoch."""

    def __init__(self, package: _Package, path: str, root: Element) -> None:
        self.package = package
        from_1904 = any(each.get("date1904") in _TRUE for each in root.iterfind("{*}workbookPr"))
        self.epoch = dates.MAC_EPOCH if from_1904 else dates.WINDOWS_EPOCH
        # A program that cannot calculate stores 0 for each formula, and asks the reader to do it.
        settings = root.iterfind("{*}calcPr")
        self.uncalculated = any(each.get("fullCalcOnLoad") in _TRUE for each in settings)
        self.strings: list[str] = []
        for part in package.parts(path, "sharedStrings"):
            self.strings += [_text(item) for _, item in package.elements(part, "si")]
        self.date_styles: dict[int, bool] = {}  # and whether each is a length of time
        for part in package.parts(path, "styles"):
            self._read_styles(package.root(part))

    def read(self, path: str) -> Cells:
        cells, row = Cells(), -1
        for tag, element in self.package.elements(path, "row", "col", "mergeCell"):
            hidden = element.get("hidden") in _TRUE
            if tag == "row":
                row, column = int(float(element.get("r", row + 2))) - 1, -1
                if hidden:
                    cells.hidden_rows.append(range(row, row + 1))
                for cell in element.iterfind("{*}c"):
                    letters = cell.get("r", "").rstrip("0123456789")
                    column = column_index_from_string(letters) - 1 if letters else column + 1
                    cells.put(row, column, self._value(cell))
            elif tag == "mergeCell":
                left, top, _, bottom = range_boundaries(element.get("ref"))
                cells.merged.append((range((top or 1) - 1, bottom or 0), (left or 1) - 1))
            elif hidden:
                first, last = (int(element.get(end, 0)) for end in ("min", "max"))
                cells.hidden_columns.append(range(first - 1, last))
        if row >= 2**24:
            raise DataError(
                f"The sheet claims a row {row + 1:,}. Save it again from a spreadsheet."
            )
        return cells

    def _read_styles(self, root: Element) -> None:
        own = root.iterfind("{*}numFmts/{*}numFmt")
        formats = dict.fromkeys(_LOCAL_DATES, "yyyy") | numbers.BUILTIN_FORMATS
        formats |= {int(each.get("numFmtId", 0)): each.get("formatCode") for each in own}
        for style, each in enumerate(root.iterfind("{*}cellXfs/{*}xf")):
            if numbers.is_date_format(code := formats.get(int(each.get("numFmtId", 0)))):
                self.date_styles[style] = durations.is_time_format(code)

    def _value(self, cell: Element) -> Any:
        kind, parts = cell.get("t", "n"), {part.tag.rpartition("}")[2]: part for part in cell}
        if "is" in parts:
            return _text(parts["is"])
        text = parts["v"].text if "v" in parts else None
        is_placeholder = self.uncalculated and "f" in parts and text in (None, "0", "0.0")
        if is_placeholder or not text:
            computed = "f" not in parts or (kind == "str" and "v" in parts and not is_placeholder)
            return "" if computed else Uncomputed(f"={parts['f'].text or '…'}")
        if kind == "s":
            return self.strings[int(text)]
        if kind == "b":
            return text in _TRUE
        if kind == "d":
            return dates.from_ISO8601(text)
        if kind != "n":
            return text
        value = int(text) if text.removeprefix("-").isdecimal() else float(text)
        if (is_length := self.date_styles.get(int(cell.get("s") or 0))) is None:
            return value
        try:
            return durations.from_days(value) if is_length else dates.from_excel(value, self.epoch)
        except (OverflowError, ValueError):
            return "#VALUE!"


def _text(item: Element) -> str:
    """A string's runs, without the reading aids that Japanese text carries."""
    text = "".join(run.text or "" for path in ("{*}t", "{*}r/{*}t") for run in item.iterfind(path))
    return re.sub("_x(00[0-9A-Fa-f]{2})_", lambda escape: chr(int(escape[1], 16)), text)
