"""The estimator for logit, Poisson and any other family that least squares cannot fit."""

from dataclasses import replace

import numpy as np

from btma.choices import Resampling
from btma.core.least_squares import Design
from btma.errors import DataError, listing, warn
from btma.extensions.families import FAMILIES
from btma.extensions.fit_statistics import column_deviations, spans_constant
from btma.extensions.forward import Terms
from btma.extensions.glm import count_tables, inference, likelihood, ridge, robust
from btma.extensions.glm.newton import Response
from btma.extensions.glm.problem import Problem, coordinates
from btma.extensions.hierarchy import Needs
from btma.extensions.terms import CandidateSet
from btma.formula.sample import Sample
from btma.formula.steps import Steps
from btma.machine import check_memory
from btma.model import switching, variance_checks
from btma.model.estimate import on_all_columns
from btma.model.glm_estimate import GlmEstimate, as_response
from btma.model.glm_weigher import GlmWeigher
from btma.model.task import Task


def estimate(task: Task) -> GlmEstimate:
    """Fit the candidates, and weigh them by the task's method."""
    sample, options = task.sample, task.options
    response = response_of(sample, options.family)
    is_table = sample.roles.weights is not None and count_tables.is_table(response)
    is_frequency_table = is_table and count_tables.lists_outcomes(sample.X, response)

    def suitable(problem: Problem, full: inference.FullModel) -> Resampling:
        """The residual bootstrap takes the family's variance on trust, and the wild does not."""
        is_trusted = is_frequency_table or variance_checks.holds(problem.response, full)
        return "residual" if is_trusted and task.dependence.is_independent else "wild"

    def forward_order(design: Design, groups: Terms, needs: Needs) -> list[int]:
        fitted = likelihood.with_full_models_alpha(design, response)
        problem = Problem(design, fitted, by_person=is_table)
        # Weights need not count people. Only a bootstrap can do without that assumption.
        may_doubt = is_table and task.method.weigh_criterion and options.resampling != "residual"
        if may_doubt and suitable(problem, inference.FullModel.of(problem)) == "wild":
            problem = Problem(design, fitted)
        return problem.forward_order(groups, needs)

    with task.blas_threads():
        chosen = task.fit_candidates(coordinates(sample.roles.roots), forward_order)
        models, design = chosen.models, chosen.models.design
        if design.n == design.k:
            _check_saturated(sample)
        response = likelihood.with_full_models_alpha(design, response)
        terms = _terms_for_ridge(sample, chosen.columns)
        problem = Problem(design, response, by_person=is_table, terms=terms)
        full = inference.FullModel.of(problem)
        if not full.exists:
            _warn_of_separation(sample, chosen, problem)
        weigher = GlmWeigher(task, problem, models, suitable(problem, full))
        (problem, result, m), choice = switching.weigh(weigher, options)
        variance_checks.check(response, full, sample.roles, options, choice.resampling)

        t = result.weights @ result.fits
        null_intercept = problem.intercept if spans_constant(design) else 0.0
        has_ridge = m or not full.exists or (result.maxima and result.maxima.are_separated.any())
        return GlmEstimate(
            spec=replace(task.spec, resampling=choice.resampling, reason=choice.reason),
            coefficients=on_all_columns(
                problem.coefficients(t), chosen.columns, sample.X.shape[1], 0.0
            ),
            weights=result.weights,
            design=design,
            full_columns=chosen.columns,
            dropped=chosen.dropped,
            m=m,
            collapsed=choice.collapsed,
            alpha=response.family.alpha,
            X=sample.X.copy(),
            chosen=chosen,
            y=sample.y,
            values=task.family.mean(problem.predictor(t)),
            full=full,
            ridge=problem.strength if has_ridge else None,
            penalty=problem.penalty if has_ridge else None,
            ridge_terms=terms,
            of_candidates=result,
            deviance=problem.deviance(t),
            null_deviance=response.deviance(null_intercept + response.offset),
        )


def _terms_for_ridge(sample: Sample, columns: list[int]) -> list[ridge.Term]:
    """The sample's terms, by the places of their columns among these."""
    places, needs = {column: j for j, column in enumerate(columns)}, Steps(sample, "term").needs()
    own = [[places[column] for column in term if column in places] for term in sample.terms]
    return [
        ridge.Term(own[term], [j for lower in needs.get(term, ()) for j in own[lower]])
        for term in range(len(own))
        if own[term]
    ]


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


def _check_saturated(sample: Sample) -> None:
    """Refuse dependent rows, when the full model fits every one exactly."""
    if not (dependence := sample.roles.dependence).is_independent:
        n = len(sample.y)
        raise DataError(
            f"Too few rows: the full model is saturated, with {n:,} rows for {n:,} columns, so no "
            "residuals are left to show how the rows are related. Use fewer terms, or leave "
            f"{dependence.keyword} out."
        )


def _warn_of_separation(sample: Sample, chosen: CandidateSet, problem: Problem) -> None:
    moves = np.abs(robust.runaway(problem)) * column_deviations(problem.design)
    foremost = np.argsort(-moves, kind="stable")[: np.sum(moves >= moves.max() / 3)]
    names = listing((sample.encoder.columns[chosen.columns[j]] for j in foremost), 5)
    warn(
        f"Separation: some outcomes are predicted perfectly, chiefly by {names}, so the full model "
        "has no maximum-likelihood fit. A slight ridge keeps the estimates finite. Their size "
        "depends on it, and the intervals of those coefficients have an infinite side. Check that "
        "no regressor is a part of the response, and merge rare categories."
    )
