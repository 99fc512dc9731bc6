"""What a practitioner would try first: maximum likelihood, and a cross-validated ridge."""

import numpy as np

from btma.core.types import Floats
from btma.extensions.clusters import Clusters, folds_of
from btma.extensions.glm import ridge
from btma.extensions.glm.problem import Problem, Response, coordinates
from btma.extensions.terms import check_size, full_rank
from btma.fast import newton

STRENGTHS = np.logspace(4, -4, 17)


def predictors(
    rng: np.random.Generator,
    X: Floats,
    response: Response,
    new: Floats,
    clusters: Clusters | None = None,
) -> Floats:
    """(2, rows of new), without their offset. Each adds an intercept, and tunes on X alone.

    The first has btma's slight ridge if the sample is separated. The second takes five folds.
    """
    varies = np.ptp(X, axis=0) > 0
    X, new = (np.column_stack([np.ones(len(each)), each[:, varies]]) for each in (X, new))
    check_size(*X.shape)
    roots = coordinates(np.sqrt(response.weights / response.weights.mean()))
    design, columns = full_rank(X, response.y, list(range(X.shape[1])), roots)
    problem, whole = Problem(design, response), np.eye(design.k)
    slopes = ridge.on_slopes(design, problem.means, spared=1e-8)
    level = 1e-4 * problem.unit * problem.means  # all but free
    penalties = [
        ridge.Penalty(
            problem.unit * each * slopes + np.outer(level, problem.means), problem.level * level
        )
        for each in STRENGTHS
    ]
    losses = np.zeros(len(penalties))
    for held in folds_of(rng, len(X), 5, clusters):
        rows, t = problem.rows.copy(), problem.level * problem.means
        rows[1, held] = 0.0
        for i, penalty in enumerate(penalties):
            found = newton.fit(problem.basis, rows, problem.logit, *penalty, t, 1e-5, 0.0)
            errors = problem.family.deviance(response.y[held], problem.predictor(t)[held])
            losses[i] += response.weights[held] @ errors if found else np.inf
    fits = problem.full_fit()[0], problem.penalised(whole, penalties[int(losses.argmin())])
    return problem.coefficients(np.array(fits)) @ new[:, columns].T
