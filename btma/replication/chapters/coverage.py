"""Tables 1 to 3: the figures, and the comparison with the published cells."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns

from btma.core.types import Floats
from btma.replication import charts, evidence
from btma.replication.evidence import Check, Estimate
from btma.replication.page import Page, agreement, misses, say, show, show_beside, show_checks
from btma.replication.runner import Runs
from btma.replication.studies.coverage import CENTRES, LABELS

Design = Mapping[str, Any]  # the chapter's parameters
_COLUMNS = {
    "what": "Cell",
    "method": "Method",
    "eta": "η",
    "n": "n",
    "case": "Case",
    "beta": "β",
    "ours": "Ours",
    "se": "s.e.",
    "published": "Published",
}
_STRIPS = {"y": "method", "hue": "method", "palette": charts.COLOURS, "legend": False}


class Cells(NamedTuple):
    coverage: pd.DataFrame
    length: pd.DataFrame

    def both(self) -> pd.DataFrame:
        parts = (f.assign(what=name, ours=f[name]) for name, f in self._asdict().items())
        return pd.concat(parts, ignore_index=True)


def is_published(design: Design) -> bool:
    return (design["c"], design["level"]) == (0.5, 0.95)


def compared(page: Page, design: Design, samples: Floats, value: str, **last: Any) -> pd.DataFrame:
    """Cells of samples (replications, n, η, case, coefficient, `last`), beside the published."""
    axes = {"n": design["sizes"], "eta": design["etas"], "case": [1, 2], "beta": [3, 4]}
    frame = evidence.summarise(samples, value, **axes, **last)
    frame["table"] = frame["eta"].map({0.5: 1, 1.0: 2, 1.5: 3}).astype("Int64")
    return page.compare("tables_1_2_3", frame, value, is_published(design))


def compare(page: Page, runs: Runs, design: Design) -> Cells:
    cells = Cells(
        compared(page, design, runs["covered"], "coverage", method=LABELS),
        compared(page, design, runs["length"], "length", method=LABELS),
    )
    table = cells.coverage.assign(length=cells.length["length"])
    page.save_table("tables_1_2_3", table.sort_values("eta", kind="stable"))
    both = cells.both()
    for number in (1, 2, 3):
        page.score_cells(f"Table {number}", both[both["table"].isin([number])])
    return cells


def overview(cells: Cells, level: float) -> None:
    full = cells.length.query("method == 'FULL'")["length"].to_numpy().repeat(len(LABELS))
    points = cells.coverage.assign(relative=cells.length["length"] / full)
    left, right = charts.panels(1, 2, sharey=True)
    sns.stripplot(points, x="coverage", ax=left, alpha=0.5, jitter=False, **_STRIPS)
    sns.stripplot(points, x="relative", ax=right, alpha=0.5, jitter=False, **_STRIPS)
    left.axvline(level, color="0.4", linewidth=1)
    left.set(xlabel="Coverage", ylabel="")
    right.set(xlabel="Length over FULL's")
    charts.finish(
        caption="**The coverage and length of each interval.** Each point is one design and "
        "coefficient in our run. The vertical line is the nominal level.",
        alt="Two strip plots with one row for each of eight intervals: coverage, and length.",
    )
    worst = points.sort_values("coverage").groupby("method").first()
    lowest = {name: Estimate(row["coverage"], row["se"]) for name, row in worst.iterrows()}
    lengths = points.groupby("method")["relative"].mean()
    say(
        "A good interval is at the line in the first panel, and short in the second. Intervals "
        f"that ignore selection cover as little as {lowest['AIC']} (AIC) and {lowest['BIC']} "
        f"(BIC). BTMA's lowest coverage is {lowest['BTMA']}, and its length averages "
        f"{lengths['BTMA']:.0%} of FULL's. But it was told M₀. "
        + (
            f"JUST, which is told the same, has {lengths['JUST']:.0%}."
            if np.isfinite(lengths["JUST"])
            else "**With c = 0, a model is right to drop these coefficients, yet that counts as a "
            "miss.** So the rows of JUST and of the methods that select mean little in this run."
        )
    )


def against_published(cells: Cells) -> None:
    axes = charts.panels(1, 2, sharey=True)
    for ax, (name, frame) in zip(axes, cells._asdict().items(), strict=True):
        ax.set(title=name.capitalize(), xlabel="Ours minus published, over what is allowed")
        if frame["gap"].notna().any():
            points = frame.assign(share=frame["gap"] / frame["allowed"])
            ax.axvspan(-1, 1, color="0.92", zorder=0)
            sns.stripplot(points, x="share", ax=ax, alpha=0.6, size=4, jitter=False, **_STRIPS)
            ax.set_xscale("symlog", linthresh=1)
            ax.set_xlim(min(-2, 2 * points["share"].min()), max(2, 2 * points["share"].max()))
            ax.xaxis.set_major_formatter("{x:g}")
        else:
            ax.text(0.5, 0.5, "Not compared", ha="center", transform=ax.transAxes)
        ax.set_ylabel("")
    charts.finish(
        caption="**Our cells against the published ones.** A point in the grey band "
        "[agrees](../book/replication.md#when-a-cell-agrees) within Monte Carlo error. Outside "
        "the band, the axis is logarithmic.",
        alt="Two strip plots of the gaps from the published cells, with a band for agreement.",
    )
    rest = cells.both().query("method != 'BMS'")
    lengths = rest.query("what == 'length'")
    far = (rest["what"] == "length") & (rest["gap"].abs() > 0.05 * rest["published"])
    near = (lengths["gap"] / lengths["published"]).dropna().abs() <= 0.05
    say(
        f"We take BMS separately, below. "
        f"{agreement(rest[rest['what'] == 'coverage'], 'coverages')} "
        f"{agreement(lengths, 'lengths')}"
        + (f" Of the lengths, {near.sum()} are within 5% of the published." if len(near) else "")
    )
    if alike := (misses(rest)["se"] == 0).sum():
        say(
            f"In {alike} of the misses, all our replications gave the same value, so the rule "
            "allows no error at all. More replications cure that."
        )
    _list("The misses by either test, BMS aside", rest[~rest["agrees"].fillna(True) | far])


def bms(page: Page, cells: Cells, readings: Runs, design: Design) -> None:
    ours = Cells(*(frame.query("method == 'BMS'") for frame in cells))
    found = {("The selected model's estimate", "n rows (our tables)"): ours}
    for i, centre in enumerate(CENTRES):
        found[centre, "m rows, by GCV"] = Cells(
            compared(page, design, readings["covered"][..., i], "coverage", method=["BMS"]),
            compared(page, design, readings["length"][..., i], "length", method=["BMS"]),
        )
    if not ours.coverage["agrees"].count():
        say(agreement(ours.both(), "BMS cells"))
        return
    rows = [
        (*reading, *(f"{frame['agrees'].sum()} of {frame['agrees'].count()}" for frame in each))
        for reading, each in found.items()
    ]
    header = ["Centre", "Margin from resamples of", "Coverages agree", "Lengths agree"]
    show(pd.DataFrame(rows, columns=header), words=True)
    fewest = min(len(misses(each.both())) for each in found.values())
    say(
        f"Even the best of these readings misses {fewest} of the {ours.both()['agrees'].count()} "
        "cells, so we have not pinned this interval down."
        if fewest
        else "At this number of replications, one of these readings agrees in every cell."
    )
    _list("The misses of BMS in our tables", misses(ours.both()))


def _list(title: str, cells: pd.DataFrame) -> None:
    if len(cells):
        listed = cells[list(_COLUMNS)].astype({"eta": str}).rename(columns=_COLUMNS)
        show(listed, fold=f"{title} ({len(cells)})")


def show_tables(cells: Cells) -> None:
    for eta in cells.coverage["eta"].unique():
        for value, frame in cells._asdict().items():
            part = frame[frame["eta"] == eta]
            names = "Case " + part["case"].astype(str) + ", " + part["beta"].map({3: "β₃", 4: "β₄"})
            number = part["table"].iloc[0]
            title = f"{'' if pd.isna(number) else f'Table {number}, '}η = {eta:g}: {value}"
            show_beside(part.assign(column=names), value, ["n", "method"], "column", fold=title)


def default_intervals(page: Page, runs: Runs, design: Design) -> None:
    axes = {"n": design["sizes"], "eta": design["etas"], "case": [1, 2]}
    hits = {"β₃": runs["default"][..., 0], "β₄": runs["default"][..., 1]}
    hits["New row"] = runs["predicted"]
    own = {name: evidence.summarise(values, "coverage", **axes) for name, values in hits.items()}
    page.save("default_intervals", pd.concat(own, names=["target"]).reset_index("target"))
    floor, checks = design["level"] - 0.02, []
    table = own["β₃"][list(axes)].astype(str).rename(columns={"eta": "η"})
    for name, cells in own.items():
        each = [Estimate(*cell) for cell in cells[["coverage", "se"]].to_numpy()]
        reach = [cell.below(floor) is not True for cell in each]
        found = f"True in {sum(reach)} of {len(each)} designs; the lowest is {min(each)}"
        claim = f"{name}: at least {floor:.0%}, within two standard errors"
        checks.append(Check(claim, found, all(reach)))
        table[name] = [f"{cell}" for cell in each]
    show_checks(checks)
    show(table, fold="Coverage in each design")
