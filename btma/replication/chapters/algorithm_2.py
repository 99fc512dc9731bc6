"""The figure, the table and the check of "Algorithm 2"."""

import numpy as np
import pandas as pd
import seaborn as sns
from scipy import stats

from btma.core.types import Floats
from btma.model.result import Fit
from btma.replication import charts, controls, evidence
from btma.replication.page import Page, say, show
from btma.replication.studies.coverage import true_underfitted


def judge_bic(underfitted: int, beta: Floats) -> None:
    truth = true_underfitted(beta)
    say(
        f"BIC says that M₀ is {underfitted}. The truth is {truth}, so in this sample BIC is "
        f"{'right' if underfitted == truth else '**wrong**'}."
    )


def limit_laws(draws: Floats, Q: Floats, Xi: Floats, beta: Floats) -> None:
    full_sd = np.sqrt(np.diag(np.linalg.inv(Q) @ Xi @ np.linalg.inv(Q)))
    roles = {2: "β₃", 6: "β₇"}
    for ax, (j, name) in zip(charts.panels(1, 2), roles.items(), strict=True):
        values, x = draws[:, j], np.linspace(-3.2, 3.2, 300) * full_sd[j]
        style = {"color": charts.COLOURS["BTMA"], "alpha": 0.5, "linewidth": 0}
        sns.histplot(values, bins=x[::4], stat="density", ax=ax, label="BTMA's limit", **style)
        ax.plot(x, stats.norm.pdf(x, 0, values.std()), "k--", label="Normal, same variance")
        ax.plot(x, stats.norm.pdf(x, 0, full_sd[j]), color="0.5", label="Largest model's limit")
        ax.set(title=f"{name} = {beta[j]:g}", xlabel="√n × estimation error")
    charts.finish(
        caption="**The simulated law of two coefficients.** If BIC found the true M₀, every "
        "simulated model holds β₃, and only the over-fitted ones hold β₇. The interval is read "
        "from the tails of the histogram.",
        alt="Two histograms of simulated errors, each with two normal curves for comparison.",
    )
    kurtosis = [evidence.mean(stats.zscore(draws[:, j]) ** 4 - 3) for j in roles]
    narrowing = draws.std(axis=0) / full_sd
    say(
        "Excess kurtosis measures how much longer a law's tails are than the normal's, which has "
        f"none. The limit for β₃ has {kurtosis[0]:.1f}, and that for β₇ has {kurtosis[1]:.1f}. "
        f"Their standard deviations are {narrowing[2]:.0%} and {narrowing[6]:.0%} of the largest "
        "model's. A coefficient that some of the simulated models omit is shrunk hard when its "
        "estimate is small, and little when it is large, which gives a spike with long tails."
    )


def intervals(fit: Fit, beta: Floats, by_hand: Floats, level: float) -> None:
    index = pd.Index(range(1, len(beta) + 1), name="j")
    table = pd.DataFrame({"β": beta, "Estimate": fit.params.to_numpy()}, index)
    both = {"Algorithm 2": by_hand, "Largest model": fit.conf_int(level).to_numpy()}
    for name, bounds in both.items():
        table[name] = [f"{low:z.3f} to {high:z.3f}".replace("-", "−") for low, high in bounds]
    show(table)


def same_as_library(page: Page, library: Floats, by_hand: Floats, wrong: Floats) -> None:
    cases = {"The code above": by_hand, "Δ with twice the penalty": wrong}
    claim = "On the same draws, all 20 bounds are those of `conf_int` to six decimals."
    page.score_trials("Algorithm 2", [controls.trial(claim, controls.equals(library), cases)])
