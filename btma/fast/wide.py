"""Refit nested candidates of many columns: one resample at a time, by BLAS and LAPACK.

The loops in `cholesky` work on many resamples side by side, which no longer fit the cache here.
"""

import functools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.linalg import lapack

from btma.core.candidates import Models
from btma.core.least_squares import row_blocks
from btma.core.refits import SINGULAR, Refits, typical_share, without_shared_fit
from btma.core.types import Counts, Floats, Ints
from btma.fast.compiling import compiled
from btma.machine import one_blas_thread

LEAST_COLUMNS = 100
_MOST_THREADS = 4  # SciPy's LAPACK holds the interpreter's lock, so more would only wait
_FITS = 2**19  # memory limit: numbers in one part's fits


def suits(models: Models) -> bool:
    """Whether these candidates are for this module."""
    return models.nested and models.design.k >= LEAST_COLUMNS


def refit(models: Models, counts: Counts) -> Iterator[Refits]:
    """As `core.refits.refit`."""
    responses, origin = without_shared_fit(models)
    sizes, width, share = models.sizes, models.largest, typical_share(counts)
    table = np.ascontiguousarray(np.vstack([models.design.basis[:width], responses]).T)

    def of_part(part: Counts) -> Refits:
        gaps = np.empty((len(origin), len(sizes), len(part), origin.shape[1]))
        rss, ranks = np.empty(gaps.shape[:3]), np.empty((len(sizes), len(part)), dtype=np.int64)
        for b, own in enumerate(part):
            sums = _sums(table, own.astype(float))
            inverse = _inverse_factor(sums[:width, :width])
            ranks[:, b] = _solve(sums[width:], inverse, sizes, origin, share, b, gaps, rss)
        return Refits.of(models, gaps.mT.copy(), rss, ranks)

    step = max(_FITS // models.fits.size, 1)
    parts = [counts[start : start + step] for start in range(0, len(counts), step)]
    # BLAS would share each small call among its threads, which gains less than this does.
    with one_blas_thread() as threads, ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
        yield from pool.map(of_part, parts)


def _sums(table: Floats, counts: Floats) -> Floats:
    """One resample's sums of products, from its distinct rows alone."""
    drawn = np.flatnonzero(counts)
    blocks = row_blocks(len(drawn), table.shape[1])
    weighted = (weighted_rows(table, counts, drawn[each]) for each in blocks)
    return functools.reduce(np.add, (rows.T @ rows for rows in weighted))


@compiled
def weighted_rows(table: Floats, counts: Floats, rows: Ints) -> Floats:
    """Each of these distinct rows of the table once, times the root of its count."""
    weighted = np.empty((len(rows), table.shape[1]))
    for i in range(len(rows)):
        row, root = table[rows[i]], np.sqrt(counts[rows[i]])
        for j in range(len(row)):
            weighted[i, j] = root * row[j]
    return weighted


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
