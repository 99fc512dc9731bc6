"""Fit candidates by maximum likelihood, each with its own α if the family has one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats, Ints
from btma.errors import DataError
from btma.extensions import subsets
from btma.extensions.glm.newton import Response
from btma.extensions.glm.problem import NO_FIT, Problem
from btma.machine import check_memory, progress


class Maxima(NamedTuple):
    """A separated candidate has no maximum, and is given at its penalised fit."""

    fits: Floats  # (M, k)
    log_likelihoods: Floats  # (M,)
    alphas: Floats  # (M,): NaN if the family has none
    are_separated: np.ndarray  # (M,)


def maxima(problem: Problem, models: Models) -> Maxima:
    """Every candidate's fit."""
    count, k = len(models), problem.design.k
    what = f"Keeping the fits of {count:,} candidates"
    check_memory(8.0 * count * k, what, "Lower max_size, or use fewer terms.")
    found = Maxima(np.empty((count, k)), np.empty(count), np.empty(count), np.empty(count, bool))
    _, y, weights, _ = problem.response
    for q, U in each_span(models, np.arange(count)):
        own = with_likeliest_alpha(problem, U)
        t, exists = own.maximum_likelihood(U)
        if not exists:
            t = own.penalised_fit(U, problem.penalty)
        found.fits[q], found.are_separated[q] = t, not exists
        found.log_likelihoods[q] = own.family.log_likelihood(y, own.predictor(t), weights)
        found.alphas[q] = own.family.alpha or np.nan
    return found


def each_span(models: Models, positions: Ints) -> Iterator[tuple[int, Floats]]:
    """Each of the `positions`, with that candidate's orthonormal columns (k, size)."""
    blocks = subsets.bases(models, positions)
    spans = ((q, U.T) for block, bases in blocks for q, U in zip(block, bases, strict=True))
    return iter(progress(spans, "Candidates", len(positions)))


def with_likeliest_alpha(problem: Problem, U: Floats) -> Problem:
    """The problem, with the α that maximises the likelihood within the span of U.

    It fits the coefficients and α in turn. They are nearly uncorrelated, so a few turns suffice.
    """
    if problem.family.alpha is None:
        return problem
    (_, y, weights, _), best = problem.response, -np.inf
    for _ in range(200):
        eta = problem.predictor(problem.maximum_likelihood(U)[0])
        problem = problem.with_alpha(problem.family.likeliest_alpha(y, eta, weights))
        before, best = best, problem.family.log_likelihood(y, eta, weights)
        if best - before < 1e-13 * abs(best):
            return problem
    raise DataError(NO_FIT)


def with_full_models_alpha(design: Design, response: Response) -> Response:
    """The response, with the α that is likeliest in the `design`'s full model, if it has an α."""
    if response.family.alpha is None:
        return response
    return with_likeliest_alpha(Problem(design, response), np.eye(design.k)).response
