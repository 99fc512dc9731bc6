"""From a formula's text to the code of its response, and its terms."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Factor, Operator, OrderedSet, Term

from btma.errors import BtmaError, OptionError
from btma.formula.aliases import ALIAS, BINDS_NAMES, STRING, Aliases, as_typed
from btma.formula.language import sizes

_MAKES_CATEGORY = r"\b(?:C|factor|as_factor|relevel)\("
CATEGORY = re.compile(_MAKES_CATEGORY)
WRAPPED = re.compile(rf"(?:{_MAKES_CATEGORY})+({ALIAS.pattern})[,)]")  # a column made a category
_START = re.compile(r"\{|(?<![\w.])[^\W\d][\w.]*")
_ATTRIBUTE = re.compile(r"\s*\.[^\W\d][\w.]*")
_BRACKET = re.compile(r"\s*[(\[]")
# Python's `and`, `or` and `not` bind as loosely as R's &, | and ! do.
_PYTHON = {"^": "**", "&": " and ", "&&": " and ", "|": " or ", "||": " or ", "!": " not "}
_R_OPERATOR = re.compile(rf"{STRING}|,\s*na\.rm\s*=\s*\w+|\^|&&?|\|\|?|!(?!=)")
_MEMBERSHIP = re.compile(
    rf"{STRING}|((?:^|[(,!&|])\s*{ALIAS.pattern})\s*%in%\s*(c\((?:{STRING}|[^()])*\))"
)
_NO_BAR = "There are no random effects or instruments; for fixed effects, add C(group)."
_NO_OPERATOR = {"%in%": "x.isin([1, 2])", "%%": "(x % 2)", "%/%": "(x // 2)"}


@dataclass(frozen=True)
class Parsed:
    response: str
    terms: SimpleFormula  # a factor is a literal, or is looked up by its code
    named: set[str]  # the aliases that the formula names outright, and not through the dot
    undotted: set[str]  # those that the dot leaves out
    tree: Any  # the right side as written, with a stand-in for each piece of code
    codes: dict[str, str]  # the code of each stand-in


class _Operators(DefaultOperatorResolver):
    """formulaic's operators, with a dot that stands for the given columns, and a quicker power."""

    def __init__(self, columns: list[str]) -> None:
        super().__init__()
        self.terms = OrderedSet(Term([Factor(each, eval_method="lookup")]) for each in columns)

    @property
    def operators(self) -> list[Operator]:
        dot = Operator(".", arity=0, precedence=1000, fixity="postfix", to_terms=lambda: self.terms)
        powers = [
            Operator(symbol, arity=2, precedence=500, associativity="right", to_terms=_power)
            for symbol in ("^", "**")
        ]
        kept = (each for each in super().operators if each.symbol not in (".", "^", "**"))
        return [*kept, dot, *powers]


def _power(base: OrderedSet[Term], exponent: OrderedSet[Term]) -> OrderedSet[Term]:
    """The products of up to so many terms. formulaic's own merges repeats only at the very end."""
    power = "+".join(map(str, exponent))
    if not (power.isdecimal() and int(power)):
        raise TypeError("a power of terms is a whole number")
    terms = base
    for _ in range(min(int(power), len(base)) - 1):
        terms = OrderedSet(term * each for term in terms for each in base)
    return terms


