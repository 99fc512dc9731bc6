"""Our comparison of ways to fit a logit or a Poisson regression with doubtful columns."""

from collections.abc import Sequence

import numpy as np

from btma.stats import candidates
from btma.stats.glm import average, baselines
from btma.stats.glm.families import FAMILIES
from btma.stats.glm.problem import Problem, Response
from btma.stats.types import Floats

LABELS = ("BTMA", "AIC", "S-AIC", "S-BIC", "Ridge", "S-AIC, slight ridge", "Full, slight ridge")
OUTCOMES = ("binomial", "poisson")
SHAPES = ("A few large slopes", "Equal slopes")
SLOPES = 10


def draw(rng: np.random.Generator, family: str, eta: Floats) -> Floats:
    mean = FAMILIES[family].mean(eta)
    return (rng.binomial(1, mean) if family == "binomial" else rng.poisson(mean)).astype(float)


def divergences(
    rng: np.random.Generator, n: int, signals: Sequence[float], n_resamples: int
) -> dict[str, Floats]:
    """`loss` is (family, shape, signal, method): the mean deviance from the truth, at new rows.

    A signal is the standard deviation of the log odds, and four times that of the log mean.
    """
    loss = np.empty((len(OUTCOMES), len(SHAPES), len(signals), len(LABELS)))
    X, new = (
        np.column_stack([np.ones(rows), rng.standard_normal((rows, SLOPES))]) for rows in (n, 500)
    )
    for i, j, s in np.ndindex(loss.shape[:3]):
        family, shape = OUTCOMES[i], np.arange(1.0, SLOPES + 1) ** (-1.5 if j == 0 else 0)
        slopes = rng.permutation(shape) * signals[s] / np.linalg.norm(shape) / (1, 4)[i]
        beta, own = np.append(0.0, slopes), FAMILIES[family]
        response = Response(family, draw(rng, family, X @ beta), np.ones(n), np.zeros(n))
        predictors = _predictors(rng, X, response, new, n_resamples)
        loss[i, j, s] = own.deviance(own.mean(new @ beta), predictors).mean(axis=1)
    return {"loss": loss}


def _predictors(
    rng: np.random.Generator, X: Floats, response: Response, new: Floats, n_resamples: int
) -> Floats:
    """What `btma.fit` gives for each method, with the order found only once."""
    k = X.shape[1]
    chosen = candidates.build(
        X,
        response.y,
        [[j] for j in range(k)],
        keep=[0],
        candidates="nested",
        order="forward",
        max_size=None,
        forward=lambda design, *rest: Problem(design, response).forward_order(*rest),
    )
    models = chosen.models
    problem = Problem(models.design, response)
    ours = average.by_bootstrap("btma", problem, models, rng, len(X) // 2, n_resamples)
    saic, sbic = (average.by_likelihood(each, problem, models) for each in ("saic", "sbic"))
    fits = [ours.weights @ ours.fits, saic.fits[saic.weights.argmax()], saic.weights @ saic.fits]
    fits += [sbic.weights @ sbic.fits, saic.weights @ ours.fits, ours.fits[-1]]
    found = problem.coefficients(np.array(fits)) @ new[:, chosen.columns].T
    return np.insert(found, 4, baselines.predictors(rng, X, response, new)[1], axis=0)
