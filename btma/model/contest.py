"""The methods and baselines of `compare`, fitted and scored one fold at a time."""

import contextlib
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.errors import (
    BtmaError,
    DataError,
)
from btma.extensions.families import FAMILIES
from btma.extensions.glm import baselines as family_baselines
from btma.formula.roles import Roles
from btma.formula.sample import Sample
from btma.machine import blas_threads_for
from btma.model import fitting
from btma.model import glm as families
from btma.model.comparison import Comparison
from btma.model.options import FitOptions


class Contest:
    """The errors so far, and what went wrong."""

    def __init__(
        self, family: str, options: dict[str, FitOptions], refusals: dict[str, str]
    ) -> None:
        self.family, self.options, self.refusals = family, options, refusals
        self.baselines = ["ols", "ridge", "lasso"] if family == "gaussian" else ["mle", "ridge"]
        self.parts, self.collapses = list[pd.DataFrame](), Counter[str]()

    def play(
        self, rng: np.random.Generator, train: Sample, new: Floats, y: pd.Series, own: Roles
    ) -> None:
        """`own` has the roles of the rows held out."""
        if not len(y):
            return
        predictors = {}
        for name, options in self.options.items():
            if name not in self.refusals:
                try:
                    fit = fitting.fit_sample(train, options, rng)
                except BtmaError as error:
                    self.refusals[name] = f"Refused a training fold. {error}"
                else:
                    predictors[name] = new @ fit.params.to_numpy()
                    self.collapses[name] += fit._collapsed
        n, k = len(train.y), 1 + int((np.ptp(train.X, axis=0) > 0).sum())
        with blas_threads_for(n * k * min(n, k)), in_a_fold():
            predictors |= zip(self.baselines, self._baselines(rng, train, new), strict=True)
        if n < k:
            reason = f"Refused a training fold. Too few rows: {n:,} rows for {k:,} columns."
            self.refusals.setdefault(self.baselines[0], reason)
        loss = FAMILIES[self.family].test_loss
        errors = {name: loss(y.to_numpy(), own.shift(eta)) for name, eta in predictors.items()}
        self.parts.append(pd.DataFrame(errors, y.index))

    def _baselines(self, rng: np.random.Generator, train: Sample, new: Floats) -> Floats:
        from btma.extensions import baselines  # scikit-learn is slow to import

        weights, clusters, y = (
            train.roles.weights,
            train.roles.clusters,
            train.roles.shift(train.y, -1),
        )
        if self.family != "gaussian":
            response = families.response(train, self.family)
            return family_baselines.predictors(rng, train.X, response, new, clusters)
        if weights is None and not clusters:
            return baselines.predictions(rng, train.X, y, new)
        return baselines.weighted_predictions(rng, train.X, y, new, weights, clusters)

    def result(self, whole: Sample) -> Comparison:
        if not self.parts:
            raise DataError(
                "No row can be predicted, as each has a value that its training rows lack. "
                + (
                    "A cluster that is held out has no fixed effect, so leave those out."
                    if whole.roles.clusters
                    else "Merge rare categories, or use more folds."
                )
            )
        names = [*self.options, *self.baselines]
        errors = pd.concat(self.parts).groupby(level=0).mean().reindex(columns=names)
        if self.family == "gaussian":  # rounding is no ground to rank
            errors.loc[:, errors.mean() < 1e-14 * whole.y.var()] = 0.0
        errors[list(self.refusals)] = np.nan
        tested = whole.roles.take(errors.index.to_numpy())
        if tested.roots is not None:
            errors = errors.mul(tested.roots**2, axis=0)
        assert whole.index is not None
        errors.index = whole.index[errors.index]
        notes = {name: self._note(name, tested.clusters is not None) for name in names}
        return Comparison._of(self.family, errors, notes, len(whole.y), tested.clusters)

    def _note(self, name: str, has_clusters: bool) -> str:
        if name in self.refusals:
            return self.refusals[name]
        notes = []
        if has_clusters and name in self.options and not self.options[name].combination.clusters:
            notes.append("The weights take the rows as independent.")
        if count := self.collapses[name]:
            notes.append(f"Collapsed in {count:,} of {len(self.parts):,} folds.")
        return " ".join(notes)


@contextlib.contextmanager
def in_a_fold() -> Iterator[None]:
    try:
        yield
    except BtmaError as error:
        raise DataError(f"In a training fold: {error} More folds may help.") from error
