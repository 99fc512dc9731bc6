"""The twin of `core.refits.Refitter`. One matrix product gives every resample's sums."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from btma.core import stream
from btma.core.candidates import Models
from btma.core.draws import Picks
from btma.core.refits import Refits, batch_size, without_shared_fit
from btma.core.types import Floats, Ints
from btma.fast import cholesky, wide
from btma.fast.cholesky import WIDTH
from btma.fast.compiling import compiled
from btma.fast.draws import as_counts
from btma.machine import blas_threads_for

_PRODUCTS = 2**24  # memory limit: numbers in one block of row products

# glibc hands freed megabytes back to the system, and faulting them in again takes as long as a
# small fit does. Freeing one larger block, never touched, makes it keep them.
np.empty(3 * 2**20)


def Refitter(models: Models, count: int, share: float) -> "SideBySide | wide.OneAtATime":
    """The refitter that suits the number of columns."""
    if models.nested and models.design.k >= wide.LEAST_COLUMNS:
        return wide.OneAtATime(models, share)
    return SideBySide(models, count, share)


class SideBySide:
    """Refits a tile of resamples at once, with the loops of `cholesky`."""

    def __init__(self, models: Models, count: int, share: float) -> None:
        self.models, self.count, self.share = models, count, share
        self.responses, self.full_fit = without_shared_fit(models)
        self.n_sums = stream.n_sums(models.design.k, len(self.responses))
        self.sums: Floats | None = None  # (n_sums, count)

    def add(self, rows: slice, drawn: Floats | Picks) -> None:
        counts, step = as_counts(drawn), max(_PRODUCTS // self.n_sums, 16)
        for first in range(0, counts.shape[1], step):
            part = counts[:, first : first + step]
            start, n = rows.start + first, part.shape[1]
            products = _row_products(self.models.design.basis, self.responses, start, n)
            if self.sums is None:
                with blas_threads_for(part.size * self.n_sums):
                    self.sums = products @ part.T
            else:
                self.sums += products @ part.T

    def solve(self) -> Iterator[Refits]:
        assert self.sums is not None
        models, tiles = self.models, _tile(self.sums)
        step = batch_size(models) // WIDTH
        for start in range(0, len(tiles), step):
            batch, count = (
                tiles[start : start + step],
                min(step * WIDTH, self.count - start * WIDTH),
            )
            if models.nested:
                inverses, ranks = cholesky.invert(batch, models.largest, self.share)
                yield _Factored(models, ranks[None, :count], batch, inverses, self.full_fit)
            else:
                yield self._one_by_one(batch, count)

    def _one_by_one(self, tiles: Floats, count: int) -> Refits:
        """Each candidate is a nested set of one, in its own coordinates."""
        models, zero = self.models, np.zeros_like(self.full_fit)
        ranks = np.empty((len(models), count), dtype=np.int64)
        gaps = np.empty((len(zero), len(models), models.design.k, count))
        rss = np.empty((len(zero), len(models), count))
        for q, (U, sizes) in enumerate(models.chains):
            rotated = cholesky.rotate(tiles, np.ascontiguousarray(U))
            inverses, rank = cholesky.invert(rotated, U.shape[1], self.share)
            fits, own_rss = cholesky.solve(rotated, inverses, sizes, zero, U.shape[1])
            np.matmul(U, fits[:, 0, :, :count], out=gaps[:, q])
            rss[:, q], ranks[q] = own_rss[:, 0, :count], rank[:count]
        gaps -= self.full_fit[:, None, :, None]
        return Refits(models, ranks, gaps, rss)


class _Factored(Refits):
    """Nested refits, kept as their Cholesky factors. The criterion needs no stored gaps."""

    def __init__(
        self,
        models: Models,
        ranks: Ints,
        tiles: Floats,
        inverses: Floats,
        origin: Floats,
        used: Ints | None = None,
    ) -> None:
        self.models, self.all_ranks, self.used = models, ranks, used
        self.ranks = ranks if used is None else ranks[:, used]
        self.tiles, self.inverses, self.origin = tiles, inverses, origin

    def take(self, used: Ints) -> Refits:
        return _Factored(self.models, self.ranks, self.tiles, self.inverses, self.origin, used)

    def products(self) -> Floats:
        ranks = self.all_ranks[0]
        if self.used is not None:
            ranks = np.zeros_like(ranks)
            ranks[self.used] = self.ranks[0]
        sizes, count = self.models.sizes, self.ranks.shape[1]
        return cholesky.products(self.tiles, self.inverses, ranks, sizes, self.origin, count)

    @cached_property
    def _solved(self) -> Refits:
        models = self.models
        solved = cholesky.solve(
            self.tiles, self.inverses, models.sizes, self.origin, models.design.k
        )
        used = slice(self.ranks.shape[1]) if self.used is None else self.used
        return Refits(models, self.ranks, *(each[..., used] for each in solved))

    @property
    def gaps(self) -> Floats:  # type: ignore[override]
        return self._solved.gaps

    @property
    def rss(self) -> Floats:  # type: ignore[override]
        return self._solved.rss


@compiled
def _row_products(basis: Floats, responses: Floats, start: int, n: int) -> Floats:
    """What each of n rows from `start` adds to each of a resample's sums, (sums, n)."""
    k, at = len(basis), 0
    products = np.empty((k * (k + 1) // 2 + len(responses) * (k + 1), n))
    for i in range(k + len(responses)):
        one = (basis[i] if i < k else responses[i - k])[start : start + n]
        for j in range(min(i, k) + 1):
            other = basis[j, start : start + n] if j < k else one
            for row in range(n):
                products[at, row] = one[row] * other[row]
            at += 1
    return products


@compiled
def _tile(sums: Floats) -> Floats:
    """Deal the columns of (sums, count) into tiles. The last is filled up with zeros."""
    count = sums.shape[1]
    tiles = np.empty(((count + WIDTH - 1) // WIDTH, len(sums), WIDTH))
    for t in range(len(tiles)):
        for i in range(len(sums)):
            source = sums[i, t * WIDTH : (t + 1) * WIDTH]
            for b in range(len(source)):
                tiles[t, i, b] = source[b]
            for b in range(len(source), WIDTH):
                tiles[t, i, b] = 0.0
    return tiles
