"""`family="binomial"` and `"poisson"`: from a sample to its fit."""

from collections.abc import Callable

import numpy as np

from btma.choices import Covariance
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import DataError, OptionError, listing, warn
from btma.extensions.glm import average, count_tables, exact, inference
from btma.extensions.glm.problem import Problem, Response
from btma.extensions.hierarchy import Needs
from btma.extensions.intervals import Wald
from btma.extensions.terms import CandidateSet, Terms
from btma.formula.sample import Sample
from btma.machine import check_memory
from btma.model import collapsed, variance_checks
from btma.model.averaging import default_size
from btma.model.options import FitOptions
from btma.model.result import Fit
from btma.report import tables

_SCALES = {"binomial": "log odds", "poisson": "log mean"}


def response(sample: Sample, family: str) -> Response:
    """The response, if the family can describe it."""
    y, roles, is_binomial = sample.y, sample.roles, family == "binomial"
    if (outside := (y < 0) | ((y > 1) & is_binomial)).any():
        at = int(outside.argmax())
        cure = (
            "between 0 and 1. Compare it with one value, as in (y == 2) ~ x. For successes out of "
            "trials, fit their share, with the trials as sample_weight."
            if is_binomial
            else "that is not negative. Correct the value, or make it missing."
        )
        raise DataError(
            f"The response {sample.response!r} is {y[at]:g} in row {sample.row(at)!r}, and "
            f'family="{family}" needs one {cure}'
        )
    if len(y) and (not y.any() or (is_binomial and y.min() == 1)):
        raise DataError(
            f"The response {sample.response!r} is {y[0]:g} in every row used, and "
            f"{'one class' if is_binomial else 'that'} leaves nothing to fit. Check it."
        )
    what = f"A {family} fit of {len(y):,} rows and {sample.X.shape[1]:,} columns"
    check_memory(8.0 * 8 * sample.X.size, what, "Use fewer rows, terms or categories.")
    weights = np.ones(len(y)) if roles.weights is None else roles.weights
    offset = roles.shift(np.zeros(len(y)))
    if len(y) and np.ptp(offset) > 100:
        raise DataError(
            f"The offset runs from {offset.min():g} to {offset.max():g}, but it is added to the "
            f"{_SCALES[family]}. For an exposure, pass its logarithm."
        )
    return Response(family, y, weights, offset)


def may_saturate(family: str, is_weighted: bool) -> bool:
    """Whether a row can hold many events, so that it is enough to fit a column of its own."""
    return family == "poisson" or (family == "binomial" and is_weighted)


def forward_order(
    sample: Sample, response: Response, options: FitOptions
) -> Callable[[Design, Terms, Needs], list[int]]:
    """The family's way to order the terms, for `candidates.build`."""
    by_person = _is_table(sample, response) and not options.combination.draws

    def order(design: Design, groups: Terms, needs: Needs) -> list[int]:
        return Problem(design, response, by_person).forward_order(groups, needs)

    return order


