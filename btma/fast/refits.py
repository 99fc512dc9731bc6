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
from btma.fast.compiling import compiled, helper
from btma.fast.draws import as_counts
from btma.machine import blas_threads_for

_PRODUCTS = 2**24  # memory limit: numbers in one block of row products
_FEW = 2**13  # with fewer row products, adding up those drawn is quicker than a matrix product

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
        self.tiles: Floats | None = None  # (tiles, sums, WIDTH)

    def add(self, rows: slice, drawn: Floats | Picks) -> None:
        basis, n = self.models.design.basis, drawn.shape[1]
        is_small = n == basis.shape[1] and n * self.n_sums <= _FEW
        if is_small and isinstance(drawn, Picks) and len(drawn.rows) <= n * self.count:
            self.tiles = _sum_picks(basis, self.responses, drawn.rows, drawn.totals)
            return
        n_empty = -self.count % WIDTH  # to fill the last tile
        counts = as_counts(drawn, n_empty)
        step = max(_PRODUCTS // self.n_sums, 16)
        for first in range(0, n, step):
            part = counts[:, first : first + step]
            products = _block_products(basis, self.responses, rows.start + first, part.shape[1])
            if self.tiles is None:
                with blas_threads_for(part.size * self.n_sums):
                    self.tiles = _as_tiles(products @ part.T).copy()
            else:
                self.tiles += _as_tiles(products @ part.T)

    def solve(self) -> Iterator[Refits]:
        models, tiles = self.models, self.tiles
        assert tiles is not None
        step = batch_size(models) // WIDTH
        for start in range(0, len(tiles), step):
            batch = tiles[start : start + step]
            count = min(step * WIDTH, self.count - start * WIDTH)
            if models.nested:
                ranks = cholesky.invert(batch, models.largest, self.share)
                yield _Factored(models, ranks[None, :count], batch, self.full_fit)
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
            rank = cholesky.invert(rotated, U.shape[1], self.share)
            fits, own_rss = cholesky.solve(rotated, sizes, zero, U.shape[1])
            np.matmul(U, fits[:, 0, :, :count], out=gaps[:, q])
            rss[:, q], ranks[q] = own_rss[:, 0, :count], rank[:count]
        gaps -= self.full_fit[:, None, :, None]
        return Refits(models, ranks, gaps, rss)


class _Factored(Refits):
    """Nested refits, kept as their Cholesky factors. The criterion needs no stored gaps."""

    def __init__(
        self, models: Models, ranks: Ints, tiles: Floats, origin: Floats, used: Ints | None = None
    ) -> None:
        self.models, self.all_ranks, self.used = models, ranks, used
        self.ranks = ranks if used is None else ranks[:, used]
        self.tiles, self.origin = tiles, origin

    def take(self, used: Ints) -> Refits:
        return _Factored(self.models, self.ranks, self.tiles, self.origin, used)

    def products(self) -> Floats:
        ranks = self.all_ranks[0]
        if self.used is not None:
            ranks = np.zeros_like(ranks)
            ranks[self.used] = self.ranks[0]
        sizes, count = self.models.sizes, self.ranks.shape[1]
        return cholesky.products(self.tiles, ranks, sizes, self.origin, count)

    @cached_property
    def _solved(self) -> Refits:
        models = self.models
        solved = cholesky.solve(self.tiles, models.sizes, self.origin, models.design.k)
        used = slice(self.ranks.shape[1]) if self.used is None else self.used
        return Refits(models, self.ranks, *(each[..., used] for each in solved))

    @property
    def gaps(self) -> Floats:  # type: ignore[override]
        return self._solved.gaps

    @property
    def rss(self) -> Floats:  # type: ignore[override]
        return self._solved.rss


def _as_tiles(sums: Floats) -> Floats:
    return sums.reshape(len(sums), -1, WIDTH).swapaxes(0, 1)


@compiled
def _block_products(basis: Floats, responses: Floats, start: int, n: int) -> Floats:
    return _row_products(basis, responses, start, n)


@helper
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
def _sum_picks(basis: Floats, responses: Floats, picked: np.ndarray, totals: Ints) -> Floats:
    """The tiles, from the row products of the rows that each resample picked."""
    products = _row_products(basis, responses, 0, basis.shape[1])
    n_sums, n = products.shape
    width = (n_sums + 15) // 16 * 16  # loops are quickest over a multiple of 16
    table, sums = np.zeros((n, width)), np.empty((WIDTH, width))
    for i in range(n_sums):
        for row in range(n):
            table[row, i] = products[i, row]
    tiles, end = np.empty(((len(totals) + WIDTH - 1) // WIDTH, n_sums, WIDTH)), 0
    for t in range(len(tiles)):
        sums.fill(0.0)
        for b in range(min(WIDTH, len(totals) - t * WIDTH)):
            start, end = end, end + totals[t * WIDTH + b]
            own = picked[start:end]
            for at in range(len(own) % 8):
                p = own[at]
                for i in range(width):
                    sums[b, i] += table[p, i]
            for at in range(len(own) % 8, len(own), 8):  # eight at a time spare most of the writing
                p, q, r, s = own[at], own[at + 1], own[at + 2], own[at + 3]
                u, v, w, x = own[at + 4], own[at + 5], own[at + 6], own[at + 7]
                for i in range(width):
                    first = table[p, i] + table[q, i] + table[r, i] + table[s, i]
                    sums[b, i] += first + table[u, i] + table[v, i] + table[w, i] + table[x, i]
        for i in range(n_sums):
            for b in range(WIDTH):
                tiles[t, i, b] = sums[b, i]
    return tiles
