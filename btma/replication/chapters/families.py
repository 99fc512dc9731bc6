"""Logit and Poisson averaging: the simulations' figure and verdicts, and the examples."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

import btma
from btma.replication import charts, evidence
from btma.replication.page import pick, say, series, show
from btma.replication.runner import Runs
from btma.replication.studies.outcomes import BOOTSTRAPS, DESIGNS, LABELS, OUTCOMES, SHAPES

_NAMES = {"binomial": "Logit", "poisson": "Poisson"}


def opening(linear: btma.Fit, logit: btma.Fit) -> None:
    line, curve = np.asarray(linear.fittedvalues), np.asarray(logit.fittedvalues)
    (ax,) = charts.panels(1, 1, height=2.7)
    for low, high in (min(line.min(), 0) - 0.03, 0), (1, max(line.max(), 1) + 0.03):
        ax.axvspan(low, high, color="#BB5566", alpha=0.12, linewidth=0)
    ax.plot(line, curve, "o", color=charts.COLOURS["BTMA"], markersize=3, alpha=0.4, mew=0)
    ax.set(xlabel="Probability by averaged linear regressions", ylabel="By averaged logits")
    ax.margins(x=0)
    charts.finish(
        caption="**Two fitted probabilities for each voter.** The shaded values are impossible.",
        alt="A scatter plot of the logit fit against the linear one. It forms an S, whose ends run "
        "into shaded regions below zero and above one.",
    )
    say(
        f"The linear average gives {np.sum((line < 0) | (line > 1)):,} of the {len(line):,} voters "
        "a probability below zero or above one. A logit cannot do that. But Algorithm 1 adds up "
        "squared errors, and relies on least squares in every resample. What should replace them?"
    )


def figure(runs: Runs, signals: Sequence[float]) -> None:
    axes = charts.panels(len(OUTCOMES), len(SHAPES), height=2.4, sharex=True, sharey=True)
    for (i, j), ax in zip(np.ndindex(len(OUTCOMES), len(SHAPES)), axes, strict=True):
        losses = runs["loss"][:, i, j]
        paired = evidence.paired(losses, losses[..., :1])
        charts.curves(ax, signals, {label: paired[..., q] for q, label in enumerate(LABELS[:5])})
        ax.set(title=SHAPES[j] * (i == 0), ylabel=_NAMES[OUTCOMES[i]] * (j == 0))
        ax.set(xlabel="Signal" * (i == len(OUTCOMES) - 1), xticks=signals)
    charts.finish(
        5,
        caption=f"**Risk at new rows, over BTMA's,** in {len(runs['loss']):,} samples. A method "
        "above 1 loses to BTMA. Bands are two paired standard errors.",
        alt="Four line charts of relative risk against the strength of the signal, for logit and "
        "Poisson, and for two patterns of slopes.",
    )


def verdicts(runs: Runs) -> None:
    def against(rival: int, shape: int) -> str:
        cells = runs["loss"][:, :, shape].reshape(len(runs["loss"]), -1, len(LABELS))
        mean = evidence.mean_ratio(cells[..., rival], cells[..., 0])
        found = [evidence.ratio(c[:, rival], c[:, 0]).above(1) for c in cells.swapaxes(0, 1)]
        return f"{mean:.2f} ({found.count(True)}–{found.count(False)})"

    shapes, settings = range(len(SHAPES)), runs["loss"][0, :, 0, :, 0].size
    rows = [[label, *(against(q, j) for j in shapes)] for q, label in enumerate(LABELS) if q]
    say(
        f"The table averages each rival's ratio over the {settings} settings of family and signal. "
        "In brackets are BTMA's clear wins and clear losses among them."
    )
    show(pd.DataFrame(rows, columns=["Risk over BTMA's", *SHAPES]))
    pooled = runs["loss"].reshape(len(runs["loss"]), -1, len(LABELS))
    plain, ridged = (
        evidence.mean_ratio(pooled[..., LABELS.index(label)], pooled[..., 0])
        for label in ("S-AIC", "S-AIC, slight ridge")
    )
    say(
        "Nested averaging bets that a few columns carry the signal, and ridge that all carry a "
        "little, so neither can be expected to win everywhere. How much is owed to the slight "
        f"ridge, and how much to the bootstrap's weights? Over all settings, S-AIC has {plain:.2f} "
        f"times BTMA's risk, and {ridged:.2f} times once it has the same ridge. So on equal terms, "
        f"BTMA's weights {pick(ridged.above(1), 'still win', 'lose', 'have no clear lead')}."
    )


def effects(fit: btma.Fit) -> None:
    table = 100 * fit.marginal_effects()
    names = ["Averaged", "Full model", "Lower", "Upper"]
    show(table.set_axis(names, axis=1).rename_axis("Points of probability"), digits=2)
    party = table.loc["PID"]
    unclear = table.index[(table["lower"] < 0) & (table["upper"] > 0)]
    say(
        f"One step along the scale of party identification goes with {party['estimate']:.1f} more "
        f"points in the chance of a vote for Dole, on average. The full model puts it at "
        f"{party['full_estimate']:.1f}, with a 95% interval of {party['lower']:.1f} to "
        f"{party['upper']:.1f}. The intervals that include zero are those of {series(unclear)}. "
        "These are associations, and not causes."
    )


def table_of_counts(fits: dict[str, btma.Fit], doctors: pd.DataFrame) -> None:
    """`fits` holds the doctors' fit by each bootstrap."""
    full, observed = fits["pairs"].tidy()["full_estimate"], doctors["deaths"].sum()
    of_age = np.array([full.get(f"C(age)[T.{age}]", 0.0) for age in doctors["age"]])
    rates = np.exp(full["Intercept"] + of_age + full["smokes"] * doctors["smokes"])
    rows = {name.capitalize(): (np.sum(fit.fittedvalues), fit.params) for name, fit in fits.items()}
    rows["The full model"] = rates @ doctors["years"], full
    table = [
        [name, f"{deaths:,.0f}", np.exp(params["C(age)[T.80]"]), np.exp(params["smokes"])]
        for name, (deaths, params) in rows.items()
    ]
    columns = ["Fit", "Deaths", "Age 80 over 40", "Smoker over not"]
    show(pd.DataFrame(table, columns=columns), digits=2)
    pairs, residual = (np.sum(fits[name].fittedvalues) for name in ("pairs", "residual"))
    say(
        f"The data hold {observed:,} deaths, and maximum likelihood always fits that total. The "
        f"default average fits {pairs:,.0f}. With the residual bootstrap, it fits {residual:,.0f}. "
        "The last two columns are ratios of the fitted death rates."
    )


def bootstraps(runs: Runs) -> None:
    ratios = {
        (design, name): evidence.ratio(runs["loss"][:, i, j], runs["loss"][:, i, 0])
        for i, design in enumerate(DESIGNS)
        for j, name in enumerate(BOOTSTRAPS)
    }
    rows = [[design, *(f"{ratios[design, b]:.2f}" for b in BOOTSTRAPS[1:])] for design in DESIGNS]
    show(pd.DataFrame(rows, columns=["Risk over that of pairs", "Residual", "Wild"]))
    sentences = [f"A ratio below 1 beats pairs. These are from {len(runs['loss']):,} samples."]
    for name in BOOTSTRAPS[1:]:
        wins, defeats = (
            series(f"“{each}”" for each in DESIGNS if ratios[each, name].below(1) is verdict)
            for verdict in (True, False)
        )
        sentences.append(f"Clear wins for the {name} bootstrap: {wins}. Clear losses: {defeats}.")
    say(" ".join(sentences))
