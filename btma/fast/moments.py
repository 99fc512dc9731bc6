"""Reduce each resample to the sums that least squares needs: Q*'Q*, then Q*'y* and y*'y* of each y.

They are laid out in tiles, and Q*'Q* is packed, as `cholesky` describes.
"""

import numpy as np

from btma.core.draws import Blocks, Picks, narrowed
from btma.core.types import Floats, Ints
from btma.fast.compiling import compiled
from btma.fast.lanes import WIDTH, load, repeat, store
from btma.machine import blas_threads_for

_PRODUCTS = 2**24  # memory limit: numbers in one block of row products
_FEW = 128  # with more moments, a matrix product always wins


def size(k: int, n_responses: int) -> int:
    return k * (k + 1) // 2 + n_responses * (k + 1)


def add_up(basis: Floats, responses: Floats, blocks: Blocks) -> tuple[Floats, int]:
    """The tiles, and how many resamples they hold. The last tile is filled up with zeros."""
    width, tiles, dense = size(len(basis), len(responses)), np.empty(0), None
    for rows, counts in narrowed(blocks, max(_PRODUCTS // width, 16)):
        count, n = counts.shape
        products = _row_products(basis, responses, rows.start, n, width)
        if isinstance(counts, Picks) and _picks_are_quicker(len(counts.rows) / count / n, width):
            more = _sum_picks(products, counts.rows, counts.totals)
            tiles = tiles + more if len(tiles) else more
        elif dense is None:
            with blas_threads_for(count * n * width):
                dense = products @ np.asarray(counts).T
        else:
            dense += products @ np.asarray(counts).T
    if dense is not None:
        tiles = tiles + _tile(dense) if len(tiles) else _tile(dense)
    return tiles, count


def _picks_are_quicker(share: float, width: int) -> bool:
    """From the processor's cycles for each row, of which a resample picks that share."""
    return width <= _FEW and 4 * share * -(-width // WIDTH) < width / 7 + 3 + 2.5 * share


@compiled
def _row_products(basis: Floats, responses: Floats, start: int, n: int, width: int) -> Floats:
    """What each of n rows adds to each moment, (width, n)."""
    k, products, at = len(basis), np.empty((width, n)), 0
    for i in range(k + len(responses)):
        one = (basis[i] if i < k else responses[i - k])[start : start + n]
        for j in range(min(i, k) + 1):
            other = basis[j, start : start + n] if j < k else one
            for row in range(n):
                products[at, row] = one[row] * other[row]
            at += 1
    return products


@compiled
def _sum_picks(products: Floats, picks: np.ndarray, totals: Ints) -> Floats:
    """Add up the products of the rows picked, WIDTH moments at a time."""
    width, n = products.shape
    tiles = np.empty((-(-len(totals) // WIDTH), width, WIDTH))
    table, sums = np.zeros((n, WIDTH)), np.zeros((WIDTH, WIDTH))
    for first in range(0, width, WIDTH):
        taken, end = min(WIDTH, width - first), 0
        for i in range(taken):
            for row in range(n):
                table[row, i] = products[first + i, row]
        for t in range(len(tiles)):
            for b in range(WIDTH):
                start, resample = end, t * WIDTH + b
                end += totals[resample] if resample < len(totals) else 0
                even, odd = repeat(0.0), repeat(0.0)  # two sums, so that neither waits on the other
                for at in range(start, end - 1, 2):
                    even += load(table, picks[np.uint64(at)])
                    odd += load(table, picks[np.uint64(at + 1)])
                if (end - start) % 2:
                    even += load(table, picks[end - 1])
                store(sums, b, even + odd)
            for i in range(taken):
                for b in range(WIDTH):
                    tiles[t, np.uint64(first + i), b] = sums[b, i]
    return tiles


@compiled
def _tile(dense: Floats) -> Floats:
    """Deal the columns of (moments, count) into tiles."""
    whole, rest = divmod(dense.shape[1], WIDTH)
    tiles = np.empty((whole + (rest > 0), len(dense), WIDTH))
    for i in range(len(dense)):
        row = dense[i, : whole * WIDTH].reshape(whole, WIDTH)
        for t in range(whole):
            store(tiles[t], i, load(row, t))
        for b in range(WIDTH if rest else 0):
            tiles[whole, i, b] = dense[i, whole * WIDTH + b] if b < rest else 0.0
    return tiles
