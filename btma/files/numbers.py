"""Numbers and missing values, as they are written in files."""

import re

MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "missing", "#n/a", "#na", "#nv",
     "#null!", "<na>", "\\n", ".", "..", "-", "--", "–", "—", "?"]
)  # fmt: skip
# Among numbers these are missing too; among words they may be categories.
MISSING_AMONG_NUMBERS = frozenset(["none", "nil"])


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
        power = int((found["exponent"] or "e0")[1:].replace("−", "-")) - 2 * bool(found["percent"])
        value = float(f"{digits}e{power}")
    negative = found["open"] or found["inner"] or (found["sign"] or "+") != "+"
    return -value if negative else value


def read_number(text: str) -> float | None:
    """The value of text with whichever decimal mark fits."""
    value = parse(text, ".")
    return parse(text, ",") if value is None else value


def is_meant_as_numbers(numbers: int, filled: int, distinct: int) -> bool:
    """Whether a column's few words are slips, and not categories such as 1, 2, 3 and "4+"."""
    words = filled - numbers
    return numbers > 0 and (words <= max(1, filled / 10) <= numbers or distinct > 10)
