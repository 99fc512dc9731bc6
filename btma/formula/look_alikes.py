"""Labels that are probably one level in two spellings, which would each get their own effect."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any

from btma.errors import DataError, listing

FOR_GROUPS = "give each a number, as pandas.factorize does"
_PLAIN = str.maketrans("‐‑–—−‘’“”。", "-----''\"\".")


def check(labels: Iterable[Any], what: str, cure: str) -> None:
    """Refuse labels that match but for case, spaces, accents, width or a closing mark.

    `what` names their column, and `cure` says what to do if they are meant to differ.
    """
    keys = {label: key(label) for label in labels}
    counts = Counter(keys.values())
    if alike := [label for label, each in keys.items() if counts[each] > 1]:
        raise DataError(
            f"{what} has labels that look alike: {listing(alike)}. If they are the same, spell "
            f"them alike. If they differ, {cure}."
        )


def is_slip(label: str, known: Iterable[str]) -> bool:
    """Whether a label may be a known one, mistyped. One that differs in a digit is another."""
    digits = re.findall(r"\d+", label)
    alike = [key(each) for each in known if re.findall(r"\d+", each) == digits]
    return bool(difflib.get_close_matches(key(label), alike, cutoff=0.7))


def key(label: Any) -> str:
    """What is left of a label without its case, accents and so on."""
    text = unicodedata.normalize("NFKD", str(label)).casefold().translate(_PLAIN)
    text = re.sub("[\u0300-\u036f\u00ad\u200b-\u200f\ufeff]", "", text)
    return " ".join(text.split()).strip('"').rstrip(".,; ") or text
