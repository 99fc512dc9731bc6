"""Fit a table to the page: wrap its words, then shrink its type, and at last split its columns.

Widths are estimates, in ems, that err on the wide side.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from docutils import nodes

from btma.publishing.printing.from_html import line_break

_LINE = 455  # points; btma.sty sets the same width
_SIZES = (9.5, 8.5, 8.0)  # points
_GAP = 1.1  # between columns; btma.sty sets half of it on each side
_NARROWEST_TEXT = 9.0  # words wrap badly in less
_LONGEST_WORD = 16.0  # the writer lets a longer one break anywhere
_MOST_LINES = 12  # of a table that stays on one page
_CODE = 0.53
_LETTERS = {" ": 0.34, **dict.fromkeys("ijl.,:;'’!|[]", 0.29), **dict.fromkeys("frst()-", 0.39)}
_LETTERS |= dict.fromkeys("acegz", 0.47) | dict.fromkeys("0123456789o/*", 0.51)


class Cell(NamedTuple):
    latex: str
    widest: float  # on one line
    narrowest: float  # with every break that it allows
    lines: int
    right: bool


EMPTY = Cell("", 0, 0, 1, False)
Rows = Sequence[Sequence[Cell]]


def cell(entry: nodes.Element, latex: str, right: bool, is_header: bool) -> Cell:
    """Measure an entry of a table. `latex` is its content, and `right` its alignment."""
    lines: list[list[float]] = [[0]]  # the width of each word of each line
    for node in entry.findall(lambda each: isinstance(each, nodes.Text | line_break)):
        if isinstance(node, line_break):
            lines.append([0])
        elif isinstance(node.parent, nodes.math):
            lines[-1][-1] += _math_width(node.astext())
        else:
            is_code = isinstance(node.parent, nodes.literal)
            for letter in node.astext().replace("\n", " "):
                lines[-1][-1] += _CODE if is_code else _width(letter)
                if letter == " ":
                    lines[-1].append(0)
    weight = 1.15 if is_header or entry.next_node(nodes.strong) else 1.02
    widest = weight * max(map(sum, lines))
    word = min(weight * max(map(max, lines)), _LONGEST_WORD)
    narrowest = word if is_header else max(word, min(widest, _NARROWEST_TEXT))
    return Cell(latex, widest, narrowest, len(lines), right)


def _width(letter: str) -> float:
    if letter in _LETTERS:
        return _LETTERS[letter]
    return 0.56 if letter.islower() and letter not in "mw" else 0.8


def _math_width(formula: str) -> float:
    symbols = re.sub(r"\\(operatorname|text|math\w+|hat|bar|tilde)|[{}^_ ]", "", formula)
    return 0.7 * len(re.sub(r"\\[a-zA-Z]+", "xx", symbols))


def as_latex(head: Rows, body: Rows, fill: bool, may_break: bool) -> str:
    """The table, or several if its columns cannot share one page; each then repeats the first.

    `fill` stretches it to the width of the text, and `may_break` lets it run over pages.
    """
    columns = list(zip(*head, *body, strict=True))
    least = [max(each.narrowest for each in column) for column in columns]
    for size in _SIZES:
        room = _LINE / size - _GAP * (len(columns) - 1)
        if sum(least) <= room:
            break
    else:
        if len(columns) > 2:
            half = len(columns) // 2 + 1
            blocks = (slice(1, half), slice(half, None))
            return "".join(
                as_latex(_block(head, block), _block(body, block), fill, may_break)
                for block in blocks
            )
    most = [max(each.widest for each in column) for column in columns]
    widths = _share(room, least, most, fill)
    return _write(head, body, widths, size, may_break)


def _block(rows: Rows, columns: slice) -> Rows:
    return [[row[0], *row[columns]] for row in rows]


def _share(room: float, least: list[float], most: list[float], fill: bool) -> list[float]:
    """Each column's width. Room that is left goes to those with the most to wrap."""
    if sum(most) <= room:
        if fill:  # the last column holds a verdict, which needs no more
            spare = (room - sum(most)) / max(len(most) - 1, 1)
            return [width + spare for width in most[:-1]] + most[-1:]
        return most
    wants = [high - low for low, high in zip(least, most, strict=True)]
    spare, widths = room - sum(least), least.copy()
    # The square root favours a short column, which is then spared a second line.
    waiting = sorted(range(len(wants)), key=lambda index: wants[index])
    while waiting:
        total = sum(math.sqrt(wants[index]) for index in waiting)
        index = waiting.pop(0)
        extra = min(wants[index], spare * math.sqrt(wants[index]) / total) if total else 0
        widths[index] += extra
        spare -= extra
    return widths


def _write(head: Rows, body: Rows, widths: list[float], size: float, may_break: bool) -> str:
    def height(row: Sequence[Cell]) -> int:
        wrapped = (math.ceil(c.widest / w - 0.01) for c, w in zip(row, widths, strict=True) if w)
        return max([*wrapped, *(each.lines for each in row)])

    kinds = []
    for index, width in enumerate(widths):
        cells = [row[index] for row in body or head]
        right = all(each.widest <= width + 0.01 for each in cells) and any(c.right for c in cells)
        kinds.append(f"{'R' if right else 'L'}{{{width * size:.1f}pt}}")
    gap = "[3pt]" if any(height(row) > 1 for row in body) else ""
    top = "".join(_row(row, r"\bfseries ") + "\\\\\n" for row in head)
    top = "\\toprule\n" + (f"{top}\\midrule\n" if head else "")
    is_long = may_break and sum(map(height, body)) > _MOST_LINES
    rows = ""
    for number, row in enumerate(body, start=1):
        is_tied = is_long and number in (1, len(body) - 1)  # no row is alone on its page
        rows += _row(row) + "\\\\" + ("*" if is_tied else "") + (gap if number < len(body) else "")
        rows += "\n"
    name, foot = ("btmalongtable", "") if is_long else ("btmatable", "\\bottomrule\n")
    if is_long:
        top += "\\endhead\n\\bottomrule\n\\endfoot\n"
    opening = f"\\begin{{{name}}}{{{size}}}{{@{{}}{''.join(kinds)}@{{}}}}"
    return f"\n{opening}\n{top}{rows}{foot}\\end{{{name}}}\n"


def _row(row: Sequence[Cell], style: str = "") -> str:
    return " & ".join(f"{style}{each.latex}" for each in row)
