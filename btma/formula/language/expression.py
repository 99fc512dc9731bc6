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

from btma.errors import BtmaError, DataError, OptionError, TooLargeError, nearest
from btma.files.identifiers import is_long
from btma.formula.aliases import Aliases
from btma.formula.dates import as_dates
from btma.formula.language import operators, sizes
from btma.formula.language.functions import FUNCTIONS, is_row_wise, is_stateful
from btma.formula.language.metadata import metadata_of
from btma.formula.language.operators import as_table, unwrap
from btma.formula.language.rewriting import Rewriter
from btma.formula.language.syntax import CATEGORY, keys

_INPUT = re.compile(r"_(?:column\d+|[a-z]*lag\d+|operand|unit)_")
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
    """The code of one factor, and what it learnt from the training rows."""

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
        if run.may_use_other_rows:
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
        n = len(self.training)
        old = as_table(_Run(self, self.training).value())
        order = np.random.default_rng(0).permutation(n)
        training = self.training.iloc[order]
        wider = {name: rows[name].dtype for name in self.inputs if rows[name].dtype == "category"}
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
        self.expression, self.rows, self.learning = expression, rows, learning
        self.may_use_other_rows = False
        self.has_undefined, self.flips_undefined = False, False  # comparisons, as of log(-1)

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
        self.may_use_other_rows = rewriter.has_scopes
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
            raise TooLargeError(f"{label!r} does not fit in memory. Make it smaller.") from None
        except Exception as error:  # it is the user's code
            cause = _plainly(error, aliases)
            raise OptionError(f"The formula failed on this data, in {label!r}: {cause}") from None
        value = self._one_for_each_row(value)
        if self.has_undefined and not self.flips_undefined:
            self._check_defined(value)
        return value

    def _check_defined(self, value: Any) -> None:
        """Refuse a value that would change if the undefined comparisons came out the other way."""
        other = _Run(self.expression, self.rows)
        other.flips_undefined = True
        if not _same(as_table(value), as_table(other.value())):
            raise DataError(
                f"{self.expression.label!r} compares an undefined value, such as log(-1) or 0/0. "
                "Guard it, as in x > 0 & log(x) > 1, or drop those rows."
            )

    def once(self, place: Place, compute: Callable[[], Any], row_wise: Callable[[], bool]) -> Any:
        """The value of a node, which is kept if it is a statistic of the training rows."""
        if place in self.expression.statistics:
            return self.expression.statistics[place]
        value = compute()
        if self.learning:
            picks_rows = isinstance(value, pd.Series) and self.expression.source(place)[-1] == "]"
            if _is_statistic(value, len(self.rows)) and not picks_rows:  # as z[a] does
                self.expression.statistics[place] = value
            elif hasattr(value, "__len__") and not row_wise():
                self.may_use_other_rows = True
        return value

    def call(self, place: Place, function: Any, /, *arguments: Any, **options: Any) -> Any:
        """Call a function or method of the formula, with its arguments as R would take them."""
        owner: Any = getattr(function, "__self__", None)
        name = getattr(function, "__name__", "")
        sizes.check_call(function, arguments, options)
        if is_stateful(function):
            options["_state"] = self.expression.states.setdefault(place, {})
            if arguments and operators.kind(arguments[0]) in "bium":
                arguments = (operators.number(arguments[0]), *arguments[1:])
        elif isinstance(function, np.ufunc):
            if len(arguments) > function.nin:  # NumPy would write its result into the next one
                noun = "arguments" if function.nin > 1 else "argument"
                raise DataError(f"{name} takes {function.nin} {noun}.")
            if function in _NUMPY_COMPARISONS:
                return self.compare([_NUMPY_COMPARISONS[function]], *arguments)
            if not re.match("logical_|bitwise_|invert|.*_shift|gcd|lcm|is", name):
                arguments = tuple(_as_argument(function, each) for each in arguments)
        elif function is np.isin and len(arguments) == 2 and isinstance(arguments[1], list | tuple):
            column, values = arguments
            arguments = (column, operators.comparable(unwrap(column), list(values), self.learning))
        elif operators.is_category(owner) and name in ("replace", "where", "mask"):
            with contextlib.suppress(TypeError):  # a category takes no new label, but text does
                return function(*arguments, **options)
            function = getattr(owner.astype(object), name)
        elif isinstance(owner, pd.Series) and len(arguments) == 1 and not options:
            return self._method(owner, name, function, arguments[0])
        return function(*arguments, **options)

    def compare(self, names: list[str], *sides: Any) -> Any:
        """The result of a comparison, or of a chain of them such as 1 < x < 3."""
        pairs = zip(names, sides, sides[1:], strict=False)
        result, *rest = (operators.compare(name, a, b, self.learning) for name, a, b in pairs)
        for each in rest:
            result = result & each
        if np.shape(result) == (len(self.rows),):
            is_complete = self.rows[self.expression.inputs].notna().all(axis=1).to_numpy()
            for side in (each for each in sides if operators.kind(each) == "f"):
                is_undefined = np.isnan(np.asarray(unwrap(side))) & is_complete
                self.has_undefined |= bool(is_undefined.any())
                result = result ^ is_undefined if self.flips_undefined else result
        return result

    def _method(self, column: pd.Series, name: str, method: Any, argument: Any) -> Any:
        """Call a column's method that takes one argument."""
        if name in operators.COMPARISONS.values():
            return self.compare([name], column, argument)
        if name in ("add", "sub") and operators.kind(column) == "b":
            return operators.binary(name.title(), column, argument)
        if name == "isin" and isinstance(argument, list | tuple | set):
            argument = operators.comparable(unwrap(column), list(argument), self.learning)
        result = method(argument)
        # pandas keeps a category a category, even when its levels are mapped to numbers.
        is_wrapped = CATEGORY.match(self.expression.code)
        if name == "map" and operators.is_category(result) and not is_wrapped:
            return result.astype(float) if result.dtype.categories.dtype.kind in "biuf" else result
        return result

    def _one_for_each_row(self, value: Any) -> Any:
        """The value with one entry for each row, in the rows' order; or an error."""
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


