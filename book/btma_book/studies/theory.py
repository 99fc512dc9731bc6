"""Experiments that could contradict the theorems. In each, σ² = 1.

Every study has several designs: the first meets the conditions, and a later one breaks one.
"""

import math
from collections.abc import Sequence

import numpy as np

from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import OptionError
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies import hansen
from btma_book.studies.loss import Truth, overlaps


def bounded(rng: np.random.Generator, n: int, k: int) -> Floats:
    """An intercept and independent uniform regressors of variance 1, so that Q = I."""
    if n < 4 * k:
        raise OptionError(f"This experiment needs n of {4 * k} or more, not {n}.")
    X = rng.uniform(-math.sqrt(3), math.sqrt(3), (n, k))
    X[:, 0] = 1.0
    return X


def resample_counts(rng: np.random.Generator, n: int, m: int, n_resamples: int) -> Floats:
    """How often each resample of m rows holds each of the n rows, (n_resamples, n)."""
    rows = rng.integers(n, size=(n_resamples, m))
    cells = rows + n * np.arange(n_resamples)[:, None]  # positions in the flattened counts
    counts = np.bincount(cells.ravel(), minlength=n_resamples * n)
    return counts.reshape(n_resamples, n).astype(float)


def root_size(n: int) -> int:
    """A resample size that grows more slowly than n: ⌊3√n⌋."""
    return hansen.power(n, 1 / 2, 3)


def lemmas(
    rng: np.random.Generator, sizes: Sequence[int], n_resamples: int
) -> dict[str, np.ndarray]:
    """Lemmas 1 to 3, with bounded and then Cauchy regressors; β = (1, 1, 0, 0) and m = n/2.

    Every array begins with the axes (design, n). `distance` is Lemma 1's norm in one resample, and
    `unscaled` the same without its factor m/n. At equal weights, `constant` is the least C for
    which Lemma 2's bound holds. For each candidate, `penalty` is Lemma 3's m(Γ(q) − RSS_q/n)/k_q,
    and `from_largest` the same with the largest model's RSS.
    """
    results = []
    for n in sizes:
        light = bounded(rng, n, 4)
        heavy = np.column_stack([np.ones(n), rng.standard_cauchy((n, 3))])
        results.append([_lemmas_once(rng, X, n_resamples) for X in (light, heavy)])
    return {
        name: np.array([[each[name] for each in pair] for pair in results]).swapaxes(0, 1)
        for name in results[0][0]
    }


def _lemmas_once(rng: np.random.Generator, X: Floats, n_resamples: int) -> dict[str, Floats]:
    (n, k), m = X.shape, len(X) // 2
    drawn = X[rng.integers(n, size=m)]
    while np.linalg.matrix_rank(drawn) < k:  # as Algorithm 1 does
        drawn = X[rng.integers(n, size=m)]
    ratios = [
        X.T[:q] @ X[:, :q] @ np.linalg.inv(drawn.T[:q] @ drawn[:, :q]) for q in range(1, k + 1)
    ]
    distance, unscaled = (
        np.max([np.linalg.norm(factor * each - np.eye(len(each))) for each in ratios])
        for factor in (m / n, 1)
    )
    models = Models.leading(X, X[:, 0] + X[:, 1] + rng.standard_normal(n))
    batches = Resampler(models, rng, n_resamples).refits(m)
    refits, gaps = np.concatenate([batch.gaps[0] for batch in batches], axis=-1), models.gaps[0]
    criterion = m / n * np.einsum("qkb,rkb->qr", refits, refits) / n_resamples
    excess = criterion - m / n * gaps @ gaps.T
    residuals = models.design.residuals - gaps @ models.design.basis
    return {
        "distance": distance,
        "unscaled": unscaled,
        "constant": excess.mean() / (np.square(residuals).max() * models.sizes.mean()),
        "penalty": excess.diagonal() / models.sizes,
        "from_largest": criterion.diagonal() / models.sizes,
    }


def expansion(rng: np.random.Generator, sizes: Sequence[int], few: int) -> dict[str, Floats]:
    """Theorem 1: m times the criterion's distance from its expansion, at equal weights.

    `gap` is (design, n). The designs: all candidates correct, with B = n; the same with B = `few`;
    under-fitted candidates; heteroskedastic errors. `mallows` (n) is the first design's gap from an
    expansion with tr H(w) for tr H²(w). `penalty` is tr H²(w).
    """
    gaps, mallows = [], []
    for n in sizes:
        X, e, m = bounded(rng, n, 5), rng.standard_normal(n), root_size(n)
        mean = X[:, 0] + X[:, 1]
        y = np.array([mean + e, mean + X[:, 4] + e, mean + e * np.abs(X[:, 1])])
        models = Models.leading(X, y, smallest=2)
        many, some = (
            (m / n * _excess(Resampler(models, rng, count), m) - overlaps(models)).mean(axis=(1, 2))
            for count in (n, few)
        )
        penalty = overlaps(models).mean()
        gaps.append([many[0], some[0], many[1], many[2]])
        mallows.append(many[0] + penalty - models.sizes.mean())
    return {"gap": np.abs(gaps).T, "mallows": np.abs(mallows), "penalty": penalty}