def parse(formula: str, aliases: Aliases, aside: Collection[str] = ()) -> Parsed:
    """The response and the terms of a formula.

    The dot leaves out the response, and the columns set `aside`.
    """
    shape = OptionError(f"A formula looks like 'y ~ x1 + x2' or 'y ~ .', not {formula!r}.")
    hidden = aliases.hide(formula)
    outline = _outline(hidden)
    if outline.count("~") != 1:
        if "~" in hidden and "~" not in outline:
            raise OptionError(f"The formula {formula!r} cannot be read: a bracket is not closed.")
        raise shape
    at = outline.index("~")
    left, right = hidden[:at], hidden[at + 1 :]
    if not ALIAS.search(left) or not right.strip():
        raise _number_as_name(left, aliases) or shape
    # Braces only quote code, and a colon between columns is their product.
    outside = {"{": "(", "}": ")", ":": "*"}
    left = "".join(outside.get(mark, c) for mark, c in zip(outline, left, strict=False))
    undotted = {*ALIAS.findall(left), *(a for a, name in aliases.names.items() if name in aside)}
    operators = _Operators([alias for alias in aliases.names if alias not in undotted])
    try:
        response = python(left)
        skeleton, codes = _set_code_aside(right)
        tree = DefaultFormulaParser(operators, include_intercept=False).get_ast(skeleton)
        sizes.check_terms(tree, len(operators.terms))
        parsed: Any = Formula(f"_ ~ {skeleton}", _parser=DefaultFormulaParser(operators))
    except BtmaError:
        raise
    except (FormulaicError, SyntaxError, StopIteration, TypeError, ValueError) as error:
        raise _unreadable(formula, right, error, aliases) from None
    if not isinstance(parsed.rhs, SimpleFormula):
        raise OptionError(f"{shape} {_NO_BAR}")

    def factor(written: Factor) -> Factor:
        if written.eval_method.value == "literal":
            return written
        if written.expr not in codes and written.expr not in aliases.names:
            raise aliases.unknown(aliases.show(written.expr), formula)
        code = codes.get(written.expr, written.expr)
        if not ALIAS.search(code) and (error := _number_as_name(code, aliases)):
            raise error
        return Factor(code, eval_method="lookup")

    terms = [Term(map(factor, term.factors)) for term in parsed.rhs]
    if any([each.expr for each in term.factors] == [response] for term in terms):
        raise OptionError(f"The response is on both sides of {formula!r}. Remove it on the right.")
    named = set(ALIAS.findall(hidden))
    return Parsed(response, SimpleFormula(terms), named, undotted, tree, codes)


def python(code: str) -> str:
    """Code in R's spelling or in Python's, as Python in one layout."""
    code = _MEMBERSHIP.sub(lambda m: f"{m[1]}.isin({m[2]})" if m[1] else m[0], code)
    for operator, spelling in _NO_OPERATOR.items():
        if operator in re.sub(STRING, "", code):
            raise OptionError(f"{operator} cannot be used here. Write it as in {spelling}.")
    if BINDS_NAMES.search(re.sub(STRING, "", code)):  # Python's own, where `and` is not `&`
        code = re.sub(rf"{STRING}|\^", lambda m: _PYTHON.get(m[0], m[0]), code)
        return ast.unparse(sizes.parse(code))
    code = _R_OPERATOR.sub(lambda m: "" if m[0][0] == "," else _PYTHON.get(m[0], m[0]), code)
    return ast.unparse(_Elementwise().visit(sizes.parse(code)))


def spelling(term: str, aliases: Aliases) -> list[str]:
    """The code of each factor of a term that the user names."""
    skeleton, codes = _set_code_aside(aliases.hide(term))
    return sorted(codes.get(each.strip(), each.strip()) for each in skeleton.split(":"))


def bare(code: str) -> str:
    """The column's alias if the code only makes a category of it, as C(g) does; else the code."""
    return wrapped[1] if (wrapped := WRAPPED.match(code)) else code


def keys(code: str) -> set[str]:
    """The aliases of the columns that the code uses as identifiers, outside C()."""
    uses = re.findall(
        rf"\b(?:groupby|as_character)\([^)]*|{ALIAS.pattern}\.astype\(\W*(?:str|category)"
        rf"|{ALIAS.pattern}(?=\s*(?:[=!]=|\.isin\()[^)]*\d{{16}})",
        code,
    )
    return set(ALIAS.findall(" ".join(uses)))


def converted(code: str) -> set[str]:
    """The aliases of the columns that the code reads as text or as dates, and not as levels."""
    found = re.findall(
        rf"\b(?:as_(?!factor)\w+|year|quarter|month)\(({ALIAS.pattern})"
        rf"|({ALIAS.pattern})\.(?:dt|str|astype)\b",
        code,
    )
    return {called or dotted for called, dotted in found}


def numbers_in(code: str) -> list[str]:
    return re.findall(r"(?<![\w.])\d[\d.]*(?![\w.])", re.sub(STRING, "", code))


