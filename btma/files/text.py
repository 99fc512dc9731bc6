"""From a file's bytes to text, or to a refusal of what is not a table in text."""

import codecs
import re

from bs4 import UnicodeDammit

from btma.errors import DataError, OptionError, warn

FORMATS = "CSV, TSV, xlsx, xls, ods, Stata, SPSS, SAS or Parquet"
_OTHER_FORMAT = re.compile(  # a web page, XML, JSON, PDF or RTF; or control characters
    r'\A\s*(<(\?xml|!doctype|html|table)\b|\{\s*"|\[\s*[\[{]|%PDF|\{\\rtf)|[\0-\x08]', re.IGNORECASE
)
# Western text has its accents among plain letters. Read as Western, other scripts come in runs,
# and UTF-16 with no mark has an empty byte after each letter.
_OTHER_SCRIPT = re.compile(r"[^\0-\x7f]{4}|[ˆ‰‹˜][^\0-\x7f]|ƒ")
_UNMARKED = re.compile(r"\0?([ -~]\0){3}")


def as_utf8(raw: bytes, encoding: str | None) -> bytes:
    """The file's text in UTF-8. Without an `encoding`, it must be Unicode or Windows-1252."""
    try:
        known = [codecs.lookup(encoding).name] if encoding else []
    except LookupError:
        raise OptionError(f"There is no encoding {encoding!r}. Try 'utf-8' or 'cp1252'.") from None
    sample = raw[:4000] if raw.isascii() and not known else raw
    # Any bytes are Latin-1, so that stands for all the rest.
    found = UnicodeDammit(sample or b"\n", known, user_encodings=["utf-8", "cp1252", "latin-1"])
    text, used = found.unicode_markup or "", found.original_encoding
    is_unmarked = _UNMARKED.match(text)
    if not is_unmarked and _OTHER_FORMAT.search(text[:4000].rstrip("\0")):
        raise DataError(f"The file is damaged, or in a format other than {FORMATS}. Convert it.")
    is_other = used == "latin-1" or (used == "cp1252" and _OTHER_SCRIPT.search(text))
    if is_unmarked or (used not in known if known else is_other):
        raise DataError(
            f"The file is not {encoding or 'UTF-8, marked UTF-16 or Windows-1252'} text. Give the "
            "encoding option, such as 'cp1251', 'shift_jis' or 'utf-16-le', or save it as UTF-8."
        )
    if used == "cp1252" and not known:
        warn("The file was read as Windows-1252. If accents look wrong, give the encoding option.")
    return raw if used == "utf-8" else text.encode()
