"""Tables for LaTeX that need no package, and in which any name stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

from btma.errors import listing, printable, warn
from btma.report.tables import Rows

_PAGE = 36  # lines in one tabular, which cannot break across pages
_LINE = 40  # ems in a line of the article class
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
# The LaTeX command for each combining accent.
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0327": "c",
}  # fmt: skip
_MATH = {
    **{chr(0x3B1 + i): f"\\{name}" for i, name in enumerate(_GREEK.split()) if name != "-"},
    **{c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΥΦΨΩ"},
    **{c: f"^{i}" for i, c in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{c: f"_{i}" for i, c in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{c: c for c in "<>|"},
    "Λ": r"\Lambda", "µ": r"\mu", "−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot",
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "°": r"^\circ", "\\": r"\backslash", "~": r"\sim",
}  # fmt: skip
_TEXT = {
    **{c: f"{{${code}$}}" for c, code in _MATH.items()},
    **{c: f"\\{c}" for c in "&%#_"},
    # Braces keep these from joining a neighbour, or from being read as an argument of \\.
    **{c: f"{{{c}}}" for c in "[]*-'"},
    "{": r"{$\{$}", "}": r"{$\}$}", "$": r"{\char36}", "^": r"\^{}", "`": r"\`{}",
    '"': r"\texttt{\char34}", "ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}",
    "Œ": r"{\OE}", "ø": r"{\o}", "Ø": r"{\O}", "ł": r"{\l}", "Ł": r"{\L}", "ı": r"{\i}",
    "–": "{--}", "—": "{---}", "‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}", "…": r"{\dots}",
    "£": r"{\itshape\char36}", "€": "EUR",
}  # fmt: skip
_OPENING = (
    r"\begin{center}\footnotesize\setlength{\tabcolsep}{0.45em}",
    r"\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}"
    r"\providecommand{\bottomrule}{\hline}",
)
_UNKNOWN = r"\btmachar"


def escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", printable(text))))


def _character(c: str) -> str:
    if c in _TEXT or c.isascii():
        return _TEXT.get(c, c)
    base, *accents = list(unicodedata.normalize("NFD", c))
    if base.isascii() and base.isalpha() and all(accent in _ACCENTS for accent in accents):
        for accent in accents:
            base = f"\\{_ACCENTS[accent]}{{{base}}}"
        return base
    return f"{_UNKNOWN}{{{ord(c):04X}}}{{{c}}}"


def _number(cell: str) -> str:
    digits, _, power = cell.partition("e")
    if cell.endswith("∞"):
        return "$" + cell.replace("∞", r"\infty") + "$"
    if not digits.lstrip("-")[:1].isdigit():
        return escape(cell)
    return "$" + digits.replace(",", "{,}") + (rf"{{\times}}10^{{{int(power)}}}$" if power else "$")


def _ems(cell: str) -> float:
    """A generous guess at a cell's width, in ems."""
    return 0.5 * len(cell) + (0.8 if "e-" in cell or "e+" in cell else 0) + 0.3


def tabular(header: Sequence[str], rows: Rows) -> str:
    """A table in LaTeX, as one tabular for each page that it needs.

    The first column holds names, which wrap if the line is short, and the rest hold numbers.
    """
    names, *numbers = (max(map(_ems, column)) + 0.9 for column in zip(header, *rows, strict=True))
    wraps = names + sum(numbers) > _LINE
    first = rf"p{{\dimexpr\linewidth-{min(sum(numbers) + 0.9, _LINE - 5):.1f}em}}" if wraps else "l"
    head = [rf"\begin{{tabular}}{{{first}{'r' * len(numbers)}}}", r"\toprule"]
    head += [" & ".join(map(escape, header)) + r" \\", r"\midrule"]
    pages: list[list[str]] = [[]]
    lines_used = 0
    for name, *cells in rows:
        lines_used += math.ceil(_ems(name) / max(_LINE - sum(numbers), 5))
        if lines_used > _PAGE:
            pages.append([])
            lines_used = 1
        text = escape(name)
        if wraps:  # TeX breaks a name nowhere unless it is told
            text = r"\raggedright\hangindent1em " + re.sub(r"(\\_|[:(])", r"\1\\allowbreak{}", text)
        pages[-1].append(" & ".join([text, *map(_number, cells)]) + r" \\")
    return "\n\n".join("\n".join([*head, *p, r"\bottomrule", r"\end{tabular}"]) for p in pages)


def note(text: str) -> str:
    return rf"\parbox{{0.9\linewidth}}{{{escape(text)}}}"


def block(*parts: str) -> str:
    """Tabulars and notes, centred. It uses the rules of booktabs if that package is loaded."""
    body = "\n\n\\medskip\n".join(parts)
    if _UNKNOWN in body:
        body = rf"\providecommand{{{_UNKNOWN}}}[2]{{[U+#1]\allowbreak}}" + "\n" + body
    return "\n".join([*_OPENING, body, r"\end{center}"]) + "\n"


def checked(source: str) -> str:
    """The source as it is, after a warning if LaTeX's usual fonts lack any of its characters."""
    if lacking := [c for c in dict.fromkeys(source) if not c.isascii()]:
        warn(
            f"LaTeX's usual fonts lack {listing(lacking)}, so each is printed as its code point. "
            rf"With a font that has them, put \newcommand{{{_UNKNOWN}}}[2]{{#2}} in the preamble."
        )
    return source
