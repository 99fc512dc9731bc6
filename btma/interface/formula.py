"""Samples from a formula and a data frame, through formulaic."""

import math
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError

from btma.errors import DataError, OptionError, listing, nearest, warn
from btma.interface import columns
from btma.interface.aliases import ALIAS, Aliases, tidy_name
from btma.interface.sample import Sample, check_finite
from btma.stats.candidates import check_size
from btma.stats.types import Floats

_WRAPPED = re.compile(rf"\bC\(\s*({ALIAS.pattern})\s*[,)]")


@dataclass(frozen=True)
class FormulaEncoder:
    spec: ModelSpec
    aliases: Aliases
    columns: list[str]
    term_names: list[str]
    probe: pd.DataFrame  # a few training rows of the regressors, under their aliases
    probe_design: Floats

    def find_term(self, term: Any) -> int:
        if isinstance(term, str):
            if term in self.term_names:
                return self.term_names.index(term)
            for position, name in enumerate(self.term_names):
                if _spelling(name) == _spelling("Intercept" if term == "1" else term):
                    return position
        raise OptionError(f"The formula has no term {term!r}. {nearest(term, self.term_names)}")

    def encode(self, new: Any) -> tuple[Floats, pd.Index]:
        frame = _as_frame(new)
        complete, rows = _complete_rows(frame, self.aliases, self.probe.columns)
        for alias in rows:
            rows[alias] = self._like_training(rows[alias], alias)
        # The probe rows ride along to reveal a transform that depends on the other rows.
        both = pd.concat([self.probe, rows], ignore_index=True)
        matrix = np.asarray(_evaluate(self.spec, both, self.aliases), dtype=float)
        probe, encoded = np.split(matrix, [len(self.probe)])
        slack = 1e-9 * np.abs(self.probe_design).max(axis=0)
        if not (same := (np.abs(probe - self.probe_design) <= slack).all(axis=0)).all():
            raise DataError(
                f"{self.columns[same.argmin()]!r} depends on the other rows, so new rows cannot be "
                "encoded as the training rows were. Use center() or scale(), or make it a column."
            )
        check_finite(encoded, lambda j: repr(self.columns[j]), rows.index)
        X = np.full((len(frame), len(self.columns)), np.nan)
        X[complete] = encoded
        return X, frame.index

    def unseen(self, new: pd.DataFrame) -> np.ndarray:
        """Which rows hold a category that the training rows lacked."""
        found = np.zeros(len(new), dtype=bool)
        for alias, column in _by_alias(new, self.aliases, self.probe.columns).items():
            if (levels := self._levels(alias)) is not None:
                found |= (column.notna() & ~column.isin(levels)).to_numpy()
        return found

    def _levels(self, alias: str) -> list[Any] | None:
        for factor, (_, state) in self.spec.encoder_state.items():
            if "categories" in state and (factor == alias or alias in _WRAPPED.findall(factor)):
                return list(state["categories"])
        return None

    def _like_training(self, column: pd.Series, alias: str) -> pd.Series:
        name, kind = self.aliases.names[alias], self.probe[alias].dtype
        levels = self._levels(alias)
        if levels is not None and not column.isin(levels).all():
            # One file may give the category 4 as a number, and another as text.
            spelt = {str(level): level for level in levels}
            column = column.astype(object).map(lambda v: spelt.get(str(v).removesuffix(".0"), v))
        if levels is not None and not (known := column.isin(levels)).all():
            raise DataError(
                f"Column {name!r} has a category that the training data lacked: "
                f"{listing(column[~known].unique().tolist())}. It knows {listing(levels)}. "
                "Correct the value, or make it missing to predict NaN."
            )
        if isinstance(kind, pd.CategoricalDtype):
            return column.astype(object)
        numbers = columns.as_floats(column, name)
        return numbers.astype(kind) if (numbers.astype(kind) == numbers).all() else numbers


def sample(formula: str, data: Any) -> Sample:
    if not isinstance(formula, str):
        raise OptionError(
            "The first argument is a formula, such as 'y ~ .'. The data comes second."
        )
    frame = _as_frame(data)
    aliases = Aliases(frame.columns)
    left, right, named = _parse(formula, aliases)
    regressors = _variables(right)
    complete, rows = _complete_rows(frame, aliases, dict.fromkeys(_variables(left) + regressors))
    if not len(rows):
        empty = [name for name in frame if frame[name].isna().to_numpy().all()]
        raise DataError(
            f"Too few rows: 0 of {len(frame)} are complete. Leave out the columns with missing "
            f"values{', such as ' + listing(empty) if empty and len(frame) else ''}."
        )
    wrapped = set(_WRAPPED.findall(str(right)))
    for alias in rows:
        name = aliases.names[alias]
        rows[alias] = columns.prepare(rows[alias], name, alias in wrapped)
        if alias not in named:
            columns.check_not_identifier(rows[alias], name)
    check_size(len(rows), _least_width(right, rows), len(frame) - len(rows))

    numbered = rows.reset_index(drop=True)
    y = np.asarray(_evaluate(left, numbered, aliases), dtype=float)
    response = aliases.show(" + ".join(map(str, left)))
    if y.shape[1] != 1 or _category_in(str(left), rows):
        raise DataError(f"The response must be one column of numbers, and {response!r} is not.")
    matrix = _evaluate(right, numbered, aliases)
    X, spec = np.asarray(matrix, dtype=float), matrix.model_spec
    labels = _distinct_labels(spec.column_names, aliases)
    check_finite(y, lambda _: repr(response), rows.index)
    check_finite(X, lambda j: repr(labels[j]), rows.index)

    terms = [list(positions) for positions in spec.term_indices.values()]
    hidden = ["Intercept" if str(term) == "1" else str(term) for term in spec.term_indices]
    term_names = _distinct_labels(hidden, aliases)
    if empty := [name for name, term in zip(term_names, terms, strict=True) if not term]:
        warn(f"Dropped as constant, or as a repeat of other terms: {listing(empty)}.")
    probes = np.unique(np.linspace(0, len(X) - 1, 5).astype(int))
    probe = numbered.loc[probes, regressors]
    encoder = FormulaEncoder(spec, aliases, labels, term_names, probe, X[probes])
    intercept = [position for position, term in enumerate(hidden) if term == "Intercept"]
    return Sample(X, y[:, 0], encoder, terms, response, complete, intercept, [])


