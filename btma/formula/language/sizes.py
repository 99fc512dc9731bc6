"""Refuse a formula of absurd size before any work is spent on it."""

import ast
import inspect
import math
from collections.abc import Callable, Sized
from typing import Any

from formulaic.parser.types import ASTNode
from formulaic.transforms import TRANSFORMS

from btma.errors import TooLargeError
from btma.machine import check_memory

MOST_PRODUCTS = 100_000  # terms that interactions and powers make
MOST_DEPTH = 200  # operations inside one another, such as summands; a method counts as four
# The arguments that set a term's width, as a number or as a list of so many.
MOST = {"degree": 100, "df": 1_000, "knots": 1_000, "levels": 100_000}
_WIDE = {id(TRANSFORMS[name]) for name in ("poly", "bs", "cr", "cc", "cs", "hashed", "C")}


def check_terms(tree: Any, n_dotted: int) -> None:
    """Count the terms that each operator could make. The dot stands for `n_dotted` columns."""
    nodes, counts, n_products = [tree], dict[int, int](), 0
    for node in nodes:  # a long sum is a deep tree, so there is no recursion
        nodes += node.args if isinstance(node, ASTNode) else []
    for node in reversed(nodes):
        symbol = node.operator.symbol if isinstance(node, ASTNode) else ""
        sides = [counts[id(each)] for each in node.args] if symbol else []
        if symbol in ("^", "**"):
            power = str(getattr(node.args[1], "token", ""))
            most = min(int(power), 20) if power.isdecimal() else 1  # 2²⁰ is past the limit
            count = sum(math.comb(sides[0], size) for size in range(1, most + 1))
        elif symbol in ("*", ":"):
            count = math.prod(sides) + (sum(sides) if symbol == "*" else 0)
        else:
            count = {"": 1, ".": n_dotted, "-": sum(sides[:1])}.get(symbol, sum(sides))
        n_products += max(count - sum(sides), 0) if symbol in ("^", "**", "*", ":") else 0
        if n_products > MOST_PRODUCTS:
            raise TooLargeError(
                f"The formula's interactions make over {MOST_PRODUCTS:,} terms, which is the "
                "limit. For those of two at a time, write (a + b + c)^2."
            )
        counts[id(node)] = count


def parse(code: str) -> ast.Expression:
    """The code's tree, unless it is too deep for Python to walk."""
    try:
        tree = ast.parse(f"({code})", mode="eval")
        nodes: list[tuple[ast.AST, int]] = [(tree, 0)]
        for node, depth in nodes:
            # Conditions that `and` joins are about to be nested, and a call to be wrapped.
            is_wrapped = isinstance(node, ast.Call | ast.Attribute | ast.Subscript)
            below = depth + (len(node.values) if isinstance(node, ast.BoolOp) else 1 + is_wrapped)
            nodes += [(each, below) for each in ast.iter_child_nodes(node)]
        if max(depth for _, depth in nodes) <= MOST_DEPTH + 8:  # and the call around them
            return tree
    except (RecursionError, MemoryError):  # which is how Python's parser says the same
        pass
    raise TooLargeError(
        f"A term of the formula chains over {MOST_DEPTH} operations, which is the limit. Make it "
        "a column of the data."
    )


def check_call(function: Callable[..., Any], arguments: Any, options: dict[str, Any]) -> None:
    """Refuse a polynomial, a spline or a category of very many columns."""
    if id(function) not in _WIDE:
        return
    given = inspect.signature(function).bind_partial(*arguments, **options).arguments
    for name in MOST.keys() & given.keys():
        size = len(given[name]) if isinstance(given[name], Sized) else given[name] or 0
        if size > MOST[name]:
            raise TooLargeError(f"{name} may be at most {MOST[name]:,}, not {size}. Lower it.")
        n_rows = len(next(iter(given.values())))
        check_memory(24.0 * n_rows * size, "it", f"Lower {name}.")
