"""What `btma fit --json` prints. Keys may be added, but never changed: users have stored them."""

import argparse
import json
import math
from typing import Any

import pandas as pd

import btma
from btma.model import describing


def as_json(
    fit: btma.Fit,
    options: argparse.Namespace,
    notes: list[str],
    tidy: pd.DataFrame,
    predictions: pd.DataFrame | None,
    comparison: btma.Comparison | None,
    effects: pd.DataFrame | None,
) -> str:
    estimate, roles, intervals = fit._estimate, fit._spec.roles, None
    if estimate.design:
        bounds = fit.conf_int(options.level, covariance=options.covariance)
        intervals = {"kind": bounds.columns.name} | {end: _numbers(bounds[end]) for end in bounds}
        # JSON has no infinity, so such a bound is null, as a missing one is.
        intervals["infinite"] = {
            end: [str(name) for name in bounds.index[bounds[end].abs() == math.inf]]
            for end in bounds
        }
        intervals["note"] = " ".join(describing.of_missing_bounds(estimate, tidy))
    heaviest = estimate.heaviest()
    result: dict[str, Any] = {
        "method": fit.method,
        "family": fit.family,
        "response": fit._spec.response,
        "nobs": fit.nobs,
        "n_missing": fit.n_missing,
        "n_zero_weight": roles.n_weightless,
        "sample_weight": options.sample_weight,
        "offset": options.offset,
        "cluster": options.cluster,
        "time": roles.time or None,
        "panel": options.panel,
        "serial": fit.serial,
        "n_clusters": roles.clusters and roles.clusters.count,
        "rsquared": _number(fit.rsquared),
        "full_rsquared": _number(estimate.full_rsquared()) if estimate.design else None,
        "alpha": fit.alpha,
        "oob_error": fit.oob_error,
        "collapsed": estimate.collapsed,
        "by": options.by,
        "hierarchy": fit._spec.hierarchy,
        "resampling": fit.resampling,
        "m": fit.m,
        "n_rejected": fit.n_rejected,
        "seed": options.seed,
        "params": _numbers(fit.params),
        "inclusion": _numbers(tidy["inclusion"]),
        "n_candidates": len(estimate.weights),  # of which the next two hold only the heaviest 4,096
        "weights": _numbers(fit._weights_at(heaviest)),
        "candidates": list(estimate.terms_of(heaviest)),
        "conf_int": intervals,
        "warnings": notes,
    }
    asked = {name: vars(options)[name] for name in ("std_error", "conditional", "exponentiate")}
    if any(asked.values()):
        terms = {str(name): _numbers(row) for name, row in tidy.iterrows()}
        result["tidy"] = asked | {"terms": terms}
    if options.model_table:
        table = fit.model_table(options.model_table)
        rows = [{"terms": row.pop("terms")} | _numbers(row) for _, row in table.iterrows()]
        result["model_table"] = table.attrs | {"rows": rows}
    if effects is not None:
        result["marginal_effects"] = {str(name): _numbers(row) for name, row in effects.iterrows()}
    if predictions is not None:
        result["predictions"] = [
            {"row": str(i)} | _numbers(row) for i, row in predictions.iterrows()
        ]
    if comparison is not None:
        result["comparison"] = [
            {"method": name} | _numbers(row.drop("note")) | {"note": row["note"]}
            for name, row in comparison.iterrows()
        ]
    return json.dumps(result, indent=2, allow_nan=False)


def _number(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _numbers(series: pd.Series) -> dict[str, float | None]:
    return {str(name): _number(value) for name, value in series.items()}
