"""When two spellings are one name or one label."""

import unicodedata
from collections.abc import Collection, Iterable

import pandas as pd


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
    """The labels with each accent stored one way, so that they match and sort as they look."""
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    labels = (column.cat.categories if is_category else column.unique()).tolist()
    accented = (each for each in labels if isinstance(each, str) and not each.isascii())
    if not (tidy := {each: new for each in accented if (new := tidy_name(each)) != each}):
        return column
    values = column.astype(object).map(lambda label: tidy.get(label, label))
    if not is_category:
        return values.astype(column.dtype)
    levels = list(dict.fromkeys(tidy.get(label, label) for label in labels))
    return values.astype(pd.CategoricalDtype(levels, column.cat.ordered))
