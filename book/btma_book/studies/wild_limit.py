"""Our check of the wild bootstrap's limit law, with correlated regressors and unequal variances."""

from collections.abc import Sequence

import numpy as np

from btma.core import simplex
from btma.core.candidates import Average, Models
from btma.core.types import Floats
from btma.extensions.exact import Exact
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler

BETA = np.array([1.0, 1.0, 0.5, 0.0, 0.0])
CORRECT = np.array([3, 4, 5])  # the sizes of the correct candidates
PRICE = 2.0
PAIRS_ROWS = 1600  # pairs must draw its resamples, so it is run at this one size
LAWS = (
    "The wild limit law",
    "The equal-variance law",
    "The wild law at half the price",
    "The full model's normal law",
)

# x = MIXING @ u, where u is a constant and four independent uniform numbers of variance 1.
_MIXING = np.eye(5) + 0.5 * np.eye(5, k=-1)
Q = _MIXING @ _MIXING.T
# The error's variance is u₄⁴ / E u₄⁴, with E u₄⁴ = 9/5 and E u₄⁶ = 27/7. So E u₄²e² = 15/7.
XI = _MIXING @ np.diag([1, 1, 1, 15 / 7, 1]) @ _MIXING.T
_V = np.array([np.pad(np.linalg.inv(Q[:k, :k]), (0, 5 - k)) for k in CORRECT])


def draw(rng: np.random.Generator, n: int) -> tuple[Floats, Floats]:
    """The regressors (n, 5) and errors (n,), with E xx' = Q, E xx'e² = XI and E e² = 1."""
    u = np.column_stack([np.ones(n), rng.uniform(-(3**0.5), 3**0.5, (n, 4))])
    return u @ _MIXING.T, u[:, 3] ** 2 / (9 / 5) ** 0.5 * rng.standard_normal(n)


def limits(Z: Floats) -> Floats:
    """The limit of √n times the estimation error under each of LAWS, (law, 5), for a score Z."""
    robust = np.trace(_V @ XI, axis1=1, axis2=2)
    penalties = PRICE * robust, PRICE * CORRECT, PRICE / 2 * robust
    return np.array([*(_averaged_limit(Z, each) for each in penalties), _V[-1] @ Z])


def wild_gaps(
    rng: np.random.Generator, sizes: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """The distance from √n times the estimation error to each law's value in the same sample.

    `wild` is (n, law), for the wild bootstrap. `pairs` is (law,), for Algorithm 1 at PAIRS_ROWS.
    """
    wild = []
    for n in sizes:
        models, Z = _sample(rng, n)
        wild.append(_gaps(models, METHODS["btma"].exactly(Exact(models, "wild"), n // 2), Z))
    models, Z = _sample(rng, PAIRS_ROWS)
    pairs = METHODS["btma"].average(Resampler(models, rng, n_resamples), PAIRS_ROWS // 2)
    return {"wild": np.array(wild), "pairs": _gaps(models, pairs, Z)}


def _averaged_limit(Z: Floats, penalties: Floats) -> Floats:
    """Σ ν_r V_r Z, where ν minimises ν'Δν and each correct candidate has its own penalty."""
    lost_fit = Z @ (_V[-1] - _V) @ Z
    r, t = np.indices((len(CORRECT), len(CORRECT)))
    nu = simplex.minimise(penalties[np.minimum(r, t)] + lost_fit[np.maximum(r, t)])
    return nu @ (_V @ Z)


def _sample(rng: np.random.Generator, n: int) -> tuple[Models, Floats]:
    """The five nested candidates on a new sample, and its score X'e/√n."""
    X, e = draw(rng, n)
    return Models.leading(X, X @ BETA + e), X.T @ e / n**0.5


def _gaps(models: Models, result: Average, Z: Floats) -> Floats:
    error = models.design.coefficients(result.fit)[0] - BETA
    return np.linalg.norm(models.design.n**0.5 * error - limits(Z), axis=1)
