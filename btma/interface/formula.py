"""Samples from a formula and a data frame, through formulaic."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError

from btma.errors import DataError, OptionError, listing, warn
from btma.interface import columns
from btma.interface.aliases import ALIAS, WRAPPED, Aliases
from btma.interface.encoder import FormulaEncoder, evaluate
from btma.interface.frames import as_frame, complete_rows
from btma.interface.sample import Sample, check_finite
from btma.stats.candidates import check_size


def sample(formula: str, data: Any) -> Sample:
    if not isinstance(formula, str):
        raise OptionError(
            "The first argument is a formula, such as 'y ~ .'. The data comes second."
        )
    frame = as_frame(data)
    aliases = Aliases(frame.columns)
    left, right, named = _parse(formula, aliases)
    regressors = _variables(right)
    complete, rows = complete_rows(frame, aliases, dict.fromkeys(_variables(left) + regressors))
    if not len(rows):
        empty = [name for name in frame if frame[name].isna().to_numpy().all()]
        raise DataError(
            f"Too few rows: 0 of {len(frame)} are complete. Leave out the columns with missing "
            f"values{', such as ' + listing(empty) if empty and len(frame) else ''}."
        )
    wrapped = set(WRAPPED.findall(str(right)))
    for alias in rows:
        name = aliases.names[alias]
        rows[alias] = columns.prepare(rows[alias], name, alias in wrapped)
        if alias not in named:
            columns.check_not_identifier(rows[alias], name)
    check_size(len(rows), _least_width(right, rows), len(frame) - len(rows))

    numbered = rows.reset_index(drop=True)
    y = np.asarray(evaluate(left, numbered, aliases), dtype=float)
    response = aliases.show(" + ".join(map(str, left)))
    if y.shape[1] != 1 or _category_in(str(left), rows):
        raise DataError(f"The response must be one column of numbers, and {response!r} is not.")
    matrix = evaluate(right, numbered, aliases)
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


def _variables(side: SimpleFormula) -> list[str]:
    return list(dict.fromkeys(ALIAS.findall(" ".join(map(str, side)))))


def _category_in(factor: str, rows: pd.DataFrame) -> str | None:
    """The alias of the column, if this factor is a column used as a category."""
    if factor in rows:
        return factor if isinstance(rows[factor].dtype, pd.CategoricalDtype) else None
    return found[1] if (found := WRAPPED.match(factor)) else None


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
