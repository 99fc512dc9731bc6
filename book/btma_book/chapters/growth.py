"""Inclusion on the growth data, beside Bayesian probabilities and useless regressors."""

import numpy as np
import pandas as pd

import btma
from btma.errors import series
from btma_book import charts, evidence
from btma_book.chapters.wording import too_few
from btma_book.page import say, show
from btma_book.runner import Runs
from btma_book.studies.growth import bayesian

_SHOWN = 8


def one_fit(fit: btma.Fit, table: pd.DataFrame) -> None:
    """Show the most included regressors of `fit`, whose tidy `table` lacks the intercept."""
    top = table.nlargest(_SHOWN, "inclusion")
    columns = ["Regressor", "Averaged", "Inclusion", "Full model", "Lower", "Upper"]
    shown = top.assign(inclusion=top["inclusion"].map("{:.2f}".format)).reset_index()
    show(shown.set_axis(columns, axis=1), digits=4)
    assert fit.oob_error is not None
    variance = np.var(np.asarray(fit.fittedvalues + fit.resid))
    classical, robust = (
        int((bounds.drop("Intercept").prod(axis=1) > 0).sum())
        for bounds in (fit.conf_int(covariance="homoskedastic"), fit.conf_int())
    )
    say(
        f"These are the {_SHOWN} regressors with the highest inclusion. “Averaged” is the slope in "
        "our average. “Lower” and “Upper” bound the full model's default 95% interval, which "
        "allows the errors' variances to differ.\n\n"
        f"It excludes zero for {robust} of the {len(table)} regressors. The classical interval, "
        f"which assumes one variance, excludes zero for {classical}. The default is wide "
        "here because two countries have a *leverage* near 1: the full model fits them almost "
        "exactly, whatever their growth.\n\n"
        f"The average explains {fit.rsquared:.0%} of the variance of growth in the sample. By its "
        f"out-of-bag errors, it explains {1 - fit.oob_error / variance:.0%}. The latter is "
        "the better guide to new rows. It is still rough with so few rows, and may be too high, "
        "because these data helped to choose the method's constants."
    )


def beside_bayes(runs: Runs, table: pd.DataFrame) -> None:
    """Plot our mean inclusions beside the stored Bayesian probabilities, and compare them."""
    ours = pd.Series(runs["real"].mean(axis=0), table.index).sort_values(ascending=False)
    stored = bayesian().loc[ours.index]
    theirs, rows = stored["probability"], np.arange(len(ours))
    low, high = np.quantile(runs["lone"], [0.05, 0.95])
    largest_se = max(evidence.standard_error(runs["real"]).max(), stored["se"].max())
    (ax,) = charts.panels(1, 1, height=7.6)
    ax.axvspan(low, high, color="0.88", label="Middle 90% of decoys")
    ax.hlines(rows, ours, theirs, color="0.7", linewidth=1)
    ax.plot(ours, rows, "o", color=charts.COLOURS["OOB"], label="Out-of-bag inclusion")
    ax.plot(theirs, rows, "D", color="#DDAA33", label="Bayesian probability")
    ax.set_yticks(rows, ours.index)
    ax.set(xlim=(0, 1.02), ylim=(len(ours) - 0.5, -0.7), xlabel="Inclusion")
    charts.finish(
        caption="**Two kinds of inclusion for the 41 regressors.** Ours are means over the "
        f"replications. No dot has a standard error above {largest_se:.3f}. The grey band holds "
        f"the middle 90% of the {len(runs['lone']):,} inclusions that a single decoy got.",
        alt="A dot plot with a row for each regressor, and two dots in each, over a grey band.",
    )
    if declined := too_few(len(runs["lone"]), "what pure noise often gets", "replications"):
        say(declined)
        return
    shared = [name for name in ours.index[:10] if name in theirs.nlargest(10)]
    apart = (ours.rank() - theirs.rank()).abs().idxmax()
    say(
        f"**Of our {len(ours)} inclusions, {np.sum(ours <= high)} are no higher than pure noise "
        "often gets:** their round dots lie in the grey band, or left of it.\n\n"
        f"The two rankings have a rank correlation of {ours.corr(theirs, 'spearman'):.2f}. Both "
        f"put {series(f'`{name}`' for name in shared)} in their top ten. The ranks differ most "
        f"for `{apart}`.\n\n"
        f"Now compare the scales. Our inclusions run from {ours.min():.2f} to {ours.max():.2f}, "
        f"and the Bayesian probabilities from {theirs.min():.2f} to {theirs.max():.2f}. A "
        "regressor's inclusion also varies from one of our fits to the next, with a standard "
        f"deviation of about {runs['real'].std(axis=0, ddof=1).mean():.2f}. So one fit cannot rank "
        "regressors whose inclusions are that close."
    )


def no_test(runs: Runs) -> None:
    """Say what inclusion a useless regressor gets in each of the study's three fits."""
    decoy, shuffled = runs["decoy"], runs["shuffled"]
    count, decoys = shuffled.shape[1], decoy.shape[1]
    outranked = (runs["beside"] < decoy.max(axis=1, keepdims=True)).sum(axis=1)
    gap = evidence.mean(runs["lone"] - shuffled.mean(axis=1))
    verdict = too_few(len(decoy), "whether that difference is real", "replications") or (
        "This run cannot tell that difference from zero."
        if gap.above(0) is None
        else "So a useless regressor's inclusion depends on the rest of the data, and a threshold "
        "that suits one setting need not suit another."
    )
    best = "the best decoy" if decoys > 1 else "it"
    say(
        f"1. A single decoy has an inclusion of {evidence.mean(runs['lone']):.2f} on average, "
        "although it is pure noise.\n"
        f"2. With {decoys} added, a decoy's mean inclusion is "
        f"{evidence.mean(decoy.mean(axis=1)):.2f}. On average, {best} outranks "
        f"{evidence.mean(outranked):.0f} of the {count} real regressors.\n"
        "3. With growth shuffled, a regressor's mean inclusion is "
        f"{evidence.mean(shuffled.mean(axis=1)):.2f}. The highest of the {count} is "
        f"{evidence.mean(shuffled.max(axis=1)):.2f} on average.\n\n"
        f"The means of the first and third settings differ by {gap:.2f}. {verdict}"
    )
