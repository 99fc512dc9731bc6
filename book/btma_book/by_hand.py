"""The library's own random draws, so that a chapter's NumPy can be held to it exactly."""

import numpy as np

from btma.choices import Covariance
from btma.core import algorithm_2, draws
from btma.core.algorithm_1 import Resampler
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.refits import Refitter
from btma.core.types import Floats, Ints, Seed, generator
from btma.extensions import intervals
from btma.extensions.families import FAMILIES
from btma.extensions.glm.average import draw_groups
from btma.extensions.glm.newton import Response
from btma.extensions.glm.problem import Problem
from btma.extensions.oob import average, walks


def library_resamples(
    X: Floats, m: int, n_resamples: int, seed: Seed, replace: bool = True
) -> Ints:
    """The rows, (n_resamples, m), of the resamples that `fit_arrays` uses with this seed.

    The largest candidate must hold every column of X. Singular resamples are left out.
    """
    n, models, recorder = len(X), Models.leading(X, np.zeros(len(X))), _Recorder()
    Resampler(models, generator(seed), n_resamples, rows=recorder).criterion(m, replace)
    kept = []
    for counts in recorder.groups:
        refitter = Refitter(models, len(counts), m / n)
        refitter.add(slice(0, n), counts)
        singular = np.concatenate([refits.singular for refits in refitter.solve()])
        kept += [np.repeat(np.arange(n), each) for each in counts[~singular].astype(int)]
    return np.array(kept[:n_resamples])


def library_counts(n: int, m: int, n_resamples: int, seed: Seed) -> Floats:
    """How often each of n rows is in each resample of a logit or Poisson fit with this seed."""
    return np.vstack(list(draw_groups(generator(seed), n, m, n_resamples)))


def library_block_starts(n: int, n_blocks: int, n_resamples: int, seed: Seed) -> Ints:
    """The first row of each block, (n_resamples, n_blocks), in a small fit with `serial`.

    It holds for up to 2,048 rows and 512 resamples, if none is singular.
    """
    ((_, picks),) = draws.draw_counts(generator(seed), n, n_blocks, True, n_resamples, n)
    assert isinstance(picks, draws.Picks)
    return picks.rows.astype(np.int64).reshape(n_resamples, n_blocks)


def library_ridge(X: Floats, y: Floats, family: str) -> float:
    """The strength that the library gives its slight ridge, if X holds every column."""
    response = Response(FAMILIES[family], y, np.ones(len(y)), np.zeros(len(y)))
    return Problem(Design.decompose(X, y, range(X.shape[1])), response).strength


def library_scores(
    X: Floats, y: Floats, n_draws: int, seed: Seed, covariance: Covariance = "hc0"
) -> Floats:
    """The draws of Z ~ N(0, Ξ̂), (n_draws, k), that `conf_int` uses with this seed."""
    design = Design.decompose(X, y, range(X.shape[1]))
    (Xi,) = intervals.score_covariance(design, covariance)
    Z = algorithm_2.draw_scores(Xi, n_draws, generator(seed))
    return Z @ design.triangle / np.sqrt(len(X))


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


class _Recorder(draws.Rows):
    """The library never forms a resample, so this notes the counts that pass through it."""

    def __init__(self) -> None:
        self.groups: list[Floats] = []

    def draw(
        self, rng: np.random.Generator, n: int, m: int, replace: bool, count: int, block: int
    ) -> draws.Blocks:
        blocks = list(super().draw(rng, n, m, replace, count, block))
        self.groups.append(np.hstack([np.asarray(counts) for _, counts in blocks]))
        return iter(blocks)
