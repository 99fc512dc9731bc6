"""The sheets of an OpenDocument spreadsheet.

Like xlsx, it is read here because python-calamine gives an error cell as an empty one.
"""

import datetime
import functools
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from btma.files import durations, numbers
from btma.files.sheets import Cells, Sheet, Uncomputed, as_shown

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)


def sheets(archive: zipfile.ZipFile) -> list[Sheet]:
    root = ElementTree.parse(archive.open("content.xml")).getroot()
    hiding = f".//{_STYLE}table-properties[@{_TABLE}display='false']/.."
    hidden = {style.get(f"{_STYLE}name") for style in root.iterfind(hiding)}
    return [
        Sheet(
            table.get(f"{_TABLE}name", ""),
            table.get(f"{_TABLE}style-name") not in hidden,
            functools.partial(_read, table),
        )
        for table in root.iterfind(f".//{_OFFICE}spreadsheet/{_TABLE}table")
    ]


def _read(table: Element) -> Cells:
    cells = Cells()
    for columns, column in _with_positions(table.iter(f"{_TABLE}table-column"), "columns"):
        if _is_hidden(column):
            cells.hidden_columns.append(columns)
    for rows, row in _with_positions(table.iter(f"{_TABLE}table-row"), "rows"):
        if _is_hidden(row):
            cells.hidden_rows.append(rows)
        for columns, cell in _with_positions(iter(row), "columns"):
            if (value := _value(cell)) == "":
                continue
            if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                cells.merged += [(range(rows.start, rows.start + span), j) for j in columns]
            for i in rows:
                for j in columns:
                    cells.put(i, j, value)
    return cells


def _with_positions(elements: Iterator[Element], axis: str) -> Iterator[tuple[range, Element]]:
    """Each element, after the run of like rows or columns that it stands for."""
    end = 0
    for element in elements:
        start, end = end, end + int(element.get(f"{_TABLE}number-{axis}-repeated", 1))
        yield range(start, end), element


def _is_hidden(element: Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _value(cell: Element) -> Any:
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    lines = [_text(line) for line in cell.iterfind(f"{_TEXT}p")]
    shown = "".join(lines).strip()
    if _is_error(cell, shown):
        return shown if numbers.is_error(shown) else "#VALUE!"
    if kind in ("float", "percentage", "currency"):
        return as_shown(float(cell.get(f"{_OFFICE}value", "")))
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if kind == "time" and (length := durations.parse(cell.get(f"{_OFFICE}time-value"))) is not None:
        return length
    if formula and kind is None and not lines:
        return Uncomputed(formula.removeprefix("of:"))
    return cell.get(f"{_OFFICE}string-value") or "\n".join(lines)


def _is_error(cell: Element, shown: str) -> bool:
    """Whether a cell holds an error.

    Only newer programs mark one. Older ones store the number 0 under its text.
    """
    for name, value in cell.items():
        if name.endswith("}error-value") or (name.endswith("}value-type") and value == "error"):
            return True
    if cell.get(f"{_TABLE}formula") and re.fullmatch(r"[^\W\d]+\s?:\d{3}", shown):  # Fehler:502
        return True
    return numbers.is_error(shown) and set(shown) != {"#"}  # ### only shows a narrow column


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 1000)
    own = {f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}.get(element.tag, element.text or "")
    return own + "".join(_text(child) + (child.tail or "") for child in element)
