"""Algorithm 1: bootstrap model averaging (BTMA).

1. Draw m rows with replacement. If they cannot identify every candidate, draw again.
2. Fit each candidate to those rows. Its errors on all n rows are one column of a matrix E_b.
3. Repeat for b = 1, …, B, and let C be the mean of E_b'E_b.
4. Find the weights w that minimise w'Cw over the simplex.
5. Average the fits to the original sample with those weights.

A resample is stored as its *counts*: how often it holds each row. Resamples are handled a batch
at a time, and take their random numbers one after another, so the size of a batch changes nothing.
"""

from collections.abc import Callable

import numpy as np

from btma.core import simplex
from btma.core.candidates import Average, Models
from btma.core.refits import refit
from btma.core.types import Counts, Flags, Floats
from btma.errors import SingularResampleError

Draw = Callable[[np.random.Generator, int, int, int], Counts]
ErrorProducts = Callable[[Models, Counts], tuple[Floats, Flags]]

PATIENCE = 1000  # the most draws for each resample that can be used
MOST_MEAN_COUNT = 20  # up to this m/n, a count fits in a byte
_COUNTS = 2**27  # memory limit: counts in one batch
_DRAWN = 2**16  # memory limit: rows that are drawn at once


def draw_rows(rng: np.random.Generator, n: int, m: int, count: int) -> Counts:
    """Step 1: the counts (count, n) of `count` resamples of `m` out of `n` rows, from `rng`."""
    if m > MOST_MEAN_COUNT * n:  # one draw for each row is then quicker than m draws
        return rng.multinomial(m, np.full(n, 1 / n), size=count)
    counts = np.zeros((count, n), dtype=np.uint8)
    for some in few_at_a_time(counts, m):
        rows = rng.integers(n, size=(len(some), m))
        rows += n * np.arange(len(some))[:, None]  # their places in the flat array
        np.add.at(some.ravel(), rows.ravel(), np.uint8(1))
    return counts


def error_products(
    models: Models, counts: Counts, keep_singular: bool = False
) -> tuple[Floats, Flags]:
    """Step 2: Σ E_b'E_b (R, M, M) for the `models`; and which of the `counts` are singular.

    The singular ones are left out, unless `keep_singular`. No E_b is formed. A refit's errors are
    the full model's residuals less the refit's *gap* from that model's fit, and the two are
    orthogonal. So each entry of E_b'E_b is the full model's RSS plus the inner product of two gaps.
    That RSS is the same for all weights, and is left out.
    """
    total, is_singular = np.zeros((len(models.design.responses), len(models), len(models))), []
    for refits in refit(models, counts):
        total += (refits if keep_singular else refits.regular()).products()
        is_singular.append(refits.is_singular)
    return total, np.concatenate(is_singular)


def btma(
    models: Models,
    m: int,
    rng: np.random.Generator,
    B: int = 500,
    draw: Draw = draw_rows,
    products: ErrorProducts = error_products,
) -> tuple[Average, Floats]:
    """The average of the `models`, from `B` resamples of `m` rows out of `rng`; and C (R, M, M).

    The paper's criterion is Γ(w) = (RSS of the full model + w'Cw) / n. `draw` and `products` are
    the first two steps, which a variant of the method may replace.
    """
    n, R, M = models.design.n, len(models.design.responses), len(models)
    C, n_drawn, n_used = np.zeros((R, M, M)), 0, 0
    while n_used < B:
        counts = draw(rng, n, m, min(B - n_used, batch_size(n)))  # Step 1: draw rows
        EE, is_singular = products(models, counts)  # Step 2: refit, and sum E_b'E_b
        C += EE / B  # Step 3: their mean
        n_drawn += len(counts)
        n_used += len(counts) - int(is_singular.sum())  # the rest are drawn again
        if n_drawn > PATIENCE * (n_used + 10):
            raise SingularResampleError(f"Nearly all resamples of {m} rows are singular. Raise m.")
    w = simplex.minimise_each(C)  # Step 4: minimise w'Cw
    return models.average(w, m), C  # Step 5: average the fits


def batch_size(n: int) -> int:
    """How many resamples of `n` rows to take at once: a multiple of 64."""
    return 64 * min(max(_COUNTS // n // 64, 1), 8)


def few_at_a_time(counts: Counts, m: int) -> list[Counts]:
    """Views of the `counts`, so short that their `m` draws each stay in the processor's cache."""
    step = max(_DRAWN // (counts.shape[1] + m), 1)
    return [counts[start : start + step] for start in range(0, len(counts), step)]
