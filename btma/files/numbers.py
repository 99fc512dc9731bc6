"""Numbers and missing values, as they are written in files."""

import re
from collections.abc import Iterable
from typing import Any

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "missing", "#n/a", "#na", "#nv",
     "#null!", "<na>", "\\n", ".", "..", "-", "--", "–", "—", "?"]
)  # fmt: skip
# Among numbers these are missing too; among words they may be categories.
MISSING_AMONG_NUMBERS = frozenset(["none", "nil"])
# Stata's and SAS's .a to .z, Eurostat's colon with its flags, and an ellipsis.
_MARK = re.compile(r"\.[a-z_]|:( ?@?[a-z]{1,3})?|\.{3,}|…", re.IGNORECASE)
# What a spreadsheet shows for a formula that failed, in any language.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/.]*[!?]|#N/?[ABDV]|#DIV/0|#GETTING_DATA|#{3,}|Err:\d+")
# Statistical offices flag a number with letters in this order, a sign or a footnote.
_FLAG = re.compile(
    r"( (?!bn$)b?c?d?e?f?i?n?p?r?s?u?z?| [EPR]| ?[*†‡]+| ?\(\w\)| ?\[(\w|note.*)\])$"
)


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    return re.compile(
        rf"""(?P<open>\()? (?P<sign>[-+−–])? (?:[$€£¥]\s?)? (?P<inner>[-−])?
        (?P<digits>
            (?: [1-9][0-9]{{0,2}} (?P<group>[{group}\ '’\u00a0\u202f\u2009])
                (?:[0-9]{{3}}(?P=group))* [0-9]{{3}} | [0-9]+ ) (?:[{decimal}][0-9]*)?
          | [{decimal}][0-9]+ | inf(?:inity)? )
        (?P<exponent>e[-+−]?[0-9]+)? \s? (?: (?P<percent>%) | [$€£¥] )? (?(open)\))""",
        re.VERBOSE | re.IGNORECASE,
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(text: str, decimal: str) -> float | None:
    """The value of text with this decimal mark, or None if it is not a number."""
    if (found := _PATTERNS[decimal].fullmatch(text)) is None:
        return None
    digits = found["digits"].replace(found["group"] or " ", "").replace(",", ".")
    if digits[0] in "iI":
        value = float("inf")
    else:
        power = int((found["exponent"] or "e0")[1:].replace("−", "-"))
        value = float(f"{digits}e{power - 2 if found['percent'] else power}")
    negative = found["open"] or found["inner"] or (found["sign"] or "+") != "+"
    return -value if negative else value


def read_number(text: str) -> float | None:
    """The value of text with whichever decimal mark fits."""
    value = parse(text, ".")
    return parse(text, ",") if value is None else value


def is_number(cell: Any) -> bool:
    return read_number(cell) is not None if isinstance(cell, str) else isinstance(cell, int | float)


def may_be_number(text: str) -> bool:
    """Whether text is a number, one with a flag or a unit, or a length of time."""
    return is_number(text) or bool(re.match(r"\W?[\d.,]+([ :*(\[]|[a-z]*$)|-?P\d*D?T", text))


def without_flag(cell: Any) -> Any:
    """The number in a cell such as "98.4 p", as text. Any other cell stays as it is."""
    bare = _FLAG.sub("", cell) if isinstance(cell, str) else cell
    return bare if bare != cell and is_number(bare) else cell


def is_error(text: str) -> bool:
    return _ERROR.fullmatch(text) is not None


def is_mark(text: str) -> bool:
    """Whether text stands for a missing value, in a column that holds numbers."""
    return text.casefold() in MISSING or is_error(text) or _MARK.fullmatch(text) is not None


def is_meant_as_numbers(numbers: int, filled: int, distinct: int, words: Iterable[str]) -> bool:
    """Whether a column's words are slips or symbols, and not categories such as 1, 2, 3, "4+"."""
    symbols = distinct > 1 and not any(character.isalnum() for word in words for character in word)
    few = filled - numbers <= max(1, filled / 10) <= numbers
    return numbers > 0 and (few or symbols or distinct > 10)
