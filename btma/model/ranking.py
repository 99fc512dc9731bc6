"""The table of models: each candidate's likelihood, criterion and weight, best first."""

import numpy as np
import pandas as pd

from btma.errors import check_count
from btma.extensions.information import AICC
from btma.model.estimate import Estimate, OfCandidateSet

COLUMNS = ["terms", "df", "loglik", "criterion", "delta", "weight"]


def table(estimate: Estimate, top: int | None) -> pd.DataFrame:
    """The `top` rows, or all. The name of its columns says what the criterion is."""
    top = None if top is None else check_count("The number of models", top)
    method, weights = estimate.spec.method, estimate.weights
    if not isinstance(estimate, OfCandidateSet):
        order = np.argsort(-weights, kind="stable")[:top]
        known = pd.DataFrame({"terms": estimate.labels(order), "weight": weights[order]})
        name = f"no criterion in {method.label}"
        return known.reindex(columns=COLUMNS).rename_axis(columns=name)

    models, criterion = estimate.chosen.models, method.criterion or AICC
    parameters = models.sizes + estimate.spec.family.extra_parameters
    log_likelihoods = estimate.log_likelihoods()
    values = criterion.values(log_likelihoods, parameters, models)
    order = np.lexsort([values, -weights])[:top]  # by weight, and then by the criterion
    with np.errstate(invalid="ignore"):  # every value may be infinite
        deltas = values[order] - values.min()
    terms = [" + ".join(each) for each in estimate.terms_of(order)]
    columns = (
        terms,
        parameters[order],
        log_likelihoods[order],
        values[order],
        deltas,
        weights[order],
    )
    name = criterion.name if method.criterion else f"{criterion.name}, not used by {method.label}"
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))).rename_axis(columns=name)


def explain(estimate: Estimate) -> tuple[str, str]:
    """The criterion's name, and a note for readers of the table."""
    method = estimate.spec.method
    if not isinstance(estimate, OfCandidateSet):
        return "Criterion", (
            f"Each candidate of {method.label} is a mean of many fits, so it has no likelihood and "
            "no criterion."
        )
    name = (method.criterion or AICC).name
    note = (
        f"A candidate's df counts the parameters that it estimates, and Delta is its {name} less "
        "the lowest."
    )
    if not method.criterion:
        note += f" {method.label} does not use {name}, which is shown only for comparison."
    return name, note
