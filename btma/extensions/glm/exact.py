"""The residual and the wild bootstrap for logit and Poisson, computed with no draws.

Near the full model's fit, the deviance is a weighted sum of squares. The linear criterion of
`extensions.exact` then gives the variance that a resample would add, and the weights minimise

    deviance(Σ w_q η_q) + (n/m) w'Vw,    V_qr = tr(H_q Ω H_r).

η_q is candidate q's linear predictor, and H_q its hat matrix under the full model's working
weights. The residual bootstrap has Ω = I. The wild one builds Ω from the Pearson residuals.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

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
    """The problem for `GlmExact`: if every outcome is separated, one with no faint ridge.

    Such a sample can favour almost no ridge, and so coefficients in the hundreds. Pairs sees their
    danger in the rows that it leaves out. These criteria leave out none.
    """
    t, exists = problem.full_maximum
    if exists or not problem.family.is_binary(problem.response.y):
        return problem
    are_all_certain = problem.deviance(t) < 1e-3 * problem.unit
    return replace(problem, faint_ridge=False) if are_all_certain else problem


@dataclass
class GlmExact:
    """One of the two criteria, for one data set. `price` is always n/m."""

    problem: Problem
    models: Models
    resampling: Resampling
    dependence: Dependence = INDEPENDENT

    def average(self, weigh: Callable[[Criterion], Floats], price: float) -> GlmAverage:
        """The weights that `weigh` finds, and each candidate's fit with the slight ridge."""
        penalty = price * self.variance_matrix
        criterion = Criterion(self.problem, self.models, self._fits[None], penalty)
        return GlmAverage(weigh(criterion), self._fits)

    @cached_property
    def variance_matrix(self) -> Floats:
        """V, (M, M), less the part that the columns in every candidate add to each entry."""
        return self._linearised.variance_matrix()[0]

    def noise(self) -> Floats:
        """The deviance (1,) that a useless column gains."""
        if self.resampling == "residual":
            return np.ones(1)
        dispersion = self._linearised.models.design.sigma2
        return self._linearised.noise(np.maximum(dispersion, self.problem.unit))

    @cached_property
    def _fits(self) -> Floats:
        return penalised_fits(self.problem, self.models)

    @cached_property
    def _linearised(self) -> Exact:
        problem, working = self.problem, working_design(self.problem)
        if self.resampling == "wild":  # only for a row or a cluster that is fitted exactly
            variance = problem.unit
        elif problem.full_maximum[1] or working.n == working.k:
            variance = 1.0
        else:
            # A separated sample has almost no noise. Charged the family's, it would keep only the
            # first few columns that separate it, which predict far worse than all with the ridge.
            variance = min(1.0, working.sigma2[0])
        models = Models(working, self.models.members)
        return Exact(models, self.resampling, self.dependence, np.array([variance]))


def working_design(problem: Problem) -> Design:
    """The least-squares problem that stands for the full model near its fit.

    Each row is multiplied by the root of its working weight. The response is the Pearson residual.
    """
    roots, pearson = problem.working_rows(problem.full_fit()[0])
    basis, triangle = np.linalg.qr((problem.basis * roots).T)
    return Design(basis.T, triangle @ problem.design.triangle, pearson[None])
