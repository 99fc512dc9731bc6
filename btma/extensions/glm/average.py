"""Weigh a GLM's candidates: by their likelihoods, or by the deviance of their refits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from btma.core import algorithm_1
from btma.core.candidates import Models
from btma.core.rivals import LikelihoodRule
from btma.core.types import Floats
from btma.errors import DataError
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.glm import likelihood, newton
from btma.extensions.glm.criterion import Criterion
from btma.extensions.glm.problem import NO_FIT, Problem
from btma.machine import check_memory


class GlmAverage(NamedTuple):
    weights: Floats  # (M,)
    fits: Floats  # (M, k): each candidate's, on the whole sample
    maxima: likelihood.Maxima | None = None  # if those are the fits; otherwise all have the ridge


def penalised_fits(problem: Problem, models: Models) -> Floats:
    """Each candidate's fit with the slight ridge, (M, k)."""
    spans = likelihood.each_span(models, np.arange(len(models)))
    return np.array([problem.penalised_fit(U) for _, U in spans])


def by_likelihood(rule: LikelihoodRule, problem: Problem, models: Models) -> GlmAverage:
    """The average by a rule such as AIC. A separated candidate is scored at its penalised fit."""
    maxima = likelihood.maxima(problem, models)
    parameters = models.sizes + problem.family.extra_parameters
    weights = rule(-2 * maxima.log_likelihoods[None], parameters, problem.design.n)[0]
    return GlmAverage(weights, maxima.fits, maxima)


def by_bootstrap(
    weigh: Callable[[Criterion], Floats],
    problem: Problem,
    models: Models,
    rng: np.random.Generator,
    m: int,
    n_resamples: int,
    dependence: Dependence = INDEPENDENT,
) -> GlmAverage:
    """Algorithm 1 with the deviance. The penalty makes every refit exist, so none is redrawn."""
    fits = penalised_fits(problem, models)
    what = f"Keeping {n_resamples:,} refits of {len(fits):,} candidates"
    check_memory(8.0 * n_resamples * fits.size, what, "Lower n_resamples or max_size.")
    refits, n = np.empty((n_resamples, *fits.shape)), problem.design.n
    batch = algorithm_1.batch_size(n)
    for b in range(0, n_resamples, batch):
        counts, q = dependence.draw(rng, n, m, min(batch, n_resamples - b)), 0
        for U, sizes in models.chains:
            chain, penalty = slice(q, q + len(sizes)), problem.penalty.within(U)
            own, converged = newton.fit_resamples(
                problem.response, problem.basis_of(U), penalty, counts, sizes, fits[chain] @ U
            )
            if not converged:
                raise DataError(NO_FIT)
            refits[b : b + len(counts), chain] = np.tensordot(own, U.T, axes=1)
            q += len(sizes)
    return GlmAverage(weigh(Criterion(problem, models, refits)), fits)
