"""When two spellings are one name or one label, and when they only look alike."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

_LOOK_ALIKE = str.maketrans("‐‑–—−‘’“”。", "-----''\"\".")


def tidy_name(name: object) -> str:
    """A name as text, with each accent spelt one way."""
    return unicodedata.normalize("NFC", str(name))


def matches(name: object, names: Iterable[object], taken: Collection[str] = ()) -> list[int]:
    """The positions of a name or, failing that, of those that differ from it in case alone.

    A name in `taken` means something else, and so is no stand-in.
    """
    wanted, known = tidy_name(name), [tidy_name(each) for each in names]
    if wanted in known:
        return [j for j, each in enumerate(known) if each == wanted]
    wanted = wanted.casefold()
    return [j for j, each in enumerate(known) if each.casefold() == wanted and each not in taken]


def merge_compositions(column: pd.Series) -> pd.Series:
    """Make one label of those that differ only in how their accents are stored.

    A label without a twin stays as it is, and so keeps its place in the order of the levels.
    """
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    labels = (column.cat.categories if is_category else column.unique()).tolist()
    accented = (each for each in labels if isinstance(each, str) and not each.isascii())
    tidy = {each: tidy_name(each) for each in accented}
    counts = Counter(tidy.values())
    if not (merged := {old: new for old, new in tidy.items() if counts[new] > 1}):
        return column
    values = column.astype(object).map(lambda label: merged.get(label, label))
    if not is_category:
        return values.astype(column.dtype)
    levels = list(dict.fromkeys(merged.get(label, label) for label in labels))
    return values.astype(pd.CategoricalDtype(levels, column.cat.ordered))


def near_twins(labels: Iterable[Any]) -> list[Any]:
    """The labels that match another but for case, spaces, accents, width or a closing mark."""

    def key(label: Any) -> str:
        text = unicodedata.normalize("NFKD", str(label)).casefold().translate(_LOOK_ALIKE)
        text = re.sub("[\u0300-\u036f\u00ad\u200b-\u200f\ufeff]", "", text)
        return " ".join(text.split()).rstrip(".,; ") or text

    keys = {label: key(label) for label in labels}
    counts = Counter(keys.values())
    return [label for label, each in keys.items() if counts[each] > 1]
