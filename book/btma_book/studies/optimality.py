"""Theorems 2 and 3 with candidates that are not nested, where no fixed choice passes for BTMA.

With nested candidates, the theorems' conditions make the largest model as good as any weights.
"""

from collections.abc import Sequence

import numpy as np

from btma.core import simplex
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.extensions.methods import METHODS
from btma.extensions.resampler import Resampler
from btma_book.studies.loss import Truth
from btma_book.studies.theory import bounded

RULES = ("BTMA", "BMS", "Largest model", "Equal weights")


def unpenalised(models: Models) -> Floats:
    """The weights (R, M) that minimise the RSS of the average of the `models`, with no penalty."""
    return simplex.minimise_each(models.gaps @ models.gaps.mT)


def excess_loss(
    rng: np.random.Generator, sizes: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """Theorem 2: `ratio` (rule, n) is each rule's loss over the least that any weights give.

    `unpenalised` (n) is that ratio for the weights of least RSS, and `oracle` (n) the least loss.
    The three candidates share only the intercept, and every regressor matters; m = n/2.
    """
    ratios, plain, oracle = [], [], []
    for n in sizes:
        truth = _sample(rng, n, [1, 1, 0.8, 0.5, 0.5], [[0, 1], [0, 2], [0, 3, 4]])
        weights = _weights(Resampler(truth.models, rng, n_resamples), n // 2)
        (least,) = truth.least_loss()
        ratios.append(truth.loss(weights @ truth.models.fits[0]) / least)
        plain.append(truth.loss(unpenalised(truth.models) @ truth.models.fits[0])[0] / least)
        oracle.append(least)
    return {
        "ratio": np.transpose(ratios),
        "unpenalised": np.array(plain),
        "oracle": np.array(oracle),
    }


def weight_error(
    rng: np.random.Generator, sizes: Sequence[int], n_resamples: int
) -> dict[str, Floats]:
    """Theorem 3: `distance` (rule, n) is ‖ŵ − w⁰‖; `risk` (n) is ξ; `best` (n, candidate) is w⁰.

    `unpenalised` (n) is that distance for the weights of least RSS.
    The first candidate misses only two fading coefficients. Each of the others has one of those,
    and lacks a strong one. The last is the largest, through a useless column; m = n.
    """
    distances, plain, risks, best = [], [], [], []
    for n in sizes:
        weak = 0.7 * n ** (-1 / 8)
        truth = _sample(rng, n, [1, 1, 1, weak, weak, 0], [[0, 1, 2], [0, 1, 3], [0, 2, 4, 5]])
        (target,), (risk,) = truth.least_risk()
        weights = _weights(Resampler(truth.models, rng, n_resamples), n)
        distances.append(np.linalg.norm(weights - target, axis=1))
        plain.append(np.linalg.norm(unpenalised(truth.models) - target))
        risks.append(risk)
        best.append(target)
    return {
        "distance": np.transpose(distances),
        "unpenalised": np.array(plain),
        "risk": np.array(risks),
        "best": np.array(best),
    }


def _sample(
    rng: np.random.Generator, n: int, beta: Sequence[float], members: list[list[int]]
) -> Truth:
    X = bounded(rng, n, len(beta))
    means = np.array([beta]) @ X.T
    design = Design.decompose(X, means + rng.standard_normal(n), range(len(beta)))
    return Truth(Models(design, members), means)


def _weights(resampler: Resampler, m: int) -> Floats:
    """(rule, candidate), in the order of RULES."""
    corners = np.eye(len(resampler.models))
    fitted = [METHODS[name].average(resampler, m).weights[0] for name in ("btma", "bms")]
    return np.array([*fitted, corners[resampler.models.sizes.argmax()], corners.mean(axis=0)])
