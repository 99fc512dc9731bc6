"""Whole columns at a time, by Arrow, where no cell needs a look of its own."""

import contextlib
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute, csv

from btma.files import numbers
from btma.files.grid import SPACES, Table, clean
from btma.files.names import merge_compositions
from btma.files.options import Codes

_GAPS = ["", "NA", "N/A", "NaN", "nan", "NULL", "#N/A", ".", "..", ":", "-", "?"]  # the commonest
_STARTS_LIKE_MARK = r"^(?i:$|[^\pL\d]|n.{1,3}$|missing|err:)"


class Numbers(NamedTuple):
    values: np.ndarray
    mark: str | None  # the decimal mark, if the cells or the user show it
    is_doubtful: bool  # whether every point might also part thousands, as in 1.234


def parse(content: memoryview, sep: str, width: int, lines: range) -> Table | None:
    """The cells of some whole `lines`, as text; None unless each is a row of this width."""
    names = [str(j) for j in range(max(width, 1))]
    try:
        columns = csv.read_csv(
            pa.py_buffer(content),
            csv.ReadOptions(column_names=names, block_size=max(2**22, 2**12 * width)),
            csv.ParseOptions(delimiter=sep, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except ValueError:
        return None
    if len(columns[0]) != len(lines):
        return None
    is_blank = np.ones(len(lines), dtype=bool)
    for column in columns:
        if is_blank.any():
            is_blank &= compute.equal(column, "").to_numpy()
    columns = [column.filter(~is_blank) for column in columns] if is_blank.any() else columns
    return Table(names, columns, lines.start + np.flatnonzero(~is_blank))


def spliced(ends: Table, middle: Table) -> Table:
    """The table of a file's two ends, with its middle put back."""
    at = int(np.sum(ends.lines < middle.lines.min(initial=ends.lines[-1])))
    columns = [
        pa.chunked_array([*outer[:at].chunks, *inner.chunks, *outer[at:].chunks], pa.string())
        for outer, inner in zip(ends.columns, middle.columns, strict=True)
    ]
    return Table(ends.names, columns, np.insert(ends.lines, at, middle.lines))


def as_numbers(cells: pa.ChunkedArray, decimal: str | None, codes: Codes) -> Numbers | None:
    """The cells' values, if all are plain numbers or gaps, and no digit or leading zero is lost."""
    first, gaps = cells[:100].to_pylist(), [*_GAPS, *codes.words]
    if first != list(map(clean, first)):
        cells, first = _trimmed(cells), list(map(clean, first))
    mark = decimal or ("," if any("," in cell for cell in first) else ".")
    if not all(cell in gaps or numbers.is_number(cell) for cell in first[:3]):
        return None
    if any(cell in gaps for cell in first) or (values := _cast(cells, mark)) is None:
        is_gap = compute.is_in(cells, pa.array(gaps))
        for gap in cells.filter(is_gap).unique().to_pylist() if codes else []:
            codes.match(gap)  # which notes that a code was of use
        if (values := _cast(compute.if_else(is_gap, None, cells), mark)) is None:
            return None
    if codes and (is_coded := codes.match_numbers(values)).any():
        values, cells = np.where(is_coded, np.nan, values), cells.filter(~is_coded)
    if values.dtype.kind == "i" or not (values > np.floor(values)).any():
        padded = cells.filter(compute.starts_with(cells, "0")).unique()
        is_long = values.dtype.kind == "f" and (np.abs(values) >= 2**53).any()
        if is_long or _any_match(padded, r"^0[\dxX]"):
            return None
    if values.dtype.kind == "i" or not _any_match(cells, rf"\d[{mark}]|[{mark}]\d"):
        return Numbers(values, decimal, False)
    if decimal or _any_match(cells, rf"[{mark}](\d\d?|\d{{4,}})$|^[-+]?0[{mark}]"):
        return Numbers(values, mark, False)
    return Numbers(values, None, True) if mark == "." else None


def as_labels(cells: pa.ChunkedArray) -> pd.Series | None:
    """The cells as text, if the first are many different words, such as names or dates."""
    first = set(cells[:200].to_pylist())
    if len(first) < 100 or any(numbers.may_be_number(cell) for cell in first):
        return None
    cells = _trimmed(cells)
    is_short = compute.less(compute.binary_length(cells), 8)
    short = cells.filter(compute.or_(is_short, compute.starts_with(cells, "#")))
    suspects = short.filter(compute.match_substring_regex(short, _STARTS_LIKE_MARK)).unique()
    if marks := list(filter(numbers.is_mark, suspects.to_pylist())):
        cells = compute.if_else(compute.is_in(cells, pa.array(marks)), None, cells)
    is_ascii = compute.all(compute.string_is_ascii(cells)).as_py()
    return cells.to_pandas() if is_ascii else merge_compositions(cells.to_pandas())


def factorize(cells: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """Each cell's position among the distinct ones, and those, without their outer spaces."""
    spelt = cells.dictionary_encode().combine_chunks()
    tidy = _trimmed(spelt.dictionary).dictionary_encode()
    return tidy.indices.take(spelt.indices).to_numpy(), tidy.dictionary.to_pylist()


def _cast(cells: pa.ChunkedArray, mark: str) -> np.ndarray | None:
    """The cells as integers, or else as floats; None if one is neither."""
    if mark == ",":  # a point would part thousands, and must fail
        cells = compute.replace_substring(compute.replace_substring(cells, ".", "_"), ",", ".")
    for kind in (pa.int64(), pa.float64()):
        with contextlib.suppress(pa.ArrowInvalid):
            return np.require(cells.cast(kind).to_numpy(zero_copy_only=False), requirements="W")
    return None


def _trimmed(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    is_ascii = compute.all(compute.string_is_ascii(cells)).as_py()
    return compute.ascii_trim_whitespace(cells) if is_ascii else compute.utf8_trim(cells, SPACES)


def _any_match(cells: pa.ChunkedArray, pattern: str) -> bool:
    """Whether a cell matches. The first few usually tell."""
    if any(re.search(pattern, cell) for cell in cells[:10].to_pylist()):
        return True
    return bool(compute.any(compute.match_substring_regex(cells, pattern)).as_py())
