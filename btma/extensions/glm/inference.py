"""A GLM's full model: its intervals, and what it says of the fit's health."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from btma.choices import Covariance
from btma.core.types import Floats
from btma.extensions.dependence import Dependence
from btma.extensions.glm.problem import Problem
from btma.extensions.glm.ridge import Penalty
from btma.extensions.intervals import Wald


@dataclass(frozen=True)
class FullModel:
    """The maximum-likelihood fit if it `exists`, and otherwise the ridge fit.

    Near that fit it is a least-squares problem, stored in the coordinates that whiten it.
    """

    exists: bool
    estimate: Floats
    inverse: Floats  # from those coordinates to the coefficients
    basis: Floats  # (k, n)
    residuals: Floats  # Pearson's
    deviance: float
    events: float
    # The observed information in those coordinates, if it is not the expected one, the identity.
    observed: Floats | None = None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        t, exists = problem.full_fit()
        return cls.within(problem, np.eye(len(t)), t, None if exists else problem.penalty)

    @classmethod
    def within(cls, problem: Problem, U: Floats, t: Floats, penalty: Penalty | None) -> Self:
        """The same for a candidate that U spans, whose fit t has this penalty or none."""
        family, y, weights, _ = problem.response
        roots, pearson = problem.working_rows(t)
        rows = (problem.basis_of(U) * roots).T
        if penalty:
            values, vectors = np.linalg.eigh(penalty.within(U).matrix)
            rows = np.vstack([rows, (vectors * np.sqrt(values.clip(0))).T])
        whitened, triangle = np.linalg.qr(rows)
        basis, observed = whitened[: len(y)].T, None
        if family.has_own_curvature:
            excess = weights * family.curvature(y, problem.predictor(t)) / roots**2 - 1
            observed = np.eye(len(basis)) + (basis * excess) @ basis.T
        return cls(
            exists=penalty is None,
            estimate=problem.coefficients(t),
            inverse=problem.coefficients((U @ np.linalg.inv(triangle)).T).T,
            basis=basis,
            residuals=pearson,
            deviance=problem.deviance(t),
            events=float(weights @ y),
            observed=observed,
        )

    @property
    def residual_df(self) -> int:
        return len(self.residuals) - len(self.basis)

    @property
    def dispersion(self) -> float:
        """Pearson's statistic over its degrees of freedom; NaN for a saturated model."""
        if not self.residual_df:
            return np.nan
        return float(self.residuals @ self.residuals / self.residual_df)

    def wald(self, kind: Covariance, dependence: Dependence) -> Wald:
        """Its estimate and covariance. The classical, HC and cluster intervals are normal ones."""
        covariance = np.eye(len(self.basis))
        if kind != "homoskedastic":
            # What the rows lack of the information is the ridge's, and stands as it is.
            of_ridge = 0.0 if self.exists else covariance - self.basis @ self.basis.T
            robust = dependence.score_covariance(self.basis, self.residuals[None], kind)[0]
            covariance = robust + of_ridge
            if self.observed is not None:  # the sandwich's bread, if the model may be wrong
                bread = np.linalg.inv(self.observed)
                covariance = bread @ covariance @ bread
        df = self.residual_df if kind == "hac" else dependence.degrees_of_freedom(kind)
        if kind == "cluster":  # as in statsmodels
            df = None
        return Wald(self.estimate, self.inverse, covariance, df or np.inf)
