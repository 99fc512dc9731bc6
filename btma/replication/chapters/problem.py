"""The figures of "The problem"."""

from collections.abc import Mapping, Sequence

import numpy as np
import seaborn as sns

from btma.core.types import Floats
from btma.errors import check_count
from btma.model.result import Fit
from btma.replication import charts, evidence
from btma.replication.page import results_file, say


def three_fits(
    x: Floats, y: Floats, mu: Floats, fits: Floats, columns: Sequence[int], weights: Floats
) -> None:
    """This one is also the front page's picture."""
    left, right = charts.panels(1, 2, height=2.7, sharey=True)
    for ax in (left, right):
        ax.scatter(x, y, s=9, color="0.7", linewidths=0)
        ax.plot(x, mu, "--", color="black", linewidth=1.2, label="True mean")
    for fit, k, shade in zip(fits, columns, charts.SHADES[1:], strict=False):
        left.plot(x, fit, color=shade, label=f"{k} columns")
    right.plot(x, weights @ fits, color=charts.COLOURS["BTMA"], linewidth=2.2, label="Average")
    left.set(title="Three models", xlabel="x", ylabel="y")
    right.set(title=f"Their average, weighted {', '.join(f'{w:.2f}' for w in weights)}", xlabel="x")
    charts.finish(
        5,
        caption="**Three regressions, and their average.** The dots are one simulated sample. "
        "BTMA chose the weights from the dots alone, without seeing the true mean.",
        alt="Left, three fitted curves of rising flexibility through a cloud of points. Right, "
        "their weighted average beside the true mean.",
        copy_to=results_file("front_page.png"),
    )
    errors = np.square(np.vstack([fits, weights @ fits]) - mu).sum(axis=1)
    say(
        "The smallest model is too stiff to follow the true curve, and the largest is free enough "
        "to follow the noise. In this one sample, their squared distances from the true mean are "
        f"{errors[0]:.1f} and {errors[2]:.1f}. The middle model has {errors[1]:.1f}, and the "
        f"average has {errors[3]:.1f}. An average need not beat the best single model in every "
        "sample. But real data do not come with the true mean, so we never know which one that is."
    )


def risk_curves() -> None:
    (ax,) = charts.panels(1, 1, height=2.6)
    w = np.linspace(0, 1, 101)
    for strength, shade in zip((0.25, 1, 2), charts.SHADES, strict=False):
        best = strength / (1 + strength)
        ax.plot(w, (1 - w) ** 2 * strength + w**2, color=shade, label=f"λ = {strength}")
        ax.plot(best, best, "o", color=shade)
    ax.set(xlabel="Weight W on the larger candidate", ylabel="Risk from that column, in σ²")
    charts.finish(
        caption="**The risk from one doubtful column,** by Proposition 2, for three strengths of "
        "its signal. The dots mark the minima.",
        alt="Three parabolas, each with its minimum strictly between weight 0 and weight 1.",
    )


def instability(fits: Mapping[str, Sequence[Fit]]) -> None:
    check_count("subsets", len(fits["aic"]), least=2)
    kept = np.mean([fit.params != 0 for fit in fits["aic"]], axis=0)
    term = fits["aic"][0].params.index[np.abs(kept - 0.5).argmin()]
    sizes = {
        name: np.array([fit.weights @ np.arange(len(kept)) for fit in each])
        for name, each in fits.items()
    }
    slopes = {name: np.array([fit.params[term] for fit in each]) for name, each in fits.items()}
    left, right = charts.panels(1, 2, height=2.6)
    for name in fits:
        style = {"color": charts.COLOURS[name.upper()], "label": name.upper(), "alpha": 0.55}
        sns.histplot(sizes[name], bins=np.arange(-0.25, 15.5, 0.5), ax=left, **style)
        edges = np.histogram_bin_edges(list(slopes.values()), 25)
        sns.histplot(slopes[name], bins=edges, ax=right, **style)
    left.set(xlabel="Regressors used (for BTMA, the weighted mean)", ylabel="Subsets")
    right.set(xlabel=f"Coefficient of {term}", ylabel="")
    charts.finish(
        caption="**Selection jumps, and averaging slides.** Each subset of 42 states gives one "
        "count in each histogram. The right panel follows the regressor that AIC is least sure of.",
        alt="Histograms of model size and of one coefficient across subsets, for AIC and BTMA.",
    )
    dropped = evidence.mean(100.0 * (slopes["aic"] == 0))
    say(
        f"Across the {len(sizes['aic'])} subsets, AIC uses from {sizes['aic'].min():.0f} to "
        f"{sizes['aic'].max():.0f} regressors. It drops {term} in {dropped:.0f} percent of them, "
        "which makes the bar at zero on the right, and gives it a full least-squares coefficient "
        f"in the rest. The average uses from {sizes['btma'].min():.1f} to "
        f"{sizes['btma'].max():.1f} regressors. Selection can only jump from one model to another, "
        "whereas weights can move a little at a time."
    )
