"""Simulation 1, on the design of Hansen (2007): Figures 1 to 4."""

import math
from collections.abc import Sequence

import numpy as np

from btma.core.candidates import Models
from btma.core.types import Floats, ResampleSize
from btma.errors import OptionError
from btma.extensions.methods import METHODS, PAPER_METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies.loss import Truth

REGRESSORS = 100
LABELS = (*(method.label for method in PAPER_METHODS.values() if method.replace), "Sub1", "Sub2")


def power(n: int, exponent: float, factor: int = 1) -> int:
    """⌊factor · n^exponent⌋, safe from rounding at exact powers."""
    return int(factor * n**exponent + 1e-9)


def largest(n: int) -> int:
    """The columns of the largest candidate, ⌊3n^(1/3)⌋."""
    if (k := power(n, 1 / 3, 3)) > power(n, 2 / 3):
        raise OptionError(f"n={n} is too small for its {k} candidates. Use n of 27 or more.")
    return k


def coefficients(alphas: Sequence[float], r2s: Sequence[float]) -> Floats:
    """One row for each α and R²."""
    if min(alphas) <= 0:
        raise OptionError(f"Each α must be positive, not {min(alphas)}.")
    if not all(0 < r2 < 1 for r2 in r2s):
        raise OptionError(f"Each R² must lie strictly between 0 and 1, not {list(r2s)}.")
    j = np.arange(1, REGRESSORS + 1)
    return np.array(
        [np.sqrt(2 * a * r2 / (1 - r2)) * j ** (-a - 0.5) for a in alphas for r2 in r2s]
    )


def skewed(normal: Floats) -> Floats:
    """Lognormal draws from standard normal ones, again with mean 0 and variance 1."""
    return (np.exp(normal - 0.5) - 1) / math.sqrt(math.e - 1)


def draw(
    rng: np.random.Generator, n: int, alphas: Sequence[float], r2s: Sequence[float]
) -> tuple[Floats, Floats, Floats]:
    """The first ⌊3n^(1/3)⌋ regressors, and means and responses (one row for each α and R²)."""
    theta, k = coefficients(alphas, r2s), largest(n)
    X = rng.standard_normal((n, REGRESSORS))
    X[:, 0] = 1.0
    means = theta @ X.T
    return X[:, :k], means, means + rng.standard_normal(n)


def method_losses(
    rng: np.random.Generator,
    sizes: Sequence[int],
    alphas: Sequence[float],
    r2s: Sequence[float],
    n_resamples: int,
) -> dict[str, Floats]:
    """Loss over n: `loss` is (n, α, R², method); `candidates_N` is (α, R², candidate) for n = N."""
    result, losses = {}, []
    for n in sizes:
        X, means, y = draw(rng, n, alphas, r2s)
        models = Models.leading(X, y)
        truth, resampler = Truth(models, means), Resampler(models, rng, n_resamples)
        plan: list[tuple[str, ResampleSize]] = [
            (name, n // 2 if name in ("btma", "bms") else None)
            for name, method in PAPER_METHODS.items()
            if method.replace
        ]
        plan += [("subsampling", None), ("subsampling", power(n, 2 / 3))]
        each = [truth.loss(METHODS[name].average(resampler, m).fit) for name, m in plan]
        losses.append(np.stack(each, axis=1).reshape(len(alphas), len(r2s), -1) / n)
        result[f"candidates_{n}"] = truth.candidate_losses().reshape(len(alphas), len(r2s), -1) / n
    return result | {"loss": np.array(losses)}


def resample_sizes(n: int) -> dict[str, ResampleSize]:
    """Figure 4's choices of m: one of lower order than n, three of its order, two of higher."""
    return {
        "n^(2/3)": power(n, 2 / 3),
        "n/2": n // 2,
        "GCV": "gcv",
        "n": n,
        "n^(5/4)": power(n, 5 / 4),
        "n^(3/2)": power(n, 3 / 2),
    }


def size_losses(
    rng: np.random.Generator,
    n: int,
    alphas: Sequence[float],
    r2s: Sequence[float],
    n_resamples: int,
) -> dict[str, np.ndarray]:
    """BTMA's loss over n, (α, R², m); the candidates' losses; and the m that GCV chose."""
    X, means, y = draw(rng, n, alphas, r2s)
    models = Models.leading(X, y)
    truth, resampler = Truth(models, means), Resampler(models, rng, n_resamples)
    results = {
        label: METHODS["btma"].average(resampler, m) for label, m in resample_sizes(n).items()
    }
    losses = np.stack([truth.loss(result.fit) for result in results.values()], axis=1)
    shape = len(alphas), len(r2s)
    return {
        "loss": losses.reshape(*shape, -1) / n,
        "candidates": truth.candidate_losses().reshape(*shape, -1) / n,
        "chosen": results["GCV"].m.reshape(shape),
    }
