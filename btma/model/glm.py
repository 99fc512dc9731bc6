"""The estimator for logit, Poisson and any other family that least squares cannot fit."""

import numpy as np

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.errors import DataError, listing, warn
from btma.extensions.families import FAMILIES
from btma.extensions.fit_statistics import column_deviations, spans_constant
from btma.extensions.forward import Terms
from btma.extensions.glm import average, count_tables, exact, inference, likelihood
from btma.extensions.glm.newton import Response
from btma.extensions.glm.problem import Problem, coordinates
from btma.extensions.hierarchy import Needs
from btma.extensions.terms import CandidateSet
from btma.formula.sample import Sample
from btma.machine import check_memory
from btma.model import collapsed, variance_checks
from btma.model.estimate import on_all_columns
from btma.model.glm_estimate import GlmEstimate, as_response
from btma.model.options import FitOptions
from btma.model.task import Task


def estimate(task: Task) -> GlmEstimate:
    """Fit the candidates, and weigh them by the task's method."""
    sample, options = task.sample, task.options
    response = response_of(sample, options.family)
    is_table = sample.roles.weights is not None and count_tables.is_table(response)
    # Pairs draws rows, however many people they stand for.
    by_person = is_table and not options.combination.draws

    def forward_order(design: Design, groups: Terms, needs: Needs) -> list[int]:
        fitted = likelihood.with_full_models_alpha(design, response)
        return Problem(design, fitted, by_person).forward_order(groups, needs)

    with task.blas_threads():
        chosen = task.fit_candidates(coordinates(sample.roles.roots), forward_order)
        models, design = chosen.models, chosen.models.design
        if design.n == design.k:
            _check_saturated(sample, options)
        response = likelihood.with_full_models_alpha(design, response)
        problem = Problem(design, response, by_person=is_table)
        full = inference.FullModel.of(problem)
        if not full.exists:
            _warn_of_separation(sample, chosen, problem)
        variance_checks.check(response, full, sample.roles, options)
        if is_table and not by_person:
            problem = Problem(design, response)

        problem, result, m = _weigh(task, problem, models)
        t, stable = result.weights @ result.fits, None
        deviance = problem.deviance(t)
        if m and options.combination.can_collapse:
            stable = inference.collapse(problem, models, result, full, m, task.dependence)
        if stable is not None:
            warn(collapsed.of_family(sample, design, deviance, stable))
        null_intercept = problem.intercept if spans_constant(design) else 0.0
        has_ridge = m or not full.exists or (result.maxima and result.maxima.are_separated.any())
        return GlmEstimate(
            spec=task.spec,
            coefficients=on_all_columns(
                problem.coefficients(t), chosen.columns, sample.X.shape[1], 0.0
            ),
            weights=result.weights,
            design=design,
            full_columns=chosen.columns,
            dropped=chosen.dropped,
            m=m,
            collapsed=stable is not None,
            alpha=response.family.alpha,
            X=sample.X.copy(),
            chosen=chosen,
            y=sample.y,
            values=task.family.mean(problem.predictor(t)),
            full=full,
            ridge=problem.strength if has_ridge else None,
            penalty=problem.penalty if has_ridge else None,
            of_candidates=result,
            deviance=deviance,
            null_deviance=response.deviance(null_intercept + response.offset),
        )


def _weigh(
    task: Task, problem: Problem, models: Models
) -> tuple[Problem, average.GlmAverage, int | None]:
    """The problem with the ridge that was used, the average, and m."""
    method, options, dependence = task.method, task.options, task.dependence
    if method.weigh_likelihoods:
        return problem, average.by_likelihood(method.weigh_likelihoods, problem, models), None
    weigh = method.weigh_criterion
    assert weigh
    if options.resampling == "pairs":
        m, B = int(options.m or method.size(models, dependence)), options.n_resamples
        return problem, average.by_bootstrap(weigh, problem, models, task.rng, m, B, dependence), m
    problem = exact.guarded(problem)
    m = int(options.m or max(dependence.units(models.design.n) // 2, 1))
    return problem, exact.average(weigh, problem, models, options.resampling, m, dependence), m


def response_of(sample: Sample, name: str) -> Response:
    """The sample's response, if the family of that name can describe it."""
    family, y, roles = FAMILIES[name], sample.y, sample.roles
    outside = (y < family.lower) | (y > family.upper)
    if outside.any():
        at = int(outside.argmax())
        raise DataError(
            f"The response {sample.response!r} is {y[at]:g} in row {sample.row(at)!r}, and "
            f'family="{name}" needs one {family.range_cure}'
        )
    if len(y) and (y.max() == family.lower or y.min() == family.upper):
        raise DataError(
            f"The response {sample.response!r} is {y[0]:g} in every row used, and "
            f"{'one class' if family.has_trials else 'that'} leaves nothing to fit. Check it."
        )
    what = f"A {name} fit of {len(y):,} rows and {sample.X.shape[1]:,} columns"
    check_memory(8.0 * 8 * sample.X.size, what, "Use fewer rows, terms or categories.")
    offset = roles.shift(np.zeros(len(y)))
    if len(y) and np.ptp(offset) > 100:
        raise DataError(
            f"The offset runs from {offset.min():g} to {offset.max():g}, but it is added to the "
            f"{family.scale}. For an exposure, pass its logarithm."
        )
    return as_response(family, y, roles)


def _check_saturated(sample: Sample, options: FitOptions) -> None:
    """Refuse what cannot be done when the full model fits every row exactly."""
    n = len(sample.y)
    cause = f"Too few rows: the full model is saturated, with {n:,} rows for {n:,} columns"
    if not (dependence := sample.roles.dependence).is_independent:
        raise DataError(
            f"{cause}, so no residuals are left to show how the rows are related. Use fewer terms, "
            f"or leave {dependence.keyword} out."
        )
    if options.combination.draws:
        raise DataError(
            f"{cause}, so a resample that lacks a row cannot fit it. For a table of counts, pass "
            'resampling="residual", or method="saic".'
        )


def _warn_of_separation(sample: Sample, chosen: CandidateSet, problem: Problem) -> None:
    moves = np.abs(inference.runaway(problem)) * column_deviations(problem.design)
    foremost = np.argsort(-moves, kind="stable")[: np.sum(moves >= moves.max() / 3)]
    names = listing((sample.encoder.columns[chosen.columns[j]] for j in foremost), 5)
    warn(
        f"Separation: some outcomes are predicted perfectly, chiefly by {names}, so the full model "
        "has no maximum-likelihood fit. A slight ridge keeps the estimates finite. Their size "
        "depends on it, and the intervals are only a rough guide. Check that no regressor is a "
        "part of the response, and merge rare categories."
    )