def fit(
    sample: Sample,
    response: Response,
    chosen: CandidateSet,
    options: FitOptions,
    step_names: list[str],
    rng: np.random.Generator,
) -> Fit:
    models, clusters, method = chosen.models, sample.roles.clusters, options.method
    if models.design.n == models.design.k:
        _check_saturated(sample, options)
    problem = Problem(models.design, response, by_person=_is_table(sample, response))
    full = inference.FullModel.of(problem)
    if not full.exists:
        _warn_of_separation(sample, chosen, problem)
    variance_checks.check(response, full, sample.roles, options)

    if not options.combination.takes_m:
        m, result = None, average.by_likelihood(method, problem, models)
    elif options.resampling != "pairs":
        problem = exact.guarded(problem)
        m = int(options.m or max((clusters.count if clusters else models.design.n) // 2, 1))
        result = exact.average(method, problem, models, options.resampling, m, clusters)
    else:
        if problem.by_person:  # pairs draws rows, however many people they stand for
            problem = Problem(models.design, response)
        m = int(options.m or default_size(method, models, clusters))
        result = average.by_bootstrap(
            method, problem, models, rng, m, options.n_resamples, clusters
        )
    fitted = FamilyFit(sample, chosen, options, step_names, problem, full, result, m)

    if m and options.combination.can_collapse:
        stable = inference.collapse(problem, models, result, full, m, clusters)
        if stable is not None:
            fitted._collapsed = True
            warn(collapsed.of_family(sample, models.design, fitted._deviance, stable))
    return fitted


def _is_table(sample: Sample, response: Response) -> bool:
    family, y, weights, _ = response
    return sample.roles.weights is not None and count_tables.is_table(family, y, weights)


def _check_saturated(sample: Sample, options: FitOptions) -> None:
    """Refuse what cannot be done when the full model fits every row exactly."""
    n = len(sample.y)
    cause = f"Too few rows: the full model is saturated, with {n:,} rows for {n:,} columns"
    if sample.roles.clusters:
        raise DataError(
            f"{cause}, so no residuals are left to show the clusters' noise. Use fewer terms, or "
            "leave cluster out."
        )
    if options.combination.draws:
        raise DataError(
            f"{cause}, so a resample that lacks a row cannot fit it. For a table of counts, pass "
            'resampling="residual", or method="saic".'
        )


def _warn_of_separation(sample: Sample, chosen: CandidateSet, problem: Problem) -> None:
    moves = np.abs(inference.runaway(problem)) * problem.design.column_deviations()
    foremost = np.argsort(-moves, kind="stable")[: np.sum(moves >= moves.max() / 3)]
    names = listing((sample.encoder.columns[chosen.columns[j]] for j in foremost), 5)
    warn(
        f"Separation: some outcomes are predicted perfectly, chiefly by {names}, so the full model "
        "has no maximum-likelihood fit. A slight ridge keeps the estimates finite. Their size "
        "depends on it, and the intervals are only a rough guide. Check that no regressor is a "
        "part of the response, and merge rare categories."
    )


class FamilyFit(Fit):
    """Its coefficients are those of the linear predictor, and its predictions are means."""

    def __init__(
        self,
        sample: Sample,
        chosen: CandidateSet,
        options: FitOptions,
        step_names: list[str],
        problem: Problem,
        full: inference.FullModel,
        result: average.Average,
        m: int | None,
    ) -> None:
        self._remember(sample, options, step_names)
        self._set, self._design, self._full, self._result = chosen, problem.design, full, result
        self.m, self._strength = m, problem.strength if m or not full.exists else None
        t = result.weights @ result.fits
        self._coefficients = self._spread(problem.coefficients(t), 0.0)
        self._X, self._y = sample.X.copy(), sample.y
        self._values = problem.family.mean(problem.predictor(t))
        baseline = problem.level * self._design.spans_constant() + problem.response.offset
        self._null_deviance = problem.deviance(baseline)
        self._deviance = problem.deviance(problem.predictor(t))

    @property
    def _rsquared(self) -> float:
        return self._explained(self._deviance)

    @property
    def _full_rsquared(self) -> float:
        return self._explained(self._full.deviance)

    @property
    def _weights(self) -> Floats:
        return self._result.weights

    @property
    def _scale(self) -> str:
        return f"the {_SCALES[self.family]} of {self._response}"

    @property
    def _distribution(self) -> str:
        return "Wald" if self._full.exists else "penalised Wald"

    @property
    def _row_sizes(self) -> Floats | None:
        return count_tables.row_sizes(self._y, self._roles.weights)

    def _wald(self, covariance: Covariance) -> Wald:
        return self._full.wald(covariance, self._roles.clusters)

    def _prediction_bounds(
        self, X: Floats | None, values: Floats, weights: Floats | None, level: float
    ) -> Floats:
        raise OptionError(
            f'A prediction interval is for family="gaussian", not "{self.family}". Leave interval '
            "out. conf_int() and marginal_effects() give intervals for the full model."
        )

    def _facts(self) -> dict[str, str]:
        link = "logit" if self.family == "binomial" else "log"
        facts = {"Family": f"{self.family}, with the {link} link"} | self._candidate_facts()
        if (sizes := self._row_sizes) is not None:
            facts["Counting"] = f"each row by its weight, {sizes.sum():,.12g} in all"
            if self.method in ("bic", "sbic"):
                facts["Counting"] += f"; but BIC's n is the {self.nobs:,} rows"
        elif self._roles.weights is not None:
            facts["Counting"] = "marginal effects count each row once, whatever its weight"
        if self.m and self._resampling != "pairs":
            facts["Resamples"] = self._exact_fact()
        elif self.m:
            facts["Resamples"] = f"{self._n_resamples:,} of {self.m:,} {self._units}"
        if self._strength:
            where = "on standardised slopes" if self.m else "for separated candidates"
            facts["Ridge"] = f"{self._strength:.2g}, {where}"
        if not self._full.exists:
            facts["Separation"] = "the full model has no maximum, so its ridge fit is shown"
        if not self._full.residual_df:
            facts["Saturated"] = "the full model fits every row, so its variance cannot be checked"
        elif self.family == "poisson" or (self._y % 1).any():
            facts["Dispersion"] = f"{tables.number(self._full.dispersion)} (the family assumes 1)"
        facts["Deviance"] = (
            f"{self.rsquared:z.3f} of it is explained (full model {self._full_rsquared:z.3f})"
            + "; the fit has collapsed" * self._collapsed
            if np.isfinite(self.rsquared)
            else "none to explain"
        )
        return facts

    def _explained(self, deviance: float) -> float:
        has_some = self._null_deviance > 1e-12 * self._full.events
        return 1 - deviance / self._null_deviance if has_some else np.nan
