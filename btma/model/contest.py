"""The methods and baselines of `compare`, fitted and scored one fold at a time."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from btma.core.types import Floats, Ints
from btma.errors import BtmaError, DataError
from btma.extensions.dependence import Dependence
from btma.extensions.families import FAMILIES, Family
from btma.extensions.glm import baselines as glm_baselines
from btma.extensions.methods import METHODS
from btma.formula.roles import Roles
from btma.formula.sample import Sample
from btma.machine import blas_threads_for
from btma.model import fitting, glm
from btma.model.comparison import Comparison
from btma.model.options import FitOptions


class Fold(NamedTuple):
    """A training sample, and the held rows that it can predict."""

    train: Sample
    new: Floats  # their design
    y: pd.Series  # by their positions in the whole sample
    roles: Roles

    @classmethod
    def of(cls, train: Sample, new: Floats, held: Ints, whole: Sample) -> "Fold":
        """`new` is the design of the `held` rows of `whole`, with NaN where it has none."""
        known = ~np.isnan(new).any(axis=1)
        held = held[known]
        return cls(train, new[known], pd.Series(whole.y[held], held), whole.roles.take(held))


def encode_where_possible(encode: Callable[[Ints], Floats], rows: Ints, width: int) -> Floats:
    """The design of these rows, of `width` columns, with NaN for each that `encode` refuses.

    A spline refuses a row beyond its ends. Halving the rows finds those in few calls.
    """
    try:
        return encode(rows)
    except BtmaError:
        if len(rows) <= 1:
            return np.full((len(rows), width), np.nan)
        halves = np.array_split(rows, 2)
        return np.vstack([encode_where_possible(encode, half, width) for half in halves])


class Contest:
    """The errors so far, and what went wrong."""

    def __init__(self, family: str, entrants: dict[str, FitOptions | str]) -> None:
        """Each entrant has its options, or the reason why it refuses them."""
        self.family_name, self.family, self.entrants = family, FAMILIES[family], entrants
        self.refusals = {name: each for name, each in entrants.items() if isinstance(each, str)}
        self.baselines = ["ols", "ridge", "lasso"] if self.family.is_linear else ["mle", "ridge"]
        self.parts, self.collapses = list[pd.DataFrame](), Counter[str]()
        self.switches = Counter[str]()
        self.predictions: list[pd.DataFrame] = []

    def play(self, rng: np.random.Generator, fold: Fold) -> None:
        """Fit all on the fold's training sample, and score them on its held rows."""
        train, new, y, own = fold
        if not len(y):
            return
        predictors = {}
        for name, options in self.entrants.items():
            if isinstance(options, FitOptions) and name not in self.refusals:
                try:
                    fit = fitting.fit_sample(train, options, rng)
                except BtmaError as error:
                    self.refusals[name] = f"Refused a training fold. {error}"
                else:
                    predictors[name] = new @ fit.params.to_numpy()
                    self.collapses[name] += fit._estimate.collapsed
                    self.switches[name] += options.may_switch and fit._spec.resampling != "pairs"
        n, k = len(train.y), 1 + int((np.ptp(train.X, axis=0) > 0).sum())
        with blas_threads_for(n * k * min(n, k)), in_a_fold():
            family, baselines = self._baselines(rng, train, new)
        predictors |= zip(self.baselines, baselines, strict=True)
        if n < k:
            reason = f"Refused a training fold. Too few rows: {n:,} rows for {k:,} columns."
            self.refusals.setdefault(self.baselines[0], reason)
        loss = family.test_loss
        errors = {name: loss(y.to_numpy(), own.shift(eta)) for name, eta in predictors.items()}
        self.parts.append(pd.DataFrame(errors, y.index))
        means = {name: family.mean(own.shift(eta)) for name, eta in predictors.items()}
        self.predictions.append(pd.DataFrame(means, y.index))

    def _baselines(
        self, rng: np.random.Generator, train: Sample, new: Floats
    ) -> tuple[Family, Floats]:
        """The family that scores every method, with any α from `train`; and their predictors."""
        from btma.extensions import baselines  # scikit-learn is slow to import

        weights, dependence = train.roles.weights, train.roles.dependence
        if not self.family.is_linear:
            response = glm.response_of(train, self.family_name)
            response = glm_baselines.with_fitted_alpha(train.X, response)
            return response.family, glm_baselines.predictors(
                rng, train.X, response, new, dependence
            )
        y = train.roles.shift(train.y, -1)
        if weights is None and dependence.is_independent:
            return self.family, baselines.predictions(rng, train.X, y, new)
        return self.family, baselines.weighted_predictions(
            rng, train.X, y, new, weights, dependence
        )

    def result(self, whole: Sample, scheme: str = "") -> Comparison:
        """The table. `scheme` says how a time series was tested."""
        if not self.parts:
            cure = "Merge rare categories, or use more folds."
            if whole.roles.clusters:
                cure = "A cluster that is held out has no fixed effect, so leave those out."
            elif whole.roles.serial:
                cure = "Leave out any regressor that is a category or a spline of time."
            raise DataError(
                f"No row can be predicted, as each has a value that its training rows lack. {cure}"
            )
        names = [*self.entrants, *self.baselines]
        errors, predictions = (
            pd.concat(parts).groupby(level=0).mean().reindex(columns=names)
            for parts in (self.parts, self.predictions)
        )
        if self.family.is_linear:  # rounding is no ground to rank
            errors.loc[:, errors.mean() < 1e-14 * whole.y.var()] = 0.0
        errors[list(self.refusals)] = predictions[list(self.refusals)] = np.nan
        tested = whole.roles.take(errors.index.to_numpy())
        if tested.roots is not None:
            errors = errors.mul(tested.roots**2, axis=0)
        assert whole.index is not None
        errors.index = predictions.index = whole.index[errors.index]
        notes = {name: self._note(name, tested.dependence) for name in names}
        loss, n = self.family.loss_name, len(whole.y)
        return Comparison._of(loss, errors, notes, n, tested.dependence, predictions, scheme)

    def residuals(self, whole: Sample, name: str) -> Floats:
        """The response less that method's predictions, at the rows that were tested, in order."""
        predictions = pd.concat(self.predictions)[name].groupby(level=0).mean()
        return np.nan_to_num(
            whole.y[predictions.index] - predictions.to_numpy(), posinf=0, neginf=0
        )

    def _note(self, name: str, dependence: Dependence) -> str:
        if name in self.refusals:
            return self.refusals[name]
        notes = []
        is_blind = name in self.entrants and not METHODS[name].heeds(type(dependence))
        if is_blind and not dependence.is_independent:
            notes.append("The weights take the rows as independent.")
        if count := self.collapses[name]:
            notes.append(f"Collapsed in {count:,} of {len(self.parts):,} folds.")
        if count := self.switches[name]:
            notes.append(f"Switched from pairs in {count:,} of {len(self.parts):,} folds.")
        return " ".join(notes)


@contextlib.contextmanager
def in_a_fold() -> Iterator[None]:
    try:
        yield
    except BtmaError as error:
        raise DataError(f"In a training fold: {error} More folds may help.") from error
