"""Draw resamples: how often each holds each row."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from btma.errors import OptionError
from btma.stats import kernels
from btma.stats.clusters import Clusters
from btma.stats.types import Floats, Ints

_PRODUCTS = 2**20  # numbers in one block of row products
_MOST_ROWS = 2048  # in one block; a row's number within it must fit 16 bits

# glibc hands freed megabytes back to the system, and faulting them in again takes as long as a
# small fit does. Freeing one larger block, never touched, makes it keep them.
np.empty(3 * 2**20)


@dataclass(frozen=True)
class Picks:
    """The rows drawn from a block. As an array it is their counts, which are often not needed."""

    rows: np.ndarray  # the first totals[0] are resample 0's, and so on
    totals: Ints
    shape: tuple[int, int]  # resamples, and rows in the block

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        kernels.tally(self.rows, self.totals, counts := np.zeros(self.shape))
        return counts


Blocks = Iterable[tuple[slice, Floats | Picks]]  # some rows, and their counts in each resample


def block_rows(size: int) -> int:
    """The rows in one block, where each has `size` moments."""
    # With many columns, thin blocks would spend their time adding to the moments.
    return min(max(_PRODUCTS // size, min(16 * _PRODUCTS // size, 256), 16), _MOST_ROWS)


def check_size(m: int) -> None:
    if m > 10**12:
        raise OptionError(f"m={m} is more rows than can be drawn. Use at most 10¹².")


def draw_counts(
    rng: np.random.Generator, n: int, m: int, replace: bool, count: int, block: int
) -> Blocks:
    """How often each row is in each of `count` resamples, one block of rows at a time.

    Each block takes its binomial or hypergeometric share of the draws that are left, so the counts
    are exactly those of m draws from all n rows, and memory does not grow with n.
    """
    left, undrawn = np.empty(count, dtype=np.int64), m * count
    left.fill(m)
    for start in range(0, n, block):
        rows, totals, size = min(block, n - start), left, undrawn
        if later := n - start - rows:
            if replace:
                totals = rng.binomial(left, rows / (rows + later))
            else:
                totals = rng.hypergeometric(rows, later, left)
            size = int(totals.sum())
            left, undrawn = left - totals, undrawn - size
        counts: Floats | Picks
        if m > 20 * n:  # one binomial a row is then quicker than m single draws
            counts = rng.multinomial(totals, np.full(rows, 1 / rows)).astype(float)
        elif replace:
            counts = Picks(rng.integers(rows, size=size, dtype=np.uint16), totals, (count, rows))
        else:
            kernels.deal(rng.random(size), totals, rows, picks := np.empty(size, np.uint16))
            counts = Picks(picks, totals, (count, rows))
        yield slice(start, start + rows), counts


def row_counts(
    rng: np.random.Generator, n: int, m: int, count: int, clusters: Clusters | None
) -> Floats:
    """The counts of all rows at once, (count, n), for m draws of a row or of a whole cluster."""
    blocks = draw_counts(rng, clusters.count if clusters else n, m, True, count, _MOST_ROWS)
    counts = np.hstack([each for _, each in blocks])
    return counts.take(clusters.codes, axis=1) if clusters else counts


def count_batches(
    rng: np.random.Generator, n: int, m: int, total: int, clusters: Clusters | None
) -> Iterator[Floats]:
    """`row_counts` for `total` resamples, a bounded number at a time."""
    step = max(2 * _PRODUCTS // n, 1)
    for start in range(0, total, step):
        yield row_counts(rng, n, m, min(step, total - start), clusters)


def count_blocks(
    rng: np.random.Generator,
    n: int,
    m: int,
    replace: bool,
    count: int,
    block: int,
    clusters: Clusters | None,
) -> Blocks:
    """As `draw_counts`, where m may count clusters."""
    if not clusters:
        return draw_counts(rng, n, m, replace, count, block)
    drawn = row_counts(rng, clusters.count, m, count, None)
    cuts = (slice(start, start + block) for start in range(0, n, block))
    return ((rows, drawn[:, clusters.codes[rows]]) for rows in cuts)
