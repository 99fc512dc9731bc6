"""Average marginal effects, with the delta method's interval for the full model's."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.extensions.families import Family
from btma.extensions.identification import NullSpace
from btma.extensions.intervals import Wald
from btma.formula.changes import Change
from btma.model.standard_errors import StandardErrors


class MeanResponse:
    """The mean response under one set of coefficients. A linear one needs no X.

    `sizes` says how much each row counts in an average; with None, each counts once.
    """

    def __init__(
        self,
        family: Family,
        beta: Floats,
        X: Floats | None,
        offset: Floats | None,
        sizes: Floats | None,
    ) -> None:
        # The offset is one more column, with the coefficient 1, as a variable may move it too.
        self.family, self.k, self.beta, self.X = family, len(beta), np.append(beta, 1.0), None
        if X is not None:
            self.X = np.column_stack([X, np.zeros(len(X)) if offset is None else offset])
            self.eta = self.X @ self.beta
            self.shares = np.full(len(X), 1 / len(X)) if sizes is None else sizes / sizes.sum()

    def effect(self, change: Change) -> tuple[float, Floats]:
        """The average effect, and its gradient in the coefficients."""
        _, columns, to, base = change
        if self.X is None:
            gradient = np.zeros(len(self.beta))
            gradient[columns] = (to if base is None else to - base).mean(axis=0)
            return float(gradient @ self.beta), gradient[: self.k]
        if base is None:
            rises, slopes = to @ self.beta[columns], self.shares * self.family.slope(self.eta)
            gradient = (self.shares * self.family.second_derivative(self.eta) * rises) @ self.X
            gradient[columns] += (slopes[:, None] * to).sum(axis=0)
            return float(np.sum(slopes * rises)), gradient[: self.k]
        (high, up), (low, down) = (self.mean_at(columns, each) for each in (to, base))
        return high - low, up - down

    def mean_at(self, columns: list[int], values: Floats) -> tuple[float, Floats]:
        """The average response if those columns of X had these values, and its gradient."""
        X = self.X
        assert X is not None
        rest = self.beta.copy()
        rest[columns] = 0
        eta = X @ rest + values @ self.beta[columns]
        slopes = self.shares * self.family.slope(eta)
        gradient = slopes @ X
        gradient[columns] = slopes @ values if len(values) > 1 else slopes.sum() * values[0]
        return float(self.shares @ self.family.mean(eta)), gradient[: self.k]


class FullModel(NamedTuple):
    mean_response: MeanResponse
    wald: Wald
    columns: list[int]  # those that it holds
    collinear: list[int]  # those that it lacks, as the others span them
    null_space: NullSpace | None
    without_interval: list[int]
    others: list[tuple[MeanResponse, Wald]]  # whose intervals an effect's must hold too


def table(
    changes: Iterable[Change],
    averaged: MeanResponse,
    std_errors: StandardErrors | None,
    full: FullModel | None,
    level: float,
) -> pd.DataFrame:
    """One row for each change: the averaged fit's effect, and the full model's with its bounds."""
    names, rows, gradients = [], [], []
    for change in changes:
        estimate, gradient = averaged.effect(change)
        names.append(change.name)
        gradients.append(gradient)
        rows.append(_beside_full(estimate, change, full, level) if full else [estimate])
    columns = ["estimate", "full_estimate", "lower", "upper"][: 4 if full else 1]
    found = pd.DataFrame(rows, pd.Index(names, name="variable"), columns, dtype=float)
    if std_errors:
        errors = std_errors.of(np.reshape(gradients, (-1, averaged.k)))
        found.insert(1, "std_error", np.where(found["full_estimate"].isna(), np.nan, errors))
    return found


def _beside_full(estimate: float, change: Change, full: FullModel, level: float) -> list[float]:
    value, gradient = full.mean_response.effect(change)
    moves = change.to if change.base is None else change.to - change.base
    moved = {change.columns[j] for j in np.flatnonzero(moves.any(axis=0))}
    if full.null_space and not full.null_space.identifies(gradient):
        return [np.nan] * 4
    # With no null space, it is only known which columns were dropped.
    needs_dropped = not full.null_space and not moved.isdisjoint(full.collinear)
    if needs_dropped or moved.isdisjoint(full.columns):
        return [estimate, np.nan, np.nan, np.nan]
    if not moved.isdisjoint(full.without_interval):
        return [estimate, value, np.nan, np.nan]
    ends = [_bounds(value, gradient[full.columns], full.wald, level)]
    for mean_response, wald in full.others:
        other, its_gradient = mean_response.effect(change)
        ends.append(_bounds(other, its_gradient[full.columns], wald, level))
    return [estimate, value, np.min(ends), np.max(ends)]


def _bounds(value: float, gradient: Floats, wald: Wald, level: float) -> list[float]:
    (margin,) = wald.margins(level, gradient[None])
    return [value - margin, value + margin]
