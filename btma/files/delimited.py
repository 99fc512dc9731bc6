"""The table in a text file, whatever its separator."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from btma.errors import DataError, OptionError
from btma.files import quick
from btma.files.grid import Row, Table, clean, find_table, looks_like_data
from btma.files.options import Options
from btma.files.titles import join_titles
from btma.machine import check_memory

_SEPARATORS = "\t;|,"  # on a tie the first wins: a comma may be a decimal mark
_EDGE_BYTES, _EDGE_LINES = 2**13, 20  # at each end, to show the layout


def read(content: bytes, options: Options) -> tuple[Table, str]:
    """The table in UTF-8 text, and the separator that split it.

    Titles, labels and notes stand at the ends. So only those are read row by row, if the middle of
    a long file is regular.
    """
    n_lines = content.count(b"\n")
    edge = _EDGE_BYTES + _EDGE_LINES * len(content) // (n_lines + 1)
    start, stop = content.find(b"\n", edge) + 1, content.rfind(b"\n", 0, -edge) + 1
    # The ends must not cut a quoted cell. Arrow skips no space before one, and minds no empty byte.
    is_odd = content.count(b'"', 0, start) % 2 or re.search(rb'[\s,;|] +"', content[:start])
    if 0 < start < stop and not is_odd and b"\0" not in content:
        head, sep = _rows(content[:start], options)
        first, width = content.count(b"\n", 0, start) + 1, len(head[-1].cells)
        lines = range(first, n_lines - content.count(b"\n", stop) + 1)
        middle = quick.parse(memoryview(content)[start:stop], sep, width, lines)
        if middle and (options.header or 0) < first and not any(i in lines for i in options.skip):
            foot = _split(_text(content[stop:]), sep, strict=True, first=lines.stop)
            table = find_table([*head, *foot], options, delimited=True)
            if len(table.names) == width and table.lines[0] < first < table.lines[-1]:
                return quick.spliced(table, middle), sep
    check_memory(20.0 * len(content), "Reading uneven lines", "Mend them, or keep fewer rows.")
    rows, sep = _rows(content, options)
    return find_table(rows, options, delimited=True), sep


def _text(content: bytes) -> str:
    line_end = r"\r+\n?" if b"\r\r\n" in content else r"\r\n?"
    text = re.sub(line_end, "\n", content.decode()).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise DataError("The file is damaged: it has empty bytes among its text. Save it again.")
    return text


def _rows(content: bytes, options: Options) -> tuple[list[Row], str]:
    """The rows, and the separator that split them."""
    text, sep = _text(content), options.sep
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


def _split(text: str, sep: str, strict: bool, first: int = 1) -> Iterator[Row]:
    """The rows, from line `first` on. A bad line is an error if `strict`, or else the end."""
    lines: Iterator[str] = io.StringIO(text)
    if sep == " ":
        lines = (line.strip().replace("\t", " ") + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=sep, skipinitialspace=True)
    # In prose a space follows a comma; between fields it seldom does, unless the first line has it.
    spaced = sep not in ",;" or f"{sep} " in text[:1000].partition("\n")[0]
    between_fields = re.compile(re.escape(sep) if spaced else f"{re.escape(sep)}(?! )")
    line = first
    try:
        for cells in reader:
            # One stray quote would swallow the lines below it.
            if strict and first + reader.line_num > line + 1 and _swallowed(cells, between_fields):
                raise csv.Error("a quotation mark is never closed")
            yield Row(line, [clean(cell) for cell in cells])
            line = first + reader.line_num
    except csv.Error as error:
        if strict:
            raise DataError(f"Line {line} cannot be read: {error}. Mend that line.") from None


def _swallowed(cells: list[str], sep: re.Pattern[str]) -> bool:
    """Whether a quoted cell runs over lines, and holds a whole row's separators."""
    return any("\n" in cell and len(sep.findall(cell)) >= max(len(cells) - 1, 3) for cell in cells)
