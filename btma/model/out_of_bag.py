"""`method="oob"`: from a sample to its fit, which needs no full model."""

from functools import cached_property

import numpy as np

from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import DataError, OptionError, listing, warn
from btma.extensions import terms as candidates
from btma.extensions.oob import average, walks
from btma.extensions.oob.problem import Problem
from btma.formula.sample import Sample
from btma.formula.steps import Steps
from btma.machine import blas_threads_for
from btma.model.options import FitOptions
from btma.model.result import Fit
from btma.report import tables
from btma.report.summary import Layout, describe_fit


def fit(
    sample: Sample, steps: Steps, keep: list[int], options: FitOptions, rng: np.random.Generator
) -> Fit:
    terms, n = steps.columns, len(sample.y)
    optional = candidates.optional_terms(terms, keep, "nested", options.order, options.max_size)
    kept, sizes = sum(len(terms[t]) for t in keep), [len(terms[t]) for t in optional]
    k = kept + sum(sizes)
    _check(sample, kept, k, options.max_size)
    room = walks.most_columns(n, kept, sizes, options.max_size)
    walks.check_size(n, k, kept + room, options.n_resamples, [s for s in sizes if s <= room])

    with blas_threads_for(n * k * min(n, k)):
        X, y = sample.X, sample.roles.shift(sample.y, -1)
        if (roots := sample.roles.roots) is not None:
            X, y = X * roots[:, None], y * roots
        problem = Problem.of(X, y, terms, keep, optional)
        if len(problem.dropped) == k:
            raise DataError(candidates.ALL_ZERO)
        in_order = options.order == "given"
        result = average.average(problem, rng, options.n_resamples, options.max_size, in_order)
        fitted = OutOfBagFit(sample, steps, problem, result, options)
    _note_wide_terms(steps, problem, result)
    has_repeats = _note_repeats(sample, k)
    if _is_perfect(problem, result, has_repeats):
        warn("The fit is perfect. Check that no regressor is a copy or a part of the response.")
    return fitted


def _note_wide_terms(steps: Steps, problem: Problem, result: average.OutOfBag) -> None:
    """A term that fits in no walk gets an inclusion of 0, however much it matters."""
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
    """A row is not out of the bag while its copy is in. With few columns that hardly matters."""
    n = len(sample.y)
    if k < max(n / 10, 5):
        return False
    repeats = n - len({(y, x.tobytes()) for y, x in zip(sample.y, sample.X, strict=True)})
    if many := repeats >= n / 10:
        warn(
            f"{repeats:,} of the {n:,} rows repeat an earlier one. If they are copies, drop them: "
            "they make the out-of-bag error too low, and the prediction interval too narrow."
        )
    return many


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
        raise OptionError(candidates.NO_COLUMN)
    if n < kept + 2:
        missing = len(sample.complete) - n
        raise DataError(
            f"Too few rows: {n:,} rows{f' ({missing:,} more have missing values)' * bool(missing)} "
            f"for {kept:,} columns that are in every candidate. Out-of-bag averaging needs at "
            f"least {kept + 2:,}. Use more rows{', or put fewer terms in keep' * (kept > 1)}."
        )


