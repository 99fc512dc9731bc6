"""The plot of the mean response along one variable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from btma.core.types import Floats
from btma.errors import printable
from btma.report.plots import COLOURS, NEUTRAL

_OF_GROUPS = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#332288", "#E69F00", "#56B4E9", "#882255"
_OF_DATA = "#888888"
_MOST_DOTS = 5000


class Curve(NamedTuple):
    label: str  # empty if it is the only one
    table: pd.DataFrame  # estimate; and with a full model, full_estimate, lower and upper
    rows: np.ndarray  # which rows of the data get its colour


class Data(NamedTuple):
    x: pd.Series
    y: Floats
    x_label: str
    y_label: str
    is_category: bool


def draw(curves: Sequence[Curve], data: Data, method: str, level: float, ax: Axes | None) -> Axes:
    """Draw the curves over the data. For a category, each is a set of points with error bars."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 4.5), layout="constrained")
    is_alone = not curves[0].label
    grid, ours = curves[0].table.index, COLOURS.get(method, NEUTRAL) if is_alone else NEUTRAL
    colours = [ours] if is_alone else _OF_GROUPS[: len(curves)]
    # Levels stand at 0, 1, 2, …, and each curve has its own lane around them.
    lanes = (np.arange(len(curves)) - (len(curves) - 1) / 2) * 0.7 / len(curves)
    _dots(ax, data, curves, colours, lanes)
    for curve, colour, lane in zip(curves, colours, lanes, strict=True):
        of_full = NEUTRAL if is_alone else colour
        if data.is_category:
            _points(
                ax, np.arange(len(grid)) + lane, curve.table, colour, of_full, 0.05 / len(curves)
            )
        else:
            _lines(ax, _plottable(grid), curve.table, colour, of_full)
    if data.is_category:
        names = [f"{each:.12g}" if isinstance(each, float) else printable(each) for each in grid]
        turn = 90 if sum(map(len, names)) + 2 * len(names) > 70 else 0
        ax.set_xticks(range(len(grid)), names, parse_math=False, rotation=turn)
    in_days = ", in days" if data.x.dtype.kind == "m" else ""
    ax.set_xlabel(printable(data.x_label) + in_days, parse_math=False)
    ax.set_ylabel(printable(data.y_label), parse_math=False)

    if any(_lacks_bounds(curve.table) for curve in curves):
        note = "No interval where single rows or clusters determine the mean"
        ax.text(0.01, 0.01, note, transform=ax.transAxes, color="0.4", fontsize="small")

    keys = _keys(method, ours, level if "lower" in curves[0].table else None, data)
    if not is_alone:
        pairs = zip(curves, colours, strict=True)
        keys += [Patch(color=colour, label=printable(curve.label)) for curve, colour in pairs]
    legend = ax.legend(
        handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ax


def _lacks_bounds(table: pd.DataFrame) -> bool:
    return "lower" in table and bool((table["lower"].isna() & table["full_estimate"].notna()).any())


def _plottable(values: pd.Series | pd.Index) -> np.ndarray:
    if values.dtype.kind == "m":
        return np.asarray(values / pd.Timedelta(days=1))
    return np.asarray(values, dtype=float if values.dtype.kind in "iuf" else None)


def _dots(
    ax: Axes, data: Data, curves: Sequence[Curve], colours: Sequence[str], lanes: Floats
) -> None:
    rng, n = np.random.default_rng(0), len(data.y)  # only to thin the dots and spread them out
    shades, shifts = np.full(n, _OF_DATA), np.zeros(n)
    for curve, colour, lane in zip(curves, colours, lanes, strict=True):
        shades[curve.rows], shifts[curve.rows] = colour, lane
    if data.is_category:
        x = curves[0].table.index.get_indexer(data.x) + shifts
        x += rng.uniform(-0.2, 0.2, n) / len(curves)
    else:
        x = _plottable(data.x)
    shown = np.sort(rng.permutation(n)[:_MOST_DOTS])
    faint = min(max(6 / len(shown) ** 0.5, 0.1), 0.6)
    ax.scatter(x[shown], data.y[shown], s=12, c=shades[shown], alpha=faint, linewidths=0)


def _lines(ax: Axes, x: np.ndarray, table: pd.DataFrame, colour: str, of_full: str) -> None:
    ax.plot(x, table["estimate"], color=colour, linewidth=2, zorder=3)
    if "lower" in table:
        ax.plot(x, table["full_estimate"], "--", color=of_full, linewidth=1.2)
        ax.fill_between(x, table["lower"], table["upper"], color=of_full, alpha=0.13, linewidth=0)


def _points(
    ax: Axes, x: Floats, table: pd.DataFrame, colour: str, of_full: str, gap: float
) -> None:
    ax.plot(x - gap, table["estimate"], "o", color=colour, markersize=7, zorder=3)
    if "lower" in table:
        ax.plot(x + gap, table["full_estimate"], "_", color=of_full, markersize=9)
        ax.vlines(x + gap, table["lower"], table["upper"], color=of_full, linewidth=1.2)


def _keys(method: str, colour: str, level: float | None, data: Data) -> list[Line2D | Patch]:
    """The legend's entries for the average, the full model if there is a `level`, and the data."""
    if data.is_category:
        average = Line2D([], [], color=colour, linestyle="none", marker="o", label=method)
        full, what = Line2D([], [], color=NEUTRAL, linestyle="none", marker="+"), "interval"
    else:
        average = Line2D([], [], color=colour, linewidth=2, label=method)
        full, what = Line2D([], [], color=NEUTRAL, linestyle="--", linewidth=1.2), "band"
    label = "Data" if len(data.y) <= _MOST_DOTS else f"{_MOST_DOTS:,} of the rows"
    dots = Line2D([], [], color=_OF_DATA, linestyle="none", marker=".", label=label)
    if level is None:
        return [average, dots]
    full.set_label(f"Full model, {100 * level:g}% {what}")
    return [average, full, dots]
