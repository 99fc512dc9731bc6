"""Refuse a formula whose operators, which combine terms, were probably meant as arithmetic."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from formulaic.parser.types import ASTNode

from btma.errors import OptionError
from btma.formula.aliases import Aliases
from btma.formula.language.syntax import Parsed, numbers_in

_RANK = {"+": 1, "-": 1, "*": 2, "/": 2, "in": 2, ":": 3, "^": 4, "**": 4}


def check(parsed: Parsed, categories: Collection[str], aliases: Aliases) -> None:
    """Refuse an operator that was probably meant as arithmetic, or a number meant as a column.

    `categories` holds the code of each factor that is not a number.
    """
    for message in _Reader(parsed, categories).doubts():
        raise OptionError(aliases.typed(message))
    factors = (factor.expr for term in parsed.terms for factor in term.factors)
    for number in numbers_in(" ".join([parsed.response, *factors])):
        if re.fullmatch(r"\d{4}", number) and number in aliases.names.values():
            raise OptionError(
                f"{number} is also a column's name. For the column, write `{number}`, in "
                f"backticks. For the number, write {number}.0."
            )


class _Reader:
    """Walks a formula's tree, and finds the terms that each operator gives."""

    def __init__(self, parsed: Parsed, categories: Collection[str]) -> None:
        self.parsed, self.categories = parsed, categories
        self.terms: dict[Any, Any] = {}

    def doubts(self) -> Iterator[str]:
        # A long sum is a deep tree, so there is no recursion.
        nodes = [(self.parsed.tree, False)]
        for node, nested in nodes:
            if isinstance(node, ASTNode):
                nested = nested or _symbol(node) not in "+-"
                nodes += [(each, nested) for each in node.args]
        for node, nested in reversed(nodes):
            if not isinstance(node, ASTNode):
                self.terms[id(node)] = [] if node is None else node.to_terms()
                continue
            sides = [self.terms[id(each)] for each in node.args]
            self.terms[id(node)] = node.operator.to_terms(*sides)
            if doubt := self._doubt(node, sides, nested):
                yield doubt

    def _doubt(self, node: Any, sides: list[Any], nested: bool) -> str | None:
        """The refusal of one operator, whose operands give the terms `sides`; or None."""
        symbol, result = _symbol(node), self.terms[id(node)]
        if symbol == "-":
            return self._removal(node, sides, nested)
        if len(sides) != 2 or symbol == "+" or "." in self._text(node).split():
            return None
        left, right = ({f.expr for term in side for f in term.factors} for side in sides)
        numeric = {each for each in left if self._code(each) not in self.categories}
        if symbol in ("^", "**"):
            mistaken = set(result) == set(sides[0]) and right != {"1"}
        elif symbol == "/":
            mistaken = numeric == left
        else:
            mistaken = bool(numeric & right - {"1"})
        if not mistaken:
            return None
        written = self._text(node)
        means = " + ".join(self._term(term) for term in result if str(term) != "1") or "nothing"
        meant = written.replace(":", "*")
        return (
            f"In a formula, {written} means {means}. For arithmetic, write I({meant}). If you do "
            "mean that, write it so."
        )

    def _removal(self, node: Any, sides: list[Any], nested: bool) -> str | None:
        """The refusal of a minus that removes a term which is not there; or None."""
        present = sides[0] if len(sides) == 2 else []
        absent = [term for term in sides[-1] if term not in present]
        absent = [t for t in absent if str(t) not in self.parsed.undotted or self._has_no_dot(node)]
        # At the top, - 1 and 0 take out the intercept.
        if not nested and any(str(term) == "1" for term in absent):
            explicit = "1" in map(str, self.parsed.tree.to_terms())
            if "1" in map(str, self.parsed.terms) and not explicit:
                return "Inside brackets, - 1 and 0 leave the intercept in. Move them outside."
            absent = [term for term in absent if str(term) != "1"]
        if not absent or (len(absent) < len(sides[-1]) and not self._has_no_dot(node)):
            return None
        last: Any = node.args[0] if len(sides) == 2 else None
        while _symbol(last) in ("+", "-") and len(last.args) == 2:
            last = last.args[1 if _symbol(last) == "+" else 0]
        after = self._text(node.args[-1], 2)
        lacking = self._term(absent[0])
        message = f"In a formula, - {after} removes a term, and {lacking} is not there."
        if _symbol(last) == ".":
            return f"{message} Name it as the column is named, or leave it out."
        arithmetic = f"{self._text(last)} - {after}" if last is not None else f"-{after}"
        return f"{message} For arithmetic, write I({arithmetic}); or leave it out."

    def _has_no_dot(self, node: Any) -> bool:
        while _symbol(node) in ("+", "-") and node.args:
            if any(_symbol(each) == "." for each in node.args):
                return False
            node = node.args[0]
        return True

    def _code(self, name: str) -> str:
        return self.parsed.codes.get(name, name)

    def _term(self, term: Any) -> str:
        return ":".join(self._code(f.expr) for f in term.factors if f.expr != "1") or "1"

    def _text(self, node: Any, least: int = 0) -> str:
        """A part of the formula, in brackets if it binds less tightly than `least`."""
        symbol = _symbol(node)
        if not symbol:
            return self._code(node.token)
        if symbol == ".":
            return " . "
        rank, parts = _RANK[symbol], []
        while rank == 1 and _RANK.get(_symbol(node)) == 1 and len(node.args) == 2:
            parts += [self._text(node.args[1], 2), f" {_symbol(node)} "]
            node = node.args[0]
        if parts:
            text = self._text(node, 1) + "".join(reversed(parts))
        elif len(node.args) == 1:
            text = symbol + self._text(node.args[0], 2)
        else:
            between = " %in% " if symbol == "in" else symbol
            text = between.join(self._text(each, rank + i) for i, each in enumerate(node.args))
        return f"({text})" if rank < least else text


def _symbol(node: Any) -> str:
    return node.operator.symbol if isinstance(node, ASTNode) else ""
