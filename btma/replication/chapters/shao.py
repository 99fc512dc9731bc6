"""Tables S1 to S4: the design, the figures, the comparison, and the paper's conclusions."""

from collections.abc import Sequence

import pandas as pd

import btma
from btma.core.types import Floats
from btma.replication import charts, evidence
from btma.replication.evidence import Check
from btma.replication.page import Page, agreement, misses, quote, say, series, show, show_beside
from btma.replication.risks import tally
from btma.replication.runner import Runs
from btma.replication.studies import shao

Tables = dict[str, pd.DataFrame]
_VALUES = {"table_s1": "probability", "table_s2": "weight", "table_s3": "mse", "table_s4": "mse"}
_PAPER_SIZES = [15, 20, 25, 30, 40, 50, 70, 100]


def design(seed: int) -> tuple[Floats, bool]:
    """The regressors, and whether they are the real ones."""
    try:
        return btma.datasets.load_solid_waste().to_numpy(), True
    except btma.DataError as error:
        say(
            "> **This run uses a simulated design, because the solid-waste data could not be "
            "had.** The methods run as usual, but the numbers are not those of the paper's design, "
            "and no cell is compared with the published."
        )
        quote(str(error))
        return shao.stand_in(seed), False


def show_settings() -> None:
    rows = []
    for number, theta, models in shao.settings():
        true = " ".join(str(j) for j, value in enumerate(theta.split(), 1) if value != "0")
        rows.append(
            (number, theta.replace(" ", ", "), len(models), "yes" if true in models else "no")
        )
    columns = ["Setting", "Coefficients", "Candidates", "True model among them"]
    show(pd.DataFrame(rows, columns=columns))


def compare(page: Page, runs: Runs, resample_sizes: Sequence[int], real: bool) -> Tables:
    tables = {}
    for name, ours in shao.tables(runs, resample_sizes).items():
        page.save_table(name, ours)
        same = real and (name != "table_s4" or list(resample_sizes) == _PAPER_SIZES)
        tables[name] = page.compare(name, ours, _VALUES[name], same)
        page.score_cells(f"Table S{name[-1]}", tables[name])
    return tables


def errors(runs: Runs, resample_sizes: Sequence[int], tables: Tables) -> None:
    count, axes = len(resample_sizes), charts.panels(2, 3, height=2.3, sharex=True)
    for setting, ax in enumerate(axes, 1):
        loss = runs[f"loss_{setting}"]
        curves = {"BMS": loss[:, :count], "BTMA": loss[:, count : 2 * count]}
        charts.curves(ax, resample_sizes, curves)
        ax.axhline(loss[:, -1].mean(), color=charts.COLOURS["JMA"], linestyle="--", label="JMA")
        cells = tables["table_s3"].query(f"setting == {setting}").dropna(subset="published")
        if len(cells):
            rings = {"s": 42, "facecolors": "none", "edgecolors": "0.25", "zorder": 3}
            ax.scatter(cells["m"], cells["published"], label="Published", **rings)
        ax.set(
            title=f"Setting {setting}",
            xlabel="m" * (setting > 3),
            ylabel="Mean squared error" * (setting in (1, 4)),
        )
    charts.finish(
        4,
        caption="**Selecting against averaging, as m grows.** Lines are ours, with bands of two "
        "standard errors, and open circles are the published values. JMA has no m.",
        alt="Six panels of error against the resample size for BMS and BTMA, with JMA as a level.",
    )
    for rival, gaps in _gaps(runs, count).items():
        wins, losses = ([s for s in gaps if gaps[s].below(0) is v] for v in (True, False))
        say(
            f"Averaged over m, the settings in which BTMA clearly beats {rival} are: "
            f"{series(wins)}. Those in which it clearly loses are: {series(losses)}."
        )


