"""How the design changes when one variable does, through every transform and interaction."""

from collections.abc import Callable, Collection, Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from formulaic.parser.types import Term

from btma.core.types import Floats
from btma.errors import BtmaError, DataError, listing, stored_earlier, warn
from btma.formula.encoder import FormulaEncoder
from btma.formula.language import syntax
from btma.formula.language.design import Design
from btma.formula.offsets import Offset
from btma.formula.roles import Roles
from btma.formula.sample import Encoder

Columns = Callable[[np.ndarray, pd.Series], Floats]  # at some rows, with the variable set anew


class Change(NamedTuple):
    """How some `columns` of the design change with one variable.

    An array has one row for each of the data's, or one row for all. If the offset changes too, it
    is the last of the `columns`, and is numbered as the one after the design's.
    """

    name: Hashable
    columns: list[int]
    to: Floats  # their slopes, or their values at a level; NaN if there is no such thing
    base: Floats | None = None  # their values at the reference level


def of(
    encoder: Encoder, rows: pd.DataFrame | None, roles: Roles, constants: Collection[int]
) -> Iterator[Change]:
    """The change for each numeric variable, and for each level of a category but its reference."""
    if not isinstance(encoder, FormulaEncoder):
        varying = (j for j in range(len(encoder.columns)) if j not in constants)
        return (Change(encoder.columns[j], [j], np.ones((1, 1))) for j in varying)
    if rows is None:
        raise stored_earlier("its variables, which marginal effects need")
    return _of_formula(encoder, rows, Offset.of(roles, encoder.aliases))


def _of_formula(encoder: FormulaEncoder, rows: pd.DataFrame, offset: Offset) -> Iterator[Change]:
    design = encoder.design
    reads = {term: inputs_of(design, term) for term in design.spec.term_indices}
    levels, as_text = encoder.levels(), syntax.converted(" ".join(design.factors))
    for variable in design.inputs:
        name = label_of(encoder, variable)
        terms = [term for term, inputs in reads.items() if variable in inputs]
        columns = [j for term in terms for j in design.spec.term_indices[term]]
        inputs = list(dict.fromkeys(each for term in terms for each in reads[term]))
        if not columns:
            continue
        values = rows[variable]
        labels, n_own = [encoder.columns[j] for j in columns], len(columns)
        try:
            if in_offset := offset.moves_with([variable], rows):
                columns, labels = [*columns, len(encoder.columns)], [*labels, "the offset"]
                inputs = list(dict.fromkeys([*inputs, *offset.inputs]))
            at = _columns_at(design, terms, offset if in_offset else None, rows[inputs], variable)
            if variable in levels or values.dtype.kind in "bO":
                is_text = variable in as_text and variable not in levels
                if is_text or isinstance(values.dtype, pd.PeriodDtype):
                    raise DataError("It is text or a date. Make its numbers a column of the data.")
                yield from _contrasts(name, columns, at, values, n_own, alone=len(inputs) == 1)
            elif [str(term) for term in terms] == [variable] and not in_offset:
                yield Change(name, columns, np.ones((1, 1)))
            elif values.dtype.kind not in "iuf":
                raise DataError("It is a date or a duration. Make its number a column of the data.")
            else:
                yield Change(name, columns, _slopes(name, labels, at, values.to_numpy(float)))
        except BtmaError as error:
            warn(f"{name!r} has no marginal effect. {error}")
            yield Change(name, columns, np.full((1, len(columns)), np.nan))


def label_of(encoder: FormulaEncoder, variable: str) -> str:
    """What the user calls one of the design's inputs: a column of the data, or a lag."""
    names = encoder.aliases.names
    return names[variable] if variable in names else encoder.lags.steps[variable][1].label


def inputs_of(design: Design, term: Term) -> set[str]:
    """The variables that a term is computed from."""
    return {name for f in term.factors if f.expr != "1" for name in design.factors[f.expr].inputs}


def evaluate(
    design: Design, terms: list[Term], offset: Offset | None, rows: pd.DataFrame
) -> Floats:
    """The columns of the `terms` at the `rows`, and then any `offset`."""
    columns = design.evaluate(rows, terms)
    return columns if offset is None else np.column_stack([columns, offset.at(rows)])


