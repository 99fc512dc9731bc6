"""The plots of a fit, and the colour of each method."""

import textwrap
from collections.abc import Iterable

import pandas as pd
from matplotlib.axes import Axes

from btma.interface.presenting.summary import worth_showing
from btma.interface.presenting.tables import printable
from btma.stats.types import Floats

# Okabe and Ito's colours, and Paul Tol's muted ones: both sets are made for colour-blind readers.
COLOURS = {
    "BTMA": "#D55E00",
    "MMA": "#0072B2",
    "JMA": "#009E73",
    "S-AIC": "#56B4E9",
    "S-BIC": "#CC79A7",
    "AIC": "#332288",
    "BIC": "#882255",
    "Mallows": "#999933",
    "BMS": "#9D7BE8",
    "Sub": "#117733",
    "Bag": "#777777",
}
NEUTRAL = "#333333"


def weights(values: pd.Series, nested: bool, label: str, ax: Axes | None) -> Axes:
    shown = worth_showing(values, nested)
    ax = _rows(shown.index, ax)
    ax.barh(range(len(shown)), shown.to_numpy(), color=COLOURS[label])
    ax.set_xlabel(f"{label} weight")
    if len(shown) < len(values):
        ax.set_title(f"The {len(shown)} heaviest of {len(values):,} candidates")
    return ax


def coefficients(
    table: pd.DataFrame, response: str, label: str, level: float, ax: Axes | None
) -> Axes:
    ax, rows = _rows(table.index, ax), range(len(table))
    ax.axvline(0, color="0.7", linewidth=1)
    ax.hlines(rows, table["lower"], table["upper"], color=NEUTRAL, linewidth=1)
    full = f"Full model, {100 * level:g}% interval"
    ax.plot(table["full_estimate"], rows, "|", color=NEUTRAL, markersize=9, label=full)
    ax.plot(table["estimate"], rows, "o", color=COLOURS[label], label=label)
    ax.set_xlabel(f"Change in {printable(response)} per standard deviation", parse_math=False)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def fitted(observed: Floats, values: Floats, response: str, label: str, ax: Axes) -> Axes:
    faint = min(max(20 / len(values) ** 0.5, 0.05), 0.8)
    ax.plot(observed, values, "o", color=COLOURS[label], markersize=4, alpha=faint, mew=0)
    ends = [observed.min(), observed.max()]
    ax.plot(ends, ends, color="0.6", linewidth=1, zorder=0, label="A perfect fit")
    ax.set_xlabel(f"Observed {printable(response)}", parse_math=False)
    ax.set_ylabel(f"Fitted by {label}")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return ax


def height(rows: int) -> float:
    return 1.4 + 0.27 * min(rows, 150)


def _rows(labels: Iterable[object], ax: Axes | None) -> Axes:
    """Axes with one labelled row for each label, the first on top."""
    texts = [textwrap.fill(printable(label), 50, max_lines=2, placeholder=" …") for label in labels]
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, height(len(texts))), layout="constrained")
    ax.set_yticks(range(len(texts)), texts, parse_math=False)
    ax.set_ylim(max(len(texts), 1) - 0.4, -0.6)
    return ax
