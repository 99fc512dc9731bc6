"""What an estimator hands to `Fit`. It belongs to no one estimator."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd

from btma.choices import Covariance, Resampling
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import OptionError
from btma.extensions.families import FAMILIES, Family
from btma.extensions.fit_statistics import column_deviations
from btma.extensions.intervals import Wald
from btma.extensions.methods import METHODS, Method
from btma.extensions.terms import CandidateSet
from btma.formula.roles import Roles
from btma.formula.sample import Encoder
from btma.report.summary import Layout

Seam = TypeVar("Seam", Method, Family)


@dataclass(kw_only=True)
class Specification:
    """What was fitted, and how. It holds the seams by name, so that a pickle outlives them."""

    encoder: Encoder
    response: str
    index: pd.Index | None  # the labels of the rows used
    roles: Roles
    variables: pd.DataFrame | None  # what a formula computed the design from
    step_names: list[str]
    method_name: str
    family_name: str
    resampling: Resampling
    n_resamples: int
    by_gcv: bool

    @property
    def method(self) -> Method:
        return _look_up("method", self.method_name, METHODS)

    @property
    def family(self) -> Family:
        return _look_up("family", self.family_name, FAMILIES)

    @property
    def units(self) -> str:
        """What the weights take as independent: "rows" or "clusters"."""
        return self.roles.dependence.name if self.method.heeds_dependence else "rows"

    def names(self, columns: list[int]) -> str:
        return ", ".join(str(self.encoder.columns[j]) for j in columns)


def _look_up(kind: str, name: str, table: Mapping[str, Seam]) -> Seam:
    """A pickled fit may name a method or a family that this process has not added."""
    if name not in table:
        raise OptionError(f"This fit has the {kind} {name!r}. Run the code that adds it first.")
    return table[name]


@dataclass(kw_only=True, eq=False)
class Estimate(ABC):
    """An averaged model. Its arrays have one entry for each of the user's columns, or rows."""

    spec: Specification
    coefficients: Floats
    weights: Floats  # of the candidates
    design: Design | None  # of the full model, if the rows are enough for one
    full_columns: list[int]  # those that the full model holds
    dropped: list[int]  # the columns in no candidate, as they are constant or collinear
    m: int | None = None
    n_rejected: int = 0
    collapsed: bool = False
    oob_error: float | None = None
    X: Floats | None = None  # kept only if marginal effects need it

    prediction_source: ClassVar[str] = "the full model's"  # whose prediction interval it gives

    @property
    @abstractmethod
    def candidates(self) -> list[tuple[str, ...]]:
        """The terms of each."""

    @property
    @abstractmethod
    def labels(self) -> list[str]:
        """A short name for each candidate."""

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """How the candidates are related."""

    @abstractmethod
    def fitted(self) -> Floats:
        """The averaged fit at the rows used, in a new array."""

    @abstractmethod
    def residuals(self) -> Floats:
        """The response less that fit."""

    @abstractmethod
    def holds(self) -> Floats:
        """How often each candidate holds each term, from 0 to 1: (candidates, terms)."""

    @abstractmethod
    def inclusion(self) -> Floats:
        """The total weight on each column."""

    @abstractmethod
    def deviations(self) -> Floats:
        """The standard deviation of each column; 0 for one that is constant or unused."""

    @abstractmethod
    def rsquared(self) -> float:
        """The share that the average explains."""

    @abstractmethod
    def full_rsquared(self) -> float:
        """The share that the full model explains."""

    @abstractmethod
    def wald(self, kind: Covariance) -> Wald:
        """The full model's coefficients, with a covariance of that kind."""

    @abstractmethod
    def prediction_bounds(
        self, X: Floats | None, predicted: Floats, weights: Floats | float, level: float
    ) -> Floats:
        """(rows, 2), less the offset, for new rows with relative weights; or if None, its own."""

    @abstractmethod
    def facts(self) -> dict[str, str]:
        """Its lines of the summary."""

    @property
    def distribution(self) -> str:
        """The name of the full model's interval."""
        return "t"

    @property
    def row_sizes(self) -> Floats | None:
        """How much each row counts in an average over the rows; None if each counts once."""
        return None

    @property
    def collinear(self) -> list[int]:
        """The columns that the full model lacks, as its others span them."""
        return self.dropped

    def constants(self) -> list[int]:
        """The intercept, or whatever column stands for it."""
        deviations = self.deviations()
        return [j for j in self.full_columns if not deviations[j]]

    def on_all_columns(self, values: Floats, fill: float) -> Floats:
        """Values of the full model's columns, laid out as the user's."""
        return on_all_columns(values, self.full_columns, len(self.coefficients), fill)

    def dropped_fact(self) -> dict[str, str]:
        if not self.dropped:
            return {}
        return {"Dropped": f"{self.spec.names(self.dropped)} (constant or collinear)"}


@dataclass(kw_only=True, eq=False)
class OfCandidateSet(Estimate):
    """An average of candidates that were fixed before it was weighed, in any family."""

    chosen: CandidateSet

    @property
    def candidates(self) -> list[tuple[str, ...]]:
        return [tuple(self.spec.step_names[step] for step in steps) for steps in self.chosen.terms]

    @property
    def labels(self) -> list[str]:
        candidates = self.candidates
        if not self.chosen.models.nested:
            return [" + ".join(terms) for terms in candidates]
        added = (new[len(old) :] for old, new in itertools.pairwise(candidates))
        return [" + ".join(candidates[0]), *("+ " + " + ".join(terms) for terms in added)]

    @property
    def layout(self) -> Layout:
        return "nested" if self.chosen.models.nested else "subsets"

    def holds(self) -> Floats:
        holds = np.zeros((len(self.chosen.terms), len(self.spec.step_names)))
        for row, steps in zip(holds, self.chosen.terms, strict=True):
            row[steps] = 1
        return holds

    def inclusion(self) -> Floats:
        inclusion = np.zeros(len(self.full_columns))
        for weight, members in zip(self.weights, self.chosen.models.members, strict=True):
            inclusion[list(members)] += weight
        return self.on_all_columns(inclusion, 0.0)

    def deviations(self) -> Floats:
        return self.on_all_columns(column_deviations(self.chosen.models.design), 0.0)

    def candidate_facts(self) -> dict[str, str]:
        kind = "nested" if self.chosen.models.nested else "not nested"
        order = ", in forward order" if self.chosen.ordered_by_data else ""
        return {"Candidates": f"{len(self.weights):,}, {kind}{order}"} | self.dropped_fact()

    def resample_facts(self, remark: str = "") -> dict[str, str]:
        spec = self.spec
        if not self.m:
            return {}
        if spec.resampling == "pairs":
            return {"Resamples": f"{spec.n_resamples:,} of {self.m:,} {spec.units}{remark}"}
        units = "" if spec.units == "rows" else f" {spec.units}"
        return {"Resamples": f"{spec.resampling} bootstrap, exact, with m = {self.m:,}{units}"}


def on_all_columns(values: Floats, columns: list[int], k: int, fill: float) -> Floats:
    """An array of k rows, with the values at those `columns`, and `fill` at the rest."""
    result = np.zeros((k, *values.shape[1:]))
    result.fill(fill)
    result[columns] = values
    return result
