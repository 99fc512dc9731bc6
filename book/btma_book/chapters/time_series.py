"""Time series: the figures and verdicts on weights, coverage and forecasts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from btma.core.types import Floats
from btma.extensions.serial import Serial
from btma.model.comparison import Comparison
from btma_book import charts, controls, evidence
from btma_book.chapters.wording import in_percent, too_few
from btma_book.page import pick, say, show
from btma_book.runner import Runs
from btma_book.studies.overlap import INTERVALS, entrants

METHODS = list(entrants(1))
MMA, PAIRS, BLOCKS, EQUAL = map(METHODS.index, ["MMA", "Pairs", "Blocks", "Equal weights"])
_LITTLE = 0.05  # a gain of less than this share is little


def weights(runs: Runs, horizons: Sequence[int]) -> None:
    """Plot and describe each method's size and risk, for each horizon."""
    size, risk = charts.panels(1, 2, height=2.9)
    paired = evidence.paired(runs["loss"], runs["loss"][..., [MMA]])
    for ax, values in (size, runs["columns"]), (risk, paired):
        charts.curves(ax, horizons, {name: values[..., j] for j, name in enumerate(METHODS)})
        ax.set(xlabel="Overlapping steps, h", xticks=horizons)
    size.set(title="Columns, on average")
    risk.set(title="Risk over MMA's")
    charts.finish(
        caption="**What overlapping errors do to the weights.** Left, the mean number of columns "
        "in the average. Right, its risk over that of MMA. Blocks, the wild bootstrap and JMA are "
        "told of the overlap, and the others are not. Bands are two standard errors.",
        alt="Two line charts against the overlap: the size and the risk of six averages.",
    )
    columns, loss = runs["columns"][:, -1], runs["loss"][:, -1]
    mma, pairs, blocks = (evidence.mean(columns[:, j]) for j in (MMA, PAIRS, BLOCKS))
    text = (
        f"At $h = {horizons[-1]}$, MMA uses {mma:.1f} columns, pairs {pairs:.1f} and blocks "
        f"{blocks:.1f}."
    )
    ratios = {j: evidence.ratio(loss[:, BLOCKS], loss[:, j]) for j in (PAIRS, EQUAL)}
    say(f"{text} {too_few(len(loss), 'which has the least risk') or _against(ratios, 'risk')}")


def _against(ratios: Mapping[int, evidence.Estimate], measure: str) -> str:
    """How blocks fare, from their `measure` over that of pairs and that of equal weights."""
    pairs, equal = ratios[PAIRS], ratios[EQUAL]
    if pairs.above(1):
        first = "Blocks lose to pairs"
    elif pairs.below(1 - _LITTLE):
        first = "Blocks add much to pairs"
    elif pairs.above(1 - _LITTLE):
        first = (
            "Blocks add little to pairs"
            if pairs.below(1)
            else "Blocks add little or nothing to pairs"
        )
    else:
        first = "Blocks beat pairs" if pairs.below(1) else "Blocks add nothing clear to pairs"
    second = pick(
        equal.below(1),
        "Blocks beat equal weights",
        "Equal weights are hard to beat, and they beat blocks",
        "Equal weights are hard to beat, and blocks do not clearly beat them",
    )
    return (
        f"**{first}:** their {measure} is {pairs:.2f} times as large. **{second}:** there the "
        f"ratio is {equal:.2f}."
    )


def coverage(runs: Mapping[str, Runs], horizons: Sequence[int]) -> None:
    """Plot and describe each interval's coverage. `runs` are by the title of their design."""
    axes = charts.panels(1, len(runs), height=2.7, sharey=True)
    sentences = []
    for ax, (title, own) in zip(axes, runs.items(), strict=True):
        covers = {name: own["covers"][..., j] for j, name in enumerate(INTERVALS)}
        charts.curves(ax, horizons, {name: 100 * each for name, each in covers.items()})
        ax.axhline(95, color="0.6", linewidth=1, zorder=1)
        ax.set(title=title, xlabel="Overlapping steps, h", xticks=horizons)
        classical, newey_west, cosines, default = (
            evidence.mean(each[:, -1]) for each in covers.values()
        )
        short = " That is still clearly under 95%." if default.below(0.95) else ""
        sentences.append(
            f"With {title.lower()} and $h = {horizons[-1]}$, the classical interval covers "
            f"{in_percent(classical)}, Newey and West's {in_percent(newey_west)}, the cosines' "
            f"{in_percent(cosines)}, and the default {in_percent(default)}.{short}"
        )
    axes[0].set(ylabel="Coverage, %")
    charts.finish(
        caption="**Coverage of four 95% intervals for a slope.** The grey line marks 95%. Bands "
        "are two standard errors.",
        alt="Line charts of four intervals' coverage against the overlap, for two designs.",
    )
    say("\n\n".join(sentences))


