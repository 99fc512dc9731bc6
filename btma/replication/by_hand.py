"""The library's own random draws, so that a chapter's NumPy can be held to it exactly."""

from dataclasses import dataclass, field

import numpy as np

from btma.choices import Covariance
from btma.core import algorithm_2 as limit
from btma.core import draws
from btma.core.algorithm_1 import Resampler
from btma.core.least_squares import Design, Models
from btma.core.refits import refit
from btma.core.simplex import minimise
from btma.core.types import Floats, Ints, Seed, generator
from btma.extensions import intervals
from btma.extensions.glm.problem import Problem, Response
from btma.extensions.oob import average, walks

__all__ = [
    "library_counts",
    "library_resamples",
    "library_ridge",
    "library_scores",
    "library_walks",
    "minimise",
]


def library_resamples(
    X: Floats, m: int, n_resamples: int, seed: Seed, replace: bool = True
) -> Ints:
    """The rows, (n_resamples, m), of the resamples that `fit_arrays` uses with this seed.

    The largest candidate must hold every column of X. Singular resamples are left out.
    """
    recorder = _Recorder(Models.leading(X, np.zeros(len(X))), generator(seed), n_resamples)
    recorder.criterion(m, replace)
    return np.array([np.repeat(np.arange(len(X)), each) for each in recorder.kept[:n_resamples]])


def library_counts(n: int, m: int, n_resamples: int, seed: Seed) -> Floats:
    """How often each of n rows is in each resample of a logit or Poisson fit with this seed."""
    return np.vstack(list(draws.count_batches(generator(seed), n, m, n_resamples, None)))


def library_ridge(X: Floats, y: Floats, family: str) -> float:
    """The strength that the library gives its slight ridge, if X holds every column."""
    response = Response(family, y, np.ones(len(y)), np.zeros(len(y)))
    return Problem(Design.decompose(X, y, range(X.shape[1])), response).strength


def library_scores(
    X: Floats, y: Floats, n_draws: int, seed: Seed, covariance: Covariance = "hc0"
) -> Floats:
    """The draws of Z ~ N(0, Ξ̂), (n_draws, k), that `conf_int` uses with this seed."""
    design = Design.decompose(X, y, range(X.shape[1]))
    (spread,) = intervals.score_covariance(design, covariance)
    return limit.draw_scores(spread, n_draws, generator(seed)) @ design.triangle / np.sqrt(len(X))


def library_walks(n: int, p: int, n_resamples: int, seed: Seed) -> list[list[tuple[Ints, Floats]]]:
    """For each style, the rows and uniform numbers of the walks that `method="oob"` takes.

    The design is an intercept and p terms of one column.
    """
    rng, found = generator(seed), []
    for style, count in zip(walks.STYLES, average.thirds(n_resamples), strict=True):
        m = round(style.size * n)
        steps, _ = walks.limits(n, m, 1, [1] * p, None)
        found.append(list(walks.draws(rng, n, m, steps, count)))
    return found


@dataclass
class _Recorder(Resampler):
    """The library never forms a resample, so this notes the counts that pass through it."""

    kept: list[Ints] = field(default_factory=list)

    def draw(self, m: int, replace: bool, count: int, block: int) -> draws.Blocks:
        design, blocks = self.models.design, list(super().draw(m, replace, count, block))
        batches = refit(self.models, design.responses, blocks, design.fit, m / design.n)
        singular = np.concatenate([each.bad for each in batches])
        self.kept.extend(np.hstack([each for _, each in blocks]).astype(np.int64)[~singular])
        return blocks