class _Elementwise(ast.NodeTransformer):
    """Turns `and`, `or` and `not` back into &, | and ~, once the grouping is settled."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        joined, *rest = map(self.visit, node.values)
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        for each in rest:
            joined = ast.BinOp(joined, operator, each)
        return joined

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        operator = ast.Invert() if isinstance(node.op, ast.Not) else node.op
        return ast.UnaryOp(operator, self.visit(node.operand))


def _outline(text: str) -> str:
    """The text with blanks for whatever is quoted or inside brackets."""
    kept, depth = [], 0
    for character in _without_strings(text):
        depth -= character in ")]}"
        kept.append(character if depth <= 0 else " ")
        depth += character in "([{"
    return "".join(kept)


def _without_strings(text: str) -> str:
    return re.sub(STRING, lambda found: '"' * len(found[0]), text)


def _set_code_aside(side: str) -> tuple[str, dict[str, str]]:
    """Replace each call, attribute or {code} by a name, which is all that formulaic need see."""
    plain = _without_strings(side)
    stand_ins: dict[str, str] = {}
    pieces, done = [], 0
    while found := _START.search(plain, done):
        braced = found[0] == "{"
        end = _closing(plain, found.start()) if braced else found.end()
        while not braced:
            if bracket := _BRACKET.match(plain, end):
                end = _closing(plain, bracket.end() - 1)
            elif attribute := _ATTRIBUTE.match(plain, end):
                end = attribute.end()
            else:
                break
        piece = side[found.start() : end]
        if not piece.isidentifier():
            code = python(piece[1:-1] if braced else piece)
            if code not in stand_ins:
                stand_ins[code] = code if ALIAS.fullmatch(code) else f"_code{len(stand_ins)}_"
            piece = f" {stand_ins[code]} "
        pieces += [side[done : found.start()], piece]
        done = end
    return "".join(pieces) + side[done:], {name: code for code, name in stand_ins.items()}


def _closing(text: str, start: int) -> int:
    """The position just after the bracket that closes the one at `start`."""
    depth = 0
    for at in range(start, len(text)):
        depth += (text[at] in "([{") - (text[at] in ")]}")
        if not depth:
            return at + 1
    raise SyntaxError("a bracket is not closed")


def _number_as_name(code: str, aliases: Aliases) -> OptionError | None:
    """The error for a number in the code that is also a column's name; or None."""
    for number in numbers_in(code):
        if number not in ("0", "1") and number in aliases.names.values():
            cure = f"For the column, write `{number}`, in backticks."
            return OptionError(f"{number} is a number. {cure}")
    return None


def _unreadable(formula: str, right: str, error: Exception, aliases: Aliases) -> BtmaError:
    """The error for a formula that cannot be parsed, with the likeliest cure."""
    start = f"The formula {formula!r} cannot be read"
    outline = _outline(right)
    for name in aliases.names.values():
        needs_ticks = as_typed(name) != name and re.search(r"[^\W\d]", name)
        if needs_ticks and name in formula and as_typed(name) not in formula:
            return OptionError(f"{start}. Write the name in backticks: `{name}`.")
    if mistake := _number_as_name(outline, aliases):
        return mistake
    if "|" in outline or re.search(r"\(\s*1\s*\|", right):
        return OptionError(f"{start}. {_NO_BAR}")
    if "#" in outline:
        return OptionError(f"{start}. For Stata's a#b write a:b, and for a##b write a*b.")
    cause = error.msg if isinstance(error, SyntaxError) else str(error).partition("\n")[0]
    if isinstance(error, StopIteration | TypeError) or re.search("Numeric|scaling|`\\*\\*`", cause):
        cause = "outside a call, + - * / and ^ combine terms, and not numbers"
    cause = re.sub(r"_code\d+_", "…", aliases.show(cause)).rstrip(".")
    hint = "Put arithmetic and comparisons inside I(), as in I(x / 2) or I(x > 3)."
    if not isinstance(error, SyntaxError) and re.search(r"[-*/^<>=!&\d]", ALIAS.sub("", right)):
        return OptionError(f"{start}: {cause}. {hint}")
    return OptionError(f"{start}: {cause}.")
