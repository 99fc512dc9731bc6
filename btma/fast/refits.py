"""The twins of `algorithm_1.error_products` and `refits.refit`, in `core`."""

import functools
import operator
from collections.abc import Iterator

import numpy as np

from btma.core.candidates import Models
from btma.core.refits import Refits, typical_share, without_shared_fit
from btma.core.types import Counts, Flags, Floats
from btma.fast import cholesky, wide
from btma.fast.cholesky import WIDTH
from btma.fast.compiling import compiled

_PRODUCTS = 2**20  # memory limit: numbers in one block of rows
_FEW = 2**15  # with fewer row products, adding up those drawn is quicker than a matrix product
_FITS = 2**17  # memory limit: numbers in one part's refits, to stay in the processor's cache


def error_products(models: Models, counts: Counts, keep_singular: bool) -> tuple[Floats, Flags]:
    """For nested candidates of few columns, it never stores the refits."""
    if models.nested and not wide.suits(models):
        responses, origin = without_shared_fit(models)
        tiles = _tiles(models.design.basis, responses, counts)
        ranks = cholesky.invert(tiles, models.largest, typical_share(counts))[: len(counts)]
        is_singular = ranks < models.largest
        is_used = ~is_singular | keep_singular
        total = cholesky.products(tiles, ranks * is_used, models.sizes, origin, is_used.sum())
        return total, is_singular
    total, singular = np.zeros((len(models.design.responses), len(models), len(models))), []
    for refits in refit(models, counts):
        total += (refits if keep_singular else refits.regular()).products()
        singular.append(refits.is_singular)
    return total, np.concatenate(singular)


def refit(models: Models, counts: Counts) -> Iterator[Refits]:
    if wide.suits(models):
        yield from wide.refit(models, counts)
        return
    responses, origin = without_shared_fit(models)
    tiles, share = _tiles(models.design.basis, responses, counts), typical_share(counts)
    step = max(max(_FITS, len(models) ** 2) // (WIDTH * models.fits.size), 1)  # C is dear to add to
    for start in range(0, len(tiles), step):
        some, count = tiles[start : start + step], min(step * WIDTH, len(counts) - start * WIDTH)
        if models.nested:
            ranks = np.tile(cholesky.invert(some, models.largest, share), (len(models), 1))
            gaps, rss = cholesky.solve(some, models.sizes, origin)
        else:
            gaps, rss, ranks = cholesky.apart(some, models.rotations, models.sizes, share, origin)
        yield Refits.of(models, gaps[..., :count], rss[..., :count], ranks[:, :count])


def _tiles(basis: Floats, responses: Floats, counts: Counts) -> Floats:
    """Each resample's sums, as `cholesky` takes them: the rows' products, times the counts."""
    (k, n), n_tiles = basis.shape, -(-len(counts) // WIDTH)
    n_sums = k * (k + 1) // 2 + len(responses) * (k + 1)
    if n * n_sums <= _FEW and typical_share(counts) <= 1:
        _fill_products(basis, responses, 0, products := np.empty((n_sums, n)))
        return _sum_drawn(products, counts)
    step = max(_PRODUCTS // (n_sums + n_tiles * WIDTH), 64)
    room = np.empty((n_sums + n_tiles * WIDTH) * step)  # which every block of rows reuses

    def of_block(start: int) -> Floats:
        size = min(step, n - start)
        block = room[: len(room) // step * size].reshape(-1, size)
        products, times = block[:n_sums], block[n_sums:]
        _fill_products(basis, responses, start, products)
        times[: len(counts)], times[len(counts) :] = counts[:, start : start + size], 0.0
        return products @ times.T

    sums = functools.reduce(operator.iadd, map(of_block, range(0, n, step)))
    return sums.reshape(n_sums, n_tiles, WIDTH).swapaxes(0, 1).copy()


@compiled
def _fill_products(basis: Floats, responses: Floats, start: int, products: Floats) -> None:
    """What each row from `start` on adds to each of a resample's sums, (sums, rows)."""
    k, at, stop = len(basis), 0, start + products.shape[1]
    for i in range(k + len(responses)):
        one = (basis[i] if i < k else responses[i - k])[start:stop]
        for j in range(min(i, k) + 1):
            other = basis[j, start:stop] if j < k else one
            for row in range(stop - start):
                products[at, row] = one[row] * other[row]
            at += 1


@compiled
def _sum_drawn(products: Floats, counts: Counts) -> Floats:
    """The tiles, from the `products` of only the rows that each resample holds."""
    n_sums, n = products.shape
    width = (n_sums + 15) // 16 * 16  # loops are quickest over a multiple of 16
    table, sums = np.zeros((n, width)), np.empty((WIDTH, width))
    for row in range(n):
        for i in range(n_sums):
            table[row, i] = products[i, row]
    tiles = np.empty(((len(counts) + WIDTH - 1) // WIDTH, n_sums, WIDTH))
    rows, times = np.zeros(n + 4, np.uint64), np.zeros(n + 4)
    for t in range(len(tiles)):
        sums.fill(0.0)
        for b in range(min(WIDTH, len(counts) - t * WIDTH)):
            own, held = counts[t * WIDTH + b], np.uint64(0)
            for row in range(n):
                rows[held], times[held] = row, own[row]
                held += np.uint64(own[row] > 0)
            for i in range(4):
                times[np.int64(held) + i] = 0.0
            for at in range(0, np.int64(held), 4):  # four at a time spare most of the writing
                p, q, r, s = rows[at], rows[at + 1], rows[at + 2], rows[at + 3]
                u, v, w, x = times[at], times[at + 1], times[at + 2], times[at + 3]
                for i in range(width):
                    first = u * table[p, i] + v * table[q, i]
                    sums[b, i] += first + w * table[r, i] + x * table[s, i]
        for i in range(n_sums):
            for b in range(WIDTH):
                tiles[t, i, b] = sums[b, i]
    return tiles
