"""What the estimator of `glm` returns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from btma.choices import Covariance
from btma.core.types import Floats, Ints
from btma.errors import OptionError, stored_earlier
from btma.extensions.families import Family
from btma.extensions.families.negative_binomial import POISSON_LIMIT
from btma.extensions.glm import average, count_tables, inference, likelihood, robust
from btma.extensions.glm.newton import Response
from btma.extensions.glm.problem import Problem
from btma.extensions.glm.ridge import Penalty, Term
from btma.extensions.intervals import Wald
from btma.extensions.unconditional import Block
from btma.formula.roles import Roles
from btma.machine import one_blas_thread
from btma.model import variance_checks
from btma.model.estimate import OfCandidateSet
from btma.report import tables


def as_response(family: Family, y: Floats, roles: Roles) -> Response:
    weights = np.ones(len(y)) if roles.weights is None else roles.weights
    return Response(family, y, weights, roles.shift(np.zeros(len(y))))


@dataclass(kw_only=True, eq=False)
class GlmEstimate(OfCandidateSet):
    """Its coefficients are those of the linear predictor, and its fitted values are means."""

    y: Floats
    values: Floats  # fitted
    full: inference.FullModel
    ridge: float | None  # its strength, if any fit has it
    deviance: float
    null_deviance: float
    # An old pickle has none of these.
    of_candidates: average.GlmAverage | None = None
    penalty: Penalty | None = None  # the ridge itself
    ridge_terms: Sequence[Term] = ()

    @property
    def distribution(self) -> str:
        return "Wald" if self.full.exists else "penalised Wald"

    @property
    def row_sizes(self) -> Floats | None:
        return count_tables.row_sizes(self.y, self.spec.roles.weights)

    def keeping(self, positions: Ints, weights: Floats) -> Self:
        if not self.of_candidates:
            raise stored_earlier("its candidates' fits")
        problem, (_, fits, maxima) = self._problem(), self.of_candidates
        maxima = maxima and likelihood.Maxima(*(each[positions] for each in maxima))
        t = weights @ fits[positions]
        return replace(
            self,
            chosen=self.chosen.take(positions),
            of_candidates=average.GlmAverage(weights, fits[positions], maxima),
            coefficients=self.on_all_columns(problem.coefficients(t), 0.0),
            weights=weights,
            values=problem.family.mean(problem.predictor(t)),
            deviance=problem.deviance(t),
        )

    def fitted(self) -> Floats:
        return self.values.copy()

    def observed(self) -> Floats:
        return self.y

    def residuals(self) -> Floats:
        return self.y - self.values

    def rsquared(self) -> float:
        return self._explained(self.deviance)

    def full_rsquared(self) -> float:
        return self._explained(self.full.deviance)

    def wald(self, kind: Covariance) -> Wald:
        if kind == "robust":
            return self._robust(by_firth=not self.full.exists)
        return self.full.wald(kind, self.spec.roles.dependence)

    def walds_of_effects(self, kind: Covariance) -> list[Wald]:
        """An effect's interval also holds the one around Firth's fit, which has less bias."""
        has_second = kind == "robust" and self.full.exists
        return [self.wald(kind), *([self._robust(by_firth=True)] if has_second else [])]

    @property
    def allows_for(self) -> str:
        return "" if self._has_exact_variance() else super().allows_for

    @property
    def usual_covariance(self) -> Covariance:
        response = as_response(self.spec.family, self.y, self.spec.roles)
        is_trusted = self._has_exact_variance() or variance_checks.holds(response, self.full)
        is_independent = self.spec.roles.dependence.is_independent
        return "robust" if is_independent and not is_trusted else super().usual_covariance

    def log_likelihoods(self) -> Floats:
        maxima = self.of_candidates.maxima if self.of_candidates else None
        with one_blas_thread():
            return (
                maxima or likelihood.maxima(self._problem(), self.chosen.models)
            ).log_likelihoods

    def blocks(self, positions: Ints, kind: Covariance) -> Iterator[Block]:
        if not self.of_candidates:
            raise stored_earlier("its candidates' fits")
        problem, (_, fits, maxima) = self._problem(), self.of_candidates
        for q, U in likelihood.each_span(self.chosen.models, positions):
            own, penalty = problem, self.penalty
            if maxima:
                own = problem.with_alpha(maxima.alphas[q])
                penalty = self.penalty if maxima.are_separated[q] else None
            model = inference.FullModel.within(own, U, fits[q], penalty)
            yield Block.of_one(q, model.wald(kind, self.spec.roles.dependence))

    def new_responses(
        self, rng: np.random.Generator, covariance: Covariance
    ) -> Iterator[Floats] | None:
        """They are drawn from the family, unless there is a reason to doubt its variance."""
        response, spec = self._problem().response, self.spec
        family, _, weights, offset = response
        is_trusted = (
            covariance == "homoskedastic"
            and spec.roles.dependence.is_independent
            and count_tables.is_table(response)
            and not variance_checks.is_overdispersed(response, self.full)
        )
        assert self.X is not None
        eta = self.X[:, self.full_columns] @ self.full.estimate + offset
        return family.draws(rng, eta, weights) if is_trusted else None

    def prediction_bounds(
        self, X: Floats | None, predicted: Floats, weights: Floats | float, level: float
    ) -> Floats:
        raise OptionError(
            f'A prediction interval is for family="gaussian", not "{self.spec.family_name}". For '
            'an interval around the mean response, pass interval="confidence".'
        )

    def facts(self) -> dict[str, str]:
        spec, family = self.spec, self.spec.family
        facts = {"Family": f"{spec.family_name}, with the {family.link_name} link"}
        if self.alpha is not None:
            facts["Alpha"] = _describe_alpha(self.alpha, own_in_each=not self.m)
        facts |= self.candidate_facts()
        if self.row_sizes is not None:
            facts["Counting"] = f"each row by its weight, {self.row_sizes.sum():,.12g} in all"
            if spec.method.counts_rows and spec.method.criterion:
                facts["Counting"] += (
                    f"; but {spec.method.criterion.name}'s n is the {len(self.y):,} rows"
                )
        elif spec.roles.weights is not None:
            facts["Counting"] = "marginal effects count each row once, whatever its weight"
        facts |= self.resample_facts()
        if self.ridge:
            where = "on standardised slopes" if self.m else "for separated candidates"
            facts["Ridge"] = f"{self.ridge:.2g}, {where}"
        if not self.full.exists:
            facts["Separation"] = "the full model has no maximum, so a penalised fit is shown"
        if not self.full.residual_df:
            facts["Saturated"] = "the full model fits every row, so its variance cannot be checked"
        elif not family.is_binary(self.y):
            facts["Dispersion"] = f"{tables.number(self.full.dispersion)} (the family assumes 1)"
        ours, full = self.rsquared(), self.full_rsquared()
        facts["Deviance"] = "none to explain"
        if np.isfinite(ours):
            collapse = "; the fit has collapsed" if self.collapsed else ""
            facts["Deviance"] = f"{ours:z.3f} of it is explained (full model {full:z.3f}){collapse}"
        return facts

    def _robust(self, by_firth: bool) -> Wald:
        dependence, is_exact = self.spec.roles.dependence, self._has_exact_variance()
        return robust.wald(self._problem(), self.full, dependence, is_exact, by_firth)

    def _has_exact_variance(self) -> bool:
        """Whether the rows are independent people with two outcomes; or have no residuals."""
        response = as_response(self.spec.family, self.y, self.spec.roles)
        if not self.full.residual_df:
            return True
        if not (self.spec.roles.dependence.is_independent and response.family.is_binary(self.y)):
            return False
        assert self.X is not None
        return bool((response.weights == 1).all()) or count_tables.tallies(self.X, response)

    def _problem(self) -> Problem:
        """The one that was solved, with the full model's α."""
        family = self.spec.family.with_alpha(self.alpha) if self.alpha else self.spec.family
        response = as_response(family, self.y, self.spec.roles)
        is_table = self.spec.roles.weights is not None and count_tables.is_table(response)
        design = self.chosen.models.design
        return Problem(design, response, by_person=is_table, terms=self.ridge_terms)

    def _explained(self, deviance: float) -> float:
        has_some = self.null_deviance > 1e-12 * self.full.events
        return 1 - deviance / self.null_deviance if has_some else np.nan


def _describe_alpha(alpha: float, own_in_each: bool) -> str:
    value = tables.number(alpha) if alpha > POISSON_LIMIT else "0, as for Poisson,"
    others = "each candidate has its own" if own_in_each else "all candidates share it"
    return f"{value} in the full model; {others}"
