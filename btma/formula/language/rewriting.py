"""Rewrite a factor's code so that each operator and call passes through btma as it runs.

The result calls `_run`, `_operators`, `_dates` and `_is_row_wise`, which `expression.py` supplies.
"""

import ast
import re
from typing import Any

from btma.errors import OptionError
from btma.formula.language.operators import COMPARISONS

SCOPES = (ast.Lambda, ast.ListComp, ast.GeneratorExp, ast.DictComp, ast.SetComp)


class Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self.has_scopes, self._in_scope = False, False

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        name = ast.Constant(type(node.op).__name__)
        return _call("_operators.binary", name, self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not):  # Python's own, beside a lambda
            return self.generic_visit(node)
        name = ast.Constant(type(node.op).__name__)
        return _call("_operators.unary", name, self.visit(node.operand))

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        names = [COMPARISONS.get(type(each).__name__) for each in node.ops]
        if None in names:
            if not self._in_scope:  # `in` and `is` would ask about the column as a whole
                raise OptionError("A formula has no 'in' or 'is'. Write x.isin([1, 2]), or ==.")
            return self.generic_visit(node)
        sides = map(self.visit, [node.left, *node.comparators])
        return _call("_run.compare", ast.List([*map(ast.Constant, names)], ast.Load()), *sides)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        place = _place(node)
        self.generic_visit(node)
        call = _call("_run.call", place, node.func, *node.args)
        call.keywords = node.keywords
        is_name = isinstance(node.func, ast.Name) or ast.unparse(node.func).startswith("np.")
        return self._once(place, call, node.func if is_name else None)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if re.fullmatch(r"(np|contr)(\.\w+)+", ast.unparse(node)):
            return node
        place = _place(node)
        self.generic_visit(node)
        if node.attr == "dt":
            node.value = _call("_dates", node.value)
        return self._once(place, node)

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        return self._once(_place(node), self.generic_visit(node))

    def visit_Lambda(self, node: ast.expr) -> ast.AST:
        """Rewrite a lambda or a comprehension. It runs many times, so no value in it is kept."""
        outer, self._in_scope, self.has_scopes = self._in_scope, True, True
        self.generic_visit(node)
        self._in_scope = outer
        return node

    visit_ListComp = visit_GeneratorExp = visit_DictComp = visit_SetComp = visit_Lambda

    def _once(self, place: ast.expr, node: Any, function: ast.expr | None = None) -> ast.expr:
        """Wrap a node in `_run.once`, which keeps its value if that is a statistic."""
        if self._in_scope:
            return node
        row_wise = ast.Constant(False) if function is None else _call("_is_row_wise", function)
        return _call("_run.once", place, _later(node), _later(row_wise))


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.parse(function, mode="eval").body, list(arguments), [])


def _later(node: ast.expr) -> ast.Lambda:
    """A lambda that evaluates the node when it is called."""
    return ast.Lambda(ast.arguments([], [], None, [], [], None, []), node)


def _place(node: ast.expr) -> ast.expr:
    """Where the node stands in the code, as a literal pair of offsets."""
    return ast.parse(repr((node.col_offset, node.end_col_offset)), mode="eval").body
