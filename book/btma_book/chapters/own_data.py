"""The notebook "Your own data": the words and figures that suit the reader's options.

A column's name is the reader's text, so any sentence that holds one goes through `quote`.
"""

import functools
import warnings

import numpy as np
import pandas as pd
from IPython.display import display

import btma
from btma.choices import Covariance
from btma.errors import series
from btma.model.comparison import label_of
from btma.report import summary
from btma_book import charts
from btma_book.chapters.own_options import CLUSTERED, SERIAL, baselines_of
from btma_book.page import quote, say

_LOSSES = {
    "mse": "The error is the **mean squared error** of the predictions.",
    "log_loss": "The error is the **log loss**: minus the mean log of the probability that was "
    "predicted for the outcome that occurred.",
    "deviance": "The error is the **mean deviance**: twice the log likelihood that a row's "
    "prediction loses against a perfect one, on average.",
}
_TRIALS = (
    "Each is taken for the row's number of trials, and the response for the share of them that "
    "succeeded."
)
_WEIGHTS = {
    "gaussian": "A row with twice the weight is taken to have half the variance, and not to be "
    "two rows.",
    "binomial": _TRIALS,
    "probit": _TRIALS,
    "poisson": "Each is taken for the denominator of a rate, and the response for that rate.",
    "negbin": "A row with twice the weight counts as two rows in the likelihood.",
}


def show_notes(notes: list[str]) -> None:
    """Show these notes now, and each later warning as a note, once."""
    once = functools.cache(quote)
    warnings.showwarning = lambda message, *_, **__: once(f"Note: {message}")
    for note in notes:
        once(f"Note: {note}")


def explain_options(fit: btma.Fit, covariance: Covariance) -> None:
    """Say what the family, the weights, the offset and the clusters mean for this fit."""
    family, method, own = fit._spec.family, fit._spec.method, fit._spec.roles
    labels = {name: f"“{source.label}”" for name, source in own.sources.items()}
    has_intervals = fit._estimate.design is not None
    if not family.is_linear:
        quote(
            f"The coefficients act on the {family.scale} of the response. The share of the "
            "deviance that is explained plays the part of R²."
        )
    if own.weights is not None:
        text = f"The rows' weights come from {labels['sample_weight']}. {_WEIGHTS[fit.family]}"
        if has_intervals and fit._covariance(covariance) == "homoskedastic":
            text += (
                " The intervals rely on that. If these are survey weights, set covariance to "
                "robust, which does not."
            )
        quote(text)
    if own.offset is not None:
        scale = "fitted value" if family.is_linear else family.scale
        text = (
            f"The offset, {labels['offset']}, is added to each row's {scale} in every candidate, "
            "with its coefficient fixed at 1."
        )
        if family.link_name == "log":
            text += " If it is the log of an exposure, the coefficients describe a rate."
        quote(text)
    if own.clusters:
        text = (
            f"The column {labels.get('cluster') or labels['panel']} puts the rows in "
            f"{own.clusters.count:,} clusters. "
            "Errors may be related within a cluster, but are taken to be independent between "
            f"clusters. {method.label}'s weights {_heed(method.heeds_dependence)} the clusters."
        )
        if has_intervals:
            text += f" The intervals {_heed(fit._covariance(covariance) in CLUSTERED)} them."
        quote(text)
    if own.serial:
        text = (
            f"The rows are taken to be one series, and errors up to {own.serial.lags:,} periods "
            f"apart may be correlated. {method.label}'s weights "
            f"{_heed(fit._spec.weights_dependence is own.serial)} that."
        )
        if has_intervals:
            text += f" The intervals {_heed(fit._covariance(covariance) in SERIAL)} it."
        quote(text)


def _heed(does: bool) -> str:
    return "allow for" if does else "ignore"


def show_weights(fit: btma.Fit, by: str) -> None:
    """Draw the weights, after saying what this method's candidates and weights are."""
    method, weights = fit._spec.method, fit.weights
    if len(weights) == 1:
        say("The formula leaves only one candidate, so there is nothing to weigh.")
        return
    if method.builds_candidates:
        text = (
            f"{method.label} selects {by}s anew in each resample. Each candidate is the mean of "
            f"the resamples' fits with so many {by}s."
        )
        if "Ridge" in weights:
            text += f" The last is the exception: it is a ridge fit of all the {by}s."
    else:
        text = f"After the first, each candidate adds one {by}, and is named by that {by}."
    if fit.method == "bagging":
        text += " A candidate's weight is the share of the resamples in which it was selected."
    if _selects(fit):
        text += f" Here {method.label} gives all the weight to one candidate."
    say(text)

    shown = len(summary.worth_showing(weights, fit._estimate.layout))
    caption = "**The weight of each candidate.** The weights sum to one."
    if shown < len(weights):
        caption = "**The heaviest candidates.** The weights of all the candidates sum to one."
    fit.plot_weights()
    charts.show(
        caption=f"{caption} Smaller candidates are nearer the top.",
        alt="A bar chart of the weights of the candidate models.",
    )

    shade = f"A coloured cell marks a {by} that it holds."
    if method.builds_candidates:
        shade = f"The darker a cell, the more of its fits hold that {by}."
    fit.plot_candidates()
    charts.show(
        caption=f"**The {by}s in each candidate.** Each vertical strip is one candidate, and its "
        f"width is that candidate's weight, so a weight of zero leaves no strip. {shade}",
        alt=f"A grid of {by}s against candidates, shaded where a candidate holds a {by}.",
    )


