"""Refit nested candidates of many columns: one resample at a time, by BLAS and LAPACK.

The loops in `cholesky` work on many resamples side by side, which no longer fit the cache here.
"""

import functools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.linalg import lapack

from btma.core.draws import Blocks
from btma.core.least_squares import Models, row_blocks
from btma.core.types import Floats, Ints
from btma.fast.cholesky import SINGULAR
from btma.fast.compiling import compiled
from btma.fast.kernels import weighted_rows
from btma.machine import one_blas_thread

LEAST_COLUMNS = 100
_MOST_THREADS = 4  # SciPy's LAPACK holds the interpreter's lock, so more would only wait
_FITS = 2**19  # numbers in one batch of fits


def refit(
    models: Models, responses: Floats, blocks: Blocks, origin: Floats, share: float
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """The ranks (1, B), gaps (R, M, k, B) and RSS (R, M, B) of each batch."""
    tallied = (np.asarray(each) for _, each in blocks)
    counts = np.hstack([each.astype(np.min_scalar_type(int(each.max()))) for each in tallied])
    (n_responses, k), sizes = origin.shape, models.sizes
    width = models.largest
    table = np.empty((models.design.n, width + n_responses))
    table[:, :width], table[:, width:] = models.design.basis[:width].T, responses.T

    def solve(part: np.ndarray) -> tuple[Ints, Floats, Floats]:
        gaps = np.empty((n_responses, len(sizes), len(part), k))
        rss, ranks = np.empty(gaps.shape[:3]), np.empty((1, len(part)), dtype=np.int64)
        for b, drawn in enumerate(part):
            moments = _moments(table, drawn)
            inverse = _inverse_factor(moments[:width, :width])
            ranks[0, b] = _solve(moments[width:], inverse, sizes, origin, share, b, gaps, rss)
        return ranks, gaps.mT, rss

    step = max(_FITS // (n_responses * len(sizes) * k), 1)
    parts = [counts[start : start + step] for start in range(0, len(counts), step)]
    # BLAS would share each small call among its threads, which gains less than this does.
    with one_blas_thread() as threads, ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
        yield from pool.map(solve, parts)


def _moments(table: Floats, counts: np.ndarray) -> Floats:
    """The resample's cross-products, from its distinct rows alone."""
    drawn = np.flatnonzero(counts)
    blocks = (
        weighted_rows(table, counts, drawn[each]) for each in row_blocks(len(drawn), len(table.T))
    )
    return functools.reduce(np.add, (rows.T @ rows for rows in blocks))


def _inverse_factor(gram: Floats) -> Floats:
    """L⁻¹, where LL' is the largest leading block that is positive definite."""
    failed = len(gram) + 1
    while failed > 1:
        upper, failed = lapack.dpotrf(gram[: failed - 1, : failed - 1].T, clean=False)
    return np.empty((0, 0)) if failed else lapack.dtrtri(upper, overwrite_c=True)[0].T


@compiled
def _solve(
    cross: Floats,
    inverse: Floats,
    sizes: Ints,
    origin: Floats,
    share: float,
    b: int,
    gaps: Floats,
    rss: Floats,
) -> int:
    """Fill resample b of gaps and rss, and give the rank, all as `cholesky` would."""
    rank, trace = 0, 0.0
    for j in range(len(inverse)):
        for p in range(j + 1):
            trace += inverse[j, p] ** 2
        rank += trace * share < SINGULAR
    for r in range(len(origin)):
        fit, left = -origin[r], cross[r, sizes[-1] + r]
        for q in range(len(sizes)):
            for j in range(sizes[q - 1] if q else 0, min(sizes[q], rank)):
                z = 0.0
                for p in range(j + 1):
                    z += inverse[j, p] * cross[r, p]
                for p in range(j + 1):
                    fit[p] += z * inverse[j, p]
                left -= z * z
            for p in range(len(fit)):
                gaps[r, q, b, p] = fit[p]
            rss[r, q, b] = left
    return rank
