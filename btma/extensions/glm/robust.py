"""The default interval of a GLM: the linear model's, on the working weights of the full fit."""

import numpy as np

from btma.core.types import Floats
from btma.extensions.dependence import Dependence
from btma.extensions.glm import count_tables
from btma.extensions.glm.inference import FullModel
from btma.extensions.glm.newton import MOST_STEPS
from btma.extensions.glm.problem import Problem
from btma.extensions.intervals import Wald


def wald(
    problem: Problem, full: FullModel, dependence: Dependence, is_exact: bool, by_firth: bool
) -> Wald:
    """The interval around the `full` fit, or with `by_firth`, around Firth's.

    `is_exact` says that the rows can have no other variance than the family's. Otherwise that
    variance is only a floor: for whole counts, and under separation, where residuals are tiny.
    """
    response = problem.response
    is_survey = response.family.is_binary(response.y) and (response.weights != 1).any()
    are_counts = is_exact or (count_tables.is_table(response) and not is_survey)
    unit = 1.0 if are_counts else float(response.weights.mean())  # the weight of one person
    model = full
    if by_firth:
        model = FullModel.within(problem, np.eye(problem.design.k), firth(problem, unit), None)
    floor = unit if are_counts or not full.exists else 0.0
    return Wald(
        model.estimate,
        model.inverse,
        floor * np.eye(len(model.basis)),
        np.inf,
        None if is_exact else dependence.spread(model.basis, model.residuals),
        None if full.exists else runaway(problem),
    )


def firth(problem: Problem, unit: float) -> Floats:
    """Firth's fit, whose adjusted score removes the leading bias. It is finite under separation."""
    (family, y, weights, _), basis = problem.response, problem.basis
    t, exists = problem.full_maximum
    t = t if exists else problem.null_fit
    for _ in range(MOST_STEPS):
        eta, roots = problem.predictor(t), problem.working_rows(t)[0]
        leverages = np.square(np.linalg.qr((basis * roots).T).Q).sum(axis=1)
        bend = family.second_derivative(eta) / np.maximum(family.slope(eta), 1e-300)
        score = weights / unit * family.score(y, eta) + leverages * bend / 2
        curvatures = weights / unit * family.curvature(y, eta) + leverages / 2
        step = np.linalg.solve((basis * curvatures) @ basis.T, basis @ score)
        furthest = np.abs(step @ basis).max()
        t = t + step / max(furthest / 2, 1)
        if furthest < 1e-8:
            break
    return t


def runaway(problem: Problem) -> Floats:
    """Under separation, the direction in which the coefficients grow without end.

    It is the part of the solver's last fit that moves only rows which are fitted with certainty.
    """
    t, (family, _, _, offset) = problem.full_maximum[0], problem.response
    usual = family.working_weight(problem.intercept + offset).mean()
    in_doubt = family.working_weight(problem.predictor(t)) > 1e-9 * usual
    _, lengths, Vt = np.linalg.svd(problem.basis.T[in_doubt], full_matrices=False)
    pinned = Vt[lengths > 1e-9 * np.sqrt(problem.design.n)]
    free = t - t @ pinned.T @ pinned
    direction = problem.coefficients(free)
    largest = np.linalg.norm(problem.coefficients(np.eye(len(t))), axis=0) * np.linalg.norm(free)
    return np.where(np.abs(direction) > 1e-6 * largest, direction, 0.0)
