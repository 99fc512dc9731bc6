"""Clustered rows: the figures and verdicts on weights and coverage, and the panel's table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import btma
from btma.core.types import Floats
from btma_book import charts, controls, evidence
from btma_book.chapters.wording import in_percent, too_few
from btma_book.page import pick, say, show
from btma_book.runner import Runs
from btma_book.studies.panels import FAMILIES, HARD_CASES, INTERVALS, LABELS, ROBUST, SIZES


def trials(drawn: Floats, cases: Mapping[str, Floats]) -> list[controls.Trial]:
    """`drawn` has g_j² of pure noise, (samples, columns); each case has a formula for its mean."""

    def rule(variances: Floats) -> controls.Finding:
        gap = np.max(np.abs(drawn.mean(axis=0) - variances) / evidence.standard_error(drawn))
        return f"The largest gap is {gap:.1f} standard errors", gap < 4

    claim = "Each column's simulated variance is within four standard errors of the formula."
    return [controls.trial(claim, rule, cases)]


def ignoring(runs: Runs, shares: Sequence[float], rows_each: int) -> None:
    """Plot and describe the size, the risk and the coverage, for each correlation in `shares`.

    `rows_each` is the number of rows in a cluster.
    """
    size, risk, cover = charts.panels(1, 3, height=2.7)
    paired = evidence.paired(runs["loss"], runs["loss"][..., :1])
    for ax, values in (size, runs["columns"]), (risk, paired):
        charts.curves(ax, shares, {label: values[..., q] for q, label in enumerate(LABELS)})
    covers = {label: 100 * runs["covers"][..., q] for q, label in enumerate(INTERVALS)}
    charts.curves(cover, shares, covers)
    cover.axhline(95, color="0.6", linewidth=1, zorder=1)
    titles = "Columns, on average", "Risk over that of rows", "Coverage, %"
    for ax, title in zip((size, risk, cover), titles, strict=True):
        ax.set(title=title, xlabel="Errors' correlation, ρ", xticks=shares)
    # Two legends, because the last panel's lines are intervals and the others' are bootstraps.
    for ax, side, columns in (size, "left", 3), (cover, "right", 2):
        entries = ax.get_legend_handles_labels()
        ax.figure.legend(*entries, loc=f"outside lower {side}", ncols=columns, columnspacing=1.2)
    charts.show(
        caption="**What ignoring the clusters does.** Left, the mean number of columns in the "
        "average. Middle, its risk, over the risk when rows are resampled. Right, the coverage of "
        "the full model's 95% intervals, averaged over the slopes. Bands are two standard errors.",
        alt="Three line charts against the correlation of the errors: the size of the averaged "
        "model and its risk, for three ways to resample; and the coverage of four intervals.",
    )
    for i in sorted({int(np.argmin(shares)), int(np.argmax(shares))}, key=lambda i: shares[i]):
        say(_at_correlation(runs, i, shares[i]))
    if rows_each == 1:
        say("Each cluster here is a single row, so the errors are independent at every ρ.")
    if declined := too_few(len(runs["loss"]), "whether ignoring the clusters does any harm"):
        say(declined)


def _at_correlation(runs: Runs, i: int, rho: float) -> str:
    """A paragraph on the results at the errors' i-th correlation, which is `rho`."""
    by_row, by_cluster = (evidence.mean(runs["columns"][:, i, q]) for q in (0, 1))
    classical, hc3, usual, default = (
        in_percent(evidence.mean(each)) for each in runs["covers"][:, i].T
    )
    risk = evidence.ratio(runs["loss"][:, i, 1], runs["loss"][:, i, 0])
    verdict = pick(risk.below(1), "lowers", "raises", "does not clearly change")
    text = (
        f"**At ρ = {rho:g},** the average has {by_row:.1f} columns if we resample rows, and "
        f"{by_cluster:.1f} if we resample clusters by pairs. "
    )
    if risk.too_few:
        text += f"The ratio of the latter's risk to the former's is {risk:.2f}. "
    else:
        text += f"The latter {verdict} the risk: the ratio is {risk:.2f}. "
    if rho == 0:
        text += (
            "These errors are independent, so any difference here is not due to their correlation. "
        )
    return text + (
        f"The classical interval covers {classical} of the time, and HC3 covers {hc3}. "
        f"The cluster-robust interval covers {usual}, and the default {default}."
    )


