"""The figures of "The rivals"."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns

from btma.core.types import Floats, Ints
from btma.extensions.methods import METHODS
from btma.replication import charts, evidence
from btma.replication.page import say, series
from btma.replication.runner import Runs
from btma.replication.studies.hansen import LABELS


def weight_map(weights: Mapping[str, Floats], columns: Ints) -> None:
    table = pd.DataFrame({METHODS[name].label: w for name, w in weights.items()}, columns).T
    (ax,) = charts.panels(1, 1, height=3.3)
    labels = table.map(lambda w: f"{w:.2f}".removeprefix("0") if w >= 0.005 else "")
    style = {"cmap": "Blues", "vmin": 0, "vmax": 1, "linewidths": 0.5, "annot_kws": {"size": 8}}
    sns.heatmap(table, annot=labels, fmt="", cbar=False, ax=ax, **style)
    ax.set_xlabel("Columns in the candidate, with the intercept")
    charts.finish(
        caption="**Where each method puts its weight** on the crime data. Each row sums to one. "
        "Bagging's row has the share of resamples that selected each candidate.",
        alt="A grid of eleven methods by sixteen candidates, shaded by weight.",
    )
    size = (table @ columns).sort_values()
    picks = sorted({int(table.loc[name].idxmax()) for name in ("AIC", "BIC", "Mallows", "BMS")})
    say(
        "A method that selects fills one cell of its row, and a method that averages spreads out. "
        f"The four that select take the model with {series(picks, last='or')} columns. The "
        "weighted number of columns shows how hard each one shrinks. It runs from "
        f"{size.iloc[0]:.1f} for {size.index[0]} to {size.iloc[-1]:.1f} for {size.index[-1]}. One "
        "data set cannot say which of these is right."
    )


def risk_ranking(runs: Runs, r2s: Sequence[float]) -> None:
    loss = runs["loss"][:, 0, 0]  # replication, R², method
    base = LABELS.index("MMA")
    ratios = {
        label: [evidence.ratio(loss[:, i, j], loss[:, i, base]) for i in range(len(r2s))]
        for j, label in enumerate(LABELS)
    }
    ranked = sorted(ratios, key=lambda label: -np.mean([each.value for each in ratios[label]]))
    axes = charts.panels(1, len(r2s), height=3.0, sharex=True, sharey=True)
    for i, (ax, r2) in enumerate(zip(axes, r2s, strict=True)):
        ax.axvline(1, color="0.6", linewidth=1)
        for label in ranked:
            value, se = ratios[label][i]
            ax.errorbar(value, label, xerr=2 * se, fmt="o", color=charts.COLOURS[label])
        ax.set(title=f"R² = {r2:g}", xlabel="Risk over MMA's")
    charts.finish(
        caption="**The risk of each method, relative to MMA's,** with bars of two paired standard "
        "errors. Further left is better. Sub1 and Sub2 are subsampling at two resample sizes.",
        alt="Dot plots of twelve methods' relative risks, one panel for each signal strength.",
    )
    pairs = {"S-AIC": "AIC", "S-BIC": "BIC", "MMA": "Mallows", "BTMA": "BMS"}
    overall = dict(zip(LABELS, (loss / loss[..., [base]].mean(axis=0)).mean(axis=1).T, strict=True))
    gains = {a: evidence.ratio(overall[a], overall[b]) for a, b in pairs.items()}
    say(
        "Four of the averages have a twin that selects by the same criterion, so each pair "
        "isolates the effect of averaging. Over all the panels, the ratio of risks is "
        f"{series(f'{gains[a]:.2f} for {a} against {b}' for a, b in pairs.items())}. Averaging "
        f"clearly helps in {sum(gain.below(1) is True for gain in gains.values())} of the 4 "
        "pairs."
    )
