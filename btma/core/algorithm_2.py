"""Theorem 5's limit law, and its counterparts for MMA and JMA."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular

from btma.core.types import Floats, Ints, Seed, generator
from btma.errors import OptionError, check_choice, check_count
from btma.fast.compiling import compiled
from btma.fast.kernels import pool_decreasing

LIMIT_METHODS = ("btma", "mma", "jma")


class LimitDraws(NamedTuple):
    """Draws from the limit law, one a row."""

    weights: Floats
    """The weights ν of the R correct models, of shape (n_draws, R)."""
    coefficients: Floats
    """The limit of √n times the estimation error, of shape (n_draws, k)."""
    scores: Floats
    """The normal vectors Z that the other two are functions of, of shape (n_draws, k)."""


def simulate_limit(
    second_moment: ArrayLike,
    sizes: Sequence[int],
    *,
    sigma2: float = 1.0,
    score_covariance: ArrayLike | None = None,
    method: Literal["btma", "mma", "jma"] = "btma",
    n_over_m: float = 2.0,
    n_draws: int = 500,
    seed: Seed = None,
) -> LimitDraws:
    r"""Draw from the limit law of an averaged estimator over nested models.

    Parameters
    ----------
    second_moment : array of shape (k, k)
        Q = E[xx'], with the columns in the order in which they enter the models.
    sizes : increasing sequence of int
        The number of columns of each correct model. Under-fitted models have no weight in the
        limit, so leave them out.
    sigma2 : float
        The error variance σ².
    score_covariance : array of shape (k, k), optional
        Ξ = E[xx'e²]. The default is σ²Q.
    method : {"btma", "mma", "jma"}
        Whose weights to imitate.
    n_over_m : float
        The sample size over the resample size. Only BTMA uses it.
    n_draws : int
        The number of draws, U.
    seed : int, numpy.random.Generator or None
        The source of the draws.

    Returns
    -------
    LimitDraws
        The draws of the weights, of the coefficients, and of Z.

    Notes
    -----
    Each draw takes :math:`Z \sim N(0, \Xi)` and minimises :math:`\nu'\Delta\nu` over the simplex.
    With :math:`V_r` the inverse of model r's block of Q, padded with zeros, BTMA has

    .. math:: \Delta_{rt} = \frac{n}{m}\sigma^2 k_{\min(r,t)} + Z'(Q^{-1} - V_{\max(r,t)})Z.

    MMA's first term is :math:`\sigma^2 (k_r + k_t)`, and JMA's is
    :math:`\operatorname{tr}(V_r \Xi) + \operatorname{tr}(V_t \Xi)`. In tail sums of the weights
    each program is an isotonic regression, which is solved exactly in O(R) steps.
    """
    check_choice("method", method, LIMIT_METHODS)
    check_count("n_draws", n_draws)
    if not (0 < sigma2 < np.inf and 0 < n_over_m < np.inf):
        raise OptionError(f"sigma2 and n_over_m must be positive, not {sigma2} and {n_over_m}.")
    moment = _symmetric("second_moment", second_moment, None)
    k = len(moment)
    counts = np.array([check_count("Each size", size) for size in sizes], dtype=np.int64)
    if not len(counts) or counts[-1] > k or (np.diff(counts) <= 0).any():
        raise OptionError(f"sizes must increase, from at least 1 to at most {k}, not {sizes!r}.")
    try:
        lower = np.linalg.cholesky(moment)
    except np.linalg.LinAlgError:
        raise OptionError(
            "second_moment must be positive definite. Remove collinear columns."
        ) from None
    whiten = solve_triangular(lower, np.eye(k), lower=True)
    spread = sigma2 * np.eye(k)
    if score_covariance is not None:
        spread = whiten @ _symmetric("score_covariance", score_covariance, k) @ whiten.T
        if np.linalg.eigvalsh(spread)[0] < -1e-8 * np.abs(spread).max():
            raise OptionError("score_covariance must be positive semi-definite.")
    white = draw_whitened(method, counts, sigma2, spread, n_over_m, n_draws, generator(seed))
    return LimitDraws(white.weights, white.coefficients @ whiten, white.scores @ lower.T)


def draw_whitened(
    method: str,
    sizes: Ints,
    sigma2: float,
    spread: Floats,
    n_over_m: float,
    n_draws: int,
    rng: np.random.Generator,
) -> LimitDraws:
    """The limit law where Q is the identity and `spread` is Ξ."""
    return at_scores(method, sizes, sigma2, spread, n_over_m, draw_scores(spread, n_draws, rng))


def draw_scores(spread: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    values, vectors = np.linalg.eigh(spread)
    # The symmetric root is the one that does not depend on which eigenvectors were returned.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return rng.standard_normal((n_draws, len(spread))) @ root


def at_scores(
    method: str, sizes: Ints, sigma2: float, spread: Floats, n_over_m: float, scores: Floats
) -> LimitDraws:
    """The weights and coefficients that each row of `scores`, a value of Z, leads to.

    The method "wild" is BTMA with the wild bootstrap. The residual bootstrap has BTMA's own law.
    """
    cost = sigma2 * np.diff(sizes)
    if method in ("jma", "wild"):
        cost = np.diff(np.cumsum(spread.diagonal())[sizes - 1])
    # Step j adds columns that lower the first term of Δ by a gain, and raise the second by `cost`.
    # In tail sums W, each method minimises Σ gain·(1 − W)² + penalty: (n/m)·cost·W² for BTMA, and
    # 2·cost·W for the others.
    none = np.zeros(len(cost))
    linear, quadratic = (none, n_over_m * cost) if method in ("btma", "wild") else (cost, none)
    return LimitDraws(
        *_shrink(np.ascontiguousarray(scores), np.asarray(sizes), linear, quadratic), scores
    )


@compiled
def _shrink(
    scores: Floats, sizes: Ints, linear: Floats, quadratic: Floats
) -> tuple[Floats, Floats]:
    """The weights, and the scores times the tail sums."""
    n_draws, steps = len(scores), len(linear)
    top, bottom = np.empty((n_draws, steps)), np.empty((n_draws, steps))
    for u in range(n_draws):
        for j in range(steps):
            gain = 0.0
            for p in range(sizes[j], sizes[j + 1]):
                gain += scores[u, p] ** 2
            top[u, j], bottom[u, j] = (
                max(gain, 1e-100) - linear[j],
                max(gain, 1e-100) + quadratic[j],
            )
    tails, weights = np.empty((n_draws, steps)), np.empty((n_draws, steps + 1))
    pool_decreasing(top, bottom, tails)
    shrunk = np.zeros(scores.shape)
    for u in range(n_draws):
        tail = 1.0
        for j in range(steps + 1):
            for p in range(sizes[j - 1] if j else 0, sizes[j]):
                shrunk[u, p] = tail * scores[u, p]
            following = min(max(tails[u, j], 0.0), 1.0) if j < steps else 0.0
            weights[u, j], tail = tail - following, following
    return weights, shrunk


def _symmetric(name: str, value: ArrayLike, k: int | None) -> Floats:
    matrix = np.asarray(value, dtype=float)
    square = matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] == (k or len(matrix))
    if square and np.isfinite(matrix).all():
        scale = np.sqrt(np.abs(matrix.diagonal()))
        if (np.abs(matrix - matrix.T) <= 1e-8 * np.outer(scale, scale)).all():
            return matrix
    raise OptionError(f"{name} must be a finite, symmetric {k or 'k'} × {k or 'k'} matrix.")
