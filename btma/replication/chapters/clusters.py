"""Clustered rows: the figures and verdicts on weights and coverage, and the panel's table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import btma
from btma.core.types import Floats
from btma.replication import charts, controls, evidence
from btma.replication.page import pick, say, series, show
from btma.replication.runner import Runs
from btma.replication.studies.panels import FAMILIES, INTERVALS, LABELS, ROBUST, SIZES

_FLOOR = 0.93


def trials(drawn: Floats, cases: Mapping[str, Floats]) -> list[controls.Trial]:
    """`drawn` has g_j² of pure noise, (samples, columns); each case has a formula for its mean."""

    def rule(variances: Floats) -> controls.Finding:
        gap = np.max(np.abs(drawn.mean(axis=0) - variances) / evidence.standard_error(drawn))
        return f"The largest gap is {gap:.1f} standard errors", gap < 4

    claim = "Each column's simulated variance is within four standard errors of the formula."
    return [controls.trial(claim, rule, cases)]


def ignoring(runs: Runs, shares: Sequence[float]) -> None:
    size, risk, cover = charts.panels(1, 3, height=2.7)
    paired = evidence.paired(runs["loss"], runs["loss"][..., :1])
    for ax, values in (size, runs["columns"]), (risk, paired):
        charts.curves(ax, shares, {label: values[..., q] for q, label in enumerate(LABELS)})
    covers = {label: 100 * runs["covers"][..., q] for q, label in enumerate(INTERVALS)}
    charts.curves(cover, shares, covers)
    cover.axhline(95, color="0.6", linewidth=1, zorder=0)
    titles = "Columns, on average", "Risk over that of rows", "Coverage, %"
    for ax, title in zip((size, risk, cover), titles, strict=True):
        ax.set(title=title, xlabel="Errors' correlation, ρ", xticks=shares)
    charts.finish(
        4,
        caption="**What ignoring the clusters does.** Left, the weighted size of the candidates. "
        "Middle, the risk at new clusters. Right, the full model's 95% intervals, averaged over "
        "the slopes. Bands are two standard errors.",
        alt="Three line charts against the correlation of the errors: the size of the averaged "
        "model and its risk, for three ways to resample; and the coverage of four intervals.",
    )
    low, high = int(np.argmin(shares)), int(np.argmax(shares))

    def at(key: str, share: int, column: int, scale: float = 1) -> evidence.Estimate:
        return evidence.mean(scale * runs[key][:, share, column])

    gain, cost = (evidence.ratio(*runs["loss"][:, i, [1, 0]].T) for i in (high, low))
    say(
        f"As ρ goes from {shares[low]:g} to {shares[high]:g}, the sample holds less information, "
        "so the model has no reason to grow. Resampling rows takes it from "
        f"{at('columns', low, 0):.1f} columns to {at('columns', high, 0):.1f}, and clusters from "
        f"{at('columns', low, 1):.1f} to {at('columns', high, 1):.1f}. At ρ = {shares[high]:g}, "
        f"drawing clusters {pick(gain.below(1), 'wins', 'loses', 'is not clearly different')}, "
        f"with {gain:.2f} times the risk. At ρ = {shares[low]:g} that ratio is {cost:.2f}; "
        "there the two differ only because whole clusters make refits a little less stable.\n\n"
        f"At ρ = {shares[high]:g}, the classical interval covers {at('covers', high, 0, 100):.1f}% "
        f"of the time, and HC3 {at('covers', high, 1, 100):.1f}%: allowing for unequal variances "
        f"does not allow for correlation. The cluster-robust default covers "
        f"{at('covers', high, 2, 100):.1f}%, and the jackknife {at('covers', high, 3, 100):.1f}%. "
        f"At ρ = {shares[low]:g}, the classical interval covers {at('covers', low, 0, 100):.1f}%, "
        f"and the default {at('covers', low, 2, 100):.1f}%."
    )


def how_many(runs: Runs, counts: Sequence[int]) -> None:
    axes = charts.panels(len(ROBUST), len(SIZES), height=2.1, sharex=True, sharey=True)
    for (c, i), ax in zip(np.ndindex(len(ROBUST), len(SIZES)), axes, strict=True):
        covers = 100 * runs["covers"][:, i, :, :, c]
        charts.curves(ax, counts, {name: covers[..., f] for f, name in enumerate(FAMILIES)}, "x")
        ax.axhline(95, color="0.6", linewidth=1, zorder=0)
        ax.set(title=SIZES[i] * (c == 0), xlabel="Clusters" * c)
        ax.set(ylabel=f"{('Default', 'Jackknife')[c]}, %" * (i == 0))
    charts.finish(
        caption="**Coverage of the cluster-robust 95% intervals.** The grey line is their level. "
        "Bands are two standard errors.",
        alt="Four line charts of coverage against the number of clusters, for the default and the "
        "jackknife, and for equal and unequal sizes. Each has a line for three families.",
    )
    j = int(np.abs(np.array(counts) - 50).argmin())
    found = {
        (size, name): [evidence.mean(100 * runs["covers"][:, i, j, f, c]) for c in range(2)]
        for i, size in enumerate(SIZES)
        for f, name in enumerate(FAMILIES)
    }
    rows = [[*key, *(f"{each:.1f}" for each in pair)] for key, pair in found.items()]
    show(
        pd.DataFrame(rows, columns=[f"{counts[j]} clusters", "Model", "Default, %", "Jackknife, %"])
    )
    default, jackknife = (
        [
            f"{name} with {size.lower()}"
            for (size, name), pair in found.items()
            if pair[c].below(100 * _FLOOR)
        ]
        for c in range(2)
    )
    say(
        f"With {counts[j]} clusters, the default covers clearly less than {_FLOOR:.0%} for "
        f"{series(default, 'none of these')}. The jackknife does so for "
        f"{series(jackknife, 'none of these')}."
    )


def panel(fits: Mapping[str, btma.Fit], term: str) -> None:
    """The fits are pooled, by row and by cluster; and then the same with fixed effects."""
    rows: list[list[Any]] = []
    clear = []
    for name, fit in fits.items():
        tidy = fit.tidy()
        doubtful = tidy["inclusion"][~tidy.index.str.startswith(("C(", "Intercept", term))]
        bounds = [tidy.loc[term, ["lower", "upper"]]]
        if fit._spec.roles.clusters:
            bounds.append(fit.conf_int(covariance="jackknife").loc[term])
            clear.append([low > 0 or high < 0 for low, high in bounds])
        shown = [f"{low:.2f} to {high:.2f}".replace("-", "−") for low, high in bounds]
        estimates = tidy.loc[term, ["estimate", "full_estimate"]]
        rows.append([name, doubtful.sum(), *estimates, *[*shown, None][:2]])
    header = ["Fit", "Controls", "Averaged", "Full model", "Default interval", "Jackknife"]
    show(pd.DataFrame(rows, columns=header), digits=2)
    (_, by_row, *_), (_, by_cluster, averaged, full, *_), *_ = rows
    averaged, full = (f"{each:.2f}".replace("-", "−") for each in (averaged, full))
    default, jackknife = (("neither", "one", "both")[count] for count in np.sum(clear, axis=0))
    say(
        f"“Controls” adds up the inclusion of the {len(doubtful)} doubtful terms, and the other "
        "columns are for the tax, with the full model's 95% intervals. In the pooled fit, allowing "
        f"for the states takes that sum from {by_row:.1f} to {by_cluster:.1f}. The tax is never "
        f"shrunk itself, yet its averaged coefficient is then {averaged}, where the full "
        f"model's is {full}: a control that is left out hands its effect to what it is "
        "correlated with. **The weights serve prediction, so read one coefficient from the full "
        f"model.**\n\nOf the two fits by state, the default interval excludes zero in {default}, "
        f"and the jackknife in {jackknife}. "
        + ("So these data do not settle the question." if jackknife != "both" else "")
    )
