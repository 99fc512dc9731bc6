"""The bootstrap criterion of a GLM, and the weights that minimise it."""

from dataclasses import dataclass

import numpy as np

from btma.core import simplex
from btma.core.candidates import Models
from btma.core.types import Floats
from btma.errors import DataError
from btma.extensions.glm import newton
from btma.extensions.glm.problem import NO_FIT, Problem

_BLOCK = 2**21  # memory limit: numbers in a temporary array
_ADDED = 32  # candidates that may gain weight in one step


@dataclass
class Criterion:
    """The mean deviance of the averaged refits on all rows, plus w'(penalty)w. It is convex.

    It is measured in halves of the problem's `unit`, and less a constant.
    """

    problem: Problem
    models: Models
    refits: Floats  # (B, M, k)
    penalty: Floats | None = None  # (M, M)

    def best_corner(self) -> Floats:
        """The weights (M,) that select the best single candidate."""
        widths = self.models.sizes if self.models.nested else [None] * len(self.models)
        values = np.array([self._loss(self.refits[:, q, :k]) for q, k in enumerate(widths)])
        if not np.isfinite(values).any():
            raise DataError(NO_FIT)
        if self.penalty is not None:
            values += self.penalty.diagonal() / 2 / self.problem.unit
        return simplex.best_corner(values)

    def best_weights(self) -> Floats:
        """The weights (M,) that minimise it. Each step minimises its quadratic expansion."""
        weights = self._start()
        averaged, chosen = weights @ self.refits, np.arange(len(weights))
        value, gain = self._value(weights, averaged), np.inf
        are_few, none = len(weights) <= _ADDED, chosen[:0]
        for taken in range(500):
            if not are_few:
                steepest = self._derivatives(weights, averaged, none)[0].argsort(kind="stable")
                chosen = np.union1d(np.flatnonzero(weights), steepest[:_ADDED])
            if are_few and gain < 1e-2 and taken % 2 == 0:  # the last Hessian serves once more
                gradient = self._derivatives(weights, averaged, none)[0]
            else:
                gradient, hessian = self._derivatives(weights, averaged, chosen)
            step = np.zeros(len(weights))
            linear = gradient[chosen] - hessian @ weights[chosen]
            step[chosen] = simplex.minimise(hessian / 2, linear) - weights[chosen]
            gain, move = float(-gradient @ step), step @ self.refits
            if gain < 1e-8:  # the whole step is safe here, and the loss too flat to tell
                return (weights + step).clip(0)
            for share in 0.5 ** np.arange(40):
                trial = self._value(weights + share * step, averaged + share * move)
                if trial < value:
                    break
            else:
                return weights
            weights, averaged, value = weights + share * step, averaged + share * move, trial
        raise DataError(NO_FIT)

    def _start(self) -> Floats:
        """Equal weights if they will do, as the best corner is costly to find among many refits."""
        count = len(self.models)
        if self.penalty is None and count <= _ADDED:
            equal = np.full(count, 1 / count)
            # With no bound on the mean, a few wild refits can spoil every average.
            is_bounded = self.problem.family.upper < np.inf
            if is_bounded or self._loss(equal @ self.refits) < self._loss(self.refits[:, 0]):
                return equal
        return self.best_corner()

    def _loss(self, fits: Floats) -> float:
        value = newton.mean_loss(self.problem.response, self.problem.basis, fits)
        return np.inf if np.isnan(value) else value / self.problem.unit

    def _value(self, weights: Floats, averaged: Floats) -> float:
        if self.penalty is None:
            return self._loss(averaged)
        penalty = float(weights @ self.penalty @ weights)
        return self._loss(averaged) + penalty / 2 / self.problem.unit

    def _derivatives(
        self, weights: Floats, averaged: Floats, chosen: np.ndarray
    ) -> tuple[Floats, Floats]:
        """Along the moves from the average to each candidate; the second only for the `chosen`."""
        problem, (count, M, k) = self.problem, self.refits.shape
        gradient, hessian = np.zeros(M), np.zeros((len(chosen), len(chosen)))
        step = max(_BLOCK // (k * max(k, M)), 1)
        for start in range(0, count, step):
            fits = averaged[start : start + step]
            first, second = newton.derivatives(
                problem.response, problem.basis, fits, len(chosen) > 0
            )
            moves = self.refits[start : start + step] - fits[:, None]
            gradient += (moves @ first[..., None]).sum(axis=0)[:, 0] / count
            if len(chosen):
                moves = moves[:, chosen]
                hessian += np.tensordot(moves @ second, moves, ([0, 2], [0, 2])) / count
        if self.penalty is not None:
            gradient += self.penalty @ weights
            hessian += self.penalty[np.ix_(chosen, chosen)]
        return gradient / problem.unit, hessian / problem.unit
