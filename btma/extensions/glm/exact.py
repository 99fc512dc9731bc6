"""The residual and the wild bootstrap for logit and Poisson, computed with no draws.

Near the full model's fit, the deviance is a weighted sum of squares. The linear criterion of
`extensions.exact` then gives the variance that a resample would add, and the weights minimise

    deviance(Σ w_q η_q) + (n/m) w'Vw,    V_qr = tr(H_q Ω H_r).

η_q is candidate q's linear predictor, and H_q its hat matrix under the full model's working
weights. The residual bootstrap has Ω = I. The wild one builds Ω from the Pearson residuals.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from btma.choices import Resampling
from btma.core.candidates import Models
from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.extensions.dependence import INDEPENDENT, Dependence
from btma.extensions.exact import Exact
from btma.extensions.glm.average import GlmAverage, penalised_fits
from btma.extensions.glm.criterion import Criterion
from btma.extensions.glm.problem import Problem


def guarded(problem: Problem) -> Problem:
    """The problem to pass to `average`: if every outcome is separated, one with no faint ridge.

    Such a sample can favour almost no ridge, and so coefficients in the hundreds. Pairs sees their
    danger in the rows that it leaves out. These criteria leave out none.
    """
    t, exists = problem.full_maximum
    if exists or not problem.family.is_binary(problem.response.y):
        return problem
    are_all_certain = problem.deviance(t) < 1e-3 * problem.unit
    return replace(problem, faint_ridge=False) if are_all_certain else problem


def average(
    weigh: Callable[[Criterion], Floats],
    problem: Problem,
    models: Models,
    resampling: Resampling,
    m: int,
    dependence: Dependence = INDEPENDENT,
) -> GlmAverage:
    """The weights that `weigh` finds, and each candidate's fit with the slight ridge.

    `m` is the resample size, in the units of the `dependence`.
    """
    price = dependence.units(problem.design.n) / m
    penalty = price * variance_matrix(problem, models, resampling, dependence)
    fits = penalised_fits(problem, models)
    return GlmAverage(weigh(Criterion(problem, models, fits[None], penalty)), fits)


def variance_matrix(
    problem: Problem, models: Models, resampling: Resampling, dependence: Dependence
) -> Floats:
    """V, of shape (M, M), less the part that the columns in every candidate add to each entry."""
    working = working_design(problem)
    if resampling == "wild":  # it needs this only for a row or a cluster that is fitted exactly
        variance = problem.unit
    elif problem.full_maximum[1] or working.n == working.k:
        variance = 1.0
    else:
        # A separated sample has almost no noise. Charged the family's, it would keep only the
        # first few columns that separate it, which predict far worse than all do with the ridge.
        variance = min(1.0, working.sigma2[0])
    exact = Exact(Models(working, models.members), resampling, dependence, np.array([variance]))
    return exact.variance_matrix()[0]


def working_design(problem: Problem) -> Design:
    """The least-squares problem that stands for the full model near its fit.

    Each row is multiplied by the root of its working weight. The response is the Pearson residual.
    """
    roots, pearson = problem.working_rows(problem.full_fit()[0])
    basis, triangle = np.linalg.qr((problem.basis * roots).T)
    return Design(basis.T, triangle @ problem.design.triangle, pearson[None])
