"""Refit nested candidates of many columns: one resample at a time, by BLAS and LAPACK.

The loops in `cholesky` work on many resamples side by side, which no longer fit the cache here.
"""

import functools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.linalg import lapack

from btma.core.candidates import Models
from btma.core.draws import Picks
from btma.core.least_squares import row_blocks
from btma.core.refits import SINGULAR, Refits, without_shared_fit
from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled
from btma.fast.draws import as_counts, weighted_rows
from btma.machine import one_blas_thread

LEAST_COLUMNS = 100
_MOST_THREADS = 4  # SciPy's LAPACK holds the interpreter's lock, so more would only wait
_FITS = 2**19  # memory limit: numbers in one batch of fits


class OneAtATime:
    """Keeps the counts, and forms each resample's sums only when it solves that resample."""

    def __init__(self, models: Models, share: float) -> None:
        self.models, self.share = models, share
        responses, self.full_fit = without_shared_fit(models)
        table = np.vstack([models.design.basis[: models.largest], responses])
        self.table = np.ascontiguousarray(table.T)
        self.blocks: dict[int, np.ndarray] = {}  # by their first row, as they may come in any order

    def add(self, rows: slice, drawn: Floats | Picks) -> None:
        counts = as_counts(drawn)
        self.blocks[rows.start] = counts.astype(np.min_scalar_type(int(counts.max())))

    def solve(self) -> Iterator[Refits]:
        counts = np.hstack([self.blocks[start] for start in sorted(self.blocks)])
        step = max(_FITS // (len(self.models) * self.full_fit.size), 1)
        batches = [counts[start : start + step] for start in range(0, len(counts), step)]
        # BLAS would share each small call among its threads, which gains less than this does.
        with one_blas_thread() as threads, ThreadPoolExecutor(min(threads, _MOST_THREADS)) as pool:
            yield from pool.map(self._solve_batch, batches)

    def _solve_batch(self, counts: np.ndarray) -> Refits:
        sizes, width, origin = self.models.sizes, self.models.largest, self.full_fit
        gaps = np.empty((len(origin), len(sizes), len(counts), origin.shape[1]))
        rss, ranks = np.empty(gaps.shape[:3]), np.empty((1, len(counts)), dtype=np.int64)
        for b, own in enumerate(counts):
            sums = _sums(self.table, own.astype(float))
            inverse = _inverse_factor(sums[:width, :width])
            ranks[0, b] = _solve(sums[width:], inverse, sizes, origin, self.share, b, gaps, rss)
        return Refits(self.models, ranks, gaps.mT, rss)


def _sums(table: Floats, counts: Floats) -> Floats:
    """One resample's sums of products, from its distinct rows alone."""
    drawn = np.flatnonzero(counts)
    blocks = row_blocks(len(drawn), table.shape[1])
    weighted = (_weighted_rows(table, counts, drawn[each]) for each in blocks)
    return functools.reduce(np.add, (rows.T @ rows for rows in weighted))


@compiled
def _weighted_rows(table: Floats, counts: Floats, rows: Ints) -> Floats:
    return weighted_rows(table, counts, rows)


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
