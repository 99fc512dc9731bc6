"""Samples from a formula and a data frame."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from btma.core.types import Floats, Ints
from btma.errors import DataError, OptionError, listing, warn
from btma.extensions.oob import walks
from btma.extensions.terms import check_size
from btma.formula import columns, dates
from btma.formula.aliases import ALIAS, Aliases
from btma.formula.encoder import FormulaEncoder
from btma.formula.frames import as_frame, by_alias, check_finite, complete_rows, plain
from btma.formula.language import computed, pitfalls, syntax
from btma.formula.language.design import Design, checked
from btma.formula.language.expression import Expression
from btma.formula.language.lags import Lags, group_numbers
from btma.formula.language.operators import as_category, as_table, kind
from btma.formula.offsets import Offset
from btma.formula.roles import Given
from btma.formula.sample import Reach, Sample
from btma.formula.timeline import Timeline

_ABOUT_GAPS = re.compile(r"\b(fillna|isna|isnull|notna|notnull|isnan|nan_to_num)\(")


def sample(
    formula: str,
    data: Any,
    wide: bool = False,
    roles: Mapping[str, Any] | None = None,
    may_saturate: bool = False,
    only: np.ndarray | None = None,
    timeline: Timeline | None = None,
) -> Sample:
    """The sample that a formula makes of the data's complete rows.

    With `wide`, the columns may outnumber the rows. With `may_saturate`, they may a little. `roles`
    holds the weights, offset, clusters, time and panel, each as values, a column's name, or code.
    `only` marks the rows that may be used, though lags can still reach the others. A `timeline`
    stands in for that of the roles.
    """
    if not isinstance(formula, str):
        message = "The first argument is a formula, such as 'y ~ .'. The data comes second."
        raise OptionError(message)
    frame = as_frame(data)
    if not len(frame):
        raise DataError("Too few rows: the data has none.")
    aliases = Aliases(frame.columns)
    sources = {
        name: computed.source(name, value, aliases, frame) if isinstance(value, str) else value
        for name, value in (roles or {}).items()
    }
    given = Given.of(sources, frame, len(frame), timeline)
    aside = {name for source in given.sources.values() for name in source.columns}
    parsed = syntax.parse(formula, aliases, aside)
    timeline = given.timeline or Timeline.of(frame, None, None)
    in_panel = timeline.units is not None
    lags, response_lags = Lags(aliases, "", in_panel), Lags(aliases, "response", in_panel)
    response = response_lags.expression(parsed.response)
    design = Design(parsed.terms, lags)
    expressions = [response, *design.factors.values()]
    if has_lags := bool(lags.steps or response_lags.steps):
        groups = _groups(frame, lags, response_lags)
        timeline = _dated(timeline, frame, groups, response_lags, lags)
        given = given._replace(timeline=timeline)
    usable = given.usable if only is None else given.usable & only
    complete, rows = _rows(frame, timeline, usable, parsed, expressions, lags, response_lags)
    reach = None
    if has_lags:
        horizon = max(response_lags.ahead.values(), default=0)
        reach = Reach(horizon, min(lags.delays, default=0), lags.look_ahead, groups)

    y, response_label = _response(response, rows)
    values = design.learn(rows)
    categories = {code: c for code, v in values.items() if (c := as_category(v)) is not None}
    kinds = {alias: rows[alias].dtype for alias in filter(ALIAS.fullmatch, design.inputs)}
    for alias in kinds:
        if alias in categories:
            dates.check_not_dates(rows[alias], aliases.names[alias])
        if alias not in parsed.named:
            columns.check_not_identifier(rows[alias], aliases.names[alias])
    _check_width(design, values, complete, wide, may_saturate)
    pitfalls.check(parsed, categories, aliases)
    X = design.lay_out(values, len(rows))
    labels = _distinct_labels(design.spec.column_names, aliases)
    check_finite(X, lambda j: repr(labels[j]), rows.index)

    terms = [list(positions) for positions in design.spec.term_indices.values()]
    written = (":".join(f.expr for f in term.factors) for term in design.spec.term_indices)
    hidden = ["Intercept" if term == "1" else term for term in written]
    term_names = _distinct_labels(hidden, aliases)
    if empty := [name for name, term in zip(term_names, terms, strict=True) if not term]:
        warn(f"Dropped as constant, or as a repeat of other terms: {listing(empty)}.")
    outcomes = tuple(each for each in lags.inputs if each in parsed.response and each not in kinds)
    encoder = FormulaEncoder(design, lags, aliases, labels, term_names, kinds, outcomes)
    intercept = [position for position, term in enumerate(hidden) if term == "Intercept"]
    factors = [frozenset(syntax.bare(f.expr) for f in t.factors) for t in design.spec.term_indices]
    own_roles = given.at(complete)
    variables = Offset.of(own_roles, aliases).added_to(rows.reset_index(drop=True), frame, complete)
    return Sample(
        X, y, encoder, terms, response_label, np.flatnonzero(complete), len(frame),
        always=intercept, default_keep=[], index=frame.index[complete], roles=own_roles,
        variables=variables, factors=factors, table=frame, timeline=given.timeline, reach=reach,
    )  # fmt: skip


def response_without_leads(formula: str, frame: pd.DataFrame, timeline: Timeline) -> pd.Series:
    """The response if nothing were to change, as y is of lead(y, 4), by the rows' positions."""
    aliases = Aliases(frame.columns)
    parsed, lags = syntax.parse(formula, aliases), Lags(aliases)
    response = lags.expression(parsed.response)
    _rows(frame, timeline, timeline.is_known, parsed, [response], lags)  # which finds the leads
    lags.stop_leads()
    complete, rows = _rows(frame, timeline, timeline.is_known, parsed, [response], lags)
    return pd.Series(_response(response, rows)[0], np.flatnonzero(complete))


