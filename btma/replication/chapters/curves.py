"""Averaged series estimators beside a cross-validated degree and a smoothing spline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.replication import charts, evidence
from btma.replication.page import pick, say, show
from btma.replication.runner import Runs
from btma.replication.studies.series import BASES, LABELS
from btma.replication.studies.spline import SmoothingSpline

_WILD, _DEGREE, _SPLINE = (LABELS.index(name) for name in ("Wild", *LABELS[-2:]))


def one_sample(
    z: Floats, y: Floats, mu: Floats, fitted: Floats, tails: Floats, best: Floats
) -> None:
    left, right = charts.panels(1, 2, height=3.1)
    left.plot(z, y, "o", color="0.7", markersize=2.5)
    left.plot(z, mu, "--", color="#222222", label="True curve, and best shares")
    left.plot(z, fitted, color=charts.COLOURS["BTMA"], label="The average")
    left.set(xlabel="z", ylabel="y")
    columns = np.arange(2, len(tails) + 2)
    right.step(columns, tails, where="mid", color=charts.COLOURS["BTMA"], linewidth=2)
    right.plot(columns, best, "--", color="#222222")
    right.set(xlabel="Column j", ylabel="Share kept, W", ylim=(-0.03, 1.03))
    right.locator_params("x", integer=True)
    charts.finish(
        caption="**One sample from Shibata's curve.** On the left, the averaged fit. On the right, "
        "how much of each cosine it keeps, beside the oracle's λ/(1 + λ).",
        alt="Left, points around a curve with peaks at both ends. Right, a falling staircase "
        "beside a smooth falling curve.",
    )
    say(
        "Selection would keep each column whole up to some point, and none after it. The average "
        f"steps down gradually: it keeps {tails[0]:.2f} of the first cosine, and {tails[-1]:.2f} "
        f"of the last, where the oracle would keep {best[-1]:.2f}."
    )


def known(runs: Runs, sizes: Sequence[int], alpha: float) -> None:
    candidates = (runs[f"candidates_{n}"] for n in sizes)
    best = np.column_stack([each[:, each.mean(axis=0).argmin()] for each in candidates])
    relative = evidence.paired(runs["loss"], best[..., None])
    (ax,) = charts.panels(1, 1, height=3.4)
    ax.axhline(1, color="0.6", linewidth=1)
    charts.curves(ax, sizes, {name: relative[..., q] for q, name in enumerate(LABELS)}, log="x")
    ax.set(xlabel="n", ylabel="Risk over the best degree's")
    charts.finish(
        caption="**Risk on Shibata's curve,** over that of the best fixed number of cosines. Bands "
        "are two paired standard errors. Lower is better, and some lines may overlap.",
        alt="A line chart of relative risk against the sample size, for six methods.",
    )
    averaged, chosen, spline = (
        evidence.mean(relative[:, -1, q]) for q in (_WILD, _DEGREE, _SPLINE)
    )
    say(
        f"At n = {sizes[-1]}, the wild average has {averaged:.2f} times the risk of the best fixed "
        f"degree, which no user could know. Choosing the degree by cross-validation has "
        f"{chosen:.2f} times, and the spline {spline:.2f}. The spline is not bound by Proposition "
        "12, because it is not made of cosines."
        + " Those are all flat at z = 0, just where this curve is steep."
        * (alpha <= 1)
    )
    risks = runs[f"candidates_{sizes[-1]}"].mean(axis=0)
    say(
        f"There the best degree has {risks.argmin() + 1} of the {len(risks)} columns on offer. "
        + (
            "So the candidates stop short, and there is little to average over. Proposition 12 "
            "does not apply."
            if risks.argmin() + 1 > 0.9 * len(risks)
            else "Averaging needs some columns beyond the best degree, but "
            "[too many cost it dearly](#exercise-2)."
        )
    )


def motorcycle(times: Floats, y: Floats, grid: Floats, cosines: Floats, powers: Floats) -> None:
    (ax,) = charts.panels(1, 1, height=3.3)
    ax.plot(times, y, "o", color="0.6", markersize=3)
    ax.plot(grid, cosines, color=charts.COLOURS["Wild"], label="Averaged cosines")
    ax.plot(grid, powers, color="#222222", linewidth=1, label="Averaged powers")
    smooth = SmoothingSpline(times).predict(y, grid)
    ax.plot(grid, smooth, "--", color=charts.COLOURS[LABELS[-1]], label=LABELS[-1])
    ax.set(xlabel="Milliseconds after impact", ylabel="Acceleration, in g")
    charts.finish(
        caption="**The crash-test data, and three curves.** Both averages use the wild bootstrap.",
        alt="Points that lie flat, plunge, rebound and settle, with three curves through them.",
    )
    gaps = np.abs(cosines - powers)
    say(
        f"The two averages differ most at {grid[gaps.argmax()]:.0f} milliseconds, by "
        f"{gaps.max():.0f} g. At a typical time they differ by {np.median(gaps):.1f} g."
    )


def split_errors(runs: Runs) -> None:
    errors = runs["error"]
    rows = [
        [label, *(f"{evidence.mean(errors[:, b, q]):.0f}" for b in range(len(BASES)))]
        for q, label in enumerate(LABELS[:-1])
    ]
    show(pd.DataFrame(rows, columns=["Mean squared error", *BASES]))
    order = errors[:, 0, :-1].mean(axis=0).argsort()
    say(
        f"With cosines, the lowest error is that of *{LABELS[order[0]]}*, and the highest that of "
        f"*{LABELS[order[-1]]}*. "
        f"The smoothing spline has {evidence.mean(errors[:, 0, -1]):.0f}. The ± is the noise of "
        "the splits alone, and not that of the data, so we call a gap under 3% a draw."
        " A large ± means that a few "
        "splits went badly wrong. That happens when the last points are held out, and a high "
        "power must extrapolate to them."
    )


def advice(known: Runs, real: Runs) -> None:
    def against(q: int) -> str:
        shibata = evidence.mean_ratio(known["loss"][..., _WILD], known["loss"][..., q])
        crash = evidence.ratio(real["error"][:, 0, _WILD], real["error"][:, 0, q])
        first = pick(shibata.below(1), "won", "lost", "drew")
        second = "won" if crash.below(0.97) else "lost" if crash.above(1.03) else "drew"
        return (
            f"The wild average of cosines {first} on Shibata's curve, with {shibata:.2f} times the "
            f"risk on average over n. It {second} on the crash test, with {crash:.2f} times the "
            "test error."
        )

    gain = evidence.mean_ratio(known["loss"][..., _WILD], known["loss"][..., _DEGREE])
    rival = evidence.mean_ratio(known["loss"][..., _WILD], known["loss"][..., _SPLINE])
    cosines, powers = real["error"][:, :, _WILD].T
    say(
        "- **"
        + pick(
            gain.below(1),
            "Average over the degree, and offer somewhat more columns than you need.",
            "Picking the degree did better than averaging here.",
            "Averaging and picking the degree are too close to call here.",
        )
        + f"** {against(_DEGREE)}\n- **"
        + pick(
            rival.above(1),
            "For one smooth curve, try a smoothing spline too.",
            "The average can beat a smoothing spline.",
            "A smoothing spline does about as well.",
        )
        + f"** {against(_SPLINE)}\n- **"
        + (
            "Prefer a bounded basis to high powers."
            if powers.max() > 3 * cosines.max()
            else "Neither basis had a much worse tail here."
        )
        + f"** Averaged cosines beat averaged powers in {evidence.percent(cosines < powers)} of "
        f"the splits. The worst split's error was {cosines.max():,.0f} for cosines, and "
        f"{powers.max():,.0f} for powers."
    )
