"""Stand-ins for column names, so that no text from a file ever reaches the formula's evaluator.

They also let any name work: one with a dot or a space, or one like C or Intercept that the formula
language has its own use for.
"""

import re
from collections.abc import Iterable

from formulaic.transforms import TRANSFORMS

from btma.errors import DataError, OptionError, listing, nearest
from btma.files.names import matches, tidy_name

ALIAS = re.compile(r"_column\d+_")
STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_TOKEN = re.compile(
    rf"""`(?P<ticked>[^`]*)`
      | \bQ\(\s*(?P<mark>["'])(?P<quoted>.*?)(?P=mark)\s*\)
      | {STRING}
      | (?<![\w.])(?P<bare>[^\W\d][\w.]*)(?P<after>\s*(?:\(|=(?!=)))?""",
    re.VERBOSE,
)
BINDS_NAMES = re.compile(r"\blambda\b([\w\s,]*):|\bfor\b([\w\s,]*?)\bin\b")
_KEYWORDS = {"and", "or", "not", "if", "else", "for", "in", "is", "lambda", "True", "False", "None"}
_LANGUAGE = {*TRANSFORMS, *_KEYWORDS, "int", "float", "str", "bool", "pi"}
_CONSTANTS = {"TRUE": "True", "FALSE": "False", "T": "True", "F": "False"}
# Where a word of the language is an argument, a column in another case does not displace it.
_ARGUMENT = re.compile(
    r"(?:[,=]\s*(?:Sum|Diff|Poly|Helmert|Treatment)|(?:astype\(|,|dtype\s*=)\s*(?:int|float|str|bool)"
    r"|(?:apply|map|pipe)\(\s*\w+|(?<![=!<>])=\s*[TF])$"
)
_STATA = {"i": "C({})", "c": "{}", "l": "lag({})", "f": "lead({})", "d": "diff({})"}


class Aliases:
    """The alias of each column, such as `_column0_`. `names` maps each back to its column."""

    def __init__(self, columns: Iterable[object]) -> None:
        self.names = {f"_column{j}_": tidy_name(column) for j, column in enumerate(columns)}
        self._aliases = {name: alias for alias, name in self.names.items()}

    def hide(self, formula: str) -> str:
        """The formula with each column's name replaced by its alias."""
        return _TOKEN.sub(self._replace, tidy_name(formula))

    def show(self, text: str, quote: bool = False) -> str:
        """The text with each alias replaced by its column's name, in backticks if `quote`."""
        mark = "`" if quote else ""
        text = re.sub(r"\bas_(?=[A-Za-z]+\()", "as.", text)
        return ALIAS.sub(lambda found: mark + self.names.get(found[0], found[0]) + mark, text)

    def typed(self, text: str) -> str:
        """Hidden text as it could be typed in a formula."""
        return self.show(ALIAS.sub(lambda found: as_typed(self.names[found[0]], found[0]), text))

    def find(self, name: str) -> str | None:
        """The alias of the column with this name, or of the only one with it in another case."""
        if name in self._aliases:
            return self._aliases[name]
        known = list(self._aliases)
        found = [known[j] for j in matches(name, known)]
        if len(found) > 1:
            raise DataError(f"The data has no column {name!r}, but {listing(found)}. Choose one.")
        return self._aliases[found[0]] if found else None

    def unknown(self, name: str, formula: str = "") -> DataError:
        """The error for a name that is no column, with a hint.

        The name may be a piece of one that `formula` spells out without backticks.
        """
        piece = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE)
        unticked = re.sub("`[^`]*`", "", formula).casefold()
        awkward = [each for each in self._aliases if as_typed(each) != each and piece.search(each)]
        hint = nearest(name, self._aliases)
        if name == "NA":
            hint = "A formula cannot make a value missing; do that in the data."
        elif spelt_out := [each for each in awkward if each.casefold() in unticked]:
            hint = f"Write it in backticks: `{max(spelt_out, key=len)}`."
        elif awkward:
            hint = f"Did you mean `{awkward[0]}`, in backticks?"
        return DataError(f"The data has no column {name!r}. {hint}")

    def _replace(self, token: re.Match[str]) -> str:
        """What a token of the formula becomes: a column's alias, or a word of the language."""
        name = token["ticked"] or token["quoted"]
        if name is not None:
            if (alias := self.find(name)) is None:
                raise self.unknown(name)
            return f" {alias} "
        name, after = token["bare"], token["after"] or ""
        if name is None:
            return token[0]
        if name in self._aliases and not after:
            return self._aliases[name]
        first, dot, rest = name.partition(".")
        if first == "as" and dot and after:  # a keyword to Python
            return f"as_{rest}{after}"
        if name in _KEYWORDS or (dot and first in ("np", "contr")) or (after and not dot):
            return token[0]
        if name == "is.na" or (first == "pd" and after and not self.find(first)):
            raise OptionError(f"A formula has no {name}. Make that a column of the data first.")
        bound = " ".join(map(" ".join, BINDS_NAMES.findall(token.string)))
        if first in re.findall(r"\w+", bound) and first not in self._aliases:
            return token[0]
        known = name in _LANGUAGE or name in _CONSTANTS or name in ("abs", "sqrt", "round")
        if known and _ARGUMENT.search(token.string, 0, token.end()):
            return _CONSTANTS.get(name, name)
        if not after and (alias := self.find(name)):
            return alias
        if first.lower() in _STATA and first not in self._aliases and rest in self._aliases:
            spelling = _STATA[first.lower()].format(rest)
            raise DataError(f"{name!r} is Stata's spelling. Write {spelling}.")
        owner = name
        while owner := owner.rpartition(".")[0]:  # an attribute, as in x.abs() or t.dt.month
            if alias := self.find(owner):
                return alias + name[len(owner) :] + after
        if name in ("TRUE", "FALSE"):
            return _CONSTANTS[name]
        if after or first in _LANGUAGE:
            return token[0]
        raise self.unknown(name, token.string)


def as_typed(name: str, stand_in: str | None = None) -> str:
    """A column's name, or its stand-in, in backticks if a formula needs them."""
    bare = re.fullmatch(r"[^\W\d][\w.]*", name)
    return (stand_in or name) if bare else f"`{stand_in or name}`"
