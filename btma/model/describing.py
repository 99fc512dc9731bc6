"""The words of a fit's summary: the lines above its tables, and the notes below them."""

import numpy as np
import pandas as pd

from btma.errors import listing
from btma.model.collinear import Collinearity
from btma.model.estimate import Estimate
from btma.model.standard_errors import StandardErrors


def facts(
    estimate: Estimate,
    nobs: int,
    n_missing: int,
    collinearity: Collinearity,
    shows_fixed_effects: bool,
) -> dict[str, str]:
    """The lines below the title, by their names.

    `shows_fixed_effects` says that the table has bounds for the clusters' own effects.
    """
    spec, roles, method = estimate.spec, estimate.spec.roles, estimate.spec.method
    found = {"Response": spec.response, "Rows": f"{nobs:,}"}
    reasons = {"missing values": n_missing, "zero weight": roles.n_weightless}
    if dropped := ", ".join(f"{n:,} dropped for {why}" for why, n in reasons.items() if n):
        found["Rows"] += f" ({dropped})"
    found |= roles.facts()
    if spec.weights_dependence is not roles.dependence and not roles.dependence.is_independent:
        name = "Clusters" if roles.clusters else "Serial"
        found[name] += f"; {method.label}'s weights take the rows as independent"
    if in_days := spec.encoder.durations():
        found["Durations"] = f"{listing(in_days)}, in days"
    if shows_fixed_effects:
        found["Caution"] = "a cluster's fixed effect has no valid interval; ignore those shown"
    if collinearity.unidentified:
        found["Unknown"] = "a dash marks what is not identified, as columns are collinear"
    return found | estimate.facts()


def of_missing_bounds(estimate: Estimate, table: pd.DataFrame) -> list[str]:
    """A sentence on the `table`'s bounds that do not exist, and one on those that are infinite."""
    if "lower" not in table:
        return []
    bounds, notes = table[["lower", "upper"]].to_numpy(), []
    if (np.isnan(bounds).any(axis=1) & table["full_estimate"].notna()).any():
        notes.append(
            f"A bound is missing where one {estimate.spec.roles.dependence.unit} alone determines "
            "that estimate, so that no residual shows its error."
        )
    if np.isinf(bounds).any():
        notes.append("An infinite bound marks a side that separation leaves open.")
    return notes


def of_conditional() -> str:
    return (
        "Conditional is the average over only the candidates that hold the term. It is not shrunk "
        "towards zero by a low inclusion, and predictions do not use it."
    )


def of_ratios(ratio_name: str) -> str:
    return (
        f"The estimates and bounds are exponentiated, so each slope is shown as its {ratio_name}."
    )


def of_std_errors(std_errors: StandardErrors, shown: pd.Series) -> str:
    """What the column of standard errors is, given its values."""
    note = (
        f"Std. error is {std_errors.source}. It describes the average's precision, and makes no "
        "test or interval."
    )
    if (shown == 0).any():
        note += " It is 0 for a term that has no weight, which does not mean that it is certain."
    return note
