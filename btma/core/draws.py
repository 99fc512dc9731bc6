"""Draw resamples: how often each holds each row."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from btma.core import stream
from btma.core.types import Floats, Ints
from btma.errors import OptionError
from btma.extensions.clusters import Clusters
from btma.fast import kernels

_COUNTS = 2**21  # memory limit: numbers in one batch of `count_batches`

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


def count_batches(
    rng: np.random.Generator, n: int, m: int, total: int, clusters: Clusters | None
) -> Iterator[Floats]:
    """The counts of all n rows in `total` resamples, as arrays of shape (some resamples, n)."""
    group, at_once = stream.family_group(n), max(_COUNTS // n, 1)
    for start in range(0, total, group):
        count = min(group, total - start)
        draw = partial(count_blocks, rng, n, m, True, count, stream.MOST_ROWS, clusters)
        for blocks in in_batches(rng, draw, count, at_once):
            yield _side_by_side(blocks)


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
    drawn = _side_by_side(draw_counts(rng, clusters.count, m, True, count, stream.MOST_ROWS))
    cuts = (slice(start, start + block) for start in range(0, n, block))
    return ((rows, drawn[:, clusters.codes[rows]]) for rows in cuts)


def in_batches(
    rng: np.random.Generator, draw: Callable[[], Blocks], count: int, at_once: int
) -> Iterator[Blocks]:
    """The `count` resamples that `draw` takes from rng, at most `at_once` of them at a time.

    A group's random numbers are interleaved. So each batch draws the whole group again, from the
    same state, and keeps its own resamples.
    """
    if count <= at_once:
        yield draw()
        return
    state = rng.bit_generator.state
    for first in range(0, count, at_once):
        rng.bit_generator.state = state
        yield ((rows, np.asarray(counts)[first : first + at_once]) for rows, counts in draw())


def narrowed(blocks: Blocks, most_rows: int) -> Blocks:
    """The same counts, with any block of more than `most_rows` rows cut into smaller ones."""
    for rows, counts in blocks:
        n = counts.shape[1]
        if n <= most_rows:
            yield rows, counts
            continue
        whole = np.asarray(counts)
        for first in range(0, n, most_rows):
            last = min(first + most_rows, n)
            yield slice(rows.start + first, rows.start + last), whole[:, first:last]


def _side_by_side(blocks: Blocks) -> Floats:
    return np.hstack([counts for _, counts in blocks])