def _groups(frame: pd.DataFrame, *sides: Lags) -> Ints | None:
    """A number for each row's group, by the columns that any lag is grouped by."""
    keys = by_alias(frame, sides[0].aliases.names, (a for side in sides for a in side.key_inputs))
    keys = keys.astype(str).reset_index(drop=True)
    return group_numbers(keys, [column for _, column in keys.items()])


def _dated(timeline: Timeline, frame: pd.DataFrame, groups: Ints | None, *sides: Lags) -> Timeline:
    """The timeline, with the time that the lags need."""
    if not timeline.label:
        timeline = timeline.with_dates_of(frame, groups)
    if not timeline.label:
        lag = next(shift.label for side in sides for _, shift in side.steps.values())
        raise DataError(
            f"{lag!r} needs each row's time, and btma finds no dates that it can read. Name the "
            'time, as in time="date". If the rows are consecutive, oldest first, pass time="row".'
        )
    return timeline


def _rows(
    frame: pd.DataFrame,
    timeline: Timeline,
    usable: np.ndarray,
    parsed: syntax.Parsed,
    expressions: list[Expression],
    *sides: Lags,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Which rows are complete, and their typed columns and lags."""
    names = sides[0].aliases.names
    codes = " ".join([parsed.response, *map(str, parsed.terms)])
    wrapped, converted = set(syntax.WRAPPED.findall(codes)), syntax.converted(codes)
    keys = syntax.keys(codes)

    def prepare(column: pd.Series, alias: str) -> pd.Series:
        name = names[alias]
        return columns.prepare(column, name, alias in wrapped, alias in converted, alias in keys)

    given = by_alias(frame, names, ALIAS.findall(codes))
    lagged: dict[str, Any] = {}
    for side in sides:
        lagged |= side.learn(given, timeline, prepare)
    inputs = list(dict.fromkeys(name for each in expressions for name in each.inputs))
    complete, rows = complete_rows(given.assign(**lagged)[inputs])
    if not usable.all():
        complete, rows = complete & usable, rows[usable[complete]].copy()
    if not len(rows):
        empty = [names[alias] for alias in given if given[alias].isna().all()]
        raise DataError(
            f"Too few rows: 0 of {len(frame)} are complete. Leave out the columns with missing "
            f"values{', such as ' + listing(empty) if empty else ''}."
        )
    for name in inputs:
        if name in given:
            rows[name] = prepare(rows[name], name)
        elif rows[name].dtype == "category":
            rows[name] = rows[name].cat.remove_unused_categories()
    for each in [*expressions, *(operand for side in sides for operand, _ in side.steps.values())]:
        if _ABOUT_GAPS.search(each.code) and given.filter(each.inputs).isna().any(axis=None):
            raise OptionError(
                f"{each.label!r} would see no missing value, as such rows are dropped first. "
                "Make it a column of the data."
            )
    return complete, rows


def _response(response: Expression, rows: pd.DataFrame) -> tuple[Floats, str]:
    """The response as numbers, and its label. A category of two levels becomes 0 and 1."""
    label = response.label
    value = response.learn(rows.reset_index(drop=True))
    is_duration = kind(value) == "m"
    value = checked(value, label, rows.index)
    if (labels := as_category(value)) is not None:
        levels = [plain(level) for level in labels.astype("category").cat.categories]
        if len(levels) != 2:
            raise DataError(
                f"The response must be one column of numbers, or a category with two levels, and "
                f"{label!r} has {len(levels):,}: {listing(levels)}. Compare it with one, using ==."
            )
        coding = f"1 for {levels[1]!r}, 0 for {levels[0]!r}"
        warn(f"The response {label!r} is {coding}. To choose, compare it with a level, using ==.")
        return (labels == levels[1]).to_numpy(dtype=float), f"{label} ({coding})"
    y = as_table(value).astype(float)
    if is_duration:
        label += " (in days)"
    if y.shape[1] != 1:
        raise DataError(f"The response must be one column of numbers, and {label!r} is not.")
    check_finite(y, lambda _: repr(label), rows.index)
    return y[:, 0], label


def _check_width(
    design: Design, values: dict[str, Any], complete: np.ndarray, wide: bool, may_saturate: bool
) -> None:
    """Refuse a huge design before it is built, from a floor on its columns."""
    counts = {code: c.nunique() for code, v in values.items() if (c := as_category(v)) is not None}
    # A category loses a column to the intercept, and a curve may.
    curves = (code for code in values if code not in counts)
    sizes = counts | {code: max(as_table(values[code]).shape[1], 2) for code in curves}
    width = sum(math.prod(sizes.get(f.expr, 2) - 1 for f in term.factors) for term in design.terms)
    n = int(complete.sum())
    if wide and width:
        walks.check_size(n, width, fitted=1, n_resamples=1)
        return
    # A table's empty cells add columns, which are dropped later.
    spare_rows = -(width // 2) if may_saturate and n <= width <= 2 * n else 1
    try:
        check_size(n, width, len(complete) - n, spare_rows)
    except DataError as error:
        widest = max(counts, key=lambda code: counts[code], default=None)
        if widest is None or 2 * counts[widest] < width:
            raise
        cause = f"{design.aliases.show(widest)!r} is a category with {counts[widest]:,} levels."
        raise DataError(f"{cause} {error}") from None


def _distinct_labels(hidden: Iterable[str], aliases: Aliases) -> list[str]:
    """Labels with the columns' own names, in backticks only where two would be the same."""
    shown = {label: aliases.show(label) for label in hidden}
    repeated = pd.Index(shown.values()).duplicated(keep=False)
    return [aliases.show(label, quote) for label, quote in zip(shown, repeated, strict=True)]
