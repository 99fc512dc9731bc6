"""The code of one factor, which gives a new row the value that a training row like it had.

A statistic such as x.mean() is computed once, on the training rows, and kept. Anything else that
might look at other rows, such as x.rank(), is put to a test whenever new rows are evaluated.
"""

import ast
import contextlib
import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.materializers import FactorValues

from btma.errors import BtmaError, DataError, OptionError, nearest
from btma.files.identifiers import is_long
from btma.formula.aliases import Aliases
from btma.formula.dates import as_dates
from btma.formula.language import operators
from btma.formula.language.functions import FUNCTIONS, is_row_wise, is_stateful
from btma.formula.language.metadata import metadata_of
from btma.formula.language.operators import as_table, unwrap
from btma.formula.language.rewriting import Rewriter
from btma.formula.language.syntax import CATEGORY, keys

_INPUT = re.compile(r"_(?:column\d+|[a-z]*lag\d+|operand)_")
_NUMPY_COMPARISONS = {np.equal: "eq", np.not_equal: "ne", np.less: "lt", np.less_equal: "le",
                      np.greater: "gt", np.greater_equal: "ge"}  # fmt: skip
_INSTEAD = {
    "ns": "A natural spline is cr(x, df=3, constraints='center').",
    "offset": 'Pass it beside the formula, as in offset="log(years)".',
    "cbind": "Fit one response. For successes out of trials, fit their share, with sample_weight.",
    "cut": "Write C(np.digitize(x, [3, 6])).",
}

Place = tuple[int, int]  # where a node stands in the code


class Expression:
    def __init__(self, code: str, label: str, aliases: Aliases) -> None:
        self.code, self.label, self.aliases = code, label, aliases
        self.inputs = list(dict.fromkeys(_INPUT.findall(code)))
        self.statistics: dict[Place, Any] = {}
        self.states: dict[Place, dict[str, Any]] = {}  # of formulaic's transforms, such as poly
        self.training: pd.DataFrame | None = None  # kept only if the code is not plainly row-wise

    def source(self, place: Place) -> str:
        return self.code.encode()[slice(*place)].decode()

    def learn(self, rows: pd.DataFrame) -> Any:
        """The value on the training rows."""
        run = _Run(self, rows, learning=True)
        value = run.value()
        if run.in_doubt:
            self.training = rows[self.inputs].copy()
        return value

    def across_rows(self, rows: pd.DataFrame) -> Any:
        """The value of code that is meant to look at its neighbours."""
        return _Run(self, rows, learning=True).value()

    def evaluate(self, rows: pd.DataFrame) -> Any:
        """The value on new rows, or a refusal if it depends on which rows they are."""
        if self.training is None:
            return _Run(self, rows).value()
        # Shuffled and joined by the new rows, the training rows must keep their values; and the
        # new rows must have the same values with them as without.
        n, old = len(self.training), as_table(_Run(self, self.training).value())
        order = np.random.default_rng(0).permutation(n)
        training = self.training.iloc[order]
        wider = {
            name: kind for name, kind in rows.dtypes[self.inputs].items() if kind == "category"
        }
        both = pd.concat([training.astype(wider), rows[self.inputs]], ignore_index=True)
        together = as_table(_Run(self, both).value())
        if _same(together[:n], old[order]):
            alone = _Run(self, rows).value()
            if _same(together[n:], as_table(alone)):
                return alone
        raise depends_on_other_rows(self.label)


def depends_on_other_rows(label: str, cure: str = "Make it a column of the data.") -> DataError:
    return DataError(
        f"{label!r} depends on the other rows, so new rows cannot be encoded as the training rows "
        f"were. {cure}"
    )


