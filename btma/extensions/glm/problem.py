"""One generalised linear model, in coordinates of orthogonal columns with mean square 1.

A fit t holds the coefficients of those columns. A candidate is given by orthonormal columns U.
"""

import contextlib
import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from btma.core.least_squares import Design
from btma.core.types import Floats
from btma.errors import DataError
from btma.extensions import hierarchy
from btma.extensions.forward import Terms, first_maximum, looking_ahead, orthonormal
from btma.extensions.glm import newton, ridge
from btma.extensions.glm.newton import Response
from btma.extensions.glm.ridge import Penalty

NO_FIT = "The fit did not converge. Look for extreme values, and take logarithms of skewed columns."


def coordinates(roots: Floats | None) -> Floats | None:
    """The weights' roots for a problem's design. They only set its coordinates, and divide."""
    return None if roots is None else np.maximum(roots, 1e-7)


@dataclass
class Problem:
    """With `by_person`, the response is a table of counts, and is fitted as its people would be.

    Without `faint_ridge`, the ridge keeps to its usual strengths, whatever the outliers.
    """

    design: Design
    response: Response
    by_person: bool = False
    faint_ridge: bool = True
    terms: Sequence[ridge.Term] = ()  # for the ridge; by default, each column is one

    def __post_init__(self) -> None:
        design, self.family = self.design, self.response.family
        roots = np.ones(design.n) if design.roots is None else design.roots
        self.basis = np.ascontiguousarray(np.sqrt(design.n) * design.basis / roots)  # (k, n)
        self.means = design.basis @ roots / np.sqrt(design.n)  # of those columns

    def with_alpha(self, alpha: float) -> "Problem":
        """A copy whose family has this α, for one candidate. It keeps any cached values."""
        other = copy.copy(self)
        other.family = self.family.with_alpha(alpha)
        other.response = self.response._replace(family=other.family)
        return other

    def predictor(self, t: Floats) -> Floats:
        """The linear predictor η of each row."""
        return t @ self.basis + self.response.offset

    def coefficients(self, t: Floats) -> Floats:
        """Those of the design's own columns."""
        return np.sqrt(self.design.n) * self.design.coefficients(t)

    def deviance(self, t: Floats) -> float:
        return self.response.deviance(self.predictor(t))

    def dispersion(self, t: Floats) -> float:
        """Pearson's statistic over its degrees of freedom."""
        pearson = self.working_rows(t)[1]
        return float(pearson @ pearson / (self.design.n - self.design.k))

    def working_rows(self, t: Floats) -> tuple[Floats, Floats]:
        """The root of each row's working weight, and its Pearson residual."""
        eta, (family, y, weights, _) = self.predictor(t), self.response
        roots = np.sqrt(weights * np.maximum(family.working_weight(eta), 1e-100))
        precisions = weights / np.maximum(family.variance(eta), 1e-100)
        return roots, (y - family.mean(eta)) * np.sqrt(precisions)

    @cached_property
    def intercept(self) -> float:
        """That of the model that has nothing else."""
        family, y, weights, offset = self.response
        start, ones = np.array([family.first_intercept(y, weights, offset)]), np.ones((1, len(y)))
        return float(newton.fit_one(self.response, ones, Penalty.none(1), start, 1e-11, 0.0)[0][0])

    @property
    def null_fit(self) -> Floats:
        """The nearest that the columns come to that model."""
        return self.intercept * self.means

    def basis_of(self, U: Floats) -> Floats:
        """U' basis. A nested candidate's is the leading rows, which need no copy."""
        if np.array_equal(U, np.eye(*U.shape)):
            return self.basis[: U.shape[1]]
        return U.T @ self.basis

    def maximum_likelihood(self, U: Floats) -> tuple[Floats, bool]:
        """The maximum-likelihood fit within the span of U, and whether it exists.

        Newton's method stalls when the rows that inform some direction are all fitted with
        certainty. That is separation, unless a far outlier only made the other rows look alike.
        """
        family, _, weights, offset = self.response
        usual = family.working_weight(self.intercept + offset)
        t, floor = self.null_fit @ U, 1e-11 * float(weights @ usual)
        for _ in range(3):
            basis = self.basis_of(U)
            t, converged = newton.fit_one(
                self.response, basis, Penalty.none(len(t)), t, 1e-11, floor
            )
            if converged:
                break
            in_doubt = family.working_weight(t @ basis + offset) > 1e-9 * usual.mean()
            shares = np.where(in_doubt, weights / weights.sum(), 0.0)
            _, lengths, Vt = np.linalg.svd(basis.T * np.sqrt(shares)[:, None], full_matrices=False)
            if not lengths[-1] > 1e-11 * np.abs(basis).max():
                return U @ t, False
            U, t = U @ Vt.T / lengths, lengths * (Vt @ t)
        return U @ t, True

    def penalised_fit(self, U: Floats, penalty: Penalty | None = None) -> Floats:
        """The fit within the span of U, with the slight ridge or another penalty."""
        own, start = (penalty or self.penalty).within(U), self.null_fit @ U
        t, converged = newton.fit_one(self.response, self.basis_of(U), own, start, 1e-9, 0.0)
        if not converged:
            raise DataError(NO_FIT)
        return U @ t

    def finite_fit(self, U: Floats) -> tuple[Floats, bool]:
        """As `maximum_likelihood`, but penalised where the sample is separated."""
        t, exists = self.maximum_likelihood(U)
        return (t if exists else self.penalised_fit(U)), exists

    @cached_property
    def full_maximum(self) -> tuple[Floats, bool]:
        """`maximum_likelihood`, for the full model."""
        return self.maximum_likelihood(np.eye(self.design.k))

    def full_fit(self) -> tuple[Floats, bool]:
        """`finite_fit`, for the full model."""
        t, exists = self.full_maximum
        return (t if exists else self.penalised_fit(np.eye(self.design.k))), exists

    @cached_property
    def unit(self) -> float:
        """The deviance that one row's noise is worth, so that no scale of the weights matters.

        Shares and rates have no natural scale, so theirs is estimated. One person's is 1.
        """
        _, y, weights, _ = self.response
        if self.by_person or self.design.n == self.design.k:
            return 1.0
        if not (y % 1).any():
            return float(weights.mean())
        least = 1e-6 * self.dispersion(self.null_fit)
        return max(self.dispersion(self.full_maximum[0]), least, 1e-30)

    @cached_property
    def strength(self) -> float:
        """The ridge's strength. A far outlier can make even the least usual one too strong."""
        found = np.array([self._deviances(each) for each in ridge.STRENGTHS])
        best = self.deviance(self.full_maximum[0]) / self.unit
        fainter = []
        if self.faint_ridge and found[:, 0].min() > best + ridge.CLEAR:
            with contextlib.suppress(DataError):  # so faint that rounding takes over
                for each in ridge.FAINTER:
                    fainter.append(self._deviances(each)[1])
        return ridge.choose(found[:, 1], np.array(fainter))

    def _deviances(self, strength: float) -> tuple[float, float]:
        """The full model's deviance; and its leave-one-out deviance, by one Newton step."""
        (_, y, weights, _), penalty = self.response, self.penalty_of(strength)
        t = self.penalised_fit(np.eye(self.design.k), penalty)
        eta, information = self.predictor(t), self.derivatives(t)[1] + penalty.matrix
        curvatures = self.family.curvature(y, eta)
        # Those of the rows' linear predictors.
        variances = np.einsum("ki,ki->i", np.linalg.inv(information) @ self.basis, self.basis)

        def left_out(outcomes: Floats | float, weight: Floats | float) -> Floats:
            reach = weight * variances
            slack = np.maximum(1 - reach * curvatures, 1e-12)
            with np.errstate(over="ignore"):
                moved = eta - reach * self.family.score(np.asarray(outcomes), eta) / slack
                return self.family.deviance(np.broadcast_to(outcomes, eta.shape), moved)

        if self.by_person and self.family.has_trials:
            losses = y * left_out(1.0, 1.0) + (1 - y) * left_out(0.0, 1.0)
        else:
            losses = left_out(y, weights)
        return self.response.deviance(eta) / self.unit, float(weights @ losses) / self.unit

    @cached_property
    def penalty(self) -> Penalty:
        return self.penalty_of(self.strength)

    def penalty_of(self, strength: float) -> Penalty:
        on_intercept, scale = ridge.ON_INTERCEPT * self.means, self.unit * strength
        return Penalty(
            scale * (self._on_slopes + np.outer(on_intercept, self.means)),
            scale * self.intercept * on_intercept,
        )

    @cached_property
    def _on_slopes(self) -> Floats:
        return ridge.on_slopes(self.design, self.means, self.terms)

    def derivatives(self, t: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of half of the deviance."""
        gradient, hessian = newton.derivatives(self.response, self.basis, t[None], True)
        return gradient[0], hessian[0]

    def forward_order(self, groups: Terms, needs: hierarchy.Needs) -> list[int]:
        """At each step, the group with the largest score statistic, less 2 for each column."""
        triangle, left, order = self.design.triangle, dict(enumerate(groups)), []
        inside = list(range(groups[0][0]))
        while left:
            U = np.linalg.qr(triangle[:, inside]).Q
            t, exists = self.finite_fit(U)
            score, information = self.derivatives(t)
            if not exists:
                P, pull = self.penalty
                score, information = score + P @ t - pull, information + P
            along = information @ U
            information = information - along @ np.linalg.lstsq(U.T @ along, along.T)[0]
            beyond, ready = triangle - U @ (U.T @ triangle), hierarchy.ready(left, needs)
            gain_of = partial(self._gain, score, information, beyond, left)
            V = beyond[:, [left[i][0] for i in ready]]  # all that a group of one column needs
            V /= np.linalg.norm(V, axis=0)
            statistics = (score @ V) ** 2 / np.vecdot(V.T @ information, V.T).clip(1e-300)
            gains = statistics / self.unit - 2
            for at in np.flatnonzero([len(left[i]) > 1 for i in ready]):
                gains[at] = gain_of([ready[at]])
            best = ready[first_maximum(looking_ahead(gains, left, needs, gain_of), 1e-9)]
            order.append(best)
            inside += left.pop(best)
        return order

    def _gain(
        self,
        score: Floats,
        information: Floats,
        columns: Floats,
        groups: dict[int, Sequence[int]],
        together: list[int],
    ) -> float:
        """The score statistic of some `groups` of the `columns`, less 2 for each column."""
        V = orthonormal(columns[:, [j for i in together for j in groups[i]]])
        statistic = score @ V @ np.linalg.lstsq(V.T @ information @ V, score @ V)[0]
        return float(statistic / self.unit - 2 * V.shape[1])
