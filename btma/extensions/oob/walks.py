"""Random forward selection within each resample, averaged for each number of steps."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from btma import fast
from btma.core.types import Floats, Ints
from btma.errors import TooLargeError
from btma.extensions.oob.problem import Problem
from btma.machine import check_memory

MOST_WORK = 2 * 10**12
_DRAWN = 2**16  # memory limit: random numbers that are drawn at once


class Style(NamedTuple):
    size: float  # of a resample, over n
    greed: float  # a step draws a term with odds exp(−greed · AIC / 2); it must be in eighths
    penalty: float  # as a share of the ridge candidate's


# Many weak regressors call for the first, and a few strong ones for the last.
STYLES = (Style(0.7, 1 / 8, 0.1), Style(1.0, 1 / 2, 0.05), Style(1.5, 3 / 2, 0.002))


class Walks(NamedTuple):
    """The first axis is the number of steps, from 0."""

    slopes: Floats  # the mean coefficients of the optional columns
    holds: Floats  # the share of the fits that hold each of those columns
    errors: Floats  # of each row, from the resamples that left it out; NaN if none could


def limits(
    n: int, m: int, kept: int, sizes: Sequence[int], max_size: int | None
) -> tuple[int, int]:
    """The most steps in a walk, and the most columns that they may add, given the terms' sizes.

    The columns are four fifths of what a typical resample could identify. Walks longer than
    n/5 + 8 predicted no better.
    """
    distinct = -n * math.expm1(m * math.log1p(-1 / n))
    room = max(math.ceil(0.8 * (distinct - kept)), 1)
    widest = sorted((size for size in sizes if size <= room), reverse=True)
    widest = widest[: min(room, n // 5 + 8)][:max_size]
    return len(widest), min(room, sum(widest))


def most_columns(n: int, kept: int, sizes: Sequence[int], max_size: int | None = None) -> int:
    """The most columns that any walk may add. The largest resamples have the most room."""
    return limits(n, round(STYLES[-1].size * n), kept, sizes, max_size)[1]


def check_size(n: int, k: int, fitted: int, n_resamples: int, sizes: Sequence[int] = ()) -> None:
    """Refuse what would take too long. A fit has up to `fitted` columns, from terms of `sizes`."""
    cure = "Use fewer rows, terms or categories"
    what = f"Out-of-bag averaging of {n:,} rows and {k:,} columns"
    scoring = min(len(sizes), fitted) * sum(size**3 for size in sizes) / 6  # wide terms are dear
    work = n_resamples * max(float(n) * k * fitted, scoring)
    if work > MOST_WORK:
        raise TooLargeError(
            f"{what} needs about {work:.1e} multiplications, and the limit is {MOST_WORK:.0e}. "
            f"{cure}, or lower max_size or n_resamples."
        )
    check_memory(8.0 * (6 * n * k + 10 * (n + k + 3 * fitted) * fitted), what, f"{cure}.")


def draws(
    rng: np.random.Generator, n: int, m: int, steps: int, n_resamples: int
) -> Iterator[tuple[Ints, Floats]]:
    """Each resample's rows, and one uniform number for each of its steps."""
    group = max(_DRAWN // (m + steps), 1)
    for start in range(0, n_resamples, group):
        uniforms = rng.random((min(group, n_resamples - start), m + steps))
        yield from zip((n * uniforms[:, :m]).astype(np.int64), uniforms[:, m:], strict=True)


def run(
    problem: Problem,
    rng: np.random.Generator,
    style: Style,
    n_resamples: int,
    *,
    max_size: int | None,
    in_order: bool,
    penalty: float,
) -> Walks:
    """The mean of `n_resamples` walks of one style. `penalty` is the ridge candidate's."""
    n, kept, k = problem.n, len(problem.kept), problem.table.shape[1] - 1
    m = round(style.size * n)
    steps, room = limits(n, m, kept, np.diff(problem.starts).tolist(), max_size)
    greed = -1.0 if in_order else style.greed
    ridge = m * max(style.penalty * min(penalty, 1), 1e-10)
    walk = fast.require("btma.fast.walk", 'method="oob"').walk
    coefficients, entries = np.zeros((k, steps + 1)), np.zeros((steps + 1, k))
    predictions, times_out = np.zeros((n, steps + 1)), np.zeros(n)
    totals = coefficients, entries, predictions, times_out
    for rows, uniforms in draws(rng, n, m, steps, n_resamples):
        counts = np.bincount(rows, minlength=n).astype(float)
        walk(problem.table, problem.starts, counts, uniforms, greed, ridge, room, *totals)

    reached = 1 + int(entries[1:].any(axis=1).sum())  # wide terms can use up the room
    predictions /= np.where(times_out > 0, times_out, np.nan)[:, None]
    errors = np.subtract(problem.table[:, -1:], predictions, out=predictions)
    return Walks(
        coefficients.T[:reached, kept:] / n_resamples,
        entries.cumsum(axis=0)[:reached, kept:] / n_resamples,
        errors.T[:reached],
    )
