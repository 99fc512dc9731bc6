"""The figures of "The problem"."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns

from btma.core.types import Floats
from btma.errors import check_count, series
from btma.model.result import Fit
from btma_book import charts, evidence
from btma_book.page import say, show


def three_fits(
    x: Floats, y: Floats, mu: Floats, fits: Floats, columns: Sequence[int], weights: Floats
) -> None:
    """Draw the candidates' `fits` (3, n) and their average, and compare their losses."""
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
    )
    errors = np.square(np.vstack([fits, weights @ fits]) - mu).sum(axis=1)
    each = series(
        f"{error:.1f} with {k} columns" for error, k in zip(errors, columns, strict=False)
    )
    # Compare the scores as printed: an average at a corner differs from that model by rounding.
    average, best = errors[-1].round(1), errors[:-1].min().round(1)
    if average < best:
        outcome = "So in this sample the average beats every single model, which it need not do."
    elif average == best:
        outcome = "So in this sample the average is level with the best single model."
    else:
        outcome = "So in this sample the average does not beat the best single model."
    say(
        "The smallest model has too few columns to follow the true mean. The largest can bend the "
        "most, but it picks up the most noise. To score a fit, we sum its squared distances from "
        f"the true mean at the {len(x):,} points. The scores are {each}, and {errors[-1]:.1f} for "
        f"the average. {outcome} But real data do not come with the true mean, so in practice we "
        "do not know which single model is the best."
    )


def bias_and_variance(
    hats: Floats, mu: Floats, sigma: float, columns: Sequence[int], weights: Floats
) -> None:
    """Show the two parts of the exact risk, for each of the `hats` (3, n, n) and their average."""
    matrices = [*hats, np.tensordot(weights, hats, axes=1)]
    bias = np.array([np.square(mu - H @ mu).sum() for H in matrices])
    variance = sigma**2 * np.array([np.square(H).sum() for H in matrices])  # H is symmetric
    risk, names = bias + variance, [*(f"{k} columns" for k in columns), "Their average"]
    table = {"Fit": names, "Squared bias": bias, "Variance": variance, "Risk": risk}
    show(pd.DataFrame(table), digits=2)
    say(
        f"With n = {len(mu):,}, the single model with the least risk has "
        f"{columns[risk[:-1].argmin()]} columns. A single model's variance is the same for every "
        "n. Its squared bias is a sum over the points, so it grows about in proportion to n. More "
        "data therefore favour a larger model.\n\n"
        "The last row treats the weights as fixed. BTMA chose them from one sample, so that row "
        "is not the risk of BTMA as a method, whose weights change with the sample."
    )


def risk_curves() -> None:
    """Draw the risk from one column against its weight, for three signals."""
    (ax,) = charts.panels(1, 1, height=2.6)
    w = np.linspace(0, 1, 101)
    for strength, shade in zip((0.25, 1, 2), charts.SHADES, strict=False):
        best = strength / (1 + strength)
        ax.plot(w, (1 - w) ** 2 * strength + w**2, color=shade, label=f"λ = {strength}")
        ax.plot(best, best, "o", color=shade)
    ax.set(xlabel="Weight W on the larger candidate", ylabel="Risk from that column, in σ²")
    charts.finish(
        caption="**The risk that comes from one column,** which is the bracket in (2), for three "
        "values of its signal λ. The dots mark the minima.",
        alt="Three parabolas, each with its minimum strictly between weight 0 and weight 1.",
    )


def instability(fits: Mapping[str, Sequence[Fit]]) -> None:
    """Draw how the "aic" and the "btma" `fits` vary from one subset of the states to another."""
    check_count("subsets", len(fits["aic"]), least=2)
    kept = np.mean([fit.params != 0 for fit in fits["aic"]], axis=0)
    # Column 0 is the intercept, which is never in doubt.
    term = fits["aic"][0].params.index[1 + np.abs(kept[1:] - 0.5).argmin()]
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
    dropped = slopes["aic"] == 0
    has_jump = dropped.any() and not dropped.all()
    followed = (
        "the regressor for which AIC comes nearest to an even split between keeping it and "
        "dropping it"
        if has_jump
        else "the first regressor, since AIC's choice never changes in these subsets"
    )
    charts.finish(
        caption="**AIC's choice and BTMA's average, over subsets of the states.** Each subset of "
        f"42 states adds one count to each histogram. The right panel follows {followed}.",
        alt="Histograms of model size and of one coefficient across subsets, for AIC and BTMA.",
    )
    too_few = len(dropped) < evidence.FEWEST
    choice = f"AIC uses {_extent(sizes['aic'], 0)} regressors."
    if has_jump:
        choice += (
            f" It drops the regressor {term} in "
            f"{dropped.sum() if too_few else evidence.percent(dropped)} of the subsets, which "
            f"makes its bar at zero in the right panel. Otherwise it gives {term} a full "
            "least-squares coefficient."
        )
    else:
        choice += " These subsets show no jump, though others might."
    if too_few:
        caution = "The subsets are too few to tell how much either method varies. Raise `subsets`."
    else:
        caution = (
            "A steadier estimate need not be a more accurate one, and these data cannot tell us "
            "which is nearer to the truth."
        )
    say(
        f"Across the {len(dropped):,} subsets, {choice}\n\n"
        "For BTMA, we count each candidate's regressors, and take the weighted mean of the counts. "
        f"That mean is {_extent(sizes['btma'], 1)}. {caution}"
    )


def _extent(values: Floats, digits: int) -> str:
    """The range of the values in words, or their one value if both ends print alike."""
    low, high = f"{values.min():.{digits}f}", f"{values.max():.{digits}f}"
    return low if low == high else f"between {low} and {high}"
