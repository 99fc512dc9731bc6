"""One logit or Poisson regression, in coordinates of orthogonal columns with mean square 1."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from btma.core.least_squares import Design
from btma.core.ties import first_maximum
from btma.core.types import Floats
from btma.errors import DataError
from btma.extensions import hierarchy
from btma.extensions.families import FAMILIES
from btma.extensions.glm import ridge
from btma.extensions.glm.ridge import Penalty
from btma.extensions.terms import Terms, orthonormal
from btma.fast import newton

NO_FIT = "The fit did not converge. Look for extreme values, and take logarithms of skewed columns."


class Response(NamedTuple):
    family: str
    y: Floats
    weights: Floats
    offset: Floats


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

    def __post_init__(self) -> None:
        design, (family, y, weights, offset) = self.design, self.response
        self.family, self.logit = FAMILIES[family], family == "binomial"
        self.rows = np.array([y, weights, offset], dtype=float)
        roots = np.ones(design.n) if design.roots is None else design.roots
        self.basis = np.ascontiguousarray(np.sqrt(design.n) * design.basis / roots)
        self.means = design.basis @ roots / np.sqrt(design.n)

    def predictor(self, t: Floats) -> Floats:
        return t @ self.basis + self.response.offset

    def coefficients(self, t: Floats) -> Floats:
        return np.sqrt(self.design.n) * self.design.coefficients(t)

    def deviance(self, eta: Floats) -> float:
        return float(self.response.weights @ self.family.deviance(self.response.y, eta))

    def dispersion(self, t: Floats) -> float:
        """Pearson's statistic over its degrees of freedom."""
        pearson = self.working_rows(t)[1]
        return float(pearson @ pearson / (self.design.n - self.design.k))

    def working_rows(self, t: Floats) -> tuple[Floats, Floats]:
        """At the fit t: the root of each row's working weight, and its Pearson residual."""
        eta, (_, y, weights, _) = self.predictor(t), self.response
        variance = np.maximum(self.family.slope(eta), 1e-100)
        residuals = y - self.family.mean(eta)
        return np.sqrt(weights * variance), residuals * np.sqrt(weights / variance)

    @cached_property
    def level(self) -> float:
        """The intercept of the model that has nothing else."""
        _, y, weights, offset = self.response
        if not self.logit:
            return float(np.log(weights @ y) - special.logsumexp(offset, b=weights))
        start = special.logit(np.average(y, weights=weights)) - np.average(offset, weights=weights)
        t, ones, none = np.array([start]), np.ones((1, len(y))), np.zeros((1, 1))
        newton.fit(ones, self.rows, True, none, none[0], t, 1e-11, 0.0)
        return float(t[0])

    def likeliest(self, U: Floats) -> tuple[Floats, bool]:
        """The maximum-likelihood fit within the span of U, and whether it exists.

        Newton's method stalls when the rows that inform some direction are all fitted with
        certainty. That is separation, unless a far outlier only made the other rows look alike.
        """
        (_, _, weights, offset), size = self.response, U.shape[1]
        none, usual = np.zeros((size, size)), self.family.slope(self.level + offset)
        t, floor = self.level * self.means @ U, 1e-11 * float(weights @ usual)
        for _ in range(3):
            basis = self._basis_of(U)
            if newton.fit(basis, self.rows, self.logit, none, np.zeros(size), t, 1e-11, floor):
                break
            in_doubt = self.family.slope(t @ basis + offset) > 1e-9 * usual.mean()
            shares = np.where(in_doubt, weights / weights.sum(), 0.0)
            _, lengths, Vt = np.linalg.svd(basis.T * np.sqrt(shares)[:, None], full_matrices=False)
            if not lengths[-1] > 1e-11 * np.abs(basis).max():
                return U @ t, False
            U, t = U @ Vt.T / lengths, lengths * (Vt @ t)
        return U @ t, True

    def _basis_of(self, U: Floats) -> Floats:
        """U' basis. A nested candidate's is the leading rows, which need no copy."""
        if np.array_equal(U, np.eye(*U.shape)):
            return self.basis[: U.shape[1]]
        return U.T @ self.basis

    @cached_property
    def full_maximum(self) -> tuple[Floats, bool]:
        return self.likeliest(np.eye(self.design.k))

    def full_fit(self) -> tuple[Floats, bool]:
        """`finite`, for the full model."""
        t, exists = self.full_maximum
        return (t if exists else self.penalised(np.eye(self.design.k))), exists

    def penalised(self, U: Floats, penalty: Penalty | None = None) -> Floats:
        matrix, pull = penalty or self.penalty
        t, own = self.level * self.means @ U, (U.T @ matrix @ U, pull @ U)
        if not newton.fit(self._basis_of(U), self.rows, self.logit, *own, t, 1e-9, 0.0):
            raise DataError(NO_FIT)
        return U @ t

    def finite(self, U: Floats) -> tuple[Floats, bool]:
        """As `likeliest`, but penalised where the sample is separated."""
        t, exists = self.likeliest(U)
        return (t if exists else self.penalised(U)), exists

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
        least = 1e-6 * self.dispersion(self.level * self.means)
        return max(self.dispersion(self.full_maximum[0]), least, 1e-30)

    @cached_property
    def strength(self) -> float:
        """Of the ridge. A far outlier can make even the least of the usual ones too strong."""
        found = np.array([self._deviances(each) for each in ridge.STRENGTHS])
        best = self.deviance(self.predictor(self.full_maximum[0])) / self.unit
        fainter = []
        if self.faint_ridge and found[:, 0].min() > best + ridge.CLEAR:
            with contextlib.suppress(DataError):  # so faint that rounding takes over
                for each in ridge.FAINTER:
                    fainter.append(self._deviances(each)[1])
        return ridge.choose(found[:, 1], np.array(fainter))

    def _deviances(self, strength: float) -> tuple[float, float]:
        """The full model's; and the same with each observation left out, by one Newton step."""
        (_, y, weights, _), penalty = self.response, self.penalty_of(strength)
        t = self.penalised(np.eye(self.design.k), penalty)
        eta, information = self.predictor(t), self.derivatives(t)[1] + penalty.matrix
        # Those of the rows' linear predictors.
        variances = np.einsum("ki,ki->i", np.linalg.inv(information) @ self.basis, self.basis)

        def left_out(outcomes: Floats | float, weight: Floats | float) -> Floats:
            reach = weight * variances
            slack = np.maximum(1 - reach * self.family.slope(eta), 1e-12)
            with np.errstate(over="ignore"):
                moved = eta - reach * (outcomes - self.family.mean(eta)) / slack
                return self.family.deviance(np.broadcast_to(outcomes, eta.shape), moved)

        if self.by_person and self.logit:
            losses = y * left_out(1.0, 1.0) + (1 - y) * left_out(0.0, 1.0)
        else:
            losses = left_out(y, weights)
        return self.deviance(eta) / self.unit, float(weights @ losses) / self.unit

    @cached_property
    def penalty(self) -> Penalty:
        return self.penalty_of(self.strength)

    def penalty_of(self, strength: float) -> Penalty:
        on_level, scale = ridge.ON_LEVEL * self.means, self.unit * strength
        return Penalty(
            scale * (self._on_slopes + np.outer(on_level, self.means)),
            scale * self.level * on_level,
        )

    @cached_property
    def _on_slopes(self) -> Floats:
        return ridge.on_slopes(self.design, self.means)

    def derivatives(self, t: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of half of the deviance."""
        gradient, hessian = np.empty((1, len(t))), np.empty((1, len(t), len(t)))
        newton.derive(self.basis, self.rows, self.logit, np.array([t]), gradient, hessian)
        return gradient[0], hessian[0]

    def forward_order(self, groups: Terms, needs: hierarchy.Needs) -> list[int]:
        """At each step, the group with the largest score statistic, less 2 for each column."""
        triangle, left, order = self.design.triangle, dict(enumerate(groups)), []
        inside = list(range(groups[0][0]))
        while left:
            U = np.linalg.qr(triangle[:, inside]).Q
            t, exists = self.finite(U)
            score, information = self.derivatives(t)
            if not exists:
                P, pull = self.penalty
                score, information = score + P @ t - pull, information + P
            along = information @ U
            information = information - along @ np.linalg.lstsq(U.T @ along, along.T)[0]
            beyond, ready = triangle - U @ (U.T @ triangle), hierarchy.ready(left, needs)
            V = beyond[:, [left[i][0] for i in ready]]  # all that a group of one column needs
            V /= np.linalg.norm(V, axis=0)
            gains = (score @ V) ** 2 / np.vecdot(V.T @ information, V.T).clip(1e-300)
            sizes = np.array([len(left[i]) for i in ready])
            for at in np.flatnonzero(sizes > 1):
                V = orthonormal(beyond[:, left[ready[at]]])
                gains[at] = score @ V @ np.linalg.lstsq(V.T @ information @ V, score @ V)[0]
            order.append(best := ready[first_maximum(gains / self.unit - 2 * sizes, 1e-9)])
            inside += left.pop(best)
        return order
