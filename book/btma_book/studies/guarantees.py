"""Our checks of two guarantees of the exact criteria: an oracle inequality, and dominance."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import stats

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.extensions.exact import Exact
from btma_book.studies.loss import Truth

RULES = ("Averaging", "Selection", "Equal weights")
SCALES = np.geomspace(0.03, 10, 12)  # of the coefficients, from a faint signal to a clear one
_SUBSETS = [(0, *rest) for size in range(4) for rest in itertools.combinations((1, 2, 3), size)]

COLUMNS = 12  # after the intercept, in the study of blocks
BLOCKS_AND_PRICES = ((4, 1.0), (4, 2.0), (1, 1.0))
DECAYS = (0.5, 1.0, 1.25)  # a column's signal over that of the column before it
_DRAWS = 200  # responses for each pattern of signals


def awkward_problems(rng: np.random.Generator, n: int, price: float) -> dict[str, Floats]:
    """One design that breaks the usual assumptions, with a response for each of SCALES.

    The regressors and errors are skewed, the variances differ, the mean is not linear, and the
    three candidates are random subsets. `excess` is (residual or wild, rule, scale): the loss less
    the oracle's. `noise` (scale) is ‖He‖², and `penalty` (residual or wild, scale) is c·tr(HΩ).
    """
    X = np.column_stack([np.ones(n), rng.lognormal(0, 0.7, (n, 3))])
    means = SCALES[:, None] * (rng.standard_normal((len(SCALES), 4)) @ X.T) + np.sin(X[:, 1])
    errors = X[:, 2] * (rng.exponential(size=means.shape) - 1)
    members = [_SUBSETS[i] for i in rng.choice(len(_SUBSETS), 3, replace=False)]
    models = Models(Design.decompose(X, means + errors, range(4)), members)
    truth = Truth(models, means)

    losses = []
    for exact in (Exact(models, "residual"), Exact(models, "wild")):
        equal = np.full((len(SCALES), 3), 1 / 3)
        weights = (exact.best_weights(price), exact.best_corner(price), equal)
        losses.append([truth.loss(models.average(w).fit) for w in weights])

    # The bound is computed apart from the library, straight from its formula.
    H = X @ np.linalg.pinv(X)
    squares, h = np.square((means + errors) @ (np.eye(n) - H)), H.diagonal()
    traces = [4 * squares.sum(axis=1) / (n - 4), squares / (1 - h) @ h]
    return {
        "excess": np.array(losses) - truth.least_loss(),
        "noise": np.square(errors @ H).sum(axis=1),
        "penalty": price * np.array(traces),
    }


def stein_term(S: Floats, size: Floats | int, price: float) -> Floats:
    """What a pool of `size` columns, with the sum of squares S, adds to the full model's risk."""
    cost = price * size
    return cost * ((cost + 4 - 2 * size) * S - 2 * cost * size) / (S + cost) ** 2


def one_block_excess(signals: Floats, size: int, price: float) -> Floats:
    """The mean of `stein_term` for a lone block, at each signal λ of its columns, by quadrature."""
    root = np.arange(0.005, np.sqrt(size * signals.max()) + 10, 0.01)  # √S has a bounded density
    density = root * stats.ncx2.pdf(root**2, size, size * signals[:, None])
    return density @ stein_term(root**2, size, price) / density.sum(axis=1)


def blocks(rng: np.random.Generator, signals: Sequence[float]) -> dict[str, Floats]:
    """The residual criterion with normal errors of known variance 1, for BLOCKS_AND_PRICES.

    Each array is (block size and price, signal and then decay), a mean over many responses.
    `excess` is the loss less the full model's, and `stein` is Stein's estimate of it. `fixed` is
    that estimate if the weights were not random, and `unpooled` if blocks were never pooled.
    """
    k = COLUMNS + 1
    X = np.column_stack([np.ones(k + 1), rng.standard_normal((k + 1, COLUMNS))])
    basis = Design.decompose(X, np.zeros(k + 1), range(k)).basis
    steps = np.arange(1 - COLUMNS, 1)  # so that the last column has the given signal
    patterns = np.sqrt([signal * decay**steps for signal in signals for decay in DECAYS])
    means = np.repeat(patterns, _DRAWS, axis=0) @ basis[1:]
    design = Design.decompose(X, means + rng.standard_normal(means.shape), range(k))

    each = [_one_setting(design, means, size, price) for size, price in BLOCKS_AND_PRICES]
    shape = len(each), len(patterns), _DRAWS
    return {name: np.reshape([one[name] for one in each], shape).mean(axis=2) for name in each[0]}


def _one_setting(design: Design, means: Floats, size: int, price: float) -> dict[str, Floats]:
    """The arrays of `blocks` for one block size and price, with a value for each response."""
    models = Models(design, [range(1 + end) for end in range(0, COLUMNS + 1, size)])
    weights = Exact(models, "residual", known_variance=np.ones(len(means))).best_weights(price)
    truth = Truth(models, means)

    S = np.square(design.fit[:, 1:]).reshape(len(means), -1, size).sum(axis=2)
    # A pool ends where a candidate has weight, as the share kept falls there.
    pools = np.cumsum(weights[:, :-1] > 1e-12, axis=1)
    together = pools[:, :, None] == pools[:, None]
    count, pooled_S = together.sum(axis=2), np.vecdot(together, S[:, None])
    cost = price * size * count
    stein = stein_term(pooled_S, size * count, price)
    from_weights = 4 * cost * pooled_S / (pooled_S + cost) ** 2
    return {
        "excess": truth.loss(models.average(weights).fit) - truth.loss(design.fit),
        "stein": np.sum(stein / count, axis=1),  # each of a pool's blocks holds the pool's term
        "fixed": np.sum((stein - from_weights) / count, axis=1),
        "unpooled": stein_term(S, size, price).sum(axis=1),
    }
