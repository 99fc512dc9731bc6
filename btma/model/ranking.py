"""The table of models: each candidate's likelihood, criterion and weight, best first."""

import numpy as np

from btma.errors import check_count
from btma.extensions.information import AICC
from btma.model.estimate import Estimate, OfCandidateSet
from btma.report.model_table import ModelTable

COLUMNS = ["terms", "df", "loglik", "criterion", "delta", "weight"]


def table(estimate: Estimate, top: int | None) -> ModelTable:
    """The `top` rows, or all. Its `attrs` hold the criterion's name, and a note for readers."""
    top = None if top is None else check_count("The number of models", top)
    if isinstance(estimate, OfCandidateSet):
        return _with_criterion(estimate, top)
    order = np.argsort(-estimate.weights, kind="stable")[:top]
    found = ModelTable({"terms": estimate.labels(order), "weight": estimate.weights[order]})
    note = (
        f"Each candidate of {estimate.spec.method.label} is a mean of many fits, so it has no "
        "likelihood and no criterion."
    )
    found.attrs = {"criterion": None, "note": note}
    return found.reindex(columns=COLUMNS)


def _with_criterion(estimate: OfCandidateSet, top: int | None) -> ModelTable:
    method, models, weights = estimate.spec.method, estimate.chosen.models, estimate.weights
    criterion = method.criterion or AICC
    parameters = models.sizes + estimate.spec.family.extra_parameters
    log_likelihoods = estimate.log_likelihoods()
    values = criterion.values(log_likelihoods, parameters, models)
    with np.errstate(invalid="ignore"):  # every value may be infinite
        deltas = values - values.min()
    order = np.lexsort([values, -weights])[:top]  # by weight, and then by the criterion
    terms = [" + ".join(each) for each in estimate.terms_of(order)]
    numbers = [each[order] for each in (parameters, log_likelihoods, values, deltas, weights)]
    found = ModelTable(dict(zip(COLUMNS, [terms, *numbers], strict=True)))

    note = f"The criterion is {criterion.name}."
    if not method.criterion:
        note = (
            f"{method.label} uses no information criterion, so {criterion.name} is shown only for "
            "comparison, and the rows are sorted by weight."
        )
    note += " Delta is its excess over the lowest, and df counts the parameters."
    found.attrs = {"criterion": criterion.name, "note": note}
    return found