def _as_argument(function: np.ufunc, value: Any) -> Any:
    """The value as a float, unless NumPy's function treats its own type as R would."""
    keeps = {
        "i": function.__name__ not in ("power", "reciprocal"),
        "b": function.__name__ in ("maximum", "minimum", "multiply"),
        "m": any("m" in types for types in function.types),
    }
    return value if keeps.get(operators.kind(value)) else operators.number(value)


def _is_statistic(value: Any, n: int) -> bool:
    """Whether a value sums up the n rows, and has no entry for each."""
    if type(value) in (list, tuple, dict):
        items = value.values() if isinstance(value, dict) else value
        return len(value) != n and all(_is_statistic(each, n) for each in items)
    if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return n not in value.shape
    return np.isscalar(value) or isinstance(value, datetime.date | datetime.timedelta | pd.Period)


def _in_row_order(value: Any, n: int) -> Any:
    """The series in the order of the rows.

    A window by group comes back sorted by group, with the rows' numbers last in its index.
    """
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
    """The first line of an error, with the user's names in place of btma's."""
    first = str(error).partition("\n")[0] or type(error).__name__
    first = re.sub(r"^(\S*<\w+>\S*|_\w+|identity)\(\)", "the function", first)
    return re.sub(r"_([a-z]*lag\d+|operand)_", "the lagged column", aliases.show(first))


def _needs_integers(code: str, name: str, column: pd.Series) -> bool:
    """Whether the code makes labels or text of the column, or must tell its long values apart."""
    if CATEGORY.match(code) or f"{name}.astype(" in code:
        return True
    return name in keys(code) and is_long(column)
