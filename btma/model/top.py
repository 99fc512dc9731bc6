"""The average of only the best candidates."""

from dataclasses import replace
from numbers import Real

import numpy as np

from btma.core.types import Ints
from btma.errors import OptionError
from btma.model import ranking
from btma.model.estimate import Cut, Estimate, OfCandidateSet

_ROUNDING = 1e-12


def best_of(estimate: Estimate, delta: float | None, weight: float | None) -> Estimate:
    """The average of the candidates that `Fit.top` keeps, with their weights rescaled."""
    spec = estimate.spec
    _check(delta, weight)
    if not (isinstance(estimate, OfCandidateSet) and spec.method.has_hat_matrix):
        raise OptionError(
            f"{spec.method.label} averages fits to resamples, and not the candidates' fits to your "
            'sample, so it has no top set. Use another method, such as "btma" or "saicc".'
        )
    kept = _within(estimate, delta) if delta is not None else _heaviest(estimate, weight or 1.0)
    weights = estimate.weights[kept]
    if not weights.sum() > 0:
        raise OptionError(
            f"{spec.method.label} gave no weight to any candidate within delta={delta:g} of the "
            f"best {spec.method.ranks_by.name}. Raise delta, or pass weight in its place."
        )
    cut = Cut(delta, weight, len(estimate.weights))
    found = estimate.keeping(kept, weights / weights.sum())
    return replace(found, spec=replace(spec, cuts=(*spec.cuts, cut)))


def _check(delta: float | None, weight: float | None) -> None:
    if (delta is None) == (weight is None):
        raise OptionError("Pass one of delta and weight, as in top(delta=2) or top(weight=0.95).")
    if delta is not None and not (_is_number(delta) and delta >= 0):
        raise OptionError(f"delta must be a number, 0 or more, such as 2, not {delta!r}.")
    if weight is not None and not (_is_number(weight) and 0 < weight <= 1):
        raise OptionError(f"weight must be above 0 and at most 1, such as 0.95, not {weight!r}.")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _within(estimate: OfCandidateSet, delta: float) -> Ints:
    return np.flatnonzero(ranking.scores(estimate).deltas <= delta)


def _heaviest(estimate: OfCandidateSet, weight: float) -> Ints:
    """The fewest of the first rows of the table of models whose weights reach `weight`."""
    order = ranking.scores(estimate).order
    n_short = np.count_nonzero(estimate.weights[order].cumsum() < weight - _ROUNDING)
    return np.sort(order[: n_short + 1])