def how_many(runs: Runs, counts: Sequence[int]) -> None:
    """Plot both intervals' coverage for each number of clusters, and tabulate it near 50."""
    axes = charts.panels(len(ROBUST), len(SIZES), height=2.1, sharex=True, sharey=True)
    for (c, i), ax in zip(np.ndindex(len(ROBUST), len(SIZES)), axes, strict=True):
        covers = 100 * runs["covers"][:, i, :, :, c]
        charts.curves(ax, counts, {name: covers[..., f] for f, name in enumerate(FAMILIES)}, "x")
        ax.axhline(95, color="0.6", linewidth=1, zorder=1)
        ax.set(title="" if c else SIZES[i], xlabel="Clusters" if c else "")
        ax.set(ylabel="" if i else f"{('Default', 'Cluster-robust')[c]}, %")
    charts.finish(
        caption="**Coverage of two 95% intervals for clustered data.** The top row is the default "
        "interval, and the bottom row is the cluster-robust one. The grey line marks 95%. "
        "Bands are two standard errors.",
        alt="Four line charts of coverage against the number of clusters, for the two intervals, "
        "and for equal and unequal sizes. Each has a line for three families.",
    )
    j = int(np.abs(np.array(counts) - 50).argmin())
    found = {
        (size, name): [evidence.mean(runs["covers"][:, i, j, f, c]) for c in range(2)]
        for i, size in enumerate(SIZES)
        for f, name in enumerate(FAMILIES)
    }
    rows = [[*key, *map(in_percent, pair)] for key, pair in found.items()]
    show(
        pd.DataFrame(rows, columns=[f"{counts[j]} clusters", "Model", "Default", "Cluster-robust"])
    )
    default, usual = (sum(pair[c].below(0.95) is True for pair in found.values()) for c in range(2))
    verdict = too_few(len(runs["covers"]), "whether either interval covers less than 95%") or (
        "The default interval's coverage is below 95%, by more than two standard errors, in "
        f"{default or 'none'} of these {len(found)} cases. The cluster-robust one's is below "
        f"by that margin in {usual or 'none'} of them. A smaller shortfall would go unseen."
    )
    fewest = int(np.argmin(counts))
    overall = [
        in_percent(evidence.mean(runs["covers"][:, :, fewest, :, c].mean(axis=(1, 2))))
        for c in range(2)
    ]
    aside = " the fewest that we tried," if len(counts) > 1 else ""
    say(
        f"The table is for {counts[j]} clusters. {verdict}\n\n"
        f"With {counts[fewest]} clusters,{aside} the default covers {overall[0]} on average over "
        f"these {len(found)} cases. The cluster-robust interval covers {overall[1]}."
    )


def limits(runs: Runs) -> None:
    """Tabulate the coverage in `panels.hard_cases`, and name those in which the default fails."""
    found = {
        case: [evidence.mean(each) for each in runs["covers"][:, i].T]
        for i, case in enumerate(HARD_CASES)
    }
    rows = [[case, *map(in_percent, pair)] for case, pair in found.items()]
    show(pd.DataFrame(rows, columns=["Coverage of a 95% interval", "Default", "The usual one"]))
    short = [case.lower() for case, (default, _) in found.items() if default.below(0.95)]
    verdict = "In this run, the default is not clearly short of 95% in any of these cases."
    if short:
        verdict = f"In this run, the default is clearly short of 95% for: {'; '.join(short)}."
    say(too_few(len(runs["covers"]), "where the default falls short") or verdict)


def panel(fits: Mapping[str, btma.Fit], term: str) -> None:
    """The fits are pooled, by row and by cluster; and then the same with fixed effects."""
    rows: list[list[Any]] = []
    clear = []
    for name, fit in fits.items():
        tidy = fit.tidy()
        doubtful = tidy["inclusion"][~tidy.index.str.startswith(("C(", "Intercept", term))]
        bounds = [tidy.loc[term, ["lower", "upper"]]]
        if fit._spec.roles.clusters:
            bounds.append(fit.conf_int(covariance="cluster").loc[term])
            clear.append([low > 0 or high < 0 for low, high in bounds])
        shown = [f"{low:.2f} to {high:.2f}".replace("-", "−") for low, high in bounds]
        estimates = tidy.loc[term, ["estimate", "full_estimate"]]
        rows.append([name, doubtful.sum(), *estimates, *[*shown, None][:2]])
    header = ["Fit", "Covariates", "Averaged", "Full model", "Default interval", "Cluster-robust"]
    show(pd.DataFrame(rows, columns=header), digits=2)
    (_, by_row, *_), (_, by_cluster, averaged, full, *_), *_ = rows
    averaged, full = (f"{each:.2f}".replace("-", "−") for each in (averaged, full))
    default, usual = (("neither", "one", "both")[count] for count in np.sum(clear, axis=0))
    say(
        f"“Covariates” is the mean number of the {len(doubtful)} doubtful covariates in the "
        "candidates, by weight. In the pooled model, clustering by state takes it from "
        f"{by_row:.2f} to {by_cluster:.2f}. The other columns are the tax's averaged coefficient, "
        "its coefficient in the full model, and the full model's 95% intervals, (5) and (4).\n\n"
        f"Look at the pooled fit by state. The tax's averaged coefficient is {averaged}, and the "
        f"full model's is {full}. The two can differ although every candidate holds the tax. When "
        "a candidate omits a covariate that is correlated with the tax, the tax picks up part of "
        "that covariate's effect. **The weights are chosen for prediction, so read a single "
        "coefficient from the full model.**\n\n"
        f"Of the two fits by state, the default interval excludes zero in {default}. The "
        f"cluster-robust interval does in {usual}. "
        + ("So these data do not settle whether the tax saves lives." if default != "both" else "")
    )