class _Run:
    """One evaluation. The rewritten code hands each operator and call to a method here."""

    def __init__(self, expression: Expression, rows: pd.DataFrame, learning: bool = False) -> None:
        self.expression, self.rows, self.learning, self.in_doubt = expression, rows, learning, False

    def value(self) -> Any:
        code, label, aliases = self.expression.code, self.expression.label, self.expression.aliases
        if code in self.rows:
            return self.rows[code]
        columns = {name: self.rows[name] for name in self.expression.inputs}
        for name, column in columns.items():
            if column.dtype.kind == "i" and not _needs_integers(code, name, column):
                columns[name] = column.astype(float)
        rewriter = Rewriter()
        tree = ast.fix_missing_locations(rewriter.visit(ast.parse(code, mode="eval")))
        self.in_doubt = rewriter.has_scopes
        helpers = {"_operators": operators, "_dates": as_dates, "_is_row_wise": is_row_wise}
        scope = FUNCTIONS | columns | helpers | {"_run": self}
        try:
            with np.errstate(all="ignore"):
                value = eval(compile(tree, "<formula>", "eval"), scope)
        except BtmaError as error:
            raise type(error)(f"In {label!r}: {_plainly(error, aliases)}") from None
        except NameError as error:
            name = aliases.show(f"{error.name}(")[:-1]
            known = [aliases.show(f"{each}(")[:-1] for each in FUNCTIONS]
            hint = _INSTEAD.get(name) or nearest(name, known)
            raise OptionError(f"In {label!r}: there is no function {name!r}. {hint}") from None
        except MemoryError:
            raise
        except Exception as error:  # it is the user's code
            raise OptionError(
                f"The formula failed on this data, in {label!r}: {_plainly(error, aliases)}"
            ) from None
        return self._one_for_each_row(value)

    def once(self, place: Place, compute: Callable[[], Any], row_wise: Callable[[], bool]) -> Any:
        """The value of a node, which is kept if it is a statistic of the training rows."""
        if place in self.expression.statistics:
            return self.expression.statistics[place]
        value = compute()
        if self.learning:
            if _is_statistic(value, len(self.rows)) and not self._picks_rows(place, value):
                self.expression.statistics[place] = value
            elif hasattr(value, "__len__") and not row_wise():
                self.in_doubt = True
        return value

    def call(self, place: Place, function: Any, /, *arguments: Any, **options: Any) -> Any:
        owner: Any = getattr(function, "__self__", None)
        name = getattr(function, "__name__", "")
        if is_stateful(function):
            options["_state"] = self.expression.states.setdefault(place, {})
            if arguments and operators.kind(arguments[0]) in "bium":
                arguments = (operators.number(arguments[0]), *arguments[1:])
        elif isinstance(function, np.ufunc):
            if len(arguments) > function.nin:  # NumPy would write its result into the next one
                raise DataError(f"{name} takes {function.nin} argument{'s' * (function.nin > 1)}.")
            if function in _NUMPY_COMPARISONS:
                return self.compare([_NUMPY_COMPARISONS[function]], *arguments)
            if not re.match("logical_|bitwise_|invert|.*_shift|gcd|lcm|is", name):
                kept = "i" if name not in ("power", "reciprocal") else ""
                kept += "b" * (name in ("maximum", "minimum", "multiply"))
                kept += "m" if any("m" in types for types in function.types) else ""
                arguments = tuple(
                    each if operators.kind(each) in kept else operators.number(each)
                    for each in arguments
                )
        elif function is np.isin and len(arguments) == 2 and isinstance(arguments[1], list | tuple):
            arguments = (arguments[0], self._levels(*arguments))
        elif operators.is_category(owner) and name in ("replace", "where", "mask"):
            with contextlib.suppress(TypeError):  # a category takes no new label, but text does
                return function(*arguments, **options)
            function = getattr(owner.astype(object), name)
        elif isinstance(owner, pd.Series) and len(arguments) == 1 and not options:
            return self._method(owner, name, function, arguments[0])
        return function(*arguments, **options)

    def compare(self, names: list[str], *sides: Any) -> Any:
        result, *rest = (
            operators.compare(name, left, right, self.learning)
            for name, left, right in zip(names, sides, sides[1:], strict=False)
        )
        for each in rest:
            result = result & each
        return result

    def _picks_rows(self, place: Place, value: Any) -> bool:
        """As z[a] does, whose values belong to their rows."""
        return isinstance(value, pd.Series) and self.expression.source(place).endswith("]")

    def _method(self, column: pd.Series, name: str, method: Any, argument: Any) -> Any:
        if name in operators.COMPARISONS.values():
            return self.compare([name], column, argument)
        if name in ("add", "sub") and operators.kind(column) == "b":
            return operators.binary(name.title(), column, argument)
        if name == "isin" and isinstance(argument, list | tuple | set):
            argument = self._levels(column, argument)
        result = method(argument)
        # pandas keeps a category a category, even when its levels are mapped to numbers.
        if (
            name == "map"
            and operators.is_category(result)
            and not CATEGORY.match(self.expression.code)
        ):
            return result.astype(float) if result.dtype.categories.dtype.kind in "biuf" else result
        return result

    def _levels(self, column: Any, values: Any) -> list[Any]:
        return operators.comparable(unwrap(column), list(values), self.learning)

    def _one_for_each_row(self, value: Any) -> Any:
        n, label = len(self.rows), self.expression.label
        if isinstance(value, list | tuple | pd.Index | pd.Categorical):
            value = pd.Series(value) if np.ndim(value) == 1 else np.asarray(value)
        if np.isscalar(value) or getattr(value, "shape", None) == ():
            value = np.full(n, value)
        if type(value) is np.ndarray and value.ndim == 1 and value.dtype.kind in "OSU":
            value = pd.Series(value).infer_objects()
        if isinstance(unwrap(value), pd.Series):
            value = _in_row_order(value, n)
        plain = unwrap(value)
        parts = plain.values() if isinstance(plain, dict) else [plain]
        if any(getattr(part, "shape", ())[:1] != (n,) for part in parts):
            if not self.learning:
                raise depends_on_other_rows(label)
            raise OptionError(f"{label!r} does not give one value for each row. Correct it.")
        return value


