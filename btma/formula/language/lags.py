"""Lags, leads and differences. They are taken before any row is dropped, so they skip no gap."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from btma.errors import DataError, OptionError
from btma.files.identifiers import ready_for_gaps
from btma.formula.aliases import ALIAS, Aliases
from btma.formula.columns import like_training
from btma.formula.frames import plain
from btma.formula.language.expression import Expression
from btma.formula.language.operators import as_category, kind, unwrap
from btma.formula.language.rewriting import SCOPES

_FUNCTIONS = {"lag", "lead", "diff"}
_METHODS = {"shift", "diff", "pct_change"}
# Applied to a lag, these are part of it.
_FILLS = {"fillna", "bfill", "ffill", "nan_to_num", "reset_index", "droplevel"}

Prepare = Callable[[pd.Series, str], pd.Series]  # types a column, given its alias


class Lags:
    """The lags in one side of a formula. Each becomes a column, missing where it has no value."""

    training: pd.DataFrame | None = None  # the columns that they read; an old pickle lacks it

    def __init__(self, aliases: Aliases, prefix: str = "") -> None:
        self.aliases, self.prefix = aliases, prefix
        self.steps: dict[str, tuple[Expression, Expression]] = {}  # what is lagged, and how
        self.kinds: dict[str, Any] = {}
        self.history = pd.DataFrame()

    @property
    def inputs(self) -> list[str]:
        codes = " ".join(each.code for pair in self.steps.values() for each in pair)
        return list(dict.fromkeys(ALIAS.findall(codes)))

    def expression(self, code: str) -> Expression:
        """The expression for a factor, with a column's name in place of each lag."""
        lifted = code if ALIAS.fullmatch(code) else ast.unparse(self._lift(ast.parse(code)))
        return Expression(lifted, self.aliases.show(code), self.aliases)

    def learn(self, given: pd.DataFrame, prepare: Prepare) -> dict[str, Any]:
        """Each lag's values on the training rows, by the name of its column."""
        rows = self._add_lags(given, prepare, Expression.learn)
        self.kinds = rows.dtypes[self.inputs].to_dict()
        self.history = rows[list(self.steps)]
        if self.steps:
            self.training = given[self.inputs].copy()
        return {name: rows[name].array for name in self.steps}

    def horizon(self) -> int:
        """How many rows ahead they look: the last rows that have their inputs, but no value."""
        if self.training is None:
            return 0
        has_inputs = np.flatnonzero(self.training.notna().all(axis=1))
        has_values = np.flatnonzero(self.history.notna().all(axis=1))
        if not (len(has_inputs) and len(has_values)):
            return 0
        return max(int(has_inputs[-1] - has_values[-1]), 0)

    def shift_whole_columns(self) -> bool:
        """Whether any of them moves a column as one series, and not within groups."""
        return any("groupby" not in shift.code for _, shift in self.steps.values())

    def evaluate(self, given: pd.DataFrame) -> dict[str, Any]:
        """Each lag's values on new rows, which must begin with training rows.

        Only those can vouch that the rows given are consecutive, and in order. They may be all the
        training rows, or a run of them under their own labels, such as the last few.
        """
        own, start = slice(None), self._start_in_training(given)
        if start is not None:
            assert self.training is not None
            own = slice(start, start + len(given))
            beyond = given[self.inputs].iloc[len(self.training) - start :]
            given = pd.concat([self.training, beyond]) if len(beyond) else self.training

        def prepare(column: pd.Series, alias: str) -> pd.Series:
            return like_training(column, self.aliases.names[alias], self.kinds[alias])

        rows = self._add_lags(given, prepare, Expression.evaluate)
        for name, (_, shift) in self.steps.items():
            known = self.history[name].dropna().astype(object)
            if not known.equals(rows[name].reindex(known.index).astype(object)):
                raise DataError(
                    f"{shift.label!r} depends on the other rows. Give predict the training rows "
                    "with the new ones below them; the last of them with its label will do. Or "
                    "make it a column of the data."
                )
        return {name: rows[name].array[own] for name in self.steps}

    def _start_in_training(self, given: pd.DataFrame) -> int | None:
        """Where the new rows start among the training rows, if their labels and values say so."""
        training = self.training
        if training is None or not len(given) or not training.index.is_unique:
            return None
        (start,) = training.index.get_indexer(given.index[:1])
        shared = training.iloc[start : start + len(given)].astype(object)
        is_run = start >= 0 and shared.equals(given[self.inputs].iloc[: len(shared)].astype(object))
        goes_back = given.index[len(shared) :].isin(training.index).any()
        return int(start) if is_run and not goes_back else None

    def _add_lags(self, given: pd.DataFrame, prepare: Prepare, run: Any) -> pd.DataFrame:
        rows = pd.DataFrame(index=pd.RangeIndex(len(given)))
        for alias in self.inputs:
            present = given[alias].notna().to_numpy()
            column = prepare(given[alias][present], alias).set_axis(rows.index[present])
            rows[alias] = ready_for_gaps(column)
        for name, (operand, shift) in self.steps.items():
            whole = rows[operand.inputs].dropna()
            value = run(operand, whole.infer_objects().reset_index(drop=True))
            if np.ndim(unwrap(value)) != 1:
                raise OptionError(f"{shift.label!r} must lag one column. Lag inside the transform.")
            if (values := as_category(value)) is not None:
                values = values.astype("category")
            else:
                values = pd.Series(unwrap(value), dtype=float if kind(value) == "b" else None)
            if values.isna().any():
                row = plain(given.index[whole.index[values.isna().argmax()]])
                cure = "Change the transform."
                raise DataError(f"{shift.label!r} is undefined, from row {row!r}. {cure}")
            source = rows.assign(_operand_=values.set_axis(whole.index))
            for alias in self.inputs:  # pandas 2 cannot roll over an empty group
                if isinstance(source[alias].dtype, pd.CategoricalDtype):
                    source[alias] = source[alias].cat.remove_unused_categories()
            shifted = unwrap(shift.across_rows(source))
            if np.ndim(shifted) != 1:
                raise OptionError(f"{shift.label!r} must be one lag. Write a term for each.")
            rows[name] = pd.Series(shifted).set_axis(rows.index)
        return rows

    def _lift(self, node: Any) -> Any:
        """The syntax tree with a name in place of each lag, which is added to `steps`."""
        if isinstance(node, SCOPES):
            return node
        if not _is_lag(node):
            for field, value in ast.iter_fields(node):
                if isinstance(value, list):
                    setattr(node, field, [each and self._lift(each) for each in value])
                elif isinstance(value, ast.AST):
                    setattr(node, field, self._lift(value))
            return node
        label = self.aliases.show(ast.unparse(node))
        holder, inner = node, _operand(node)
        while _is_lag(inner) or _name(inner) in ("groupby", "rolling"):
            holder, inner = inner, _operand(inner)
        operand = Expression(ast.unparse(self._lift(inner)), label, self.aliases)
        if _is_method(holder):
            holder.func.value = ast.Name("_operand_")
        else:
            holder.args[0] = ast.Name("_operand_")
        name = f"_{self.prefix}lag{len(self.steps)}_"
        self.steps[name] = operand, Expression(ast.unparse(node), label, self.aliases)
        return ast.Name(name)


def _name(node: Any) -> str | None:
    """The name of the function or method that a node calls."""
    if not isinstance(node, ast.Call):
        return None
    return getattr(node.func, "attr", None) or getattr(node.func, "id", None)


def _is_method(call: Any) -> bool:
    return isinstance(call.func, ast.Attribute) and getattr(call.func.value, "id", "") != "np"


def _operand(call: Any) -> Any:
    """What a call acts on: a method's owner, or a function's first argument."""
    return call.func.value if _is_method(call) else next(iter(call.args), None)


def _is_lag(node: Any) -> bool:
    name = _name(node)
    operand = _operand(node) if name else None
    if operand is None:
        return False
    if name in _FILLS:
        return _is_lag(operand)
    if name == "transform" and _name(operand) == "groupby":
        return any(_is_lag(each) for argument in node.args for each in ast.walk(argument))
    if _is_method(node):
        return name in _METHODS or _name(operand) == "rolling"
    return isinstance(node.func, ast.Name) and name in _FUNCTIONS
