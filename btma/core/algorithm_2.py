"""Algorithm 2: a confidence interval for an average of nested models, by simulation.

1. From the full model, estimate σ², Q = E[xx'] and Ξ = E[xx'e²].
2. Decide how many candidates are under-fitted, M₀. The others are taken to be correct.
3. Draw Z ~ N(0, Ξ), and form Δ_rt = (n/m) σ² k_min(r,t) + Z'(Q⁻¹ − V_max(r,t))Z.
4. Find the weights ν that minimise ν'Δν over the simplex, and record Σ_r ν_r V_r Z.
5. Repeat steps 3 and 4. The interval is the estimate less the quantiles of the records.

In orthonormal coordinates Q is the identity, and V_r Z keeps the first k_r entries of Z. No Δ need
then be formed. Let W_j be the weight of the models that hold the columns which step j adds, and
G_j the sum of Z² over those columns. But for a constant,

    ν'Δν = Σ_j G_j (1 − W_j)² + (n/m) σ² (k_j+1 − k_j) W_j².

MMA and JMA differ only in the second term, the *penalty*.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from btma.core import rivals, simplex
from btma.core.candidates import Average, Models, leading_columns
from btma.core.least_squares import row_blocks
from btma.core.types import Floats, Ints
from btma.errors import OptionError, check_choice, check_count

_SELECTION_RULES = {"bic": rivals.bic, "aic": rivals.aic}


def score_covariance(basis: Floats, residuals: Floats) -> Floats:
    """Step 1: the estimate of Ξ (R, k, k), from orthonormal `basis` (k, n) and `residuals` (R, n).

    The estimate of σ² is the design's `sigma2`.
    """
    k, n = basis.shape
    Xi = np.zeros((len(residuals), k, k))
    for rows in row_blocks(n, len(residuals) * k):
        scores = basis[:, rows] * residuals[:, None, rows]
        Xi += scores @ scores.mT
    return Xi


def count_underfitted(models: Models, rule: str | int) -> Ints:
    """Step 2: M₀ (R,), the number of `models` before the one that "bic" or "aic" selects.

    The `rule` may also be M₀ itself.
    """
    if isinstance(rule, str):
        check_choice("underfitted, if not a number,", rule, list(_SELECTION_RULES))
        return rivals.by_likelihood(_SELECTION_RULES[rule], models).weights.argmax(axis=1)
    if check_count("underfitted", rule, least=0) >= len(models):
        raise OptionError(
            f"underfitted must be below {len(models)}, the number of candidates, not {rule}."
        )
    return np.full(len(models.design.responses), rule)


def draw_scores(Xi: Floats, n_draws: int, rng: np.random.Generator) -> Floats:
    """Step 3: `n_draws` of Z ~ N(0, `Xi`) from `rng`, (n_draws, k)."""
    values, vectors = np.linalg.eigh(Xi)
    # The symmetric root is the one that does not depend on which eigenvectors were returned.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return rng.standard_normal((n_draws, len(Xi))) @ root


class Penalty(NamedTuple):
    """Step j costs 2 · linear_j · W_j + quadratic_j · W_j²."""

    linear: Floats | float = 0.0
    quadratic: Floats | float = 0.0


PenaltyRule = Callable[[Ints, float, Floats, float], Penalty]


def btma_penalty(sizes: Ints, sigma2: float, Xi: Floats, n_over_m: float) -> Penalty:
    """BTMA's: `n_over_m` · `sigma2` for each column that the `sizes` add. It ignores `Xi`."""
    return Penalty(quadratic=n_over_m * sigma2 * np.diff(sizes))


def mma_penalty(sizes: Ints, sigma2: float, Xi: Floats, n_over_m: float) -> Penalty:
    """MMA's: `sigma2` for each column that the `sizes` add. It ignores `Xi` and `n_over_m`."""
    return Penalty(linear=sigma2 * np.diff(sizes))


def jma_penalty(sizes: Ints, sigma2: float, Xi: Floats, n_over_m: float) -> Penalty:
    """JMA's: the diagonal of `Xi` for the columns that `sizes` add; no `sigma2` or `n_over_m`."""
    return Penalty(linear=np.diff(np.cumsum(Xi.diagonal())[sizes - 1]))


class LimitDraws(NamedTuple):
    """Draws from the limit law, one a row."""

    weights: Floats
    """The weights ν of the R correct models, of shape (n_draws, R)."""
    coefficients: Floats
    """The limit of √n times the estimation error, of shape (n_draws, k)."""
    scores: Floats
    """The normal vectors Z that the other two are functions of, of shape (n_draws, k)."""


def solve_draws(Z: Floats, sizes: Ints, penalty: Penalty) -> LimitDraws:
    """Step 4: ν and the record for each row of `Z` (n_draws, k).

    `sizes` are those of the correct models, and `penalty` is the method's.
    """
    holds = leading_columns(sizes, Z.shape[1])
    added = holds[1:] - holds[:-1]
    G = np.maximum(np.square(Z) @ added.T, 1e-100)
    nu = simplex.minimise_nested(G - penalty.linear, G + penalty.quadratic)
    return LimitDraws(nu, Z * (nu @ holds), Z)


def interval(
    models: Models,
    average: Average,
    rng: np.random.Generator,
    *,
    penalty: PenaltyRule = btma_penalty,
    level: float = 0.95,
    underfitted: str | int = "bic",
    n_draws: int = 500,
    Xi: Floats | None = None,
) -> Floats:
    """All five steps: the bounds (R, k, 2) at this `level`, for an `average` of nested `models`.

    `penalty` is that of the average's method, and `underfitted` is step 2's rule. Z is drawn
    `n_draws` times from `rng`. Another estimate `Xi` (R, k, k) may take the place of step 1's.
    """
    design = models.design
    if Xi is None:  # Step 1
        Xi = score_covariance(design.basis, design.residuals)
    M0 = count_underfitted(models, underfitted)  # Step 2
    records = np.empty((len(Xi), design.k, n_draws))
    for r, sigma2 in enumerate(design.sigma2):
        sizes = models.sizes[M0[r] :]
        n_over_m = design.n / max(average.m[r], 1)
        Z = draw_scores(Xi[r], n_draws, rng)  # Step 3
        costs = penalty(sizes, sigma2, Xi[r], n_over_m)
        draws = solve_draws(Z, sizes, costs)  # Step 4
        records[r] = design.inverse_triangle @ draws.coefficients.T
    # Step 5. The upper quantile sets the lower bound.
    z = quantiles(records, [(1 + level) / 2, (1 - level) / 2])
    return design.coefficients(average.fit)[..., None] - z


def quantiles(values: Floats, shares: list[float]) -> Floats:
    """The quantiles (..., shares) of `values` (..., draws) at some `shares`, by one sort."""
    values, places = np.sort(values), (values.shape[-1] - 1) * np.array(shares)
    below = values[..., np.floor(places).astype(int)]
    above = values[..., np.ceil(places).astype(int)]
    return below + places % 1 * (above - below)