def _parse(formula: str, aliases: Aliases) -> tuple[SimpleFormula, SimpleFormula, set[str]]:
    """Both sides of the formula, and the aliases that it names outright."""
    shape = f"A formula looks like 'y ~ x1 + x2' or 'y ~ .', not {formula!r}."
    hidden = aliases.hide(formula)
    before, tilde, after = hidden.partition("~")
    responses = set(ALIAS.findall(before))
    if not (tilde and responses and after.strip()):
        raise OptionError(shape)
    others = [alias for alias in aliases.names if alias not in responses]
    try:
        parsed: Any = Formula(hidden, _context={"__formulaic_variables_available__": others})
    except (FormulaicError, SyntaxError) as error:
        cause = aliases.show(str(error).splitlines()[0])
        raise OptionError(f"The formula {formula!r} cannot be read: {cause}") from None
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not (isinstance(left, SimpleFormula) and isinstance(right, SimpleFormula)):
        raise OptionError(shape)
    for factor in (factor for term in right for factor in term.factors):
        if factor.eval_method.value == "lookup" and factor.expr not in aliases.names:
            raise aliases.unknown(aliases.show(factor.expr))
    if set(map(str, left)) & set(map(str, right)):
        raise OptionError(f"The response is on both sides of {formula!r}. Remove it on the right.")
    return left, right, set(ALIAS.findall(hidden))


def _evaluate(side: SimpleFormula | ModelSpec, rows: pd.DataFrame, aliases: Aliases) -> Any:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            return side.get_model_matrix(rows, context={}, na_action="ignore", output="numpy")
        except DataMismatchWarning as warning:
            found = str(warning).partition("): ")[2].partition(". They")[0]
            raise DataError(f"The formula met categories it does not know: {found}.") from None
        except (FormulaicError, TypeError, ValueError) as error:
            cause = aliases.show(str(error).splitlines()[0])
            raise OptionError(f"The formula failed on this data: {cause}") from None


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T.infer_objects()
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame([data] if all(np.ndim(v) == 0 for v in data.values()) else data)
        except ValueError as error:
            raise DataError(f"The data does not make a table: {error}.") from None
    raise DataError(
        f"A formula needs a pandas data frame, not {type(data).__name__}. "
        "btma.read_table reads a file, and btma.fit_arrays takes arrays."
    )


def _by_alias(frame: pd.DataFrame, aliases: Aliases, wanted: Iterable[str]) -> dict[str, pd.Series]:
    names = [tidy_name(column) for column in frame.columns]
    found = {}
    for alias in wanted:
        name = aliases.names[alias]
        if name not in names:
            raise DataError(f"The data has no column {name!r}. {nearest(name, names)}")
        if names.count(name) > 1:
            raise DataError(f"The data has more than one column {name!r}. Rename them.")
        found[alias] = frame.iloc[:, names.index(name)]
    return found


def _complete_rows(
    frame: pd.DataFrame, aliases: Aliases, wanted: Iterable[str]
) -> tuple[np.ndarray, pd.DataFrame]:
    found = {alias: column.array for alias, column in _by_alias(frame, aliases, wanted).items()}
    rows = pd.DataFrame(found, index=frame.index)
    complete = rows.notna().all(axis=1).to_numpy()
    return complete, rows[complete].copy()


def _variables(side: SimpleFormula) -> list[str]:
    return list(dict.fromkeys(ALIAS.findall(" ".join(map(str, side)))))


def _category_in(factor: str, rows: pd.DataFrame) -> str | None:
    """The alias of the column, if this factor is a column used as a category."""
    if factor in rows:
        return factor if isinstance(rows[factor].dtype, pd.CategoricalDtype) else None
    return found[1] if (found := _WRAPPED.match(factor)) else None


def _least_width(right: SimpleFormula, rows: pd.DataFrame) -> int:
    """A floor on the design's columns, so that a huge one is refused before it is built."""

    def width(factor: str) -> int:
        alias = _category_in(factor, rows)
        return 1 if alias is None else rows[alias].nunique() - 1

    return sum(math.prod(width(factor.expr) for factor in term.factors) for term in right)


def _distinct_labels(hidden: Iterable[str], aliases: Aliases) -> list[str]:
    """Labels with the columns' own names, in backticks only where two would be the same."""
    shown = {label: aliases.show(label) for label in hidden}
    repeated = pd.Index(shown.values()).duplicated(keep=False)
    return [aliases.show(label, quote) for label, quote in zip(shown, repeated, strict=True)]


def _spelling(term: str) -> list[str]:
    return sorted(re.sub(r"[\s`]", "", tidy_name(term)).replace('"', "'").split(":"))
