"""Risk and regret as functions of the price n/m, in the limit and in samples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from btma.core.types import Floats
from btma.errors import series
from btma_book import charts, controls, evidence
from btma_book.page import pick, say, show
from btma_book.risks import contenders
from btma_book.runner import Runs
from btma_book.studies import prices
from btma_book.studies.prices import PRICES, SIGNALS

_NAMES = ("2n", "n", "3n/4", "n/2", "3n/8", "n/4", "GCV")
_RULES = (*map(prices.at_price, PRICES), prices.by_gcv)
_HALF, _MOST = _NAMES.index("n/2"), _NAMES.index("3n/4")
_LARGE = 300  # rows from which a sample should be near the limit
_MANY = 500  # resamples from which their noise should be small


def limit() -> None:
    best, signals = prices.minimax_price(), np.linspace(0, 8, 81)
    rules = {
        "m = n": prices.at_price(1),
        f"m = n/{best:.2f}": prices.at_price(best),
        "m = n/2": prices.at_price(2),
        "m = n/4": prices.at_price(4),
        "GCV": prices.by_gcv,
        "MMA": prices.by_mma,
    }
    oracle, rows = prices.oracle_risk(signals), []
    colours = ("#4477AA", "#222222", charts.COLOURS["BTMA"], "#999933", "#AA3377", "#66CCEE")
    left, right = charts.panels(1, 2, height=3.2)
    left.plot(signals, oracle, ":", color="0.4", label="Oracle")
    for (name, rule), colour in zip(rules.items(), colours, strict=True):
        risk, dashes = prices.limit_risk(rule, signals), "-" if "=" in name else "--"
        left.plot(signals, risk, dashes, color=colour, label=name)
        right.plot(signals, risk - oracle, dashes, color=colour)
        rows.append([name, risk[0], risk.max(), prices.worst_regret(rule)])
    left.set(xlabel="Signal δ", ylabel="Risk", ylim=0)
    right.set(xlabel="Signal δ", ylabel="Regret", ylim=0)
    charts.finish(
        4,
        caption="**The risk for one column, and the regret,** which is the risk less the oracle's. "
        "Least squares has the risk 1 at every signal. The curves are integrals, and have no Monte "
        "Carlo error.",
        alt="Two line charts against the signal. Each risk starts below one, rises above it, and "
        "returns. Each regret has a peak at zero and another at a moderate signal.",
    )
    show(pd.DataFrame(rows, columns=["Rule", "Risk at δ = 0", "Worst risk", "Worst regret"]), 2)
    whole, minimax, half = rows[:3]
    say(
        "At a fixed price the regret has two peaks. One is at δ = 0, and a higher price lowers it. "
        "The other is at a moderate signal, and a higher price raises it. The worst regret is "
        f"least where the two peaks are equal, at **c = {best:.2f}, or m = {1 / best:.2f}n.**\n\n"
        f"Going from m = n to m = n/2 cuts the risk of a useless column from {whole[1]:.2f} to "
        f"{half[1]:.2f}. In return, the worst risk rises from {whole[2]:.2f} to {half[2]:.2f}. The "
        f"worst regret at n/2 is {half[3]:.2f}, whereas the best price has {minimax[3]:.2f}."
    )


def finite(runs: Runs, sizes: Sequence[int]) -> None:
    worst = [_worst_regrets(runs, i) for i in range(len(sizes))]
    (ax,) = charts.panels(1, 1, height=3.2)
    fine = np.geomspace(PRICES[0], PRICES[-1], 25)
    regrets = [prices.worst_regret(prices.at_price(price)) for price in fine]
    ax.plot(fine, regrets, color="0.6", linewidth=2.5, label="The limit")
    for i, n in enumerate(sizes):
        value, se = worst[i][:, :-1].mean(axis=0), evidence.standard_error(worst[i][:, :-1])
        style = charts.MARKERS[i % 6]
        ax.errorbar(PRICES, value, 2 * se, fmt=style, color=charts.SHADES[i % 6], label=f"n = {n}")
    _price_axis(ax)
    charts.log_axis(ax, "y")
    ax.set_ylabel("Worst regret")
    charts.finish(
        4,
        caption="**Algorithm 1's worst regret over the signals,** at six resample sizes, which "
        "fall from left to right. The grey curve is that of the limit experiment. Bars are two "
        "standard errors.",
        alt="A U-shaped curve of the worst regret against the resample size, with points for "
        "each sample size.",
    )
    say(
        " ".join(
            f"At n = {n}, the worst regret is {evidence.mean(worst[i][:, _MOST]):.2f} at 3n/4, "
            f"{evidence.mean(worst[i][:, _HALF]):.2f} at n/2, and "
            f"{evidence.mean(worst[i][:, -1]):.2f} with GCV. {_least('it', worst[i])}"
            for i, n in enumerate(sizes)
            if i in (0, len(sizes) - 1)
        )
    )
    kept = evidence.ratio(
        np.abs(runs["estimate"][:, 0, _HALF]).mean(axis=(1, 2)),
        np.abs(_RULES[_HALF](runs["t"][:, 0])).mean(axis=(1, 2)),
    )
    say(
        f"At n = {sizes[0]} and m = n/2, Algorithm 1's estimate is on average {kept:.3f} times as "
        "large as the limit's rule gives. "
        + pick(
            kept.below(1),
            "So Algorithm 1 shrinks more, as if its price were above n/m. A likely reason is that "
            "a refit to few rows moves more than the first-order theory says.",
            "So Algorithm 1 shrinks less, as if its price were below n/m.",
            f"{_cannot_tell(kept)} which of the two shrinks more.",
        )
    )


def trials(runs: Runs, sizes: Sequence[int], n_resamples: int) -> list[controls.Trial]:
    """The checks, at the last of the rising `sizes`, that Algorithm 1 follows the limit's rules."""
    t = runs["t"][:, -1]

    def trial(q: int, cases: dict[str, prices.Rule]) -> controls.Trial:
        gaps = {
            name: np.abs(runs["estimate"][:, -1, q] - rule(t)).mean(axis=(1, 2))
            for name, rule in cases.items()
        }
        size = "chosen by GCV" if q < 0 else f"= {_NAMES[q]}"
        claim = (
            f"With one doubtful column, n = {sizes[-1]} and m {size}, Algorithm 1's estimate is on "
            "average within 0.06 standard errors of its large-sample rule."
        )
        found = controls.trial(claim, controls.mean_below(0.06), gaps, ours=True)
        if not found.subject.holds and (sizes[-1] < _LARGE or n_resamples < _MANY):
            why = (
                f"{found.subject.evidence}. This run may be too small: the margin is "
                f"meant for at least {_LARGE} rows and {_MANY} resamples."
            )
            return found._replace(subject=found.subject._replace(evidence=why, holds=None))
        return found

    wrong = {"the rule with c = 1": prices.at_price(1)}
    half = prices.at_price(2)
    return [
        trial(_HALF, {"The rule t³/(t² + c), with c = 2": half, **wrong, "MMA": prices.by_mma}),
        trial(-1, {"The limit of GCV": prices.by_gcv, "the rule with c = 2": half, **wrong}),
    ]


