"""What a practitioner would try first: maximum likelihood, and a cross-validated ridge."""

import numpy as np

from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.glm import likelihood, newton, ridge
from btma.extensions.glm.newton import Response
from btma.extensions.glm.problem import Problem, coordinates
from btma.extensions.terms import check_size, full_rank

STRENGTHS = np.logspace(4, -4, 17)


def predictors(
    rng: np.random.Generator,
    X: Floats,
    response: Response,
    new: Floats,
    dependence: Dependence = INDEPENDENT,
) -> Floats:
    """Both linear predictors (2, rows of new), without their offset.

    Each adds an intercept, and tunes on X alone.
    The first has btma's slight ridge if the sample is separated. The second takes five folds.
    """
    design, columns, varies = _full_model(X, response)
    new = np.column_stack([np.ones(len(new)), new[:, varies]])
    problem, whole = Problem(design, response), np.eye(design.k)
    slopes = ridge.on_slopes(design, problem.means, spared=1e-8)
    weak = 1e-4 * problem.unit * problem.means  # the intercept is all but free
    on_intercept, pull = np.outer(weak, problem.means), problem.intercept * weak
    penalties = [
        ridge.Penalty(problem.unit * each * slopes + on_intercept, pull) for each in STRENGTHS
    ]
    losses = np.zeros(len(penalties))
    for held in dependence.folds(rng, len(X), 5):
        training, t = response._replace(weights=response.weights.copy()), problem.null_fit
        training.weights[held] = 0.0
        test = response.take(held)
        for i, penalty in enumerate(penalties):
            t, converged = newton.fit_one(training, problem.basis, penalty, t, 1e-5, 0.0)
            losses[i] += test.deviance(problem.predictor(t)[held]) if converged else np.inf
    fits = problem.full_fit()[0], problem.penalised_fit(whole, penalties[int(losses.argmin())])
    return problem.coefficients(np.array(fits)) @ new[:, columns].T


def with_fitted_alpha(X: Floats, response: Response) -> Response:
    """The response, with the α of maximum likelihood on an intercept and X, if it has an α."""
    if response.family.alpha is None:
        return response
    return likelihood.with_full_models_alpha(_full_model(X, response)[0], response)


def _full_model(X: Floats, response: Response) -> tuple[Design, list[int], np.ndarray]:
    """The design of an intercept and X's varying columns; those it kept; and which of X's vary."""
    varies = np.ptp(X, axis=0) > 0
    X = np.column_stack([np.ones(len(X)), X[:, varies]])
    check_size(*X.shape)
    roots = coordinates(np.sqrt(response.weights / response.weights.mean()))
    return *full_rank(X, response.y, list(range(X.shape[1])), roots), varies
