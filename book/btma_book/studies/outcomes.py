"""Our comparison of ways to fit a logit or a Poisson regression with doubtful columns."""

import warnings
from collections.abc import Sequence

import numpy as np

from btma.choices import FamilyName, Resampling
from btma.core import rivals
from btma.core.types import Floats
from btma.errors import BtmaWarning
from btma.extensions import terms
from btma.extensions.families import FAMILIES
from btma.extensions.glm import average, baselines
from btma.extensions.glm.criterion import Criterion
from btma.extensions.glm.newton import Response
from btma.extensions.glm.problem import Problem
from btma.model.fitting import fit_arrays

LABELS = ("BTMA", "AIC", "S-AIC", "S-BIC", "Ridge", "S-AIC, slight ridge", "Full, slight ridge")
OUTCOMES = ("binomial", "poisson")
SHAPES = ("A few large slopes", "Equal slopes")
SLOPES = 10
BOOTSTRAPS: tuple[Resampling, ...] = ("pairs", "residual", "wild")
DESIGNS = ("Logit", "Poisson", "Overdispersed counts", "A table of ten rows")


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
        response = Response(own, draw(rng, family, X @ beta), np.ones(n), np.zeros(n))
        predictors = _predictors(rng, X, response, new, n_resamples)
        loss[i, j, s] = own.deviance(own.mean(new @ beta), predictors).mean(axis=1)
    return {"loss": loss}


def _predictors(
    rng: np.random.Generator, X: Floats, response: Response, new: Floats, n_resamples: int
) -> Floats:
    """What `btma.fit` gives for each method, with the order found only once."""
    k = X.shape[1]
    chosen = terms.build(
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
    ours = average.by_bootstrap(
        Criterion.best_weights, problem, models, rng, len(X) // 2, n_resamples
    )
    saic = average.by_likelihood(rivals.smoothed_aic, problem, models)
    sbic = average.by_likelihood(rivals.smoothed_bic, problem, models)
    fits = [ours.weights @ ours.fits, saic.fits[saic.weights.argmax()], saic.weights @ saic.fits]
    fits += [sbic.weights @ sbic.fits, saic.weights @ ours.fits, ours.fits[-1]]
    found = problem.coefficients(np.array(fits)) @ new[:, chosen.columns].T
    return np.insert(found, 4, baselines.predictors(rng, X, response, new)[1], axis=0)


def bootstrap_losses(rng: np.random.Generator, n: int, n_resamples: int) -> dict[str, Floats]:
    """`loss` is (design, bootstrap): the mean deviance from the truth, at new rows.

    The table's new rows are its own cells.
    """
    X, new = (
        np.column_stack([np.ones(rows), rng.standard_normal((rows, SLOPES))]) for rows in (n, 500)
    )
    shape = np.arange(1.0, SLOPES + 1) ** -1.5
    beta = np.append(0.0, 2 * rng.permutation(shape) / np.linalg.norm(shape))
    means = np.exp(X @ beta / 4)
    overdispersed = rng.negative_binomial(means / 2, 1 / 3)  # its variance is three times its mean
    # An intercept, four of five age groups, and smoking; from 20 to 300 deaths in a cell.
    cells = np.column_stack([np.ones(10), np.tile(np.eye(5)[:, 1:], (2, 1)), np.arange(10) >= 5])
    log_deaths = np.array([3.0, 1.0, 1.8, 2.2, 2.3, 0.4])

    def losses(family: FamilyName, X: Floats, y: np.ndarray, new: Floats, beta: Floats) -> Floats:
        with warnings.catch_warnings(action="ignore", category=BtmaWarning):
            fits = [
                fit_arrays(X, y, family=family, resampling=name, n_resamples=n_resamples, seed=rng)
                for name in BOOTSTRAPS
            ]
        predictors = np.array([new @ fit.params.to_numpy() for fit in fits])
        return FAMILIES[family].deviance(FAMILIES[family].mean(new @ beta), predictors).mean(axis=1)

    loss = [
        losses("binomial", X, draw(rng, "binomial", X @ beta), new, beta),
        losses("poisson", X, rng.poisson(means), new, beta / 4),
        losses("poisson", X, overdispersed, new, beta / 4),
        losses("poisson", cells, draw(rng, "poisson", cells @ log_deaths), cells, log_deaths),
    ]
    return {"loss": np.array(loss)}
