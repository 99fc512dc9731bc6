"""The ways to weigh the candidates of a family that least squares cannot fit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from btma.choices import Resampling
from btma.core.candidates import Models
from btma.errors import DataError, PairsError
from btma.extensions import collapse
from btma.extensions.glm.average import GlmAverage, by_bootstrap, by_likelihood
from btma.extensions.glm.exact import GlmExact, guarded
from btma.extensions.glm.problem import Problem
from btma.model import clustered, collapsed
from btma.model.task import Task


class Weighed(NamedTuple):
    problem: Problem  # with the ridge that was used
    average: GlmAverage
    m: int | None

    @property
    def deviance(self) -> float:
        return self.problem.deviance(self.average.weights @ self.average.fits)


@dataclass
class GlmWeigher:
    """Such a family's `switching.Weigher`."""

    task: Task
    problem: Problem
    models: Models
    suitable: Resampling

    def as_published(self) -> Weighed:
        task, problem, models = self.task, self.problem, self.models
        method, options, dependence = task.method, task.options, task.dependence
        if method.weigh_likelihoods:
            return Weighed(problem, by_likelihood(method.weigh_likelihoods, problem, models), None)
        weigh = method.weigh_criterion
        assert weigh
        self._check_pairs()
        if problem.by_person:  # pairs draws rows, however many people they stand for
            problem = replace(problem, by_person=False)
        m, B = int(options.m or method.size(models, dependence)), options.n_resamples
        try:
            found = by_bootstrap(weigh, problem, models, task.rng, m, B, dependence)
        except PairsError:
            raise
        except DataError as error:
            raise PairsError(str(error), cause="its refits do not converge") from None
        return Weighed(problem, found, m)

    def exactly(self, resampling: Resampling) -> Weighed:
        m = int(self.task.options.m or max(self._units // 2, 1))
        exact = self._reference if resampling == self.suitable else self._exact(resampling)
        return self._at_price(exact, self._units / m)._replace(m=m)

    def has_collapsed(self, average: Weighed) -> bool:
        exact, price = self._reference, self._cautious_price(average)
        reference, V = self._at_price(exact, price), exact.variance_matrix
        w, stable = average.average.weights, reference.average.weights
        excess_loss = np.array([average.deviance - reference.deviance])
        saving = price * (stable @ V @ stable - w @ V @ w)
        return bool(collapse.has_collapsed(self.task.method, excess_loss, saving, exact.noise())[0])

    def warning(self, average: Weighed) -> str:
        reference = self._at_price(self._reference, self._cautious_price(average))
        design = self.models.design
        return collapsed.of_family(self.task.sample, design, average.deviance, reference.deviance)

    def _check_pairs(self) -> None:
        design = self.models.design
        clustered.check_pairs(self.task.dependence, design)
        if design.n == design.k:
            raise PairsError(
                f"Too few rows: the full model is saturated, with {design.n:,} rows for as many "
                "columns, so a resample that lacks a row cannot fit it. Leave resampling out.",
                cause="the full model is saturated",
            )

    @property
    def _units(self) -> int:
        return self.task.dependence.units(self.models.design.n)

    @cached_property
    def _reference(self) -> GlmExact:
        return self._exact(self.suitable)

    def _exact(self, resampling: Resampling) -> GlmExact:
        return GlmExact(guarded(self.problem), self.models, resampling, self.task.dependence)

    def _cautious_price(self, average: Weighed) -> float:
        assert average.m
        return collapse.cautious_price(self._units / average.m)

    def _at_price(self, exact: GlmExact, price: float) -> Weighed:
        assert self.task.method.weigh_criterion
        return Weighed(exact.problem, exact.average(self.task.method.weigh_criterion, price), None)
