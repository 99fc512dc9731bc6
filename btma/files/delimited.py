"""Rows of cells from a text file, whatever its encoding and separator."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from btma.errors import DataError, OptionError, warn
from btma.files.grid import Row, clean, looks_like_data
from btma.files.options import Options
from btma.files.titles import join_titles

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_SEPARATORS = "\t;|,"  # on a tie the first wins: a comma may be a decimal mark


def read_rows(raw: bytes, options: Options) -> tuple[list[Row], str]:
    """The rows, and the separator that split them."""
    encoding, sep = options.encoding, options.sep
    text = re.sub(r"\r+\n?" if b"\r\r\n" in raw else r"\r\n?", "\n", _decode(raw, encoding))
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise DataError("The file is not text. Save it as CSV, TSV, xlsx, Stata or Parquet.")
    if re.match(r"\s*<(\?xml|!doctype|html|table)\b", text, re.IGNORECASE):
        raise DataError("The file is a web page or XML, whatever its name. Save it as CSV or xlsx.")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel's hint
        text, sep = "\n" + text[declared.end() :], sep or declared[1]
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1):
        raise OptionError(f"sep must be one character, such as ';', not {sep!r}.")
    sep = sep or _separator(text)
    rows = list(_split(text, sep, strict=True))
    if sep == "\t":
        _split_typed_header(rows)
    if options.header is None:
        rows = join_titles(rows, text, sep, options.skip)
    return rows, sep


def _split_typed_header(rows: list[Row]) -> None:
    """Split, in place, a header that was typed with spaces over rows that have tabs."""
    filled = [i for i, row in enumerate(rows[:200]) if any(row.cells)]
    first = next((at for at, i in enumerate(filled) if looks_like_data(rows[i])), 0)
    if not first:
        return
    header, data = rows[filled[first - 1]], rows[filled[first]].cells
    if len(header.cells) >= len(data):
        return
    labels = [rows[i].cells[0] for i in filled[first:]]
    if len(header.cells) == len(data) - 1 and len(set(labels)) == len(labels) and len(data) > 2:
        return  # R gives the row names no header
    typed = " ".join(header.cells)
    # Two spaces may part names that hold one.
    for names in (next(_split(typed, " ", strict=False)).cells, re.split(" {2,}", typed)):
        if len(names) == len(data) or (len(names) == len(data) - 1 and not data[-1]):
            rows[filled[first - 1]] = Row(header.line, names)
            return


def _decode(raw: bytes, encoding: str | None) -> str:
    """The file's text, by the given encoding, its byte-order mark, or else a guess."""
    encoding = encoding or next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and raw[:2000].count(0) > len(raw[:2000]) / 4:
        encoding = "utf-16-le" if raw[1:2000:2].count(0) > raw[:2000:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except LookupError:
        raise OptionError(f"There is no encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    # Western text has its accents among plain letters; other scripts come in runs of high bytes.
    if encoding or re.search(rb"[\x00\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", raw):
        raise DataError(
            f"Line {line} is not {encoding or 'UTF-8'} text. Name the file's code page with the "
            "encoding option, such as 'cp1251' or 'shift_jis', or save it as UTF-8."
        )
    warn("The file is not UTF-8, so was read as Windows-1252. If accents look wrong, set encoding.")
    return raw.decode("cp1252")


def _separator(text: str) -> str:
    """The separator that gives the most lines the same number of fields."""
    head = text[: 2**20]

    def regularity(sep: str) -> int:
        rows = itertools.islice(_split(head, sep, strict=False), 200)
        widths = Counter(len(row.cells) for row in rows if any(row.cells))
        width, count = widths.most_common(1)[0] if widths else (0, 0)
        # A header may be one field short: R gives the row names none.
        if width > 2 and widths[width - 1]:
            count += 1
        return count if width > 1 else 0

    best = max(_SEPARATORS, key=regularity)
    first = head.lstrip("\n").partition("\n")[0]
    if regularity(best):
        one_column = best == "," and re.fullmatch(r"[^,]*(\n(-?\d+(,\d+)?)?)+", head.lstrip("\n"))
        return "\t" if one_column and "," not in first else best
    return " " if regularity(" ") > 2 else "\t"


def _split(text: str, sep: str, strict: bool) -> Iterator[Row]:
    """The rows of the text. A line that cannot be read is an error if `strict`, or else the end."""
    lines: Iterator[str] = io.StringIO(text)
    if sep == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    # In prose a space follows a comma; between fields it seldom does, unless the first line has it.
    spaced = sep not in ",;" or f"{sep} " in text[:1000].partition("\n")[0]
    between_fields = re.compile(re.escape(sep) if spaced else f"{re.escape(sep)}(?! )")
    line = 1
    try:
        for cells in reader:
            # One stray quote would swallow the lines below it.
            if strict and reader.line_num > line and _swallowed(cells, between_fields):
                raise csv.Error("a quotation mark is never closed")
            yield Row(line, [clean(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise DataError(f"Line {line} cannot be read: {error}. Mend that line.") from None


def _swallowed(cells: list[str], sep: re.Pattern[str]) -> bool:
    """Whether a quoted cell runs over lines, and holds a whole row's separators."""
    return any("\n" in cell and len(sep.findall(cell)) >= max(len(cells) - 1, 3) for cell in cells)
