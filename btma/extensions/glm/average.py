"""Weigh logit or Poisson candidates: by the deviance of their refits, or by their likelihoods."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from btma.core import draws, simplex
from btma.core.least_squares import Models
from btma.core.types import Floats
from btma.errors import DataError
from btma.extensions.clusters import Clusters
from btma.extensions.glm.problem import NO_FIT, Problem
from btma.fast import newton
from btma.machine import check_memory
from btma.model import methods

_BLOCK = 2**21  # memory limit: numbers in a temporary array
_CACHED = 2**15  # numbers in a block of rows that stays in the processor's cache
_ADDED = 32  # candidates that may gain weight in one step


class Average(NamedTuple):
    weights: Floats
    fits: Floats  # (M, k): each candidate's, on the whole sample


def spans(models: Models) -> list[Floats]:
    """An orthonormal basis of each candidate, in the problem's coordinates."""
    bases = [np.eye(models.design.k)] * len(models) if models.nested else models.rotations
    return [basis[:, :size] for basis, size in zip(bases, models.sizes, strict=True)]


def by_likelihood(method: str, problem: Problem, models: Models) -> Average:
    """A separated candidate has no maximum, so it is scored at its penalised fit."""
    fits = np.array([problem.finite(U)[0] for U in spans(models)])
    price = 2 if method.endswith("aic") else math.log(problem.design.n)
    scores: Floats = np.array([problem.deviance(problem.predictor(t)) for t in fits])
    scores += price * models.sizes
    rule = methods.smooth if method.startswith("s") else methods.select
    return Average(rule(scores[None])[0], fits)


def by_bootstrap(
    method: str,
    problem: Problem,
    models: Models,
    rng: np.random.Generator,
    m: int,
    n_resamples: int,
    clusters: Clusters | None = None,
) -> Average:
    draws.check_size(m)
    fits = np.array([problem.penalised(U) for U in spans(models)])
    refitted = refits(problem, models, fits, rng, m, n_resamples, clusters)
    if method == "btma" and len(models) <= _ADDED:
        # The best corner is a dear start, but a few wild Poisson refits can leave no other.
        equal = np.full(len(models), 1 / len(models))
        if problem.logit or _loss(problem, equal @ refitted) < _loss(problem, refitted[:, 0]):
            return Average(descend(problem, refitted, equal), fits)
    widths = models.sizes if models.nested else [None] * len(models)
    losses = np.array([_loss(problem, refitted[:, q, :width]) for q, width in enumerate(widths)])
    if not np.isfinite(losses).any():
        raise DataError(NO_FIT)
    weights = methods.select(losses[None])[0]
    return Average(weights if method == "bms" else descend(problem, refitted, weights), fits)


def refits(
    problem: Problem,
    models: Models,
    fits: Floats,
    rng: np.random.Generator,
    m: int,
    n_resamples: int,
    clusters: Clusters | None,
) -> Floats:
    """(B, M, k). The penalty makes every one of them exist, so no resample is rejected."""
    shape, (P, pull), n = (n_resamples, *fits.shape), problem.penalty, problem.design.n
    what = f"Keeping {n_resamples:,} refits of {len(fits):,} candidates"
    check_memory(8.0 * math.prod(shape), what, "Lower n_resamples or max_size.")
    refitted, data, done, failures = np.empty(shape), (problem.rows, problem.logit), 0, 0
    for counts in draws.count_batches(rng, n, m, n_resamples, clusters):
        part = refitted[done : (done := done + len(counts))]
        if models.nested:
            failures += newton.refit(
                problem.basis, *data, P, pull, counts, models.sizes, fits, part
            )
            continue
        for q, U in enumerate(spans(models)):  # each is a nested set of one
            own, one = np.empty((len(part), 1, U.shape[1])), slice(q, q + 1)
            failures += newton.refit(
                U.T @ problem.basis,
                *data,
                U.T @ P @ U,
                pull @ U,
                counts,
                models.sizes[one],
                fits[one] @ U,
                own,
            )
            part[:, q] = own[:, 0] @ U.T
    if failures:
        raise DataError(NO_FIT)
    return refitted


