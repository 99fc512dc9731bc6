"""The collapse in a picture, how often it happens, and what it costs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from btma.replication import charts, evidence
from btma.replication.evidence import percent
from btma.replication.page import Page, pick, say, series, show
from btma.replication.runner import Runs
from btma.replication.studies.fragility import FITS, FRAGILE, LAWS
from btma.stats.methods import METHODS
from btma.stats.types import Floats

_FEWEST = 10  # collapsed samples from which to judge a law of x


def picture(x: Floats, y: Floats, refits: Floats, errors: Floats, weight: float) -> None:
    """`refits` has a cubic's coefficients for each resample, and `errors` its sum of squares."""
    grid = np.linspace(x.min(), x.max(), 200)
    powers = np.vander(grid, 4, increasing=True)
    cubic = powers @ np.polynomial.polynomial.polyfit(x, y, 3)
    worst = np.argsort(errors)[::-1][: max(len(errors) // 100, 1)]
    left, right = charts.panels(1, 2, height=3.3, sharey=True)
    left.plot(grid, powers @ refits[:100].T, color="0.6", linewidth=0.5, alpha=0.5)
    lines = left.plot(grid, powers @ refits[worst].T, color="#AA3377", linewidth=1.3)
    lines[0].set_label("The worst refits")
    right.plot(grid, cubic, "--", color="#222222", label="The cubic")
    average = weight * cubic + (1 - weight) * y.mean()
    right.plot(grid, average, color=charts.COLOURS["BTMA"], linewidth=2.2, label="Algorithm 1")
    for ax, title in (left, "Refits of the cubic"), (right, "The result"):
        ax.plot(x, y, "o", color="#222222", markersize=3.5)
        ax.set(title=title, xlabel="Weight, in 1,000 lb", ylim=(-10, 60))
    left.set_ylabel("Miles per gallon")
    charts.finish(
        caption="**The collapse.** On the left, the cubic refitted to the first resamples, in "
        "grey, and to the worst 1% of all. On the right, the cubic and Algorithm 1's average.",
        alt="Left, many cubic curves that agree among the light cars and fly apart among the "
        "heavy ones. Right, the cubic through the points beside a flatter averaged curve.",
    )
    fitted = np.polynomial.polynomial.polyval(x, np.polynomial.polynomial.polyfit(x, y, 3))
    say(
        "The refits agree where the cars are many, and fly apart where they are few. The median "
        f"refit has a sum of squared errors of {np.median(errors):,.0f}, against the cubic's own "
        f"{np.sum((y - fitted) ** 2):,.0f}. But the mean is {errors.mean():,.0f}, and the worst "
        f"{len(worst)} of the {len(errors):,} resamples supply "
        f"{errors[worst].sum() / errors.sum():.0%} of it. Algorithm 1 goes by the mean."
    )


def real_curves(runs: Runs, names: Sequence[str]) -> None:
    rows = [
        [name, percent(runs["collapsed"][:, i, 0])]
        + [_rsquared(runs["rsquared"][:, i, q]) for q in range(len(FITS))]
        for i, name in enumerate(names)
    ]
    show(pd.DataFrame(rows, columns=["Formula", "Seeds that warn", *FITS]))
    usual = (runs["collapsed"].mean(axis=0) > 0.5).sum(axis=0)
    say(
        f"Algorithm 1 collapses with most seeds in **{usual[0]} of these {len(names)} formulas.** "
        f"JMA does so in {usual[1]}, and Algorithm 1 by column in {usual[2]}."
    )


def _rsquared(values: Floats) -> str:
    return (
        f"{evidence.mean(values):.2f}"
        if evidence.mean(values).se > 5e-4
        else f"{values.mean():.2f}"
    )


def frequency(runs: Runs, sizes: Sequence[int]) -> None:
    collapsed = runs["collapsed"] * 1.0
    axes = charts.panels(1, len(LAWS), height=2.8, sharey=True)
    for i, ax in enumerate(axes):
        shares = {fit: collapsed[:, i, :, q] for q, fit in enumerate(FITS[:-1])}
        charts.curves(ax, sizes, shares, log="x")
        ax.set(title=f"{LAWS[i]} x", xlabel="n", ylim=(-0.03, 1.03))
    axes[0].set_ylabel("Share that collapses")
    charts.finish(
        caption="**How often a polynomial fit collapses,** for three laws of the regressor. Bands "
        "are two standard errors.",
        alt="Three line charts of the share of collapsed fits against the sample size.",
    )
    say(
        " ".join(
            f"At n = {sizes[j]:,}, Algorithm 1 collapses in "
            + series(
                f"{percent(collapsed[:, i, j, 0])} {'of the samples ' * (i == 0)}with "
                f"{law.lower()} x"
                for i, law in enumerate(LAWS)
            )
            + "."
            for j in dict.fromkeys([0, len(sizes) - 1])
        )
        + " More rows help when they fill the gaps in x. A long tail keeps opening new ones."
    )


def false_alarms(runs: Runs, n: int) -> None:
    shares = runs["warned"].mean(axis=2)
    found = series(
        f"{METHODS[name].label} in "
        + (f"{evidence.mean(100 * each):.2f}%" if each.any() else "none")
        for name, each in zip(FRAGILE, shares.T, strict=True)
    )
    say(f"Of {runs['warned'][:, 0].size:,} fits of each method at n = {n}, it warned for {found}.")


def costs(runs: Runs) -> None:
    rows = []
    for i, law in enumerate(LAWS):
        for key, where in ("inside", "In range"), ("everywhere", "All"):
            if len(losses := _collapsed(runs, i, key)) >= _FEWEST:
                wins = percent(losses[:, 0] < losses[:, -1])
                typical = (f"{_median(losses[:, q]):.2f}" for q in (0, 2, 3))
                rows.append([law, where, *typical, wins])
    if not rows:
        say("Too few samples collapsed in this run to tell. Raise `replications`.")
        return
    header = ["x", "New rows", FITS[0], *FITS[2:], "Pairs wins"]
    show(pd.DataFrame(rows, columns=header))
    if len(losses := _collapsed(runs, -1, "everywhere")) >= _FEWEST:
        pairs, by_column, residual = (percent(losses[:, q] > 10) for q in (0, 2, 3))
        say(
            "A median hides the disasters. With lognormal x, the loss at all new rows is over 10 "
            f"in {pairs} of these samples for Pairs, in {by_column} for Pairs by column, and "
            f"in {residual} for Residual. Such losses come from new rows far beyond the "
            "sample, where a polynomial runs away. The unstable refits were a warning of that."
        )


def advice(page: Page, runs: Runs, real: Runs) -> None:
    inside = np.concatenate([_collapsed(runs, i, "inside") for i in range(len(LAWS))])
    tail = _collapsed(runs, -1, "everywhere")
    if min(len(inside), len(tail)) < _FEWEST:
        say("Too few samples collapsed in this run to give advice. Raise `replications`.")
        return
    mended = inside[:, 3] < inside[:, 0]
    kept = tail[:, 0] < tail[:, 3]
    gentle = tail[:, 2] < tail[:, [0, 3]].min(axis=1)
    stepwise = tail[:, 2] < tail[:, 3]
    say(
        "- **To predict within the range of the data,** "
        + pick(
            _usually(mended),
            'follow the warning, and pass `resampling="residual"`.',
            "keep the collapsed fit.",
            "this run cannot say whether to follow the warning.",
        )
        + f" The residual bootstrap predicted better in {percent(mended)} of the collapsed "
        "samples.\n"
        "- **If new rows may lie far beyond it,** "
        + pick(
            _usually(stepwise),
            'keep to pairs, and pass `by="column"`.',
            'the residual bootstrap is still usually better than `by="column"`.',
            'this run cannot choose between that and `by="column"`.',
        )
        + f" With lognormal x, pairs by column beat the residual bootstrap in {percent(stepwise)} "
        f"of the collapsed samples, and was the best of the three in {percent(gentle)}. The "
        f"collapsed fit beat the residual bootstrap in {percent(kept)}."
    )
    usual = (real["collapsed"][:, :, 0].mean(axis=0) > 0.5).sum()
    page.headline(
        "**Beyond the paper.** Algorithm 1 [can collapse](notebooks/collapse.ipynb) towards its "
        f"smallest model. It usually does so in {usual} of {real['collapsed'].shape[1]} polynomial "
        "fits to the paper's own data. The library warns of it, and offers "
        "[two bootstraps that cannot](notebooks/residual_wild.ipynb)."
    )


def _usually(flags: np.ndarray) -> bool | None:
    return evidence.mean(flags.astype(float)).above(0.5)


def _collapsed(runs: Runs, law: int, key: str) -> Floats:
    """The losses (samples, fit) wherever Algorithm 1 collapsed, at any n."""
    return runs[key][:, law][runs["collapsed"][:, law, :, 0]]


def _median(values: Floats) -> evidence.Estimate:
    """Its standard error is read from the order statistics on either side."""
    step = 0.5 / len(values) ** 0.5
    low, middle, high = np.quantile(values, [0.5 - step, 0.5, 0.5 + step])
    return evidence.Estimate(middle, (high - low) / 2)
