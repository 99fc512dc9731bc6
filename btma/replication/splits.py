"""The sections that the crime and the mtcars chapter share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import btma
from btma.extensions import baselines
from btma.replication import charts, evidence
from btma.replication.page import Page, agreement, misses, say, series, show, show_beside
from btma.replication.runner import Runs
from btma.replication.studies.applications import LABELS

_ALL = (*LABELS, *baselines.LABELS)
_BTMA = LABELS.index("BTMA")


def check_r2(page: Page, exhibit: str, data: pd.DataFrame, response: str, published: float) -> None:
    full = btma.fit(f"{response} ~ .", data, method="mma", keep=list(data.columns.drop(response)))
    r2 = full.rsquared
    claim = f"The regression on all columns has R² = {published:.4f} (published)"
    page.score_checks(exhibit, [evidence.Check(claim, f"{r2:.4f}", abs(r2 - published) <= 5e-5)])


def as_published(page: Page, exhibit: str, name: str, runs: Runs, sizes: Sequence[int]) -> None:
    """The published table beside ours, and a word on each cell that misses."""
    errors = runs["leaky"]
    ours = evidence.summarise(errors, "mean", n=sizes, method=LABELS)
    squares = np.square(errors - errors.mean(axis=0)) * len(errors) / (len(errors) - 1)
    spread = evidence.summarise(squares, "variance", n=sizes, method=LABELS)
    means, variances = page.compare(name, ours, "mean"), page.compare(name, spread, "variance")
    page.save_table(name, ours.assign(variance=spread["variance"]))
    page.score_cells(exhibit, pd.concat([means, variances]))

    show_beside(_titled(means), "mean", ["method"], "n")
    say(
        f"{agreement(means, 'means')} "
        f"{agreement(means[means['method'] != 'Bag'], 'means outside bagging')} "
        f"Training sets drawn again for being rank deficient: {runs['redrawn'].sum():,}."
    )
    missed = [
        _explain(row, errors[:, list(sizes).index(row["n"]), LABELS.index(row["method"])])
        for _, row in misses(means).iterrows()
    ]
    if missed:
        say("\n".join(["The misses:\n", *missed]))
    far = means.query("method == 'Bag' and mean > 2 * published")["n"]
    bag = errors[..., LABELS.index("Bag")]
    say(
        "Bagging refits on resamples that may be nearly singular, so a few splits can carry its "
        f"mean, and its standard error with it. Its medians are "
        f"{series(f'{median:.3f}' for median in np.median(bag, axis=0))}; its worst split has an "
        f"error of {bag.max():,.1f}. "
        + (
            f"**We do not reproduce bagging at n = {series(far)},** where our mean is over twice "
            "the published. A ✓ there says only that our standard error is huge."
            if len(far)
            else "Where the standard error is as large as the mean, agreement says little."
        )
        + f"\n\n{agreement(variances, 'variances across splits')}"
    )
    show_beside(_titled(variances), "variance", ["method"], "n", digits=4, fold="The variances")


def _titled(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(n="n = " + cells["n"].astype(str))


def _explain(row: pd.Series, errors: np.ndarray) -> str:
    worst = evidence.worst_share(errors)
    if worst > 0.08:
        cause = (
            f"The worst 1% of splits make {worst:.0%} of our mean (the median is "
            f"{np.median(errors):.3f}), so the standard errors are themselves unreliable."
        )
    elif row["method"] in ("BTMA", "BMS"):
        cause = "The paper does not state m for this method; we use the default rule."
    elif row["method"] == "Bag":
        cause = "The paper does not say how bagging treats σ̂² or a nearly singular resample."
    else:
        cause = "We know of no open choice that affects this method."
    return (
        f"- **{row['method']}, n = {row['n']}:** {row['mean']:.3f} against {row['published']:.3f}, "
        f"a gap of {abs(row['gap']):.3f} where {row['allowed']:.3f} is allowed. {cause}"
    )


def without_the_leak(page: Page, title: str, runs: Runs, sizes: Sequence[int]) -> None:
    """Every method against BTMA, on the same splits, with nothing learnt from the test rows."""
    clean = runs["clean"]
    page.save(f"{page.notebook}_no_leak", evidence.summarise(clean, "mean", n=sizes, method=_ALL))
    overall, leaky = clean.mean(axis=1), runs["leaky"].mean(axis=1)
    gaps = {label: evidence.mean(overall[:, j] - overall[:, _BTMA]) for j, label in enumerate(_ALL)}
    rise = evidence.ratio(overall[:, _BTMA], leaky[:, _BTMA])
    percent = evidence.Estimate(100 * (rise.value - 1), 100 * rise.se)
    say(
        f"Closing the leak changes BTMA's error by **{percent:+.0f} percent**, from "
        f"{leaky[:, _BTMA].mean():.3f} to {overall[:, _BTMA].mean():.3f} over all training sizes."
    )

    shown = sorted(set(_ALL) - {"BTMA", "Bag"}, key=lambda label: gaps[label].value, reverse=True)
    (ax,) = charts.panels(1, 1, height=2.7)
    ax.axvline(0, color=charts.COLOURS["BTMA"])
    for label in shown:
        value, se = gaps[label]
        ax.errorbar(value, label, xerr=2 * se, fmt="o", color=charts.COLOURS[label])
    ax.set_xlabel("Test error minus BTMA's, ± 2 paired standard errors (bagging is in the table)")
    charts.finish(
        caption="**Each method's test error minus BTMA's, without the leak,** averaged over the "
        "training sizes. BTMA clearly beats a method whose bar is wholly to the right of the line.",
        alt="A dot plot of nine methods' differences in test error from BTMA, with error bars.",
    )

    rivals = {label: gap for label, gap in gaps.items() if label != "BTMA"}
    better, worse, level = (
        series((label for label, gap in rivals.items() if gap.below(0) is verdict), "")
        for verdict in (True, False, None)
    )
    say(
        f"By two paired standard errors, BTMA **beats** {worse or 'no method'}. "
        + f"It **loses to** {better}. " * bool(better)
        + f"It cannot be told from {level}. " * bool(level)
        + "Each cell below has the mean error, over its difference from BTMA's."
    )
    cells = {
        f"n = {n}": [
            f"{evidence.mean(clean[:, i, j])}"
            + f"\n{evidence.mean(clean[:, i, j] - clean[:, i, _BTMA]):+.3f}" * (j != _BTMA)
            for j in range(len(_ALL))
        ]
        for i, n in enumerate(sizes)
    }
    show(pd.DataFrame(cells, pd.Index(_ALL, name="method")))
    against = evidence.ratio(overall[:, _BTMA], overall[:, _ALL.index("Least squares")])
    page.headline(
        f"**[{title}](notebooks/{page.notebook}.ipynb).** The published errors are reproduced with "
        f"a leak from the test rows. Without it, BTMA's error is {rise:.2f} times as large, and "
        f"{against:.2f} times that of least squares. "
        + (f"It loses to {better}." if better else "No rival clearly beats it.")
    )