def many(runs: Runs) -> None:
    relative = runs["loss"] / runs["oracle"].mean(axis=0)
    several = relative.shape[-1] > 1
    panels = {"Mean over the designs": _mean(relative), "Worst over the designs": _worst(relative)}
    if not several:
        panels = {"This run's one design": _mean(relative)}
    axes = charts.panels(1, len(panels), height=3.0, sharey=True)
    for ax, (title, summaries) in zip(axes, panels.items(), strict=True):
        for s, label in enumerate(("Pairs", "Residual")):
            charts.curves(ax, PRICES, {label: summaries[:, s, :-1]})
        level = summaries[:, 0, -1].mean()
        ax.axhline(level, color="#AA3377", linestyle="--", linewidth=1.2, label="Pairs, GCV")
        ax.set_title(title)
        _price_axis(ax)
    axes[0].set_ylabel("Risk over the oracle's")
    charts.finish(
        caption="**The risk on Simulation 1,** over that of the best fixed weights, for pairs and "
        "for the residual bootstrap. Lower is better. Bands are two standard errors.",
        alt="Curves of relative risk against the resample size.",
    )
    means, worst = _mean(relative)[:, 0], _worst(relative)[:, 0]
    risk = "the mean over the designs" if several else "the risk over the oracle's"
    reading = (
        f"For pairs, {risk} is {evidence.mean(means[:, _HALF]):.2f} at n/2, "
        f"{evidence.mean(means[:, _MOST]):.2f} at 3n/4, and {evidence.mean(means[:, -1]):.2f} with "
        f"GCV. {_least('it', means)}"
    )
    say(f"{reading} {_least('the value in the worst design', worst)}" if several else reading)


