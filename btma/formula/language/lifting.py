"""Find the lags in a factor's code, and lift each out, as a column of its own.

Here a *lag* is anything that runs along the rows: also a lead, a difference or a running statistic.
"""

import ast
from typing import Any, NamedTuple

from btma.errors import OptionError
from btma.formula.language.rewriting import SCOPES

_FUNCTIONS = {"lag", "lead", "diff"}
_METHODS = {"shift", "diff", "pct_change", "ffill", "bfill", "interpolate",
            "cumsum", "cumprod", "cummax", "cummin", "cumcount"}  # fmt: skip
_WINDOWS = {"rolling", "expanding", "ewm"}
_APPLIES = {"transform", "apply", "pipe"}  # lags, if the function that they apply is one
_FINISHES = {"fillna", "nan_to_num", "reset_index", "droplevel"}  # part of a lag that they follow
_OF_NUMPY = {"roll", "accumulate", "gradient", "convolve", "diff", "ediff1d", "nancumsum"}


class Lag(NamedTuple):
    """The code of one lag, in which an earlier one stands as its name."""

    written: str  # as it was before any lifting
    operand: str  # what is lagged
    shift: str  # how: code that acts on _operand_, within each _unit_ if need be
    keys: list[str]  # what the user grouped it by


class Lifter(ast.NodeTransformer):
    """Puts a name in place of each lag that it visits, and keeps the lags by those names."""

    def __init__(self, prefix: str, in_panel: bool, first: int) -> None:
        self.prefix, self.in_panel, self.first = prefix, in_panel, first
        self.lags: dict[str, Lag] = {}

    def visit(self, node: Any) -> Any:
        if _name(node) in ("cumsum", "cumprod") and not _is_method(node) and node.args:
            node.func = ast.Attribute(node.args.pop(0), _name(node))
        if _is_lag(node):
            return self._lift(node)
        is_of_numpy = _name(node) in _OF_NUMPY and ast.unparse(node).startswith("np.")
        if is_of_numpy or (isinstance(node, SCOPES) and any(map(_is_lag, ast.walk(node)))):
            raise OptionError(
                "it follows the rows' positions, and not their time. Write it with lag, lead, diff "
                "or a method such as x.cumsum(), or make it a column of the data."
            )
        return node if isinstance(node, SCOPES) else self.generic_visit(node)

    def _lift(self, node: Any) -> ast.Name:
        written, first = ast.unparse(node), node
        while _name(first) in _FINISHES or _name(_operand(first)) in _WINDOWS:
            first.args = [a if a is _operand(first) else self.visit(a) for a in first.args]
            first = _operand(first)
        operand, keys = _operand(first), list[Any]()
        if _name(operand) == "groupby":
            by = [*operand.args, *(each.value for each in operand.keywords if each.arg == "by")]
            if not by:
                raise OptionError('groupby needs a column. For an index, pass panel="firm".')
            keys = by[0].args if _name(by[0]) == "c" else getattr(by[0], "elts", by[:1])
            operand = _operand(operand)
        codes = [ast.unparse(self.visit(each)) for each in (operand, *keys)]

        is_grouped = bool(keys) or self.in_panel
        stand_in = ast.Name("_operand_.groupby(_unit_)" if is_grouped else "_operand_")
        if not _is_method(first):
            first.args[0] = stand_in
        elif is_grouped and _name(first) == "interpolate":  # which a groupby lacks
            first.func.value = ast.Name("own")
            applied = ast.Name(f"lambda own: {ast.unparse(first)}")
            first.func, first.args = ast.Attribute(stand_in, "transform"), [applied]
            first.keywords = []
        else:
            is_applied = is_grouped and _name(first) in _APPLIES
            first.func = ast.Attribute(stand_in, "transform" if is_applied else first.func.attr)
        name = f"_{self.prefix}lag{self.first + len(self.lags)}_"
        self.lags[name] = Lag(written, codes[0], ast.unparse(node), codes[1:])
        return ast.Name(name)


def _name(node: Any) -> str:
    """The name of the function or method that a node calls; empty if it is no call."""
    if not isinstance(node, ast.Call):
        return ""
    return getattr(node.func, "attr", "") or getattr(node.func, "id", "")


def _is_method(call: Any) -> bool:
    return isinstance(call.func, ast.Attribute) and ast.unparse(call.func.value) != "np"


def _operand(call: Any) -> Any:
    """What a call acts on: a method's owner, or a function's first argument."""
    return call.func.value if _is_method(call) else next(iter(call.args), None)


def _is_lag(node: Any) -> bool:
    if not (name := _name(node)) or (operand := _operand(node)) is None:
        return False
    if name in _FINISHES:
        return _is_lag(operand)
    if name in _APPLIES:
        applied = [each for argument in node.args for each in ast.walk(argument)]
        names = {getattr(each, "attr", None) for each in applied}  # as in np.cumsum
        names |= {each.value for each in applied if isinstance(each, ast.Constant)}
        return any(map(_is_lag, applied)) or bool(names & _METHODS)
    if _is_method(node):
        return name in _METHODS or _name(operand) in _WINDOWS
    return isinstance(node.func, ast.Name) and name in _FUNCTIONS
