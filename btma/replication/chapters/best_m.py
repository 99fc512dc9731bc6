"""Risk and regret as functions of the price n/m, in the limit and in samples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from btma.core.types import Floats
from btma.replication import charts, controls, evidence
from btma.replication.page import pick, say, show
from btma.replication.runner import Runs
from btma.replication.studies import prices
from btma.replication.studies.prices import PRICES, SIGNALS

_NAMES = ("2n", "n", "3n/4", "n/2", "3n/8", "n/4", "GCV")
_RULES = (*map(prices.at_price, PRICES), prices.by_gcv)
_HALF, _MOST = _NAMES.index("n/2"), _NAMES.index("3n/4")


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
        caption="**The risk of one column, and its excess over the oracle's.** Least squares has "
        "the risk 1 at every signal. The curves are integrals, and have no Monte Carlo error.",
        alt="Two line charts against the signal. Each risk starts below one, rises above it, and "
        "returns. Each regret has a peak at zero and another at a moderate signal.",
    )
    show(pd.DataFrame(rows, columns=["Rule", "Risk at δ = 0", "Worst risk", "Worst regret"]), 2)
    whole, minimax, half = rows[:3]
    say(
        "Each regret has two peaks: one at no signal, which a higher price lowers, and one at a "
        "moderate signal, which it raises. The worst regret is least where they are equal, at "
        f"**c = {best:.2f}, or m = {1 / best:.2f}n.** Against m = n, the choice n/2 cuts the risk "
        f"of a useless column from {whole[1]:.2f} to {half[1]:.2f}. It pays with a worst risk of "
        f"{half[2]:.2f} in place of {whole[2]:.2f}, and a worst regret of {half[3]:.2f}, where "
        f"{minimax[3]:.2f} is possible."
    )


def finite(runs: Runs, sizes: Sequence[int]) -> None:
    worst = np.array(
        [[_worst_regret(runs, i, q) for q in range(len(_RULES))] for i in range(len(sizes))]
    )
    (ax,) = charts.panels(1, 1, height=3.2)
    fine = np.geomspace(PRICES[0], PRICES[-1], 25)
    regrets = [prices.worst_regret(prices.at_price(price)) for price in fine]
    ax.plot(fine, regrets, color="0.6", linewidth=2.5, label="The limit")
    for i, n in enumerate(sizes):
        value, se = worst[i, :-1].T
        style = charts.MARKERS[i % 6]
        ax.errorbar(PRICES, value, 2 * se, fmt=style, color=charts.SHADES[i % 6], label=f"n = {n}")
    _price_axis(ax)
    charts.log_axis(ax, "y")
    ax.set_ylabel("Worst regret")
    charts.finish(
        4,
        caption="**Algorithm 1's worst regret over the signals,** beside the limit's. Bars are two "
        "standard errors.",
        alt="A U-shaped curve of the worst regret against the resample size, with points for "
        "each sample size.",
    )
    say(
        " ".join(
            f"At n = {n}, the worst regret is least at m = {_NAMES[worst[i, :-1, 0].argmin()]}, "
            f"where it is {evidence.Estimate(*worst[i, worst[i, :-1, 0].argmin()]):.2f}. It is "
            f"{evidence.Estimate(*worst[i, _HALF]):.2f} at n/2, and "
            f"{evidence.Estimate(*worst[i, -1]):.2f} with GCV."
            for i, n in enumerate(sizes)
            if i in (0, len(sizes) - 1)
        )
    )


def trials(runs: Runs, sizes: Sequence[int]) -> list[controls.Trial]:
    t = runs["t"][:, -1]

    def trial(q: int, cases: dict[str, prices.Rule]) -> controls.Trial:
        gaps = {
            name: np.abs(runs["estimate"][:, -1, q] - rule(t)).mean(axis=(1, 2))
            for name, rule in cases.items()
        }
        claim = (
            f"At n = {sizes[-1]}, Algorithm 1's estimate with m {'by' if q < 0 else '='} "
            f"{_NAMES[q]} is on average within 0.06 standard errors of the limit's."
        )
        return controls.trial(claim, controls.mean_below(0.06), gaps)

    half = prices.at_price(2)
    return [
        trial(_HALF, {"Rule (1), c = 2": half, "c = 1": prices.at_price(1), "MMA": prices.by_mma}),
        trial(-1, {"The limit of GCV": prices.by_gcv, "c = 2": half, "c = 1": prices.at_price(1)}),
    ]


def many(runs: Runs) -> None:
    relative = runs["loss"] / runs["oracle"].mean(axis=0)
    left, right = charts.panels(1, 2, height=3.0, sharey=True)
    for ax, title, summary in (left, "Mean", _mean), (right, "Worst", _worst):
        summaries = summary(relative)
        for s, label in enumerate(("Pairs", "Residual")):
            charts.curves(ax, PRICES, {label: summaries[:, s, :-1]})
        level = summaries[:, 0, -1].mean()
        ax.axhline(level, color="#AA3377", linestyle="--", linewidth=1.2, label="Pairs, GCV")
        ax.set_title(f"{title} over the designs")
        _price_axis(ax)
    left.set_ylabel("Risk over the oracle's")
    charts.finish(
        caption="**The risk with many columns,** over that of the best fixed weights. Bands are "
        "two standard errors.",
        alt="Two line charts of relative risk against the resample size.",
    )
    means, worst = _mean(relative)[:, 0], _worst(relative)[:, 0]
    say(
        f"For pairs, the mean is least at m = {_NAMES[means[:, :-1].mean(axis=0).argmin()]}, and "
        f"the worst case is least at m = {_NAMES[worst[:, :-1].mean(axis=0).argmin()]}, among "
        "these six sizes. The mean is "
        f"{evidence.mean(means[:, _HALF]):.2f} at n/2, {evidence.mean(means[:, _MOST]):.2f} at "
        f"3n/4, and {evidence.mean(means[:, -1]):.2f} with GCV."
    )


def advice(single: Runs, runs: Runs) -> None:
    relative = runs["loss"] / runs["oracle"].mean(axis=0)
    means, worst = _mean(relative)[:, 0], _worst(relative)[:, 0]
    guard = evidence.ratio(worst[:, -1], worst[:, _HALF])
    larger, gcv = (evidence.ratio(means[:, q], means[:, _HALF]) for q in (_MOST, -1))
    over_best = evidence.ratio(means[:, _HALF], means[:, means[:, :-1].mean(axis=0).argmin()])
    three_quarters, half = (
        evidence.Estimate(*_worst_regret(single, -1, q)) for q in (_MOST, _HALF)
    )
    say(
        f"- **With one doubtful column, take m near {1 / prices.minimax_price():.1f}n.** That is "
        f"the limit's answer. In our largest sample, the worst regret was {three_quarters:.2f} at "
        f"3n/4, and {half:.2f} at n/2.\n"
        "- **With many, "
        + pick(larger.above(1), "n/2 is better on average.", "3n/4 is better too.", "n/2 will do.")
        + f"** At 3n/4 the mean risk was {larger:.2f} times that at n/2. "
        + (
            f"At n/2 it was {over_best:.3f} times that of the best size.\n"
            if over_best.se
            else "No size did better than n/2.\n"
        )
        + "- **Our GCV** "
        + pick(gcv.below(1), "beats", "loses to", "cannot be told from")
        + f" n/2 on average over the designs, at {gcv:.3f} times its risk, and "
        + pick(guard.below(1), "beats it", "loses to it", "cannot be told from it")
        + f" in the worst case, at {guard:.2f} times. With one column, its worst regret in the "
        f"limit is {prices.worst_regret(prices.by_gcv):.2f}, against "
        f"{prices.worst_regret(prices.at_price(2)):.2f}."
    )


def _worst_regret(runs: Runs, size: int, q: int) -> tuple[float, float]:
    """The limit's rule on the same t has a known risk, so only the difference is simulated."""
    ours, limit = runs["estimate"][:, size, q], _RULES[q](runs["t"][:, size])
    extra = ((ours - SIGNALS[:, None]) ** 2 - (limit - SIGNALS[:, None]) ** 2).mean(axis=2)
    regret = extra + prices.limit_risk(_RULES[q], SIGNALS) - prices.oracle_risk(SIGNALS)
    return evidence.mean(regret[:, regret.mean(axis=0).argmax()])


def _mean(relative: Floats) -> Floats:
    return relative.mean(axis=-1)


def _worst(relative: Floats) -> Floats:
    worst = relative.mean(axis=0, keepdims=True).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(relative, worst, axis=-1)[..., 0]


def _price_axis(ax: Axes) -> None:
    charts.log_axis(ax, "x", PRICES)
    ax.set_xticks(PRICES, _NAMES[:-1])
    ax.set_xlabel("m, from a low price to a high one")