def _gaps(runs: Runs, count: int) -> dict[str, dict[int, evidence.Estimate]]:
    """BTMA's error less each rival's, for each setting, averaged over m."""
    gaps: dict[str, dict[int, evidence.Estimate]] = {"BMS": {}, "JMA": {}}
    for setting in range(1, 7):
        loss = runs[f"loss_{setting}"]
        averaged = loss[:, count : 2 * count].mean(axis=1)
        gaps["BMS"][setting] = evidence.mean(averaged - loss[:, :count].mean(axis=1))
        gaps["JMA"][setting] = evidence.mean(averaged - loss[:, -1])
    return gaps


def claims(page: Page, runs: Runs, resample_sizes: Sequence[int], real: bool) -> None:
    if not real:
        say("The paper's claims are about its own design, so this run does not judge them.")
        page.score_checks("Claims on Tables S3, S4", [], shown=False)
        return
    gaps = _gaps(runs, len(resample_sizes))

    def judge(text: str, rival: str, settings: Sequence[int], needed: int) -> Check:
        found = [gaps[rival][s] for s in settings]
        holds = evidence.enough([each.below(0) for each in found], needed)
        return Check(text, f"BTMA minus {rival}: {series(f'{g:+.3f}' for g in found)}", holds)

    count = len(resample_sizes)
    by_size = [
        evidence.mean(runs[f"loss_{s}"][:, count + i] - runs[f"loss_{s}"][:, i]).above(0)
        for s in (3, 4)
        for i in range(count)
    ]
    checks = [
        judge("BTMA beats BMS in settings 1 and 2", "BMS", (1, 2), 2),
        tally("BMS beats BTMA in settings 3 and 4, for most m", by_size, 0.5),
        judge("BTMA beats BMS in settings 5 and 6", "BMS", (5, 6), 2),
        judge("BTMA beats JMA in most settings", "JMA", range(1, 7), 4),
    ]
    page.score_checks("Claims on Tables S3, S4", checks)


def against_published(tables: Tables) -> None:
    left, right = charts.panels(1, 2, height=3.3)
    charts.against_published(left, tables["table_s1"], "probability")
    charts.against_published(right, tables["table_s2"].assign(method="BTMA"), "weight")
    left.set_title("Table S1: chance of selection")
    right.set_title("Table S2: mean weight")
    charts.finish(
        4,
        caption="**Our cells against the published ones.** Agreement puts a point on the diagonal. "
        "A cross is a cell that differs by more than Monte Carlo error allows.",
        alt="Two scatter plots of our values against the published, each with a diagonal line.",
    )
    everything = pd.concat(
        frame.assign(table=f"S{name[-1]}", ours=frame[_VALUES[name]])
        for name, frame in tables.items()
    )
    say(agreement(everything, "cells of the four tables"))
    if len(missed := misses(everything).fillna({"method": "BTMA"})):
        say(
            f"In {(missed['se'] == 0).sum()} of the {len(missed)} misses, all our replications "
            "gave the same value, so the rule allows no error at all for an event that is merely "
            "rare. A few published cells [look like copying slips](../book/readings.md"
            "#likely-misprints). For any other miss we know of no cause."
        )
        columns = ["table", "setting", "model", "method", "m", "ours", "se", "published"]
        show(missed[columns], digits=4, fold=f"The misses ({len(missed)})")


def show_tables(tables: Tables) -> None:
    s1, s2, s3, s4 = tables.values()
    s1 = s1.assign(rule=s1["method"].where(s1["m"].isna(), "m = " + s1["m"].astype(str)))
    s2 = s2.assign(m="m = " + s2["m"].astype(str))
    s3 = s3.assign(setting="Setting " + s3["setting"].astype(str))
    rows = ["setting", "model"]
    show_beside(s1, "probability", rows, "rule", fold="Table S1: chance of selection")
    show_beside(s2, "weight", rows, "m", 4, fold="Table S2: BTMA's mean weights")
    show_beside(s3, "mse", ["method", "m"], "setting", 4, fold="Table S3: errors of BMS and BTMA")
    show_beside(s4, "mse", ["setting"], "method", 4, fold="Table S4: errors of JMA and BTMA")