def _columns_at(
    design: Design, terms: list[Term], offset: Offset | None, rows: pd.DataFrame, variable: str
) -> Columns:
    """A function that gives those columns at some of the rows, with the variable set anew."""

    def at(positions: np.ndarray, new: pd.Series) -> Floats:
        return evaluate(design, terms, offset, rows.iloc[positions].assign(**{variable: new.array}))

    return at


def _contrasts(
    name: str, columns: list[int], at: Columns, values: pd.Series, n_own: int, alone: bool
) -> Iterator[Change]:
    """Each level against the reference: the one that the coding leaves out, or else the first.

    The first `n_own` columns are the design's. With `alone`, they depend on no other variable.
    """
    levels = values.drop_duplicates().sort_values()
    tried = np.unique(np.linspace(0, len(values) - 1, 1 if alone else 5).astype(int))
    repeated = levels.iloc[np.arange(len(levels)).repeat(len(tried))]
    probe = at(np.tile(tried, len(levels)), repeated).reshape(len(levels), len(tried), -1)
    reference = int(probe[..., :n_own].any(axis=(1, 2)).argmin())

    def everywhere(i: int) -> Floats:
        return probe[i] if alone else at(np.arange(len(values)), levels.iloc[[i] * len(values)])

    base = everywhere(reference)
    for i, level in enumerate(levels):
        if i != reference:
            label = str(level).removesuffix(".0") if isinstance(level, float) else str(level)
            yield Change(f"{name}[T.{label}]", columns, everywhere(i), base)


def _slopes(name: str, labels: list[str], at: Columns, x: Floats) -> Floats:
    """The derivative of each column with respect to x, at each row.

    It is that of a parabola through three near points, all within the data's range, as a spline
    needs. Where the parabola's two chords disagree, the points close in. Chords that then settle
    mark a kink, and one that does not marks a step.
    """
    if not np.ptp(x):
        raise DataError("It is constant.")
    pending = np.arange(len(x))  # the rows that have no slope yet
    here = at(pending, pd.Series(x))
    slopes = np.full(here.shape, np.nan)
    tolerance = 1e-6 * here.std(axis=0) / x.std()

    def near(a: Floats, b: Floats) -> np.ndarray:
        return np.abs(a - b) <= 1e-3 * np.minimum(np.abs(a), np.abs(b)) + tolerance

    before = np.full((2, *here.shape), np.nan)
    for h in x.std() * np.logspace(-4, -14, 6):
        own = x[pending]
        h = np.maximum(h, 16 * np.spacing(np.abs(own)))
        side = (own - h < x.min()).astype(int) - (own + h > x.max())
        points = np.array([own + (side + i) * h for i in (-1, 0, 1)])
        found = np.array([at(pending, pd.Series(each)) for each in points])
        low, high = chords = np.diff(found, axis=0) / np.diff(points, axis=0)[..., None]
        smooth = (low + high) / 2 - side[:, None] * (high - low)
        settled = near(chords, before)
        choices = [near(low, high), settled.all(axis=0), *settled]
        best = np.select(choices, [smooth, (low + high) / 2, low, high], np.nan)
        slopes[pending] = np.where(np.isnan(slopes[pending]), best, slopes[pending])
        again = np.isnan(slopes[pending]).any(axis=1)
        pending, before = pending[again], chords[:, again]
        if not len(pending):
            break
    cure = "For a step's contrast, make it a column of the data."
    if len(pending):
        where = x[pending[0]]
        raise DataError(f"It has no finite slope at {where:g}. Change the transform. {cure}")

    shuffled = at(np.arange(len(x)), pd.Series(np.random.default_rng(0).permutation(x)))
    is_step = (shuffled != here).any(axis=0) & ~slopes.any(axis=0)
    if not slopes.any():
        raise DataError(f"It enters only by steps, which have no slope. {cure}")
    if steps := [labels[j] for j in np.flatnonzero(is_step)]:
        warn(f"The slope for {name!r} leaves out the steps of {listing(steps)}. {cure}")
    return slopes
