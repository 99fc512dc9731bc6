"""The table of models: each candidate's likelihood, criterion and weight, best first."""

from typing import NamedTuple

import numpy as np

from btma.core.types import Floats, Ints
from btma.errors import check_count
from btma.model.estimate import Estimate, OfCandidateSet
from btma.report.model_table import ModelTable

COLUMNS = ["terms", "df", "loglik", "criterion", "delta", "weight"]


class Scores(NamedTuple):
    parameters: Ints
    log_likelihoods: Floats
    values: Floats  # of the criterion
    deltas: Floats
    order: Ints  # best first


def table(estimate: Estimate, top: int | None) -> ModelTable:
    """The `top` rows, or all. Its `attrs` hold the criterion's name, and a note for readers."""
    top = None if top is None else check_count("The number of models", top)
    if isinstance(estimate, OfCandidateSet):
        found = _with_criterion(estimate, top)
    else:
        found = _without_criterion(estimate, top)
    found["cumulative_weight"] = found["weight"].cumsum().clip(upper=1)
    return found


def _without_criterion(estimate: Estimate, top: int | None) -> ModelTable:
    order = np.argsort(-estimate.weights, kind="stable")[:top]
    found = ModelTable({"terms": estimate.labels(order), "weight": estimate.weights[order]})
    note = (
        f"Each candidate of {estimate.spec.method.label} is a mean of many fits, so it has no "
        "likelihood and no criterion."
    )
    found.attrs = {"criterion": None, "note": note}
    return found.reindex(columns=COLUMNS)


def scores(estimate: OfCandidateSet) -> Scores:
    """Each candidate's entries in the table, and the order of its rows."""
    spec, models = estimate.spec, estimate.chosen.models
    parameters = models.sizes + spec.family.extra_parameters
    log_likelihoods = estimate.log_likelihoods()
    values = spec.method.ranks_by.values(log_likelihoods, parameters, models)
    with np.errstate(invalid="ignore"):  # every value may be infinite
        deltas = values - values.min()
    order = np.lexsort([values, -estimate.weights])  # by weight, and then by the criterion
    return Scores(parameters, log_likelihoods, values, deltas, order)


def _with_criterion(estimate: OfCandidateSet, top: int | None) -> ModelTable:
    method, criterion = estimate.spec.method, estimate.spec.method.ranks_by
    *entries, order = scores(estimate)
    order = order[:top]
    terms = [" + ".join(each) for each in estimate.terms_of(order)]
    numbers = [each[order] for each in (*entries, estimate.weights)]
    found = ModelTable(dict(zip(COLUMNS, [terms, *numbers], strict=True)))

    note = f"The criterion is {criterion.name}."
    if not method.criterion:
        note = (
            f"{method.label} uses no information criterion, so {criterion.name} is shown only for "
            "comparison, and the rows are sorted by weight."
        )
    note += (
        " Delta is its excess over the lowest, df counts the parameters, and the last column is "
        "the cumulative weight."
    )
    found.attrs = {"criterion": criterion.name, "note": note}
    return found
