"""The collapse in a picture, how often it happens, and what it costs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.extensions.methods import METHODS
from btma.replication import charts, evidence
from btma.replication.evidence import percent
from btma.replication.page import Page, say, series, show
from btma.replication.runner import Runs
from btma.replication.studies.fragility import FITS, FRAGILE, LAWS

_FEWEST = 10  # collapsed samples from which to judge a law of x
_DISASTER = 10.0
_WAYS = {0: "keep the fit as it is", 2: 'pass `by="column"`', 3: 'pass `resampling="residual"`'}
_COMPARED = list(_WAYS)  # places in FITS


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
        f"{100 * len(worst) / len(errors):.0f}% of the resamples supply "
        f"{evidence.worst_share(errors):.0%} of it. Algorithm 1 goes by the mean."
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
        else f"{values.mean():z.2f}"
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
        + " More rows help when they fill the gaps in x, but a long tail keeps opening new ones. "
        "Entering by column is no full cure: with lognormal x, over all n, it collapses in "
        f"{percent(collapsed[:, -1, :, 2].ravel())} of the samples."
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
                typical = (_median(losses[:, q]) for q in _COMPARED)
                rows.append([law, where, *typical, percent(losses[:, 0] < losses[:, -1])])
    if not rows:
        say("Too few samples collapsed in this run to tell. Raise `replications`.")
        return
    show(pd.DataFrame(rows, columns=["x", "New rows", *(FITS[q] for q in _COMPARED), "Pairs wins"]))


def disasters(runs: Runs, sizes: Sequence[int]) -> None:
    ruined, warned = runs["everywhere"][:, -1] > _DISASTER, runs["collapsed"][:, -1, :, 0]
    (ax,) = charts.panels(1, 1, height=2.9)
    charts.curves(ax, sizes, {FITS[q]: ruined[..., q].astype(float) for q in _COMPARED}, log="x")
    ax.set(xlabel="n", ylabel="Share of disasters")
    charts.finish(
        caption="**Disasters with lognormal x,** over all samples, collapsed or not. Bands are two "
        "standard errors.",
        alt="A line chart of the share of disastrous fits against the sample size, for three fits.",
    )
    text = (
        f"At n = {sizes[0]:,}, the residual bootstrap meets disaster in "
        f"{percent(ruined[:, 0, -1])} of the samples, and pairs in {percent(ruined[:, 0, 0])}. A "
        "fit that has given up the polynomial is less apt to run away with it."
    )
    j = int(np.minimum(warned.sum(axis=0), (~warned).sum(axis=0)).argmax())
    loud, quiet = ruined[warned[:, j], j, -1], ruined[~warned[:, j], j, -1]
    if min(len(loud), len(quiet)) >= _FEWEST:
        text += (
            f" Is silence then an assurance? At n = {sizes[j]:,}, the residual bootstrap met "
            f"disaster in {percent(loud)} of the samples in which pairs collapsed, and in "
            f"{percent(quiet)} of the others. A long tail causes both troubles, but the warning "
            "can see only the far rows that the sample holds."
        )
    say(text)


def advice(page: Page, runs: Runs, real: Runs, sizes: Sequence[int]) -> None:
    inside = np.concatenate([_collapsed(runs, i, "inside") for i in range(len(LAWS))])
    if len(inside) < _FEWEST:
        say("Too few samples collapsed in this run to give advice. Raise `replications`.")
        return
    near = max(_COMPARED, key=lambda q: np.sum(inside[:, _COMPARED].min(axis=1) == inside[:, q]))
    tail = runs["everywhere"][:, -1]
    ruined = (tail > _DISASTER).reshape(-1, len(FITS))
    far = min(_COMPARED, key=lambda q: ruined[:, q].sum())
    say(
        f"- **To predict within the range of the data, {_WAYS[near]}.** It was the best of the "
        f"three in {percent(inside[:, _COMPARED].min(axis=1) == inside[:, near])} of the collapsed "
        "samples. The residual bootstrap beat the collapsed fit in "
        f"{percent(inside[:, 3] < inside[:, 0])}, and pairs by column did in "
        f"{percent(inside[:, 2] < inside[:, 0])}.\n"
        + (
            f"- **If new rows may lie far beyond it, {_WAYS[far]}.** With lognormal x, over all n, "
            f"the share of disasters was {percent(ruined[:, 0])} for pairs, "
            f"{percent(ruined[:, 2])} by column, and {percent(ruined[:, 3])} for the residual "
            "bootstrap."
            if ruined[:, _COMPARED].any()
            else "- **Beyond that range,** no fit met disaster in this run."
        )
        + " The typical sample is another matter. Pairs by column beat the residual bootstrap in "
        + series(
            f"{percent(tail[:, j, 2] < tail[:, j, 3])} of the samples at n = {sizes[j]:,}"
            for j in dict.fromkeys([0, len(sizes) - 1])
        )
        + "."
    )
    usual = (real["collapsed"][:, :, 0].mean(axis=0) > 0.5).sum()
    page.headline(
        "**Beyond the paper.** Algorithm 1 [can collapse](notebooks/collapse.ipynb) towards its "
        f"smallest model. It usually does so in {usual} of {real['collapsed'].shape[1]} polynomial "
        "fits to the paper's own data. The library warns of it, and offers "
        "[two bootstraps that cannot](notebooks/residual_wild.ipynb)."
    )


def _collapsed(runs: Runs, law: int, key: str) -> Floats:
    """The losses (samples, fit) wherever Algorithm 1 collapsed, at any n."""
    return runs[key][:, law][runs["collapsed"][:, law, :, 0]]


def _median(values: Floats) -> str:
    """With a standard error, which is read from the order statistics on either side."""
    step = 0.5 / len(values) ** 0.5
    low, middle, high = np.quantile(values, [0.5 - step, 0.5, 0.5 + step])
    if middle > 1000:
        return "over 1,000"
    return f"{evidence.Estimate(middle, (high - low) / 2):.{3 if middle < 0.1 else 2}f}"
