"""The private half of `Fit`: what a linear fit stores, and how to read it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from btma.choices import COVARIANCES, Covariance
from btma.core.least_squares import Design
from btma.core.types import Floats, Seed, generator
from btma.errors import check_choice, warn
from btma.extensions import intervals
from btma.extensions.identification import NullSpace
from btma.extensions.terms import CandidateSet
from btma.formula.roles import NONE
from btma.formula.sample import Sample
from btma.model import clustered, collinear, combinations
from btma.model.averaging import Average
from btma.model.methods import METHODS
from btma.model.options import FitOptions
from btma.report.summary import Layout, describe_fit

KINDS = {
    "homoskedastic": "classical",
    "hc0": "HC0",
    "hc3": "HC3",
    "cluster": "cluster-robust",
    "jackknife": "cluster-jackknife",
}


class Stored:
    """`OutOfBagFit` and `FamilyFit` store other things, and override what reads them."""

    _has_full_model = True
    # Older pickles lack the rest.
    family = "gaussian"
    _roles = NONE
    _variables: pd.DataFrame | None = None
    _X: Floats | None = None
    _values: Floats | None = None
    _null_space: NullSpace | None = None  # if columns are collinear
    _terms_of_columns: Sequence[str] = ()
    _unidentified: Sequence[int] = ()
    _thin = clustered.ThinColumns()

    def __init__(
        self,
        sample: Sample,
        candidates: CandidateSet,
        average: Average,
        options: FitOptions,
        step_names: list[str],
        collapsed: bool,
    ) -> None:
        self._remember(sample, options, step_names)
        self._set, self._design, self._average = candidates, candidates.models.design, average
        self._collapsed, self.m = collapsed, average.m.item(0) or None
        self.n_rejected = int(average.singular[0]) if options.on_singular == "redraw" else 0
        self._coefficients = self._spread(self._design.coefficients(average.fit)[0], 0.0)
        if sample.roles is not NONE:  # the design's rows are not the user's
            self._y, self._values = sample.y, sample.roles.shift(sample.X @ self._coefficients)

    def _remember(self, sample: Sample, options: FitOptions, step_names: list[str]) -> None:
        self._encoder, self._response, self._index = sample.encoder, sample.response, sample.index
        self._roles, self._variables, self._step_names = sample.roles, sample.variables, step_names
        self._n_resamples, self._resampling = options.n_resamples, options.resampling
        self._by_gcv, self._collapsed = options.m == "gcv", False
        self.method, self.family, self.nobs = options.method, options.family, len(sample.y)
        self.n_missing = len(sample.complete) - self.nobs - sample.roles.n_weightless
        self.n_rejected = 0

    def _examine_columns(self, sample: Sample, are_listed: bool) -> None:
        """Note the coefficients that the data cannot tell, or few clusters do, and warn of them."""
        dropped = self._dropped_columns()
        if self._has_full_model and (spanned := self._collinear()):
            self._null_space = NullSpace.of(sample.X, self._design, self._full_columns, spanned)
            self._unidentified = collinear.unidentified_columns(sample, self._null_space, dropped)
            terms = zip(sample.encoder.term_names, sample.terms, strict=True)
            self._terms_of_columns = [name for name, columns in terms for _ in columns]
        if dropped:
            collinear.warn_of_dropped(
                sample, dropped, self._null_space, self._unidentified, are_listed
            )
        if clusters := sample.roles.clusters:
            if self._has_full_model:
                self._thin = clustered.thin_columns(
                    sample, clusters, self._design, self._full_columns, self._unidentified
                )
            clustered.warn_of_few(sample, clusters, self._thin)

    def _check_identified(self, X: Floats, index: pd.Index | None) -> np.ndarray:
        """Which of these new rows have predictions that are not identified. Warns of them."""
        if self._null_space is None:
            return np.zeros(len(X), dtype=bool)
        labels = range(len(X)) if index is None else index
        return collinear.check_rows(X, self._null_space, labels, self._terms_of_columns)

    def _without_interval(self, covariance: Covariance | None) -> list[int]:
        """The jackknife cannot leave out the only cluster that carries a column."""
        return list(self._thin.on_one) if covariance == "jackknife" else []

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_resampling" not in state:  # stored format version 1, which kept no row labels
            names = list(state["_encoder"].term_names)
            state |= {"_index": None, "_step_names": names, "_collapsed": False}
            state |= {"_resampling": "pairs", "_by_gcv": False}
        self.__dict__.update(state)

    @property
    def _candidates(self) -> list[tuple[str, ...]]:
        return [tuple(self._step_names[step] for step in steps) for steps in self._set.terms]

    @property
    def _rsquared(self) -> float:
        return float(self._design.rsquared(self._average.fit)[0])

    @property
    def _scale(self) -> str:
        return self._response

    @property
    def _distribution(self) -> str:
        return "t"

    @property
    def _units(self) -> str:
        heeded = combinations.COMBINATIONS[self.method, self._resampling].clusters
        return "clusters" if self._roles.clusters and heeded else "rows"

    def _covariance(self, asked: Covariance | None) -> Covariance:
        if asked is None:
            return "cluster" if self._roles.clusters else "homoskedastic"
        check_choice("covariance", asked, COVARIANCES)
        return asked

    def _interval(self, level: float, covariance: Covariance | None) -> str:
        kind = KINDS[self._covariance(covariance)]
        return f"{kind} {100 * level:g}% {self._distribution} interval"

    def _wald(self, covariance: Covariance) -> intervals.Wald:
        return intervals.wald(self._full_model(), covariance, self._roles.clusters)

    @property
    def _row_sizes(self) -> Floats | None:
        """How much each row counts in an average over the rows; None if each counts once."""
        return None

    def _dropped_columns(self) -> list[int]:
        """Those that are in no candidate, as they are constant or collinear."""
        return self._set.dropped

    def _collinear(self) -> list[int]:
        """Those that the full model lacks, as its other columns span them."""
        return self._set.dropped

    def _constants(self) -> list[int]:
        """The intercept, or whatever column stands for it."""
        deviations = self._deviations()
        return [j for j in self._full_columns if not deviations[j]]

    @property
    def _label(self) -> str:
        return combinations.LABELS[self.method]

    @property
    def _title(self) -> str:
        return METHODS[self.method].title

    @property
    def _layout(self) -> Layout:
        return "nested" if self._set.models.nested else "subsets"

    @property
    def _weights(self) -> Floats:
        return self._average.weights[0]

    @property
    def _fitted(self) -> Floats:
        if self._values is not None:
            return self._values.copy()
        return self._average.fit[0] @ self._design.basis

    @property
    def _full_columns(self) -> list[int]:
        return self._set.columns

    def _full_model(self) -> Design:
        return self._design

    def _deviations(self) -> Floats:
        return self._spread(self._design.column_deviations(), 0.0)

    def _inclusion(self) -> Floats:
        inclusion = np.zeros(self._design.k)
        for weight, members in zip(self._weights, self._set.models.members, strict=True):
            inclusion[list(members)] += weight
        return self._spread(inclusion, 0.0)

    def _holds(self) -> Floats:
        """(candidates, terms)."""
        holds = np.zeros((len(self._set.terms), len(self._step_names)))
        for row, steps in zip(holds, self._set.terms, strict=True):
            row[steps] = 1
        return holds

    def _prediction_bounds(
        self, X: Floats | None, values: Floats, weights: Floats | None, level: float
    ) -> Floats:
        design, clusters = self._design, self._roles.clusters
        if X is not None:
            rows = X[:, self._set.columns] @ design.inverse_triangle
        else:
            rows = (design.basis if design.roots is None else design.basis / design.roots).T
        return intervals.prediction_in_basis(
            design, rows, level, 1.0 if weights is None else weights, clusters
        )[0]

    def _facts(self) -> dict[str, str]:
        facts = self._candidate_facts()
        if self.m and self._resampling != "pairs":
            facts["Resamples"] = self._exact_fact()
        elif self.m:
            singular = int(self._average.singular[0])
            fate = "rejected as singular" if singular == self.n_rejected else "singular, and kept"
            size = f"{self.m:,} {self._units}"
            facts["Resamples"] = f"{self._n_resamples:,} of {size} ({singular:,} {fate})"
        facts["R²"] = describe_fit(
            self._rsquared, self._full_rsquared, self._design.spans_constant(), self._collapsed
        )
        return facts

    def _exact_fact(self) -> str:
        units = " clusters" if self._units == "clusters" else ""
        return f"{self._resampling} bootstrap, exact, with m = {self.m:,}{units}"

    def _candidate_facts(self) -> dict[str, str]:
        kind = "nested" if self._set.models.nested else "not nested"
        order = ", in forward order" * self._set.ordered_by_data
        facts = {"Candidates": f"{len(self._set.models):,}, {kind}{order}"}
        return facts | self._dropped_fact(self._set.dropped)

    def _dropped_fact(self, dropped: list[int]) -> dict[str, str]:
        names = ", ".join(str(self._encoder.columns[j]) for j in dropped)
        return {"Dropped": f"{names} (constant or collinear)"} if dropped else {}

    @cached_property
    def _labels(self) -> list[str]:
        candidates = self._candidates
        if not self._set.models.nested:
            return [" + ".join(terms) for terms in candidates]
        steps = zip([(), *candidates], candidates, strict=False)
        return ["+ " * bool(old) + " + ".join(new[len(old) :]) for old, new in steps]

    @property
    def _full_rsquared(self) -> float:
        design = self._full_model()
        return float(design.rsquared(design.fit)[0])

    def _labelled(self, values: Floats, name: str) -> pd.Series | Floats:
        return values if self._index is None else pd.Series(values, self._index.copy(), name=name)

    def _spread(self, values: Floats, fill: float) -> Floats:
        """From the full model's columns to the caller's."""
        spread = np.empty((len(self._encoder.columns), *values.shape[1:]))
        spread.fill(fill)
        spread[self._full_columns] = values
        return spread

    def _simulate(
        self, level: float, underfitted: str | int, covariance: Covariance, n_draws: int, seed: Seed
    ) -> Floats:
        nested = self._layout == "nested"
        plain = self.family == "gaussian" and not self._roles.clusters
        combinations.check_algorithm_2(self.method, self._resampling, nested, self._by_gcv, plain)
        models = self._set.models
        bounds = intervals.simulation(
            models,
            "wild" if self._resampling == "wild" else self.method,
            self._average,
            generator(seed),
            level=level,
            underfitted=underfitted,
            covariance=covariance,
            n_draws=n_draws,
        )[0]
        if self._set.ordered_by_data:
            warn(
                "The order of the terms was chosen from the data, which Algorithm 2 does not allow "
                'for. Fit with order="given", or use conf_int(method="full").'
            )
        bounds[models.sizes[-1] :] = np.nan
        return bounds
