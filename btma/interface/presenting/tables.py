"""Tables of ready-made text, for a terminal or a page. Whatever a cell holds, it stays text."""

import html
import math
from collections.abc import Sequence

import pandas as pd

from btma.errors import printable

Rows = Sequence[Sequence[str]]


def number(value: float) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 1e4 <= abs(value) + 0.5 < 1e12 else f"{value + 0.0:.4g}"


def cells(frame: pd.DataFrame) -> tuple[list[str], Rows]:
    """The header and rows of a frame of numbers."""
    rows = [[str(label), *map(number, values)] for label, *values in frame.itertuples()]
    return ["Row", *(name.capitalize() for name in frame.columns)], rows


def as_text(header: Sequence[str], rows: Rows) -> str:
    table = [[printable(cell) for cell in row] for row in [header, *rows]]
    first, *rest = (max(map(len, column)) for column in zip(*table, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, texts, rest)]) for name, *texts in table
    )


def as_html(header: Sequence[str], rows: Rows) -> str:
    def line(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in texts) + "</tr>"

    head = f"<thead>{line('th', header)}</thead>"
    return verbatim(
        f"<table>{head}<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


def verbatim(markup: str) -> str:
    """Keep MathJax from reading the text between two dollar signs as a formula."""
    return f'<div class="btma tex2jax_ignore mathjax_ignore">{markup}</div>'


def as_csv(frame: pd.DataFrame) -> str:
    """CSV of numbers, whose labels a spreadsheet will not run as formulas."""

    def guard(label: object) -> object:
        risky = isinstance(label, str) and label.lstrip()[:1] in tuple("=+-@")
        return f"'{label}" if risky else label

    name = guard(frame.index.name or "row")
    return frame.rename(index=guard, columns=guard).to_csv(index_label=name, lineterminator="\n")
