"""What formulaic notes about the result of C(), poly() and its other transforms.

`FactorValues` documents the attribute that holds it, but has no method that gives it. Nothing else
in btma names that attribute.
"""

from typing import Any

from formulaic import FactorValues, __version__

from btma.errors import BtmaError


def metadata_of(value: FactorValues) -> Any:
    """The value's metadata, whose `kind` says whether it is a category."""
    if not hasattr(value, "__formulaic_metadata__"):
        raise BtmaError(
            f"btma cannot tell a category from numbers with formulaic {__version__}. "
            "Install formulaic 1.2, or make the term a column of the data."
        )
    return value.__formulaic_metadata__
