"""Encode new rows by a formula, exactly as the training rows were."""

import contextlib
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from btma import _compat
from btma.core.types import Floats
from btma.errors import BtmaError, DataError, OptionError, listing, nearest, warn
from btma.files.names import matches, tidy_name
from btma.formula import columns, dates, look_alikes
from btma.formula.aliases import Aliases
from btma.formula.frames import as_frame, by_alias, check_finite, complete_rows
from btma.formula.language import syntax
from btma.formula.language.design import Design
from btma.formula.language.lags import Lags
from btma.formula.timeline import Timeline


@dataclass(frozen=True)
class FormulaEncoder:
    """The `Encoder` of a formula: its design, its lags, and the types of its columns."""

    design: Design
    lags: Lags
    aliases: Aliases
    columns: list[str]
    term_names: list[str]
    kinds: dict[str, Any]  # the type of each column that the design reads, by its alias
    outcomes: tuple[str, ...] = ()  # the response's, if only lags read them; new rows may lack them

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_compat.encoder_state(state))

    def find_term(self, term: Any) -> int:
        if isinstance(term, str):
            if term in self.term_names:
                return self.term_names.index(term)
            for position, name in enumerate(self.term_names):
                if _spelling(name) == _spelling("Intercept" if term == "1" else term):
                    return position
            with contextlib.suppress(BtmaError, SyntaxError):  # as the formula may have spelt it
                wanted = syntax.spelling(term, self.aliases)
                for position, each in enumerate(self.design.spec.term_indices):
                    if sorted(factor.expr for factor in each.factors) == wanted:
                        return position
        raise OptionError(f"The formula has no term {term!r}. {nearest(term, self.term_names)}")

    def durations(self) -> list[str]:
        codes, names = {factor.expr for factor in self._factors()}, self.aliases.names
        return [names[a] for a, dtype in self.kinds.items() if dtype.kind == "m" and a in codes]

    def encode(
        self, new: Any, only: np.ndarray | None = None, timeline: Timeline | None = None
    ) -> tuple[Floats, pd.Index]:
        """`only` marks the rows to encode, if the others are there just for the lags.

        Their `timeline` is read from the rows, unless it is given.
        """
        frame, names = as_frame(new), self.aliases.names
        unknown = {names[each]: np.nan for each in self.outcomes if not matches(names[each], frame)}
        given = by_alias(frame.assign(**unknown), names, [*self.kinds, *self.lags.inputs])
        lagged = {}
        if self.lags.steps and len(frame):
            found = self.lags.evaluate(given, timeline or self.lags.timeline_of(frame, given))
            lagged = {name: found[name] for name in self.design.inputs if name in found}
        complete, rows = complete_rows(given[list(self.kinds)].assign(**lagged))
        if only is not None:
            complete, rows = complete & only, rows[only[complete]].copy()
        X = np.full((len(frame), len(self.columns)), np.nan)
        if len(rows):
            levels = self.levels()
            for alias in self.kinds:
                rows[alias] = self._like_training(rows[alias], alias, levels.get(alias))
            encoded = self.design.evaluate(rows)
            check_finite(encoded, lambda j: repr(self.columns[j]), rows.index)
            X[complete] = encoded
        return X, frame.index

    def unseen(self, new: pd.DataFrame) -> np.ndarray:
        """Which rows hold a category that the training rows lacked."""
        found, known = np.zeros(len(new), dtype=bool), self.levels()
        for alias, column in by_alias(new, self.aliases.names, self.kinds).items():
            if (levels := known.get(alias)) is not None:
                labels = columns.respell(column, self.aliases.names[alias], levels)
                found |= (column.notna() & ~labels.isin(levels)).to_numpy()
        return found

    def levels(self) -> dict[str, list[Any]]:
        """The levels of each category of the design, by its alias or its code."""
        levels: dict[str, list[Any]] = {}
        contrasts = self.design.spec.factor_contrasts
        for factor in self._factors():
            if factor in contrasts:
                levels.setdefault(syntax.bare(factor.expr), list(contrasts[factor].levels))
        return levels

    def _factors(self) -> list[Any]:
        """The design's factors, in the order of its terms."""
        return [factor for term in self.design.spec.term_indices for factor in term.factors]

    def _like_training(self, column: pd.Series, alias: str, levels: list[Any] | None) -> pd.Series:
        """A complete column of new rows, typed as in training. A level that is new is refused."""
        name, kind = self.aliases.names[alias], self.kinds[alias]
        if levels is not None:
            column = columns.respell(column, name, levels)
            unseen = ~column.isin(levels)
            if unseen.any():
                raise DataError(
                    f"{_lacked(name, column[unseen], levels)} "
                    "Correct the value, or make it missing to predict NaN."
                )
        column = columns.like_training(column, name, kind)
        if not isinstance(kind, pd.CategoricalDtype):
            return column
        known = column.isin(kind.categories)
        if not known.all():
            as_text = syntax.converted(" ".join(factor.expr for factor in self._factors()))
            if not (alias in as_text or dates.holds_dates(column)):
                message = f"{_lacked(name, column[~known], kind.categories)} Check the spelling."
                keys = set(map(look_alikes.key, kind.categories))
                if keys.intersection(map(look_alikes.key, column[~known].unique())):
                    raise DataError(message)
                warn(message)
        return column


def _lacked(name: str, labels: pd.Series, levels: Any) -> str:
    return (
        f"Column {name!r} has a category that the training data lacked: "
        f"{listing(labels.unique().tolist())}. It knows {listing(levels)}."
    )


def _spelling(term: str) -> list[str]:
    """A term's factors, whatever their order, spacing and quotes."""
    return sorted(re.sub(r"[\s`]", "", tidy_name(term)).replace('"', "'").split(":"))
