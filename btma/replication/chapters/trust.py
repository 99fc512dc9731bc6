"""The figures and findings of "Can you trust the interval?"."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import seaborn as sns

from btma.replication import charts, evidence
from btma.replication.chapters.coverage import Design, compared
from btma.replication.evidence import Estimate
from btma.replication.page import Page, agreement, pick, say, series, show
from btma.replication.runner import Runs
from btma.replication.studies.coverage import SWEEP, UNEQUAL, VARIANTS


def one_column(coverage_at: Callable[[float, float], float], level: float) -> None:
    signals = np.linspace(0, 8, 161)
    (ax,) = charts.panels(1, 1, height=2.7)
    lows = {}
    for n in (20, 500, 100_000):
        curve = np.array([coverage_at(signal, n) for signal in signals])
        ax.plot(signals, curve, label=f"n = {n:,}")
        lows[n] = f"{curve.min():.2f} at n = {n:,}"
    ax.axhline(level, color="0.6", linewidth=1)
    ax.set(xlabel="The coefficient, in standard errors (δ)", ylabel="Coverage")
    charts.finish(
        caption="**The coverage of Algorithm 2 with one doubtful column,** from Proposition 6. "
        "The horizontal line is the nominal level.",
        alt="Three curves of coverage that dip below the nominal level for middling coefficients.",
    )
    say(
        "The interval covers well when the coefficient is near zero, and again when it is very "
        f"large. Between those, its coverage falls to {series(lows.values())}. A larger sample is "
        "no cure. It makes BIC stricter, so that it drops stronger coefficients too, and that "
        "widens the dip."
    )


def _variants(runs: Runs, design: Design) -> pd.DataFrame:
    axes = {"n": design["sizes"], "eta": design["etas"], "case": [1, 2], "beta": [3, 4]}
    cells = evidence.summarise(runs["variant_covered"], "coverage", **axes, variant=list(VARIANTS))
    return cells.assign(length=runs["variant_length"].mean(axis=0).ravel())


def _worst(cells: pd.DataFrame) -> tuple[Estimate, pd.Series]:
    row = cells.loc[cells["coverage"].idxmin()]
    return Estimate(row["coverage"], row["se"]), row


def two_causes(page: Page, runs: Runs, design: Design) -> None:
    cells, sizes = _variants(runs, design), design["sizes"]
    page.save("trust_variants", cells)
    axes = charts.panels(1, len(sizes), 2.1, sharex=True, sharey=True)
    for ax, n in zip(axes, sizes, strict=True):
        dots = {"color": charts.COLOURS["BTMA"], "alpha": 0.5, "jitter": False}
        sns.stripplot(cells[cells["n"] == n], x="coverage", y="variant", ax=ax, **dots)
        ax.axvline(design["level"], color="0.4", linewidth=1)
        ax.set(title=f"n = {n}", xlabel="Coverage", ylabel="")
    charts.finish(
        caption="**BTMA's interval, built in four ways.** Each point is one design and "
        "coefficient. The top row is what a user gets, and the bottom row reproduces the tables.",
        alt="Strip plots of coverage for four variants of the interval, at each sample size.",
    )
    say(
        "The table averages those points. It then gives the paired gain from mending one cause "
        "while leaving the other as printed, and how often BIC errs."
    )
    pooled = runs["variant_covered"].mean(axis=(2, 3, 4))  # replication, n, variant
    rows = {name: pooled[..., v] for v, name in enumerate(VARIANTS)}
    rows["Gain from the true M₀"] = pooled[..., 2] - pooled[..., 0]
    rows["Gain from homoskedastic"] = pooled[..., 1] - pooled[..., 0]
    rows["BIC's M₀ is too small"] = runs["too_small"].mean(axis=(2, 3))
    table = {name: [f"{evidence.mean(each)}" for each in values.T] for name, values in rows.items()}
    show(pd.DataFrame(table, [f"n = {n}" for n in sizes]).T.rename_axis(" "))

    lowest, worst = _worst(cells.query("variant == 'As printed'"))
    larger = (evidence.mean(each).above(0) for each in (pooled[..., 2] - pooled[..., 1]).T)
    causes = (
        f"{pick(verdict, 'M₀', 'the covariance', 'unclear')} at n = {n}"
        for n, verdict in zip(sizes, larger, strict=True)
    )
    printed, mended = (
        compared(page, design, runs["variant_covered"][..., v], "coverage", method=["BTMA"])
        for v in (0, -1)
    )
    say(
        f"As printed, the {100 * design['level']:g}% interval covers **as little as {lowest}** "
        f"(η = {worst['eta']:g}, n = {worst['n']}, Case {worst['case']}, "
        f"{'β₃' if worst['beta'] == 3 else 'β₄'}). The larger cause is {series(causes)}. When BIC "
        "drops a small but real coefficient, the simulated law leaves out both the bias and much "
        "of the variance. HC0 adds to that in small samples, where residuals understate the errors."
    )
    if printed["agrees"].count():
        say(
            f"As printed: {agreement(printed, 'BTMA coverages')} With both changes: "
            f"{agreement(mended, 'BTMA coverages')}"
        )


def _by_size(sweep: Runs, values: Sequence[float]) -> pd.DataFrame:
    return evidence.summarise(sweep["covered"], "coverage", b=values, interval=SWEEP)


def middling(page: Page, sweep: Runs, n: int, values: Sequence[float]) -> None:
    cells = _by_size(sweep, values)
    page.save("trust_last_coefficient", cells.assign(length=sweep["length"].mean(axis=0).ravel()))
    titles = {"covered": "Coverage", "length": "Mean length"}
    for ax, (name, label) in zip(charts.panels(1, 2), titles.items(), strict=True):
        charts.curves(ax, values, dict(zip(SWEEP, np.moveaxis(sweep[name], -1, 0), strict=True)))
        ax.set(xlabel="The last coefficient, b", ylabel=label, ylim=(0, None))
    charts.finish(
        4,
        caption="**Four intervals for the last of ten coefficients,** as its size changes. Bands "
        "are two standard errors. The default interval is the largest model's.",
        alt="Two line charts, of coverage and of length, against the size of the coefficient.",
    )
    troughs = {name: _worst(cells[cells["interval"] == name]) for name in SWEEP}
    say(
        f"At n = {n}, the lowest coverage of each interval is:\n\n"
        + "\n".join(
            f"- {name}: **{low}**, at b = {row['b']:g}." for name, (low, row) in troughs.items()
        )
        + "\n\nShrinking moves the estimate towards zero by an amount that depends on the unknown "
        "b. Knowing M₀ mends the length of the interval, but not that bias."
    )


def unequal_variances(page: Page, runs: Runs, sizes: Sequence[int]) -> None:
    cells = evidence.summarise(runs["covered"], "coverage", n=sizes, interval=UNEQUAL)
    page.save("trust_unequal_variances", cells)
    found = {
        name: [evidence.mean(each) for each in runs["covered"][..., j].T]
        for j, name in enumerate(UNEQUAL)
    }
    table = {name: [f"{each}" for each in values] for name, values in found.items()}
    show(pd.DataFrame(table, [f"n = {n}" for n in sizes]).T.rename_axis("Coverage of β₃"))
    say(
        f"At its worst the default interval covers {min(found['Default interval'])} here, and the "
        f"largest model with HC3 covers {min(found['Full model, HC3'])}."
    )


def headline(page: Page, runs: Runs, sweep: Runs, design: Design, values: Sequence[float]) -> None:
    theirs, _ = _worst(_variants(runs, design).query("variant == 'As printed'"))
    ours, _ = _worst(_by_size(sweep, values).query(f"interval == {SWEEP[1]!r}"))
    page.headline(
        f"**[Intervals](notebooks/trust.ipynb).** At a nominal {design['level']:g}, Algorithm 2 as "
        f"printed covers as little as {theirs:.2f} on the paper's designs, and {ours:.2f} on ours. "
        "So btma reports the largest model's interval by default."
    )
