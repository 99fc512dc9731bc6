"""Tables of ready-made text, for a terminal or a page. Whatever a cell holds, it stays text."""

import html
import math
import sys
from collections.abc import Sequence

import pandas as pd

from btma.errors import printable

Rows = Sequence[Sequence[str]]
_SPELT_OUT = {"R²": "R-squared", "–": "-", "±": "+/-", "∞": "inf"}


def number(value: float) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    return f"{value:,.0f}" if 1e4 <= abs(value) + 0.5 < 1e12 else f"{value + 0.0:.4g}"


def beside_bounds(values: Sequence[float]) -> list[str]:
    """A row that ends in a lower and an upper bound, with the digits to tell both from its centre.

    If four do not, the margin is shown to two digits. A margin of mere rounding error is ignored.
    """
    *_, lower, upper = values
    centre, margin = (lower + upper) / 2, (upper - lower) / 2
    are_told_apart = len({number(lower), number(centre), number(upper)}) == 3
    if are_told_apart or not 1e-13 * abs(centre) < margin < math.inf:
        return [number(value) for value in values]
    decimals = 1 - math.floor(math.log10(margin))

    def finer(value: float) -> str:
        if math.isnan(value) or not value:
            return number(value)
        if 1e-4 <= abs(value) < 1e12:
            return f"{value:,.{max(decimals, 0)}f}"
        return f"{value:.{max(decimals + math.floor(math.log10(abs(value))), 3)}e}"

    return [finer(value) for value in values]


def numbers(values: Sequence[float], has_bounds: bool) -> list[str]:
    return beside_bounds(values) if has_bounds else [number(value) for value in values]


def cells(frame: pd.DataFrame) -> tuple[list[str], Rows]:
    """The header and rows of a frame of numbers."""
    has_bounds = "upper" in frame
    rows = [[str(label), *numbers(values, has_bounds)] for label, *values in frame.itertuples()]
    return ["Row", *(name.capitalize().replace("_", ". ") for name in frame.columns)], rows


def in_ascii(text: str) -> str:
    """Our own symbols, spelt so that every code page has them."""
    for symbol, spelling in _SPELT_OUT.items():
        text = text.replace(symbol, spelling)
    return text


def for_console(text: str) -> str:
    """The text, if standard output can encode it. If not, what it lacks is spelt out or escaped."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return in_ascii(text).encode(encoding, "backslashreplace").decode(encoding)
    return text


def as_text(header: Sequence[str], rows: Rows) -> str:
    """A table for a terminal: the first column flush left, and the others flush right."""
    table = [[printable(cell) for cell in row] for row in [header, *rows]]
    first, *rest = (max(map(len, column)) for column in zip(*table, strict=True))
    padded = ([name.ljust(first), *map(str.rjust, texts, rest)] for name, *texts in table)
    return "\n".join("  ".join(row) for row in padded)


def as_html(header: Sequence[str], rows: Rows, wraps_names: bool = False) -> str:
    """A table for a page. With `wraps_names`, a style sheet may wrap its first column."""

    def line(tag: str, texts: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in texts) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    table = '<table class="long-names">' if wraps_names else "<table>"
    return verbatim(f"{table}<thead>{line('th', header)}</thead><tbody>{body}</tbody></table>")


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