def descend(
    problem: Problem, refitted: Floats, weights: Floats, penalty: Floats | None = None
) -> Floats:
    """The weights w that minimise the mean deviance of the blended refits, plus w'(penalty)w.

    `refitted` is (B, M, k), `weights` (M,) is the start, and `penalty` is (M, M). The criterion is
    convex. Each step minimises its quadratic expansion over the simplex.
    """

    def criterion(weights: Floats, blended: Floats) -> float:
        extra = 0.0 if penalty is None else weights @ penalty @ weights / 2 / problem.unit
        return _loss(problem, blended) + float(extra)

    def expand(weights: Floats, blended: Floats, chosen: np.ndarray) -> tuple[Floats, Floats]:
        slopes, curvature = _expand(problem, refitted, blended, chosen)
        if penalty is not None:
            slopes += penalty @ weights / problem.unit
            curvature += penalty[np.ix_(chosen, chosen)] / problem.unit
        return slopes, curvature

    blended, chosen = weights @ refitted, np.arange(len(weights))
    value, gain = criterion(weights, blended), np.inf
    for taken in range(500):
        if len(weights) > _ADDED:
            slopes = expand(weights, blended, chosen[:0])[0]
            chosen = np.union1d(np.flatnonzero(weights), slopes.argsort(kind="stable")[:_ADDED])
        # After a short step, the last curvature serves once more.
        if gain < 1e-2 and len(weights) <= _ADDED and taken % 2 == 0:
            slopes = expand(weights, blended, chosen[:0])[0]
        else:
            slopes, curvature = expand(weights, blended, chosen)
        step = np.zeros(len(weights))
        linear = slopes[chosen] - curvature @ weights[chosen]
        step[chosen] = simplex.minimise(curvature / 2, linear) - weights[chosen]
        gain, move, share = float(-slopes @ step), step @ refitted, 1.0
        if gain < 1e-8:  # near enough that the whole step is safe, and the loss too flat to tell
            return (weights + step).clip(0)
        while not (trial := criterion(weights + share * step, blended + share * move)) < value:
            if (share := share / 2) < 1e-12:
                return weights
        weights, blended, value = weights + share * step, blended + share * move, trial
    raise DataError(NO_FIT)


def _cached_blocks(problem: Problem) -> Iterator[tuple[Floats, Floats]]:
    """The problem's `basis` and `rows`, a few rows at a time.

    Every refit is scored on every row. If each took all the rows in turn, large data would be
    fetched from memory B times over.
    """
    step = max(_CACHED // problem.design.k, 256)
    for start in range(0, problem.design.n, step):
        block = slice(start, start + step)
        yield problem.basis[:, block].copy(), problem.rows[:, block].copy()


def _loss(problem: Problem, fits: Floats) -> float:
    """The mean over fits (B, columns) of half of the deviance on all rows, less a constant."""
    fits = np.ascontiguousarray(fits)
    value = sum(newton.mean_loss(*block, problem.logit, fits) for block in _cached_blocks(problem))
    return np.inf if np.isnan(value) else value / problem.unit


def _derivatives(problem: Problem, fits: Floats, with_hessians: bool) -> tuple[Floats, Floats]:
    """Of half of the deviance at fits (B, k): the gradients, and the Hessians or an empty array."""
    count, k = fits.shape
    gradients, hessians = np.zeros((count, k)), np.zeros((count if with_hessians else 0, k, k))
    own_gradients, own_hessians = np.empty_like(gradients), np.empty_like(hessians)
    for block in _cached_blocks(problem):
        newton.derive(*block, problem.logit, fits, own_gradients, own_hessians)
        gradients += own_gradients
        hessians += own_hessians
    return gradients, hessians


def _expand(
    problem: Problem, refitted: Floats, blended: Floats, chosen: np.ndarray
) -> tuple[Floats, Floats]:
    """Derivatives along the moves from the blend to each candidate; the second, for the chosen."""
    count, n_models, k = refitted.shape
    slopes, curvature = np.zeros(n_models), np.zeros((len(chosen), len(chosen)))
    step = max(_BLOCK // (k * max(k, n_models)), 1)
    for start in range(0, count, step):
        fits = blended[start : start + step]
        gradients, hessians = _derivatives(problem, fits, with_hessians=len(chosen) > 0)
        moves = refitted[start : start + step] - fits[:, None]
        slopes += (moves @ gradients[..., None]).sum(axis=0)[:, 0]
        if len(chosen):
            moves = moves[:, chosen]
            curvature += np.tensordot(moves @ hessians, moves, ([0, 2], [0, 2]))
    return slopes / count / problem.unit, curvature / count / problem.unit