def advice(single: Runs, runs: Runs) -> None:
    regrets = _worst_regrets(single, -1)
    say(
        "- **With one doubtful column, the worst regret is least near "
        f"m = {1 / prices.minimax_price():.1f}n.** That is the answer of the limit experiment, "
        f"where GCV's worst regret is {prices.worst_regret(prices.by_gcv):.2f}, against "
        f"{prices.worst_regret(prices.at_price(2)):.2f} for n/2. At the largest n that we ran, the "
        f"worst regret was {evidence.mean(regrets[:, _MOST]):.2f} at 3n/4, and "
        f"{evidence.mean(regrets[:, _HALF]):.2f} at n/2.\n"
        + _advice_for_many(runs["loss"] / runs["oracle"].mean(axis=0))
    )


def _advice_for_many(relative: Floats) -> str:
    """Bullets on Simulation 1, from its losses over the oracle's risk."""
    if len(relative) < evidence.FEWEST:
        return "- **With many columns, the replications are too few to tell which m to use.**"
    means, worst = _mean(relative)[:, 0], _worst(relative)[:, 0]
    larger, gcv = (evidence.ratio(means[:, q], means[:, _HALF]) for q in (_MOST, -1))
    count, against = relative.shape[-1], ("beats", "loses to", "cannot be told from")
    where = f"On average over our {count} designs" if count > 1 else "In our one design"
    sizes = (
        f"- **{where} from Simulation 1, n/2 {pick(larger.above(1), *against)} 3n/4.** The risk at "
        f"3n/4 was {larger:.2f} times that at n/2. {_least('the risk', means)}"
    )
    if (best := means[:, :-1].mean(axis=0).argmin()) != _HALF:
        over = evidence.ratio(means[:, _HALF], means[:, best])
        sizes += f" At n/2 it was {over:.3f} times that at {_NAMES[best]}."
    tuned = f"- **{where}, GCV {pick(gcv.below(1), *against)} n/2,** with {gcv:.3f} times the risk."
    if count > 1:
        guard = evidence.ratio(worst[:, -1], worst[:, _HALF])
        tuned += (
            f" If each is judged by its own worst design, GCV {pick(guard.below(1), *against)} "
            f"n/2, with {guard:.2f} times the risk."
        )
    return f"{sizes}\n{tuned}"


def _least(what: str, samples: Floats) -> str:
    """A sentence on the fixed size at which `what` is least, from samples (replications, rule)."""
    if len(samples) < evidence.FEWEST:
        return f"The replications are too few to tell where {what} is least."
    close = contenders(dict(zip(_NAMES[:-1], samples.T, strict=False)))
    close.sort(key=_NAMES.index)
    if len(close) == len(PRICES):
        return f"This run cannot tell where {what} is least."
    tie = ", which this run cannot tell apart" if len(close) > 1 else ""
    return f"Of the six sizes, {what} is least at m = {series(close, last='or')}{tie}."


def _cannot_tell(estimate: evidence.Estimate) -> str:
    return "The replications are too few to tell" if estimate.too_few else "This run cannot tell"


def _worst_regrets(runs: Runs, size: int) -> Floats:
    """Samples (replications, rule) of each rule's regret, at the signal where its mean is highest.

    The limit's rule on the same t has a known risk, so only the difference is simulated.
    """
    worst = []
    for q, rule in enumerate(_RULES):
        ours, limit = runs["estimate"][:, size, q], rule(runs["t"][:, size])
        extra = ((ours - SIGNALS[:, None]) ** 2 - (limit - SIGNALS[:, None]) ** 2).mean(axis=2)
        worst.append(_worst(extra + prices.limit_risk(rule, SIGNALS) - prices.oracle_risk(SIGNALS)))
    return np.column_stack(worst)


def _mean(relative: Floats) -> Floats:
    return relative.mean(axis=-1)


def _worst(relative: Floats) -> Floats:
    worst = relative.mean(axis=0, keepdims=True).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(relative, worst, axis=-1)[..., 0]


def _price_axis(ax: Axes) -> None:
    charts.log_axis(ax, "x", PRICES)
    ax.set_xticks(PRICES, _NAMES[:-1])
    ax.set_xlabel("m, from a low price to a high one")
