"""The estimator for out-of-bag averaging, which needs no full model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from btma.choices import Covariance
from btma.core.types import Floats, Ints
from btma.errors import DataError, OptionError, listing, warn
from btma.extensions import fit_statistics, intervals, terms
from btma.extensions.oob import average, walks
from btma.extensions.oob.problem import Problem
from btma.formula.sample import Sample
from btma.formula.steps import Steps
from btma.machine import blas_threads_for
from btma.model import clustered
from btma.model.estimate import Estimate
from btma.model.task import Task
from btma.report import tables
from btma.report.summary import Layout, describe_fit


def estimate(task: Task) -> "OutOfBagEstimate":
    """Run the walks, weigh them, and warn of what may mislead."""
    sample, options, steps, keep = task.sample, task.options, task.steps, task.keep
    columns, n = steps.columns, len(sample.y)
    optional = terms.optional_terms(columns, keep, "nested", options.order, options.max_size)
    kept, sizes = sum(len(columns[t]) for t in keep), [len(columns[t]) for t in optional]
    k = kept + sum(sizes)
    _check(sample, kept, k, options.max_size)
    room = walks.most_columns(n, kept, sizes, options.max_size)
    walks.check_size(n, k, kept + room, options.n_resamples, [s for s in sizes if s <= room])

    with blas_threads_for(n * k * min(n, k)):
        X, y = sample.X, sample.roles.shift(sample.y, -1)
        if (roots := sample.roles.roots) is not None:
            X, y = X * roots[:, None], y * roots
        problem = Problem.of(X, y, columns, keep, optional)
        if len(problem.dropped) == k:
            raise DataError(terms.ALL_ZERO)
        in_order = options.order == "given"
        result = average.average(problem, task.rng, options.n_resamples, options.max_size, in_order)
        fitted = _as_estimate(task, problem, result)
    if clustered.spoils_out_of_bag(sample.roles.dependence, task.spec.method, fitted.residuals()):
        fitted.oob_error = np.nan
    _note_wide_terms(steps, problem, result)
    has_repeats = _note_repeats(sample, k)
    if _is_perfect(problem, result, has_repeats):
        warn("The fit is perfect. Check that no regressor is a copy or a part of the response.")
    return fitted


def _note_wide_terms(steps: Steps, problem: Problem, result: average.OutOfBag) -> None:
    """Warn of a term too wide for a resample: its inclusion is 0, however much it matters."""
    n, sizes = problem.n, np.diff(problem.starts).tolist()
    room = walks.most_columns(n, len(problem.kept), sizes)
    wide = [steps.names[t] for t, size in zip(problem.terms, sizes, strict=True) if size > room]
    if wide:
        with_ridge = len(result.weights) > len(result.holds)
        warn(
            f"Too many columns for a resample of these {n:,} rows: {listing(wide)}. Such a term "
            f"has the inclusion 0, and {'only ridge' if with_ridge else 'no candidate'} uses it. "
            'Name it in keep, or let its columns enter singly with by="column".'
        )


def _note_repeats(sample: Sample, k: int) -> bool:
    """Whether many rows repeat. Warns, as a row is not out of the bag while its copy is in."""
    n = len(sample.y)
    if k < max(n / 10, 5):  # with few columns it hardly matters
        return False
    repeats = n - len({(y, x.tobytes()) for y, x in zip(sample.y, sample.X, strict=True)})
    are_many = repeats >= n / 10
    if are_many:
        warn(
            f"{repeats:,} of the {n:,} rows repeat an earlier one. If they are copies, drop them: "
            "they make the out-of-bag error too low, and the prediction interval too narrow."
        )
    return are_many


def _is_perfect(problem: Problem, result: average.OutOfBag, has_repeats: bool) -> bool:
    columns, y = problem.table[:, len(problem.kept) : -1], problem.table[:, -1]
    # Copied rows predict each other perfectly, and have a warning of their own.
    errors = [np.inf if has_repeats else np.nanmean(np.square(result.errors / problem.scales[-1]))]
    if len(slopes := y @ columns / problem.n):
        best = np.abs(slopes).argmax()
        errors.append(np.mean(np.square(y - slopes[best] * columns[:, best])))
    # With no intercept in keep, y still has its mean, which is no measure of its spread.
    return bool(min(errors) < 1e-12 * max(y.var(), 1e-12))


def _check(sample: Sample, kept: int, k: int, max_size: int | None) -> None:
    n = len(sample.y)
    if not k or (not kept and max_size == 0):
        raise OptionError(terms.NO_COLUMN)
    if n < kept + 2:
        n_missing = sample.n_given - n
        missing = f" ({n_missing:,} more have missing values)" if n_missing else ""
        cure = "Use more rows, or put fewer terms in keep" if kept > 1 else "Use more rows"
        raise DataError(
            f"Too few rows: {n:,} rows{missing} for {kept:,} columns that are in every candidate. "
            f"Out-of-bag averaging needs at least {kept + 2:,}. {cure}."
        )


def _as_estimate(task: Task, problem: Problem, result: average.OutOfBag) -> "OutOfBagEstimate":
    X, y, roles = task.sample.X, task.sample.y, task.sample.roles
    coefficients = problem.coefficients(result.slopes, X.shape[1])
    design, columns = None, problem.kept + problem.optional
    if len(y) > len(columns):
        design, columns = terms.full_rank(X, roles.shift(y, -1), columns, roles.roots)
    ones = np.ones(len(y)) if roles.roots is None else roles.roots
    on_kept = ones @ problem.table[:, : len(problem.kept)] / len(y)
    keeps_constant = bool(on_kept @ on_kept > 1 - 1e-10)
    return OutOfBagEstimate(
        spec=task.spec,
        coefficients=coefficients,
        weights=result.weights,
        design=design,
        full_columns=columns,
        dropped=problem.dropped,
        oob_error=float(np.nanmean(np.square(result.errors))),
        y=y,
        values=roles.shift(X @ coefficients),
        result=result,
        steps=task.steps.columns,
        by=task.options.by,
        order=task.options.order,
        kept=problem.kept,
        optional=problem.optional,
        standard_deviations=np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 0.0),
        is_centred=keeps_constant or bool(design and fit_statistics.spans_constant(design)),
    )


@dataclass(kw_only=True, eq=False)
class OutOfBagEstimate(Estimate):
    """Its candidates are means over resamples, and its full model, if any, only gives intervals."""

    y: Floats
    values: Floats  # fitted
    result: average.OutOfBag
    steps: list[list[int]]  # the columns of each
    by: str
    order: str
    kept: list[int]  # columns
    optional: list[int]
    standard_deviations: Floats
    is_centred: bool  # whether R² is about the mean

    prediction_source = "the out-of-bag"

    def terms_of(self, positions: Ints) -> Iterator[tuple[str, ...]]:
        holds, commonest = self.holds(np.arange(len(self.weights))), []
        kept = np.flatnonzero(holds[0]).tolist()
        for size, shares in enumerate(holds):
            ranked = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)].tolist()
            extra = [step for step in ranked if not holds[0, step]]
            is_ridge = size == len(self.result.holds)
            commonest.append(kept + (extra if is_ridge else extra[:size]))
        return (tuple(self.spec.step_names[step] for step in commonest[q]) for q in positions)

    def labels(self, positions: Ints) -> list[str]:
        sizes = [f"{q} {self.by}{'' if q == 1 else 's'}" for q in range(len(self.result.holds))]
        return [[*sizes, "Ridge"][q] for q in positions]

    @property
    def layout(self) -> Layout:
        return "sizes"

    @property
    def collinear(self) -> list[int]:
        return [*self.dropped, *self._only_averaged()]

    def fitted(self) -> Floats:
        return self.values.copy()

    def residuals(self) -> Floats:
        return self.y - self.values

    def holds(self, positions: Ints) -> Floats:
        holds = self.result.holds
        ridge = np.ones((len(self.weights) - len(holds), holds.shape[1]))
        shares = self._of_columns(np.vstack([holds, ridge])[positions])
        return np.column_stack([shares[:, step].max(axis=1, initial=0) for step in self.steps])

    def inclusion(self) -> Floats:
        return self._of_columns(self.result.inclusion)

    def deviations(self) -> Floats:
        used = np.isin(np.arange(len(self.coefficients)), self.kept + self.optional)
        return np.where(used, self.standard_deviations, 0.0)

    def constants(self) -> list[int]:
        return [j for j in self.kept + self.optional if not self.standard_deviations[j]]

    def rsquared(self) -> float:
        return self._explained(
            float(np.average(self.residuals() ** 2, weights=self.spec.roles.weights))
        )

    def full_rsquared(self) -> float:
        assert self.design
        return fit_statistics.rsquared(self.design, self.design.fit).item()

    def wald(self, kind: Covariance) -> intervals.Wald:
        assert self.design
        return intervals.wald(self.design, kind, self.spec.roles.dependence)

    def prediction_bounds(
        self, X: Floats | None, predicted: Floats, weights: Floats | float, level: float
    ) -> Floats:
        if np.isnan(self.oob_error or 0):
            return np.full((len(predicted), 2), np.nan)
        margin = average.half_width(self.result.errors, level) / np.sqrt(weights)
        return intervals.around(predicted, margin)

    def facts(self) -> dict[str, str]:
        assert self.oob_error is not None
        n, n_sizes = len(self.y), len(self.result.holds)
        how = "chosen in each resample" if self.order == "forward" else "in the given order"
        ridge = ", and ridge" if len(self.weights) > n_sizes else ""
        fewest, *_, most = (round(style.size * n) for style in walks.STYLES)
        facts = {
            "Candidates": f"up to {self.labels(np.arange(n_sizes))[-1]}, {how}{ridge}",
            "Resamples": f"{self.spec.n_resamples:,}, of {fewest:,} to {most:,} rows",
        }
        facts |= self.dropped_fact()
        if names := self.spec.names(self._only_averaged()):
            facts["Collinear"] = f"{names} (averaged, but left out of the full model)"
        full = self.full_rsquared() if self.design else None
        facts["R²"] = describe_fit(self.rsquared(), full, self.is_centred, False)
        if np.isnan(self.oob_error):
            return facts | {"Out of bag": "no estimate of the error, as the rows are dependent"}
        facts["Out of bag"] = f"mean squared error {tables.number(self.oob_error)}"
        if not np.isnan(self.rsquared()):
            facts["Out of bag"] += f", R-squared {self._explained(self.oob_error):z.3f}"
        if (n_scored := int(np.isfinite(self.result.errors).sum())) < n:
            facts["Out of bag"] += f" ({n_scored:,} rows could be predicted)"
        return facts

    def _only_averaged(self) -> list[int]:
        return sorted({*self.optional} - {*self.full_columns})

    def _explained(self, error: float) -> float:
        y, weights = self.spec.roles.shift(self.y, -1), self.spec.roles.weights
        if self.is_centred:
            y = y - y[0] - np.average(y - y[0], weights=weights)
        total = np.average(np.square(y), weights=weights)
        return float(1 - error / total) if total else np.nan

    def _of_columns(self, shares: Floats) -> Floats:
        """Shares of the optional columns, laid out as the user's. A kept column's is 1."""
        result = np.zeros((*shares.shape[:-1], len(self.coefficients)))
        result[..., self.kept] = 1.0
        result[..., self.optional] = shares
        return result
