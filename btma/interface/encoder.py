"""Encode rows by a formula, new ones exactly as the training rows were."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError

from btma.errors import DataError, OptionError, listing, nearest
from btma.interface import columns
from btma.interface.aliases import WRAPPED, Aliases, tidy_name
from btma.interface.frames import as_frame, by_alias, complete_rows
from btma.interface.sample import check_finite
from btma.stats.types import Floats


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
        frame = as_frame(new)
        complete, rows = complete_rows(frame, self.aliases, self.probe.columns)
        for alias in rows:
            rows[alias] = self._like_training(rows[alias], alias)
        # The probe rows ride along to reveal a transform that depends on the other rows.
        both = pd.concat([self.probe, rows], ignore_index=True)
        matrix = np.asarray(evaluate(self.spec, both, self.aliases), dtype=float)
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
        for alias, column in by_alias(new, self.aliases, self.probe.columns).items():
            if (levels := self._levels(alias)) is not None:
                found |= (column.notna() & ~column.isin(levels)).to_numpy()
        return found

    def _levels(self, alias: str) -> list[Any] | None:
        for factor, (_, state) in self.spec.encoder_state.items():
            if "categories" in state and (factor == alias or alias in WRAPPED.findall(factor)):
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


def evaluate(side: SimpleFormula | ModelSpec, rows: pd.DataFrame, aliases: Aliases) -> Any:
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


def _spelling(term: str) -> list[str]:
    return sorted(re.sub(r"[\s`]", "", tidy_name(term)).replace('"', "'").split(":"))