def trials(runs: Runs) -> list[controls.Trial]:
    """The check of the default interval, from runs with the horizons 1 to 8."""

    def rule(covers: Floats) -> controls.Finding:
        shares = [evidence.mean(each) for each in covers.T]
        verdict = evidence.all_of([share.above(0.89) for share in shares])
        return f"The least coverage is {in_percent(min(shares))}", verdict

    claim = (
        "With 200 rows, one regressor of persistence 0.9 and up to eight overlapping steps, the "
        "default 95% interval covers at least 89%."
    )
    covers = dict(zip(INTERVALS, np.moveaxis(runs["covers"], -1, 0), strict=True))
    cases = {"The default interval": covers["Default"], "the classical one": covers["Classical"]}
    return [controls.trial(claim, rule, cases, ours=True)]


def forecasts(comparison: Comparison, outcomes: pd.Series, h: int) -> None:
    """Plot three methods' forecasts over time, against the `outcomes` of the same origins."""
    assert comparison.predictions is not None
    (ax,) = charts.panels(1, 1, height=3.2)
    origins = comparison.predictions.index
    dates = origins.to_timestamp()
    ax.plot(dates, outcomes[origins], color="0.7", linewidth=3, label="What happened")
    for name, label in ("ols", "Least squares"), ("equal", "Equal weights"), ("btma", "BTMA"):
        width = 0.8 if name == "ols" else 1.5
        values = comparison.predictions[name]
        ax.plot(dates, values, color=charts.COLOURS[label], linewidth=width, label=label)
    ax.set(xlabel="Quarter in which the forecast was made", ylabel="Growth, % a year")
    charts.finish(
        columns=4,
        caption=f"**Forecasts of the mean growth of US GDP over the next {_quarters(h)}.** Each "
        "was made from the data that came before it.",
        alt="A line of outcomes over time, and three lines of forecasts.",
    )


def contest(errors: Floats, h: int) -> None:
    """Tabulate and judge squared errors (quarter, series, method)."""
    scaled = (errors / errors[..., MMA].mean(axis=0)[:, None]).mean(axis=1)  # (quarter, method)
    n_wins = (errors.mean(axis=0) < errors[..., [MMA]].mean(axis=0)).sum(axis=0)
    rows = [
        [name, f"{_ratio(scaled[:, j], scaled[:, MMA], h):.3f}", n_wins[j]]
        for j, name in enumerate(METHODS)
        if j != MMA
    ]
    wins = f"Series, of {errors.shape[1]}, where it beats MMA"
    show(pd.DataFrame(rows, columns=["Method", "Squared error over MMA's", wins]))
    ratios = {j: _ratio(scaled[:, BLOCKS], scaled[:, j], h) for j in (PAIRS, EQUAL)}
    text = f"Each series has {len(errors)} forecasts, {_quarters(h)} ahead. "
    if ratios[PAIRS].too_few:
        say(f"{text}With so much overlap, they are too few to tell which method is best.")
    else:
        say(text + _against(ratios, "squared error"))


def _ratio(top: Floats, bottom: Floats, h: int) -> evidence.Estimate:
    """The ratio of two means over time. Its error allows for serial correlation."""
    n, samples = len(top), evidence.paired(top, bottom)
    (error,) = Serial(np.arange(n), h - 1).errors_of_means(samples[None])
    return evidence.Estimate(float(samples.mean()), float(error), n / h)


def _quarters(h: int) -> str:
    return "1 quarter" if h == 1 else f"{h} quarters"