def _is_statistic(value: Any, n: int) -> bool:
    if type(value) in (list, tuple, dict):
        items = value.values() if isinstance(value, dict) else value
        return len(value) != n and all(_is_statistic(each, n) for each in items)
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return n not in value.shape
    return np.isscalar(value) or isinstance(value, datetime.date | datetime.timedelta | pd.Period)


def _in_row_order(value: Any, n: int) -> Any:
    """A window by group comes back sorted by group, with the rows' numbers last in its index."""
    rows = value.index.get_level_values(-1)
    if rows.dtype.kind != "i" or rows.is_monotonic_increasing or sorted(rows) != list(range(n)):
        return value
    ordered = unwrap(value).set_axis(rows).sort_index()
    if isinstance(value, FactorValues):
        return FactorValues(ordered, metadata=metadata_of(value))
    return ordered


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    if a.shape != b.shape:
        return False
    if a.dtype.kind == b.dtype.kind == "f":
        slack = 1e-12 * np.abs(a, where=np.isfinite(a), out=np.zeros_like(a)).max(axis=0)
        return np.allclose(a, b, rtol=1e-9, atol=slack, equal_nan=True)
    return bool(((a == b) | (pd.isna(a) & pd.isna(b))).all())


def _plainly(error: Exception, aliases: Aliases) -> str:
    first = str(error).partition("\n")[0] or type(error).__name__
    first = re.sub(r"^(\S*<\w+>\S*|_\w+|identity)\(\)", "the function", first)
    return re.sub(r"_([a-z]*lag\d+|operand)_", "the lagged column", aliases.show(first))


def _needs_integers(code: str, name: str, column: pd.Series) -> bool:
    """Whether the code makes labels or text of the column, or must tell its long values apart."""
    if CATEGORY.match(code) or f"{name}.astype(" in code:
        return True
    return name in keys(code) and is_long(column)
