"""Stand-ins for column names, so that no text from a file ever reaches the formula's evaluator.

They also let any name work: one with a dot or a space, or one like C or Intercept that the formula
language has its own use for.
"""

import keyword
import re
import unicodedata
from collections.abc import Iterable

from formulaic.transforms import TRANSFORMS

from btma.errors import DataError, nearest

ALIAS = re.compile(r"_column\d+_")
WRAPPED = re.compile(rf"\bC\(\s*({ALIAS.pattern})\s*[,)]")  # a column made a category
_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]*)`
      | \bQ\(\s*(?P<mark>["'])(?P<quoted>.*?)(?P=mark)\s*\)
      | "[^"]*" | '[^']*'
      | (?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<after>\s*(?:\(|=(?!=)))?""",
    re.VERBOSE,
)
_LANGUAGE = {*TRANSFORMS, *keyword.kwlist, "int", "float", "str", "bool"}


def tidy_name(name: object) -> str:
    """A name as text, with each accent spelt one way."""
    return unicodedata.normalize("NFC", str(name))


class Aliases:
    def __init__(self, columns: Iterable[object]) -> None:
        self.names = {f"_column{j}_": tidy_name(column) for j, column in enumerate(columns)}
        self._aliases = {name: alias for alias, name in self.names.items()}

    def hide(self, formula: str) -> str:
        """The formula with each column's name replaced by its alias."""
        return _TOKEN.sub(self._replace, tidy_name(formula))

    def show(self, text: str, quote: bool = False) -> str:
        """The reverse; with `quote`, names go in backticks."""
        mark = "`" if quote else ""
        return ALIAS.sub(lambda found: mark + self.names.get(found[0], found[0]) + mark, text)

    def unknown(self, name: str) -> DataError:
        awkward = [each for each in self._aliases if name in each and not each.isidentifier()]
        hint = (
            f"Write it in backticks: `{awkward[0]}`." if awkward else nearest(name, self._aliases)
        )
        return DataError(f"The data has no column {name!r}. {hint}")

    def _replace(self, token: re.Match[str]) -> str:
        if (name := token["ticked"] or token["quoted"]) is not None:
            if name not in self._aliases:
                raise self.unknown(name)
            return f" {self._aliases[name]} "
        name, after = token["bare"], token["after"] or ""
        if name is None:
            return token[0]
        if name in self._aliases and not after:
            return self._aliases[name]
        owner, _, attribute = name.rpartition(".")
        if owner in self._aliases and owner not in ("np", "contr"):  # a method, as in x.abs()
            return f"{self._aliases[owner]}.{attribute}{after}"
        if after or name.partition(".")[0] in _LANGUAGE:
            return token[0]
        raise self.unknown(name)