class OutOfBagFit(Fit):
    """Its candidates are means over resamples, and its full model, if any, only gives intervals."""

    def __init__(
        self,
        sample: Sample,
        steps: Steps,
        problem: Problem,
        result: average.OutOfBag,
        options: FitOptions,
    ) -> None:
        X, y, roles = sample.X, sample.y, sample.roles
        self._remember(sample, options, steps.names)
        self._steps, self._by, self._order = steps.columns, options.by, options.order
        self._kept, self._optional, self._dropped = problem.kept, problem.optional, problem.dropped
        self._result, self.m = result, None
        self.oob_error = float(np.nanmean(np.square(result.errors)))
        self._coefficients = problem.coefficients(result.slopes, X.shape[1])
        self._y, self._values = y, roles.shift(X @ self._coefficients)
        self._standard_deviations = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 0.0)

        self._columns = problem.kept + problem.optional
        self._has_full_model = self.nobs > len(self._columns)
        if self._has_full_model:
            self._design, self._columns = candidates.full_rank(
                X, roles.shift(y, -1), self._columns, roles.roots
            )
        ones = np.ones(len(y)) if roles.roots is None else roles.roots
        ones = ones @ problem.table[:, : len(problem.kept)] / len(y)
        self._centred = bool(ones @ ones > 1 - 1e-10) or (
            self._has_full_model and self._design.spans_constant()
        )

    @property
    def _candidates(self) -> list[tuple[str, ...]]:
        holds, commonest = self._holds(), []
        kept = np.flatnonzero(holds[0]).tolist()
        for size, shares in enumerate(holds):
            ranked = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)].tolist()
            extra = [step for step in ranked if not holds[0, step]]
            commonest.append(kept + extra[: size if size < len(self._result.holds) else None])
        return [tuple(self._step_names[step] for step in steps) for steps in commonest]

    @property
    def _rsquared(self) -> float:
        errors = np.square(self._y - self._fitted)
        return self._explained(float(np.average(errors, weights=self._roles.weights)))

    @property
    def _title(self) -> str:
        return "Out-of-bag averaging"

    @property
    def _layout(self) -> Layout:
        return "sizes"

    @cached_property
    def _labels(self) -> list[str]:
        sizes = [f"{q} {self._by}{'s' * (q != 1)}" for q in range(len(self._result.holds))]
        return [*sizes, "Ridge"][: len(self._weights)]

    @property
    def _weights(self) -> Floats:
        return self._result.weights

    @property
    def _full_columns(self) -> list[int]:
        return self._columns

    def _full_model(self) -> Design:
        if not self._has_full_model:
            k = len(self._columns)
            raise DataError(
                f"There is no full model, as {self.nobs:,} rows are too few for {k:,} columns, and "
                "only that model gives valid intervals for coefficients. Use fewer terms, chosen "
                'without looking at the response. predict(interval="prediction") still works.'
            )
        return self._design

    def _deviations(self) -> Floats:
        used = np.isin(np.arange(len(self._coefficients)), self._kept + self._optional)
        return self._standard_deviations * used

    def _dropped_columns(self) -> list[int]:
        return self._dropped

    def _collinear(self) -> list[int]:
        return [*self._dropped, *sorted({*self._optional} - {*self._columns})]

    def _constants(self) -> list[int]:
        return [j for j in self._kept + self._optional if not self._standard_deviations[j]]

    def _inclusion(self) -> Floats:
        return self._of_columns(self._result.inclusion)

    def _holds(self) -> Floats:
        holds = self._result.holds
        ridge = np.ones((len(self._weights) - len(holds), holds.shape[1]))
        shares = self._of_columns(np.vstack([holds, ridge]))
        return np.column_stack([shares[:, step].max(axis=1, initial=0) for step in self._steps])

    def _prediction_bounds(
        self, X: Floats | None, values: Floats, weights: Floats | None, level: float
    ) -> Floats:
        half = average.half_width(self._result.errors, level) / np.sqrt(
            1 if weights is None else weights
        )
        return np.column_stack([values - half, values + half])

    def _facts(self) -> dict[str, str]:
        assert self.oob_error is not None
        sizes, names = len(self._result.holds), self._encoder.columns
        how = "chosen in each resample" if self._order == "forward" else "in the given order"
        fewest, *_, most = (round(style.size * self.nobs) for style in walks.STYLES)
        scored = int(np.isfinite(self._result.errors).sum())
        facts = {
            "Candidates": f"up to {self._labels[sizes - 1]}, {how}"
            + ", and ridge" * (len(self._weights) > sizes),
            "Resamples": f"{self._n_resamples:,}, of {fewest:,} to {most:,} rows",
        }
        facts |= self._dropped_fact(self._dropped)
        if left := sorted({*self._optional} - {*self._columns}):
            collinear = ", ".join(str(names[j]) for j in left)
            facts["Collinear"] = f"{collinear} (averaged, but left out of the full model)"
        full = self._full_rsquared if self._has_full_model else None
        facts["R²"] = describe_fit(self.rsquared, full, self._centred, False)
        facts["Out of bag"] = (
            f"mean squared error {tables.number(self.oob_error)}"
            + (
                f", R-squared {self._explained(self.oob_error):z.3f}"
                * (not np.isnan(self.rsquared))
            )
            + f" ({scored:,} rows could be predicted)" * (scored < self.nobs)
        )
        return facts

    def _explained(self, error: float) -> float:
        y, weights = self._roles.shift(self._y, -1), self._roles.weights
        if self._centred:
            y = y - y[0] - np.average(y - y[0], weights=weights)
        total = np.average(np.square(y), weights=weights)
        return float(1 - error / total) if total else np.nan

    def _of_columns(self, shares: Floats) -> Floats:
        """From the optional columns to the caller's."""
        spread = np.zeros((*shares.shape[:-1], len(self._coefficients)))
        spread[..., self._kept], spread[..., self._optional] = 1.0, shares
        return spread
