"""Averaged series estimators beside a cross-validated degree and a smoothing spline."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma_book import charts, evidence
from btma_book.chapters.wording import too_few
from btma_book.page import pick, say, show
from btma_book.runner import Runs
from btma_book.studies.series import BASES, LABELS
from btma_book.studies.spline import SmoothingSpline

_WILD, _DEGREE, _SPLINE = (LABELS.index(name) for name in ("Wild", *LABELS[-2:]))
_TIE = 0.03  # another data set could easily reverse a smaller gap in test error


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
        caption="**One sample from Shibata's curve.** Left: the data, the true curve and the "
        "averaged fit. Right: the share of each column that the average keeps, beside the "
        "oracle's share λ/(1 + λ).",
        alt="Left, the data as points, with the true and the fitted curve. Right, the average's "
        "shares as steps, and the oracle's as a dashed line.",
    )
    say(
        "Selecting a degree would give the share 1 to each column up to some point, and 0 after "
        "it. The average can step down gradually. Here it keeps "
        f"{tails[0]:.2f} of the first cosine after the constant, and {tails[-1]:.2f} of the last. "
        f"The oracle would keep {best[0]:.2f} and {best[-1]:.2f}."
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
    text = (
        f"At n = {sizes[-1]}, the wild average has {averaged:.2f} times the risk of the best fixed "
        f"degree, against {_oracle_ratio(alpha):.2f} for the best fixed weights in the limit (3). "
        f"The cross-validated degree has {chosen:.2f} times the best degree's risk, and the spline "
        f"has {spline:.2f} times. The spline is not made of cosines, so it can beat even the best "
        "weights on them."
    )
    if alpha <= 1:
        text += (
            " This curve has a sharp peak at z = 0, where every cosine is flat. That shape should "
            "favour the spline."
        )
    say(text)
    say(_best_degree(runs[f"candidates_{sizes[-1]}"]))


def _best_degree(losses: Floats) -> str:
    """Whether enough columns were on offer, from the candidates' losses (samples, degrees)."""
    if declined := too_few(len(losses), "which fixed degree, or which method, has the least risk"):
        return declined
    risks = losses.mean(axis=0)
    best, early = risks.argmin(), risks[: int(0.9 * len(risks))].argmin()
    text = (
        f"At that n, the best fixed degree in this run uses {best + 1} of the {len(risks)} columns "
        "on offer. "
    )
    if best == early:
        return text + (
            "Averaging can gain from some columns beyond the best degree, but "
            "[many useless ones add to its risk](#exercise-2)."
        )
    if evidence.ratio(losses[:, best], losses[:, early]).below(1):
        return text + (
            "So the candidates stop too soon. Averaging gains from doubtful columns on both sides "
            "of the best degree, and here few or none lie beyond it."
        )
    return text + "This run cannot tell whether the candidates stop too soon."


def _oracle_ratio(alpha: float) -> float:
    """The limit of the best weights' risk over the best degree's, on Shibata's curve."""
    p = 2 * alpha + 2
    return float((p - 1) / p * (np.pi / p) / np.sin(np.pi / p))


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
    say(
        f"{_range_with_cosines(errors[:, 0, :-1])} The smoothing spline, which uses neither basis, "
        f"has an error of {evidence.mean(errors[:, 0, -1]):.0f}.\n\n"
        "The ± measures only the noise from the choice of splits. Another data set would give "
        f"other numbers, so we call a gap of under {_TIE:.0%} a tie. A large ± means that a few "
        "splits had very large errors. That can happen when the last rows are held out, so that "
        "a high power must extrapolate to them."
    )


def _range_with_cosines(errors: Floats) -> str:
    """How far apart the averages and the chosen degree are, from their errors (splits, methods)."""
    if declined := too_few(len(errors), "which method predicts best", "splits"):
        return declined
    low, *_, high = errors.mean(axis=0).argsort()
    spread = evidence.ratio(errors[:, high], errors[:, low])
    verdict = pick(
        spread.above(1 + _TIE),
        "That gap is clear, though methods in between may tie with either end.",
        "So all these methods tie.",
        "This run cannot tell that gap from a tie.",
    )
    return (
        f"With cosines, the errors run from that of *{LABELS[low]}* up to that of "
        f"*{LABELS[high]}*, which is {spread:.2f} times as large. {verdict}"
    )


def _outcome(ratio: evidence.Estimate) -> str:
    """Words for the average's result, from its test error over a rival's."""
    if ratio.within(1, _TIE):
        return "tied"
    if ratio.below(1 - _TIE):
        return "won"
    return "lost" if ratio.above(1 + _TIE) else "had no clear win, loss or tie"


def advice(known: Runs, real: Runs) -> None:
    """Set the wild average against its two rivals, on Shibata's curve and on the crash test."""
    samples, sizes, _ = known["loss"].shape
    if declined := too_few(samples, "which method to advise"):
        say(declined)
        return
    over_sizes = " on average over n" if sizes > 1 else ""

    def against(q: int, rival: str) -> str:
        shibata = evidence.mean_ratio(known["loss"][..., _WILD], known["loss"][..., q])
        crash = evidence.ratio(real["error"][:, 0, _WILD], real["error"][:, 0, q])
        first = pick(shibata.below(1), "beat", "lost to", "could not be told from")
        return (
            f"On Shibata's curve, the wild average of cosines {first} {rival}, with {shibata:.2f} "
            f"times its risk{over_sizes}. On the crash test the average {_outcome(crash)}, with "
            f"{crash:.2f} times the test error."
        )

    gain = evidence.mean_ratio(known["loss"][..., _WILD], known["loss"][..., _DEGREE])
    rival = evidence.mean_ratio(known["loss"][..., _WILD], known["loss"][..., _SPLINE])
    cosines, powers = real["error"][:, :, _WILD].T
    say(
        "- **"
        + pick(
            gain.below(1),
            "Averaging over the degree can beat choosing it.",
            "Choosing the degree can beat averaging over it.",
            "Shibata's curve does not decide between averaging and choosing the degree.",
        )
        + f"** {against(_DEGREE, 'the cross-validated degree')}\n- **"
        + pick(
            rival.above(1),
            "For one smooth curve, try a smoothing spline too.",
            "The average can beat a smoothing spline.",
            "Shibata's curve does not decide between the average and a smoothing spline.",
        )
        + f"** {against(_SPLINE, 'the spline')}\n- **"
        + (
            "On the crash test, the worst split was much worse with powers than with cosines."
            if powers.max() > 3 * cosines.max()
            else "On the crash test, the worst split was not much worse with powers."
        )
        + f"** With the wild bootstrap, the worst split's error was {cosines.max():,.0f} for "
        f"cosines, and {powers.max():,.0f} for powers. The worst split says little of a typical "
        f"one: cosines beat powers in {evidence.percent(cosines < powers)} of the splits."
    )