def _selects(fit: btma.Fit) -> bool:
    """Whether one model has all the weight. One candidate of OOB is still a mean of many."""
    return np.count_nonzero(fit.weights) == 1 and not fit._spec.method.builds_candidates


def show_coefficients(fit: btma.Fit, covariance: Covariance) -> None:
    """Draw the coefficients, with the full model's intervals if there is a full model."""
    if not fit._estimate.deviations().any():
        say("No regressor varies, so there is no slope to draw.")
        return
    kind = "selected model's" if _selects(fit) else "averaged"
    title, lines = f"The {kind} coefficients", "The rows are too few for a full model's intervals."
    if fit._estimate.design is not None:
        title += ", beside the full model's intervals"
        lines = (
            f"Each line is the full model's {fit._name_interval(0.95, covariance)}, so a dot may "
            "fall outside its line."
        )
    fit.plot_coefficients(covariance=covariance)
    charts.show(
        caption=f"**{title}.** Each dot is a coefficient, multiplied by its column's standard "
        f"deviation so that units do not matter. {lines}",
        alt=f"A dot plot of the {kind} coefficients, with one column of the model in each row.",
    )


def show_effects(fit: btma.Fit, covariance: Covariance) -> None:
    """Show the marginal effects of a fit that is not linear, if it has any variables."""
    effects = fit.marginal_effects(covariance=covariance)
    if effects.empty:
        return
    display(summary.of_effects(effects, fit._name_interval(0.95, covariance)))
    if fit._spec.family.has_trials:
        text = "An effect of 0.05 raises the probability by five percentage points."
    else:
        text = "An effect of 0.5 raises the mean of the response by 0.5."
    if fit._spec.roles.offset is not None:
        text += " Each row keeps its own offset."
    say(f"A slope is the change for one unit of its variable, averaged over the sample. {text}")


def calibration(fitted: np.ndarray, y: np.ndarray, weights: np.ndarray, most: int) -> pd.DataFrame:
    """The weighted means of `fitted` and of `y` in up to `most` groups, ranked by `fitted`.

    Equal fitted values share a group. Otherwise a file sorted by its outcome would look badly fit.
    """
    ranks = pd.Series(fitted).rank(method="min").to_numpy() - 1
    rows = pd.DataFrame({"fitted": weights * fitted, "observed": weights * y, "weight": weights})
    sums = rows.groupby(ranks * most // len(y)).sum()
    return sums[["fitted", "observed"]].div(sums["weight"], axis=0)


def show_calibration(fit: btma.Fit) -> None:
    """Draw the observed against the fitted means of a fit that is not linear."""
    family, label, weights = fit._spec.family, fit._spec.method.label, fit._spec.roles.weights
    fitted, y = fit._estimate.fitted(), fit._estimate.observed().round(12)
    # A share of a few zeros and ones is mostly noise, so those need ten rows to a group.
    most = min(max(len(y) // 10, 2), 10) if family.is_binary(y) else 10
    means = calibration(fitted, y, np.ones(len(y)) if weights is None else weights, most)
    ours, seen = ("probability", "share") if family.has_trials else ("mean", "mean")

    say(
        "## Observed against fitted\n\n"
        f"A fit is **calibrated** if, among rows with a similar fitted {ours}, the observed {seen} "
        "is close to it. The figure uses the rows that were fitted, so it flatters the fit."
    )
    (ax,) = charts.panels(1, 1, height=3.4)
    ends = [0, 1.05 * means.to_numpy().max()]
    ax.plot(ends, ends, color="0.6", linewidth=1)
    ax.plot(means["fitted"], means["observed"], "o", color=charts.COLOURS[label])
    ax.set(xlabel=f"{ours.capitalize()} fitted by {label}", ylabel=f"Observed {seen}")
    counted = "" if weights is None else " A row counts by its weight."
    charts.show(
        caption=f"**Calibration.** The rows are ranked by their fitted {ours} and put in groups, "
        f"and each dot is one group.{counted} Perfect calibration would put the dots on the line, "
        "apart from chance.",
        alt=f"The observed {seen} against the fitted {ours} in groups of rows, with a diagonal.",
    )


def show_comparison(comparison: btma.Comparison, fit: btma.Fit) -> None:
    """Say what the comparison's errors are, and draw their ratios."""
    family, own = fit._spec.family, fit._spec.roles
    text = _LOSSES[family.loss_name]
    if own.weights is not None:
        text += " Each row counts by its weight."
    if own.clusters:
        text += " Each fold holds whole clusters, and the standard errors allow for them."
    if own.serial:
        text += " Each is that of a forecast, from a fit to earlier rows only."
    baselines = series(label_of(name).lower() for name in baselines_of(fit.family))
    text += f" The baselines are {baselines}."
    if "no_change" in comparison.index:
        text += " No change expects the response to stay where it last stood."
    say(text)
    if comparison["ratio"].isna().all():  # the reference makes no error to divide by
        return
    comparison.plot()
    charts.show(
        caption=f"**{'Forecast' if own.serial else 'Cross-validated'} errors,** relative to the "
        f"error of {label_of(comparison.reference)}. Further left is better.",
        alt="A dot plot of each method's relative error, with bars of two standard errors.",
    )