def loss_ratio(
    rng: np.random.Generator, sizes: Sequence[int], alpha: float, r2: float, n_resamples: int
) -> dict[str, Floats]:
    """Theorem 2: BTMA's loss over the least that any weights give, (design, n), at m = n/2.

    The designs: five candidates that all omit a regressor; Hansen's; five with the true model.
    `largest` (n) is the same ratio for the largest candidate, in the first design.
    """
    ratios, largest = [], []
    for n in sizes:
        X = bounded(rng, n, 6)
        means = np.array([[1, 0.5, 0.25, 0.1, 0.05, 0.3], [1, 0.5, 0, 0, 0, 0]]) @ X.T
        designs = (
            (X[:, :5], means, means + rng.standard_normal(n)),
            hansen.draw(rng, n, [alpha], [r2]),
        )
        each = []
        for regressors, mu, y in designs:
            models = Models.leading(regressors, y)
            truth, result = (
                Truth(models, mu),
                METHODS["btma"].average(Resampler(models, rng, n_resamples)),
            )
            each.append(
                [truth.loss(result.fit), truth.loss(models.design.fit)] / truth.least_loss()
            )
        ((wrong, right), (full, _)), ((growing,), _) = each
        ratios.append([wrong, growing, right])
        largest.append(full)
    return {"ratio": np.transpose(ratios), "largest": np.array(largest)}


def weight_distance(
    rng: np.random.Generator, sizes: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """Theorem 3, at m = n: `distance` ‖ŵ − w⁰‖, `risk` ξ, and w⁰'s `smallest` weight; (design, n).

    The designs: nested, with an omitted coefficient n^(−1/8); three models with one regressor each;
    nested, with coefficients of order 1/√n.
    """
    results = []
    for n in sizes:
        X = bounded(rng, n, 5)
        small = np.array([3, 2, 1]) / math.sqrt(n)
        betas = [[1, 0.8, 0.5, 0.3, n ** (-1 / 8)], [1, 1, 0.9, 0.8, 0], [1, *small, 0]]
        nested, apart = [list(range(size)) for size in (1, 2, 3, 4)], [[0, 1], [0, 2], [0, 3]]
        each = []
        for beta, members in zip(betas, (nested, apart, nested), strict=True):
            means = np.array([beta]) @ X.T
            models = Models(Design.decompose(X, means + rng.standard_normal(n), range(4)), members)
            best, risk = Truth(models, means).least_risk()
            weights = METHODS["btma"].average(Resampler(models, rng, n_resamples), n).weights
            each.append([np.linalg.norm(weights - best), risk[0], best.min()])
        results.append(each)
    return dict(zip(("distance", "risk", "smallest"), np.transpose(results), strict=True))


def underfitted_weight(
    rng: np.random.Generator, sizes: Sequence[int], signal: float, n_resamples: int
) -> dict[str, Floats]:
    """Theorem 4: the total `weight` (design, n) on the two under-fitted of five nested models.

    The designs: β₃ = `signal`, m = n/2; the same with m = 3√n; β₃ = 2/√n, m = n/2. `mma` (n)
    is MMA's weight in the first.
    """
    weights, mma = [], []
    for n in sizes:
        X = bounded(rng, n, 5)
        means = np.array([[1, 1, signal, 0, 0], [1, 1, 2 / math.sqrt(n), 0, 0]]) @ X.T
        resampler = Resampler(Models.leading(X, means + rng.standard_normal(n)), rng, n_resamples)
        half, root = (
            METHODS["btma"].average(resampler, m).weights[:, :2] for m in (n // 2, root_size(n))
        )
        weights.append([half[0].sum(), root[0].sum(), half[1].sum()])
        mma.append(METHODS["mma"].average(resampler).weights[0, :2].sum())
    return {"weight": np.transpose(weights), "mma": np.array(mma)}


def scaled_error(
    rng: np.random.Generator, sizes: Sequence[int], signal: float, n_resamples: int
) -> dict[str, Floats]:
    """Theorem 5: `error` is √n(β̂ − β), (design, n, coefficient), for five nested models at m = n/2.

    The designs: β = (1, 1, `signal`, 0, 0); the same with β₃ = 2/√n. `score` (n, coefficient) is
    X'e/√n, and `largest` is the largest model's scaled error.
    """
    errors, scores, largest = [], [], []
    for n in sizes:
        X = bounded(rng, n, 5)
        beta = np.array([[1, 1, signal, 0, 0], [1, 1, 2 / math.sqrt(n), 0, 0]])
        models = Models.leading(X, beta @ X.T + (e := rng.standard_normal(n)))
        result = METHODS["btma"].average(Resampler(models, rng, n_resamples), n // 2)
        errors.append(math.sqrt(n) * (models.design.coefficients(result.fit) - beta))
        scores.append(X.T @ e / math.sqrt(n))
        largest.append(math.sqrt(n) * (models.design.coefficients(models.design.fit) - beta)[0])
    return {
        "error": np.swapaxes(errors, 0, 1),
        "score": np.array(scores),
        "largest": np.array(largest),
    }


def _excess(resampler: Resampler, m: int) -> Floats:
    """The matrix (R, M, M) of the quadratic form n·Γ(w) − RSS(w)."""
    gaps = resampler.models.gaps
    return resampler.criterion(m) - gaps @ gaps.mT
