"""Draw resamples. A resample is stored as its *counts*: how often it holds each row."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from btma.core.types import Floats, Ints
from btma.fast import has_twin


@dataclass
class Picks:
    """The rows that some resamples drew from one block of rows."""

    rows: np.ndarray  # the first totals[0] are resample 0's, and so on
    totals: Ints
    shape: tuple[int, int]  # resamples, and rows in the block

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        """The counts, as `np.asarray` gives them. Its `dtype` and `copy` are ignored."""
        count, n = self.shape
        cells = np.repeat(n * np.arange(count), self.totals) + self.rows
        return np.bincount(cells, minlength=count * n).reshape(count, n).astype(float)


Blocks = Iterator[tuple[slice, Floats | Picks]]


def draw_counts(
    rng: np.random.Generator, n: int, m: int, replace: bool, count: int, block: int
) -> Blocks:
    """Draw `count` resamples of `m` out of `n` rows from `rng`, with `replace` or without.

    Yields `block` rows at a time, with their counts (count, block), so that memory does not grow
    with n. Each block takes its binomial or hypergeometric share of the draws that are left.
    """
    left, n_left = np.empty(count, dtype=np.int64), count * m  # draws: of each resample, and of all
    left.fill(m)
    for start in range(0, n, block):
        size = min(block, n - start)
        totals, n_drawn = left, n_left
        if later := n - start - size:
            if replace:
                totals = rng.binomial(left, size / (size + later))
            else:
                totals = rng.hypergeometric(size, later, left)
            n_drawn = int(totals.sum())
            left, n_left = left - totals, n_left - n_drawn

        rows = slice(start, start + size)
        if m > 20 * n:  # one binomial a row is then quicker than m single draws
            yield rows, rng.multinomial(totals, np.full(size, 1 / size)).astype(float)
        elif replace:
            picked = rng.integers(size, size=n_drawn, dtype=np.uint16)
            yield rows, Picks(picked, totals, (count, size))
        else:
            yield rows, Picks(deal(rng.random(n_drawn), totals, size), totals, (count, size))


@has_twin
def deal(uniforms: Floats, totals: Ints, n: int) -> np.ndarray:
    """Distinct rows out of `n` for each resample, in one array: `totals` (B,) says how many.

    They are the first steps of a Fisher–Yates shuffle, each of which takes one of the `uniforms`.
    """
    deck, picked, uniform = list(range(n)), [], iter(uniforms.tolist())
    for total in totals:
        for i in range(total):
            j = i + int(next(uniform) * (n - i))
            deck[i], deck[j] = deck[j], deck[i]
        picked += deck[:total]
    return np.array(picked, dtype=np.uint16)


class Rows:
    """What a resample draws. In the paper that is single rows; an extension draws clusters."""

    name = "rows"
    n_clusters = 0

    def units(self, n: int) -> int:
        """How many there are to draw from, in a sample of `n` rows."""
        return n

    def draw(
        self, rng: np.random.Generator, n: int, m: int, replace: bool, count: int, block: int
    ) -> Blocks:
        """What `draw_counts` yields for this `rng`, `n`, `m`, `replace`, `count` and `block`."""
        return draw_counts(rng, n, m, replace, count, block)
